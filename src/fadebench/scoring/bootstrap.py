"""95 % intervals of root-mean-square scores and of their differences, and which could be the best.

A score could have come out otherwise for three reasons, and each has a step here.

Other sites
    A paired cluster bootstrap: whole sites are drawn with replacement, the same for all models.
    Plain percentile intervals cover too rarely at the few dozen sites that databanks have, so the
    intervals are studentised and symmetric (the bootstrap-t). With T the statistic and se its
    standard error by the delta method, and a star for a replicate,

        T +- se * (95 % point of |T* - T|/se*)

    T is ln(score) for a score, which keeps its interval above 0, and the plain difference for a
    pair of models.

Other fits
    Resampling sites takes held-out predictions as fixed. `with_fit_variance` adds the variance
    between the repeats of the cross-validation, times K - 1 as in a jackknife of K folds.

Other days
    `weather.py` gives replicates of the days. Resampling sites and resampling days both count the
    noise of one site on one day, so that is taken out once:

        variance = max(V_sites + V_days - V_both, V_sites, V_days)

    The interval then takes Student's t. Its degrees of freedom are one less than the fewer of the
    sites and the effective days. This step is our own; docs/studies has its coverage.

The leader of many models is partly lucky, and each of these intervals stands alone.
`could_be_best` allows for that, in the manner of Hsu's multiple comparisons with the best.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints, renumbered
from fadebench.support.errors import InputError

MIN_SITES = 8
MAX_CLUSTERS = 1000
REPLICATES = 2000
# A replicate's standard error counts as at least this share of the sample's. One that happens to
# have almost no spread would otherwise blow up the interval.
_MIN_RELATIVE_ERROR = 0.2
_NO_DIFFERENCE = 1e-7  # Rounding can separate the scores of two models that are the same.
_BELOW_AND_ABOVE = np.array([-1, 1])
_MAX_TIMES_AS_MANY_DAYS = 1e6


def check_seed(seed: object) -> None:
    """Refuse a seed that the generator would."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed!r}.")


def clusters_of(site: Ints, seed: int) -> tuple[Ints, int]:
    """The cluster that each point is resampled with, and how many clusters there are.

    A cluster is a site. Beyond MAX_CLUSTERS, whole sites are dealt at random into that many. Sums
    over those are as independent as sums over sites, and far quicker to resample.
    """
    site_number = renumbered(site)
    n_sites = int(site_number.max(initial=-1)) + 1
    if n_sites <= MAX_CLUSTERS:
        return site_number, n_sites
    cluster_of_site = np.random.default_rng(seed).permutation(n_sites) % MAX_CLUSTERS
    return cluster_of_site[site_number], MAX_CLUSTERS


@lru_cache(maxsize=2)
def _cluster_counts(n_clusters: int, seed: int) -> Floats:
    """How often each replicate draws each cluster. Row 0 is the sample itself."""
    draws = np.random.default_rng(seed).integers(n_clusters, size=(REPLICATES, n_clusters))
    # Offset each replicate's draws, so that one bincount counts them all.
    draws += n_clusters * np.arange(REPLICATES)[:, None]
    counts = np.bincount(draws.ravel(), minlength=REPLICATES * n_clusters)
    return np.vstack([np.ones(n_clusters), counts.reshape(REPLICATES, n_clusters)])


class Intervals(NamedTuple):
    """Rows of (low, high): of each model's score, and of its difference from the reference."""

    score: Floats
    difference: Floats


class _InfluenceTerm(NamedTuple):
    """Part of a cluster's influence on a statistic: a replicate's factor times its own sum."""

    factor: Floats
    per_cluster: Floats


def intervals(
    squares: Floats, weight: Floats, seed: int, reference: int | None = None
) -> Intervals:
    """The intervals from resampling sites. They are NaN with too few.

    `squares` holds weighted sums of squared errors, with the shape (clusters, models), and `weight`
    each cluster's total weight. Differences are from the `reference` model.
    """
    has_points = weight > 0
    squares = squares[has_points]
    weight = weight[has_points, None]
    unknown = np.full((squares.shape[1], 2), np.nan)
    if len(weight) < MIN_SITES or np.isnan(squares).any():
        return Intervals(unknown, unknown)
    counts = _cluster_counts(len(weight), seed)
    with np.errstate(all="ignore"):  # A perfect model has a score of 0.
        score = np.sqrt(counts @ squares / (counts @ weight))  # The shape is (replicates, models).
        # The score is sqrt(S/W). A cluster with the sums s and w moves its logarithm by
        # (s/(2 score^2) - w/2)/W.
        influence = [
            _InfluenceTerm(0.5 / score**2, squares),
            _InfluenceTerm(np.array(-0.5), weight),
        ]
        half_width = _half_width(np.log(score), _variance(influence, counts, weight))
        of_scores = np.exp(_around(0.0, half_width)) * score[0, :, None]
        if reference is None:
            return Intervals(of_scores, unknown)
        return Intervals(of_scores, _of_differences(score, squares, weight, counts, reference))


