from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fadebench.fitting import verdict
from fadebench.fitting.factor import best_factor, scaled
from fadebench.fitting.verdict import (
    PairedDifference,
    Rivals,
    Trial,
    Verdict,
    run_trial,
    trial_in_words,
)
from fadebench.registry.evaluate import Prediction, Repeats
from fadebench.scoring.folds import Folding
from fadebench.scoring.weather import HALF_COLUMN
from messages import named, numbers, quotes
from support import plain_points, rain_model, sample_of

VERDICTS = ("better", "worse", "cannot tell", "withheld")


def with_v(v, count=40):
    """Predictions that have these values of V on fades of 20 dB."""
    return Prediction(rain_model, 20 * np.exp(np.broadcast_to(v, count)), {}, frozenset())


def trial(refit_v, published_v=0.5, one_factor_v=0.3, count=40, flaw="", **columns):
    sample = sample_of(plain_points([20.0] * count, [20.0] * count, **columns))
    rivals = Rivals(with_v(published_v, count), with_v(one_factor_v, count))
    return run_trial(sample, with_v(refit_v, count), rivals).withholding(flaw)


def test_the_factor_weighs_points_as_rho_v_does():
    # A fade of 0.3125 dB has half the V of a deep one, and so a quarter of the weight.
    frame = plain_points([20, 0.3125, 20, 20], [9.0] * 4, duration_days=[1, 730.5, 1, 1])
    predicted, train = np.array([20, 0.3125 / 8, np.nan, 1]), np.arange(4) < 3
    assert best_factor(sample_of(frame), predicted, train) == approx(2)
    bounded = sample_of(frame.assign(censored=[False, True, False, False]))
    assert best_factor(bounded, predicted, np.arange(4) == 1) == 1


def test_a_trial_in_numbers_and_in_words():
    found = trial(0.4)
    document = found.to_dict()
    expected = {"rho_v": 0.4, "published_rho_v": 0.5, "one_factor_rho_v": 0.3, "ratio": 0.8}
    expected |= {"difference": -0.1, "one_factor_difference": 0.1, "n": 40, "sites": 40, "lost": 0}
    assert {key: document[key] for key in expected} == approx(expected)
    full, brief = (trial_in_words("Here", found, brief=brief) for brief in (False, True))
    assert numbers(full) == [0.4, 0.5, 0.3, 40, 40, -0.1, 95, -0.1, -0.1, 0.1, 95, 0.1, 0.1]
    assert numbers(brief) == [0.4, 0.5, 0.3]
    for text in (full, brief):
        assert named(text, ["Here", *VERDICTS]) == ["Here", "better", "worse"]


@pytest.mark.parametrize(("lost", "verdict"), [(0, "better"), (1, "better"), (2, "cannot tell")])
def test_a_refit_cannot_win_by_dropping_points(lost, verdict):
    # As tenfold errors, 1 lost point in 40 takes 0.1 to 0.377, and 2 take it to 0.524.
    found = trial(np.where(np.arange(40) < lost, np.nan, 0.1))
    assert (found.lost, found.rho_v, found.published.verdict) == (lost, approx(0.1), verdict)
    after_the_scores = numbers(trial_in_words("Here", found, brief=True))[3:]
    assert after_the_scores == ([lost] if lost else [])


@pytest.mark.parametrize(
    ("v", "verdict"),
    [(0.4998, "better"), (0.49995, "cannot tell"), (0.50005, "cannot tell"), (0.5002, "worse")],
)
def test_the_solvers_tolerance_is_no_difference(v, verdict):
    assert trial(v).published.verdict == verdict


def test_seven_sites_give_no_verdict():
    text = trial_in_words("Here", trial(0.1, count=7))
    assert named(text, VERDICTS) == ["cannot tell"]
    assert numbers(text) == [0.1, 0.5, 0.3, 7, 7, 8]


def test_a_flawed_test_withholds_only_better():
    document = trial(0.4, flaw="flaw").to_dict()
    assert (document["verdict"], document["one_factor_verdict"]) == ("cannot tell", "worse")
    assert (document["published_withheld"], document["one_factor_withheld"]) == ("flaw", None)
    document = trial(0.4, published_v=0.3, one_factor_v=0.5, flaw="flaw").to_dict()
    assert (document["published_withheld"], document["one_factor_withheld"]) == (None, "flaw")
    assert document["withheld"] == "flaw"


