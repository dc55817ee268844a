"""`RawTable`: cells as found in a file, with their places; its header, and faults in its rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fadebench.arrays import Bools, Ints
from fadebench.readers.meanings import Vocabulary, simplified
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import LIKE_A_STAMP
from fadebench.readers.vocabulary import LIKE_A_LEVEL, STAMPS
from fadebench.support.counts import Reason, RowCount
from fadebench.support.errors import InputError
from fadebench.support.notices import Notice
from fadebench.support.text import count, some


@dataclass(frozen=True, eq=False)
class Problem:
    """One kind of fault in one column. `rows` are numbered as in the user's file.

    `varying` names the detail, if the fault is that it changes between the rows of one link.
    """

    origin: str
    rows: Ints
    column: str
    cause: str
    fix: str
    examples: Sequence[object] = ()
    varying: str = ""

    def __str__(self) -> str:
        rows = np.unique(self.rows)
        place = f"{self.origin}, {'rows' if rows.size > 1 else 'row'} {some(_spans(rows), 500)}"
        if self.column:
            place += f", column {self.column!r}"
        shown = dict.fromkeys(
            f"{v:.10g}" if isinstance(v, float) else repr(str(v)[:40]) for v in self.examples
        )
        found = f" (found {some(shown, most=4)})" if shown else ""
        return f"{place}: {self.cause}{found}. {self.fix}"


def _spans(rows: Ints) -> list[str]:
    """Sorted row numbers as '3', '5, 6' and '8-12'."""
    spans = []
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        spans.append(f"{run[0]}-{run[-1]}" if run.size > 2 else ", ".join(map(str, run)))
    return spans


def bad_row_count(problems: Sequence[Problem]) -> int:
    """How many rows of the user's files have at least one fault."""
    origins = {problem.origin for problem in problems}
    return sum(
        np.unique(np.concatenate([p.rows for p in problems if p.origin == origin])).size
        for origin in origins
    )


class BadRowsError(InputError):
    """Rows that cannot be read. `problems` lists every one."""

    def __init__(self, problems: Sequence[Problem], *, can_skip: bool = True) -> None:
        self.problems = list(problems)
        lines = [
            f"{count(bad_row_count(problems), 'bad row')}:",
            *dict.fromkeys(f"  {p}" for p in problems),
        ]
        if can_skip:
            lines.append("Correct them, or leave them out with --skip-bad-rows.")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        # A Dask worker sends its errors back pickled, and only the message is needed.
        return InputError, (str(self),)


MAX_FILE_BYTES = 2 << 30
MAX_UNPACKED_BYTES = 1 << 30
MAX_COLUMNS = 2000
HEADER_SEARCH_ROWS = 100

Row = Sequence[str]


@dataclass(frozen=True)
class Header:
    """The names of the columns, the rows up to and including them, and how many are known."""

    names: list[str]
    rows: int
    known: int
    first_row: int = 0

    @property
    def is_plain(self) -> bool:
        """Whether each column is known by its own name, so that more can be added."""
        return True


class Extent(NamedTuple):
    """How many rows of the file a table stands for, and those that are not among its own."""

    rows: int
    left_out: Counter[Reason]
    unit: str = "row"

    @classmethod
    def of(cls, rows: int, *, header: int = 0, unit: str = "row") -> "Extent":
        """So many rows in all, of which some are the header and what is above it."""
        return cls(rows, Counter({Reason.HEADER: header}), unit)


class Ragged(NamedTuple):
    """The rows of a text file that have too many cells or too few, and one in which it ends."""

    long: tuple[int, ...] = ()
    short: tuple[int, ...] = ()
    cut: int | None = None


@dataclass(frozen=True, eq=False)
class RawTable:
    """Headers and Arrow columns as they were found. Each later step makes a record of its own.

    `title` is the sheet's or file's name, and `file_title` that of a sheet's workbook. `form` is
    'text' for delimited files, 'cells' for workbooks and data frames, and 'native' for a databank
    that fadebench wrote. `own_dots` says that some text is our own rendering of true numbers, so
    its dots say nothing about the writer's decimal mark. `header` is what the search for one found.
    `counts` are finished ones that travel with it, such as those of sheets that were passed over.
    """

    origin: str
    title: str
    headers: tuple[str, ...]
    columns: tuple[Any, ...]
    row_numbers: Ints
    form: str
    own_dots: bool = False
    semicolons: bool = False
    ragged: Ragged = field(default_factory=Ragged)
    notes: tuple[Notice, ...] = ()
    file_title: str = ""
    header: Header | None = None
    extent: Extent = field(default_factory=lambda: Extent.of(0))
    counts: tuple[RowCount, ...] = ()

    def only_rows(self, keep: Bools) -> "RawTable":
        """Some of the rows, which keep their numbers."""
        if keep.all():
            return self
        columns = tuple(column.filter(pa.array(keep)) for column in self.columns)
        return replace(self, columns=columns, row_numbers=self.row_numbers[keep])

    def only_columns(self, kept: Sequence[int]) -> "RawTable":
        """Some of the columns, by position."""
        headers = tuple(self.headers[at] for at in kept)
        return replace(self, headers=headers, columns=tuple(self.columns[at] for at in kept))

    def with_constants(self, added: Iterable["Detail"]) -> "RawTable":
        """The table with a further column for each value that holds in all its rows."""
        headers, columns = list(self.headers), list(self.columns)
        for header, value in added:
            index = pa.array(np.zeros(self.row_numbers.size, np.int8))
            headers.append(header)
            columns.append(pa.DictionaryArray.from_arrays(index, [value]))
        return replace(self, headers=tuple(headers), columns=tuple(columns))


