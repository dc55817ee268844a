import numpy as np
import pytest
from pytest import approx

import fadebench
from support import CURVE

LEVELS = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3])
K, ALPHA = 0.4001, 0.8816  # 38 GHz, H


def climate(power=6, top_mm_h=400.0):
    """P0, and the rain at LEVELS, of P(R) = P0 ln^n(Ra/R) with R01 = 41.9."""
    p0 = 1e-4 / np.log(top_mm_h / 41.9) ** power
    return p0, top_mm_h * np.exp(-((LEVELS / 100 / p0) ** (1 / power)))


def excell(length_km, curve, levels=LEVELS, **settings):
    link = {"frequency_ghz": 38, "polarization": "H", "k": K, "alpha": ALPHA}
    return fadebench.attenuation(
        "excell",
        length_km=length_km,
        percent_time=levels,
        rain_curve=curve,
        settings=settings,
        **link,
    )


def thrown_cells(length_km, stratiform=1.0, convective=1.0, power=6, top_mm_h=400.0, cells=600_000):
    """Attenuation at LEVELS, from cells thrown at the path and integrated along it."""
    rng, deepest = np.random.default_rng(0), np.log(top_mm_h / 0.5)
    u = rng.uniform(0, deepest, cells)
    peak = top_mm_h * np.exp(-u)
    radius = 1.7 * ((np.maximum(peak, 5) / 6) ** -10 + (np.maximum(peak, 5) / 6) ** -0.26)
    radius *= np.where(peak < 10, stratiform, convective)
    # More cells are thrown near the path than far from it, and weighted back.
    reach = 8 * radius
    across, along = rng.random((2, cells))
    y, x = reach * across**2, (length_km / 2 + reach) * along
    area = 4 * (2 * reach * across) * (length_km / 2 + reach)
    density = (
        climate(power, top_mm_h)[0]
        * power
        * (power - 1)
        * (power - 2)
        * u ** (power - 3)
        / (2 * np.pi * radius**2)
    )
    steps = ((np.arange(60) + 0.5) / 60 - 0.5) * length_km
    fade = (
        K
        * peak**ALPHA
        * length_km
        / 60
        * sum(np.exp(-ALPHA * np.hypot(s - x, y) / radius) for s in steps)
    )
    order = np.argsort(-fade)
    return np.interp(
        LEVELS / 100, np.cumsum((density * area * deepest / cells)[order]), fade[order]
    )


@pytest.mark.parametrize("length_km", [0.325, 2, 10, 30])
@pytest.mark.parametrize("shape", [{}, {"power": 14, "top_mm_h": 15_000.0}])
def test_agrees_with_a_brute_force_simulation(length_km, shape):
    curve = dict(zip(LEVELS, climate(**shape)[1], strict=True))
    assert excell(length_km, curve) == approx(thrown_cells(length_km, **shape), rel=0.03)


def test_agrees_with_the_simulation_for_two_sizes_on_a_plateau():
    curve = dict(zip(LEVELS, (climate()[1] ** ALPHA + 2**ALPHA) ** (1 / ALPHA), strict=True))
    found = excell(8, curve, stratiform_size=2, convective_size=0.7, plateau_mm_h=2)
    assert found == approx(thrown_cells(8, 2, 0.7) + K * 2**ALPHA * 8, rel=0.03)


@pytest.mark.parametrize("plateau", [0, 3])
def test_a_very_short_path_sees_uniform_rain(plateau):
    uniform = K * np.array(list(CURVE.values())) ** ALPHA * 0.001
    assert excell(0.001, CURVE, list(CURVE), plateau_mm_h=plateau) == approx(uniform, rel=2e-3)


@pytest.mark.parametrize("frequency", [73, 83])
def test_p530_is_two_and_a_half_times_lin_and_excell_on_luinis_link(frequency):
    link = {
        "frequency_ghz": frequency,
        "length_km": 0.325,
        "polarization": "V",
        "rain_curve": CURVE,
    }
    itu, lin, cells = (
        fadebench.attenuation(name, **link) for name in ("itu-p530-17", "lin", "excell")
    )
    assert (itu / lin, itu / cells) == approx((2.5, 2.5), abs=0.1)


@pytest.mark.slow
def test_excell_radar_has_the_size_that_a_refit_on_the_radar_links_gives():
    fit = fadebench.refit(
        "germany-2018-radar", model="excell", only="convective_size", folds=2, repeats=1
    )
    shipped = fadebench.get_model("excell-radar")
    assert shipped.coefficients["convective_size"] == approx(fit.coefficients.value[0], abs=0.01)
    own, refitted = fadebench.rank("germany-2018-radar", models=[shipped, fit.model]).table.rho_v
    assert own == approx(refitted, abs=1e-3)


def test_excell_radar_is_excell_with_cells_of_one_larger_size():
    link = {"frequency_ghz": 38, "polarization": "H", "k": K, "alpha": ALPHA, "length_km": 10}
    curve = dict(zip(LEVELS, climate()[1], strict=True))
    found = fadebench.attenuation("excell-radar", percent_time=LEVELS, rain_curve=curve, **link)
    assert found == approx(thrown_cells(10, 2.79, 2.79), rel=0.03)
