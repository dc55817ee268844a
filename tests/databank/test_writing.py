import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench import InputError, export_databank, import_tables, load_databank
from fadebench.support.notices import Code
from support import links, write

FORMS = [
    ("a.parquet", False),
    ("a.csv", False),
    ("a.csv", True),
    ("a.xlsx", False),
    ("a.xlsx", True),
]
NAMES = st.text("ab07=+-@'\",;#é$_<", min_size=1, max_size=6) | st.sampled_from(
    ["NA", "007", "1e3", "a b", "Total"]
)


@st.composite
def tables(draw):
    names = draw(st.lists(NAMES, min_size=1, max_size=5, unique=True))
    frame = links(len(names), seed=draw(st.integers(0, 99)), levels=(0.001, 0.01, 0.1, 1))
    frame["link_id"] = np.repeat(names, 4)
    frame["owner"] = "x" + frame.link_id
    frame["censored"] = draw(st.lists(st.booleans(), min_size=len(frame), max_size=len(frame)))
    frame.loc[draw(st.integers(0, len(frame) - 1)), "rain_rate_mm_h"] = np.nan
    return frame


@pytest.mark.parametrize(("name", "wide"), FORMS)
@given(frame=tables())
@pytest.mark.slow
def test_export_and_import_round_trip(frame, name, wide):
    bank = export_databank(frame, name, wide=wide)
    again = import_tables(name, "again.parquet")
    assert sorted(set(frame.link_id)) == list(again.links.link_id)
    pd.testing.assert_frame_equal(
        load_databank("again.parquet").to_frame(), bank.to_frame(), rtol=1e-14, check_dtype=False
    )
    assert again.hash == bank.hash


@pytest.mark.parametrize(("name", "wide"), FORMS)
def test_credit_and_caveats_survive_export(name, wide):
    bank = export_databank("germany-2018-pooled", name, wide=wide)
    assert load_databank(name).about == bank.about
    assert load_databank(name).hash == bank.hash


@given(st.integers(0, 1000))
@pytest.mark.slow
def test_row_order_never_changes_a_score(seed):
    frame = links(24, links_per_site=2)
    one, other = (
        fadebench.rank(f, models=["lin", "livieratos"])
        for f in (frame, frame.sample(frac=1, random_state=seed))
    )
    assert one.to_dict() == other.to_dict()


def test_formulas_stay_text():
    frame = links(4, levels=[0.01]).assign(link_id=["=1+1", "+a", "-b", "@c"])
    export_databank(frame, "a.xlsx")
    export_databank(frame, "a.csv")
    cells = list(openpyxl.load_workbook("a.xlsx").active["A"])[1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {
        (name, "s") for name in frame.link_id
    }
    assert set(pd.read_csv("a.csv").link_id) == {"'=1+1", "'+a", "'-b", "'@c"}


def test_appending_loses_and_doubles_nothing():
    frame = links(6)
    frame[:36].to_csv("first.csv", index=False)
    frame[18:].to_csv("second.csv", index=False)
    import_tables("first.csv", "bank.parquet", credit="Us")
    bank = import_tables("second.csv", "bank.parquet", append=True)
    assert bank.hash == load_databank(frame).hash
    assert bank.about.credit == "Us"
    (repeats,) = (note for note in bank.notes if note.code is Code.ROWS_REPEATED)
    assert re.findall(r"\d+", repeats) == ["18"]
    before = Path("bank.parquet").read_bytes()
    frame.assign(attenuation_db=frame.attenuation_db + 1)[:1].to_csv("third.csv", index=False)
    with pytest.raises(InputError, match=r"third\.csv\D*2\b.*'percent_time'.*'sim-0'"):
        import_tables("third.csv", "bank.parquet", append=True)
    assert Path("bank.parquet").read_bytes() == before


def test_an_input_is_never_overwritten():
    export_databank(links(2), "a.parquet")
    written_ns = Path("a.parquet").stat().st_mtime_ns
    for write_over in (export_databank, import_tables):
        with pytest.raises(InputError, match=r"a\.parquet.*input"):
            write_over("a.parquet", "./a.parquet")
    assert Path("a.parquet").stat().st_mtime_ns == written_ns


def test_a_full_disk_leaves_the_old_file_whole(monkeypatch):
    def fail(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    old = write("a.csv", "old")
    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(InputError, match=f"a.csv.*{os.strerror(errno.ENOSPC)}"):
        export_databank(links(2), old)
    assert old.read_text() == "old"
    assert list(Path().iterdir()) == [old]


def test_a_kill_during_a_write_leaves_the_old_file_whole():
    bank = export_databank(links(2), "bank/a.parquet")
    script = (
        "import os, fadebench; os.fsync = lambda _: os._exit(9); "
        "fadebench.export_databank('germany-2018', 'bank/a.parquet')"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert load_databank("bank").hash == bank.hash


def test_the_format_is_versioned_and_a_newer_one_is_refused():
    export_databank(links(2), "a.parquet")
    assert json.loads(pq.read_metadata("a.parquet").metadata[b"fadebench"])["format_version"] == 1
    pq.write_table(
        pq.read_table("a.parquet").replace_schema_metadata({"fadebench": '{"format_version": 2}'}),
        "b.parquet",
    )
    with pytest.raises(InputError, match=r"b\.parquet.*version\D*2\b"):
        load_databank("b.parquet")


@pytest.mark.parametrize(
    ("wide", "cells"), [(False, "0.01,42,33.9"), (True, ",,,,42" + "," * 13 + "33.9")]
)
def test_a_filled_template_opens(wide, cells):
    fadebench.write_template("t.csv", **({"wide": True} if wide else {}))
    write("t.csv", Path("t.csv").read_text() + f"a,23,10,H,{cells}\n")
    row = load_databank("t.csv").to_frame().iloc[0]
    assert (row.percent_time, row.rain_rate_mm_h, row.attenuation_db) == approx((0.01, 42, 33.9))
    with pytest.raises(InputError, match=r"^t\.csv"):
        fadebench.write_template("t.csv")


def test_the_built_in_databanks_carry_their_provenance():
    banks = fadebench.list_databanks().set_index("name")
    assert list(banks.index) == [
        "europe-us-radar",
        "germany-2018",
        "germany-2018-corrected",
        "germany-2018-corrected-pooled",
        "germany-2018-pooled",
        "germany-2018-radar",
        "italy-2022",
        "italy-2022-pooled",
    ]
    assert banks[["credit", "licence", "caveats", "method"]].map(bool).all(axis=None)
    assert banks.data.str.contains(r"\d days.*annual").all()
    assert list(banks.index[banks.default]) == [fadebench.load_databank().name]
    germany = load_databank("germany-2018").links
    assert set(germany.latitude_deg) == {51}
    assert "longitude_deg" not in germany
    default = fadebench.rank()
    assert default.sites >= 15
    assert default.levels.percent_time.nunique() >= 7
