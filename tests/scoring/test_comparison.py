from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, compare
from support import plain_points, rain_model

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
        "italy-2022-pooled": True,
        "germany-2018-pooled": False,
    }
    related = next(flag for flag in document["flags"] if "not independent" in flag)
    assert related.startswith(
        "germany-2018-corrected-pooled, germany-2018-radar and germany-2018-p"
    )
    assert any("No short record can judge P.530" in flag for flag in document["flags"])
    assert not any("excell-radar on germany-2018-radar" in text for text in document["findings"])
    assert Path("compare.png").stat().st_size > 10_000


def test_excell_radar_is_in_sample_on_its_own_links_only():
    result = compare(models="excell-radar")
    assert list(result.table.databank[result.table.in_sample]) == ["germany-2018-radar"]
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
