"""Carrying curves by models that can be inverted by hand, and what is said of the result."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, transform
from fadebench.support.notices import Code
from support import codes, plain_points, times

NAN = np.nan
LINK = {"link_id": "a", "frequency_ghz": 20, "length_km": 2, "polarization": "H"}
K, ALPHA = 0.09164, 1.0568  # P.838-3's table.
EVEN = times("even", lambda points: points.length_km)


def curve(fades, **columns):
    levels = {"percent_time": list(fades), "attenuation_db": list(fades.values())}
    return pd.DataFrame(LINK | levels | columns)


def percentage_law(percent, ghz):
    """P.530-17's ratio of the attenuation to A01."""
    c0 = 0.12 + 0.4 * np.log10(ghz / 10) ** 0.8
    c2, c3 = 0.855 * c0 + 0.546 * (1 - c0), 0.139 * c0 + 0.043 * (1 - c0)
    return 0.07**c0 * 0.12 ** (1 - c0) * percent ** -(c2 + c3 * np.log10(percent))


def counts(flags, code):
    return [re.search(r" (\d+) ", flag)[1] for flag in flags if flag.code is code]


def test_the_theoretical_curve_is_the_targets_law_through_the_carried_a01():
    levels = np.array([0.0009, 0.001, 0.01, 1, 1.1])
    start = curve(dict(zip(levels, [42, 40, 20, 2, 1], strict=True)))
    points = transform(start, method=EVEN, to_length_km=4, to_frequency_ghz=40).points
    expected = [NAN, *40 * percentage_law(levels[1:-1], 40), NAN]
    assert list(points.theoretical_db) == approx(expected, nan_ok=True)
    assert (points.from_length_km[0], points.length_km[0]) == (2, 4)


@pytest.mark.parametrize(
    "first", [{"censored": [True, False, False]}, {"attenuation_db": [1e4 / 3, 8, 3]}]
)
def test_without_an_exact_a01_it_comes_from_the_nearest_level_by_the_law_at_10_ghz(first):
    start = curve({0.01: 99, 0.03: 8, 0.3: 3}, **first)
    points = transform(start, method=EVEN, to_length_km=4).points
    a01 = 16 / percentage_law(0.03, 10) ** ALPHA
    assert points.theoretical_db[2] == approx(a01 * percentage_law(0.3, 20), rel=1e-4)
    assert list(points.censored) == first.get("censored", [False] * 3)


def test_kantors_method_extrapolates_a01_from_the_nearest_level_unless_r01_is_given():
    links = [curve({0.03: 8, 0.1: 4, 0.3: 3}), curve({0.01: 9}, link_id="b")]
    start = pd.concat([*links, curve({0.01: 9}, link_id="c", censored=True)])
    result = transform(start, method="itu-p530-17", to_length_km=4)
    settings = {"percentage_law": False}
    link = {"frequency_ghz": 20, "length_km": 2, "polarization": "H", "settings": settings}
    a01 = fadebench.attenuation("itu-p530-17", r001_mm_h=result.points.r001_mm_h[[0, 3]], **link)
    assert a01 == approx([8 / percentage_law(0.03, 10) ** ALPHA, 9], rel=1e-4)
    assert list(result.points.status) == ["solved"] * 4 + ["no solution"]
    assert counts(result.flags, Code.R01_EXTRAPOLATED) == ["1"]
    alone = transform(links[0], method="itu-p530-17", to_length_km=4)
    assert counts(alone.flags, Code.R01_EXTRAPOLATED) == ["1"]
    given = transform(start, method="itu-p530-17", to_length_km=4, r001_mm_h=50)
    assert (set(given.points.r001_mm_h), set(given.points.status)) == ({50}, {"solved"})
    assert Code.R01_EXTRAPOLATED not in codes(given.flags)


def test_the_path_factor_is_the_fade_over_that_of_even_rain():
    row = transform(curve({0.01: 20}), method=EVEN, to_length_km=4).points.iloc[0]
    assert (row.rain_rate_mm_h, row.path_factor) == approx((10, 10 / (K * 10**ALPHA)), rel=1e-3)


def test_rain_is_sought_from_the_least_fade_up_to_500_mm_h():
    result = transform(curve({0.01: 1001, 0.1: 999, 1: 1e-12}), method=EVEN, to_length_km=1)
    assert list(result.points.rain_rate_mm_h) == approx(
        [NAN, 499.5, 5e-13], abs=0, rel=1e-6, nan_ok=True
    )
    assert counts(result.flags, Code.NO_PREDICTION) == ["1"]


