"""Running a model backwards: where does a curve reach a target?

A planner asks at which percentage or length the attenuation equals a margin, and a transformation
at which rain rate it equals a measured fade. Models need not be monotonic, so a bare root finder
could land on any of several solutions. Each curve is therefore scanned along a grid, which counts
its crossings. The first is then refined by Chandrupatla's bracketing method, from SciPy.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints

# `curve(x, which)` gives the value of curve `which[i]` at `x[i]`, or NaN where it has none.
Curve = Callable[[Floats, Ints], Floats]
_VALUES_PER_CALL = 200_000  # Bounds the memory that a model's intermediate arrays take.


class Crossings(NamedTuple):
    """For each curve, its `first` crossing (NaN if none) and their `number`.

    `excess` is each curve less its target along the grid, with the shape (curves, grid).
    """

    first: Floats
    number: Ints
    excess: Floats


def crossings(curve: Curve, target: Floats, grid: Floats) -> Crossings:
    """Scan every curve along a positive grid, in its order, and refine the first crossing."""
    from scipy.optimize.elementwise import find_root

    excess = _scan(curve, target, grid)
    changes_sign = (excess[:, :-1] >= 0) != (excess[:, 1:] >= 0)
    crosses = changes_sign & ~np.isnan(np.diff(excess))  # The shape is (curves, grid - 1).

    first = np.full(target.size, np.nan)
    solvable = np.flatnonzero(crosses.any(axis=1))
    if solvable.size:
        interval = crosses[solvable].argmax(axis=1)
        bracket = np.sort([grid[interval], grid[interval + 1]], axis=0)

        def excess_at(x: Floats, which: Floats) -> Floats:
            index = which.astype(int)  # SciPy hands every argument back as floats.
            return curve(x, index) - target[index]

        with np.errstate(all="ignore"):
            tolerances = {"xrtol": 1e-12, "xatol": 0}
            root = find_root(excess_at, tuple(bracket), args=(solvable,), tolerances=tolerances)
        first[solvable] = root.x
    return Crossings(first, crosses.sum(axis=1), excess)


def _scan(curve: Curve, target: Floats, grid: Floats) -> Floats:
    excess = np.empty((target.size, grid.size))
    curves_per_call = max(_VALUES_PER_CALL // grid.size, 1)
    for start in range(0, target.size, curves_per_call):
        which = np.arange(start, min(start + curves_per_call, target.size))
        values = curve(np.tile(grid, which.size), np.repeat(which, grid.size))
        excess[which] = values.reshape(which.size, -1) - target[which, None]
    return excess
