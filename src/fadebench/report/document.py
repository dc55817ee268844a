"""A report as a list of blocks, and those blocks as HTML, Markdown and LaTeX."""

import base64
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Heading:
    """A section's title."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """Plain text. `style` is '', 'answer' or 'code'."""

    text: str
    style: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list of plain texts."""

    items: Sequence[str]


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as shown, and the numbers behind them.

    The first `labels` columns are text and the rest numbers. `bold` holds (row, column) pairs,
    and `shade` a strength from 0 to 1 for such pairs. `faint` cells rest on too few points. A table
    that is not `on_page` is only written to its files.
    """

    name: str
    caption: str
    cells: pd.DataFrame
    numbers: pd.DataFrame
    labels: int = 1
    bold: set[tuple[int, int]] = field(default_factory=set)
    shade: dict[tuple[int, int], float] = field(default_factory=dict)
    faint: set[tuple[int, int]] = field(default_factory=set)
    on_page: bool = True


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure as files by ending, and as a PNG laid out for a phone."""

    name: str
    caption: str
    files: dict[str, bytes]
    narrow_png: bytes
    on_page: bool = True


Block = Heading | Paragraph | Bullets | Table | Picture


@dataclass(frozen=True, eq=False)
class Opening:
    """A page's first screen: the verdict, how to read it, how far to trust it, and a figure."""

    verdict: str
    legend: str
    trust: Sequence[str]
    figure: Picture | None
    is_wide: bool = False  # Whether the figure needs the page's whole width.


@dataclass(frozen=True, eq=False)
class Section:
    """Blocks that are folded away under a title and a line on what they hold."""

    title: str
    gist: str
    blocks: list[Block]
    is_open: bool = False

    @property
    def anchor(self) -> str:
        """The section's name in a link."""
        return re.sub(r"\W+", "-", self.title.lower())

    @property
    def shown(self) -> list[Block]:
        """The blocks that are on the page."""
        return [block for block in self.blocks if getattr(block, "on_page", True)]


Part = Block | Opening | Section


def every_block(parts: Iterable[Part]) -> Iterator[Block]:
    """The blocks of a page, those that are only written to files among them."""
    for part in parts:
        if isinstance(part, Section):
            yield from part.blocks
        elif not isinstance(part, Opening):
            yield part
        elif part.figure is not None:
            yield part.figure


def number(value: Any, spec: str = ".3f") -> str:
    """A number for a reader; '-' where there is none."""
    if pd.isna(value):
        return "-"
    return f"{value:.2e}" if abs(value) >= 1e6 and spec.endswith("f") else format(value, spec)


def interval(low: Any, high: Any, spec: str = ".3f") -> str:
    """'0.147 to 0.264'."""
    return "-" if pd.isna(low) else f"{number(low, spec)} to {number(high, spec)}"