def test_a_jump_in_a_model_is_no_solution():
    jumps = times("jumps", lambda points: np.where(points.rain_rate_mm_h > 10, 1.5, 1))
    points = transform(curve({0.01: 30, 0.1: 12, 1: 0.5}), method=jumps, to_length_km=1).points
    assert list(points.rain_rate_mm_h) == approx([20, NAN, 0.5], nan_ok=True)


@pytest.mark.parametrize("there", [0, -0.01, np.inf])
def test_a_target_on_which_the_model_gives_no_fade_has_no_prediction(there):
    short = times("short", lambda points: np.where(points.length_km < 3, 1, there))
    result = transform(curve({0.01: 20}), method=short, to_length_km=4)
    assert list(result.points.status) == ["no prediction on the target"]
    assert result.databank is None
    with pytest.raises(InputError, match=r"t\.csv"):
        result.save("t.csv")


def test_a_model_that_reads_r01_gets_the_one_that_reproduces_the_curve():
    model = times("both", lambda points: points.length_km * points.r001_mm_h**0.5)
    start = curve({0.003: 1000, 0.01: 54, 0.1: 6}, censored=[True, False, False])
    # 2 R^1.5 = 54 at 0.01 %, so R01 = 9.
    points = transform(start, method=model, to_length_km=4).points
    assert list(points.rain_rate_mm_h) == approx([1000 / 6, 9, 1])
    given = transform(start, method=model, to_length_km=4, r001_mm_h=4).points
    assert list(given.rain_rate_mm_h) == approx([250, 13.5, 1.5])


def test_a_model_of_the_whole_curve_gets_the_curve_that_reproduces_itself():
    def by_tail(points):
        return points.length_km * points.rain_rate_mm_h * points.rain_rate_at(0.1) ** 0.25

    levels = {0.001: 4900, 0.003: 400, 0.01: 160, 0.1: 64, 1: 8}
    start = curve(levels, censored=[False, True, False, False, False])
    # 2 R^1.25 = 64 at 0.1 %, so the rain there is 16, and every fade is 4 times its rain.
    points = transform(start, method=fadebench.model("tail")(by_tail), to_length_km=1).points
    assert list(points.rain_rate_mm_h) == approx([NAN, 100, 40, 16, 2], rel=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("from_km", "to_km", "is_outside", "warns"),
    [(2, 3, False, False), (3, 2, False, False), (1, 3, True, False), (2, 4, True, True)],
)
def test_a_point_is_outside_the_range_if_either_link_is(from_km, to_km, is_outside, warns):
    model = times("ranged", 1, ranges={"length_km": (2, 3)})
    result = transform(curve({0.01: 20}, length_km=from_km), method=model, to_length_km=to_km)
    assert result.points.outside_range.item() == is_outside
    levels = [flag.level for flag in result.flags if flag.code is Code.OUTSIDE_RANGE]
    assert levels == ["warning"] * warns + ["caveat"] * is_outside


@pytest.mark.parametrize(
    ("from_ghz", "to_ghz", "is_outside"),
    [(7, 50, False), (50, 7, False), (6.9, 20, True), (20, 50.1, True)],
)
def test_frequency_scaling_holds_from_7_to_50_ghz(from_ghz, to_ghz, is_outside):
    start = curve({0.01: 20}, frequency_ghz=from_ghz)
    row = transform(start, method="frequency-scaling", to_frequency_ghz=to_ghz).points.iloc[0]
    assert (row.outside_range, row.poorly_determined) == (is_outside, False)


@pytest.mark.parametrize(
    ("local", "target", "ratio", "says_so"),
    [
        ({"k": 0.1, "alpha": 1}, {"to_length_km": 4, "to_frequency_ghz": 20}, 2, False),
        ({"k": 0.1, "alpha": 1}, {"to_polarization": "V"}, 0.9611, True),
        ({}, {"to_polarization": "V"}, 0.09611 / K, False),
    ],
)
def test_a_local_k_holds_only_for_the_same_wave(local, target, ratio, says_so):
    model = times("by-k", lambda points: points.k * points.length_km)
    result = transform(curve({0.01: 1}, **local), method=model, **target)
    assert result.points.attenuation_db.item() == approx(ratio, rel=1e-3)
    assert (Code.LOCAL_COEFFICIENTS in codes(result.flags)) == says_so


