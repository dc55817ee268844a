"""The sum over cells against plain quadrature, which uses no table and none of its shortcuts."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

from fadebench.physics import rain_cells
from fadebench.physics.curves import Curves
from fadebench.physics.rain_cells import Sizes

LEVELS = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1])


def middles(count):
    return (np.arange(count) + 0.5) / count


def mean_radius_km(peak_mm_h):
    peak = np.maximum(peak_mm_h, 5)
    return 1.7 * ((peak / 6) ** -10 + (peak / 6) ** -0.26)


def along_path(x, y, span):
    """The integral of exp(-distance) along a centred path, from a cell's centre at (x, y)."""
    # In t = asinh(s/y) the integrand is smooth, however near the path the centre lies.
    first, last = (np.arcsinh((end - x) / y) for end in (-span / 2, span / 2))
    nodes, weights = np.polynomial.legendre.leggauss(32)
    distance = y[..., None] * np.cosh(
        ((first + last) / 2)[..., None] + np.multiply.outer((last - first) / 2, nodes)
    )
    return (last - first) / 2 * ((distance * np.exp(-distance)) @ weights)


def edge(is_inside, far):
    near = np.zeros_like(far)
    for _ in range(18):
        middle = (near + far) / 2
        inside = is_inside(middle)
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    return near


def area(span, least):
    """The area of the centres whose path integral is over `least`, summed in strips."""
    span, least = span[:, None], least[:, None]
    far = span / 2 + np.maximum(np.log(span / least), 0) + 1e-3
    half_width = edge(lambda x: along_path(x, 1e-4 + 0 * x, span) > least, far)
    angles = middles(16) * np.pi / 2
    x = half_width * np.sin(angles)
    height = edge(lambda y: along_path(x, y, span) > least, far + 0 * x)
    return 2 * np.pi * (height * half_width * np.cos(angles)).mean(axis=1)


def rain_as_frequent_as(fade, top_mm_h, n, alpha, length_km, sizes):
    """The rain rate that is exceeded as often as the attenuation k * `fade`."""
    weakest_u = np.log(top_mm_h) - np.log(fade / length_km) / alpha
    u = weakest_u * middles(150)
    peak = top_mm_h * np.exp(-u)
    size = np.where(peak < sizes.threshold_mm_h, sizes.stratiform, sizes.convective)
    unit_km = size * mean_radius_km(peak) / alpha
    areas = area(length_km / unit_km, fade / peak**alpha / unit_km)
    share = (
        n * (n - 1) * (n - 2) / (2 * np.pi * alpha**2) * np.mean(u ** (n - 3) * areas) * weakest_u
    )
    return top_mm_h * np.exp(-(share ** (1 / n)))


def factor(*inputs, sizes=Sizes()):  # noqa: B008
    return rain_cells.path_factor(*np.broadcast_arrays(*map(np.atleast_1d, inputs)), sizes)


@pytest.mark.parametrize(
    ("rain", "top", "n", "alpha", "length", "sizes"),
    [
        (42.0, 400.0, 6.0, 0.88, 0.3, Sizes()),
        (42.0, 400.0, 6.0, 0.88, 10.0, Sizes()),
        (90.0, 200.0, 3.5, 1.25, 58.0, Sizes()),
        (20.0, 15_000.0, 14.0, 0.7, 3.0, Sizes(2.79, 2.79)),
        (60.0, 1e5, 25.0, 1.1, 20.0, Sizes(0.4, 0.4)),
        (2.0, 400.0, 6.0, 0.88, 8.0, Sizes()),
        (8.0, 400.0, 6.0, 1.1, 30.0, Sizes()),
        (42.0, 400.0, 6.0, 0.88, 8.0, Sizes(2, 0.7)),
        (15.0, 400.0, 6.0, 0.88, 2.0, Sizes(0.5, 1.5, 25)),
    ],
)
def test_the_fade_is_exceeded_as_often_as_the_rain(rain, top, n, alpha, length, sizes):
    fade = factor(rain, top, n, alpha, length, sizes=sizes)[0] * rain**alpha * length
    found = rain_as_frequent_as(fade, top, n, alpha, length, sizes)
    # The table of areas is coarser for long paths, and two sizes put a jump in the sum.
    is_smooth = length <= 10 and sizes.stratiform == sizes.convective
    assert found == approx(rain, rel=0.008 if is_smooth else 0.02)


