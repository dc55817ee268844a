"""`rank(fit=...)`, and models whose defaults are only a guess. All the data is simulated."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import least_squares

import fadebench
from fadebench import InputError
from support import Linear, codes, links, write

PLUGIN = """import fadebench

@fadebench.model("proposed")
def proposed(points, *, a=0.05, beta=0.05):
    rain = points.rain_rate_mm_h
    factor = 1 / (1 + a * points.length_km**beta * rain**0.5)
    return points.k * rain**points.alpha * points.length_km * factor
"""


def formula_db(rows, a, beta):
    k, alpha = fadebench.rain_coefficients(rows.frequency_ghz, rows.tilt_deg)
    rain, length = np.asarray(rows.rain_rate_mm_h), np.asarray(rows.length_km)
    return k * rain**alpha * length / (1 + a * length**beta * rain**0.5)


def proposed(a=0.05, beta=0.05, **about):
    def function(points, *, a=a, beta=beta):
        rain = points.rain_rate_mm_h
        factor = 1 / (1 + a * points.length_km**beta * rain**0.5)
        return points.k * rain**points.alpha * points.length_km * factor

    return fadebench.model("proposed", **about)(function)


def campaign(sites=12, scatter=0.1, seed=0):
    """Links that follow the formula with a = 0.02 and beta = 0.7, each with a lasting error."""
    frame = links(sites, seed=seed, levels=[0.001, 0.01, 0.1]).assign(
        site=lambda t: "at " + t.link_id
    )
    error = np.random.default_rng(seed).normal(0, scatter, sites)
    site = pd.factorize(frame.site, sort=True)[0]
    return frame.assign(attenuation_db=formula_db(frame, 0.02, 0.7) * np.exp(error[site]))


def v_of(rows, coefficients):
    measured = rows.attenuation_db.to_numpy()
    return np.log(formula_db(rows, *coefficients) / measured) * np.minimum(measured / 10, 1) ** 0.2


def fitted_by_hand(rows):
    return least_squares(lambda x: v_of(rows, x), [0.02, 0.7], x_scale=[0.02, 0.7]).x


def row_of(ranking, name="proposed-refit"):
    return ranking.table.set_index("name").loc[name]


@pytest.mark.parametrize("guess", [(0.05, 0.05), (1.0, 1.0), (0.0005, 2.0), (-0.05, 0.5)])
def test_any_guess_gives_the_score_of_a_leave_one_site_out_loop(guess):
    """With five sites, each is a fold. The last guess predicts nothing on the longer paths."""
    frame = campaign(5)
    held_out_v = [
        v_of(rows, fitted_by_hand(frame[frame.site != site]))
        for site, rows in frame.groupby("site")
    ]
    held_out_rho_v = np.sqrt(np.mean(np.concatenate(held_out_v) ** 2))
    final = fitted_by_hand(frame)

    ranking = fadebench.rank(frame, models="lin", fit=proposed(*guess))
    assert list(ranking.table.name) == ["proposed-refit", "lin"]
    assert row_of(ranking).rho_v == approx(held_out_rho_v, rel=1e-3)
    assert row_of(ranking).in_sample_rho_v == approx(
        np.sqrt(np.mean(v_of(frame, final) ** 2)), 1e-4
    )
    assert not row_of(ranking).in_sample
    assert list(ranking.coefficients.name) == ["a", "beta"]  # And no overall factor.
    assert list(ranking.coefficients.value) == approx(final, rel=2e-3)

    fit = fadebench.refit(frame, model=proposed(*guess))
    assert (fit.held_out["rho_v"], fit.held_out["n"]) == (approx(held_out_rho_v, rel=1e-3), 15)
    assert fit.from_guess
    assert "published" not in repr(fit)
    every = fadebench.rank_refitted(frame, models=proposed(*guess))
    assert every.table.rho_v[0] == approx(held_out_rho_v, rel=1e-3)


def test_further_starts_find_a_minimum_that_the_guess_cannot_reach():
    """At so steep a decay the term is 0 on every path, and the solver sees no slope."""

    @fadebench.model("plateau")
    def plateau(points, *, decay=40.0):
        factor = 0.5 + np.exp(-decay * points.length_km)
        return points.k * points.rain_rate_mm_h**points.alpha * points.length_km * factor

    frame = campaign(5).assign(length_km=lambda t: t.length_km + 1)
    frame["attenuation_db"] = formula_db(frame, 0, 1) * (0.5 + np.exp(-0.2 * frame.length_km))
    assert fadebench.refit(frame, model=plateau).coefficients.value[0] == approx(0.2, rel=1e-4)


def test_a_reference_brings_the_prior_and_the_factor():
    fit = fadebench.refit(campaign(5), model=proposed(reference="A paper"))
    assert list(fit.coefficients.name) == ["a", "beta", "overall_factor"]
    assert fit.coefficients.value[1] < 0.3  # Held near 0.05, where the truth is 0.7.
    assert not fit.from_guess


def test_a_guess_gets_a_factor_if_that_is_asked_for():
    frame = campaign(5, scatter=0).assign(attenuation_db=lambda t: 1.5 * t.attenuation_db)
    ranking = fadebench.rank(
        frame, models="lin", plugins=proposed(beta=0.7), fit="proposed:a,overall_factor"
    )
    assert list(ranking.coefficients.value) == approx([0.02, 1.5], rel=1e-4)


def test_standard_errors_are_those_of_the_sandwich_by_site(few_repeats):
    frame = campaign()
    final = fitted_by_hand(frame)
    slopes = np.column_stack(
        [
            (v_of(frame, final + step) - v_of(frame, final - step)) / 2e-7
            for step in 1e-7 * np.eye(2)
        ]
    )
    scores = pd.DataFrame(slopes * v_of(frame, final)[:, None]).groupby(frame.site.array).sum()
    bread = np.linalg.inv(slopes.T @ slopes)
    covariance = bread @ (scores.T @ scores).to_numpy() @ bread * (12 / 11) * (35 / 34)
    ranking = fadebench.rank(frame, models="lin", fit=proposed())
    assert list(ranking.coefficients.se) == approx(np.sqrt(np.diag(covariance)), rel=0.01)
    assert "not_separable" not in codes(ranking.flags)


def test_coefficients_that_only_act_together_are_named():
    @fadebench.model("product")
    def product(points, *, first=0.1, beta=0.5, second=0.3):
        return proposed()(points, a=first * second, beta=beta)

    ranking = fadebench.rank(campaign(5), models="lin", fit=product)
    (flag,) = [flag for flag in ranking.flags if flag.code == "not_separable"]
    assert ("first" in flag, "second" in flag, "beta" in flag) == (True, True, False)
    first, _, second = ranking.coefficients.value
    assert first * second == approx(fitted_by_hand(campaign(5))[0], rel=2e-3)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"models": "lin", "fit": "proposed"}, {"lin", "proposed-refit"}),
        ({"models": "proposed", "fit": "proposed"}, {"proposed", "proposed-refit"}),
        (
            {"models": "uk-ral", "fit": ["lin", "proposed:a"]},
            {"uk-ral", "lin-refit", "proposed-refit"},
        ),
    ],
)
def test_models_is_obeyed_exactly(options, names):
    assert set(fadebench.rank(campaign(4), plugins=proposed(), **options).table.name) == names


def test_by_default_a_published_model_stays_beside_its_fit_and_a_guess_does_not():
    names = set(fadebench.rank(campaign(4), plugins=proposed(), fit=["lin", "proposed"]).table.name)
    assert {"lin", "lin-refit", "proposed-refit"} <= names
    assert "proposed" not in names


def test_a_setting_reaches_the_model_that_is_fitted():
    options = {"models": "lin", "plugins": proposed(), "settings": {"proposed": {"beta": 0.7}}}
    ranking = fadebench.rank(campaign(4, scatter=0), fit="proposed:a", **options)
    assert ranking.coefficients.value.item() == approx(0.02, rel=1e-4)


def test_a_fit_of_livieratos_has_the_scores_of_refit(few_repeats):
    frame = links(12)
    ranking = fadebench.rank(frame, models="livieratos", fit="livieratos")
    fit = fadebench.refit(frame)
    row = row_of(ranking, "livieratos-refit")
    assert (row.rho_v, row.in_sample_rho_v) == approx(
        (fit.held_out["rho_v"], fit.in_sample["rho_v"])
    )
    assert row.rho_v > row.in_sample_rho_v
    c2 = ranking.coefficients.query("name == 'c2'")
    assert c2[["percent_time", "value", "se"]].to_numpy() == approx(
        fit.levels[["percent_time", "c2", "se_c2"]].to_numpy()
    )


def test_thin_levels_keep_the_published_table_and_short_records_are_warned_of(few_repeats):
    ranking = fadebench.rank(models="livieratos", fit="livieratos")
    assert row_of(ranking, "livieratos-refit").coverage == 1
    at_thin_level = ranking.points().query("percent_time == 0.002")
    by_model = at_thin_level.pivot(index="link_id", columns="model", values="predicted_db")
    assert list(by_model["livieratos-refit"]) == approx(list(by_model["livieratos"]))
    assert {"few_points", "short_fit", "held_out"} <= set(codes(ranking.flags))


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: fadebench.rank(links(4), fit="lin:onset"), "onset_mm_h"),
        (lambda: fadebench.rank(links(4), fit="linn"), "'lin'"),
        (lambda: fadebench.rank(links(4), fit=["lin", "lin:onset_mm_h"]), "lin-refit"),
        (lambda: fadebench.rank(links(9), fit="livieratos:c1"), "levels="),
        (lambda: fadebench.rank(links(4), fit=fadebench.learned("line", Linear())), "line.*fit="),
        (lambda: fadebench.rank_refitted(links(4), fit="lin"), "fit="),
    ],
)
def test_what_cannot_be_fitted_is_refused(call, named):
    with pytest.raises(InputError, match=named):
        call()


def test_a_formula_that_never_predicts_fails_alone():
    @fadebench.model("void")
    def void(points, *, a=1.0):
        return points.length_km * np.nan

    with pytest.warns(fadebench.PluginWarning):
        ranking = fadebench.rank(campaign(4), models="lin", fit=void)
    assert (list(ranking.table.name), list(ranking.failures)) == (["lin"], ["void-refit"])


@pytest.fixture
def saved():
    """A table, a plugin and its coefficient file, with the fit's held-out score."""
    campaign(5).to_csv("links.csv", index=False)
    write("proposed.py", PLUGIN)
    fit = fadebench.refit("links.csv", model="proposed", plugins="proposed.py", out="fit.json")
    return fit.held_out["rho_v"]