def _of_differences(
    score: Floats, squares: Floats, weight: Floats, counts: Floats, reference: int
) -> Floats:
    slope = np.where(score > 0, 0.5 / score, 0)  # Of a square root.
    reference_squares = squares[:, [reference]]
    difference = score - score[:, [reference]]
    # Written as differences, so that two models that are nearly the same lose no precision.
    influence = [
        _InfluenceTerm(slope, squares - reference_squares),
        _InfluenceTerm(slope - slope[:, [reference]], reference_squares),
        _InfluenceTerm(-difference / 2, weight),
    ]
    return _around(difference[0], _half_width(difference, _variance(influence, counts, weight)))


def _variance(influence: list[_InfluenceTerm], counts: Floats, weight: Floats) -> Floats:
    """A statistic's variance in every replicate: the sum of its clusters' squared influences.

    The square is multiplied out, so that one matrix product serves all the replicates.
    """
    total = np.zeros((len(counts), influence[0].per_cluster.shape[1]))
    for i, first in enumerate(influence):
        for j, second in enumerate(influence[: i + 1]):
            products = counts @ (first.per_cluster * second.per_cluster)
            total += (1 if i == j else 2) * first.factor * second.factor * products
    return total / (counts @ weight) ** 2


def _half_width(statistic: Floats, variance: Floats) -> Floats:
    """Of the bootstrap-t interval, for each model. Row 0 of the arguments is the sample itself."""
    standard_error = np.sqrt(np.maximum(variance, 0))
    sample_error = standard_error[0]
    replicate_error = np.maximum(standard_error[1:], _MIN_RELATIVE_ERROR * sample_error)
    t_values = np.abs(statistic[1:] - statistic[0]) / replicate_error
    t_values[np.isnan(t_values)] = 0
    return np.where(sample_error > 0, _point_95(t_values.T) * sample_error, 0.0)


def _point_95(values: Floats) -> Floats:
    """Of each row, as `np.quantile` gives it. A plain sort is several times as quick."""
    ordered = np.sort(np.ascontiguousarray(values))
    below, fraction = divmod(0.95 * (ordered.shape[1] - 1), 1)
    return (1 - fraction) * ordered[:, int(below)] + fraction * ordered[:, int(below) + 1]


def _around(centre: Floats | float, half_width: Floats) -> Floats:
    return np.asarray(centre)[..., None] + half_width[:, None] * _BELOW_AND_ABOVE


def site_covariance(squares: Floats, weight: Floats) -> Floats:
    """Of the models' scores, from each cluster's influence. Arguments are as for `intervals`."""
    squares = squares[weight > 0]
    weight = weight[weight > 0, None]
    score = np.sqrt(squares.sum(axis=0) / weight.sum())
    influence = (squares / np.maximum(score, 1e-300) - score * weight) / (2 * weight.sum())
    n_clusters = len(weight)
    return influence.T @ influence * n_clusters / (n_clusters - 1)


def with_fit_variance(interval: Floats, by_repeat: Floats, n_folds: int) -> Floats:
    """Intervals with the fits' own variation added. `by_repeat` has the shape (repeats, models).

    The folds' training sets overlap, so the repeats show only a part of that variation.
    """
    if len(by_repeat) < 2:
        return interval
    of_sites = (interval[:, 1] - interval[:, 0]) / 2
    of_fits = 1.96 * np.sqrt((n_folds - 1) * by_repeat.var(axis=0, ddof=1))
    return _around(interval.mean(axis=1), np.hypot(of_sites, np.nan_to_num(of_fits)))


class DayBootstrap(NamedTuple):
    """A statistic in each replicate of the days. `values` has the shape (replicates, models).

    In the first `n_common` replicates all sites have the same days, and in the rest each its own.
    They are drawn from `n_runs` runs of days, which are worth `effective_runs` equal ones.
    """

    values: Floats
    n_common: int
    n_runs: int
    effective_runs: float

    def covariances(self) -> tuple[Floats, Floats]:
        """V_days and V_both, between the models."""
        common, per_site = np.split(self.values, [self.n_common])
        return self._covariance(common), self._covariance(per_site)

    def _covariance(self, replicates: Floats) -> Floats:
        scored = replicates[np.isfinite(replicates).all(axis=1)]
        n_models = replicates.shape[1]
        if len(scored) < 2:
            return np.full((n_models, n_models), np.nan)
        # A bootstrap of n things shows only (n - 1)/n of the variance.
        return np.atleast_2d(np.cov(scored.T)) * self.n_runs / (self.n_runs - 1)


def combine_variances(of_sites: Floats, of_days: Floats, of_both: Floats) -> Floats:
    """The variance from sites and days together. It is never less than from either alone."""
    return np.maximum(of_sites + of_days - of_both, np.maximum(of_sites, of_days))


