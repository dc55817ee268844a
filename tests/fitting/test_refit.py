import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fadebench
import simulated_days
from fadebench.fitting import regression, table_fit
from fadebench.fitting.verdict import UNFITTED
from fadebench.physics.bivariate import TABLE_1
from fadebench.support.notices import Code
from fadebench.support.quantities import PAPER_LEVELS
from messages import named, notice, numbers, quotes, raises_quoting
from support import (
    CURVE,
    LINK_B_FLAGS,
    SCORING_BANK,
    SHARED,
    UNIFORM_RAIN,
    codes,
    links,
    plain_points,
    rain_model,
    reference,
    write,
)

PLANTED = (1.5, 0.5, 0.35)
refit = partial(fadebench.refit, repeats=2)  # test_fair_test.py is about the repeats.


def planted(count, *, noise=0.1, seed=0, levels=(0.01, 0.1, 1), links_per_site=1):
    """Links that follow the regression with PLANTED coefficients. A site shares half the noise."""
    frame = links(count, seed=seed, levels=levels, links_per_site=links_per_site)
    k, alpha = fadebench.rain_coefficients(frame.frequency_ghz, frame.tilt_deg)
    r001 = (
        frame.rain_rate_mm_h.where(frame.percent_time == 0.01)
        .groupby(frame.link_id)
        .transform("max")
    )
    length = frame.length_km
    inverse = 0.477 * length**0.633 * r001 ** (0.073 * alpha) * frame.frequency_ghz**0.123
    itu_km = length / np.maximum(inverse - 10.579 * (1 - np.exp(-0.024 * length)), 0.4)
    rng = np.random.default_rng(seed + 1000)
    scatter = sum(
        rng.normal(0, noise / 2**0.5, count)[frame[name].factorize()[0]]
        for name in ("site", "link_id")
    )
    effective_km = PLANTED[0] * itu_km ** PLANTED[1] * length ** PLANTED[2] * np.exp(scatter)
    return frame.assign(attenuation_db=k * frame.rain_rate_mm_h**alpha * effective_km)


@pytest.mark.shared
def test_the_reference_refit(cli):
    run = cli("refit --weights none --format json --out c.json", SCORING_BANK)
    thin, *levels = run.json["levels"]
    for found, row in zip(levels, reference("refit_expected.csv").to_dict("records"), strict=True):
        row["r2"] = row.pop("r2_log")
        assert {key: found[key] for key in row} == approx(row, abs=1e-5)
    assert thin["n"] == 3
    assert thin["c1"] == 1.381
    assert not thin["fitted"]
    # The reference's 172 points, less the three at the level that has no refit.
    without_thin = np.sqrt((172 * 0.171934**2 - 3 * 0.214118**2) / 169)
    assert run.json["held_out"]["published_rho_v"] == approx(without_thin, abs=1e-5)
    assert run.json["held_out"]["unfitted"] == 3
    assert any(quotes(note, "c2", "c3", "--method joint") for note in run.json["notes"])


@pytest.mark.parametrize("method", table_fit.METHODS)
def test_planted_coefficients_are_recovered_at_any_level(method):
    result = refit(planted(1500, noise=0.01), method=method, levels=[0.01, 0.1, 1])
    assert result.levels[["c1", "c2", "c3"]].to_numpy() == approx(
        np.tile(PLANTED, (3, 1)), abs=0.04
    )
    assert result.held_out["verdict"] == "better"
    assert result.held_out["rho_v"] < 0.012


@pytest.mark.parametrize(("method", "links_per_site"), [("log", 1), ("log", 4), ("robust", 4)])
def test_intervals_cover_the_planted_values(method, links_per_site):
    frame, covered = planted(200 * 160, links_per_site=links_per_site), []
    sample = fadebench.rank(frame, models="lin", levels=0.1).evaluation.sample
    data = regression.Observations.of(sample, "r001")
    for at in np.split(np.arange(len(data)), 200):
        _, bounds = regression.uncertainty(
            data[at], method, regression.regress(data[at], method, errors=True)
        )
        truth = np.array([np.log(PLANTED[0]), *PLANTED[1:]])
        covered.append((bounds[:, 0] < truth) & (truth < bounds[:, 1]))
    assert np.mean(covered, axis=0) == approx([0.95] * 3, abs=0.045)


