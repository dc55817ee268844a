import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, rank
from fadebench.registry.evaluate import Repeats
from fadebench.registry.selection import Selection
from fadebench.scoring import bootstrap
from fadebench.scoring.ranking import placings_of
from fadebench.support.notices import Code
from messages import named, notice, numbers, quotes, raises_quoting
from support import (
    SCORING_BANK,
    Linear,
    codes,
    links,
    plain_points,
    rain_model,
    reference,
    sample_of,
    times,
)


def test_scores_by_hand():
    # V is ln(22/20) = 0.09531 and 0.5^0.2 ln(4/5) = -0.19426; the errors are -2 and 1 dB.
    row = rank(plain_points([20.0, 5], [22.0, 4]), models=rain_model).table.iloc[0]
    assert (row.mean_v, row.std_v, row.rho_v) == approx((-0.04947, 0.14478, 0.15300), abs=1e-5)
    assert (row.eps_mean_db, row.eps_rms_db) == approx((-0.5, 1.58114), abs=1e-5)


def test_a_record_counts_once_a_year_and_at_least_once():
    frame = plain_points([20.0, 20], [22.0, 19], duration_days=[3 * 365.25, 11])
    assert rank(frame, models=rain_model).table.eps_rms_db[0] == approx((13 / 4) ** 0.5)
    assert rank(frame, models=rain_model, weights="none").table.eps_rms_db[0] == approx(2.5**0.5)


@pytest.mark.shared
def test_the_reference_scores(cli):
    expected = reference("scoring_expected.csv")
    run = cli(
        "rank --weights none --format json --models", ",".join(set(expected.model)), SCORING_BANK
    )
    found = {
        (m["name"], str(row.get("percent_time", "all"))): row
        for m in run.json["models"]
        for row in (m, *m["levels"])
    }
    assert len(found) == len(expected)
    for row in expected.to_dict("records"):
        own = found[row.pop("model"), row.pop("percent_time")]
        assert {key: own[key] for key in row} == approx(row, abs=1e-5)


def test_every_row_is_scored_or_counted_by_reason():
    frame = plain_points(
        [10, 10, 0, np.nan, 10, 10, 10],
        [9, 9, 9, 9, np.nan, 9, 9],
        censored=[False, True, *[False] * 5],
    )
    frame.loc[5, "percent_time"], frame.loc[6, "length_km"] = 1, 50
    ranking = rank(frame, models=rain_model, length_km=(None, 20))
    assert ranking.table.n[0] == 1
    assert list(ranking.left_out.values()) == [1] * 6


def test_levels():
    assert list(rank(links(3, levels=[0.01, 1]), models="lin").levels.percent_time) == [0.01]
    assert rank(links(3), models="lin", levels=[100 - 99.99]).table.n[0] == 3
    coarse = rank(links(3, levels=[0.3, 1]), models="lin")
    assert coarse.table.n[0] == 6
    assert numbers(notice(coarse.notes, Code.LEVELS_MISSING)) == [0.001, 0.1]
    with raises_quoting(0.5, 0.001, 0.1, "interpolate=True"):
        rank(links(3), levels=0.5)


def test_r01_comes_from_the_column_the_curve_or_the_fit():
    frame = pd.concat(
        links(1, levels=levels).assign(link_id=name, r001_mm_h=given)
        for name, levels, given in (
            ("a", [0.01, 0.1], 7.0),
            ("b", [0.01, 0.1], np.nan),
            ("c", [0.1, 0.3, 1], np.nan),
        )
    )
    ranking = rank(
        frame, models=fadebench.model("r01")(lambda points: points.r001_mm_h), levels=0.1
    )
    true = frame.rain_rate_mm_h.iloc[0]
    assert list(ranking.points().predicted_db) == approx([7, true, true])
    assert numbers(notice(ranking.flags, Code.R01_EXTRAPOLATED)) == [1]


@pytest.mark.parametrize("declined", [2, 9, 30])
def test_declining_its_worst_points_does_not_move_a_model_up(declined):
    frame = plain_points([20.0] * 100, [20.0] * 100, hard=(np.arange(100) < declined) * 1.0)
    steady = times("steady", lambda points: 1.2)
    for at_hard_points in (5.0, np.nan, -1.0, np.inf):
        erratic = times(
            "erratic", lambda points, value=at_hard_points: np.where(points.hard, value, 1)
        )
        table = rank(frame, models=[erratic, steady]).table
        assert list(table.name) == ["steady", "erratic"]
    assert list(table.coverage) == approx([1, 1 - declined / 100])
    assert table["rank"].isna()[1] == (declined > 10)
    assert table.n[0] == (100 if declined > 10 else 100 - declined)


