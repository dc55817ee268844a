"""Moupfouma's model of 2009."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "moupfouma-2009",
    label="Moupfouma 2009",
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

    References
    ----------
    [1] F. Moupfouma, "Electromagnetic waves attenuation due to rain: a prediction model for
        terrestrial or L.O.S SHF and EHF radio communication links", Journal of Infrared,
        Millimeter, and Terahertz Waves, vol. 30, pp. 622-632, 2009.
    [2] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new
        prediction method of rain attenuation along millimeter wave links based on a bivariate model
        for the effective path length and Weibull distribution", Progress In Electromagnetics
        Research C, vol. 97, 2019, eq. 10 to 12, which we follow, with Rp in eq. 10.
    """
    rain, length = points.rain_rate_mm_h, points.links.length_km
    zeta = np.where(length <= 7, short_path_zeta, (long_path_km / length) ** long_path_power)
    factor = np.exp(-rain / (1 + points.spread(zeta) * rain))
    return points.k * rain**points.alpha * points.length_km * factor
