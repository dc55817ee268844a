"""Rain events."""

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Bools, Ints

WET_MM_H = 0.05
DRY_MINUTES = 60


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """The start and the end (exclusive) of each run of True."""
    padded = np.zeros(mask.size + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[0::2], edges[1::2]


def within(starts: Ints, ends: Ints, size: int) -> Bools:
    """The mask of sorted runs that do not overlap."""
    edges = np.concatenate([[0], np.column_stack([starts, ends]).ravel(), [size]])
    return np.repeat(np.arange(edges.size - 1) % 2 == 1, np.diff(edges))


def find_events(rain_mm_h: ArrayLike, *, step_min: float = 1, margin_min: float = 0) -> Bools:
    """The samples inside rain events: over 0.05 mm/h, and apart by at least 60 dry minutes.

    `margin_min` widens each event on both sides, for a sensor that does not see the whole path.
    """
    wet = np.asarray(rain_mm_h) > np.float32(WET_MM_H) + 1e-9
    starts, ends = runs(wet)
    margin = int(np.ceil(margin_min / step_min))
    dry = starts[1:] - ends[:-1]
    apart = (dry * step_min >= DRY_MINUTES) & (dry > 2 * margin)
    starts = np.concatenate([starts[:1], starts[1:][apart]]) - margin
    ends = np.concatenate([ends[:-1][apart], ends[-1:]]) + margin
    return within(np.maximum(starts, 0), np.minimum(ends, wet.size), wet.size)
