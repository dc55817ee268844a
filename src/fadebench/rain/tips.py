"""The tips of a bucket gauge as rain rates.

Counted by the minute, a 0.2 mm bucket can only show 0, 12, 24 ... mm/h. So each tip's depth is
spread evenly over the time since the tip before, an hour at most, and then summed by interval.
"""

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE, Series, step_seconds
from fadebench.runs import runs

LONGEST_FILL_MIN = 60
_BUCKETS_MM = (0.05, 2.0)
_HUNDREDTH_INCH_MM = 0.254
# A log in steps finer than this, or as slow as this, gains nothing from spreading.
_COARSE_MM_H, _SLOW_MIN = 1.0, 15
_FEWEST_LONE_TIPS = 3
_REPEATED_STRETCH, _PAUSE_MIN = 5, 3


def bucket_of(depth_mm: Floats) -> float | None:
    """The depth of one tip, if nearly every depth is a whole number of them."""
    wet = depth_mm[depth_mm > 0]
    if not wet.size:
        return None
    smallest = float(np.quantile(wet, 0.02, method="lower"))
    # Loggers round a hundredth of an inch to 0.3, 0.5, 0.8 mm and so on.
    for bucket_mm, slack_mm in ((smallest, 0.1 * smallest), (_HUNDREDTH_INCH_MM, 0.051)):
        off_mm = np.abs(wet - bucket_mm * np.maximum(np.rint(wet / bucket_mm), 1))
        fits = np.mean(off_mm <= slack_mm) >= 0.95 and abs(smallest - bucket_mm) <= slack_mm
        if fits and _BUCKETS_MM[0] <= bucket_mm <= _BUCKETS_MM[1]:
            return round(bucket_mm, 4)
    return None


def counted_bucket(rain: Series, stated_mm: float | None) -> float | None:
    """The bucket behind a regular series in mm/h, if its steps are coarse enough to matter."""
    depth_mm = rain.values * (rain.step / 60)
    bucket_mm = stated_mm or bucket_of(depth_mm)
    if bucket_mm is None or rain.step >= _SLOW_MIN or bucket_mm * 60 / rain.step < _COARSE_MM_H:
        return None
    # Steady rain at a round rate is a whole number of tips too, but has none that stand alone.
    dry = np.pad(depth_mm == 0, 1)
    lone = (depth_mm > 0) & (depth_mm < 1.5 * bucket_mm) & dry[:-2] & dry[2:]
    return bucket_mm if stated_mm or lone.sum() >= _FEWEST_LONE_TIPS else None


def logs_only_rain(time_ns: Ints, values: Floats) -> bool:
    """Whether a log, in time order, has most of its rows in rain and none at most times."""
    span_s = (time_ns[-1] - time_ns[0]) / 1e9
    return bool(np.mean(values > 0) > 0.5 and time_ns.size * step_seconds(time_ns) < span_s / 2)


def logs_each_tip(time_ns: Ints, values: Floats) -> bool:
    """Whether rain adds rows of its own to a log, at times off the beat of its other rows."""
    step_s, since_s = step_seconds(time_ns), np.diff(time_ns)[values[1:] > 0] / 1e9
    off_beat_s = np.abs(since_s - step_s * np.maximum(np.rint(since_s / step_s), 1))
    return since_s.size >= 5 and bool(np.mean(off_beat_s > max(0.1 * step_s, 2)) > 0.6)


def from_counts(rain: Series, bucket_mm: float) -> Series:
    """Spread the tips of a regular series. None is spread back into a gap."""
    depth_mm = rain.values.astype(float) * (rain.step / 60)
    missing = np.isnan(depth_mm)
    wet = np.flatnonzero(depth_mm > 0)
    interval, tip_min, tip_mm = _placed_evenly(wet * rain.step, rain.step, depth_mm[wet], bucket_mm)
    known_since = _start_of_run(~missing)[wet[interval]] * rain.step
    rates = _spread(tip_min, tip_mm, known_since, depth_mm.size, rain.step)
    return rain.holding(np.where(missing, np.nan, rates).astype(np.float32))


