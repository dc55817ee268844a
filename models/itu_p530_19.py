"""ITU-R P.530, edition 19."""

import numpy as np

import fadebench
from fadebench.arrays import Floats
from fadebench.databank.points import Links
from fadebench.physics import p530
from fadebench.registry.p530_steps import Fit, edition


@fadebench.model(
    "itu-p530-19",
    reference="Recommendation ITU-R P.530-19",
    ranges={"frequency_ghz": (1, 175), **p530.RANGES},
    evidence="from four unofficial implementations that agree",
)
@edition
def itu_p530_19(links: Links, fit: Fit) -> Floats:
    """As edition 18, with length, frequency and R01 limited inside the distance factor."""
    return 1 / p530.distance_denominator(
        np.maximum(links.frequency_ghz, 6),
        np.minimum(links.length_km, 30),
        np.maximum(links.r001_mm_h, 3),
        links.alpha,
        *fit,
    )
