import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fadebench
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