@pytest.mark.parametrize(
    ("span", "error"), [(0.002, 0.004), (0.3, 0.007), (4, 0.005), (35, 0.012), (300, 0.07)]
)
def test_the_table_of_areas(span, error):
    depth = np.array([0.6, 1.4, 3, 11, 22])
    expected = area(np.full(5, span), -2 * np.expm1(-span / 2) * np.exp(-depth))
    found = np.pi * rain_cells.area_over_pi(np.full(5, np.log(span / 2)), depth)
    assert found == approx(expected, rel=error)


def test_the_radius_is_as_published_and_held_below_5_mm_h():
    peaks = np.array([1, 5, 6, 9.5, 10.5, 100])
    assert rain_cells.radius_km(np.log(peaks), Sizes()) == approx(mean_radius_km(peaks))
    assert rain_cells.radius_km(np.log(peaks), Sizes(3, 0.5)) == approx(
        mean_radius_km(peaks) * [3, 3, 3, 3, 0.5, 0.5]
    )


def test_many_points_at_once_get_what_each_gets_alone():
    rng = np.random.default_rng(0)
    inputs = rng.uniform([0.5, 150, 3, 0.7, 0.1], [100, 900, 12, 1.3, 40], (20_000, 5)).T
    together = factor(*inputs)
    for index in range(0, 20_000, 1999):
        assert factor(*inputs[:, index]) == approx(together[index], rel=2e-5)


def test_no_factor_for_rain_that_the_cells_never_reach_or_that_has_no_fit():
    found = factor([399.0, 400, 500, 0, 42], 400.0, [6, 6, 6, 6, np.nan], 1.0, 0.001)
    assert found == approx([1, np.nan, np.nan, np.nan, np.nan], abs=0.01, nan_ok=True)


def fitted(*rain):
    link = np.repeat(np.arange(len(rain)), [len(each) for each in rain])
    levels = np.concatenate([LEVELS[: len(each)] for each in rain])
    return rain_cells.fit_rain(Curves(len(rain), link, levels, np.concatenate(rain)))


def law(top_mm_h, n, r001_mm_h=41.9):
    return top_mm_h * (r001_mm_h / top_mm_h) ** ((LEVELS / 0.01) ** (1 / n))


def test_the_law_of_the_rain_is_found_again_from_its_curve():
    top, n = fitted(law(400, 6), law(90, 3.4)[:5], [5.0, 5, 5], law(9000, 14), [9.0, 4])
    assert np.log(top[[0, 1, 3]] / 41.9) == approx(
        np.log([400, 90, 9000] / np.array(41.9)), rel=0.03
    )
    assert n == approx([6, 3.4, np.nan, 14, np.nan], rel=0.03, nan_ok=True)


def test_the_power_stays_between_3_and_30():
    gentle, steep = fitted(law(200, 2), law(5000, 60))[1]
    assert 3 <= gentle < 3.3
    assert 25 < steep <= 30


def test_the_fit_is_close_to_least_squares_in_ln_r():
    rain = np.array([88.0, 63, 41.9, 25, 13.8, 6.5, 2.5])
    best = least_squares(lambda x: np.log(law(np.exp(x[0]), *x[1:]) / rain), [6, 6, 42]).x
    top, n = fitted(rain)
    assert (top[0], n[0]) == approx((np.exp(best[0]), best[1]), rel=0.03)


def test_beyond_the_table_of_areas_its_edge_holds():
    def found(span, depth):
        return rain_cells.area_over_pi(np.log(np.array(span) / 2), np.array(depth, float))

    assert found([1e-6, 1e6], [4, 4]) == approx(found([1e-3, 400], [4, 4]), rel=1e-3)
    assert found([1.0, 1.0], [-3, 90]) == approx([0, found([1.0], [25]).item()], rel=1e-3)


@pytest.mark.parametrize(("rain", "top", "n"), [(150.0, 200.0, 3.5), (380.0, 400.0, 6.0)])
def test_rain_near_the_heaviest_that_the_cells_have(rain, top, n):
    fade = factor(rain, top, n, 1.0, 4.0)[0] * rain * 4
    found = rain_as_frequent_as(fade, top, n, 1.0, 4.0, Sizes())
    assert np.log(top / found) == approx(np.log(top / rain), rel=0.03)


def test_the_quick_solution_is_that_of_the_careful_one(monkeypatch):
    """The manual gives two parts in a million as typical, and 0.05 % at worst."""
    rng = np.random.default_rng(1)
    inputs = rng.uniform([0.5, 150, 3, 0.7, 0.1], [100, 900, 25, 1.3, 40], (3000, 5)).T
    quick = factor(*inputs)
    monkeypatch.setattr(rain_cells, "_LIGHT_MM_H", np.inf)
    error = np.abs(quick / factor(*inputs) - 1)
    assert np.median(error) < 2e-6
    assert error.max() < 5e-4


