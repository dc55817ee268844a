"""One gauge's logs as rain rates at its own interval."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.errors import InputError
from fadebench.phrases import count
from fadebench.rain import tips
from fadebench.rain.tip_logs import tip_rates
from fadebench.readers.gauge_logs import GaugeLog
from fadebench.readers.rain import (
    HEAVIEST_MM_H,
    impossible_rain,
    interval_s,
    refuse_running_total,
    to_rates,
)
from fadebench.readers.series import NS_PER_MINUTE, Series

WET_ONLY = (
    "has no value at most times, and rain at most of the others. Its log must include the dry "
    "intervals; if all the missing time was dry, give --dry missing"
)
_TELLING_ROWS = 10
_MARKER_MM_H, _MARKER_RATIO = 100, 3


class GaugeSeries(NamedTuple):
    """`rain` is in mm/h. `bucket_mm` is the depth of the tips that were spread, if any were.

    `dry_assumed` says that the log cannot show its own outages, so that they count as dry.
    A log of the times of tips has no `logged_step_s`.
    """

    rain: Series
    logged_step_s: float | None
    bucket_mm: float | None = None
    dry_assumed: bool = False
    notes: tuple[str, ...] = ()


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
    only_rain = tips.logs_only_rain(time_ns, values)
    # One storm's tips leave no long pause. A stuck gauge has no dry row either, but keeps its beat.
    one_storm = (values > 0).all() and (stated_mm or np.unique(np.diff(time_ns)).size > 2)
    is_events = known.is_depth.all() and (
        only_rain or one_storm or tips.logs_each_tip(time_ns, values)
    )
    if is_events and (found_mm := stated_mm or tips.bucket_of(values)):
        try:
            rain, shows_outages, notes = tip_rates(known, found_mm, stamp, str(path))
        except InputError as error:
            raise InputError(f"in {path}: {error}") from None
        _refuse_impossible(rain, logs, values.max())
        step_s = None if (time_ns % NS_PER_MINUTE).any() else 60.0 * rain.step
        notes += _bucket_warning(values, bucket_mm, logs)
        return GaugeSeries(rain, step_s, found_mm, not shows_outages, tuple(notes))
    if only_rain and not missing_is_dry:
        raise UnusableGauge(f"in {path} {WET_ONLY}")

    # On an axis that it shares with faster gauges, a slow one is blank between its reports.
    if len(known) < _TELLING_ROWS or interval_s(time_ns) <= interval_s(rows.time_ns.to_numpy()):
        known = rows
    time_ns, values, is_depth = (
        known[name].to_numpy() for name in ("time_ns", "value", "is_depth")
    )
    rain = to_rates(time_ns, values, is_depth=is_depth, stamp=stamp, where=f"in {path}")
    _refuse_impossible(rain, logs, np.nanmax(values))
    if missing_is_dry:
        rain = rain.holding(np.nan_to_num(rain.values))
    depth_mm = rain.values * (rain.step / 60)
    notes = [
        *_marker_warning(rain, values, logs),
        *_bucket_warning(depth_mm, bucket_mm, logs),
        *(f"{path}: {note}" for note in _stamp_notes(known.dropna(subset="value"), rain)),
    ]
    if bucket_mm != 0 and (found_mm := bucket_mm or tips.counted_bucket(rain, stated_mm)):
        rain = tips.from_counts(rain, found_mm)
    else:
        found_mm = None
    return GaugeSeries(rain, interval_s(time_ns), found_mm, missing_is_dry, tuple(notes))


def _rows(logs: list[GaugeLog]) -> pd.DataFrame:
    sizes = [log.time_ns.size for log in logs]
    rows = pd.DataFrame(
        {
            "time_ns": np.concatenate([log.time_ns for log in logs]),
            "value": np.concatenate([log.values for log in logs], dtype=float),
            "is_depth": np.repeat([log.is_depth for log in logs], sizes),
            "file": np.repeat(pd.factorize(pd.Series([log.path for log in logs]))[0], sizes),
        }
    )
    return (
        rows if rows.time_ns.is_monotonic_increasing else rows.sort_values("time_ns", kind="stable")
    )


def _stamp_notes(rows: pd.DataFrame, rain: Series) -> Iterator[str]:
    """What putting the rows on a regular grid has merged or left out."""
    repeats = rows[rows.time_ns.duplicated(keep=False)].groupby(["time_ns", "is_depth"]).value
    if differing := int((repeats.nunique() > 1).sum()):
        yield f"{count(differing, 'stamp')} came twice with different rain, which is averaged."
    minute = rows.time_ns // NS_PER_MINUTE
    within = minute.between(rain.start - 2 * rain.step, rain.minutes[-1] + 2 * rain.step)
    if stray := int((~within).sum()):
        yield f"{count(stray, 'row')} far from all others in time, not used."


def _bucket_warning(depth_mm: Floats, bucket_mm: float | None, logs: list[GaugeLog]) -> list[str]:
    """Counts of tips that were read as millimetres never show a single tip's depth."""
    least_mm = np.min(depth_mm, where=depth_mm > 0, initial=np.inf)
    if not bucket_mm or not 1.5 * bucket_mm < least_mm < np.inf:
        return []
    return [
        f"Warning: {logs[0].path}: the least rain is {least_mm:g} mm, though a tip is "
        f"{bucket_mm:g} mm. If the column counts tips, give --column tips=HEADER."
    ]


def _holder(logs: list[GaugeLog], value: float) -> GaugeLog:
    return next((log for log in logs if (log.values == value).any()), logs[0])


def _refuse_impossible(rain: Series, logs: list[GaugeLog], largest: float) -> None:
    if (heaviest := float(np.fmax.reduce(rain.values))) > HEAVIEST_MM_H:
        log = _holder(logs, largest)
        raise UnusableGauge(f"in {log.path} {impossible_rain(heaviest, largest / log.per_written)}")


def _marker_warning(rain: Series, values: Floats, logs: list[GaugeLog]) -> list[str]:
    """Over a long interval, a marker such as 99.9 mm is possible rain. It stands far above all."""
    largest = float(np.nanmax(values))
    second = np.max(values, where=values < largest, initial=0)
    as_written = f"{largest / _holder(logs, largest).per_written:.7g}"
    marker_like = np.count_nonzero(values == largest) > 1 or set(as_written) <= set("9.")
    stands_out = 0 < _MARKER_RATIO * second < largest
    if not (marker_like and stands_out and np.nanmax(rain.values) > _MARKER_MM_H):
        return []
    return [
        f"Warning: {_holder(logs, largest).path}: the rain of {as_written} is far above all other "
        f"values. If it marks a missing one, give --missing rain={as_written}."
    ]
