"""A planner's file comes back as theirs, with our columns on the right."""

import datetime
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import PatternFill
from openpyxl.worksheet.table import Table

import fadebench
from fadebench.support.notices import Code
from support import codes, write

HEAD = ["Link", "Frequency (GHz)", "Length (km)", "Pol", "R001", "Margin (dB)"]
OWN = {
    "On air": (datetime.datetime(2024, 3, 1), "dd/mm/yyyy"),
    "Load": (0.35, "0%"),
    "Protected": (True, "General"),
    "Licence": ("00417", "@"),
    "Note": ("=1+1", "General"),
}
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
