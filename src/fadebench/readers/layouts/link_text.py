"""What a header or a title says about a link: 'Campus, 18 GHz, horizontal, 5.8 km'."""

import re
from typing import NamedTuple

from fadebench import quantities


class Detail(NamedTuple):
    """A value that holds for a whole link, under the header that a column of it would have."""

    header: str
    value: str


_NUMBER = r"(?<![\d.])(?<!\d,)(\d+(?:[.,]\d+)?)[\s-]*"
_FREQUENCY = re.compile(rf"(?:\b(?:f|freq\w*)\.?\s*[=:]?\s*)?{_NUMBER}([GM]Hz)", re.IGNORECASE)
_LENGTH = re.compile(
    rf"(?:\b(?:(?:path )?length|distance|[dl](?=\s*=))\s*[=:]?\s*)?"
    rf"{_NUMBER}(km|m|mi|miles)\b(?!\s*/)",
    re.IGNORECASE,
)
_POL = r"pol(?:ari[sz](?:ation|ed))?\b\.?"
_POLARIZATION = re.compile(
    rf"(?<![\w/'])(?:{_POL}\s*[=:]?\s*)?"
    r"(h|v|c|hh|vv|hor|horiz|horizontal|ver|vert|vertical|circ|circular|rhcp|lhcp)(?:ly)?"
    rf"(?:[\s.-]*{_POL})?(?![\w/']|[ -]band)",
    re.IGNORECASE,
)
_NAMES_NEXT = re.compile(r"\b(link|hop|path|site|channel|table|figure|fig)\.?\s*$", re.IGNORECASE)
_OTHER_METRES = re.compile(r"antenna|dish|height|altitude|elevation|above|a\.?s\.?l|tower|mast")
_IN_A_LIST = re.compile(r"\d\s*(and|or|to|[&/,–-])\s*$")
_A_RANGE = re.compile(r"(?<![a-z\d.])(?<!link )(?<!hop )[\d.]+[/–-]$", re.IGNORECASE)
# In a column's name a decimal point is often written otherwise, as in Att_18_7GHz or 18p7GHz.
_OTHER_POINT = re.compile(
    r"(?<![a-z\d])(?<!link_)(?<!hop_)(\d+)[_p](\d)(?=_?(GHz|km))", re.IGNORECASE
)
_OF_THE_PATH = re.compile(
    r"\d ?m[ -](\w+ )?(link|path|hop|long)|(length|path|link|hop|over)\W+(of )?[\d.,]+ ?m\b"
)
_SHORTEST_M = 20  # Less is the size of an antenna.


def spaced(text: str) -> str:
    """A column's name as words: 'Att_18_7GHz' is 'Att 18.7GHz'."""
    return _OTHER_POINT.sub(r"\1.\2", text).replace("_", " ")


def described(text: str, *, is_title: bool = False) -> tuple[dict[str, Detail], str]:
    """The details that a text gives once and plainly, and the text without them.

    A title is free prose, so more is asked of it: '18 and 38 GHz' gives no frequency.
    """
    text, details = spaced(text), {}
    for name, pattern in (("frequency_ghz", _FREQUENCY), ("length_km", _LENGTH)):
        found = [
            m for m in pattern.finditer(text) if m[2].lower() != "m" or _is_length(m, is_title)
        ]
        among_others = _IN_A_LIST if is_title else _A_RANGE
        listed = any(among_others.search(text[: m.start(1)]) for m in found)
        if len({m.groups() for m in found}) == 1 and not listed:
            value, unit = found[0].groups()
            # 18,700 MHz and 1.200 m mark thousands; in any other number the mark is a decimal.
            in_thousands = unit.lower() in ("mhz", "m") and re.fullmatch(r"\d{1,2}[.,]\d{3}", value)
            value = re.sub("[.,]", "" if in_thousands else ".", value)
            details[name] = Detail(f"{name.partition('_')[0]} ({unit})", value)
            text = text.replace(found[0][0], " ")
    found = [
        m for m in _POLARIZATION.finditer(text) if _is_polarization(m, bool(details), is_title)
    ]
    if len({quantities.tilt_of_word(m[1]) for m in found}) == 1:
        details["tilt_deg"] = Detail("polarization", found[0][1])
        text = text[: found[0].start()] + " " + text[found[0].end() :]
    return details, text


def _is_length(match: re.Match[str], is_title: bool) -> bool:
    """Metres may also be an altitude, an antenna, or the distance to a gauge."""
    text = match.string.lower()
    if is_title and not _OF_THE_PATH.search(text):
        return False
    digits = re.sub(r"[.,](?=\d{3}$)", "", match[1]).replace(",", ".")
    return float(digits) >= _SHORTEST_M and not _OTHER_METRES.search(text)


def _is_polarization(match: re.Match[str], beside_details: bool, is_title: bool) -> bool:
    """A lone letter may also be a name, as in 'Link C' or 'Table V', or the unit of hours."""
    if "pol" in match[0].lower():
        return True
    before = match.string[: match.start()]
    if _NAMES_NEXT.search(before) and not (beside_details and before.endswith("  ")):
        return False
    if re.search(r"\d\s*°?$", before) and (is_title or match[1] == "h"):
        return False
    return beside_details or not (is_title or match[1].lower() == "c")
