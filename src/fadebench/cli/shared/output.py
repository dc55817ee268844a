"""Printing: results to standard output, notes to standard error."""

import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import typer

from fadebench.cli.shared.options import Format
from fadebench.support.files import to_json

if TYPE_CHECKING:
    from fadebench.report.document import Table

MOST_LINKS_SHOWN = 20
# A name from a file must not be able to send commands to the terminal.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_WIDEST_TEXT = 100
_WIDEST_LABEL, _NARROWEST_LABEL = 50, 16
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


def say(text: str = "", indent: str = "") -> None:
    """Print a paragraph of the result."""
    print(_wrapped(text, indent))


def bullets(items: Iterable[str]) -> None:
    """Print a list, after a blank line."""
    if lines := [_wrapped(item, "- ") for item in items]:
        print("", *lines, sep="\n")


def entry(name: str, facts: dict[str, Any]) -> None:
    """Print a name with the facts that it has, indented below it."""
    say(name)
    for label, text in facts.items():
        if text:
            say(f"{label}: {text}" if label else text, "    ")
    say()


def left_out(counts: dict[str, int]) -> list[str]:
    """A flag that counts the points left out by reason, if there are any."""
    reasons = "; ".join(f"{why} ({number:,})" for why, number in counts.items())
    hint = " --levels chooses the levels, which are 0.001 to 0.1 % by default."
    return [f"Left out: {reasons}.{hint if 'at other levels' in counts else ''}"] if counts else []


def note(text: str, *, wrap: bool = True) -> None:
    """Print to standard error."""
    print(
        _wrapped(text) if wrap and sys.stderr.isatty() else _CONTROL.sub(" ", text), file=sys.stderr
    )


def show(table: "Table", title: str = "") -> None:
    """Print a table. Numbers are never cut: columns that do not fit continue below."""
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    if table.cells.empty:
        return
    headers = [_CONTROL.sub(" ", str(header)) for header in table.cells]
    rows = [[_CONTROL.sub(" ", str(cell)) for cell in row] for row in table.cells.to_numpy()]
    widths = _column_widths(headers, rows, table.labels)
    print()
    if title:
        say(title)
    for number, columns in enumerate(_columns_that_fit(widths)):
        grid = Grid(box=None, pad_edge=False, header_style="bold")
        for j in columns:
            justify: Any = "left" if j < table.labels else "right"
            grid.add_column(Text(headers[j]), justify=justify, width=widths[j], overflow="fold")
        for i, row in enumerate(rows):
            grid.add_row(*(Text(row[j], _style(table, (i, j))) for j in columns))
        if number:
            print()
        Console(width=_width(), highlight=False).print(grid)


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
    if format_ == Format.json:
        sys.stdout.write(to_json(document()))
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
