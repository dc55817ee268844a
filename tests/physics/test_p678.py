import pytest
from pytest import approx

from fadebench.physics import p678


# From two other implementations of the Recommendation, which agree.
@pytest.mark.parametrize(
    ("percent", "variance", "spread_in_italy"),
    [(0.01, 2.312445232e-9, 0.5101), (0.1, 6.922310745e-8, 0.3134), (1, 3.318670444e-6, 0.2493)],
)
def test_the_spread_between_years(percent, variance, spread_in_italy):
    assert p678.estimation_variance(percent / 100) == approx(variance, rel=1e-8)
    spread = p678.yearly_spread_percent(percent, climatic_ratio=0.1702)
    assert spread / percent == approx(spread_in_italy, abs=5e-5)


def test_the_design_point_lies_a_normal_quantile_below_the_target():
    # One year in ten is 1.28155 standard deviations over the mean, and one in two is the mean.
    assert p678.design_percent(0.1 * (1 + 1.28155 * 0.3134), 0.1, 0.1702) == approx(0.1, rel=1e-4)
    assert p678.design_percent(0.1, 0.5, 0.1702) == approx(0.1)
