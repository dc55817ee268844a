"""Timings by a clock that the models themselves move."""

import pytest
from pytest import approx

import fadebench
from fadebench.scoring import timing
from support import Linear, links, times


def test_the_first_run_is_a_warm_up_and_the_median_counts(monkeypatch):
    clock = [100.0]
    monkeypatch.setattr("fadebench.scoring.timing.time.perf_counter", lambda: clock[0])

    def taking(name, *seconds):
        left = list(seconds)

        def tick(points):
            assert len(points) == 18
            clock[0] += left.pop(0)
            return 1

        return times(name, tick)

    models = [taking("slow", 99, 6, 30, 5), taking("quick", 99, 2, 1, 4)]
    table = fadebench.time_models(links(2), models=models, repeats=3)
    assert table.to_numpy().tolist() == [["quick", 2, 1, 4, 9, 1], ["slow", 6, 5, 30, 3, 3]]
    assert list(table.index) == [0, 1]


def test_simulated_links_have_nine_levels_and_a_learned_model_is_trained_first():
    table = fadebench.time_models(simulate=1, models=fadebench.learned("a", Linear()), repeats=1)
    assert (table.attrs["points"], table.attrs["failures"]) == (9, {})


@pytest.mark.parametrize("asked", [{"simulate": 0}, {"simulate": 5_000_001}, {"repeats": 0}])
def test_nothing_or_too_much_is_refused(asked):
    with pytest.raises(fadebench.InputError, match="1"):
        fadebench.time_models(links(1), models="lin", **asked)


def test_the_workload_that_released_baselines_are_ratios_to_is_the_same():
    values, sum_of_squares = timing._workload()
    # By hand, at 1 and at 100 mm/h. The squares below n add up to (n - 1) n (2n - 1) / 6.
    assert (values.size, *values[[0, -1]]) == approx((8192, 0.0975502, 10.968311), rel=1e-6)
    assert sum_of_squares == 1999 * 2000 * 3999 // 6
