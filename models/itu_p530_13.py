"""ITU-R P.530, edition 13."""

import numpy as np

import fadebench
from fadebench.arrays import Floats
from fadebench.physics import p530
from fadebench.registry.p530_steps import from_distance_factor


@fadebench.model(
    "itu-p530-13",
    reference="Recommendation ITU-R P.530-13",
    ranges={"frequency_ghz": (1, 40), **p530.RANGES},
    evidence="from implementations; the 40 GHz limit is unconfirmed",
    bounds={"cell_km": (0.1, 1000)},
)
def itu_p530_13(
    points: fadebench.Points,
    *,
    cell_km: float = 35.0,
    decay_h_mm: float = 0.015,
    percentage_law: bool = True,
) -> Floats:
    """R01 with an equivalent cell length, scaled by a law that needs the latitude.

    Without `percentage_law`, every point gets A01.
    """
    links = points.links
    cell_length_km = cell_km * np.exp(-decay_h_mm * np.minimum(links.r001_mm_h, 100))
    factor = 1 / (1 + links.length_km / cell_length_km)
    low_latitude = np.heaviside(30 - np.abs(links.latitude_deg), 0)  # NaN where it is unknown
    return from_distance_factor(points, factor, low_latitude, percentage_law=percentage_law)
