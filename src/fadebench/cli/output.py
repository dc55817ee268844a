"""Printing: results to standard output and notes to standard error, even if those fail."""

import errno
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import typer

from fadebench.cli.options import Format
from fadebench.support import counts, notices
from fadebench.support.counts import RowCount
from fadebench.support.errors import InputError
from fadebench.support.files import to_json
from fadebench.support.notices import Notice
from fadebench.version import __version__

if TYPE_CHECKING:
    from fadebench.report.document import Table

MOST_LINKS_SHOWN = 20
# A name from a file must not be able to send commands to the terminal.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_WIDEST_TEXT = 100
_WIDEST_LABEL, _NARROWEST_LABEL = 50, 18
_GAP = 2


def _width() -> int:
    return max(shutil.get_terminal_size((80, 24)).columns, 40)


def _wrapped(text: str, indent: str = "") -> str:
    width, hanging = min(_width(), _WIDEST_TEXT), " " * len(indent)
    return "\n".join(
        textwrap.fill(
            line,
            width,
            initial_indent=indent,
            subsequent_indent=hanging,
            break_on_hyphens=False,
            break_long_words=False,
        )
        for line in _CONTROL.sub(" ", text).split("\n")
    )


def text_lines(text: str, indent: str = "") -> list[str]:
    """A paragraph, as wide as the terminal."""
    return _wrapped(text, indent).split("\n")


def bullet_lines(items: Iterable[str]) -> list[str]:
    """A list, after a blank line."""
    lines = [line for item in items for line in text_lines(item, "- ")]
    return ["", *lines] if lines else []


def say(text: str = "", indent: str = "") -> None:
    """Print a paragraph of the result."""
    print(_wrapped(text, indent))


def bullets(items: Iterable[str]) -> None:
    """Print a list, after a blank line."""
    for line in bullet_lines(items):
        print(line)


def entry(name: str, facts: dict[str, Any]) -> None:
    """Print a name with the facts that it has, indented below it."""
    say(name)
    for label, text in facts.items():
        if text:
            say(f"{label}: {text}" if label else text, "    ")
    say()


def left_out(by_reason: dict[str, int]) -> list[str]:
    """A flag that counts the points left out by reason, if there are any."""
    from fadebench.scoring.sample import OTHER_LEVELS

    reasons = "; ".join(f"{why} ({number:,})" for why, number in by_reason.items())
    hint = " --levels all scores every level."
    return [f"Left out: {reasons}.{hint if OTHER_LEVELS in by_reason else ''}"] if by_reason else []


def note(text: str, *, wrap: bool = True) -> None:
    """Print to standard error."""
    print(
        _wrapped(text) if wrap and sys.stderr.isatty() else _CONTROL.sub(" ", text), file=sys.stderr
    )


def show(table: "Table", title: str = "") -> None:
    """Print a table."""
    for line in table_lines(table, title):
        print(line)


def table_lines(table: "Table", title: str = "") -> list[str]:
    """A table, after a blank line. Numbers are never cut: columns that do not fit go below."""
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    if table.cells.empty:
        return []
    headers = [_CONTROL.sub(" ", str(header)) for header in table.cells]
    rows = [[_CONTROL.sub(" ", str(cell)) for cell in row] for row in table.cells.to_numpy()]
    widths = _column_widths(headers, rows, table.labels)
    lines = ["", *text_lines(title)] if title else [""]
    console = Console(width=_width(), highlight=False)
    for number, columns in enumerate(_columns_that_fit(widths)):
        grid = Grid(box=None, pad_edge=False, header_style="bold")
        for j in columns:
            justify: Any = "left" if j < table.labels else "right"
            grid.add_column(Text(headers[j]), justify=justify, width=widths[j], overflow="fold")
        for i, row in enumerate(rows):
            grid.add_row(*(Text(row[j], _style(table, (i, j))) for j in columns))
        with console.capture() as captured:
            console.print(grid)
        if number:
            lines.append("")
        lines += captured.get().splitlines()
    return lines


def _style(table: "Table", at: tuple[int, int]) -> str:
    return "bold" if at in table.bold else "dim italic" if at in table.faint else ""


def _fits(widths: list[int]) -> bool:
    return sum(widths) + _GAP * (len(widths) - 1) <= _width()


