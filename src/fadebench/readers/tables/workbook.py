"""Excel workbooks, old and new, read as the text that their cells stand for."""

import datetime
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fadebench.readers.meanings import Vocabulary
from fadebench.readers.tables import header_row
from fadebench.readers.tables import table as tables
from fadebench.readers.tables.header_row import FindHeader
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Extent, RawTable
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, counted
from fadebench.support.errors import InputError, choose, raise_if_out_of_memory
from fadebench.support.notices import Code

# Its name, whether it is visible, its rows, and its merged cells as (first row, end row, column).
Sheet = tuple[str, bool, list[list[str]], list[tuple[int, int, int]]]
UNCALCULATED = "=(a formula with no saved result)"
_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_NO_RESULT = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v\s*/>|<v></v>|</c>)")
_ZERO_RESULT = re.compile(rb"(</f>|<f [^>]*/>)\s*<v>0(\.0*)?</v>")
_LEFT_TO_EXCEL = re.compile(rb"fullCalcOnLoad=.(1|true)")


class _Fraction(str):
    """The text of a cell that holds a true number with a fractional part."""


def _text(value: object, number_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if number_format != "General":
        if "%" in _LITERALS.sub("", number_format):
            return _Fraction(f"{value * 100:.12g}%")
        if value % 1 == 0 and re.fullmatch("00+", number_format):
            return f"{int(value):0{len(number_format)}d}"
    return _Fraction(repr(value)) if value % 1 else repr(value).removesuffix(".0")


def _trimmed(origin: str, cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    tables.check_width(origin, len(cells))
    return cells


def _lacks_results(path: Path) -> tuple[bool, bool]:
    """Check the workbook's size. Say whether some formula may have no saved result, and whether
    the writer left the formulas for Excel to work out, with 0 in place of each result.
    """
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > tables.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} unpacks to {size / 2**30:.1f} GiB; the limit is "
                f"{tables.MAX_UNPACKED_BYTES >> 30} GiB. Save it as CSV or Parquet."
            )
        names = archive.namelist()
        if "xl/workbook.xml" not in names:
            raise InputError(
                f"{path} is a zip archive but no xlsx workbook. Save it as xlsx or CSV."
            )
        left_to_excel = bool(_LEFT_TO_EXCEL.search(archive.read("xl/workbook.xml")))
        signs = (_NO_RESULT, _ZERO_RESULT) if left_to_excel else (_NO_RESULT,)
        sheets = (archive.read(name) for name in names if "worksheets/sheet" in name)
        return any(sign.search(xml) for xml in sheets for sign in signs), left_to_excel


def _xlsx_rows(path: Path, *, results: bool) -> Iterator[tuple[Any, Any]]:
    import openpyxl

    with path.open("rb") as handle:
        book = openpyxl.load_workbook(handle, read_only=True, data_only=results)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some writers state a wrong size.
            yield sheet, sheet.iter_rows()


def _merged_cells(path: Path) -> dict[str, list[tuple[int, int, int]]]:
    """Those of each sheet, by its name. openpyxl's streaming reader does not give them."""
    from openpyxl.utils import column_index_from_string

    found = {}
    with zipfile.ZipFile(path) as archive:
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {each.get("Id"): each.get("Target", "") for each in relations}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            # The attribute r:id leads to the sheet's own part: from xl/, or after a / from the top.
            relation = next((v for key, v in sheet.items() if key.endswith("}id")), None)
            part = posixpath.normpath(posixpath.join("/xl", targets.get(relation, "")))[1:]
            if part in archive.namelist():
                found[sheet.attrib["name"]] = [
                    (int(top) - 1, int(end), column_index_from_string(column.decode()) - 1)
                    for column, top, end in _MERGED.findall(archive.read(part))
                ]
    return found