def to_html(title: str, parts: Sequence[Part]) -> str:
    """One page that needs no other file and runs no script."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("fadebench.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png"] = lambda data: (
        "data:image/png;base64," + base64.b64encode(data).decode()
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    sections = [part for part in parts if isinstance(part, Section) and part.shown]
    others = [part for part in parts if not isinstance(part, Section)]
    return environment.get_template("page.html").render(title=title, top=others, sections=sections)


def markdown_text(text: object) -> str:
    """Text that Markdown shows as it is."""
    flat = " ".join(str(text).split())
    # An underscore between letters or digits marks nothing, so rho_V stays readable.
    flat = re.sub(r"[\\`*\[\]<>|$~&#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", flat)
    return re.sub(
        r"^([-+=])(?=\s|\1)|^(\d+)([.)])(?=\s)", lambda m: f"{m[2] or ''}\\{m[1] or m[3]}", flat
    )


def markdown_table(table: Table) -> str:
    """A pipe table under its caption."""

    def cell(text: str, at: tuple[int, int]) -> str:
        mark = "**" if at in table.bold else "*" if at in table.faint else ""
        return f"{mark}{markdown_text(text)}{mark}" if text.strip("- ") else markdown_text(text)

    rows = [
        [cell(c, (i, j)) for j, c in enumerate(row)] for i, row in enumerate(table.cells.to_numpy())
    ]
    rule = ["---" if j < table.labels else "---:" for j in range(table.cells.shape[1])]
    lines = (f"| {' | '.join(row)} |" for row in ([*map(markdown_text, table.cells)], rule, *rows))
    return f"{markdown_text(table.caption)}\n\n" + "\n".join(lines)


def to_markdown(title: str, parts: Sequence[Part]) -> str:
    """The page as Markdown, with its figures in the folder `figures`."""
    texts = (f"# {markdown_text(title)}", *(text for part in parts for text in _markdown(part)))
    return "\n\n".join(filter(None, texts)) + "\n"


def _markdown(part: Part) -> Iterator[str]:
    match part:
        case Opening(verdict, legend, trust, figure):
            blocks: list[Part | None] = [
                Paragraph(verdict, "answer"),
                Paragraph(legend),
                Bullets(trust),
                figure,
            ]
            yield from (text for block in blocks if block for text in _markdown(block))
        case Section(title) if part.shown:
            yield from (
                text for block in (Heading(title), *part.shown) for text in _markdown(block)
            )
        case Heading(text):
            yield f"## {markdown_text(text)}"
        case Paragraph(text, "code"):
            yield "\n".join(f"    {line}" for line in text.splitlines())
        case Paragraph(text, style):
            yield f"**{markdown_text(text)}**" if style else markdown_text(text)
        case Bullets(items):
            yield "\n".join(f"- {markdown_text(item)}" for item in items)
        case Picture(name, caption):
            yield f"![{name}](figures/{name}.png)\n\n{markdown_text(caption)}"
        case Table():
            yield markdown_table(part)


# The letters of \footnotesize and of \scriptsize that fit across the page of a plain article.
_LETTERS = {r"\footnotesize": 80, r"\scriptsize": 86}
_GAP = 1.5  # Between columns, in letters.
_LONG = 30  # A column of longer cells wraps.
_SPECIAL = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "−": "$-$",
    "≥": r"$\ge$",
    "≤": r"$\le$",
    "→": r"$\to$",
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
}
_KNOWN = "ßøØæÆœŒłŁ°±×µ²³·–—\u2018’“”…"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_GREEK = re.compile("GREEK SMALL LETTER (ALPHA|BETA|GAMMA|DELTA|EPSILON|MU|PI|RHO|SIGMA|TAU)")


def _character(character: str) -> str:
    """A letter that pdflatex's default fonts lack stops it, so such a one is given by its code."""
    base, *marks = list(unicodedata.normalize("NFD", character))
    if character in _SPECIAL:
        return _SPECIAL[character]
    is_latin = " " <= base <= "~" and len(marks) < 2 and all(mark in _ACCENTS for mark in marks)
    if character in _KNOWN or (is_latin and ord(character) < 0x180):
        return character
    greek = _GREEK.fullmatch(unicodedata.name(character, ""))
    return f"$\\{greek[1].lower()}$" if greek else f"{{[}}U+{ord(character):04X}{{]}}"


def _text(value: object) -> str:
    text = "".join(map(_character, " ".join(str(value).split()))).replace("--", "-{}-")
    text = re.sub(r"(?:^|(?<= ))'(?=\S)", "`", text)  # An opening quotation mark.
    text = re.sub(r"(?:^|(?<=[ }]))-(?=\d)", "$-$", text)
    return text.replace(r"rho\_V", r"$\rho_V$").replace(r"eps\_RMS", r"$\varepsilon_\mathrm{RMS}$")


def to_latex(table: Table) -> str:
    """A table environment, as narrow as its content allows."""

    def cell(value: object, at: tuple[int, int]) -> str:
        font = "textbf" if at in table.bold else "textit" if at in table.faint else ""
        return f"\\{font}{{{_text(value)}}}" if font else _text(value)

    headers = [str(header) for header in table.cells]
    widths = [max(len(str(value)) for value in column) for column in table.cells.to_numpy().T]
    whole = [max(width, len(header)) for width, header in zip(widths, headers, strict=True)]
    size = next((s for s, most in _LETTERS.items() if _across(whole) <= most), r"\scriptsize")
    if _across(whole) > _LETTERS[size]:  # Headers are then wrapped to the width of their cells.
        whole = [max(w, *map(len, h.split() or [""])) for w, h in zip(widths, headers, strict=True)]
    wraps = [width > _LONG and _across(whole) > _LETTERS[size] for width in widths]
    fixed = _across([0 if wrap else width for width, wrap in zip(whole, wraps, strict=True)])
    share = max(1 - fixed / _LETTERS[size], 0.3) / max(sum(wraps), 1)
    sides = ["l" if j < table.labels else "r" for j in range(len(headers))]
    columns = "".join(
        f"p{{{share:.2f}\\linewidth}}" if w else s for w, s in zip(wraps, sides, strict=True)
    )

    def head(header: str, side: str, width: int) -> str:
        words = textwrap.wrap(header, width) or [""]
        lines = r"\\".join(map(_text, words))
        return rf"\shortstack[{side}]{{{lines}}}" if words[1:] else lines

    rows = [
        [cell(c, (i, j)) for j, c in enumerate(row)] for i, row in enumerate(table.cells.to_numpy())
    ]
    lines = [
        *(r"\begin{table}", r"\centering", rf"\caption{{{_text(table.caption)}}}"),
        rf"\smallskip{size}\setlength{{\tabcolsep}}{{3pt}}",
        *(rf"\begin{{tabular}}{{{columns}}}", r"\toprule"),
        " & ".join(map(head, headers, sides, whole)) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        *(r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]
    return "\n".join(lines) + "\n"


def _across(widths: list[int]) -> float:
    return sum(widths) + _GAP * len(widths)
