"""Stamps that are packed into a number, stand in lettered parts, or name an end of the interval."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadebench import TableOptions
from fadebench.readers.gauges.tables import read_table
from fadebench.readers.timestamps import NO_TIME, Clock, parse_stamps
from fadebench.readers.vocabulary import interval_end
from messages import raises_quoting

HOURS = pd.date_range("2024-06-01 01:00", periods=60, freq="h", unit="ns")
MINUTES = pd.date_range("2024-06-01 22:00", periods=60, freq="10min", unit="ns")
ISO = "%Y-%m-%d %H:%M"


def gauge_logs(headers, forms, time, sensors=("Rain (mm)",)):
    columns = [time.strftime(form) for form in forms] + [np.arange(60) % 4 / 5] * len(sensors)
    pd.DataFrame(zip(*columns, strict=True), columns=[*headers, *sensors]).to_csv(
        "g.csv", index=False
    )
    return read_table(Path("g.csv"), TableOptions(), Clock(), None, None).logs


@pytest.mark.parametrize("form", ["%Y%m%d%H", "%Y%m%d %H", "%Y%m%dT%H", "%Y%m%d%H:00", "%s"])
def test_packed_hours(form):
    cells = HOURS.asi8 // 10**9 if form == "%s" else HOURS.strftime(form)
    assert parse_stamps(pa.array(list(map(str, cells))), Clock(), "").tolist() == list(HOURS.asi8)


def test_a_packed_hour_may_be_24_or_local_and_a_bad_one_spoils_only_itself():
    cells = pa.array(["2024060123", "2024060124", "oops", "2024060201"])
    expected = pd.to_datetime(["2024-06-01 22:00", "2024-06-01 23:00", None, "2024-06-02 00:00"])
    for column, rows in ((cells, [0, 1, 2, 3]), (cells.take([0, 1, 3]), [0, 1, 3])):
        stamps = parse_stamps(column, Clock("UTC+1"), "")
        assert stamps.tolist() == expected.as_unit("ns").asi8[rows].tolist()
    assert expected.asi8[2] == NO_TIME


@given(st.integers(10**9, 21 * 10**8), st.sampled_from([1, 10, 60, 900, 3600, 86400]))
def test_unix_time_is_never_taken_for_a_packed_date(start_s, step_s):
    seconds = (start_s // step_s + np.arange(300)) * step_s
    assert (parse_stamps(pa.array(seconds), Clock(), "") == seconds * 10**9).all()


@pytest.mark.parametrize("form", ["%y%m%d%H%M", "%d%m%Y%H", "%y%m%d%H%M%S", "%Y%j%H"])
def test_other_packings_are_refused_and_not_read_as_unix_time(form):
    with raises_quoting(HOURS[0].strftime(form)):
        parse_stamps(pa.array(list(HOURS.strftime(form))), Clock(), "")


@pytest.mark.parametrize(
    ("headers", "forms"),
    [
        ("YYYY MM DD HH MM", "%Y %m %d %H %M"),
        ("yyyy mm dd hh mm ss", "%Y %m %d %H %M %S"),
        ("%Y %m %d %H %M", "%Y %m %d %H %M"),
        ("hh mm MM DD YY", "%H %M %m %d %y"),
        ("Year MM Day HH24 MI", "%Y %m %d %H %M"),
        ("YYYY DDD HH MM", "%Y %j %H %M"),
        ("Date HH MM", "%Y-%m-%d %H %M"),
        ("YYYYMMDD HHMMSS", "%Y%m%d %H%M%S"),
        ("DD/MM/YYYY hh:mm", "%d/%m/%Y %H:%M"),
        ("MM/DD/YYYY hh:mm", "%m/%d/%Y %H:%M"),
    ],
)
def test_parts_headed_by_the_letters_of_a_format(headers, forms):
    (log,) = gauge_logs(headers.split(), forms.split(), MINUTES)
    assert log.time_ns.tolist() == list(MINUTES.asi8)


def test_gauges_may_be_called_by_such_letters_or_by_an_end():
    names = ["Y", "M", "D", "H", "End"]
    pd.DataFrame({"Time": HOURS} | dict.fromkeys(names, 0.2)).to_csv("g.csv", index=False)
    options = TableOptions(units={"rain": "mm"})
    logs = read_table(Path("g.csv"), options, Clock(), None, None).logs
    assert [log.name for log in logs] == names


@pytest.mark.parametrize(
    ("headers", "forms", "position"),
    [
        (["End Time"], [ISO], "end"),
        (["PERIOD_START_TIME"], [ISO], "start"),
        (["End Time", "Start Time"], ["2030-01-01 %H:%M", ISO], "start"),
        (["Start Date", "Start Time", "End Date"], ["%Y-%m-%d", "%H:%M", "2030-01-%d"], "start"),
        (["Time (CET)", "Start Time"], [f"{ISO}Z", "2020-01-01 00:00"], "end"),
        (["Date", "Hour", "Start Time"], ["%Y-%m-%d", "%H", "2020-01-01 00:00"], "end"),
    ],
)
def test_the_ends_of_a_gauges_intervals(headers, forms, position):
    logs = gauge_logs(headers, forms, HOURS, sensors=["North (mm)", "South (mm)"])
    assert [(log.name, log.stamp.position) for log in logs] == [
        ("North", position),
        ("South", position),
    ]
    assert logs[0].time_ns.tolist() == list(HOURS.asi8)


def test_a_list_of_gauges_may_say_when_each_started():
    Path("g.csv").write_text("Gauge,Lat,Lon,Start Date\nNorth,45,9,2020-01-01\n")
    positions = read_table(Path("g.csv"), TableOptions(), Clock(), None, None).positions
    assert positions.loc["North"].tolist() == [45, 9]


@pytest.mark.parametrize(
    ("end", "headers"),
    [
        ("start", ["From", "Time (from)", "From (UTC)", "time_from_utc", "STARTTIME", "startts"]),
        ("end", ["Time To", "Valid to", "ENDTIME_UTC", "PERIODENDTIME", "Time (end of interval)"]),
        (None, ["Time (seconds from 1970)", "seconds_from_1970", "Time [from GPS]"]),
        (None, ["Time (converted to UTC)", "Time converted to UTC"]),
        (None, ["Time (calendar)", "Calendar date", "SENDTIME", "Time since restart"]),
    ],
)
def test_only_a_word_for_an_end_of_the_interval_names_one(end, headers):
    assert [interval_end(header) for header in headers] == [end] * len(headers)
