"""Da Silva Mello's model, also called the Brazil model."""

import math

import fadebench
from fadebench import Floats


@fadebench.model(
    "silva-mello",
    label="Da Silva Mello",
    reference="Da Silva Mello et al. 2007, Electron. Lett. 43, as given by Livieratos, eq. 6 to 9",
    ranges={"length_km": (0.8, math.inf)},
    evidence="as printed",
    fitted_on="the ITU-R databank",
    bounds={"rain_scale": (0.01, 100), "cell_km": (0.1, 1e5)},
)
def silva_mello(
    points: fadebench.Points,
    *,
    rain_scale: float = 1.763,
    rain_power: float = 0.753,
    short_path_km: float = 0.197,
    cell_km: float = 119.0,
    cell_power: float = 0.244,
) -> Floats:
    """An effective rain rate over an equivalent cell. It explodes on paths under 0.8 km.

    References
    ----------
    [1] L. A. R. da Silva Mello, M. S. Pontes, R. M. D. Souza and N. A. P. Garcia, "Prediction of
        rain attenuation in terrestrial links using full rainfall rate distribution", Electronics
        Letters, vol. 43, pp. 1442-1443, 2007.
    [2] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new
        prediction method of rain attenuation along millimeter wave links based on a bivariate model
        for the effective path length and Weibull distribution", Progress In Electromagnetics
        Research C, vol. 97, 2019, eq. 6 to 9, which we follow.
    """
    rain, length = points.rain_rate_mm_h, points.length_km
    effective_rain = rain_scale * rain ** (rain_power + short_path_km / length)
    cell_length_km = cell_km * rain**-cell_power
    return points.k * effective_rain**points.alpha * length / (1 + length / cell_length_km)
