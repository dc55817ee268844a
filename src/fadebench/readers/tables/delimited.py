"""CSV, TSV and their relatives, read a block at a time."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fadebench.readers.files import encoding_of, open_text
from fadebench.readers.meanings import Vocabulary
from fadebench.readers.tables import header_row
from fadebench.readers.tables import table as tables
from fadebench.readers.tables.cells import is_text
from fadebench.readers.tables.coordinates import LIKE_AN_EXPONENT
from fadebench.readers.tables.header_row import FindHeader
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Extent, Header, Ragged, RawTable
from fadebench.support.advice import advice
from fadebench.support.counts import Reason
from fadebench.support.errors import InputError

BLOCK_CHARACTERS = 1 << 24
_MAX_LINE = 1 << 20
_DELIMITERS = (",", ";", "\t", "|", " ")
_COMMAS_FOR_BOTH = re.compile(r"\d+,\d+(, \d+(,\d+)?)+|\d+(, \d+,\d+)+")  # As in '1,03, 0,87'.


def _lines(handle: TextIO, path: Path) -> Iterator[str]:
    while line := handle.readline(_MAX_LINE):
        if len(line) >= _MAX_LINE:
            raise _long_line(path)
        yield line


def _long_line(path: Path) -> InputError:
    return InputError(
        f"{path} has a line of over a million characters, which is the limit. Check that it is a "
        "table, and that its line ends are whole."
    )


def _reader(lines: Any, delimiter: str, *, strict: bool = False) -> Any:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _sniff(
    handle: TextIO, path: Path, vocabulary: Vocabulary, options: TableOptions, find: FindHeader
) -> tuple[str, Header, int]:
    """The delimiter under which the header reads best, the header, and its last line's number.

    The file is left after the header.
    """
    depth = max(header_row.HEADER_SEARCH_ROWS, options.header_row or 0) + 1
    head = list(islice(_lines(handle, path), depth))
    best, delimiter, rows = Header([], 0, -1), ",", list[list[str]]()
    if head and all(_COMMAS_FOR_BOTH.fullmatch(line.strip()) for line in head if line.strip()):
        raise InputError(
            f"{path} has commas both in its numbers and between them. Export it again with "
            "decimal points, or with semicolons between the columns."
        )
    for candidate in _DELIMITERS:
        absent = candidate != "," and not any(candidate in line for line in head)
        if absent or (candidate == " " and best.known > 1):
            continue
        try:
            split = list(_reader(head, candidate))
        except csv.Error:
            continue
        header = find(split, vocabulary, options)
        if not rows or (header_row.has_log_rows(split) and not header_row.has_log_rows(rows)):
            rows = split
        if header.known > best.known and (candidate != " " or _is_regular(split, header)):
            best, delimiter = header, candidate
    if best.known < (1 if options.header_row else vocabulary.fewest_known):
        raise header_row.no_header(str(path), rows, vocabulary)
    tables.check_width(str(path), len(best.names))
    handle.seek(0)
    reader = _reader(_lines(handle, path), delimiter)
    list(islice(reader, best.rows))
    return delimiter, best, reader.line_num


def _is_regular(rows: list[list[str]], header: Header) -> bool:
    below = [len(row) for row in rows[header.rows :] if row]
    return bool(below) and below[0] == len(header.names)


def _in_arrows_memory(data: bytes) -> Any:
    """A copy that Python does not own.

    Arrow's threads let go of their input a moment after the read. To free a Python object they
    need the interpreter, and if that is shutting down by then, the process aborts.
    """
    buffer = pa.allocate_buffer(len(data))
    memoryview(buffer).cast("B")[:] = data
    return buffer


def _regular_block(text: str, delimiter: str, types: list[Any]) -> list[Any] | None:
    """The columns of a block whose rows all have the header's width and these types, else None."""
    quoted = '"' in text
    if delimiter == " " or (quoted and (f'{delimiter} "' in text or text.count('"') % 2)):
        return None
    names = [str(index) for index in range(len(types))]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(_in_arrows_memory(text.encode())),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        ).columns
    except pa.ArrowInvalid:
        return None


def _regular_columns(text: str, delimiter: str, numeric: list[bool]) -> list[Any] | None:
    """The quickest reading that works: numbers at once, or all as text; None for ragged rows.

    Numbers are read at once only between commas, where a comma cannot be a decimal mark.
    """
    found = None
    if delimiter == "," and '"' not in text:
        cells = text[:10_000].partition("\n")[0].split(",") + [""] * len(numeric)
        plain = (
            wanted and not re.search(f"[a-df-z%>]|{LIKE_AN_EXPONENT}", cell, re.I)
            for wanted, cell in zip(numeric, cells, strict=False)
        )
        found = _regular_block(
            text, ",", [pa.float64() if is_plain else pa.string() for is_plain in plain]
        )
    return found or _regular_block(text, delimiter, [pa.string()] * len(numeric))


def _ragged_columns(
    text: str, delimiter: str, first: int, headers: list[str], path: Path
) -> tuple[tuple[Any, ...], Ragged]:
    """The columns, read row by row. `first` is the number of the first row."""
    rows: list[list[str]] = []
    width = len(headers)
    reader = _reader(io.StringIO(text), delimiter, strict=bool(text.count('"') % 2))
    try:
        for row in reader:
            rows.append(row)
        if rows and "".join(rows[-1][-1:]).endswith("\n") and not text.rstrip().endswith('"'):
            rows.pop()
            raise csv.Error("the file ends within it")
    except csv.Error as error:
        raise InputError(
            f"{path}, row {first + len(rows)}: a quotation mark is not closed ({error}). "
            "Close it or remove it."
        ) from None
    named = max(index for index, name in enumerate(headers) if name) + 1
    long, short, cut = [], [], None
    for number, row in enumerate(rows, first):
        if any(cell.strip() for cell in row[width:]):
            long.append(number)
        elif 0 < len(row) < named or (delimiter == " " and 0 < len(row) < width):
            short.append(number)
    if short[-1:] == [first + len(rows) - 1] and not text.endswith("\n"):
        cut = short.pop()
    if delimiter == " ":  # Without delimiters, a short row does not say which cell is empty.
        long += short
    for row in (row for row in rows if len(row) > width):  # Its line ends must still be counted.
        row[width - 1] += "\n" * "".join(row[width:]).count("\n")
    return tables.to_columns(rows, width), Ragged(tuple(long), tuple(short), cut)


