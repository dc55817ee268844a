"""From path loss to rain attenuation: the dry baseline, outages and the receiver floor."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Bools, Floats
from fadebench.campaign.events import runs
from fadebench.campaign.signal import fill_gaps, typical
from fadebench.errors import InputError

LOW_PASS_MIN = 60
NOISE_FLOOR_DBM = -95.0
DEEP_DB = 10.0
FADED_DB = 3.0
HEAVY_MM_H = 10.0
LONGEST_OUTAGE_MIN = 120
_FLAT_SAMPLES, _FLAT_DEPTH_DB, _STEADY_RATIO = 3, 15.0, 1.1


class Fades(NamedTuple):
    """Rain attenuation (NaN where unknown), where it is only a lower bound, and the baseline."""

    attenuation_db: Floats
    lower_bound: Bools
    baseline_db: Floats


def _moving_sum(values: Floats | Bools, half: int) -> Floats:
    sums = np.cumsum(values, dtype=float)
    padded = np.concatenate([np.zeros(half + 1), sums, np.full(half, sums[-1])])
    return padded[2 * half + 1 :] - padded[: sums.size]


def dry_baseline(loss_db: ArrayLike, in_event: ArrayLike, *, step_min: float = 1) -> Floats:
    """The loss without rain: dry samples, low-pass filtered and interpolated through events.

    The filter is an hour's moving mean. It runs on the dry samples first, so that no
    single noisy sample anchors an event. Events at the ends take the nearest dry level.
    """
    loss = np.asarray(loss_db, float)
    dry = ~np.asarray(in_event, bool) & ~np.isnan(loss)
    if not dry.any():
        raise InputError("no dry sample to take the baseline from")
    half, at = int(LOW_PASS_MIN / 2 / step_min), np.flatnonzero(dry)
    smooth = _moving_sum(np.where(dry, loss, 0), half)[at] / _moving_sum(dry, half)[at]
    return np.interp(np.arange(loss.size), at, smooth)


def at_floor(rsl_dbm: Floats, rain_mm_h: Floats, floor_dbm: float | None) -> Bools:
    """Where the receiver reports its own floor rather than the signal.

    Unless given, that is -95 dBm and below, or a link's lowest level if it rests there
    for three samples running, 15 dB or more into a fade, unless the rain holds steady too.
    """
    if floor_dbm is not None:
        return rsl_dbm <= floor_dbm + 1e-3
    lowest = np.fmin.reduce(rsl_dbm)
    if lowest <= typical(rsl_dbm) - _FLAT_DEPTH_DB:
        flat = rsl_dbm <= lowest + 0.01
        starts, ends = runs(flat)
        steady = rain_mm_h[flat].max() < _STEADY_RATIO * rain_mm_h[flat].min()
        if (ends - starts).max() >= _FLAT_SAMPLES and not steady:
            return flat | (rsl_dbm <= NOISE_FLOOR_DBM)
    return rsl_dbm <= NOISE_FLOOR_DBM


def rain_attenuation(
    rsl_dbm: ArrayLike,
    in_event: ArrayLike,
    *,
    loss_db: ArrayLike | None = None,
    gas_db: ArrayLike = 0.0,
    rain_mm_h: ArrayLike | None = None,
    logged: ArrayLike = True,
    floor_dbm: float | None = None,
    step_min: float = 1,
    max_gap_min: float = 5,
) -> Fades:
    """Loss above the baseline within events, and 0 outside them. `loss_db` defaults to -rsl.

    Gases are taken out before the baseline is interpolated, so that their change during an
    event is not counted as rain. A stretch that is lost to a fade, at the floor or missing, gets
    a lower bound if it is under two hours or the rain lasts. Other short gaps are filled.
    Where `logged` is false the logger itself was down, which is never a fade.
    """
    rsl, wet = np.asarray(rsl_dbm, float), np.asarray(in_event, bool)
    loss = (-rsl if loss_db is None else np.asarray(loss_db, float)) - np.asarray(gas_db)
    rain = np.zeros(rsl.size) if rain_mm_h is None else np.asarray(rain_mm_h)
    floor = at_floor(rsl, rain, floor_dbm)
    clean = np.where(floor, np.nan, loss)
    baseline = dry_baseline(clean, wet | np.isnan(rain), step_min=step_min)
    raw, lower_bound = loss - baseline, np.zeros(rsl.size, bool)
    excess = fill_gaps(clean - baseline, step_min=step_min, max_gap_min=max_gap_min)
    lowest = np.fmin.reduce(rsl) if floor_dbm is None else floor_dbm
    starts, ends = runs(np.isnan(clean) & np.asarray(logged))
    rainy = np.r_[0, np.cumsum(rain > 0)]
    rains_on = rainy[ends] - rainy[starts] >= 0.9 * (ends - starts)
    lost = (wet[starts] | wet[ends - 1]) & (
        ((ends - starts) * step_min <= LONGEST_OUTAGE_MIN) | rains_on
    )
    for start, end in zip(starts[lost].tolist(), ends[lost].tolist(), strict=True):
        edges = [i for i in (start - 1, end) if 0 <= i < rsl.size and not np.isnan(raw[i])]
        edges.sort(key=raw.__getitem__)
        shallow, deep = raw[[edges[0], edges[-1]]] if edges else (0.0, 0.0)
        run, long = slice(start, end), (end - start) * step_min > max_gap_min
        faded = deep >= DEEP_DB and (shallow >= FADED_DB or not long)
        if floor[run].any() and (faded or rain_mm_h is None or (rain[run] > 0).any()):
            bound = np.fmax(raw[run], np.fmin.reduce(raw[run]))
        elif faded and rsl[edges[-1]] <= lowest + DEEP_DB:
            bound = deep + max(rsl[edges[-1]] - lowest, 0)
        elif long and (faded or np.mean(rain[run] >= HEAVY_MM_H) >= 0.5):
            bound = shallow  # It may be a logger's gap, so claim no more than the edges show.
        else:
            continue
        excess[run], lower_bound[run] = np.where(np.isnan(bound), deep, bound), True
    attenuation = np.maximum(excess, 0) * (wet | lower_bound)
    return Fades(attenuation, lower_bound, baseline + np.asarray(gas_db))
