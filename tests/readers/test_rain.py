"""Gauges and radar share one reader of units and markers; all commands share one of telegrams."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import fadebench
from fadebench.rain.sensors import RainOptions, read_sensors
from fadebench.readers.kinds import RainKind, kind_of
from fadebench.readers.radar.archive import Part
from fadebench.readers.radar.scans import RadarOptions
from fadebench.readers.timestamps import Clock
from fadebench.support.notices import Code
from support import thies_telegram, write

TIME = pd.date_range("2022-08-01", periods=3, freq="5min")


def gauges_in(*names, table=None, stamp=None):
    options = RainOptions(table or fadebench.TableOptions(), Clock(), stamp, bucket_mm=0)
    return read_sensors([Path(name) for name in names], options, [])


def from_gauge(values, units, table):
    rain = ("time", np.array(values, float), {"units": units})
    xr.Dataset({"rainfall_rate": rain}, {"time": TIME}).to_netcdf("gauge.nc")
    return gauges_in("gauge.nc", table=table).every[0].rain.values


def from_radar(values, units, table):
    grids = np.array(values, float)[:, None, None] * np.ones((1, 2, 2))
    rain = (("time", "y", "x"), grids, {"units": units})
    xr.Dataset({"rainfall_rate": rain}, {"time": TIME}).to_netcdf("radar.nc")
    stored = Part(Path("radar.nc"), np.arange(3)).read_pixels(RadarOptions(table), np.array([3]))
    return stored.decoded()[:, 0]


@pytest.mark.parametrize("read", [from_gauge, from_radar])
def test_a_users_missing_marker_holds_for_gauges_and_radar(read):
    table = fadebench.TableOptions(missing=[9999])
    assert read([1, 9999, 2], "mm/h", table) == approx([1, np.nan, 2], nan_ok=True)


@pytest.mark.parametrize("read", [from_gauge, from_radar])
@pytest.mark.parametrize(
    ("units", "mm_h"),
    [
        ("mm h-1", 1),
        ("mmph", 1),
        ("kg m-2 s-1", 3600),
        ("kg/m^2/h", 1),
        ("m s**-1", 3.6e6),
        ("millimeter/day", 1 / 24),
        ("0.01 mm/h", 0.01),
        ("mm/(5 min)", 12),
        ("mm/5min", 12),
        ("mm/20 min", 3),
        ("mm 10min-1", 6),
    ],
)
def test_cf_unit_strings(read, units, mm_h):
    assert read([5 / mm_h] * 3, units, fadebench.TableOptions()) == approx([5] * 3)


def test_coordinates_and_station_names_are_found_by_their_cf_roles():
    dataset = xr.Dataset(
        {
            "rainfall_rate": (("station", "time"), np.ones((2, 3)), {"units": "mm/h"}),
            "code": ("station", ["west", "east"], {"cf_role": "timeseries_id"}),
            "y": ("station", [44.0, 45.0], {"standard_name": "latitude"}),
            "x": ("station", [11.0, 12.0], {"units": "degrees_east"}),
        },
        {"time": TIME},
    )
    dataset.to_netcdf("gauges.nc")
    places = [(g.name, g.latitude_deg, g.longitude_deg) for g in gauges_in("gauges.nc").every]
    assert places == [("west", 44, 11), ("east", 45, 12)]


def test_telegrams_with_quoted_fields_are_drops_to_every_command():
    lines = ('"' + thies_telegram(minute).strip().replace(";", '";"') + '"' for minute in range(9))
    log = write("drops.txt", "\n".join(lines))
    assert fadebench.analyse_drops(log, frequency_ghz=19, polarization="H").totals["minutes"] == 9
    assert kind_of([log], fadebench.TableOptions()) is RainKind.DROPS


@pytest.mark.parametrize("minutes_into_interval", [0, 2.5, 5])
def test_time_bounds_settle_where_a_stamp_lies(minutes_into_interval):
    starts = np.array([0, 5, 10])
    attributes = {"units": "minutes since 1970-01-02", "bounds": "time_bnds"}
    dataset = xr.Dataset(
        {
            "rainfall_amount": ("time", [1.0, 0.0, 2.0], {"units": "mm"}),
            "time_bnds": (("time", "end"), np.c_[starts, starts + 5]),
            "id": "a gauge",
        },
        {"time": ("time", starts + minutes_into_interval, attributes)},
    )
    dataset.to_netcdf("gauge.nc")
    gauges = gauges_in("gauge.nc")
    assert gauges.every[0].rain.minutes.tolist() == [1440, 1445, 1450]
    assert gauges.every[0].rain.values.tolist() == [12, 0, 24]
    note = gauges.notes[-1]
    assert note.code is Code.TIME_STAMPS
    assert "bounds" in note
    assert "rain_stamp" not in note  # Nothing was assumed, so there is nothing to advise.
