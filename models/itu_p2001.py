"""The path law for rain of ITU-R P.2001."""

import numpy as np

import fadebench
from fadebench import Floats


@fadebench.model(
    "itu-p2001",
    label="ITU-R P.2001",
    reference="Recommendation ITU-R P.2001-6, its path law for rain alone",
    ranges={"frequency_ghz": (1, 50), "length_km": (3, 1000)},
    evidence="from the text; agrees with the reference program Py2001 to four decimals",
    bounds={"rain_scale": (0.01, 100)},
)
def itu_p2001(
    points: fadebench.Points,
    *,
    rain_scale: float = 1.763,
    rain_power: float = 0.753,
    short_path_km: float = 0.197,
) -> Floats:
    """A k and an alpha that change with the length: in effect Da Silva Mello, held at 1 km.

    The Recommendation takes its rain from maps of its own, and adds wet snow. This takes the
    link's Rp, and rain alone.

    References
    ----------
    [1] Recommendation ITU-R P.2001-6, "A general purpose wide-range terrestrial propagation model
        in the frequency range 30 MHz to 50 GHz", for kmod and amod. It prints 0.01182 where the
        ITU-R programs have 0.001182, and we follow the programs.
    """
    links = points.links
    rain_km = np.minimum(links.length_km, 300)
    x = np.maximum(rain_km, 1)
    decay = 0.6546 * np.exp(-0.009516 * x) + 0.3499 * np.exp(-0.001182 * x)
    k_mod = links.k * rain_scale**links.alpha * decay
    alpha_mod = (rain_power + short_path_km / x) * links.alpha
    alpha_mod += 0.1572 * np.exp(-0.02268 * x) - 0.1594 * np.exp(-0.0003617 * x)
    return points.spread(k_mod * rain_km) * points.rain_rate_mm_h ** points.spread(alpha_mod)
