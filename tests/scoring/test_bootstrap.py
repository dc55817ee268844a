"""The intervals against a textbook bootstrap-t, which resamples one draw at a time."""

import numpy as np
import pytest
from pytest import approx

from fadebench.scoring import bootstrap
from messages import raises_quoting


def half_width(statistic, columns, seed):
    """Of a symmetric studentised interval. `statistic` takes the totals of the columns."""

    def estimate(rows):
        totals = rows.sum(axis=0)
        gradient = [statistic(totals + 1e-20j * axis).imag / 1e-20 for axis in np.eye(totals.size)]
        return statistic(totals), np.linalg.norm(rows @ gradient)

    value, error = estimate(columns)
    draws = np.random.default_rng(seed).integers(len(columns), size=(2000, len(columns)))
    values, errors = np.transpose([estimate(columns[draw]) for draw in draws])
    return error * np.quantile(np.abs(values - value) / np.maximum(errors, 0.2 * error), 0.95)


@pytest.mark.parametrize(("sites", "scatter"), [(8, 2.5), (30, 0.7)])
def test_intervals_are_those_of_the_bootstrap_t(sites, scatter):
    rng = np.random.default_rng(1)
    weight = rng.uniform(0.5, 4, sites)
    squares = weight[:, None] * rng.lognormal(-3, scatter, (sites, 2))
    columns, score = np.c_[squares, weight], np.sqrt(squares.sum(axis=0) / weight.sum())
    found = bootstrap.intervals(squares, weight, seed=4, reference=1)

    reach = half_width(lambda total: np.log(total[0] / total[2]) / 2, columns, seed=4)
    assert found.score[0] == approx(score[0] * np.exp([-reach, reach]))
    reach = half_width(lambda t: np.sqrt(t[0] / t[2]) - np.sqrt(t[1] / t[2]), columns, seed=4)
    assert found.difference[0] == approx(score[0] - score[1] + np.array([-reach, reach]))
    assert found.difference[1].tolist() == [0, 0]


def test_seven_sites_with_weight_give_no_interval_and_neither_does_a_missing_score():
    squares = np.arange(1.0, 9)[:, None]
    assert np.isnan(bootstrap.intervals(squares, np.r_[0, np.ones(7)], 0).score).all()
    assert np.isnan(bootstrap.intervals(np.r_[squares, [[np.nan]]], np.ones(9), 0).score).all()
    found = bootstrap.intervals(squares, np.ones(8), 0)
    assert found.score[0, 0] < 4.5**0.5 < found.score[0, 1]
    assert np.isnan(found.difference).all()


def test_a_model_is_as_far_from_a_perfect_one_as_its_own_score():
    squares = np.c_[np.zeros(40), np.random.default_rng(0).uniform(0.01, 0.05, 40)]
    found = bootstrap.intervals(squares, np.ones(40), 0, reference=0)
    assert found.score[0].tolist() == [0, 0]
    assert found.difference[1] == approx(found.score[1], rel=0.005)


def test_sites_are_the_units_until_they_are_bundled_whole():
    unit, count = bootstrap.clusters_of(np.array([7, 2, 7, 0]), seed=0)
    assert (unit.tolist(), count) == ([2, 1, 2, 0], 3)
    unit, count = bootstrap.clusters_of(np.repeat(np.arange(3000), 2), seed=0)
    assert count == 1000
    assert np.bincount(unit).tolist() == [6] * 1000
    assert np.array_equal(unit[::2], unit[1::2])


def test_the_variation_of_a_fit_widens_an_interval():
    # The repeats have a variance of 2. Five folds make that 8, and 1.96 sqrt(8) is 5.5437.
    interval = np.array([[-3.0, 5.0]])
    wider = bootstrap.with_fit_variance(interval, np.array([[0.0], [2.0]]), n_folds=5)
    assert wider[0] == approx([1 - np.hypot(4, 5.5437), 1 + np.hypot(4, 5.5437)], abs=1e-3)
    assert bootstrap.with_fit_variance(interval, np.array([[2.0]]), n_folds=5).tolist() == [[-3, 5]]


@pytest.mark.parametrize("seed", [-1, 0.5, "1", None])
def test_a_seed_is_a_whole_number(seed):
    bootstrap.check_seed(0)
    with raises_quoting("seed", repr(seed)):
        bootstrap.check_seed(seed)


def by_days(of_days, of_both, effective_runs, runs=40):
    """Draws with these variances, once they are corrected for being draws of `runs` days."""
    scale = np.sqrt(np.array([of_days, of_both]) * (runs - 1) / runs / 2)
    return bootstrap.DayBootstrap(
        np.outer(scale, [-1, 1]).reshape(4, 1) + 7, 2, runs, effective_runs
    )


@pytest.mark.parametrize(
    ("of_days", "of_both", "variance"), [(9, 1, 12), (1, 3, 4), (9, 6, 9), (0, 0, 4)]
)
def test_three_variances_are_combined(of_days, of_both, variance):
    """Ten sites give a variance of 4, and Student's t for nine degrees of freedom is 2.2622."""
    of_sites = 1 + 2 * 2.2622 * np.array([[-1, 1]])
    found = bootstrap.with_day_variance(of_sites, 10, by_days(of_days, of_both, 30))
    assert found == approx(1 + 2.2622 * variance**0.5 * np.array([[-1, 1]]), rel=1e-4)


@pytest.mark.parametrize(
    ("effective_days", "t"),
    [(1, 12.706), (1.9, 12.706), (2, 12.706), (3, 4.303), (9, 2.306), (10, 2.262), (11, 2.262)],
)
def test_students_t_goes_by_the_fewer_of_the_sites_and_the_effective_days(effective_days, t):
    """There are ten sites and forty days, and never less than one degree of freedom."""
    of_sites = 2.2622 * np.array([[-1, 1]])
    found = bootstrap.with_day_variance(of_sites, 10, by_days(0, 0, effective_days))
    assert found[0] == approx([-t, t], abs=1e-3)


