import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench.physics import p838
from support import reference


def test_table_2_of_luini():
    k, alpha = fadebench.rain_coefficients([73, 83], "V")
    assert k == approx([1.0711, 1.2034], abs=5e-5)
    assert alpha == approx([0.7150, 0.6973], abs=5e-5)


@pytest.mark.shared
def test_the_itu_validation_examples():
    rows = reference("itu_p838_3.csv")
    k, alpha = p838.coefficients(rows.f_ghz, rows.tau_deg.to_numpy(), rows.elevation_deg.to_numpy())
    assert k == approx(rows.k.to_numpy(), rel=1e-9)
    assert alpha == approx(rows.alpha.to_numpy(), rel=1e-9)


@pytest.mark.parametrize(("tilt", "elevation"), [(0, 0), (90, 0), (45, 0), (20, 35)])
def test_the_whole_band_agrees_with_itur(tilt, elevation):
    from itur.models import itu838

    frequency = np.geomspace(1, 1000, 40)
    theirs = itu838.rain_specific_attenuation_coefficients(frequency, elevation, tilt)
    ours = p838.coefficients(frequency, tilt, *[elevation][: bool(elevation)])
    assert np.transpose(ours) == approx(theirs, rel=1e-10)


def test_a_level_path_has_only_the_wave_it_was_sent():
    assert p838.horizontal_share([0, 45, 90]) == approx([1, 0.5, 0])
