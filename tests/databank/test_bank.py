"""A databank in memory: its hash, its columns, and what it lets models see."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import InputError, load_databank

FRAME = pd.DataFrame(
    {
        "link_id": ["a", "a", "b"],
        "frequency_ghz": [18.0, 18, 23],
        "length_km": 5.0,
        "tilt_deg": 0.0,
        "percent_time": [0.01, 0.1, 1],
        "rain_rate_mm_h": [40.0, np.nan, 2],
        "attenuation_db": [20.0, 5, np.nan],
        "wind": [4.0, 5, 6],
    }
)


@pytest.fixture(scope="module")
def bank():
    return load_databank(FRAME)


def test_the_hash_is_of_the_texts_and_of_the_numbers_in_single_precision(bank):
    """Users' baselines hold it, so it is worked out here byte by byte."""
    content = b"a\0b\1a\0b\1measured\0measured\1"
    for name, values in {
        "frequency_ghz": [18, 23],
        "length_km": [5, 5],
        "tilt_deg": [0, 0],
        "link": [0, 0, 1],
        "percent_time": [0.01, 0.1, 1],
        "rain_rate_mm_h": [40, -1e30, 2],
        "attenuation_db": [20, 5, -1e30],
        "censored": [0, 0, 0],
    }.items():
        content += name.encode() + np.array(values, "<f4").tobytes()
    assert bank.hash == hashlib.sha256(content).hexdigest()
    assert load_databank(bank.to_frame().assign(tilt_deg=-0.0)).hash == bank.hash


def test_any_column_can_be_read_by_row(bank):
    rows = np.array([2, 0])
    assert bank.column("frequency_ghz", rows).to_dict() == {0: 23, 1: 18}
    assert bank.column("wind", rows).to_dict() == {0: 6, 1: 4}
    with pytest.raises(InputError, match="'link'.*kind, percent_time"):
        bank.column("link", rows)


def test_curves_and_levels_are_of_the_known_values(bank):
    assert bank.levels == [0.01, 0.1]
    assert bank.curves("rain_rate_mm_h").value.tolist() == [40, 2]
    assert bank.curves("attenuation_db", np.array([False, True, True])).value.tolist() == [5]
    assert (bank.skipped_rows, bank.rows_not_chosen) == (0, 0)
    assert {*bank.to_frame()} == {*FRAME, "censored", "site", "kind"}
    assert bank.to_frame().link_id.to_dict() == {0: "a", 1: "a", 2: "b"}


def test_a_model_never_sees_a_column_of_attenuation(bank):
    points = bank.points(np.array([2, 0]))
    assert (points.wind.tolist(), points.frequency_ghz.tolist()) == ([6, 4], [23, 18])
    assert points.rain_rate_mm_h == approx([2, 40])
    with pytest.raises(AttributeError, match="'attenuation_db'"):
        points.attenuation_db  # noqa: B018
