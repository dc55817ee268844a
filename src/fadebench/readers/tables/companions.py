"""Columns that complete another: its unit, its hemisphere, or its minutes and seconds of arc.

Left unread, such a column makes miles into kilometres, or puts Rio de Janeiro in Arabia. Each is
therefore written into the cells that it completes, as "3.7 mi" or "22 54 0 S", which are then read
like any other. So is the unit that a workbook shows by a cell's number format. A column that may
be a companion, but whose header does not say so, is asked about. Where a companion's cell is empty
or contradicts its owner, the owner's cell says so in brackets, and is reported as unreadable.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fadebench.readers.meanings import Quantity, Unit, Vocabulary, simplified, words_of
from fadebench.readers.tables import cells, coordinates
from fadebench.readers.tables.coordinates import HEMISPHERES, axis_of, hemisphere_of
from fadebench.readers.tables.headers import Meanings, is_ignored
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable, text_column
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError

_WITH_A_CHOICE_OF_UNITS = ("frequency_ghz", "length_km", "r001_mm_h", "rain_rate_mm_h")
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unite", "unidad", "unidade", "unita", "eenheid"}
_SYSTEMS_OF_UNITS = {"imperial", "uscustomary"}
_AXIS_WORDS = {
    "latitude": {"lat", "latitude", "latitud", "latitudine", "breite"},
    "longitude": {"lon", "long", "lng", "longitude", "longitud", "longitudine", "lange"},
}
_DEGREE_WORDS = {"deg", "degree", "degrees", "d", "grad", "graus", "grados", "gradi"}
_PART_WORDS = {
    "minutes": {"min", "mins", "minute", "minutes", "minuten", "minutos", "minuti", "m", "'"},
    "seconds": {"sec", "secs", "second", "seconds", "sek", "seg", "segundos", "secondi", "s", '"'},
}
_HEMISPHERE_HEADER = re.compile(r"hemi|^(ns|sn|ew|we|eo|oe|lo|ow|northsouth|eastwest)[ab12]?$")
# These may hold points of the compass too, as names, and say nothing of a hemisphere.
_NAMES = {"id", "name", "link", "path", "gauge", "station", "sensor"}
_OF_THE_COMPASS = {"region", "zone", "area", "district", "sector", "side", "face", "site", "end"}
_ROWS_LOOKED_AT = 10_000


@dataclass
class _Completion:
    """The table's columns as they are being completed, and the positions of the companions."""

    table: RawTable
    claims: Meanings
    vocabulary: Vocabulary
    options: TableOptions
    texts: dict[int, list[str]] = field(default_factory=dict)
    companions: dict[int, int] = field(default_factory=dict)  # The owner of each.

    def cells_of(self, position: int) -> list[str]:
        return self.texts.get(position) or _as_text(self.table.columns[position])

    def unclaimed(self) -> list[int]:
        return [
            position
            for position, header in enumerate(self.table.headers)
            if position not in self.claims
            and position not in self.companions
            and not is_ignored(header, self.options)
        ]

    def unit_by_option(self, owner: int) -> str | None:
        return self.vocabulary.by_quantity(self.options.units).get(self.claims[owner].name)

    def question(self, position: int, text: str) -> AmbiguityError:
        return AmbiguityError(
            f"{self.table.origin}, column {self.table.headers[position]!r}: {text}"
        )


def with_companions(
    table: RawTable, claims: Meanings, vocabulary: Vocabulary, options: TableOptions
) -> tuple[RawTable, dict[int, int]]:
    """The table with whole values in its claimed columns, and the owner of each companion."""
    if table.form == "native":
        return table, {}
    completion = _Completion(table, claims, vocabulary, options)
    _add_units_of_formats(completion)
    _add_unit_columns(completion)
    for axis in HEMISPHERES:
        owners = sorted(at for at, meaning in claims.items() if axis_of(meaning.name) == axis)
        if owners:
            _add_minutes_and_seconds(completion, axis, owners)
            _add_hemispheres(completion, axis, owners)
    if not completion.texts:
        return table, completion.companions
    columns = list(table.columns)
    for position, texts in completion.texts.items():
        columns[position] = text_column(texts)
    was_numeric = any(pa.types.is_floating(table.columns[at].type) for at in completion.texts)
    completed = replace(table, columns=tuple(columns), own_dots=table.own_dots or was_numeric)
    return completed, completion.companions


