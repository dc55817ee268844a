"""A link's details where they stand above a table, and not in its columns."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fadebench.readers.layouts.labels import CURVE_PARTS
from fadebench.readers.layouts.link_text import Detail, described
from fadebench.readers.tables.cells import starts_comment
from fadebench.readers.tables.link_words import STATISTICS
from fadebench.readers.tables.table import Row
from fadebench.readers.tables.vocabulary import Strength

_NO_DETAILS = (*CURVE_PARTS, "censored", "margin_db", "about_databank")
_PAIR = re.compile(r"([^:=]+?)\s*[:=]\s*(\S.*)")
Details = dict[str, Detail]  # By quantity.


class Above(NamedTuple):
    """What the rows above a table say: `stated` as a key and its value, or `in_titles` in passing.

    `by_column` holds rows such as 'Frequency (GHz),,18,38', by the position of each column.
    """

    stated: Details
    by_column: dict[int, Details]
    in_titles: Details
    titles: list[str]

    def in_all_columns(self) -> Details:
        """The details of `by_column` that have one value throughout."""
        every = {(name, detail) for own in self.by_column.values() for name, detail in own.items()}
        names = [name for name, _ in every]
        return {name: detail for name, detail in every if names.count(name) == 1}


def detail_key(cell: str) -> tuple[str, str] | None:
    """The quantity that a cell such as 'Path length (km):' is the key of, and its header."""
    cell = cell.strip()
    if cell.startswith("#") and not starts_comment(cell):  # '#NAME?' names no link.
        return None
    header = cell.lstrip("#").strip().rstrip(":=").strip()
    meaning = STATISTICS.plain(header)
    if meaning is None:
        at_level = STATISTICS.at_level(header)
        is_r001 = at_level and (at_level.name, at_level.level) == ("rain_rate_mm_h", 0.01)
        unit = at_level.unit.label if at_level and at_level.unit else "mm/h"
        return ("r001_mm_h", f"R001 ({unit})") if is_r001 else None
    # A title may well say 'Experiment: ...' or 'Record: ...' without naming a link.
    is_vague = meaning.strength == Strength.WEAK and header.lower() in ("experiment", "record")
    return None if meaning.name in _NO_DETAILS or is_vague else (meaning.name, header)


def is_key_row(row: Row) -> bool:
    """Whether a row is a key with its values, and not a header that starts with 'Link'."""
    filled = [cell for cell in row if cell.strip()]
    if len(filled) < 2 or not detail_key(filled[0]):
        return False
    second = STATISTICS.plain(filled[1])
    is_header = second and (second.strength > Strength.WEAK or second.unit)
    return filled[0].rstrip().endswith((":", "=")) or not is_header


def read_above(rows: Sequence[Row], width: int) -> Above:
    """Take the details out of the rows above a table of so many columns."""
    above = Above({}, {}, {}, [])
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    for row, below, after in zip(filled, [*filled[1:], []], [*filled[2:], [], []], strict=False):
        cells = [cell.strip() for cell in row if cell.strip()]
        keys = [detail_key(cell) for cell in cells]
        if len(cells) > 1 and all(keys) and not is_key_row(row):
            if len([cell for cell in after if cell.strip()]) < len(cells):  # A table of one link.
                _add_pairs(above.stated, zip(row, below, strict=False))
        elif is_key_row(row) and len(cells) > 2 and not all(keys[::2]):
            _add_by_column(above.by_column, row, width)
        elif is_key_row(row):
            _add_pairs(above.stated, zip(cells[::2], cells[1::2], strict=False))
        else:
            # A CSV file splits a line of text at its commas, those in '5,8 km' among them.
            _add_text(above, re.sub(r"(?<=\d)\0(?=\d)", ",", "\0".join(cells)).replace("\0", ", "))
    above.in_titles.update(described(" ; ".join(above.titles), is_title=True)[0])
    return above


def _add_pairs(details: Details, pairs: Iterable[tuple[str, str]]) -> None:
    for cell, value in pairs:
        if (key := detail_key(cell)) and value.strip():
            details[key[0]] = Detail(key[1], value.strip())


def _add_by_column(by_column: dict[int, Details], row: Row, width: int) -> None:
    """A value holds for the columns to its right as well, as a merged cell does."""
    first = next(index for index, cell in enumerate(row) if cell.strip())
    key, value = detail_key(row[first]), ""
    assert key is not None
    after = [cell.strip() for cell in row[first + 1 :] if cell.strip()]
    if len(after) == 2 and _is_unit(after[1], key[0]):  # 'Length,5.8,km'
        row = [*row[: first + 1], " ".join(after)]
    for index in range(first + 1, width):
        value = (row[index].strip() if index < len(row) else "") or value
        if value:
            by_column.setdefault(index, {})[key[0]] = Detail(key[1], value)


def _is_unit(cell: str, quantity: str) -> bool:
    """Whether a cell holds only a unit of the quantity."""
    return cell.lower().strip("()[]") in STATISTICS.quantities[quantity].units


def _add_text(above: Above, text: str) -> None:
    """A line such as 'Frequency: 18 GHz; Length = 5,8 km', or else a title."""
    pieces = [_PAIR.fullmatch(piece.strip()) for piece in re.split(r";|,\s", text)]
    pairs = [(piece[1], piece[2]) for piece in pieces if piece and detail_key(piece[1])]
    _add_pairs(above.stated, pairs)
    if len(pairs) < len(pieces):
        above.titles.append(text)
