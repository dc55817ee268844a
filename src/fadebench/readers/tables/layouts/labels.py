"""What a column is, from the cells of the header that stand above it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from fadebench.readers.meanings import Meaning, Strength, Unit, simplified
from fadebench.readers.tables.headers import is_ignored, mapped, same_header
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Detail
from fadebench.readers.vocabulary import (
    FILLERS,
    MEASURED,
    NO_MEASUREMENT,
    PERCENTAGES,
    PHRASES,
    STATISTICS,
    UNIT_PHRASES,
    integration_time,
)
from fadebench.readers.years import is_year_header
from fadebench.support import quantities
from fadebench.support.quantities import MEASURES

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


RAIN, ATTENUATION = MEASURES
CURVE_PARTS = (*PERCENTAGES, *MEASURES)


@dataclass
class Label:
    """A column's header, understood.

    `quantity` is '' if nothing tells it. `by_words` says that the header names the quantity, and
    does not merely imply it by a unit. `link` is what is left to tell one link's column from
    another's, such as 'Campus 18 GHz'; `name` is that without its `details`.
    """

    text: str
    quantity: str = ""
    unit: Unit | None = None
    by_words: bool = False
    link: str = ""
    name: str = ""
    details: dict[str, Detail] = field(default_factory=dict)
    meaning: Meaning | None = None  # What the ordinary reader makes of it, if anything.
    is_foreign: bool = False
    says_measured: bool = False
    cells: Sequence[str] = ()

    def has_cell(self, text: str) -> bool:
        """Whether one row of the header reads so."""
        return any(same_header(text, cell) for cell in self.cells)

    @property
    def is_plain(self) -> bool:
        """Whether it names its quantity and nothing else, as 'Attenuation (dB)' does."""
        return self.by_words and not self.link and not self.details

    @property
    def coordinate(self) -> str:
        """'x' or 'y' under a plot digitiser's header, else ''."""
        last = self.cells[-1].lower() if self.cells else ""
        return last if last in ("x", "y") else ""


def is_link(label: Label) -> bool:
    """Whether a header plainly tells of a link, as '18 GHz H' and 'Hop 2' do."""
    return bool(
        label.details
        or re.match(r"(link|hop|path|cml|channel|site)(?![a-z])", label.name, re.IGNORECASE)
    )


def label_of(stack: Sequence[str], options: TableOptions) -> Label:
    """`stack` has a cell for each row of the header, from the top."""
    cells = [" ".join(cell.split()) for cell in stack if cell.strip()]
    label = Label(" ".join(cells), cells=cells)
    cells = _joined_with_above(cells)
    if any(is_ignored(text, options) for text in (label.text, *cells)):
        label.is_foreign = True
        return label
    given = (mapped(text, STATISTICS, options) for text in (label.text, *cells[::-1]))
    if (meaning := next(filter(None, given), None)) or (meaning := _whole(" ".join(cells), cells)):
        label.quantity, label.unit, label.meaning = meaning.name, meaning.unit, meaning
        label.by_words = True
        if meaning.strength == Strength.MAPPED and meaning.name in CURVE_PARTS:
            label.details = described(_without_units(label.text))[0]
        return label
    if is_year_header(label.text):
        label.is_foreign = True
        return label
    if len(label.text) > 200 or _has_a_level(label.text):
        return label
    parts = [_read_cell(cell, label) for cell in cells if cell.lower() not in ("x", "y")]
    if label.quantity == RAIN:  # Its integration time is no part of a link's name.
        parts = [integration_time(part)[1] for part in parts]
    label.link = _tidied(" ".join(parts))
    label.details, rest = described(label.link)
    label.name = _tidied(rest)
    label.is_foreign = bool(NO_MEASUREMENT.search(label.link))
    label.says_measured = bool(MEASURED.search(label.text))
    if not label.quantity and re.fullmatch("[AR]", label.name) and label.details:  # 'A 18 GHz'
        label.quantity, label.by_words = RAIN if label.name == "R" else ATTENUATION, True
    letter = {RAIN: "R", ATTENUATION: "A"}.get(label.quantity)
    if letter and re.match(f"{letter}p? ", label.link) and len(cells) == 1:  # 'R 2019 (mm/h)'
        label.link, label.name = (
            _tidied(re.sub(r"^[AR]p?\b", "", t)) for t in (label.link, label.name)
        )
        label.by_words = True
    return label


def _joined_with_above(cells: list[str]) -> list[str]:
    """'Frequency (GHz)' above '18' is '18 GHz', and 'Link' above 'A (dB)' is 'Link A (dB)'."""
    for row, cell in enumerate(cells[:-1]):
        if cell.lower() in ("link", "hop", "path"):
            return [*cells[:row], f"{cell} {cells[row + 1]}", *cells[row + 2 :]]
        above = re.search(
            r"(freq\w*|f|length|distance)?\W*\b([GM]Hz|km)\b\W*$", cell, re.IGNORECASE
        )
        if (
            above
            and not re.search(r"\d|db\W*km", cell.lower())
            and re.fullmatch(r"[\d.,]+", cells[row + 1])
        ):
            rest = [cell[: above.start()], f"{cells[row + 1]} {above[2]}"]
            return [*cells[:row], *filter(None, rest), *cells[row + 2 :]]
    return cells


