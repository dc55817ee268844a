"""Simulated links, for tests and benchmarks. They say nothing about any model's accuracy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fadebench.databank.schema import PAPER_LEVELS
from fadebench.physics import p838
from fadebench.physics.curves import weibull_value

_BANDS_GHZ = (7.5, 11, 13, 15, 18, 23, 26, 28, 32, 38)


def simulate_links(
    count: int,
    *,
    seed: int = 0,
    levels: Sequence[float] = PAPER_LEVELS,
    links_per_site: int = 1,
    banded: bool = False,
) -> pd.DataFrame:
    """A long table of links under Weibull rain, marked `simulated`.

    Attenuation is k R^alpha d/(1 + d/20) with lognormal scatter. Frequencies are
    all different, or with `banded` drawn from ten bands.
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
