"""Least squares with lower bounds: Tobin's censored regression, for every fit in this package.

A residual is predicted less measured. Where the measured fade is only a lower bound, the residual
r is an upper one. Residuals are taken as normal about zero, with the standard deviation s, and the
fit maximises

    ln L = sum over exact points of w (-ln s - (r/s)^2/2)  +  sum over bounds of w ln cdf(r/s)

So a prediction far under its bound costs as much as a miss, and one far above it costs nothing.
Each function here turns that into plain least squares for another kind of solver. With no bound,
each leaves least squares as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.scoring.censored import UNINFORMATIVE_Z, mills_ratio

_MAX_STEPS = 100
_TOLERANCE = 1e-7
_MIN_STD = 1e-6  # Of residuals in logarithms. A fit that is exact has no likelihood.
_MAX_STD = 1e6
_LOWEST_Z = -1e4  # Further down, z + mills_ratio(z) is lost to rounding.


def residual_std(residual: Floats, censored: Bools, weight: Floats) -> float:
    """The s of greatest likelihood for these residuals."""
    from scipy.optimize import brentq

    exact_weight = weight[~censored].sum()
    exact_squares = weight[~censored] @ residual[~censored] ** 2
    bounds = residual[censored]
    bound_weight = weight[censored]

    def slope(ln_std: float) -> float:
        """Of ln L against ln s."""
        z = np.minimum(bounds / np.exp(ln_std), UNINFORMATIVE_Z)
        of_bounds = bound_weight @ (z * mills_ratio(z))
        return float(exact_squares / np.exp(2 * ln_std) - exact_weight - of_bounds)

    if slope(np.log(_MIN_STD)) <= 0:
        return _MIN_STD
    return float(np.exp(brentq(slope, np.log(_MIN_STD), np.log(_MAX_STD))))


def likelihood_residuals(residual: Floats, censored: Bools, std: float) -> Floats:
    """For a nonlinear solver: residuals whose sum of squares is least where ln L is greatest."""
    from scipy.special import log_ndtr

    if not censored.any():
        return residual
    equivalent = residual.copy()
    equivalent[censored] = -std * np.sqrt(-2 * log_ndtr(residual[censored] / std))
    return equivalent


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
    """For a linear model: Newton's method, as iteratively reweighted least squares.

    `fit` gives the fitted values for some working data. The residuals times `scale` are the ones
    that have a common standard deviation.
    """
    data = WorkingData(target, np.ones(target.size))
    if not censored.any():
        return data
    fitted = fit(data)
    for _ in range(_MAX_STEPS):
        residual = scale * (fitted - target)
        std = residual_std(residual, censored, weight)
        z = np.maximum(residual[censored] / std, _LOWEST_Z)
        ratio = mills_ratio(z)
        # A bound becomes the parabola that has the slope and the curvature of its ln cdf here.
        data = WorkingData(target.copy(), np.ones(target.size))
        data.target[censored] = fitted[censored] + std / scale[censored] / (z + ratio)
        data.information[censored] = np.clip(ratio * (z + ratio), 1e-12, 1)
        previous = fitted
        fitted = fit(data)
        if np.abs(fitted - previous).max() < _TOLERANCE:
            break
    return data


def weighted_least_squares(design: Floats, target: Floats, weight: Floats) -> Floats:
    """The fitted values of a linear model."""
    root_weight = np.sqrt(weight)
    parameters = np.linalg.lstsq(design * root_weight[:, None], target * root_weight)[0]
    return design @ parameters


def expected_values(
    features: Floats, target: Floats, censored: Bools, weight: Floats, scale: Floats
) -> Floats:
    """For an estimator that knows nothing of bounds: each bound replaced by the mean above it.

    That mean is the one of a linear Tobit model on the same features.
    """
    if not censored.any():
        return target
    design = np.c_[np.ones(target.size), features - features.mean(axis=0)]

    def fit(data: WorkingData) -> Floats:
        return weighted_least_squares(design, data.target, weight * data.information * scale**2)

    fitted = fit(working_data(fit, target, censored, weight, scale))
    residual = scale * (fitted - target)
    std = residual_std(residual, censored, weight)
    mean_above = fitted + std / scale * mills_ratio(np.maximum(residual / std, _LOWEST_Z))
    return np.where(censored, np.maximum(mean_above, target), target)
