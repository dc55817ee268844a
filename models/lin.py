"""Lin's model."""

import fadebench
from fadebench import Floats


@fadebench.model(
    "lin",
    reference="Lin 1977, Bell Syst. Tech. J. 56, as given by Luini et al., eq. 12 to 14",
    evidence="as printed",
    fitted_on="5-minute rain rates",
    bounds={"length_rain_km_mm_h": (1, 1e6)},
)
def lin(
    points: fadebench.Points, *, length_rain_km_mm_h: float = 2636.0, onset_mm_h: float = 6.2
) -> Floats:
    """The path factor falls as the rain rate rises above 6.2 mm/h."""
    rain, length = points.rain_rate_mm_h, points.length_km
    factor = 1 / (1 + length * (rain - onset_mm_h) / length_rain_km_mm_h)
    return points.k * rain**points.alpha * length * factor
