"""Kinds of fault in raw files. Each gives the truth, or a message whose advice then gives it."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import fadebench
import raw_files as raw
from fadebench.support.notices import Code
from raw_files import END, FADE, LINK, RAIN, TIME, TRUE_DB, TRUE_MM_H
from support import SHARED, codes, exceeded, write

POWER = 10 + np.minimum(FADE, 8).round()  # Power control takes up the first 8 dB of a fade.
CONTROLLED = POWER - 55 - FADE


@pytest.fixture
def ingest(cli, monkeypatch):
    monkeypatch.setattr(fadebench, "write_quality_page", lambda *_: None)  # It takes a second.

    def run(arguments, *more):
        return cli(f"ingest {arguments} --out b.parquet --format json", *more)

    return run


def check_truth(run, mm_h=TRUE_MM_H):
    assert run.status == 0, run.err
    row = raw.at_one_percent()
    assert row.attenuation_db == approx(TRUE_DB, abs=0.011)
    assert row.rain_rate_mm_h == approx(mm_h, abs=0.011)


def advice(run, flag):
    """The first use of a flag that a message advises, as a user would type it."""
    found = re.search(rf"{flag} ('[^']+'|[^\s,;)]+)", run.err)
    assert found, run.err
    return [flag, shlex.split(found[1])[0].rstrip(".")]


def notices(run, code):
    """The texts of a run's notices of one code, a line each."""
    return "\n".join(notice["text"] for notice in run.json["notices"] if notice["code"] == code)


def warnings(run):
    return [line for line in run.err.splitlines() if line.startswith("Warning:")]


def test_a_run_says_what_it_read_as_what(ingest):
    run = ingest(
        f"{raw.signal_log(RSL=-45 - FADE, Battery=12 + 0 * FADE)} --rain {raw.gauge_log()} {LINK}"
    )
    check_truth(run)
    read_as = notices(run, Code.READ_AS)
    assert re.search("'RSL'.*received.*dBm.*assumed.*'Battery'", read_as)
    assert re.search(r"'Rain \(mm/h\)'.*rain.*mm/h", read_as)
    stamps = notices(run, Code.TIME_STAMPS)
    assert re.search("minute.*start.*--signal-stamp", stamps)
    assert re.search("minute.*end.*--rain-stamp", stamps)
    assert warnings(run) == []


@pytest.mark.parametrize(
    "columns",
    [
        {"RSL": CONTROLLED, "Output Power (dBm)": POWER},
        {"rx": CONTROLLED, "tx": POWER},
        {"Path loss (dB)": 130 + FADE},
        {"Attenuation": FADE},
        {"Atten (dB)": FADE},
        {"TSL": 10 + FADE},
        {"RSL (mW)": 10 ** ((-45 - FADE) / 10)},
        {"RSL (0.1 dBm)": (-450 - 10 * FADE).round()},
        {"RSL": -45 - FADE, "Temperature": 45 + 0 * FADE},
    ],
    ids=lambda columns: ", ".join(columns),
)
def test_each_way_to_log_a_signal(ingest, columns):
    run = ingest(f"{raw.signal_log(**columns)} --rain {raw.gauge_log()} {LINK}")
    check_truth(run)
    assert warnings(run) == []


@pytest.mark.parametrize(
    "levels", [{"rx": CONTROLLED, "tx": POWER}, {"tl": 110 + FADE}, {"tsl": 5 + FADE}], ids=list
)
def test_each_way_to_store_a_signal(ingest, levels):
    check_truth(ingest(f"{raw.link_file(**levels)} --rain {raw.gauge_log()}"))


@pytest.mark.parametrize("form", ["log", "netcdf"])
def test_a_transmit_level_under_an_unknown_name_is_named(ingest, form):
    levels = {"rsl": CONTROLLED, "Sendepegel": POWER}
    files = f"{raw.signal_log(**levels)} {LINK}" if form == "log" else raw.link_file(**levels)
    run = ingest(arguments := f"{files} --rain {raw.gauge_log()}")
    assert "'Sendepegel'" in warnings(run)[0]
    assert "tsl=Sendepegel" in notices(run, Code.COLUMN_UNUSED)
    check_truth(ingest(arguments, *advice(run, "--column")))