def ranked_with_file(databank="links.csv", **options):
    return fadebench.rank(databank, plugins="proposed.py", coefficients="fit.json", **options)


def test_a_saved_fit_is_ranked_by_its_held_out_score_on_its_own_data(saved):
    ranking = ranked_with_file()
    assert "proposed" not in set(ranking.table.name)
    assert (ranking.table.name[0], ranking.table.rho_v[0]) == ("proposed-refit", approx(saved))
    other = campaign(6, seed=1)
    stored = json.loads(Path("fit.json").read_text("utf-8"))["settings"]
    by_hand = np.sqrt(np.mean(v_of(other, stored.values()) ** 2))
    assert row_of(ranked_with_file(other, models="lin")).rho_v == approx(by_hand)


@pytest.mark.parametrize(
    ("old", "new", "has_changed"),
    [
        ("    rain =", "    # A comment.\n    rain =", False),
        ("a=0.05", "a=0.3", False),  # Another guess is the same formula.
        ("rain**0.5", "rain**0.9", True),
        ("rain**0.5", "rain**0.501", True),
        ("* factor\n", "* factor * (1 + (points.frequency_ghz > 120))\n", True),
        ("* factor\n", "* factor * points.latitude_deg**0.01\n", True),
    ],
)
def test_a_coefficient_file_notices_a_change_of_formula(saved, old, new, has_changed):
    assert old in PLUGIN
    write("proposed.py", PLUGIN.replace(old, new))
    ranking = ranked_with_file(campaign(6, seed=1), models="lin")
    assert ("formula_changed" in codes(ranking.flags)) == has_changed
    refitted = next(model for model in ranking.evaluation.models if model.training)
    assert (f"{saved:.3f}" in refitted.training.verdict) != has_changed