def is_part_of_an_angle(header: str) -> bool:
    """Whether a header, such as 'Lat (min)' or 'Lat (N/S)', is of less than a whole coordinate."""
    words = set(words_of(header))
    rest = "".join(w for w in words_of(header) if not any(w in a for a in _AXIS_WORDS.values()))
    is_a_part = any(words & part for part in _PART_WORDS.values()) and not words & _DEGREE_WORDS
    return is_a_part or bool(_HEMISPHERE_HEADER.search(rest))


def _as_text(column: Any) -> list[str]:
    return [text if isinstance(text, str) else "" for text in cells.texts(column, "cells")]


def _distinct_words(column: Any) -> set[str]:
    """What the first rows of a column hold, or nothing if it is one of numbers."""
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return set()
    return set(cells.texts(column[:_ROWS_LOOKED_AT], "cells").categories)


def _holds_numbers(column: Any) -> bool:
    texts = cells.texts(column[:_ROWS_LOOKED_AT], "cells").categories
    return 2 * sum(bool(re.fullmatch(r"[-+]?[\d.,]+\D*", text)) for text in texts) > len(texts)


# Units


def _add_units_of_formats(completion: _Completion) -> None:
    for owner, unit_by_row in completion.table.format_units.items():
        if owner not in completion.claims:
            continue
        quantity = completion.vocabulary.quantities[completion.claims[owner].name]
        if quantity.name in _WITH_A_CHOICE_OF_UNITS or axis_of(quantity.name):
            units = [unit_by_row.get(row, "") for row in completion.table.row_numbers.tolist()]
            _append_units(completion, owner, units, "its number format")


def _add_unit_columns(completion: _Completion) -> None:
    owners = [at for at, m in completion.claims.items() if m.name in _WITH_A_CHOICE_OF_UNITS]
    for position in completion.unclaimed() if owners else ():
        spellings = set(map(simplified, _distinct_words(completion.table.columns[position])))
        possible = [at for at in owners if spellings & set(_quantity(completion, at).units)]
        if spellings & _SYSTEMS_OF_UNITS:
            lengths = [at for at in owners if completion.claims[at].name == "length_km"]
            _ask_unless_stated(completion, position, lengths)
        if not possible:
            continue
        certain = _owners_of_unit(completion, position, possible)
        if not certain:
            _ask_unless_stated(completion, position, possible)
        for owner in certain:
            header = completion.table.headers[position]
            _append_units(completion, owner, completion.cells_of(position), f"column {header!r}")
            completion.companions[position] = owner


def _quantity(completion: _Completion, position: int) -> Quantity:
    return completion.vocabulary.quantities[completion.claims[position].name]


def _owners_of_unit(completion: _Completion, position: int, possible: list[int]) -> list[int]:
    """'Length unit' names its owner. A bare 'Unit' belongs to the column on its left."""
    headers = completion.table.headers
    words = words_of(headers[position])
    subject = tuple(word for word in words if word not in _UNIT_WORDS and word != "of")
    if not subject:
        return [position - 1] if position - 1 in possible else []
    if _UNIT_WORDS.isdisjoint(words):
        return []
    if same_header := [at for at in possible if words_of(headers[at]) == subject]:
        return same_header
    meaning = completion.vocabulary.plain(" ".join(subject))
    return [at for at in possible if meaning and completion.claims[at].name == meaning.name]


def _ask_unless_stated(completion: _Completion, position: int, owners: list[int]) -> None:
    """A column of units, of who knows what, matters where nothing else gives a unit."""
    headers = completion.table.headers
    subject = tuple(word for word in words_of(headers[position]) if word not in _UNIT_WORDS)
    others = (at for at in completion.unclaimed() if at != position)
    if subject and any(words_of(headers[at]) == subject for at in others):
        return  # As 'Height unit' beside 'Height'.
    for owner in owners:
        is_stated = completion.claims[owner].unit or completion.unit_by_option(owner)
        if not is_stated and owner not in completion.texts:
            its_header = f"{headers[owner]} unit"
            raise completion.question(
                position,
                f"this may give the unit of {headers[owner]!r}. If it does, head it "
                f"{its_header!r}, with a unit in each cell. If not, give "
                f"{advice(f'--unit {completion.claims[owner].name}=UNIT')}.",
            )


