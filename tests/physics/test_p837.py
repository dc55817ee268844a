import numpy as np
import pytest
from pytest import approx

from fadebench.databank.maps import map_rain_rate
from fadebench.physics import p837

HOURS = 24 * np.array([[31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]])


@pytest.mark.parametrize(
    ("celsius", "mm_h", "wet_percent", "mean_mm_h"),
    [
        (-5, 0.05874, 10, 0.5874),  # Below freezing, rain has its lowest mean rate.
        (20, 0.343471, 10, 3.43471),  # 0.5874 exp(1.766)
        (0, 0.7, 70, 1.0),  # It would rain for more than 70 % of the time.
    ],
)
def test_twelve_like_months_give_one_lognormal(celsius, mm_h, wet_percent, mean_mm_h):
    percent = wet_percent * np.array([0.5, 0.158655, 1.01])  # The median, one deviation up, dry.
    rates = p837.rain_rate_mm_h(mm_h * HOURS, np.full((1, 12), 273.15 + celsius), percent)
    assert rates[0] == approx(mean_mm_h * np.exp(-0.7938) * np.array([1, 3.52542, 0]), rel=1e-4)


def test_the_maps_agree_with_itur_in_every_climate():
    itu837 = pytest.importorskip("itur.models.itu837")
    random = np.random.default_rng(837)
    latitude, longitude = random.uniform(-70, 70, 12), random.uniform(-180, 180, 12)
    levels = np.array([0.001, 0.01, 0.3])
    # One place a call: itur's root finder mixes up the places of an array.
    places = zip(latitude, longitude, strict=True)
    theirs = np.array([[itu837.rainfall_rate(*at, p).value for p in levels] for at in places])
    assert map_rain_rate(latitude, longitude, levels) == approx(theirs, rel=1e-3, abs=1e-3)


def test_the_median_shape_is_that_of_the_maps_in_the_climates_of_eight_cities():
    """Milan, London, Moscow, Delhi, Tokyo, Sydney, Chicago and Sao Paulo."""
    latitude = np.array([45.5, 51.5, 55.8, 28.6, 35.7, -33.9, 41.9, -23.5])
    longitude = np.array([9.2, -0.1, 37.6, 77.2, 139.7, 151.2, -87.6, -46.6])
    levels = [0.001, 0.002, 0.003, 0.006, 0.01, 0.02, 0.03, 0.06, 0.1, 0.2, 0.3, 0.6, 1]
    rates = map_rain_rate(latitude, longitude, np.array(levels))
    shape = np.median(rates / rates[:, [levels.index(0.01)]], axis=0)
    assert dict(zip(levels, shape, strict=True)) == approx(p837.MEDIAN_SHAPE, rel=0.03, abs=0.025)
