"""Intervals for root-mean-square scores, from a paired bootstrap of whole sites and of days.

The intervals are studentised and symmetric: plain percentile intervals cover
too rarely at the few dozen sites that databanks have.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.support.errors import InputError

MIN_SITES = 8
MAX_UNITS = 1000
RESAMPLES = 2000
# A resample that happens to have almost no spread would otherwise blow up the interval.
_LEAST_SPREAD = 0.2
_NO_DIFFERENCE = 1e-7  # Rounding can part the scores of two models that are the same.


def check_seed(seed: object) -> None:
    """Refuse a seed that the generator would."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed!r}.")


def units_of(site: Ints, seed: int) -> tuple[Ints, int]:
    """The resampling unit of each point, and how many there are.

    Beyond MAX_UNITS, whole sites are split at random into that many bundles. Sums
    over bundles are as independent as sums over sites, and far quicker to resample.
    """
    present = np.bincount(site) > 0
    sites = int(present.sum())
    number = np.arange(sites)
    if sites > MAX_UNITS:
        number = np.random.default_rng(seed).permutation(sites) % MAX_UNITS
    return number[np.cumsum(present) - 1][site], min(sites, MAX_UNITS)


@lru_cache(maxsize=2)
def _counts(units: int, seed: int) -> Floats:
    """How often each resample draws each unit. Row 0 is the sample itself."""
    draws = np.random.default_rng(seed).integers(units, size=(RESAMPLES, units))
    # Offset each resample's draws, so that one bincount counts them all.
    draws += units * np.arange(RESAMPLES)[:, None]
    counts = np.bincount(draws.ravel(), minlength=RESAMPLES * units).reshape(RESAMPLES, units)
    return np.vstack([np.ones(units), counts])


class Intervals(NamedTuple):
    """Rows of (low, high): of each model's score, and of its difference from the reference."""

    score: Floats
    difference: Floats


class _Term(NamedTuple):
    """Part of a unit's influence on a statistic: a factor for each resample, times a unit's sum."""

    factor: Floats
    per_unit: Floats


def intervals(
    squares: Floats, weight: Floats, seed: int, reference: int | None = None
) -> Intervals:
    """95 % intervals of each model's score, and of its difference from the `reference` model.

    `squares` holds weighted sums of squared errors, a row per unit and a column per model;
    `weight` holds each unit's total weight. With too few units the intervals are NaN.
    """
    present = weight > 0
    squares, weight = squares[present], weight[present, None]
    unknown = np.full((squares.shape[1], 2), np.nan)
    if len(weight) < MIN_SITES or np.isnan(squares).any():
        return Intervals(unknown, unknown)
    counts = _counts(len(weight), seed)
    with np.errstate(all="ignore"):  # A perfect model has a score of 0.
        score = np.sqrt(counts @ squares / (counts @ weight))
        # The score is sqrt(S/W). Its logarithm keeps the interval above 0, and a unit with
        # sums s and w moves that by (s/(2 score^2) - w/2)/W.
        influence = [_Term(0.5 / score**2, squares), _Term(np.array(-0.5), weight)]
        reach = _reach(np.log(score), _variance(influence, counts, weight))
        own = score[0, :, None] * np.exp(reach)
        if reference is None:
            return Intervals(own, unknown)
        return Intervals(own, _difference(score, squares, weight, counts, reference))


def _difference(
    score: Floats, squares: Floats, weight: Floats, counts: Floats, reference: int
) -> Floats:
    base_squares, base_score = squares[:, [reference]], score[:, [reference]]
    slope, base_slope = (np.where(each > 0, 0.5 / each, 0) for each in (score, base_score))
    difference = score - base_score
    # Written as differences, so that two models that are nearly the same lose no precision.
    influence = [
        _Term(slope, squares - base_squares),
        _Term(slope - base_slope, base_squares),
        _Term(-difference / 2, weight),
    ]
    return difference[0, :, None] + _reach(difference, _variance(influence, counts, weight))


def _variance(influence: list[_Term], counts: Floats, weight: Floats) -> Floats:
    """A statistic's variance in every resample: the sum of its units' squared influences.

    The square is multiplied out, so that one matrix product serves all the resamples.
    """
    total = np.zeros(1)
    for i, one in enumerate(influence):
        for j, other in enumerate(influence[: i + 1]):
            sums = counts @ (one.per_unit * other.per_unit)
            total = total + (1 if i == j else 2) * one.factor * other.factor * sums
    return total / (counts @ weight) ** 2


def _reach(value: Floats, variance: Floats) -> Floats:
    """How far each interval reaches below and above its value. Row 0 is the sample itself."""
    error = np.sqrt(np.maximum(variance, 0))
    scale = np.maximum(error[1:], _LEAST_SPREAD * error[0])
    t_values = np.nan_to_num(np.abs(value[1:] - value[0]) / scale, nan=0.0)
    half_width = np.where(error[0] > 0, np.quantile(t_values, 0.95, axis=0) * error[0], 0.0)
    return half_width[:, None] * np.array([-1, 1])


