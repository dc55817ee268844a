import pytest

from fadebench import stages


@pytest.mark.parametrize(("dry", "wet_between"), [(59, True), (60, False)])
def test_events_are_apart_by_60_dry_minutes(dry, wet_between):
    events = stages.find_events([0.05, 0.06, *[0] * dry, 1, 0])
    assert list(events[[0, 1, 30, -2, -1]]) == [False, True, wet_between, True, False]
