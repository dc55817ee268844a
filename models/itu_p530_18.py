"""ITU-R P.530, edition 18."""

import numpy as np

import fadebench
from fadebench.arrays import Floats
from fadebench.physics import p530
from fadebench.registry.p530_steps import from_distance_factor


@fadebench.model(
    "itu-p530-18",
    reference="Recommendation ITU-R P.530-18",
    ranges={"frequency_ghz": (1, 100), **p530.RANGES},
    evidence="from two implementations",
)
def itu_p530_18(
    points: fadebench.Points,
    *,
    scale: float = p530.SCALE,
    length_power: float = p530.LENGTH_POWER,
    rain_power: float = p530.RAIN_POWER,
    frequency_power: float = p530.FREQUENCY_POWER,
    offset: float = p530.OFFSET,
    decay_per_km: float = p530.DECAY_PER_KM,
    c0_form: str = "outer",
    percentage_law: bool = True,
) -> Floats:
    """As edition 17, with no cap on the distance factor.

    The coefficients are the distance factor's. Without `percentage_law`, every point gets A01.
    """
    links = points.links
    fit = (scale, length_power, rain_power, frequency_power, offset, decay_per_km)
    denominator = p530.distance_denominator(
        links.frequency_ghz, links.length_km, links.r001_mm_h, links.alpha, *fit
    )
    factor = np.where(denominator > 0, 1 / denominator, np.nan)
    c0 = p530.c0(links.frequency_ghz, c0_form)
    return from_distance_factor(points, factor, c0, percentage_law=percentage_law)