def _xlsx_sheets(path: Path) -> Iterator[Sheet]:
    formulas: set[tuple[str, str]] = set()
    may_lack_results, left_to_excel = _lacks_results(path)
    merged = _merged_cells(path)
    if may_lack_results:
        for sheet, rows in _xlsx_rows(path, results=False):
            formulas |= {(sheet.title, c.coordinate) for r in rows for c in r if c.data_type == "f"}

    def text(title: str, cell: Any) -> str:
        no_result = cell.value is None or (left_to_excel and cell.value == 0)
        place = (title, getattr(cell, "coordinate", ""))
        if no_result and cell.data_type == "n" and place in formulas:
            return UNCALCULATED
        return "" if cell.value is None else _text(cell.value, cell.number_format)

    for sheet, rows in _xlsx_rows(path, results=True):
        texts = [_trimmed(str(path), [text(sheet.title, cell) for cell in row]) for row in rows]
        yield sheet.title, sheet.sheet_state == "visible", texts, merged.get(sheet.title, [])


def _xls_sheets(path: Path) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(str(path), formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return (moment.time() if cell.value < 1 else moment).isoformat()  # No day: a time.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, style.format_str if style else "General")

    for sheet in book.sheets():
        rows = [_trimmed(str(path), list(map(text, row))) for row in sheet.get_rows()]
        yield sheet.name, not sheet.visibility, rows, [span[:3] for span in sheet.merged_cells]


def _fill_merged(rows: list[list[str]], merged: list[tuple[int, int, int]]) -> None:
    """A cell that is merged over several rows holds for each that has anything else on it."""
    for top, end, column in merged:
        if top < len(rows) and column < len(rows[top]):
            for row in filter(None, rows[top + 1 : end]):
                row += [""] * (column + 1 - len(row))
                row[column] = rows[top][column]


def read_workbook(
    path: Path, vocabulary: Vocabulary, options: TableOptions, find: FindHeader, *, legacy: bool
) -> list[RawTable]:
    """A table for every visible sheet that has a known header, or for the sheets asked for."""
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = list((_xls_sheets if legacy else _xlsx_sheets)(path))
    except InputError:
        raise
    except Exception as error:  # The two libraries raise many types for a damaged file.
        raise_if_out_of_memory(error)
        raise InputError(
            f"{path} is not a readable workbook ({type(error).__name__}: {error}). It may be cut "
            "off or protected by a password: copy or save it again."
        ) from None
    for name in options.sheets:
        choose(f"sheet of {path}", name, (sheet[0] for sheet in sheets))
    found, passed, unread = [], [], []
    for name, visible, rows, merged in sheets:
        origin = f"{path}, sheet {name!r}"
        none_used = counted(origin, "row", len(rows), 0, {Reason.SHEET: len(rows)})
        if options.sheets and name not in options.sheets:
            unread.append(none_used)
            continue
        header = find(rows, vocabulary, options)
        if header.known < vocabulary.fewest_known and options.sheets:
            raise header_row.no_header(origin, rows, vocabulary)
        if header.known < vocabulary.fewest_known or not (visible or options.sheets):
            why = "no known header" if visible else f"hidden; name it with {advice('--sheet')}"
            if any(rows):
                passed.append(notices.note(Code.SHEET_SKIPPED, f"Passed over {origin} ({why})."))
                unread.append(none_used)
            continue
        _fill_merged(rows, [span for span in merged if span[0] >= header.rows])
        body = rows[header.rows :]
        width = max(len(header.names), *map(len, body), 0)
        names = (*header.names, *[""] * (width - len(header.names)))
        numbers = tables.numbered(header.rows + 1, len(body))
        dots = any(isinstance(cell, _Fraction) for row in body for cell in row)
        sheet = RawTable(
            origin, name, names, tables.to_columns(body, width), numbers, "cells", dots
        )
        extent = Extent.of(len(rows), header=header.rows)
        found.append(replace(sheet, file_title=path.stem, header=header, extent=extent))
    if not found:
        raise header_row.no_header(
            str(path), [row for sheet in sheets for row in sheet[2]], vocabulary
        )
    return [replace(found[0], notes=tuple(passed), counts=tuple(unread)), *found[1:]]
