"""Exceedance curves: the one calculation behind `ingest`, `rain` and `synthesize`.

The value exceeded for p % of the time is the greatest one that is reached for at least p/100 of the
valid time. It is read from a `Tally`, the time spent at each value, with no interpolation. A level
is given only if enough time lies above it.

During an outage the fade is known only by a lower bound. Taking every outage at its bound gives the
least that a level can be, and taking each as deeper than all measured fades gives the most. The
level is *censored* if those two differ by over 5 %.

The coarse tallies of `databank/days.py` give no curve of their own, only the factors by which other
days would move one of these.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.days import is_censored

BINS_PER_UNIT = 100
_ROUNDING = 1 - 1e-9  # A percentage of the valid time can miss a whole number by so little.
# A level needs so many samples above it, and so many of the rain sensor's own intervals.
MIN_SAMPLES = 10
MIN_RAIN_INTERVALS = 2


def least_minutes(step_min: float, rain_step_min: float) -> float:
    """How long a level must be exceeded for, given the steps of the samples and of the sensor."""
    return max(MIN_SAMPLES * step_min, MIN_RAIN_INTERVALS * rain_step_min)


@dataclass(frozen=True, eq=False)
class Tally:
    """The time in each occupied bin of 0.01 mm/h or dB, in rising order of bin.

    Time is in whole minutes or samples. A tally stays small however long the series is, and
    tallies add up exactly in any order.
    """

    bins: Ints
    time: Ints

    @classmethod
    def of(cls, values: Floats, each: int | Ints = 1) -> "Tally":
        """Count the values above zero, each for some time. The rest cannot move a level."""
        above_zero = values > 0
        counted = slice(None) if above_zero.all() else above_zero
        rounded = np.rint(values[counted] * BINS_PER_UNIT).astype(np.int64)
        if isinstance(each, np.ndarray):
            return cls._summed(rounded, each[counted])
        once = cls._summed(rounded, None)
        return cls(once.bins, once.time * each)

    @classmethod
    def _summed(cls, bins: Ints, time: Ints | None) -> "Tally":
        if not bins.size:
            return cls(bins, bins)
        # Counting straight into every bin beats sorting, unless most bins would stay empty.
        if bins.min() >= 0 and bins.max() < 10 * bins.size:
            totals = np.bincount(bins, time).astype(np.int64)
            occupied = np.flatnonzero(totals)
            return cls(occupied, totals[occupied])
        occupied, index = np.unique(bins, return_inverse=True)
        return cls(occupied, np.bincount(index, time, occupied.size).astype(np.int64))

    def __add__(self, other: "Tally") -> "Tally":
        if not other.bins.size:
            return self
        bins, time = (
            np.concatenate([self.bins, other.bins]),
            np.concatenate([self.time, other.time]),
        )
        return self._summed(bins, time)

    @property
    def values(self) -> Floats:
        """The value of each bin."""
        return self.bins / BINS_PER_UNIT

    @property
    def total(self) -> int:
        """The time in all bins."""
        return int(self.time.sum())

    def moved_to(self, values: Floats) -> "Tally":
        """The same times, with another value for each bin."""
        return self._summed(np.rint(values * BINS_PER_UNIT).astype(np.int64), self.time)

    def exceeded(self, time: Floats, time_above: int = 0) -> Floats:
        """The greatest value that is reached for at least some time; 0 if none is.

        `time_above` is spent above every bin. Where it is enough, the value is infinite.
        """
        values = np.concatenate([[np.inf], self.values[::-1], [0.0]])
        reached_for = np.cumsum(np.concatenate([[time_above], self.time[::-1]]))
        return values[np.searchsorted(reached_for, time * _ROUNDING)]


class ExceedanceCurve(NamedTuple):
    """The `value` exceeded at each percentage, and whether it is `reached` and `censored`.

    A level is reached if enough time lies above it. Elsewhere its value should not be used.
    """

    value: Floats
    reached: Bools
    censored: Bools


def exceedance_curve(
    tally: Tally,
    percent_time: Floats,
    valid_time: float,
    least_time: float = 0,
    lower_bounds: Tally | None = None,
) -> ExceedanceCurve:
    """The curve of a tally, and of any `lower_bounds` beside it. Times are in the tally's unit."""
    time = percent_time / 100 * valid_time
    reached = time >= least_time * _ROUNDING
    if lower_bounds is None:
        return ExceedanceCurve(tally.exceeded(time), reached, np.zeros(time.size, bool))
    at_least = (tally + lower_bounds).exceeded(time)
    at_most = tally.exceeded(time, time_above=lower_bounds.total)
    return ExceedanceCurve(at_least, reached, is_censored(at_least, at_most))
