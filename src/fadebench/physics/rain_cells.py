"""Attenuation statistics of a field of exponential rain cells, R = RM exp(-rho/rho0).

Point rain follows P(R) = P0 ln^n(Ra/R). Writing u = ln(Ra/RM), the cells that
reproduce it exceed an attenuation for the fraction of time

    P0 n (n-1) (n-2)/(2 pi alpha^2) * integral of u^(n-3) area(u) du

where area(u) is the area, in units of (rho0/alpha)^2, in which a cell's centre must
lie. That area depends on two pure numbers only, so one table serves every link.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats
from fadebench.physics.curves import Curves

__all__ = ["Sizes", "fit_rain", "path_factor"]

POWER_RANGE = (3.0, 30.0)
_HEADROOMS = np.linspace(np.log(0.1), np.log(6.0), 17)  # ln ln(Ra/the curve's highest rate)
_LN_SPANS = np.linspace(np.log(1e-3), np.log(400.0), 40)
_ROOT_DEPTHS = np.linspace(0.0, 5.0, 81)
_NODES = 32
_TOLERANCE, _MOST_STEPS = 1e-7, 80
_BLOCK = 1024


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
    x = np.maximum(ln_peak_mm_h, float(np.log(5))) - float(np.log(6))
    radius = 1.7 * (np.exp(-10 * x) + np.exp(-0.26 * x))
    if sizes.stratiform == sizes.convective:
        return radius * sizes.convective
    return radius * np.where(
        ln_peak_mm_h < np.log(sizes.threshold_mm_h), sizes.stratiform, sizes.convective
    ).astype(radius.dtype)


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
    ln_rain, ln_p = np.log(fit.value), np.log(fit.percent_time)
    highest = np.full(fit.count, -np.inf)
    np.maximum.at(highest, fit.link, ln_rain)

    def trial(headroom: Floats | float) -> tuple[Floats, Floats, Floats]:
        ln_top = highest + np.exp(headroom)
        depth = ln_top[fit.link] - ln_rain
        ln_depth = np.log(depth)
        slope = np.clip(fit.line(ln_p, ln_depth)[1], 1 / POWER_RANGE[1], 1 / POWER_RANGE[0])
        misfit = ln_depth - slope[fit.link] * ln_p
        return fit.mean(np.square((misfit - fit.mean(misfit)[fit.link]) * depth)), ln_top, 1 / slope

    errors = np.nan_to_num([trial(headroom)[0] for headroom in _HEADROOMS])
    best = np.clip(errors.argmin(axis=0), 1, _HEADROOMS.size - 2)
    before, here, after = (errors[best + step, np.arange(fit.count)] for step in (-1, 0, 1))
    shift = np.clip((before - after) / np.maximum(2 * (before - 2 * here + after), 1e-300), -1, 1)
    _, ln_top, power = trial(_HEADROOMS[best] + shift * (_HEADROOMS[1] - _HEADROOMS[0]))
    return np.exp(ln_top), np.where(np.isnan(curves.weibull[1]), np.nan, power)


@cache
def _nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on 0..1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _path_integral(x: Floats, y: Floats, span: float) -> Floats:
    """The integral of exp(-distance) along a centred path, from a point at (x, y), x >= 0."""
    nodes, weights = _nodes(8)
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


def _area(ln_span: Floats, depth: Floats) -> Floats:
    """area/pi, interpolated in the table."""
    table = _area_table().ravel()
    (spans, depths), step = _area_table().shape, _LN_SPANS[1] - _LN_SPANS[0]
    row = np.clip((ln_span - _LN_SPANS[0]) / step, 0, spans - 1.001)
    column = np.minimum(np.sqrt(np.maximum(depth, 0)) / _ROOT_DEPTHS[1], depths - 1.001)
    i, j = row.astype(np.intp), column.astype(np.intp)
    row -= i
    column -= j
    at = i * depths + j
    near, far = table[at], table[at + depths]
    near += column * (table[at + 1] - near)
    far += column * (table[at + depths + 1] - far)
    return np.square(near + row * (far - near))


def _ln_efficiency(half_span: Floats) -> Floats:
    """ln of a centred cell's attenuation over that of its peak rain along the whole path."""
    return np.log(-np.expm1(-half_span) / half_span)


