"""Moupfouma's model of 2009."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "moupfouma-2009",
    reference="Moupfouma 2009, J. Infrared Millim. Terahertz Waves 30, as given by Livieratos, "
    "eq. 10 to 12",
    evidence="as printed, reading Rp for the printed R01",
    bounds={"long_path_km": (0.1, 1e4)},
)
def moupfouma_2009(
    points: fadebench.Points,
    *,
    short_path_zeta: float = -100.0,
    long_path_km: float = 44.2,
    long_path_power: float = 0.78,
) -> Floats:
    """An exponential path factor, close to 1 up to 7 km.

    With R01 as printed, the result would hardly depend on the percentage of time.
    On paths up to 7 km there is a pole at 0.01 mm/h.
    """
    rain, length = points.rain_rate_mm_h, points.links.length_km
    zeta = np.where(length <= 7, short_path_zeta, (long_path_km / length) ** long_path_power)
    factor = np.exp(-rain / (1 + points.spread(zeta) * rain))
    return points.k * rain**points.alpha * points.length_km * factor
