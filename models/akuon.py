"""Akuon's rain cell ratio model."""

import numpy as np

import fadebench
from fadebench.arrays import Floats


@fadebench.model(
    "akuon",
    reference="Akuon, Rain Cell Ratio Technique in Path Attenuation for Terrestrial Radio Links, "
    "eq. 26",
    ranges={"frequency_ghz": (7, 38), "percent_time": (0.01, 50)},
    evidence="checked against the six path factors of its Tables I and III",
    fitted_on="rain cells in Durban",
    bounds={"cell_km": (0.1, 1e4), "cell_power": (0, 2)},
)
def akuon(
    points: fadebench.Points,
    *,
    cell_km: float = 32.67,
    cell_power: float = 0.46,
    fresnel_power: float = 0.1505,
    break_point: float = 0.85,
) -> Floats:
    """Scales the attenuation of the smallest cell, D = cell_km R^-cell_power at R01.

    It is derived for rain up to R01. Beyond 20 km the path factor keeps its 20 km value.
    """
    links, rain = points.links, points.rain_rate_mm_h
    length = np.minimum(links.length_km, 20)
    scaled_frequency = links.frequency_ghz * np.sqrt(1 + 1e-4 * links.frequency_ghz**2)
    smallest_cell_km = cell_km * links.r001_mm_h**-cell_power
    fresnel = (length / scaled_frequency) ** fresnel_power
    link_factor = np.exp(-0.5 * (length / smallest_cell_km - 1))
    ratio = rain / points.r001_mm_h
    packing = np.exp(-0.5 * (ratio - break_point) ** 2)
    factor = points.spread(fresnel * link_factor) * ratio**-cell_power * packing
    return np.where(rain == 0, 0.0, points.k * rain**points.alpha * points.length_km * factor)
