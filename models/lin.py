"""Lin's model."""

import fadebench
from fadebench import Floats


@fadebench.model(
    "lin",
    label="Lin",
    reference="Lin 1977, Bell Syst. Tech. J. 56, as given by Luini et al., eq. 12 to 14",
    evidence="as printed",
    fitted_on="5-minute rain rates",
    bounds={"length_rain_km_mm_h": (1, 1e6)},
)
def lin(
    points: fadebench.Points, *, length_rain_km_mm_h: float = 2636.0, onset_mm_h: float = 6.2
) -> Floats:
    """The path factor falls as the rain rate rises above 6.2 mm/h.

    References
    ----------
    [1] S. H. Lin, "National long term rain statistics and empirical calculation of 11 GHz microwave
        rain attenuation", Bell System Technical Journal, vol. 56, pp. 1581-1604, 1977.
    [2] L. Luini, G. Roveda, M. Zaffaroni, M. Costa and C. Riva, "The impact of rain on short E-band
        radio links for 5G mobile systems: experimental results and prediction models", eq. 12 to
        14, which we follow. Eq. 15 of Livieratos et al. prints 2623 for 2636.
    """
    rain, length = points.rain_rate_mm_h, points.length_km
    factor = 1 / (1 + length * (rain - onset_mm_h) / length_rain_km_mm_h)
    return points.k * rain**points.alpha * length * factor