@pytest.mark.parametrize(("rain", "sizes"), [(1.5, Sizes()), (42.0, Sizes(2, 0.7))])
def test_light_rain_and_two_sizes_are_always_solved_with_care(rain, sizes, monkeypatch):
    inputs = (rain, 400.0, 6.0, 0.88, np.geomspace(1, 30, 9))
    usual = factor(*inputs, sizes=sizes)
    monkeypatch.setattr(rain_cells, "_QUICK", ())
    monkeypatch.setattr(rain_cells, "_LIGHT_MM_H", np.inf)
    assert usual == approx(factor(*inputs, sizes=sizes), rel=1e-12)


@pytest.mark.parametrize(("rain", "most_sums"), [((20, 100), {8: 4.5, 32: 2}), ((0.5, 4), {32: 7})])
def test_the_equation_is_solved_in_a_few_secant_steps(rain, most_sums, monkeypatch):
    """Bisection would reach the same answers, with some twenty sums for each."""
    sums, plain = Counter(), rain_cells._Integral.rain_u

    def counted(self, *arguments):
        sums[len(self.nodes)] += self.n.size / 500
        return plain(self, *arguments)

    monkeypatch.setattr(rain_cells._Integral, "rain_u", counted)
    low, high = [rain[0], 150, 3, 0.7, 0.1], [rain[1], 900, 12, 1.3, 20]
    factor(*np.random.default_rng(2).uniform(low, high, (500, 5)).T)
    assert all(sums[nodes] <= most for nodes, most in most_sums.items())


def test_the_heaviest_rain_of_the_law_is_searched_from_a_tenth_to_six_e_folds_above_the_curve():
    top, _ = fitted(law(41.9 * 1.01, 3, r001_mm_h=41.7), law(1e9, 30))
    highest = [law(41.9 * 1.01, 3, r001_mm_h=41.7)[0], law(1e9, 30)[0]]
    assert np.log(top / highest) == approx([0.1, 6])


def test_the_rough_solution_is_near_the_usual_one_and_ends_with_its_block():
    rng = np.random.default_rng(1)
    inputs = rng.uniform([5, 150, 3, 0.7, 0.1], [100, 900, 25, 1.3, 20], (3000, 5)).T
    usual = factor(*inputs)
    with rain_cells.solving_roughly():
        error = np.abs(factor(*inputs) / usual - 1)
    assert 0 < np.median(error) < 5e-4
    assert np.quantile(error, 0.99) < 0.03
    assert (factor(*inputs) == usual).all()


def test_a_kept_fit_of_the_rain_serves_only_the_same_plateau_and_exponent():
    rain = law(400, 6)
    curves = Curves(1, np.zeros(7, int), LEVELS, rain)
    for alpha, plateau in [(1.0, 0), (1.0, 0), (1.0, 1.5), (0.7, 1.5), (1.0, 0)]:
        expected = fitted((rain**alpha - plateau**alpha) ** (1 / alpha))
        top_mm_h, n = rain_cells.fit_cell_rain(curves, np.array([alpha]), plateau)
        assert np.array([top_mm_h, n]) == approx(np.array(expected))
        top_mm_h[:] = 0  # A caller's edit must not reach the next.


@pytest.mark.parametrize(
    ("inputs", "sizes", "released"),
    [
        ((42.0, 400.0, 6.0, 0.88, 0.3), Sizes(), 0.998842),
        ((42.0, 400.0, 6.0, 0.88, 10.0), Sizes(), 0.4173177),
        ((90.0, 200.0, 3.5, 1.25, 58.0), Sizes(), 0.04758115),
        ((20.0, 15_000.0, 14.0, 0.7, 3.0), Sizes(2.79, 2.79), 0.9865677),
        ((2.0, 400.0, 6.0, 0.88, 8.0), Sizes(), 1.087937),
        ((42.0, 400.0, 9.0, 0.88, 8.0), Sizes(2, 0.7), 0.3235416),
    ],
)
def test_the_path_factors_are_those_of_release_0_4_0(inputs, sizes, released):
    """Quadrature checks them to 1 %, above. Users' baselines need them far more closely."""
    assert factor(*inputs, sizes=sizes) == approx(released, rel=1e-5)


def test_rain_under_the_plateau_has_no_cells():
    found = rain_cells.above_plateau(np.array([1.0, 3, 5]), np.array(2.0), 3)
    assert list(found) == [0, 0, 4]