def test_a_changed_formula_is_warned_of_wherever_its_fit_is_used(saved):
    write("proposed.py", PLUGIN.replace("rain**0.5", "rain**0.9"))
    assert row_of(ranked_with_file(models="lin")).in_sample
    link = {"frequency_ghz": 23, "length_km": 5, "polarization": "H", "r001_mm_h": 42}
    plan = fadebench.predict(models="lin", plugins="proposed.py", coefficients="fit.json", **link)
    assert "formula_changed" in codes(plan.flags)


def test_a_probe_keeps_the_columns_that_the_formula_reads():
    @fadebench.model("hilly")
    def hilly(points, *, a=0.05):
        scale = np.where(points.terrain == "hill", 1.2, 1) * points.links.height[points.link_index]
        return scale * proposed()(points, a=a, beta=0.7)

    frame = campaign(4).assign(terrain=np.repeat(["hill", "flat"], 6), height=1.1)
    fadebench.refit(frame, model=hilly, out="fit.json")

    def flags(model):
        return codes(
            fadebench.rank(frame, models="lin", plugins=model, coefficients="fit.json").flags
        )

    assert "formula_changed" not in flags(hilly)
    flat = replace(hilly, function=lambda points, a=0.05: proposed()(points, a=a, beta=0.7))
    assert "formula_changed" in flags(flat)


