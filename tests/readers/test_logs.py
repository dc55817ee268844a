"""Logs as loggers and weather services write them. All the data is simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import fadebench
import raw_files as raw
from fadebench import Chain, InputError, TableOptions, rain_statistics
from fadebench.support.notices import Code
from raw_files import END, FADE, RAIN, TIME, TRUE_DB, TRUE_MM_H
from support import codes, exceeded, write

DEPTH = RAIN / 60
LINK = {"frequency_ghz": 23, "length_km": 5, "polarization": "V"}


def ingest(files, rain=None, chain=None, **table):
    options = TableOptions(**{"constants": LINK} | table)
    rain = rain or raw.gauge_log()
    return fadebench.ingest(files, rain=rain, table=options, chain=chain or Chain(levels=[1]))


def check_gauge(result):
    assert result.sensors.start.tolist() == [TIME[0].tz_localize("UTC")]
    assert result.sensors.total_mm[0] == approx(DEPTH.sum(), abs=0.001)
    assert result.curves.rain_rate_mm_h.iloc[-1] == approx(TRUE_MM_H, abs=0.011)


def toa5(records=range(RAIN.size)):
    head = (
        '"TOA5","Roof","CR1000","7","CR1000.Std.32","CPU:roof.CR1","99","Min1"\n'
        '"TIMESTAMP","RECORD","BattV_Min","Rain_mm_Tot"\n"TS","RN","Volts","mm"\n"","","Min","Tot"\n'
    )
    rows = zip(END, records, DEPTH, strict=True)
    return head + "".join(f'"{time}",{number},12.6,{mm}\n' for time, number, mm in rows)


@pytest.mark.parametrize("records", [range(RAIN.size), np.arange(RAIN.size) % 700])
def test_a_campbell_file_is_one_gauge_even_if_its_logger_restarts(records):
    check_gauge(rain_statistics(write("roof.dat", toa5(records))))
    check_gauge(rain_statistics(write("roof.dat", toa5(records).replace("\n", "\n\n", 2))))


@pytest.mark.parametrize("more", [{}, {"name": "ridge"}])
def test_a_database_numbers_its_rows(more):
    log = pd.DataFrame({"timestamp": TIME, "rssi": -45 - FADE} | more)
    log.rename_axis("id").to_csv("log.csv")
    bank = ingest("log.csv").databank
    assert bank.links.link_id.tolist() == [more.get("name", "link")]
    assert bank.rows.attenuation_db[0] == approx(TRUE_DB, abs=0.011)


def test_a_column_that_names_every_row_apart_is_refused_before_any_work():
    table = TableOptions(columns={"gauge": "RECORD"})
    with pytest.raises(InputError, match="'RECORD'.*0, 1, 2.*columns="):
        rain_statistics(write("roof.dat", toa5()), table=table)


@pytest.mark.slow
def test_numbered_links_in_a_file_for_each_poll_stay_links():
    ids, seconds = np.arange(12), pd.to_timedelta(np.arange(12), "s")
    for step in range(25, 85):
        raw.table(f"{step:03d}.csv", TIME[5 * step] + seconds, id=ids, rsl=-45 - FADE[5 * step])
    campaign = ingest("???.csv", chain=Chain(levels=[20]))
    assert len(campaign.databank.links) == 12


@pytest.mark.parametrize(
    ("separator", "decimal", "title"),
    [(",", ".", ""), (";", ",", ""), ("\t", ".", "Roof gauge\n\n"), (";", ".", "Zeit;Menge\n")],
)
def test_a_log_without_a_known_header_is_read_by_position(separator, decimal, title):
    log = pd.DataFrame({"t": END, "mm": DEPTH, "sky": np.where(RAIN > 0, "Rain", "1")})
    write("g.txt", title + log.to_csv(sep=separator, decimal=decimal, header=False, index=False))
    table = TableOptions(columns={"time": "1", "rain": "2"}, units={"rain": "mm"})
    check_gauge(rain_statistics("g.txt", table=table))


def test_gauges_may_be_numbered_like_stamps():
    log = raw.table("g.csv", END, **{"45012": DEPTH, "1012345678": DEPTH / 2})
    found = rain_statistics(log, table=TableOptions(units={"rain": "mm"})).sensors
    assert found.total_mm.tolist() == approx([DEPTH.sum(), DEPTH.sum() / 2], abs=0.001)


def test_a_signal_and_a_gauge_may_both_lack_a_header():
    pd.DataFrame({"t": TIME, "v": -45 - FADE}).to_csv("s.txt", header=False, index=False)
    pd.DataFrame({"t": END, "v": RAIN}).to_csv("g.txt", header=False, index=False)
    columns = {"time": "1", "rsl": "2", "rain": "2"}
    row = ingest("s.txt", "g.txt", columns=columns, units={"rain": "mm/h"}).databank.rows.iloc[0]
    assert (row.attenuation_db, row.rain_rate_mm_h) == approx((TRUE_DB, TRUE_MM_H), abs=0.011)


CLOCK = {"Hour": END.hour, "Minute": END.minute}


@pytest.mark.parametrize(
    "parts",
    [
        {"Year": END.year, "Month": END.month, "Day": END.day} | CLOCK,
        {"Year": END.year % 100, "Month": END.month, "Day": END.day, "Time": END.strftime("%R")},
        {"Date": END.strftime("%F"), "Hour": END.hour, "Min": END.minute, "Sec": 0},
        {"YYYYMMDD": END.strftime("  %Y%m%d"), "HHMM": END.strftime("  %H%M")},
        {"Year": END.year, "DOY": END.day_of_year, "HHMM": 100 * END.hour + END.minute},
        {
            "Year": 1.0 * END.year,
            "DOY": 1.0 * END.day_of_year,
            "Hour": 1.0 * END.hour,
            "Min": END.minute,
        },
        {"Time": END, "Year": END.year, "Min": 7},
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("name", ["g.csv", "g.parquet"])
def test_a_stamp_in_parts(parts, name):
    log = pd.DataFrame(parts | {"Rain (mm)": DEPTH})
    log.to_csv(name, index=False) if name.endswith("csv") else log.to_parquet(name)
    check_gauge(rain_statistics(name))


def test_a_damaged_part_of_a_stamp_spoils_only_its_row():
    log = pd.DataFrame({"Date": END.strftime("%F")} | CLOCK | {"Rain (mm)": DEPTH}).astype(object)
    log.loc[5, "Hour"] = "?"
    log.to_csv("g.csv", index=False)
    with pytest.raises(InputError, match="g.csv") as error:
        rain_statistics("g.csv")
    assert [problem.rows.tolist() for problem in error.value.problems] == [[7]]


@pytest.mark.parametrize(
    ("pattern", "order", "year"),
    [("%y-%m-%d", "ymd", 2021), ("%d.%m.%y", "dmy", 2021), ("98/%m/%d", "ymd", 1998)],
)
def test_a_year_of_two_digits(pattern, order, year):
    log = raw.table("g.csv", END.strftime(f"{pattern} %R"), **{"Rain (mm)": DEPTH})
    start = rain_statistics(log, date_order=order).sensors.start[0]
    assert start == pd.Timestamp(year, 6, 13, tz="UTC")
    with pytest.raises(InputError, match=f'date_order="{order}"'):
        rain_statistics(log, date_order="dmy" if order == "ymd" else "ymd")


def test_a_stamp_that_stands_for_never_is_a_bad_row():
    time = END.as_unit("us").to_numpy().copy()
    time[7] = np.datetime64("9999-12-31")
    pd.DataFrame({"Time": time, "Rain (mm)": DEPTH}).to_parquet("g.parquet")
    with pytest.raises(InputError, match=r"row 8\b.*'Time'.*9999-12-31"):
        rain_statistics("g.parquet")


def test_an_event_logger_counts_its_tips_between_its_temperatures():
    tips = pd.date_range("2024-06-01 10:00:07", periods=60, freq="2min")
    hours = pd.date_range("2024-06-01 00:17", periods=48, freq="h")
    events = pd.Series(np.arange(61.0), hours[:1].append(tips), name="Event, units (LGR S/N: 1)")
    log = pd.concat([pd.Series(18.5, hours, name="Temp, °C"), events], axis=1, sort=True)
    log = log.rename_axis("Date Time, GMT+00:00").reset_index().rename_axis("#")
    write("hobo.csv", '"Plot Title: Roof"\n' + log.to_csv())
    result = rain_statistics("hobo.csv", bucket_mm=0.2, levels=1)
    assert result.sensors.total_mm[0] == approx(12)
    assert result.curves.rain_rate_mm_h[0] == approx(6)
    assert Code.OUTAGES_UNKNOWN not in codes(result.flags)


def tips_by_minute(minutes):
    time = pd.Timestamp("2024-06-01") + pd.to_timedelta(minutes, "min")
    return rain_statistics(raw.table("tips.csv", time, **{"Rain (mm)": 0.2}), levels=1)


DRIZZLE = np.arange(100, 300, 7)


def test_a_storm_of_even_counts_is_kept_whole():
    storm = np.repeat([900, 909, 910, 911, 912, 913, 914, 915], [2, 2, 4, 8, 10, 8, 6, 2])
    result = tips_by_minute(np.r_[DRIZZLE, storm, DRIZZLE + 2000])
    assert result.sensors.total_mm[0] == approx(0.2 * (58 + 42))
    assert Code.ROWS_REPEATED not in codes(result.notes)


@pytest.mark.parametrize(
    ("minutes", "tips", "levels"),
    [
        (np.r_[DRIZZLE, DRIZZLE[-4:], DRIZZLE + 2000], 58, ["note"]),  # Two downloads overlap.
        (np.sort(np.r_[DRIZZLE, DRIZZLE[-11:], DRIZZLE + 2000]), 58, ["note"]),
        (np.sort(np.r_[DRIZZLE, DRIZZLE[-5:], DRIZZLE + 2000]), 63, ["warning"]),
        (np.r_[DRIZZLE, DRIZZLE + 4000, DRIZZLE + 2000], 87, []),  # A day is out of order.
    ],
)
def test_tips_are_dropped_only_where_rain_could_not_give_them(minutes, tips, levels):
    result = tips_by_minute(minutes)
    assert result.sensors.total_mm[0] == approx(0.2 * tips)
    assert [note.level for note in result.notes if note.code is Code.ROWS_REPEATED] == levels


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("unit", ["mm", "mm/h"])
def test_a_logger_that_speeds_up_in_rain(stamp, unit):
    depth, end = raw.depths(5)
    is_wet = np.repeat(depth.reshape(-1, 3).any(axis=1), 3)
    kept = is_wet | (np.arange(depth.size) % 3 == (2 if stamp == "end" else 0))
    kept &= (np.arange(depth.size) < 3) | (np.arange(depth.size) >= 27)  # An outage of two hours.
    time = end - pd.Timedelta(minutes=5 * (stamp == "start"))
    values = depth[kept] * (12 if unit == "mm/h" else 1)
    log = raw.table("g.csv", time[kept], **{f"Rain ({unit})": values})
    result = rain_statistics(log, rain_stamp=stamp, levels=1)
    assert result.sensors.total_mm[0] == approx(depth.sum(), abs=0.001)
    assert result.sensors.valid_days[0] == approx((3000 - 120) / 1440)
    assert result.curves.rain_rate_mm_h[0] == approx(exceeded(12 * depth[24:], 1), abs=0.011)


@pytest.mark.parametrize("polled_apart", [False, True])
def test_a_column_for_each_link(polled_apart):
    one = pd.Series(-45 - FADE, TIME, name="Hop A (dBm)")
    time = TIME + pd.Timedelta(seconds=20 * polled_apart)
    both = pd.concat([one, pd.Series(-50 - FADE / 2, time, name="B (dBm)")], axis=1, sort=True)
    both.rename_axis("Time").to_csv("panel.csv")
    found = ingest("panel.csv").databank.to_frame().set_index("link_id").attenuation_db
    assert found.to_dict() == approx({"Hop A": TRUE_DB, "B": TRUE_DB / 2}, abs=0.011)


@pytest.mark.parametrize(
    ("header", "columns", "word"),
    [
        ("Pmin", {}, "lowest"),
        ("Pmin", {"rsl": "Pmin"}, "lowest"),
        ("Tief", {"rsl_min": "Tief"}, "lowest"),
        ("PegelMin", {"rsl": "PegelMin"}, "lowest"),
        ("Pegel MAX", {"rsl": "Pegel MAX"}, "highest"),
        ("Pegel 1 min", {"rsl": "Pegel 1 min"}, None),
    ],
)
def test_an_extreme_keeps_its_caveat_however_it_is_named(header, columns, word):
    log = raw.signal_log(**{header: -45 - FADE, "PathLength": 5.0})
    constants = {"frequency_ghz": 23, "polarization": "V"}
    bank = ingest(log, columns=columns, constants=constants).databank
    said = [caveat for caveat in bank.about.caveats if caveat.code is Code.SIGNAL_SUMMARY]
    assert [word in caveat for caveat in said] == [True] * bool(word)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (("gauge_lat", "gauge_lon"), {}),
        (("breite", "laenge"), {"latitude": "breite", "longitude": "laenge"}),
    ],
)
def test_the_positions_of_gauges_under_other_names(names, columns):
    far = raw.gauge_dataset("far", latitude=50.02)
    gauges = xr.concat([far, raw.gauge_dataset("near")], "id")
    gauges.rename(lat=names[0], lon=names[1]).to_netcdf("gauges.nc")
    assert ingest(raw.link_file(), "gauges.nc", columns=columns).links.sensor[0] == "near"


def test_a_databank_keeps_the_word_that_its_radar_stated_no_unit():
    radar = raw.radar_dataset("rainfall_amount", units="") / 12
    radar.to_netcdf("radar.nc")
    link = LINK | {"length_km": 2}
    fadebench.synthesize("radar.nc", levels=1, out="drawn.parquet", **link)
    ingested = ingest(raw.link_file(), "radar.nc").databank
    for bank in (fadebench.load_databank("drawn.parquet"), ingested):
        assert Code.UNIT_ASSUMED in codes(bank.about.caveats)
        assert Code.VALUE_SUSPECT not in codes(bank.about.caveats)


@pytest.mark.parametrize(("antenna_db", "shuffled"), [(0, False), (2, False), (0, True)])
def test_fades_that_do_not_grow_with_length_get_a_warning(antenna_db, shuffled):
    length_km = np.geomspace(1, 8, 16)
    true_km = np.random.default_rng(0).permutation(length_km) if shuffled else length_km
    rsl = -45 - true_km[:, None] * FADE / 5 - antenna_db * (RAIN > 0)
    coordinates = {"time": TIME, "length": ("cml_id", length_km, {"units": "km"})}
    xr.Dataset({"rsl": (("cml_id", "time"), rsl)}, coordinates).to_netcdf("links.nc")
    caveats = ingest("links.nc").databank.about.caveats
    implausible = [caveat for caveat in caveats if caveat.code is Code.FADES_IMPLAUSIBLE]
    assert any("length" in caveat for caveat in implausible) == shuffled
