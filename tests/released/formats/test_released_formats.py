"""Files of each format version must keep opening, whole. Never rewrite the ones in this folder."""

from pathlib import Path

from pytest import approx

import fadebench

HERE = Path(__file__).parent


def test_databank_version_1():
    bank = fadebench.load_databank(HERE / "databank-1.parquet")
    first = bank.to_frame().iloc[0]
    assert (first.link_id, first.frequency_ghz, first.attenuation_db, first.censored) == (
        "007",
        23,
        40,
        True,
    )
    assert (first.site, first.kind, first.owner, len(bank.rows)) == ("west", "simulated", "us", 4)
    assert (bank.about.title, bank.about.caveats) == ("Format 1", ("Made up.",))


def test_coefficients_version_1():
    ranking = fadebench.rank(
        HERE / "databank-1.parquet", models="lin", coefficients=HERE / "coefficients-1.json"
    )
    refitted = next(model for model in ranking.to_dict()["models"] if model["name"] == "lin-refit")
    assert (refitted["settings"]["onset_mm_h"], refitted["in_sample"]) == (approx(8.108004), True)


def test_baseline_version_1():
    assert fadebench.check(HERE / "baseline-1.json").passed