def test_diagnostics_match_statsmodels_and_find_an_outlier():
    frame = planted(40)
    frame.loc[frame.link_id == "sim-07", "attenuation_db"] *= 8
    result = refit(frame, levels=0.1)
    data = regression.Observations.of(
        fadebench.rank(frame, models="lin", levels=0.1).evaluation.sample, "r001"
    )
    from statsmodels.regression.linear_model import OLS

    influence = OLS(data.measured, data.design).fit().get_influence()
    assert list(result.influence.cooks_distance) == approx(influence.cooks_distance[0])
    assert result.levels.most_influential[0] == "sim-07"
    assert refit(frame, levels=0.1, method="robust").held_out["rho_v"] < result.held_out["rho_v"]


def test_the_verdict_can_be_worse_or_undecided():
    frame = planted(100)
    assert (
        refit(frame.assign(attenuation_db=3 * frame.attenuation_db), test=planted(50, seed=1)).test[
            "verdict"
        ]
        == "worse"
    )
    assert refit(planted(30, links_per_site=10)).held_out["verdict"] == "cannot tell"
    alone = refit(frame.assign(site="one"))
    assert (alone.held_out["rho_v"]) is None
    assert alone.flags[0].code is Code.NOT_VALIDATED


@pytest.mark.filterwarnings("ignore:livieratos-refit is")
def test_joint_curves_fall_with_the_percentage_on_any_link():
    model = refit(method="joint").model
    grid = {
        "length_km": np.geomspace(0.3, 58, 25)[:, None],
        "percent_time": np.geomspace(0.001, 0.1, 60),
    }
    for curve in (CURVE, {0.001: 21, 0.01: 20, 0.1: 19}):
        fades = fadebench.attenuation(
            model, frequency_ghz=23, polarization="V", rain_curve=curve, **grid
        )
        assert (np.diff(fades) < 0).all()


def test_the_joint_fit_shrinks_toward_table_1():
    frame = links(30, levels=PAPER_LEVELS)
    exact = fadebench.rank(frame, models="livieratos").points().predicted_db
    noisy = frame.assign(
        attenuation_db=exact * np.random.default_rng(0).lognormal(0, 0.3, len(frame))
    )
    away = {
        m: np.abs(refit(noisy, method=m).levels.c2 - np.array(TABLE_1)[:, 2]).mean()
        for m in ("log", "joint")
    }
    assert away["joint"] < away["log"] / 2


def test_any_models_coefficients_are_recovered():
    frame = links(200)
    true = {"length_rain_km_mm_h": 900.0, "onset_mm_h": 12.0}
    frame["attenuation_db"] = (
        fadebench.rank(frame, models="lin", settings={"lin": true}).points().predicted_db
    )
    assert dict(refit(frame, model="lin").model.coefficients) == approx(
        true | {"overall_factor": 1}, rel=0.01
    )
    assert (
        refit(frame, model="lin", only="onset_mm_h").model.coefficients["length_rain_km_mm_h"]
        == 2636
    )


@pytest.mark.slow
def test_intervals_of_a_plugins_coefficient_cover():
    frame, rng, covered = links(40, levels=[0.01, 0.02]), np.random.default_rng(0), 0
    for _ in range(100):
        frame["attenuation_db"] = 2 * frame.rain_rate_mm_h * np.repeat(rng.lognormal(0, 0.2, 40), 2)
        row = refit(frame, model=rain_model, folds=2, repeats=1).coefficients.iloc[0]
        covered += row.value_low < 2 < row.value_high
    assert 88 <= covered <= 99


def test_ranking_after_refitting_gives_every_model_its_chance():
    frame = links(40)
    frame["attenuation_db"] = 3 * frame.rain_rate_mm_h
    bare = fadebench.model("bare")(lambda points: points.rain_rate_mm_h)
    ranking = fadebench.rank_refitted(
        frame, models=["lin", "livieratos", rain_model, bare], repeats=2
    )
    assert set(ranking.table.name[:2]) == {"rain", "bare"}
    assert ranking.table.rho_v[1] < 1e-3
    assert numbers(notice(ranking.flags, Code.HELD_OUT)) == [5, 2]


