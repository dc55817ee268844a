"""ITU-R P.530, editions 15 to 17."""

import fadebench
from fadebench.arrays import Floats
from fadebench.physics import p530
from fadebench.registry.p530_steps import from_distance_factor


@fadebench.model(
    "itu-p530-17",
    aliases=("itu-p530-15", "itu-p530-16"),
    reference="Recommendation ITU-R P.530-17",
    ranges={"frequency_ghz": (1, 100), **p530.RANGES},
    evidence="A01 checked against published examples; percentage law from implementations",
)
def itu_p530_17(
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
    """R01 with a distance factor capped at 2.5, scaled to other percentages.

    The coefficients are the distance factor's. Without `percentage_law`, every point gets A01.
    """
    links = points.links
    fit = (scale, length_power, rain_power, frequency_power, offset, decay_per_km)
    denominator = p530.distance_denominator(
        links.frequency_ghz, links.length_km, links.r001_mm_h, links.alpha, *fit
    )
    factor = p530.capped_distance_factor(denominator)
    c0 = p530.c0(links.frequency_ghz, c0_form)
    return from_distance_factor(points, factor, c0, percentage_law=percentage_law)
