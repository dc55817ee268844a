from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, compare
from fadebench.support.notices import Code
from support import codes, links, plain_points, rain_model, times

RAIN = np.array([20.0, 30, 40, 50])
MODELS = [
    fadebench.model(name)(lambda points, *, factor=factor: factor * points.rain_rate_mm_h)
    for name, factor in {"fair": 1.0, "high": 1.3, "low": 0.6, "tiny": 0.1}.items()
]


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
    assert result.findings[:4] == [
        "No model leads on every databank. The leaders are fair on a.csv; high on b.csv.",
        "In the better half on every databank: fair and high.",
        "In the worse half on every databank: low and tiny.",
        "Too little attenuation on every databank, as the data stands: low and tiny.",
    ]


def test_a_lead_that_an_assumption_overturns_is_not_claimed():
    banks = [saved("a.csv", 1.0), saved("b.csv", 1.1)]
    assert compare(banks, models=MODELS).findings[0] == "fair leads on every databank."
    tried = compare(banks, models=MODELS, sensitivity=True)
    assert tried.findings[0] == "fair leads on every databank, but not under every assumption."


def test_files_of_one_name_are_told_apart_and_a_repeat_is_refused():
    banks = [saved("north/links.csv", 1), saved("south/links.csv", 2)]
    assert list(compare(banks, models=MODELS).rankings) == banks
    with pytest.raises(InputError, match="given twice"):
        compare([banks[0], banks[0]], models=MODELS)


def test_the_default_comparison_says_what_limits_it(cli):
    document = cli("compare --format json --plot compare.png").json
    assert {bank["name"]: bank["counted"] for bank in document["databanks"]} == {
        "germany-2018-corrected-pooled": True,
        "germany-2018-radar": True,
        "europe-us-radar": True,
        "italy-2022-pooled": False,
        "germany-2018-pooled": False,
    }
    related = next(flag for flag in document["flags"] if "not independent" in flag)
    assert related.startswith(
        "germany-2018-corrected-pooled, germany-2018-radar, europe-us-radar and germany-2018-p"
    )
    assert any("No short record can judge P.530" in flag for flag in document["flags"])
    assert not any("excell-radar on germany-2018-radar" in text for text in document["findings"])
    assert len({row["databank"] for row in document["regrets"]}) == 2 + 9
    assert "in 11 cases" in document["verdict"]
    assert Path("compare.png").stat().st_size > 10_000


def test_excell_radar_is_in_sample_on_its_own_links_only():
    result = compare(models="excell-radar")
    seen = ["germany-2018-radar", "europe-us-radar"]
    assert list(result.table.databank[result.table.in_sample]) == seen
    assert "europe-us-radar: germany" not in set(result.regrets.databank)
    assert "europe-us-radar: france" in set(result.regrets.databank)
    assert result.table.worst_regret.isna().all()
    same_rain = [
        n for n, ranking in result.rankings.items() if "same rain" in " ".join(ranking.flags)
    ]
    assert same_rain == ["germany-2018-corrected-pooled", "germany-2018-pooled"]


def test_models_that_share_first_place_are_all_named():
    rain = np.array([20.0, 30, 40])
    twin = fadebench.model("twin")(lambda points: points.rain_rate_mm_h)
    double = fadebench.model("double")(lambda points: 2 * points.rain_rate_mm_h)
    models = [rain_model, twin, double]
    plain_points(1.1 * rain, rain).to_csv("a.csv", index=False)
    plain_points(1.2 * rain, rain).to_csv("b.csv", index=False)
    assert "equal with twin; next is double" in fadebench.rank("a.csv", models=models).verdict
    found = fadebench.compare(["a.csv", "b.csv"], models=models).findings
    assert found[0] == "rain = twin leads on every databank."


def test_a_score_on_a_models_own_data_is_no_evidence():
    banks = [saved("a.csv", 1.0), saved("b.csv", 1.0)]
    fitted = times("fitted", 1.0, fitted_on="a.csv and b.csv")
    result = compare(banks, models=[fitted, *MODELS[1:]])
    assert result.rankings["a.csv"].table.name.iloc[-1] == "fitted"
    assert result.findings[0] == "high leads on every databank."
    assert not any("fitted" in finding for finding in result.findings)
    assert list(result.table.name.unique()) == ["high", "low", "tiny", "fitted"]
    alone = compare(banks, models=fitted).findings
    assert alone == ["No model is ranked on data that it was not fitted on."]


