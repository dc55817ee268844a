"""Scores with lower bounds. All the data here is simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import fadebench
from fadebench import rank
from fadebench.scoring import bootstrap
from fadebench.scoring.censored import (
    _Likelihood,
    _tabulated_mills_ratio,
    fit_normal,
    is_determined,
    moments,
    rms_in_replicates,
)
from fadebench.scoring.groups import grouping_flags
from fadebench.support.notices import Code
from messages import notice, numbers, quotes
from support import codes, links, plain_points, rain_model, sample_of


def points_with(v, censored, **columns):
    """Fades of 20 dB, on which `rain_model` has these values of V."""
    return plain_points([20.0] * len(v), 20 * np.exp(v), censored=censored, **columns)


def cut_by_receivers(rng, sites, per_site, share=0.25):
    """Predictions, and fades with V of mean -0.1 and std 0.25 of which a share are only bounds."""
    predicted = rng.uniform(30, 60, (sites, per_site))
    v = rng.normal(-0.1, 0.2, (sites, 1)) + rng.normal(0, 0.15, (sites, per_site))
    true = predicted * np.exp(-v)
    limit = np.quantile(true, 1 - share) * rng.uniform(0.9, 1.1, (sites, 1))
    return predicted.ravel(), np.minimum(true, limit).ravel(), (true > limit).ravel()


def test_the_worked_example():
    frame = points_with([-0.1, 0, 0.1, 0.2, -0.05, -0.2], [False] * 4 + [True] * 2)
    row = rank(frame, models=rain_model).table.iloc[0]
    assert (row.mean_v, row.std_v, row.rho_v) == approx((-0.0485, 0.1782, 0.1846), abs=5e-5)
    assert (row.n, row.n_censored, row.below_bound) == approx((6, 2, 2))


@pytest.mark.parametrize("seed", range(5))
def test_both_scores_agree_with_scipy(seed):
    predicted, measured, censored = cut_by_receivers(np.random.default_rng(seed), 60, 1)
    row = rank(plain_points(measured, predicted, censored=censored), models=rain_model).table.iloc[
        0
    ]
    v, error = np.log(predicted / measured), measured - predicted
    mean, std = stats.norm.fit(stats.CensoredData.left_censored(v, censored))
    assert (row.mean_v, row.std_v) == approx((mean, std), abs=2e-4)
    mean, std = stats.norm.fit(stats.CensoredData.right_censored(error, censored))
    assert (row.eps_mean_db, row.eps_rms_db) == approx((mean, np.hypot(mean, std)), abs=2e-3)
    assert row.below_bound == np.sum(censored & (predicted < measured))


def test_a_weight_counts_as_so_many_copies():
    v, censored = [-0.1, 0, 0.1, 0.2, -0.05], [False] * 4 + [True]
    weighted = points_with(v, censored, duration_days=[365.25] * 4 + [3 * 365.25])
    copied = points_with([*v, -0.05, -0.05], [*censored, True, True])
    assert rank(weighted, models=rain_model).table.rho_v[0] == approx(
        rank(copied, models=rain_model).table.rho_v[0]
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_truth_comes_back_with_a_quarter_censored_and_dropping_misses_it(seed):
    predicted, measured, censored = cut_by_receivers(np.random.default_rng(seed), 10_000, 1)
    frame = plain_points(measured, predicted, censored=censored)
    row = rank(frame, models=rain_model).table.iloc[0]
    assert censored.mean() == approx(0.25, abs=0.02)
    assert row.mean_v == approx(-0.1, abs=0.015)
    assert row.rho_v == approx(np.hypot(0.1, 0.25), abs=0.015)
    assert rank(frame, models=rain_model, censored="drop").table.mean_v[0] > -0.1 + 0.05


@pytest.mark.parametrize(("sites", "trials"), [(10, 500), (25, 500), (200, 300)])
def test_intervals_cover_the_truth_about_95_times_in_100(sites, trials):
    rng, covered = np.random.default_rng(0), np.zeros(2)
    true = np.array([np.hypot(0.1, 0.25), np.hypot(0.15, np.hypot(0.25, 0.1))])
    site, weight = np.repeat(np.arange(sites), 7), np.ones(7 * sites)
    for _ in range(trials):
        predicted, measured, censored = cut_by_receivers(rng, sites, 7)
        other = predicted * np.exp(np.repeat(rng.normal(0.25, 0.1, sites), 7))
        squares = [
            moments(np.log(p / measured), censored, weight).square for p in (predicted, other)
        ]
        by_site = np.column_stack([np.bincount(site, own) for own in squares])
        score, difference = bootstrap.intervals(by_site, np.bincount(site, weight), 0, reference=0)
        covered += (
            score[0, 0] < true[0] < score[0, 1],
            difference[1, 0] < true[1] - true[0] < difference[1, 1],
        )
    assert covered / trials == approx([0.95, 0.95], abs=0.035)


def test_without_bounds_the_two_rules_are_the_same():
    frame = links(12)
    pd.testing.assert_frame_equal(rank(frame).table, rank(frame, censored="drop").table)


def test_a_bound_far_under_the_prediction_changes_nothing():
    exact = [-0.1, 0, 0.1, 0.2]
    row = rank(points_with([*exact, 4], [False] * 4 + [True]), models=rain_model).table.iloc[0]
    assert row.rho_v == approx(np.sqrt(np.mean(np.square(exact))))
    assert row.below_bound == 0


@pytest.mark.parametrize(("bound", "rho_v"), [(0.1, 0), (0, 0), (-0.1, None)])
def test_a_perfect_model_stays_perfect_unless_a_bound_says_otherwise(bound, rho_v):
    found = rank(points_with([0, 0, 0, bound], [False] * 3 + [True]), models=rain_model).table
    if rho_v is None:
        data = stats.CensoredData([0, 0, 0], left=[bound])
        rho_v = np.hypot(*stats.norm.fit(data))
    assert found.rho_v[0] == approx(rho_v, abs=2e-4)


def test_too_few_exact_points_give_no_score_at_a_level_and_a_warning_overall(cli):
    frame = links(5, levels=[0.01, 0.1])
    frame["censored"] = (frame.percent_time == 0.01) & (frame.link_id > "sim-1")
    frame.to_csv("a.csv", index=False)
    rare, common = cli("rank a.csv --models lin --format json").json["models"][0]["levels"]
    assert rare["rho_v"] is None
    assert rare["n_censored"] == 3
    assert common["rho_v"] > 0
    alone = rank(frame, models="lin", levels=0.01)
    assert alone.left_out["censored"] == 3
    assert numbers(notice(alone.flags, Code.BOUNDS_LEFT_OUT)) == [3]
    assert notice(alone.flags, Code.BOUNDS_LEFT_OUT).level == "warning"
    assert cli("report a.csv --models lin,uk-ral --by level --out report").status == 0


def test_wholly_censored_levels_are_counted_as_censored():
    stored = fadebench.load_databank("germany-2018-pooled").rows
    in_range = int(stored.censored[stored.percent_time <= 0.1].sum())
    assert in_range == 43
    assert rank("germany-2018-pooled", models="lin", censored="drop").left_out["censored"] == 43
    assert rank("germany-2018-pooled", models="lin").table.n_censored[0] == 43


def test_a_baseline_keeps_its_rule_and_a_level_without_a_score(cli):
    check = "check b.json --databank germany-2018-pooled --models lin"
    assert cli(f"{check} --update").status == 0
    assert cli(check).status == 0
    changed = cli(f"{check} --censored drop")
    assert (changed.status, quotes(changed.out, "censored", "likelihood", "drop")) == (1, True)
    assert cli(f"{check} --update --censored drop").status == 0
    assert cli(f"{check} --format json").json["options"]["censored"] == "drop"


def test_bounds_from_the_old_floor_rule_are_warned_of():
    def warned(bank, **options):
        return Code.FLOOR_AS_BOUND in codes(rank(bank, models="lin", **options).flags)

    assert warned("italy-2022-pooled")
    assert not warned("italy-2022-pooled", censored="drop")
    assert not warned("germany-2018-pooled")
    assert not warned("germany-2018-corrected-pooled")


def test_bands_of_attenuation_warn_of_their_bounds():
    def flags(by):
        return codes(fadebench.rank("germany-2018-pooled", models="lin", by=by).flags)

    assert Code.CENSORED in flags("attenuation")
    assert Code.CENSORED not in flags("rain")


def test_the_note_is_true_when_the_usual_levels_hold_only_bounds():
    frame = plain_points([9.0, 8, 7, 30], [9.0] * 4, percent_time=[1, 1, 1, 0.01])
    ranking = fadebench.rank(frame.assign(censored=frame.percent_time < 1), models=rain_model)
    assert quotes(notice(ranking.notes, Code.LEVELS_MISSING), "exact", 0.001, 0.1)
    assert ranking.table.n.item() == 4


def test_a_points_moments_are_its_pull_on_the_estimate():
    rng = np.random.default_rng(0)
    error, weight = rng.normal(0.3, 0.4, 12), rng.uniform(1, 3, 12)
    censored = np.arange(12) < 5

    def estimate(weight):
        def equations(x):
            z = (error - x[0]) / x[1]
            ratio = stats.norm.pdf(z) / stats.norm.cdf(z)
            return np.where(censored, [-ratio, -z * ratio], [z, z**2 - 1]) @ weight

        mean, std = optimize.fsolve(equations, [0.1, 0.4], xtol=1e-12)
        return np.array([mean, mean**2 + std**2])

    steps = 1e-4 * np.eye(12)
    pulls = [(estimate(weight + step) - estimate(weight - step)) / 2e-4 for step in steps]
    expected = estimate(weight) + weight.sum() * np.array(pulls)
    assert np.transpose(moments(error, censored, weight)) == approx(expected, abs=1e-6)


def test_equal_errors_under_their_bounds_have_no_spread():
    found = moments(np.array([0.5, 0.5, 0.5, 3]), np.arange(4) == 3, np.ones(4))
    assert (found.error.tolist(), found.square.tolist()) == ([0.5] * 4, [0.25] * 4)


def test_many_draws_at_once_agree_with_scipy():
    rng = np.random.default_rng(3)
    error = rng.normal([[[0.1]], [[-2.0]]], [[[0.2]], [[5.0]]], (2, 5, 30))
    censored = np.arange(30) < np.array([[0], [5], [15], [24], [28]])
    weight = np.tile([1.0, 2.0, 0.0], (5, 10))
    found = rms_in_replicates(error, censored, weight)
    for model, draw in np.ndindex(2, 4):
        times = weight[draw].astype(int)
        own, is_bound = error[model, draw].repeat(times), censored[draw].repeat(times)
        mean, std = stats.norm.fit(stats.CensoredData(own[~is_bound], left=own[is_bound]))
        assert found[model, draw] == approx(np.hypot(mean, std), rel=1e-3)
    assert np.isnan(found[:, 4]).all()  # It has one exact point.
    exact = rms_in_replicates(
        np.array([[[3.0, 4], [1, 1]]]), np.zeros((2, 2), bool), np.eye(2) * [1, 0]
    )
    assert exact == approx(np.array([[3, np.nan]]), nan_ok=True)


def test_where_errors_drift_with_depth_the_estimate_is_too_low():
    """The radar's links, with their deepest third censored. docs/studies quotes this."""
    whole = fadebench.load_databank("germany-2018-radar").to_frame()
    limit_db = whole.attenuation_db[whole.percent_time <= 0.1].quantile(2 / 3)
    cut = whole.assign(censored=whole.attenuation_db > limit_db)
    cut["attenuation_db"] = cut.attenuation_db.clip(upper=limit_db)
    models = ["uk-ral", "lin", "itu-p530-17"]
    true, found = (fadebench.rank(f, models=models).table.set_index("name") for f in (whole, cut))
    assert (found.rho_v / true.rho_v).between(0.8, 0.91).all()


