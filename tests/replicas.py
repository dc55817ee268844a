"""Replicas of the public archives, and a server for them on loopback.

They have the published names and layouts. The signals and the rain are simulated, so no score from
them means anything. Each link loses `DB_PER_MM_H` for each mm/h at the gauge under its middle.
"""

import gzip
import hashlib
import io
import tarfile
import tempfile
import threading
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from fadebench.campaign.public_sets import PUBLIC_SETS

DB_PER_MM_H = 0.5
EPOCH = "seconds since 1970-01-01"


def showers_mm(intervals, seed):
    """Depths in 15 minutes, in tips of 0.2 mm. It rains for about a twentieth of the time."""
    rng, depth_mm = np.random.default_rng(seed), np.zeros(intervals)
    for start in range(20, intervals - 50, 130):
        start += rng.integers(30)
        shape = np.sin(np.linspace(0.3, 2.84, rng.integers(4, 10)))
        depth_mm[start : start + shape.size] = rng.lognormal(0.7, 0.5) * shape
    return np.ceil(depth_mm / 0.2) * 0.2


def _add(dataset, name, axes, values, fill=None, **attributes):
    values = np.asarray(values)
    for axis, size in zip(axes, values.shape, strict=True):
        if axis not in dataset.dimensions:
            dataset.createDimension(axis, size)
    is_text = values.dtype.kind == "U"
    variable = dataset.createVariable(name, str if is_text else values.dtype, axes, fill_value=fill)
    variable.setncatts(attributes)
    variable[:] = values.astype(object) if is_text else values


