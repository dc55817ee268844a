"""The joint fit against a ridge regression that is solved as plain least squares."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fadebench.fitting import joint_fit
from fadebench.fitting.regression import Observations
from support import LIVIERATOS_TABLE_1, links, sample_of

PRINTED = np.array(LIVIERATOS_TABLE_1)
LEVELS = np.array([0.002, 0.01, 0.06, 1])


def prior(percent):
    """Parabolas in log p through ln c1, c2 and c3 of Table 1."""
    columns = np.c_[np.log(PRINTED[:, 1]), PRINTED[:, 2:4]]
    x = np.log10(np.clip(percent, 0.001, 0.1))
    return np.vander(x, 3) @ np.polyfit(np.log10(PRINTED[:, 0]), columns, 2)


def corrections(data):
    """The nine columns of the joint fit, and what the smoothed table leaves to explain."""
    powers = (np.log10(data.percent_time / 0.01))[:, None] ** np.arange(3)
    columns = np.array([np.kron(*pair) for pair in zip(data.design, powers, strict=True)])
    left = data.weibull - (data.design * prior(data.percent_time)).sum(axis=1)
    return columns * data.v_weight[:, None], left * data.v_weight


def ridge(data, penalty):
    columns, left = corrections(data)
    root = np.sqrt(data.weight / data.weight.sum())
    pull = np.sqrt(penalty) * np.diag([1e-3] + [1] * 8)
    return np.linalg.lstsq(np.r_[columns * root[:, None], pull], np.r_[left * root, [0] * 9])[0]


def as_table(found):
    return prior(LEVELS) + np.log10(LEVELS / 0.01)[:, None] ** np.arange(3) @ found.reshape(3, 3).T


def observations(seed, **columns):
    frame = links(24, seed=seed, levels=LEVELS, links_per_site=2).assign(**columns)
    years = 1 + frame.link_id.factorize()[0] % 3
    return Observations.of(
        sample_of(frame.assign(duration_days=365.25 * years), levels=LEVELS), "r001"
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_joint_fit_is_a_ridge_regression_with_the_one_standard_error_rule(seed):
    data, penalties = observations(seed), 10 ** np.arange(-5, 1.1, 0.5)
    errors = np.empty((13, 12))
    for site in range(12):
        train, test = data[data.site != site], data[data.site == site]
        columns, left = corrections(test)
        errors[:, site] = [test.weight @ (columns @ ridge(train, p) - left) ** 2 for p in penalties]
    excess = errors - errors[errors.mean(axis=1).argmin()]
    penalty = penalties[excess.mean(axis=1) <= stats.sem(excess, axis=1)].max()
    found, chosen = joint_fit.fit_joint(data, LEVELS)
    assert chosen == approx(penalty)
    assert found == approx(as_table(ridge(data, penalty)), abs=1e-7)


def test_one_site_cannot_tune_the_penalty():
    data = observations(0, site="one")
    found, chosen = joint_fit.fit_joint(data, LEVELS)
    assert chosen == 0.01
    assert found == approx(as_table(ridge(data, 0.01)), abs=1e-7)


def following(b, data):
    """The observations, with fades that follow the smoothed table plus these nine b."""
    table = as_table(b)[np.searchsorted(LEVELS, data.percent_time)]
    return replace(data, weibull=(data.design * table).sum(axis=1))


@pytest.mark.parametrize("sites", [2, 12])
def test_exact_data_gets_the_lightest_penalty(sites):
    data = observations(0)
    data = following(np.linspace(0.5, -0.5, 9), replace(data, site=data.site % sites))
    assert joint_fit.fit_joint(data, LEVELS)[1] == approx(1e-5)


def test_data_that_differs_from_the_table_by_a_factor_at_each_site_gets_the_heaviest():
    data = following(np.eye(9)[0], observations(0))
    data = replace(data, weibull=data.weibull + 0.2 * (-1) ** data.site)
    found, penalty = joint_fit.fit_joint(data, LEVELS)
    assert penalty == approx(10)
    assert found == approx(prior(LEVELS) + np.array([1, 0, 0]), abs=0.05)


@pytest.mark.parametrize("site", [{}, {"site": "one"}])
def test_bounds_far_under_the_fit_count_for_nothing(site):
    data = observations(1, **site)
    is_bound = np.arange(len(data)) % 7 == 0
    bounded = replace(data, weibull=data.weibull - 9 * is_bound, censored=is_bound)
    (found, chosen), (expected, penalty) = (
        joint_fit.fit_joint(each, LEVELS) for each in (bounded, data[~is_bound])
    )
    assert (found, chosen) == (approx(expected, abs=1e-5), penalty)


def test_beyond_50_sites_they_are_left_out_in_50_groups():
    data = Observations.of(sample_of(links(52, levels=LEVELS), levels=LEVELS), "r001")
    by_fold = joint_fit._normal_equations(replace(data, site=3 * data.site), LEVELS, prior(LEVELS))
    assert by_fold.weight.tolist() == [8, 8] + [4] * 48


def test_the_smoothed_table_is_held_level_beyond_its_ends():
    percent = np.array([0.0003, 0.001, 0.1, 0.3])
    assert joint_fit.smoothed_table(percent) == approx(prior(percent))
