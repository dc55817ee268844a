import numpy as np
import pandas as pd
from pytest import approx

from fadebench import stages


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
