"""The last steps of P.530's rain method, which the plugins of all its editions share."""

import numpy as np

from fadebench.arrays import Floats
from fadebench.databank.points import Points
from fadebench.physics import p530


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
