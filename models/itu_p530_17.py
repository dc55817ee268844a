"""ITU-R P.530, editions 15 to 17."""

import fadebench
from fadebench.arrays import Floats
from fadebench.databank.points import Links
from fadebench.physics import p530
from fadebench.registry.p530_steps import Fit, edition


@fadebench.model(
    "itu-p530-17",
    aliases=("itu-p530-15", "itu-p530-16"),
    reference="Recommendation ITU-R P.530-17",
    ranges={"frequency_ghz": (1, 100), **p530.RANGES},
    evidence="A01 checked against published examples; percentage law from implementations",
)
@edition
def itu_p530_17(links: Links, fit: Fit) -> Floats:
    """R01 with a distance factor capped at 2.5, scaled to other percentages."""
    denominator = p530.distance_denominator(
        links.frequency_ghz, links.length_km, links.r001_mm_h, links.alpha, *fit
    )
    return p530.capped_distance_factor(denominator)
