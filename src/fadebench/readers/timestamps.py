"""Time stamps as loggers and spreadsheets write them. Every reader of text gets its times here.

- Stamps may be ISO, day or month first, with month names, compact, Unix time or spreadsheet days.
  They may stand in one column, or in parts: `Date`, or `Year` with `Month` and `Day` or `DOY`; and
  `Time`, or `Hour`, `Minute` and `Second`. Parts may be headed by a format's letters, as `YYYY`,
  `MM`, `DD`, `hh`, `mm`. Compact stamps begin with the whole year, as `2024060101`. A column of
  times may hold hours from 1 to 24, or 100 to 2400, and `24:00` ends a day.
- `01/02/2021` is refused without `--date-order`, unless nearby dates in that file settle it.
  `23-06-01` always needs it, and an order that would make each day a year is refused. Two digits
  stand for a year from 1970 to 2069.
- The zone is that of the stamp itself; else that of its header, as in `Time (UTC+1)`; else
  `--timezone` (`--rain-timezone` for rain and weather); else UTC. A header that says `CET` or
  `local` yields to `--timezone`, and without it gets a warning.
- Signal and radar stamps are taken as the start of their interval, and gauge stamps and depths as
  its end. `--signal-stamp` and `--rain-stamp` change that. So do time bounds in NetCDF, and a
  header such as `End Time` or `Period Start`, which for a signal prevail over the option.
- Stamps may be unsorted. Exact repeats count once. A few that differ are averaged, and many are
  refused.
"""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Bools, Floats, Ints
from fadebench.support import notices
from fadebench.support.advice import advice, current_audience, on_command_line
from fadebench.support.errors import AmbiguityError, InputError, choose
from fadebench.support.notices import Code, Notice

_OFFSET = re.compile(
    r"(?:(?:UTC|GMT)\s*|(?<![\w-]))([-+−])\s*(\d\d?)(?:[:h]?([0-5]\d)|(\.5))?h?(?!\d)", re.I
)
_REGION = re.compile(r"[A-Z][a-z]+(?:/[A-Z][\w+-]+)+")
_UTC = re.compile(r"(?<![a-z])(?:UTC|GMT|UT|Z)(?![a-z])", re.I)
_LOCAL = re.compile(r"(?<![a-z])(?:local|lt|lst)(?:\b|_|(?=time|date))", re.I)
# Hours east. Abbreviations with several meanings, such as CST, IST and BST, are left out.
_ABBREVIATIONS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"WAT": 1, "SAST": 2, "EAT": 3, "MSK": 3, "SGT": 8, "MYT": 8, "JST": 9, "KST": 9},
    **{"AEST": 10, "NZST": 12, "BRT": -3, "EST": -5, "EDT": -4, "MDT": -6, "PDT": -7},
}
_ABBREVIATION = re.compile(rf"(?<![A-Za-z])(?:{'|'.join(_ABBREVIATIONS)}|[A-Z]{{1,2}}[SD]T)\b")


class HeaderZone(NamedTuple):
    """The `words` of a header that speak of a zone, and the `zone` that they most likely mean.

    It is not `certain` for an abbreviation, since people write CET for summer time too.
    """

    words: str
    zone: str | None
    certain: bool


@cache
def zone_named(name: str) -> tzinfo:
    """A zone from a name such as Europe/Rome, or from an offset such as UTC+1."""
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes, half = offset.groups()
        east = timedelta(hours=int(hours), minutes=30 if half else int(minutes or 0))
        if east <= timedelta(hours=14):
            return timezone(east if sign == "+" else -east)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone {name!r}. Give a name such as UTC or Europe/Rome, or an offset "
            "that holds all year, such as UTC+1."
        ) from None


def _is_zone(name: str) -> bool:
    try:
        zone_named(name)
    except InputError:
        return False
    return True


def zone_in(header: str) -> HeaderZone | None:
    """What a header says of its stamps' zone, if anything."""
    for pattern in (_REGION, _OFFSET):
        if (found := pattern.search(header)) and _is_zone(found[0]):
            return HeaderZone(found[0], found[0], certain=True)
    if found := _UTC.search(header):
        return HeaderZone(found[0], "UTC", certain=True)
    if found := _ABBREVIATION.search(header):
        hours = _ABBREVIATIONS.get(found[0])
        return HeaderZone(found[0], None if hours is None else f"UTC{hours:+d}", certain=False)
    if found := _LOCAL.search(header):
        return HeaderZone(found[0], None, certain=False)
    return None


