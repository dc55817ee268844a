"""Bucket tips as rates, and `fadebench rain`. All the rain here is made up."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fadebench
import raw_files as raw
from fadebench import InputError
from fadebench.rain import gauges as tips
from fadebench.readers.series import Series
from fadebench.support.errors import SetupError
from fadebench.support.notices import Code
from support import SHARED, codes, exceeded, storms, write

START = pd.Timestamp("2023-01-01")


@cache
def year():
    return storms(365 * 1440, every=3000)


def tip_times(rain_mm_h, bucket_mm=0.2):
    """The moments at which a bucket under this rain would tip."""
    fallen_mm = np.r_[0, np.cumsum(rain_mm_h) / 60]
    minutes = np.interp(
        np.arange(bucket_mm, fallen_mm[-1], bucket_mm), fallen_mm, np.arange(fallen_mm.size)
    )
    return (START + pd.to_timedelta(minutes, "min")).round("s")


def counts_by_minute(rain_mm_h, bucket_mm=0.2):
    return np.diff(np.floor(np.cumsum(rain_mm_h) / 60 / bucket_mm), prepend=0)


def test_spreading_by_hand():
    """Tips in the middle of minutes 100, 104 and 106, with a gap that ends at minute 90."""
    rates = np.zeros(120)
    rates[[100, 104, 106]], rates[80:90] = 12, np.nan
    spread = tips.from_counts(Series(0, 1, rates), 0.2).values
    assert spread[:80] == approx(0)
    assert spread[90:100] == approx(12 / 10.5)
    assert spread[101:107] == approx([3, 3, 3, 4.5, 6, 3])


@given(
    st.lists(st.sampled_from([0, 0, 0, 0, 1, 1, 2, 7]), min_size=1, max_size=300),
    st.sampled_from([1, 5]),
)
def test_spreading_keeps_the_total(counts, step):
    spread = tips.from_counts(Series(0, step, np.array(counts) * 12.0 / step), 0.2)
    assert spread.values.sum() * step / 60 == approx(0.2 * sum(counts), abs=1e-4)
    assert (spread.values >= 0).all()


def log_of(form):
    rain, minutes = year(), START + pd.to_timedelta(np.arange(1, year().size + 1), "min")
    times, counted = tip_times(rain), counts_by_minute(rain)
    hours = pd.date_range(START, periods=365 * 24, freq="h")
    return {
        "times": lambda: pd.DataFrame({"Time": times, "Rain (mm)": 0.2}),
        "times with an hourly row": lambda: pd.DataFrame(
            {
                "Time": times.append(hours),
                "Rain (mm)": np.r_[np.full(times.size, 0.2), np.zeros(hours.size)],
            }
        ),
        "counts": lambda: pd.DataFrame({"Time": minutes, "Rain (mm)": 0.2 * counted}),
        "rates": lambda: pd.DataFrame({"Time": minutes, "Rain (mm/h)": 12 * counted}),
        "wet minutes": lambda: pd.DataFrame({"Time": minutes, "Rain (mm)": 0.2 * counted})[
            counted > 0
        ],
    }[form]()


@pytest.mark.parametrize(
    "form", ["times", "times with an hourly row", "counts", "rates", "wet minutes"]
)
def test_a_year_of_tips_gives_back_the_curve(form):
    log_of(form).to_parquet("tips.parquet")
    result = fadebench.rain_statistics("tips.parquet", levels=[0.01, 0.1, 1])
    expected = [exceeded(year(), p) for p in (0.01, 0.1, 1)]
    assert list(result.curves.rain_rate_mm_h) == approx(
        expected, rel=0.07 if "times" in form else 0.2
    )
    assert result.sensors.r001_mm_h[0] == result.curves.rain_rate_mm_h[0]
    assert result.sensors.total_mm[0] == approx(year().sum() / 60, abs=0.21)
    assert result.sensors.yearly_mm[0] == approx(year().sum() / 60, rel=0.01)
    blind = Code.OUTAGES_UNKNOWN in codes(result.flags)
    assert blind == (form in ("times", "wet minutes"))


@pytest.mark.parametrize("columns", [{}, {"Tips": 1}], ids=["times", "a count"])
def test_tips_without_a_depth_ask_for_the_bucket(cli, columns):
    raw.table("tips.csv", tip_times(raw.RAIN, 0.5), **columns)
    assert "--bucket-mm" in cli("rain tips.csv").err
    result = cli("rain tips.csv --bucket-mm 0.5 --format json").json
    assert result["sensors"][0]["total_mm"] == approx(raw.RAIN.sum() / 60, abs=0.5)


def test_overlapping_logs_of_tips_count_each_once():
    times = tip_times(raw.RAIN)
    files = [
        raw.table(name, part, **{"Rain (mm)": 0.2})
        for name, part in (("a.csv", times[:200]), ("b.csv", times[100:]))
    ]
    assert fadebench.rain_statistics(files).sensors.total_mm[0] == approx(0.2 * times.size)


@pytest.mark.parametrize(
    "rates",
    [
        raw.RAIN,
        raw.RAIN.round(),
        np.where(raw.RAIN > 0, 12.0, 0),
        0.6 * counts_by_minute(raw.RAIN, 0.01),
    ],
    ids=["smooth", "whole mm/h", "steady", "a fine weighing gauge"],
)
def test_other_rain_is_left_as_it_is(rates):
    result = fadebench.rain_statistics(raw.table("g.csv", **{"Rain (mm/h)": rates}), levels=1)
    assert result.curves.rain_rate_mm_h[0] == approx(exceeded(rates, 1))
    assert Code.BUCKET_TIPS not in codes(result.flags)


def test_light_rain_in_ingest_is_not_a_tip_a_minute(cli):
    rain = np.minimum(raw.RAIN, 4)
    gauge = raw.table("g.csv", raw.END, **{"Rain (mm)": 0.2 * counts_by_minute(rain)})
    arguments = f"ingest {raw.link_file(rsl=-45 - 0.6 * rain)} --rain {gauge} --out b.parquet"
    assert cli(arguments).status == 0
    caveats = fadebench.load_databank("b.parquet").about.caveats
    assert ["0.2" in each for each in caveats if each.code is Code.BUCKET_TIPS] == [True]
    assert raw.at_one_percent().rain_rate_mm_h == approx(4, rel=0.15)
    cli(f"{arguments} --bucket-mm 0")
    assert raw.at_one_percent().rain_rate_mm_h == 12


def test_each_year_has_its_own_figures_and_gaps_leave_the_valid_time():
    time = pd.date_range("2023-12-01 00:10", "2024-02-01", freq="10min")
    depth = np.where(np.arange(time.size) % 10 == 0, np.where(time <= "2024-01-01", 1.01, 2.03), 0)
    kept = ~((time > "2024-01-10") & (time <= "2024-01-20"))
    result = fadebench.rain_statistics(
        raw.table("g.csv", time[kept], **{"Rain (mm)": depth[kept]}), levels=1, bucket_mm=0
    )
    assert list(result.years.year) == [2023, 2024]
    assert list(result.years.valid_days) == [31, 21]
    assert list(result.years.valid_share) == approx([31 / 365, 21 / 366])
    assert list(result.yearly_curves.rain_rate_mm_h) == [6.06, 12.18]
    assert np.isnan(result.sensors.yearly_mm[0])
    assert codes(result.flags) == [Code.SHORT_RECORD, Code.RAIN_INTEGRATED]


def test_the_output_feeds_predict_rank_and_synthesize(cli):
    log_of("times").to_csv("tips.csv", index=False)
    run = cli("rain tips.csv --out curve.csv --series rates.parquet --plot rain.png --format json")
    curve = {row["percent_time"]: row["rain_rate_mm_h"] for row in run.json["curves"]}
    (outages,) = (each["text"] for each in run.json["notices"] if each["code"] == "outages_unknown")

    plan = cli(f"predict {raw.LINK} --rain-curve curve.csv --models lin --format json").json
    assert plan["links"][0]["r001_mm_h"] == curve[0.01]
    assert outages in " ".join(plan["flags"])

    write(
        "fades.csv",
        "Link,Freq (GHz),Length (km),Pol,A 0.01%,A 0.1%\nX,23,5,V,20,9\nY,38,2,H,18,8\n",
    )
    bank = fadebench.load_databank(["fades.csv", "curve.csv"])
    measured = bank.rows.dropna(subset="attenuation_db")
    assert list(measured.rain_rate_mm_h) == [curve[0.01], curve[0.1]] * 2
    assert outages in " ".join(cli("rank fades.csv curve.csv --models lin").out.split())

    link = {"frequency_ghz": 23, "length_km": 5, "polarization": "V", "speed_m_s": 10}
    direct, by_series = (
        fadebench.synthesize(name, **link) for name in ("tips.csv", "rates.parquet")
    )
    assert list(by_series.rows.attenuation_db) == approx(list(direct.rows.attenuation_db), rel=1e-3)
    assert outages in " ".join(by_series.about.caveats)
    with pytest.raises(InputError, match="series"):
        fadebench.synthesize("curve.csv", **link)


def test_the_curves_of_several_gauges_go_to_the_links_at_their_sites(cli):
    raw.table("g.csv", **{"West (mm/h)": raw.RAIN, "East (mm/h)": 2 * raw.RAIN})
    assert cli("rain g.csv --levels 1 --out curves.csv").status == 0
    write(
        "fades.csv",
        "Link,Site,Freq (GHz),Length (km),Pol,A 1%\nX,East,23,5,V,20\nY,West,38,2,H,18\n",
    )
    rows = fadebench.load_databank(["fades.csv", "curves.csv"]).rows
    assert list(rows.rain_rate_mm_h) == approx([2 * raw.TRUE_MM_H, raw.TRUE_MM_H])
    assert "--gauge NAME" in cli(f"predict {raw.LINK} --rain-curve curves.csv").err


def test_the_map_curve_of_a_place():
    from itur.models.itu837 import rainfall_rate

    result = fadebench.rain_statistics(
        raw.gauge_log(), levels=1, latitude_deg=45.5, longitude_deg=9.2
    )
    assert result.map_curve.rain_rate_mm_h[0] == approx(rainfall_rate(45.5, 9.2, 1).value)


TIPS = tip_times(raw.RAIN)


@pytest.mark.parametrize("resolution", ["s", "min"])
def test_downloads_that_were_pasted_together_count_once(resolution):
    times = TIPS.floor(resolution)
    overlap = times[(times > "2023-01-01 08:00") & (times < "2023-01-02 01:00")]
    log = raw.table("tips.csv", times.append(overlap), **{"Rain (mm)": 0.2})
    assert fadebench.rain_statistics(log).sensors.total_mm[0] == approx(0.2 * times.size)


def test_an_event_logger_numbers_its_tips(cli):
    raw.table("hobo.csv", TIPS, Event=np.arange(TIPS.size) + 51)
    assert "--column tips=HEADER" in cli("rain hobo.csv --bucket-mm 0.2").err
    run = cli("rain hobo.csv --bucket-mm 0.2 --column tips=Event --format json")
    assert run.json["sensors"][0]["total_mm"] == approx(0.2 * TIPS.size)


def test_counts_that_were_read_as_millimetres_get_a_warning(cli):
    raw.table("g.csv", Rain=counts_by_minute(raw.RAIN))
    said = cli("rain g.csv --bucket-mm 0.2 --unit rain=mm").err
    assert re.search(r"(?s)Warning: g\.csv\D*1\D+0\.2.*--column tips=HEADER", said)


def test_rows_of_several_kinds_are_not_all_tips(cli):
    raw.table("tips.csv", TIPS, Logger=np.resize(["A", "B"], TIPS.size))
    assert "--column 'gauge=Logger'" in cli("rain tips.csv --bucket-mm 0.2").err
    run = cli("rain tips.csv --bucket-mm 0.2 --column gauge=Logger --format json")
    assert [row["sensor"] for row in run.json["sensors"]] == ["A", "B"]


@pytest.mark.parametrize(("pause_days", "valid_days"), [(100, 103), (700, 4)])
def test_a_long_time_without_tips(pause_days, valid_days):
    log = raw.table("tips.csv", TIPS.append(TIPS + pd.Timedelta(days=pause_days + 1)))
    result = fadebench.rain_statistics(log, bucket_mm=0.2)
    assert result.sensors.valid_days[0] == approx(valid_days, abs=1)
    (warning,) = (note for note in result.notes if note.level == "warning")
    assert warning.code is Code.OUTAGES_UNKNOWN
    first, last = map(pd.Timestamp, re.findall(r"\d{4}-\d\d-\d\d", warning))
    assert (first, last) == (TIPS[-1].floor("D"), START + pd.Timedelta(days=pause_days + 1))
    assert ("dry" in warning) == (pause_days < 365)


def test_regular_rows_between_tips_show_an_outage():
    hours = pd.date_range(START, periods=20 * 24, freq="h").delete(slice(120, 360))
    depth = np.r_[np.full(TIPS.size, 0.2), np.zeros(hours.size)]
    log = raw.table("tips.csv", TIPS.append(hours), **{"Rain (mm)": depth})
    assert fadebench.rain_statistics(log).sensors.valid_days[0] == approx(10, abs=0.1)


def test_wind_is_no_gauge_and_repeats_that_differ_are_named():
    time, depth = raw.TIME.append(raw.TIME[:1]), np.r_[raw.RAIN / 60, 0.013]
    result = fadebench.rain_statistics(
        raw.table("g.csv", time, **{"Pluie (mm)": depth, "Vent (m/s)": 3})
    )
    assert list(result.sensors.sensor) == ["Pluie"]
    (note,) = (note for note in result.notes if note.code is Code.ROWS_REPEATED)
    assert re.fullmatch(r"g\.csv\D*1\D*", note)


def test_one_storm_of_tips_is_no_stuck_gauge():
    times = START + pd.to_timedelta(36_000 + np.cumsum(np.resize([118, 121, 122], 40)), "s")
    result = fadebench.rain_statistics(raw.table("tips.csv", times, **{"Rain (mm)": 0.2}), levels=1)
    assert result.curves.rain_rate_mm_h[0] == approx(6, rel=0.03)


def test_a_loggers_own_rows_are_not_tips():
    log = raw.table("tips.csv", TIPS.append(pd.date_range(START, periods=48, freq="h")))
    with pytest.raises(InputError, match=r"^tips\.csv\D*\d+\D*column.*tips.*HEADER"):
        fadebench.rain_statistics(log, bucket_mm=0.2)


@pytest.mark.parametrize("with_dry_rows", [True, False])
def test_counts_whose_interval_changes_are_refused(with_dry_rows):
    counted = 0.2 * counts_by_minute(np.tile(raw.RAIN, 12))
    time = START + pd.to_timedelta(np.arange(1, counted.size + 1), "min")
    slow = counted[:-3000].reshape(-1, 10).sum(axis=1)
    log = raw.table(
        "g.csv",
        time[9:-3000:10].append(time[-3000:]),
        **{"Rain (mm)": np.r_[slow, counted[-3000:]]},
    )
    if not with_dry_rows:
        pd.read_csv(log).query("`Rain (mm)` > 0").to_csv(log, index=False)
    with pytest.raises(InputError, match=r"g\.csv.*2023-01-\d\dT.*periods"):
        fadebench.rain_statistics(log)


def test_wet_minutes_alone_are_not_taken_as_continuous(cli):
    raw.table("g.csv", raw.END[raw.RAIN > 0], **{"Rain (mm/h)": raw.RAIN[raw.RAIN > 0]})
    for command in ("rain g.csv", "cells g.csv --speed 10"):
        assert "--dry missing" in cli(command).err
    assert cli("rain g.csv --dry missing").status == 0


def test_cells_that_grow_with_the_rain_are_refused():
    rain = np.tile(np.repeat([0.0, 5, 0, 20, 0, 70], [3, 1, 3, 4, 3, 20]), 6)
    log = raw.table("g.csv", raw.TIME[: rain.size + 1], **{"Rain (mm/h)": np.r_[rain, 0]})
    with pytest.raises(InputError, match=r"^g\.csv.*R\^0\.\d"):
        fadebench.rain_cell_sizes(log, speed_m_s=10, thresholds_mm_h=[4, 16, 64])


def test_radar_is_refused_for_what_it_is(cli):
    raw.radar_dataset().to_netcdf("radar.nc")
    assert re.search(r"(?s)radar\.nc.*synthesize", cli("cells radar.nc --speed 10").err)


@pytest.mark.shared
def test_the_shared_year_of_tips():
    result = fadebench.rain_statistics(
        SHARED / "cases/raw/gauge-only/tips.csv", levels=[0.01, 0.1, 1]
    )
    assert list(result.curves.rain_rate_mm_h) == approx([45.2, 11.3, 3.0], rel=0.07)


def daily(days, rate_mm_h=0.5, **options):
    """Rain on every other day, from the start of 2023."""
    time = pd.date_range("2023-01-02", periods=days, freq="D")
    log = pd.DataFrame({"Time": time, "Rain (mm/h)": np.resize([rate_mm_h, 0], days)})
    log.to_parquet("g.parquet")
    return fadebench.rain_statistics("g.parquet", **{"levels": 10} | options)


def test_totals_by_hand_and_a_years_only_from_nine_tenths_of_one():
    result = daily(329, 0.12345)
    row = result.sensors.iloc[0]
    assert (row.start, row.end) == tuple(pd.to_datetime(["2023-01-01", "2023-11-26"], utc=True))
    # 165 wet days of 2.9628 mm, times 365.25/329.
    assert (row.valid_days, row.total_mm, row.yearly_mm, row.valid_share) == (
        329,
        488.862,
        542.7,
        1,
    )
    assert np.isnan([row.bucket_mm, row.r001_mm_h]).all()
    assert codes(result.flags) == [Code.RAIN_INTEGRATED]
    assert np.isnan(daily(328).sensors.yearly_mm[0])


@pytest.mark.parametrize(
    ("days", "rate", "warns"), [(30, 2.96611, True), (30, 2.96589, False), (29, 9, False)]
)
def test_a_month_at_over_13_metres_a_year_is_suspect(days, rate, warns):
    assert (Code.VALUE_SUSPECT in codes(daily(days, rate).flags)) == warns


def test_a_level_needs_ten_minutes_above_it_and_gaps_are_no_time():
    rates = np.r_[np.arange(1, 21) + 0.37, np.zeros(980), [np.nan] * 249, 0]
    log = raw.table("g.csv", raw.END[:1250], **{"Rain (mm/h)": np.delete(np.r_[np.nan, rates], 30)})
    result = fadebench.rain_statistics(log, levels=[0.99, 1, 1.5], series="s.csv", out="c.xlsx")
    assert result.curves.to_dict("index") == {
        0: {"sensor": "gauge", "percent_time": 1, "rain_rate_mm_h": 11.37},
        1: {"sensor": "gauge", "percent_time": 1.5, "rain_rate_mm_h": 6.37},
    }
    assert result.sensors.valid_share[0] == approx(1000 / 1249)
    assert codes(result.flags) == [Code.SHORT_RECORD]
    series = pd.read_csv("s.csv", parse_dates=["time"]).dropna()
    assert list(series) == ["time", "gauge", "rain_rate_mm_h"]
    assert (series.time.iloc[0].tz_localize(None), series.rain_rate_mm_h.iloc[0]) == (
        raw.END[1],
        1.37,
    )
    assert "files" not in result.to_dict()
    with pytest.raises(InputError, match=r"^g\.csv.*0\.99.*levels="):
        fadebench.rain_statistics(log, levels=0.99)


def test_a_first_stamp_at_new_year_makes_no_year_of_its_own():
    time = pd.date_range("2023-01-01", periods=100, freq="2min")
    log = raw.table("g.csv", time, **{"Rain (mm/h)": np.resize([0, 1.37456], 100)})
    result = fadebench.rain_statistics(log, levels=10, series="s.csv")
    assert result.yearly_curves.to_numpy().tolist() == [["gauge", 2023, 10, 1.37]]
    assert result.years[["year", "total_mm"]].to_numpy().tolist() == [[2023, 2.291]]
    assert Code.RAIN_INTEGRATED in codes(result.flags)
    assert pd.read_csv("s.csv").rain_rate_mm_h[1] == 1.3746


def test_a_lone_gauge_with_a_position_gets_the_maps_curve_and_several_do_not():
    raw.gauge_dataset(latitude=51.5).assign_coords(lon=("id", [-0.14])).to_netcdf("a.nc")
    result = fadebench.rain_statistics("a.nc", levels=[0.01, 1])
    assert result.map_curve.rain_rate_mm_h[0] == approx(26.48052, rel=1e-3)  # ITU-R's example.
    raw.gauge_dataset("h").to_netcdf("b.nc")
    assert fadebench.rain_statistics(["a.nc", "b.nc"], levels=1).map_curve.empty


def test_missing_maps_stop_the_run_only_if_a_place_was_asked_for(monkeypatch):
    def without_maps(*_):
        raise SetupError("itur")

    monkeypatch.setattr("fadebench.databank.maps.map_rain_rate", without_maps)
    raw.gauge_dataset().to_netcdf("a.nc")
    result = fadebench.rain_statistics("a.nc", levels=1)
    assert result.map_curve.to_dict("list") == {"percent_time": [], "rain_rate_mm_h": []}
    assert result.notes[-1].code is Code.MAP_RAIN
    with pytest.raises(SetupError, match="itur"):
        fadebench.rain_statistics("a.nc", levels=1, latitude_deg=45, longitude_deg=9)


@pytest.mark.parametrize(
    ("options", "quoted"),
    [
        ({"latitude_deg": 45}, "latitude_deg=.*longitude_deg="),
        ({"series": "s.xlsx"}, r"^s\.xlsx.*\.parquet"),
        ({"series": "s.csv", "out": "s.csv"}, r"out=.*series=.*s\.csv"),
    ],
)
def test_options_that_cannot_work_are_refused(options, quoted):
    with pytest.raises(InputError, match=quoted):
        daily(30, **options)