@pytest.mark.parametrize("option", ["--column tsl=txx", "--ignore txx", "--missing txx=0"])
def test_an_option_that_names_nothing_is_an_error(ingest, option):
    run = ingest(f"{raw.link_file(rsl=CONTROLLED, tx=POWER)} --rain {raw.gauge_log()} {option}")
    assert run.status == 2
    assert "'txx'" in run.err


@pytest.mark.parametrize(
    ("kept", "flag", "reduce", "summary"),
    [
        (("min", "avg", "max"), "--column rsl=rsl_avg", np.mean, "mean"),
        (("min", "avg"), "", np.mean, "mean"),
        (("min", "avg", "max"), "--column rsl=rsl_min", np.max, "lowest"),
    ],
)
def test_min_max_sampling_pairs_the_levels(ingest, kept, flag, reduce, summary):
    ways = {"min": np.min, "avg": np.mean, "max": np.max}
    power = 10 + FADE / 2
    levels = {
        f"{name}_{way}": ways[way](level.reshape(-1, 15), axis=1)
        for name, level in (("rsl", power - 55 - FADE), ("tsl", power))
        for way in kept
    }
    run = ingest(
        f"{raw.link_file(time=TIME[::15], **levels)} --rain {raw.gauge_log()} --levels 5 {flag}"
    )
    bank = fadebench.load_databank("b.parquet")
    expected_db = exceeded(reduce(FADE.reshape(-1, 15), axis=1), 5)
    assert bank.rows.attenuation_db[0] == approx(expected_db, abs=0.05), run.err
    (stored,) = (caveat for caveat in bank.about.caveats if caveat.code is Code.SIGNAL_SUMMARY)
    assert summary in stored


def test_a_level_that_rises_in_rain_is_caught(ingest):
    run = ingest(arguments := f"{raw.signal_log(RSL=45 + FADE)} --rain {raw.gauge_log()} {LINK}")
    assert run.status == 2
    assert "--column loss=" in run.err
    check_truth(ingest(f"{arguments} --column loss=RSL"))
    check_truth(ingest(arguments, *advice(run, "--unit")))


@pytest.mark.parametrize("depth", [0.3, 3])
def test_it_is_caught_however_deep_the_fades_are(ingest, depth):
    run = ingest(f"{raw.signal_log(RSL=45 + depth * FADE)} --rain {raw.gauge_log()} {LINK}")
    assert run.status == 2
    assert "--unit rsl=minus-dBm" in run.err


def test_a_level_without_its_sign_under_power_control(ingest):
    arguments = f"{raw.signal_log(RSL=-CONTROLLED, TSL=POWER)} --rain {raw.gauge_log()} {LINK}"
    assert "--unit rsl=minus-dBm" in ingest(arguments).err
    assert "--column 'rsl=RSL' --unit rsl=minus-dBm" in ingest(f"{arguments} --column loss=RSL").err
    check_truth(ingest(f"{arguments} --unit rsl=minus-dBm"))


def test_a_negative_attenuation(ingest):
    run = ingest(
        arguments := f"{raw.signal_log(Attenuation=-FADE)} --rain {raw.gauge_log()} {LINK}"
    )
    check_truth(ingest(f"{arguments} {run.err[run.err.index('--unit') :].strip().rstrip('.')}"))


@pytest.mark.parametrize(
    "unused",
    [{"TSL": 20, "Actual Tx Power": POWER}, {"Status": np.where(FADE > 13, "DOWN", "UP")}],
    ids=["a second power", "a status"],
)
def test_other_unused_columns_that_could_matter(ingest, unused):
    run = ingest(f"{raw.signal_log(RSL=CONTROLLED, **unused)} --rain {raw.gauge_log()} {LINK}")
    assert repr(list(unused)[-1]) in warnings(run)[0]