@pytest.mark.parametrize("brief", [False, True])
@pytest.mark.parametrize(
    ("v", "flaw", "reason"),
    [
        (0.4, verdict.POOLED, verdict.POOLED),
        (np.where(np.arange(40) < 2, np.nan, 0.1), "", verdict.LOST_POINTS),
        (0.49995, "", verdict.WITHIN_TOLERANCE),
        (0.50005, "", verdict.WITHIN_TOLERANCE),
    ],
)
def test_readers_see_withheld_where_the_interval_excludes_zero(v, flaw, reason, brief):
    """test_fair_test.py has the other reasons, each in a whole refit."""
    found = trial(v, one_factor_v=0.5, flaw=flaw)
    document = found.to_dict()
    assert np.prod(document["difference_interval"]) > 0
    assert document["verdict"] == document["one_factor_verdict"] == "cannot tell"
    assert document["published_withheld"] == document["one_factor_withheld"] == reason
    text = trial_in_words("Here", found, brief=brief)
    assert named(text, VERDICTS) == ["withheld"]
    assert text.count(reason) == 1


def test_an_interval_that_holds_zero_cannot_tell_and_withholds_nothing():
    found = trial(np.tile([0.3, 0.64], 20), one_factor_v=0.5, flaw="flaw")
    assert found.published.interval[0] < 0 < found.published.interval[1]
    assert found.to_dict()["withheld"] is None
    assert named(trial_in_words("Here", found), [*VERDICTS, "flaw"]) == ["cannot tell"]


def test_a_trial_with_too_few_exact_points_counts_its_lower_bounds():
    # The sample has five exact points, but the refit predicts only two of them.
    refit_v = [np.nan] * 3 + [0.1] * 6
    found = trial(refit_v, count=9, censored=[False] * 5 + [True] * 4)
    assert np.isnan(found.rho_v)
    assert numbers(trial_in_words("Here", found)) == [4, 6]
    assert numbers(verdict.score_in_words("Here", found)) == [4, 6]


def test_a_level_that_the_published_model_lacks_is_scored_alone():
    levels = {"count": 4, "percent_time": [0.01, 0.01, 0.1, 0.1]}
    found = trial([0.1, 9, 0.3, 0.4], [0.2, np.nan, np.nan, np.nan], **levels)
    assert found.levels == [approx((0.01, 1, 0.1, 0.2)), approx((0.1, 2, 0.125**0.5, None))]
    assert (found.n, found.lost) == (1, 0)
    alone = trial(0.1, np.nan, **levels)
    assert alone.to_dict()["sites"] == 0
    assert numbers(trial_in_words("Here", alone)) == [0.1, 0.01, 0.1, 0.1]
    nothing = trial_in_words("Here", trial(np.nan))
    assert (named(nothing, ["Here", "nan", verdict.UNFITTED, *VERDICTS]), numbers(nothing)) == (
        ["Here"],
        [],
    )


def test_a_level_is_scored_on_each_repeat_and_not_on_their_mean():
    sample = sample_of(plain_points([20.0] * 2, [20.0] * 2))
    repeats = Repeats(20 * np.exp([[0.2, 0.2], [-0.2, -0.2]]), folds=2)
    refitted, rival = replace(with_v(0.0, 2), repeats=repeats), with_v(0.5, 2)
    assert run_trial(sample, refitted, Rivals(rival, rival)).levels[0].rho_v == approx(0.2)


def test_the_best_factor_with_bounds_is_that_of_greatest_likelihood():
    shortfall, censored = np.array([0.1, 0.5, 0.3, 0.9, 0.0, 0.6]), np.arange(6) > 2
    sample = sample_of(plain_points(20 * np.exp(shortfall), [20.0] * 6, censored=censored))
    data = stats.CensoredData(shortfall[:3], right=shortfall[3:])
    found = best_factor(sample, np.full(6, 20.0), np.ones(6, bool))
    assert np.log(found) == approx(stats.norm.fit(data)[0], abs=1e-3)


def judged(on_sites, on_days, early, late, monkeypatch):
    """Each trial is two letters, for its verdict against the published model and one factor."""
    words = {"b": Verdict.BETTER, "w": Verdict.WORSE, "-": Verdict.CANNOT_TELL}
    trials = iter(
        Trial(
            9,
            0,
            0,
            [],
            rho_v=0.2,
            published=PairedDifference(verdict=words[a]),
            one_factor=PairedDifference(verdict=words[b]),
        )
        for a, b in (on_sites, on_days, early, late)
    )
    sample = sample_of(plain_points([20.0] * 4, [20.0] * 4))
    monkeypatch.setattr(verdict, "run_trial", lambda *_: next(trials))
    monkeypatch.setattr(verdict, "in_halves", lambda _: sample)
    monkeypatch.setattr(verdict, "halves_of", lambda _: (None, None))
    own = with_v(0, 4)
    return verdict.validate(sample, own, Rivals(own, own), lambda *_: own, Folding(2, 1, 0))


