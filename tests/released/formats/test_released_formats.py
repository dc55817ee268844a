"""Files of each format version must keep opening, whole. Never rewrite the ones in this folder."""

import json
from pathlib import Path

from pytest import approx

import fadebench

HERE = Path(__file__).parent


def test_databank_version_1():
    bank = fadebench.load_databank(HERE / "databank-1.parquet")
    first = bank.to_frame().iloc[0]
    assert first.link_id == "007"
    assert first.frequency_ghz == 23
    assert first.attenuation_db == 40
    assert first.censored
    assert first.site == "west"
    assert first.kind == "simulated"
    assert first.owner == "us"
    assert len(bank.rows) == 4
    assert bank.about.title == "Format 1"
    assert bank.about.caveats == ("Made up.",)


def test_coefficients_version_1():
    ranking = fadebench.rank(
        HERE / "databank-1.parquet", models="lin", coefficients=HERE / "coefficients-1.json"
    )
    refitted = next(model for model in ranking.to_dict()["models"] if model["name"] == "lin-refit")
    assert refitted["settings"]["onset_mm_h"] == approx(8.108004)
    assert refitted["in_sample"]


def test_baseline_version_1():
    assert fadebench.check(HERE / "baseline-1.json").passed


def test_coefficients_of_release_0_3_0():
    """It added the fitted ranges and the fits of the folds, which mark unreliable points."""
    file = HERE / "coefficients-1-of-0.3.0.json"
    ranking = fadebench.rank("italy-2022-pooled", models="lin", coefficients=file)
    refitted = next(model for model in ranking.evaluation.models if model.name == "lin-refit")
    assert refitted.settings == json.loads(file.read_text("utf-8"))["settings"]
    assert len(refitted.training.fold_fits.settings) == 10  # Five folds, twice over.
    assert "length_km" in refitted.training.ranges
