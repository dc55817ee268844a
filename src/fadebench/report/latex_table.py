"""A table in LaTeX that fits a journal's page.

The page is IEEEtran's: two columns of 252 points, 516 together, with tables in Times at 8 points.
Texts are measured in STIX, which comes with Matplotlib and has the widths of Times. The first of
these layouts that fits is taken:

1. one column (`table`), with the headers broken between words if need be;
2. both columns (`table*`), likewise;
3. both columns, with long names broken over several lines too;
4. several such tables, each with some of the columns.

Numbers are never broken, and the type is never shrunk. A table that is longer than a page goes on
in another float. It needs no package but booktabs.
"""

import math
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from PIL import ImageFont

from fadebench.report.document import Table
from fadebench.report.latex_text import escaped, printed_as
from fadebench.report.tables import in_parts

# All lengths are in points.
_COLUMN_WIDTH = 252
_PAGE_WIDTH = 516
_TYPE_SIZE = 8
_HALF_GAP = 3  # On each side of a column, but not at the table's edges.
_USUAL_HALF_GAP = 6  # Where there is room.
_MARGIN = 1.02  # For the letters in which the two fonts differ.
_WIDER_AS_MATHEMATICS = 3.6  # A minus sign, for one, is wider than the hyphen that is measured.
_MAX_LINES = 52  # A page holds about 70, and the caption and the note need their share.
Lines = list[str]


class _Limits(NamedTuple):
    """The width of a float, and the widths at which a `header` and a `name` are broken."""

    total: int
    header: float
    name: float = math.inf


_LIMITS_TO_TRY = (
    *(_Limits(_COLUMN_WIDTH, header) for header in (math.inf, 45, 0)),
    *(_Limits(_PAGE_WIDTH, header) for header in (math.inf, 60, 0)),
    *(_Limits(_PAGE_WIDTH, 0, name) for name in (300, 220, 160, 120, 95, 75, 60)),
)


class _Layout(NamedTuple):
    """Each header and cell as its lines, with the width that they take and the width they have."""

    headers: list[Lines]
    rows: list[list[Lines]]
    width: float
    room: int


@cache
def _font(bold: bool) -> Any:
    name = "STIXGeneralBol.ttf" if bold else "STIXGeneral.ttf"
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", name), 1000)


@lru_cache(maxsize=10_000)  # Each layout that is tried measures every cell again.
def _width(text: str, bold: bool = False) -> float:
    """Letter by letter, since the two fonts do not kern alike."""
    printed = "".join(map(printed_as, text))
    ems = sum(_letter_width(letter, bold) for letter in printed)
    n_symbols = escaped(text, may_break=False).count("$") // 2
    return _MARGIN * _TYPE_SIZE * ems + _WIDER_AS_MATHEMATICS * n_symbols


@cache
def _letter_width(letter: str, bold: bool) -> float:
    """In ems."""
    if letter == " ":
        return 0.35  # IEEEtran's, which is wider than the font's own.
    # Times takes these few from a font of symbols, where they are wider.
    least = 0.8 if letter in '<>|\\{}~^"' else 0
    return max(_font(bold).getlength(letter) / 1000, least)


def _broken(text: str, limit: float, bold: bool = False) -> Lines:
    """Lines no wider than the limit. A word is broken only if it is too wide by itself."""
    if _width(text, bold) <= limit:
        return [text]
    lines = [""]
    for word in re.findall(r"\S+\s*", text):
        pieces = [word] if _width(word.strip(), bold) <= limit else list(word)
        for piece in pieces:
            if lines[-1] and _width((lines[-1] + piece).strip(), bold) > limit:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def _laid_out(table: Table, limits: _Limits) -> _Layout:
    headers = []
    columns = []
    width = -2.0 * _HALF_GAP
    for j, (header, texts) in enumerate(table.cells.items()):
        name_limit = limits.name if j < table.labels else math.inf
        cells = []
        column_width = 0.0
        for i, text in enumerate(texts):
            is_bold = (i, j) in table.bold
            cells.append(_broken(str(text), name_limit, is_bold))
            column_width = max(column_width, *(_width(line, is_bold) for line in cells[-1]))
        longest_word = max(map(_width, str(header).split()), default=0)
        header_limit = max(column_width, limits.header, min(longest_word, limits.name))
        headers.append(_broken(str(header), header_limit))
        columns.append(cells)
        width += max(column_width, *map(_width, headers[-1])) + 2 * _HALF_GAP
    rows = [list(row) for row in zip(*columns, strict=True)]
    return _Layout(headers, rows, width, limits.total)


