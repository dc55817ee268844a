from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, compare
from fadebench.scoring.findings import findings
from fadebench.support.notices import Code
from messages import named, notice, numbers, quotes, raises_quoting
from support import codes, links, plain_points, rain_model, times

RAIN = np.array([20.0, 30, 40, 50])
MODELS = [
    fadebench.model(name)(lambda points, *, factor=factor: factor * points.rain_rate_mm_h)
    for name, factor in {"fair": 1.0, "high": 1.3, "low": 0.6, "tiny": 0.1}.items()
]


NAMES = [model.name for model in MODELS]
# The words on which the sense of a finding turns.
CLAIMS = ("No", "not", "assumption", "better", "worse", "little", "much")


def gist(finding, names=NAMES):
    """A finding's claims, and then the names that it has, each in their order."""
    return named(finding, CLAIMS) + named(finding, names)


def saved(name, factor):
    Path(name).parent.mkdir(exist_ok=True)
    plain_points(factor * RAIN, RAIN).to_csv(name, index=False)
    return name


def test_scores_places_and_findings_by_hand():
    result = compare([saved("a.csv", 1.0), saved("b.csv", 1.3)], models=MODELS)
    fair = result.to_dict()["models"][0]
    assert fair["name"] == "fair"
    assert fair["rho_v"] == approx({"a.csv": 0, "b.csv": np.log(1.3)})
    assert fair["rank"] == {"a.csv": 1, "b.csv": 2}
    assert [gist(finding, [*NAMES, *result.rankings]) for finding in result.findings] == [
        ["No", "fair", "a.csv", "high", "b.csv"],
        ["better", "fair", "high"],
        ["worse", "low", "tiny"],
        ["little", "low", "tiny"],
    ]


def test_a_lead_that_an_assumption_overturns_is_not_claimed():
    banks = [saved("a.csv", 1.0), saved("b.csv", 1.1)]
    assert gist(compare(banks, models=MODELS).findings[0]) == ["fair"]
    tried = compare(banks, models=MODELS, sensitivity=True)
    assert gist(tried.findings[0]) == ["not", "assumption", "fair"]


def test_files_of_one_name_are_told_apart_and_a_repeat_is_refused():
    banks = [saved("north/links.csv", 1), saved("south/links.csv", 2)]
    assert list(compare(banks, models=MODELS).rankings) == banks
    with raises_quoting(banks[0], "twice"):
        compare([banks[0], banks[0]], models=MODELS)


@pytest.mark.slow
def test_the_default_comparison_says_what_limits_it(cli):
    document = cli("compare --format json --plot compare.png").json
    assert {bank["name"]: bank["counted"] for bank in document["databanks"]} == {
        "germany-2018-corrected-pooled": True,
        "germany-2018-radar": True,
        "europe-us-radar": True,
        "italy-2022-pooled": False,
        "germany-2018-pooled": False,
    }
    by_code = {each["code"]: each["text"] for each in document["notices"]}
    names = [bank["name"] for bank in document["databanks"]]
    assert named(by_code["shared_weather"], names) == [
        name for name in names if "italy" not in name
    ]
    assert quotes(by_code["percentage_law_untested"], "--annual")
    leaders = document["findings"][0]
    assert not named(leaders, ["excell-radar"])
    assert len({row["databank"] for row in document["regrets"]}) == 2 + 9
    assert numbers(document["verdict"])[0] == 11
    assert Path("compare.png").stat().st_size > 10_000


@pytest.mark.slow
def test_excell_radar_is_in_sample_on_its_own_links_only():
    result = compare(models="excell-radar")
    seen = ["germany-2018-radar", "europe-us-radar"]
    assert list(result.table.databank[result.table.in_sample]) == seen
    assert "europe-us-radar: germany" not in set(result.regrets.databank)
    assert "europe-us-radar: france" in set(result.regrets.databank)
    assert result.table.worst_regret.isna().all()
    same_rain = [
        n for n, ranking in result.rankings.items() if "fitted_on_same_rain" in codes(ranking.flags)
    ]
    assert same_rain == ["germany-2018-corrected-pooled", "germany-2018-pooled"]


