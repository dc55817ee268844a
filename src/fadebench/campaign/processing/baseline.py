"""The path loss that a link would have without rain."""

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Bools, Floats
from fadebench.errors import InputError

LOW_PASS_MIN = 60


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
    counts = _moving_sum(dry, half_width)
    return np.interp(np.arange(loss.size), at, sums[at] / counts[at])


def _moving_sum(values: Floats | Bools, half_width: int) -> Floats:
    """The sum over a centred window, which is cut short at the ends."""
    sums = np.cumsum(values, dtype=float)
    padded = np.concatenate([np.zeros(half_width + 1), sums, np.full(half_width, sums[-1])])
    return padded[2 * half_width + 1 :] - padded[: sums.size]