def test_effective_days_are_not_rounded():
    assert bootstrap.degrees_of_freedom(10, 2.25) == 1.25


def test_draws_without_a_score_are_passed_over():
    draws = bootstrap.DayBootstrap(np.array([[1.0], [np.nan], [3], [5], [np.nan]]), 3, 2, 1.5)
    of_days, of_both = draws.covariances()
    assert (of_days.item(), of_both.item()) == approx((4, np.nan), nan_ok=True)


@pytest.mark.parametrize(("lag", "of_both", "times"), [(2, 1, 9), (2, 5, 2.25), (1.5, 1, np.inf)])
def test_the_days_that_would_distinguish_two_models(lag, of_both, times):
    """Of the sites' variance of 4, all but `of_both` stays however long the record is."""
    of_sites = 2 * 2.2622 * np.array([-1, 1])
    found = bootstrap.times_as_many_days(lag * 2.2622, of_sites, 10, by_days(9, of_both, 8))
    assert found == approx(times, rel=1e-3)


@pytest.mark.parametrize(("times", "t"), [(1.5, 4.3027), (2, 3.1824), (4, 2.3646), (6, 2.2622)])
def test_more_days_also_add_degrees_of_freedom_until_the_sites_limit_them(times, t):
    """The record is worth two days, and all its variance of 9 is theirs."""
    of_sites, days = 2.2622 * np.array([-1, 1]), by_days(9, 2, effective_runs=2)
    lead = -t * np.sqrt(9 / times)
    assert bootstrap.times_as_many_days(lead, of_sites, 10, days) == approx(times, rel=1e-3)


@pytest.mark.parametrize("lead", [1.01, 5])
def test_a_difference_that_is_significant_needs_no_more_days(lead):
    of_sites, days = 2.2622 * np.array([-1, 1]), by_days(9, 2, effective_runs=3)
    assert bootstrap.times_as_many_days(lead * 4.3027 * 3, of_sites, 10, days) == 1


def test_the_covariance_of_scores_is_near_the_jackknifes():
    rng = np.random.default_rng(0)
    weight = np.append(rng.uniform(1, 3, 400), 0)
    squares = weight[:, None] * rng.normal([0.2, 0.1], 0.1, (401, 2)).cumsum(axis=1) ** 2
    without = np.sqrt((squares.sum(0) - squares[:400]) / (weight.sum() - weight[:400, None]))
    jackknife = 399 * np.cov(without.T, ddof=0)
    assert bootstrap.site_covariance(squares, weight) == approx(jackknife, rel=0.02)
    two = bootstrap.site_covariance(np.array([[1.0], [7]]), np.ones(2))
    assert two.item() == approx(9 / 16)  # The mean square is 4 +- 3, so its root is 2 +- 3/4.


@pytest.mark.parametrize(
    ("rivals", "sites", "limit"),
    [
        (1, 10, 1.833),
        (1, 1000, 1.645),
        (5, 1000, 2.23),
        (5, 11, 2.56),
    ],  # Dunnett's one-sided table.
)
def test_the_possible_best_allow_for_the_number_of_models(rivals, sites, limit):
    for lag, stays in ((0.9 * limit, True), (1.1 * limit, False)):
        score = np.append(np.zeros(rivals), lag)
        found = bootstrap.could_be_best(score, np.eye(rivals + 1) / 2, sites, None, 0)
        assert found.tolist() == [True] * rivals + [stays]


def test_days_and_twins_among_the_possible_best():
    score, twins = np.array([0, 0, 3.0]), np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]]) / 2
    assert bootstrap.could_be_best(score, twins, 1000, None, 0).tolist() == [True, True, False]
    one = by_days(1, 0, 5)
    days = one._replace(values=one.values * [0, 0, 1])  # Now 3 is 2.12 errors, and t is 2.13.
    assert bootstrap.could_be_best(0.93 * score, twins, 1000, days, 0).all()
    assert not bootstrap.could_be_best(1.1 * score, twins, 1000, days, 0).all()
    unknown = days._replace(values=days.values * np.nan)
    assert bootstrap.could_be_best(9 * score, twins, 1000, unknown, 0).all()


@pytest.mark.parametrize("correlation", [-0.5, 0.75])
@pytest.mark.parametrize(("sites", "t"), [(3, 2.920), (1000, 1.645)])
def test_the_possible_best_go_by_the_error_of_the_difference(correlation, sites, t):
    covariance = np.array([[1, correlation], [correlation, 1]])
    limit = t * np.sqrt(2 - 2 * correlation)
    for lag, stays in ((0.88 * limit, True), (1.12 * limit, False)):
        assert bootstrap.could_be_best(np.array([0, lag]), covariance, sites, None, 0)[1] == stays


def test_the_variance_of_a_difference_by_hand():
    """4 + 9 - 2 x 5. Between two models, an error here would cancel in the critical value."""
    found = bootstrap._variance_of_differences(np.array([[4.0, 5], [5, 9]]))
    assert found.tolist() == [[0, 3], [3, 0]]


def test_a_difference_just_short_of_significance_needs_a_few_more_days():
    of_sites, days = 2.2622 * np.array([-1, 1]), by_days(9, 2, effective_runs=10)
    lead = 2.2622 * np.sqrt(9 / 1.1)
    assert bootstrap.times_as_many_days(lead, of_sites, 10, days) == approx(1.1, rel=1e-3)
