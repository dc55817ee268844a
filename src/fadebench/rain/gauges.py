"""One gauge's logs as rain rates: bucket tips, depths and rates, and the rules that reject it.

Counted by the minute, a 0.2 mm bucket can only show 0, 12, 24 ... mm/h. So each tip's depth is
spread evenly over the time since the tip before, an hour at most, and then summed by interval.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints, runs
from fadebench.readers import series
from fadebench.readers.gauges.records import GaugeLog
from fadebench.readers.rain import (
    HEAVIEST_MM_H,
    impossible_rain,
    interval_s,
    refuse_running_total,
    to_rates,
)
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE, Series, step_seconds
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count

LONGEST_FILL_MIN = 60
_BUCKETS_MM = (0.05, 2.0)
_HUNDREDTH_INCH_MM = 0.254
# A log in steps finer than this, or as slow as this, gains nothing from spreading.
_COARSE_MM_H, _SLOW_MIN = 1.0, 15
_FEWEST_LONE_TIPS = 3
_REPEATED_STRETCH, _PAUSE_MIN = 5, 3
_SUSPECT_PAUSES, _TELLING_PAUSES = 2, 10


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


def without_repeats(time_ns: Ints, depth_mm: Floats) -> tuple[Bools, int]:
    """Which rows of one log of tips, in time order, are not there twice; and how many more may be.

    Heavy rain tips a bucket twice in a minute, and an even number of times for minutes on end. But
    it does not do so after pause upon pause, nor twice within a second, stamp after stamp.
    """
    is_new = np.r_[True, np.diff(time_ns) != 0]
    first = is_new | np.r_[True, np.diff(depth_mm) != 0]
    of_several = depth_mm[first] > 1.5 * np.min(depth_mm, where=depth_mm > 0, initial=np.inf)
    if of_several.sum() >= _FEWEST_LONE_TIPS and (first == is_new).all():
        return first, 0  # Rows are sums, so each stamp has one.
    group = np.cumsum(first) - 1
    stamps, copies = time_ns[first], np.bincount(group)
    to_the_second, wanted, doubtful = bool((stamps % NS_PER_MINUTE).any()), copies.copy(), 0
    for start, end in zip(*runs(copies > 1 if to_the_second else copies % 2 == 0), strict=True):
        if end - start < _REPEATED_STRETCH:
            continue
        pauses = np.count_nonzero(np.diff(stamps[start:end]) > _PAUSE_MIN * NS_PER_MINUTE)
        if to_the_second or pauses >= _TELLING_PAUSES:
            wanted[start:end] = 1 if to_the_second else copies[start:end] // 2
        elif pauses >= _SUSPECT_PAUSES:
            doubtful += int(copies[start:end].sum()) // 2
    return np.arange(group.size) - np.flatnonzero(first)[group] < wanted[group], doubtful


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


# Deserts have longer dry spells than the first, so it is only warned of. None lasts the second.
_SUSPECT_DRY_DAYS, _LONGEST_DRY_DAYS = 60, 365
_FEWEST_BEATS, _MISSED_BEATS = 24, 3


Unused = dict[Reason, Ints]  # Positions among all the values of a gauge's logs.


class TipRates(NamedTuple):
    """`shows_outages` says that the log also has regular rows, which stop when it does."""

    rain: Series
    shows_outages: bool
    notes: list[Notice]
    unused: Unused


def _each_tip_once(rows: pd.DataFrame, where: str) -> tuple[pd.DataFrame, list[Notice]]:
    kept, doubtful = [], 0
    for _, own in rows.groupby("download"):
        is_first, more = without_repeats(own.time_ns.to_numpy(), own.value.to_numpy())
        kept.append(own[is_first])
        doubtful += more
    once = pd.concat(kept)
    if len(kept) > 1:  # A tip that two downloads hold is the same tip. The fuller one counts.
        fullest = once.assign(sum=once.groupby(["time_ns", "download"]).value.transform("sum"))
        best = fullest.sort_values("sum").groupby("time_ns").download.transform("last")
        once = once[once.download == best.reindex(once.index)]
    text = (
        f"{where}: the tips come in pairs for long stretches. All are kept, as rain can do that. "
        f"If two downloads overlap, {count(doubtful, 'row')} are there twice: remove them."
    )
    return once, [notices.warning(Code.ROWS_REPEATED, text)] if doubtful else []


def tip_rates(rows: pd.DataFrame, bucket_mm: float, stamp: str, where: str) -> TipRates:
    """From rows in time order, with `time_ns`, a depth as `value`, and their `download`."""
    once, notes = _each_tip_once(rows, where)
    if repeats := len(rows) - len(once):
        notes.append(
            notices.note(
                Code.ROWS_REPEATED, f"{where}: {count(repeats, 'row')} came twice, and count once."
            )
        )
    by_stamp = once.groupby("time_ns").value.sum()
    timely = series.near_the_rest(by_stamp.index.to_numpy() // NS_PER_MINUTE)
    notes += _stray_notes(int((~timely).sum()), where)
    time_ns, depth_mm = by_stamp.index.to_numpy()[timely], by_stamp.to_numpy()[timely]

    beats_ns = time_ns[depth_mm == 0]
    beat_min = series.step_seconds(beats_ns) / 60 if beats_ns.size >= _FEWEST_BEATS else None
    if beat_min is not None:  # Counts whose interval changes look like tips between beats.
        series.refuse_two_intervals(beats_ns // 10**9, 60 * beat_min, unit_s=1)
    _refuse_slower_stretch(time_ns[depth_mm > 0])
    rain = from_times(time_ns, depth_mm, bucket_mm, stamp)
    longest_min = _MISSED_BEATS * beat_min if beat_min else _LONGEST_DRY_DAYS * MINUTES_PER_DAY
    minute = time_ns // NS_PER_MINUTE
    for start, end in _pauses(minute, longest_min):
        in_pause = slice(*np.searchsorted(rain.minutes, [start + 1, end - LONGEST_FILL_MIN]))
        rain.values[in_pause] = np.nan
    if beat_min is None:
        notes += _pause_warnings(minute, where)
    unused = {
        Reason.REPEATED: rows.index.difference(once.index).to_numpy(),
        Reason.STRAY: once.index[once.time_ns.isin(by_stamp.index[~timely])].to_numpy(),
    }
    return TipRates(rain, beat_min is not None, notes, unused)


def _stray_notes(rows: int, where: object) -> list[Notice]:
    text = f"{where}: {count(rows, 'row')} far from all others in time, not used."
    return [notices.note(Code.STRAY_STAMPS, text)] if rows else []


def _refuse_slower_stretch(wet_ns: Ints) -> None:
    """Tips by the minute do not fall on every fifth one for long. Sums over 5 or 10 minutes do."""
    on_fifth = wet_ns % (5 * NS_PER_MINUTE) == 0
    starts, ends = runs(on_fifth)
    if not on_fifth.all() and (long := starts[ends - starts >= _FEWEST_BEATS]).size:
        since = np.datetime64(int(wet_ns[long[0]] // NS_PER_MINUTE), "m")
        raise InputError(
            f"rain is summed over 5 minutes or more from {since}, but not elsewhere; process the "
            "periods apart"
        )


def _pauses(minute: Ints, longer_than_min: float) -> list[tuple[int, int]]:
    at = np.flatnonzero(np.diff(minute) > longer_than_min)
    return list(zip(minute[at].tolist(), minute[at + 1].tolist(), strict=True))


def _pause_warnings(minute: Ints, where: str) -> list[Notice]:
    found = []
    for start, end in _pauses(minute, _SUSPECT_DRY_DAYS * MINUTES_PER_DAY):
        first, last = (np.datetime64(each // MINUTES_PER_DAY, "D") for each in (start, end))
        is_outage = end - start > _LONGEST_DRY_DAYS * MINUTES_PER_DAY
        taken_as = "an outage" if is_outage else "dry. If it was an outage, the rain reads low"
        found.append(
            notices.warning(
                Code.OUTAGES_UNKNOWN,
                f"{where}: no tip from {first} to {last}, which counts as {taken_as}.",
            )
        )
    return found


_NEIGHBOURS = 5
_BLOCKED_SHARE = 0.05


def gauge_faults(rain: Sequence[Series], position_km: Floats) -> list[str]:
    """Why each gauge is dead, or '' if it is not. Each has some known rain, in mm/h."""
    known_share = np.array([np.mean(~np.isnan(each.values)) for each in rain])
    mean_mm_h = np.array([np.nanmean(each.values) for each in rain])
    constant = [np.nanmax(each.values) == np.nanmin(each.values) for each in rain]
    # Where several rules hold, the later and more basic one names the fault.
    faults = np.full(len(rain), "", object)
    faults[constant] = "is stuck at one value"
    faults[mean_mm_h == 0] = "recorded no rain"
    faults[known_share < known_share.max(initial=0) / 2] = "is missing most of the time"
    live = np.flatnonzero((faults == "") & ~np.isnan(position_km[:, 0]))
    if live.size > _NEIGHBOURS:
        from scipy.spatial import KDTree

        _, nearest = KDTree(position_km[live]).query(position_km[live], _NEIGHBOURS + 1)
        around = np.median(mean_mm_h[live][nearest[:, 1:]], axis=1)  # The nearest is itself.
        blocked = live[mean_mm_h[live] < _BLOCKED_SHARE * around]
        faults[blocked] = f"recorded under {_BLOCKED_SHARE:.0%} of its neighbours' rain"
    return faults.tolist()


def wet_only_fault(path: Path) -> str:
    """Why a log of wet intervals alone is refused, to follow the sensor's name."""
    return (
        f"in {path} has no value at most times, and rain at most of the others. Its log must "
        "include the dry intervals; if all the missing time was dry, give "
        f"{advice('--dry missing')}"
    )


