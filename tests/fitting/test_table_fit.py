"""The refit of Livieratos's table. All the data here is simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import fadebench
from fadebench.fitting import table_fit
from fadebench.fitting.regression import Observations
from fadebench.fitting.table_fit import TableFitter
from fadebench.support.notices import Code
from messages import named, notice, numbers, quotes, raises_quoting
from support import LIVIERATOS_TABLE_1, codes, links, sample_of

PRINTED = np.array(LIVIERATOS_TABLE_1)
MODEL = fadebench.get_model("livieratos")


def fit_all(frame, method="log", **choice):
    return TableFitter(sample_of(frame, **choice), MODEL, method).fit_all()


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


@pytest.mark.parametrize(("count", "is_fitted"), [(3, False), (4, True)])
def test_a_fold_fits_a_level_from_four_links_if_the_whole_sample_has_eight(count, is_fitted):
    frame = links(8, levels=[0.01, 0.1])[:-1]
    sample = sample_of(frame)
    fold = TableFitter(sample, MODEL, "log").fit(sample.points.link_index < count)
    assert fold.unfitted.tolist() == list((sample.points.percent_time == 0.1) | (not is_fitted))


@pytest.mark.parametrize("factor", [None, 4.0])
def test_the_model_has_the_fitted_c1_whatever_factor_it_had_before(factor):
    model = MODEL if factor is None else MODEL.with_settings(overall_factor=factor)
    sample = sample_of(links(9), levels=0.01)
    fit = TableFitter(sample, model, "log").fit_all()
    table = {level: row for level, *row in fit.model.settings["table"]}
    c1, c2, c3 = fit.levels[["c1", "c2", "c3"]].iloc[0]
    assert table.pop(0.01) == approx([c1 / (factor or 1), c2, c3])
    assert list(table.values()) == np.delete(PRINTED, 4, axis=0)[:, 1:4].tolist()


def test_a_second_link_alike_at_each_site_does_not_shrink_the_errors():
    """Clustered, they are White's of the single links, but for the factor for few of them."""
    from statsmodels.regression.linear_model import OLS

    frame = links(10)
    data = Observations.of(sample_of(frame, levels=0.01), "r001")
    white = OLS(data.measured, data.design).fit().HC0_se
    row = fit_all(pd.concat([frame, frame.assign(link_id=frame.link_id + "b")]), levels=0.01).levels
    assert row.se_c2[0] == approx(white[1] * np.sqrt(10 / 9 * 19 / 17))


def test_a_joint_fit_tells_its_penalty_and_diagnoses_only_levels_of_eight_links():
    frame = links(8, levels=[0.01, 0.1, 1]).assign(site="one")
    frame.loc[1, "attenuation_db"] = np.nan
    fit = fit_all(frame, "joint")
    assert fit.levels.r2.notna().tolist() == [True, False]
    assert fit.levels.se_c2.isna().all()
    assert (codes(fit.notes), numbers(fit.notes[0])) == ([Code.FIT_METHOD], [0.01])
    assert fit.influence.link_id.tolist() == [f"sim-{number}" for number in range(8)]
    assert fit.influence.columns[0] == "link_id"


def test_the_influence_of_all_levels_is_one_table_and_bounds_are_counted():
    frame = links(9, levels=[0.01, 0.1]).assign(censored=np.arange(18) == 0)
    fit = fit_all(frame)
    assert fit.influence.index.tolist() == list(range(18))
    assert fit.levels[["n", "n_censored"]].to_numpy().tolist() == [[9, 1], [9, 0]]


@pytest.mark.parametrize(("count", "advises_joint"), [(1, False), (2, True)])
def test_the_joint_fit_is_advised_only_where_it_has_enough_points(count, advises_joint):
    with raises_quoting("table") as raised:
        fit_all(links(count, levels=[0.01, 0.03, 0.1]))
    assert quotes(str(raised.value), 'method="joint"') == advises_joint
