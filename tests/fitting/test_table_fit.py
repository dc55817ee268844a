"""The refit of Livieratos's table. All the data here is simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import fadebench
from fadebench.fitting import joint_fit, table_fit
from fadebench.fitting.regression import Observations
from fadebench.fitting.table_fit import TableFitter
from fadebench.support.notices import Code
from messages import named, notice, numbers, quotes, raises_quoting
from support import LIVIERATOS_TABLE_1, codes, links, sample_of

PRINTED = np.array(LIVIERATOS_TABLE_1)
LEVELS = np.array([0.002, 0.01, 0.06, 1])
MODEL = fadebench.get_model("livieratos")


def fit_all(frame, method="log", **choice):
    return TableFitter(sample_of(frame, **choice), MODEL, method).fit_all()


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


def test_a_levels_row_holds_its_regression_beside_the_published_one():
    frame = links(20, levels=[0.01], links_per_site=1).assign(k=0.1, alpha=1.0)
    frame = pd.concat([frame, frame.assign(percent_time=0.02, attenuation_db=np.nan)])
    frame["r001_mm_h"] = 40.0
    data = Observations.of(sample_of(frame), "r001")
    (ln_c1, c2, c3), covariance = optimize.curve_fit(
        lambda x, *b: x @ b, data.design, data.measured, np.zeros(3)
    )
    errors, t = np.sqrt(np.diag(covariance)), stats.t.ppf(0.975, 17)
    row = fit_all(frame).levels.iloc[0]
    expected = {"n": 20, "sites": 20, "c1": np.exp(ln_c1), "c2": c2, "c3": c3}
    expected |= {"se_c1": np.exp(ln_c1) * errors[0], "se_c2": errors[1], "se_c3": errors[2]}
    expected |= {"c1_high": np.exp(ln_c1 + t * errors[0]), "c2_low": c2 - t * errors[1]}
    expected |= {"published_c1": 1.176, "published_c3": 0.0072, "published_r2": 0.893}
    assert row[list(expected)].to_dict() == approx(expected, rel=1e-4)
    assert not row.clustered


def test_thin_levels_and_those_beyond_the_data_keep_the_published_values():
    levels = [0.003, 0.01, 0.02, 0.3]
    frame = links(10, levels=levels)
    frame.loc[
        frame.percent_time.isin([0.01, 0.3]) & (frame.link_id > "sim-06"), "attenuation_db"
    ] = 0
    fit = fit_all(frame, levels=levels)
    assert fit.levels.fitted.tolist() == [True, False, True, False]
    assert fit.used.sum() == 20
    table = fit.model.settings["table"]
    assert [row[0] for row in table] == [0.001, 0.002, 0.003, 0.01, 0.02]
    assert [table[0], table[3]] == PRINTED[[0, 4], :4].tolist()
    thin = [note for note in fit.notes if note.code is Code.FEW_POINTS]
    lacks_published = {tuple(numbers(note)): quotes(note, "no") for note in thin}
    assert lacks_published == {(0.3, 8): True, (0.01, 8): False}
    assert not fit.model.settings["falling"]


def test_the_joint_fit_goes_by_points_and_the_others_by_the_links_of_a_level():
    four = links(1, levels=[0.003, 0.01, 0.03, 0.1])
    assert fit_all(four, "joint").levels.fitted.all()
    with raises_quoting(3, 4):
        fit_all(links(1, levels=[0.01, 0.03, 0.1]), "joint")
    frame = links(9).assign(censored=lambda rows: rows.link_id > "sim-6")
    with raises_quoting(8, 7, 'method="joint"'):
        fit_all(frame, "log")


@pytest.mark.parametrize(
    ("count", "links_per_site", "noted"), [(19, 1, False), (38, 2, True), (40, 2, False)]
)
def test_clustered_errors_from_few_sites_are_noted(count, links_per_site, noted):
    fit = fit_all(links(count, links_per_site=links_per_site), levels=0.01)
    assert (Code.FEW_SITES in codes(fit.notes)) == noted
    assert fit.levels.clustered[0] == (links_per_site > 1)


def test_collinear_lengths_and_a_link_that_moves_the_fit_are_noted():
    frame = links(12, levels=[0.01])
    assert codes(fit_all(frame.assign(frequency_ghz=20.0)).notes)[0] is Code.POORLY_DETERMINED
    shortest = frame.length_km.idxmin()
    frame.loc[shortest, ["length_km", "attenuation_db"]] = 0.1, 50
    (note,) = (each for each in fit_all(frame).notes if each.code is Code.INFLUENTIAL_LINK)
    assert named(note, frame.link_id) == [frame.link_id[shortest]]


def test_the_share_of_links_whose_curve_rises_is_told():
    own = TableFitter(sample_of(links(40)), MODEL, "log")
    falling = MODEL.with_settings(table=[[0.01, 1, 0, 0], [0.1, 1, 0, 0]])
    assert own._rising_curve_notes(falling) == []
    # At 0.1 % this is 0.01 d^3 times as much as before, which wins only on the longest links.
    crossing = MODEL.with_settings(table=[[0.01, 1, 0, 0], [0.1, 0.01, 0, 3]])
    both = crossing(sample_of(links(40), levels=[0.01, 0.1]).points).reshape(40, 2)
    share = np.mean(both[:, 1] > both[:, 0])
    assert 0 < share < 1
    assert numbers(notice(own._rising_curve_notes(crossing), Code.CURVE_RISES)) == [
        round(100 * share)
    ]


def notes_on(**columns):
    usual = {"percent_time": [0.01, 0.1], "note": "", "fitted": True, "correlation": 0.5}
    usual |= {"se_c2": [0.1, 0.4], "sites": 20, "n": 40, "max_cooks_distance": 0.9}
    return table_fit._notes(pd.DataFrame(usual | {"most_influential": "x"} | columns), np.nan)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, []),
        ({"correlation": [0.5, 0.949]}, []),
        ({"correlation": [0.5, 0.951]}, [(Code.POORLY_DETERMINED, 0.5, 0.951, 0.4)]),
        ({"correlation": 0.96, "fitted": [True, False]}, [(Code.POORLY_DETERMINED, 0.96, 0.1)]),
        ({"sites": [19, 20]}, [(Code.FEW_SITES, 19)]),
        ({"sites": 19, "n": 19}, []),
        ({"max_cooks_distance": [1, 1.1]}, [(Code.INFLUENTIAL_LINK, 0.1, 1.1)]),
    ],
)
def test_the_limits_of_the_notes(columns, expected):
    assert [(note.code, *numbers(note)) for note in notes_on(**columns)] == expected
