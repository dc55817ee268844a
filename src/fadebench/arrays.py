"""Names for the array types used throughout, and small operations on runs, groups and batches."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Number = Floats | float


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """The start and the end (exclusive) of each run of True."""
    padded = np.zeros(mask.size + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[0::2], edges[1::2]


def within(starts: Ints, ends: Ints, size: int) -> Bools:
    """The mask of sorted runs that do not overlap: the inverse of `runs`."""
    edges = np.concatenate([[0], np.column_stack([starts, ends]).ravel(), [size]])
    inside = np.arange(edges.size - 1) % 2 == 1
    return np.repeat(inside, np.diff(edges))


def batches(n_items: int, values_per_item: int) -> list[slice]:
    """Groups of items to work on at once: enough to spare Python's overhead, but within a cache."""
    size = max(50_000 // max(values_per_item, 1), 1)
    return [slice(first, first + size) for first in range(0, n_items, size)]


def renumbered(group: Ints) -> Ints:
    """Each item's group, such as its site, numbered from 0 with no gaps and in the same order."""
    is_present = np.bincount(group) > 0
    return np.cumsum(is_present)[group] - 1


def thinned(positions: Ints, most: int) -> Ints:
    """Every nth of some positions, with the least n that leaves no more than `most`."""
    return positions[:: max(math.ceil(positions.size / most), 1)]