def widened(interval: Floats, by_repeat: Floats, folds: int) -> Floats:
    """Intervals with a fit's own variation added. `by_repeat` has a row for each repeat.

    Resampling sites takes the held-out predictions as fixed. How far the result moves when the
    sites are split again shows what the fits add. Training sets overlap, so that shows only a
    part, and the variance is scaled up by folds - 1, as in a jackknife.
    """
    if len(by_repeat) < 2:
        return interval
    of_fit = 1.96 * np.sqrt((folds - 1) * by_repeat.var(axis=0, ddof=1))
    half_width = np.hypot((interval[:, 1] - interval[:, 0]) / 2, np.nan_to_num(of_fit))
    return interval.mean(axis=1)[:, None] + half_width[:, None] * np.array([-1, 1])


def _t_95(units: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(units - 1, 0.975))


class ByDays(NamedTuple):
    """A statistic of each model in each draw of days, as rows, with `runs` of days to draw from.

    In the first `shared` draws all sites take the same days, and in the rest each its own.
    """

    values: Floats
    shared: int
    runs: int

    def covariances(self) -> tuple[Floats, Floats]:
        """Between the models: from the days, and from the noise that each site has in them."""
        found = []
        for draws in np.split(self.values, [self.shared]):
            known = draws[np.isfinite(draws).all(axis=1)]
            centred = known - known.mean(axis=0) if len(known) > 1 else np.nan * draws
            # A bootstrap of n things shows only (n - 1)/n of the variance.
            found.append(centred.T @ centred / max(len(known) - 1, 1) * self.runs / (self.runs - 1))
        return found[0], found[1]


def _combined(of_sites: Floats, of_days: Floats, of_both: Floats) -> Floats:
    """Resampling sites and resampling days each count the noise of one site on one day."""
    return np.maximum(of_sites + of_days - of_both, np.maximum(of_sites, of_days))


def _site_variance(interval: Floats, sites: int) -> Floats:
    return (np.ptp(interval, axis=-1) / 2 / _t_95(sites)) ** 2


def with_days(interval: Floats, sites: int, by_days: ByDays) -> Floats:
    """Intervals from resampling sites, widened by what the days add."""
    variance = _combined(_site_variance(interval, sites), *map(np.diag, by_days.covariances()))
    half_width = _t_95(min(sites, by_days.runs)) * np.sqrt(variance)
    return interval.mean(axis=1)[:, None] + half_width[:, None] * np.array([-1, 1])


def times_as_many_days(difference: float, interval: Floats, sites: int, by_days: ByDays) -> float:
    """How much longer the record must be for a difference to show; inf if it needs more sites.

    `interval` is the difference's from resampling sites alone, and `by_days` has one column.
    """
    of_days, of_both = (each.item() for each in by_days.covariances())
    lasting = max(float(_site_variance(interval, sites)) - of_both, 0)
    room = (difference / _t_95(sites)) ** 2 - lasting
    return of_days / room if room > 0 else np.inf


def site_covariance(squares: Floats, weight: Floats) -> Floats:
    """Of the models' scores, from each unit's influence. Arguments are as for `intervals`."""
    squares, weight = squares[weight > 0], weight[weight > 0, None]
    score = np.sqrt(squares.sum(axis=0) / weight.sum())
    influence = (squares / np.maximum(score, 1e-300) - score * weight) / (2 * weight.sum())
    return influence.T @ influence * len(weight) / (len(weight) - 1)


def could_be_best(
    score: Floats, of_sites: Floats, sites: int, by_days: ByDays | None, seed: int
) -> Bools:
    """The models that no other beats by more than chance would, among so many.

    A model is ruled out if its largest lag behind another, in standard errors, is over the 95 %
    point that this largest lag has where all the models are equally good.
    """

    def of_pairs(covariance: Floats) -> Floats:
        own = np.diag(covariance)
        return np.maximum(own[:, None] + own - 2 * covariance, 0)

    variance, covariance, units = of_pairs(of_sites), of_sites, sites
    if by_days is not None:
        of_days, of_both = by_days.covariances()
        variance = _combined(variance, of_pairs(of_days), of_pairs(of_both))
        covariance, units = of_sites + of_days, min(sites, by_days.runs)
    if not np.isfinite(variance).all():
        return np.ones(score.size, bool)
    rng = np.random.default_rng(seed)
    chance = rng.multivariate_normal(0 * score, covariance, RESAMPLES, check_valid="ignore")
    chance /= np.sqrt(rng.chisquare(units - 1, (RESAMPLES, 1)) / (units - 1))  # As in Student's t.
    spread = np.sqrt(of_pairs(covariance))
    spread = np.where(spread > _NO_DIFFERENCE, spread, np.inf)  # A model and its twin.
    limit = [
        np.quantile(((own[:, None] - chance) / spread[m]).max(axis=1), 0.95)
        for m, own in enumerate(chance.T)
    ]
    behind = score[:, None] - score - _NO_DIFFERENCE
    return (behind <= np.array(limit)[:, None] * np.sqrt(variance)).all(axis=1)