def test_hours_from_1_to_24(ingest):
    depth, end = raw.depths(60)
    start = end - pd.Timedelta(hours=1)
    for hours in (start.hour + 1, 100 * (start.hour + 1)):
        pd.DataFrame({"Date": start.date, "Hour": hours, "Rain (mm)": depth}).to_csv(
            "g.csv", index=False
        )
        assert ingest(f"{raw.link_file()} --rain g.csv --levels 5").status == 0
        assert fadebench.load_databank("b.parquet").links.duration_days[0] == raw.MINUTES / 1440


def test_tenths_of_a_dbm(ingest):
    log = raw.signal_log(RSL=(10 * CONTROLLED).round(), TSL=10 * POWER)
    run = ingest(arguments := f"{log} --rain {raw.gauge_log()} {LINK}")
    assert "--unit rsl=0.1dBm --unit tsl=0.1dBm" in run.err
    assert ingest(f"{arguments} --unit rsl=0.1dBm").status == 2
    check_truth(ingest(f"{arguments} --unit rsl=0.1dBm --unit tsl=0.1dBm"))


@pytest.mark.parametrize(
    ("shown", "flag"), [(0, ""), (-1, ""), (99, ""), (-20, ""), (-40, "--missing rsl=-40")]
)
def test_what_a_lost_link_shows_is_censored_as_a_gap_is(ingest, shown, flag):
    def rows(marker):
        log = raw.signal_log(RSL=np.where(FADE > 13, marker, -45 - FADE))
        assert ingest(f"{log} --rain {raw.gauge_log()} {LINK} {flag}").status == 0
        return fadebench.load_databank("b.parquet").rows

    assert rows(np.nan).censored.any()
    pd.testing.assert_frame_equal(rows(shown), rows(np.nan))


def test_a_marker_for_one_quantity_spares_the_others(ingest):
    check_truth(ingest(f"{raw.signal_log()} --rain {raw.gauge_log()} {LINK} --missing rsl=0"))


@pytest.mark.parametrize("wrong", [{"length": 5.0}, {"frequency": 23.0}], ids=list)
def test_a_detail_under_the_wrong_unit(ingest, wrong):
    run = ingest(arguments := f"{raw.link_file(**wrong)} --rain {raw.gauge_log()}")
    assert run.status == 2
    assert "links.nc" in run.err
    check_truth(ingest(arguments, *advice(run, "--unit")))
    assert (raw.at_one_percent().length_km, raw.at_one_percent().frequency_ghz) == (5, 23)


@pytest.mark.parametrize(("length_m", "warned"), [(3107.0, True), (5500.0, False)])
def test_a_length_in_miles_gets_a_warning(ingest, length_m, warned):
    run = ingest(f"{raw.link_file(length=length_m)} --rain {raw.gauge_log()}")
    assert ("--unit length=mi" in notices(run, Code.DETAILS_DISAGREE)) == warned


def test_a_rate_stored_as_an_amount_disagrees_with_the_fades(ingest):
    raw.radar_dataset("rainfall_amount", units="").to_netcdf("radar.nc")
    run = ingest(arguments := f"{raw.link_file()} --rain radar.nc")
    assert re.search(r"'rainfall_amount'.* mm\b[^/].*assumed", run.err)
    assert "--unit rain=mm/h" in notices(run, Code.FADES_IMPLAUSIBLE)
    assert Code.FADES_IMPLAUSIBLE in codes(fadebench.load_databank("b.parquet").about.caveats)
    check_truth(ingest(arguments, *advice(run, "--unit")), raw.mean_rate_exceeded(5))


def test_a_depth_labelled_as_a_rate_disagrees_with_the_fades(ingest):
    depth, time = raw.depths(10)
    gauge = raw.table("gauge.csv", time, **{"Rain (mm/h)": depth})
    run = ingest(f"{raw.link_file()} --rain {gauge}")
    assert re.search("--unit rain=mm(?!/)", notices(run, Code.FADES_IMPLAUSIBLE))
    check_truth(ingest(f"links.nc --rain {gauge} --unit rain=mm"), raw.mean_rate_exceeded(10))


@pytest.mark.parametrize("factor", [0.4, 2.5])
def test_a_link_that_merely_departs_from_every_model_is_left_alone(ingest, factor):
    run = ingest(f"{raw.link_file(rsl=-45 - factor * FADE)} --rain {raw.gauge_log()}")
    assert (run.status, warnings(run)) == (0, [])


