import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fadebench.campaign.processing.extremes import (
    Levels,
    fades_by_minute,
    minutes_between,
    with_lost_signal_at_floor,
)
from fadebench.campaign.processing.fades import Fades

NAN = np.nan


def test_the_law_by_hand():
    minutes = minutes_between(np.array([2.0]), np.array([12.0]), 15)
    # 2 + 10 (k/14)^1.6 for k = 0, 1, 7, 13 and 14.
    assert minutes[[0, 1, 7, 13, 14]] == approx([2, 2.1466, 5.2988, 10.8819, 12], abs=1e-3)
    assert minutes_between(np.array([2.0]), np.array([12.0]), 1) == approx([7])


@given(
    st.lists(st.tuples(st.floats(0, 60), st.floats(0, 40)), min_size=1, max_size=20),
    st.sampled_from([2, 5, 15]),
)
def test_the_minutes_give_back_the_extremes_that_they_came_from(intervals, step_min):
    lo, rise = np.array(intervals).T
    minutes = minutes_between(lo, lo + rise, step_min).reshape(-1, step_min)
    assert minutes.min(axis=1) == approx(lo)
    assert minutes.max(axis=1) == approx(lo + rise)


def test_an_interval_with_one_extreme_is_a_bound_in_an_event_and_a_gap_outside():
    def fades(*values):
        return Fades(np.array(values), np.zeros(4, bool), np.zeros(4))

    in_event = np.array([True, True, True, False])
    result = fades_by_minute(fades(1, 4, NAN, 0), fades(3, NAN, NAN, NAN), in_event, 2)
    by_interval = np.sort(result.attenuation_db.reshape(4, 2))
    np.testing.assert_equal(by_interval, [[1, 3], [4, 4], [NAN, NAN], [NAN, NAN]])
    assert result.lower_bound[::2].tolist() == [False, True, False, False]


def test_the_deeper_neighbour_bounds_an_interval_that_lost_the_signal_in_part():
    def fades(*values):
        return Fades(np.array(values), np.zeros(3, bool), np.zeros(3))

    result = fades_by_minute(fades(1, 4, 0), fades(9, NAN, 2), np.ones(3, bool), 2)
    assert sorted(result.attenuation_db[2:4]) == [4, 9]


def floor_readings(*deep_dbm):
    rsl = np.full(100, -40.0)
    rsl[: 2 * len(deep_dbm) : 2] = deep_dbm
    highest = np.full(100, -39.0)
    marked = with_lost_signal_at_floor(Levels(rsl, -rsl), Levels(highest, -highest), None)
    return rsl[marked.rsl_dbm != rsl].tolist()


def test_minima_that_pile_up_are_a_floor_and_a_thinning_tail_is_not():
    assert floor_readings(-75, -75, -75, -74, -73, -71) == [-75] * 3
    assert floor_readings(-75, -75, -75, -74, -73, -72) == []
    assert floor_readings(-75, -75, -60) == []
    assert floor_readings(-50, -50, -50) == []


def test_the_minutes_rise_into_a_fade_and_fall_out_of_it():
    minutes = minutes_between(np.array([0.0, 8, 0]), np.array([4.0, 12, 4]), 2)
    assert minutes.tolist() == [0, 4, 8, 12, 4, 0]


def test_a_known_floor_stands_for_a_minimum_that_was_lost_but_not_for_a_gap():
    """The transmitter gives 10 dBm, so the loss at a floor of -80 dBm is 90 dB."""
    lowest, highest = np.array([-50, NAN, NAN]), np.array([-45, -60, NAN])
    found = with_lost_signal_at_floor(
        Levels(lowest, 10 - lowest), Levels(highest, 10 - highest), -80
    )
    np.testing.assert_equal(list(found), [[-50, -80, NAN], [60, 90, NAN]])


def test_a_bound_on_either_extreme_makes_the_interval_one():
    def fades(*is_bound):
        return Fades(np.full(3, 5.0), np.array(is_bound), np.zeros(3))

    result = fades_by_minute(
        fades(True, False, False), fades(False, True, False), np.ones(3, bool), 1
    )
    assert result.lower_bound.tolist() == [True, True, False]


def test_a_bound_claims_no_fade_that_was_not_measured():
    def fades(*values):
        return Fades(np.array(values), np.zeros(2, bool), np.zeros(2))

    result = fades_by_minute(fades(NAN, 0.5), fades(3, NAN), np.ones(2, bool), 2)
    assert np.sort(result.attenuation_db.reshape(2, 2)).tolist() == [[0, 3], [0.5, 0.5]]
