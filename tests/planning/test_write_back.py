"""A planner's file comes back as theirs, with our columns on the right."""

import datetime
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import PatternFill
from openpyxl.worksheet.filters import AutoFilter
from openpyxl.worksheet.table import Table

import fadebench
from fadebench import TableOptions
from fadebench.planning.sheet import Added
from fadebench.planning.write_back import write_back
from fadebench.readers.plans.sheet import open_tables
from fadebench.support.notices import Code
from messages import raises_quoting
from support import codes, write

HEAD = ["Link", "Frequency (GHz)", "Length (km)", "Pol", "R001", "Margin (dB)"]
OWN = {
    "On air": (datetime.datetime(2024, 3, 1), "dd/mm/yyyy"),
    "Load": (0.35, "0%"),
    "Protected": (True, "General"),
    "Licence": ("00417", "@"),
    "Note": ("=1+1", "General"),
}
RED, AMBER = "FFC7CE", "FFEB9C"  # Those of Excel's styles Bad and Neutral.
FIRST_ADDED = len(HEAD) + len(OWN) + 1


def workbook():
    """Under a title, P.530 passes the first link and fails the second. The third needs a check."""
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Plan"
    sheet.append(["Backhaul, phase 2"])
    sheet.append([*HEAD, *OWN])
    for row in (["a", 23, 10, "H", 42, 40], ["b", 23, 10, "H", 42, 20], ["c", 7, 30, "H", 42, 40]):
        sheet.append([*row, *(value for value, _ in OWN.values())])
        for cell, (_, number_format) in zip(sheet[sheet.max_row][6:], OWN.values(), strict=True):
            cell.number_format = number_format
        sheet.cell(sheet.max_row, FIRST_ADDED - 1).data_type = "s"
    sheet["A3"].fill = PatternFill("solid", fgColor="FFFF00")
    sheet.row_dimensions[4].hidden = True
    book.create_sheet("Owners").append(["North", "Ana"])
    return book


def answer(book, out="out.xlsx"):
    book.save("plan.xlsx")
    return fadebench.predict(links="plan.xlsx", models="itu-p530-17", out=out)


def described(sheet, last_column):
    cells = (cell for row in sheet.iter_rows(max_col=last_column) for cell in row)
    return [(c.value, c.data_type, c.number_format, c.fill.fgColor.rgb) for c in cells]


def test_cells_formats_colours_hidden_rows_and_other_sheets_stay():
    plan = answer(workbook())
    theirs, back = openpyxl.load_workbook("plan.xlsx"), openpyxl.load_workbook("out.xlsx")
    assert back.sheetnames == ["Plan", "Owners", "Assumptions"]
    assert described(back["Plan"], FIRST_ADDED - 1) == described(theirs["Plan"], FIRST_ADDED - 1)
    assert described(back["Owners"], 2) == described(theirs["Owners"], 2)
    assert back["Plan"].row_dimensions[4].hidden
    assert Code.NOT_KEPT not in codes(plan.notes)


def test_the_verdict_is_coloured_the_details_are_folded_and_there_is_a_filter():
    answer(workbook())
    sheet = openpyxl.load_workbook("out.xlsx")["Plan"]
    header, *verdicts = (sheet.cell(row, FIRST_ADDED) for row in range(2, 6))
    assert [header.value, *(cell.value[:4] for cell in verdicts)] == [
        "Verdict",
        "pass",
        "fail",
        "pass",
    ]
    green, red, amber = (bytes.fromhex(cell.fill.fgColor.rgb)[1:] for cell in verdicts)
    assert (green[1] > green[0], red[0] > red[1], amber not in (green, red)) == (True, True, True)
    assert sheet.auto_filter.ref == f"A2:{sheet.cell(5, sheet.max_column).coordinate}"
    folded = {
        cell.value
        for cell in sheet[2]
        if (own := sheet.column_dimensions[cell.column_letter]).hidden and own.outlineLevel == 1
    }
    assert "ITU-R P.530-17: fades a year" in folded
    assert folded.isdisjoint(["Verdict", "Remarks", "ITU-R P.530-17: margin needed (dB)", *HEAD])


