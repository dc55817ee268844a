"""The quantities that describe a link, and the values that each can take."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Bools, Floats
from fadebench.support.errors import InputError
from fadebench.support.text import listed

# Percentages of time: the nine of Livieratos et al., and those continued to 1 %.
PAPER_LEVELS = (0.001, 0.002, 0.003, 0.006, 0.01, 0.02, 0.03, 0.06, 0.1)
ALL_LEVELS = (*PAPER_LEVELS, 0.2, 0.3, 0.6, 1.0)
ALL = "all"  # In place of levels: every one that the data has, or else `ALL_LEVELS`.
LINK_REQUIRED = ("frequency_ghz", "length_km", "tilt_deg")
MEASURES = ("rain_rate_mm_h", "attenuation_db")


class Limit(NamedTuple):
    """The possible values of a quantity: from `low` (excluded if `strict`) to `high`."""

    low: float
    high: float
    unit: str = ""
    strict: bool = False


LIMITS = {
    "frequency_ghz": Limit(1, 1000, "GHz"),
    "length_km": Limit(0, 300, "km", strict=True),
    "tilt_deg": Limit(-180, 180, "degrees"),
    "percent_time": Limit(1e-7, 50, "%"),
    "availability": Limit(50, 100 - 1e-7, "%"),
    "rain_rate_mm_h": Limit(0, 2000, "mm/h"),
    "r001_mm_h": Limit(0, 2000, "mm/h"),
    "attenuation_db": Limit(0, 5000, "dB"),
    "margin_db": Limit(0, 5000, "dB", strict=True),
    "received_dbm": Limit(-130, 0, "dBm"),
    "threshold_dbm": Limit(-130, -10, "dBm"),
    "duration_days": Limit(0, 1e8, "days", strict=True),
    "rain_integration_min": Limit(0, 1440, "minutes", strict=True),
    "latitude_deg": Limit(-90, 90, "degrees"),
    "longitude_deg": Limit(-180, 360, "degrees"),
    "elevation_deg": Limit(-90, 90, "degrees"),
    "pressure_hpa": Limit(300, 1200, "hPa"),
    "temperature_k": Limit(170, 350, "K"),
    "humidity_percent": Limit(0, 110, "%"),
    "rain": Limit(0, 2000),
    "k": Limit(0, 100, strict=True),
    "alpha": Limit(0, 3, strict=True),
}

_TILTS = {
    **dict.fromkeys(("h", "hh", "hor", "horiz", "horizontal", "hpol", "linearhorizontal"), 0.0),
    **dict.fromkeys(("v", "vv", "ver", "vert", "vertical", "vpol", "linearvertical"), 90.0),
    **dict.fromkeys(("c", "circ", "circular", "rhcp", "lhcp", "rhc", "lhc"), 45.0),
}
POLARIZATIONS = "H, V, C (circular), those words in full, or a tilt angle in degrees"


def impossible(name: str, values: Floats) -> Bools:
    """Where the values cannot be the named quantity. A missing value is not impossible."""
    limit = LIMITS[name]
    return (values > limit.high) | (values <= limit.low if limit.strict else values < limit.low)


def explain(name: str, value: float) -> tuple[str, str | None]:
    """Why a value is impossible, and the unit that it seems to be in, if any."""
    low, high, unit, strict = LIMITS[name]
    span = f"above {low:g} and at most" if strict else f"from {low:g} to"
    cause = f"{name} must be {span} {high:.10g} {unit}".rstrip()
    if name == "frequency_ghz" and high < value < np.inf:
        seems = "MHz" if value <= 1e6 else "kHz" if value < 1e9 else "Hz"
        return f"{cause}; this looks like {seems}", seems
    if name == "length_km" and high < value < np.inf:
        return f"{cause}; this looks like metres", "m"
    if name in ("received_dbm", "threshold_dbm") and 0 < value <= -low:
        return f"a level of {value:g} dBm is far too high; its sign seems left out", "minus-dBm"
    if name == "percent_time" and high < value <= 100:
        return f"{cause}; this looks like availability, which is 100 minus it", "availability"
    if name == "availability" and 0 < value < low:
        return f"{cause}; this looks like a fraction, or the percentage of time in outage", None
    return cause, None


def checked(name: str, values: ArrayLike, *, allow_missing: bool = False) -> Floats:
    """An argument as an array of floats, refused if it cannot be the named quantity."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or numbers, not {values!r}.") from None
    bad = impossible(name, array)
    if bad.any():
        value = float(array[bad].flat[0])
        raise InputError(f"{value:g} is impossible: {explain(name, value)[0]}.")
    if not allow_missing and np.isnan(array).any():
        raise InputError(f"{name} is missing (None or NaN). Give a number.")
    return array


def tilt_of_word(text: str) -> float | None:
    """The tilt that a name of a polarization stands for."""
    return _TILTS.get("".join(filter(str.isalnum, text.lower())))


def tilt_deg(polarization: ArrayLike | None) -> Floats:
    """Tilt angles from polarizations given as letters, words or angles."""
    if polarization is None:
        raise InputError(f"A polarization is needed; there is no default. Give {POLARIZATIONS}.")
    array = np.asarray(polarization)
    if array.dtype.kind in "iuf":
        return checked("tilt_deg", array)
    texts, index = np.unique(array.astype(str), return_inverse=True)
    tilts = []
    for text in map(str, texts):
        word = tilt_of_word(text)
        try:
            tilts.append(float(text.strip().removesuffix("°")) if word is None else word)
        except ValueError:
            raise InputError(f"Unknown polarization {text!r}. Give {POLARIZATIONS}.") from None
    return checked("tilt_deg", tilts)[index].reshape(array.shape)


def snap(percent_time: Floats) -> Floats:
    """Percentages rounded to six significant digits, so that levels match despite float noise."""
    import pandas as pd

    codes, distinct = pd.factorize(np.ravel(percent_time), use_na_sentinel=False)
    rounded = np.array([float(f"{value:.6g}") for value in distinct])
    return rounded[codes].reshape(np.shape(percent_time))


Levels = Iterable[float] | float | str


def is_all(levels: object) -> bool:
    """Whether levels were given as the word `ALL`."""
    return isinstance(levels, str) and levels == ALL


def levels_of(levels: Levels) -> Floats:
    """A user's percentages of time: checked, sorted and without repeats."""
    given = listed(ALL_LEVELS if is_all(levels) else levels)
    if not given:
        raise InputError("No percentage of time was given. Give one, such as 0.01.")
    return np.unique(snap(checked("percent_time", given)))
