"""Regular time series. Time is counted in whole minutes since 1970, UTC."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.campaign.events import runs
from fadebench.campaign.signal import NS_PER_MINUTE, minute_sums, remove_spikes
from fadebench.errors import InputError

_STEADY_STEPS = 30
_MOST_CLASHES = 60  # An hour may repeat when the clocks go back.
_LONGEST_SPAN_MIN = 30 * 366 * 1440


def usual_step(ticks: Ints) -> int:
    """The commonest interval between sorted stamps; 0 if there is none."""
    steps = np.diff(ticks[:100_000])
    distinct, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(distinct[counts.argmax()]) if distinct.size else 0


def step_seconds(time_ns: Ints) -> float:
    """The interval between sorted stamps, gaps aside; 60 if there is none."""
    steps = np.diff(time_ns[:10_000])
    return float(np.quantile(steps[steps > 0], 0.4, method="lower")) / 1e9 if steps.any() else 60.0


def to_minutes(time_ns: Ints) -> tuple[Ints, float]:
    """The minute of each stamp, and the step in seconds. A slow logger may stamp a moment early."""
    step_s = step_seconds(np.sort(time_ns[:10_000]))
    return (time_ns + (2 * 10**9 if step_s >= 30 else 0)) // NS_PER_MINUTE, step_s


def _not_astray(minute: Ints) -> Bools | None:
    """All stamps but the few of a reset clock, far from the rest; None if there are no such."""
    low, high = np.quantile(minute, [0.01, 0.99])
    reach = max(high - low, 30 * 1440)
    near = (minute >= low - reach) & (minute <= high + reach)
    return None if near.all() else near


def _refuse_two_intervals(distinct: Ints, step: int) -> None:
    """A steady run at another interval would be taken for gaps, or give depths the wrong length."""
    steps = np.diff(distinct)
    starts, ends = runs((steps[1:] == steps[:-1]) & (steps[1:] != step))
    if (long := starts[ends - starts >= _STEADY_STEPS]).size:
        raise InputError(
            f"the interval is {steps[long[0]]} minutes from "
            f"{distinct[long[0]].astype('datetime64[m]')}, "
            f"but {step} elsewhere; process the periods apart"
        )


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
        if (near := _not_astray(minute)) is not None:
            return cls.gridded(
                minute[near], values[..., near], None if weights is None else weights[near]
            )
        rising = bool((steps > 0).all())
        distinct = minute if rising else np.unique(minute)
        start, step = int(distinct[0]), usual_step(distinct) or 1
        _refuse_two_intervals(distinct, step)
        if distinct[-1] - start > _LONGEST_SPAN_MIN:
            first, last = distinct[[0, -1]].astype("datetime64[m]")
            raise InputError(f"the stamps run from {first} to {last}; remove the wrong ones")
        index = (minute - start + step // 2) // step
        size = int(index.max()) + 1
        if rising and (np.diff(index) > 0).all():
            grid = np.full((*values.shape[:-1], size), np.nan, values.dtype)
            grid[..., index] = values
            return cls(start, step, grid)
        known = np.where(np.isnan(values), 0, 1.0 if weights is None else weights)
        sums, counts = np.zeros((2, size, *values.shape[:-1]))
        np.add.at(sums, index, (np.nan_to_num(values) * known).T)
        np.add.at(counts, index, known.T)
        means = (sums / np.where(counts > 0, counts, np.nan)).T.astype(values.dtype)
        differs = np.abs(means[..., index] - values) > np.maximum(0.01 * np.abs(values), 0.02)
        if np.unique(index[differs.reshape(-1, index.size).any(axis=0)]).size > _MOST_CLASHES:
            raise InputError(
                "many stamps come twice with different values; if the files hold different links "
                "or gauges, name each in a Link or Gauge column"
            )
        return cls(start, step, means)

    @cached_property
    def minutes(self) -> Ints:
        """The time of each value."""
        return self.start + self.step * np.arange(self.values.shape[-1])

    def on(self, other: "Series") -> Floats:
        """The values in force at another series' times; NaN outside this one."""
        index = (other.minutes - self.start) // self.step
        inside = (index >= 0) & (index < self.values.shape[-1])
        found = np.take(self.values, index, axis=-1, mode="clip")
        return found if inside.all() else np.where(inside, found, np.nan)

    def shifted(self, stamp: str) -> "Series":
        """The series with its stamps moved to the start of their intervals."""
        return Series(self.start - self.step * (stamp == "end"), self.step, self.values)


class Piece(NamedTuple):
    """A stretch of one link's signal by minute: rows of received level and loss."""

    minute: Ints
    values: Floats
    samples: Floats
    spikes: int = 0


def reduce_signal(
    minute: Ints, step_s: float, rsl_dbm: Floats, loss_db: Floats, spike_db: float
) -> Piece:
    """Remove spikes from samples in time order, and average them by minute."""
    cleaned = remove_spikes(loss_db, step_s=step_s, threshold_db=spike_db)
    spike = np.isnan(cleaned) & ~np.isnan(loss_db) if cleaned is not loss_db else np.zeros(1, bool)
    rsl = np.where(spike, np.nan, rsl_dbm)
    if step_s >= 59:
        return Piece(minute, np.stack([rsl, cleaned]), np.ones(minute.size), int(spike.sum()))
    (minutes, *level), (_, *loss) = minute_sums(minute, rsl), minute_sums(minute, cleaned)
    means = [sums / np.where(counts > 0, counts, np.nan) for sums, counts in (level, loss)]
    return Piece(minutes, np.stack(means), level[1].astype(float), int(spike.sum()))


def join_pieces(pieces: list[Piece]) -> Series:
    """One link's received level and loss on a regular grid."""
    minute, values, samples = (
        np.concatenate(p, axis=-1) for p in list(zip(*pieces, strict=True))[:3]
    )
    return Series.gridded(minute, values, samples)
