"""The mean and spread of errors when some are known only by a bound.

A censored point says that the true error is at most the bound's. Errors are taken as normal,
which is our assumption and not P.311's, and fitted by weighted maximum likelihood.
"""

from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats

MIN_EXACT = 3  # Two points fit a mean and a spread exactly, whatever the bounds say.
_MOST_STEPS, _TOLERANCE = 100, 1e-11
FAR = 38.0  # A bound so many standard deviations above the mean says nothing.


class Moments(NamedTuple):
    """A value for each point, whose weighted means are the mean error and the mean square error.

    Without bounds they are the errors and their squares. With bounds they are each point's
    influence on the estimate, so that sums over sites can be resampled in the same way.
    """

    error: Floats
    square: Floats


def is_determined(censored: Bools) -> bool:
    """Whether points give an estimate: they have no bound, or enough exact values."""
    bounds = int(np.count_nonzero(censored))
    return bounds == 0 or censored.size - bounds >= MIN_EXACT


def mills_ratio(z: Floats) -> Floats:
    """pdf(z)/cdf(z) of the standard normal: how far below 0 a value under z is expected to be."""
    from scipy.special import erfcx

    # Through erfcx, since pdf and cdf both underflow far below the mean.
    return np.sqrt(2 / np.pi) / erfcx(-np.minimum(z, FAR) / np.sqrt(2))


def moments(error: Floats, censored: Bools, weight: Floats) -> Moments:
    """`error` holds the upper bound where `censored`. All is NaN if it is not determined."""
    if not censored.any():
        return Moments(error, error**2)
    if not is_determined(censored):
        return Moments(*np.full((2, error.size), np.nan))
    mean, std = fit_normal(error, censored, weight)
    if std == 0:
        return Moments(np.full(error.size, mean), np.full(error.size, mean**2))
    on_mean, on_variance = _influence((error - mean) / std, censored, weight)
    return Moments(
        error=mean + std * on_mean,
        square=mean**2 + std**2 + 2 * mean * std * on_mean + std**2 * on_variance,
    )


def fit_normal(error: Floats, censored: Bools, weight: Floats) -> tuple[float, float]:
    """The mean and standard deviation of greatest likelihood."""
    # Start from the exact points and the bounds that contradict their mean, and work in units
    # of that spread, so that a perfect model and an absurd one converge alike.
    centre = np.average(error[~censored], weights=weight[~censored])
    deviation = np.where(censored, np.minimum(error - centre, 0), error - centre)
    unit = np.sqrt(np.average(deviation**2, weights=weight))
    if unit == 0:
        return float(centre), 0.0
    standard = np.minimum((error - centre) / unit, 1e100)
    shift, precision = _maximise(standard, censored, weight / weight.sum())
    return float(centre + unit * shift / precision), float(unit / precision)


def _maximise(error: Floats, censored: Bools, share: Floats) -> Floats:
    """Newton's method in mean/std and 1/std, in which the likelihood has a single peak."""
    from scipy.special import log_ndtr

    exact_share = share[~censored].sum()
    # z = precision * error - shift, so these rows are the derivatives of each point's z.
    slopes = np.stack([-np.ones_like(error), error])
    exact, bounds, bound_share = slopes[:, ~censored], slopes[:, censored], share[censored]
    exact_products = (exact * share[~censored]) @ exact.T

    def ln_likelihood(at: Floats) -> float:
        of_exact = exact_share * np.log(at[1]) - at @ exact_products @ at / 2
        return float(of_exact + bound_share @ log_ndtr(at @ bounds))

    at = np.array([0.0, 1.0])
    for _ in range(_MOST_STEPS):
        z = at @ bounds
        ratio = np.where(z < FAR, mills_ratio(z), 0)
        gradient = [0, exact_share / at[1]] - exact_products @ at + bounds @ (bound_share * ratio)
        curvature = exact_products + (bounds * (bound_share * ratio * (z + ratio))) @ bounds.T
        curvature[1, 1] += exact_share / at[1] ** 2
        step, here = np.linalg.solve(curvature, gradient), ln_likelihood(at)
        while at[1] + step[1] <= 0 or ln_likelihood(at + step) < here - _TOLERANCE:
            step /= 2
        at = at + step
        if np.abs(step).max() < _TOLERANCE:
            break
    return at


