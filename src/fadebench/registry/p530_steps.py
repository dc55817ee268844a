"""Kept for users' copies of the P.530 model files of release 0.1.0, which import it.

Nothing in fadebench uses it: each file in `models/` holds its own formula.
"""

from collections.abc import Callable

import numpy as np

from fadebench.arrays import Floats
from fadebench.databank.points import Links, Points
from fadebench.physics import p530

Fit = tuple[float, float, float, float, float, float]


def from_distance_factor(
    points: Points, factor: Floats, c0: Floats, *, percentage_law: bool
) -> Floats:
    """A01 = k R01^alpha d r for each link, then scaled to each point's percentage."""
    links = points.links
    a001 = links.k * links.r001_mm_h**links.alpha * links.length_km * factor
    a001 = np.where(links.r001_mm_h == 0, 0.0, a001)
    if not percentage_law:
        return points.spread(a001)
    return points.combine(lambda p, a001, c0: a001 * p530.percentage_law(p, c0), a001, c0)


def edition(distance_factor: Callable[[Links, Fit], Floats]) -> Callable[..., Floats]:
    """The method of editions 15 on, which differ only in their distance factor.

    The coefficients are that factor's. Without `percentage_law`, every point gets A01.
    """

    def attenuation_db(
        points: Points,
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
        fit = (scale, length_power, rain_power, frequency_power, offset, decay_per_km)
        factor = distance_factor(points.links, fit)
        c0 = p530.c0(points.links.frequency_ghz, c0_form)
        return from_distance_factor(points, factor, c0, percentage_law=percentage_law)

    attenuation_db.__doc__ = distance_factor.__doc__
    return attenuation_db