def test_a_missing_input_is_the_reason_and_is_not_charged():
    frame = links(20)
    frame.loc[frame.link_id == "sim-00", "latitude_deg"] = np.nan
    row = rank(frame, models=["itu-p530-13", "lin"]).table.set_index("name").loc["itu-p530-13"]
    assert row.n == 171
    assert row.declined == 0
    assert quotes(row.reason, "latitude_deg", 9)


def test_points_outside_a_range_are_scored_and_counted():
    row = rank(links(2).assign(length_km=0.2), models="silva-mello").table.iloc[0]
    assert row.n == 18
    assert row.outside_range == 18


def test_groups_have_bands_and_their_own_leaders():
    frame = plain_points(
        [20.0] * 4, [20.0, 20, 10, 10], length_km=[1, 1.9, 2, 4], owner=["a", "b", "b", None]
    )
    models = [rain_model, times("double", lambda points: 2)]
    leaders = rank(frame, models=models, by="length").groups.query("rank == 1")
    assert leaders[["group", "name", "rho_v"]].to_numpy().tolist() == [
        ["under 2 km", "rain", 0],
        ["2 to 5 km", "double", 0],
    ]
    assert list(rank(frame, models=rain_model, by="owner").groups.n) == [1, 2, 1]
    with raises_quoting("'onwer'", "'owner'"):
        rank(frame, by="onwer")


def test_one_link_gives_scores_and_no_intervals(cli):
    links(1).to_csv("one.csv", index=False)
    run = cli("rank one.csv --format json")
    assert {model["rho_v_interval"] for model in run.json["models"]} == {None}
    assert numbers(run.json["verdict"])[-2:] == [1, 8]  # The sites that it has, and those needed.


def test_no_usable_point_is_a_clear_error():
    with raises_quoting("censored", 9):
        rank(links(1).assign(censored=True))


def test_resamples_are_paired_seeded_and_of_whole_sites():
    frame = links(40, links_per_site=4)
    models = [rain_model, times("twin", lambda points: 1), times("a bit more", lambda points: 1.01)]
    table = rank(frame, models=models).table.set_index("name")
    assert table.difference_low["twin"] == 0
    assert table.difference_high["twin"] == 0
    assert table.tied_with_leader["twin"]
    assert table.difference_high["a bit more"] - table.difference_low["a bit more"] < 0.01
    doubled = pd.concat([frame, frame.assign(link_id=frame.link_id + "b")])
    assert rank(doubled, models=rain_model).table.rho_v_low[0] == approx(table.rho_v_low["rain"])
    assert rank(frame, models=rain_model, seed=1).table.rho_v_low[0] != table.rho_v_low["rain"]


@pytest.mark.parametrize(("sites", "trials"), [(10, 1000), (25, 1000), (3000, 300)])
@pytest.mark.slow
def test_intervals_cover_the_truth_about_95_times_in_100(sites, trials):
    rng, covered = np.random.default_rng(0), np.zeros(2)
    true = np.sqrt([0.1**2 + 0.2**2 + 0.08**2, 0.15**2 + 0.16**2 + 0.15**2 + 0.08**2])
    unit, _ = bootstrap.clusters_of(np.repeat(np.arange(sites), 7), seed=0)
    for _ in range(trials):
        weather, own = rng.normal(0, [[[0.2]], [[0.15]]], (2, sites, 1))
        noise = rng.normal(0, 0.08, (sites, 7))
        errors = (weather + noise - 0.1, 0.8 * weather + own + noise + 0.15)
        squares = np.column_stack([np.bincount(unit, v.ravel() ** 2) for v in errors])
        score, difference = bootstrap.intervals(squares, np.bincount(unit) * 1.0, 0, reference=0)
        covered += (
            score[0, 0] < true[0] < score[0, 1],
            difference[1, 0] < true[1] - true[0] < difference[1, 1],
        )
    assert covered / trials == approx([0.95, 0.95], abs=0.03)


