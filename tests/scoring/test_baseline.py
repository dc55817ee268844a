"""The baseline file: its layout, and what it must hold to be trusted."""

import json
from pathlib import Path

import pytest

import fadebench
from fadebench.scoring import baseline
from fadebench.scoring.baseline import Timings
from support import plain_points, rain_model, sample_of

FRAME = plain_points([20.0, 30], [20.0, 25])


@pytest.fixture
def stored():
    fadebench.check("b.json", databank=FRAME, models=rain_model, update=True)
    return baseline.read(Path("b.json"))


def test_each_level_of_each_model_has_a_line_of_its_own(stored):
    text = baseline.to_text(stored._replace(timings=Timings(3, {"rain": 0.5})), sample_of(FRAME))
    lines = text.splitlines()
    indent_of = {line.split('"')[1]: line.index('"') for line in lines if '"' in line}
    assert {key: indent_of[key] for key in ("timings", "ratios", "rain", "all", "0.01")} == {
        "timings": 2,
        "ratios": 4,
        "rain": 4,
        "all": 6,
        "0.01": 6,
    }
    assert '      "rain": 0.5' in lines
    assert [line.index("}") for line in lines if line.strip() in ("}", "},")] == [4, 2, 4, 2, 0]
    assert json.loads(text)["format_version"] == 1


@pytest.mark.parametrize(
    ("change", "is_sound"),
    [
        ({"timings": Timings(3, {"rain": 0.5})}, True),
        ({"scores": {"m": {"all": {"n": 0}}}}, True),
        ({"scores": {"m": {"all": {"n": 4, "too_few_exact": True}}}}, True),
        ({"scores": {"m": {"all": {"n": 4, "rho_v": float("nan"), "eps_rms_db": 1}}}}, False),
        ({"scores": {}}, False),
        ({"hash": ""}, False),
    ],
)
def test_only_a_row_with_no_points_or_too_few_exact_ones_may_lack_a_score(stored, change, is_sound):
    assert stored._replace(**change).is_sound() == is_sound