def test_formulas_come_back_as_their_values_or_else_as_text():
    book = workbook()
    book["Plan"]["F3"], book["Owners"]["C1"] = "=20*2", "=A1"
    book.calculation.fullCalcOnLoad = False
    book.save("raw.xlsx")
    with zipfile.ZipFile("raw.xlsx") as raw, zipfile.ZipFile("plan.xlsx", "w") as saved:
        for name in raw.namelist():  # As a spreadsheet saves the first, with its value.
            xml = raw.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            saved.writestr(name, xml.replace(b"20*2</f><v />", b"20*2</f><v>40</v>"))
    plan = fadebench.predict(links="plan.xlsx", models="itu-p530-17", out="out.xlsx")
    back = openpyxl.load_workbook("out.xlsx")
    assert back["Plan"]["F3"].value == 40
    assert (back["Owners"]["C1"].value, back["Owners"]["C1"].data_type) == ("=A1", "s")
    assert Code.NOT_KEPT in codes(plan.notes)


def test_what_may_not_be_kept_is_named():
    book, chart = workbook(), BarChart()
    chart.add_data(Reference(book["Plan"], 6, 3, 6, 5))
    book["Owners"].add_chart(chart)
    (note,) = (note for note in answer(book).notes if note.code is Code.NOT_KEPT)
    assert "chart" in note
    assert Code.NOT_KEPT in codes(answer(workbook(), "out.csv").notes)


def test_a_table_is_widened_and_gets_no_second_filter():
    book = workbook()
    book["Plan"].add_table(Table(displayName="Links", ref="A2:K5"))
    answer(book)
    sheet = openpyxl.load_workbook("out.xlsx")["Plan"]
    assert sheet.tables["Links"].column_names == [cell.value for cell in sheet[2]]
    assert sheet.tables["Links"].ref == f"A2:{sheet.cell(5, sheet.max_column).coordinate}"
    assert sheet.auto_filter.ref is None


def test_columns_that_are_hidden_to_the_end_do_not_hide_ours():
    book = workbook()
    book["Plan"].column_dimensions.group("K", "XFD", hidden=True)
    answer(book)
    dimensions = openpyxl.load_workbook("out.xlsx")["Plan"].column_dimensions
    assert (dimensions["K"].max, dimensions["K"].hidden, dimensions["L"].hidden) == (
        11,
        True,
        False,
    )


def test_under_a_header_of_two_rows_the_answers_can_be_read_again():
    book = openpyxl.Workbook()
    for row in ([*HEAD, None], [*[None] * 5, "QPSK", "64QAM"], ["a", 23, 10, "H", 42, 40, 20]):
        book.active.append(row)
    answer(book)
    assert openpyxl.load_workbook("out.xlsx").active["H3"].value == "fail: 64QAM"
    again = fadebench.predict(links="out.xlsx", models="itu-p530-17")
    assert again.verdicts.verdict.item() == "fail: 64QAM"


@pytest.mark.parametrize("out", ["out.xlsx", "out.csv"])
def test_a_users_header_that_we_quote_stays_text(out):
    write(
        "plan.csv", f"{','.join(HEAD[:5])},=HYPERLINK(1) margin\na,23,10,H,42,40\nb,23,10,H,42,x\n"
    )
    fadebench.predict(links="plan.csv", models="itu-p530-17", out=out)
    if out.endswith("csv"):
        assert ",=" not in Path(out).read_text().replace('"', "")
    else:
        cells = [cell for sheet in openpyxl.load_workbook(out) for row in sheet for cell in row]
        assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}


@pytest.mark.parametrize(("name", "mark"), [("São João", b"\xef\xbb\xbf"), ("Rio", b"")])
def test_a_csv_with_accents_says_that_it_is_utf_8(name, mark):
    Path("plan.csv").write_bytes(f"{','.join(HEAD)}\n{name},23,10,H,42,40\n".encode("cp1252"))
    fadebench.predict(links="plan.csv", models="itu-p530-17", out="out.csv")
    assert Path("out.csv").read_bytes().startswith(mark + b"Link,")
    assert name in Path("out.csv").read_text("utf-8-sig")


