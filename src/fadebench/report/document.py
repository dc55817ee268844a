"""A report as a list of blocks, independent of the format that it is written in."""

import re
from collections.abc import Iterable, Iterator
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

    items: list[str]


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
    trust: list[str]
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
