"""Ghiani's model."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "ghiani",
    label="Ghiani",
    reference="Ghiani, as given in the survey of Samad, Diba and Choi, Sensors 21, 2021",
    evidence="from a survey, with two misprints mended by our own reading",
)
def ghiani(
    points: fadebench.Points,
    *,
    a_long: float = 0.9061,
    a_change: float = 0.8743,
    a_decay_per_km: float = 0.1111,
    b_long_h_mm: float = 0.1002,
    b_change_h_mm: float = 0.0931,
    b_decay_per_km: float = 0.0183,
    c_long: float = 0.3965,
    c_change: float = 0.6613,
    c_decay_per_km: float = 0.178,
) -> Floats:
    """The path factor a exp(-b Rp) + c, where a, b and c each follow the length.

    The survey prints the rain rate in place of the length in a, b and c. It also prints a minus
    before `c_change`, which would make the path factor negative on short paths. With our reading,
    it tends to about 1.08 there.

    References
    ----------
    [1] M. A. Samad, F. D. Diba and D.-Y. Choi, Sensors, vol. 21, article 1207, 2021, a survey of
        rain attenuation models for terrestrial links. We did not have the original paper.
    """
    rain, length = points.rain_rate_mm_h, points.length_km
    a = a_long - a_change * np.exp(-a_decay_per_km * length)
    b = b_long_h_mm - b_change_h_mm * np.exp(-b_decay_per_km * length)
    c = c_long + c_change * np.exp(-c_decay_per_km * length)
    return points.k * rain**points.alpha * length * (a * np.exp(-b * rain) + c)
