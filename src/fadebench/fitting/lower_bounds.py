"""Least squares when some measurements are only lower bounds: the Tobit model.

Residuals are predicted less measured, so a censored one is an upper bound. They are taken as normal
about zero. With no censored point, each function here leaves least squares as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.scoring.censored import FAR, mills_ratio

_MOST_STEPS, _TOLERANCE = 100, 1e-7
_LEAST_SPREAD = 1e-6  # Of residuals in logarithms. A fit that is exact has no likelihood.


def spread(residual: Floats, censored: Bools, weight: Floats) -> float:
    """The standard deviation about zero of greatest likelihood."""
    from scipy.optimize import brentq

    exact_weight, bound_weight = weight[~censored].sum(), weight[censored]
    exact_squares, bounds = weight[~censored] @ residual[~censored] ** 2, residual[censored]

    def slope(ln_spread: float) -> float:
        z = np.minimum(bounds / np.exp(ln_spread), FAR)
        of_bounds = bound_weight @ (z * mills_ratio(z))
        return float(exact_squares / np.exp(2 * ln_spread) - exact_weight - of_bounds)

    low, high = np.log(_LEAST_SPREAD), np.log(1e6)
    return _LEAST_SPREAD if slope(low) <= 0 else float(np.exp(brentq(slope, low, high)))


def likelihood_residuals(residual: Floats, censored: Bools, std: float) -> Floats:
    """Residuals whose sum of squares is least where the likelihood is greatest.

    A prediction far under its bound keeps its residual, and one far above it costs nothing.
    """
    from scipy.special import log_ndtr

    if not censored.any():
        return residual
    found = residual.copy()
    found[censored] = -std * np.sqrt(-2 * log_ndtr(residual[censored] / std))
    return found


class WorkingData(NamedTuple):
    """Targets on which least squares gives the fit of greatest likelihood.

    `information` multiplies each point's weight: 1 for an exact point, and less for a bound.
    """

    target: Floats
    information: Floats


def working_data(
    fit: Callable[[WorkingData], Floats],
    target: Floats,
    censored: Bools,
    weight: Floats,
    scale: Floats,
) -> WorkingData:
    """Newton's method for a linear model, by repeated least squares.

    `fit` gives the fitted values for some working data. The residuals times `scale` are the
    ones that have a common spread.
    """
    data = WorkingData(target, np.ones(target.size))
    if not censored.any():
        return data
    fitted = fit(data)
    for _ in range(_MOST_STEPS):
        residual = scale * (fitted - target)
        std = spread(residual, censored, weight)
        z = np.maximum(residual[censored] / std, -1e4)
        ratio = mills_ratio(z)
        data = WorkingData(target.copy(), np.ones(target.size))
        data.target[censored] = fitted[censored] + std / scale[censored] / (z + ratio)
        data.information[censored] = np.clip(ratio * (z + ratio), 1e-12, 1)
        fitted, earlier = fit(data), fitted
        if np.abs(fitted - earlier).max() < _TOLERANCE:
            break
    return data


def expected_values(
    features: Floats, target: Floats, censored: Bools, weight: Floats, scale: Floats
) -> Floats:
    """The targets, with each lower bound replaced by the value that is expected above it.

    This is for an estimator that knows nothing of bounds. The expectation is that of a linear
    Tobit model on the same features.
    """
    if not censored.any():
        return target
    design = np.c_[np.ones(target.size), features - features.mean(axis=0)]

    def fit(data: WorkingData) -> Floats:
        root = np.sqrt(weight * data.information) * scale
        return design @ np.linalg.lstsq(design * root[:, None], data.target * root)[0]

    fitted = fit(working_data(fit, target, censored, weight, scale))
    residual = scale * (fitted - target)
    std = spread(residual, censored, weight)
    above = fitted + std / scale * mills_ratio(np.maximum(residual / std, -1e4))
    return np.where(censored, np.maximum(above, target), target)
