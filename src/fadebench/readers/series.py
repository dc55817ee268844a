"""Regular time series. Time is counted in whole minutes since 1970, UTC."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints, runs
from fadebench.support.errors import InputError
from fadebench.support.text import interval

NS_PER_MINUTE = 60 * 10**9
MINUTES_PER_DAY = 1440
_EARLY_STAMP_NS = 2 * 10**9
_STEADY_STEPS = 30  # So many equal intervals in a row are a setting, not chance gaps.
_MOST_CLASHES = 60  # An hour may repeat when the clocks go back.
_LONGEST_SPAN_MIN = 30 * 366 * MINUTES_PER_DAY


def in_order_once(ticks: Ints) -> Ints:
    """As `np.unique`, whose hashing is a hundred times slower on long runs of round stamps."""
    if (ticks[1:] > ticks[:-1]).all():
        return ticks
    ordered = np.sort(ticks)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def to_the_second(time_ns: Ints) -> Ints:
    """Rounded, since stamps that are stored as fractions of a day differ in their last digits."""
    return (time_ns + 5 * 10**8) // 10**9 * 10**9


def usual_step(ticks: Ints) -> int:
    """The commonest interval between sorted stamps; 0 if there is none."""
    steps = np.diff(ticks[:100_000])
    distinct, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(distinct[counts.argmax()]) if distinct.size else 0


def step_seconds(time_ns: Ints) -> float:
    """The interval between sorted stamps that may jitter; 60 if there is none."""
    steps = np.diff(time_ns[:10_000])
    if not steps.any():
        return 60.0
    # Gaps only lengthen a step, so take one from just below the median.
    steps = steps[steps > 0]
    place = int(0.4 * (steps.size - 1))
    return float(np.partition(steps, place)[place]) / 1e9


def to_minutes(time_ns: Ints) -> tuple[Ints, float]:
    """The minute of each stamp, and the step in seconds."""
    step_s = step_seconds(np.sort(time_ns[:10_000]))
    # A slow logger may stamp 12:00:59 for 12:01, which must not fall into the minute before.
    slack = _EARLY_STAMP_NS if step_s >= 30 else 0
    return (time_ns + slack) // NS_PER_MINUTE, step_s


def to_times(minute: Any) -> Any:
    """Minutes since 1970 as pandas times in UTC."""
    return pd.to_datetime(np.asarray(minute, np.int64), unit="m", utc=True)


class MinuteSums(NamedTuple):
    """Each distinct minute, with the sum and the number of its known values."""

    minute: Ints
    total: Floats
    known: Ints

    @property
    def mean(self) -> Floats:
        """NaN for a minute with no known value."""
        return self.total / np.where(self.known > 0, self.known, np.nan)


def minute_sums(minute: Ints, values: Floats) -> MinuteSums:
    """Add up series, in time order along their last axis, by minute."""
    starts = np.flatnonzero(np.diff(minute, prepend=minute[:1] - 1))
    known = ~np.isnan(values)
    total = np.add.reduceat(np.where(known, values, 0), starts, axis=-1, dtype=float)
    number = np.add.reduceat(known, starts, axis=-1, dtype=np.int64)
    return MinuteSums(minute[starts], total, number)


@dataclass(frozen=True, eq=False)
class Series:
    """Values along a last axis, each for the `step` minutes from its time."""

    start: int
    step: int
    values: Floats

    @classmethod
    def gridded(cls, minute: Ints, values: Floats, weights: Floats | None = None) -> "Series":
        """Put samples in any order on a regular grid. Repeats are averaged and gaps are NaN."""
        steps = np.diff(minute)
        if steps.size and steps.min() == steps.max() > 0:
            return cls(int(minute[0]), int(steps[0]), values)
        kept = near_the_rest(minute)
        if not kept.all():
            kept_weights = None if weights is None else weights[kept]
            return cls.gridded(minute[kept], values[..., kept], kept_weights)
        rising = bool((steps > 0).all())
        distinct = minute if rising else in_order_once(minute)
        start, step = int(distinct[0]), usual_step(distinct) or 1
        refuse_two_intervals(distinct, step, unit_s=60)
        _refuse_decades(distinct)
        slot = (minute - start + step // 2) // step
        if not (rising and (np.diff(slot) > 0).all()):
            return cls(start, step, means_of_repeats(slot, values, weights))
        grid = np.full((*values.shape[:-1], int(slot[-1]) + 1), np.nan, values.dtype)
        grid[..., slot] = values
        return cls(start, step, grid)

    @cached_property
    def minutes(self) -> Ints:
        """The time of each value."""
        return self.start + self.step * np.arange(self.values.shape[-1])

    def at(self, minutes: Ints) -> Floats:
        """The values in force at some rising times; NaN outside the series."""
        size, first = self.values.shape[-1], int(minutes[0]) - self.start
        every_minute = minutes[-1] - minutes[0] == minutes.size - 1
        if every_minute and 0 <= first <= size * self.step - minutes.size:  # The usual case.
            held = self.values[..., first // self.step : (first + minutes.size) // self.step + 1]
            return held.repeat(self.step, axis=-1)[..., first % self.step :][..., : minutes.size]
        index = (minutes - self.start) // self.step
        found = np.take(self.values, index, axis=-1, mode="clip")
        if index[0] >= 0 and index[-1] < size:
            return found
        return np.where((index >= 0) & (index < size), found, np.nan)

    def holding(self, values: Floats) -> "Series":
        """Other values at the same times."""
        return Series(self.start, self.step, values)

    def stamped_at_start(self, stamp: str) -> "Series":
        """Move stamps that mark the 'end' of their intervals to the start."""
        return Series(self.start - self.step, self.step, self.values) if stamp == "end" else self


def near_the_rest(minute: Ints) -> Bools:
    """All stamps but the few of a reset clock, which lie a month or more from the others."""
    low, high = np.quantile(minute, [0.01, 0.99])
    reach = max(high - low, 30 * MINUTES_PER_DAY)
    return (minute >= low - reach) & (minute <= high + reach)


def refuse_two_intervals(ticks: Ints, step: float, *, unit_s: int) -> None:
    """A steady run at another interval would be taken for gaps, or give depths the wrong length.

    `ticks` rise, and like `step` count units of `unit_s` seconds.
    """
    steps = np.diff(ticks)
    starts, ends = runs(
        (steps[1:] == steps[:-1]) & (np.abs(steps[1:] - step) > max(step / 20, 0.9))
    )
    steady = starts[ends - starts >= _STEADY_STEPS]
    if steady.size and step >= 1:
        since = (ticks[steady[0]] * unit_s // 60).astype("datetime64[m]")
        raise InputError(
            f"there is a value every {interval(steps[steady[0]] * unit_s)} from {since}, but every "
            f"{interval(step * unit_s)} elsewhere; process the periods apart"
        )


def _refuse_decades(distinct: Ints) -> None:
    """A grid over a wrong span would fill the memory."""
    if distinct[-1] - distinct[0] > _LONGEST_SPAN_MIN:
        first, last = distinct[[0, -1]].astype("datetime64[m]")
        raise InputError(f"the stamps run from {first} to {last}; remove the wrong ones")


def means_of_repeats(slot: Ints, values: Floats, weights: Floats | None = None) -> Floats:
    """The mean of the values in each slot of a grid. Overlapping files repeat, but must agree."""
    known = np.where(np.isnan(values), 0, 1.0 if weights is None else weights)
    order = np.argsort(slot, kind="stable")
    sums = minute_sums(slot[order], (values * known)[..., order])
    total_weight = minute_sums(slot[order], known[..., order]).total
    means = np.full((*values.shape[:-1], int(slot.max()) + 1), np.nan, values.dtype)
    means[..., sums.minute] = sums.total / np.where(total_weight > 0, total_weight, np.nan)
    rounding = np.maximum(0.01 * np.abs(values), 0.02)
    differs = (np.abs(means[..., slot] - values) > rounding).reshape(-1, slot.size).any(axis=0)
    if np.unique(slot[differs]).size > _MOST_CLASHES:
        raise InputError(
            "many stamps come twice with different values; if the files hold different links "
            "or gauges, name each in a Link or Gauge column"
        )
    return means
