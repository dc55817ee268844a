"""Running a model backwards: where its curves cross a level, though they need not be monotonic."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints

Curve = Callable[[Floats, Ints], Floats]
_BLOCK = 200_000


class Crossings(NamedTuple):
    """For each curve: its first crossing (NaN if none), how many it has, and its scan."""

    first: Floats
    number: Ints
    excess: Floats


def crossings(curve: Curve, level: Floats, grid: Floats) -> Crossings:
    """Scan every curve along a positive grid, in the grid's order, and refine the first crossing.

    `curve(x, which)` gives the value of curve `which[i]` at `x[i]`, or NaN where it has none.
    """
    from scipy.optimize.elementwise import find_root

    excess = np.empty((level.size, grid.size))
    step = max(_BLOCK // grid.size, 1)
    for start in range(0, level.size, step):
        which = np.arange(start, min(start + step, level.size))
        values = curve(np.tile(grid, which.size), np.repeat(which, grid.size))
        excess[which] = values.reshape(which.size, -1) - level[which, None]
    crossed = ((excess[:, :-1] >= 0) != (excess[:, 1:] >= 0)) & ~np.isnan(np.diff(excess))
    first, found = np.full(level.size, np.nan), np.flatnonzero(crossed.any(axis=1))
    if found.size:
        interval = crossed[found].argmax(axis=1)
        ends = np.sort([grid[interval], grid[interval + 1]], axis=0)
        with np.errstate(all="ignore"):
            root = find_root(
                lambda x, which: curve(x, which.astype(int)) - level[which.astype(int)],
                tuple(ends),
                args=(found,),
                tolerances={"xrtol": 1e-12, "xatol": 0},
            )
        first[found] = root.x
    return Crossings(first, crossed.sum(axis=1), excess)
