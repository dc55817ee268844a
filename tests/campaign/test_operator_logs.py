"""Exports of network management systems: extremes of each interval, and no rain sensor."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
import raw_files as raw
from fadebench import Chain, TableOptions
from messages import notice, quotes, raises_quoting
from raw_files import FADE, RAIN, TIME
from support import SHARED, codes, exceeded, links

LINK = {"frequency_ghz": 23, "length_km": 5, "polarization": "V"}
LEVELS = [0.5, 1, 5]
START = TIME[::15]
END = START + pd.Timedelta(minutes=15)
POWER = 10 + FADE / 2  # Power control makes up for half of each fade.
LO, HI = FADE.reshape(-1, 15).min(axis=1), FADE.reshape(-1, 15).max(axis=1)
BY_THE_LAW = [
    lo + (hi - lo) * (k / 14) ** 1.6 for lo, hi in zip(LO, HI, strict=True) for k in range(15)
]
LAW_DB = [exceeded(BY_THE_LAW, level) for level in LEVELS]
EXTREMES = {"RSL Min": -45 - HI, "RSL Max": -45 - LO}


def reduced(level, way):
    return getattr(level.reshape(-1, 15), way)(axis=1)


CONTROLLED = {
    f"{name}_{way}": reduced(level, way)
    for name, level in (("rsl", POWER - 55 - FADE), ("tsl", POWER))
    for way in ("min", "max", "mean")
}


def export(columns, name="export.csv"):
    frame = pd.DataFrame(columns)
    (frame.to_excel if name.endswith(".xlsx") else frame.to_csv)(name, index=False)
    return name


def ingest(signals, rain=None, chain=None, series=None, **table):
    return fadebench.ingest(
        signals,
        rain=rain or raw.gauge_log(),
        chain=Chain(levels=LEVELS, **chain or {}),
        table=TableOptions(constants=LINK, **table),
        series=series,
    )


def fades_db(campaign):
    return campaign.databank.rows.attenuation_db.tolist()


def caveat_levels(campaign):
    return [c.level for c in campaign.databank.about.caveats if c.code == "signal_summary"]


@pytest.mark.parametrize("rain", [None, "none"])
@pytest.mark.parametrize("form", ["csv", pytest.param("xlsx", marks=pytest.mark.slow), "nc"])
def test_both_extremes_give_the_minutes_of_the_law_under_power_control(form, rain):
    if form == "nc":
        signals = raw.link_file(time=START, **CONTROLLED)
    else:
        signals = export({"End Time": END} | CONTROLLED, f"export.{form}")
    campaign = ingest(signals, rain)
    assert fades_db(campaign) == approx(LAW_DB, abs=0.011)
    assert caveat_levels(campaign) == ["caveat"]
    assert campaign.databank.links.duration_days[0] == approx(3000 / 1440)


@pytest.mark.parametrize(
    ("lowest", "highest", "scale", "table"),
    [
        ("RSL_MIN(dbm)", "RSL_MAX(dbm)", 1, {}),
        ("Rx Min Level 15min (dBm)", "Rx Max Level 15min (dBm)", 1, {}),
        ("Pmin", "Pmax", 1, {}),
        ("Max RSL", "Min RSL", 1, {}),  # By the size of the number.
        ("Tief", "Hoch", 1, {"columns": {"rsl_min": "Tief", "rsl_max": "Hoch"}}),
        ("RSL Min", "RSL Max", 10, {"units": {"rsl": "0.1dBm"}}),
        ("RSL Max", "RSL Min", -1, {"units": {"rsl": "minus-dBm"}}),
    ],
)
def test_the_names_and_units_of_extremes(lowest, highest, scale, table):
    levels = {lowest: scale * (-45 - HI), highest: scale * (-45 - LO)}
    campaign = ingest(export({"End Time": END} | levels), "none", **table)
    assert fades_db(campaign) == approx(LAW_DB, abs=0.011)


@pytest.mark.parametrize(
    ("stamps", "chain"),
    [
        ({"End Time": END}, {}),
        ({"Period End (UTC)": END}, {"signal_stamp": "end"}),
        ({"Start Time": START, "End Time": END}, {"signal_stamp": "end"}),
        ({"Time": END}, {"signal_stamp": "end"}),
    ],
)
def test_a_header_says_which_end_a_stamp_marks_for_the_signal_and_its_own_rain(stamps, chain):
    log = export(stamps | EXTREMES | {"Rain (mm)": raw.depths(15)[0]})
    table = TableOptions(constants=LINK)
    fadebench.ingest(log, chain=Chain(**chain), table=table, series="out")
    series = pd.read_parquet("out/series")
    assert series.time[0] == TIME[0].tz_localize("UTC")
    assert reduced(series.attenuation_db.to_numpy(), "max") == approx(HI)
    assert series.rain_rate_mm_h[::15].tolist() == approx(reduced(RAIN, "mean"), abs=1e-4)


def test_minima_alone_get_a_warning_of_how_deep_they_read():
    campaign = ingest(export({"End Time": END, "RSL Min": -45 - HI}))
    assert fades_db(campaign) == approx([exceeded(HI, 5)], abs=0.011)
    assert caveat_levels(campaign) == ["warning"]
    assert quotes(notice(campaign.databank.about.caveats, "signal_summary"), 1.3, 2)


def test_one_transmit_level_for_both_extremes_is_warned_of_only_if_it_varies():
    levels = {name: CONTROLLED[name] for name in ("rsl_min", "rsl_max", "tsl_mean")}
    assert caveat_levels(ingest(export({"Time": START} | levels), "none")) == ["caveat", "warning"]
    steady = export({"Time": START, "TSL": 10} | EXTREMES)
    assert caveat_levels(ingest(steady, "none")) == ["caveat"]


@pytest.mark.parametrize("form", ["csv", "nc"])
def test_by_the_minute_the_mean_goes_before_the_extremes(form):
    levels = {"rsl_min": -45 - 2 * FADE, "rsl_max": -45 - FADE / 2, "rsl_avg": -45 - FADE}
    signals = raw.link_file(**levels) if form == "nc" else raw.signal_log(**levels)
    campaign = ingest(signals, "none")
    assert fades_db(campaign)[1] == approx(raw.TRUE_DB, abs=0.011)
    assert caveat_levels(campaign) == []


def with_range(range_db, shown=-99.9):
    """The export of a receiver that loses the signal in any deeper fade."""
    levels = {h: np.where(-45 - dbm > range_db, shown, dbm) for h, dbm in EXTREMES.items()}
    return export({"End Time": END} | levels)


@pytest.mark.parametrize(
    ("shown", "rain", "table"),
    [(-99.9, None, {}), (np.nan, "none", {}), (0, None, {}), (-88, None, {"missing": ["rsl=-88"]})],
)
def test_an_interval_that_lost_the_signal_is_a_lower_bound(shown, rain, table):
    # The two deepest intervals run from 15.8 to 23.3 dB, and only the first of those is known.
    campaign = ingest(with_range(20, shown), rain, **table)
    assert fades_db(campaign) == approx([15.8, 15.8, LAW_DB[2]], abs=0.011)
    assert campaign.databank.rows.censored.tolist() == [True, True, False]
    assert campaign.links.lower_bound_min[0] == 30


def test_a_known_floor_raises_the_bound():
    campaign = ingest(with_range(20), chain={"floor_dbm": -65})
    # 0.5 % is 15 minutes, and so the eighth deepest of each of the two intervals.
    assert fades_db(campaign)[0] == approx(15.8 + (20 - 15.8) * 0.5**1.6, abs=0.011)
    assert campaign.databank.rows.censored[0]


@pytest.mark.parametrize("range_db", [9, 12, 15])
def test_no_bound_is_above_the_truth_when_whole_intervals_are_lost(range_db):
    rows = ingest(with_range(range_db)).databank.rows
    assert (rows.attenuation_db <= np.array(LAW_DB) + 0.011).all()
    assert (rows.censored | (rows.attenuation_db > np.array(LAW_DB) / 1.05)).all()


@pytest.mark.parametrize("rain", [None, "none"])
def test_a_signal_lost_in_dry_weather_is_a_gap(rain):
    lowest = np.where(np.arange(HI.size) == 3, -99.9, -45 - HI)
    campaign = ingest(export({"End Time": END} | EXTREMES | {"RSL Min": lowest}), rain)
    assert campaign.links.lower_bound_min[0] == 0
    assert campaign.links.availability[0] == approx(199 / 200)


def test_a_heading_over_min_and_max_and_a_radios_other_counters():
    rows = pd.DataFrame({"End Time": END} | EXTREMES | {"cur": -45 - LO, "es": (HI > 10) * 9})
    header = "End Time,RSL (dBm),,RSL_CUR,ES\n,Min,Max,,\n"
    Path("export.csv").write_text(header + rows.to_csv(header=False, index=False))
    campaign = ingest("export.csv", "none")
    assert fades_db(campaign) == approx(LAW_DB, abs=0.011)
    assert "warning" not in [note.level for note in campaign.notes]


def test_rows_for_whole_days_are_not_averaged_in():
    rows = pd.DataFrame({"Start Time": START} | EXTREMES)[:192]
    days = pd.DataFrame({"Start Time": START[:192:96], "RSL Min": -70, "RSL Max": -45})
    with pytest.raises(fadebench.InputError, match="export.csv"):
        ingest(export(pd.concat([rows, days]).sort_values("Start Time")), "none")


def test_exports_that_cannot_be_read_say_why():
    by_row = pd.DataFrame({"End Time": END} | EXTREMES).melt("End Time", var_name="Event")
    with raises_quoting("'Event'", "RSL Min", "RSL Max"):
        ingest(export(by_row), "none", columns={"rsl": "value"})
    with raises_quoting('TableOptions(columns={"rsl": "HEADER"})'):
        ingest(export({"End Time": END} | EXTREMES | {"RSL Max": np.nan}), "none")
    halves = [
        export(pd.DataFrame({"End Time": END} | EXTREMES)[:100], "first.csv"),
        export(pd.DataFrame({"Start Time": START} | EXTREMES)[100:], "second.csv"),
    ]
    with raises_quoting("first.csv"):
        ingest(halves, "none")


@pytest.mark.slow
def test_a_file_for_each_poll():
    frame = pd.DataFrame({"Monitored Object": "ODU-1", "End Time": END} | EXTREMES)
    files = [export(frame[row : row + 1], f"{row}.csv") for row in range(len(frame))]
    campaign = ingest(files)
    assert campaign.databank.links.link_id.tolist() == ["ODU-1"]
    assert fades_db(campaign) == approx(LAW_DB, abs=0.011)


def test_no_rain_gives_the_planted_fades_and_leaves_a_logs_own_rain_alone():
    campaign = ingest(raw.signal_log(RSL=-45 - FADE, **{"Rain (mm/h)": RAIN}), "none")
    assert fades_db(campaign) == approx([exceeded(FADE, level) for level in LEVELS], abs=0.011)
    assert campaign.databank.rows.rain_rate_mm_h.isna().all()
    assert "rain_integration_min" not in campaign.databank.links
    assert "no_rain_sensor" in codes(campaign.databank.about.caveats)
    assert campaign.events.peak_db.max() == approx(FADE.max())
    assert campaign.events.rain_mm.isna().all()


def test_what_no_rain_refuses():
    log = raw.signal_log()
    with raises_quoting('rain="none"'):
        ingest(log, ["none", raw.gauge_log()])
    with raises_quoting("Chain(convert_rain=True)"):
        ingest(log, "none", chain={"convert_rain": True})
    with raises_quoting('TableOptions(units={"rsl": "minus-dBm"})'):
        ingest(raw.signal_log(RSL=45 + FADE), "none")
    with raises_quoting(3, "dB"):
        ingest(raw.signal_log(RSL=-45 + 5 * np.sin(np.arange(FADE.size) / 9)), "none")


def test_a_file_called_none_is_rain():
    raw.gauge_log("none.csv")
    Path("none.csv").rename("none")
    assert ingest(raw.signal_log(), "./none").databank.rows.rain_rate_mm_h[1] == raw.TRUE_MM_H


def test_fades_without_rain_are_scored_against_a_table_with_both_caveats():
    ingest_options = {"rain": "none", "table": TableOptions(constants=LINK), "out": "b.parquet"}
    fadebench.ingest(raw.signal_log(), **ingest_options)
    curve = export({"Percent": [1, 0.1, 0.01], "Rain rate (mm/h)": [5, 15, 40]}, "curve.csv")
    ranking = fadebench.rank(["b.parquet", curve], models="lin", levels=[1])
    assert {"no_rain_sensor", "rain_of_other_days"} <= set(codes(ranking.flags))
    # Lin: k R^alpha d/(1 + d (R - 6.2)/2636), with P.838-3's k and alpha.
    predicted_db = 0.1284 * 5**0.963 * 5 / (1 + 5 * (5 - 6.2) / 2636)
    assert ranking.points().predicted_db.tolist() == approx([predicted_db], rel=0.005)


@pytest.mark.slow
def test_map_rain_on_a_whole_year_needs_no_warning_of_the_weather():
    for days, is_warned in ((30, True), (365, False)):
        frame = links(2).assign(duration_days=days, latitude_deg=45.0, longitude_deg=9.0)
        flags = fadebench.rank(frame, models="lin", rain="map").flags
        assert ("rain_of_other_days" in codes(flags)) == is_warned


@pytest.mark.slow
def test_a_network_with_no_rain_resamples_its_days():
    rng = np.random.default_rng(1)
    time = pd.date_range("2024-06-01", periods=20 * 1440, freq="min")
    shower_db = np.zeros(1440)
    shower_db[600:660] = 10 * np.hanning(60)
    frames = [
        pd.DataFrame({"Time": time, "Link": f"L{n}", "Lat": 40 + n, "Lon": 9}).assign(
            RSL=(-45 - np.outer(rng.uniform(0.9, 1.1, 20), shower_db).ravel()).round(1)
        )
        for n in range(9)
    ]
    bank = fadebench.ingest(
        export(pd.concat(frames)), rain="none", table=TableOptions(constants=LINK)
    ).databank
    days = fadebench.rank(bank, models=["lin", "uk-ral"], rain="map", levels=[1]).days
    assert days["count"] == 20
    assert days["effective"] == approx(20, abs=3)  # Every day has much the same shower.


@pytest.mark.parametrize("as_file", [pytest.param(False, marks=pytest.mark.slow), True])
def test_the_warning_on_minima_follows_a_refit_into_its_predictions(as_file, few_repeats):
    minima = ingest(export({"End Time": END, "RSL Min": -45 - HI}), "none").databank
    bank = replace(fadebench.load_databank(links(4)), about=minima.about)
    refit = fadebench.refit(bank, model="lin", out="fit.json")
    given = (
        {"coefficients": "fit.json", "models": "lin-refit"} if as_file else {"models": refit.model}
    )
    link = {"frequency_ghz": 23, "length_km": 5, "polarization": "V"}
    for result in (
        fadebench.predict(**link, r001_mm_h=40, **given),
        fadebench.rank(links(3, seed=5), **given),
    ):
        inherited = notice(result.flags, "signal_summary")
        assert inherited.level == "warning"
        assert quotes(inherited, "lin-refit", 1.3, 2)
        assert notice(result.flags, "no_rain_sensor").level == "caveat"


@pytest.mark.slow
def test_from_an_export_to_a_ranking_as_processes():
    def run(command):
        words = [sys.executable, "-m", "fadebench", *command.split(), "--format", "json"]
        return json.loads(subprocess.run(words, check=True, capture_output=True).stdout)

    log = export({"End Time": END, "Lat": 45, "Lon": 9} | EXTREMES)
    run(f"ingest {log} --rain none {raw.LINK} --out b.parquet")
    assert raw.at_one_percent().attenuation_db == approx(LAW_DB[1], abs=0.011)
    said = {record["code"] for record in run("rank b.parquet --rain map")["notices"]}
    assert {"signal_summary", "no_rain_sensor", "rain_of_other_days"} <= said


@pytest.mark.shared
@pytest.mark.slow
@pytest.mark.parametrize("rain", ["gauge.csv", "none"])
def test_the_shared_case(cli, tmp_path, monkeypatch, rain):
    monkeypatch.chdir(SHARED / "cases/operator")
    command = f"ingest min-max.csv --details links.csv --rain {rain} --levels 1,0.3,0.1 --out"
    assert cli(command, tmp_path / "b.parquet").status == 0
    rows = fadebench.load_databank(tmp_path / "b.parquet").rows
    assert rows.attenuation_db.tolist() == approx([17.9, 12.1, 7.8, 13.2, 9.3, 6.3], rel=0.1)
