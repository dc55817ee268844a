"""Attenuation statistics of a field of exponential rain cells, R = RM exp(-rho/rho0).

Point rain follows P(R) = P0 ln^n(Ra/R). Writing u = ln(Ra/RM), the cells that
reproduce it exceed an attenuation for the fraction of time

    P0 n (n-1) (n-2)/(2 pi alpha^2) * integral of u^(n-3) area(u) du

where area(u) is the area, in units of (rho0/alpha)^2, in which a cell's centre must
lie. That area depends on two pure numbers only, so one table serves every link.

The attenuation is the one that is exceeded as often as the point rain rate. It is solved for at
every point, by secant steps on that sum.

References
----------
[1] C. Capsoni, F. Fedi, C. Magistroni, A. Paraboni and A. Pawlina, "Data and theory for a new model
    of the horizontal structure of rain cells for propagation applications", Radio Science, vol. 22,
    no. 3, pp. 395-404, 1987. The origin of the cell; we have not read it, and the sum above is our
    own derivation.
[2] L. Luini, G. Roveda, M. Zaffaroni, M. Costa and C. Riva, "The impact of rain on short E-band
    radio links for 5G mobile systems: experimental results and prediction models", section VI, in
    words only.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.physics.curves import Curves
from fadebench.support.parallel import cores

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
    row.clip(0, _LN_SPANS.size - 1.001, out=row)
    column *= 1 / float(_ROOT_DEPTHS[1]) ** 2
    np.sqrt(column.clip(0, (_ROOT_DEPTHS.size - 1.001) ** 2, out=column), out=column)
    i, j = np.floor(row), np.floor(column)
    row -= i
    column -= j
    i *= _ROOT_DEPTHS.size
    at = np.add(i, j, out=i).astype(np.intp)
    base, by_depth, by_span, by_both = _area_patches(row.dtype).take(at, axis=1, mode="clip")
    by_both *= column
    by_both += by_span
    by_both *= row
    by_depth *= column
    base += by_depth
    base += by_both
    return np.square(base, out=base)


__all__ = ["Sizes", "above_plateau", "fit_cell_rain", "fit_rain", "path_factor"]

POWER_RANGE = (3.0, 30.0)
_HEADROOMS = np.linspace(np.log(0.1), np.log(6.0), 17)  # ln ln(Ra/the curve's highest rate)
_MOST_STEPS, _NARROWEST = 80, 1e-7
_BLOCK_VALUES = 1 << 18  # Smaller blocks keep the threads waiting for the interpreter.
_FEWEST_BLOCKS_FOR_THREADS, _MOST_THREADS = 4, 4
# Cells grow steeply as their peak falls toward 5 mm/h. Where the fade is that of lighter rain than
# this, the equation can have several roots close together, and is solved with care.
_LIGHT_MM_H = 5.0


class _Stage(NamedTuple):
    """How finely the sum over cells is taken, and how closely its equation is solved."""

    nodes: int
    tolerance: float
    dtype: type


_CAREFUL = _Stage(32, 1e-7, np.float64)
# Elsewhere few nodes come close, and one step with all of them leaves an error of about 1e-6.
_QUICK = (_Stage(8, 3e-3, np.float32), _Stage(32, 1e-3, np.float32))
_ROUGH = _Stage(8, 1e-2, np.float32)
_is_rough: ContextVar[bool] = ContextVar("rough_cells", default=False)


@contextmanager
def solving_roughly() -> Iterator[None]:
    """Within this block, solve typically to 0.02 %, and to some per cent where the fade is slight.

    That is three times as quick, and plenty for the spread of a bootstrap's replicates.
    """
    token = _is_rough.set(True)
    try:
        yield
    finally:
        _is_rough.reset(token)


class Sizes(NamedTuple):
    """Factors on the mean radius of the EXCELL cell.

    Parameters
    ----------
    stratiform : float
        For cells that peak below the threshold.
    convective : float
        For the others.
    threshold_mm_h : float
        The peak rate between the two kinds, in mm/h.
    """

    stratiform: float = 1.0
    convective: float = 1.0
    threshold_mm_h: float = 10.0


def radius_km(ln_peak_mm_h: Floats, sizes: Sizes) -> Floats:
    """rho0 = 1.7 [(RM/6)^-10 + (RM/6)^-0.26]. Below 5 mm/h, where that ends, it is held."""
    x = np.maximum(ln_peak_mm_h - math.log(6), math.log(5 / 6))
    radius = np.exp(-10 * x)
    radius += np.exp(np.multiply(x, -0.26, out=x), out=x)
    if sizes.stratiform == sizes.convective:
        return np.multiply(radius, 1.7 * sizes.convective, out=radius)
    radius *= 1.7
    return radius * np.where(
        ln_peak_mm_h < np.log(sizes.threshold_mm_h), sizes.stratiform, sizes.convective
    ).astype(radius.dtype, copy=False)


def fit_rain(curves: Curves) -> tuple[Floats, Floats]:
    """Fit P(R) = P0 ln^n(Ra/R) to rain curves, by least squares in ln R.

    Parameters
    ----------
    curves : Curves
        Rain rates, in mm/h.

    Returns
    -------
    top_mm_h, n : ndarray
        Ra in mm/h and n for each curve; NaN where it cannot be fitted.
    """
    fit = curves.fittable
    ln_top, power = np.full((2, fit.count), np.nan)
    starts = np.cumsum(fit.sizes) - fit.sizes

    def fit_some(links: Ints) -> None:
        at = starts[links] + np.arange(fit.sizes[links[0]])[:, None]
        ln_top[links], power[links] = _fit_alike(
            np.log(fit.value[at]), np.log(fit.percent_time[at])
        )

    for size in np.unique(fit.sizes[fit.sizes > 0]):  # Curves of one length make a matrix.
        alike = np.flatnonzero(fit.sizes == size)
        _in_blocks(fit_some, alike, size * _HEADROOMS.size)
    return np.exp(ln_top), np.where(np.isnan(curves.weibull[1]), np.nan, power)


def above_plateau(rain_mm_h: Floats, alpha: Floats, plateau_mm_h: float) -> Floats:
    """The rain of cells that stand in uniform rain, whose specific attenuation adds to theirs.

    Parameters
    ----------
    rain_mm_h : ndarray
        The whole rain rate R, in mm/h.
    alpha : ndarray
        The exponent of gamma = k R^alpha.
    plateau_mm_h : float
        The uniform rain, in mm/h.

    Returns
    -------
    ndarray
        (R^alpha - plateau^alpha)^(1/alpha), in mm/h; 0 where R is below the plateau.
    """
    return np.maximum(rain_mm_h**alpha - plateau_mm_h**alpha, 0) ** (1 / alpha)


class _RainFit(NamedTuple):
    plateau_mm_h: float
    alpha: Floats
    top_mm_h: Floats
    n: Floats


# A refit tries many sizes of cell on the same rain, and a ranking has two models of cells. So the
# latest fit of some curves is kept for as long as they exist, as their Weibull fit is.
_latest_fit: WeakKeyDictionary[Curves, _RainFit] = WeakKeyDictionary()


def fit_cell_rain(curves: Curves, alpha: Floats, plateau_mm_h: float) -> tuple[Floats, Floats]:
    """`fit_rain` for the rain `above_plateau`.

    Parameters
    ----------
    curves : Curves
        The whole rain rates, in mm/h.
    alpha : ndarray
        The exponent of gamma = k R^alpha, for each curve.
    plateau_mm_h : float
        The uniform rain, in mm/h.

    Returns
    -------
    top_mm_h, n : ndarray
        As from `fit_rain`.
    """
    fit = _latest_fit.get(curves)
    if fit is None or fit.plateau_mm_h != plateau_mm_h or not np.array_equal(fit.alpha, alpha):
        rain_mm_h = above_plateau(curves.value, alpha[curves.link], plateau_mm_h)
        of_cells = Curves(curves.count, curves.link, curves.percent_time, rain_mm_h)
        fit = _latest_fit[curves] = _RainFit(plateau_mm_h, alpha.copy(), *fit_rain(of_cells))
    return fit.top_mm_h.copy(), fit.n.copy()


def _in_blocks(work: Callable[[Ints], None], items: Ints, values_each: int) -> None:
    """Work on a few items at a time. NumPy frees the interpreter, so threads use more cores."""
    step = max(_BLOCK_VALUES // values_each, 1)
    blocks = [items[start : start + step] for start in range(0, items.size, step)]

    def quietly(block: Ints) -> None:
        with np.errstate(all="ignore"):  # Each thread has an error state of its own.
            work(block)

    if len(blocks) < _FEWEST_BLOCKS_FOR_THREADS:
        list(map(quietly, blocks))
        return
    with ThreadPoolExecutor(min(cores(), _MOST_THREADS)) as threads:
        list(threads.map(quietly, blocks))


def _fit_alike(ln_rain: Floats, ln_p: Floats) -> tuple[Floats, Floats]:
    """ln Ra and n, for curves that each stand in a column."""
    highest, centred = ln_rain.max(axis=0), ln_p - ln_p.mean(axis=0)
    below_highest, to_slope = highest - ln_rain, centred / np.square(centred).sum(axis=0)

    def trial(headroom: Floats) -> tuple[Floats, Floats]:
        """The error and the slope 1/n, with a row for each row of headrooms."""
        depth = below_highest + np.exp(headroom)[:, None]
        misfit = np.log(depth)
        slope = np.einsum("hlc,lc->hc", misfit, to_slope)
        slope = slope.clip(1 / POWER_RANGE[1], 1 / POWER_RANGE[0])
        misfit -= misfit.mean(axis=1, keepdims=True)
        misfit -= slope[:, None] * centred
        misfit *= depth
        return np.einsum("hlc,hlc->hc", misfit, misfit), slope

    errors, _ = trial(_HEADROOMS[:, None])
    best = np.clip(errors.argmin(axis=0), 1, _HEADROOMS.size - 2)
    before, here, after = (errors[best + step, np.arange(best.size)] for step in (-1, 0, 1))
    shift = np.clip((before - after) / np.maximum(2 * (before - 2 * here + after), 1e-300), -1, 1)
    headroom = _HEADROOMS[best] + shift * (_HEADROOMS[1] - _HEADROOMS[0])
    return highest + np.exp(headroom), 1 / trial(headroom[None])[1][0]


def _ln_efficiency(half_span: Floats) -> Floats:
    """ln of a centred cell's attenuation over that of its peak rain along the whole path."""
    negative = -half_span
    efficiency = np.expm1(negative)
    efficiency /= negative
    return np.log(efficiency, out=efficiency)


