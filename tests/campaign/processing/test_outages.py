"""The rules for a lower bound, each tried on both sides of its limit."""

import numpy as np
import pytest

from fadebench import stages
from fadebench.campaign.processing.outages import Outages, at_floor, lost_in_rain, shows_marker

NAN = np.nan
DRY = [-45.0] * 30


def bounds(before_db, lost, after_db, *, deepest_db=0, rain_mm_h=1.0, shown_dbm=NAN, **options):
    """The lower bounds in a lost stretch between two fades. The link fades once more, later."""
    after = [] if after_db is None else [-45 - after_db, *DRY]
    rsl = np.r_[DRY, -45 - deepest_db, DRY, -45 - before_db, np.resize(shown_dbm, lost), after]
    wet = (rsl != -45) | (np.abs(np.arange(rsl.size) - 61 - (lost + 1) / 2) <= (lost + 1) / 2)
    rain = np.where(wet, 1.0, 0)
    rain[62 : 62 + lost] = rain_mm_h
    fades = stages.rain_attenuation(rsl, wet, rain_mm_h=rain, **options)
    assert not fades.lower_bound[:62].any()
    return fades.attenuation_db[fades.lower_bound].tolist()


@pytest.mark.parametrize(
    ("edges", "options", "bound_db"),
    [
        # A short gap needs one deep edge, within 10 dB of the link's lowest level.
        ((9.5, 5, 9), {}, None),
        ((10, 5, 0), {}, 10),
        ((0, 2, 12), {"deepest_db": 22}, 22),
        ((0, 2, 12), {"deepest_db": 22.5}, None),
        ((0, 2, 12), {"floor_dbm": -65}, 20),
        ((0, 2, 12), {"floor_dbm": -68}, None),
        # A long one needs both edges faded. Far from the lowest level, it may be a failure.
        ((12, 6, 3), {}, 12),
        ((12, 6, 2.5), {}, None),
        ((12, 3, 2.5), {"step_min": 2}, None),
        ((12, 6, 4), {"deepest_db": 30}, 4),
        # Heavy rain for half of a long gap makes a fade of it too.
        ((2, 6, 1), {"rain_mm_h": [10, 10, 10, 0, 0, 0]}, 1),
        ((2, 6, 1), {"rain_mm_h": [10, 10, 9.5, 0, 0, 0]}, None),
        ((2, 5, 1), {"rain_mm_h": 50}, None),
        # Where the record stops, nothing shows that the fade lasted.
        ((7, 6, None), {"rain_mm_h": 50}, 0),
        ((7, 6, None), {"rain_mm_h": 50, "trust_floor": True}, 7),
        # A reading at the floor is a fade if it rains, or if the edges are deep.
        ((2, 2, 1), {"shown_dbm": -100}, 1),
        ((2, 2, 1), {"shown_dbm": -100, "rain_mm_h": 0}, None),
        ((12, 2, 1), {"shown_dbm": -100, "rain_mm_h": 0, "deepest_db": 30}, 1),
        ((2, 2, 1), {"shown_dbm": [-72, NAN], "floor_dbm": -70}, 25),
    ],
)
def test_a_lost_stretch(edges, options, bound_db):
    assert bounds(*edges, **options) == ([] if bound_db is None else [bound_db] * edges[1])


def test_the_first_sample_of_a_record_is_an_edge_like_any_other():
    rsl = np.r_[-57, [NAN] * 6, -49, DRY, -80, DRY]
    fades = stages.rain_attenuation(rsl, rsl != -45, rain_mm_h=1.0 * (rsl != -45))
    assert fades.attenuation_db[fades.lower_bound].tolist() == [4] * 6


def test_a_trusted_floor_is_the_level_itself():
    shown = {"shown_dbm": [-72, NAN, -80], "floor_dbm": -70, "trust_floor": True}
    assert bounds(2, 3, 1, **shown) == [27, 27, 35]


