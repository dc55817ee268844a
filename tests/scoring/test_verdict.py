"""A ranking's verdict says what its table shows, and no more."""

import numpy as np
import pandas as pd
import pytest

from fadebench import rank
from fadebench.scoring.verdict import difference_says_nothing, says_nothing, verdict_of
from messages import named, numbers, quotes
from support import plain_points, times

NEAR, FAR = times("near", np.exp(0.1)), times("far", np.exp(0.3))
NAMES = [f"m{number}" for number in range(9)]


def alike(sites):
    return plain_points([20.0] * sites, [20.0] * sites)


def verdict(could_be_best, **columns):
    """Of nine models. Each pair's own interval holds zero, whichever could be the best."""
    table = pd.DataFrame({"name": NAMES, "rank": np.arange(1, 10)}).assign(
        rho_v=np.linspace(0.2, 0.28, 9),
        rho_v_low=0.1,
        rho_v_high=0.3,
        mean_v=0.0,
        std_v=0.2,
        in_sample=False,
        could_be_best=np.isin(np.arange(9), [0, *could_be_best]),
        tied_with_leader=True,
        difference_low=-0.1,
    )
    return verdict_of(table.assign(**columns), 9, None, is_barred=False)


def test_the_verdict_gives_the_leader_its_interval_and_the_next():
    text = rank(alike(8), models=[times("tiny", 1 / 9), FAR, NEAR]).verdict
    assert named(text, ["tiny", "far", "near"]) == ["near", "far"]
    assert numbers(text) == [0.1, 95, 0.1, 0.1, 0.3]
    assert numbers(rank(alike(8), models=NEAR).verdict) == [0.1, 95, 0.1, 0.1]


def test_with_seven_sites_it_gives_their_number_in_place_of_an_interval():
    assert numbers(rank(alike(7), models=NEAR).verdict) == [0.1, 7, 8]


@pytest.mark.parametrize("rivals", [[], [5], [2, 4, 7]])
def test_up_to_three_that_could_be_the_best_are_named(rivals):
    assert named(verdict(rivals), NAMES) == ["m0", "m1", *(NAMES[rival] for rival in rivals)]


@pytest.mark.parametrize(("rivals", "counts"), [(4, [4, 8]), (7, [7, 8]), (8, [8])])
def test_more_than_three_are_counted(rivals, counts):
    text = verdict(range(1, rivals + 1))
    assert named(text, NAMES) == ["m0", "m1"]
    assert numbers(text) == [0.2, 95, 0.1, 0.3, 0.21, *counts]


def test_the_others_are_called_worse_only_if_every_interval_shows_it_and_no_offset_explains_it():
    assert quotes(verdict([], difference_low=0.01), "worse")
    assert not quotes(verdict([], difference_low=[0] + [0.01] * 7 + [0]), "worse")
    with_offset = verdict([], difference_low=0.01, mean_v=0.1)
    assert named(with_offset, ["worse", "offset"]) == ["offset"]


def test_an_in_sample_score_is_told_last_and_never_leads():
    alike(8).to_csv("a.csv", index=False)
    seen = times("seen", 1.0, fitted_on="a.csv")
    text = rank("a.csv", models=[seen, FAR, NEAR]).verdict
    assert named(text, ["seen", "in-sample", "far", "near"]) == ["near", "far", "in-sample", "seen"]
    assert numbers(text)[-2:] == [0.3, 0]
    alone = rank("a.csv", models=seen).verdict
    assert (named(alone, ["seen", "in-sample"]), numbers(alone)) == (["in-sample", "seen"], [0])


@pytest.mark.parametrize(
    ("low", "high", "too_wide"), [(-1, 1, False), (-1, 1.1, True), (0, 5, False), (-5, 0, False)]
)
def test_a_difference_says_nothing_if_it_holds_zero_and_spans_more_than_two(low, high, too_wide):
    assert difference_says_nothing(low, high) is too_wide


def test_an_in_sample_model_is_never_named_among_the_possible_best():
    text = verdict([4, 5], in_sample=np.arange(9) == 5)
    assert named(text, [*NAMES, "in-sample"]) == ["m0", "m1", "m4", "in-sample", "m5"]


@pytest.mark.parametrize(
    ("low", "high", "is_useless"),
    [(0.01, 0.249, False), (0.01, 0.251, True), (0, 0.1, True), (-0.1, 0.1, False)],
)
def test_an_interval_of_over_a_factor_of_five_either_way_says_nothing(low, high, is_useless):
    assert says_nothing(low, high) == is_useless


def test_a_model_that_shares_the_lead_is_named_once_and_one_alone_does_not_lead():
    text = rank(alike(8), models=[NEAR, times("same", np.exp(0.1))]).verdict
    assert (text.count("near"), text.count("same")) == (1, 1)
    assert quotes(rank(alike(8), models=[NEAR, FAR]).verdict, "leads")
    assert not quotes(rank(alike(8), models=NEAR).verdict, "leads", "worse")


def test_none_is_called_worse_than_a_leader_that_has_no_interval():
    assert not quotes(verdict([], rho_v_low=[np.nan] + [0.1] * 8, difference_low=0.01), "worse")


def test_a_model_that_could_not_be_tested_is_not_named_among_the_possible_best():
    untested = pd.array([True, True] + [None] * 7, "boolean")
    table = pd.DataFrame({"name": NAMES, "rank": np.arange(1, 10), "could_be_best": untested})
    table = table.assign(
        rho_v=np.linspace(0.2, 0.28, 9), rho_v_low=0.1, rho_v_high=0.3, in_sample=False
    )
    assert set(named(verdict_of(table, 9, None, is_barred=False), NAMES)) == {"m0", "m1"}