def test_models_that_share_first_place_are_all_named():
    rain = np.array([20.0, 30, 40])
    twin = fadebench.model("twin")(lambda points: points.rain_rate_mm_h)
    double = fadebench.model("double")(lambda points: 2 * points.rain_rate_mm_h)
    models = [rain_model, twin, double]
    plain_points(1.1 * rain, rain).to_csv("a.csv", index=False)
    plain_points(1.2 * rain, rain).to_csv("b.csv", index=False)
    names = ["double", "twin", "rain"]
    verdict = fadebench.rank("a.csv", models=models).verdict
    assert named(verdict, names) == ["rain", "twin", "double"]
    assert numbers(verdict)[:2] == approx(np.log([1.1, 2 / 1.1]), abs=5e-4)
    found = fadebench.compare(["a.csv", "b.csv"], models=models).findings
    assert gist(found[0], names) == ["rain", "twin"]


def test_a_score_on_a_models_own_data_is_no_evidence():
    banks = [saved("a.csv", 1.0), saved("b.csv", 1.0)]
    fitted = times("fitted", 1.0, fitted_on="a.csv and b.csv")
    result = compare(banks, models=[fitted, *MODELS[1:]])
    assert result.rankings["a.csv"].table.name.iloc[-1] == "fitted"
    assert gist(result.findings[0]) == ["high"]
    assert not any("fitted" in finding for finding in result.findings)
    assert list(result.table.name.unique()) == ["high", "low", "tiny", "fitted"]
    (alone,) = compare(banks, models=replace(fitted, name="seen")).findings
    assert gist(alone, ["seen", *banks]) == ["No", "not"]


def test_the_middle_place_is_in_neither_half_and_moving_places_are_named():
    models = factors(m1=1, m2=1.1, m3=1.3, m4=2, m5=9)

    def findings(banks, models):
        found = compare(banks, models=models).findings
        return [gist(text, ["m1", "m2", "m3", "m4", "m5"]) + numbers(text) for text in found]

    assert findings([saved("x.csv", 1.0), saved("y.csv", 1.27)], models)[1:] == [
        ["better", "m2"],
        ["worse", "m4", "m5"],
        ["much", "m4", "m5"],
        ["No", "m1", "m3", 1, 3, 1, 3],
    ]
    assert findings([saved("x.csv", 1.0), saved("y.csv", 1.01)], models) == [
        ["m1"],
        ["better", "m1", "m2"],
        ["worse", "m4", "m5"],
        ["much", "m2", "m3", "m4", "m5"],
    ]
    assert findings(["x.csv"], models) == findings(["x.csv", "y.csv"], models[0]) == [["m1"]]


def test_a_lead_that_no_assumption_overturns_is_claimed():
    banks = [saved("a.csv", 1.0), saved("b.csv", 1.1)]
    found = compare(banks, models=[MODELS[0], MODELS[3]], sensitivity=True).findings
    assert gist(found[0]) == ["assumption", "fair"]


def test_frames_are_numbered_and_each_flag_names_the_databanks_that_it_is_about():
    frames = [links(7).assign(duration_days=30), links(8)]
    result = compare(frames, models=["lin", "itu-p530-17"])
    assert list(result.rankings) == ["table 1", "table 2"]
    law, sites = result.flags
    assert (law.code, named(law, result.rankings)) == (Code.PERCENTAGE_LAW_UNTESTED, ["table 1"])
    assert (sites.code, sites[-9:]) == (Code.FEW_SITES, "[table 1]")
    assert codes(compare(frames, models="lin").flags) == [Code.FEW_SITES]
    assert compare(frames[1:], models="itu-p530-17").flags == []


def test_the_worst_regret_by_hand():
    """The data is 1.1 and 2 times the rain. Each score is the logarithm of a ratio."""
    result = compare([saved("a.csv", 1.1), saved("b.csv", 2.0)], models=MODELS)
    regret = {model["name"]: model["worst_regret"] for model in result.to_dict()["models"]}
    assert list(regret) == ["high", "fair", "low", "tiny"]
    expected = [np.log(1.3 / 1.1) - np.log(1.1), np.log(1.3), np.log(1.3 / 0.6), np.log(13)]
    assert list(regret.values()) == approx(expected)
    assert named(result.verdict, NAMES) == list(regret)
    assert numbers(result.verdict) == [2, 0.072, 0.17, 0.43, 0.262, 0.773, 2.565]
    assert result.details == result.findings
    alone = compare(["a.csv"], models=MODELS)
    assert [alone.verdict, *alone.details] == alone.findings


