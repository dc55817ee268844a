"""ITU-R P.530, edition 13."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "itu-p530-13",
    label="ITU-R P.530-13",
    aliases=("itu-p530-8",),
    reference="Recommendation ITU-R P.530-13",
    ranges={"frequency_ghz": (1, 40), "length_km": (0, 60), "percent_time": (0.001, 1)},
    evidence="from implementations; the 40 GHz limit is unconfirmed",
    bounds={"cell_km": (0.1, 1000)},
    inversion="kantor",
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

    References
    ----------
    [1] Recommendation ITU-R P.530-13, "Propagation data and prediction methods required for the
        design of terrestrial line-of-sight systems". We took the formula from implementations, and
        so give no equation numbers. The Pathloss 4 manual prints the same for edition 8.
    """
    links = points.links
    gamma_db_km = links.k * links.r001_mm_h**links.alpha
    cell_length_km = cell_km * np.exp(-decay_h_mm * np.minimum(links.r001_mm_h, 100))
    r = 1 / (1 + links.length_km / cell_length_km)
    a001_db = points.spread(gamma_db_km * links.length_km * r)
    if not percentage_law:
        return a001_db

    p, latitude = points.percent_time, np.abs(points.latitude_deg)
    high_latitudes = 0.12 * p ** -(0.546 + 0.043 * np.log10(p))
    low_latitudes = 0.07 * p ** -(0.855 + 0.139 * np.log10(p))
    # An unknown latitude is on neither side of 30 degrees, and gives no prediction.
    law = np.select([latitude >= 30, latitude < 30], [high_latitudes, low_latitudes], np.nan)
    return a001_db * law
