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

A ranking needs hundreds of these small fits, for its models, levels and repeats. One at a time they
would cost far more in Python than in arithmetic, so each function takes many rows of errors.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, batches

MIN_EXACT = 3  # Two points fit a mean and a spread exactly, whatever the bounds say.
UNINFORMATIVE_Z = 38.0  # A bound so many standard deviations above the mean says nothing.
_MAX_STEPS = 100
_TOLERANCE = 1e-11
_STEPS_PER_REPLICATE = 5  # They give about four digits, which is plenty for a variance.
_TABLE_STEP = 1 / 256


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
    """`error` holds the upper bound where `censored`. All is NaN if it is not determined.

    Its last axis is the points. Each row along any others is fitted by itself.
    """
    if not censored.any():
        return Moments(error, error**2)
    if not is_determined(censored):
        return Moments(*np.full((2, *error.shape), np.nan))
    mean, std = (value[..., None] for value in fit_normal(error, censored, weight))
    # A row with no spread has no z. Its influence is multiplied by 0 below, so any value will do.
    z = np.divide(error - mean, std, out=np.zeros(error.shape), where=std != 0)
    on_mean, on_variance = _influence(z, censored, weight)
    return Moments(
        error=mean + std * on_mean,
        square=mean**2 + std**2 + 2 * mean * std * on_mean + std**2 * on_variance,
    )


