import numpy as np
import pytest
from pytest import approx

from fadebench.registry import crossings as module
from fadebench.registry.crossings import crossings

GRID = np.array([0.5, 1.5, 2.5, 3.5, 4.5])


def parabola(x, which):
    return (x - 2.5) ** 2


@pytest.mark.parametrize(("grid", "side"), [(GRID, -1), (GRID[::-1], 1)])
def test_the_first_crossing_along_the_grid_is_refined_and_all_are_counted(grid, side):
    found = crossings(parabola, np.array([2, 9, 0.5]), grid)
    expected = 2.5 + side * np.sqrt([2, np.nan, 0.5])
    assert found.first == approx(expected, rel=1e-11, nan_ok=True)
    assert found.number.tolist() == [2, 0, 2]
    assert found.excess[0].tolist() == [2, -1, -2, -1, 2]


def test_a_root_is_as_exact_for_tiny_values():
    found = crossings(lambda x, which: x**3, np.array([2e-27]), 1e-9 * GRID)
    assert found.first / 1e-9 == approx([2 ** (1 / 3)], rel=1e-11)


def test_a_gap_is_no_crossing_and_a_grid_point_is_one():
    def line(x, which):
        return np.where((which == 0) & (x == 2.5), np.nan, x)

    found = crossings(line, np.array([3, 2.5, 0.1]), GRID)
    assert found.first == approx([np.nan, 2.5, np.nan], nan_ok=True)
    assert found.number.tolist() == [0, 1, 0]
    assert np.isnan(crossings(line, np.array([9.0]), GRID).first).all()


@pytest.mark.parametrize(("most_values", "sizes"), [(3, [5, 5, 5]), (11, [10, 5]), (15, [15])])
def test_curves_are_scanned_a_few_at_a_time(most_values, sizes, monkeypatch):
    monkeypatch.setattr(module, "_VALUES_PER_CALL", most_values)
    calls = []

    def lines(x, which):
        calls.append(x.size)
        return (1 + which) * x

    assert crossings(lines, np.full(3, 3.0), GRID).first == approx([3, 1.5, 1])
    assert calls[: len(sizes)] == sizes
