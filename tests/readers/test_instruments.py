import pytest
import xarray as xr
from pytest import approx

from fadebench.readers.disdrometers.instruments import PARSIVEL, THIES
from support import SHARED, reference


@pytest.mark.shared
def test_class_limits():
    assert THIES.diameter_edges_mm[1:] == approx(
        reference("thies_lpm_diameter_classes.csv").upper_mm.to_numpy()
    )
    assert THIES.speed_edges_m_s[1:] == approx(
        reference("thies_lpm_velocity_classes.csv").upper_m_s.to_numpy()
    )
    cloudnet = xr.load_dataset(next((SHARED / "data/disdrometer/palaiseau/disdrometer").iterdir()))
    assert PARSIVEL.diameter_mm == approx(cloudnet.diameter.values * 1e3, rel=1e-5)
    assert PARSIVEL.speed_edges_m_s[1:] == approx(cloudnet.velocity_bnds.values[:, 1], rel=1e-5)
