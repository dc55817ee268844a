"""What a planner must know beside any margin: what it leaves out, and how far off it has been."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from fadebench.arrays import Bools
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


def _multipath(links: Links) -> Bools:
    return (links.frequency_ghz < _MULTIPATH_BELOW_GHZ) & ~(links.length_km < _MULTIPATH_FROM_KM)


def _wet_snow(links: Links) -> Bools:
    return np.abs(links.latitude_deg) >= _WET_SNOW_FROM_DEG


def remarks_on(links: Links) -> list[str]:
    """For each link, what may matter beside rain, or ''."""
    texts = ("multipath may matter more than rain", "wet snow may add to this")
    both = zip(_multipath(links), _wet_snow(links), strict=True)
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
    if number := int(_wet_snow(links).sum()):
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
