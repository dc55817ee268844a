"""The time spent at each value of a series, from which exceedance levels follow."""

from dataclasses import dataclass

import numpy as np

from fadebench.arrays import Floats, Ints

BINS_PER_UNIT = 100


@dataclass(frozen=True, eq=False)
class Tally:
    """The minutes in each occupied bin of 0.01 mm/h or dB, in rising order of bin.

    It stays small however long the series is, and tallies add up exactly in any order.
    """

    bins: Ints
    minutes: Ints

    @classmethod
    def of(cls, values: Floats, step_min: int) -> "Tally":
        """Count the values above zero. The rest cannot move a level."""
        rounded = np.rint(values[values > 0] * BINS_PER_UNIT).astype(np.int64)
        bins, counts = np.unique(rounded, return_counts=True)
        return cls(bins, counts * step_min)

    def __add__(self, other: "Tally") -> "Tally":
        bins, index = np.unique(np.concatenate([self.bins, other.bins]), return_inverse=True)
        minutes = np.bincount(index, np.concatenate([self.minutes, other.minutes]), bins.size)
        return Tally(bins, minutes.astype(np.int64))

    @property
    def total_min(self) -> int:
        """The minutes in all bins."""
        return int(self.minutes.sum())

    def exceeded(self, minutes: Floats, minutes_above: int = 0) -> Floats:
        """The greatest value that is reached for at least so many minutes; 0 if none is.

        `minutes_above` are spent above every bin. Where they are enough, the value is infinite.
        """
        values = np.concatenate([[np.inf], self.bins[::-1] / BINS_PER_UNIT, [0.0]])
        reached_for = np.cumsum(np.concatenate([[minutes_above], self.minutes[::-1]]))
        # A percentage of the valid time can miss a whole number of minutes by a rounding error.
        return values[np.searchsorted(reached_for, minutes * (1 - 1e-9))]
