"""Simulated links, for tests and benchmarks. They say nothing about any model's accuracy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fadebench.physics import p838
from fadebench.physics.curves import weibull_value
from fadebench.support.quantities import PAPER_LEVELS

_BANDS_GHZ = (7.5, 11, 13, 15, 18, 23, 26, 28, 32, 38)


def simulate_links(
    count: int,
    *,
    seed: int = 0,
    levels: Sequence[float] = PAPER_LEVELS,
    links_per_site: int = 1,
    banded: bool = False,
) -> pd.DataFrame:
    """Make up links under Weibull rain, for tests and benchmarks.

    Attenuation is k R^alpha d/(1 + d/20) with lognormal scatter.

    Parameters
    ----------
    count : int
        The number of links.
    seed : int
        The seed of the random numbers.
    levels : list of float
        The percentages of time.
    links_per_site : int
        How many links share each site.
    banded : bool
        Draw frequencies from ten bands. Otherwise they all differ, from 7 to 40 GHz.

    Returns
    -------
    DataFrame
        A long table that opens as a databank, of the kind "simulated".
    """
    rng = np.random.default_rng(seed)
    frequency = rng.choice(_BANDS_GHZ, count) if banded else rng.uniform(7, 40, count)
    length = np.exp(rng.uniform(np.log(1), np.log(22), count))
    tilt = rng.choice([0.0, 45.0, 90.0], count)
    percent = np.array(levels, dtype=float)
    shape, r001 = rng.uniform(0.3, 0.5, count), rng.uniform(20, 70, count)
    scale = r001 / weibull_value(0.01, 1.0, shape)
    rain = weibull_value(percent, scale[:, None], shape[:, None])
    k, alpha = p838.coefficients(frequency, tilt)
    path = k * length / (1 + length / 20) * rng.lognormal(0, 0.2, count)
    link = np.repeat(np.arange(count), percent.size)
    ids = pd.Index(np.char.zfill(np.arange(count).astype(str), len(str(count))))
    sites = "site-" + ids[: -(-count // links_per_site)]
    return pd.DataFrame(
        {
            "link_id": pd.Categorical.from_codes(link, "sim-" + ids),
            "site": pd.Categorical.from_codes(link // links_per_site, sites),
            "kind": pd.Categorical.from_codes(np.zeros(link.size, int), ["simulated"]),
            "frequency_ghz": frequency[link],
            "length_km": length[link],
            "tilt_deg": tilt[link],
            "latitude_deg": 45.0,
            "percent_time": np.tile(percent, count),
            "rain_rate_mm_h": rain.ravel(),
            "attenuation_db": (path[:, None] * rain ** alpha[:, None]).ravel(),
        }
    )
