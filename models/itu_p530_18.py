"""ITU-R P.530, edition 18."""

import numpy as np

import fadebench
from fadebench.arrays import Floats
from fadebench.databank.points import Links
from fadebench.physics import p530
from fadebench.registry.p530_steps import Fit, edition


@fadebench.model(
    "itu-p530-18",
    reference="Recommendation ITU-R P.530-18",
    ranges={"frequency_ghz": (1, 100), **p530.RANGES},
    evidence="from two implementations",
)
@edition
def itu_p530_18(links: Links, fit: Fit) -> Floats:
    """As edition 17, with no cap on the distance factor."""
    denominator = p530.distance_denominator(
        links.frequency_ghz, links.length_km, links.r001_mm_h, links.alpha, *fit
    )
    return np.where(denominator > 0, 1 / denominator, np.nan)