_TELLING_ROWS = 10
_MARKER_MM_H, _MARKER_RATIO = 100, 3


class GaugeSeries(NamedTuple):
    """`rain` is in mm/h. `bucket_mm` is the depth of the tips that were spread, if any were.

    `dry_assumed` says that the log cannot show its own outages, so that they count as dry.
    A log of the times of tips has no `logged_step_s`. `unused` are the values that were left out.
    """

    rain: Series
    logged_step_s: float | None
    bucket_mm: float | None = None
    dry_assumed: bool = False
    notes: tuple[Notice, ...] = ()
    unused: Mapping[Reason, Ints] = MappingProxyType({})


class UnusableGauge(InputError):
    """The message completes a sentence that begins with the gauge's name."""


def gauge_series(
    logs: list[GaugeLog], bucket_mm: float | None, *, missing_is_dry: bool = False
) -> GaugeSeries:
    """Join a gauge's logs. `bucket_mm` is None to look for tips, and 0 to leave them as counted."""
    try:
        return _series(logs, bucket_mm, missing_is_dry)
    except UnusableGauge:
        raise
    except InputError as error:
        raise UnusableGauge(f"cannot be used {error}".rstrip(".")) from None


def _series(logs: list[GaugeLog], bucket_mm: float | None, missing_is_dry: bool) -> GaugeSeries:
    rows, stamp, path = _rows(logs), logs[0].stamp.position, logs[0].path
    known = rows[rows.value >= 0]
    if known.empty:
        raise UnusableGauge("has no data")
    time_ns, values = known.time_ns.to_numpy(), known.value.to_numpy()
    stated_mm = bucket_mm or next((log.bucket_mm for log in logs if log.bucket_mm), None)

    if known.is_depth.all():  # Before tips are looked for, since a total rises by whole tips too.
        refuse_running_total(values, f"in {path}")
    blank = {} if missing_is_dry else {Reason.NO_VALUE: rows.index[~(rows.value >= 0)].to_numpy()}
    only_rain, filled = logs_only_rain(time_ns, values), _at_the_rate_in_rain(known, stamp)
    # One storm's tips leave no long pause. A stuck gauge has no dry row either, but keeps its beat.
    one_storm = (values > 0).all() and (stated_mm or np.unique(np.diff(time_ns)).size > 2)
    is_events = known.is_depth.all() and (only_rain or one_storm or logs_each_tip(time_ns, values))
    if is_events and filled is None and (found_mm := stated_mm or bucket_of(values)):
        try:
            rain, shows_outages, notes, unused = tip_rates(known, found_mm, stamp, str(path))
        except InputError as error:
            raise InputError(f"in {path}: {error}") from None
        _refuse_impossible(rain, logs, values.max())
        step_s = None if (time_ns % NS_PER_MINUTE).any() else 60.0 * rain.step
        notes += _bucket_warning(values, bucket_mm, logs)
        return GaugeSeries(rain, step_s, found_mm, not shows_outages, tuple(notes), blank | unused)
    if only_rain and filled is None and not missing_is_dry:
        raise UnusableGauge(wet_only_fault(path))

    # On an axis that it shares with faster gauges, a slow one is blank between its reports.
    if len(known) < _TELLING_ROWS or interval_s(time_ns) <= interval_s(rows.time_ns.to_numpy()):
        known = rows
    time_ns, values, is_depth = (
        (known if filled is None else filled)[name].to_numpy()
        for name in ("time_ns", "value", "is_depth")
    )
    rain = to_rates(time_ns, values, is_depth=is_depth, stamp=stamp, where=f"in {path}")
    _refuse_impossible(rain, logs, np.nanmax(values))
    if missing_is_dry:
        rain = rain.holding(np.nan_to_num(rain.values))
    depth_mm = rain.values * (rain.step / 60)
    unused, stamp_notes = _off_the_grid(known[known.value >= 0], rain, path)
    notes = [
        *_marker_warning(rain, values, logs),
        *_bucket_warning(depth_mm, bucket_mm, logs),
        *stamp_notes,
    ]
    if filled is not None:
        text = (
            f"{path}: rows come faster in rain, and each slower one stands for its whole interval."
        )
        notes.append(notices.note(Code.TIME_STAMPS, text))
    if bucket_mm != 0 and (found_mm := bucket_mm or counted_bucket(rain, stated_mm)):
        rain = from_counts(rain, found_mm)
    else:
        found_mm = None
    step_s = interval_s(time_ns)
    return GaugeSeries(rain, step_s, found_mm, missing_is_dry, tuple(notes), blank | unused)