class _Integral(NamedTuple):
    """The sum over all cells, for some points. `nodes` and `weights` have a row for each node."""

    ln_top: Floats
    n: Floats
    alpha: Floats
    half_km: Floats  # alpha times half the path.
    nodes: Floats
    weights: Floats

    @classmethod
    def of(cls, inputs: Floats, stage: _Stage) -> "_Integral":
        """`inputs` has the rows ln Ra, n, alpha and the length."""
        ln_top, n, alpha, length_km = inputs.astype(stage.dtype)
        # With a high n nearly all the weight lies at the far end, so the nodes are drawn toward it.
        rule: Floats = np.array(gauss_nodes(stage.nodes), stage.dtype)
        even, weights = rule[..., None]
        crowding = np.maximum((n - 2) / 4, 1)
        nodes = np.exp(np.log(even) * (1 / crowding))
        shape = np.exp(np.log(even) * ((n - 2) / crowding - 1)) * weights
        # Divided by the same sum for a vanishing path, whose exact value is known.
        shape /= (shape * np.square(1 - nodes)).sum(axis=0, dtype=float).astype(stage.dtype)
        return cls(ln_top, n, alpha, 0.5 * alpha * length_km, nodes, shape)

    def part(self, points: Ints) -> "_Integral":
        """The same for fewer points."""
        return _Integral(*(values.take(points, axis=-1) for values in self))

    def rain_u(self, reach: Floats, sizes: Sizes) -> Floats:
        """The u of the rain that is exceeded as often as the fade of even rain at u = `reach`."""
        ln_top, n, alpha, half_km, nodes, weights = self
        largest = Sizes(*[max(sizes[:2])] * 2)
        last = reach = reach.astype(nodes.dtype)
        for _ in range(3):  # Close in on the weakest cell that can still do it.
            last = reach + _ln_efficiency(half_km / radius_km(ln_top - last, largest)) / alpha
        last = np.maximum(last, 1e-9)
        u = last * nodes
        half_span = radius_km(ln_top - u, sizes)
        np.divide(half_km, half_span, out=half_span)
        # How far a cell's attenuation may lie below its greatest, in logarithms.
        depth = np.subtract(reach, u, out=u)
        depth *= alpha
        depth += _ln_efficiency(half_span)
        area = area_over_pi(np.log(half_span, out=half_span), depth)
        ratio = np.multiply(area, weights, out=area).sum(axis=0, dtype=float)
        return last * np.exp(np.log(ratio / np.square(alpha * last)) / n)