def likeliest(error, censored, weight):
    def cost(x):
        law = stats.norm(x[0], np.exp(x[1]))
        return -weight @ np.where(censored, law.logcdf(error), law.logpdf(error))

    start = [error.mean(), np.log(error.std())]
    mean, ln_std = optimize.minimize(cost, start, method="Nelder-Mead", tol=1e-10).x
    return mean, np.exp(ln_std)


@pytest.mark.parametrize(("centre", "bound"), [(0, -1), (5, 4.5), (-5, -9), (-3, -3), (2, 900)])
@pytest.mark.parametrize("bounds", [2, 40])
def test_draws_settle_within_their_few_steps_wherever_the_bounds_lie(centre, bound, bounds):
    error = np.r_[centre + np.array([-0.3, -0.1, 0, 0.2, 0.4]), np.full(bounds, bound)]
    censored, weight = np.arange(error.size) > 4, np.linspace(1, 3, error.size) / 1000
    mean, std = likeliest(error, censored, weight)
    found = rms_in_replicates(error[None, None], censored[None], weight[None]).item()
    assert found == approx(np.hypot(mean, std), rel=1e-4 if bounds == 2 else 0.02)


@pytest.mark.parametrize("bound", [-30, -2, 0.1])
def test_newtons_method_needs_only_a_few_steps(bound, monkeypatch):
    monkeypatch.setattr("fadebench.scoring.censored._MAX_STEPS", 9)
    error = np.r_[-0.3, 0, 0.1, 0.4, np.full(12, bound)]
    censored, weight = np.arange(16) > 3, np.linspace(1, 3, 16)
    assert fit_normal(error, censored, weight) == approx(likeliest(error, censored, weight), 1e-6)


