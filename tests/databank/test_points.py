"""What a model is given. P.838-3's table has the k and alpha of 20 GHz."""

import numpy as np
import pytest
from pytest import approx

from fadebench import InputError
from fadebench.databank import points as inputs
from fadebench.databank.points import Links, Points, broadcast_links, no_curves, shared_curve
from fadebench.physics.curves import Curves

NAN = np.nan
K_H, K_V, ALPHA_H, ALPHA_V = 0.09164, 0.09611, 1.0568, 0.9847


def links_of(rain_curve=None, **given):
    link = {"frequency_ghz": 20, "length_km": 1, "polarization": "H"}
    return broadcast_links(link | given, rain_curve)[0]


def weibull(levels):
    """Of scale 0.5 mm/h and shape 0.5."""
    return {p: 0.5 * np.log(100 / p) ** 2 for p in levels}


@pytest.mark.parametrize("copies", [1, 20])
def test_k_and_alpha_are_p838s_unless_the_link_has_its_own(copies):
    columns = {"frequency_ghz": [20, 20, 10], "tilt_deg": [0, 90, 0], "k": [NAN, NAN, 7]}
    links = Links({n: np.tile(v, copies) * 1.0 for n, v in columns.items()}, no_curves(3 * copies))
    assert links.k[-3:] == approx([K_H, K_V, 7], rel=1e-4)
    assert links.alpha[-3:] == approx([ALPHA_H, ALPHA_V, 1.2571], rel=1e-4)
    assert not links.elevation_deg.any()
    assert np.isnan(links.latitude_deg).all()
    assert links.link_id[:2].tolist() == ["0", "1"]


def test_a_path_is_level_unless_stated_and_straight_up_both_polarizations_fade_alike():
    assert links_of().k == links_of(elevation_deg=0).k
    assert links_of(elevation_deg=90).k == approx([(K_H + K_V) / 2], rel=1e-4)


def test_r01_is_the_links_own_or_on_its_curve_or_extrapolated():
    def r001(given, levels):
        links = inputs.with_rain(links_of(), shared_curve(weibull(levels), 1), np.array([given]))
        return links.r001_mm_h.item(), links.r001_extrapolated.item()

    on_curve = approx(0.5 * np.log(1e4) ** 2)
    assert r001(30.0, [0.1, 0.3, 1]) == (30, False)
    assert r001(NAN, [0.01, 0.3, 1]) == (on_curve, False)
    assert r001(NAN, [0.1, 0.3, 1]) == (on_curve, True)
    links = links_of(weibull([0.1, 0.3, 1]), length_km=[1, 2])
    mixed = inputs.with_rain(links, links.rain_curves, np.array([30, NAN]))
    assert mixed.r001_extrapolated.tolist() == [False, True]


def test_the_weibull_law_of_a_curve():
    links = links_of({p: 3 * np.log(100 / p) ** 2 for p in (0.01, 0.1, 1)})
    assert (links.weibull_scale_mm_h[0], links.weibull_shape[0]) == approx((3, 0.5))


def test_a_points_rain_is_its_own_or_the_curves_or_at_001_the_r01():
    links = links_of({0.1: 16, 1: 1}, r001_mm_h=50)
    percent = np.array([0.1, 0.1**0.5, 0.01, 0.001])
    own = np.array([9, NAN, NAN, NAN])
    points = Points(links, np.zeros(4, int), percent_time=percent, rain_rate_mm_h=own)
    assert points.rain_rate_mm_h == approx([9, 4, 50, NAN], nan_ok=True)
    assert points.rain_rate_at(1).tolist() == [1] * 4
    assert inputs.inputs_read(points) == {"rain_rate_mm_h", "rain_curves"}
    with pytest.raises(ValueError, match="read-only"):
        points.length_km[0] = 2
    on_curve = links_of({0.01: 16}, r001_mm_h=50)
    assert Points(on_curve, np.zeros(1, int), percent_time=percent[2:3]).rain_rate_mm_h == [16]