def test_saved_coefficients_work_everywhere_and_in_sample_use_is_flagged(cli):
    frame = planted(30)
    frame.to_csv("train.csv", index=False)
    frame.assign(link_id=frame.link_id + "x").to_csv("renamed.csv", index=False)
    planted(30, seed=5).to_csv("other.csv", index=False)
    fitted = cli("refit train.csv --out c.json --format json").json["levels"][0]
    stored = json.loads(Path("c.json").read_text())
    assert stored["format_version"] == 1
    assert stored["fitted_on"]["hash"] == fadebench.load_databank(frame).hash
    assert [0.01, fitted["c1"], fitted["c2"], fitted["c3"]] in stored["settings"]["table"]
    for bank, seen in (("train.csv", True), ("renamed.csv", True), ("other.csv", False)):
        command = f"rank {bank} --coefficients c.json --models lin,livieratos --format json"
        models = cli(command).json["models"]
        assert {m["name"]: m["in_sample"] for m in models} == {
            "lin": False,
            "livieratos": False,
            "livieratos-refit": seen,
        }
    run = cli(
        f"predict {LINK_B_FLAGS} --rain-curve 0.01:42,0.1:12,1:2 --model livieratos "
        "--coefficients c.json"
    )
    assert "livieratos-refit" in run.out
    assert "Simulated" in run.out
    cli("check b.json --update --databank other.csv --coefficients c.json")
    assert cli("check b.json --coefficients c.json").status == 0
    assert cli("check b.json").status == 1


def test_a_pool_of_the_training_links_is_in_sample_too():
    result = refit("germany-2018", test="germany-2018-pooled")
    assert result.test_flags[0].code is Code.IN_SAMPLE
    assert refit("germany-2018-pooled").flags[0].code is Code.HOLD_OUT_WEAK


def test_a_plugins_refit_needs_its_plugin(cli):
    write("u.py", UNIFORM_RAIN)
    assert cli("refit --model uniform-rain --plugin u.py --repeats 1 --out c.json").status == 0
    assert "--plugin" in cli("rank --coefficients c.json").err
    assert "uniform-rain-refit" in cli("rank --coefficients c.json --plugin u.py").out


def test_too_little_data_is_a_clear_error():
    with raises_quoting(8, 3, 'method="joint"'):
        refit(links(3))
    with raises_quoting(8, 20, "lengths"):
        refit(links(20).assign(length_km=5.0))
    with raises_quoting("itu-p530-17", 2, "only=..."):
        refit(links(2, levels=[0.01]), model="itu-p530-17")


def test_curves_that_rise_are_reported_with_the_fix():
    assert 'method="joint"' in notice(refit().notes, Code.CURVE_RISES)
    assert Code.CURVE_RISES not in codes(refit(method="joint").notes)


def test_a_test_databank_is_scored_with_the_coefficients_and_the_factor_as_they_are():
    rain = 10.0 + np.arange(9)
    frame = plain_points(2 * rain, rain)
    frame.loc[8, "percent_time"], frame.loc[8, "rain_rate_mm_h"] = 0.1, 0
    result = refit(frame, model=rain_model, test=plain_points(6 * rain, rain + 0.0, length_km=2.0))
    expected = {"rho_v": np.log(3), "one_factor_rho_v": np.log(3), "published_rho_v": np.log(6)}
    assert {key: result.test[key] for key in expected} == approx(expected, rel=1e-3)
    assert result.test["factor"] == approx(2)
    assert result.left_out == {"lacking an input, or at a level too thin to fit": 1}


def test_levels_beyond_those_of_the_fit_are_flagged_in_a_test():
    result = refit(
        planted(12, levels=(0.01, 0.03, 1)), test=links(9, levels=(0.003, 0.01, 0.03, 0.1))
    )
    assert numbers(notice(result.test_flags, Code.LEVELS_MISSING)) == [0.003, 0.1]


@pytest.mark.parametrize("site", ["one", list("abcde")])
def test_a_fit_that_its_own_links_leave_uncertain_is_warned_of(site):
    def flags(scatter):
        frame = plain_points(40 * np.exp(scatter * np.arange(-2, 3)), [20.0] * 5, site=site)
        return [f for f in refit(frame, model=rain_model).flags if f.code is Code.POORLY_DETERMINED]

    # The jackknife's 95 % margin is 1.96 * 0.707 times the scatter, and ln 1.2 is 0.182.
    assert flags(0.12) == []
    assert numbers(flags(0.14)[0]) == [100, 20]
    assert "only=..." in flags(0.14)[0]