@pytest.mark.parametrize(("probe", "opens"), [(None, True), ({"links": {}}, False)])
def test_an_older_file_opens_without_its_old_score_and_a_damaged_one_does_not(saved, probe, opens):
    stored = json.loads(Path("fit.json").read_text("utf-8"))
    write("fit.json", json.dumps(stored | {"formula_probe": probe}))
    if not opens:
        with pytest.raises(InputError, match=r"fit\.json"):
            ranked_with_file()
        return
    ranking = ranked_with_file(campaign(6, seed=1), models="lin")
    refitted = next(model for model in ranking.evaluation.models if model.training)
    assert f"{saved:.3f}" not in refitted.training.verdict
    assert "formula_changed" not in codes(ranking.flags)


def test_annual_rain_does_not_switch_off_the_guards_on_a_short_record(few_repeats):
    """With three times the fades of P.530, only a guard can keep its refit from being better."""
    frame = links(20, levels=[0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1]).assign(duration_days=11.0)
    p530_db = fadebench.rank(frame, models="itu-p530-17", levels="all").points().predicted_db
    frame["attenuation_db"] = 3 * p530_db.to_numpy()
    year = {0.001: 60.0, 0.01: 30.0, 0.1: 10.0}
    options = {"model": "itu-p530-17", "only": ["overall_factor"], "annual": year}
    short = fadebench.refit(frame, **options)
    assert short.held_out["difference_interval"][1] < 0
    assert (short.held_out["verdict"], bool(short.held_out["withheld"])) == ("cannot tell", True)
    assert "short_fit" in codes(short.flags)
    assert "days_not_resampled" in codes(fadebench.rank(frame, models="lin", annual=year).flags)
    carried = short.evaluation.bank
    assert fadebench.refit(carried, **options | {"annual": None}).held_out["withheld"]
    long = fadebench.refit(frame.assign(duration_days=365.0), **options)
    assert (long.held_out["verdict"], "short_fit" in codes(long.flags)) == ("better", False)


@pytest.mark.parametrize(
    ("columns", "is_warned"),
    [({}, True), ({"site": "given"}, False), ({"latitude_deg": np.repeat([40.0, 41], 12)}, False)],
)
def test_records_that_repeat_a_path_without_a_site_are_warned_of(columns, is_warned):
    year = campaign(4).drop(columns=["site", "latitude_deg"], errors="ignore")
    wetter = year.assign(link_id=year.link_id + " again", rain_rate_mm_h=1.1 * year.rain_rate_mm_h)
    ranking = fadebench.rank(pd.concat([year, wetter]).assign(**columns), models="lin")
    assert ("paths_repeated" in codes(ranking.flags)) == is_warned
    assert "paths_repeated" not in codes(fadebench.rank(year, models="lin").flags)


