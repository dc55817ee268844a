"""The regression against the normal equations, statsmodels' diagnostics and plain optimisers."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from fadebench.fitting import regression, tobit
from fadebench.fitting.regression import Observations
from messages import numbers, quotes
from support import links, sample_of


def observations(count=24, links_per_site=1, censored=0):
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(count), rng.normal(1, 0.7, (count, 2))]
    return Observations(
        design=design,
        measured=design @ [0.3, 0.6, 0.2] + 0.1 * rng.standard_t(3, count),
        weibull=design @ [0.1, 0.9, 0.1] + rng.normal(0, 0.2, count),
        weight=rng.uniform(1, 4, count),
        v_weight=rng.uniform(0.4, 1, count),
        site=2 * (np.arange(count) // links_per_site),
        link=np.arange(count),
        percent_time=np.full(count, 0.01),
        censored=np.arange(count) < censored,
    )


def likeliest(design, target, censored, weight, scale):
    """The parameters and the spread of greatest likelihood."""

    def cost(x):
        law, error = stats.norm(0, np.exp(x[-1])), scale * (target - design @ x[:-1])
        return -weight @ np.where(censored, law.logsf(error), law.logpdf(error))

    *parameters, ln_std = optimize.minimize(cost, np.zeros(design.shape[1] + 1)).x
    return np.array(parameters), np.exp(ln_std)


def test_the_two_targets_are_the_lengths_that_explain_the_fade():
    frame = links(1, levels=[0.001, 0.01, 0.1]).assign(
        k=0.5, alpha=0.5, rain_rate_mm_h=[100.0, 49, 9], attenuation_db=[30.0, 14, 3]
    )
    data = Observations.of(sample_of(frame), "r001")
    assert np.exp(data.measured) == approx([6, 4, 2])
    x = np.log(-np.log(np.array([0.001, 0.01, 0.1]) / 100))
    weibull_rain = np.exp(np.polyval(np.polyfit(x, np.log([100, 49, 9]), 1), x))
    assert np.exp(data.weibull) == approx([60, 28, 6] / np.sqrt(weibull_rain))


def test_each_method_minimises_what_it_says():
    data = observations()
    root = np.sqrt(data.weight)
    misfits = {
        "log": lambda b: root * (data.design @ b - data.measured),
        "rho": lambda b: root * data.v_weight * (data.design @ b - data.weibull),
        "nonlinear": lambda b: root * (np.exp(data.design @ b) - np.exp(data.measured)),
    }
    for method, misfit in misfits.items():
        expected = optimize.least_squares(misfit, np.zeros(3), ftol=1e-14).x
        assert regression.regress(data, method).params == approx(expected, abs=1e-6), method
    # Huber's fit is where the residuals, cut off at 1.345 robust deviations, have no pull left.
    residual = misfits["log"](regression.regress(data, "robust").params)
    limit = 1.345 * np.median(np.abs(residual)) / 0.67449
    assert (root * np.clip(residual, -limit, limit)) @ data.design == approx([0] * 3, abs=1e-3)


@pytest.mark.parametrize("method", ["log", "rho"])
def test_lower_bounds_enter_by_their_weighted_likelihood(method):
    data = observations(censored=9)
    target, scale = (data.measured, 1) if method == "log" else (data.weibull, data.v_weight)
    expected, _ = likeliest(data.design, target, data.censored, data.weight, scale)
    assert regression.regress(data.completed(method), method).params == approx(expected, abs=1e-5)


def test_a_bound_is_replaced_by_the_mean_of_the_tail_above_it():
    data = observations(censored=9)
    given = (data.weibull, data.censored, data.weight, data.v_weight)
    parameters, std = likeliest(data.design, *given)
    mean, spread = data.design @ parameters, std / data.v_weight
    tail = stats.truncnorm.mean((data.weibull - mean) / spread, np.inf, mean, spread)
    found = tobit.expected_values(data.design[:, 1:], *given)
    assert found == approx(np.where(data.censored, tail, data.weibull), abs=1e-5)


def test_the_squares_of_likelihood_residuals_are_the_log_likelihood():
    residual, censored = np.array([0.3, 0, -0.4, 50]), np.array([False, True, True, True])
    found = tobit.likelihood_residuals(residual, censored, 0.2)
    assert found[0] == 0.3
    assert -0.5 * (found[1:] / 0.2) ** 2 == approx(np.log([0.5, 0.0227501, 1]), abs=1e-5)
    assert (found[1:] <= 0).all()
    assert tobit.residual_std(np.zeros(3), np.zeros(3, bool), np.ones(3)) == 1e-6


@pytest.mark.parametrize("links_per_site", [1, 2, 24])
def test_standard_errors_are_classical_or_else_clustered_by_site(links_per_site):
    data = observations(links_per_site=links_per_site)
    result = regression.regress(data, "log", errors=True)
    residual = data.measured - data.design @ result.params
    bread = np.linalg.inv(data.design.T @ (data.weight[:, None] * data.design))
    covariance, freedom = bread * (data.weight @ residual**2) / 21, 21
    if links_per_site == 2:
        sums = (data.design * (data.weight * residual)[:, None]).reshape(12, 2, 3).sum(axis=1)
        covariance, freedom = bread @ sums.T @ sums @ bread * (12 / 11) * (23 / 21), 11
    errors, interval = regression.uncertainty(data, "log", result)
    assert errors == approx(np.sqrt(np.diag(covariance)))
    assert approx(np.array(stats.t.interval(0.95, freedom, result.params, errors))) == interval.T


def test_diagnostics_are_those_of_weighted_least_squares():
    from statsmodels.regression.linear_model import OLS, WLS

    data = observations()
    root, fit = np.sqrt(data.weight), WLS(data.measured, data.design, data.weight).fit()
    influence = OLS(data.measured * root, data.design * root[:, None]).fit().get_influence()
    quality, each = regression.diagnose(data, "log", fit.params)
    assert each.leverage.to_numpy() == approx(influence.hat_matrix_diag)
    assert each.cooks_distance.to_numpy() == approx(influence.cooks_distance[0])
    lengths = np.exp(data.measured)
    unexplained = np.average((lengths - np.exp(fit.fittedvalues)) ** 2, weights=data.weight)
    assert quality._asdict() == approx(
        {
            "r2": fit.rsquared,
            "r2_linear": 1 - unexplained / np.cov(lengths, aweights=data.weight, ddof=0),
            "correlation": stats.pearsonr(*data.design[:, 1:].T).statistic,
            "residual_std": np.sqrt(fit.ssr / data.weight.sum()),
            "residual_skew": stats.skew(fit.resid),
            "max_cooks_distance": influence.cooks_distance[0].max(),
        }
    )


def test_a_level_needs_eight_exact_links_that_differ():
    assert regression.obstacle(observations(8)) == ""
    assert numbers(regression.obstacle(observations(7))) == [8]
    assert not quotes(regression.obstacle(observations(7)), "exact")
    assert quotes(regression.obstacle(observations(8, censored=1)), 8, "exact")
    data = observations(8)
    alike = replace(data, design=data.design[:, [0, 1, 1]])
    assert regression.obstacle(alike) not in ("", regression.obstacle(observations(7)))


@pytest.mark.parametrize("size", [1e-3, 5e-6])
def test_the_spread_of_tiny_residuals_is_their_own(size):
    residual, weight = size * np.array([1.0, -1, 1]), np.full(3, 0.01)
    assert tobit.residual_std(residual, np.zeros(3, bool), weight) == approx(size)
    assert tobit.residual_std(0 * residual, np.zeros(3, bool), weight) == 1e-6


@pytest.mark.parametrize(
    ("site", "expected"), [([4, 4, 2, 7], [1, 1, 0, 2]), ([0, 3, 5], None), ([2, 2], None)]
)
def test_sites_are_clusters_if_there_are_several_and_one_has_two_points(site, expected):
    found = regression.clusters(np.array(site))
    assert (found is None and expected is None) or found.tolist() == expected


def test_the_iteration_stops_once_the_fit_stands_still():
    target, calls = np.array([0.0, 1, 2, 0.5]), []

    def fit(data):
        calls.append(data)
        return np.full(4, np.average(data.target, weights=data.information))

    tobit.working_data(fit, target, np.arange(4) == 3, np.ones(4), np.ones(4))
    assert 2 < len(calls) < 20


def test_a_point_is_usable_if_it_has_d_itu_and_the_methods_target():
    data = observations(4)
    data.design[0, 1], data.measured[1], data.weibull[2] = np.nan, np.inf, np.nan
    assert data.usable("log").tolist() == [False, False, True, True]
    assert data.usable("rho").tolist() == [False, True, False, True]


def sandwich(bread, scores):
    inverse = np.linalg.inv(bread)
    return np.sqrt(np.diag(inverse @ scores.T @ scores @ inverse))


def test_the_errors_of_a_robust_fit_are_clustered_with_hubers_weights():
    data = observations(links_per_site=2)
    result = regression.regress(data, "robust", errors=True)
    design = data.design * np.sqrt(data.weight)[:, None]
    residual = np.sqrt(data.weight) * data.measured - design @ result.params
    limit = 1.345 * np.median(np.abs(residual)) / 0.67449
    inside = design[np.abs(residual) < limit]
    sums = (design * np.clip(residual, -limit, limit)[:, None]).reshape(12, 2, 3).sum(axis=1)
    expected = sandwich(inside.T @ inside, sums) * np.sqrt(12 / 11 * 23 / 21)
    assert regression.uncertainty(data, "robust", result)[0] == approx(expected, rel=1e-4)
    alone = replace(data, site=np.arange(24))
    assert regression.uncertainty(alone, "robust", result)[0] == approx(result.bse)


def test_with_bounds_the_errors_allow_for_unequal_scatter():
    data = observations(censored=5).completed("log")
    result = regression.regress(data, "log", errors=True)
    design = data.design * np.sqrt(data.weight)[:, None]
    leverage = np.diag(design @ np.linalg.pinv(design))
    left_out = np.sqrt(data.weight) * (data.measured - data.design @ result.params) / (1 - leverage)
    assert result.bse == approx(sandwich(design.T @ design, design * left_out[:, None]))


def test_r2_is_not_defined_where_nothing_varies():
    assert np.isnan(regression.r_squared(np.ones(3), np.zeros(3), np.ones(3)))


def test_lengths_that_differ_little_still_differ():
    data = observations(8)
    assert regression.obstacle(replace(data, design=data.design * [1, 1e-3, 1e-3])) == ""
    assert regression.obstacle(replace(data, design=data.design * [1, 1, 1e-6])) != ""


def test_a_bound_carries_the_information_of_its_curvature():
    """On the fit that is 2/pi; far below it, nothing; far above it, that of an exact point."""
    target, censored = np.array([-1.0, 1, 0, -1e4, 1e4]), np.arange(5) > 1
    weight = np.array([1, 1, 1e-12, 1e-12, 1e-18])
    data = tobit.working_data(lambda data: np.zeros(5), target, censored, weight, np.ones(5))
    assert data.information == approx([1, 1, 2 / np.pi, 0, 1], abs=1e-6)
    assert data.information.min() > 0
    assert data.target[[0, 1, 2, 4]] == approx([-1, 1, np.sqrt(np.pi / 2), 1e4], rel=1e-3)


def test_the_spread_with_bounds_is_that_of_greatest_likelihood():
    residual, censored = np.array([30.0, -10, 20, -40, 5, 9e9]), np.arange(6) > 2
    _, std = stats.norm.fit(stats.CensoredData(residual[:3], left=residual[3:]), floc=0)
    assert tobit.residual_std(residual, censored, np.ones(6)) == approx(std, rel=1e-4)


@pytest.mark.parametrize("method", regression.LINEAR_METHODS)
@pytest.mark.parametrize("censored", [0, 9])
def test_folds_that_are_solved_together_each_get_their_own_likeliest_fit(method, censored):
    data = observations(censored=censored)
    is_training = np.arange(24) % 3 != np.arange(3)[:, None]
    together = regression.regress_folds(data, method, is_training)
    for parameters, train in zip(together, is_training, strict=True):
        fold = data[train]
        target, scale = (fold.measured, 1) if method == "log" else (fold.weibull, fold.v_weight)
        expected, _ = likeliest(fold.design, target, fold.censored, fold.weight, scale)
        assert parameters == approx(expected, abs=1e-5)


def test_a_fold_can_be_fitted_if_it_has_four_exact_links_that_differ():
    data = observations(10, censored=2)
    data.design[6:, 2] = 2 * data.design[6:, 1]
    folds = [range(2, 6), range(5), range(6, 10), range(5, 10), []]
    is_training = np.array([np.isin(np.arange(10), fold) for fold in folds])
    assert regression.can_be_fitted(data, is_training).tolist() == [True, False, False, True, False]


@pytest.mark.parametrize(("variance", "can_be"), [(0.95e-10, False), (1.05e-10, True)])
def test_lengths_that_hardly_differ_cannot_be_fitted(variance, can_be):
    """Eight values of plus or minus x have a sample variance of 8 x^2/7."""
    ln_lengths = np.c_[np.tile([-1, 1], 4), np.repeat([-1, 1], 4) * np.sqrt(variance * 7 / 8)]
    data = replace(observations(8), design=np.c_[np.ones(8), ln_lengths])
    assert regression.can_be_fitted(data, np.ones((1, 8), bool)).tolist() == [can_be]


def test_links_that_are_all_alike_cannot_be_fitted_however_long_they_are():
    alike = replace(observations(), design=np.tile([1.0, 2, 3], (24, 1)))
    on_a_line = replace(alike, design=alike.design + np.outer(np.arange(24), [0, 0.1, 0.1]))
    assert [bool(regression.obstacle(d)) for d in (alike, on_a_line, observations())] == [
        True,
        True,
        False,
    ]


def test_intervals_of_clustered_errors_take_students_t_on_the_sites():
    result = regression.regress(observations(links_per_site=4), "log", errors=True)
    half_widths = np.ptp(result.conf_int(), axis=1) / 2
    assert half_widths == approx(stats.t.ppf(0.975, 5) * result.bse)


def test_the_spread_of_two_lengths_is_about_their_own_mean():
    """Links of nearly one length, however long, are too alike to fit."""
    data = observations()
    for spread, has_obstacle in ((1e-6, True), (1, False)):
        design = np.c_[data.design[:, 0], 3 + spread * data.design[:, 1], data.design[:, 2]]
        assert bool(regression.obstacle(replace(data, design=design))) == has_obstacle