def test_map_rain_replaces_local_rain_but_not_at_nominal_coordinates():
    # Luini et al. quote 35.3 mm/h from P.837-7 for their site in Milan.
    frame = plain_points([35.3], [1.0], latitude_deg=45.48, longitude_deg=9.23)
    before = np.geterr()
    assert rank(frame, models=rain_model, rain="map").points().predicted_db[0] == approx(
        35.3, abs=0.05
    )
    assert np.geterr() == before
    with pytest.raises(InputError, match="nominal"):
        rank("germany-2018", rain="map")


def test_an_extrapolated_r001_gives_its_models_a_range_and_a_warning():
    """A curve that stops at 0.1 % leaves R01 uncertain by a factor of 2, and ln 2 is 0.693."""
    frame, r001 = links(3, levels=[0.1, 0.3, 1]), fadebench.model("r001")(lambda p: p.r001_mm_h)
    every_level = {"levels": [0.1, 0.3, 1], "models": r001}
    frame["attenuation_db"] = fadebench.rank(frame, **every_level).points().predicted_db
    ranking = fadebench.rank(frame, models=[r001, "lin"])
    own, other = (row for _, row in ranking.table.iterrows())
    assert (own.r001_rho_v_low, own.r001_rho_v_high) == approx((0, 0.693), abs=1e-3)
    assert np.isnan(other.r001_rho_v_low)
    flag = notice(ranking.flags, Code.R01_UNCERTAIN)
    assert (numbers(flag), named(flag, ["r001", "lin"])) == ([3, 2, 0, 0.69], ["r001"])
    assert Code.R01_UNCERTAIN not in codes(fadebench.rank(frame.assign(r001=40), models=r001).flags)


def test_models_without_a_place_are_scored_where_they_can_be_and_listed_by_coverage():
    frame = plain_points([20.0] * 4, [20.0] * 4, number=np.arange(4.0))
    models = [
        times(f"{most} points", lambda points, most=most: np.where(points.number < most, 2, np.nan))
        for most in (0, 1, 3)
    ]
    ranking = rank(frame, models=models)
    assert numbers(ranking.verdict) == [90]
    assert (ranking.table.n.tolist(), ranking.sites) == ([3, 1, 0], 0)
    assert ranking.table.rho_v.tolist() == approx([np.log(2), np.log(2), np.nan], nan_ok=True)
    assert [model["rank"] for model in ranking.to_dict()["models"]] == [None] * 3


def test_points_and_json_hold_each_models_own_values():
    frame = plain_points([20.0, 5], [22.0, 4], percent_time=[0.01, 0.1])
    ranking = rank(frame, models=[rain_model, times("double", 2)])
    points = ranking.points()
    assert (points.index.tolist(), points.v_spread.tolist()) == ([0, 1, 2, 3], [0] * 4)
    assert points.v[points.model == "rain"].tolist() == approx([0.09531, -0.19426], abs=1e-5)
    document = ranking.to_dict()
    levels = document["models"][0]["levels"]
    assert [level["mean_v"] for level in levels] == approx([0.09531, -0.19426], abs=1e-5)
    assert (document["groups"], document["options"]["refit"]) == (None, False)
    assert not quotes(document["data"], "map")


def test_a_short_rain_curve_names_the_levels_at_which_its_models_can_be_ranked():
    frame = links(3, levels=[0.001, 0.01, 0.1])
    frame.loc[frame.percent_time == 0.001, "rain_rate_mm_h"] = np.nan
    flag = rank(frame, models=["lin", "uk-ral", "itu-p530-17"]).flags[-1]
    assert flag.code is Code.RAIN_CURVE_SHORT
    assert named(flag, ["lin", "uk-ral", "itu-p530-17"]) == ["lin", "uk-ral"]
    assert numbers(flag) == [0.001, 0.01, 0.1]
    assert quotes(flag, "levels=[0.01,0.1]")
    assert rank(frame, models=["lin", "uk-ral"], levels=[0.01, 0.1]).table["rank"].notna().all()
    only_r001 = frame.assign(rain_rate_mm_h=np.nan, r001_mm_h=40).query("percent_time != 0.01")
    flags = rank(only_r001, models=["lin", "itu-p530-17"]).flags
    assert quotes(notice(flags, Code.RAIN_CURVE_SHORT), 'rain="map"')