NO_TIME = np.iinfo(np.int64).min
# Enough to tell a log's rows from its header: a date with any time, or a number like one.
LIKE_A_STAMP = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[A-Z][a-z][a-z])[-/. ]\d\d(\d\d)?)"
    r"([ T_]+\d\d?:\d\d(:\d\d(\.\d+|,\d\d\d+)?)? ?([AP]M|Z|UTC|[-+]\d\d:?\d\d)?)?"
    r"|1\d{9}(\d\d\d)*(\.\d+)?|(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}|[3-5]\d{4}(\.\d+)?"
)
DATE_ORDERS = ("dmy", "mdy", "ymd")
_DAY_AND_MONTH = r"^(?P<a>\d{1,2})[./-](?P<b>\d{1,2})[./-](?P<year>\d{4}|\d{2})(?P<rest>\D.*|)$"
_STAMP_WITH_OFFSET = r":\d\d(\.\d+)?\s*(Z$|UTC|GMT|[-+]\d\d(:?\d\d)?$)"
# Unix time in ns, µs, ms or s: the least value of each (1973), and its unit in nanoseconds.
_EPOCH_UNITS = ((1e17, 1), (1e14, 10**3), (1e11, 10**6), (1e8, 10**9))
_SPREADSHEET_DAYS_TO_1970 = 25569
_RESPELLINGS = (
    (r"(:\d\d),(\d)", r"\1.\2"),  # A decimal comma in the seconds.
    # Parsers read "GMT+2" the POSIX way, as two hours west, so leave the offset alone.
    (r"\s*(?:UTC|GMT)([-+])(\d)$", r"\10\2"),
    (r"\s*(?:UTC|GMT)([-+]\d+)", r"\1"),
    (r"(\d)_(\d)", r"\1 \2"),
    # Packed, with or without minutes and seconds.
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[ T]?(\d\d)$", r"\1-\2-\3 \4:00"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[ T]?(\d\d):?(\d\d)$", r"\1-\2-\3 \4:\5"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[ T]?(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d+[-/.]\d+[-/.]\d+[ T]\d\d)$", r"\1:00"),  # An hour alone.
)
_END_OF_DAY = r"([ T])24(:00)"
# A spreadsheet keeps a time of day as a moment of its day zero, and 24:00 as the day after.
_SPREADSHEET_TIMES = (
    (r"^(1899-12-3[01]|1904-01-01)[T ]", ""),
    (r"^((1900-01-01|1904-01-02)[T ]0|1 day, )0:00:00$", "24:00:00"),
)
_SAMPLED_CELLS = 1000
# Packed dates of the size of Unix time, whose order of year, month and day cannot be known.
_PACKED_LIKE_UNIX_TIME = {
    9: ("%Y%j%H",),
    10: ("%y%m%d%H%M", "%d%m%y%H%M", "%d%m%Y%H", "%m%d%Y%H"),
    12: ("%y%m%d%H%M%S", "%d%m%y%H%M%S", "%d%m%Y%H%M", "%m%d%Y%H%M"),
}
_TELLING_STAMPS = 24
_ORDER_IN_HEADER = {"dmy": r"(?i)\bdd\W?mm\W?yy", "mdy": r"(?i)\bmm\W?dd\W?yy"}
_NS_PER_DAY = 86_400 * 10**9


def zone_advice() -> str:
    """The options that give a clock's zone. In Python, only a `Chain` has one for the rain."""
    if on_command_line() or "rain_timezone" in current_audience().settings:
        return f"{advice('--timezone')} or {advice('--rain-timezone')}"
    return advice("--timezone")


@dataclass(frozen=True)
class Clock:
    """How to read stamps that do not say it themselves: their zone, and a date order."""

    zone: str = "UTC"
    date_order: str | None = None

    def __post_init__(self) -> None:
        choose("date order", self.date_order or "dmy", DATE_ORDERS)
        zone_named(self.zone)

    def under(self, header: str, origin: str) -> tuple["Clock", list[Notice]]:
        """The clock for a column whose header may name a zone or an order, and any warning."""
        orders = (order for order, form in _ORDER_IN_HEADER.items() if re.search(form, header))
        clock = replace(self, date_order=self.date_order or next(orders, None))
        stated = zone_in(header)
        if stated is None or (self.zone != "UTC" and not stated.certain):
            return clock, []
        clock = replace(clock, zone=stated.zone or "UTC")
        warning = notices.warning(
            Code.TIME_ZONE_ASSUMED,
            f"{origin}: {header!r} was read as {clock.zone} all year. If the clock kept another "
            f"time, or summer time, give its zone with {zone_advice()}.",
        )
        return clock, [] if stated.certain else [warning]


