"""Gathering what each link of a chunk needs: its logged minutes, rain and weather."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from fadebench.campaign import sensors
from fadebench.campaign.chain import Job
from fadebench.campaign.link_rain import GaugeRain, LinkRain, RadarRain
from fadebench.campaign.log_words import WEATHER
from fadebench.campaign.network import Network
from fadebench.campaign.options import Chain
from fadebench.campaign.series import Piece, Series


def _own_rain(minutes: pd.DataFrame | None, link: Any, chain: Chain) -> LinkRain | str:
    """The rain column of a link's own log."""
    kinds = ["rain_rate", "rain_amount"]
    if minutes is not None and minutes.reindex(columns=kinds).notna().any().all():
        return "some of its logs give rain as a depth and some as a rate"
    for name in kinds:
        if minutes is not None and name in minutes and len(known := minutes.dropna(subset=name)):
            rain = sensors.to_rates(
                known.minute.to_numpy(),
                known[[name, name]].to_numpy().T,
                amount=name == "rain_amount",
                stamp=chain.rain_stamp or ("end" if name == "rain_amount" else chain.signal_stamp),
                where=f"link {link.link_id}",
            )
            return LinkRain(
                rain, f"log of {link.link_id}", collocated=link.length_km <= 2 and rain.step == 1
            )
    return "no rain: give --rain, or a rain column in its log"


def jobs_for(
    number: int,
    links: pd.DataFrame,
    network: Network,
    rain: GaugeRain | RadarRain | None,
    weather: Series | None,
    chain: Chain,
) -> Iterator[Job]:
    logged = network.logged(links)
    rains = rain.for_links(links, number) if rain else [None] * len(links)
    for link, found in zip(links.itertuples(index=False), rains, strict=True):
        minutes, own_weather, pieces = logged.get(link.link_id), weather, []
        if minutes is not None:
            values = minutes[["rsl", "loss"]].to_numpy().T
            spikes = int(minutes.spikes.sum())
            pieces = [Piece(minutes.minute.to_numpy(), values, minutes.samples.to_numpy(), spikes)]
            air = minutes.reindex(columns=["minute", *WEATHER]).dropna()
            if weather is None and len(air):
                own_weather = Series.gridded(air.minute.to_numpy(), air[list(WEATHER)].to_numpy().T)
        yield Job(
            link._asdict(),
            link.fault or found or _own_rain(minutes, link, chain),
            own_weather,
            pieces,
        )
