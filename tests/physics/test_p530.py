import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench.physics import p530


def test_the_distance_factor_of_link_b():
    # 0.477 * 4.29536 * 1.32139 * 1.47059 - 10.579 * 0.213372
    assert p530.distance_denominator(23, 10, 42, 1.02137) == approx(1.72418, abs=2e-5)


def test_the_cap_is_two_and_a_half_even_where_the_denominator_is_negative():
    found = p530.capped_distance_factor(np.array([-1, 0, 0.35, 0.4, 0.41, 2]))
    assert found == approx([2.5, 2.5, 2.5, 2.5, 1 / 0.41, 0.5])


def test_c0_by_hand():
    # log10(4) is 0.60206, and its power 0.8 is 0.66637.
    assert p530.c0(np.array([5, 10, 40, 100])) == approx([0.12, 0.12, 0.38655, 0.52], abs=1e-5)
    assert p530.c0(np.array([5, 40, 100]), "inner") == approx([0.12, 0.312659, 0.44], abs=1e-6)
    with pytest.raises(fadebench.InputError, match="outer"):
        p530.c0(20, "other")


@pytest.mark.parametrize("c0", [0, 0.3, 1])
def test_the_percentage_law_is_as_printed(c0):
    p = np.array([0.001, 0.01, 0.1, 1])
    c1 = 0.07**c0 * 0.12 ** (1 - c0)
    c2, c3 = 0.855 * c0 + 0.546 * (1 - c0), 0.139 * c0 + 0.043 * (1 - c0)
    assert p530.percentage_law(p, c0) == approx(c1 * p ** -(c2 + c3 * np.log10(p)))


def test_frequency_scaling_by_hand():
    # Phi is 220.05 and 1261.8; H = 1.12e-3 * 2.3946 * 2200.5^0.55 = 0.18486.
    assert p530.scale_frequency(10.0, 15.0, 38.0) == approx(10 * 5.7341**0.81514, rel=1e-4)


def test_the_ranges_that_the_recommendation_states():
    assert p530.RANGES == {"length_km": (0, 60), "percent_time": (0.001, 1)}


def test_the_stated_ranges():
    assert p530.RANGES == {"length_km": (0, 60), "percent_time": (0.001, 1)}


def test_the_denominator_of_the_distance_factor_by_hand():
    # 0.477 x 10^0.633 x 10^0.073 x 10^0.123 is 3.21750, and 10.579 (1 - e^-0.24) is 2.25726.
    assert p530.distance_denominator(10, 10, 10, 1) == approx(0.96024, abs=1e-5)


def test_the_method_is_stated_for_up_to_60_km_and_from_0_001_to_1_percent():
    stated = {"length_km": (0, 60), "percent_time": (0.001, 1)}
    assert stated.items() <= fadebench.get_model("itu-p530-17").ranges.items()