def _column_widths(headers: list[str], rows: list[list[str]], labels: int) -> list[int]:
    """Labels and headers may wrap, to make room for the numbers."""
    from rich.cells import cell_len

    widths = []
    for j, header in enumerate(headers):
        widest = max(map(cell_len, (*(row[j] for row in rows), *header.split())))
        widths.append(min(widest, _WIDEST_LABEL) if j < labels else widest)
    while not _fits(widths) and max(widths[:labels]) > _NARROWEST_LABEL:
        widths[widths.index(max(widths[:labels]))] -= 1
    # Put headers on one line while there is room, those that need the least first.
    for j in sorted(range(len(headers)), key=lambda j: len(headers[j]) - widths[j]):
        wider = [*widths[:j], max(cell_len(headers[j]), widths[j]), *widths[j + 1 :]]
        if _fits(wider):
            widths = wider
    return widths


def _columns_that_fit(widths: list[int]) -> list[list[int]]:
    """The columns in groups as wide as the terminal. Each group starts with the first column."""
    groups = [[0]]
    for j in range(1, len(widths)):
        if not _fits([widths[i] for i in (*groups[-1], j)]):
            groups.append([0])
        groups[-1].append(j)
    return groups


def marked(frame: Any, name: str, spec: str) -> list[str]:
    """A column's numbers, with * outside the model's range and ? where it is poorly determined."""
    from fadebench.report.document import number

    marks = (frame.outside_range & frame[name].notna()).map({True: "*", False: " "})
    if frame.poorly_determined.any():
        marks += (frame.poorly_determined & frame[name].notna()).map({True: "?", False: " "})
    return [number(value, spec) + mark for value, mark in zip(frame[name], marks, strict=True)]


def with_notices(
    document: dict[str, Any], *found: Iterable[Notice], rows: Iterable[RowCount] = ()
) -> dict[str, Any]:
    """A JSON result, for a command whose Python call returns no result with a `to_dict`."""
    return document | {"notices": notices.to_records(*found), "row_counts": counts.to_records(rows)}


def emit(
    format_: Format,
    document: Callable[[], Any],
    frame: Any,
    as_table: Callable[[], None],
    *,
    flags: Iterable[str] = (),
    notes: Iterable[str] = (),
    failures: dict[str, str] | None = None,
) -> None:
    """Print a result in the chosen format, and exit 1 if a plugin failed.

    Flags are part of a table and of JSON. CSV has no place for them, so they go with the notes.
    """
    if format_ != Format.table and hasattr(sys.stdout, "reconfigure"):
        # Windows would write a redirected result in the console's code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if format_ == Format.json:
        sys.stdout.write(to_json({"version": __version__} | document()))
    elif format_ == Format.csv:
        from fadebench.databank.write import to_csv

        sys.stdout.write(to_csv(frame))
        notes = [*notes, *flags]
    else:
        as_table()
        bullets(flags)
    sys.stdout.flush()
    for text in (*notes, *(f"Plugin failed: {cause}" for cause in (failures or {}).values())):
        note(text)
    if failures:
        raise typer.Exit(1)


_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # Windows reports a closed pipe as the second.


class _Guarded:
    """A stream that notes its first failure, and drops whatever is written after it."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, work: Callable[[], object]) -> None:
        if self.failure is not None:
            return
        try:
            work()
        except OSError as error:
            self.failure = error
            # Python flushes once more as it exits, and would fail again on what is buffered.
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let a command run to its end, and keep its own status, when its reader has seen enough.

    So `fadebench check | head` still fails a failed gate, and passes a sound one. If the output
    is lost for any other reason, that is an error.
    """
    originals = sys.stdout, sys.stderr
    with open(os.devnull, "w", encoding="utf-8") as nowhere:  # noqa: PTH123
        out, err = (_Guarded(stream or nowhere) for stream in originals)
        sys.stdout, sys.stderr = out, err
        try:
            yield
        finally:
            out.flush()
            err.flush()
            sys.stdout, sys.stderr = originals
            if out.failure is not None and out.failure.errno not in _READER_LEFT:
                raise InputError(
                    f"The result could not be written to standard output: {out.failure.strerror}. "
                    "Free some space, or send it elsewhere."
                )