@pytest.mark.parametrize(
    ("marker", "attributes"),
    [
        (9999, {"valid_range": [0.0, 500.0]}),
        (9999, {"valid_max": 500.0}),
        (9.969209968386869e36, {}),
    ],
)
def test_missing_radar_scans_leave_the_valid_time(ingest, marker, attributes):
    radar = raw.radar_dataset(**attributes)
    radar.R[2:22] = marker
    radar.to_netcdf("radar.nc")
    assert ingest(f"{raw.link_file()} --rain radar.nc").status == 0
    assert raw.at_one_percent().duration_days * 1440 == approx(raw.MINUTES - 100)


@pytest.mark.parametrize("source", ["radar", "gauge"])
def test_an_unstated_marker_is_refused_with_the_flag_that_names_it(ingest, source):
    rain = raw.radar_dataset() if source == "radar" else raw.gauge_dataset(step_min=1)
    rain[next(iter(rain))][{"time": slice(2, 4)}] = 9999 if source == "radar" else 99.9
    rain.to_netcdf("rain.nc")
    run = ingest(arguments := f"{raw.link_file()} --rain rain.nc")
    assert run.status == 2
    assert "rain.nc" in run.err
    step_min = 5 if source == "radar" else 1
    check_truth(ingest(arguments, *advice(run, "--missing")), raw.mean_rate_exceeded(step_min))


def test_a_marker_that_is_possible_rain_gets_a_warning(ingest):
    depth, time = raw.depths(15)
    gauge = raw.table("gauge.csv", time, **{"Rain (mm)": np.r_[depth[:1], 99.9, depth[2:]]})
    run = ingest(arguments := f"{raw.link_file()} --rain {gauge}")
    assert warnings(ingest(arguments, *advice(run, "--missing"))) == []


@pytest.mark.parametrize("dry", [-99, np.nan])
def test_radar_that_has_no_zeros(ingest, dry):
    radar = raw.radar_dataset()
    radar.R.values[radar.R.values == 0] = dry
    radar.to_netcdf("radar.nc")
    run = ingest(arguments := f"{raw.link_file()} --rain radar.nc")
    assert run.status == (0 if dry == -99 else 2)
    fixed = ingest(arguments, *advice(run, "--dry"))
    check_truth(fixed, raw.mean_rate_exceeded(5))
    assert warnings(fixed) == []


def test_radar_tiles_each_give_their_own_links(ingest):
    radar = raw.radar_dataset()
    radar.to_netcdf("a.nc")
    (radar * 3).assign_coords(lat=radar.lat + 1).assign(
        R=lambda d: d.R.assign_attrs(units="mm/h")
    ).to_netcdf("b.nc")
    check_truth(ingest(f"{raw.link_file()} --rain a.nc --rain b.nc"), raw.mean_rate_exceeded(5))


@pytest.mark.parametrize("other_min", [1, 5, 15])
@pytest.mark.parametrize("on_one_axis", [False, True])
def test_each_gauge_keeps_its_own_interval(ingest, other_min, on_one_axis):
    own, far = raw.gauge_dataset("ten", 10), raw.gauge_dataset("far", other_min, latitude=50.5)
    if on_one_axis:
        xr.concat([far, own], "id", join="outer").to_netcdf("rain1.nc")
    else:
        far.to_netcdf("rain1.nc")
        own.to_netcdf("rain2.nc")
    run = ingest(f"{raw.link_file()} --rain rain?.nc")
    check_truth(run, raw.mean_rate_exceeded(10))
    assert not notices(run, Code.GAUGE_LEFT_OUT)


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ("Time (UTC+1)", 1),
        ("Date Time, GMT-05:00", -5),
        ("time_utc+5:30", 5.5),
        ("Time [Asia/Tokyo]", 9),
    ],
)
def test_a_zone_in_the_header(ingest, header, hours):
    gauge = pd.DataFrame({header: END + pd.Timedelta(hours=hours), "Rain (mm/h)": RAIN})
    gauge.to_csv("gauge.csv", index=False)
    check_truth(ingest(f"{raw.link_file()} --rain gauge.csv --rain-timezone Europe/Rome"))


