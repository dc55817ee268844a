"""Checks of a campaign against physics, for the faults that a well-formed file can still have.

The limits are wide enough to catch only a wrong unit, column or clock. A link that fails the check
of its fades is warned of and never left out, so no databank is selected for agreeing with a model.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.campaign.processing.exceedance import Histograms
from fadebench.phrases import count, some
from fadebench.physics import p838
from fadebench.quantities import LINK_REQUIRED
from fadebench.rain.tally import least_minutes
from fadebench.readers.link_variables import span_km

# Rain that is passed for a tenth of the wet time is heavy enough to measure, and widespread enough
# that every model's path factor is near 1.
HEAVY_SHARE = 0.1
FADE_FACTOR = 3.0
WET_ANTENNA_DB, RECEIVER_STEP_DB = 3.0, 1.0
LENGTH_FACTOR, LENGTH_SLACK_KM = 1.5, 0.5  # Coordinates are often rounded, or blurred on purpose.
WRONG_UNIT_FACTOR = 30.0

_TOO_SHALLOW = (
    "a rain rate read as a depth (--unit rain=mm/h), a transmit level that was not read (--column "
    "tsl=NAME), a wrong frequency or length, or rain from another time or place"
)
_TOO_DEEP = (
    "a depth of rain read as a rate (--unit rain=mm), rain in inches (--unit rain=in), a wrong "
    "frequency or length, or a gauge that missed the rain"
)


class HeavyRain(NamedTuple):
    """A link's heavier rain, and its fade at the same percentage of time."""

    heavy_rain_mm_h: float
    heavy_fade_db: float


def in_heavy_rain(histograms: Histograms) -> HeavyRain:
    """Both are NaN if there is too little rain, or if outages hide the fade."""
    least_min = least_minutes(histograms.step_min, histograms.rain_step_min)
    minutes = np.array([max(HEAVY_SHARE * histograms.rain.total, least_min)])
    rain_mm_h, outage_min = histograms.rain.exceeded(minutes)[0], histograms.bounded.total
    if not rain_mm_h or outage_min >= minutes[0]:
        return HeavyRain(np.nan, np.nan)
    fade_db = histograms.exact.exceeded(minutes, time_above=outage_min)[0]
    return HeavyRain(float(rain_mm_h), float(fade_db))


def fade_warnings(links: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Warnings on the usable links; and as caveats, those that hold for most of them."""
    usable = links[links.reason == ""].reindex(
        columns=["link_id", *LINK_REQUIRED, *HeavyRain._fields]
    )
    k, alpha = p838.coefficients(usable.frequency_ghz.to_numpy(), usable.tilt_deg.to_numpy())
    measured, expected = usable.heavy_fade_db, k * usable.heavy_rain_mm_h**alpha * usable.length_km
    warnings, caveats = [], []
    for odd, word, causes in (
        (measured + RECEIVER_STEP_DB < expected / FADE_FACTOR, "shallow", _TOO_SHALLOW),
        (measured - WET_ANTENNA_DB > expected * FADE_FACTOR, "deep", _TOO_DEEP),
    ):
        if not odd.any():
            continue
        first = usable[odd].iloc[0]
        finding = (
            f"Warning: fades and rain disagree on {odd.sum():,} of {count(len(usable), 'link')}: "
            f"the fades are far too {word} for the rain"
        )
        warnings.append(
            f"{finding} ({some(usable.link_id[odd])}). On {first.link_id}, k R^alpha d is "
            f"{expected[first.name]:.1f} dB where {first.heavy_fade_db:.1f} dB was measured. "
            f"Likely causes are {causes}. Such links are kept."
        )
        if odd.sum() > measured.notna().sum() / 2:
            caveats.append(f"{finding}. A unit or a column may have been misread.")
    return warnings, caveats


def _length_ratio(links: pd.DataFrame) -> pd.Series:
    """The larger of the stated length and the distance between the ends, over the smaller."""
    between_km = pd.Series(span_km(links), links.index).where(lambda km: km > 0.01)
    ratio = links.length_km.where(links.length_km > 0) / between_km
    return np.maximum(ratio, 1 / ratio)


def length_faults(links: pd.DataFrame) -> pd.Series:
    """The reason for each link whose length can only be in another unit; else ''."""
    is_short = links.length_km < span_km(links)
    reasons = (
        "its length is far "
        + is_short.map({True: "under", False: "over"})
        + " the distance between its ends; if the coordinates are right, give --unit length="
        + is_short.map({True: "km", False: "m"})
    )
    return reasons.where(_length_ratio(links) > WRONG_UNIT_FACTOR, "")


def length_warnings(links: pd.DataFrame) -> list[str]:
    """A warning on links whose length and ends disagree by more than rounding can explain."""
    between_km = pd.Series(span_km(links), links.index)
    far = (links.length_km - between_km).abs() > LENGTH_SLACK_KM
    odd = links[(_length_ratio(links) > LENGTH_FACTOR) & far & (links.fault == "")]
    if odd.empty:
        return []
    return [
        f"Warning: the length and the coordinates disagree on {count(len(odd), 'link')} "
        f"({some(odd.link_id)}). {odd.link_id.iloc[0]} is {odd.length_km.iloc[0]:.3g} km long, but "
        f"its ends are {between_km[odd.index[0]]:.3g} km apart. The length is used. Likely causes "
        "are miles for km (--unit length=mi), swapped latitude and longitude, or blurred "
        "coordinates."
    ]