def parse_stamps(column: Any, clock: Clock, where: str) -> Ints:
    """An Arrow column of stamps as nanoseconds since 1970, UTC; NO_TIME where one is unreadable."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_timestamp(column.type):
        ticks = pc.fill_null(column.cast(pa.int64()), NO_TIME).to_numpy()
        tick_ns = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[column.type.unit]
        # Databases write 9999-12-31 for 'not yet', which nanoseconds cannot hold.
        reach = np.iinfo(np.int64).max // tick_ns
        found = np.where((-reach <= ticks) & (ticks <= reach), ticks * tick_ns, NO_TIME)
        return found if column.type.tz else _localised(found, clock.zone)
    if column.null_count == len(column):
        return np.full(len(column), NO_TIME)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return _from_numbers(values, clock.zone, where)
    return _from_text(column.cast(pa.string()), clock, where)


def _trimmed(column: Any) -> Any:
    """As text, without padding, and without the .0 of a whole number that was saved as a float."""
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    return pc.replace_substring_regex(text, r"^(\d+)[.,]0+$", r"\1")


def _mostly(text: Any, pattern: str) -> bool:
    """A damaged cell must spoil its own row, and not the reading of the whole column."""
    cells = text.drop_null()[:_SAMPLED_CELLS]
    return bool(_matches(cells, pattern).sum() > len(cells) / 2)


def joined_stamps(parts: Mapping[str, Any]) -> Any:
    """One column of stamps from those of a log, by quantity: a date or a time at least."""
    date, time = parts.get("date"), parts.get("time")
    if date is None and not {"year", "day_of_year"} <= parts.keys():
        return time
    some_times = None if time is None else _trimmed(time.drop_null()[:_SAMPLED_CELLS])
    if some_times is not None and _mostly(some_times, r"\d[-/.]\d+[-/.]\d|^\d{9}"):
        if not _mostly(some_times, r"^(1899|1900|1904)-"):
            return time
    elif time is None and "year" not in parts:
        return date
    text = {name: _trimmed(column) for name, column in parts.items()}
    day = _as_date(text)
    return day if time is None else pc.binary_join_element_wise(day, _as_clock_time(text), " ")


def _as_date(text: Mapping[str, Any]) -> Any:
    if {"year", "month", "date"} <= text.keys() and _mostly(text["date"], r"^\d\d?$"):
        month, day = (pc.utf8_lpad(text[name], 2, "0") for name in ("month", "date"))
        return pc.binary_join_element_wise(_with_century(text["year"]), month, day, "-")
    if "date" not in text:
        both = pc.binary_join_element_wise(_with_century(text["year"]), text["day_of_year"], " ")
        days = pd.to_datetime(both.to_pandas(), format="%Y %j", errors="coerce")
        return pa.array(days.dt.strftime("%Y-%m-%d"), pa.string(), from_pandas=True)
    day = pc.replace_substring_regex(text["date"], r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    # A spreadsheet's date comes with a time of midnight.
    return pc.replace_substring_regex(day, r"[T ]00:00:00[.0]*$", "")


def _with_century(year: Any) -> Any:
    """Two digits stand for 1970 to 2069."""
    year = pc.replace_substring_regex(year, r"^([7-9]\d)$", r"19\1")
    return pc.replace_substring_regex(year, r"^(\d\d)$", r"20\1")


def _as_clock_time(text: Mapping[str, Any]) -> Any:
    """Hours from 0 to 24 with any minutes and seconds, or Campbell's 100 to 2400, as '01:00'."""
    time = text["time"]
    # All of the column is looked at, since the first cells of 0, 1, 2 ... 2359 look like hours.
    if _matches(time, r"^([01]?\d|2[0-4])$").sum() > 0.9 * (len(time) - time.null_count):
        rest = (
            pc.utf8_lpad(text[name], 2, "0") if name in text else "00"
            for name in ("minute", "second")
        )
        return pc.binary_join_element_wise(pc.utf8_lpad(time, 2, "0"), *rest, ":")
    if _matches(time, r"^\d{5,6}$").sum() > (len(time) - time.null_count) / 2:
        return pc.replace_substring_regex(pc.utf8_lpad(time, 6, "0"), r"^(..)(..)", r"\1:\2:")
    if _mostly(time, r"^\d{1,4}$"):
        return pc.replace_substring_regex(pc.utf8_lpad(time, 4, "0"), r"^(..)", r"\1:")
    for pattern, plain in _SPREADSHEET_TIMES:
        time = pc.replace_substring_regex(time, pattern, plain)
    return time