class Detail(NamedTuple):
    """A value that holds for a whole link, under the header that a column of it would have."""

    header: str
    value: str


FindHeader = Callable[[Sequence[Row], Vocabulary, TableOptions], Header]


def check_width(origin: str, width: int) -> None:
    """Refuse a table with absurdly many columns."""
    if width > MAX_COLUMNS:
        raise InputError(
            f"{origin} has {width:,} columns; the limit is {MAX_COLUMNS:,}. "
            "Put each link on a row, or split the table."
        )


def to_columns(rows: Sequence[Row], width: int) -> tuple[Any, ...]:
    """Rows of text as Arrow columns, padded or cut to `width`. Empty cells are null."""
    columns = list(zip_longest(*(row[:width] for row in rows), fillvalue=""))
    columns += [("",) * len(rows)] * (width - len(columns))
    return tuple(pa.array([cell or None for cell in column], pa.string()) for column in columns)


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?\s*%?", cell.strip(), re.IGNORECASE))


def _two_rows(upper: Row, lower: Row, vocabulary: Vocabulary, mapped: set[str]) -> list[str] | None:
    """A header that runs over two rows: names above units, or a quantity above its levels."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    filled = [below for _, below in pairs if below.strip()]
    units = [cell for cell in filled if simplified(cell) and vocabulary.is_unit(cell)]
    if len(units) >= min(2, len(filled)) > 0 and not any(re.search(r"\d\d|^\d", c) for c in filled):
        return [f"{a} ({b.strip('()[] ')})" if b in units else a for a, b in pairs]
    if not any(not above.strip() and _is_number(below) for above, below in pairs):
        return None
    names, levels, group = [], list[tuple[str, bool]](), ""
    for (above, below), (next_above, next_below) in zip(pairs, [*pairs[1:], ("", "")], strict=True):
        group = above.strip() or group
        # A level that cannot be read keeps its heading, so that the column is named as not used.
        is_among_levels = _is_number(below) or (_is_number(next_below) and not next_above.strip())
        if _is_number(below):
            is_known = simplified(group) in mapped or vocabulary.at_level(f"{group} {below}")
            levels.append((group, bool(is_known)))
        names.append(f"{group} {below}" if is_among_levels else below.strip() or above)
    # A row of data has one number under each heading, and levels stand several to a heading.
    sizes = Counter(group for group, _ in levels)
    are_groups = all(group and size > 1 for group, size in sizes.items())
    known = [is_known for _, is_known in levels]
    return names if all(known) or (are_groups and any(known)) else None


def _toa5_header(rows: Sequence[Row], vocabulary: Vocabulary) -> Header | None:
    """Campbell's loggers write four lines: the station, the names, the units and the processing."""
    start = next((at for at, row in enumerate(rows) if [*row, ""][0].strip() == "TOA5"), len(rows))
    head = takewhile(lambda at: not _has_stamp(rows[at]), range(start + 1, len(rows)))
    lines = [at for at in head if any(cell.strip() for cell in rows[at])][:3]
    if len(lines) < 2 or not any(map(vocabulary.plain, rows[lines[0]])):
        return None
    names = [
        f"{name} ({unit})" if simplified(unit) and vocabulary.is_unit(unit) else name
        for name, unit in zip_longest(rows[lines[0]], rows[lines[1]], fillvalue="")
    ]
    return Header(names, lines[-1] + 1, max(len(names), 2), first_row=lines[0])


def _has_stamp(row: Row) -> bool:
    return any(LIKE_A_STAMP.fullmatch(cell.strip()) for cell in row[:20])


def _has_levels(rows: Sequence[Row]) -> bool:
    """Whether rows of a log have several columns of what could be received levels."""
    logged = filter(_has_stamp, rows)
    return len({at for row in logged for at, c in enumerate(row) if LIKE_A_LEVEL.match(c)}) > 1


def _first_logged(rows: Sequence[Row]) -> int | None:
    """The first row that is one of a log's own: a stamp, and nothing like a key before it."""
    stamped = [index for index, row in enumerate(rows) if _has_stamp(row)]
    widths = Counter(len(rows[index]) for index in stamped)
    usual = max(widths, key=lambda width: widths[width], default=0)
    return next((i for i in stamped if len(rows[i]) == usual and ":" not in rows[i][0][-1:]), None)


