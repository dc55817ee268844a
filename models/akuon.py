"""Akuon's rain cell ratio model."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "akuon",
    label="Akuon",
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

    References
    ----------
    [1] P. O. Akuon, "Rain cell ratio technique in path attenuation for terrestrial radio links",
        eq. 25 and 26. Its eq. 27 misprints 32.67 and 0.9775.
    """
    links, rain = points.links, points.rain_rate_mm_h
    d = np.minimum(links.length_km, 20)
    scaled_frequency = links.frequency_ghz * np.sqrt(1 + 1e-4 * links.frequency_ghz**2)
    fresnel = points.spread((d / scaled_frequency) ** fresnel_power)
    cells_on_path = points.spread(d / (cell_km * links.r001_mm_h**-cell_power))
    ratio = rain / points.r001_mm_h
    exponent = (ratio - break_point) ** 2 + cells_on_path - 1
    r = fresnel * ratio**-cell_power * np.exp(-0.5 * exponent)
    return np.where(rain == 0, 0.0, points.k * rain**points.alpha * points.length_km * r)