def test_the_middle_place_is_in_neither_half_and_moving_places_are_named():
    models = [
        times(name, factor) for name, factor in zip("abcde", (1, 1.1, 1.3, 2, 9), strict=True)
    ]
    result = compare([saved("x.csv", 1.0), saved("y.csv", 1.27)], models=models)
    assert result.findings[1:] == [
        "In the better half on every databank: b.",
        "In the worse half on every databank: d and e.",
        "Too much attenuation on every databank, as the data stands: d and e.",
        "No place holds for the others: a (1 to 3), c (1 to 3).",
    ]
    same = compare([saved("x.csv", 1.0), saved("y.csv", 1.01)], models=models).findings
    assert not any("c" in finding.split(": ")[-1].split() for finding in same[1:3])
    assert len(same) == 4
    assert compare(["x.csv"], models=models).findings == ["a leads on every databank."]
    assert compare(["x.csv", "y.csv"], models=models[0]).findings == ["a leads on every databank."]


def test_a_lead_that_no_assumption_overturns_is_claimed():
    banks = [saved("a.csv", 1.0), saved("b.csv", 1.1)]
    found = compare(banks, models=[MODELS[0], MODELS[3]], sensitivity=True).findings
    assert found[0] == "fair leads on every databank, under every assumption."


def test_frames_are_numbered_and_each_flag_names_the_databanks_that_it_is_about():
    frames = [links(7).assign(duration_days=30), links(8)]
    result = compare(frames, models=["lin", "itu-p530-17"])
    assert list(result.rankings) == ["table 1", "table 2"]
    law, sites = result.flags
    assert law.startswith("Short records are in table 1.")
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
    assert result.verdict == (
        "high has the least worst regret: in 2 cases its rho_V is at most 0.072 above the best "
        "model's, and runs from 0.17 to 0.43. Next: fair (0.262), low (0.773) and tiny (2.565)."
    )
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
    models = factors(a=1.0, b=1.1, c=1.2, d=1.3, e=1.4, usual=factor)
    found = compare([saved("one.csv", 1), saved("two.csv", 0.9)], models=models)
    fourth = f"usual ({np.log(1.25):.3f})" if place == 4 else "d (0.262)"
    assert f"runs from 0.00 to 0.11. Next: b (0.095), c (0.182) and {fourth}." in found.verdict
    assert found.verdict.endswith(f"That of usual is {np.log(factor):.3f}.") == (place > 4)


def test_regret_needs_two_models_and_two_cases():
    banks = [saved("one.csv", 1), saved("two.csv", 0.9)]
    assert "worst regret" in compare(banks, models=MODELS[:2]).verdict
    assert compare(banks, models=MODELS[:1]).verdict == "fair leads on every databank."
    assert compare(banks[:1], models=MODELS[:2]).verdict == "fair leads on every databank."


def test_a_notebook_shows_the_scores_in_order_with_the_worst_regret_first():
    found = compare([saved("z.csv", 1), saved("a.csv", 1.3)], models=MODELS[1:3])
    verdict, table, *details = found._parts()
    assert (verdict, details) == (found.verdict, found.details)
    assert table.columns.tolist() == ["worst regret", "z.csv", "a.csv"]
    assert table.to_numpy().tolist() == [[0, 0.262, 0], [0.773, 0.511, 0.773]]


def test_a_condition_holds_for_the_databanks_that_have_its_column():
    flagged = plain_points(RAIN, RAIN, Flag=list("NNNY"))
    found = compare([flagged, saved("plain.csv", 1)], models=rain_model, where="Flag=N")
    assert found.table.n.tolist() == [3, 4]
    assert [note for note in found.notes if note.code is Code.OPTION_UNUSED] == [
        "No column serves for Flag=N. [plain.csv]"
    ]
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
    models = factors(z=1.3, a=1.0, y=3, b=4, x=9, c=10)
    found = compare([saved("one.csv", 1.1), saved("two.csv", 1.5)], models=models)
    assert "In the better half on every databank: z, a and y." in found.findings
    assert "In the worse half on every databank: b, x and c." in found.findings
    found = compare(["one.csv", "two.csv"], models=models[:2])
    assert "No place holds for the others: z (1 to 2), a (1 to 2)." in found.findings


def test_of_a_databanks_caveats_only_that_on_wet_antennas_is_repeated():
    found = compare(["germany-2018-pooled", "germany-2018-corrected-pooled"], models="lin")
    (flag,) = (each for each in found.flags if each.code is Code.ANTENNA_NOT_CORRECTED)
    assert flag.endswith("[germany-2018-pooled]")