def _nanoseconds(times: Any) -> Ints:
    index = pd.DatetimeIndex(times)
    plausible = (index.year >= 1900) & (index.year < 2200)
    return np.asarray(index.where(plausible).as_unit("ns").asi8)


def _localised(naive_ns: Ints, zone: str) -> Ints:
    """The hour that repeats in autumn is told apart by the stamps' order, if they allow it."""
    if zone == "UTC":
        return naive_ns
    index, local = pd.DatetimeIndex(naive_ns.view("datetime64[ns]")), zone_named(zone)
    try:
        return _nanoseconds(index.tz_localize(local, ambiguous="infer", nonexistent="NaT"))
    except Exception:  # The type differs between pandas releases.
        return _nanoseconds(index.tz_localize(local, ambiguous="NaT", nonexistent="NaT"))


def _from_numbers(values: Floats, zone: str, where: str) -> Ints:
    """The size of a number tells its form, since each form has its own range for real dates."""
    size = float(np.nanmedian(values))
    if any(19 * scale < size < 21 * scale for scale in (1e6, 1e10, 1e12)):  # 202102011305
        return _localised(_unpacked(values), zone)
    if 19e8 < size < 21e8:
        # 2021020113 is an hour, or else Unix time in the 2030s, which seldom spells a date.
        hours = _unpacked(values)
        if (hours != NO_TIME).sum() > np.isfinite(values).sum() / 2:
            return _localised(hours, zone)
    if 2e4 < size < 8e4:  # A spreadsheet's day number, from 1954 to 2119.
        milliseconds = ((values - _SPREADSHEET_DAYS_TO_1970) * 864e5).round()
        days = pd.to_datetime(milliseconds, unit="ms", errors="coerce")
        return _localised(_nanoseconds(days), zone)
    for least, unit_ns in _EPOCH_UNITS:
        if least < size < 50 * least:
            _refuse_other_packing(values, where)
            microseconds = np.round(values * (unit_ns / 1e3))
            return _nanoseconds(pd.to_datetime(microseconds, unit="us", errors="coerce"))
    raise AmbiguityError(
        f"{where}: {size:.10g} is neither a date, Unix time nor a spreadsheet's day number. "
        "Write the stamps as dates, such as 2021-02-01 13:05."
    )


def _unpacked(values: Floats) -> Ints:
    """Numbers that spell a year, a month and a day, and then any hours, minutes and seconds."""
    digits = pd.Series(values).map("{:.0f}".format).str.ljust(14, "0")
    ends_day = digits.str.endswith("240000")
    digits = digits.mask(ends_day, digits.str[:8] + "000000")
    times = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce")
    return _nanoseconds(times + pd.to_timedelta(ends_day.astype(int), "D"))