def test_the_published_model_never_stands_in_for_a_fold_without_a_fit():
    frame = plain_points([20, 20, 160], [10, 10, 10], x=[1.0, 2, 3])
    model = replace(rain_model, function=lambda p, *, power=0.0: p.rain_rate_mm_h * p.x**power)
    result = refit(frame, model=model, only=["power", "overall_factor"])
    assert (result.held_out["rho_v"], result.held_out["unfitted"]) == (None, 3)
    assert UNFITTED in result.verdict
    ln_x, ln_ratio = np.log(frame.x), np.log(frame.attenuation_db / 10)
    residuals = np.polyval(np.polyfit(ln_x, ln_ratio, 1), ln_x) - ln_ratio
    assert result.in_sample["rho_v"] == approx(np.sqrt(np.mean(residuals**2)), rel=1e-4)
    assert result.flags[-1].code == "in_sample"
    assert f"{result.in_sample['rho_v']:.3f}" in result.flags[-1]


@pytest.mark.shared
def test_three_coefficients_are_fitted_to_three_links(cli):
    thesis = SHARED / "cases/sheets/thesis"
    given = (thesis / "thesis.xlsx", "--plugin", thesis / "mymodel.py")
    command = "refit --model proposed --levels all --only"
    all_three = cli(f"{command} a,b,c --format json", *given).json
    assert all_three["in_sample"]["rho_v"] == approx(0.088, abs=5e-4)
    assert numbers(cli(f"{command} a,b", *given).out)[0] == 0.292


def test_a_joint_refit_gives_a_bound_for_a_margin_beyond_its_curve():
    fit = fadebench.refit("germany-2018-corrected-pooled", method="joint", repeats=1)
    link = {"frequency_ghz": 23, "length_km": 6, "polarization": "V"}
    curve = {0.001: 88, 0.01: 42, 0.1: 12, 1: 2}
    plan = fadebench.predict(models=fit.model, rain_curve=curve, margin_db=[2, 90], **link)
    assert [numbers(note) for note in plan.outages.note] == [[0.1], [0.001]]


@pytest.mark.parametrize("bounds", [0, 2])
def test_the_lower_bounds_in_a_fit_are_counted(bounds):
    frame = plain_points(20.0 + np.arange(9), [20.0] * 9, censored=np.arange(9) < bounds)
    flags = refit(frame, model=rain_model).flags
    assert [numbers(flag) for flag in flags if flag.code is Code.CENSORED] == [[2]] * bool(bounds)


@pytest.mark.parametrize(("bank", "had_days"), [("germany-2018-pooled", True), (links(9), False)])
def test_a_fit_remembers_whether_it_was_tried_on_other_days(bank, had_days):
    fit = refit(bank, model="lin")
    assert fit.model.training.had_other_days == had_days == (fit.held_out_days is not None)


def test_a_gain_over_whole_years_is_not_said_to_hold_only_for_short_records():
    fit = refit(plain_points(40 + np.arange(20) / 9, [20.0] * 20), model=rain_model)
    assert fit.held_out["verdict"] == "better"
    assert not quotes(fit.verdict, "year")


def test_a_test_names_the_levels_beyond_those_that_were_fitted():
    fit = refit(
        planted(12, levels=(0.003, 0.01, 0.03)),
        test=links(3, seed=5, levels=(0.001, 0.003, 0.03, 0.1)),
    )
    assert numbers(notice(fit.test_flags, Code.LEVELS_MISSING)) == [0.001, 0.1]
    assert fit._parts()[-1].percent_time.tolist() == [0.003, 0.01, 0.03]


def test_a_loose_fit_gives_the_share_of_its_points_and_keeps_four_repeats_of_fold_fits():
    frame = planted(20, noise=0.2, levels=(0.003, 0.01, 0.03))
    fit = fadebench.refit(frame, repeats=6)
    share = fadebench.rank(frame, models=fit.model).points().poorly_determined.mean()
    assert 0 < share < 1
    flag = notice(fit.flags, Code.POORLY_DETERMINED)
    assert numbers(flag) == [round(100 * share), 20]
    assert 'method="joint"' in flag
    assert len(fit.model.training.fold_fits.settings) == 4 * 5


def test_the_verdict_has_the_intervals_and_the_summary_only_the_scores():
    fit = refit(plain_points(40 + np.arange(9) / 9, [20.0] * 9), model=rain_model)
    scores = [
        round(fit.held_out[key], 3) for key in ("rho_v", "published_rho_v", "one_factor_rho_v")
    ]
    assert numbers(fit.summary) == scores
    assert numbers(fit.verdict)[:5] == [*scores, 9, 9]
    assert fit.model.training.verdict == fit.verdict
    assert (fit.test, fit.tests, fit.evaluation.common.all()) == (None, [], True)