def _influence(z: Floats, censored: Bools, weight: Floats) -> Floats:
    """Each point's pull on the mean of z and on the mean of z^2, as two rows.

    A point pulls by how far its z and z^2, expected ones for a bound, lie from 0 and 1. The pulls
    are scaled up by the information that the bounds hide (Louis's method).
    """
    bound = np.minimum(z[censored], FAR)
    ratio = mills_ratio(bound)
    # The first four moments of a standard normal value that is known to lie under the bound.
    first, second = -ratio, 1 - bound * ratio
    third, fourth = -(2 + bound**2) * ratio, 3 - (3 * bound + bound**3) * ratio
    pull = np.stack([z, z**2 - 1])
    pull[:, censored] = first, second - 1
    both = third - first * second
    hidden = np.array([[second - first**2, both], [both, fourth - second**2]])
    complete = np.diag([1.0, 2.0])
    observed = complete - hidden @ weight[censored] / weight.sum()
    influence = complete @ np.linalg.solve(observed, pull)
    # At the peak the pulls cancel. Taking out what rounding leaves keeps the estimate exact.
    return influence - np.average(influence, axis=1, weights=weight)[:, None]


_STEPS_OF_A_DRAW = 5


def rms_in_draws(error: Floats, censored: Bools, weight: Floats) -> Floats:
    """The root mean square error of each model in each of many draws, to about four digits.

    `error` has the axes model, draw and point; the others lack the first. It is `fit_normal` for
    all at once, and NaN where a draw has bounds and too few exact points.
    """
    share = weight / np.maximum(weight.sum(axis=-1, keepdims=True), 1e-300)
    of_exact, is_bound = np.where(censored, 0, share), censored & (weight > 0)
    total, first, second = (
        of_exact.sum(-1),
        (error * of_exact).sum(-1),
        (error**2 * of_exact).sum(-1),
    )
    is_known = np.count_nonzero(of_exact, axis=-1) >= np.where(is_bound.any(axis=-1), MIN_EXACT, 1)
    if not is_bound.any():
        return np.where(is_known, np.sqrt(second), np.nan)
    at = np.argsort(~is_bound, axis=-1, kind="stable")[:, : is_bound.sum(axis=-1).max()]
    bound, of_bound = (
        np.take_along_axis(error, at[None], -1),
        np.take_along_axis(share * is_bound, at, -1),
    )
    with np.errstate(all="ignore"):
        centre = first / total
        contrary = (of_bound * np.minimum(bound - centre[..., None], 0) ** 2).sum(-1)
        precision = 1 / np.sqrt(np.maximum(second - centre * first + contrary, 1e-12))
        shift = centre * precision
        for _ in range(_STEPS_OF_A_DRAW):  # Newton's method, as in `_maximise`.
            z = precision[..., None] * bound - shift[..., None]
            ratio = np.where(z < FAR, mills_ratio(z), 0)
            pull, bend = of_bound * ratio, of_bound * ratio * (z + ratio)
            by_shift = precision * first - shift * total - pull.sum(-1)
            by_precision = total / precision - precision * second + shift * first
            by_precision += (pull * bound).sum(-1)
            a, b = total + bend.sum(-1), -first - (bend * bound).sum(-1)
            c = total / precision**2 + second + (bend * bound**2).sum(-1)
            step = np.array([c * by_shift - b * by_precision, a * by_precision - b * by_shift])
            step /= a * c - b**2
            step /= np.maximum(-2 * step[1] / precision, 1)  # The precision must stay above 0.
            shift, precision = shift + step[0], precision + step[1]
        return np.where(is_known, np.hypot(shift, 1) / precision, np.nan)
