"""ITU-R P.530, editions 15 to 17."""

import numpy as np

import fadebench
from fadebench import Floats
from fadebench.physics import p530


@fadebench.model(
    "itu-p530-17",
    label="ITU-R P.530-17",
    aliases=("itu-p530-15", "itu-p530-16"),
    reference="Recommendation ITU-R P.530-17",
    ranges={"frequency_ghz": (1, 100), "length_km": (0, 60), "percent_time": (0.001, 1)},
    evidence="A01 checked against published examples; percentage law from implementations",
    inversion="kantor",
)
def itu_p530_17(
    points: fadebench.Points,
    *,
    scale: float = 0.477,
    length_power: float = 0.633,
    rain_power: float = 0.073,
    frequency_power: float = 0.123,
    offset: float = 10.579,
    decay_per_km: float = 0.024,
    c0_form: str = "outer",
    percentage_law: bool = True,
) -> Floats:
    """R01 with a distance factor capped at 2.5, scaled to other percentages.

    `c0_form` is "outer" or "inner": where C0's exponent stands, on which implementations differ.
    Without `percentage_law`, every point gets A01.

    References
    ----------
    [1] Recommendation ITU-R P.530-17, "Propagation data and prediction methods required for the
        design of terrestrial line-of-sight systems", 2017.
    [2] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new
        prediction method of rain attenuation along millimeter wave links based on a bivariate model
        for the effective path length and Weibull distribution", Progress In Electromagnetics
        Research C, vol. 97, 2019, eq. 3 (r and its cap), 4 (A01) and 5 (other percentages). C1, C2
        and C3 are from implementations.
    """
    links = points.links
    gamma_db_km = links.k * links.r001_mm_h**links.alpha

    # The distance factor r.
    f, d, r001 = links.frequency_ghz, links.length_km, links.r001_mm_h
    denominator = scale * d**length_power * r001 ** (rain_power * links.alpha) * f**frequency_power
    denominator -= offset * (1 - np.exp(-decay_per_km * d))
    r = p530.capped_distance_factor(denominator)  # 1/denominator, up to 2.5.

    a001_db = np.where(links.r001_mm_h == 0, 0.0, gamma_db_km * links.length_km * r)
    if not percentage_law:
        return points.spread(a001_db)

    # From 0.01 % to other percentages.
    c0 = p530.c0(links.frequency_ghz, c0_form)  # 0.12 + 0.4 log10(f/10)^0.8, from 10 GHz up.
    c1 = 0.12 * (0.07 / 0.12) ** c0
    c2 = 0.855 * c0 + 0.546 * (1 - c0)
    c3 = 0.139 * c0 + 0.043 * (1 - c0)
    return points.combine(_at_percentage, a001_db * c1, c2, c3)


def _at_percentage(p: Floats, a001_c1_db: Floats, c2: Floats, c3: Floats) -> Floats:
    """Ap = A01 C1 p^-(C2 + C3 log p), through exp because it is faster than a power."""
    return a001_c1_db * np.exp(-np.log(p) * (c2 + c3 * np.log10(p)))