@pytest.mark.parametrize(
    ("trials", "better", "is_worse"),
    [
        ("bb bb -- b-", (True, True), False),
        ("bb b- bb bb", (True, False), False),
        ("-b bb bb bb", (False, True), False),
        ("bb bb bw bb", (True, False), False),
        ("bb bb bb wb", (False, True), True),
    ],
)
def test_better_must_hold_on_sites_and_on_days_and_be_worse_on_neither_half(
    trials, better, is_worse, monkeypatch
):
    found = judged(*trials.split(), monkeypatch)
    for each in (found.on_sites, found.on_days):
        assert (each.published.verdict == "better", each.one_factor.verdict == "better") == better
        assert each.unfitted == 0
    assert found.is_worse_on_other_days == is_worse


def test_a_verdict_that_both_rivals_share_is_given_once_in_brief():
    full, brief = (trial_in_words("Here", trial(0.1), brief=brief) for brief in (False, True))
    assert (full.count("better"), brief.count("better")) == (2, 1)
    assert trial_in_words("Here", trial(0.1)) == full


def test_points_without_a_fit_are_counted_apart_and_are_not_charged():
    sample = sample_of(plain_points([20.0] * 40, 20.0, censored=np.arange(40) > 37))
    refitted = with_v(np.where(np.arange(40) < 9, np.nan, np.linspace(0.1, 0.11, 40)))
    refitted = replace(refitted, gaps={verdict.UNFITTED: np.arange(9)})
    found = run_trial(sample, refitted, Rivals(*[with_v(np.linspace(0.5, 0.51, 40))] * 2))
    assert (found.n, found.n_censored, found.lost, found.unfitted) == (31, 2, 0, 9)
    assert found.published.verdict == "better"
    assert quotes(trial_in_words("Here", found), 9, verdict.UNFITTED)
    assert verdict.UNFITTED not in trial_in_words("Here", found, brief=True)


def test_two_exact_points_among_bounds_give_no_score():
    found = trial([np.nan, *[0.1] * 8], count=9, censored=np.arange(9) > 2)
    assert (found.n, found.sites, found.levels, np.isnan(found.rho_v)) == (8, 0, [], True)


def test_an_interval_that_ends_at_zero_holds_it():
    assert trial(0.5).published[1:] == (0, (0, 0), "cannot tell", None)


@pytest.mark.parametrize(
    ("days", "read", "is_short"),
    [
        ([9, 400], "r001_mm_h", True),
        ([9, 400], "rain_rate_mm_h", False),
        ([400, 9], "r001_mm_h", False),
    ],
)
def test_a_fit_is_short_if_a_scored_record_is_and_the_model_reads_the_curve(days, read, is_short):
    sample = sample_of(plain_points([20.0, 0], 20.0, duration_days=days))
    assert verdict.is_short_fit(sample, replace(with_v(0, 1), inputs={read})) == is_short


@pytest.mark.parametrize(
    ("v", "in_ranking", "repeats"), [(0.1, True, [10]), (0.9, True, []), (0.9, False, [10])]
)
def test_other_days_are_tried_ten_times_and_in_a_ranking_only_to_confirm_a_gain(
    v, in_ranking, repeats, monkeypatch
):
    sample = sample_of(plain_points([20.0] * 10, 40.0, **{HALF_COLUMN: [0, 1] * 5}))
    monkeypatch.setattr(verdict, "in_halves", lambda _: sample)
    asked = []

    def cross_validate(halved, folding):
        asked.append(folding.repeats)
        return with_v(v, 10)

    rivals, ranked = Rivals(*[with_v(0.5, 10)] * 2), np.arange(10) > 0 if in_ranking else None
    found = verdict.validate(
        sample, with_v(v, 10), rivals, cross_validate, Folding(2, 11, 0), ranked
    )
    assert (asked, found.on_sites.n) == (repeats, 10 - in_ranking)
    assert found.is_worse_on_other_days == (not in_ranking)


def test_the_points_without_a_prediction_are_counted_whatever_the_reason():
    found = trial(0.4)._replace(lost=2, unfitted=5)
    assert numbers(verdict.score_in_words("Here", found))[-1] == 7


def test_the_one_factor_rival_is_the_published_model_times_that_factor():
    assert scaled(with_v(0.0, count=2), 1.5).attenuation_db.tolist() == [30, 30]
