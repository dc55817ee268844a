"""Inputs that several test files use. All the data made here is simulated."""

from pathlib import Path

import numpy as np
import pandas as pd

import fadebench
from fadebench.scoring.sample import Choice, draw_sample

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
SCORING_BANK = SHARED / "reference" / "scoring_databank.csv"
MODELS = sorted(fadebench.list_models().query("origin == 'built-in'").name)

# 33.8762 dB at 0.01 % under P.530-17.
LINK_B = {"frequency_ghz": 23, "length_km": 10, "polarization": "H", "r001_mm_h": 42}
LINK_B_FLAGS = "--frequency 23 --length 10 --polarization H --r001 42"
CURVE = {0.001: 88.0, 0.003: 63.0, 0.01: 41.9, 0.03: 25.0, 0.1: 13.8, 0.3: 6.5, 1.0: 2.5}

# Livieratos et al. 2019: the percentage of time, c1, c2, c3 and R^2.
LIVIERATOS_TABLE_1 = [
    [0.001, 1.381, 0.5136, 0.15230, 0.889],
    [0.002, 1.154, 0.7017, 0.10540, 0.903],
    [0.003, 1.139, 0.7823, 0.06675, 0.906],
    [0.006, 1.165, 0.7949, 0.08788, 0.920],
    [0.01, 1.176, 0.9280, 0.00720, 0.893],
    [0.02, 1.206, 0.8342, 0.11490, 0.883],
    [0.03, 1.081, 1.0080, 0.04603, 0.861],
    [0.06, 1.296, 0.8431, 0.17980, 0.824],
    [0.1, 1.531, 0.6182, 0.34860, 0.794],
]

UNIFORM_RAIN = '''import fadebench

@fadebench.model("uniform-rain")
def uniform_rain(points, *, scale=1.0):
    """Rain is the same all along the path."""
    return scale * points.k * points.rain_rate_mm_h**points.alpha * points.length_km
'''


def reference(name):
    return pd.read_csv(SHARED / "reference" / name)


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def links(count=30, **options):
    """Simulated links as a plain long table."""
    frame = fadebench.testing.simulate_links(count, **options)
    return frame.astype({"link_id": str, "site": str, "kind": str})


def plain_points(measured_db, rain_mm_h, **columns):
    """One point a link, with k = alpha = length = 1, so that `rain_model` predicts the rain."""
    ids = [f"L{index:03d}" for index in range(len(measured_db))]
    fixed = {"frequency_ghz": 20.0, "length_km": 1.0, "tilt_deg": 0.0, "k": 1.0, "alpha": 1.0}
    varying = {"percent_time": 0.01, "rain_rate_mm_h": rain_mm_h, "attenuation_db": measured_db}
    frame = pd.DataFrame({"link_id": ids} | fixed | varying | columns)
    # Without sites, these links of one length would pass for the channels of one path.
    return frame if "site" in columns else frame.assign(site="at " + frame.link_id)


@fadebench.model("rain", reference="Made up for these tests")
def rain_model(points, *, factor=1.0):
    return factor * points.rain_rate_mm_h


def times(name, factor, **about):
    """A model that predicts the rain times a number, or times a function of the points."""
    scale = factor if callable(factor) else lambda points: factor
    return fadebench.model(name, **about)(lambda points: points.rain_rate_mm_h * scale(points))


def sample_of(frame, **choice):
    """The points of a table as scores and fits see them."""
    return draw_sample(fadebench.load_databank(frame), Choice(**choice))


def codes(notices):
    return [notice.code for notice in notices]


class Linear:
    """An estimator, as `fadebench.learned` takes them."""

    def fit(self, x, y):
        self.slopes = np.linalg.lstsq(np.c_[np.ones(len(x)), x], y)[0]

    def predict(self, x):
        return self.slopes[0] + x @ self.slopes[1:]


def storms(minutes, seed=0, every=700):
    """Rain in mm/h by the minute: smooth showers with dry time between."""
    rng, rain = np.random.default_rng(seed), np.zeros(minutes)
    for start in range(200, minutes - 300, every):
        length = int(rng.integers(60, 180))
        rain[start : start + length] = (
            rng.lognormal(2, 0.8) * np.sin(np.linspace(0.1, 3.04, length)) ** 2 + 0.1
        )
    return rain


