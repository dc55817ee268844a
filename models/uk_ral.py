"""The UK model of 2003, from the Rutherford Appleton Laboratory."""

import fadebench
from fadebench import Floats


@fadebench.model(
    "uk-ral",
    label="UK RAL",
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
    """A path factor from the rain rate at each percentage and the length.

    References
    ----------
    [1] United Kingdom, "Proposed modification to Recommendation ITU-R P.530-10", ITU-R Working
        Party 3M, Document 3M/28, 12 November 2003.
    [2] P. Kántor, J. Bitó and Á. Drozdy, "Characteristics of 5G wireless millimeter wave
        propagation: transformation of rain attenuation applying different prediction models", eq.
        5, which we follow.
    """
    rain, length = points.rain_rate_mm_h, points.length_km
    factor = 1 / (base + scale * (rain**rain_power - rain_offset) * length**length_power)
    return points.k * rain**points.alpha * length * factor
