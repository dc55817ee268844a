"""Files of each format version must keep opening, whole. Never rewrite the ones in this folder."""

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