def _append_units(completion: _Completion, owner: int, units: Sequence[str], source: str) -> None:
    quantity, in_header = _quantity(completion, owner), completion.claims[owner].unit
    by_option = completion.unit_by_option(owner)
    if in_header and (other := next(_other_units(quantity, units, in_header), None)):
        if by_option:
            return
        raise completion.question(
            owner,
            f"its header says {in_header.label}, and {source} says {other.label}. Correct one, or "
            f"give {advice(f'--unit {quantity.name}={other.label}')} if that holds throughout.",
        )
    # Beside miles, a cell with no unit cannot be taken to be in the usual one.
    is_evident = in_header or by_option or not any(units) or axis_of(quantity.name)
    own_unit = next(iter(quantity.units.values()))
    is_mixed = not is_evident and any(_other_units(quantity, units, own_unit))
    lacking = "(no unit)" if is_mixed else ""
    completion.texts[owner] = [
        f"{text} {unit or lacking}".strip() if text[-1:].isdigit() else text
        for text, unit in zip(completion.cells_of(owner), units, strict=True)
    ]


def _other_units(quantity: Quantity, spellings: Sequence[str], unit: Unit) -> Iterator[Unit]:
    if axis_of(quantity.name):
        return  # Degrees may well be south.
    for spelling in dict.fromkeys(spellings):
        if quantity.units.get(simplified(spelling), unit) != unit:
            yield quantity.units[simplified(spelling)]


# Coordinates


def _add_minutes_and_seconds(completion: _Completion, axis: str, owners: list[int]) -> None:
    """Only whole degrees take them, so 'Lat min' beside 'Lat max' is left alone."""
    in_whole_degrees = [at for at in owners if _are_whole(completion.table.columns[at])]
    for part_words in _PART_WORDS.values() if in_whole_degrees else ():
        for position in completion.unclaimed():
            words = set(words_of(completion.table.headers[position]))
            is_named = bool(words & part_words and words & _AXIS_WORDS[axis])
            follows = completion.companions.get(position - 1, position - 1) in in_whole_degrees
            if not (is_named or (words and words <= part_words and follows)):
                continue
            if _holds_numbers(completion.table.columns[position]):
                owner = _owner_of_part(completion, position, in_whole_degrees)
                _append_part(completion, owner, position)
    for position in completion.unclaimed():
        has_axis = not _AXIS_WORDS[axis].isdisjoint(words_of(completion.table.headers[position]))
        lacks_minutes = any(at not in completion.companions.values() for at in in_whole_degrees)
        if lacks_minutes and has_axis and _holds_numbers(completion.table.columns[position]):
            header = completion.table.headers[position]
            ignore_it = advice(f"--ignore '{header}'")
            raise completion.question(
                position,
                f"the {axis} is in whole degrees, and this may complete it. If it does, head it "
                f"as in 'Lat min' or 'Lon sec'. If not, give {ignore_it}.",
            )


def _are_whole(column: Any) -> bool:
    head = column[:_ROWS_LOOKED_AT]
    if pa.types.is_floating(head.type):
        return bool(pc.all(pc.equal(pc.floor(head), head)).as_py())
    numbers = [text for text in _as_text(head) if re.search(r"\d", text)]
    return bool(numbers) and all(
        re.fullmatch(r"[-+−]?\d+([.,]0*)?\s*([°º]|deg\w*)?", n) for n in numbers
    )


def _owner_of_part(completion: _Completion, position: int, owners: list[int]) -> int:
    """The coordinate of the same end by its header, or else the nearest on the left."""
    headers = completion.table.headers

    def end_of(header: str) -> set[str]:
        general = _DEGREE_WORDS.union(*_AXIS_WORDS.values(), *_PART_WORDS.values())
        return set(words_of(header)) - general

    of_same_end = [at for at in owners if end_of(headers[at]) <= end_of(headers[position])]
    if len(of_same_end) == 1:
        return of_same_end[0]
    return max((at for at in owners if at < position), default=owners[0])