def fit_normal(error: Floats, censored: Bools, weight: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of greatest likelihood, for each row of errors."""
    # Start from the exact points and the bounds that contradict their mean, and work in units
    # of that spread, so that a perfect model and an absurd one converge alike.
    share = weight / weight.sum()
    exact_share = share[~censored]
    start_mean = np.average(error[..., ~censored], axis=-1, weights=weight[~censored])
    deviation = error - start_mean[..., None]
    start_std = np.sqrt(np.where(censored, np.minimum(deviation, 0), deviation) ** 2 @ share)
    # Equal errors differ from their mean by its rounding.
    has_spread = start_std > 1e-14 * np.abs(start_mean)

    standardised = np.minimum(deviation[has_spread] / start_std[has_spread][:, None], 1e100)
    exact = standardised[:, ~censored]
    likelihood = _Likelihood(
        exact_share=exact_share.sum(),
        exact_error=exact @ exact_share,
        exact_square=exact**2 @ exact_share,
        bound=standardised[:, censored],
        bound_share=share[censored],
    )
    shift, precision = likelihood.maximum()
    mean = np.array(start_mean)
    std = np.where(np.isnan(start_std), np.nan, 0)
    mean[has_spread] += start_std[has_spread] * shift / precision
    std[has_spread] = start_std[has_spread] / precision
    return mean, std


class _Likelihood(NamedTuple):
    """ln L of many fits, in the parameters shift = m/s and precision = 1/s.

    Exact points enter only by their weighted sums of 1, the error and its square. The bounds have
    a further, last axis. The shares of a fit's points add up to 1.
    """

    exact_share: Floats
    exact_error: Floats
    exact_square: Floats
    bound: Floats
    bound_share: Floats

    def _z_of_bounds(self, shift: Floats, precision: Floats) -> Floats:
        return precision[..., None] * self.bound - shift[..., None]

    def value(self, shift: Floats, precision: Floats) -> Floats:
        """ln L; NaN where the precision is below 0."""
        from scipy.special import log_ndtr

        sum_of_squares = precision**2 * self.exact_square + shift**2 * self.exact_share
        sum_of_squares -= 2 * shift * precision * self.exact_error
        of_bounds = np.vecdot(self.bound_share, log_ndtr(self._z_of_bounds(shift, precision)))
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.exact_share * np.log(precision) - sum_of_squares / 2 + of_bounds

    def newton_step(
        self, shift: Floats, precision: Floats, ratio_at: Callable[[Floats], Floats] = mills_ratio
    ) -> Floats:
        """The changes in the two parameters, along the first axis."""
        z = self._z_of_bounds(shift, precision)
        ratio = ratio_at(z)
        slope = self.bound_share * ratio
        curvature = slope * (z + ratio)

        by_shift = precision * self.exact_error - shift * self.exact_share
        by_shift -= np.vecdot(self.bound_share, ratio)
        by_precision = self.exact_share / precision - precision * self.exact_square
        by_precision += shift * self.exact_error + np.vecdot(slope, self.bound)

        # The information matrix is [[a, b], [b, c]], which is quicker to solve by hand.
        a = self.exact_share + np.einsum("...i->...", curvature)
        b = -self.exact_error - np.vecdot(curvature, self.bound)
        c = self.exact_share / precision**2 + self.exact_square
        c += np.vecdot(curvature * self.bound, self.bound)
        step = np.array([c * by_shift - b * by_precision, a * by_precision - b * by_shift])
        return step / (a * c - b**2)

    def maximum(self) -> Floats:
        """The shift and the precision, as two rows, for errors that are about standardised."""
        parameters = np.repeat([[0.0], [1.0]], len(self.bound), axis=1)
        reached = self.value(*parameters)
        for _ in range(_MAX_STEPS):
            step = self.newton_step(parameters[0], parameters[1])
            to_reach = reached - _TOLERANCE
            # A whole step can overshoot, and the precision must stay above 0.
            for _ in range(_MAX_STEPS):
                reached = self.value(*parameters + step)
                overshoots = ~(reached >= to_reach)
                if not overshoots.any():
                    break
                step[:, overshoots] /= 2
            parameters += step
            if not (np.abs(step) >= _TOLERANCE).any():
                break
        return parameters


def _influence(z: Floats, censored: Bools, weight: Floats) -> Floats:
    """Each point's influence on the mean of z and on the mean of z^2, along a first axis.

    A point's score is how far its z and z^2, or their expected values under a bound, lie from 0
    and 1. The scores are scaled up by the information that the bounds hide (Louis's method).
    """
    bound = np.minimum(z[..., censored], UNINFORMATIVE_Z)
    ratio = mills_ratio(bound)
    # The first four moments of a standard normal value that is known to lie under the bound.
    first = -ratio
    second = 1 - bound * ratio
    third = -(2 + bound**2) * ratio
    fourth = 3 - (3 * bound + bound**3) * ratio

    score = np.stack([z, z**2 - 1])
    score[..., censored] = first, second - 1

    # What a bound hides is the covariance of z and z^2 under it.
    hidden = np.array([second - first**2, third - first * second, fourth - second**2])
    of_z, of_both, of_square = (hidden @ weight[censored] / weight.sum())[..., None]
    # The complete information is diag(1, 2). What is left of it is [[a, b], [b, c]].
    a, b, c = 1 - of_z, -of_both, 2 - of_square
    influence = np.array([c * score[0] - b * score[1], 2 * (a * score[1] - b * score[0])])
    influence /= a * c - b**2
    # At the maximum the scores cancel. Taking out what rounding leaves keeps the estimate exact.
    return influence - (influence @ weight / weight.sum())[..., None]


def rms_in_replicates(errors: Iterable[Floats], censored: Bools, weight: Floats) -> Floats:
    """The root mean square error in each of many replicates, with the shape (models, replicates).

    Each model's `errors`, and the other two, have the shape (replicates, points). This is
    `fit_normal` for all of them at once. It is NaN where there are too few exact points.
    """
    share = weight / np.maximum(weight.sum(axis=-1, keepdims=True), 1e-300)
    exact_share = np.where(censored, 0, share)
    is_bound = censored & (weight > 0)
    needed_exact = np.where(is_bound.any(axis=-1), MIN_EXACT, 1)
    has_estimate = np.count_nonzero(exact_share, axis=-1) >= needed_exact
    if not is_bound.any():
        mean_square = np.array([np.vecdot(error**2, exact_share) for error in errors])
        return np.where(has_estimate, np.sqrt(mean_square), np.nan)

    # Only the bounds enter each step, so gather them at the front and drop the rest.
    most_bounds = is_bound.sum(axis=-1).max()
    bounds_first = np.argsort(~is_bound, axis=-1, kind="stable")[:, :most_bounds]
    bounds = bounds_first + weight.shape[1] * np.arange(len(weight))[:, None]  # In a flat array.
    bound_share = (share * is_bound).take(bounds)
    of_models = [
        (np.vecdot(error, exact_share), np.vecdot(error**2, exact_share), error.take(bounds))
        for error in errors
    ]
    rms = []
    for batch in batches(len(of_models), bounds.size):
        exact_error, exact_square, bound = map(np.array, zip(*of_models[batch], strict=True))
        likelihood = _Likelihood(exact_share.sum(-1), exact_error, exact_square, bound, bound_share)
        with np.errstate(all="ignore"):  # Replicates without an estimate divide by 0.
            shift, precision = _near_maximum(likelihood)
            rms.append(np.hypot(shift, 1) / precision)
    return np.where(has_estimate, np.vstack(rms), np.nan)


def _near_maximum(likelihood: _Likelihood) -> tuple[Floats, Floats]:
    """The shift and the precision after a few Newton steps, from the start of `fit_normal`."""
    start_mean = likelihood.exact_error / likelihood.exact_share
    contradiction = np.minimum(likelihood.bound - start_mean[..., None], 0)
    start_variance = likelihood.exact_square - start_mean * likelihood.exact_error
    start_variance += np.vecdot(likelihood.bound_share, contradiction**2)
    precision = 1 / np.sqrt(np.maximum(start_variance, 1e-12))
    shift = start_mean * precision
    for _ in range(_STEPS_PER_REPLICATE):
        step = likelihood.newton_step(shift, precision, _tabulated_mills_ratio)
        step /= np.maximum(-2 * step[1] / precision, 1)  # The precision may at most halve.
        shift = shift + step[0]
        precision = precision + step[1]
    return shift, precision


@cache
def _mills_table() -> tuple[Floats, Floats]:
    """The ratio at even steps of z, and its rise to the next."""
    ratio = mills_ratio(np.arange(-UNINFORMATIVE_Z, UNINFORMATIVE_Z, _TABLE_STEP))
    ratio[ratio < 1e-30] = 0  # Products of numbers near underflow are slow.
    return ratio[:-1], np.diff(ratio)


def _tabulated_mills_ratio(z: Floats) -> Floats:
    """`mills_ratio` to within 1e-6, and several times as fast. Replicates need millions."""
    ratio, rise = _mills_table()
    position = (np.minimum(z, UNINFORMATIVE_Z) + UNINFORMATIVE_Z) * (1 / _TABLE_STEP)
    node = position.astype(np.intp)
    # Above the table the ratio is 0, as at its last node.
    interpolated = ratio.take(node, mode="clip") + (position - node) * rise.take(node, mode="clip")
    is_below_table = position < 0
    if is_below_table.any():
        interpolated[is_below_table] = mills_ratio(z[is_below_table])
    return interpolated
