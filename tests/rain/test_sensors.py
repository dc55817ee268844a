"""Point rain from files: which sensors are live, what is said of them, and how rows are counted."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import raw_files as raw
from fadebench import InputError, TableOptions
from fadebench.rain.sensors import RainOptions, Sensor, positions_km, read_sensors, sensor_caveats
from fadebench.readers.series import Series
from fadebench.readers.timestamps import Clock
from fadebench.support.counts import Reason
from fadebench.support.notices import Code
from messages import raises_quoting
from support import codes, thies_telegram, write

NAN = np.nan


def read(path, dry=(), **options):
    reading = RainOptions(TableOptions(dry=dry), Clock("UTC", None), **options)
    return read_sensors([Path(path)], reading, [])


def gauges(**rates):
    columns = {f"{name} (mm/h)": values for name, values in rates.items()}
    return raw.table("g.csv", raw.END[: len(next(iter(rates.values())))], **columns)


def fates(sensors):
    (counted,) = sensors.row_counts
    return counted.used, {why: n for why, n in counted.left_out.items() if why != Reason.HEADER}


def test_dead_gauges_are_named_and_a_row_is_used_if_any_live_gauge_uses_it():
    file = gauges(
        West=[0, 0.5, NAN, NAN, 3, 0],
        East=[0, 1.5, 2.5, NAN, NAN, 0],
        Dry=[0] * 6,
        Stuck=[2] * 6,
        Jammed=[3] * 6,
        Fixed=[4] * 6,
        Frozen=[5] * 6,
    )
    sensors = read(file)
    live, notes = sensors.live()
    assert [sensor.name for sensor in live] == ["West", "East"]
    assert [re.findall(r"'(\w+)'", note) for note in notes] == [
        ["Dry"],
        ["Stuck", "Jammed", "Fixed"],
    ]
    assert fates(sensors) == (5, {Reason.NO_VALUE: 1})
    assert Code.TIME_STAMPS in codes(sensors.notes)
    assert Code.BUCKET_TIPS not in codes(sensors.notes)
    east = read(file, gauge="East")
    assert ([each.name for each in east.every], fates(east)) == (
        ["East"],
        (4, {Reason.NO_VALUE: 2}),
    )
    assert fates(read(file, gauge="Dry")) == (0, {Reason.GAUGE: 6})
    with pytest.raises(InputError, match="'Dry'"):
        read(file, gauge="Dry").live()


def test_negative_rain_in_netcdf_is_missing_and_impossible_rain_rejects_its_gauge():
    sound, broken = raw.gauge_dataset("Sound"), raw.gauge_dataset("Broken")
    sound.rainfall_amount[0, :2], broken.rainfall_amount[0, 0] = -0.5, 99
    xr.concat([broken, sound], "id").to_netcdf("g.nc")
    sensors = read("g.nc")
    assert {each.name: bool(each.fault) for each in sensors.every} == {
        "Sound": False,
        "Broken": True,
    }
    assert [np.isnan(each.rain.values).tolist() for each in sensors.every if each.fault] == [[True]]
    (negative,) = (note for note in sensors.notes if note.code is Code.VALUES_MISSING)
    assert re.findall(r"\d+", negative) == ["2"]


def test_a_log_of_tips_says_what_it_cannot_show():
    times = pd.Timestamp("2023-01-01 10:00") + pd.to_timedelta([7, 130, 200, 410], "s")
    sensors = read(raw.table("tips.csv", times, **{"Rain (mm)": 0.2}))
    assert {Code.BUCKET_TIPS, Code.TIME_STAMPS} & {*codes(sensors.notes)} == {Code.BUCKET_TIPS}
    assert codes(sensor_caveats(sensors.every)) == [Code.BUCKET_TIPS, Code.OUTAGES_UNKNOWN]


def test_each_kind_of_log_among_several_gauges_gets_its_note():
    times = raw.END[0] + pd.to_timedelta([7, 130, 200, 410, 0, 60, 120, 180], "s")
    columns = {"Gauge": list("AAAABBBB"), "Rain (mm)": [0.2] * 4 + [0, 0.13, 0.31, 0]}
    notes = read(raw.table("g.csv", times, **columns)).notes
    assert {Code.BUCKET_TIPS, Code.TIME_STAMPS} <= {*codes(notes)}


@pytest.mark.parametrize("bucket_mm", [-0.1, 5.1])
def test_a_bucket_is_from_0_to_5_mm(bucket_mm):
    file = gauges(Rain=[0, 300, 0])
    assert read(file, bucket_mm=5).every[0].bucket_mm == 5
    with pytest.raises(InputError, match=f"^bucket_mm.*{bucket_mm}"):
        read(file, bucket_mm=bucket_mm)
    with pytest.raises(InputError, match="'middle'.*start, end"):
        read(file, stamp="middle")


def test_only_a_sensor_by_the_minute_with_no_bucket_is_prompt():
    sensor = Sensor("g", 0, 90, Series(0, 1, np.zeros(1)))
    others = replace(sensor, bucket_mm=0.2), replace(sensor, rain=Series(0, 2, np.zeros(1)))
    assert [each.is_prompt for each in (sensor, *others)] == [True, False, False]
    assert not sensor_caveats([sensor])
    assert positions_km([sensor] * 3) == approx(np.array([[0, 6371, 0]] * 3), abs=10)


def test_a_disdrometers_snow_is_a_gap_and_its_absence_may_be_dry():
    file = write("t.txt", thies_telegram(1) + thies_telegram(2, code="SN") + thies_telegram(4))
    sensors = read(file)
    assert sensors.every[0].rain.values == approx([1.791, NAN, NAN, 1.791], 1e-4, nan_ok=True)
    assert (sensors.every[0].fault, sensors.every[0].dry_assumed) == ("", False)
    assert {Code.SNOW_SCREENED, Code.OPTION_UNUSED} & {*codes(sensors.notes)} == {
        Code.SNOW_SCREENED
    }
    dry = read(file, ["missing"], stamp="start")
    assert dry.every[0].rain.values == approx([1.791, NAN, 0, 1.791], 1e-4, nan_ok=True)
    assert Code.OPTION_UNUSED in codes(dry.notes)
    with pytest.raises(InputError, match="'North'.*disdrometer"):
        read(file, gauge="North")


def test_a_disdrometer_that_logs_only_in_rain_is_asked_about():
    file = write("t.txt", "".join(map(thies_telegram, (1, 2, 3, 40))))
    assert re.search(r't\.txt.*dry=\["missing"\]', read(file).every[0].fault)
    assert not read(file, ["missing"]).every[0].fault


def test_a_disdrometer_that_logs_only_in_rain_is_not_usable():
    minutes = [*range(0, 4), *range(50, 54)]
    path = write("log.txt", "".join(map(thies_telegram, minutes)))
    with raises_quoting("log.txt", "missing"):
        read(path).live()
