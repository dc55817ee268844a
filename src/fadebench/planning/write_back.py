"""Giving a planner's file back, with our columns on the right.

A workbook is opened and added to, so that all else in it stays as it was. Formulas come back as
their saved values: we cannot work them out, and would otherwise hand back cells with no value.
What the library cannot carry over is named in a warning.
"""

import re
import textwrap
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.databank.write import MAX_SHEET_ROWS, NOT_IN_XML, to_xlsx, wrapped_height, write_csv
from fadebench.planning.sheet import Added
from fadebench.planning.verdicts import FAIL, OUTDATED, PASS
from fadebench.readers.files import file_type
from fadebench.readers.tables.table import RawTable
from fadebench.readers.tables.workbook import formulas_without_results
from fadebench.support import notices
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, whole_file
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, together

_MOST_COLUMNS = 16_384
# Excel's own colours for good, bad and neutral, as the fill and the letters.
_COLOURS = {PASS: ("C6EFCE", "006100"), FAIL: ("FFC7CE", "9C0006"), "": ("FFEB9C", "7F4C00")}
_HEADER_FILL = "DDE6F0"
_NUMBER_WIDTH, _WIDEST_TEXT, _ASSUMPTIONS_WIDTH = 13, 60, 110

# What openpyxl drops or redraws, by the name of a part of the file, and by a sign in its XML.
_LOST_PARTS = {
    "vbaProject": "macros",
    "xl/charts/": "some of the charts' formatting",
    "xl/slicer": "slicers",
    "xl/timeline": "timelines",
    "xl/threadedComments/": "the threads of comments",
    "xl/ctrlProps/": "form controls",
    "xl/activeX/": "form controls",
    "xl/embeddings/": "embedded objects",
    "xl/connections": "data connections",
    "xl/richData/": "pictures in cells",
    ".emf": "pictures in EMF or WMF",
    ".wmf": "pictures in EMF or WMF",
    "xl/comments": "the size and font of notes",
}
_LOST_ELEMENTS = {
    rb"<(\w+:)?(sp|cxnSp)[ >]": "shapes and text boxes",
    rb":sparklineGroup": "sparklines",
    rb"x14:conditionalFormatting": "some conditional formats",
    rb"x14:dataValidation": "lists that refer to another sheet",
}


def write_back(
    table: RawTable,
    cells: pd.DataFrame,
    added: Added,
    assumptions: Sequence[str],
    out: PathLike,
    inputs: Sequence[Path],
) -> list[Notice]:
    """Write the answered sheet, and say what was not kept. `inputs` start with its own file."""
    source = inputs[0] if table.file_title else None
    is_xlsx = source is not None and file_type(source) == "xlsx"
    if Path(out).suffix.lower() == ".csv":
        answered = pd.concat([cells, added.columns], axis=1)
        write_csv(answered, out, inputs, semicolons=table.semicolons)
        return _not_kept(out, _lost_as_values(table), "Write xlsx from xlsx to keep them.")
    if (
        len(cells) > MAX_SHEET_ROWS
        or len(cells.columns) + len(added.columns.columns) > _MOST_COLUMNS
    ):
        raise InputError(f"The answers do not fit on a sheet. Write CSV in place of {out}.")
    # The library also writes to the temporary folder, so a full disk can stop any of these steps.
    with whole_file(out, inputs) as scratch:
        if source is not None and is_xlsx:
            book, notes = _own_workbook(source, out)
            assert table.header is not None
            header_rows = range(table.header.first_row + 1, table.header.rows + 1)
            _add_columns(book[table.title], added, header_rows)
            book.active = book[table.title]
        else:
            book = _opened(BytesIO(to_xlsx({"Links": cells})))
            from_row_2 = added.columns.set_axis(range(2, len(cells) + 2))
            _add_columns(book["Links"], added._replace(columns=from_row_2), range(1, 2))
            notes = _not_kept(out, _lost_as_values(table), "Save yours as xlsx first to keep them.")
        for sheet in book.worksheets:  # Sheets that are selected together are edited together.
            sheet.sheet_view.tabSelected = sheet is book.active
            _state_outline_depth(sheet)
        _add_assumptions(book, assumptions)
        contents = BytesIO()
        book.save(contents)
        scratch.write_bytes(contents.getvalue())
    return notes


