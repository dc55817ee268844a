"""The chain of stages for one link, from top to bottom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.campaign.checks import Quality, RejectedLink, assess, check_rain, check_signal
from fadebench.campaign.link import LinkRain, LinkSeries, RainSamples, Signal
from fadebench.campaign.processing.events import find_events
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.processing.fades import Fades, rain_attenuation
from fadebench.campaign.processing.gases import gas_series_db
from fadebench.campaign.processing.wet_antenna import WetAntenna, fit_wet_antenna
from fadebench.campaign.settings import Chain
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.weather import Weather
from fadebench.support import defaults
from fadebench.support.advice import advice
from fadebench.support.errors import InputError


class Link(NamedTuple):
    """What the chain needs to know of a link."""

    link_id: str
    frequency_ghz: float
    length_km: float
    tilt_deg: float
    has_rsl: bool


@dataclass(frozen=True, eq=False)
class LinkResult:
    """A usable link after the chain."""

    histograms: Histograms
    quality: Quality
    series: LinkSeries
    wet_antenna: WetAntenna | None


def process_link(
    link: Link, signal: Signal, link_rain: LinkRain, weather: Weather | None, chain: Chain
) -> LinkResult:
    """One link, from received power to exceedance statistics (Luini et al., section III).

    Raises InputError with the reason if the link cannot be used.
    """
    step = signal.step_min
    rain = link_rain.at(signal.minutes)
    check_signal(signal, chain)
    check_rain(rain.point_mm_h, chain)

    in_event = find_events(rain.nearby_mm_h, step_min=step, margin_min=_margin(link_rain, chain))
    gas_db = _gases(link, signal, weather)
    fades = rain_attenuation(
        signal.rsl_dbm,
        in_event,
        loss_db=signal.loss_db,
        gas_db=gas_db,
        rain_mm_h=rain.nearby_mm_h,
        logged=signal.logged,
        floor_dbm=chain.floor_dbm,
        step_min=step,
        max_gap_min=chain.max_gap_min,
        trust_floor=chain.trust_floor,
    )
    quality = assess(signal, fades, rain.point_mm_h, in_event, chain)

    antenna = _wet_antenna(link, fades, rain, in_event, chain, quality)
    attenuation_db = antenna.correct(fades.attenuation_db) if antenna else fades.attenuation_db
    histograms = Histograms.of(
        attenuation_db,
        rain.point_mm_h,
        fades.lower_bound,
        step,
        link_rain.point.step,
        rain.radar_db,
        day=signal.minutes // MINUTES_PER_DAY,
    )
    series = LinkSeries(
        signal.minutes,
        signal.loss_db,
        fades.baseline_db,
        gas_db,
        attenuation_db,
        rain.point_mm_h,
        in_event,
        fades.lower_bound,
    )
    return LinkResult(histograms, quality, series, antenna)


def _margin(rain: LinkRain, chain: Chain) -> float:
    """The minutes by which events are widened, for rain that the sensor saw early or late."""
    if chain.event_margin_min is not None:
        return chain.event_margin_min
    return 0 if rain.collocated else defaults.EVENT_MARGIN_MIN


def _gases(link: Link, signal: Signal, weather: Weather | None) -> Floats:
    if weather is None:
        return np.broadcast_to(0.0, signal.minutes.shape)
    return gas_series_db(weather, signal.minutes, link.frequency_ghz, link.length_km)


def _wet_antenna(
    link: Link, fades: Fades, rain: RainSamples, in_event: Bools, chain: Chain, quality: Quality
) -> WetAntenna | None:
    if chain.wet_antenna in (None, "radar"):  # That law needs all the links, and comes afterwards.
        return None
    if chain.wet_antenna != "fit" or rain.drop_gamma_db_km is None:
        return WetAntenna.of(chain.wet_antenna)
    exact_db = np.where(fades.lower_bound, np.nan, fades.attenuation_db)
    try:
        return fit_wet_antenna(
            exact_db, rain.point_mm_h, rain.drop_gamma_db_km, in_event, link.length_km
        )
    except InputError as error:
        # The fit is also a public stage, whose callers have no such option.
        reason = f"{error}; give {advice('--wet-antenna a,b')} or leave it out"
        raise RejectedLink(reason, quality) from None
