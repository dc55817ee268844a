import numpy as np
from pytest import approx

from fadebench.physics import geometry

KM_PER_DEGREE = 111.19493


def test_positions_by_hand():
    found = geometry.position_km(np.array([0, 0, 90, 30]), np.array([0, 90, 0, -60]))
    along_axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [3**0.5 / 4, -0.75, 0.5]]
    assert found == approx(6371 * np.array(along_axes), abs=1e-9)
    latitude, longitude = geometry.coordinates_deg(found[[0, 1, 3]])
    assert (*latitude, *longitude) == approx((0, 0, 30, 0, 90, -60))


def test_squares_are_as_wide_as_they_are_high_at_any_latitude():
    # At 60.5 degrees a degree of longitude is 0.4924 of one of latitude.
    latitude = np.array([0.2, 0.2, 60.1, 60.9, 60.9, -60.1, 60.5])
    longitude = np.array([0.9, 2.1, 2.0, 2.05, 100.0, -2.05, 357.95])
    found = geometry.blocks(latitude, longitude, KM_PER_DEGREE)
    assert found.tolist() == [[0, 0], [0, 2], [60, 0], [60, 1], [60, 49], [-61, -2], [60, -2]]


def test_smaller_squares_by_hand():
    # 50 km squares: 51 N is 5,671 km from the equator, and 10 E is 699 km along that row's middle.
    assert geometry.blocks(np.array([51.0]), np.array([10.0]), 50).tolist() == [[113, 13]]


def test_a_grid_of_places_has_its_coordinates_on_the_last_axis():
    found = geometry.position_km(np.array([[0.0], [90]]), np.array([0.0, 90, 180, 270]))
    assert found.shape == (2, 4, 3)
    assert found[0, 1] / geometry.EARTH_RADIUS_KM == approx([0, 1, 0])


def test_a_longitude_beyond_180_degrees_is_in_the_block_of_its_western_name():
    # At the equator, 10.2 degrees west is 1134 km from Greenwich.
    found = geometry.blocks(np.full((1, 2), 0.01), np.array([[349.8, -10.2]]), 10)
    assert found.tolist() == [[[0, -114], [0, -114]]]
