"""Moupfouma's model of 1984."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "moupfouma-1984",
    label="Moupfouma 1984",
    reference="Moupfouma 1984, IEEE Trans. Antennas Propag. 32, as given by Akuon, eq. 28",
    ranges={"frequency_ghz": (1, 38), "percent_time": (0.001, 0.1)},
    evidence="form as printed; m and beta unconfirmed",
    bounds={"scale": (0, 10)},
)
def moupfouma_1984(
    points: fadebench.Points,
    *,
    scale: float = 0.03,
    frequency_scale: float = 1.4e-4,
    frequency_power: float = 1.76,
    beta_common: float = 0.6,
    beta_rare: float = 0.45,
    beta_rare_long: float = 0.36,
) -> Floats:
    """A path factor from the percentage of time, the length and the frequency.

    References
    ----------
    [1] F. Moupfouma, "Improvement of a rain attenuation prediction method for terrestrial microwave
        links", IEEE Transactions on Antennas and Propagation, vol. 32, pp. 1368-1372, 1984.
    [2] P. O. Akuon, "Rain cell ratio technique in path attenuation for terrestrial radio links",
        eq. 28, whose form we follow. It does not give m or beta, and uses it up to 38 GHz.
    """
    links, percent = points.links, points.percent_time
    m = 1 + frequency_scale * links.frequency_ghz**frequency_power * np.log(links.length_km)
    rare = np.where(points.length_km < 50, beta_rare, beta_rare_long)
    beta = np.where(percent > 0.01, beta_common, rare)
    factor = 1 / (1 + scale * (percent / 0.01) ** -beta * points.spread(links.length_km**m))
    return points.k * points.rain_rate_mm_h**points.alpha * points.length_km * factor
