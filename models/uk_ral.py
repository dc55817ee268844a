"""The UK model of 2003, from the Rutherford Appleton Laboratory."""

import fadebench
from fadebench import Floats


@fadebench.model(
    "uk-ral",
    reference="ITU-R Document 3M/28 (UK, 2003), as given by Kántor, Bitó and Drozdy, eq. 5",
    evidence="as printed",
)
def uk_ral(
    points: fadebench.Points,
    *,
    base: float = 0.874,
    scale: float = 0.0255,
    rain_power: float = 0.54,
    rain_offset: float = 1.7,
    length_power: float = 0.7,
) -> Floats:
    """A path factor from the rain rate at each percentage and the length."""
    rain, length = points.rain_rate_mm_h, points.length_km
    factor = 1 / (base + scale * (rain**rain_power - rain_offset) * length**length_power)
    return points.k * rain**points.alpha * length * factor