def test_at_one_site_links_are_left_out_in_turn_to_show_how_well_the_fit_is_determined():
    frame = plain_points([10.0, 20, 40, 80], 10.0, site="one")
    fold_fits = refit(
        frame, model=rain_model, only="factor", folds=4, repeats=9
    ).model.training.fold_fits
    ln2_factors = sorted(np.log2(settings["factor"]) for settings in fold_fits.settings)
    assert ln2_factors == approx(np.repeat([1, 4 / 3, 5 / 3, 2], 4), abs=0.02)


def test_points_that_the_model_cannot_predict_are_neither_fitted_nor_counted_as_bounds():
    frame = plain_points(20.0 + np.arange(6), [0, 20, 20, 20, 20, 20], censored=np.arange(6) < 2)
    fit = refit(frame, model=rain_model, test=frame.assign(percent_time=0.1))
    assert numbers(notice(fit.flags, Code.CENSORED)) == [1]
    assert fit.evaluation.common.tolist() == [False] + [True] * 5
    assert Code.LEVELS_MISSING not in codes(fit.test_flags)  # A formula holds at every level.


def test_a_gain_of_a_short_fit_on_other_days_is_said_to_be_no_evidence_for_a_year(few_repeats):
    of_level = replace(rain_model, function=lambda p, *, factor=0.1: factor * p.percent_time**-0.4)
    fit = refit(simulated_days.campaign(0, days=6, sites=10), model=of_level, levels="all")
    assert fit.held_out["verdict"] == "better"
    assert [quotes(line, "year") for line in fit.verdict.splitlines()] == [True, False]


def test_a_loose_joint_fit_is_not_advised_to_be_joint():
    frame = planted(3, noise=1.0, levels=(0.003, 0.01, 0.03))
    flag = notice(refit(frame, method="joint").flags, Code.POORLY_DETERMINED)
    assert named(flag, ["joint", "only", "sites"]) == ["sites"]


def test_a_table_takes_no_names_of_coefficients_and_a_ranking_no_earlier_refit():
    with raises_quoting("livieratos", "only=...", "levels=..."):
        refit(links(9), only=["c1"])
    with raises_quoting("rank_refitted", "coefficients=..."):
        fadebench.rank_refitted(links(9), coefficients="c.json")


def test_figures_compare_only_the_points_that_the_published_model_predicts_too():
    evaluation = refit(planted(9), levels=[0.01, 1]).evaluation
    assert evaluation.common.tolist() == [True, False] * 9


@pytest.mark.parametrize(("sites", "is_validated"), [(1, False), (2, True)])
def test_two_sites_are_enough_to_hold_one_out(sites, is_validated):
    frame = plain_points([22.0] * 4, [20.0] * 4, site=np.arange(4) % sites)
    result = refit(frame, model=rain_model)
    assert (Code.NOT_VALIDATED not in codes(result.flags)) == is_validated
    assert (result.held_out["rho_v"] is not None) == is_validated
    assert Code.POORLY_DETERMINED not in codes(result.flags)


@pytest.mark.parametrize(("days", "is_annual"), [(30, False), (400, True)])
def test_a_file_records_the_fits_result_and_whether_its_rain_was_a_years(days, is_annual):
    frame = plain_points([22.0] * 4, [20.0] * 4, duration_days=days)
    refit(frame, model=rain_model, out="fit.json")
    stored = json.loads(Path("fit.json").read_text("utf-8"))
    assert (stored["on_annual_rain"], "databank" in stored) == (is_annual, False)
    assert stored["held_out"]["n"] == 4


@pytest.mark.parametrize(("reference", "is_guess"), [("", True), ("A paper", False)])
def test_only_a_fit_from_a_guess_is_pointed_to_the_ranking_of_fits(reference, is_guess):
    result = refit(
        plain_points([22.0] * 4, [20.0] * 4), model=replace(rain_model, reference=reference)
    )
    assert any("fit='rain'" in flag for flag in result.flags) == is_guess


def test_coefficients_that_are_named_by_an_iterator_are_recorded_too():
    fit = fadebench.refit(links(12), model="lin", only=iter(["onset_mm_h"]), repeats=1)
    assert list(fit.coefficients.name) == fit.options["only"] == ["onset_mm_h"]
