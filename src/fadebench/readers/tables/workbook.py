"""Excel workbooks, old and new, read as the text that their cells stand for."""

import datetime
import io
import os
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from fadebench.arrays import Ints
from fadebench.readers.meanings import Vocabulary
from fadebench.readers.tables import header_row
from fadebench.readers.tables import table as tables
from fadebench.readers.tables.header_row import FindHeader
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Extent, RawTable
from fadebench.readers.vocabulary import STATISTICS
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, counted
from fadebench.support.errors import InputError, choose, raise_if_out_of_memory
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

UNCALCULATED = "=(a formula with no saved result)"
_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
# A filter and a collapsed group hide rows by the same attribute. A size of 0 hides them as well.
_HIDDEN = re.compile(rb""" hidden=["'][1t]""")
_NO_HEIGHT = re.compile(rb""" ht=["']0(\.0*)?["']""")
_NO_WIDTH = re.compile(rb""" width=["']0(\.0*)?["']""")
_ROW_OR_COLUMN = re.compile(rb"<(?:\w+:)?(row|col)\b([^>]*)>")
_POSITION = re.compile(rb""" (r|min|max)=["'](\d+)""")
_NO_RESULT = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v\s*/>|<v></v>|</c>)")
_ZERO_RESULT = re.compile(rb"(</f>|<f [^>]*/>)\s*<v>0(\.0*)?</v>")
_LEFT_TO_EXCEL = re.compile(rb"fullCalcOnLoad=.(1|true)")


class Formatting(NamedTuple):
    """A sheet's merged cells as (first row, end row, column), and what it hides, from 0."""

    merged: list[tuple[int, int, int]]
    hidden_rows: set[int]
    hidden_columns: set[int]


class Sheet(NamedTuple):
    """A worksheet, with its cells as text."""

    name: str
    is_visible: bool
    rows: list[list[str]]
    formatting: Formatting


class _Number(str):
    """The text of a cell that holds a true number, with any unit that its format shows."""

    unit = ""


@lru_cache(maxsize=1024)
def _unit_in_format(number_format: str, is_negative: bool) -> str:
    """The letters that a format such as 0.00 "mi" or 0.0"N";0.0"S" puts beside a number."""
    sections = re.findall(r'(?:"[^"]*"|\\.|[^;])+', number_format)
    section = sections[is_negative and len(sections) > 1] if sections else ""
    literals = (text for text in _LITERALS.findall(section) if text[0] in '"\\')
    unit = "".join(text.strip('"').removeprefix("\\") for text in literals).strip()
    if not any(letter.isalpha() for letter in unit):
        return ""
    # A comma after the digits shows thousands, so the unit is not that of the cell's value.
    is_scaled = re.search(r"[0#],(?![0#,]*[0#])", _LITERALS.sub("", section))
    return f"(shown in thousands, as {unit})" if is_scaled else unit


def _text(value: object, number_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta) and "°" in number_format:
        # An angle, kept as a time so that the spreadsheet shows its minutes and seconds.
        minutes, seconds = divmod(value.total_seconds(), 60)
        angle = _Number(f"{minutes // 60:.0f} {minutes % 60:.0f} {seconds:.3f}")
        angle.unit = _unit_in_format(number_format, False)
        return angle
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if number_format != "General":
        if "%" in _LITERALS.sub("", number_format):
            return _Number(f"{value * 100:.12g}%")
        if value % 1 == 0 and re.fullmatch("00+", number_format):
            return f"{int(value):0{len(number_format)}d}"
        if unit := _unit_in_format(number_format, value < 0):
            number = _Number(repr(value).removesuffix(".0"))
            number.unit = unit
            return number
    return _Number(repr(value)) if value % 1 else repr(value).removesuffix(".0")


def _format_units(body: list[list[str]], numbers: Ints) -> dict[int, dict[int, str]]:
    units: dict[int, dict[int, str]] = {}
    for number, row in zip(numbers.tolist(), body, strict=True):
        for position, cell in enumerate(row):
            if isinstance(cell, _Number) and cell.unit:
                units.setdefault(position, {})[number] = cell.unit
    return units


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


def _formatting_in(xml: bytes) -> Formatting:
    from openpyxl.utils import column_index_from_string

    merged = [
        (int(top) - 1, int(end), column_index_from_string(column.decode()) - 1)
        for column, top, end in _MERGED.findall(xml)
    ]
    formatting = Formatting(merged, set(), set())
    signs = [sign for sign in (_HIDDEN, _NO_HEIGHT, _NO_WIDTH) if sign.search(xml)]
    row_number = 0
    for tag, attributes in _ROW_OR_COLUMN.findall(xml) if signs else ():
        position = {key: int(number) for key, number in _POSITION.findall(attributes)}
        is_hidden = any(sign.search(attributes) for sign in signs)
        if tag == b"row":
            row_number = position.get(b"r", row_number + 1)  # A writer may leave the numbers out.
            if is_hidden:
                formatting.hidden_rows.add(row_number - 1)
        elif is_hidden:
            last = min(position[b"max"], tables.MAX_COLUMNS)
            formatting.hidden_columns.update(range(position[b"min"] - 1, last))
    return formatting


