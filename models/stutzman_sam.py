"""The simple attenuation model of Stutzman and Dishman, at zero elevation."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "stutzman-sam",
    label="Stutzman SAM",
    reference="Stutzman and Dishman's simple attenuation model, at zero elevation",
    evidence="from implementations: the constants from two, and the form from one",
    bounds={"decay_km": (0.1, 1e5), "onset_mm_h": (0.1, 1000)},
)
def stutzman_sam(
    points: fadebench.Points, *, decay_km: float = 22.0, onset_mm_h: float = 10.0
) -> Floats:
    """Even rain up to 10 mm/h. Heavier rain falls off exponentially along the path.

    References
    ----------
    [1] W. L. Stutzman and W. K. Dishman's simple attenuation model, which was made for slant
        paths. We took the formula from implementations, and so give no equation numbers.
    """
    rain, length = points.rain_rate_mm_h, points.length_km
    x = points.alpha * np.log(rain / onset_mm_h) * length / decay_km
    factor = np.where(x > 0, -np.expm1(-x) / x, 1.0)  # (1 - exp(-x))/x, above the onset.
    return points.k * rain**points.alpha * length * factor