def _level_of(reach: Floats, inputs: Floats, sizes: Sizes) -> Floats:
    """The u of the rain that is exceeded as often as the attenuation of even rain at u = `reach`.

    Each input is a column: ln Ra, n, alpha and the length.
    """
    ln_top, n, alpha, length_km = inputs
    half_km = 0.5 * alpha * length_km
    largest = Sizes(*[max(sizes[:2])] * 2)
    last = reach
    for _ in range(3):  # Close in on the weakest cell that can still do it.
        last = reach + _ln_efficiency(half_km / radius_km(ln_top - last, largest)) / alpha
    last = np.maximum(last, 1e-9)
    # With a high n nearly all the weight lies at the far end, so the nodes are drawn toward it.
    even, weights = _nodes(_NODES)
    crowding = np.maximum((n - 2) / 4, 1)
    nodes = np.exp(np.log(even) / crowding)
    shape = np.exp(np.log(even) * ((n - 2) / crowding - 1)) * weights
    u = last * nodes
    half_span = half_km / radius_km(ln_top - u, sizes)
    area = _area(np.log(2 * half_span), alpha * (reach - u) + _ln_efficiency(half_span))
    # Divided by the same sum for a vanishing path, whose exact value is known.
    ratio = (shape * area).sum(axis=1) / (shape * np.square(1 - nodes)).sum(axis=1)
    return last * (ratio[:, None] / np.square(alpha * last)) ** (1 / n)


def _reach(level: Floats, inputs: Floats, sizes: Sizes) -> Floats:
    """Invert `_level_of`. It rises with a slope near 1, so secant steps mostly do; else bisect."""
    ln_top, _, alpha, length_km = inputs
    half_span = 0.5 * alpha * length_km / radius_km(ln_top - level / 2, sizes)
    reach, slope = level - 0.7 * _ln_efficiency(half_span) / alpha, np.ones_like(level)
    low, high = np.zeros_like(level), np.full_like(level, np.inf)
    miss = _level_of(reach, inputs, sizes) - level
    at = np.arange(level.size)
    for step in range(_MOST_STEPS):
        low[at] = np.where(miss[at] < 0, reach[at], low[at])
        high[at] = np.where(miss[at] < 0, high[at], reach[at])
        at = at[((np.abs(miss[at]) > _TOLERANCE) & (high[at] - low[at] > _TOLERANCE))[:, 0]]
        if not at.size:
            break
        trial = reach[at] - miss[at] / slope[at]
        trusted = (trial > low[at]) & (trial < high[at]) & ((step < 5) | (step % 2 == 0))
        trial = np.where(trusted, trial, np.minimum((low[at] + high[at]) / 2, low[at] + 2))
        new_miss = _level_of(trial, inputs[:, at], sizes) - level[at]
        slope[at] = np.maximum((new_miss - miss[at]) / (trial - reach[at]), 0.3)
        reach[at], miss[at] = trial, new_miss
    # A last step costs nothing, and keeps the result smooth enough to differentiate.
    return reach - np.clip(miss / slope, -10 * _TOLERANCE, 10 * _TOLERANCE)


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
        level = ln_top - np.log(rain_mm_h)
        known = np.flatnonzero(np.isfinite(level + n) & (level > 0))
        factor = np.full(level.shape, np.nan)
        for start in range(0, known.size, _BLOCK):  # Blocks that stay in the processor's cache.
            rows = known[start : start + _BLOCK]
            inputs = np.stack([values[rows, None] for values in (ln_top, n, alpha, length_km)])
            reach = _reach(level[rows, None], inputs, sizes)[:, 0]
            factor[rows] = np.exp(alpha[rows] * (level[rows] - reach))
    return factor