def test_a_zone_that_may_have_summer_time_gets_a_warning(ingest):
    gauge = pd.DataFrame({"Time (CET)": END + pd.Timedelta(hours=2), "Rain (mm/h)": RAIN})
    gauge.to_csv("gauge.csv", index=False)
    run = ingest(f"{raw.link_file()} --rain gauge.csv")
    assert re.search(r"'Time \(CET\)'.*UTC\+1.*--rain-timezone", warnings(run)[0])
    check_truth(ingest("links.nc --rain gauge.csv --rain-timezone Europe/Rome"))


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%Y%m%d%H%M"])
def test_midnight_as_24_00(ingest, form):
    last_moment = (END - pd.Timedelta(seconds=1)).strftime(
        form.replace("%H", "24").replace("%M", "00").replace("%S", "00")
    )
    stamps = np.where((END.hour == 0) & (END.minute == 0), last_moment, END.strftime(form))
    check_truth(
        ingest(f"{raw.link_file()} --rain {raw.table('g.csv', stamps, **{'Rain (mm/h)': RAIN})}")
    )
    assert raw.at_one_percent().valid_share == 1


def test_date_and_time_cells_of_an_old_workbook(ingest):
    import xlwt

    book = xlwt.Workbook()
    sheet, styles = (
        book.add_sheet("log"),
        [xlwt.easyxf(num_format_str=f) for f in ("yyyy-mm-dd", "hh:mm")],
    )
    for column, header in enumerate(("Date", "Time", "RSL", "Rain (mm/h)")):
        sheet.write(0, column, header)
    for row, (moment, fade, rain) in enumerate(zip(TIME, FADE, RAIN, strict=True), 1):
        sheet.write(row, 0, moment.date(), styles[0])
        sheet.write(row, 1, moment.time(), styles[1])
        sheet.write(row, 2, -45 - fade)
        sheet.write(row, 3, rain)
    book.save("log.xls")
    check_truth(ingest(f"log.xls {LINK}"))


def test_details_follow_the_options_and_may_name_channels(ingest):
    two = xr.concat(
        [xr.load_dataset(raw.link_file())] * 2, "sublink_id", coords="minimal", compat="override"
    )
    two.drop_vars(["frequency", "length"]).assign_coords(sublink_id=["s1", "s2"]).to_netcdf(
        "two.nc"
    )
    write("details.csv", "Link,Channel,frequency,Length (km)\nA,s2,22000,5\nA,s1,23000,5\n")
    run = ingest(arguments := f"two.nc --rain {raw.gauge_log()} --details details.csv")
    assert "--unit frequency_ghz=UNIT" in run.err
    check_truth(ingest(f"{arguments} --unit frequency_ghz=MHz"))
    assert list(fadebench.load_databank("b.parquet").links.frequency_ghz) == [23, 22]

    write("details.csv", "Link,Channel,Frequency (GHz),Length (km)\nA,s1,23,5\nA,s2,,\n")
    ((reason, rejected),) = ingest(arguments).json["rejected"].items()
    assert rejected == 1
    assert re.search("frequency_ghz.*--frequency.*--details", reason)


def test_details_of_other_links_are_refused(ingest):
    write("details.csv", "Link,Frequency (GHz)\nB,23\nC,23\n")
    run = ingest(f"{raw.link_file()} --rain {raw.gauge_log()} --details details.csv")
    assert re.search(r"details.csv.*B, C.*\bA\b.*--column link=", run.err)


