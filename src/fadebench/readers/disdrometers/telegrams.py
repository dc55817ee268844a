"""Logs of disdrometer telegrams. Loggers differ, so the layout is found.

Thies LPM and OTT Parsivel telegrams may be plain or gzipped. Counts may be joined by `;`, `,`, `/`,
tabs or spaces. Also read are Campbell TOA5 files, the `<SPECTRUM>` form of OTT's software, and the
Parsivel's numbered values on lines of their own. Broken lines and files are passed over with a
note, and so are telegrams in which the instrument reports a fault. If it still counts drops under
that status, they are kept with a warning.

- The counts are the run of 440 (Thies) or 1024 (Parsivel) integers. In a longer run, those at the
  Thies telegram's own place, or the Parsivel's last 1024. `--instrument` and `--counts-field`, from
  0, say otherwise.
- The instrument's rate (`--rate-field`) follows a Thies's last METAR code. A Parsivel's is found by
  a header, or is the first field with decimals.
- A Thies's interval is always 60 s. A Parsivel's is found by a header, or after the reflectivity
  and visibility; else from the stamps, with a note. Over 60 s is refused.
- The time (`--time-field`) is a logger's stamp; else the instrument's clock, moved with a warning
  to the hour in the file's name if they disagree.

A logger that stamps telegrams in bursts is allowed for: each was sent at least one interval before
the next. With no stated interval, that holds for bursts whose stamps are under 5 s apart. Files may
overlap, but different drops at the same time are refused as two instruments.

The options belong to `dsd`. The other commands read only layouts that are found, or the file of
`dsd --series` with `--rain-stamp start`.
"""

import gzip
import re
import zlib
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fadebench.arrays import Floats, Ints, runs
from fadebench.readers.disdrometers.instruments import (
    PARSIVEL,
    SOLID_SYNOP,
    THIES,
    DropCounts,
    Instrument,
    Places,
)
from fadebench.readers.files import file_type, read_text
from fadebench.readers.series import NS_PER_MINUTE, step_seconds
from fadebench.readers.timestamps import NO_TIME, Clock, parse_stamps
from fadebench.readers.vocabulary import TELEGRAM_HEADERS
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCounter
from fadebench.support.errors import InputError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

FEWEST_COUNTS = 400
SEARCHED_LINES = 20
_SEARCHED_CHARACTERS = 200_000
_PADDING = ' "\x02\x03'  # Spaces, quotes, and the marks of a serial message's start and end.
# Counts may be joined by another mark than the fields are. Lindenberg's end in '/R'.
_COUNTS = re.compile(rf"(?<![\d.:])\d+([;,/\t ])(?:\d+\1){{{FEWEST_COUNTS},}}(?:\d+(?![\d.:-])|R)?")
_SPECTRUM = re.compile(r"<SPECTRUM>(.*?)</SPECTRUM>")
# The Parsivel's answer to CS/PA has a line for each numbered value. Number 93 is the counts.
_NUMBERED = re.compile(r"^\W*?(\d\d):(.*)$", re.MULTILINE)
_TO_COUNTS = re.compile(r".*?\n93:[^\n]*", re.DOTALL)
_NUMBERED_KEPT = ("01", "05", "07", "08", "09", "13", "14", "16", "17", "18", "21", "20", "93")
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?")

Lines = dict[int, list[str]]  # The fields of each line, by its number in the file.


def read_lines(path: Path, *, only_first: bool = False) -> tuple[Lines, RowCounter]:
    """The lines that hold anything, with every count in a field of its own; and their count."""
    text = _text(path, _SEARCHED_CHARACTERS if only_first else -1)
    if "\n93:" in text:
        lines = _numbered_values(text)
        counter = RowCounter(str(path), "telegram", read=text.count("\n93:"))
    else:
        every = text.splitlines()
        lines = {number: line for number, line in enumerate(every, 1) if line.strip()}
        counter = RowCounter(str(path), read=len(every))
        counter.left_out[Reason.BLANK] = sum(not line.strip() for line in every)
    if only_first:
        lines = dict(islice(lines.items(), SEARCHED_LINES))
    if "<SPECTRUM>" in text:
        lines = {number: _SPECTRUM.sub(_written_out, line) for number, line in lines.items()}
    head = list(islice(lines.values(), SEARCHED_LINES))
    delimiter = _delimiter(head)
    if any((found := _COUNTS.search(line)) and found[1] != delimiter for line in head):

        def rejoined(counts: re.Match[str]) -> str:
            return counts[0].removesuffix("R").rstrip(counts[1]).replace(counts[1], delimiter)

        lines = {number: _COUNTS.sub(rejoined, line) for number, line in lines.items()}
    return {number: _fields(line, delimiter) for number, line in lines.items()}, counter