@pytest.mark.skipif(sys.platform == "win32", reason="It has no limit on a file's size to set.")
@pytest.mark.parametrize("source", ["plan.xlsx", "plan.csv"])
@pytest.mark.slow
def test_a_full_disk_leaves_a_clear_error_and_the_old_file(source):
    import resource

    workbook().save("plan.xlsx")
    write("plan.csv", ",".join(HEAD) + "\na,23,10,H,42,40" * 300)
    write("out.xlsx", "old")
    run = subprocess.run(
        [
            sys.executable,
            "-B",
            "-m",
            "fadebench",
            "predict",
            "--links",
            source,
            "--out",
            "out.xlsx",
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        capture_output=True,
        text=True,
    )
    assert (run.returncode, "out.xlsx" in run.stderr, "Traceback" in run.stderr) == (2, True, False)
    assert Path("out.xlsx").read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"plan.xlsx", "plan.csv", "out.xlsx"}


def written_back(book, **columns):
    """The sheet of a workbook with these columns added. Its links are its last rows."""
    book.save("plan.xlsx")
    (table,) = open_tables(Path("plan.xlsx"), TableOptions(sheets=[book.active.title]))
    added = Added(pd.DataFrame(columns, table.row_numbers), range(1, 2), [])
    assumptions = ["Short.", "x" * 94, "x" * 95, "x" * 190, "x" * 40_000]
    write_back(table, pd.DataFrame(), added, assumptions, "out.xlsx", [Path("plan.xlsx")])
    return openpyxl.load_workbook("out.xlsx")


def test_our_columns_are_wide_and_their_header_high_enough_to_read():
    # In 11 characters, the long header takes three lines of 15 points.
    columns = {"Verdict": "pass", "12345 67890 12345 789012": 1.5, "Remarks": "x" * 30}
    sheet = written_back(workbook(), **columns, More="x" * 70)["Plan"]
    dimensions = [sheet.column_dimensions[letter] for letter in "LMNO"]
    assert [each.width for each in dimensions] == [13, 13, 32, 60]
    assert [each.collapsed for each in dimensions] == [False, False, True, False]
    assert sheet.sheet_format.outlineLevelCol == 1
    assert sheet.row_dimensions[2].height == 45
    assert (sheet["L2"].font.bold, sheet["L2"].alignment.wrap_text) == (True, True)
    assert not sheet.merged_cells.ranges
    assert written_back(workbook(), Verdict="pass")["Plan"].row_dimensions[2].height == 15


def test_bounds_and_single_letters_stand_among_the_numbers_and_every_row_is_written():
    columns = {"Verdict": "pass", "Value": [1.5, ">99.9", "no"], "Letter": ["H", "<3", "a>"]}
    sheet = written_back(workbook(), **columns)["Plan"]
    assert [cell.value for (cell,) in sheet["M3:M5"]] == columns["Value"]
    on_the_right = [c.value for row in sheet["L3:N5"] for c in row if c.alignment.horizontal]
    assert on_the_right == ["H", ">99.9", "<3"]


def test_a_fail_is_red_whatever_follows_it_and_any_other_doubt_is_amber():
    sheet = written_back(workbook(), Verdict=["fail: QPSK", "unknown", "fail"])["Plan"]
    assert [cell.fill.fgColor.rgb[2:] for (cell,) in sheet["L3:L5"]] == [RED, AMBER, RED]


def test_our_header_spans_a_header_of_two_rows_and_the_filter_is_on_the_lower():
    book = openpyxl.Workbook()
    for row in ([*HEAD, None], [*[None] * 5, "QPSK", "64QAM"], ["a", 23, 10, "H", 42, 40, 20]):
        book.active.append(row)
    sheet = written_back(book, Verdict="pass", **{"12345678901 " * 3: 1}).active
    assert sorted(map(str, sheet.merged_cells.ranges)) == ["H1:H2", "I1:I2"]
    assert (sheet["H1"].value, sheet.auto_filter.ref) == ("Verdict", "A2:I3")
    assert sheet.row_dimensions[1].height == 30  # The lower row holds the third line.


