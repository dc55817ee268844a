"""Cleaning a link's signal: missing markers, path loss, spikes, averages and gaps."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fadebench.arrays import Bools, Floats, Ints, runs, within
from fadebench.readers.series import NS_PER_MINUTE, minute_sums
from fadebench.readers.signals.samples import HIGHEST_DBM, LOWEST_DBM, RawSignal, SignalMinutes
from fadebench.readers.tables.cells import Markers
from fadebench.support import defaults

SIGNAL_MARKERS = (-99.9, 255.0)  # What operators' radios report in place of a level.
NOISE_FLOOR_DBM = -95.0
MARKER_JUMP_DB = 10.0  # A real fade leaves no such gap between its lowest level and the next.
# Hardly an up-fade gains this much, and no receiver of a working link is fed more than this level.
_GREATEST_GAIN_DB, _STRONGEST_DBM = 15.0, -10.0
_GREATEST_LOSS_DB = 250.0


def clean_signal(
    raw: RawSignal, spike_db: float, floor_dbm: float | None, trust_floor: bool
) -> SignalMinutes:
    """A stretch of samples as received level and path loss by minute, without markers or spikes."""
    if raw.rsl_max_dbm is not None:
        deepest, shallowest = (
            clean_signal(extreme, spike_db, floor_dbm, trust_floor) for extreme in _extremes(raw)
        )
        return deepest._replace(
            samples=np.maximum(deepest.samples, shallowest.samples),
            zeros=max(deepest.zeros, shallowest.zeros),
            rsl_max_dbm=shallowest.rsl_dbm,
            least_loss_db=shallowest.loss_db,
        )
    rsl, tsl = _levels(raw)
    is_zero = shows_zero(rsl)
    if zeros := int(np.count_nonzero(is_zero)):
        rsl = np.where(is_zero, np.nan, rsl)
    if tsl is not None and raw.tsl_may_be_sparse:
        tsl = _held_between_changes(tsl, rsl)
    with_spikes = path_loss_db(rsl, tsl)
    loss, spikes = remove_spikes(with_spikes, step_s=raw.step_s, threshold_db=spike_db), 0
    if loss is not with_spikes:
        is_spike = np.isnan(loss) & ~np.isnan(with_spikes)
        rsl, spikes = np.where(is_spike, np.nan, rsl), int(is_spike.sum())
    if raw.step_s >= 59:  # At most one sample a minute, give or take the logger's jitter.
        return SignalMinutes(raw.minute, rsl, loss, np.ones(raw.minute.size), spikes, zeros)
    floor_dbm = -np.inf if raw.rsl_dbm is None else floor_dbm
    if not trust_floor and (mixed := _lost_within_a_minute(raw.minute, rsl, floor_dbm)).any():
        rsl, loss = np.where(mixed, np.nan, rsl), np.where(mixed, np.nan, loss)
    level = minute_sums(raw.minute, rsl)
    mean_loss, samples = minute_sums(raw.minute, loss).mean, level.known.astype(float)
    return SignalMinutes(level.minute, level.mean, mean_loss, samples, spikes, zeros)


def _extremes(raw: RawSignal) -> tuple[RawSignal, RawSignal]:
    """The deepest and the shallowest fade of each interval, each as a signal of its own."""
    assert raw.rsl_dbm is not None
    assert raw.rsl_max_dbm is not None
    lowest, highest = raw.rsl_dbm, raw.rsl_max_dbm
    # Some systems go by a level's size without its sign, and so call -70 dBm the maximum.
    if np.count_nonzero(lowest > highest) > np.count_nonzero(lowest < highest):
        lowest, highest = highest, lowest
    least_power = raw.tsl_dbm if raw.tsl_min_dbm is None else raw.tsl_min_dbm
    single = raw._replace(rsl_max_dbm=None, tsl_min_dbm=None)
    return single._replace(rsl_dbm=lowest), single._replace(rsl_dbm=highest, tsl_dbm=least_power)


def _levels(raw: RawSignal) -> tuple[Floats, Floats | None]:
    """The received and transmit levels. Without the first, minus the loss stands in for it."""
    tsl = None if raw.tsl_dbm is None else mask_missing(raw.tsl_dbm)
    if raw.rsl_dbm is not None:
        return mask_missing(raw.rsl_dbm), tsl
    loss = tsl if raw.loss_db is None else raw.loss_db
    assert loss is not None  # A reader gives at least one of the three.
    marked = Markers.including(SIGNAL_MARKERS).found_in(loss) | (np.abs(loss) > _GREATEST_LOSS_DB)
    return np.where(marked, np.nan, -loss), None


def shows_zero(rsl_dbm: Floats) -> Bools:
    """Where a radio shows 0 dBm, or another level far above its usual one, for a lost link."""
    usual = typical(rsl_dbm)
    high = rsl_dbm > usual + _GREATEST_GAIN_DB
    if not high.any():
        return high
    # A real level passes through those between, and a single sample is only a spike.
    jump_db = rsl_dbm[high].min() - np.fmax.reduce(rsl_dbm[~high])
    if jump_db > MARKER_JUMP_DB and high.sum() > 1:
        return high
    return high & (rsl_dbm >= _STRONGEST_DBM) & (usual < _STRONGEST_DBM - _GREATEST_GAIN_DB)


def _lost_within_a_minute(minute: Ints, rsl_dbm: Floats, floor_dbm: float | None) -> Bools:
    """Readings of a lost link, in minutes that also have real levels.

    Averaged together, the two would pass for a measured fade that never was.
    """
    lowest = np.fmin.reduce(rsl_dbm)
    floor = NOISE_FLOOR_DBM if floor_dbm is None else floor_dbm
    if lowest > floor and lowest < typical(rsl_dbm) - MARKER_JUMP_DB:
        next_lowest = np.fmin.reduce(rsl_dbm, where=rsl_dbm > lowest, initial=np.inf)
        floor = lowest if next_lowest - lowest > MARKER_JUMP_DB else floor
    lost = rsl_dbm <= floor
    return lost & np.isin(minute, minute[rsl_dbm > floor]) if lost.any() else lost


def _held_between_changes(tsl_dbm: Floats, rsl_dbm: Floats) -> Floats:
    """A transmit level that is mostly absent is logged seldom, or only when it changes."""
    absent = np.isnan(tsl_dbm[~np.isnan(rsl_dbm)]).sum()
    return pd.Series(tsl_dbm).ffill().to_numpy() if absent > tsl_dbm.size / 2 else tsl_dbm


def mask_missing(level_dbm: ArrayLike, markers: Iterable[str | float] = ()) -> Floats:
    """Blank the markers that radios report in place of a level.

    Parameters
    ----------
    level_dbm : array_like
        Received or transmitted levels, in dBm.
    markers : list of str or float
        Further values that mean a missing level.

    Returns
    -------
    ndarray
        The levels in dBm, with NaN for -99.9, 255, -999, -9999 and what no radio can report.

    Examples
    --------
    >>> fadebench.stages.mask_missing([-45.0, -99.9, 255])
    array([-45.,  nan,  nan])
    """
    level = np.asarray(level_dbm)
    level = level if level.dtype.kind == "f" else level.astype(float)
    missing = Markers.including((*SIGNAL_MARKERS, *markers)).found_in(level)
    impossible = (level < LOWEST_DBM) | (level > HIGHEST_DBM)
    return np.where(missing | impossible, np.nan, level)


def path_loss_db(rsl_dbm: ArrayLike, tsl_dbm: ArrayLike | None = None) -> Floats:
    """The transmitted less the received level.

    Parameters
    ----------
    rsl_dbm : array_like
        The received level, in dBm.
    tsl_dbm : array_like, optional
        The transmitted level, in dBm. Without it the loss is off by a constant, which the baseline
        takes out.

    Returns
    -------
    ndarray
        The loss, in dB.
    """
    return (0.0 if tsl_dbm is None else np.asarray(tsl_dbm)) - np.asarray(rsl_dbm)


def typical(values: Floats) -> float:
    """The median of the known values, from about a thousand evenly spaced ones."""
    thinned = values[:: values.size // 1000 + 1]
    known = thinned[~np.isnan(thinned)]
    known = known if known.size else values[~np.isnan(values)]
    return float(np.partition(known, known.size // 2)[known.size // 2]) if known.size else np.nan


def remove_spikes(
    loss_db: ArrayLike, *, step_s: float, threshold_db: float = defaults.SPIKE_DB
) -> Floats:
    """Blank single samples that rain cannot explain.

    Sampled every 10 s or faster, a spike is a sample over `threshold_db` from the median of five.
    Up to a minute, one sample can be a real peak, so it must also stand out three times as far as
    its neighbours have faded. Slower series are left alone.

    Parameters
    ----------
    loss_db : array_like
        The path loss, in dB.
    step_s : float
        The time between samples, in seconds.
    threshold_db : float
        The least height of a spike, in dB.

    Returns
    -------
    ndarray
        The loss in dB, with NaN for spikes.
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
    # Five samples around each, mirrored at the ends of the series.
    windows = loss[last - np.abs(last - np.abs(at[:, None] + np.arange(-2, 3)))]
    if step_s <= 10:
        is_spike = _far_from_median(windows, threshold_db)
    else:
        is_spike = _stands_alone(windows, typical(loss), threshold_db)
    cleaned = loss.astype(np.result_type(loss, np.float32))
    cleaned[at[is_spike]] = np.nan
    return cleaned


