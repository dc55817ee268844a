"""Crane's global model."""

import numpy as np

import fadebench
from fadebench import Floats


def _integral_of_exp(rate: Floats, length_km: Floats) -> Floats:
    """(exp(rate * length) - 1)/rate, which tends to the length as the rate passes zero."""
    return np.where(rate == 0, length_km, np.expm1(rate * length_km) / rate)


@fadebench.model(
    "crane-global",
    label="Crane global",
    reference="Crane 1980, IEEE Trans. Commun. 28",
    ranges={"length_km": (0, 22.5)},
    evidence="checked against published examples",
    bounds={"b_scale": (0.01, 100)},
)
def crane_global(
    points: fadebench.Points,
    *,
    b_scale: float = 2.3,
    b_power: float = 0.17,
    c_offset: float = 0.026,
    c_slope: float = 0.03,
    delta_km: float = 3.8,
    delta_slope_km: float = 0.6,
) -> Floats:
    """Integrates a rain profile made of two exponentials along the path.

    References
    ----------
    [1] R. K. Crane, "Prediction of attenuation by rain", IEEE Transactions on Communications, vol.
        28, pp. 1717-1733, 1980. We took the formula from implementations, and so give no equation
        numbers.
    """
    rain, length, alpha = points.rain_rate_mm_h, points.length_km, points.alpha
    ln_rain = np.log(rain)
    ln_b = np.log(b_scale) - b_power * ln_rain
    c = c_offset - c_slope * ln_rain
    delta = delta_km - delta_slope_km * ln_rain
    y, z = alpha * (c + ln_b / delta), alpha * c
    # The profile is exp(y s) up to delta, and b^alpha exp(z s) beyond it.
    near = _integral_of_exp(y, np.minimum(length, delta))
    far = np.exp(alpha * ln_b + z * delta) * _integral_of_exp(z, np.maximum(length - delta, 0))
    return np.where(rain == 0, 0.0, points.k * np.exp(alpha * ln_rain) * (near + far))
