import numpy as np
import pytest
from pytest import approx

from fadebench import stages

NAN = np.nan


def test_short_gaps_are_filled_and_long_ones_leave_the_valid_time():
    assert list(stages.fill_gaps([60, NAN, NAN, 63])) == [60, 61, 62, 63]
    rsl = np.r_[[-45] * 100, [NAN] * 30, [-45] * 100]
    assert (
        np.isnan(
            stages.rain_attenuation(rsl, np.ones(230) * (np.arange(230) > 90)).attenuation_db
        ).sum()
        == 30
    )


def test_a_series_that_starts_in_rain():
    assert list(stages.dry_baseline([70, 70, 65, 60, 60], [1, 1, 1, 0, 0])) == [60] * 5


def test_the_baseline_follows_drift_through_an_event():
    drift, wet = 60 + np.arange(1000) / 500, (np.arange(1000) // 200) == 2
    assert stages.dry_baseline(drift + 9 * wet, wet)[wet] == approx(drift[wet], abs=0.03)


def test_a_change_of_gases_during_an_event_is_not_rain():
    wet = (np.arange(600) // 200) == 1
    rsl = -50 - 3.0 * wet - 0.5 * wet
    assert stages.rain_attenuation(rsl, wet, gas_db=1 + 0.5 * wet).attenuation_db[wet] == approx(3)


@pytest.mark.parametrize("floor", [None, -70])
def test_an_outage_in_rain_is_a_deep_fade(floor):
    fades = stages.rain_attenuation(
        [-45, -70, NAN, NAN, -68, -45], [0, 1, 1, 1, 1, 0], floor_dbm=floor
    )
    assert list(fades.attenuation_db) == [0, 25, 25, 25, 23, 0]
    assert list(fades.lower_bound[2:]) == [True, True, False, False]


def test_a_loggers_gap_is_not():
    rsl, wet = [-45, -70, *[NAN] * 9, -68, -45], [0, *[1] * 11, 0]
    fades = stages.rain_attenuation(rsl, wet, logged=~np.isnan(rsl))
    assert np.isnan(fades.attenuation_db).sum() == 9
    assert not fades.lower_bound.any()


def test_the_receiver_floor_is_a_lower_bound_in_rain_and_a_failure_when_dry():
    rsl = np.r_[[-45.0] * 20, -60, [-78] * 4, -55, [-45] * 20, [-78] * 10, [-45] * 20]
    fades = stages.rain_attenuation(rsl, np.isin(np.arange(rsl.size), range(20, 26)))
    assert list(np.flatnonzero(fades.lower_bound)) == [21, 22, 23, 24]
    assert np.isnan(fades.attenuation_db[46:56]).all()


def test_a_steady_fade_in_steady_rain_is_not_the_floor():
    wet = np.isin(np.arange(50), range(20, 30))
    assert not stages.rain_attenuation(-45 - 25 * wet, wet, rain_mm_h=30.0 * wet).lower_bound.any()


@pytest.mark.parametrize("minutes", [110, 130])
def test_a_long_stay_at_the_floor_is_a_fade_while_the_rain_lasts(minutes):
    wet = np.repeat([False, True, False], [50, minutes, 50])
    fades = stages.rain_attenuation(-45 - 45 * wet, wet, rain_mm_h=60.0 * wet, floor_dbm=-90)
    assert fades.lower_bound.sum() == minutes
    assert fades.attenuation_db.max() == 45


@pytest.mark.parametrize("shown_dbm", [NAN, -85, -100, -120])
def test_an_outage_is_bounded_by_what_the_link_measured_whatever_it_shows(shown_dbm):
    fade = np.r_[[0] * 50, 5, 12, 18, [20] * 8, 17, 9, [0] * 50]
    rsl = np.where(fade >= 20, shown_dbm, -45.0 - fade)
    fades = stages.rain_attenuation(rsl, fade > 0, rain_mm_h=fade + np.arange(113) % 3 * fade)
    assert list(fades.attenuation_db[fades.lower_bound]) == [18] * 8


def test_a_marker_in_light_rain_claims_no_more_than_its_edges():
    fade = np.r_[[0] * 50, 2, [np.inf] * 4, 3, [0] * 50, 30, [0] * 50]
    fades = stages.rain_attenuation(np.maximum(-45 - fade, -120), fade > 0)
    assert list(fades.attenuation_db[fades.lower_bound]) == [2] * 4


@pytest.mark.parametrize(
    ("options", "bound_db"), [({"floor_dbm": -70}, 25), ({"trust_floor": True}, 75)]
)
def test_a_known_floor_bounds_the_fade(options, bound_db):
    rsl = np.r_[[-45] * 50, -60, [-120] * 4, -60, [-45] * 50]
    fades = stages.rain_attenuation(rsl, rsl < -45, **options)
    assert list(fades.attenuation_db[fades.lower_bound]) == [bound_db] * 4