def from_times(time_ns: Ints, depth_mm: Floats, bucket_mm: float, stamp: str) -> Series:
    """Rates from a log that has rows only for tips, over the whole days from its first to its last.

    Stamps on whole minutes count the tips of an interval, of which `stamp` says which end they
    mark.
    """
    first_day = int(time_ns[0] // NS_PER_MINUTE // MINUTES_PER_DAY)
    last_day = int((time_ns[-1] - 1) // NS_PER_MINUTE // MINUTES_PER_DAY)
    start, wet = first_day * MINUTES_PER_DAY, depth_mm > 0
    tip_min: Floats = (time_ns[wet] - start * NS_PER_MINUTE) / NS_PER_MINUTE
    tip_mm, step = depth_mm[wet], 1
    if not (time_ns % NS_PER_MINUTE).any():
        minutes, row = np.unique(time_ns[wet] // NS_PER_MINUTE - start, return_inverse=True)
        step = int(np.gcd.reduce([*minutes, 60])) if minutes.size > 10 else 1
        opens = np.maximum(minutes - (step if stamp == "end" else 0), 0)
        sums_mm = np.bincount(row, tip_mm).astype(float)
        _, tip_min, tip_mm = _placed_evenly(opens, step, sums_mm, bucket_mm)
    size = max(last_day + 1 - first_day, 1) * MINUTES_PER_DAY // step
    return Series(start, step, _spread(tip_min, tip_mm, 0, size, step).astype(np.float32))


def without_repeats(time_ns: Ints, depth_mm: Floats) -> Bools:
    """Which rows of one log of tips, in time order, are not there twice by mistake.

    Two tips can share a stamp in heavy rain. Downloads that overlap repeat a whole stretch.
    """
    first = np.r_[True, (np.diff(time_ns) != 0) | (np.diff(depth_mm) != 0)]
    if np.unique(depth_mm[depth_mm > 0]).size > 1:  # Rows are counts, so each stamp has one.
        return first
    group = np.cumsum(first) - 1
    stamps, copies = time_ns[first], np.bincount(group)
    to_the_second, wanted = bool((stamps % NS_PER_MINUTE).any()), copies.copy()
    for start, end in zip(*runs(copies > 1 if to_the_second else copies % 2 == 0), strict=True):
        has_pause = np.diff(stamps[start:end]).max(initial=0) > _PAUSE_MIN * NS_PER_MINUTE
        if end - start >= _REPEATED_STRETCH and (to_the_second or has_pause):
            wanted[start:end] = 1 if to_the_second else copies[start:end] // 2
    return np.arange(group.size) - np.flatnonzero(first)[group] < wanted[group]


def _start_of_run(known: Bools) -> Ints:
    """For each sample, the first of the unbroken run of known ones that it ends."""
    return np.maximum.accumulate(np.where(known, 0, np.arange(known.size) + 1))


def _placed_evenly(
    opens_min: Ints, step_min: int, depth_mm: Floats, bucket_mm: float
) -> tuple[Ints, Floats, Floats]:
    """Each tip's interval, time and depth. Their times within an interval are not known."""
    tips = np.maximum(np.rint(depth_mm / bucket_mm), 1).astype(int)
    interval = np.repeat(np.arange(tips.size), tips)
    place = np.arange(interval.size) - (np.cumsum(tips) - tips)[interval]
    tip_min = opens_min[interval] + step_min * (place + 0.5) / tips[interval]
    return interval, tip_min, (depth_mm / tips)[interval]


def _spread(
    tip_min: Floats, tip_mm: Floats, earliest_min: Ints | int, size: int, step_min: int
) -> Floats:
    """The mean rate in each of `size` intervals from time 0, in mm/h."""
    if not tip_min.size:
        return np.zeros(size)
    before = np.r_[-np.inf, tip_min[:-1]]
    began = np.maximum(np.maximum(before, tip_min - LONGEST_FILL_MIN), earliest_min)
    # The total that has fallen rises in a straight line while each bucket fills.
    total_mm = np.cumsum(tip_mm)
    knots_min = np.column_stack([began, tip_min]).ravel()
    knots_mm = np.column_stack([np.r_[0, total_mm[:-1]], total_mm]).ravel()
    fallen_mm = np.interp(step_min * np.arange(size + 1), knots_min, knots_mm)
    fallen_mm[0] = 0
    return np.round(np.diff(fallen_mm) * 60 / step_min, 6)
