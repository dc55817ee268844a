"""The area in which the centre of an exponential rain cell must lie, to give a path some fade."""

from functools import cache
from typing import Any

import numpy as np

from fadebench.arrays import Floats

_LN_SPANS = np.linspace(np.log(1e-3), np.log(400.0), 40)
_ROOT_DEPTHS = np.linspace(0.0, 5.0, 81)


@cache
def gauss_nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on 0..1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _path_integral(x: Floats, y: Floats, span: float) -> Floats:
    """The integral of exp(-distance) along a centred path, from a point at (x, y), x >= 0."""
    nodes, weights = gauss_nodes(8)
    total = np.zeros_like(x)
    for start, end in ((np.maximum(x - span / 2, 0), x + span / 2), (0 * x, span / 2 - x)):
        reach = np.clip(end - start, 0, 12 + 2 * np.sqrt(y * 12))
        along = start[..., None] + reach[..., None] * nodes**2
        total += reach * (np.exp(-np.sqrt(along**2 + y[..., None] ** 2)) @ (2 * nodes * weights))
    return total


@cache
def _area_table() -> Floats:
    """sqrt(area/pi) by ln(span) and sqrt(depth).

    The span is the path's length in units of rho0/alpha, and the area is where the
    path integral is within exp(-depth) of its peak. That region is convex, so its
    edge is found along rays from the middle of the path.
    """
    angles = (np.arange(12) + 0.5) * np.pi / 24
    radii = np.geomspace(2e-3, 80.0, 70)
    rows = []
    for span in np.exp(_LN_SPANS):
        stretch = np.sqrt(1 + (span / 4) ** 2)
        x, y = stretch * np.outer(np.cos(angles), radii), np.outer(np.sin(angles), radii)
        with np.errstate(divide="ignore"):
            depth = np.log(-2 * np.expm1(-span / 2)) - np.log(_path_integral(x, y, span))
        ln_depth = np.log(np.maximum.accumulate(np.clip(depth, 1e-9, 1e4), axis=1))
        wanted = 2 * np.log(_ROOT_DEPTHS[1:])
        edges = np.exp([np.interp(wanted, ray, np.log(radii)) for ray in ln_depth])
        rows.append(np.r_[0, np.sqrt(stretch * np.mean(edges**2, axis=0))])
    return np.array(rows)


@cache
def _area_patches(dtype: Any) -> Floats:
    """For each cell of the table, the four terms of its bilinear patch."""
    table = np.pad(_area_table(), ((0, 1), (0, 1)), "edge")
    here, deeper, longer, both = table[:-1, :-1], table[:-1, 1:], table[1:, :-1], table[1:, 1:]
    return np.reshape(
        [here, deeper - here, longer - here, both - longer - deeper + here], (4, -1)
    ).astype(dtype)


def area_over_pi(ln_half_span: Floats, depth: Floats) -> Floats:
    """area/pi, interpolated in the table. For speed, it overwrites its arguments."""
    row, column = ln_half_span, depth
    row += float(np.log(2) - _LN_SPANS[0])
    row *= 1 / float(_LN_SPANS[1] - _LN_SPANS[0])
    np.clip(row, 0, _LN_SPANS.size - 1.001, out=row)
    column *= 1 / float(_ROOT_DEPTHS[1]) ** 2
    np.sqrt(np.clip(column, 0, (_ROOT_DEPTHS.size - 1.001) ** 2, out=column), out=column)
    i, j = np.floor(row), np.floor(column)
    row -= i
    column -= j
    i *= _ROOT_DEPTHS.size
    at = np.add(i, j, out=i).astype(np.intp)
    base, by_depth, by_span, by_both = (
        term.take(at, mode="clip") for term in _area_patches(row.dtype)
    )
    by_both *= column
    by_both += by_span
    by_both *= row
    by_depth *= column
    base += by_depth
    base += by_both
    return np.square(base, out=base)
