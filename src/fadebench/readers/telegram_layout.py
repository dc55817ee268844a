"""Finding which instrument wrote a log of telegrams, and where its counts are."""

import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

import numpy as np

from fadebench.errors import choose
from fadebench.readers.disdrometer import Instrument
from fadebench.readers.parsivel import PARSIVEL
from fadebench.readers.telegram_lines import FEWEST_COUNTS, SEARCHED_LINES, Lines
from fadebench.readers.thies import THIES
from fadebench.runs import runs

INSTRUMENTS = {instrument.name: instrument for instrument in (THIES, PARSIVEL)}
_COUNT = r"\d{1,4}"


class Fields(NamedTuple):
    """Where a logger puts things, counted from 0. None means: find it."""

    instrument: str | None = None
    counts: int | None = None
    rate: int | None = None
    time: int | None = None


class Layout(NamedTuple):
    """The instrument behind a log, the number of fields in a whole line, and the counts' place."""

    instrument: Instrument
    width: int
    counts: slice

    def fits(self, fields: list[str]) -> bool:
        """Whether a line is a whole telegram."""
        return len(fields) == self.width and all(map(str.isdecimal, fields[self.counts]))


def find_layout(lines: Lines, given: Fields) -> Layout | None:
    """The layout of the first lines of the usual width, or None if they are not telegrams."""
    width = usual_width(lines)
    if not all(0 <= (field or 0) < width for field in (given.counts, given.rate, given.time)):
        return None
    instruments = list(INSTRUMENTS.values())
    if given.instrument:
        instruments = [INSTRUMENTS[choose("instrument", given.instrument, INSTRUMENTS)]]
    if given.counts is not None:
        fitting = [each for each in instruments if given.counts + each.bins <= width]
        if not fitting:
            return None
        largest = max(fitting, key=lambda each: each.bins)
        return Layout(largest, width, slice(given.counts, given.counts + largest.bins))
    usual = list(islice((each for each in lines.values() if len(each) == width), SEARCHED_LINES))
    exact = (_exact_run(fields, instruments) for fields in usual)
    by_place = (_by_place(fields, instruments, usual[0]) for fields in usual)
    return next(filter(None, exact), None) or next(filter(None, by_place), None)


def _exact_run(fields: list[str], instruments: list[Instrument]) -> Layout | None:
    """The counts are the one run of exactly 440 or 1024 integers."""
    by_bins = {each.bins: each for each in instruments}
    # Counts are usually padded to one width, which sets them apart from integers beside them.
    for pattern in (r"\d{3}", r"\d{4}", _COUNT, r"\d+"):
        for run in runs_like(pattern, fields):
            if instrument := by_bins.get(run.stop - run.start):
                return Layout(instrument, len(fields), run)
    return None


def _by_place(fields: list[str], instruments: list[Instrument], first: list[str]) -> Layout | None:
    """Counts that run on into other integers, by a header's name or the telegram's own order."""
    named = (i for i, text in enumerate(first) if re.match(r"(?i)spectrum|M_0+_0+$", text))
    header_start = next(named, None)
    for run in runs_like(_COUNT, fields):
        for instrument in sorted(instruments, key=lambda each: -each.bins):
            start = instrument.counts_start(fields, run) if header_start is None else header_start
            if start is not None and run.start <= start <= run.stop - instrument.bins:
                return Layout(instrument, len(fields), slice(start, start + instrument.bins))
    return None


def runs_like(pattern: str, fields: list[str]) -> list[slice]:
    """Each run of consecutive fields that have one form."""
    starts, ends = runs(np.array([bool(re.fullmatch(pattern, text)) for text in fields]))
    return list(map(slice, starts.tolist(), ends.tolist()))


def usual_width(lines: Lines) -> int:
    """The commonest number of fields, among the lines that are long enough to be telegrams."""
    widths = Counter(len(fields) for fields in lines.values())
    return max(widths, key=lambda width: (width >= FEWEST_COUNTS, widths[width]), default=0)
