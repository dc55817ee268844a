"""The mean and the spread of errors, when some of them are known only by a bound.

A receiver loses the deepest fades. At such a *censored* point the true fade is at least the
measured one, so the true error, predicted less measured, is at most the one that we see. Leaving
those points out would hide the misses of a model that predicts too little.

Errors are taken as normal, which is our assumption and not P.311's. Their mean m and standard
deviation s maximise the weighted likelihood of Tobin's censored model. With z = (error - m)/s:

    ln L = sum over exact points of w (-ln s - z^2/2)  +  sum over bounds of w ln cdf(z)

With no bound, m and s are the plain mean and standard deviation. ln L is concave in m/s and 1/s
(Olsen's parameters), so Newton's method in those finds the one maximum.

A bootstrap would have to repeat that fit thousands of times. `moments` instead gives each point's
first-order influence on the estimate, which can be summed and resampled like a plain error.
"""

from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats

MIN_EXACT = 3  # Two points fit a mean and a spread exactly, whatever the bounds say.
UNINFORMATIVE_Z = 38.0  # A bound so many standard deviations above the mean says nothing.
_MAX_STEPS = 100
_TOLERANCE = 1e-11
_STEPS_PER_REPLICATE = 5  # They give about four digits, which is plenty for a variance.


class Moments(NamedTuple):
    """A value for each point, whose weighted means are the mean error and the mean square error.

    Without bounds they are the errors and their squares. With bounds they are each point's
    influence on the estimate, so that sums over sites can be resampled in the same way.
    """

    error: Floats
    square: Floats


def is_determined(censored: Bools) -> bool:
    """Whether points give an estimate: they have no bound, or enough exact values."""
    n_bounds = int(np.count_nonzero(censored))
    return n_bounds == 0 or censored.size - n_bounds >= MIN_EXACT


def mills_ratio(z: Floats) -> Floats:
    """pdf(z)/cdf(z) of the standard normal: how far below 0 a value under z is expected to be."""
    from scipy.special import erfcx

    # Through erfcx, since pdf and cdf both underflow far below the mean.
    return np.sqrt(2 / np.pi) / erfcx(-np.minimum(z, UNINFORMATIVE_Z) / np.sqrt(2))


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
    start_mean = np.average(error[~censored], weights=weight[~censored])
    deviation = np.where(censored, np.minimum(error - start_mean, 0), error - start_mean)
    start_std = np.sqrt(np.average(deviation**2, weights=weight))
    if start_std <= 1e-14 * abs(start_mean):  # Equal errors differ from their mean by its rounding.
        return float(start_mean), 0.0
    standardised = np.minimum((error - start_mean) / start_std, 1e100)
    shift, precision = _maximise_likelihood(standardised, censored, weight / weight.sum())
    return float(start_mean + start_std * shift / precision), float(start_std / precision)


def _maximise_likelihood(error: Floats, censored: Bools, share: Floats) -> Floats:
    """The parameters (shift, precision), which are m/s and 1/s. The weights `share` sum to 1."""
    from scipy.special import log_ndtr

    # z = precision * error - shift, so these two rows are the derivatives of each point's z.
    z_slopes = np.stack([-np.ones_like(error), error])
    exact_slopes = z_slopes[:, ~censored]
    bound_slopes = z_slopes[:, censored]
    exact_share = share[~censored].sum()
    bound_share = share[censored]
    exact_products = (exact_slopes * share[~censored]) @ exact_slopes.T

    def ln_likelihood(parameters: Floats) -> float:
        sum_of_squares = parameters @ exact_products @ parameters
        of_exact = exact_share * np.log(parameters[1]) - sum_of_squares / 2
        return float(of_exact + bound_share @ log_ndtr(parameters @ bound_slopes))

    def newton_step(parameters: Floats) -> Floats:
        precision = parameters[1]
        z = parameters @ bound_slopes
        ratio = np.where(z < UNINFORMATIVE_Z, mills_ratio(z), 0)
        gradient = [0, exact_share / precision] - exact_products @ parameters
        gradient += bound_slopes @ (bound_share * ratio)
        bound_curvature = bound_share * ratio * (z + ratio)
        information = exact_products + (bound_slopes * bound_curvature) @ bound_slopes.T
        information[1, 1] += exact_share / precision**2
        return np.linalg.solve(information, gradient)

    parameters = np.array([0.0, 1.0])
    for _ in range(_MAX_STEPS):
        step = newton_step(parameters)
        # A whole step can overshoot, and the precision must stay above 0.
        to_reach = ln_likelihood(parameters) - _TOLERANCE
        while parameters[1] + step[1] <= 0 or ln_likelihood(parameters + step) < to_reach:
            step /= 2
        parameters = parameters + step
        if np.abs(step).max() < _TOLERANCE:
            break
    return parameters