def test_a_target_is_needed():
    with pytest.raises(InputError, match="to_length_km=.*to_frequency_ghz=.*to_polarization="):
        transform(curve({0.01: 1}))


@fadebench.model("by-shape")
def by_shape(points):
    """The Weibull rain at the point's level, times the length and the law's shape."""
    growth = np.log(100 / points.percent_time) ** (1 / points.weibull_shape)
    return points.weibull_scale_mm_h * growth * points.length_km * points.weibull_shape


def weibull_fades(scale_db):
    """Of shape 0.5, as any rain in proportion to them is too."""
    return {p: scale_db * np.log(100 / p) ** 2 for p in (0.001, 0.01, 0.1, 1)}


def test_a_lower_bound_does_not_shape_the_curve_that_is_found():
    fades = weibull_fades(1) | {0.001: 90}
    start = curve(fades, censored=[True, False, False, False])
    points = transform(start, method=by_shape, to_length_km=4).points
    assert list(points.rain_rate_mm_h) == approx(list(fades.values()), rel=1e-4)


def test_with_too_few_solved_points_the_curve_keeps_the_shape_of_even_rain():
    fades = weibull_fades(8)  # The two deepest would need over 500 mm/h.
    points = transform(curve(fades), method=by_shape, to_length_km=4).points
    # Even rain is in proportion to A^(1/alpha), whose shape is 0.5 alpha.
    expected = [NAN, NAN, fades[0.1] / ALPHA, fades[1] / ALPHA]
    assert list(points.rain_rate_mm_h) == approx(expected, rel=1e-4, nan_ok=True)


def test_a_model_of_r01_alone_needs_no_more_than_one_level():
    model = fadebench.model("by-r01")(lambda points: points.r001_mm_h * points.length_km)
    row = transform(curve({0.01: 20}), method=model, to_length_km=3).points.iloc[0]
    assert (row.rain_rate_mm_h, row.attenuation_db) == approx((10, 30))


def test_a_negative_fade_is_no_value_of_the_model():
    def dips(points):
        rain = points.rain_rate_mm_h
        return np.where((rain > 50) & (rain < 100), -0.5, rain)

    points = transform(
        curve({0.01: 20}), method=fadebench.model("dips")(dips), to_length_km=3
    ).points
    assert list(points.status) == ["solved"]


def test_a_fit_that_is_unsure_on_either_link_marks_the_point():
    @fadebench.model("power")
    def power(points, *, factor=1.0, exponent=1.0):
        return factor * points.rain_rate_mm_h * points.length_km**exponent

    km = np.linspace(1.9, 2.1, 12)
    bank = plain_points(20 * km * np.resize([1.03, 0.97, 1], 12), [20.0] * 12, length_km=km)
    fitted = fadebench.refit(bank, model=power, repeats=1).model

    def is_marked(from_km, to_km):
        start = curve({0.01: 40}, length_km=from_km)
        return transform(start, method=fitted, to_length_km=to_km).points.poorly_determined.item()

    assert [is_marked(2, 2.05), is_marked(2, 50), is_marked(50, 2)] == [False, True, True]


def test_where_a01_has_no_solution_r01_is_that_of_even_rain_and_the_rest_is_solved():
    def capped(points):
        return np.minimum(points.rain_rate_mm_h * points.r001_mm_h / 100, 30)

    start = curve({0.01: 40, 0.1: 10})
    points = transform(start, method=fadebench.model("capped")(capped), to_length_km=3).points
    r001 = (40 / (K * 2)) ** (1 / ALPHA)
    assert list(points.rain_rate_mm_h) == approx([NAN, 1000 / r001], rel=1e-3, nan_ok=True)


def test_the_rain_is_fed_back_only_until_it_settles():
    """R01 takes two searches a round, and here the second round confirms the first."""

    def calls(**options):
        made = []

        def model(points):
            made.append(len(points))
            return points.rain_rate_mm_h * points.r001_mm_h**0.5

        start = curve({0.01: 54, 0.1: 6})
        transform(start, method=fadebench.model("counted")(model), to_length_km=3, **options)
        return len(made)

    one_search = calls(r001_mm_h=9)
    assert one_search < calls() < 8 * one_search
