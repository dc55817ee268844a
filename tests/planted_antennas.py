"""A made-up network under a radar, with wet antennas whose loss is known."""

import numpy as np
import pandas as pd
import xarray as xr

from support import radar_dataset, rain_fields

KM_PER_DEGREE = 111.195
LENGTHS_KM = np.repeat([1, 3, 7, 13], 5)
K, ALPHA = 0.1284, 0.9630  # P.838-3 at 23 GHz, vertical.


def campaign_files(c, e, gain=1.0, links="links.nc"):
    """East-west links at the equator, with antennas that lose c R^e dB. Gives the true fades."""
    rain = rain_fields(scans=1200, shape=(20, 14))
    rain[np.arange(1200) % 60 >= 24] = 0  # Dry hours, for the baseline.
    row = np.arange(20)
    true_db = [gain * K * (rain[:, r, :d] ** ALPHA).sum(1) for r, d in enumerate(LENGTHS_KM)]
    true_db = np.repeat(true_db, 5, axis=1)
    even_mm_h = (true_db / (K * LENGTHS_KM[:, None])) ** (1 / ALPHA)
    noise = np.random.default_rng(1).normal(0, 0.1, true_db.shape)
    rsl = -40 - true_db - c * even_mm_h**e + noise
    ends = {"site_0_lat": row, "site_1_lat": row, "site_0_lon": 0 * row - 0.49}
    ends["site_1_lon"] = LENGTHS_KM - 0.51
    details = {name: ("cml_id", km / KM_PER_DEGREE) for name, km in ends.items()}
    details |= {"length": ("cml_id", LENGTHS_KM, {"units": "km"}), "frequency": 23.0}
    axes = {"cml_id": [f"{r:02d}" for r in row], "polarization": "V"}
    axes["time"] = pd.date_range("2022-08-01", periods=6000, freq="min")
    xr.Dataset({"rsl": (("cml_id", "time"), rsl)}, details | axes).to_netcdf(links)
    grid = {"lat": ("y", row / KM_PER_DEGREE), "lon": ("x", np.arange(14) / KM_PER_DEGREE)}
    radar_dataset(rain, **grid).to_netcdf("radar.nc")
    return true_db