def _at_the_rate_in_rain(rows: pd.DataFrame, stamp: str) -> pd.DataFrame | None:
    """The rows of a logger that speeds up in rain, all at its faster interval; else None."""
    is_wet = rows.value.to_numpy() > 0
    if min(is_wet.sum(), (~is_wet).sum()) < _TELLING_ROWS:
        return None
    time_ns = rows.time_ns.to_numpy()
    fast, slow = (series.usual_step(time_ns[own]) for own in (is_wet, ~is_wet))
    if (
        not 0 < fast < slow
        or slow % fast
        or fast % NS_PER_MINUTE
        or (np.diff(time_ns) % fast).any()
    ):
        return None
    rows = rows.drop_duplicates(["time_ns", "value"])
    time_ns, is_wet = rows.time_ns.to_numpy(), rows.value.to_numpy() > 0
    # A row speaks for the time since the row before it, or with stamps at the start, to the next.
    gaps, beside_rain = np.diff(time_ns), is_wet[1:] & is_wet[:-1]
    own_gap = np.r_[slow, gaps] if stamp == "end" else np.r_[gaps, slow]
    if not gaps.all() or np.mean(own_gap[is_wet] == fast) < 0.8:
        return None
    # A longer gap is an outage, and so is any within a storm.
    in_storm = np.r_[False, beside_rain] if stamp == "end" else np.r_[beside_rain, False]
    parts = np.where((own_gap > slow) | in_storm, np.where(is_wet, fast, slow), own_gap) // fast
    filled = rows.iloc[np.repeat(np.arange(parts.size), parts)]
    place = np.arange(len(filled)) - np.repeat(np.cumsum(parts) - parts, parts)
    return filled.assign(
        time_ns=filled.time_ns + fast * (-place if stamp == "end" else place),
        value=filled.value / np.where(filled.is_depth, np.repeat(parts, parts), 1),
    ).sort_values("time_ns")


