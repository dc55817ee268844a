"""The CF conventions' own rules, with netCDF4 and xarray as the references."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fadebench
import raw_files as raw
from fadebench import InputError
from fadebench.readers import cf as cf_times
from fadebench.readers import netcdf
from raw_files import END, RAIN, TRUE_MM_H


@settings(max_examples=80)
@given(
    kind=st.sampled_from(["i2", "i4", "u2", "f4", "f8"]),
    attributes=st.sets(
        st.sampled_from(["fill", "missing", "range", "min", "max", "scale", "offset"])
    ),
    seed=st.integers(0, 99),
)
def test_decoding_is_that_of_netcdf4(kind, attributes, seed):
    def typed(value):
        return np.array(value, kind)

    every = {
        "missing": {"missing_value": typed([3, 11])},
        "range": {"valid_range": typed([2, 17])},
        "min": {} if "range" in attributes else {"valid_min": typed(1)},
        "max": {} if "range" in attributes else {"valid_max": typed(15)},
        "scale": {"scale_factor": 0.25},
        "offset": {"add_offset": -3.0},
    }
    with netCDF4.Dataset("v.nc", "w") as dataset:
        dataset.createDimension("x", 60)
        variable = dataset.createVariable(
            "v", kind, "x", fill_value=7 if "fill" in attributes else None
        )
        variable[:50] = np.random.default_rng(seed).integers(0, 20, 50)  # Ten are never written.
        for name in attributes - {"fill"}:
            variable.setncatts(every[name])
    with netCDF4.Dataset("v.nc") as dataset:
        expected = dataset["v"][:].astype(float).filled(np.nan)
    with netcdf.opened(Path("v.nc")) as (root,):
        assert root.find("v").values() == approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("units", "calendar", "value", "expected"),
    [
        ("seconds since 1970-01-01 00:00:00 UTC", "standard", 1623542400, "2021-06-13"),
        ("seconds since 1992-10-8 15:15:42.5 -6:00", "standard", 17.5, "1992-10-08 21:16"),
        ("minutes since 2021-06-13T01:00:00+01:00", "gregorian", 90, "2021-06-13 01:30"),
        ("minutes since 2021-02-06 +01:00", "standard", 0, "2021-02-05 23:00"),
        ("minutes since 2021-02-06 00:00:00 -00:30", "utc", 0, "2021-02-06 00:30"),
        ("Hours since 2021-06-13T00:00:00Z", "standard", 0.25, "2021-06-13 00:15"),
        ("nanoseconds since 2021-06-13", "proleptic_gregorian", 6e10, "2021-06-13 00:01"),
        ("days since 0001-01-01", "proleptic_gregorian", 737953, "2021-06-13"),
    ],
)
def test_time_units(units, calendar, value, expected):
    xr.Dataset({"t": ("t", [float(value)], {"units": units, "calendar": calendar})}).to_netcdf(
        "t.nc"
    )
    with netcdf.opened(Path("t.nc")) as (root,):
        found = cf_times.intervals(root, root.find("t"), None).time_ns
    assert pd.Timestamp(found[0]) == pd.Timestamp(expected)


def levels_of(*files):
    curves = fadebench.rain_statistics(list(files), levels=1, latitude_deg=None).curves
    return dict(zip(curves.sensor, curves.rain_rate_mm_h, strict=True))


EXPECTED = approx({"g0": TRUE_MM_H, "g1": TRUE_MM_H / 2}, abs=0.011)
RATE = {"units": "mm h-1", "standard_name": "rainfall_rate"}
SECONDS, SINCE = END.as_unit("s").asi8, {"units": "seconds since 1970-01-01"}
NAMES = {"name": ("station", ["g0", "g1"], {"cf_role": "timeseries_id"})}


def stations(**more):
    return xr.Dataset(
        {"p": (("station", "time"), [RAIN, RAIN / 2], RATE)} | NAMES | more, {"time": END}
    )


@pytest.mark.parametrize(
    "dataset",
    [
        stations(),
        stations().rename(time="valid_time").expand_dims(height=[2.0], axis=1).assign(NAMES),
        xr.Dataset(
            {
                "p": ("obs", np.r_[RAIN, RAIN / 2], RATE),
                "t": ("obs", np.tile(SECONDS, 2), SINCE),
                "rows": ("station", [RAIN.size] * 2, {"sample_dimension": "obs"}),
            }
            | NAMES
        ),
        xr.Dataset(
            {
                "p": ("obs", np.c_[RAIN / 2, RAIN].ravel(), RATE),
                "t": ("obs", np.repeat(SECONDS, 2), SINCE),
                "which": ("obs", np.tile([1, 0], RAIN.size), {"instance_dimension": "station"}),
            }
            | NAMES
        ),
        xr.Dataset(
            {
                "p": (("station", "obs"), [np.r_[RAIN, 99], np.r_[99, RAIN / 2]], RATE),
                "t": (("station", "obs"), [np.r_[SECONDS, np.nan], np.r_[np.nan, SECONDS]], SINCE),
            }
            | NAMES
        ),
    ],
    ids=["orthogonal", "a height and another time", "contiguous", "indexed", "incomplete"],
)
def test_the_layouts_of_time_series(dataset):
    dataset.to_netcdf("g.nc")
    assert levels_of("g.nc") == EXPECTED


def test_names_stored_as_letters_along_any_axis():
    stations().to_netcdf(
        "g.nc", format="NETCDF3_CLASSIC", encoding={"name": {"char_dim_name": "nchar"}}
    )
    assert levels_of("g.nc") == EXPECTED


def test_a_group_per_station_inherits_the_time():
    with netCDF4.Dataset("g.nc", "w") as root:
        root.createDimension("time", RAIN.size)
        root.createVariable("time", "f8", "time")[:] = SECONDS
        root["time"].setncatts(SINCE)
        for name, rain in (("g0", RAIN), ("g1", RAIN / 2)):
            variable = root.createGroup(name).createVariable("p", "f4", "time")
            variable[:] = rain
            variable.setncatts(RATE)
    assert levels_of("g.nc") == EXPECTED


@pytest.mark.parametrize("named", [True, False])
def test_stations_in_another_order_do_not_swap(named):
    both = stations(lat=("station", [50.0, 51.0]), lon=("station", [10.0, 10.0]))
    both = both if named else both.drop_vars("name")
    both.isel(time=slice(1500)).to_netcdf("a.nc")
    both.isel(time=slice(1500, None), station=[1, 0]).to_netcdf("b.nc")
    assert sorted(levels_of("a.nc", "b.nc").values()) == approx(
        [TRUE_MM_H / 2, TRUE_MM_H], abs=0.011
    )


def test_bounds_give_the_length_of_an_interval():
    """Sums over ten minutes, of which only every other one is kept."""
    starts = 20.0 * np.arange(100)
    time = ("time", starts, {"units": "minutes since 2021-06-13", "bounds": "ends"})
    rain = ("time", np.tile([1.0, 0.0], 50), {"units": "mm"})
    xr.Dataset(
        {"rain": rain, "ends": (("time", "two"), np.c_[starts, starts + 10])}, {"time": time}
    ).to_netcdf("g.nc")
    assert fadebench.rain_statistics("g.nc", levels=10).curves.rain_rate_mm_h[0] == 6


@pytest.mark.parametrize(
    ("dataset", "words"),
    [
        (raw.radar_dataset().expand_dims(member=3), "'R'.*'member'.* 3 "),
        (
            raw.radar_dataset().assign_coords(
                time=("time", 1.6e9 + 300 * np.arange(600, dtype="f4"), SINCE)
            ),
            "'time'.* 128 s",
        ),
        (
            raw.radar_dataset().assign_coords(
                time=(
                    "time",
                    np.arange(600),
                    {"units": "days since 2000-01-01", "calendar": "360_day"},
                )
            ),
            "'time'.*'360_day'",
        ),
    ],
    ids=range(3),
)
def test_what_cannot_be_read_is_refused_for_its_true_cause(dataset, words):
    dataset.to_netcdf("radar.nc")
    with pytest.raises(InputError, match=words):
        fadebench.ingest(raw.link_file(), rain="radar.nc")


def test_a_file_per_scan_with_a_height():
    radar = raw.radar_dataset().isel(time=slice(30, 70))
    for index in range(40):
        radar.isel(time=index).expand_dims(height=[0.0]).to_netcdf(f"scan{39 - index:02d}.nc")
    radar.to_netcdf("whole.nc")
    chain = fadebench.Chain(levels=10)
    split, whole = (
        fadebench.ingest(raw.link_file(), rain=n, chain=chain) for n in ("scan*.nc", "whole.nc")
    )
    pd.testing.assert_frame_equal(split.databank.to_frame(), whole.databank.to_frame())


def test_link_samples_without_a_time_are_left_out():
    links = xr.load_dataset(raw.link_file())
    seconds = np.where(np.arange(SECONDS.size) == 5, -1, SECONDS - 60)
    links.assign_coords(time=("time", seconds, SINCE | {"missing_value": -1})).to_netcdf("gap.nc")
    rows = fadebench.ingest("gap.nc", rain=raw.gauge_log()).databank.rows
    assert rows.attenuation_db.iloc[-1] == approx(raw.TRUE_DB)


def test_days_in_single_precision_are_refused():
    days = ((END - pd.Timestamp("2000-01-01")) / pd.Timedelta(days=1)).to_numpy("f4")
    stations().assign_coords(time=("time", days, {"units": "days since 2000-01-01"})).to_netcdf(
        "g.nc"
    )
    with pytest.raises(InputError, match="g.nc.*'time'.* 42 s"):
        levels_of("g.nc")


@pytest.mark.parametrize("stamp", [None, "end"])
def test_moving_sums_are_refused(stamp):
    time = ("time", SECONDS, SINCE | {"bounds": "ends"})
    ends = (("time", "two"), np.c_[SECONDS - 3600, SECONDS])
    stations(ends=ends).assign_coords(time=time).to_netcdf("g.nc")
    with pytest.raises(InputError, match="g.nc.*'p'.*overlap"):
        fadebench.rain_statistics("g.nc", rain_stamp=stamp)


def test_an_intervals_maximum_is_not_its_rate():
    peak = (("station", "time"), [3 * RAIN] * 2, RATE | {"cell_methods": "time: maximum"})
    stations(rainfall_rate=peak).to_netcdf("g.nc")
    assert levels_of("g.nc") == EXPECTED
