"""Fits of a model whose ln A is a straight line, so that the answers have closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import fadebench
from fadebench.fitting.coefficient_fit import (
    CoefficientFitter,
    _collinearity_notes,
    linearised_errors,
)
from fadebench.fitting.refitter import Fallback, Refitter, fitter_for
from fadebench.registry.model import FACTOR
from fadebench.support.notices import Code
from messages import named, notice, numbers, quotes, raises_quoting
from support import codes, plain_points, rain_model, sample_of

X = np.linspace(-1, 1, 12)
NOISE = np.random.default_rng(0).normal(0, 0.2, 12)


def published(name, **about):
    """Coefficients that have a source count as known, and get an overall factor beside them."""
    return fadebench.model(name, reference="Made up for these tests", **about)


def line(start=0.5, **about):
    def function(points, *, slope=start):
        return 50 * np.exp(slope * points.x)

    return published("line", **about)(function)


def fitter(y, model=None, method="rho", only=(), **columns):
    frame = plain_points(50 * np.exp(y), [9.0] * len(y), x=X[: len(y)], **columns)
    return CoefficientFitter(sample_of(frame), model or line(), method, only)


def test_chosen_coefficients_and_their_errors_are_those_of_a_regression():
    y = 0.3 + 0.9 * X + NOISE
    expected, t = stats.linregress(X, y), stats.t.ppf(0.975, 10)
    fit = fitter(y, only=["slope", "overall_factor"]).fit_all()
    slope, factor = fit.coefficients.itertuples()
    assert (slope.published, slope.value, slope.se, slope.value_low) == approx(
        (0.5, expected.slope, expected.stderr, expected.slope - t * expected.stderr), rel=1e-3
    )
    value, error = np.exp(expected.intercept), expected.intercept_stderr
    assert (factor.value, factor.se, factor.value_high) == approx(
        (value, value * error, value * np.exp(t * error)), rel=1e-3
    )
    residual = expected.intercept + expected.slope * X - y
    assert fit.influence.residual.to_numpy() == approx(residual, abs=1e-3)
    assert fit.notes == []


@pytest.mark.parametrize(("start", "size"), [(0.2, 0.2), (-0.2, 0.2), (0.0, 1.0)])
def test_a_published_value_counts_as_known_to_within_its_own_size(start, size):
    y = 0.3 + 0.6 * X + NOISE
    slope = start
    for _ in range(50):  # The posterior mean, with the scatter about the fit as that of the links.
        variance = np.var(y - slope * X)
        slope = (X @ y / variance + start / size**2) / (X @ X / variance + 1 / size**2)
    found = fitter(y, line(start)).fit_all().model.coefficients
    assert found == approx({"slope": slope, "overall_factor": np.exp(y.mean())}, rel=0.01)


def test_years_and_low_fades_weigh_as_in_rho_v():
    frame = plain_points([20, 0.3125], [20, 0.3125 / 8], duration_days=[1, 730.5])
    fit = CoefficientFitter(sample_of(frame), rain_model, "rho", ["factor"]).fit_all()
    assert fit.coefficients.value[0] == approx(2, rel=1e-3)


def test_the_robust_fit_is_hubers():
    y = NOISE + np.where(X > 0.7, 1.5, 0)
    found = np.log(
        fitter(y, line(0.0), "robust", ["overall_factor"]).fit_all().coefficients.value[0]
    )
    limit = 1.345 * np.median(np.abs(y - found)) / 0.6745
    assert np.clip(y - found, -limit, limit).mean() == approx(0, abs=0.003)


@pytest.mark.parametrize(("true", "limit"), [(0.9, 0.7), (-0.2, 0.1)])
def test_a_coefficient_stops_at_its_limit(true, limit):
    def function(points, *, slope=0.7):
        assert 0.1 - 1e-12 <= slope <= 0.7 + 1e-12
        return 50 * np.exp(slope * points.x)

    model = published("bounded", bounds={"slope": (0.1, 0.7)})(function)
    assert fitter(true * X, model).fit_all().coefficients.value[0] == approx(limit, abs=1e-3)
    assert fitter(5 * true * X, model, only=["slope"]).fit_all().coefficients.value[0] == approx(
        limit
    )
    assert fitter(0.4 * X, model).fit_all().coefficients.value[0] == approx(0.4, abs=1e-3)


def test_a_coefficient_that_changes_nothing_stays_put_and_is_named():
    model = published("idle")(lambda points, *, unused=3.0: 50 + 0 * points.x)
    fit = fitter(NOISE, model).fit_all()
    assert fit.coefficients.value[0] == approx(3)
    assert np.isnan(fit.coefficients.se[0])
    assert codes(fit.notes) == [Code.POORLY_DETERMINED]
    assert named(fit.notes[0], ["unused", FACTOR]) == ["unused"]


@pytest.mark.parametrize(("start", "is_named"), [(0.05, True), (0.1, False)])
def test_a_coefficient_is_undetermined_when_its_error_is_larger_than_itself(start, is_named):
    y = NOISE - stats.linregress(X, NOISE).slope * X
    assert 0.05 < stats.linregress(X, y).stderr < 0.1
    fit = fitter(y, line(start), only=["slope", "overall_factor"]).fit_all()
    assert codes(fit.notes) == [Code.POORLY_DETERMINED] * is_named


@pytest.mark.parametrize(
    ("function", "bounds"),
    [
        (lambda points, *, c=0.0: np.exp(c + points.x), {}),
        (lambda points, *, c=4e8: c * np.exp(points.x), {}),
        (lambda points, *, c=3e-9: c * np.exp(points.x), {}),
        (lambda points, *, c=1.0: np.where(c > 1, np.nan, c) * np.exp(points.x), {"c": (0, 1)}),
    ],
)
def test_a_model_that_can_scale_itself_gets_no_second_factor(function, bounds):
    assert fitter(X, published("scaled", bounds=bounds)(function)).names == ["c"]


def test_a_fit_does_not_gain_by_losing_a_prediction():
    def function(points, *, ln_factor=0.1):
        return np.where((points.x == 1) & (ln_factor > 0.3), np.nan, 50 * np.exp(ln_factor))

    fit = fitter(np.full(12, 0.6), published("fragile")(function)).fit_all()
    assert 0.1 <= fit.coefficients.value[0] <= 0.3


def test_a_fit_needs_more_exact_points_than_coefficients():
    three = fitter(0.9 * X[:3])
    assert three.fit(np.array([True, True, False])).unfitted.all()
    whole = three.fit(np.ones(3, bool))
    assert not whole.unfitted.any()
    assert whole.model.coefficients["slope"] == approx(0.9, abs=0.02)
    with raises_quoting("line", 2, "only=..."):
        fitter(0.9 * X[:2]).fit_all()
    with raises_quoting("joint", "livieratos", "rho", "robust"):
        fitter(X, method="joint")


def test_one_link_with_enough_levels_is_fitted_and_has_no_standard_errors():
    levels = np.geomspace(0.001, 0.1, 12)
    frame = plain_points(50 * np.exp(-0.9 * X), np.geomspace(90, 9, 12), percent_time=levels)

    @published("line")
    def model(points, *, slope=0.5):
        return 50 * np.exp(-slope * np.log10(points.percent_time / 0.01))

    sample = sample_of(frame.assign(link_id="one", site="one"))
    fit = CoefficientFitter(sample, model, "rho", ["slope"]).fit_all()
    assert fit.coefficients.value[0] == approx(0.9, abs=1e-4)
    assert fit.coefficients.se.isna().all()
    assert numbers(notice(fit.notes, Code.FEW_SITES)) == [1, 1]
    assert named(notice(fit.notes, Code.FEW_SITES), ["link", "site"]) == ["link"]


def test_a_note_says_where_the_pull_holds_a_fit_back():
    y = 3 * X[::3] + 0.3 * NOISE[::3]
    frame = plain_points(50 * np.exp(y), [9.0] * 4, x=X[::3])
    held = CoefficientFitter(sample_of(frame), line(0.05), "rho").fit_all()
    assert 'only=["slope", "overall_factor"]' in notice(held.notes, Code.FEW_SITES)
    free = CoefficientFitter(sample_of(frame), line(0.05), "rho", ["slope", "overall_factor"])
    assert free.fit_all().coefficients.value[0] == approx(np.polyfit(X[::3], y, 1)[0], rel=5e-3)
    assert Code.FEW_SITES not in codes(fitter(0.5 * X + NOISE).fit_all().notes)


@pytest.mark.parametrize(
    ("points", "names", "enough"),
    [
        (1, ["slope"], False),
        (2, ["slope"], True),
        (2, ["slope", "twin"], True),
        (1, ["slope", "twin"], False),
        (2, ["slope", FACTOR], False),
        (3, ["slope", FACTOR], True),
        (2, ["slope", "twin", FACTOR], False),
        (3, ["slope", "twin", FACTOR], True),
    ],
)
def test_a_fit_needs_more_exact_points_than_things_that_they_determine(points, names, enough):
    def function(points, *, slope=0.5, twin=0.2):
        return 50 * np.exp((slope + twin) * points.x)

    own = fitter(NOISE[:points], published("twins")(function), only=names)
    assert own.fit(np.ones(points, bool)).unfitted.all() != enough


def test_the_slopes_are_those_of_ln_a_by_a_relative_change_and_0_where_there_is_none():
    def function(points, *, slope=0.5, cut=0.0):
        return np.where(cut * points.x > 0, np.inf, 50 * np.exp(slope * points.x)) * (
            cut * points.x >= 0
        )

    own = fitter(NOISE, published("cliff", bounds={"slope": (0, 0.5)})(function))
    slopes = own._slopes(np.arange(12), {"slope": 0.5, "cut": 0.0})
    assert slopes == approx(np.c_[-0.5 * X, 0 * X], abs=1e-5)  # At its limit, it steps down.


@pytest.mark.parametrize(("start", "size"), [(0.0, 1.0), (0.25, 0.25), (-2.0, 2.0)])
def test_a_published_value_counts_as_known_to_within_its_own_size_or_1(start, size):
    y = 0.6 * X + NOISE
    found = fitter(y, line(start)).fit_all().model.settings
    std = np.sqrt(np.mean((y - np.log(found[FACTOR]) - found["slope"] * X) ** 2))
    ridge = std**2 / size**2  # Against the sum of squares over 12 links.
    assert found["slope"] == approx((X @ y + ridge * start) / (X @ X + ridge), rel=3e-3)


def test_with_an_exact_fit_the_least_pull_holds_an_idle_coefficient_in_place():
    def function(points, *, slope=0.5, idle=3.0):
        return 50 * np.exp(slope * points.x + 1e-7 * idle * points.x**2)

    fit = fitter(0.7 * X + 1e-5 * X**2, published("idle")(function)).fit_all()
    assert (fit.model.settings["slope"], fit.model.settings["idle"]) == approx((0.7, 3), rel=1e-3)


def test_the_search_starts_at_the_published_values_or_just_inside_a_limit():
    tried = []

    def function(points, *, slope=0.5, low=1.0, high=4.0):
        tried.append((slope, low, high))
        return 50 * np.exp(slope * points.x + low * points.x**2 + high * points.x**3)

    model = published("cubic", bounds={"low": (1, 1.5), "high": (-9, 4)})(function)
    own = fitter(NOISE, model, only=["slope", "low", "high"])
    tried.clear()
    own.fit(np.ones(12, bool))
    assert tried[0] == approx((0.5, 1.005, 3.96))


@pytest.fixture
def hasty(monkeypatch):
    """A solver that stops where it starts."""
    solve = optimize.least_squares
    monkeypatch.setattr(optimize, "least_squares", lambda *a, **k: solve(*a, **k | {"max_nfev": 1}))


def test_a_fit_that_stops_short_says_so_first(hasty):
    notes = fitter(3 * X[:2] + [0, 0.1], only=["slope"], site="here").fit_all().notes
    assert codes(notes)[0] is Code.NOT_CONVERGED
    assert Code.NOT_CONVERGED not in codes(notes[1:])


def test_the_search_starts_from_the_best_factor_on_the_training_points(hasty):
    train = np.arange(12) < 7
    found = fitter(1 + NOISE).fit(train).model.settings
    assert found == approx({"slope": 0.5, FACTOR: np.exp(np.mean((1 + NOISE - 0.5 * X)[train]))})


def test_the_robust_fit_is_near_hubers_with_the_median_error_as_its_scale():
    y = 0.6 * X + NOISE / 4 + np.where(np.arange(12) == 11, 1.5, 0)
    design, weight = np.c_[np.ones(12), X], np.ones(12)
    for _ in range(5):  # Least squares, and then four rounds.
        b = np.linalg.lstsq(design * weight[:, None] ** 0.5, y * weight**0.5)[0]
        size = np.abs(y - design @ b)
        weight = np.minimum(1, 1.345 * np.median(size) / 0.6745 / size)
    found = fitter(y, method="robust", only=[FACTOR, "slope"]).fit_all().model.settings
    assert (np.log(found[FACTOR]), found["slope"]) == approx(b, abs=2e-4)


@pytest.mark.parametrize(
    ("links", "only", "is_said"), [(4, (), True), (4, ["slope", FACTOR], False), (12, (), False)]
)
def test_a_fit_says_when_the_pull_holds_it_back_materially(links, only, is_said):
    notes = (
        fitter(
            1.5 * X[:links] + NOISE[:links] / (5 if links == 4 else 1),
            line(0.3 if links == 4 else 1.4),
            only=only,
        )
        .fit_all()
        .notes
    )
    assert (Code.FEW_SITES in codes(notes)) == is_said


def test_coefficients_that_stand_in_for_each_other_have_no_error_however_they_are_scaled():
    slopes = np.c_[1e3 * X, 1e-3 * X, 1e-3 * X**2]
    errors, margins = linearised_errors(NOISE, slopes, {})
    assert np.isnan([errors, margins]).tolist() == [[True, True, False]] * 2


@pytest.mark.parametrize(
    ("bounds", "only", "rounds"), [(0, ["slope"], (1, 1)), (4, ["slope"], (2, 5)), (0, (), (2, 5))]
)
def test_the_fit_is_repeated_only_until_the_spread_that_it_rests_on_has_settled(
    bounds, only, rounds, monkeypatch
):
    import scipy.optimize

    solved = []

    def counted(*arguments, solve=scipy.optimize.least_squares, **options):
        solved.append(1)
        return solve(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "least_squares", counted)
    fitter(1.2 * X + NOISE, only=only, censored=np.arange(12) < bounds).fit(np.ones(12, bool))
    assert rounds[0] <= len(solved) <= rounds[1]


@pytest.mark.parametrize("sites", [2, 3])
def test_errors_are_clustered_and_need_more_sites_than_coefficients(sites):
    site = np.arange(12) % sites
    fit = fitter(0.9 * X + NOISE, only=["slope", FACTOR], site=site.astype(str)).fit_all()
    if sites == 2:
        assert fit.coefficients[["se", "value_low", "value_high"]].isna().all(axis=None)
        assert quotes(notice(fit.notes, Code.FEW_SITES), 2, "sites")
        return
    pulls = np.bincount(site, X * fit.influence.residual) / (X @ X)
    error = np.sqrt(pulls @ pulls * (3 / 2) * (11 / 10))
    slope = fit.coefficients.iloc[0]
    assert (slope.se, slope.value_high - slope.value) == approx((error, 4.303 * error), rel=2e-3)


def test_a_coefficient_that_has_grown_is_judged_by_its_new_size():
    fit = fitter(0.9 * X + NOISE, line(0.01), only=["slope"]).fit_all()
    assert 0.01 < fit.coefficients.se[0] < fit.coefficients.value[0]
    assert fit.notes == []


def test_a_factor_has_an_interval_on_both_sides_in_logarithms():
    factor = fitter(NOISE + 0.5 * X, only=[FACTOR]).fit_all().coefficients.iloc[0]
    ends = stats.t.interval(0.95, 11, NOISE.mean(), stats.sem(NOISE))
    assert np.log([factor.value_low, factor.value_high]) == approx(ends, abs=1e-4)


def test_a_factor_that_was_set_is_where_the_fit_starts_and_is_not_applied_twice():
    fit = fitter(0.5 * X + 1, line().with_settings(overall_factor=7.0), only=[FACTOR]).fit_all()
    assert fit.coefficients[["published", "value"]].to_numpy()[0] == approx([7, np.e], rel=1e-4)


def test_too_few_points_cannot_show_that_a_model_scales_itself():
    assert fitter(X[:1]).names == ["slope", FACTOR]
    assert fitter(X, published("bare")(lambda points: 50 + points.x)).names == [FACTOR]


def test_one_exact_point_fits_nothing():
    idle = published("idle")(lambda points, *, unused=3.0: 50 + 0 * points.x)
    assert fitter(X[:1], idle, only=["unused"]).fit(np.ones(1, bool)).unfitted.all()
    with raises_quoting(2, 1):
        fitter(X, censored=np.arange(12) > 0).fit_all()


@pytest.mark.parametrize("bounds", [{}, {"slope": (0.5, 1)}])
def test_the_slopes_step_up_where_they_can_on_at_most_500_points(bounds):
    def slopes(count):
        frame = plain_points([50.0] * count, 9.0, x=2.0)
        own = CoefficientFitter(sample_of(frame), line(0.6, bounds=bounds), "rho", ["slope"])
        return own._slopes(np.arange(count), {"slope": 0.6})

    assert slopes(500) == approx(np.full((500, 1), 1.2), rel=1e-5)
    assert len(slopes(501)) == 251


@pytest.mark.parametrize(("points", "first"), [(11, 11), (12, 4)])
def test_very_many_points_start_from_a_fit_on_a_third_of_them_or_fewer(points, first, monkeypatch):
    monkeypatch.setattr("fadebench.fitting.coefficient_fit._POINTS_FOR_ROUGH_FIT", 4)
    seen = []

    def function(points, *, slope=0.5):
        seen.append(np.unique(points.x).size)
        return 50 * np.exp(slope * points.x)

    own = fitter(0.9 * X[:points], published("line")(function), only=["slope"])
    seen.clear()
    assert own.fit(np.ones(points, bool)).model.settings["slope"] == approx(0.9, abs=1e-4)
    assert (seen[0], seen[-1]) == (first, points)


def test_the_model_is_not_run_again_for_values_that_it_has_just_had():
    tried = []

    def function(points, *, slope=0.5, bend=0.1):
        tried.append((slope, bend))
        return 50 * np.exp(slope * points.x + bend * points.x**2)

    own = fitter(X + NOISE, published("curve")(function), only=["slope", "bend", FACTOR])
    tried.clear()
    own.fit(np.ones(12, bool))
    assert len(tried) == len(set(tried)) > 3


@pytest.mark.parametrize(("count", "is_said"), [(30, True), (31, False)])
def test_the_prior_is_checked_against_plain_least_squares_on_up_to_30_links(count, is_said):
    x = np.linspace(-1, 1, count)
    sample = sample_of(plain_points(50 * np.exp(x), 9.0, x=x))
    notes = CoefficientFitter(sample, line(0.01), "rho").fit_all().notes
    assert (Code.FEW_SITES in codes(notes)) == is_said


def test_the_prior_fades_with_the_number_of_links_and_not_of_points():
    """Each link is measured at two levels alike, which tells no more than one."""
    once = plain_points(50 * np.exp(X + NOISE), 9.0, x=X)
    twice = pd.concat([once, once.assign(percent_time=0.02)])
    one, other = (
        CoefficientFitter(sample_of(frame), line(0.1), "rho").fit_all().model.settings
        for frame in (once, twice)
    )
    assert one == approx(other, rel=1e-3)


@pytest.mark.parametrize(("start", "size"), [(0.0, 1.0), (3.0, 3.0)])
def test_the_prior_decides_where_the_data_says_little(start, size):
    x, y = X / 20, NOISE + X / 2
    sample = sample_of(plain_points(50 * np.exp(y), 9.0, x=x))
    found = CoefficientFitter(sample, line(start), "rho").fit_all().model.settings["slope"]
    ridge = np.var(y - found * x) / size**2
    assert found == approx((x @ y + ridge * start) / (x @ x + ridge), rel=0.02)


@pytest.mark.parametrize(("curvature", "is_noted"), [(1e-4, True), (1, False)])
def test_two_coefficients_that_do_nearly_the_same_are_named(curvature, is_noted):
    def function(points, *, first=0.3, second=0.2):
        return 50 * np.exp(first * points.x + second * (points.x + curvature * points.x**2))

    model = published("twins")(function)
    notes = (
        fitter(0.5 * X + 0.2 * curvature * X**2, model, only=["first", "second"]).fit_all().notes
    )
    found = [named(note, ["first", "second"]) for note in notes if note.code is Code.NOT_SEPARABLE]
    assert found == [["first", "second"]] * is_noted


def guessed(function, **about):
    return fadebench.model("guess", **about)(function)


@pytest.mark.parametrize("guess", [0.5, -0.5, -200.0])
def test_half_the_starts_lie_about_the_guess_and_half_have_the_usual_sizes(guess, monkeypatch):
    monkeypatch.setattr("fadebench.fitting.coefficient_fit._CANDIDATES", 8000)
    model = guessed(lambda points, *, a=guess: 50 + 0 * a * points.x)
    starts = np.array([start["a"] for start in fitter(X, model)._candidates()])
    near_guess, usual = starts.reshape(2, 4000)
    # Evenly in the logarithm: within a factor of 30 either way, and from 0.003 to 3.
    quartiles = [0, 0.25, 0.5, 0.75, 1]
    expected = np.linspace(-1.5, 1.5, 5)
    assert np.quantile(np.log10(near_guess / guess), quartiles) == approx(expected, abs=0.05)
    assert np.quantile(np.log10(np.abs(usual)), quartiles) == approx(expected - 1, abs=0.05)
    assert np.mean(np.sign(usual) == np.sign(guess)) == approx(0.75, abs=0.02)


def two_valleys(guess, gain):
    """With 1 or -1, this fits the slope of the data. The second also fits a share of its offset."""

    def function(points, *, a=guess):
        return 50 * np.exp(0.5 * a**2 * points.x + gain * (a < 0))

    return guessed(function)


@pytest.mark.parametrize(("gain", "found"), [(0.1, -1), (0.001, -1), (0.0001, 1), (0, 1)])
def test_a_rival_answer_replaces_that_of_the_guess_only_if_it_is_a_thousandth_better(gain, found):
    search = fitter(0.5 * X + 0.2, two_valleys(1.1, gain))
    search._candidates = lambda: [{"a": -1.1}]
    assert search.fit_all().model.coefficients["a"] == approx(found, abs=1e-5)


def test_a_guess_is_fitted_to_the_last_digits_even_where_its_answer_is_near_0():
    model = guessed(lambda points, *, a=5.0, b=1.0: 50 * np.exp(a * points.x + np.sinh(b)))
    y = 1e-5 * X + 0.3 + NOISE - np.polyval(np.polyfit(X, NOISE, 1), X)
    fit = fitter(y, model).fit_all()
    assert fit.model.coefficients == approx({"a": 1e-5, "b": np.arcsinh(0.3)}, abs=1e-7)
    assert Code.NOT_CONVERGED not in codes(fit.notes)


def test_the_errors_of_a_guess_leave_out_the_points_that_its_fit_declines():
    model = guessed(
        lambda points, *, a=0.5: np.where(points.x < 1, 50 * np.exp(a * points.x), np.nan)
    )
    y = 0.9 * X + NOISE
    fit = fitter(y, model).fit_all()
    (slope,), (squares,), *_ = np.linalg.lstsq(X[:-1, None], y[:-1])
    assert len(fit.influence) == 11
    assert fit.coefficients[["value", "se"]].iloc[0].tolist() == approx(
        [slope, np.sqrt(squares / 10 / (X[:-1] @ X[:-1]))], rel=1e-3
    )


@pytest.mark.parametrize(("condition_index", "is_named"), [(95, False), (105, True), (1e9, True)])
def test_belsleys_rule_names_the_pair_beyond_a_condition_index_of_100(condition_index, is_named):
    # Two columns at an angle t have singular values in the ratio cot(t/2), whatever their sizes.
    angle = 2 * np.arctan(1 / condition_index)
    slopes = np.array([[1, np.cos(angle), 0], [0, np.sin(angle), 0], [0, 0, 1]]) * [1, 50, 0.01]
    names = ["first", "second", "third"]
    found = [named(note, names) for note in _collinearity_notes(slopes, names)]
    assert found == [["first", "second"]] * is_named


def test_a_fit_on_all_points_also_starts_from_the_best_factor(hasty):
    found = fitter(1 + NOISE).fit_all().model.settings
    assert found == approx({"slope": 0.5, FACTOR: np.exp(np.mean(1 + NOISE - 0.5 * X))})


def test_a_model_that_scales_itself_gets_a_factor_only_where_that_is_the_fallback():
    model = published("scaled")(lambda points, *, c=1.0: c * np.exp(points.x))
    sample = fitter(X).sample
    assert fitter_for(sample, model, None).names == ["c"]
    names = {
        fallback: Refitter(model, fallback=fallback).fitter(sample).names for fallback in Fallback
    }
    assert names == {
        Fallback.NOTHING: ["c"],
        Fallback.PUBLISHED: ["c"],
        Fallback.ONE_FACTOR: ["c", FACTOR],
    }


def test_a_refitter_has_fallen_back_only_after_a_fold_with_too_few_points():
    refitter = Refitter(line(), fallback=Fallback.PUBLISHED)
    three = fitter(0.9 * X[:3])
    refitter.fold_fits.append(three.fit(np.ones(3, bool)))
    assert not refitter.has_fallen_back
    refitter.fold_fits.append(three.fit(np.array([True, True, False])))
    assert refitter.has_fallen_back


def test_a_guess_that_is_far_off_is_fitted_to_the_last_digits():
    model = guessed(lambda points, *, a=9.0: 50 * np.exp(np.sinh(a) * points.x + points.x**2))
    y = 0.01 * X + NOISE
    best = np.arcsinh(X @ (y - X**2) / (X @ X))
    assert fitter(y, model).fit_all().model.coefficients["a"] == approx(best, abs=1e-7)