@contextmanager
def _netcdf_in(add_file):
    """A NetCDF file that is handed to `add_file` once it is written."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "replica.nc")
        with netCDF4.Dataset(path, "w") as dataset:
            yield dataset
        add_file(path)


def _add_gzipped(archive, name, path):
    content = gzip.compress(path.read_bytes(), compresslevel=1, mtime=0)
    entry = tarfile.TarInfo(name)
    entry.size = len(content)
    archive.addfile(entry, io.BytesIO(content))


def _seconds(time):
    return time.as_unit("s").asi8


def _gauge_places(gauges):
    """A grid of about 9 km, so that each link has one gauge within reach."""
    number = np.arange(gauges)
    return 44 + 0.08 * (number // 20), 10 + 0.11 * (number % 20)


def openrainer(folder, links=4, gauges=6, months=2, days=None):
    """Write CML.tar and AWS.tar, and give the planted fade at each minute of a link, by its id.

    Each month lists its ids in another order. The last link and the last gauge join in the second
    month. `days` keeps only so many on either side of the turn of the first month.
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    edges = list(pd.date_range("2021-01-01", periods=months + 1, freq="MS"))
    if days:
        edges = [edges[1] + pd.Timedelta(days=shift) for shift in (-days, 0, days)]
    quarter = [(edge - edges[0]) // pd.Timedelta("15min") for edge in edges]
    depth_mm = np.array([showers_mm(quarter[-1], seed) for seed in range(gauges)])
    with (
        tarfile.open(Path(folder, "CML.tar"), "w") as cml,
        tarfile.open(Path(folder, "AWS.tar"), "w") as aws,
    ):
        for month in range(len(edges) - 1):
            rng = np.random.default_rng(month)
            time = pd.date_range(edges[month], edges[month + 1], freq="min", inclusive="left")
            of_month = depth_mm[:, quarter[month] : quarter[month + 1]]
            name = f"CML_{time[0]:%Y%m%d%H%M}_{time[-1]:%Y%m%d%H%M}.nc.gz"
            with _netcdf_in(partial(_add_gzipped, cml, name)) as dataset:
                listed = np.roll(np.arange(links - (month == 0)), month)
                _openrainer_links(dataset, time, listed, of_month, rng)
            with _netcdf_in(partial(_add_gzipped, aws, f"AWS_{time[0]:%Y%m}.nc.gz")) as dataset:
                listed = rng.permutation(gauges - (month == 0))
                _openrainer_gauges(dataset, time[::15] + pd.Timedelta("15min"), listed, of_month)

    def planted_db(link_id):
        link = int(link_id) - 100
        first = quarter[1] if link == links - 1 else 0
        return np.repeat(DB_PER_MM_H * 4 * depth_mm[link, first:], 15)

    return planted_db


def _openrainer_links(dataset, time, links, depth_mm, rng):
    fade_db = np.repeat(DB_PER_MM_H * 4 * depth_mm[links], 15, axis=1)[:, None]
    shape = (links.size, 2, time.size)
    tsl = np.broadcast_to(17 + np.minimum(fade_db // 3, 5), shape)  # Power control.
    flicker_db = rng.integers(50, size=shape, dtype=np.int8) == 0
    rsl = np.round(tsl - 60 - fade_db, 1) - 0.1 * flicker_db
    logged = np.arange(time.size) % 5000 != 100  # Some minutes are absent from the time axis.
    axes, (latitude, longitude) = ("cml_id", "sublink_id", "time"), _gauge_places(len(depth_mm))
    _add(dataset, "time", ["time"], _seconds(time[logged]), units=EPOCH, calendar="gregorian")
    _add(dataset, "cml_id", axes[:1], (100 + links).astype(str))
    _add(dataset, "sublink_id", axes[1:2], ["channel1", "channel2"])
    for name, level in (("rsl", rsl), ("tsl", tsl)):
        _add(dataset, name, axes, level[..., logged], np.nan, units="dBm")
    length_km = 3 + 0.5 * (links % 8)
    _add(dataset, "length", axes[:1], 1000 * length_km, units="m")
    for end, sign in enumerate((-1, 1)):
        _add(dataset, f"site_{end}_lat", axes[:1], latitude[links] + sign * length_km / 222.4)
        _add(dataset, f"site_{end}_lon", axes[:1], longitude[links])
        _add(dataset, f"site_{end}_elev", axes[:1], np.full(links.size, 120.0))
    _add(dataset, "frequency", axes[:2], np.tile([24556.0, 25564.0], (links.size, 1)))
    _add(dataset, "polarization", axes[:2], np.full(shape[:2], "vertical"), missing_value="NA")


def _openrainer_gauges(dataset, time, gauges, depth_mm):
    latitude, longitude = (degrees[gauges] for degrees in _gauge_places(len(depth_mm)))
    _add(dataset, "time", ["time"], _seconds(time), units=EPOCH, calendar="gregorian")
    _add(dataset, "id", ["id"], [f"Stazione {number}_1022583_4487722" for number in gauges])
    _add(dataset, "latitude", ["id"], latitude, units="degrees_in_WGS84_projection")
    _add(dataset, "longitude", ["id"], longitude, units="degrees_in_WGS84_projection")
    _add(dataset, "rainfall_amount", ["id", "time"], depth_mm[gauges], np.nan, units="mm")
    for name, usual in (("temperature", 12.5), ("relative_humidity", 70.0), ("wind_velocity", 2.0)):
        _add(dataset, name, ["id", "time"], np.full((gauges.size, time.size), usual), np.nan)


def openmrg(folder, links=3, days=4):
    """Write OpenMRG.zip, and give the planted fade at each minute of a sublink, by its number."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    names = ["Jarn", "Torp", "Bergsj", "Torsl", "Chalm", "Tole", "Barl", "Drakeg", "Lbom", "Askim"]
    # Steady rain of whole tips in every minute would be a cloudburst, so these gauges weigh.
    minute_mm = np.array([np.repeat(showers_mm(96 * days, seed) / 20, 15) for seed in range(10)])
    latitude, longitude = 57.6 + 0.06 * np.arange(10), np.full(10, 11.9)
    sublink = np.arange(1, 2 * links + 1)
    link = (sublink - 1) // 2
    gauge, length_km = link % 10, 2 + 0.5 * (link % 4)
    details = pd.DataFrame(
        {
            "Link": 10001 + link,
            "Direction": np.where(sublink % 2, "B", "A"),
            "Sublink": sublink,
            "NearLatitude_DecDeg": latitude[gauge] - length_km / 222.4,
            "NearLongitude_DecDeg": longitude[gauge],
            "FarLatitude_DecDeg": latitude[gauge] + length_km / 222.4,
            "FarLongitude_DecDeg": longitude[gauge],
            "Frequency_GHz": np.where(sublink % 2, 29.2145, 28.2065),
            "Polarization": "Vertical",
            "Length_km": length_km,
            "NearAntennaDiameter_m": 0.3,
            "FarAntennaDiameter_m": 0.3,
        }
    ).sort_values(["Link", "Direction"])
    minutes = pd.date_range("2015-06-01 00:01", periods=1440 * days, freq="min")
    rain = pd.DataFrame(minute_mm.T.round(4), minutes.strftime("%Y-%m-%dT%H:%M:%SZ"), names)
    rain.iloc[50:60, 1] = np.nan
    places = {"Name": names, "Location": [f"Göteborg {name}" for name in names]}
    places |= {"Longitude_DecDeg": longitude, "Latitude_DecDeg": latitude}
    places |= {"Type": "Weighing", "Unit": "millimetre", "Resolution (mm)": 0.1}
    fade_db = DB_PER_MM_H * 60 * minute_mm

    path = Path(folder, "OpenMRG.zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with _netcdf_in(partial(archive.write, arcname="cml/cml.nc")) as dataset:
            time = pd.date_range("2015-06-01", periods=8640 * days, freq="10s")
            rsl = np.repeat((-45 - fade_db[gauge].T).round(1).astype("f4"), 6, axis=0)
            rsl[100:103] = 1e10
            _add(dataset, "time", ["time"], _seconds(time).astype("i4"), units=f"{EPOCH} 00:00:00")
            _add(dataset, "sublink", ["sublink"], sublink.astype("i4"))
            for name, level in (("rsl", rsl), ("tsl", np.full_like(rsl, 10))):
                _add(dataset, name, ["time", "sublink"], level, np.float32(1e10), units="dBm")
        texts = {
            "cml/cml_metadata.csv": details.to_csv(index=False),
            "gauges/city/CityGauges-2015JJA.csv": rain.to_csv(index_label="Time_UTC", na_rep="NA"),
            "gauges/city/CityGauges-metadata.csv": "\ufeff"
            + pd.DataFrame(places).to_csv(index=False),
            "gauges/smhi/GbgA-71420-2015JJA.csv": "Time_UTC,Pvol_mm,Pvol_QC\n",
            "radar/radar.nc": "Not read.",
            "readme.txt": "A replica, with simulated data.",
        }
        for name, text in texts.items():
            archive.writestr(name, text)
    return lambda link_id: fade_db[gauge[int(link_id) - 1]]


def md5(path):
    return hashlib.md5(Path(path).read_bytes()).hexdigest()


def publish(folder, monkeypatch):
    """Have this process take the replicas in a folder for the published archives."""
    for name, campaign in PUBLIC_SETS.items():
        if all(Path(folder, file.name).exists() for file in campaign.archives):
            archives = [f._replace(md5=md5(Path(folder, f.name))) for f in campaign.archives]
            monkeypatch.setitem(PUBLIC_SETS, name, replace(campaign, archives=tuple(archives)))


class _Handler(SimpleHTTPRequestHandler):
    def copyfile(self, source, outputfile):
        self.server.sent.append(self.path.lstrip("/"))
        outputfile.write(source.read(self.server.breaks_after_bytes))

    def log_message(self, *_):
        pass


@contextmanager
def served(folder, monkeypatch):
    """Make a folder the mirror. The server lists the files `sent`, and can break off in each."""
    handler = partial(_Handler, directory=Path(folder).resolve())
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.sent, server.breaks_after_bytes = [], None
        monkeypatch.setenv("FADEBENCH_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
