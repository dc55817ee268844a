import numpy as np
import pytest

from fadebench import stages


@pytest.mark.parametrize(("dry", "wet_between"), [(59, True), (60, False)])
def test_events_are_apart_by_60_dry_minutes(dry, wet_between):
    events = stages.find_events([0.05, 0.06, *[0] * dry, 1, 0])
    assert list(events[[0, 1, 30, -2, -1]]) == [False, True, wet_between, True, False]


def test_a_margin_widens_events_and_joins_those_that_it_reaches():
    def events(dry, **options):
        found = stages.find_events([0, 1, *[0] * dry, 1, 0, 0, 0, 0], **options)
        return "".join("#" if each else "." for each in found)

    assert events(3, step_min=15) == ".#####...."
    assert events(4, step_min=15) == ".#....#...."
    assert events(4, step_min=15, margin_min=10) == "###..###..."
    assert events(4, step_min=15, margin_min=16) == "#########.."
    assert events(5, step_min=15, margin_min=16) == "####.#####.."


def test_three_events_stay_three():
    rain = [1, 0, 1, 1, 0, 0, 1]
    assert stages.find_events(rain, step_min=60).tolist() == list(map(bool, rain))


def test_each_pause_is_judged_by_its_own_length():
    found = stages.find_events([1, 0, 0, 1, 0, 1], step_min=30)
    assert found.tolist() == [True, False, False, True, True, True]


def test_the_threshold_in_single_precision_is_still_dry():
    assert not stages.find_events(np.float32([0.05]).astype(float)).any()
