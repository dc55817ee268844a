import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import fadebench
from fadebench import stages
from support import links


@pytest.mark.parametrize(
    ("name", "distribution", "parameters"),
    [
        (
            "weibull",
            stats.weibull_min(0.35, scale=0.08),
            {"weibull_shape": 0.35, "weibull_scale_mm_h": 0.08},
        ),
        (
            "lognormal",
            stats.lognorm(1.6, scale=np.exp(-2.5)),
            {"lognormal_mu": -2.5, "lognormal_sigma": 1.6},
        ),
        ("gamma", stats.gamma(0.01, scale=15), {"gamma_shape": 0.01, "gamma_scale_mm_h": 15}),
    ],
)
def test_the_true_distribution_wins_with_its_parameters(name, distribution, parameters):
    frame = links(10).assign(rain_rate_mm_h=lambda f: distribution.isf(f.percent_time / 100))
    result = fadebench.fit_rain_distributions(frame)
    assert result.table.name[0] == name
    assert result.links.iloc[0][list(parameters)].to_dict() == approx(parameters, rel=2e-3)


def test_specific_attenuation_is_weibull_by_equations_34_and_35():
    rain = stats.weibull_min(0.4, scale=0.1)
    frame = links(1).assign(
        k=0.2, alpha=0.8, rain_rate_mm_h=lambda f: rain.isf(f.percent_time / 100)
    )
    row = fadebench.fit_rain_distributions(frame).links.iloc[0]
    gamma = stats.weibull_min(
        row.specific_attenuation_shape, scale=row.specific_attenuation_scale_db_km
    )
    assert gamma.isf(1e-4) == approx(0.2 * rain.isf(1e-4) ** 0.8)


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
