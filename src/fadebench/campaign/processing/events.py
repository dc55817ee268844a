"""Rain events."""

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Bools, runs, within

WET_MM_H = 0.05
DRY_MINUTES = 60


def find_events(rain_mm_h: ArrayLike, *, step_min: float = 1, margin_min: float = 0) -> Bools:
    """Find rain events: rain over 0.05 mm/h, with at least 60 dry minutes between two.

    Parameters
    ----------
    rain_mm_h : array_like
        Evenly spaced rain, in mm/h.
    step_min : float
        The time between samples, in minutes.
    margin_min : float
        The minutes to add on both sides, for a sensor that does not see the whole path.

    Returns
    -------
    array of bool
        The samples inside events.

    Examples
    --------
    >>> fadebench.stages.find_events([0, 2, 0, 1, 0]).tolist()
    [False, True, True, True, False]
    """
    # Rain is stored in single precision, where exactly 0.05 mm/h would count as above 0.05.
    wet = np.asarray(rain_mm_h) > np.float32(WET_MM_H) + 1e-9
    starts, ends = runs(wet)
    margin = int(np.ceil(margin_min / step_min))
    dry_samples = starts[1:] - ends[:-1]
    apart = (dry_samples * step_min >= DRY_MINUTES) & (dry_samples > 2 * margin)
    starts = np.concatenate([starts[:1], starts[1:][apart]]) - margin
    ends = np.concatenate([ends[:-1][apart], ends[-1:]]) + margin
    return within(np.maximum(starts, 0), np.minimum(ends, wet.size), wet.size)
