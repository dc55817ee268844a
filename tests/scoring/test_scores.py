import numpy as np
import pytest
from pytest import approx

from fadebench.registry.evaluate import Repeats
from fadebench.scoring.scores import BOUND_COUNTS, Scores
from support import plain_points, sample_of


def test_each_level_by_hand():
    frame = plain_points(
        [20.0] * 3, [9.0] * 3, percent_time=[0.1, 0.01, 0.1], duration_days=[3 * 365.25, 1, 1]
    )
    predicted = {"a": 20 * np.exp([0.1, -0.3, 0.5]), "b": np.array([21.0, 20, 17])}
    scores = Scores(sample_of(frame), predicted, np.arange(3))
    table = scores.by_level()
    assert table[["name", "percent_time", "n"]].to_numpy().tolist() == [
        ["a", 0.01, 1],
        ["a", 0.1, 2],
        ["b", 0.01, 1],
        ["b", 0.1, 2],
    ]
    assert table.loc[1, ["mean_v", "std_v", "rho_v"]].tolist() == approx(
        [0.2, 0.03**0.5, 0.07**0.5]
    )
    assert table.loc[3, ["eps_mean_db", "eps_rms_db"]].tolist() == approx([0, 3**0.5])
    assert (scores.sites, scores.weight, scores.rho_v[0]) == approx((3, 5, (0.37 / 5) ** 0.5))


def test_repeats_are_scored_apart_and_their_spread_widens_the_intervals():
    # Every site errs alike, so all the width comes from the two repeats, with V of 0.1 and 0.4.
    sample, at = sample_of(plain_points([20.0] * 8, [9.0] * 8)), np.arange(8)
    fitted = Repeats(20 * np.exp(np.repeat([[0.1], [0.4]], 8, axis=1)), folds=3)
    table = Scores(sample, {"fitted": fitted, "fixed": np.full(8, 20 * np.exp(0.2))}, at).overall(1)
    row, score = table.iloc[0], 0.085**0.5
    assert (row.mean_v, row.rho_v, row.difference) == approx((0.25, score, score - 0.2))
    # Two values that differ by x have a variance of x^2/2, and three folds double that.
    assert (row.rho_v_low, row.rho_v_high) == approx((score / 4**1.96, score * 4**1.96))
    assert row.difference_high - row.difference == approx(1.96 * 0.3)
    assert row.eps_rms_db_high / row.eps_rms_db == approx((np.expm1(0.4) / np.expm1(0.1)) ** 1.96)


@pytest.mark.parametrize(
    ("folds", "spread", "could_be"),
    [(5, 0.016, False), (5, 0.021, True), (2, 0.031, False), (2, 0.043, True)],
)
def test_a_fits_own_variation_counts_among_the_possible_best(folds, spread, could_be):
    """The sites agree, so the lag of 0.1 errs only by sqrt(2 (folds - 1)) spread, and t is 1.9."""
    sample = sample_of(plain_points([20.0] * 8, [20.0] * 8))
    steady = np.full(8, 20 * np.exp(0.3))
    moving = Repeats(20 * np.exp(np.outer([0.4 - spread, 0.4 + spread], np.ones(8))), folds)
    scores = Scores(sample, {"steady": steady, "moving": moving}, np.arange(8))
    assert scores.could_be_best(scores.rho_v, np.ones(2, bool)).tolist() == [True, could_be]


def test_two_fits_that_move_together_keep_a_sure_difference():
    sample = sample_of(plain_points([20.0] * 8, [9.0] * 8))
    fits = {
        name: Repeats(20 * np.exp(np.outer(v, np.ones(8))), folds=3)
        for name, v in (("one", [0.1, 0.4]), ("other", [0.2, 0.5]))
    }
    row = Scores(sample, fits, np.arange(8)).overall(0).iloc[1]
    assert (row.difference_low, row.difference_high) == approx([0.145**0.5 - 0.085**0.5] * 2)


def test_predictions_under_a_lower_bound_are_counted():
    frame = plain_points([20.0] * 8, [9.0] * 8, censored=[True] * 3 + [False] * 5)
    predicted = {"a": np.array([19.0, 20, 25, 18, 19, 20, 21, 22])}
    row = Scores(sample_of(frame), predicted, np.arange(8)).overall().iloc[0]
    assert (row.n_censored, row.below_bound) == (3, 1)


def test_predictions_under_a_bound_are_counted_as_a_mean_over_the_repeats():
    sample = sample_of(plain_points([20.0] * 5, [20.0] * 5, censored=[False] * 3 + [True] * 2))
    repeats = Repeats(np.array([[19.0, 20, 21, 10, 10], [19, 20, 21, 30, 30]]), folds=2)
    table = Scores(sample, {"m": repeats}, np.arange(5)).overall()
    assert table[list(BOUND_COUNTS)].iloc[0].tolist() == [2, 1]
