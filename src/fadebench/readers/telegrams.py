"""Logs of disdrometer telegrams. Loggers differ, so the layout is found."""

import re
from pathlib import Path

import numpy as np

from fadebench.arrays import Floats
from fadebench.errors import InputError
from fadebench.phrases import count, some
from fadebench.readers.disdrometer import SOLID_SYNOP, DropCounts, Places
from fadebench.readers.file_types import file_type
from fadebench.readers.parsivel import PARSIVEL
from fadebench.readers.telegram_layout import Fields, Layout, find_layout, runs_like, usual_width
from fadebench.readers.telegram_lines import FEWEST_COUNTS, SEARCHED_LINES, read_lines
from fadebench.readers.telegram_times import telegram_times
from fadebench.readers.timestamps import NO_TIME, Clock

_METAR = re.compile(r"[-+]?(NP|UP|(FZ|SH)?(DZ|RA|SN|SG|GS|GR|PL|PE|IC)+)")
_SOLID_METAR = re.compile("SN|SG|GS|GR|PL|PE|IC")
_FAULT_MM_H = 999  # A Thies reports a fault as 999.999, and a Parsivel as 9999.999.
# What the header lines of Campbell loggers, OTT's software and ACTRIS call a Parsivel's values.
_HEADERS = {
    "rate": r"rain.?(rate|intensity)|intensity of precipitation",
    "interval": r"sample.?interval",
    "synop": r"(weather.?code.?)?(synop.?)?wawa$",
    "status": r"(sensor|optics).?status",
}
_HOW_TO_SAY = (
    "Give `fadebench dsd` --instrument and --counts-field, counting fields from 0. Its --series "
    "file serves other commands as rain, with --rain-stamp start."
)


def holds_telegrams(path: Path) -> bool:
    """Whether a text or gzip file starts with lines that hold a long run of integers.

    That is so for every log that can be read, and for dialects that `read_telegrams` then names.
    """
    try:
        lines = read_lines(path, only_first=True)
    except InputError:
        if file_type(path) == "gzip":
            raise
        return False  # It may be a table in a code page that --encoding names.
    found = (run for fields in lines.values() for run in runs_like(r"\d+", fields))
    return any(run.stop - run.start >= FEWEST_COUNTS for run in found)


def read_telegrams(path: Path, given: Fields, clock: Clock) -> DropCounts:
    """Read a log. Lines that are cut off, garbled or without a time are skipped, with a note."""
    lines = read_lines(path)
    layout = find_layout(lines, given)
    if layout is None:
        raise InputError(
            f"{path}: no run of 440 (Thies) or 1024 (Parsivel) drop counts was found in its "
            f"{usual_width(lines)} fields. {_HOW_TO_SAY}"
        )
    whole = {number: fields for number, fields in lines.items() if layout.fits(fields)}
    if not whole:
        raise InputError(
            f"{path}: the fields from {layout.counts.start} on are not counts. "
            "Check --counts-field."
        )
    first = min(whole)
    headers = [fields for number, fields in lines.items() if number < first]
    # A logger that resends a line must not add a minute.
    numbers = list({tuple(fields): number for number, fields in whole.items()}.values())
    if not any(re.search(r"\d:\d|\d{10}", text) for text in whole[numbers[0]]):
        numbers = list(whole)  # Without stamps, like lines are like minutes.
    telegrams, instrument = [whole[number] for number in numbers], layout.instrument
    beside = [fields[: layout.counts.start] for fields in telegrams]
    code_field = _weather_code_field(beside)
    places = _with_headers(instrument.find_places(beside, code_field), headers, layout)
    if given.rate is not None:
        places = places._replace(rate=given.rate)
    seconds = np.full(len(telegrams), instrument.fixed_interval_s or np.nan)
    if places.interval is not None:
        seconds = _numbers(telegrams, places.interval)
    times = telegram_times(path, telegrams, seconds, given.time, clock)
    reported = _numbers(telegrams, places.rate)
    counts = np.array([fields[layout.counts] for fields in telegrams], dtype=np.int32)
    failed = reported >= _FAULT_MM_H
    used = (times.time_ns != NO_TIME) & (seconds != 0)

    notes = [_read_note(path, layout, places, times.source), *times.notes]
    unread = {number for number in lines if number > first} - set(whole)
    unread |= {number for number, fields in lines.items() if number < first and _is_cut(fields)}
    if skipped := sorted(unread | set(np.array(numbers)[~used].tolist())):
        notes.append(f"{path}: skipped {count(len(skipped), 'broken line')} ({some(skipped)}).")
    if failed.any():
        notes.append(
            f"{path}: left out {count(int(failed.sum()), 'telegram')} that report a fault."
        )
    used &= ~failed
    if code_field is None and places.synop is None:
        notes.append(
            "No weather code was found, so snow is screened by its speed and hail hardly at all."
        )
    serial = [("" if places.serial is None else fields[places.serial]) for fields in telegrams]
    return DropCounts(
        instrument,
        times.time_ns[used],
        seconds[used],
        instrument.arrange(counts[used]),
        reported_mm_h=reported[used],
        solid=_solid(telegrams, code_field, places.synop)[used],
        alarm=instrument.alarm(_numbers(telegrams, places.status))[used],
        serial=np.array(serial)[used],
        notes=notes,
    )


def _read_note(path: Path, layout: Layout, places: Places, time_source: str) -> str:
    read = [f"fields {layout.counts.start} to {layout.counts.stop - 1} as its counts"]
    if places.rate is not None:
        read.append(f"field {places.rate} as its own rate in mm/h")
    if places.interval is not None:
        read.append(f"field {places.interval} as its sample interval in s")
    name = layout.instrument.name.capitalize()
    return (
        f"Read {path}: {name} telegrams, with {', '.join(read)}, and the time from {time_source}."
    )


def _is_cut(fields: list[str]) -> bool:
    """Whether a line before the first telegram is part of one, and not a header."""
    return sum(map(str.isdecimal, fields)) > len(fields) / 2


def _with_headers(places: Places, headers: list[list[str]], layout: Layout) -> Places:
    """A Parsivel's owner chooses its fields, so their names are surer than their form."""
    named = {}
    for header in (each for each in headers if layout.instrument is PARSIVEL):
        is_whole = abs(len(header) - layout.width) <= 1 or header[-1].lower() == "spectrum"
        for name, pattern in _HEADERS.items() if is_whole else ():
            at = next((i for i, text in enumerate(header) if re.match(pattern, text, re.I)), None)
            if at is not None and at < layout.counts.start:
                named[name] = at
    return places._replace(**named)


def _weather_code_field(beside: list[list[str]]) -> int | None:
    """The last METAR code before the counts. A Thies gives its 5-minute code first."""
    head = beside[:SEARCHED_LINES]
    found = (i for fields in head for i, text in enumerate(fields) if _METAR.fullmatch(text))
    return max(found, default=None)


def _numbers(telegrams: list[list[str]], field: int | None) -> Floats:
    values = np.full(len(telegrams), np.nan)
    if field is not None:
        for index, telegram in enumerate(telegrams):
            if re.fullmatch(r"\+?\d+([.,]\d*)?", telegram[field]):
                values[index] = float(telegram[field].replace(",", "."))
    return values


def _solid(telegrams: list[list[str]], metar_field: int | None, synop_field: int | None) -> Floats:
    if metar_field is not None:
        return np.array([bool(_SOLID_METAR.search(t[metar_field])) for t in telegrams], float)
    codes = _numbers(telegrams, synop_field)
    return np.where(np.isnan(codes), np.nan, np.isin(codes, SOLID_SYNOP))
