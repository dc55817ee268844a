"""When each telegram was sent: by the logger's stamp, the instrument's clock or the file's name."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from fadebench.arrays import Ints
from fadebench.errors import InputError
from fadebench.readers.series import NS_PER_MINUTE, step_seconds
from fadebench.readers.timestamps import NO_TIME, Clock, parse_stamps

_LOGGER_STAMP = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*|\d\d[./-]\d\d[./-]\d{4} \d\d:\d\d.*|1\d{9}"
_OWN_DATE = r"\d\d\.\d\d\.\d\d(\d\d)?|\d{4}-\d\d-\d\d"
_OWN_TIME = r"\d\d:\d\d:\d\d"
_HOUR_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T]?(\d\d)(?!\d)")


def telegram_times(path: Path, telegrams: list[list[str]], field: int | None, clock: Clock) -> Ints:
    """Each telegram's stamp, or NO_TIME. A logger's clock is trusted above the instrument's."""
    if field is None:
        field = _first_field_like(_LOGGER_STAMP, telegrams[0])
    if field is not None:
        stamps = pa.array([telegram[field] for telegram in telegrams])
        return parse_stamps(stamps, clock, f"{path}, field {field}")
    own = _instrument_times(path, telegrams, clock.zone)
    hour = _hour_in_name(path, clock.zone)
    if hour == NO_TIME:
        if own is None:
            raise InputError(
                f"{path}: no time stamp was found. Give its position with --time-field."
            )
        return own
    if own is None or own[0] == NO_TIME:
        return hour + NS_PER_MINUTE * np.arange(1, len(telegrams) + 1)
    if 0 <= own[0] - hour <= 60 * NS_PER_MINUTE:
        return own
    # The instrument's clock is set wrong, but still counts the time between telegrams.
    first = hour + int(step_seconds(own) * 1e9)
    return np.where(own == NO_TIME, NO_TIME, own - own[0] + first)


def _first_field_like(pattern: str, fields: list[str]) -> int | None:
    return next((i for i, text in enumerate(fields) if re.fullmatch(pattern, text)), None)


def _instrument_times(path: Path, telegrams: list[list[str]], zone: str) -> Ints | None:
    """Both makes write the day first."""
    date = _first_field_like(_OWN_DATE, telegrams[0])
    time = _first_field_like(_OWN_TIME, telegrams[0])
    if date is None or time is None:
        return None
    stamps = pa.array([f"{telegram[date]} {telegram[time]}" for telegram in telegrams])
    return parse_stamps(stamps, Clock(zone, "dmy"), str(path))


def _hour_in_name(path: Path, zone: str) -> int:
    """The start of the hour in a name such as 2013060714.txt, or NO_TIME."""
    found = _HOUR_IN_NAME.search(path.name)
    if found is None:
        return NO_TIME
    year, month, day, hour = found.groups()
    stamp = pa.array([f"{year}-{month}-{day} {hour}:00"])
    return int(parse_stamps(stamp, Clock(zone), str(path))[0])
