"""Which columns of a log make up its stamps, where a header alone cannot tell.

Two kinds of header need their neighbours. An export may give both the start and the end of each
interval, of which one is enough. And in the letters of a date format, MM is the month beside a
year and the minute after an hour.
"""

import re
from collections.abc import Sequence

import pyarrow as pa

from fadebench.readers.meanings import Meaning, Strength, simplified
from fadebench.readers.tables.table import RawTable
from fadebench.readers.timestamps import LIKE_A_STAMP, zone_in
from fadebench.readers.vocabulary import FORMAT_LETTERS, LOGS, STAMPS, interval_end

_SAMPLED_CELLS = 200


def parts_by_letter(headers: Sequence[str]) -> dict[int, str]:
    """The quantity of each column in a run such as YYYY, MM, DD, hh, mm, by position.

    A run must hold a whole date, so that a gauge called M or H is not taken for part of one.
    """
    parts: dict[int, str] = {}
    for index, header in enumerate([*headers, ""]):
        part = _part(header, after=parts.get(index - 1))
        if part is not None and part not in parts.values():
            parts[index] = part
        elif _has_a_date(parts, headers):
            return parts
        else:
            parts = {} if part is None else {index: part}
    return {}


def _part(header: str, after: str | None) -> str | None:
    letters = simplified(header.replace("%", ""))
    if letters in ("m", "mm"):
        return "minute" if after == "time" else "month"
    if (letters == "s" and after != "minute") or (letters == "i" and after != "time"):
        return None
    if letters in FORMAT_LETTERS:
        return FORMAT_LETTERS[letters]
    meaning = LOGS.plain(header)
    if meaning is None or (meaning.name == "time" and meaning.strength > Strength.WEAK):
        return None  # A whole time has no parts.
    return meaning.name if meaning.name in {*FORMAT_LETTERS.values(), "month"} else None


def _has_a_date(parts: dict[int, str], headers: Sequence[str]) -> bool:
    names = set(parts.values())
    if {"year", "month", "date"} <= names or {"year", "day_of_year"} <= names:
        return True
    whole_dates = [
        index
        for index, name in parts.items()
        if name == "date" and simplified(headers[index]) not in FORMAT_LETTERS
    ]
    return bool(whole_dates) and "time" in names and "month" not in names


def with_format_letters(table: RawTable, claims: dict[int, Meaning]) -> dict[int, Meaning]:
    """The claims, with the parts of a stamp that only their run of headers explains."""
    parts = parts_by_letter(table.headers)
    stamps = (table.columns[i] for i, meaning in claims.items() if meaning.name in STAMPS)
    if not parts or any(map(_has_whole_stamps, stamps)):  # Letters beside those name sensors.
        return claims
    taken = {meaning.name for meaning in claims.values()}
    lettered = {
        index: Meaning(name, Strength.WEAK)
        for index, name in parts.items()
        if name not in taken and not (index in claims and claims[index].strength > Strength.WEAK)
    }
    return claims | lettered


def _has_whole_stamps(column: pa.Array) -> bool:
    """Whether it gives a date with a time of day. A spreadsheet gives every date a midnight."""
    cells = (str(cell).strip() for cell in column[:_SAMPLED_CELLS].drop_null().to_pylist())
    stamps = filter(LIKE_A_STAMP.fullmatch, cells)
    return any(re.search(r"[ T_](?!00:00)\d\d?:\d|^\d{9}", stamp) for stamp in stamps)


def without_needless_ends(headers: Sequence[str], claims: dict[int, Meaning]) -> dict[int, Meaning]:
    """Beside a plain 'Time', a 'Start Time' may be that of a whole campaign, and is passed over."""
    ends = _interval_ends(headers, claims)
    others = {i: m for i, m in claims.items() if i not in ends and m.name in STAMPS}
    plain = {m.name for i, m in others.items() if m.strength > Strength.WEAK or zone_in(headers[i])}
    if {meaning.name for meaning in others.values()} == set(STAMPS):  # As 'Date' with 'Hour'.
        plain = set(STAMPS)
    return {
        index: meaning
        for index, meaning in claims.items()
        if index not in ends or not plain & {"time", meaning.name}
    }


def with_one_end(headers: Sequence[str], claims: dict[int, Meaning]) -> dict[int, Meaning]:
    """Of both ends the start is kept, since an end at 00:00 may stand under the day before."""
    ends = _interval_ends(headers, claims)
    started = {claims[index].name for index, end in ends.items() if end == "start"}
    return {
        index: meaning
        for index, meaning in claims.items()
        if not (ends.get(index) == "end" and started & {"time", meaning.name})
    }


def _interval_ends(headers: Sequence[str], claims: dict[int, Meaning]) -> dict[int, str]:
    """'start' or 'end' for each column of stamps that says so, unless --column has chosen it."""
    return {
        index: end
        for index, meaning in claims.items()
        if meaning.name in STAMPS
        and meaning.strength < Strength.MAPPED
        and (end := interval_end(headers[index]))
    }