def test_the_assumptions_can_be_read_whole_and_only_the_links_sheet_is_selected():
    book = written_back(workbook(), Verdict="pass")
    sheet = book["Assumptions"]
    assert (sheet["A1"].font.bold, sheet["A2"].value) == (True, "Short.")
    assert [sheet.row_dimensions[row].height for row in range(2, 7)] == [15, 15, 30, 45, 400]
    assert sheet["A5"].alignment.wrap_text
    assert len(sheet["A6"].value) == 32_000  # A cell of Excel holds 32,767 characters.
    assert [each.title for each in book if each.sheet_view.tabSelected] == ["Plan"]
    assert not book.template


def test_a_tables_new_columns_are_numbered_on_and_its_own_filter_is_widened():
    book, table = workbook(), Table(displayName="Links", ref="A2:K5")
    table.autoFilter = AutoFilter(ref="A2:K5")
    book["Plan"].add_table(table)
    table = written_back(book, Verdict="pass", Remarks="none")["Plan"].tables["Links"]
    assert [column.id for column in table.tableColumns] == list(range(1, 14))
    assert table.autoFilter.ref == "A2:M5"


def test_a_table_that_stops_short_of_our_columns_is_left_as_it_is():
    book = workbook()
    book["Plan"].add_table(Table(displayName="Links", ref="A2:J5"))
    assert written_back(book, Verdict="pass")["Plan"].tables["Links"].ref == "A2:J5"


def test_the_verdicts_of_an_earlier_run_are_marked_as_outdated():
    answer(workbook(), "first.xlsx")
    fadebench.predict(links="first.xlsx", models="itu-p530-17", out="out.xlsx")
    first, again = (openpyxl.load_workbook(name)["Plan"] for name in ("first.xlsx", "out.xlsx"))
    assert [(c.value, c.fill.fgColor.rgb[2:]) for (c,) in again["L3:L5"]] == [
        ("outdated", AMBER)
    ] * 3
    for beside in ("K3", "M3"):
        assert again[beside].value == first[beside].value
        assert again[beside].fill.fgColor.rgb == first[beside].fill.fgColor.rgb


def test_an_old_pass_does_not_survive_on_a_row_that_is_no_longer_a_link():
    answer(workbook(), "first.xlsx")
    book = openpyxl.load_workbook("first.xlsx")
    assert book["Plan"]["L5"].value.startswith("pass")
    # The last row becomes a footnote, which gets no new verdict.
    for cell, value in zip(book["Plan"][5], ["# c", *[None] * 10], strict=False):
        cell.value = value
    book.save("first.xlsx")
    fadebench.predict(links="first.xlsx", models="itu-p530-17", out="out.xlsx")
    old_verdict = openpyxl.load_workbook("out.xlsx")["Plan"]["L5"]
    assert (old_verdict.value, old_verdict.fill.fgColor.rgb[2:]) == ("outdated", AMBER)


@pytest.mark.parametrize(("title", "is_noted"), [("", False), ("Backhaul\n", True)])
def test_a_title_that_a_csv_loses_is_noted(title, is_noted):
    write("plan.csv", f"{title}{','.join(HEAD)}\na,23,10,H,42,40\n")
    plan = fadebench.predict(links="plan.csv", models="itu-p530-17", out="out.csv")
    assert (Code.NOT_KEPT in codes(plan.notes)) == is_noted


def test_bold_words_within_a_cell_stay_bold():
    book = workbook()
    book["Plan"]["A1"] = CellRichText("Backhaul, ", TextBlock(InlineFont(b=True), "phase 2"))
    written_back(book, Verdict="pass")
    assert openpyxl.load_workbook("out.xlsx", rich_text=True)["Plan"]["A1"].value[1].font.b


@pytest.mark.parametrize(("rows", "columns"), [(1_048_576, 1), (1, 16_384)])
def test_answers_that_do_not_fit_on_a_sheet_are_refused(rows, columns):
    workbook().save("plan.xlsx")
    (table,) = open_tables(Path("plan.xlsx"), TableOptions(sheets=["Plan"]))
    added = Added(pd.DataFrame({"Verdict": ["pass"]}), range(0), [])
    cells = pd.DataFrame(np.zeros((rows, columns)))
    with raises_quoting("out.xlsx", "CSV"):
        write_back(table, cells, added, [], "out.xlsx", [Path("plan.xlsx")])