def _refuse_other_packing(values: Floats, where: str) -> None:
    """Stop at a stamp such as 2102011305, which would pass for Unix time.

    Unix time runs through all the digits, so over any length of time it spells impossible dates.
    """
    spread = np.unique(values[:: values.size // 100 + 1])
    spread = spread[np.isfinite(spread)]
    if spread.size < _TELLING_STAMPS or np.ptp(spread) < 100 or (spread % 1).any():
        return
    for width, forms in _PACKED_LIKE_UNIX_TIME.items():
        digits = [f"{value:0{width}.0f}" for value in spread]
        for form in forms if len(digits[-1]) == width else ():
            times = pd.to_datetime(digits, format=form, errors="coerce")
            are_dates = ((times.year >= 1970) & (times.year < 2070)).all()
            # The day must change, or a few minutes of Unix time could do as well.
            if are_dates and times.day.nunique() > 1:
                raise AmbiguityError(
                    f"{where}: {digits[0]} and the stamps after it spell dates, in an order that "
                    "is unclear. Write them with the whole year first, as in 202102011305."
                )


def _evident_order(first: Any, second: Any, example: str, where: str) -> str:
    """A number over 12 must be a day. With a two-digit year, even that could be the year."""
    first_is_day, second_is_day = (
        pc.max(part.cast(pa.int8())).as_py() > 12 for part in (first, second)
    )
    short_year = len(re.split(r"\D", example)[2]) == 2
    if short_year:
        raise AmbiguityError(
            f"{where}: in {example!r} the order of day, month and year is unclear. "
            f"Give {advice('--date-order dmy', or_else=['mdy', 'ymd'])}."
        )
    if first_is_day == second_is_day:
        raise AmbiguityError(
            f"{where}: in {example!r} the order of day and month is unclear. "
            f"Give {advice('--date-order dmy', or_else=['mdy'])}."
        )
    return "dmy" if first_is_day else "mdy"


def _only_years_advance(*parts: Any) -> bool:
    """Whether most changes of date keep the day and the month, as no log's do."""
    day, month, year = (np.diff(each.drop_null().cast(pa.int16()).to_numpy()) for each in parts)
    same_day = (day == 0) & (month == 0)
    return bool((same_day & (year != 0) & (np.abs(year) < 20)).sum() > (~same_day).sum())


def _year_first(text: Any, order: str | None, where: str) -> Any:
    """Rewrite dates with the whole year in front, once it is certain which number is the day."""
    parts = pc.extract_regex(text, _DAY_AND_MONTH)
    if parts.null_count == len(parts):
        return text
    first, second, year, rest = (pc.struct_field(parts, n) for n in ("a", "b", "year", "rest"))
    example = text.filter(parts.is_valid())[0].as_py()
    if order is None or (order == "ymd" and _mostly(year, r"\d{4}")):
        order = _evident_order(first, second, example, where)
    day, month, year = {
        "dmy": (first, second, year),
        "mdy": (second, first, year),
        "ymd": (year, second, first),
    }[order]
    if _only_years_advance(day, month, year):
        other_order = "dmy" if order == "ymd" else "ymd"
        raise AmbiguityError(
            f"{where}: read as {order}, the dates from {example!r} on are a year apart, and not a "
            f"day. Give {advice(f'--date-order {other_order}')}."
        )
    year = _with_century(year)
    date = pc.binary_join_element_wise(
        year, pc.utf8_lpad(month, 2, "0"), pc.utf8_lpad(day, 2, "0"), "-"
    )
    return pc.coalesce(pc.binary_join_element_wise(date, rest, ""), text)


def _matches(text: Any, pattern: str) -> Bools:
    return pc.fill_null(pc.match_substring_regex(text, pattern), False).to_numpy(False)


def _from_text(text: Any, clock: Clock, where: str) -> Ints:
    # Arrow reads a column of clean ISO stamps or numbers many times faster than pandas.
    for target in (pa.timestamp("ns"), pa.timestamp("ns", "UTC"), pa.float64()):
        try:
            return parse_stamps(text.cast(target), clock, where)
        except pa.ArrowInvalid:
            continue
    text = pc.utf8_trim_whitespace(text)
    for pattern, plain in _RESPELLINGS:
        text = pc.replace_substring_regex(text, pattern, plain)
    text = _year_first(text, clock.date_order, where)
    ends_day = _matches(text, _END_OF_DAY)  # Gauges stamp the last interval of a day 24:00.
    cells = pc.replace_substring_regex(text, _END_OF_DAY, r"\100\2").to_pandas()
    times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    found = _nanoseconds(times).copy()
    # Month names and 12-hour clocks. Only text with a full year and a letter or slash is tried.
    other = times.isna() & cells.str.contains(r"\d{4}", na=False) & cells.str.contains("[A-Za-z/.]")
    if other.any():
        with warnings.catch_warnings(action="ignore"):
            spelled = pd.to_datetime(cells[other], format="mixed", utc=True, errors="coerce")
        found[other.to_numpy()] = _nanoseconds(spelled)
    found[ends_day & (found != NO_TIME)] += _NS_PER_DAY
    has_offset = _matches(text, _STAMP_WITH_OFFSET)
    found[~has_offset] = _localised(found[~has_offset], clock.zone)
    return found