def _far_from_median(windows: Floats, threshold_db: float) -> Bools:
    """For fast samples, between which rain cannot change much."""
    known = np.isfinite(windows).sum(axis=1)
    median = np.sort(windows, axis=1)[np.arange(len(windows)), known // 2]  # NaN sorts last.
    return (np.abs(windows[:, 2] - median) > threshold_db) & (known > 2)


def _stands_alone(windows: Floats, dry_db: float, threshold_db: float) -> Bools:
    """For slow samples. A real peak has neighbours that have faded too, and rain gives no gain."""
    sample, neighbours = windows[:, 2], windows[:, [1, 3]]
    lower, higher = neighbours.min(axis=1), neighbours.max(axis=1)
    excursion = np.maximum(sample - higher, lower - sample)
    unlike_rain = (excursion > 3 * (higher - dry_db)) | (sample < dry_db - threshold_db)
    return unlike_rain & (excursion > threshold_db)


def minute_means(time: ArrayLike, values: ArrayLike) -> tuple[NDArray[np.datetime64], Floats]:
    """Average a series by minute.

    Parameters
    ----------
    time : array_like of datetime64
        The stamps, in any order.
    values : array_like
        A value for each stamp, such as a loss in dB.

    Returns
    -------
    minute : ndarray of datetime64
        The start of each minute that has samples.
    mean : ndarray
        The mean of its known values, in their own unit.
    """
    minute = np.asarray(time, "datetime64[ns]").astype(np.int64) // NS_PER_MINUTE
    order = np.argsort(minute, kind="stable")
    sums = minute_sums(minute[order], np.asarray(values, float)[order])
    return sums.minute.astype("datetime64[m]"), sums.mean


def fill_gaps(
    values: ArrayLike, *, step_min: float = 1, max_gap_min: float = defaults.MAX_GAP_MIN
) -> Floats:
    """Interpolate across short gaps. Longer ones, and those at the ends, stay missing.

    Parameters
    ----------
    values : array_like
        Evenly spaced values, such as a loss in dB, with NaN in gaps.
    step_min : float
        The time between samples, in minutes.
    max_gap_min : float
        The longest gap to interpolate across, in minutes.

    Returns
    -------
    ndarray
        A copy, in the same unit.

    Examples
    --------
    >>> fadebench.stages.fill_gaps([1, np.nan, 3, np.nan])
    array([ 1.,  2.,  3., nan])
    """
    filled = np.array(values, dtype=float)
    starts, ends = runs(np.isnan(filled))
    short = ((ends - starts) * step_min <= max_gap_min) & (starts > 0) & (ends < filled.size)
    if short.any():
        starts, ends = starts[short], ends[short]
        edges = np.column_stack([starts - 1, ends]).ravel()
        at = np.flatnonzero(within(starts, ends, filled.size))
        filled[at] = np.interp(at, edges, filled[edges])
    return filled