@pytest.mark.parametrize("by", [None, "kind"])
@pytest.mark.parametrize("sites", [3, 9])
def test_a_notebook_shows_the_columns_and_groups_that_there_are(by, sites):
    frame = plain_points([20.0] * sites, 20.0 + np.arange(sites))
    verdict, table, *groups = rank(frame, models=[times("z", 1), times("a", 2)], by=by)._parts()
    assert quotes(verdict, "z", round(table.rho_v[0], 3))
    assert ("could_be_best" in table, "in_sample" in table) == (sites == 9, False)
    assert [each.columns.tolist() for each in groups[1:]] == [["z", "a"]] * bool(by)


def test_points_carry_the_users_columns_and_rename_those_that_clash():
    frame = plain_points([20.0] * 2, [30.0] * 2, model=["x", "y"], Flag=["N", "Y"])
    points = rank(frame, models=rain_model).points()
    assert points.columns[-2:].tolist() == ["model (databank)", "Flag"]
    assert points.v_spread.tolist() == [0, 0]


def test_the_spread_of_v_over_repeats_has_the_weight_of_a_shallow_fade():
    evaluation = rank(plain_points([5.0], [30.0]), models=rain_model).evaluation
    repeats = Repeats(np.array([[10.0], [40.0]]), folds=2)
    predictions = [replace(evaluation.predictions[0], repeats=repeats)]
    ranking = rank(plain_points([5.0], [30.0]), models=rain_model)
    points = replace(ranking, evaluation=replace(evaluation, predictions=predictions)).points()
    assert points.v_spread.item() == approx(0.5**0.2 * np.log(2))


def test_predictions_and_annual_each_work_but_not_together():
    frame, year = links(2).assign(duration_days=9.0), {0.01: 30, 0.03: 20, 0.1: 12}
    table = frame[["link_id", "percent_time"]].assign(mine=9.0)
    assert rank(frame, models="lin", predictions=table).table.n.tolist() == [18, 18]
    assert rank(frame, models="lin", annual=year).table.n.item() > 0
    with raises_quoting("predictions=...", "annual=..."):
        rank(frame, models="lin", predictions=table, annual=year)


@pytest.mark.parametrize(("lacking", "advice"), [(1, "0.003,0.01"), (3, "0.01")])
def test_a_level_is_advised_if_nine_links_in_ten_have_rain_there(lacking, advice):
    frame = links(20, levels=[0.001, 0.003, 0.01])
    rarest = frame.percent_time == 0.001
    some = frame.link_id.isin(frame.link_id.unique()[:lacking]) & (frame.percent_time == 0.003)
    frame.loc[rarest | some, "rain_rate_mm_h"] = np.nan
    (flag,) = (f for f in rank(frame, models="lin").flags if f.code is Code.RAIN_CURVE_SHORT)
    assert numbers(flag)[:2] == [0.001, 0.003]
    assert f"levels=[{advice}]" in flag or f"levels={advice} " in flag


def test_gaps_are_told_with_the_largest_first():
    frame = links(3, levels=[0.001, 0.01, 0.1, 0.3, 1])
    frame.loc[frame.link_id == frame.link_id[0], "rain_rate_mm_h"] = [
        50,
        30,
        np.nan,
        np.nan,
        np.nan,
    ]
    ranking = rank(frame, models=["livieratos"], levels="all")
    sizes = [int(n) for n in re.findall(r"\((\d+) point", ranking.table.reason.item())]
    assert len(sizes) == 2
    assert sizes[0] > sizes[1]


def test_only_a_model_that_was_trained_here_has_folds():
    elsewhere = fadebench.learned("elsewhere", Linear(), trained_on=links(6, seed=1))
    ranking = rank(links(6), models=[fadebench.learned("here", Linear()), elsewhere])
    assert len(ranking.learning("here").X) == 54
    with raises_quoting("elsewhere", "folds"):
        ranking.learning("elsewhere")
    assert ranking.levels.index.tolist() == list(range(18))


def test_a_single_link_without_rain_at_a_level_is_told_and_only_helped_models_are_advised():
    frame = links(1, levels=[0.001, 0.01, 0.1]).assign(rain_rate_mm_h=[np.nan, 40, 10])
    picky = times("picky", lambda points: np.where(points.percent_time == 0.1, np.nan, 1))
    flag = notice(rank(frame, models=[picky, "lin"]).flags, Code.RAIN_CURVE_SHORT)
    assert numbers(flag) == [0.001, 0.01, 0.1]
    assert named(flag.partition("levels=")[2], ["picky", "lin"]) == ["lin"]