def _append_part(completion: _Completion, owner: int, position: int) -> None:
    def without_marks(text: str) -> str:
        return re.sub(r"[.,]0*$", "", re.sub(r"(?<=\d)[^\d.,]+$", "", text))

    completion.texts[owner] = [
        f"{without_marks(whole)} {without_marks(part) or 0}" if whole else ""
        for whole, part in zip(
            completion.cells_of(owner), completion.cells_of(position), strict=True
        )
    ]
    completion.companions[position] = owner


def _add_hemispheres(completion: _Completion, axis: str, owners: list[int]) -> None:
    # A column 'Hemisphere' with cells such as SW serves both axes.
    shared = [at for at in completion.companions if _is_headed_hemisphere(completion, at, axis)]
    columns = [
        position
        for position in (*shared, *completion.unclaimed())
        if _holds_hemispheres(completion, position, axis, owners)
    ]
    for position in columns:
        own = owners if len(columns) == 1 else [_owner_of_part(completion, position, owners)]
        for owner in own:
            letters = [_letter_in(cell, axis) for cell in completion.cells_of(position)]
            completion.texts[owner] = list(map(_with_letter, completion.cells_of(owner), letters))
            completion.companions[position] = owner
    for owner in owners if not columns else ():
        if owner in completion.companions.values() and _has_signs(completion, owners):
            # Minus signs show the convention, so the other cells are north or east.
            completion.texts[owner] = [
                f"+{text}" if text[:1].isdigit() else text for text in completion.cells_of(owner)
            ]


def _is_headed_hemisphere(completion: _Completion, position: int, axis: str) -> bool:
    words = words_of(completion.table.headers[position])
    of_other_axis = any(name != axis and own & set(words) for name, own in _AXIS_WORDS.items())
    rest = "".join(word for word in words if word not in ("site", "end"))
    return not of_other_axis and bool(_HEMISPHERE_HEADER.search(rest))


def _holds_hemispheres(
    completion: _Completion, position: int, axis: str, owners: list[int]
) -> bool:
    header = completion.table.headers[position]
    words = set(words_of(header))
    distinct = _distinct_words(completion.table.columns[position])
    letters = {_letter_in(cell, axis) for cell in distinct} - {""}
    if not letters:
        return False
    if words & _AXIS_WORDS[axis] or _is_headed_hemisphere(completion, position, axis):
        return True
    if words & (_NAMES | _OF_THE_COMPASS) or not all(
        hemisphere_of(cell, axis) for cell in distinct
    ):
        return False
    neighbour = completion.companions.get(position - 1, position - 1)
    if neighbour in owners and words <= {"dir", "direction", "ref", "h", "unnamed", *"0123456789"}:
        return True
    if letters == {HEMISPHERES[axis][0]} or _has_signs(completion, owners):
        return False  # It would change nothing, or the coordinates say it themselves.
    ignore_it = advice(f"--ignore '{header}'")
    raise completion.question(
        position,
        f"this may give the hemisphere of {completion.table.headers[owners[0]]!r}. If it does, "
        f"head it '{'/'.join(HEMISPHERES[axis])}'. If not, give {ignore_it}.",
    )


def _letter_in(cell: str, axis: str) -> str:
    """The hemisphere in a cell such as 'S', 'South', 'SW' or 'S/W'; '' if it has none."""
    pieces = [cell, *re.split(r"[\s/,-]+", cell), *(cell if len(cell) == 2 else "")]
    letters = {hemisphere_of(piece, axis) for piece in pieces} - {None}
    return str(letters.pop()) if len(letters) == 1 else ""


def _with_letter(text: str, letter: str) -> str:
    digits, own_word = coordinates.split_coordinate(text)
    if own_word or not re.search(r"\d", digits):
        return text
    if digits.startswith("-"):
        # A minus beside N or E contradicts it.
        return f"{text} (but {letter})" if letter in ("N", "E") else text
    return f"{text} {letter}" if letter else f"{text} (no hemisphere)"


def _has_signs(completion: _Completion, positions: list[int]) -> bool:
    """Whether any of these coordinates has a minus, or a letter of its own."""
    originals = (_as_text(completion.table.columns[at][:_ROWS_LOOKED_AT]) for at in positions)
    return any(re.search(r"^[-−]|[A-Z]", text) for column in originals for text in column)