@pytest.mark.parametrize(
    ("levels", "rain", "floor"),
    [
        ([-60, -60, -60], [1, 2, 3], [0, 1, 2]),
        ([-59.5, -59.5, -59.5], [1, 2, 3], []),
        ([-60, -60, -50, -60], [1, 2, 3, 4], []),
        ([-60, -59.995, -60, -59.9], [1, 2, 3, 4], [0, 1, 2]),
        ([-60, -60, -60], [20, 21, 21.9], []),
        ([-60, -60, -60], [20, 21, 22.1], [0, 1, 2]),
        ([-94.5, -95, -99], [1, 2, 3], [1, 2]),
        ([-99, -99, -99, -95, -94], [1, 2, 3, 4, 5], [0, 1, 2, 3]),
    ],
)
def test_a_floor_is_a_deep_level_that_rests_while_the_rain_moves(levels, rain, floor):
    found = at_floor(np.r_[levels, DRY], np.r_[rain, np.zeros(30)], None)
    assert np.flatnonzero(found).tolist() == floor


def test_a_given_floor_allows_for_single_precision():
    levels = np.array([-70.1, -70.09, -80], np.float32).astype(float)
    assert at_floor(levels, np.zeros(3), -70.1).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("marker_dbm", "samples", "rain_before", "rain_after", "shown"),
    [
        (-60.5, 3, 6, 0, True),
        (-60.5, 3, 0, 6, True),
        (-60.0, 3, 6, 6, False),
        (-60.5, 2, 6, 6, False),
        (-60.5, 3, 5, 5, False),
    ],
)
def test_a_marker_is_a_jump_that_the_rain_does_not_make(
    marker_dbm, samples, rain_before, rain_after, shown
):
    rsl = np.r_[DRY, -50, [marker_dbm] * samples, -49.5, DRY]
    rain = np.r_[[0] * 28, 99, 99, rain_before, [10] * samples, rain_after, [99] * 30]
    assert shows_marker(rsl, rain).tolist() == (shown & (rsl == marker_dbm)).tolist()
    assert not shows_marker(np.array(DRY), np.ones(30)).any()


@pytest.mark.parametrize(
    ("samples", "rainy", "event_at", "kept"),
    [
        (60, 0, 1, True),
        (60, 0, 60, True),
        (60, 0, 61, False),
        (60, 0, 59, False),
        (61, 0, 1, False),
        (100, 90, 1, True),
        (100, 89, 1, False),
    ],
)
def test_over_two_hours_a_loss_is_a_failure_unless_it_rains(samples, rainy, event_at, kept):
    index = np.arange(samples + 2)
    lost, rain = (index >= 1) & (index <= samples), 0.5 * ((index >= 1) & (index <= rainy))
    found = list(lost_in_rain(lost, index == event_at, rain, step_min=2))
    assert found == [slice(1, samples + 1)] * kept


def outages(rsl_dbm, floor_dbm=None, trust_floor=False, rain_mm_h=20.0):
    rsl = np.array(rsl_dbm, float)
    is_floor = rsl <= (-95 if floor_dbm is None else floor_dbm)
    rain = np.full(rsl.size, rain_mm_h)
    return Outages(rsl, -45 - rsl, is_floor, rain, floor_dbm, 1, 5, trust_floor)


@pytest.mark.parametrize("before", [[], [-65]])
def test_where_the_record_stops_nothing_shows_that_the_fade_lasted(before):
    rsl = [*before, *[NAN] * 9]
    assert outages(rsl, floor_dbm=-90).bound_db(slice(len(before), len(rsl))) == 0


def test_a_known_floor_bounds_the_fade_by_the_level_that_it_can_show():
    rsl = [-70, -80, -84, NAN, -72]
    assert outages(rsl, floor_dbm=-80).bound_db(slice(1, 4)).tolist() == [35, 35, 35]
    assert outages(rsl, -80, trust_floor=True).bound_db(slice(1, 4)).tolist() == [35, 39, 35]
    assert outages(rsl, floor_dbm=-80).bound_db(slice(0, 2)).tolist() == [25, 35]


@pytest.mark.parametrize(("options", "is_bound"), [({}, True), ({"trust_floor": True}, False)])
def test_a_marker_for_a_lost_link_is_a_bound_unless_the_floor_is_trusted(options, is_bound):
    rsl = np.r_[DRY, np.tile([-57, -88], 3), -57, DRY]
    wet = rsl < -45
    fades = stages.rain_attenuation(rsl, wet, rain_mm_h=20.0 * wet, **options)
    assert fades.lower_bound[rsl == -88].tolist() == [is_bound] * 3
    stated = stages.rain_attenuation(rsl, wet, rain_mm_h=20.0 * wet, floor_dbm=-92)
    assert not stated.lower_bound.any()