def _rows(logs: list[GaugeLog]) -> pd.DataFrame:
    sizes = [log.time_ns.size for log in logs]
    files = pd.factorize(pd.Series([log.path for log in logs]))[0]
    downloads = [
        np.full(n, log.download) * len(logs) + file
        for log, n, file in zip(logs, sizes, files, strict=True)
    ]
    rows = pd.DataFrame(
        {
            "time_ns": np.concatenate([log.time_ns for log in logs]),
            "value": np.concatenate([log.values for log in logs], dtype=float),
            "is_depth": np.repeat([log.is_depth for log in logs], sizes),
            "download": np.concatenate(downloads),
        }
    )
    return (
        rows if rows.time_ns.is_monotonic_increasing else rows.sort_values("time_ns", kind="stable")
    )


def _off_the_grid(rows: pd.DataFrame, rain: Series, path: Path) -> tuple[Unused, list[Notice]]:
    """What putting the rows on a regular grid has left out, and notes on that and on repeats."""
    minute, notes = rows.time_ns // NS_PER_MINUTE, []
    # Not from `rain.minutes`, which each gauge would keep, at twice the size of its rain.
    last = rain.start + rain.step * (rain.values.size - 1)
    within = minute.between(rain.start - 2 * rain.step, last + 2 * rain.step)
    is_again = np.diff(rows.time_ns.to_numpy()) == 0
    shared = rows[(np.r_[is_again, False] | np.r_[False, is_again]) & within]
    if differing := int((shared.groupby(["time_ns", "is_depth"]).value.nunique() > 1).sum()):
        text = f"{count(differing, 'stamp')} came twice with different rain, which is averaged."
        notes.append(notices.note(Code.ROWS_REPEATED, f"{path}: {text}"))
    notes += _stray_notes(int((~within).sum()), path)
    repeats = shared.index[shared.duplicated(["time_ns", "is_depth", "value"])]
    return {
        Reason.REPEATED: repeats.to_numpy(),
        Reason.STRAY: rows.index[~within].to_numpy(),
    }, notes