@pytest.mark.slow
def test_the_command_as_its_own_process():
    campaign(5).to_csv("links.csv", index=False)
    write("proposed.py", PLUGIN)
    command = [sys.executable, "-m", "fadebench", "rank", "links.csv", "--plugin", "proposed.py"]
    printed = subprocess.run(
        [*command, "--fit", "proposed"], capture_output=True, text=True, check=True
    )
    a, beta = fitted_by_hand(campaign(5))
    assert printed.stdout.startswith("proposed-refit ")
    assert f"{beta:.3f}"[:-1] in printed.stdout
    assert f"{np.sqrt(np.mean(v_of(campaign(5), (a, beta)) ** 2)):.3f}" in printed.stdout
    assert len((printed.stdout + printed.stderr).splitlines()) <= 35


def test_the_in_sample_score_is_on_the_common_points_and_a_notebook_shows_the_coefficients():
    frame = campaign(10)
    longest = frame.length_km.max()
    picky = fadebench.model("picky")(
        lambda points: np.where(points.length_km < longest, points.rain_rate_mm_h, np.nan)
    )
    ranking = fadebench.rank(frame, models=picky, fit=proposed())
    common_v = v_of(frame[frame.length_km < longest], fitted_by_hand(frame))
    assert row_of(ranking).in_sample_rho_v == approx(np.sqrt(np.mean(common_v**2)), rel=1e-4)
    assert ranking.sensitivity is None
    _, scores, _, coefficients = ranking._parts()
    assert scores.columns[-1] == "in_sample_rho_v"
    assert (list(coefficients.name), "percent_time" in coefficients) == (["a", "beta"], False)


def test_a_guess_that_is_fitted_shows_its_defaults_only_if_it_is_named():
    options = {"fit": "proposed", "plugins": proposed(), "settings": {"lin": {"onset_mm_h": 5}}}
    by_name = fadebench.rank(campaign(3), models=["proposed", "lin"], **options)
    of_all = fadebench.rank(campaign(3), **options)
    assert ["proposed" in set(each.table.name) for each in (by_name, of_all)] == [True, False]
    assert of_all.options["settings"] == options["settings"]


def test_a_coefficient_file_records_its_fits_score(saved):
    assert json.loads(Path("fit.json").read_text("utf-8"))["held_out"]["rho_v"] == approx(saved)


def test_a_ranking_records_its_settings_and_tries_no_other_assumption_unless_asked():
    settings = {"lin": {"onset_mm_h": 5.0}}
    ranking = fadebench.rank(campaign(3), models="lin", settings=settings)
    assert (ranking.options["settings"], ranking.sensitivity) == (settings, None)


def test_a_saved_guess_is_fitted_again_whatever_comes_before_it(saved):
    row = row_of(ranked_with_file(models=["lin", "proposed"]))
    assert (row.rho_v, row.in_sample) == (approx(saved), False)


def test_the_coefficients_of_several_fits_are_numbered_as_one_table():
    ranking = fadebench.rank(campaign(4), models="lin", fit=["lin:onset_mm_h", proposed()])
    assert ranking.coefficients.name.to_dict() == {0: "onset_mm_h", 1: "a", 2: "beta"}


def test_a_model_that_is_fitted_in_a_ranking_can_be_trained_on_part_of_the_points():
    frame = campaign(4, scatter=0)
    ranking = fadebench.rank(frame, models="lin", fit=proposed())
    model = next(model for model in ranking.evaluation.models if model.learner)
    sample = ranking.evaluation.sample
    trained = model.learner.train(model, sample, sample.site < 3)
    assert trained.settings == approx({"a": 0.02, "beta": 0.7}, rel=1e-4)


def test_the_in_sample_score_leaves_out_what_a_ranked_rival_declines():
    frame = campaign(7)
    first = frame.link_id == frame.link_id[0]
    declined = first & (frame.percent_time == 0.1)

    @fadebench.model("picky")
    def picky(points):
        is_declined = (points.link_index == 0) & (points.percent_time == 0.1)
        return np.where(is_declined, np.nan, points.rain_rate_mm_h)

    ranking = fadebench.rank(frame, models=picky, fit=proposed())
    v = v_of(frame[~declined], fitted_by_hand(frame))
    assert row_of(ranking).in_sample_rho_v == approx(np.sqrt(np.mean(v**2)), rel=1e-4)


def test_a_guess_beside_its_coefficient_file_is_ranked_only_if_it_is_named(saved):
    assert "proposed" in set(ranked_with_file(models="proposed").table.name)
    assert "proposed" not in set(ranked_with_file().table.name)
