"""The column that gives a row's year or period, and what its cells stand for.

It is one of the user's own columns, and no quantity of the vocabulary. So it never competes for a
header: 'Year (%)' stays a percentage of time, and 'Years' and 'Period (days)' stay durations.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fadebench.readers.meanings import simplified
from fadebench.readers.vocabulary import PERIOD_HEADERS, YEAR_HEADERS

_CALENDAR = re.compile(r"((?:19|20)\d\d)(?:\s*(?:[-/_\u2010-\u2015]|to)\s*((?:19|20)?\d\d))?")
_COUNTED = re.compile(r"(?:year|yr|y)\.?[\s_-]*(\d\d?|\d{4})|(\d)(?:(?:st|nd|rd|th) year)?", re.I)


def is_year_header(header: str) -> bool:
    """Whether a header, or the name that an option gives, is one of a year or a period."""
    return simplified(header) in YEAR_HEADERS | PERIOD_HEADERS


def year_headers(headers: Iterable[str]) -> list[str]:
    """Those that name a year, and then those that name a period."""
    return sorted(filter(is_year_header, headers), key=lambda h: simplified(h) in PERIOD_HEADERS)


def year_label(cell: object) -> str:
    """A cell as a record's name shows it: 2021.0 is '2021', and '2021/22' stays as it is."""
    text = " ".join(str(cell).split()).removeprefix("'")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", re.sub(r"[T ]00:00:00(\.0+)?$", "", text))


def year_labels(cells: Any) -> pd.Series:
    """The label of each cell of a column; None where it is empty."""
    codes, distinct = pd.factorize(cells)
    return pd.Series(np.array([*map(year_label, distinct), None], object)[codes], dtype=object)


def year_span(label: str) -> tuple[int, int] | None:
    """The first and the last year of a label such as '2021/22' or 'Year 1'; else None."""
    if counted := _COUNTED.fullmatch(label):
        number = int(counted[1] or counted[2])
        return number, number
    if not (calendar := _CALENDAR.fullmatch(label)):
        return None
    first = int(calendar[1])
    last = int(calendar[2] or first)
    if last < 100:
        last = first + (last - first) % 100
    # '2021-03' is a month. No campaign has lasted from 2021 to 2103.
    return (first, last) if 0 <= last - first <= 50 else None


def year_key(label: str) -> str:
    """The same text for every spelling of one period, such as '2021/22' and '2021-2022'."""
    span = year_span(label)
    return label.casefold() if span is None else f"{span[0]}-{span[1]}"
