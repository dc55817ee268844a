"""The intervals against a textbook bootstrap-t, which resamples one draw at a time."""

import numpy as np
import pytest
from pytest import approx

from fadebench import InputError
from fadebench.scoring import bootstrap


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
    unit, count = bootstrap.units_of(np.array([7, 2, 7, 0]), seed=0)
    assert (unit.tolist(), count) == ([2, 1, 2, 0], 3)
    unit, count = bootstrap.units_of(np.repeat(np.arange(3000), 2), seed=0)
    assert count == 1000
    assert np.bincount(unit).tolist() == [6] * 1000
    assert np.array_equal(unit[::2], unit[1::2])


def test_the_variation_of_a_fit_widens_an_interval():
    # The repeats have a variance of 2. Five folds make that 8, and 1.96 sqrt(8) is 5.5437.
    interval = np.array([[-3.0, 5.0]])
    wider = bootstrap.widened(interval, np.array([[0.0], [2.0]]), folds=5)
    assert wider[0] == approx([1 - np.hypot(4, 5.5437), 1 + np.hypot(4, 5.5437)], abs=1e-3)
    assert bootstrap.widened(interval, np.array([[2.0]]), folds=5).tolist() == [[-3, 5]]


@pytest.mark.parametrize("seed", [-1, 0.5, "1", None])
def test_a_seed_is_a_whole_number(seed):
    bootstrap.check_seed(0)
    with pytest.raises(InputError, match="whole number"):
        bootstrap.check_seed(seed)
