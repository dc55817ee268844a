"""One made-up radar field, written as weather services would write it. Pixels are 1 km squares."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import fadebench
from support import rain_fields

RADIUS_M = 6_371_000.0
LATITUDE, LONGITUDE = 52.0, 10.0
# On a sphere this projection keeps distances from its centre, so its metres are the ground's.
AEQD = f"+proj=aeqd +lat_0={LATITUDE} +lon_0={LONGITUDE} +R={RADIUS_M} +units=m"
YEAR = {1: 2.0, 0.3: 5.0, 0.1: 10.0, 0.03: 15.0}
K, ALPHA = 0.1284, 0.9630  # P.838-3 at 23 GHz, vertical.


def showers(scans=3, side=72, seed=1):
    """Scans with rain in all of them, and a dry rim that is wider than a path."""
    rain = 1.6 * rain_fields(4 * scans, (side, side), seed)[::4]
    taper = np.clip(np.minimum(np.arange(side), np.arange(side)[::-1]) / 6, 0, 1)
    return np.pad((rain * taper * taper[:, None]).round(1), [(0, 0), (14, 14), (14, 14)])


RAIN = showers()


def times(scans):
    return pd.date_range("2022-08-01 12:00", periods=scans, freq="15min")


def from_the_centre_m(rain):
    """Each row's northing, from the top down, and each column's easting."""
    y, x = (1000.0 * (np.arange(size) - (size - 1) / 2) for size in rain.shape[1:])
    return -y, x


def dataset(rain=RAIN, name="rainfall_rate", coordinates=None, **attributes):
    y, x = from_the_centre_m(rain)
    plain = {"y": ("y", y, {"units": "m"}), "x": ("x", x, {"units": "m"})}
    variable = (("time", "y", "x"), rain, {"units": "mm/h"} | attributes)
    return xr.Dataset({name: variable}, {"time": times(len(rain))} | (coordinates or plain))


def in_degrees(rain=RAIN):
    y, x = from_the_centre_m(rain)
    latitude = LATITUDE + np.degrees(y / RADIUS_M)
    longitude = LONGITUDE + np.degrees(x / RADIUS_M / np.cos(np.radians(LATITUDE)))
    return dataset(rain, coordinates={"lat": ("y", latitude), "lon": ("x", longitude)})


def mercator(rain=RAIN, unit="m", false_northing=0.0):
    """A metre on the ground is 1/cos(latitude) on this map."""
    y, x = (each / np.cos(np.radians(LATITUDE)) for each in from_the_centre_m(rain))
    y = y + RADIUS_M * np.log(np.tan(np.radians(45 + LATITUDE / 2)))
    per_unit = {"m": 1, "km": 1000}[unit]
    axes = {"y": y / per_unit + false_northing, "x": x / per_unit}
    axes = {name: (name, values, {"units": unit}) for name, values in axes.items()}
    mapping = {
        "grid_mapping_name": "mercator",
        "standard_parallel": 0.0,
        "longitude_of_projection_origin": LONGITUDE,
        "earth_radius": RADIUS_M,
        "false_easting": 0.0,
        "false_northing": false_northing,
    }
    return dataset(rain, coordinates=axes, grid_mapping="crs").assign(crs=((), 0, mapping))


def projected(mapping, x_km=0.0, y_km=0.0, unit="km", per_km=1):
    """A small map on a CF grid mapping, with the middle one of its 3 by 3 pixels at x and y."""
    steps_km = np.array([-1.0, 0, 1])
    axes = {"y": y_km + steps_km, "x": x_km + steps_km}
    axes = {name: (name, per_km * values, {"units": unit}) for name, values in axes.items()}
    rain = dataset(np.zeros((1, 3, 3)), coordinates=axes, grid_mapping="crs")
    return rain.assign(crs=((), 0, mapping))


def sums(rain=RAIN, minutes=15, stamped_s=18):
    """Depths over `minutes` in NetCDF, whose bounds are `stamped_s` apart."""
    depths = dataset(rain * minutes / 60, units="mm")
    ends = depths.time.to_numpy()
    starts = ends - np.asarray(stamped_s).astype("timedelta64[s]")
    depths["bounds"] = ("time", "end"), np.c_[starts, ends]
    depths.time.attrs["bounds"] = "bounds"
    depths.time.encoding["units"] = "seconds since 2022-01-01"
    return depths


def to_dbz(rain):
    """Marshall and Palmer's relation, in the usual steps of half a decibel. Dry is -32 dBZ."""
    return np.round(2 * 10 * np.log10(np.maximum(200 * rain**1.6, 10**-3.2))) / 2