def _whole(text: str, cells: list[str]) -> Meaning | None:
    """The meaning of a header that the ordinary reader knows, unless it also tells of a link."""
    meaning = STATISTICS.plain(text)
    if meaning is None or meaning.name not in CURVE_PARTS:
        return meaning
    if _is_minute_rain_in_words(text):
        return None
    # 'Link A (dB)' would pass as 'A (dB)', and 'Attenuation (18 GHz)' as a header with a remark.
    is_a_name = meaning.name in MEASURES and re.search(r"\b(link|path|hop)\W+[ar]\b", text.lower())
    is_a_remark = meaning.strength <= Strength.WEAK and (
        described(_without_units(text))[0] or "%" in text or len(cells) > 1
    )
    return None if is_a_name or (is_a_remark and meaning.name in MEASURES) else meaning


def _is_minute_rain_in_words(text: str) -> bool:
    """Release 0.3.0 read a header such as 'One-minute rain rate (mm/h)' as the label of a curve.

    It stays one. The ordinary reader would take more from some tables, such as a site from a row
    above, and the hashes in users' baselines would change.
    """
    words = re.sub(r"[(\[].*?[)\]]", " ", spaced(text)).lower()
    names_rain = re.search(rf"\b{PHRASES[RAIN]}\b", words) and not NO_MEASUREMENT.search(words)
    return integration_time(words)[0] == 1 and bool(
        names_rain and UNIT_PHRASES[RAIN].search(spaced(text))
    )


def without_rival_rain(labels: list[Label]) -> list[Label]:
    """Beside rain that the user chose, or that has no time or 1 minute, other times are foreign.

    A column that names a link is no rival, since each link may have a gauge of its own.
    """

    def precedence(label: Label) -> int:
        if label.meaning and label.meaning.strength == Strength.MAPPED:
            return 3
        return {None: 2, 1.0: 1}.get(integration_time(label.text)[0], 0)

    rain = [each for each in labels if each.quantity == RAIN and each.by_words]
    highest = max((precedence(label) for label in rain if not label.is_foreign), default=0)
    links = {label.name for label in labels if label.quantity == ATTENUATION}
    of_no_link = [
        label
        for label in rain
        if label.is_plain or (links and label.name not in links and not is_link(label))
    ]
    rivals = [label for label in of_no_link if precedence(label) < min(highest, 2)]
    return [
        Label(each.text, is_foreign=True, cells=each.cells) if each in rivals else each
        for each in labels
    ]


def _has_a_level(text: str) -> bool:
    return bool(re.search(r"\d\s?%|\b[ar]p?\W?0[.,]?0*\d", text.lower()))


def _without_units(text: str) -> str:
    for pattern in UNIT_PHRASES.values():
        text = pattern.sub(" ", text)
    return text


def _read_cell(cell: str, label: Label) -> str:
    """Put a cell's quantity and unit into the label, and give the rest. Lower cells prevail."""
    text = spaced(cell)
    known = STATISTICS.plain(cell)
    if known and known.name in CURVE_PARTS and known.strength >= Strength.PLAIN:
        if simplified(cell) in ("percent", "p") and label.quantity == "availability":
            return ""
        if not re.search(r"\b(link|path|hop)\W+[ar]\b", text.lower()):
            label.quantity, label.unit, label.by_words = known.name, known.unit, True
            return ""
    by_unit = next((name for name, pattern in UNIT_PHRASES.items() if pattern.search(text)), "")
    if by_unit:
        spelt = simplified(UNIT_PHRASES[by_unit].search(text)[0])  # type: ignore[index]
        label.unit = STATISTICS.quantities[by_unit].units.get(spelt)
        text = UNIT_PHRASES[by_unit].sub(" ", text)
    for name, words in PHRASES.items():
        fits_unit = by_unit in ("", name) or (by_unit, name) == ("percent_time", "availability")
        rest, found = re.subn(rf"\b{words}\b\.?", " ", text, count=1, flags=re.IGNORECASE)
        # Without a unit, 'Rain height' and 'Time zone' are something else.
        if found and fits_unit and (by_unit or not _tidied(described(rest)[1])):
            label.quantity, label.by_words = name, True
            return rest
    if by_unit and (label.quantity, by_unit) != ("availability", "percent_time"):
        label.by_words &= label.quantity == by_unit
        label.quantity = by_unit
    return text


def _tidied(text: str) -> str:
    words = " ".join(FILLERS.sub(" ", text).split())
    return re.sub(r" ([,;])", r"\1", words).strip(" ,;:@=/–-")
