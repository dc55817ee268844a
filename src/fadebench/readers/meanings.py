"""How a header is matched to a quantity and a unit. The words are in `vocabulary.py`."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats
from fadebench.support.errors import unknown

_FILLERS = re.compile(
    r"\b(of|the|in|at|for|link|radio|path|hop|measured|meas|observed|obs|operating|carrier"
    r"|centre|center|exceeded|local|total|tot|value|annual)\b"
)
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_LEVEL = re.compile(r"(?<![\d.,])(\d+[.,_p]\d+|\.\d+|\d+)(e[-+]?\d+)?\s*(%|pct|percent)?(?!\d)")


@lru_cache(maxsize=8192)  # Each header is looked at several times.
def _lower(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    return text.replace("⁻", "-").replace("α", "alpha").replace("τ", "tau")


@lru_cache(maxsize=8192)
def simplified(text: str) -> str:
    """Text without case, spaces or punctuation: 'Freq. (MHz)' becomes 'freqmhz'."""
    return "".join(filter(str.isalnum, _lower(text).replace("%", "percent").replace("°", "deg")))


@lru_cache(maxsize=256)
def phrases(listed: str) -> frozenset[str]:
    """Spellings with commas between them, each simplified."""
    return frozenset(filter(None, map(simplified, listed.split(","))))


@lru_cache(maxsize=8192)
def words_of(header: str) -> tuple[str, ...]:
    """A header's words and numbers, without case or accents: 'SiteA_Lat' gives site, a and lat."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[TR]x)(?=[A-Z])", " ", header[:200])
    letters = unicodedata.normalize("NFKD", _lower(spaced).replace("′′", '"').replace("′", "'"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W\d_]+|\d+|%|(?<!\w)['\"]", plain))


class Unit(NamedTuple):
    """A unit, and how its values become the quantity's own. A power is first put in decibels.

    It is known by its `label` and by its other `spellings`.
    """

    label: str
    times: float = 1.0
    over: float = 1.0
    plus: float = 0.0
    to_decibels: bool = False
    spellings: tuple[str, ...] = ()

    def convert(self, values: Floats) -> Floats:
        """Values in the quantity's own unit."""
        if self.to_decibels:
            values = 10 * np.log10(np.where(values > 0, values, np.nan))
        if (self.times, self.over, self.plus) == (1, 1, 0):
            return values
        return values * self.times / self.over + self.plus


def units(*known: Unit) -> dict[str, Unit]:
    """Units by simplified spelling."""
    return {simplified(text): unit for unit in known for text in (unit.label, *unit.spellings)}


@dataclass(frozen=True)
class Quantity:
    """Something that a column can hold. Its names have commas between them.

    `weak` names give way to the others; `with_unit` names count only beside a unit.
    A column that states no unit is in the first of `units` if its median lies in
    `assume`, and is refused otherwise. A quantity without units is text, or
    with `raw` is passed on as it was found. With `by_option`, its names are
    for options alone, and no header has it unless an option says so.
    """

    name: str
    names: str
    units: Mapping[str, Unit] = field(default_factory=dict)
    weak: str = ""
    with_unit: str = ""
    assume: tuple[float, float] | None = (-float("inf"), float("inf"))
    raw: bool = False
    by_option: bool = False

    def unit(self, text: str) -> Unit:
        """The unit with this spelling."""
        if simplified(text) not in self.units:
            labels = dict.fromkeys(unit.label for unit in self.units.values())
            raise unknown(f"unit of {self.name}", text, labels)
        return self.units[simplified(text)]


class Strength(IntEnum):
    """How surely a header names a quantity. The surest claim takes it."""

    ODD_UNIT = 1
    WEAK = 2
    PLAIN = 3
    EXACT = 4
    MAPPED = 5


class Meaning(NamedTuple):
    """What a header says. `level` is the percentage of time of a wide column (NaN: unclear).

    With `may_repeat`, other columns may hold the same quantity, as those of a link's two ends do.
    """

    name: str
    strength: Strength
    unit: Unit | None = None
    level: float | None = None
    may_repeat: bool = False


class Vocabulary:
    """The quantities that one kind of table can hold.

    Those in `by_level` may head a column per percentage, as in 'A 0.01%'. A row must name
    `fewest_known` columns to be taken for a header. `subject` is what such a table is mainly of,
    as --column names it, and `beside_levels` are the words that such a heading may add. With
    `has_groups`, a heading may span several columns, as 'Site A' does above 'Lat' and 'Lon'.
    """

    # In measurements, #N/A is how a spreadsheet's user leaves a gap in a chart.
    takes_errors_as_empty = True

    def __init__(
        self,
        quantities: Iterable[Quantity],
        subject: str,
        by_level: Iterable[str] = (),
        beside_levels: str = "",
        fewest_known: int = 2,
        has_groups: bool = False,
    ) -> None:
        self.has_groups = has_groups
        self.subject, self.fewest_known, self._beside_levels = subject, fewest_known, beside_levels
        self.quantities = {quantity.name: quantity for quantity in quantities}
        self.by_level = tuple(by_level)
        self._known: dict[str, Meaning] = {}
        for q in self.quantities.values():
            for name in sorted(phrases(f"{q.names}, {q.weak}, {q.with_unit}")):
                for spelling, unit in q.units.items():
                    self._known.setdefault(name + spelling, Meaning(q.name, Strength.PLAIN, unit))
        for q in (q for q in self.quantities.values() if not q.by_option):
            self._known |= dict.fromkeys(phrases(q.weak), Meaning(q.name, Strength.WEAK))
            self._known |= dict.fromkeys(phrases(q.names), Meaning(q.name, Strength.PLAIN))
            own = next(iter(q.units.values()), None)
            self._known.setdefault(simplified(q.name), Meaning(q.name, Strength.PLAIN, own))
        self._spellings = {word for q in self.quantities.values() for word in q.units}

    def add(self, name: str, unit: str, headers: str) -> None:
        """Add headers that state a unit by their wording."""
        meaning = Meaning(name, Strength.PLAIN, self.quantities[name].unit(unit))
        for header in phrases(headers):
            self._known |= {header: meaning, header + simplified(unit): meaning}

    def quantity(self, name: str) -> Quantity:
        """The quantity that an option names, in any of its spellings."""
        for quantity in self.quantities.values():
            if quantity.by_option and simplified(name) in phrases(quantity.names):
                return quantity
        meaning = self.plain(name)
        if meaning is None:
            raise unknown("quantity", name, self.quantities)
        return self.quantities[meaning.name]

    def by_quantity(self, option: Mapping[str, str]) -> dict[str, str]:
        """A table option, with each key as the name of its quantity."""
        return {self.quantity(key).name: value for key, value in option.items()}

    def markers_of(self, name: str | None, missing: Iterable[str | float]) -> list[str | float]:
        """A user's markers that hold for a quantity: those for all, and those like 'rsl=0'."""
        found = []
        for marker in missing:
            key, _, value = str(marker).partition("=")
            meaning = self.plain(key) if value else None
            if meaning is None:
                found.append(marker)
            elif meaning.name == name:
                found.append(value)
        return found

    def labelled_in(self, headers: Iterable[str]) -> set[str]:
        """The quantities that some headers name beside a label, as 'Margin QPSK' does."""
        return set()

    def is_unit(self, text: str) -> bool:
        """Whether a cell holds nothing but a unit."""
        return simplified(text) in self._spellings or not simplified(text)

    def plain(self, header: str) -> Meaning | None:
        """The meaning of a header, taking no number in it for a percentage."""
        text = _lower(header).strip()
        if len(text) > 100:
            return None
        spaced = text.replace("_", " ")
        found = self._known.get(simplified(text)) or self._known.get(
            simplified(_FILLERS.sub("", spaced))
        )
        if found:
            return found._replace(strength=Strength.EXACT) if text == found.name else found
        outside = _BRACKETS.sub("", spaced).strip()
        if outside == spaced or not (found := self.plain(outside)):
            return None
        quantity = self.quantities[found.name]
        for inside in _BRACKETS.findall(spaced):
            if unit := quantity.units.get(simplified(inside)):
                return found._replace(unit=unit, strength=Strength.WEAK)
        odd = quantity.units and found.unit is None and quantity.name != "tilt_deg"
        return found._replace(strength=Strength.ODD_UNIT if odd else Strength.WEAK)

    def at_level(self, header: str, context: str = "") -> Meaning | None:
        """The meaning of a wide column. A bare percentage takes its quantity from `context`."""
        text = re.sub(r"(mm\W*hr?)\W*-1", r"\1", _lower(header))
        numbers = list(_LEVEL.finditer(text))
        if not self.by_level or len(numbers) != 1:
            return None
        rest = text[: numbers[0].start()] + " " + text[numbers[0].end() :]
        rest = re.sub(self._beside_levels, " ", rest)
        rest = re.sub(r"\bp\s*=|(?<=[ar])p\b|\(\s*\)", " ", rest)
        digits, exponent, _ = numbers[0].groups()
        level = float(re.sub("[,_p]", ".", digits) + (exponent or ""))
        if re.fullmatch(r"0\d+", digits):
            level = 0.01 if digits == "001" else float("nan")
        elif 50 < level < 100:
            level = 100 - level
        elif not 0 < level <= 50:
            return None
        if simplified(rest) in ("", "p"):
            return Meaning(self.named_in(context), Strength.PLAIN, None, float(f"{level:.6g}"))
        found = self.plain(rest)
        if found is None or found.name not in self.by_level:
            return None
        return found._replace(
            strength=Strength.PLAIN if found.strength > Strength.ODD_UNIT else Strength.ODD_UNIT,
            level=float(f"{level:.6g}"),
        )

    def named_in(self, title: str) -> str:
        """The one quantity by level that a sheet's or file's name speaks of, or ''."""
        for texts in ([title], re.split(r"[\W_\d]+", title)):
            named = {m.name for m in map(self.plain, texts) if m and m.name in self.by_level}
            if len(named) == 1:
                return named.pop()
        return ""