def _numeric(headers: list[str], vocabulary: Vocabulary, options: TableOptions) -> list[bool]:
    """The columns that are sure to be read as numbers."""
    meanings = (vocabulary.plain(header) for header in headers)
    sure = not options.columns and options.decimal != ","
    return [bool(sure and m and vocabulary.quantities[m.name].units) for m in meanings]


def _stacked(parts: tuple[Any, ...]) -> Any:
    kind = parts[0].type if len({part.type for part in parts}) == 1 else pa.string()
    same = (part.cast(kind) for part in parts)
    return pa.chunked_array(
        [chunk for part in same for chunk in getattr(part, "chunks", [part])], kind
    )


def read_blocks(
    path: Path,
    vocabulary: Vocabulary,
    options: TableOptions,
    find: FindHeader = header_row.find_header,
) -> Iterator[RawTable]:
    """The file as consecutive tables of bounded size. There is always at least one."""
    encoding, note = encoding_of(path, options.encoding)
    try:
        with open_text(path, encoding) as handle:
            delimiter, header, header_lines = _sniff(handle, path, vocabulary, options, find)
            first, numeric = header.rows + 1, _numeric(header.names, vocabulary, options)
            while (text := _next_block(handle, path)) or first == header.rows + 1:
                columns, ragged = tuple(_regular_columns(text, delimiter, numeric) or ()), Ragged()
                if not columns:
                    columns, ragged = _ragged_columns(text, delimiter, first, header.names, path)
                extent = _extent(text, columns, header_lines if first == header.rows + 1 else 0)
                if extent.left_out[Reason.CONTINUED]:
                    _refuse_swallowed_rows(columns, delimiter, first, path)
                yield RawTable(
                    str(path),
                    path.stem,
                    tuple(header.names),
                    columns,
                    tables.numbered(first, len(columns[0])),
                    "text",
                    semicolons=delimiter == ";",
                    ragged=ragged,
                    notes=(note,) if note else (),
                    header=header,
                    extent=extent,
                )
                first += max(len(columns[0]), 1)
    except UnicodeError as error:
        raise InputError(
            f"{path} is not {encoding} text throughout ({error}). It may be cut off; "
            f"otherwise give its {advice('--encoding')}."
        ) from None


def _extent(text: str, columns: tuple[Any, ...], header_lines: int) -> Extent:
    """Lines are counted in the text itself, so that the rows that are parsed can be held to it."""
    lines = text.count("\n") + (text[-1:] not in ("\n", ""))
    extent = Extent.of(header_lines + lines, header=header_lines)
    if '"' in text and lines > len(columns[0]):
        breaks = (pc.sum(pc.count_substring(c, "\n")).as_py() for c in columns if is_text(c))
        extent.left_out[Reason.CONTINUED] = sum(filter(None, breaks))
    return extent


def _refuse_swallowed_rows(
    columns: tuple[Any, ...], delimiter: str, first: int, path: Path
) -> None:
    """A remark may run over lines. But two stray quotation marks would hide the rows between."""
    for column in filter(is_text, columns):
        has_lines = pc.fill_null(pc.match_substring(column, "\n"), False).to_numpy(False)
        for row in np.flatnonzero(has_lines):
            for line in column[int(row)].as_py().split("\n")[1:]:
                parts = line.split(delimiter)
                numbers = sum(bool(re.match(r"\W*\d", part)) for part in parts)
                if len(parts) >= len(columns) > 1 and numbers >= 2:
                    raise InputError(
                        f"{path}, row {first + row}: a quotation mark is not closed in its row, "
                        f"and takes in the next ({line[:40]!r}). Close it or remove it."
                    )


def _next_block(handle: TextIO, path: Path) -> str:
    text = handle.read(BLOCK_CHARACTERS) + handle.readline(_MAX_LINE)
    for _ in range(100):
        if '"' not in text or text.count('"') % 2 == 0:
            break
        text += handle.readline(_MAX_LINE)
    start = 0
    while start + _MAX_LINE <= len(text):  # Each step goes to the last line end within the limit.
        if not (start := text.rfind("\n", start, start + _MAX_LINE - 1) + 1):
            raise _long_line(path)
    return re.sub("\x1a\n?$", "", text) if "\x1a" in text[-2:] else text


def read_whole(
    path: Path, vocabulary: Vocabulary, options: TableOptions, find: FindHeader
) -> RawTable:
    """The file as one table."""
    blocks = list(read_blocks(path, vocabulary, options, find))
    columns = tuple(map(_stacked, zip(*(block.columns for block in blocks), strict=True)))
    long = tuple(row for block in blocks for row in block.ragged.long)
    short = tuple(row for block in blocks for row in block.ragged.short)
    return replace(
        blocks[-1],
        columns=columns,
        row_numbers=tables.numbered(int(blocks[0].row_numbers[:1].sum()), len(columns[0])),
        ragged=Ragged(long, short, blocks[-1].ragged.cut),
        extent=Extent(
            sum(block.extent.rows for block in blocks),
            sum((block.extent.left_out for block in blocks), Counter()),
        ),
    )
