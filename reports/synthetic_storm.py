"""How far the synthetic storm is from a radar's own paths: `nox -s storm -- FOLDER_OF_RAW_DATA`.

Pixels of the German radar serve as gauges. Their storms are tallied together in each block of
`germany-2018-radar`, and the path factor A/(k Rp^alpha d) is set against that databank's.
"""

import sys
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import fadebench
from fadebench.synthesis.storm import tally_storm

SPEEDS_M_S = (5, 10, 15)
LEVELS = np.array([0.01, 0.1])
BLOCKS = (3, 4)  # Rows and columns, as `synthesize` divides this radar.
EVERY_PIXELS = 3
SCAN_MIN = 5


def path_factors(rain_mm_h: xr.DataArray, links: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """The synthetic storm's path factor for one block's pixels, at each length and speed."""
    series = rain_mm_h.to_numpy().reshape(len(rain_mm_h), -1).T
    rows = []
    for length_km in links.length_km.unique():
        for speed in SPEEDS_M_S:
            window = length_km * 1e3 / speed / (60 * SCAN_MIN)
            total = reduce(add, (tally_storm(pixel, window, [alpha]) for pixel in series))
            samples = LEVELS / 100 * total.samples
            factor = total.path_means[0].exceeded(samples) / total.rain.exceeded(samples) ** alpha
            rows += [(speed, length_km, *each) for each in zip(LEVELS, factor, strict=True)]
    return pd.DataFrame(rows, columns=["speed_m_s", "length_km", "percent_time", "storm"])


def storm_over_radar(raw: Path) -> pd.DataFrame:
    """The ratio of the two methods at 23 GHz, vertical, for each block, speed, length and level."""
    k, alpha = map(float, fadebench.rain_coefficients(23, "V"))
    drawn = fadebench.load_databank("germany-2018-radar").to_frame()
    drawn = drawn.query("frequency_ghz == 23 and tilt_deg == 90")
    even_db = k * drawn.rain_rate_mm_h**alpha * drawn.length_km
    drawn = drawn.assign(radar=drawn.attenuation_db / even_db)
    radar = xr.load_dataset(raw / "germany-2018" / "example_areal_reference_data.nc")
    rain = radar.rainfall_amount * (60 / SCAN_MIN)
    rows, columns = (
        np.array_split(np.arange(size), parts)
        for size, parts in zip(rain.shape[1:], BLOCKS, strict=True)
    )
    blocks = (rain[:, r[::EVERY_PIXELS], c[::EVERY_PIXELS]] for r in rows for c in columns)
    both = pd.concat(
        links.merge(path_factors(block, links, alpha))
        for block, (_, links) in zip(blocks, drawn.groupby("site"), strict=True)
    )
    return both.assign(ratio=both.storm / both.radar)


if __name__ == "__main__":
    ratios = storm_over_radar(Path(sys.argv[1]))
    by = {"index": ["percent_time", "speed_m_s"], "columns": "length_km", "values": "ratio"}
    print("Mean over the blocks:", ratios.pivot_table(**by).round(2), sep="\n")
    print("Standard deviation:", ratios.pivot_table(**by, aggfunc="std").round(2), sep="\n")
