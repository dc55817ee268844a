"""A report as a list of blocks, and those blocks as HTML and Markdown."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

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
    that is not `on_page` is only written to its files. The later parts of a wide table have no
    `numbers`, since the first has them all. The `note` explains the cells. A page puts it after the
    caption, and LaTeX under the table, where a journal wants it.
    """

    name: str
    caption: str
    cells: pd.DataFrame
    numbers: pd.DataFrame | None
    labels: int = 1
    bold: set[tuple[int, int]] = field(default_factory=set)
    shade: dict[tuple[int, int], float] = field(default_factory=dict)
    faint: set[tuple[int, int]] = field(default_factory=set)
    on_page: bool = True
    note: str = ""

    @property
    def whole_caption(self) -> str:
        """The caption with the note."""
        return f"{self.caption} {self.note}".strip()


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure as files by ending. One that is not `narrow` also has a PNG laid out for a phone."""

    name: str
    caption: str
    files: dict[str, bytes]
    phone_png: bytes
    narrow: bool = False
    on_page: bool = True
    missing_letters: frozenset[str] = frozenset()  # Drawn as boxes, for want of a font.
    more_files: Callable[[], dict[str, bytes]] = dict  # It waits for those that are being written.

    @property
    def all_files(self) -> dict[str, bytes]:
        """Those that were ready at once, and the others."""
        return self.files | self.more_files()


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
PartT = TypeVar("PartT", bound=Part)


def every_block(parts: Iterable[Part]) -> Iterator[Block]:
    """The blocks of a page, those that are only written to files among them."""
    for part in parts:
        if isinstance(part, Section):
            yield from part.blocks
        elif not isinstance(part, Opening):
            yield part
        elif part.figure is not None:
            yield part.figure


def with_source(part: PartT, source: str) -> PartT:
    """The part with the `source` in each table's caption, so that no table is copied without it."""
    if isinstance(part, Section):
        return replace(part, blocks=[with_source(block, source) for block in part.blocks])
    if isinstance(part, Table):
        return replace(part, caption=f"{part.caption} {source}")
    return part


def number(value: Any, spec: str = ".3f") -> str:
    """A number for a reader; '-' where there is none."""
    if pd.isna(value):
        return "-"
    return f"{value:.2e}" if abs(value) >= 1e6 and spec.endswith("f") else format(value, spec)


def interval(low: Any, high: Any, spec: str = ".3f") -> str:
    """'0.147 to 0.264'."""
    return "-" if pd.isna(low) else f"{number(low, spec)} to {number(high, spec)}"


def span(values: pd.Series, spec: str = ".3g") -> str:
    """'13 to 38', or one number if all are the same."""
    return " to ".join(dict.fromkeys(number(end, spec) for end in (values.min(), values.max())))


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
    return f"{markdown_text(table.whole_caption)}\n\n" + "\n".join(lines)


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