def _solve(rain_u: Floats, inputs: Floats, sizes: Sizes, start: Floats, stage: _Stage) -> Floats:
    """The reach that gives each `rain_u`, and the slope there, from a `start` of the same two rows.

    The rain's u rises with a slope near 1, so secant steps mostly do; else bisect.
    """
    integral = _Integral.of(inputs, stage)
    reach, slope = start
    miss: Floats = integral.rain_u(reach, sizes) - rain_u
    low: Floats = np.zeros_like(rain_u)
    high: Floats = np.full_like(rain_u, np.inf)
    points: Ints = np.arange(rain_u.size)  # Those still unsolved. The other arrays shrink with it.
    latest = np.empty((3, rain_u.size))
    for step in range(_MOST_STEPS):
        latest[:, points] = reach, slope, miss
        is_short = miss < 0
        low, high = np.where(is_short, reach, low), np.where(is_short, high, reach)
        # Where the two sizes differ the rain's u has jumps, and only the bracket can close.
        unsolved = ((np.abs(miss) > stage.tolerance) & (high - low > _NARROWEST)).nonzero()[0]
        if not unsolved.size:
            break
        if unsolved.size < points.size:
            integral = integral.part(unsolved)
            points = points[unsolved]
            rain_u, reach, slope, miss, low, high = (
                values[unsolved] for values in (rain_u, reach, slope, miss, low, high)
            )
        trial = reach - miss / slope
        trusted = (trial > low) & (trial < high) & ((step < 5) | (step % 2 == 0))
        trial = np.where(trusted, trial, np.minimum((low + high) / 2, low + 2))
        new_miss = integral.rain_u(trial, sizes) - rain_u
        slope = np.maximum((new_miss - miss) / (trial - reach), 0.3)
        reach, miss = trial, new_miss
    # A last step costs nothing, and keeps the result smooth enough to differentiate.
    reach, slope, miss = latest
    most = 10 * stage.tolerance
    return np.array([reach - np.clip(miss / slope, -most, most), slope])


