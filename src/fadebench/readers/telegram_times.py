"""When each telegram was sent: by the logger's stamp, the instrument's clock or the file's name."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fadebench.arrays import Floats, Ints
from fadebench.errors import InputError
from fadebench.readers.series import NS_PER_MINUTE, step_seconds
from fadebench.readers.timestamps import NO_TIME, Clock, parse_stamps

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
    notes: list[str]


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
        return Times(_without_delays(logged, stated_s), f"field {field} in {clock.zone}", [])
    own = _instrument_times(path, telegrams, clock)
    hour = _hour_in_name(path, clock.zone)
    if own is None or (own == NO_TIME).all():
        return _by_name_alone(path, len(telegrams), hour, stated_s)
    known = own[own != NO_TIME]
    if hour == NO_TIME or 0 <= known[0] - hour <= 60 * NS_PER_MINUTE:
        return Times(own, f"the instrument's clock in {clock.zone}", [])
    # The instrument's clock is set wrong, but still counts the time between telegrams.
    begins = hour + int(step_seconds(known) * 1e9)
    note = (
        f"Warning: {path}: the instrument's clock disagrees with the hour in the file's name, and "
        "was moved to it. If the clock is the right one, rename the file."
    )
    moved = np.where(own == NO_TIME, NO_TIME, own - known[0] + begins)
    return Times(moved, f"the file's name in {clock.zone}", [note])


def _without_delays(logged_ns: Ints, interval_s: float | None) -> Ints:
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
            f"{path}: no time stamp was found. Give `fadebench dsd` its position with "
            "--time-field, or keep each hour in a file named like 2021061310.txt."
        )
    note = (
        f"Warning: {path}: the telegrams have no stamps, and were taken as {step_s:g} s apart from "
        "the hour in the file's name."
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
