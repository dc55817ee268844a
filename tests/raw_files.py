"""One made-up campaign, and ways to write it. All of it is simulated."""

import numpy as np
import pandas as pd
import xarray as xr

import fadebench
from support import exceeded, storms

MINUTES = 3000
RAIN = (4 * storms(MINUTES, seed=3, every=500)).round(2)
TIME = pd.date_range("2021-06-13", periods=MINUTES, freq="min")
FADE = (0.1284 * RAIN**0.963 * 5).round(1)  # k R^alpha d at 23 GHz, vertical, over 5 km.
TRUE_DB, TRUE_MM_H = exceeded(FADE, 1), exceeded(RAIN, 1)
LINK = "--frequency 23 --length 5 --polarization V"
END = TIME + pd.Timedelta(minutes=1)


def table(name, time=TIME, **columns):
    pd.DataFrame({"Time": time} | columns).to_csv(name, index=False)
    return name


def signal_log(name="log.csv", **columns):
    return table(name, **(columns or {"RSL": -45 - FADE}))


def gauge_log(name="gauge.csv"):
    return table(name, END, **{"Rain (mm/h)": RAIN})


def link_file(name="links.nc", length=5000.0, frequency=23000.0, time=TIME, **levels):
    """One link in the OpenSense layout, with its middle at 50 N 10 E."""
    axes = ("cml_id", "sublink_id", "time")
    levels = levels or {"rsl": -45 - FADE}
    coordinates = {
        "cml_id": ["A"],
        "sublink_id": ["s1"],
        "time": time,
        "site_0_lat": ("cml_id", [49.9775]),
        "site_1_lat": ("cml_id", [50.0225]),
        "site_0_lon": ("cml_id", [10.0]),
        "site_1_lon": ("cml_id", [10.0]),
        "length": ("cml_id", [length], {"units": "m"}),
        "frequency": (axes[:2], [[frequency]], {"units": "MHz"}),
        "polarisation": (axes[:2], [["vertical"]]),
    }
    xr.Dataset({n: (axes, v[None, None]) for n, v in levels.items()}, coordinates).to_netcdf(name)
    return name


def depths(step_min):
    """The rain in mm per interval, and the end of each."""
    return RAIN.reshape(-1, step_min).sum(axis=1) / 60, END[step_min - 1 :: step_min]


def mean_rate_exceeded(step_min):
    return exceeded(np.repeat(depths(step_min)[0] * 60 / step_min, step_min), 1)


def gauge_dataset(name="g", step_min=1, latitude=50.0):
    depth, time = depths(step_min)
    place = {"id": [name], "time": time, "lat": ("id", [latitude]), "lon": ("id", [10.0])}
    return xr.Dataset({"rainfall_amount": (("id", "time"), [depth], {"units": "mm"})}, place)


def radar_dataset(name="R", units="mm/h", **attributes):
    """Five-minute rates, the same at every pixel around the link."""
    rain = (12 * depths(5)[0])[:, None, None] * np.ones((1, 7, 3))
    axes = {"time": TIME[::5], "lat": 49.97 + 0.01 * np.arange(7), "lon": [9.985, 10, 10.015]}
    return xr.Dataset({name: (tuple(axes), rain, attributes | {"units": units})}, axes)


def at_one_percent(name="b.parquet"):
    """The first record's row at 1 %."""
    frame = fadebench.load_databank(name).to_frame()
    return frame[frame.percent_time == 1].iloc[0]
