"""The form of what is written: cells, widths, blanks to fill in, and a table's metadata."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

from fadebench import InputError, TableOptions, export_databank, import_tables, load_databank
from fadebench.databank import days
from fadebench.databank import write as writing
from fadebench.support.notices import Code
from support import codes, plain_points, write

FRAME = plain_points([20.0, 5, 7], [40.0, 9, 8], link_id=list("aab"), percent_time=[0.01, 0.1, 0.1])


def sheet_of(**columns):
    return openpyxl.load_workbook(io.BytesIO(writing.to_xlsx({"s": pd.DataFrame(columns)})))["s"]


def test_csv_with_semicolons_has_decimal_commas_in_numbers_and_bounds_only():
    frame = pd.DataFrame({"=x": [-1.5, np.nan], "text": [">2.5", "v1.2"]})
    assert writing.to_csv(frame) == "'=x,text\n-1.5,>2.5\n,v1.2\n"
    assert writing.to_csv(frame, semicolons=True) == "'=x;text\n-1,5;>2,5\n;v1.2\n"


def test_only_csv_beyond_ascii_is_marked_for_excel():
    for text, start in (("e", b"a\n"), ("é", b"\xef\xbb\xbfa\n")):
        writing.write_table(pd.DataFrame({"a": [text]}), "t.csv")
        assert Path("t.csv").read_bytes() == start + f"{text}\n".encode()
    writing.write_table(pd.DataFrame({"a": [1]}, ["row"]), "t.parquet")
    assert pq.read_table("t.parquet").to_pydict() == {"a": [1]}


def test_a_workbook_is_laid_out_to_be_read():
    long_header = "abcdefghi jk lmnopqrst uv wxyzab cdefgh"
    columns = {long_header: [1.5, np.nan], "b": ["x" * 20, ">5"], "c": ["x" * 110, "x" * 190]}
    sheet = sheet_of(**columns)
    assert [sheet.column_dimensions[letter].width for letter in "ABC"] == [14, 23, 110]
    # The header wraps to four lines of 12 letters, and the long text to three of 95.
    assert [sheet.row_dimensions[row].height for row in (1, 2, 3)] == [60, None, 45]
    assert [sheet[cell].alignment.wrap_text for cell in ("A1", "C2", "C3")] == [True, None, True]
    assert (sheet["B3"].alignment.horizontal, sheet["A3"].value) == ("right", None)
    assert (sheet["A1"].font.bold, sheet["A1"].font.size) == (True, 11)


def test_a_workbook_holds_a_time_with_its_zone_and_the_longest_text_that_excel_can():
    sheet = sheet_of(time=[pd.Timestamp("2020-01-02", tz="UTC")], text=["x" * 32767])
    assert sheet["A2"].value == "2020-01-02T00:00:00+00:00"
    assert (sheet.row_dimensions[1].height, sheet.row_dimensions[2].height) == (15, 400)


@pytest.mark.parametrize("text", ["x" * 32768, "x\x01"], ids=["long", "control"])
def test_text_that_a_workbook_cannot_hold_is_refused(text):
    with pytest.raises(InputError, match="'Note'.*CSV"):
        sheet_of(Note=[text])


def test_more_rows_than_a_sheet_has_are_refused():
    with pytest.raises(InputError, match="1,048,576.*wide=True"):
        sheet_of(a=np.zeros(2**20))  # With the header, one too many.


def test_a_blank_has_the_inputs_and_never_the_measurements():
    export_databank(FRAME, "blank.csv", blank=True)
    blank = pd.read_csv("blank.csv")
    assert list(blank.rain_rate_mm_h) == [40, 9, 8]
    assert list(blank.columns[blank.isna().all()]) == ["my-model"]
    assert "attenuation_db" not in blank
    with pytest.raises(InputError, match=r"^blank\.csv"):
        export_databank(FRAME, "blank.csv", blank=True)


@pytest.mark.parametrize(
    ("frame", "name", "blank", "quoted"),
    [
        (FRAME, "a.parquet", False, "Parquet"),
        (FRAME, "a.csv", True, "predictions"),
        (FRAME.assign(wind=[1, 2, 3]), "a.csv", False, "wind"),
    ],
)
def test_what_has_no_wide_form_is_refused(frame, name, blank, quoted):
    with pytest.raises(InputError, match=f"{quoted}.*wide=True"):
        export_databank(frame, name, wide=True, blank=blank)


def test_a_table_is_long_unless_asked_and_parquet_keeps_a_missing_text():
    frame = FRAME.assign(
        site=list("XXY"), owner=[None, None, "me"], latitude_deg=[np.nan] * 2 + [5]
    )
    export_databank(frame, "a.csv")
    assert pd.read_csv("a.csv").shape[0] == 3
    export_databank(frame, "a.parquet")
    stored = pq.read_table("a.parquet").to_pydict()
    assert (stored["owner"], stored["latitude_deg"]) == ([None, None, "me"], [None, None, 5])


def test_a_damaged_parquet_file_is_not_read_as_other_numbers():
    export_databank(FRAME.assign(length_km=[1.2345, 1.2345, 2]), "a.parquet")
    column = pq.read_metadata("a.parquet").row_group(0).column(2)
    content = bytearray(Path("a.parquet").read_bytes())
    content[column.data_page_offset + column.total_compressed_size - 3] ^= 1
    with pytest.raises(InputError, match=r"b\.parquet"):
        load_databank(write("b.parquet", bytes(content)))


def test_an_import_keeps_its_provenance_until_new_is_given():
    first = import_tables(FRAME, "a.parquet", title="T", credit="C", licence="L", caveats="x")
    assert Code.FILE_WRITTEN not in codes(first.notes)
    more = FRAME.assign(link_id=list("ccd"), attenuation_db=[20, -5, 7])
    skip = TableOptions(skip_bad_rows=True)
    added = import_tables(more, "a.parquet", append=True, table=skip, licence="M")
    about = added.about
    assert (about.title, about.credit, about.licence) == ("T", "C", "M")
    assert about.method == first.about.method != ""
    assert codes(about.caveats) == [Code.DATABANK_CAVEAT, Code.ROWS_SKIPPED]
    assert (len(added.links), Code.FILE_WRITTEN in codes(added.notes)) == (4, False)
    replaced = import_tables(FRAME, "a.parquet")
    assert (len(replaced.links), replaced.notes[-1].code) == (2, Code.FILE_WRITTEN)


def test_an_import_never_deletes_what_it_read():
    import_tables(FRAME, "bank/a.parquet", append=True)
    with pytest.raises(InputError, match="append=True.*where="):
        import_tables(FRAME, "bank/a.parquet", append=True, where="link_id=a")
    with pytest.raises(InputError, match=r"a\.parquet.*input"):
        import_tables("bank", "bank/a.parquet")


def test_a_missing_value_is_null_in_parquet_and_a_level_with_none_has_no_wide_column():
    frame = FRAME.assign(rain_rate_mm_h=[np.nan, 9, 8])
    export_databank(frame, "a.parquet")
    assert pq.read_table("a.parquet")["rain_rate_mm_h"].null_count == 1
    export_databank(frame, "a.csv", wide=True)
    assert list(pd.read_csv("a.csv").filter(like="%")) == [
        "R 0.1% (mm/h)",
        "A 0.01% (dB)",
        "A 0.1% (dB)",
    ]


def test_tallies_that_do_not_fit_are_kept_for_every_second_link(monkeypatch):
    bank = load_databank(plain_points([20.0] * 6, [40.0] * 6))
    time = np.random.default_rng(0).integers(0, 256, (6, 32, 3, days.BINS), np.uint8)
    period = days.Period(bank.links.link_id.to_numpy(object), np.arange(32), 1, time)
    # Each link's 7,872 random bytes take 10,500 in Base64.
    monkeypatch.setattr(writing, "_MOST_METADATA_BYTES", 40_000)
    export_databank(replace(bank, days=(period,)), "a.parquet")
    assert list(load_databank("a.parquet").days[0].link_id) == ["L000", "L002", "L004"]
