"""What a workbook hides is read, and a note counts it."""

import re
import zipfile

import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from fadebench import TableOptions, load_databank
from fadebench.support.notices import Code
from messages import notice, quotes
from support import codes

HEADER = ["Link", "Frequency (GHz)", "Length (km)", "Pol", "% time", "Attenuation (dB)"]
LONG = [[*HEADER, "Latitude", "Remark"]] + [
    [link, 18, 5, "H", percent, fade, 51, "fine"]
    for link in "ABC"
    for percent, fade in ((0.001, 30), (0.01, 20), (0.03, 12), (0.1, 7))
]


def workbook(name, rows, hidden_rows=(), hidden_columns=""):
    """Rows are numbered, and columns lettered, as a spreadsheet shows them."""
    if name.endswith(".xls"):
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(at, column, cell)
        for number in hidden_rows:
            sheet.row(number - 1).hidden = True
        for letter in hidden_columns:
            sheet.col(ord(letter) - ord("A")).hidden = True
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for number in hidden_rows:
            book.active.row_dimensions[number].hidden = True
        for letter in hidden_columns:
            book.active.column_dimensions[letter].hidden = True
    book.save(name)
    return name


def rewritten(name, pattern, replacement):
    """The workbook as another program would write its sheet."""
    with zipfile.ZipFile(name) as old, zipfile.ZipFile("other.xlsx", "w") as new:
        for part in old.namelist():
            xml = old.read(part)
            new.writestr(part, re.sub(pattern, replacement, xml) if "sheet1" in part else xml)
    return "other.xlsx"


@settings(max_examples=12)
@given(st.sampled_from(["a.xlsx", "a.xls"]), st.sets(st.integers(1, 16)))
def test_hidden_rows_change_nothing_and_those_with_data_are_counted(name, hidden):
    bank = load_databank(workbook(name, LONG, hidden))
    assert bank.hash == load_databank(workbook("plain.xlsx", LONG)).hash
    n_with_data = len(hidden & set(range(2, 14)))
    counts = [re.search(r"(\d+) rows?", n)[1] for n in bank.notes if n.code == Code.HIDDEN_CELLS]
    assert counts == [str(n_with_data)] * bool(n_with_data)


def test_the_command_says_how_to_leave_them_out(cli):
    workbook("a.xlsx", LONG, range(6, 10))
    assert quotes(cli("import a.xlsx --out a.parquet").err, 4, "6-9", "--where")


@pytest.mark.parametrize(
    ("pattern", "replacement", "n_notes"),
    [
        (rb'hidden="1"', b"hidden='true'", 1),
        (rb'hidden="1"', b'ht="0" customHeight="1"', 1),
        (rb'<row r="\d+"', b"<row", 1),
        (rb'hidden="1"', b'hidden="false" ht="0.75"', 0),
    ],
)
def test_other_programs_hide_rows_in_other_words(pattern, replacement, n_notes):
    name = rewritten(workbook("a.xlsx", LONG, [6, 7, 8]), pattern, replacement)
    notes = [note for note in load_databank(name).notes if note.code == Code.HIDDEN_CELLS]
    assert [quotes(note, 3, "6-8") for note in notes] == [True] * n_notes


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls"])
def test_a_hidden_column_is_named_only_if_it_is_used(name):
    workbook(name, LONG, hidden_columns="GH")
    note = notice(load_databank(name).notes, Code.HIDDEN_CELLS)
    assert quotes(note, 1, "'Latitude'", "ignore")
    assert not quotes(note, "'Remark'")
    without = load_databank(name, TableOptions(ignore=["Latitude"]))
    assert Code.HIDDEN_CELLS not in codes(without.notes)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ([["% time", "18 GHz (dB)", "38 GHz (dB)"], [0.01, 9, 20], [0.1, 4, 8]], "'38 GHz (dB)'"),
        ([["% time", 0.01, 0.03, 0.1], ["Attenuation (dB)", 20, 12, 7]], "'0.03'"),
    ],
)
def test_a_hidden_link_or_level_is_named(rows, named):
    options = TableOptions(constants={"frequency": 18, "length": 5, "polarization": "H"})
    bank = load_databank(workbook("a.xlsx", rows, hidden_columns="C"), options)
    assert quotes(notice(bank.notes, Code.HIDDEN_CELLS), 1, named)
