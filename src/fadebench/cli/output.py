"""Printing: results to standard output, notes to standard error."""

import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import typer

from fadebench.cli.groups import Format
from fadebench.files import to_json

if TYPE_CHECKING:
    from fadebench.report.document import Table

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_WIDEST_TEXT = 100
_WIDEST_LABEL = 32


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
    for index, item in enumerate(items):
        print("\n" * (index == 0) + _wrapped(item, "- "))


def left_out(counts: dict[str, int]) -> list[str]:
    """A flag that counts the points left out by reason, if there are any."""
    reasons = "; ".join(f"{why} ({number:,})" for why, number in counts.items())
    return [f"Left out: {reasons}."] if counts else []


def note(text: str, *, wrap: bool = True) -> None:
    """Print to standard error."""
    print(
        _wrapped(text) if wrap and sys.stderr.isatty() else _CONTROL.sub(" ", text), file=sys.stderr
    )


def show(table: "Table", title: str = "") -> None:
    """Print a table. Numbers are never cut: columns that do not fit continue below."""
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    if table.cells.empty:
        return
    headers = [_CONTROL.sub(" ", str(header)) for header in table.cells]
    rows = [[_CONTROL.sub(" ", str(cell)) for cell in row] for row in table.cells.to_numpy()]
    widths = [
        max(map(cell_len, (*(r[j] for r in rows), *h.split()))) for j, h in enumerate(headers)
    ]
    widths = [min(w, _WIDEST_LABEL) if j < table.labels else w for j, w in enumerate(widths)]
    while sum(widths) + 2 * len(widths) - 2 > _width() and max(widths[: table.labels]) > 16:
        widths[widths.index(max(widths[: table.labels]))] -= 1
    for j in sorted(range(len(headers)), key=lambda j: len(headers[j]) - widths[j]):
        grown = max(cell_len(headers[j]) - widths[j], 0)  # A header on one line, if there is room.
        widths[j] += grown * (sum(widths) + grown + 2 * len(widths) - 2 <= _width())
    parts = [[0]]
    for j in range(1, len(headers)):
        if sum(widths[i] + 2 for i in parts[-1]) + widths[j] > _width():
            parts.append([0])
        parts[-1].append(j)
    print()
    if title:
        say(title)
    for number, part in enumerate(parts):
        grid = Grid(box=None, pad_edge=False, header_style="bold")
        for j in part:
            justify: Any = "left" if j < table.labels else "right"
            grid.add_column(Text(headers[j]), justify=justify, width=widths[j], overflow="fold")
        for i, row in enumerate(rows):
            grid.add_row(*(Text(row[j], "bold" if (i, j) in table.bold else "") for j in part))
        print(end="\n" * bool(number))
        Console(width=_width(), highlight=False).print(grid)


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
        from fadebench.databank.spreadsheet import to_csv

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