def _first_that_fits(table: Table) -> _Layout:
    """Or else the narrowest."""
    for limits in _LIMITS_TO_TRY:
        layout = _laid_out(table, limits)
        if layout.width <= layout.room:
            break
    return layout


def to_latex(table: Table) -> str:
    """One float, or several if the table is too large for a page."""
    for most_columns in range(max(table.cells.shape[1] - 1, 1), 0, -1):
        parts = in_parts(table, most_columns)
        layouts = [_first_that_fits(part) for part in parts]
        if all(layout.width <= layout.room for layout in layouts):
            break
    floats = [
        _float(part, layout, rows)
        for part, layout in zip(parts, layouts, strict=True)
        for rows in _rows_by_page(layout)
    ]
    return "\n".join(floats)


def _rows_by_page(layout: _Layout) -> Iterator[range]:
    header_lines = max(map(len, layout.headers))
    first = 0
    n_lines = header_lines
    for index, row in enumerate(layout.rows):
        height = max(map(len, row))
        if n_lines + height > _MAX_LINES and index > first:
            yield range(first, index)
            first = index
            n_lines = header_lines
        n_lines += height
    yield range(first, len(layout.rows))


def _cell(lines: Lines, side: str, anchor: str, font: str = "") -> str:
    """Several lines are a small table, whose top or bottom line stands on the row's."""
    texts = [escaped(line, may_break=False) for line in lines]
    if font:
        texts = [f"\\{font}{{{text}}}" for text in texts]
    if len(texts) == 1:
        return texts[0]
    stacked = r"\\".join(texts)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def _float(table: Table, layout: _Layout, rows: range) -> str:
    sides = ["l" if j < table.labels else "r" for j in range(len(layout.headers))]
    headers = [_cell(lines, side, "b") for lines, side in zip(layout.headers, sides, strict=True)]
    body = []
    for i in rows:
        cells = []
        for j, lines in enumerate(layout.rows[i]):
            font = "textbf" if (i, j) in table.bold else "textit" if (i, j) in table.faint else ""
            cells.append(_cell(lines, sides[j], "t", font))
        body.append(" & ".join(cells) + r" \\")

    environment = "table" if layout.room == _COLUMN_WIDTH else "table*"
    caption = rf"\caption{{{escaped(table.caption)}}}\label{{tab:{table.name}}}"
    if rows.start:
        caption = rf"\caption{{{escaped(table.caption)} Continued.}}"
    n_half_gaps = max(2 * (len(sides) - 1), 1)
    spare = int((layout.room - layout.width) / n_half_gaps)
    half_gap = min(_HALF_GAP + max(spare, 0), _USUAL_HALF_GAP)
    width = layout.width + n_half_gaps * (half_gap - _HALF_GAP)
    note = []
    if table.note:
        # As wide as the table, so that it reads as part of it.
        share = min(max(width, _COLUMN_WIDTH) / layout.room, 1)
        text = escaped(table.note)
        note = [rf"\par\smallskip\parbox{{{share:.2f}\linewidth}}{{\raggedright {text}}}"]
    lines = [
        rf"\begin{{{environment}}}[!tp]",
        r"\centering",
        caption,
        rf"\footnotesize\setlength{{\tabcolsep}}{{{half_gap}pt}}",
        rf"\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}",
        r"\toprule",
        " & ".join(headers) + r" \\",
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        *note,
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"
