"""Giving each link the rain of a gauge or a disdrometer."""

import math
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.campaign.link_rain import LinkRain
from fadebench.campaign.settings import Chain, needs_drops
from fadebench.phrases import some
from fadebench.rain.sensors import Sensors, positions_km, sensor_caveats
from fadebench.readers.link_variables import ends_km
from fadebench.readers.series import Series

NEARBY_KM = 15.0  # Rain at any gauge this close may be on the path too.
COLLOCATED_KM = 1.0


class GaugeRain:
    """A link takes the nearest live gauge, or without coordinates its namesake or the only one."""

    def __init__(self, sensors: Sensors, chain: Chain) -> None:
        self._drops, self._gauges, self._chain = sensors.drops, sensors.every, chain
        self._by_name = {gauge.name: index for index, gauge in enumerate(self._gauges)}
        self._position_km = positions_km(self._gauges)
        self._live = np.array([not gauge.fault for gauge in self._gauges])
        _, left_out = sensors.live()
        self.notes = [*sensors.notes, *left_out]
        unplaced = self._live & np.isnan(self._position_km[:, 0])
        if unplaced.any() and not unplaced[self._live].all():
            names = (self._gauges[index].name for index in np.flatnonzero(unplaced))
            self.notes.append(
                f"Without a position, so matched to no link that has one: {some(names)}."
            )

    @property
    def dead_gauges(self) -> pd.DataFrame:
        """The `name` and `fault` of each gauge that is not used."""
        dead = [(gauge.name, gauge.fault) for gauge in self._gauges if gauge.fault]
        return pd.DataFrame(dead, columns=["name", "fault"])

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""
        a, b = ends_km(links)
        found: list[LinkRain | str] = []
        for link, middle in zip(links.itertuples(), (a + b) / 2, strict=True):
            distance_km = np.linalg.norm(self._position_km - middle, axis=1)
            gauge = link.fault or self._choose(link.path_id, distance_km)
            found.append(gauge if isinstance(gauge, str) else self._rain(link, gauge, distance_km))
        return found

    def _choose(self, path_id: str, distance_km: Floats) -> int | str:
        """The index of a link's gauge, or the reason that it has none."""
        if not np.isnan(distance_km).all():
            usable = np.where(self._live & ~np.isnan(distance_km), distance_km, np.inf)
            if usable.min() > self._chain.max_gauge_km or np.isinf(usable.min()):
                return f"no live gauge within {self._chain.max_gauge_km:g} km of mid-path"
            # Of gauges in one place the finest wins, then the name: never the files' order.
            nearest = np.flatnonzero(usable == usable.min())
            return int(
                min(nearest, key=lambda i: (self._gauges[i].rain.step, self._gauges[i].name))
            )
        if path_id not in self._by_name and len(self._gauges) > 1:
            lacking = "gauges" if np.isnan(self._position_km).all() else "link"
            return (
                f"no gauge bears its name, and no position is known for the {lacking}; give "
                f"--gauge with one of {some(self._by_name)}, or a table of positions in "
                f"{'--rain' if lacking == 'gauges' else '--details'}"
            )
        gauge = self._by_name.get(path_id, 0)
        return gauge if self._live[gauge] else f"its gauge {self._gauges[gauge].fault}"

    def _rain(self, link: Any, index: int, distance_km: Floats) -> LinkRain:
        gauge, drops = self._gauges[index], self._drops
        nearby = gauge.rain
        farthest_km = np.nan_to_num(distance_km[index]) + link.length_km / 2
        collocated = bool(farthest_km <= COLLOCATED_KM and gauge.is_prompt)
        if not collocated:
            around = {index, *np.flatnonzero(self._live & (distance_km <= NEARBY_KM))}
            nearby = _heaviest([self._gauges[each].rain for each in around], gauge.rain)
        gamma = None
        if drops is not None and needs_drops(self._chain):
            gamma_db_km = drops.gamma_db_km(link.frequency_ghz, link.tilt_deg)
            gamma = Series.gridded(drops.minute, gamma_db_km)
        caveats = tuple(sensor_caveats([gauge]))
        return LinkRain(
            gauge.rain, nearby, gauge.name, distance_km[index], collocated, gamma, caveats=caveats
        )


def _heaviest(gauges: list[Series], own: Series) -> Series:
    """The most rain at any of some gauges, on a grid fine enough for all their intervals."""
    start = min(gauge.start for gauge in gauges)
    end = max(gauge.start + gauge.step * gauge.values.size for gauge in gauges)
    step = math.gcd(*(n for gauge in gauges for n in (gauge.step, gauge.start - own.start)))
    minutes = np.arange(start, end, step)
    return Series(start, step, reduce(np.fmax, (gauge.at(minutes) for gauge in gauges)))