def _bucket_warning(
    depth_mm: Floats, bucket_mm: float | None, logs: list[GaugeLog]
) -> list[Notice]:
    """Counts of tips that were read as millimetres never show a single tip's depth."""
    least_mm = np.min(depth_mm, where=depth_mm > 0, initial=np.inf)
    if not bucket_mm or not 1.5 * bucket_mm < least_mm < np.inf:
        return []
    return [
        notices.warning(
            Code.BUCKET_TIPS,
            f"{logs[0].path}: the least rain is {least_mm:g} mm, though a tip is {bucket_mm:g} mm. "
            f"If the column counts tips, give {advice('--column tips=HEADER')}.",
        )
    ]


def _holder(logs: list[GaugeLog], value: float) -> GaugeLog:
    return next((log for log in logs if (log.values == value).any()), logs[0])


def _refuse_impossible(rain: Series, logs: list[GaugeLog], largest: float) -> None:
    if (heaviest := float(np.fmax.reduce(rain.values))) > HEAVIEST_MM_H:
        log = _holder(logs, largest)
        raise UnusableGauge(f"in {log.path} {impossible_rain(heaviest, largest / log.per_written)}")


def _marker_warning(rain: Series, values: Floats, logs: list[GaugeLog]) -> list[Notice]:
    """Over a long interval, a marker such as 99.9 mm is possible rain. It stands far above all."""
    largest = float(np.nanmax(values))
    second = np.max(values, where=values < largest, initial=0)
    as_written = f"{largest / _holder(logs, largest).per_written:.7g}"
    marker_like = np.count_nonzero(values == largest) > 1 or set(as_written) <= set("9.")
    stands_out = 0 < _MARKER_RATIO * second < largest
    if not (marker_like and stands_out and np.nanmax(rain.values) > _MARKER_MM_H):
        return []
    return [
        notices.warning(
            Code.VALUE_SUSPECT,
            f"{_holder(logs, largest).path}: the rain of {as_written} is far above all other "
            f"values. If it marks a missing one, give {advice(f'--missing rain={as_written}')}.",
        )
    ]