def _lost_as_values(table: RawTable) -> list[str]:
    has_titles = table.header is not None and table.header.first_row > 0
    of_workbook = ["formats", "colours", "other sheets"] if table.file_title else []
    return [*(["the rows above the header"] if has_titles else []), *of_workbook]


def _not_kept(out: PathLike, lost: list[str], mend: str) -> list[Notice]:
    text = f"{out} lacks what your file may have of these: {together(lost)}. {mend}"
    return [notices.note(Code.NOT_KEPT, text)] if lost else []


def _opened(file: Any) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # `_lost_in` names what these are about.
        return openpyxl.load_workbook(file, data_only=True, rich_text=True)


def _own_workbook(source: Path, out: PathLike) -> tuple[Any, list[Notice]]:
    book = _opened(BytesIO(source.read_bytes()))
    book.template = False
    with zipfile.ZipFile(source) as archive:
        notes = _not_kept(out, list(dict.fromkeys(_lost_in(archive))), "Your file is untouched.")
        formulas = sum(
            len(re.findall(rb"<(\w+:)?f[ />]", archive.read(name)))
            for name in archive.namelist()
            if name.startswith("xl/worksheets/sheet")
        )
    without_results = formulas_without_results(source)
    for (title, coordinate), formula in without_results.items():
        _set_text(book[title][coordinate], formula)
    for sheet in book.worksheets:
        for column in (column for table in sheet.tables.values() for column in table.tableColumns):
            column.calculatedColumnFormula = column.totalsRowFormula = None
            column.totalsRowFunction = None
    if formulas:
        text = f"{out} has the values of {count(formulas, 'formula')}, and not the formulas."
        if without_results:
            text += f" Those with no saved value ({len(without_results):,}) are there as text."
        notes.append(notices.note(Code.NOT_KEPT, text))
    return book, notes


def _lost_in(archive: zipfile.ZipFile) -> Iterator[str]:
    for name in archive.namelist():
        yield from (what for sign, what in _LOST_PARTS.items() if sign in name)
        if name.startswith(("xl/worksheets/sheet", "xl/drawings/drawing")):
            xml = archive.read(name)
            yield from (what for sign, what in _LOST_ELEMENTS.items() if re.search(sign, xml))


def _set_text(cell: Any, text: str) -> None:
    """As text whatever it starts with, since a header or a remark may quote the user's own."""
    cell.value = NOT_IN_XML.sub(" ", text)
    cell.data_type = "s"


def _add_columns(sheet: Any, added: Added, header_rows: range) -> None:
    from openpyxl.styles import Alignment, PatternFill

    first = _first_free_column(sheet)
    _end_column_formats_before(sheet, first)
    on_the_right = Alignment(horizontal="right")
    for column, (header, values) in enumerate(added.columns.items(), first):
        cell = sheet.cell(header_rows[0], column)
        _set_text(cell, header)
        cell.font = _font_of(cell, bold=True)
        cell.fill = PatternFill("solid", fgColor=_HEADER_FILL)
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        if len(header_rows) > 1:
            sheet.merge_cells(None, header_rows[0], column, header_rows[-1], column)
        for row, value in values.dropna().items():
            cell = sheet.cell(row, column)
            if cell.has_style:  # The empty cells of a formatted row may be dates or percentages.
                cell.number_format = "General"
            if not isinstance(value, str):
                cell.value = value
                continue
            _set_text(cell, value)
            if value[0] in "<>" or len(value) == 1:  # Bounds and H or V stand among numbers.
                cell.alignment = on_the_right
    verdicts = added.columns.iloc[:, 0].dropna()
    _colour_verdicts(sheet, first, verdicts)
    for position in added.outdated:
        _mark_outdated(sheet, position + 1, added.columns.index)
    _set_widths(sheet, first, added, header_rows)
    last_row = int(verdicts.index[-1])
    _add_filter(sheet, header_rows[-1], last_row, first, list(added.columns))


def _mark_outdated(sheet: Any, column: int, rows: pd.Index) -> None:
    """As `with_verdicts_outdated` does: every old verdict, even on a row that gets no new one."""
    filled = [row for row in rows if sheet.cell(row, column).value is not None]
    for row in filled:
        sheet.cell(row, column).value = OUTDATED
    _colour_verdicts(sheet, column, pd.Series(OUTDATED, filled, dtype=object))