def degrees_of_freedom(n_sites: int, effective_runs: float = np.inf) -> float:
    """At least 1, since the rain of a single day would leave none, and no interval."""
    return max(min(n_sites, effective_runs) - 1, 1)


def student_t(freedom: float) -> float:
    """The two-sided 95 % point."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def _site_variance(interval: Floats, n_sites: int) -> Floats:
    """The variance that an interval from the sites alone implies."""
    half_width = np.ptp(interval, axis=-1) / 2
    return (half_width / student_t(degrees_of_freedom(n_sites))) ** 2


def with_day_variance(interval: Floats, n_sites: int, days: DayBootstrap) -> Floats:
    """Intervals from resampling sites, widened by what the days add."""
    of_days, of_both = map(np.diag, days.covariances())
    variance = combine_variances(_site_variance(interval, n_sites), of_days, of_both)
    t = student_t(degrees_of_freedom(n_sites, days.effective_runs))
    return _around(interval.mean(axis=1), t * np.sqrt(variance))


def times_as_many_days(
    difference: float, interval: Floats, n_sites: int, days: DayBootstrap
) -> float:
    """How much longer the record must be for a difference to be significant; inf if none will do.

    `interval` is the difference's from resampling sites alone, and `days` has one column. More days
    shrink their variance in proportion, and add degrees of freedom. The part of the sites' variance
    that is not the noise of the days stays.
    """
    of_days, of_both = (covariance.item() for covariance in days.covariances())
    lasting = max(float(_site_variance(interval, n_sites)) - of_both, 0)

    def excess_width(times: float) -> float:
        t = student_t(degrees_of_freedom(n_sites, times * days.effective_runs))
        return float(t * np.sqrt(lasting + of_days / times) - abs(difference))

    if not excess_width(_MAX_TIMES_AS_MANY_DAYS) < 0:
        return np.inf
    if excess_width(1) <= 0:
        return 1.0
    # By bisection in the logarithm. Importing SciPy's solvers would add a tenth to `rank`'s time.
    too_few, enough = 1.0, _MAX_TIMES_AS_MANY_DAYS
    while enough > too_few * (1 + 1e-12):
        middle = math.sqrt(too_few * enough)
        if excess_width(middle) > 0:
            too_few = middle
        else:
            enough = middle
    return enough


def could_be_best(
    score: Floats, of_sites: Floats, n_sites: int, days: DayBootstrap | None, seed: int
) -> Bools:
    """The models that no other beats by more than chance would, among so many.

    Model m is ruled out if max over j of (score_m - score_j)/se_mj is over the 95 % point that this
    maximum has where all the models are equally good. That point is simulated, from a multivariate
    t with the scores' covariance. `of_sites` is the covariance from resampling sites.
    """
    pair_variance = _variance_of_differences(of_sites)
    covariance = of_sites
    freedom = degrees_of_freedom(n_sites)
    if days is not None:
        of_days, of_both = days.covariances()
        pair_variance = combine_variances(
            pair_variance, _variance_of_differences(of_days), _variance_of_differences(of_both)
        )
        # Only its correlations matter below. Taking V_both out could leave it no covariance matrix.
        covariance = of_sites + of_days
        freedom = degrees_of_freedom(n_sites, days.effective_runs)
    if not np.isfinite(pair_variance).all():
        return np.ones(score.size, bool)
    critical_value = _critical_values(covariance, freedom, seed)
    lag = score[:, None] - score - _NO_DIFFERENCE
    is_within_chance = lag <= critical_value[:, None] * np.sqrt(pair_variance)
    return np.asarray(is_within_chance.all(axis=1))


def _variance_of_differences(covariance: Floats) -> Floats:
    """Of score_m - score_j, for every pair."""
    variance = np.diag(covariance)
    return np.maximum(variance[:, None] + variance - 2 * covariance, 0)


def _critical_values(covariance: Floats, freedom: float, seed: int) -> Floats:
    """For each of some equally good models, the 95 % point of its largest standardised lag."""
    rng = np.random.default_rng(seed)
    n_models = len(covariance)
    noise = rng.multivariate_normal(
        np.zeros(n_models), covariance, REPLICATES, check_valid="ignore"
    )
    noise /= np.sqrt(rng.chisquare(freedom, (REPLICATES, 1)) / freedom)  # As in Student's t.
    standard_error = np.sqrt(_variance_of_differences(covariance))
    # A model never lags behind itself, or behind its twin.
    standard_error = np.where(standard_error > _NO_DIFFERENCE, standard_error, np.inf)
    noise = np.ascontiguousarray(noise.T)  # A row for each model, for a quick maximum over them.
    largest_lags = [
        ((noise[model] - noise) / standard_error[model, :, None]).max(axis=0)
        for model in range(n_models)
    ]
    return _point_95(np.array(largest_lags))