def _text(path: Path, most_characters: int) -> str:
    if file_type(path) != "gzip":
        return read_text(path, most_characters)
    try:
        with gzip.open(path, "rt", encoding="utf-8-sig", errors="replace") as handle:
            return handle.read(most_characters)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is not a whole gzip file ({error}). Copy it again.") from None


def _delimiter(head: list[str]) -> str:
    """The commonest mark beside the counts. Commas may be decimal, or join a Parsivel's sizes."""
    telegrams = [line for line in head if _COUNTS.search(line)] or head
    beside = "".join(_COUNTS.sub(r"\1", line) for line in telegrams)
    return ";" if beside.count(";") >= 2 * len(telegrams) else max(";,\t", key=beside.count)


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter != "," and '"' in line:
        # A Campbell logger writes its own stamp and number, then the whole telegram in quotes.
        line = re.sub(r'(?<="),|,(?=")', delimiter, line)
    return [field.strip(_PADDING) for field in line.split(delimiter)]


def _written_out(spectrum: re.Match[str]) -> str:
    """OTT's own software leaves out every zero, and writes ZERO for a dry minute."""
    if spectrum[1] == "ZERO":
        return ";".join(["000"] * PARSIVEL.bins)
    counts = re.split("[;,]", spectrum[1])
    counts = counts[:-1] if len(counts) == PARSIVEL.bins + 1 else counts
    return ";".join(number or "000" for number in counts)


def _numbered_values(text: str) -> dict[int, str]:
    """Each telegram of many lines as one line, with the logger's stamp if one comes before it."""
    lines, number = {}, 1
    for telegram in _TO_COUNTS.findall(text[: text.rfind("\n93:") + 10_000]):
        number += telegram.count("\n")
        stamp = _STAMP.search(telegram)
        values = dict(_NUMBERED.findall(_STAMP.sub("", telegram)))
        fields = (values.get(name, "").strip().rstrip(";/") for name in _NUMBERED_KEPT)
        lines[number] = ";".join([stamp[0] if stamp else "", *fields])
    return lines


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


_LOGGER_STAMPS = (
    r"\d{4}[-/]\d\d[-/]\d\d[ T_]\d\d:\d\d.*|\d\d?[./-]\d\d?[./-]\d{4} \d\d?:\d\d.*",
    r"(19|20)\d\d[01]\d[0-3]\d[T_ ]?[0-2]\d[0-5]\d([0-5]\d)?Z?",
    r"1\d{9}(\.\d+|\d{3})?",
)
_OWN_DATE = r"\d\d[-/.]\d\d[-/.]\d\d(\d\d)?|\d{4}[-/]\d\d[-/]\d\d|20\d\d[01]\d[0-3]\d"
_OWN_TIME = r"\d\d:\d\d:\d\d"
_HOUR_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T]?(\d\d)(?!\d)")
_LONGEST_DELAY_NS = 15 * NS_PER_MINUTE


class Times(NamedTuple):
    """Each telegram's stamp or NO_TIME, where the stamps came from, and what was done to them."""

    time_ns: Ints
    source: str
    notes: list[Notice]