def test_a_draw_needs_three_exact_points_with_bounds_and_one_without():
    error, censored = np.tile([0.3, 0.1, 0.2, 0.0], (1, 4, 1)), np.tile([0, 0, 0, 1], (4, 1)) > 0
    weight = np.array([[1.0, 1, 1, 1], [1, 1, 0, 1], [0.2, 0, 0, 0], [0, 0, 0, 0]])
    found = rms_in_replicates(error, censored, weight)[0]
    assert np.isnan(found).tolist() == [False, True, False, True]
    assert found[2] == approx(0.3)
    assert rms_in_replicates(error[:, 2:], censored[2:], weight[2:])[0] == approx(
        [0.3, np.nan], nan_ok=True
    )


def test_only_bounds_that_are_scored_are_warned_of_as_floors():
    assert "floor_as_bound" not in codes(
        sample_of(points_with([0.1] * 5, [True] + [False] * 4)).flags
    )
    assert "floor_as_bound" not in codes(sample_of("italy-2022-pooled", censored="drop").flags)


@pytest.mark.parametrize(
    ("censored", "determined"), [([0], True), ([0, 0, 1], False), ([0, 0, 0, 1, 1], True)]
)
def test_points_give_an_estimate_without_bounds_or_with_three_exact_ones(censored, determined):
    assert is_determined(np.array(censored, bool)) == determined


