"""Distances on the Earth."""

import numpy as np

from fadebench.arrays import Floats, Number

EARTH_RADIUS_KM = 6371.0


def position_km(latitude_deg: Number, longitude_deg: Number) -> Floats:
    """Earth-centred coordinates along a last axis. Nearby, their distance is the ground's."""
    lat, lon = np.radians(latitude_deg), np.radians(longitude_deg)
    xyz = np.broadcast_arrays(np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat))
    return EARTH_RADIUS_KM * np.stack(xyz, axis=-1)


def coordinates_deg(position: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude beneath an Earth-centred position."""
    x, y, z = np.moveaxis(position, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def blocks(latitude_deg: Floats, longitude_deg: Floats, side_km: float) -> Floats:
    """Row and column, along a last axis, of the square of a fixed grid that holds each place."""
    side_deg = np.degrees(side_km / EARTH_RADIUS_KM)
    row = np.floor(latitude_deg / side_deg)
    east = (longitude_deg + 180) % 360 - 180
    return np.stack(
        [row, np.floor(east * np.cos(np.radians((row + 0.5) * side_deg)) / side_deg)], -1
    )