def telegram_times(
    path: Path, telegrams: list[list[str]], seconds: Floats, field: int | None, clock: Clock
) -> Times:
    """A logger's clock is trusted above the instrument's. `seconds` is NaN where not stated."""
    stated_s = None if np.isnan(seconds).all() else float(np.nanmedian(seconds))
    if field is None:
        # A Parsivel also sends the time at which it was switched on, which never changes.
        first, last = telegrams[0], telegrams[-1]
        changing = [a if a != b or first is last else "" for a, b in zip(first, last, strict=True)]
        found = (_first_field_like(pattern, changing) for pattern in _LOGGER_STAMPS)
        field = next((each for each in found if each is not None), None)
    if field is not None:
        stamps = pa.array([re.sub(r"^(\d{8})[_ ]", r"\1T", each[field]) for each in telegrams])
        logged = parse_stamps(stamps, clock, f"{path}, field {field}")
        return Times(without_delays(logged, stated_s), f"field {field} in {clock.zone}", [])
    own = _instrument_times(path, telegrams, clock)
    hour = _hour_in_name(path, clock.zone)
    if own is None or (own == NO_TIME).all():
        return _by_name_alone(path, len(telegrams), hour, stated_s)
    known = own[own != NO_TIME]
    if hour == NO_TIME or 0 <= known[0] - hour <= 60 * NS_PER_MINUTE:
        return Times(own, f"the instrument's clock in {clock.zone}", [])
    # The instrument's clock is set wrong, but still counts the time between telegrams.
    begins = hour + int(step_seconds(known) * 1e9)
    note = notices.warning(
        Code.CLOCK_SUSPECT,
        f"{path}: the instrument's clock disagrees with the hour in the file's name, and was moved "
        "to it. If the clock is the right one, rename the file.",
    )
    moved = np.where(own == NO_TIME, NO_TIME, own - known[0] + begins)
    return Times(moved, f"the file's name in {clock.zone}", [note])


