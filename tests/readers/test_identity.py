"""A name is data, and k sensors are k records. All the data is simulated."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fadebench
import raw_files as raw
from fadebench import Chain, InputError, TableOptions
from fadebench.readers import vocabulary
from fadebench.readers.tables import delimited
from raw_files import END, FADE, RAIN, TIME, TRUE_DB
from support import storms

LINK = TableOptions(constants={"frequency_ghz": 23, "length_km": 5, "polarization": "V"})


def every_word():
    for known in (vocabulary.STATISTICS, vocabulary.LOGS):
        for quantity in known.quantities.values():
            if not quantity.name.startswith(("rsl_", "tsl_", "latitude_", "longitude_")):
                yield from f"{quantity.names}, {quantity.weak}, {quantity.with_unit}".split(",")
            yield from (quantity.name, *(unit.label for unit in quantity.units.values()))
    yield from vocabulary.IDENTITIES | vocabulary.ROW_NUMBERS | vocabulary.TIME_ZONES
    yield from ("RSL", "lat", "Total", "Mean", "Note", "Source: X", "#3", "NA", "x", "Y", "ITU-R")
    yield from ("18 GHz", "0.01%", "2019", "A 0.01%", "R0.01", "V", "predicted", "measured", "TOA5")


WORDS = sorted({word.strip().title() for word in every_word()} - {""})
NAMES = st.lists(st.sampled_from(WORDS), min_size=3, max_size=3, unique=True)


def as_file_name(word, ending):
    return "".join(c if c.isalnum() or c in " #%-" else "_" for c in word) + ending


def link_table(names, sites, form):
    details = pd.DataFrame(
        {"Link": names, "Site": sites, "Frequency (GHz)": [13, 24, 38], "Length (km)": [9, 4, 1.5]}
    ).assign(Polarization="H")
    if form == "wide":
        levels = {"A 0.01%": [25, 16, 9], "A 0.1%": [8, 6, 3], "R 0.01%": 42, "R 0.1%": 13}
        return [details.assign(**levels)]
    curves = pd.DataFrame({"Link": np.repeat(names, 2), "% time": [0.01, 0.1] * 3})
    curves = curves.assign(**{"Rain (mm/h)": [42, 13] * 3, "Att (dB)": [25, 8, 16, 6, 9, 3]})
    return [details, curves] if form == "apart" else [details.merge(curves)]


def check_links(bank, names, sites):
    found = bank.to_frame().set_index("link_id").loc[names]
    assert set(found) == {
        *("site", "frequency_ghz", "length_km", "tilt_deg", "kind", "censored"),
        *("percent_time", "rain_rate_mm_h", "attenuation_db"),
    }
    assert found.attenuation_db.tolist() == [25, 8, 16, 6, 9, 3]
    assert found.rain_rate_mm_h.tolist() == [42, 13] * 3
    assert found.length_km[::2].tolist() == [9, 4, 1.5]
    assert found.site[::2].tolist() == sites


@settings(max_examples=150)
@given(NAMES, NAMES, NAMES, st.sampled_from(["long", "wide", "apart"]), st.booleans())
@pytest.mark.slow
def test_no_name_of_a_link_a_site_or_a_file_changes_a_table(names, sites, files, form, as_xlsx):
    paths = []
    for number, table in enumerate(link_table(names, sites, form)):
        paths.append(Path(str(number), as_file_name(files[number], ".xlsx" if as_xlsx else ".csv")))
        paths[-1].parent.mkdir(exist_ok=True)
        table.to_excel(paths[-1], index=False) if as_xlsx else table.to_csv(paths[-1], index=False)
    check_links(fadebench.load_databank(paths), names, sites)


@pytest.mark.parametrize("form", ["long", "wide", "apart"])
@pytest.mark.parametrize("word", ["Alpha", "D", "k", "Frequency", "p", "Site", "Rain", "Total"])
def test_the_first_link_or_the_last_may_be_named_like_a_key(word, form):
    for names in ([word, "b", "c"], ["a", "b", word]):
        check_links(fadebench.load_databank(link_table(names, names, form)), names, names)


SHORT = slice(0, 1000)
DEPTHS = [RAIN[SHORT] / 60 / divisor for divisor in (1, 2, 4)]


@settings(max_examples=60)
@given(NAMES, st.sampled_from(["rows", "columns", "files", "tips"]))
@pytest.mark.slow
def test_no_name_of_a_gauge_changes_its_rain(names, form):
    shutil.rmtree("g", ignore_errors=True)
    Path("g").mkdir()
    expected, tips = [depth.sum() for depth in DEPTHS], END[:600:7] + pd.Timedelta(seconds=13)
    logs = [pd.DataFrame({"Time": END[SHORT], "Rain (mm)": depth}) for depth in DEPTHS]
    if form == "tips":
        logs, expected = [pd.DataFrame({"Time": tips[n:]}) for n in range(3)], [17.2, 17, 16.8]
    if form == "files":
        names = [as_file_name(name, f" {number}") for number, name in enumerate(names)]
        for name, log in zip(names, logs, strict=True):
            log.to_csv(f"g/{name}.csv", index=False)
    elif form == "columns":
        columns = {f"{name} (mm)": depth for name, depth in zip(names, DEPTHS, strict=True)}
        raw.table("g/all.csv", END[SHORT], **columns)
    else:
        pd.concat(logs, keys=names, names=["Gauge"]).droplevel(1).to_csv("g/all.csv")
    says_rain = [
        getattr(vocabulary.LOGS.plain(f"{name} (mm)"), "name", "") == "rain" for name in names
    ]
    if form == "columns" and any(says_rain):
        return  # Beside 'Rain (mm)', 'North (mm)' could be snow. A warning asks.
    found = fadebench.rain_statistics("g", levels=5, bucket_mm=0.2 * (form == "tips")).sensors
    assert found.set_index("sensor").total_mm[names].tolist() == approx(expected, abs=0.001)


@settings(max_examples=12)
@given(NAMES)
@pytest.mark.slow
def test_no_name_of_a_link_changes_its_fades(names):
    logs = [pd.DataFrame({"Time": TIME, "RSL": -45 - FADE / divisor}) for divisor in (1, 2, 4)]
    path = as_file_name(names[0], ".csv")
    pd.concat(logs, keys=names, names=["Link"]).droplevel(1).to_csv(path)
    bank = fadebench.ingest(path, rain=raw.gauge_log("g"), table=LINK, chain=Chain(levels=[1]))
    found = bank.databank.to_frame().set_index("link_id").attenuation_db[names]
    assert found.tolist() == approx([TRUE_DB, TRUE_DB / 2, TRUE_DB / 4], abs=0.011)


def sensor_log(kind, seed, offset_s):
    """A sensor in its own showers, whose clock ticks some seconds into each interval."""
    rain, offset = storms(3000, seed, every=500), pd.Timedelta(seconds=offset_s)
    if kind == "signal":
        noise = np.random.default_rng(seed).normal(0, 0.1, rain.size)
        level = (-45 - seed % 2 * 3 - rain / 2 + noise).round(1)
        return pd.DataFrame({"Time": TIME + offset, "RSL": level})
    if kind == "depths":
        depth = rain.reshape(-1, 5).sum(axis=1) / 60
        return pd.DataFrame({"Time": END[4::5] + offset, "Rain (mm)": depth.round(2)})
    tip_min = np.interp(np.arange(0.2, rain.sum() / 60, 0.2), rain.cumsum() / 60, np.arange(3000))
    time = (TIME[0] + pd.to_timedelta(tip_min, "min")).round("s")
    return pd.DataFrame({"Time": time, "Rain (mm)": 0.2})


def records(kind, files):
    if kind != "signal":
        return len(fadebench.rain_statistics(files, levels=5).sensors)
    return len(fadebench.ingest(files, rain=raw.gauge_log(), table=LINK).links)


KINDS = st.sampled_from(["signal", "depths", "tips"])


@settings(max_examples=120)
@given(
    KINDS,
    st.integers(2, 4),
    st.sampled_from(["files", "folders", "in turn", "one after another"]),
    st.sampled_from([None, "host", "Strecke", "Nummer", "Station", "name"]),
    st.sampled_from([0, 11]),
    st.integers(0, 50),
)
@pytest.mark.slow
def test_k_sensors_never_give_fewer_records(kind, k, layout, column, offset_s, seed):
    shutil.rmtree("in", ignore_errors=True)
    logs = [sensor_log(kind, seed + n, n * offset_s) for n in range(k)]
    if column:
        logs = [
            log.assign(**{column: 300 + n if column == "Nummer" else f"s{n}"})
            for n, log in enumerate(logs)
        ]
    if layout in ("files", "folders"):
        files = {
            f"in/{n}.csv" if layout == "files" else f"in/{n}/log.csv": log
            for n, log in enumerate(logs)
        }
    elif layout == "in turn" and not column and (kind == "tips" or (kind == "depths" and offset_s)):
        return  # Nothing in such a file shows that its rain is of several gauges.
    else:
        log = pd.concat(logs)
        files = {
            "in/all.csv": log.sort_values("Time", kind="stable") if layout == "in turn" else log
        }
    for name, log in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        log.to_csv(name, index=False)
    try:
        found = records(kind, "in")
    except InputError as refusal:
        found = str(refusal)
    assert found == k or (len(files) == 1 and (column or "several") in str(found))


@settings(max_examples=40)
@given(
    KINDS,
    st.sampled_from(["files", "overlapping files", "downloads", "newest first", "shuffled"]),
    st.integers(0, 50),
)
@pytest.mark.slow
def test_one_sensor_stays_one_however_its_rows_are_kept(kind, layout, seed):
    shutil.rmtree("in", ignore_errors=True)
    Path("in").mkdir()
    log, rng = sensor_log(kind, seed, 0), np.random.default_rng(seed)
    # Columns that take turns, as sensors would, but say something else.
    log["Sample"], log["Battery (V)"] = np.arange(len(log)) % 4, rng.choice([12.5, 12.6], len(log))
    if kind == "signal":
        log["Modulation"] = np.where(log.RSL < -50, "QPSK", "64QAM")
    elif kind == "tips":
        del log["Sample"]
    third, overlap = len(log) // 3, len(log) // 5 * (layout != "files")
    parts = [log[2 * third :], log[: third + overlap], log[third : 2 * third + overlap]]
    whole = {
        "downloads": pd.concat(parts),
        "newest first": log[::-1],
        "shuffled": log.sample(frac=1, random_state=seed),
    }
    for number, part in enumerate([whole[layout]] if layout in whole else parts):
        part.to_csv(f"in/{number}.csv", index=False)
    if kind == "signal":
        assert records(kind, "in") == 1
    else:
        totals = fadebench.rain_statistics("in", levels=5).sensors.total_mm
        assert totals.tolist() == approx([log["Rain (mm)"].sum()], abs=0.001)


@pytest.mark.parametrize("kind", ["signal", "depths"])
def test_two_sensors_in_different_blocks_of_a_long_file_are_refused(kind, monkeypatch):
    one, other = (sensor_log(kind, n, 11 * n).to_csv(index=False, header=not n) for n in (0, 1))
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", len(one.partition("\n")[2]) - 2)
    Path("all.csv").write_text(one + other)
    with pytest.raises(InputError, match='all.csv.*"channel": "HEADER"'):
        records(kind, "all.csv")


def test_months_in_a_folder_for_each_link_are_joined_by_the_folder():
    for name, divisor in (("ridge", 1), ("mill", 2)):
        Path(name).mkdir()
        for month, rows in (("may", slice(1500)), ("june", slice(1500, None))):
            raw.table(f"{name}/{month}.csv", TIME[rows], RSL=-45 - FADE[rows] / divisor)
    Path("d.csv").write_text("Link,Length (km)\nridge,5\nmill,2.5\n")
    campaign = fadebench.ingest(
        ["ridge", "mill"],
        rain=raw.gauge_log(),
        details="d.csv",
        table=LINK,
        chain=Chain(levels=[1]),
    )
    found = campaign.databank.to_frame()
    assert found[["link_id", "length_km"]].to_numpy().tolist() == [["mill", 2.5], ["ridge", 5]]
    assert found.attenuation_db.tolist() == approx([TRUE_DB / 2, TRUE_DB], abs=0.011)


@pytest.mark.parametrize("with_dry_rows", [False, True])
def test_two_buckets_side_by_side_are_two_though_they_mostly_agree(with_dry_rows):
    totals = []
    for name, catch in (("north", 1), ("south", 0.97)):
        tips = np.diff(np.floor(catch * RAIN.cumsum() / 60 / 0.2), prepend=0).astype(int)
        if with_dry_rows:
            raw.table(f"{name}.csv", END, **{"Rain (mm)": 0.2 * tips})
        else:
            raw.table(f"{name}.csv", END.repeat(tips), **{"Rain (mm)": 0.2})
        totals.append(0.2 * tips.sum())
    assert fadebench.rain_statistics("*.csv").sensors.total_mm.tolist() == approx(totals, abs=0.01)


def test_gauges_that_each_report_once_in_a_file_keep_their_numbers():
    minutes = pd.to_timedelta(np.random.default_rng(0).permutation(12) * 4, "min")
    for hour in range(30):
        depth = np.arange(1, 13) * 1.13 * (hour % 3 == 0)
        raw.table(f"{hour}.csv", TIME[60 * hour] + minutes, id=range(12), **{"Rain (mm)": depth})
    totals = fadebench.rain_statistics("*.csv", levels=10).sensors.set_index("sensor").total_mm
    assert totals.to_dict() == approx({str(n): 11.3 * (n + 1) for n in range(12)})


def test_one_name_for_two_gauges_is_refused():
    for n in range(2):
        sensor_log("tips", n, 0).assign(Gauge="roof").to_csv(f"{n}.csv", index=False)
    with pytest.raises(InputError, match="(0.csv.*1.csv|1.csv.*0.csv).*'roof'"):
        fadebench.rain_statistics("?.csv")


def test_the_names_of_partitions_are_columns():
    names, sites = ["a", "b", "c"], ["north", "north", "Süd/Ost"]
    link_table(names, sites, "long")[0].to_parquet("k=5", partition_cols=["Site", "Polarization"])
    check_links(fadebench.load_databank("k=5"), names, sites)
    logs = [
        pd.DataFrame({"Time": END[SHORT], "Rain (mm)": d, "gauge": n})
        for n, d in zip(names, DEPTHS, strict=True)
    ]
    pd.concat(logs).assign(year=2021).to_parquet("logs", partition_cols=["gauge", "year"])
    found = fadebench.rain_statistics("logs", levels=5).sensors
    assert found.sensor.tolist() == names
    assert found.total_mm.tolist() == approx([depth.sum() for depth in DEPTHS], abs=0.001)