def test_models_that_share_no_point_or_too_few_exact_ones_are_refused():
    frame = plain_points([20.0] * 10, 20.0, number=np.arange(10.0))
    models = [times(f"m{n}", lambda p, n=n: np.where(p.number == n, np.nan, 1)) for n in range(10)]
    with raises_quoting("models=..."):
        rank(frame, models=models)
    with raises_quoting(3, 'censored="drop"'):
        rank(frame.assign(censored=frame.number > 2), models=models[0])


def test_the_settings_are_in_force_and_on_record():
    settings = {"rain": {"factor": 2}}
    ranking = rank(plain_points([20.0], [10.0]), models=rain_model, settings=settings)
    assert (ranking.table.rho_v.item(), ranking.options["settings"]) == (0, settings)


def test_a_notebook_shows_a_fits_in_sample_score_and_its_coefficients():
    ranking = rank(plain_points([20.0] * 3, [10.0] * 3), models=rain_model)
    coefficients = pd.DataFrame({"name": ["a", "b"], "percent_time": np.nan, "se": [0.1, np.nan]})
    fitted = replace(
        ranking, table=ranking.table.assign(in_sample_rho_v=0.5), coefficients=coefficients
    )
    verdict, scores, _, shown = fitted._parts()
    assert verdict == ranking.verdict
    assert scores[["rho_v", "in_sample_rho_v"]].to_numpy()[0] == approx([np.log(2), 0.5])
    assert (shown.columns.tolist(), len(shown)) == (["name", "se"], 2)


def test_with_no_model_that_runs_the_failures_are_the_error():
    broken = fadebench.model("broken")(lambda points: 1 / 0)
    with (
        pytest.warns(fadebench.PluginWarning),
        raises_quoting("broken", "ZeroDivisionError", error=fadebench.PluginError),
    ):
        rank(plain_points([20.0], [20.0]), models=broken)


def test_a_group_without_a_common_point_is_left_out_and_the_rows_are_numbered_afresh():
    frame = plain_points([20.0] * 21, [20.0] * 21, terrain=["flat"] * 10 + ["hill"] * 10 + ["sea"])
    inland = times("inland", lambda points: np.where(points.terrain == "sea", np.nan, 2))
    shy = times("shy", lambda points: np.where(points.terrain == "flat", 3, np.nan))
    ranking = rank(frame, models=[rain_model, inland, shy], by="terrain")
    assert ranking.groups.group.tolist() == ["flat", "flat", "hill", "hill"]
    assert ranking.groups.index.tolist() == [0, 1, 2, 3]
    assert ranking.levels.name.to_dict() == {0: "rain", 1: "inland", 2: "shy"}
    assert "index" not in ranking.levels


def test_one_level_with_rain_on_one_link_is_enough_to_advise_it():
    frame = links(1, levels=[0.001, 0.01]).assign(rain_rate_mm_h=[np.nan, 40])
    flag = notice(rank(frame, models="lin").flags, Code.RAIN_CURVE_SHORT)
    assert "levels=" in flag
    assert numbers(flag) == [0.001, 0.01]


def test_the_order_alone_is_that_of_the_whole_ranking():
    sample = sample_of(plain_points([20.0] * 3, [10.0] * 3))

    def order(*models):
        table = placings_of(sample, Selection(list(models), {}, [], []), 0, sensitivity=False).table
        return table[["name", "rank"]].to_numpy().tolist()

    assert order(times("far", 5), times("near", 2)) == [["near", 1], ["far", 2]]
    assert order(times("shy", np.nan)) == []


def test_a_fit_on_other_data_says_where_it_comes_from_and_one_on_this_data_is_in_sample():
    seen = links(8)
    trained = fadebench.refit(seen, model="lin", repeats=1).model
    on_its_own, on_others = (
        codes(rank(frame, models=trained).flags) for frame in (seen, links(8, seed=1))
    )
    assert {Code.IN_SAMPLE, Code.FITTED_ON}.intersection(on_its_own) == {Code.IN_SAMPLE}
    assert {Code.IN_SAMPLE, Code.FITTED_ON}.intersection(on_others) == {Code.FITTED_ON}