def _xlsx_formatting(path: Path) -> dict[str, Formatting]:
    """That of each sheet, by its name. openpyxl's streaming reader does not give it."""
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
                found[sheet.attrib["name"]] = _formatting_in(archive.read(part))
    return found


def formulas_without_results(path: Path) -> dict[tuple[str, str], str]:
    """The text of each formula that was saved with no value, by its sheet and its cell."""
    may_lack_results, left_to_excel = _lacks_results(path)
    if not may_lack_results:
        return {}
    formulas = {
        (sheet.title, cell.coordinate): str(getattr(cell.value, "text", cell.value))
        for sheet, rows in _xlsx_rows(path, results=False)
        for row in rows
        for cell in row
        if cell.data_type == "f"
    }
    with_results = {
        (sheet.title, cell.coordinate)
        for sheet, rows in _xlsx_rows(path, results=True)
        for row in rows
        for cell in row
        if cell.data_type != "n" or not (cell.value is None or (left_to_excel and cell.value == 0))
    }
    return {place: text for place, text in formulas.items() if place not in with_results}


def _xlsx_sheets(path: Path) -> Iterator[Sheet]:
    uncalculated = formulas_without_results(path)
    formatting = _xlsx_formatting(path)

    def text(title: str, cell: Any) -> str:
        if uncalculated and (title, getattr(cell, "coordinate", "")) in uncalculated:
            return UNCALCULATED
        return "" if cell.value is None else _text(cell.value, cell.number_format)

    for sheet, rows in _xlsx_rows(path, results=True):
        texts = [_trimmed(str(path), [text(sheet.title, cell) for cell in row]) for row in rows]
        of_sheet = formatting.get(sheet.title, Formatting([], set(), set()))
        yield Sheet(sheet.title, sheet.sheet_state == "visible", texts, of_sheet)


def _xls_sheets(path: Path) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(os.fspath(path), formatting_info=True, logfile=io.StringIO())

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
        formatting = Formatting(
            merged=[span[:3] for span in sheet.merged_cells],
            hidden_rows={at for at, row in sheet.rowinfo_map.items() if row.hidden},
            hidden_columns={at for at, column in sheet.colinfo_map.items() if column.hidden},
        )
        yield Sheet(sheet.name, not sheet.visibility, rows, formatting)


def _fill_merged(rows: list[list[str]], merged: list[tuple[int, int, int]]) -> None:
    """A cell that is merged over several rows holds for each that has anything else on it."""
    for top, end, column in merged:
        if top < len(rows) and column < len(rows[top]):
            for row in filter(None, rows[top + 1 : end]):
                row += [""] * (column + 1 - len(row))
                row[column] = rows[top][column]


def _hidden_row_notes(
    origin: str, body: list[list[str]], numbers: Ints, hidden_rows: set[int], *, has_records: bool
) -> tuple[Notice, ...]:
    """A filter may be only the last view of a sheet, so what it hides is read like the rest."""
    hidden = numbers[np.isin(numbers - 1, list(hidden_rows))]
    hidden = hidden[[any(body[number - numbers[0]]) for number in hidden]]
    if not hidden.size:
        return ()
    or_choose = f", or choose records with {advice('--where')}" if has_records else ""
    text = (
        f"{origin}: read {count(hidden.size, 'row')} that the sheet hides or filters out "
        f"({some(tables.row_spans(hidden))}). To leave them out, delete them, or copy the visible "
        f"rows to a new workbook{or_choose}."
    )
    return (notices.note(Code.HIDDEN_CELLS, text),)


def hidden_column_notes(origin: str, names: list[str], mend: str) -> list[Notice]:
    """The note on some columns that are used although their sheet hides them."""
    text = (
        f"{origin}: read {count(len(names), 'column')} that the sheet hides ({some(names)}). "
        f"To leave one out, {mend}."
    )
    return [notices.note(Code.HIDDEN_CELLS, text)] if names else []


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
        choose(f"sheet of {path}", name, (sheet.name for sheet in sheets))
    found, passed, unread = [], [], []
    for name, visible, rows, formatting in sheets:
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
        _fill_merged(rows, [span for span in formatting.merged if span[0] >= header.rows])
        body = rows[header.rows :]
        width = max(len(header.names), *map(len, body), 0)
        names = (*header.names, *[""] * (width - len(header.names)))
        numbers = tables.numbered(header.rows + 1, len(body))
        dots = any(isinstance(cell, _Number) for row in body for cell in row)
        notes = _hidden_row_notes(
            origin, body, numbers, formatting.hidden_rows, has_records=vocabulary is STATISTICS
        )
        table = RawTable(
            origin,
            name,
            names,
            tables.to_columns(body, width),
            numbers,
            "cells",
            own_dots=dots,
            notes=notes,
            file_title=path.stem,
            header=header,
            extent=Extent.of(len(rows), header=header.rows),
            hidden_columns=frozenset(at for at in formatting.hidden_columns if at < width),
            format_units=_format_units(body, numbers),
        )
        found.append(table)
    if not found:
        raise header_row.no_header(
            str(path), [row for sheet in sheets for row in sheet.rows], vocabulary
        )
    first, *others = found
    return [replace(first, notes=(*passed, *first.notes), counts=tuple(unread)), *others]
