import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fadebench.physics.wet_antenna import AntennaLaw, Path


def test_by_hand():
    # 9 mm/h along 4 km gives 0.5 * 3 * 4 = 6 dB, and 0.1 * 27 dB on the antennas.
    path, law = Path(k=0.5, alpha=0.5, length_km=4), AntennaLaw(c=0.1, e=1.5)
    assert path.even_rain_mm_h(6.0) == approx(9)
    assert law.added_to(np.array([6.0]), path) == approx([8.7])
    found = law.removed_from(np.array([8.7, 0, -0.4, np.nan]), path)
    assert found == approx([6, 0, -0.4, np.nan], rel=1e-11, nan_ok=True)


@given(st.floats(0.01, 200), st.floats(0.01, 3), st.floats(0.1, 2), st.floats(0.1, 30))
def test_a_loss_that_was_added_is_taken_out(rain_mm_h, c, e, length_km):
    rain_db = 0.13 * rain_mm_h**0.9 * length_km
    measured = np.array([rain_db + c * rain_mm_h**e])
    found = AntennaLaw(c, e).removed_from(measured, Path(0.13, 0.9, length_km))
    assert found == approx([rain_db], rel=1e-9)
