"""Time zones, as options name them and as headers such as 'Time (UTC+1)' state them."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from fadebench.errors import InputError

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