def test_each_assumption_is_a_case():
    """With rain 15 % lower, `high` is nearest, and `fair` is out by ln(1/0.85)."""
    result = compare([saved("a.csv", 1.0)], models=MODELS[:2], sensitivity=True)
    own = result.regrets.set_index(["name", "assumption"]).regret
    assert own["fair", "rain 15 % lower"] == approx(-np.log(0.85) - np.log(1.3 * 0.85))
    assert own["high", ""] == approx(np.log(1.3))


def test_the_german_regrets_are_those_worked_out_apart():
    """The expected values come from a separate program, which shares no code with this."""
    models = [
        "silva-mello",
        "uk-ral",
        "livieratos",
        "itu-p530-17",
        "crane-global",
        "moupfouma-2009",
        "lin",
    ]
    models += ["itu-p530-13", "moupfouma-1984", "excell-radar"]
    banks = ["germany-2018-corrected-pooled", "germany-2018-radar"]
    # Without their tallies, since no interval is needed.
    banks = [replace(fadebench.load_databank(name), days=()) for name in banks]
    result = compare(banks, models=models, sensitivity=True)
    regret = result.table.groupby("name").worst_regret.first()[models[:4]]
    assert regret.tolist() == approx([0.074, 0.078, 0.149, 0.241], abs=1e-3)
    both = result.regrets.query("name == 'uk-ral' and assumption.str.contains('in both')")
    assert both.rho_v.tolist() == approx([0.127, 0.137], abs=1e-3)


def factors(**named):
    return [times(name.replace("_", "-"), factor) for name, factor in named.items()]


@pytest.mark.parametrize(("factor", "place"), [(1.25, 4), (1.35, 5), (1.6, 6)])
def test_three_runners_up_are_named_and_p530_wherever_it_comes(factor, place, monkeypatch):
    monkeypatch.setattr("fadebench.support.defaults.REFERENCE_MODEL", "usual")
    models = factors(m1=1.0, m2=1.1, m3=1.2, m4=1.3, m5=1.4, m6=3, m7=4, usual=factor)
    found = compare([saved("one.csv", 1), saved("two.csv", 0.9)], models=models)
    fourth = {"m4": 0.262} if place > 4 else {}
    assert named(found.verdict, found.table.name.unique()) == ["m1", "m2", "m3", *fourth, "usual"]
    regrets = [0.095, 0.182, *fourth.values(), round(np.log(factor), 3)]
    assert numbers(found.verdict) == [2, 0, 0, 0.11, *regrets]


def test_regret_needs_two_models_and_two_cases():
    banks = [saved("one.csv", 1), saved("two.csv", 0.9)]
    assert quotes(compare(banks, models=MODELS[:2]).verdict, "regret", "fair", 2, 0.262)
    for found in (compare(banks, models=MODELS[:1]), compare(banks[:1], models=MODELS[:2])):
        assert (gist(found.verdict), numbers(found.verdict)) == (["fair"], [])


def test_a_notebook_shows_the_scores_in_order_with_the_worst_regret_first():
    found = compare([saved("z.csv", 1), saved("a.csv", 1.3)], models=MODELS[1:3])
    verdict, table, *details = found._parts()
    assert (verdict, details) == (found.verdict, found.details)
    assert table.columns[1:].tolist() == ["z.csv", "a.csv"]
    assert table.to_numpy().tolist() == [[0, 0.262, 0], [0.773, 0.511, 0.773]]


def test_a_condition_holds_for_the_databanks_that_have_its_column():
    flagged = plain_points(RAIN, RAIN, Flag=list("NNNY"))
    found = compare([flagged, saved("plain.csv", 1)], models=rain_model, where="Flag=N")
    assert found.table.n.tolist() == [3, 4]
    unused = notice(found.notes, Code.OPTION_UNUSED)
    assert named(unused, ["Flag=N", *found.rankings]) == ["Flag=N", "plain.csv"]
    with pytest.raises(InputError, match="Flog"):
        compare([flagged, "plain.csv"], models=rain_model, where="Flog=N")


def test_one_table_of_predictions_serves_several_databanks():
    banks = [plain_points(RAIN, RAIN).assign(link_id=list(ids)) for ids in ("abcd", "efgh")]
    table = pd.concat(banks)[["link_id", "percent_time"]].assign(mine=np.tile(2 * RAIN, 2))
    found = compare(banks, models=rain_model, predictions=table)
    assert found.table.query("name == 'mine'").rho_v.tolist() == approx([np.log(2)] * 2)