def without_delays(logged_ns: Ints, interval_s: float | None) -> Ints:
    """A logger may hold telegrams back and stamp several together, but never stamps one early.

    So each was sent at least one interval before the next. Stamps that this would move far are
    left as they are: those telegrams really come faster than their interval.
    """
    known = np.flatnonzero(logged_ns != NO_TIME)
    if interval_s is None or known.size < 2:
        return logged_ns
    known = known[np.argsort(logged_ns[known], kind="stable")]
    steady = np.arange(known.size) * int(interval_s * 1e9)
    sent = np.minimum.accumulate((logged_ns[known] - steady)[::-1])[::-1] + steady
    delay = logged_ns[known] - sent
    # Bursts catch up again and again. Telegrams that come too fast only ever fall behind.
    keeps_up = delay[: known.size // 2 + 1].min() < interval_s * 1e9 * 0.9
    if delay.max() > _LONGEST_DELAY_NS or not keeps_up:
        return logged_ns
    time_ns = logged_ns.copy()
    time_ns[known] = sent
    return time_ns


def _by_name_alone(path: Path, telegrams: int, hour: int, stated_s: float | None) -> Times:
    step_s = stated_s or 60
    if hour == NO_TIME or telegrams * step_s > 3600 + 2 * step_s:
        raise InputError(
            f"{path}: no time stamp was found. Give {_drop_analysis()} its position with "
            f"{advice('--time-field')}, or keep each hour in a file named like 2021061310.txt."
        )
    note = notices.warning(
        Code.TIME_STAMPS,
        f"{path}: the telegrams have no stamps, and were taken as {step_s:g} s apart from the hour "
        "in the file's name.",
    )
    return Times(hour + int(step_s * 1e9) * np.arange(1, telegrams + 1), "the file's name", [note])


def _first_field_like(pattern: str, fields: list[str]) -> int | None:
    return next((i for i, text in enumerate(fields) if re.fullmatch(pattern, text)), None)


def _instrument_times(path: Path, telegrams: list[list[str]], clock: Clock) -> Ints | None:
    """The first time of day, with the date nearest to it. A logger may put its own in front."""
    first = telegrams[0]
    dates = [index for index, text in enumerate(first) if re.fullmatch(_OWN_DATE, text)]
    time = _first_field_like(_OWN_TIME, first)
    if not dates or time is None:
        return None
    date = min(dates, key=lambda index: abs(index - time))
    days = (re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", each[date]) for each in telegrams)
    stamps = pa.array([f"{day} {each[time]}" for day, each in zip(days, telegrams, strict=True)])
    # Both makes write the day first, with dots.
    return parse_stamps(
        stamps, Clock(clock.zone, "dmy") if "." in first[date] else clock, str(path)
    )


def _hour_in_name(path: Path, zone: str) -> int:
    """The start of the hour in a name such as 2013060714.txt, or NO_TIME."""
    found = _HOUR_IN_NAME.search(path.name)
    if found is None:
        return NO_TIME
    year, month, day, hour = found.groups()
    stamp = pa.array([f"{year}-{month}-{day} {hour}:00"])
    return int(parse_stamps(stamp, Clock(zone), str(path))[0])


_METAR = re.compile(r"[-+]?(NP|UP|(FZ|SH)?(DZ|RA|SN|SG|GS|GR|PL|PE|IC)+)")
_SOLID_METAR = re.compile("SN|SG|GS|GR|PL|PE|IC")
_FAULT_MM_H = 999  # A Thies reports a fault as 999.999, and a Parsivel as 9999.999.


def _drop_analysis() -> str:
    """Other commands read telegrams too, but only this one can be told their layout."""
    return advice("`fadebench dsd`", in_python="`analyse_drops`")


def _how_to_give_the_layout() -> str:
    minutes = advice("--series file", in_python="`minutes` table, saved as a file,")
    return (
        f"Give {_drop_analysis()} {advice('--instrument')} and {advice('--counts-field')}, "
        f"counting fields from 0. Its {minutes} serves other commands as rain, with "
        f"{advice('--rain-stamp start')}."
    )


def holds_telegrams(path: Path) -> bool:
    """Whether a text or gzip file starts with lines that hold a long run of integers.

    That is so for every log that can be read, and for dialects that `read_telegrams` then names.
    """
    try:
        lines, _ = read_lines(path, only_first=True)
    except InputError:
        if file_type(path) == "gzip":
            raise
        return False  # It may be a table in a code page that --encoding names.
    found = (run for fields in lines.values() for run in runs_like(r"\d+", fields))
    return any(run.stop - run.start >= FEWEST_COUNTS for run in found)


def read_telegrams(path: Path, given: Fields, clock: Clock) -> DropCounts:
    """Read a log. Lines that are cut off, garbled or without a time are skipped, with a note."""
    lines, counter = read_lines(path)
    layout = find_layout(lines, given)
    if layout is None:
        raise InputError(
            f"{path}: no run of 440 (Thies) or 1024 (Parsivel) drop counts was found in its "
            f"{usual_width(lines)} fields. {_how_to_give_the_layout()}"
        )
    whole = {number: fields for number, fields in lines.items() if layout.fits(fields)}
    if not whole:
        raise InputError(
            f"{path}: the fields from {layout.counts.start} on are not counts. "
            f"Check {advice('--counts-field')}."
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
        notes.append(
            notices.note(
                Code.ROWS_SKIPPED,
                f"{path}: skipped {count(len(skipped), 'broken line')} ({some(skipped)}).",
            )
        )
    if failed.any():
        notes.append(
            notices.note(
                Code.INSTRUMENT_FAULT,
                f"{path}: left out {count(int(failed.sum()), 'telegram')} that report a fault.",
            )
        )
    counter.left_out.update(
        {
            Reason.HEADER: sum(not _is_cut(fields) for fields in headers),
            Reason.BAD: len(skipped),
            Reason.REPEATED: len(whole) - len(numbers),
            Reason.FAULT: int(np.count_nonzero(used & failed)),
        }
    )
    used &= ~failed
    counter.used = int(np.count_nonzero(used))
    if code_field is None and places.synop is None:
        notes.append(
            notices.note(
                Code.SNOW_SCREENED,
                "No weather code was found, so snow is screened by its speed and hail hardly at "
                "all.",
            )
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
        counted=counter.finished(),
    )


def _read_note(path: Path, layout: Layout, places: Places, time_source: str) -> Notice:
    read = [f"fields {layout.counts.start} to {layout.counts.stop - 1} as its counts"]
    if places.rate is not None:
        read.append(f"field {places.rate} as its own rate in mm/h")
    if places.interval is not None:
        read.append(f"field {places.interval} as its sample interval in s")
    name = layout.instrument.name.capitalize()
    return notices.note(
        Code.READ_AS,
        f"Read {path}: {name} telegrams, with {', '.join(read)}, and the time from {time_source}.",
    )


def _is_cut(fields: list[str]) -> bool:
    """Whether a line before the first telegram is part of one, and not a header."""
    return sum(map(str.isdecimal, fields)) > len(fields) / 2


def _with_headers(places: Places, headers: list[list[str]], layout: Layout) -> Places:
    """A Parsivel's owner chooses its fields, so their names are surer than their form."""
    named = {}
    for header in (each for each in headers if layout.instrument is PARSIVEL):
        is_whole = abs(len(header) - layout.width) <= 1 or header[-1].lower() == "spectrum"
        for name, pattern in TELEGRAM_HEADERS.items() if is_whole else ():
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