@pytest.mark.parametrize(
    ("link", "percent"),
    [
        ([0, 0, 0, 1, 1, 1], [1, 2, 3, 1, 2, 3]),
        ([0, 0, 1, 1], [1, 2, 1, 3]),
        ([1, 1, 0, 0], [1, 2, 1, 2]),
        ([0, 1, 1], [1, 2, 3]),
    ],
)
def test_a_formula_gives_the_same_on_a_grid_of_levels_and_off_it(link, percent):
    points = Points(links_of(length_km=[10, 20]), np.array(link), percent_time=np.array(percent))
    expected = [10 * (1 + index) + p for index, p in zip(link, percent, strict=True)]
    assert points.combine(np.add, points.links.length_km).tolist() == expected


def test_on_a_grid_a_formula_gets_each_level_once():
    def formula(percent, length_km):
        return percent.size + 0 * percent * length_km

    link, percent = np.repeat([0, 1], 3), np.tile([1, 2, 3], 2)
    points = Points(links_of(length_km=[10, 20]), link, percent_time=percent)
    assert points.combine(formula, points.links.length_km).tolist() == [3] * 6


def test_taking_points_drops_the_links_that_have_none():
    links = links_of({0.01: 40}, length_km=[1, 2, 3], latitude_deg=5)
    points = Points(links, np.array([0, 1, 2, 2]), percent_time=np.array([1, 2, 3, 4]))
    taken = inputs.take_points(points, np.array([0, 2, 3]))
    assert (taken.links.length_km.tolist(), taken.link_index.tolist()) == ([1, 3], [0, 1, 1])
    assert taken.percent_time.tolist() == [1, 3, 4]
    assert np.isnan(inputs.take_links(links, np.array([0]), latitude_deg=None).latitude_deg)


def test_repeated_points_have_each_draws_own_rain():
    links = links_of(length_km=[1, 2], r001_mm_h=99)
    points = Points(links, np.array([1, 0]), percent_time=np.array([0.1, 1]))
    curves = Curves(6, np.arange(6), np.full(6, 0.01), np.arange(10.0, 16))
    again = inputs.repeated(points, curves, np.arange(6.0).reshape(3, 2))
    assert again.length_km.tolist() == [2, 1] * 3
    assert again.r001_mm_h.tolist() == [11, 10, 13, 12, 15, 14]
    assert again.rain_rate_mm_h.tolist() == [0, 1, 2, 3, 4, 5]


def test_a_shared_curve_is_sorted_and_may_be_level():
    curves = shared_curve({1: 5, 0.1: 5, 0.01: 6}, 2)
    assert (curves.link.tolist(), curves.value.tolist()) == ([0, 0, 0, 1, 1, 1], [6, 5, 5] * 2)
    none = shared_curve(None, 2)
    assert (none.sizes.tolist(), none.percent_time.size, none.value.size) == ([0, 0], 0, 0)


@pytest.mark.parametrize("curve", [{0.01: 5, 0.1: 5.5}, {0.01: 5, 0.01 + 1e-12: 5}])
def test_a_shared_curve_must_not_rise_or_repeat_a_level(curve):
    with pytest.raises(InputError, match="curve.*0.01: 42"):
        shared_curve(curve, 1)


def test_arguments_must_be_there_and_broadcast():
    assert links_of(length_km=[[1], [2]], frequency_ghz=[10, 20], k=None).length_km.size == 4
    with pytest.raises(InputError, match=r"frequency_ghz \(3,\), length_km \(2,\)"):
        links_of(length_km=[1, 2], frequency_ghz=[10, 20, 30])
    with pytest.raises(InputError, match="length_km"):
        links_of(length_km=None)


def test_one_link_at_several_levels_is_combined_in_their_order():
    points = Points(links_of(length_km=2), np.zeros(3, int), percent_time=np.array([0.1, 0.01, 1]))
    assert points.combine(np.multiply, points.links.length_km).tolist() == [0.2, 0.02, 2]
