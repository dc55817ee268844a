"""The path loss that a link would have without rain."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.support.errors import InputError

LOW_PASS_MIN = 60
MEDIAN_HOURS = 72  # Long enough that rain seldom fills half of it, yet it follows a slow drift.


def dry_baseline(loss_db: ArrayLike, in_event: ArrayLike, *, step_min: float = 1) -> Floats:
    """The loss without rain: dry samples, low-pass filtered and interpolated through events.

    The filter is an hour's moving mean. It runs on the dry samples first, so that no single noisy
    sample anchors an event. Events at the ends take the nearest dry level.

    Parameters
    ----------
    loss_db : array_like
        The path loss in dB, with NaN in gaps.
    in_event : array of bool
        The samples inside rain events, from `find_events`.
    step_min : float
        The time between samples, in minutes.

    Returns
    -------
    ndarray
        The baseline at every sample, in dB.
    """
    loss = np.asarray(loss_db, float)
    dry = ~np.asarray(in_event, bool) & ~np.isnan(loss)
    if not dry.any():
        raise InputError("no dry sample to take the baseline from")
    half_width, at = int(LOW_PASS_MIN / 2 / step_min), np.flatnonzero(dry)
    sums = _moving_sum(np.where(dry, loss, 0), half_width)
    counts = _moving_sum(dry.astype(np.int32), half_width)
    baseline = np.divide(sums, counts, out=sums, where=dry)
    between = np.flatnonzero(~dry)
    baseline[between] = np.interp(between, at, baseline[at])
    return baseline


def median_baseline(loss_db: Floats, step_min: int) -> Floats:
    """The loss without rain, where no sensor says when it rains.

    It is the running median, over three days, of each hour's median loss. The method is our own.
    """
    per_hour = max(60 // step_min, 1)
    padded_db = np.pad(loss_db, (0, -loss_db.size % per_hour), constant_values=np.nan)
    by_hour = np.sort(padded_db.reshape(-1, per_hour), axis=1)  # NaN sorts last.
    n_known = np.count_nonzero(~np.isnan(by_hour), axis=1)
    hour = np.arange(len(by_hour))
    hourly_db = (by_hour[hour, (n_known - 1) // 2] + by_hour[hour, n_known // 2]) / 2
    running = pd.Series(hourly_db).rolling(MEDIAN_HOURS + 1, center=True, min_periods=1)
    return running.median().to_numpy().repeat(per_hour)[: loss_db.size]


def _moving_sum(values: Any, half_width: int) -> Any:
    """The sum over a centred window, which is cut short at the ends."""
    size = values.size
    so_far = np.zeros(size + 2 * half_width + 1, values.dtype)
    np.cumsum(values, out=so_far[half_width + 1 : half_width + 1 + size], dtype=values.dtype)
    so_far[half_width + 1 + size :] = so_far[half_width + size]
    return so_far[2 * half_width + 1 :] - so_far[:size]