def _reach(rain_u: Floats, inputs: Floats, sizes: Sizes) -> Floats:
    """The u of the even rain whose fade is exceeded as often as the rain at u = `rain_u`."""
    ln_top, _, alpha, length_km = inputs
    half_span = 0.5 * alpha * length_km / radius_km(ln_top - rain_u / 2, sizes)
    start = np.array([rain_u - 0.7 * _ln_efficiency(half_span) / alpha, np.ones_like(rain_u)])
    found = start.copy()

    def solve(points: Ints, stage: _Stage) -> None:
        def solve_some(at: Ints) -> None:
            # `take` keeps each row contiguous, which `inputs[:, at]` would not.
            found[:, at] = _solve(rain_u[at], inputs.take(at, 1), sizes, found.take(at, 1), stage)

        _in_blocks(solve_some, points, stage.nodes * np.dtype(stage.dtype).itemsize // 8)

    def is_light() -> Bools:
        return ~(ln_top - found[0] > np.log(_LIGHT_MM_H))

    has_jump = sizes.stratiform != sizes.convective  # Few nodes would miss where it lies.
    if _is_rough.get() and not has_jump:
        solve(np.arange(rain_u.size), _ROUGH)
        return found[0]
    needs_care = is_light() | has_jump
    for stage in () if has_jump else _QUICK:
        solve(np.flatnonzero(~needs_care), stage)
        needs_care |= is_light()
    found[:, needs_care] = start[:, needs_care]
    solve(np.flatnonzero(needs_care), _CAREFUL)
    return found[0]


def path_factor(
    rain_mm_h: Floats, top_mm_h: Floats, n: Floats, alpha: Floats, length_km: Floats, sizes: Sizes
) -> Floats:
    """The attenuation of a field of cells, relative to rain that is even along the path.

    Parameters
    ----------
    rain_mm_h : 1-D ndarray
        The point rain rate, in mm/h.
    top_mm_h : 1-D ndarray
        Ra from `fit_rain`, in mm/h.
    n : 1-D ndarray
        n from `fit_rain`.
    alpha : 1-D ndarray
        The exponent of gamma = k R^alpha.
    length_km : 1-D ndarray
        The path's length, in km.
    sizes : Sizes
        The cells' sizes.

    Returns
    -------
    ndarray
        A/(k R^alpha d), at the percentage for which `rain_mm_h` is exceeded.
    """
    with np.errstate(all="ignore"):
        ln_top = np.log(top_mm_h)
        rain_u = ln_top - np.log(rain_mm_h)
        known = np.flatnonzero(np.isfinite(rain_u + n) & (rain_u > 0))
        factor = np.full(rain_u.shape, np.nan)
        inputs = np.array([values[known] for values in (ln_top, n, alpha, length_km)])
        factor[known] = np.exp(
            alpha[known] * (rain_u[known] - _reach(rain_u[known], inputs, sizes))
        )
    return factor
