"""Logs of disdrometer telegrams, one to a line. Loggers differ, so the layout is found."""

import gzip
import re
import zlib
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats
from fadebench.errors import InputError, choose
from fadebench.phrases import count, some
from fadebench.readers.disdrometer import DropCounts, Instrument
from fadebench.readers.file_types import file_type
from fadebench.readers.parsivel import PARSIVEL
from fadebench.readers.tables.decoding import read_text
from fadebench.readers.telegram_times import telegram_times
from fadebench.readers.thies import THIES
from fadebench.readers.timestamps import NO_TIME, Clock
from fadebench.runs import runs

INSTRUMENTS = {instrument.name: instrument for instrument in (THIES, PARSIVEL)}
_METAR = re.compile(r"[-+]?(NP|UP|(FZ|SH)?(DZ|RA|SN|SG|GS|GR|PL|PE|IC)+)")
_SOLID_METAR = re.compile("SN|SG|GS|GR|PL|PE|IC")
_PADDING = ' "\x02\x03'  # Spaces, quotes, and the marks of a serial message's start and end.
_INTEGER = r"\d+"
_FEWEST_COUNTS = 400
_SEARCHED_LINES = 20
_SEARCHED_CHARACTERS = 200_000

Lines = dict[int, list[str]]  # The fields of each line, by its number in the file.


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


def holds_telegrams(path: Path) -> bool:
    """Whether a text or gzip file starts with lines that hold a long run of integers.

    That is so for every log that can be read, and for dialects that `read_telegrams` then names.
    """
    try:
        head = _text(path, _SEARCHED_CHARACTERS)
    except InputError:
        if file_type(path) == "gzip":
            raise
        return False  # It may be a table in a code page that --encoding names.
    lines = islice(_split_lines(head).values(), _SEARCHED_LINES)
    found = (run for fields in lines for run in _runs_like(_INTEGER, fields))
    return any(run.stop - run.start >= _FEWEST_COUNTS for run in found)


def read_telegrams(path: Path, given: Fields, clock: Clock) -> DropCounts:
    """Read a log. Lines that are cut off, garbled or without a time are skipped, with a note."""
    lines = _split_lines(_text(path))
    layout = _find_layout(lines, given)
    if layout is None:
        raise InputError(
            f"{path}: no run of 440 (Thies) or 1024 (Parsivel) drop counts was found in its "
            f"{_usual_width(lines)} fields. Give --instrument and --counts-field, counting fields "
            "from 0."
        )
    whole = {number: fields for number, fields in lines.items() if layout.fits(fields)}
    if not whole:
        raise InputError(
            f"{path}: the fields from {layout.counts.start} on are not counts. "
            "Check --counts-field."
        )
    telegrams = list(whole.values())
    instrument = layout.instrument
    counts = instrument.arrange(np.array([t[layout.counts] for t in telegrams], dtype=np.int32))
    code_field = _weather_code_field(telegrams[0][: layout.counts.start])
    rate_field = given.rate
    if rate_field is None:
        rate_field = instrument.rate_field(telegrams[0], code_field)
    time_ns = telegram_times(path, telegrams, given.time, clock)
    timed = time_ns != NO_TIME

    notes = []
    used = {number for number, has_time in zip(whole, timed, strict=True) if has_time}
    if skipped := sorted(set(lines) - used):
        notes.append(f"{path}: skipped {count(len(skipped), 'broken line')} ({some(skipped)}).")
    if code_field is None:
        notes.append(
            "No METAR weather code was found, so snow is screened by its speed and hail hardly "
            "at all."
        )
    return DropCounts(
        instrument,
        time_ns[timed],
        counts[timed],
        reported_mm_h=_rates(telegrams, rate_field)[timed],
        solid=_solid(telegrams, code_field)[timed],
        notes=notes,
    )


def _find_layout(lines: Lines, given: Fields) -> Layout | None:
    """The layout of the first lines of the usual width, or None if they are not telegrams."""
    width = _usual_width(lines)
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
    usual = (fields for fields in lines.values() if len(fields) == width)
    layouts = (_layout_of(fields, instruments) for fields in islice(usual, _SEARCHED_LINES))
    return next(filter(None, layouts), None)


def _layout_of(fields: list[str], instruments: list[Instrument]) -> Layout | None:
    """The counts are the one run of exactly 440 or 1024 integers."""
    by_bins = {each.bins: each for each in instruments}
    # Counts are usually three digits wide, which sets them apart from integers beside them.
    for pattern in (r"\d{3}", _INTEGER):
        for run in _runs_like(pattern, fields):
            if instrument := by_bins.get(run.stop - run.start):
                return Layout(instrument, len(fields), run)
    return None


def _runs_like(pattern: str, fields: list[str]) -> list[slice]:
    starts, ends = runs(np.array([bool(re.fullmatch(pattern, text)) for text in fields]))
    return list(map(slice, starts.tolist(), ends.tolist()))


def _text(path: Path, most_characters: int = -1) -> str:
    if file_type(path) != "gzip":
        return read_text(path, most_characters)
    try:
        with gzip.open(path, "rt", encoding="utf-8-sig", errors="replace") as handle:
            return handle.read(most_characters)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is not a whole gzip file ({error}). Copy it again.") from None


def _split_lines(text: str) -> Lines:
    lines = {number: line for number, line in enumerate(text.splitlines(), 1) if line.strip()}
    head = "".join(islice(lines.values(), 5))
    delimiter = max(";,\t", key=head.count)
    return {
        number: [field.strip(_PADDING) for field in line.split(delimiter)]
        for number, line in lines.items()
    }


def _usual_width(lines: Lines) -> int:
    widths = Counter(len(fields) for fields in lines.values())
    return widths.most_common(1)[0][0] if widths else 0


def _weather_code_field(fields: list[str]) -> int | None:
    """The last METAR code before the counts. A Thies gives its 5-minute code first."""
    return max((i for i, text in enumerate(fields) if _METAR.fullmatch(text)), default=None)


def _rates(telegrams: list[list[str]], field: int | None) -> Floats:
    rates = np.full(len(telegrams), np.nan)
    if field is not None:
        for index, telegram in enumerate(telegrams):
            if re.fullmatch(r"\+?\d+(\.\d*)?", telegram[field]):
                rates[index] = float(telegram[field])
    return rates


def _solid(telegrams: list[list[str]], code_field: int | None) -> Floats:
    if code_field is None:
        return np.full(len(telegrams), np.nan)
    return np.array([bool(_SOLID_METAR.search(t[code_field])) for t in telegrams], float)