def _influence(z: Floats, censored: Bools, weight: Floats) -> Floats:
    """Each point's influence on the mean of z and on the mean of z^2, with the shape (2, points).

    A point's score is how far its z and z^2, or their expected values under a bound, lie from 0
    and 1. The scores are scaled up by the information that the bounds hide (Louis's method).
    """
    bound = np.minimum(z[censored], UNINFORMATIVE_Z)
    ratio = mills_ratio(bound)
    # The first four moments of a standard normal value that is known to lie under the bound.
    first = -ratio
    second = 1 - bound * ratio
    third = -(2 + bound**2) * ratio
    fourth = 3 - (3 * bound + bound**3) * ratio

    score = np.stack([z, z**2 - 1])
    score[:, censored] = first, second - 1

    # What a bound hides is the covariance of z and z^2 under it.
    covariance = third - first * second
    hidden = np.array([[second - first**2, covariance], [covariance, fourth - second**2]])
    complete_information = np.diag([1.0, 2.0])
    observed_information = complete_information - hidden @ weight[censored] / weight.sum()
    influence = complete_information @ np.linalg.solve(observed_information, score)
    # At the maximum the scores cancel. Taking out what rounding leaves keeps the estimate exact.
    return influence - np.average(influence, axis=1, weights=weight)[:, None]


def rms_in_replicates(error: Floats, censored: Bools, weight: Floats) -> Floats:
    """The root mean square error in each of many replicates, with the shape (models, replicates).

    `error` has the shape (models, replicates, points), and the others (replicates, points). This is
    `fit_normal` for all of them at once. It is NaN where there are too few exact points.
    """
    share = weight / np.maximum(weight.sum(axis=-1, keepdims=True), 1e-300)
    exact_share = np.where(censored, 0, share)
    is_bound = censored & (weight > 0)
    needed_exact = np.where(is_bound.any(axis=-1), MIN_EXACT, 1)
    has_estimate = np.count_nonzero(exact_share, axis=-1) >= needed_exact
    exact = _ExactSums(
        share=exact_share.sum(-1),
        error=(error * exact_share).sum(-1),
        square=(error**2 * exact_share).sum(-1),
    )
    if not is_bound.any():
        return np.where(has_estimate, np.sqrt(exact.square), np.nan)

    # Only the bounds enter each step, so gather them at the front and drop the rest.
    most_bounds = is_bound.sum(axis=-1).max()
    bounds_first = np.argsort(~is_bound, axis=-1, kind="stable")[:, :most_bounds]
    bound = np.take_along_axis(error, bounds_first[None], -1)
    bound_share = np.take_along_axis(share * is_bound, bounds_first, -1)
    with np.errstate(all="ignore"):  # Replicates without an estimate divide by 0.
        shift, precision = _maximise_likelihoods(exact, bound, bound_share)
        return np.where(has_estimate, np.hypot(shift, 1) / precision, np.nan)


class _ExactSums(NamedTuple):
    """Weighted sums of 1, the error and its square. They are all that exact points contribute."""

    share: Floats
    error: Floats
    square: Floats


def _maximise_likelihoods(
    exact: _ExactSums, bound: Floats, bound_share: Floats
) -> tuple[Floats, Floats]:
    """`_maximise_likelihood` for arrays of problems, with its 2 by 2 system solved by hand."""
    start_mean = exact.error / exact.share
    contradiction = (bound_share * np.minimum(bound - start_mean[..., None], 0) ** 2).sum(-1)
    start_variance = exact.square - start_mean * exact.error + contradiction
    precision = 1 / np.sqrt(np.maximum(start_variance, 1e-12))
    shift = start_mean * precision
    for _ in range(_STEPS_PER_REPLICATE):
        z = precision[..., None] * bound - shift[..., None]
        ratio = np.where(z < UNINFORMATIVE_Z, mills_ratio(z), 0)
        slope = bound_share * ratio
        curvature = slope * (z + ratio)

        by_shift = precision * exact.error - shift * exact.share - slope.sum(-1)
        by_precision = exact.share / precision - precision * exact.square + shift * exact.error
        by_precision += (slope * bound).sum(-1)

        # The information matrix is [[a, b], [b, c]].
        a = exact.share + curvature.sum(-1)
        b = -exact.error - (curvature * bound).sum(-1)
        c = exact.share / precision**2 + exact.square + (curvature * bound**2).sum(-1)
        step = np.array([c * by_shift - b * by_precision, a * by_precision - b * by_shift])
        step /= a * c - b**2
        step /= np.maximum(-2 * step[1] / precision, 1)  # The precision may at most halve.
        shift = shift + step[0]
        precision = precision + step[1]
    return shift, precision
