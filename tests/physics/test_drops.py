import numpy as np
import pytest
from pytest import approx

from fadebench import stages
from fadebench.physics import drops
from support import reference


def test_extinction_of_one_drop():
    # pytmatrixc 0.3.4, 19 GHz, 1.5 mm.
    assert stages.extinction_mm2(19, 1.5) == approx((0.565128, 0.530668), rel=1e-3)


@pytest.mark.shared
def test_extinction_gives_the_reference_table():
    for frequency, rows in reference("tmatrix_extinction_beard_chuang.csv").groupby("f_ghz"):
        horizontal, vertical = stages.extinction_mm2(frequency, rows.d_eq_mm)
        assert horizontal == approx(rows.sigma_ext_h_mm2.to_numpy(), rel=1e-3)
        assert vertical == approx(rows.sigma_ext_v_mm2.to_numpy(), rel=1e-3)


def test_sums_by_hand():
    # 100 drops of 2 mm in a minute on 4560 mm2, falling at 6.548 m/s, in a class 0.5 mm wide.
    flux, size, width = np.array([100 / 4560 / 60]), np.array([2.0]), np.array([0.5])
    assert drops.rain_rate_mm_h(flux, size) == approx(5.51157, rel=1e-5)
    assert drops.concentration(flux, size, width) == approx([111.641], rel=1e-5)
    assert drops.specific_attenuation(np.array([111.64]), np.array([3.0]), width) == approx(
        0.7273, rel=1e-3
    )


def test_shape_by_hand():
    # 1.0048 + 0.00285 - 0.657 + 0.46025 - 0.1048125
    assert drops.axis_ratio(5.0) == approx(0.7060875)


@pytest.mark.parametrize(("frequency", "celsius"), [(10, 0), (80, 20), (300, 35)])
def test_water_agrees_with_iturs_clouds(frequency, celsius):
    from itur.models import itu840

    water = drops.water_permittivity(frequency, celsius + 273.15)
    # P.840's coefficient of cloud attenuation, which depends on both parts.
    ours = 0.819 * frequency / (water.imag * (1 + ((2 + water.real) / water.imag) ** 2))
    assert ours == approx(itu840.specific_attenuation_coefficients(frequency, celsius), rel=1e-9)
