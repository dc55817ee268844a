"""The model of Garcia-Lopez."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "garcia-lopez",
    label="Garcia-Lopez",
    reference="Garcia-Lopez, as given in the survey of Samad, Diba and Choi, Sensors 21, 2021",
    ranges={"length_km": (5, np.inf), "rain_rate_mm_h": (10, np.inf)},
    evidence="from a survey",
)
def garcia_lopez(
    points: fadebench.Points,
    *,
    base: float = 0.5,
    rain_weight: float = 3.0,
    length_weight: float = 3.9,
    offset: float = 245.0,
) -> Floats:
    """Lin's form of path factor, with a term in the length as well as in the rain rate.

    Its denominator falls to 0 on very long paths, and from there on it gives no prediction.

    References
    ----------
    [1] M. A. Samad, F. D. Diba and D.-Y. Choi, Sensors, vol. 21, article 1207, 2021, a survey of
        rain attenuation models for terrestrial links. We did not have the original paper.
    """
    rain, length = points.rain_rate_mm_h, points.length_km
    # Lin's 2636 is no coefficient here, since the other three can already scale this term.
    denominator = base + length * (rain_weight * rain - length_weight * length + offset) / 2636
    attenuation_db = points.k * rain**points.alpha * length / denominator
    return np.where(denominator > 0, attenuation_db, np.nan)
