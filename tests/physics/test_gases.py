import numpy as np
import pytest
from pytest import approx

from fadebench import stages
from support import reference


def test_an_itu_validation_example():
    oxygen, water = stages.gas_specific_attenuation(3, 1013.25, 288.15, 7.5)
    assert (oxygen, water) == approx((0.00707596013272624, 0.000462792856493146), rel=1e-9)


@pytest.mark.shared
def test_all_itu_validation_examples():
    rows = reference("itu_p676_13_specific_attenuation.csv")
    oxygen, water = stages.gas_specific_attenuation(
        rows.f_ghz, rows.p_dry_hpa, rows.t_k, rows.rho_g_m3
    )
    assert oxygen == approx(rows.gamma_oxygen_db_km.to_numpy(), rel=1e-9)
    assert water == approx(rows.gamma_water_db_km.to_numpy(), rel=1e-9)


@pytest.mark.parametrize("air", [(1013.25, 288.15, 7.5), (900, 313, 30), (5, 220, 0.01)])
def test_every_line_agrees_with_itur(air):
    from itur.models import itu676

    pressure_hpa, kelvin, vapour_g_m3 = air
    frequency = np.r_[np.arange(1, 50, 3), np.arange(50, 70, 0.25), np.arange(70, 1000, 7)]
    oxygen, water = stages.gas_specific_attenuation(frequency, *air)
    theirs = (frequency, pressure_hpa, vapour_g_m3, kelvin)
    assert oxygen == approx(itu676.gamma0_exact(*theirs).value, rel=1e-10, abs=0)
    assert water == approx(itu676.gammaw_exact(*theirs).value, rel=1e-10, abs=0)


def test_a_path_takes_total_pressure_and_relative_humidity():
    # 7.5 g/m3 at 15 C is 9.973 hPa of vapour, which is 58.5 % of the saturation 17.05 hPa.
    found = stages.gas_attenuation_db(3, 2, 1013.25 + 9.973, 288.15, 58.49)
    assert found == approx(2 * 0.00753875, rel=1e-4)


def test_saturated_air_holds_the_vapour_of_the_steam_tables():
    # At 30 C water's vapour pressure is 42.47 hPa, which is 30.36 g/m3.
    on_the_line = stages.gas_specific_attenuation(22.235, 1000 - 42.47, 303.15, 30.36)
    assert stages.gas_attenuation_db(22.235, 1, 1000, 303.15, 100) == approx(
        sum(on_the_line), rel=6e-4
    )


def test_the_vapour_of_hot_air_is_by_bucks_formula():
    """At 50 C: 6.1121 exp((18.678 - 50/234.5) 50/307.14) = 123.494 hPa, or 82.813 g/m3."""
    expected = sum(stages.gas_specific_attenuation(22.235, 1000 - 123.494, 323.15, 82.8134))
    assert stages.gas_attenuation_db(22.235, 1, 1000, 323.15, 100) == approx(expected, rel=2e-5)