def test_the_layouts_of_openmrg(ingest):
    rsl = np.c_[-45 - FADE, -50 - FADE]
    xr.Dataset(
        {"rsl": (("time", "sublink"), rsl)}, {"time": TIME, "sublink": [194, 195]}
    ).to_netcdf("cml.nc")
    write(
        "details.csv",
        "Link,Direction,Sublink,NearLatitude_DecDeg,NearLongitude_DecDeg,FarLatitude_DecDeg,"
        "FarLongitude_DecDeg,Frequency_GHz,Polarization,Length_km\n"
        "10001,A,195,49.9775,10,50.0225,10,22,Vertical,5\n10001,B,194,50.0225,10,49.9775,10,23,Vertical,5\n",
    )
    raw.table("wide.csv", END, North=RAIN / 200, A=RAIN / 60)
    write("places.csv", "Name,Lat,Lon\nNorth,50.3,10\nA,50.0,10\n")
    arguments = "cml.nc --details details.csv --rain wide.csv --unit rain=mm"
    assert re.search("--gauge.*North.*--rain", ingest(arguments).err)
    check_truth(ingest(f"{arguments} --gauge A"))
    check_truth(ingest(f"{arguments} --rain places.csv"))
    links = fadebench.load_databank("b.parquet").links
    assert list(links.frequency_ghz) == [23, 22]
    assert set(links.path_id.astype(int)) == {10001}


def test_pooling_prints_nothing_internal(ingest):
    one = xr.load_dataset(raw.link_file())
    xr.concat([one.assign_coords(cml_id=[name]) for name in "ABCDE"], "cml_id").to_netcdf("five.nc")
    run = ingest(f"five.nc --rain {raw.gauge_log()} --pool")
    assert run.status == 0
    assert "period_days" not in run.err


def test_an_impossible_flag_is_named(ingest):
    run = ingest(f"{raw.signal_log()} --rain {raw.gauge_log()} {LINK} --frequency 23000")
    assert "--frequency 23000" in run.err
    assert "frame" not in run.err  # Constants are checked as a data frame that the user never saw.


@pytest.mark.shared
@pytest.mark.parametrize(
    ("folder", "arguments", "db", "mm_h"),
    [
        ("transmit-level-dropped", "links.nc --rain gauge.csv", 19.1, 33.9),
        ("transmit-level-dropped", f"log.csv --rain gauge.csv {LINK}", 19.1, 33.9),
        ("min-max-15-minutes", "links.nc --rain gauge.csv", 16.4, None),  # By the law, in NumPy.
        ("min-max-15-minutes", "links.nc --rain gauge.csv --column rsl=rsl_avg", 16.7, None),
        ("min-max-15-minutes", "links.nc --rain gauge.csv --column rsl=rsl_min", 22.0, None),
        ("loss-read-as-level", "total_loss.nc --rain gauge.csv", 19.1, 33.9),
        *(
            ("radar-missing-values", f"links.nc --rain {name}.nc", 19.1, 33.7)
            for name in ("flagged", "undetect", "unwritten")
        ),
        (
            "gauges-of-two-intervals",
            "links.nc --rain *e*n*.nc --rain five.nc --rain one.nc",
            None,
            36.56,
        ),
        ("offset-in-time-header", f"log.csv --rain gauge.csv {LINK}", 19.1, 33.9),
        ("gauge-netcdf-without-position", f"log.csv --rain gauge.nc {LINK}", 19.1, 33.9),
        ("ordinary-log-columns", "log.nc --rain midnight.csv", 19.1, 33.9),
        ("telegram-interval-from-stamps", "log.nc --rain day.txt.gz", 19.1, 33.9),
    ],
)
@pytest.mark.slow
def test_the_shared_cases(cli, tmp_path, monkeypatch, folder, arguments, db, mm_h):
    monkeypatch.chdir(SHARED / "cases/raw" / folder)
    assert cli(f"ingest {arguments} --out", tmp_path / "b.parquet").status == 0
    row = raw.at_one_percent(tmp_path / "b.parquet")
    assert row.attenuation_db == approx(db or row.attenuation_db, rel=0.03)
    assert row.rain_rate_mm_h == approx(mm_h or row.rain_rate_mm_h, rel=0.01)


@pytest.mark.shared
def test_swedens_rain_is_not_in_steps_of_a_tip_a_minute():
    folder = SHARED / "data/sweden-2015"
    campaign = fadebench.ingest(
        folder / "openMRG_example.nc",
        rain=folder / "openMRG_city_gauges_20150827.nc",
        details=folder / "cml_metadata.csv",
    )
    assert len(campaign.databank.links) > 300
    assert (campaign.databank.rows.rain_rate_mm_h % 6 == 0).mean() < 0.3
