"""`RawTable`: cells as found in a file, with their places, and the faults in its rows."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fadebench.arrays import Bools, Ints
from fadebench.support.advice import advice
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
        place = f"{self.origin}, {'rows' if rows.size > 1 else 'row'} {some(row_spans(rows), 500)}"
        if self.column:
            place += f", column {self.column!r}"
        shown = dict.fromkeys(
            f"{v:.10g}" if isinstance(v, float) else repr(str(v)[:40]) for v in self.examples
        )
        found = f" (found {some(shown, most=4)})" if shown else ""
        return f"{place}: {self.cause}{found}. {self.fix}"


def row_spans(rows: Ints) -> list[str]:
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
            lines.append(f"Correct them, or leave them out with {advice('--skip-bad-rows')}.")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        # A Dask worker sends its errors back pickled, and only the message is needed.
        return InputError, (str(self),)


MAX_FILE_BYTES = 2 << 30
MAX_UNPACKED_BYTES = 1 << 30
MAX_COLUMNS = 2000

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
    `hidden_columns` are the positions of those that a workbook hides. `format_units` has the units
    that its number formats show, by the column's position and then by the row's number.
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
    hidden_columns: frozenset[int] = frozenset()
    format_units: Mapping[int, Mapping[int, str]] = field(default_factory=dict)

    def only_rows(self, keep: Bools) -> "RawTable":
        """Some of the rows, which keep their numbers."""
        if keep.all():
            return self
        columns = tuple(column.filter(pa.array(keep)) for column in self.columns)
        return replace(self, columns=columns, row_numbers=self.row_numbers[keep])

    def only_columns(self, kept: Sequence[int]) -> "RawTable":
        """Some of the columns, by position."""
        headers = tuple(self.headers[at] for at in kept)
        columns = tuple(self.columns[at] for at in kept)
        hidden = frozenset(new for new, at in enumerate(kept) if at in self.hidden_columns)
        units = {
            new: self.format_units[at] for new, at in enumerate(kept) if at in self.format_units
        }
        return replace(
            self, headers=headers, columns=columns, hidden_columns=hidden, format_units=units
        )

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
    return tuple(map(text_column, columns))


def text_column(texts: Iterable[str]) -> Any:
    """Texts as an Arrow column, in which an empty one is null."""
    return pa.array([text or None for text in texts], pa.string())


def numbered(first: int, count: int) -> Ints:
    """Consecutive row numbers."""
    return np.arange(first, first + count)
