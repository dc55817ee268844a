import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import InputError, stages


def storm():
    """Over 4, 16 and 64 mm/h for 16, 8 and 4 minutes: at 10 m/s, D = 19.2 R^-0.5 km."""
    return np.repeat([0.0, 5, 20, 70, 20, 5, 0], [5, 4, 2, 4, 2, 4, 5])


def test_synthetic_storm_by_hand():
    cut_short = [70.0, np.nan]
    fit = stages.synthetic_storm(
        [*np.tile(storm(), 6), *cut_short], speed_m_s=10, thresholds_mm_h=[4, 16, 64]
    )
    assert (fit.cell_km, fit.cell_power, *fit.table.cells) == approx((19.2, 0.5, 6, 6, 6))


def test_cell_sizes_become_coefficients_of_akuon(cli):
    rain = np.tile(storm(), 6)
    time = pd.date_range("2021-01-01", periods=rain.size, freq="min")
    pd.DataFrame({"time": time, "Rain rate (mm/h)": rain}).to_csv("rain.csv", index=False)
    assert cli("cells rain.csv --speed 10 --thresholds 4,16,64 --out c.json").status == 0
    models = cli("rank --models akuon --coefficients c.json --format json").json["models"]
    settings = next(model["settings"] for model in models if model["name"] == "akuon-local")
    assert (settings["cell_km"], settings["cell_power"]) == approx((19.2, 0.5))


def test_a_cell_is_as_long_as_its_time_at_the_storms_speed():
    """In steps of 2 minutes at 60 m/s, a step is 7.2 km."""
    rain = np.r_[np.tile(storm(), 5), np.tile([0, 200, 0], 4)]
    options = {"speed_m_s": 60, "step_min": 2, "thresholds_mm_h": [100, 0.5, 16, 64, 300]}
    table = stages.synthetic_storm(rain, **options).table
    steps = [(5 * 16 + 4) / 9, (5 * 8 + 4) / 9, (5 * 4 + 4) / 9, 1, np.nan]
    assert list(table.size_km) == approx(7.2 * np.array(steps), nan_ok=True)
    assert list(table.fitted) == [True, True, True, False, False]


def test_cells_cut_by_an_end_or_a_gap_are_left_out_at_the_usual_thresholds():
    rain = [9, 0, np.nan, 9, 0, *np.tile(storm(), 5), 9, np.nan, 0, 9]
    table = stages.synthetic_storm(rain, speed_m_s=0.5).table
    assert list(table.rain_rate_mm_h) == [2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100]
    assert list(table.cells) == [5] * 9 + [0] * 2


@pytest.mark.parametrize(
    ("speed_m_s", "thresholds", "quoted"),
    [
        (0, [4], "60"),
        (60.1, [4], "60"),
        (10, [0, 4], "60"),
        (10, [4, 16], r"2\b.*thresholds_mm_h="),
    ],
)
def test_a_fit_needs_a_possible_speed_and_three_thresholds(speed_m_s, thresholds, quoted):
    with pytest.raises(InputError, match=quoted):
        stages.synthetic_storm(np.tile(storm(), 6), speed_m_s=speed_m_s, thresholds_mm_h=thresholds)