def write_odim(
    path, scan, time, quantity="RATE", version="2.0", minutes=15, stamped_s=None, **changes
):
    """With h5py and fixed-length text. Version 2.4 says what the data is one group further down.

    A sum is over `minutes`, though its start and end may be `stamped_s` apart.
    """
    import h5py
    import pyproj

    rows, columns = scan.shape
    what = {"quantity": quantity, "gain": 1.0, "offset": 0.0, "nodata": -9999000.0}
    what["undetect"] = -8888000.0
    values = scan * minutes / 60 if quantity == "ACRR" else scan
    if quantity == "DBZH":
        what |= {"gain": 0.5, "offset": -32.0, "nodata": 255.0, "undetect": 254.0}
        values = (to_dbz(scan) + 32) * 2
    values = np.where(np.isnan(scan), what["nodata"], np.where(scan == 0, what["undetect"], values))
    where = {"projdef": AEQD, "xsize": columns, "ysize": rows, "xscale": 1e3, "yscale": 1e3}
    for corner, (east, north) in {
        "LL": (-1, -1),
        "UL": (-1, 1),
        "UR": (1, 1),
        "LR": (1, -1),
    }.items():
        degrees = pyproj.Proj(AEQD)(east * columns * 500, north * rows * 500, inverse=True)
        where |= dict(zip((f"{corner}_lon", f"{corner}_lat"), degrees, strict=True))
    start = time - pd.Timedelta(seconds=60 * minutes if stamped_s is None else stamped_s)
    period = {"startdate": f"{start:%Y%m%d}", "starttime": f"{start:%H%M%S}"}
    period |= {"enddate": f"{time:%Y%m%d}", "endtime": f"{time:%H%M%S}"}
    product = {"product": "SURF", "prodpar": None}
    groups = {
        "/": {"Conventions": f"ODIM_H5/V{version.replace('.', '_')}"},
        "what": {"object": "COMP", "date": f"{time:%Y%m%d}", "time": f"{time:%H%M%S}"},
        "where": where,
        "dataset1/what": period | product | (what if version == "2.0" else {}),
        "dataset1/data1/what": {} if version == "2.0" else what,
        "dataset2/what": period | what | {"quantity": "QIND"},
    }
    Path(path).parent.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        file["dataset1/data1/data"] = values.astype("u1" if quantity == "DBZH" else ">f8")
        file["dataset2/data1/data"] = np.ones(scan.shape)
        for name, attributes in groups.items():
            for key, value in attributes.items():
                if (value := changes.get(key, value)) is not None:
                    text = np.bytes_(value) if isinstance(value, str) else value
                    file.require_group(name).attrs[key] = text


def odim(rain=RAIN, folder="odim", **options):
    for scan, time in zip(rain, times(len(rain)), strict=True):
        write_odim(f"{folder}/{time:%H%M}.h5", scan, time, **options)
    return folder


def grib_message(scan, time, parameter=(209, 6, 1), no_coverage=-3):
    """On a grid in degrees, from the north-west, as MRMS is."""
    import eccodes

    place = in_degrees(scan[None])
    keys = dict(zip(("discipline", "parameterCategory", "parameterNumber"), parameter, strict=True))
    keys |= {name: getattr(time, name) for name in ("year", "month", "day", "hour", "minute")}
    keys |= {"Nj": scan.shape[0], "Ni": scan.shape[1], "bitsPerValue": 20}
    for name, axis, values in (("latitude", "j", place.lat), ("longitude", "i", place.lon)):
        keys[f"{name}OfFirstGridPointInDegrees"] = float(values[0])
        keys[f"{name}OfLastGridPointInDegrees"] = float(values[-1])
        keys[f"{axis}DirectionIncrementInDegrees"] = abs(float(values[1] - values[0]))
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(scan, nan=no_coverage).ravel())
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def mrms(rain=RAIN, packed=False, **options):
    Path("mrms").mkdir(exist_ok=True)
    for scan, time in zip(rain, times(len(rain)), strict=True):
        message = grib_message(scan, time, **options)
        name = f"mrms/{time:%H%M}.grib2{'.gz' if packed else ''}"
        Path(name).write_bytes(gzip.compress(message) if packed else message)
    return "mrms"


def saved(content, name="radar.nc"):
    content.to_netcdf(name)
    return name


def over_map(rain, **options):
    usual = {"frequency_ghz": 23, "polarization": "V", "length_km": [3, 12], "whole_map": True}
    return fadebench.synthesize(rain, **usual | {"annual": YEAR, "levels": list(YEAR)} | options)


def fades(bank):
    return list(bank.rows.attenuation_db.dropna())
