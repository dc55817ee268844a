import numpy as np
import pytest
from pytest import approx

from fadebench.physics.curves import Curves, weibull_value


def curves_of(*each):
    """Curves from a dict of percentage and value for each link."""
    link = np.repeat(np.arange(len(each)), [len(curve) for curve in each])
    points = np.array([point for curve in each for point in curve.items()], float).reshape(-1, 2)
    return Curves(len(each), link, *points.T)


def test_weibull_by_hand():
    assert weibull_value(100 * np.exp(-4), 3, 0.5) == approx(48)


def test_interpolation_is_in_logarithms_and_never_across_links():
    curves = curves_of({0.001: 100, 0.1: 4}, {1: 2}, {}, {0.0001: 8, 0.01: 0.5, 0.1: 0.125, 1: 0})
    wanted = {
        (0, 0.0005): np.nan,
        (0, 0.001): 100,
        (0, 0.01): 20,
        (0, 0.1 + 1e-12): 4,
        (0, 0.5): np.nan,
        (1, 0.5): np.nan,
        (1, 1): 2,
        (2, 0.01): np.nan,
        (3, 0.001): 2,
        (3, 0.001**0.5): 0.25,
        (3, 0.5): np.nan,  # No line in logarithms reaches zero.
        (3, 1): 0,
        (3, 50): np.nan,
    }
    link, percent = np.transpose(list(wanted))
    assert curves.at(link.astype(int), percent) == approx(list(wanted.values()), nan_ok=True)
    assert np.isnan(curves_of({}).at(np.array([0]), 0.01)).all()
    assert np.isnan(curves_of({0.001: 0, 0.1: 4}).at(np.array([0]), 0.01)).all()


def test_curves_are_taken_in_any_order_and_cannot_be_changed():
    curves = curves_of({0.01: 9, 0.1: 8}, {}, {0.001: 7, 0.01: 6, 1: 5}, {1: 4})
    taken = curves.take(np.array([2, 1, 0, 3, 2]))
    assert taken.value.tolist() == [7, 6, 5, 9, 8, 4, 7, 6, 5]
    assert taken.sizes.tolist() == [3, 0, 2, 1, 3]
    assert taken.mean(taken.value) == approx([6, np.nan, 8.5, 4, 6], nan_ok=True)
    with pytest.raises(ValueError, match="read-only"):
        curves.value[0] = 1


def test_the_weibull_fit_is_least_squares_from_0_001_to_1_percent():
    curve = {0.0001: 900, 0.001: 88, 0.01: 42, 0.1: 14, 0.5: 0, 1: 0.5, 1.5: 0.4}
    percent, rain = np.array([0.001, 0.01, 0.1, 1]), [88, 42, 14, 0.5]
    slope, intercept = np.polyfit(np.log(-np.log(percent / 100)), np.log(rain), 1)
    scale, shape = curves_of(curve).weibull
    assert (scale[0], shape[0]) == approx((np.exp(intercept), 1 / slope))


def test_a_fit_needs_three_levels_that_fall():
    short, flat = {0.001: 88, 0.01: 42}, {0.001: 5, 0.01: 5, 0.1: 5}
    gentle = {p: 3 * (-np.log(p / 100)) ** 0.5 for p in (0.001, 0.01, 0.1)}
    scale, shape = curves_of(short, flat, gentle).weibull
    assert (*scale, *shape) == approx((np.nan, np.nan, 3, np.nan, np.nan, 2), nan_ok=True)


def test_a_value_beyond_a_curve_comes_from_its_fit_and_is_marked():
    common = {p: 0.5 * np.log(p / 100) ** 2 for p in (0.1, 0.3, 1)}
    value, extrapolated = curves_of({0.01: 42}, common, {1: 2}).at_or_beyond(0.01)
    assert value == approx([42, 0.5 * 9.21034**2, np.nan], nan_ok=True)
    assert extrapolated.tolist() == [False, True, False]


def test_a_level_just_above_one_of_the_curves_is_interpolated():
    curves = curves_of({0.01: 40, 0.02: 20, 0.04: 16})
    assert curves.at(np.zeros(2, int), np.array([0.0125, 0.02])) == approx([32, 20])