def _by_position(rows: Sequence[Row], mapped: set[str]) -> Header | None:
    """A log without a header has its columns numbered from 1, if --column counts them."""
    if (start := _first_logged(rows)) is None:
        return None
    names = [str(number + 1) for number in range(len(rows[start]))]
    known = len(mapped.intersection(names))
    return Header(names, start, max(known, 2), first_row=start) if known else None


def find_header(rows: Sequence[Row], vocabulary: Vocabulary, options: TableOptions) -> Header:
    """The row, or pair of rows, among the first that names the most known columns."""
    mapped = {simplified(str(header)) for header in options.columns.values()}

    def known(names: Row) -> int:
        plain = [vocabulary.plain(name) for name in names]
        found = {meaning.name for meaning in plain if meaning}
        found |= {n for n in names if {simplified(n), simplified(n.rpartition(" ")[0])} & mapped}
        wide = [vocabulary.at_level(name) for name in names if name not in found]
        named = sum(bool(meaning and meaning.name) for meaning in wide)
        bare = sum(map(bool, wide)) > named and any(m and m.name == "link_id" for m in plain)
        return len(found) + named + bare

    def names_time(names: Row) -> bool:
        meanings = map(vocabulary.plain, names)
        is_mapped = any(simplified(name) in mapped and not _is_number(name) for name in names)
        return is_mapped or any(meaning and meaning.name in STAMPS for meaning in meanings)

    is_log = not vocabulary.by_level
    if is_log and (toa5 := _toa5_header(rows, vocabulary)):
        return toa5
    if options.header_row:
        indices = range(options.header_row - 1, min(options.header_row, len(rows)))
    else:
        indices = range(min(len(rows), HEADER_SEARCH_ROWS))
    best = Header([], 0, -1)
    for index in indices:
        row = rows[index][: MAX_COLUMNS + 1]
        if sum(map(_is_number, row)) > len(row) / 2 and best.known > 1:
            continue
        if is_log and _has_stamp(row) and not names_time(row):
            continue  # It is data, even if a gauge in it is called Rain.
        single = Header(list(rows[index]), index + 1, known(row), first_row=index)
        if is_log and single.known == 1 and _has_levels(rows[index + 1 : index + 9]):
            single = replace(single, known=2)  # Only the time has a name that we could know.
        if index + 1 < len(rows) and single.known:
            names = _two_rows(row, rows[index + 1][: MAX_COLUMNS + 1], vocabulary, mapped)
            if names and known(names) >= single.known:
                single = Header(names, index + 2, known(names), first_row=index)
        best = single if single.known > best.known else best
    # One run's options serve all its files, and only some may lack a header.
    if is_log and not names_time(best.names) and (numbered_columns := _by_position(rows, mapped)):
        return numbered_columns
    return replace(best, names=[" ".join(name.split()) for name in best.names])


def no_header(origin: str, rows: Sequence[Row], vocabulary: Vocabulary) -> InputError:
    """The error for a file in which no header was recognised."""
    first = next((row for row in rows if any(cell.strip() for cell in row)), None)
    if first is None:
        return InputError(f"{origin} is empty. Give a table with a header and rows of data.")
    if vocabulary.by_level and all(
        _is_number(c) for c in re.split(r"[;\t ]+|, ", " ".join(first)) if c
    ):
        return InputError(
            f"{origin} has numbers and no header. Count its columns from 1, and say what they "
            "hold, as in --column attenuation=1 --column percent_time=2."
        )
    if not vocabulary.by_level and (start := _first_logged(rows)) is not None:
        return InputError(
            f"{origin} has no header with known columns, and its row {start + 1} holds "
            f"{some((repr(cell[:30]) for cell in rows[start]), most=8)}. Count its columns from 1, "
            f"and say what they hold, as in {_numbered_columns(rows[start], vocabulary)}."
        )
    return InputError(
        f"{origin}: no header with known columns is in the first {HEADER_SEARCH_ROWS} rows "
        f"(the first row has {some((repr(cell[:30]) for cell in first), most=8)}). Name the "
        f"columns with --column NAME=HEADER, where NAME is {some(vocabulary.quantities, most=30)}."
    )


def _numbered_columns(row: Row, vocabulary: Vocabulary) -> str:
    """The options for a log's stamps and for the first number after them."""
    cells = [cell.strip() for cell in row]
    time = next(at for at, cell in enumerate(cells) if LIKE_A_STAMP.fullmatch(cell))
    flags = []
    if re.fullmatch(r"\d\d?:\d\d\S*", "".join(cells[time + 1 : time + 2])):
        flags, time = [f"--column date={time + 1}"], time + 1
    flags.append(f"--column time={time + 1}")
    numbers = [at for at, cell in enumerate(cells) if _is_number(cell) and at > time]
    return " ".join([*flags, *(f"--column {vocabulary.subject}={at + 1}" for at in numbers[:1])])


def has_log_rows(rows: Sequence[Row]) -> bool:
    """Whether rows were split at the right delimiter to show a log's stamps."""
    return _first_logged(rows) is not None


def numbered(first: int, count: int) -> Ints:
    """Consecutive row numbers."""
    return np.arange(first, first + count)
