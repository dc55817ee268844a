"""Exceedance levels of attenuation and rain, for one link or a pool of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats, Ints
from fadebench.databank import schema

MIN_SIGNAL_SAMPLES = 10
MIN_RAIN_INTERVALS = 2
CENSOR_TOLERANCE = 0.05
_BINS_PER_UNIT = 100
_UNBOUNDED = 10**8


def _tally(bins: Ints, minutes: Ints) -> Ints:
    """Two rows: the distinct bins, and the minutes in each."""
    distinct, index = np.unique(bins, return_inverse=True)
    return np.stack([distinct, np.bincount(index, minutes, distinct.size).astype(np.int64)])


def _count(values: Floats, step_min: int) -> Ints:
    bins = np.rint(values[values > 0] * _BINS_PER_UNIT).astype(np.int64)
    distinct, counts = np.unique(bins, return_counts=True)
    return np.stack([distinct, counts * step_min])


def _exceeded(tally: Ints, minutes: Floats) -> Floats:
    """The greatest value that is reached or exceeded for at least so many minutes."""
    index = np.searchsorted(np.cumsum(tally[1, ::-1]), minutes * (1 - 1e-9))
    return np.append(tally[0, ::-1], 0)[index] / _BINS_PER_UNIT


@dataclass(frozen=True, eq=False)
class Histograms:
    """Minutes by attenuation and by rain rate, in bins of 0.01. Pooling is addition."""

    valid_min: int
    step_min: int
    rain_step_min: int
    exact: Ints
    bounded: Ints
    rain: Ints

    @classmethod
    def of(
        cls, attenuation_db: Floats, rain_mm_h: Floats, lower_bound: Any, step: int, rain_step: int
    ) -> "Histograms":
        """Count the samples at which both series are valid."""
        valid = ~np.isnan(attenuation_db + rain_mm_h)
        return cls(
            int(valid.sum()) * step,
            step,
            rain_step,
            _count(attenuation_db[valid & ~lower_bound], step),
            _count(attenuation_db[valid & lower_bound] + 1e-9, step),
            _count(rain_mm_h[valid], step),
        )

    def __add__(self, other: "Histograms") -> "Histograms":
        tallies = (
            (self.exact, other.exact),
            (self.bounded, other.bounded),
            (self.rain, other.rain),
        )
        return Histograms(
            self.valid_min + other.valid_min,
            max(self.step_min, other.step_min),
            max(self.rain_step_min, other.rain_step_min),
            *(_tally(*np.hstack(pair)) for pair in tallies),
        )

    def levels(self, percent_time: Floats) -> dict[str, Any]:
        """Databank columns for the levels that have enough samples.

        A level is censored if the unknown depth of the outages could raise it by over 5 %.
        """
        least = max(MIN_SIGNAL_SAMPLES * self.step_min, MIN_RAIN_INTERVALS * self.rain_step_min)
        percent_time = percent_time[percent_time / 100 * self.valid_min >= least * (1 - 1e-9)]
        minutes = percent_time / 100 * self.valid_min
        low = _exceeded(_tally(*np.hstack([self.exact, self.bounded])), minutes)
        high = _exceeded(np.c_[self.exact, [_UNBOUNDED, self.bounded[1].sum()]], minutes)
        return {
            "percent_time": percent_time,
            "rain_rate_mm_h": _exceeded(self.rain, minutes),
            "attenuation_db": low,
            "censored": high > low * (1 + CENSOR_TOLERANCE),
        }


def exceedance_levels(
    attenuation_db: ArrayLike,
    rain_mm_h: ArrayLike,
    *,
    lower_bound: ArrayLike = False,
    levels: Sequence[float] = schema.ALL_LEVELS,
    step_min: int = 1,
    rain_step_min: int = 1,
) -> pd.DataFrame:
    """Attenuation and rain exceeded for each percentage of the time when both are valid.

    A level is left out unless its share of that time holds 10 signal samples and 2 rain intervals.
    """
    attenuation, rain = np.asarray(attenuation_db, float), np.asarray(rain_mm_h, float)
    counted = Histograms.of(
        attenuation, rain, np.asarray(lower_bound, bool), step_min, rain_step_min
    )
    return pd.DataFrame(counted.levels(schema.levels_of(levels)))
