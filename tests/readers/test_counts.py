"""Every row is used, or counted under a reason. All the data is simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fadebench
import raw_files as raw
from fadebench import Chain, InputError, RowCount, TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.support.counts import CountError
from raw_files import END, FADE, RAIN, TIME
from support import network, radar_dataset, rain_fields, thies_telegram, write

LINK = {"frequency_ghz": 23, "length_km": 5, "polarization": "V"}
SKIP = TableOptions(skip_bad_rows=True, constants=LINK)
HEADER = "header or title"
TABLE = """Links of the roof
Link,Frequency (GHz),Length (km),Polarization,% time,Rain rate (mm/h),Attenuation (dB),Remark
a,23,5,V,0.01,40,20,"two
lines"
a,23,5,V,0.1,12,7,

# Checked
a,23,5,V,100,0,0,
b,23,5,V,0.01,40,oops,
b,23,5,V,0.1,12,6,
c,23,5,V,,,,
Source: made up
"""


def counts(result):
    return {c.origin: (c.read, c.used, c.left_out) for c in result.row_counts}


def test_a_table_of_links_by_hand():
    write("again.csv", "Link,% time,Attenuation (dB)\na,0.1,7\na,1,2\n")
    bank = fadebench.load_databank([write("t.csv", TABLE), "again.csv"], SKIP)
    left_out = {HEADER: 2, "blank": 1, "comment, footnote or repeated header": 2, "bad": 1}
    left_out |= {"inside a quoted cell": 1, "at 0 or 100 %, or at no percentage": 1}
    assert counts(bank) == {
        "t.csv": (12, 3, left_out | {"link without a measurement": 1}),
        "again.csv": (3, 1, {HEADER: 1, "repeated": 1}),
    }


def test_a_workbook_by_hand():
    sheets = {
        "Fades": [["Attenuation"], [], ["% time", 0.01, 0.1, 100], ["Attenuation (dB)", 20, 7, 0]],
        "Rain": [["Site", "% time", "Rain rate (mm/h)"], ["Fades", 0.01, 40], ["far", 0.01, 50]],
        "Thanks": [["To all"], ["who helped"]],
    }
    with pd.ExcelWriter("t.xlsx") as book:
        for name, rows in sheets.items():
            pd.DataFrame(map(pd.Series, rows)).to_excel(
                book, sheet_name=name, header=False, index=False
            )
    found = [
        (c.unit, c.read, c.used, c.left_out)
        for c in fadebench.load_databank("t.xlsx", SKIP).row_counts
    ]
    assert found == [
        ("row", 2, 0, {"sheet passed over": 2}),
        ("row", 4, 1, {HEADER: 2, "blank": 1}),
        ("column", 3, 2, {"at 0 or 100 %, or at no percentage": 1}),
        ("row", 3, 1, {HEADER: 1, "rain of no link": 1}),
    ]


def test_gauges_by_hand():
    log = pd.DataFrame({"Time": END, "N (mm)": RAIN / 60, "S (mm)": RAIN / 90, "Dead (mm)": 0.0})
    log.loc[:9, "N (mm)"] = np.nan  # Another gauge still uses these rows.
    log.loc[5:11, "S (mm)"] = np.nan
    stray = log[20:21].assign(Time=pd.Timestamp("2000-01-01"))
    pd.concat([stray, log, log[-3:]]).to_csv("g.csv", index=False)
    raw.gauge_dataset("other", step_min=5).to_netcdf("g.nc")
    left_out = {HEADER: 1, "repeated": 3, "far from all others in time": 1, "no value": 5}
    assert counts(fadebench.rain_statistics(["g.csv", "g.nc"])) == {
        "g.csv": (3005, 2995, left_out),
        "g.nc": (600, 600, {}),
    }
    chosen = fadebench.rain_statistics(["g.csv", "g.nc"], gauge="N")
    assert counts(chosen)["g.nc"] == (600, 0, {"gauge rejected or not chosen": 600})


def test_a_campaign_by_hand():
    good = pd.DataFrame({"Time": TIME, "Link": "a", "RSL": -45 - FADE})
    stray = good[:2].assign(Time=TIME[:2] - pd.Timedelta(days=900))
    pd.concat([stray, good, good[-4:], good.assign(Link="flat", RSL=-50)]).to_csv(
        "s.csv", index=False
    )
    time = TIME.where(np.arange(3000) >= 7)
    raw.link_file("l.nc", time=time)
    raw.table("w.csv", **{"Pressure (hPa)": 1000, "Temperature (C)": 15, "Humidity (%)": 50})
    write("d.csv", "Link,Site\n\na,roof\n")
    campaign = fadebench.ingest(
        ["s.csv", "l.nc"], rain=raw.gauge_log(), weather="w.csv", details="d.csv", table=SKIP
    )
    left_out = {HEADER: 1, "repeated": 4, "far from all others in time": 2}
    assert counts(campaign) == {
        "s.csv": (6007, 3000, left_out | {"link rejected or not chosen": 3000}),
        "l.nc": (3000, 2993, {"no time": 7}),
        "d.csv": (3, 1, {HEADER: 1, "blank": 1}),
        "gauge.csv": (3001, 3000, {HEADER: 1}),
        "w.csv": (3001, 3000, {HEADER: 1}),
    }


def test_channels_that_are_not_wanted_and_the_scans_of_a_radar():
    signals = network(1, 3000)[0]
    signals.isel(sublink_id=[0, 0]).assign_coords(sublink_id=["one", "two"]).to_netcdf("l.nc")
    raw.table("g.csv", signals.time, **{"Rain (mm/h)": (signals.tsl - signals.rsl)[0, 0] - 60})
    campaign = fadebench.ingest("l.nc", rain="g.csv", chain=Chain(channels="first"))
    assert counts(campaign)["l.nc"] == (6000, 3000, {"link rejected or not chosen": 3000})
    radar = radar_dataset(rain_fields(30, (20, 20)))
    radar.isel(time=slice(20)).to_netcdf("a.nc")
    radar.isel(time=slice(15, None)).to_netcdf("b.nc")
    drawn = fadebench.synthesize(["a.nc", "b.nc", Path("a.nc").absolute()], **LINK)
    assert counts(drawn) == {"a.nc": (20, 20, {}), "b.nc": (15, 10, {"repeated": 5})}


def test_telegrams_by_hand():
    lines = [thies_telegram(minute, drops=100 + 9 * minute) for minute in range(1, 40)]
    write("a.txt", "".join(["Roof\n", *lines[:30], lines[29], "\n", lines[30][:99]]))
    write("b.txt", "".join(lines[28:]))
    result = fadebench.analyse_drops(["a.txt", "b.txt"], frequency_ghz=23, polarization="V")
    assert counts(result) == {
        "a.txt": (34, 30, {HEADER: 1, "blank": 1, "bad": 1, "repeated": 1}),
        "b.txt": (11, 9, {"repeated": 2}),
    }


@pytest.mark.parametrize(
    "command",
    [
        "import t.csv --out b.parquet",
        "rank t.csv --models lin",
        "compare t.csv --models lin",
        "check b.json --update --databank t.csv --models lin",
        "time t.csv --models lin",
        "transform t.csv --to-length 2 --method lin",
        "predict --links t.csv --models lin",
    ],
)
def test_the_count_is_in_json(cli, command):
    write("t.csv", "".join(TABLE.splitlines(keepends=True)[1:6]))
    left_out = {HEADER: 1, "blank": 1, "inside a quoted cell": 1}
    expected = {"origin": "t.csv", "read": 5, "used": 2, "left_out": left_out, "unit": "row"}
    assert cli(f"{command} --format json").json["row_counts"] == [expected]


def test_a_step_that_loses_a_row_is_an_error_and_no_broken_file(monkeypatch):
    with pytest.raises(CountError, match=r"^x\b.*5.*3.*1"):
        RowCount("x", read=5, used=3, left_out={"blank": 1})
    only_rows = RawTable.only_rows
    monkeypatch.setattr(
        RawTable, "only_rows", lambda t, keep: only_rows(t, keep & (t.row_numbers != 5))
    )
    with pytest.raises(CountError, match="t.csv"):
        fadebench.load_databank(
            write("t.csv", TABLE.replace("a,23,5,V,0.1,", "\na,23,5,V,0.1,")), SKIP
        )
    write("damaged.csv", Path(raw.gauge_log()).read_text() + "\n\n")
    with pytest.raises(CountError, match="damaged.csv"):
        fadebench.rain_statistics(["gauge.csv", "damaged.csv"])


def test_two_stray_quotation_marks_do_not_hide_the_rows_between():
    rows = ['2024-06-01 10:00,1,"new', "2024-06-01 10:01,2,", '2024-06-01 10:02,3,5"']
    text = "\n".join(["Time,Rain (mm),Remark", *rows])
    with pytest.raises(InputError, match=r"g.csv, row 2\b.*'2024-06-01 10:01,2,'"):
        fadebench.rain_statistics(write("g.csv", text))


DAMAGE = {
    "emptied": lambda line: "",
    "doubled": lambda line: f"{line}\n{line}",
    "cut": lambda line: line[: len(line) // 2],
    "commented": lambda line: f"# {line}",
    "longer": lambda line: f"{line},7,8",
    "garbled": lambda line: line.replace("0", "?", 1),
    "text": lambda line: "restart",
    "delimiters": lambda line: ",,",
    "last cell": lambda line: line.rpartition(",")[0] + ",",
    "quote": lambda line: line.replace(",", ',"', 1),
    "late quote": lambda line: f'{line}"',
    "broken line": lambda line: line.replace(",", "\n", 1),
    "zeros": lambda line: "\0\0\0" + line,
}


def clean_files():
    levels, short = [0.001, 0.003, 0.01, 0.03, 0.1], slice(150, 450)
    long = pd.DataFrame({"Link": np.repeat(["a", "b"], 5), "% time": levels * 2, "Rain (mm/h)": 30})
    curves = pd.DataFrame({"% time": levels, "18 GHz (dB)": 9.5, "38 GHz (dB)": 20})
    gauge = pd.DataFrame({"Time": END, "Rain (mm/h)": RAIN})[short]
    signal = pd.DataFrame({"Time": TIME, "RSL": -45 - FADE, "Rain (mm/h)": RAIN})[short]
    tables = {
        "long": long.assign(**{"Att (dB)": 10.5}),
        "wide": pd.DataFrame({"Link": list("abcde"), "A 0.01%": 20, "R 0.01%": 40}),
        "curves": curves,
        "sideways": curves.T.reset_index(),
        "gauge": gauge,
        "tips": pd.DataFrame({"Time": END[:300:7] + pd.Timedelta(seconds=9), "Rain (mm)": 0.2}),
        "signal": signal,
    }
    return {
        k: t.to_csv(index=False, header=k != "sideways").splitlines() for k, t in tables.items()
    }


CLEAN = clean_files()


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(CLEAN)),
    st.lists(
        st.tuples(st.floats(0, 0.999), st.sampled_from(sorted(DAMAGE))), min_size=1, max_size=3
    ),
    st.sampled_from(["\n", ""]),
)
@pytest.mark.slow
def test_the_counts_add_up_under_damage_to_any_row(kind, damage, ending):
    lines = list(CLEAN[kind])
    for place, how in damage:
        lines[int(place * len(lines))] = DAMAGE[how](lines[int(place * len(lines))])
    text = "\n".join(lines) + ending
    path = write("f.csv", text)
    try:
        if kind == "signal":
            result = fadebench.ingest(path, table=SKIP, chain=Chain(levels=[10]))
        elif kind in ("gauge", "tips"):
            result = fadebench.rain_statistics(
                path, levels=5, table=TableOptions(skip_bad_rows=True)
            )
        else:
            result = fadebench.load_databank(path, SKIP)
    except CountError:
        raise
    except InputError:
        return
    count = result.row_counts[0]
    assert count.read == len(text.splitlines()) == count.used + sum(count.left_out.values())
    # A damaged row may take with it those that it contradicts, or the rest of its link.
    assert count.used >= len(CLEAN[kind]) - 1 - (6 if kind == "long" else 1) * len(damage)
