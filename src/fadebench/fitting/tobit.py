"""Least squares with lower bounds: Tobin's censored regression, for every fit in this package.

A residual is predicted less measured. Where the measured fade is only a lower bound, the residual
r is an upper one. Residuals are taken as normal about zero, with the standard deviation s, and the
fit maximises

    ln L = sum over exact points of w (-ln s - (r/s)^2/2)  +  sum over bounds of w ln cdf(r/s)

So a prediction far under its bound costs as much as a miss, and one far above it costs nothing.
Each function here turns that into plain least squares for another kind of solver. With no bound,
each leaves least squares as it is.

A cross-validation makes hundreds of small fits, which differ only in their weights: a held-out
point has none. So the weights may have a first axis for the folds, and all are then fitted at once.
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


def residual_std(residual: Floats, censored: Bools, weight: Floats) -> Floats:
    """The s of greatest likelihood for these residuals.

    In the precision h = 1/s, with W the weight of the exact points, the slope of ln L is

        W/h - h (sum over exact points of w r^2) + sum over bounds of w r mills_ratio(h r)

    Each step puts the tangent in place of the last term, and solves the quadratic that is left.
    """
    exact_weight = weight[..., ~censored].sum(axis=-1)
    exact_squares = np.vecdot(weight[..., ~censored], residual[..., ~censored] ** 2)
    bound = residual[..., censored]
    weighted_bound = weight[..., censored] * bound

    def within_limits(std: Floats) -> Floats:
        return np.minimum(np.maximum(std, _MIN_STD), _MAX_STD)

    # At the start, a bound counts as exact if the prediction falls short of it.
    missed_squares = np.vecdot(weighted_bound, np.minimum(bound, 0))
    std = within_limits(np.sqrt((exact_squares + missed_squares) / exact_weight))
    for _ in range(_MAX_STEPS):
        z = np.minimum(np.maximum(bound / std[..., None], _LOWEST_Z), UNINFORMATIVE_Z)
        ratio = mills_ratio(z)
        curvature = ratio * (z + ratio)
        # The slope is now W/h + intercept - h fall.
        intercept = np.vecdot(weighted_bound, ratio + z * curvature)
        fall = exact_squares + np.vecdot(weighted_bound, bound * curvature)
        root = (np.sqrt(intercept**2 + 4 * fall * exact_weight) - intercept) / (2 * exact_weight)
        previous = std
        std = within_limits(root)
        if (np.abs(std - previous) < _TOLERANCE * std).all():  # The error left is its square.
            break
    return std


def likelihood_residuals(residual: Floats, censored: Bools, std: float) -> Floats:
    """For a nonlinear solver: residuals whose sum of squares is least where ln L is greatest."""
    from scipy.special import log_ndtr

    if not censored.any():
        return residual
    equivalent = residual.copy()
    equivalent[..., censored] = -std * np.sqrt(-2 * log_ndtr(residual[..., censored] / std))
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
    data = WorkingData(np.broadcast_to(target, weight.shape), np.ones(weight.shape))
    if not censored.any():
        return data
    fitted = fit(data)
    for _ in range(_MAX_STEPS):
        residual = scale * (fitted - target)
        std = residual_std(residual, censored, weight)[..., None]
        z = np.maximum(residual[..., censored] / std, _LOWEST_Z)
        ratio = mills_ratio(z)
        # A bound becomes the parabola that has the slope and the curvature of its ln cdf here.
        data = WorkingData(data.target.copy(), np.ones(weight.shape))
        data.target[..., censored] = fitted[..., censored] + std / scale[censored] / (z + ratio)
        data.information[..., censored] = np.clip(ratio * (z + ratio), 1e-12, 1)
        previous = fitted
        fitted = fit(data)
        if np.abs(fitted - previous).max(where=weight > 0, initial=0) < _TOLERANCE:
            break
    return data


def linear_parameters(
    design: Floats, target: Floats, censored: Bools, weight: Floats, scale: Floats
) -> Floats:
    """The parameters of a linear model in each fold, with the shape (folds, columns of `design`).

    `weight` has the shape (folds, points). Each fold's exact points must determine its fit.
    """

    def solve(data: WorkingData) -> Floats:
        # By QR, since `lstsq` takes no stack of problems, and nearly collinear columns would lose
        # too many digits in the normal equations. The last column of R is Q' times the target.
        root_weight = np.sqrt(weight * data.information) * scale
        columns = [root_weight * column for column in (*design.T, data.target)]
        triangle = np.asarray(np.linalg.qr(np.stack(columns, axis=-1), mode="r"))
        n = design.shape[1]
        return np.linalg.solve(triangle[:, :n, :n], triangle[:, :n, n:])[..., 0]

    return solve(working_data(lambda data: solve(data) @ design.T, target, censored, weight, scale))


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