def exceeded(values, percent):
    """The value reached for a percentage of the samples, by sorting."""
    return np.sort(values)[::-1][int(np.ceil(percent / 100 * len(values) - 1e-9)) - 1]


def network(count=6, minutes=6000, seed=0):
    """OpenSense link and gauge datasets, a gauge at each mid-path, and the true attenuation."""
    import xarray as xr

    time = pd.date_range("2022-08-01", periods=minutes, freq="min")
    rain = np.array([storms(minutes, seed + index) for index in range(count)])
    length, latitude = 1.0 + 0.02 * np.arange(count), 44 + 0.3 * np.arange(count)
    fade = np.round(0.3 * rain * length[:, None], 1)
    tsl = np.where(fade > 5, 15.0, 10.0)
    axes = ("cml_id", "sublink_id", "time")
    coordinates = {
        "cml_id": [f"{index:03d}" for index in range(count)],
        "sublink_id": ["one"],
        "time": time,
        "length": ("cml_id", length * 1000, {"units": "m"}),
        "frequency": (axes[:2], np.full((count, 1), 25000.0)),
        "polarization": (axes[:2], np.full((count, 1), "vertical")),
        "site_0_lat": ("cml_id", latitude - 0.004),
        "site_1_lat": ("cml_id", latitude + 0.004),
        "site_0_lon": ("cml_id", np.full(count, 11.0)),
        "site_1_lon": ("cml_id", np.full(count, 11.0)),
    }
    signals = xr.Dataset(
        {"rsl": (axes, (tsl - 60 - fade)[:, None]), "tsl": (axes, tsl[:, None])}, coordinates
    )
    gauges = xr.Dataset(
        {"rainfall_amount": (("id", "time"), rain / 60, {"units": "mm"})},
        {
            "id": [f"gauge {index}" for index in range(count)],
            "time": time + pd.Timedelta(minutes=1),
            "lat": ("id", latitude),
            "lon": ("id", np.full(count, 11.0)),
        },
    )
    return signals, gauges, fade


def ingest_network(signals, gauges, **options):
    signals.to_netcdf("links.nc")
    gauges.to_netcdf("rain.nc")
    return fadebench.ingest("links.nc", rain="rain.nc", **options)


def thies_telegram(minute, drops=100, code="RA", width=3):
    """A line of a Thies log, stamped 10:MM, with so many drops of 1.375 mm at raindrop speed."""
    counts = np.zeros((22, 20), int)
    counts[6, 13] = drops
    head = f"00;0436;07.06.13;10:{minute:02d}:00;61;RA;001.000;61;{code};001.750;00000.000"
    return ";".join([head, *(f"{n:0{width}d}" for n in counts.ravel()), "99999", "ED"]) + "\r\n"


def rain_fields(scans=200, shape=(40, 40), seed=0, cell_km=3.0):
    """Made-up radar rain in mm/h on 1 km pixels: round showers, in every other pair of scans."""
    rng, rain = np.random.default_rng(seed), np.zeros((scans, *shape))
    rows, columns = np.indices(shape)
    for scan in np.flatnonzero(np.arange(scans) % 4 < 2):
        for _ in range(shape[0] * shape[1] // 250):
            row, column = rng.uniform(-8, np.array(shape) + 8)
            distance = np.hypot(rows - row, columns - column)
            rain[scan] += rng.lognormal(2.5, 0.5) * np.exp(-((distance / cell_km) ** 2) / 2)
    return np.where(rain > 0.2, rain.round(2), 0)


def radar_dataset(rain_mm_h, **coordinates):
    """Scans five minutes apart. Without other coordinates, they lie on a projection in km."""
    import xarray as xr

    scans, rows, columns = rain_mm_h.shape
    coordinates = coordinates or {
        "y": ("y", np.arange(rows, dtype=float), {"units": "km"}),
        "x": ("x", np.arange(columns, dtype=float), {"units": "km"}),
    }
    time = pd.date_range("2022-08-01", periods=scans, freq="5min")
    rain = (("time", "y", "x"), rain_mm_h, {"units": "mm/h"})
    return xr.Dataset({"rainfall_rate": rain}, {"time": time} | coordinates)