@pytest.mark.parametrize(("by", "warns"), [("attenuation", True), ("rain", False), (None, False)])
def test_only_bands_of_attenuation_misplace_a_bound(by, warns):
    sample = sample_of(points_with([0.1, 0.2, 0.3, 0.1], [False] * 3 + [True]))
    assert bool(grouping_flags(sample, by)) == warns


@pytest.mark.parametrize("size", [0.01, 1, 100])
def test_draws_are_as_accurate_for_small_errors_as_for_large(size):
    error = size * np.array([2.7, 3, 3.1, 3.4, 2.0, 2.2, 3.6, 2.9])
    censored, weight = np.arange(8) > 3, np.ones(8)
    found = rms_in_replicates(error[None, None], censored[None], weight[None]).item()
    assert found == approx(size * np.hypot(*likeliest(error / size, censored, weight)), rel=1e-6)


@pytest.mark.parametrize(("bounds", "bound"), [(2, 7.0), (300, 7.3), (300, 6.0)])
def test_newtons_method_stops_once_it_has_converged(bounds, bound, monkeypatch):
    error = np.r_[7 + np.array([-0.3, 0, 0.1, 0.4]), np.full(bounds, bound)]
    censored, weight = np.arange(error.size) > 3, np.ones(error.size)
    steps, solve = [], np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda *system: steps.append(1) or solve(*system))
    assert fit_normal(error, censored, weight) == approx(likeliest(error, censored, weight), 1e-5)
    assert len(steps) < 10


