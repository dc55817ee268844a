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


def test_samples_with_unknown_rain_do_not_set_the_baseline():
    # It rains on the link for 100 minutes, and the gauge is down for the first half of them.
    minute = np.arange(300)
    rain = np.select([minute < 100, minute < 150, minute < 200], [0, NAN, 5], 0)
    fades = stages.rain_attenuation(-45 - 6.0 * (minute // 100 == 1), rain > 0, rain_mm_h=rain)
    assert fades.baseline_db == approx(45)
    assert fades.attenuation_db[150:200] == approx(6)


def test_a_gain_is_no_fade_and_the_baseline_includes_the_gases():
    loss = np.array([60, 59, 60.5, 63, 60])
    fades = stages.rain_attenuation(loss * 0 - 40, [0, 1, 1, 1, 0], loss_db=loss, gas_db=2)
    assert fades.attenuation_db.tolist() == [0, 0, 0.5, 3, 0]
    assert fades.baseline_db.tolist() == [60] * 5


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


def test_with_no_gases_given_a_known_baseline_is_kept_and_every_excess_is_a_fade():
    fades = stages.rain_attenuation([-45, -47, -52, -44], [0, 0, 1, 0], baseline_db=45)
    assert fades.attenuation_db.tolist() == [0, 2, 7, 0]
    assert fades.baseline_db.tolist() == [45] * 4


def test_a_known_baseline_includes_the_gases_as_a_found_one_does():
    fades = stages.rain_attenuation([-45, -52, -45], [0, 1, 0], baseline_db=45, gas_db=2)
    assert fades.attenuation_db.tolist() == [0, 7, 0]
    assert fades.baseline_db.tolist() == [45] * 3


def test_a_dip_outside_an_event_is_no_fade_against_a_found_baseline():
    rsl = np.r_[[-45] * 50, -48, [-45] * 50]
    assert not stages.rain_attenuation(rsl, rsl > 0).attenuation_db.any()


@pytest.mark.parametrize(("samples", "n_unknown"), [(10, 0), (11, 11)])
def test_samples_are_minutes_unless_another_step_is_given(samples, n_unknown):
    rsl = np.r_[[-45] * 20, [NAN] * samples, [-45] * 20]
    fades = stages.rain_attenuation(rsl, rsl > 0, max_gap_min=10)
    assert np.isnan(fades.attenuation_db).sum() == n_unknown


@pytest.mark.parametrize(
    ("options", "is_marker"),
    [({}, True), ({"trust_floor": True}, False), ({"floor_dbm": -90}, False)],
)
def test_a_level_that_the_link_jumps_to_is_a_marker_unless_the_floor_is_known(options, is_marker):
    rsl = np.r_[[-45] * 50, -50, -80, -50, -80, -50, -80, -50, [-45] * 50]
    fades = stages.rain_attenuation(rsl, rsl < -45, rain_mm_h=5.0 * (rsl < -45), **options)
    assert fades.attenuation_db.max() == (5 if is_marker else 35)
