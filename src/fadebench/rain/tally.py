"""The time spent at each value of a series, from which exceedance levels follow."""

from dataclasses import dataclass

import numpy as np

from fadebench.arrays import Floats, Ints

BINS_PER_UNIT = 100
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
        # A percentage of the valid time can miss a whole number by a rounding error.
        return values[np.searchsorted(reached_for, time * (1 - 1e-9))]
