import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench import stages
from fadebench.physics import drops, p530, p838, time_bases
from fadebench.physics.curves import Curves
from support import reference


def test_p838_gives_table_2_of_luini():
    k, alpha = fadebench.rain_coefficients([73, 83], "V")
    assert k == approx([1.0711, 1.2034], abs=5e-5)
    assert alpha == approx([0.7150, 0.6973], abs=5e-5)


@pytest.mark.shared
def test_p838_gives_the_itu_validation_examples():
    rows = reference("itu_p838_3.csv")
    k, alpha = p838.coefficients(rows.f_ghz, rows.tau_deg.to_numpy(), rows.elevation_deg.to_numpy())
    assert k == approx(rows.k.to_numpy(), rel=1e-9)
    assert alpha == approx(rows.alpha.to_numpy(), rel=1e-9)


def test_gases_give_an_itu_validation_example():
    oxygen, water = stages.gas_specific_attenuation(3, 1013.25, 288.15, 7.5)
    assert (oxygen, water) == approx((0.00707596013272624, 0.000462792856493146), rel=1e-9)


@pytest.mark.shared
def test_gases_give_all_itu_validation_examples():
    rows = reference("itu_p676_13_specific_attenuation.csv")
    oxygen, water = stages.gas_specific_attenuation(
        rows.f_ghz, rows.p_dry_hpa, rows.t_k, rows.rho_g_m3
    )
    assert oxygen == approx(rows.gamma_oxygen_db_km.to_numpy(), rel=1e-9)
    assert water == approx(rows.gamma_water_db_km.to_numpy(), rel=1e-9)


def test_path_gases_take_total_pressure_and_relative_humidity():
    # 7.5 g/m3 at 15 C is 9.973 hPa of vapour, which is 58.5 % of the saturation 17.05 hPa.
    found = stages.gas_attenuation_db(3, 2, 1013.25 + 9.973, 288.15, 58.49)
    assert found == approx(2 * 0.00753875, rel=1e-4)


def test_extinction_of_one_drop():
    # pytmatrixc 0.3.4, 19 GHz, 1.5 mm.
    assert stages.extinction_mm2(19, 1.5) == approx((0.565128, 0.530668), rel=1e-3)


@pytest.mark.shared
def test_extinction_gives_the_reference_table():
    for frequency, rows in reference("tmatrix_extinction_beard_chuang.csv").groupby("f_ghz"):
        horizontal, vertical = stages.extinction_mm2(frequency, rows.d_eq_mm)
        assert horizontal == approx(rows.sigma_ext_h_mm2.to_numpy(), rel=1e-3)
        assert vertical == approx(rows.sigma_ext_v_mm2.to_numpy(), rel=1e-3)


def test_drop_sums_by_hand():
    # 100 drops of 2 mm in a minute on 4560 mm2, falling at 6.548 m/s, in a class 0.5 mm wide.
    flux, size, width = np.array([100 / 4560 / 60]), np.array([2.0]), np.array([0.5])
    assert drops.rain_rate_mm_h(flux, size) == approx(5.5116, rel=1e-4)
    assert drops.concentration(flux, size, width) == approx([111.64], rel=1e-4)
    assert drops.specific_attenuation(np.array([111.64]), np.array([3.0]), width) == approx(
        0.7273, rel=1e-3
    )


def test_frequency_scaling_by_hand():
    # Phi is 220.05 and 1261.8; H = 1.12e-3 * 2.3946 * 2200.5^0.55 = 0.18486.
    assert p530.scale_frequency(10.0, 15.0, 38.0) == approx(10 * 5.7341**0.81514, rel=1e-4)


def test_time_bases_by_hand():
    assert time_bases.annual_percent(0.1) == approx(0.021238, rel=1e-4)
    assert time_bases.worst_month_percent(0.021238) == approx(0.1, rel=1e-4)
    assert stages.one_minute_rain(40.0, 10) == approx(50.86, rel=1e-3)
    with pytest.raises(fadebench.InputError, match="1 to 30 minutes"):
        stages.one_minute_rain(40.0, 60)


def test_curves_interpolate_in_logarithms_and_never_across_links():
    curves = Curves(2, np.array([0, 0, 1]), np.array([0.001, 0.1, 1.0]), np.array([100.0, 4, 2]))
    found = curves.at(np.array([0, 0, 0, 1, 1]), np.array([0.01, 0.1, 0.5, 0.5, 1.0]))
    assert found == approx([20, 4, np.nan, np.nan, 2], nan_ok=True)


def test_weibull_fit_is_least_squares_from_0_001_to_1_percent():
    percent, rain = (
        np.array([0.0001, 0.001, 0.01, 0.1, 1, 5]),
        np.array([900.0, 88, 42, 14, 2.5, 2.4]),
    )
    slope, intercept = np.polyfit(np.log(-np.log(percent[1:5] / 100)), np.log(rain[1:5]), 1)
    scale, shape = Curves(1, np.zeros(6, int), percent, rain).weibull
    assert (scale[0], shape[0]) == approx((np.exp(intercept), 1 / slope))
    assert np.isnan(Curves(1, np.zeros(2, int), percent[1:3], rain[1:3]).weibull).all()