def test_a_bound_below_equal_errors_gives_them_a_spread_wherever_they_lie():
    censored, weight = np.arange(4) == 3, np.ones(4)
    for centre in (-7, 0.25, 7):
        assert fit_normal(centre + np.array([0, 0, 0, 0.1]), censored, weight) == (centre, 0)
        error = centre + np.array([0, 0, 0, -0.1])
        assert fit_normal(error, censored, weight) == approx(
            likeliest(error, censored, weight), 1e-5
        )


def test_rows_that_are_fitted_together_each_get_their_own_likeliest_fit():
    censored, weight = np.arange(12) > 6, np.linspace(1, 3, 12)
    errors = np.random.default_rng(0).normal([[0], [5], [-1]], [[1], [0.2], [3]], (3, 12))
    no_spread = np.where(censored, 3, 0.5)
    *fits, last = np.transpose(fit_normal(np.vstack([errors, no_spread]), censored, weight))
    expected = [likeliest(error, censored, weight) for error in errors]
    assert np.array(fits) == approx(np.array(expected), rel=1e-5)
    assert last.tolist() == [0.5, 0]


def test_the_tabulated_mills_ratio_is_the_normal_density_over_its_integral():
    z = np.r_[np.random.default_rng(0).uniform(-45, 45, 2000), -38, 38, -300, 1e30]
    expected = np.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z))
    assert _tabulated_mills_ratio(z) == approx(expected, abs=1e-6)


def test_the_likelihood_is_that_of_normal_errors_and_of_their_bounds():
    exact, bound, mean, std = np.array([0.3, -0.9, 1.4]), 0.2, 0.5, 2.0
    sums = [3 / 4, exact.sum() / 4, exact @ exact / 4]
    likelihood = _Likelihood(*sums, np.array([[bound]]), np.array([1 / 4]))
    expected = stats.norm.logpdf(exact, mean, std).sum() + stats.norm.logcdf(bound, mean, std)
    without_constant = (expected + 3 * np.log(2 * np.pi) / 2) / 4
    assert likelihood.value(np.array([mean / std]), np.array([1 / std])) == approx(without_constant)


@pytest.mark.parametrize("start", [-30.0, 4.0, 30.0])
def test_newtons_method_finds_the_maximum_from_a_start_that_it_would_overshoot(start):
    """Five exact errors, and twenty bounds far from the start at a mean of 0 and a spread of 1."""
    error = start + np.r_[np.array([-9, -3, 0, 6, 12]), np.full(20, -15)]
    censored, share = np.arange(25) > 4, np.full(25, 1 / 25)
    exact = error[~censored]
    likelihood = _Likelihood(
        0.2,
        np.array([exact.sum() / 25]),
        np.array([exact @ exact / 25]),
        error[None, 5:],
        share[5:],
    )
    (shift,), (precision,) = likelihood.maximum()
    assert (shift / precision, 1 / precision) == approx(likeliest(error, censored, share), rel=1e-5)