def _font_of(cell: Any, **changes: Any) -> Any:
    from openpyxl.styles import Font

    return Font(name=cell.font.name, size=cell.font.size, **changes)


def _first_free_column(sheet: Any) -> int:
    filled = (cell.column for row in sheet.iter_rows() for cell in row if cell.value is not None)
    merged = (span.max_col for span in sheet.merged_cells.ranges)
    return int(max(max(filled), max(merged, default=0))) + 1


def _end_column_formats_before(sheet: Any, column: int) -> None:
    """One entry may set the width of many columns, or hide them. Excel refuses any that overlap."""
    for letter, dimension in list(sheet.column_dimensions.items()):
        dimension.reindex()
        if dimension.min >= column:
            del sheet.column_dimensions[letter]
        else:
            dimension.max = min(dimension.max, column - 1)


def _colour_verdicts(sheet: Any, column: int, verdicts: pd.Series) -> None:
    from openpyxl.styles import PatternFill

    for verdict, rows in verdicts.groupby(verdicts).groups.items():
        kind = PASS if verdict == PASS else FAIL if verdict.partition(":")[0] == FAIL else ""
        background, letters = _COLOURS[kind]
        fill = PatternFill("solid", fgColor=background)
        font = _font_of(sheet.cell(rows[0], column), color=letters)
        for row in rows:
            sheet.cell(row, column).fill = fill
            sheet.cell(row, column).font = font


def _set_widths(sheet: Any, first: int, added: Added, header_rows: range) -> None:
    """Also fold the details away, and make the header's row high enough for ours."""
    from openpyxl.utils import get_column_letter

    lines = 1
    for offset, (header, values) in enumerate(added.columns.items()):
        longest = max(
            (len(value) for value in values.unique() if isinstance(value, str)), default=0
        )
        dimension = sheet.column_dimensions[get_column_letter(first + offset)]
        width = min(max(longest + 2, _NUMBER_WIDTH), _WIDEST_TEXT)
        dimension.width = width
        if offset in added.details:
            dimension.outlineLevel, dimension.hidden = 1, True
        dimension.collapsed = offset == added.details.stop
        lines = max(lines, len(textwrap.wrap(header, width - 2)))
    top = sheet.row_dimensions[header_rows[0]]
    top.height = max(top.height or 15, 15 * (lines - len(header_rows) + 1))


def _state_outline_depth(sheet: Any) -> None:
    """The depth makes room for the buttons that unfold columns. openpyxl would leave it out."""
    columns = sheet.column_dimensions
    columns.max_outline = max((each.outlineLevel for each in columns.values()), default=0) or None


def _add_filter(sheet: Any, header_row: int, last_row: int, first: int, headers: list[str]) -> None:
    """A filter that is there is widened, so that it hides the same rows. So is an Excel table."""
    from openpyxl.worksheet.cell_range import CellRange
    from openpyxl.worksheet.table import TableColumn

    def widened(reference: str) -> str:
        span = CellRange(reference)
        span.max_col = first + len(headers) - 1
        return str(span.coord)

    whole = CellRange(None, 1, header_row, first + len(headers) - 1, last_row)
    tables = [t for t in sheet.tables.values() if not whole.isdisjoint(CellRange(t.ref))]
    if not tables:
        sheet.auto_filter.ref = widened(sheet.auto_filter.ref or whole.coord)
    for table in tables:  # Excel refuses a sheet's filter over a table, which has its own.
        span = CellRange(table.ref)
        if span.max_col == first - 1 and sheet.cell(span.min_row, first).value == headers[0]:
            last_id = max(column.id for column in table.tableColumns)
            table.tableColumns += [
                TableColumn(id=n, name=h) for n, h in enumerate(headers, last_id + 1)
            ]
            table.ref = widened(table.ref)
            if table.autoFilter is not None:
                table.autoFilter.ref = widened(table.autoFilter.ref)


def _add_assumptions(book: Any, assumptions: Sequence[str]) -> None:
    from openpyxl.styles import Alignment

    sheet = book.create_sheet("Assumptions")
    sheet.column_dimensions["A"].width = _ASSUMPTIONS_WIDTH
    for row, text in enumerate(["What these answers assume", *assumptions], 1):
        cell = sheet.cell(row, 1)
        _set_text(cell, text[:32_000])
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.row_dimensions[row].height = wrapped_height(len(text))
    sheet["A1"].font = _font_of(sheet["A1"], bold=True)
