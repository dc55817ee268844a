"""Cleaning a link's signal: missing markers, path loss, spikes, averages and gaps."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fadebench.arrays import Floats, Ints
from fadebench.campaign.events import runs, within
from fadebench.databank.tables.cells import Markers

SIGNAL_MARKERS = (-99.9, 255.0)
NS_PER_MINUTE = 60 * 10**9
_POSSIBLE_DBM = (-200.0, 100.0)


def mask_missing(level_dbm: ArrayLike, markers: Iterable[str | float] = ()) -> Floats:
    """Levels with NaN for -99.9, 255, any further markers, and what no radio can report."""
    level = np.asarray(level_dbm)
    level = level if level.dtype.kind == "f" else level.astype(float)
    missing = Markers.including((*SIGNAL_MARKERS, *markers)).found_in(level)
    return np.where(
        missing | (level < _POSSIBLE_DBM[0]) | (level > _POSSIBLE_DBM[1]), np.nan, level
    )


def path_loss_db(rsl_dbm: ArrayLike, tsl_dbm: ArrayLike | None = None) -> Floats:
    """Transmitted less received level. Without the former, its constant value is left out."""
    return (0.0 if tsl_dbm is None else np.asarray(tsl_dbm)) - np.asarray(rsl_dbm)


def typical(values: Floats) -> float:
    """The median of the known values, from about a thousand evenly spaced ones."""
    thinned = values[:: values.size // 1000 + 1]
    known = thinned[~np.isnan(thinned)]
    known = known if known.size else values[~np.isnan(values)]
    return float(np.partition(known, known.size // 2)[known.size // 2]) if known.size else np.nan


def remove_spikes(loss_db: ArrayLike, *, step_s: float, threshold_db: float = 5.0) -> Floats:
    """The series with NaN for spikes.

    Sampled every 10 s or faster, a spike is a sample over `threshold_db` from the
    median of five. Up to a minute, one sample can be a real peak, so it must also stand
    out three times as far as its neighbours have faded. Slower series are left alone.
    """
    loss = np.asarray(loss_db)
    if step_s > 61 or loss.size < 3:
        return loss
    # A spike always begins or ends with a jump, and jumps are rare: look only near them.
    jumps = np.flatnonzero(np.abs(np.diff(loss)) > threshold_db / 2)
    if not jumps.size:
        return loss
    at = np.unique(np.concatenate([jumps, jumps + 1]))
    last = loss.size - 1
    window = loss[last - np.abs(last - np.abs(at[:, None] + np.arange(-2, 3)))]
    if step_s <= 10:
        ordered, known = np.sort(window, axis=1), np.isfinite(window).sum(axis=1)
        middle = ordered[np.arange(at.size), known // 2]
        spike = (np.abs(loss[at] - middle) > threshold_db) & (known > 2)
    else:
        dry, low, high = typical(loss), window[:, [1, 3]].min(1), window[:, [1, 3]].max(1)
        excursion = np.maximum(loss[at] - high, low - loss[at])
        spike = (excursion > 3 * (high - dry)) | (loss[at] < dry - threshold_db)
        spike &= excursion > threshold_db
    cleaned = loss.astype(np.result_type(loss, np.float32))
    cleaned[at[spike]] = np.nan
    return cleaned


def minute_sums(minute: Ints, values: Floats) -> tuple[Ints, Floats, Ints]:
    """Each distinct minute of a sorted series, with the sum and number of its known values."""
    starts = np.flatnonzero(np.diff(minute, prepend=minute[:1] - 1))
    known = ~np.isnan(values)
    sums = np.add.reduceat(np.where(known, values, 0), starts, dtype=float)
    return minute[starts], sums, np.add.reduceat(known, starts, dtype=np.int64)


def minute_means(time: ArrayLike, values: ArrayLike) -> tuple[NDArray[np.datetime64], Floats]:
    """The start of each minute that has samples, and their mean. Stamps may be in any order."""
    minute = np.asarray(time, "datetime64[ns]").astype(np.int64) // NS_PER_MINUTE
    order = np.argsort(minute, kind="stable")
    minutes, sums, counts = minute_sums(minute[order], np.asarray(values, float)[order])
    return minutes.astype("datetime64[m]"), sums / np.where(counts > 0, counts, np.nan)


def fill_gaps(values: ArrayLike, *, step_min: float = 1, max_gap_min: float = 5) -> Floats:
    """Interpolate across gaps of at most `max_gap_min`. Longer ones, and the ends, stay missing."""
    filled = np.array(values, dtype=float)
    starts, ends = runs(np.isnan(filled))
    short = ((ends - starts) * step_min <= max_gap_min) & (starts > 0) & (ends < filled.size)
    if short.any():
        starts, ends = starts[short], ends[short]
        edges = np.column_stack([starts - 1, ends]).ravel()
        at = np.flatnonzero(within(starts, ends, filled.size))
        filled[at] = np.interp(at, edges, filled[edges])
    return filled
