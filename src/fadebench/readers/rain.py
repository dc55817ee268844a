"""What all rain series share, from gauges, radar or a link's own log: stamps, rates and limits."""

import math
from typing import NamedTuple

import numpy as np

from fadebench import quantities
from fadebench.arrays import Bools, Floats, Ints
from fadebench.errors import AmbiguityError, InputError
from fadebench.phrases import interval, together
from fadebench.readers import series
from fadebench.readers.series import NS_PER_MINUTE, Series

HEAVIEST_MM_H = quantities.LIMITS["rain_rate_mm_h"].high  # About the world record for a minute.
_STAMP_SOURCES = {
    "given": "as given",
    "bounds": "by the file's time bounds",
    "assumed": "which is assumed (--rain-stamp)",
}


class Stamp(NamedTuple):
    """Which end of its interval a stamp marks: as the user has `given`, or else as is `usual`."""

    given: str | None
    usual: str

    @property
    def position(self) -> str:
        """'start' or 'end'."""
        return self.given or self.usual

    def source(self, *, has_bounds: bool = False) -> str:
        """What settles the position: 'given', 'bounds' or 'assumed'."""
        return "given" if self.given else "bounds" if has_bounds else "assumed"


def stamp_note(steps_s: list[float], position: str, source: str) -> str:
    """Say how long the rain's intervals are, and which end of one a stamp was taken for."""
    every = together(dict.fromkeys(f"every {interval(step)}" for step in sorted(steps_s)))
    if source == "bounds":
        return f"Rain comes {every}, for the intervals that the time bounds give."
    return (
        f"Rain comes {every}. A stamp marks the {position} of its interval, "
        f"{_STAMP_SOURCES[source]}."
    )


def interval_s(time_ns: Ints) -> float:
    """The usual time between stamps in any order, in whole minutes unless it clearly is not."""
    distinct = series.in_order_once(time_ns)
    step_s = series.step_seconds(distinct)
    if step_s >= 55 and abs(step_s - 60 * round(step_s / 60)) <= max(5, 0.05 * step_s):
        return 60.0 * (series.usual_step(series.to_minutes(distinct)[0]) or 1)
    return step_s


def to_rates(
    time_ns: Ints, values: Floats, *, is_depth: bool | Bools, stamp: str, where: str
) -> Series:
    """Rain as mm/h on a regular grid, stamped at the start of each interval.

    `values` run along their last axis, each in mm if it `is_depth` and else in mm/h.
    """
    step_s, is_depth = interval_s(time_ns), np.asarray(is_depth)
    rates = np.where(values < 0, np.nan, values).astype(np.float32, copy=False)
    if is_depth.any():
        rates *= np.where(is_depth, 3600 / step_s, 1).astype(np.float32)
    try:
        series.refuse_two_intervals(
            series.in_order_once((time_ns + 5 * 10**8) // 10**9), step_s, unit_s=1
        )
        if step_s % 60:
            rain = _in_whole_minutes(time_ns, rates, step_s, stamp)
        else:
            rain = Series.gridded(series.to_minutes(time_ns)[0], rates).stamped_at_start(stamp)
    except InputError as error:
        raise InputError(f"{where}: {error}.") from None
    if is_depth.all():
        refuse_running_total(rain.values, where)
    return rain


def _in_whole_minutes(time_ns: Ints, rates: Floats, step_s: float, stamp: str) -> Series:
    """The mean rate in each minute, or in each 3 minutes for a value every 150 s."""
    distinct, slot = np.unique(time_ns, return_inverse=True)
    if distinct.size < time_ns.size:
        rates = series.means_of_repeats(slot, rates)
    else:
        rates = rates[..., np.argsort(time_ns)]
    middle_ns = distinct + int(step_s * 5e8) * (-1 if stamp == "end" else 1)
    width = math.ceil(step_s / 60)
    minute = middle_ns // (width * NS_PER_MINUTE) * width
    means = series.minute_sums(minute, rates)
    return Series.gridded(means.minute, means.mean.astype(np.float32))


def refuse_running_total(depths: Floats, where: str) -> None:
    """Depths fall about as often as they rise. A total falls only when it is reset."""
    rows = depths.reshape(-1, depths.shape[-1])
    changes = np.diff(rows[:: len(rows) // 50 + 1])
    if (changes > 0).sum() > 10 + 3 * (changes < 0).sum():
        raise AmbiguityError(
            f"{where}: the rain hardly ever falls back, so it looks like a running total. "
            "Give the depth in each interval, or the rate."
        )


def impossible_rain(rate_mm_h: float, as_stored: float) -> str:
    """The cause and the mends, for a rate over `HEAVIEST_MM_H`."""
    return (
        f"holds rain of {rate_mm_h:.4g} mm/h, which is impossible. If that marks a missing value, "
        f"give --missing {as_stored:.7g}; if the unit is wrong, --unit rain=UNIT"
    )
