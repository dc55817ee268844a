"""What a planner must know beside any margin: what it leaves out, and how far off it has been."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.databank.load import load_databank
from fadebench.databank.points import Links
from fadebench.registry.discovery import CONSENSUS, get_model
from fadebench.registry.evaluate import evaluate
from fadebench.scoring.sample import Choice, draw_sample
from fadebench.scoring.scores import Scores
from fadebench.support import notices
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count

# Our own rules of thumb. We have neither P.530's multipath method nor its wet snow.
_MULTIPATH_BELOW_GHZ, _MULTIPATH_FROM_KM = 10.5, 10.0
_WET_SNOW_FROM_DEG = 50.0
_FADING_SEASON = 0.25  # Of a year.


def _is_long_and_low(frequency_ghz: Floats, length_km: Floats) -> Bools:
    return (frequency_ghz < _MULTIPATH_BELOW_GHZ) & ~(length_km < _MULTIPATH_FROM_KM)


def _multipath(links: Links) -> Bools:
    return _is_long_and_low(links.frequency_ghz, links.length_km)


def multipath_may_matter(
    frequency_ghz: Floats, length_km: Floats, margin_db: Floats, allowed_percent: Floats
) -> Bools:
    """On a long hop at a low frequency, or where multipath alone could use up the allowed outage.

    The second is a rough screen, which finds the long hops of dry climates at higher frequencies.
    By Barnett and Vigants, over average terrain a fade of M dB is exceeded for the share
    6e-7 f d^3 10^(-M/10) of a month with much fading.
    """
    share_of_month = 6e-7 * frequency_ghz * length_km**3 * 10 ** (-margin_db / 10)
    could_use_it_up = 100 * _FADING_SEASON * share_of_month > allowed_percent
    return _is_long_and_low(frequency_ghz, length_km) | could_use_it_up


def wet_snow_may_matter(links: Links) -> Bools:
    """At high latitudes, where a path often lies in the melting layer."""
    return np.abs(links.latitude_deg) >= _WET_SNOW_FROM_DEG


def remarks_on(links: Links) -> list[str]:
    """For each link, what may matter beside rain, or ''."""
    texts = ("multipath may matter more than rain", "wet snow may add to this")
    both = zip(_multipath(links), wet_snow_may_matter(links), strict=True)
    return [
        "; ".join(text for text, holds in zip(texts, own, strict=True) if holds) for own in both
    ]


def rain_alone_flags(links: Links) -> Iterator[Notice]:
    """That the answers are for rain, and where something else may matter more."""
    yield notices.caveat(
        Code.RAIN_ALONE,
        "These answers are for rain alone: not multipath, wet snow, gases or wet antennas.",
    )
    if number := int(_multipath(links).sum()):
        yield notices.warning(
            Code.MULTIPATH,
            f"on a long hop below about 10 GHz ({count(number, 'link')} here), multipath may "
            "matter more than rain. At one margin, the two outages add.",
        )
    if number := int(wet_snow_may_matter(links).sum()):
        yield notices.warning(
            Code.WET_SNOW,
            f"beyond {_WET_SNOW_FROM_DEG:g} degrees of latitude ({count(number, 'link')} here), "
            "wet snow may add much to the fades. fadebench lacks P.530-19's method for it.",
        )


@cache
def _score_on(databank: str) -> float:
    sample = draw_sample(load_databank(databank), Choice())
    predicted_db = evaluate(get_model(CONSENSUS, built_in=True), sample.points).attenuation_db
    at = np.flatnonzero(~np.isnan(predicted_db))
    return float(Scores(sample, {CONSENSUS: predicted_db}, at).rho_v[0])


def record_of_consensus() -> Notice:
    """Its rho_V on the built-in measurements, as a typical error."""
    pooled, single = map(_score_on, ("germany-2018-corrected-pooled", "germany-2018-corrected"))
    return notices.caveat(
        Code.MEASURED_ERRORS,
        f"On 11 days of German measurements, the consensus was typically {100 * single:.0f} % from "
        f"single links and {100 * pooled:.0f} % from pooled ones (rho_V, and not a blind test). "
        "Neither that nor its members' range is a confidence interval: a year elsewhere may well "
        "lie outside both.",
    )