@pytest.mark.parametrize(("sites", "is_said"), [(1, True), (7, True), (8, False)])
def test_a_databank_without_intervals_is_named(sites, is_said):
    found = compare([plain_points([20.0] * sites, 20.0 + np.arange(sites))], models=rain_model)
    assert (Code.FEW_SITES in codes(found.flags)) == is_said


def test_moving_places_are_named_in_the_order_of_the_table():
    models = factors(m9=1.3, m1=1.0, m8=3, m2=4, m7=9, m3=10)
    names = [model.name for model in models]
    found = compare([saved("one.csv", 1.1), saved("two.csv", 1.5)], models=models).findings
    assert gist(found[1], names) == ["better", "m9", "m1", "m8"]
    assert gist(found[2], names) == ["worse", "m2", "m7", "m3"]
    moving = compare(["one.csv", "two.csv"], models=models[:2]).findings[-1]
    assert (named(moving, names), numbers(moving)) == (["m9", "m1"], [1, 2, 1, 2])


def test_of_a_databanks_caveats_only_that_on_wet_antennas_is_repeated():
    found = compare(["germany-2018-pooled", "germany-2018-corrected-pooled"], models="lin")
    (flag,) = (each for each in found.flags if each.code is Code.ANTENNA_NOT_CORRECTED)
    assert flag.endswith("[germany-2018-pooled]")


def test_json_of_one_databank_and_of_one_on_which_no_model_is_ranked():
    (model,) = compare([saved("a.csv", 2)], models=rain_model).to_dict()["models"]
    assert (model["worst_regret"], model["rank_range"]) == (0, {"a.csv": None})
    unranked = compare(["a.csv"], models=times("shy", np.nan))
    assert Code.FEW_SITES not in codes(unranked.flags)


def bank_from(name, source_id, rain_id):
    bank = fadebench.load_databank(plain_points(RAIN, RAIN))
    return replace(bank, name=name, about=replace(bank.about, source_id=source_id, rain_id=rain_id))


def test_databanks_share_their_weather_directly_or_through_a_third():
    marks = {"a": "s1 r1", "b": "s2 r2", "c": "s1 r2", "d": "s4 r4", "e": "s5 r5", "f": "s6 r5"}
    banks = [bank_from(f"bank-{name}", *ids.split()) for name, ids in marks.items()]
    result = compare(banks, models=MODELS[:2])
    shared = [flag for flag in result.flags if flag.code == Code.SHARED_WEATHER]
    assert [named(flag, result.rankings) for flag in shared] == [
        ["bank-a", "bank-b", "bank-c"],
        ["bank-e", "bank-f"],
    ]


def test_frames_of_one_name_are_numbered_from_1_and_settings_are_recorded():
    frames = [plain_points(factor * RAIN, RAIN) for factor in (1, 2)]
    settings = {"fair": {"factor": 2}}
    result = compare([*frames, Path(saved("in/a.csv", 1))], models=MODELS, settings=settings)
    assert [numbers(name) for name in result.rankings][:2] == [[1], [2]]
    assert list(result.rankings)[2] == "a.csv"
    assert result.options["settings"] == settings
    assert "index" not in result.table
    assert result.regrets.index.is_unique


def test_one_databank_or_one_model_gives_no_findings_on_places():
    assert len(compare([saved("a.csv", 1)], models=MODELS).findings) == 1
    assert len(compare(["a.csv", saved("b.csv", 2)], models=MODELS[0]).findings) == 1


def test_databanks_for_contrast_are_told_in_their_order_and_unranked_models_never_lead():
    table = pd.DataFrame(
        [("counted", "high", 1), ("west", "low", 1), ("east", "fair", 1), ("north", "tiny", None)],
        columns=["databank", "name", "rank"],
    ).assign(in_sample=False, worst_rank=np.nan)
    said = findings(table, ["counted"])
    assert [named(finding, [*NAMES, *table.databank]) for finding in said] == [
        ["high"],
        ["west", "low"],
        ["east", "fair"],
    ]


def test_a_guess_is_compared_only_if_it_is_named():
    guess = fadebench.model("guess")(lambda points, *, a=1.0: a * points.rain_rate_mm_h)
    bank = saved("a.csv", 1.0)
    fadebench.refit(bank, model=guess, out="fit.json", repeats=1)

    def compared(**options):
        result = compare([saved("b.csv", 1.1)], plugins=guess, coefficients="fit.json", **options)
        return {"guess", "guess-refit"}.intersection(result.table.name)

    assert compared() == {"guess-refit"}
    assert compared(models="guess") == {"guess", "guess-refit"}
