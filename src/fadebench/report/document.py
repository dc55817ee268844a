"""A report as a list of blocks, independent of the format that it is written in."""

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
    and `shade` a strength from 0 to 1 for such pairs.
    """

    name: str
    caption: str
    cells: pd.DataFrame
    numbers: pd.DataFrame
    labels: int = 1
    bold: set[tuple[int, int]] = field(default_factory=set)
    shade: dict[tuple[int, int], float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure as files by ending, and as a PNG laid out for a phone."""

    name: str
    caption: str
    files: dict[str, bytes]
    narrow_png: bytes


Block = Heading | Paragraph | Bullets | Table | Picture


def number(value: Any, spec: str = ".3f") -> str:
    """A number for a reader; '-' where there is none."""
    if pd.isna(value):
        return "-"
    return f"{value:.2e}" if abs(value) >= 1e6 and spec.endswith("f") else format(value, spec)


def interval(low: Any, high: Any, spec: str = ".3f") -> str:
    """'0.147 to 0.264'."""
    return "-" if pd.isna(low) else f"{number(low, spec)} to {number(high, spec)}"
