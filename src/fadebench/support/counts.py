"""Every row of an input is used, or counted under a reason. A sum that does not match is an error.

A reader counts what the file holds, what it hands on and what it drops, each where that happens.
So a step that loses rows without saying why cannot go unnoticed.

These are the units that are counted:

- `row`: the lines of a text file, or the rows of a sheet or a Parquet file, with the header and any
  titles.
- `column`: the levels or links of a table that lies sideways. Its rows have a count of their own.
- `sample`: the values of a NetCDF series, over all its links and channels, or its gauges.
- `scan`, `telegram`: a radar's scans, and a disdrometer's records where they are not one to a line.

These are the reasons:

- `header or title`, `blank`, `comment, footnote or repeated header`, `inside a quoted cell`: no
  data.
- `sheet passed over`: in a sheet that is hidden, not asked for, named as a prediction, or without a
  known header.
- `bad`: faulty, and skipped with `--skip-bad-rows`; or a broken telegram.
- `at 0 or 100 %, or at no percentage`: on no curve.
- `repeated`: the same as another, which is used.
- `no value`, `no time`, `far from all others in time`: without a measurement, or without a stamp
  that can be right.
- `instrument's fault`, `unreadable`: marked as faulty by a disdrometer, or in a damaged part of a
  file.
- `link without a measurement`, `rain of no link`, `at no point of the databank`: joined to nothing.
- `link rejected or not chosen`, `gauge rejected or not chosen`: of a sensor that is not used. The
  result says why.

A row that several sensors share is used if any of them uses it. In `ingest`, a row without a level
is used, since it may show an outage. So are signal rows and scans that two files share, which are
averaged. A file that cannot be opened has no count, and a notice names it. Which of a databank's
rows are *scored* is a later step, counted in a ranking's own `left_out`.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from fadebench.support.errors import SetupError
from fadebench.support.text import count


class Reason(StrEnum):
    """Why a row is not used. JSON holds the text, so a released one must stay."""

    HEADER = "header or title"
    BLANK = "blank"
    REMARK = "comment, footnote or repeated header"
    CONTINUED = "inside a quoted cell"
    SHEET = "sheet passed over"
    BAD = "bad"
    OFF_CURVE = "at 0 or 100 %, or at no percentage"
    REPEATED = "repeated"
    NO_VALUE = "no value"
    NO_STAMP = "no time"
    STRAY = "far from all others in time"
    FAULT = "instrument's fault"
    UNREADABLE = "unreadable"
    NO_MEASUREMENT = "link without a measurement"
    NO_LINK = "rain of no link"
    NO_POINT = "at no point of the databank"
    LINK = "link rejected or not chosen"
    GAUGE = "gauge rejected or not chosen"


class CountError(SetupError):
    """Rows went missing. The fault is ours, so the file must not be passed over as broken."""


@dataclass(frozen=True)
class RowCount:
    """What became of the rows of one input.

    Attributes
    ----------
    origin : str
        The file, or the sheet.
    read, used : int
        The number of rows that it holds, and of those that were used.
    left_out : dict
        The number of the others, by reason.
    unit : str
        What is counted: "row" in a table, and else "column", "sample", "scan" or "telegram".
    """

    origin: str
    read: int
    used: int
    left_out: dict[str, int]
    unit: str = "row"

    def __post_init__(self) -> None:
        numbers = [self.used, *self.left_out.values()]
        if sum(numbers) != self.read or min(numbers) < 0:
            raise CountError(
                f"{self.origin}: the counts do not add up ({self}), so no result is given. This is "
                "a fault in fadebench: please report it, with the file."
            )

    def __str__(self) -> str:
        reasons = "; ".join(f"{why} ({number:,})" for why, number in self.left_out.items())
        text = f"{count(self.read, self.unit)} read, {self.used:,} used"
        return f"{text}; left out: {reasons}" if reasons else text


def less(counted: RowCount, dropped: Mapping[Reason, int]) -> RowCount:
    """The count after a later step has dropped some of the rows that were used."""
    left_out = Counter(counted.left_out) + Counter({str(k): int(n) for k, n in dropped.items()})
    return replace(counted, used=counted.used - int(sum(dropped.values())), left_out=dict(left_out))


@dataclass
class RowCounter:
    """A count in the making."""

    origin: str
    unit: str = "row"
    read: int = 0
    used: int = 0
    left_out: Counter[Reason] = field(default_factory=Counter)

    def finished(self) -> RowCount:
        """Raises CountError unless every row is accounted for."""
        reasons = {str(why): int(self.left_out[why]) for why in Reason if self.left_out[why]}
        return RowCount(self.origin, int(self.read), int(self.used), reasons, self.unit)


def counted(
    origin: object, unit: str, read: int, used: int, left_out: Mapping[Reason, int]
) -> RowCount:
    """The count of an input that is read in one step."""
    return RowCounter(str(origin), unit, read, used, Counter(left_out)).finished()


def to_records(counts: Iterable[RowCount]) -> list[dict[str, Any]]:
    """Counts as the `row_counts` of a JSON result."""
    return [dict(vars(each)) for each in counts]


def in_words(counts: Iterable[RowCount]) -> list[str]:
    """A line for each unit, with the sums over all inputs."""
    totals: dict[str, RowCounter] = {}
    for each in counts:
        total = totals.setdefault(each.unit, RowCounter("all inputs", each.unit))
        total.read += each.read
        total.used += each.used
        total.left_out.update({Reason(why): number for why, number in each.left_out.items()})
    return [f"{total.finished()}." for total in totals.values()]
