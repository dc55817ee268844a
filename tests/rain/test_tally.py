"""The time at each value, against sorting the samples."""

import numpy as np
import pytest

from fadebench.rain.tally import Tally, exceedance_curve, least_minutes

VALUES = np.array([0.5, 0, 2.004, np.nan, 1.996, -1, 0.01, 7])


@pytest.mark.parametrize("copies", [1, 100])
def test_a_level_is_the_greatest_value_that_is_reached_for_that_long(copies):
    tally = Tally.of(np.tile(VALUES, copies), 5)
    minutes = copies * np.array([1, 5, 5 * (1 + 1e-12), 5.001, 15, 16, 25, 26])
    assert tally.exceeded(minutes).tolist() == [7, 7, 7, 2, 2, 0.5, 0.01, 0]
    assert (tally.total, tally.values.tolist()) == (25 * copies, [0.01, 0.5, 2, 7])


def test_time_above_every_bin_comes_first():
    found = Tally.of(VALUES).exceeded(np.array([2, 3, 4]), time_above=2)
    assert found.tolist() == [np.inf, 7, 2]


def test_tallies_add_up_and_values_may_have_their_own_times():
    one, dry = Tally.of(np.array([1.0, 0, 2]), np.array([3, 9, 4])), Tally.of(np.zeros(2))
    both = dry + one + Tally.of(np.array([2.0, 3])) + dry
    assert (both.values.tolist(), both.time.tolist()) == ([1, 2, 3], [3, 5, 1])
    moved = both.moved_to(np.array([-0.01, 0.02, 0.02]))
    assert (moved.values.tolist(), moved.time.tolist()) == ([-0.01, 0.02], [3, 6])


def test_a_level_needs_ten_samples_and_two_of_the_sensors_intervals():
    assert (least_minutes(2, 5), least_minutes(2, 15)) == (20, 30)


def test_a_curve_by_hand():
    """Of 1,000 minutes, 100 have the values 1 to 100. So 1 % is the tenth greatest."""
    tally, levels = Tally.of(np.arange(1.0, 101)), np.array([0.9, 1, 10, 10.1])
    curve = exceedance_curve(tally, levels, 1000, least_time=10)
    assert curve.value.tolist() == [92, 91, 1, 0]
    assert curve.reached.tolist() == [False, True, True, True]


def test_without_a_least_time_even_half_a_sample_reaches_its_level():
    curve = exceedance_curve(Tally.of(np.array([3.0, 1])), np.array([25.0]), valid_time=2)
    assert (curve.value.tolist(), curve.reached.tolist()) == ([3], [True])
