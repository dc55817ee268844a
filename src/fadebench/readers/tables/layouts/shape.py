"""A table's shape: the details above it, its header, and whether it lies sideways.

A table is *ordinary* if its header names each quantity once, in long or wide form. Otherwise it
holds *curves*: columns of percentages, rain and attenuation, each with a label. A table that runs
sideways is turned upright, and is then one of those two.

These layouts are recognised:

- Long: a row per link and level, with a column of percentages or availabilities. Rain and
  attenuation may each have their own. An empty link cell continues the link above.
- Wide: a row per link, with headers such as `A 0.01%`, `R0.01`, `Att_0,01` or `R001`, or levels in
  a row under a heading such as `Attenuation (dB) exceeded for % of time`.
  `--column attenuation=HEADING` names an unknown heading.
- One link to a file or a sheet: there is no column of links. The link is named after the file or
  the sheet.
- A column per link: headers such as `18 GHz H`, `Attenuation V (dB)`, `Link A (dB)` or
  `Campus (dB)`, in up to four rows. A cell of an upper row also holds for the columns to its right.
- Levels across the columns: a row of percentages, with rain and attenuation in the rows below it.
- Fixed thresholds: a column or a row of dB, with each link's percentages beside it. Rows at 0 and
  100 % are passed over, with a note.
- A plot digitiser's export: pairs of `X` and `Y` under each curve's name. The smaller values are
  taken as the percentages, with a note.
- No header: count the columns from 1: `--column attenuation=1 --column percent_time=2`. If rain and
  attenuation are two such files, put those words in their names.
- Several sheets or files: joined by link and percentage. Bare headers such as `0.01` take their
  quantity from a sheet or file named `rain` or `attenuation`.

The plain reading comes first. A row that is data under the table's own header stays data, whatever
its link is called.

A note says which columns were taken as links. Columns that are headed as predictions or errors,
such as `ITU-R (dB)`, never are, nor is a sheet that is named so. Beside a plain `Attenuation (dB)`,
no other column is a link. Columns that only a name tells apart get a warning.

Titles above the header, a row of units below it, empty rows, `#` lines without data, repeated
headers and notes under the table are passed over. So are hidden sheets and sheets with no known
header, with a note. A cell merged over several rows holds for each. Unknown columns are kept, and
`--by` can group on them; one that looks like a measurement gets a note.

Rows that a workbook hides or filters out are read like the others, and so are hidden columns. A
note counts those rows, and the hidden columns that are used. To leave them out, delete them, or use
`--where` or `--ignore`.

Several tables in one sheet are not read, and nor are details below or beside a table. Worst-month
percentages are refused. If anything is missing, one message lists it all.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from fadebench.readers.meanings import Strength, Vocabulary
from fadebench.readers.tables import header_row
from fadebench.readers.tables import table as tables
from fadebench.readers.tables.cells import starts_comment
from fadebench.readers.tables.headers import mapped
from fadebench.readers.tables.layouts.labels import (
    ATTENUATION,
    CURVE_PARTS,
    Label,
    described,
    is_link,
    label_of,
    without_rival_rain,
)
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Detail, Header, Row
from fadebench.readers.vocabulary import PERCENTAGES, STATISTICS
from fadebench.support.quantities import LINK_REQUIRED, MEASURES, tilt_of_word

_NO_DETAILS = (*CURVE_PARTS, "censored", "margin_db", "about_databank")
_PAIR = re.compile(r"([^:=]+?)\s*[:=]\s*(\S.*)")
Details = dict[str, Detail]  # By quantity.


class Preamble(NamedTuple):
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


def read_preamble(rows: Sequence[Row], width: int) -> Preamble:
    """Take the details out of the rows above a table of so many columns."""
    preamble = Preamble({}, {}, {}, [])
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    for row, below, after in zip(filled, [*filled[1:], []], [*filled[2:], [], []], strict=False):
        cells = [cell.strip() for cell in row if cell.strip()]
        keys = [detail_key(cell) for cell in cells]
        if len(cells) > 1 and all(keys) and not is_key_row(row):
            if len([cell for cell in after if cell.strip()]) < len(cells):  # A table of one link.
                _add_pairs(preamble.stated, zip(row, below, strict=False))
        elif is_key_row(row) and len(cells) > 2 and not all(keys[::2]):
            _add_by_column(preamble.by_column, row, width)
        elif is_key_row(row):
            _add_pairs(preamble.stated, zip(cells[::2], cells[1::2], strict=False))
        else:
            # A CSV file splits a line of text at its commas, those in '5,8 km' among them.
            line = re.sub(r"(?<=\d)\0(?=\d)", ",", "\0".join(cells)).replace("\0", ", ")
            _add_text(preamble, line)
    preamble.in_titles.update(described(" ; ".join(preamble.titles), is_title=True)[0])
    return preamble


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


def _add_text(preamble: Preamble, text: str) -> None:
    """A line such as 'Frequency: 18 GHz; Length = 5,8 km', or else a title."""
    pieces = [_PAIR.fullmatch(piece.strip()) for piece in re.split(r";|,\s", text)]
    pairs = [(piece[1], piece[2]) for piece in pieces if piece and detail_key(piece[1])]
    _add_pairs(preamble.stated, pairs)
    if len(pairs) < len(pieces):
        preamble.titles.append(text)


_VALUE = re.compile(
    r"[>≥]?=?\s*[-+−]?(\d[\d.,]*|[.,]\d+)(e[-+−]?\d+|\W*(10)?[\^⁻]\S+)?\s*(%|db|mm/h)?", re.I
)
_STARTS_AS_NUMBER = re.compile(r"[\s>≥=.,+−-]*\d")
_YEAR = re.compile(r"(19|20)\d\d")
_LEVEL = re.compile(r"(?:[APR]?\s*[>≥=]=?\s*)?(\d[\d.,]*(?:e-?\d+)?)\s*(%|dB|mm/h)?", re.I)
_TWO_VALUES = re.compile(r"\d ?[;\t|] ?[\d;\t|>]")
_AXIS_OF_UNIT = {"%": "% time", "db": "Attenuation (dB)", "mm/h": "Rain rate (mm/h)"}
_MOST_LABEL_ROWS = 4
_MOST_TRIED_STARTS = 4


@dataclass(frozen=True)
class Sideways:
    """Levels run across `row`, at `columns`. `axis` is the header that they would have upright."""

    row: int
    columns: list[int]
    axis: str
    levels: list[str]


@dataclass(frozen=True)
class Shape:
    """What was found out about a table. An ordinary one has only the rows `above` it."""

    above: list[Row] = field(default_factory=list)
    labels: list[Label] | None = None
    sideways: Sideways | None = None
    by_position: bool = False
    unknown: list[Label] | None = None  # An ordinary table's labels, if none is attenuation.
    links_across: int | None = None  # The row that names the links, in a table of their details.


@dataclass(frozen=True)
class ShapedHeader(Header):
    """A header, with the shape of its table."""

    shape: Shape = field(default_factory=Shape)

    @property
    def is_plain(self) -> bool:
        """Whether each column is known by its own name, so that more can be added."""
        return self.shape == Shape(self.shape.above)


def find_shape(rows: Sequence[Row], vocabulary: Vocabulary, options: TableOptions) -> ShapedHeader:
    """A table's header, with its `Shape`. This stands in for `find_header`."""
    rows = [row[: tables.MAX_COLUMNS + 1] for row in rows[: _searched(options)]]
    ordinary = header_row.find_header(rows, vocabulary, options)
    if _is_split_wrongly(rows):
        return ShapedHeader(**vars(ordinary))
    rows = _without_names(rows, ordinary, options)
    numbers = [str(number + 1) for number in range(max(map(len, rows), default=0))]
    if sideways := _sideways(rows, ordinary, options):
        return ShapedHeader(numbers, 0, len(sideways.columns) + 2, shape=Shape(sideways=sideways))
    if not _is_wide(ordinary) and (found := _curves(rows, options)):
        return found
    if ordinary.known < vocabulary.fewest_known and (bare := _without_header(rows, options)):
        return bare
    if ordinary.known < vocabulary.fewest_known and (head := _links_across(rows)) is not None:
        return ShapedHeader(numbers, 0, len(_filled(rows[head])), shape=Shape(links_across=head))
    return ShapedHeader(**vars(ordinary), shape=Shape(list(rows[: ordinary.first_row])))


def _without_names(rows: list[Row], header: Header, options: TableOptions) -> list[Row]:
    """The rows, with a neutral word for the text of each that is plainly data under the header.

    The plain reading comes first: no rule may take a link named Alpha or D for a key.
    """
    meanings = [
        mapped(name, STATISTICS, options) or STATISTICS.plain(name) or STATISTICS.at_level(name)
        for name in header.names
    ]
    known = {at: meaning.name for at, meaning in enumerate(meanings) if meaning and meaning.name}
    numeric = [at for at, name in known.items() if STATISTICS.quantities[name].units]
    percents = [at for at in numeric if known[at] in PERCENTAGES]
    names = [at for at, name in known.items() if name in ("link_id", "site")]
    body = rows[header.rows :]

    def is_data(row: Row) -> bool:
        given = {at for at, cell in enumerate(row) if _STARTS_AS_NUMBER.match(cell)}
        is_named = any(row[at].strip() for at in names if at < len(row))
        return not given.isdisjoint(percents or (numeric if is_named else ()))

    def masked(row: Row) -> Row:
        cells = enumerate([*row, *[""] * (len(header.names) - len(row))])
        return [
            "1" if at in numeric else cell if is_value(cell) and at not in names else cell and "Z"
            for at, cell in cells
        ]

    def fits(row: Row) -> bool:
        own = [(row[at], known[at]) for at in numeric if at < len(row) and row[at].strip()]
        return len(_filled(row)) < 2 or (is_data(row) and all(_is_of(*each) for each in own))

    # A few details above a table of curves also look like a table, but not all the way down.
    has_measures = not set(MEASURES).isdisjoint(known.values())
    if len(numeric) < 2 or not (has_measures or all(map(fits, body))):
        return rows
    return [*rows[: header.rows], *(masked(row) if is_data(row) else row for row in body)]


def _is_of(cell: str, quantity: str) -> bool:
    """Whether a cell holds a value of a quantity, with or without its unit."""
    unit = re.sub(r"^\W*[\d.,]+(e-?\d+)?", "", cell.strip())
    return not unit or _is_unit(unit.strip(), quantity) or tilt_of_word(cell) is not None


def _links_across(rows: Sequence[Row]) -> int | None:
    """The row of names above rows such as 'Frequency (GHz),15,26' and 'Length (km),5.8,1.3'."""
    keys = [detail_key(cells[0]) if len(cells) > 2 else None for cells in map(_filled, rows)]
    if len({key[0] for key in keys if key}.intersection(LINK_REQUIRED)) < 2:
        return None
    head = next(index for index, row in enumerate(rows) if len(_filled(row)) > 1)
    is_detail = (key := keys[head]) is not None and key[0] != "link_id"
    return None if is_detail or not _filled(rows[head + 1]) else head


def _is_split_wrongly(rows: Sequence[Row]) -> bool:
    """Split at its decimal commas, a table of semicolons still has cells that look like values."""
    mixed = [any(_TWO_VALUES.search(cell) for cell in row[:20]) for row in rows if _filled(row)]
    return sum(mixed) > len(mixed) / 3


def _searched(options: TableOptions) -> int:
    return max(header_row.HEADER_SEARCH_ROWS, options.header_row or 0) + 1


def is_value(cell: str) -> bool:
    """Whether a cell holds a percentage, a rain rate or an attenuation."""
    return bool(_VALUE.fullmatch(cell.strip()))


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_wide(header: Header) -> bool:
    """Whether a header has a column for each level, as in 'A 0.01%', and none of percentages."""
    plain = {meaning.name for meaning in map(STATISTICS.plain, header.names) if meaning}
    at_levels = (
        STATISTICS.at_level(name) for name in header.names if re.search(r"%|0[.,_p]", name)
    )
    return header.known > 1 and not plain & set(PERCENTAGES) and any(at_levels)


def _is_data(row: Row) -> bool:
    cells = _filled(row)
    if sum(map(is_value, cells)) < 2 or starts_comment(cells[0]) or cells[0].endswith(":"):
        return False
    known = (STATISTICS.plain(cell) for cell in cells[:3])
    is_header = any(each and each.name in CURVE_PARTS and each.unit for each in known)
    return not (is_header or is_key_row(row) or _are_years(row))


def _are_years(row: Row) -> bool:
    return all(_YEAR.fullmatch(cell) for cell in _filled(row) if is_value(cell))


def _heads_columns(rows: Sequence[Row], index: int) -> bool:
    """Whether a row of numbers, such as ',,18,38', completes 'Frequency (GHz)' above it."""
    row, above = rows[index], rows[index - 1]
    first = next(at for at, cell in enumerate(row) if cell.strip())
    unit_above = first < len(above) and re.search(r"\b([GM]Hz|km)\W*$", above[first])
    below = rows[index + 1] if index + 1 < len(rows) else ()
    return bool(first and unit_above and not re.search(r"\d", above[first])) and any(
        map(is_value, below[:first])
    )


def _data_starts(rows: Sequence[Row], options: TableOptions) -> Iterator[int]:
    """Each row that could be a table's first row of data. A lone one may belong to its title."""
    in_a_row = 0
    for index in range(options.header_row or 1, len(rows)):
        if not _filled(rows[index]):
            continue
        in_a_row = (
            in_a_row + 1
            if _is_data(rows[index]) and (in_a_row or not _heads_columns(rows, index))
            else 0
        )
        if in_a_row == 1:
            yield index
        elif in_a_row > 1:  # This is the table. Whatever follows it is not its header.
            return


def _curves(rows: Sequence[Row], options: TableOptions) -> ShapedHeader | None:
    """The header of a table with a column of percentages or of fixed fades."""
    for start in islice(_data_starts(rows, options), _MOST_TRIED_STARTS):
        if not (found := _label_rows(rows, start, options)):
            continue
        indices, labels = found
        above = [row for index, row in enumerate(rows[:start]) if index not in indices]
        in_columns = any(is_key_row(row) for row in rows[indices[0] : start] if row in above)
        if _is_ordinary(labels, [rows[index] for index in indices]) and not in_columns:
            header = header_row.find_header(
                rows, STATISTICS, options.updated(header_row=indices[0] + 1)
            )
            is_bare = not any(
                each.quantity in (ATTENUATION, "link_id") and each.meaning for each in labels
            )
            shape = Shape(list(rows[: indices[0]]), unknown=labels if is_bare else None)
            return ShapedHeader(header.names, header.rows, max(header.known, 2), shape=shape)
        known = sum(bool(label.quantity or label.details or label.coordinate) for label in labels)
        names = [label.text for label in labels]
        return ShapedHeader(names, start, max(known, 2), shape=Shape(above, labels))
    return None


def _label_rows(
    rows: Sequence[Row], start: int, options: TableOptions
) -> tuple[list[int], list[Label]] | None:
    """Climb from the data until the rows name an axis, and tell every column from the others."""
    first = (options.header_row or 1) - 1
    candidates = (i for i in range(start - 1, first - 1, -1) if _is_label_row(rows, i, options))
    taken: list[int] = []
    labels: list[Label] = []
    for index in islice(candidates, _MOST_LABEL_ROWS):
        fuller = labels_of([rows[each] for each in (index, *taken)], options)
        if _has_axis(labels) and not _completes(rows[index], rows[taken[0]], labels, fuller):
            break
        taken, labels = [index, *taken], fuller
    return (taken, labels) if _has_axis(labels) else None


def _is_label_row(rows: Sequence[Row], index: int, options: TableOptions) -> bool:
    row, cells = rows[index], _filled(rows[index])
    if not any(re.search(r"[\w%]", cell) for cell in cells):
        return False
    if starts_comment(cells[0]) and is_value(cells[0].lstrip("# ")):  # Data, commented out.
        return False
    if _is_data(row):
        return index > 0 and _heads_columns(rows, index)
    if is_key_row(row):  # But 'Link,Measured (dB),% time' is a header.
        return any(_names_curve_part(cell, options) for cell in cells[1:])
    if index + 1 < len(rows) and [c.lower() for c in _filled(rows[index + 1])] == ["x", "y"]:
        return True  # The name of a digitiser's only curve.
    return len(cells) > 1 or not row[0].strip() or STATISTICS.plain(cells[0]) is not None


def _names_curve_part(cell: str, options: TableOptions) -> bool:
    meaning = mapped(cell, STATISTICS, options) or STATISTICS.plain(cell)
    return bool(meaning and meaning.name in CURVE_PARTS and meaning.strength > Strength.WEAK)


def _has_axis(labels: list[Label]) -> bool:
    if {"x", "y"} <= {label.coordinate for label in labels}:
        return True
    axes = [each for each in labels if each.quantity in CURVE_PARTS and not each.is_foreign]
    has_percentages = any(label.quantity in PERCENTAGES for label in axes)
    return has_percentages or (any(each.is_plain for each in axes) and len(_links(labels)) > 0)


def _says_link(label: Label) -> bool:
    return not label.is_foreign and bool(label.details or "GHz" in label.name)


def _links(labels: list[Label]) -> list[Label]:
    return [label for label in labels if _says_link(label) and not label.quantity]


def _completes(row: Row, top: Row, labels: list[Label], fuller: list[Label]) -> bool:
    """Whether a row above the header's `top` row is part of it, and not a title.

    `fuller` are the labels as they would be with that row.
    """
    first = next(index for index, label in enumerate(labels) if label.text)
    spans_columns = not any(cell.strip() for cell in row[: first + 1])
    only_units = all(map(STATISTICS.is_unit, labels[first].cells))  # The first column needs a name.
    only_coordinates = all(cell.lower() in ("x", "y") for cell in _filled(top))
    tells_apart = _twins(fuller) == 0 < _twins(labels)
    return spans_columns or only_units or only_coordinates or tells_apart


def _twins(labels: list[Label]) -> int:
    texts = [label.text for label in labels if label.text]
    return len(texts) - len(set(texts))


def labels_of(header_rows: Sequence[Row], options: TableOptions) -> list[Label]:
    """A cell of an upper row also stands above the columns to its right, as a merged one does."""
    width = max(map(len, header_rows))
    grid = [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in header_rows]
    stacks: list[list[str]] = []
    for column in zip(*grid, strict=True):
        stack = list(column)
        if stacks and any(stack):
            top = next(row for row, cell in enumerate(stack) if cell)
            own = STATISTICS.plain(stack[top])
            # 'Length (km)' beside a group of attenuations is no part of that group.
            if not (own and own.name not in CURVE_PARTS and own.strength > Strength.WEAK):
                stack[:top] = stacks[-1][:top]
        stacks.append(stack)
    return without_rival_rain([label_of(stack, options) for stack in stacks])


def _is_ordinary(labels: list[Label], header_rows: list[Row]) -> bool:
    """Whether the ordinary reader finds all that there is to find in these columns."""
    _, *lower_rows = header_rows
    if len(lower_rows) > 1 or not all(STATISTICS.is_unit(c) for row in lower_rows for c in row):
        return False
    parts = [each for each in labels if each.quantity in CURVE_PARTS and not each.is_foreign]
    known = [label for label in parts if label.meaning and not label.details]
    quantities = [label.quantity for label in known]
    if not set(quantities) & set(PERCENTAGES) or quantities.count("percent_time") > 1:
        return False
    others = [label for label in parts if label not in known]
    if ATTENUATION not in quantities:
        return not others and not _links(labels)
    # Beside a plain attenuation, other columns in dB are the user's own.
    fades = [label.text for label in known if label.quantity == ATTENUATION]
    rain_by_name = [each for each in others if each.quantity not in quantities and each.by_words]
    links_in_percent = [each for each in others if each.quantity in PERCENTAGES and is_link(each)]
    return len(set(fades)) == len(fades) and not rain_by_name and not links_in_percent


def _sideways(rows: Sequence[Row], ordinary: Header, options: TableOptions) -> Sideways | None:
    """The row whose cells are the levels, if the table's quantities stand in rows."""
    plain = {meaning.name for meaning in map(STATISTICS.plain, ordinary.names) if meaning}
    is_long = plain & set(PERCENTAGES) and plain & set(MEASURES)
    for index, row in enumerate(rows[: ordinary.first_row if is_long else None]):
        levels = {at: m for at, cell in enumerate(row) if (m := _LEVEL.fullmatch(cell.strip()))}
        if len(levels) < 2 or _are_years(row):
            continue
        if found := _axis_in(rows, index, levels, options):
            return found
        if _is_data(row) and _has_values(rows[index + 1 :], levels):  # The table has begun.
            return None
    return None


def _axis_in(
    rows: Sequence[Row], index: int, found: dict[int, re.Match[str]], options: TableOptions
) -> Sideways | None:
    """Levels are known by the cell before them, by their unit, or by the rows below."""
    columns, levels = list(found), [match[1] for match in found.values()]
    if not columns[0] or columns[-1] - columns[0] >= len(columns):  # They stand side by side.
        return None
    units = {(match[2] or "").lower() for match in found.values()}
    unit = units.pop() if len(units) == 1 else ""
    corner = label_of(rows[index][columns[0] - 1 : columns[0]], options)
    may_be_a_name = corner.text.upper() in ("A", "R")
    if corner.quantity in CURVE_PARTS and not corner.link and not may_be_a_name:
        in_cells = unit == "%" and corner.quantity in MEASURES  # 'Attenuation (dB),1 %,0.1 %'
        return Sideways(index, columns, "% time" if in_cells else corner.text, levels)
    if unit in _AXIS_OF_UNIT.keys() - {"%"} and not _is_under_header(rows, index):
        return Sideways(index, columns, _AXIS_OF_UNIT[unit], levels)
    is_detail = not unit and corner.meaning and corner.meaning.name != "link_id"
    if (
        is_detail
        or not _has_values(rows[index + 1 :], columns)
        or _is_under_header(rows, index)
        or not _has_quantity_rows(rows[index + 1 :], columns[0], options)
    ):
        return None
    is_availability = all(re.match(r"9\d\b", level) for level in levels)
    axis = "Availability (%)" if is_availability else _AXIS_OF_UNIT.get(unit, "p")
    return Sideways(index, columns, axis, levels)


def _has_values(rows: Sequence[Row], columns: Collection[int]) -> bool:
    """Whether the first of some rows has values in these columns, and none further on."""
    row = next((row for row in rows[:2] if _filled(row)), ())
    found = {at for at, cell in enumerate(row) if is_value(cell)}
    return len(found & {*columns}) > 1 and max(found) <= max(columns)


def _is_under_header(rows: Sequence[Row], index: int) -> bool:
    """Whether cells such as '33 dB' are values under a header of their own, and no thresholds."""
    above = next((row for row in rows[:index][::-1] if _filled(row)), ())
    return len(_filled(above)) >= len(_filled(rows[index])) > 2 and not is_key_row(above)


def _has_quantity_rows(rows: Sequence[Row], first_level: int, options: TableOptions) -> bool:
    """Whether some row is headed as rain or attenuation, and has values under the levels."""
    for row in rows[:20]:
        if sum(map(is_value, row[first_level:])) > 1:
            labels = (label_of([cell], options) for cell in row[:first_level] if len(cell) > 1)
            if any(each.quantity in MEASURES and each.by_words for each in labels):
                return True
    return False


def _without_header(rows: Sequence[Row], options: TableOptions) -> ShapedHeader | None:
    """Columns of bare numbers, as a plot digitiser writes them, if --column counts them."""
    if not any(str(header).isdigit() for header in options.columns.values()):
        return None
    numeric = [len(cells) > 1 and all(map(is_value, cells)) for cells in map(_filled, rows)]
    if not any(numeric):
        return None
    start = numeric.index(True)
    names = [str(number + 1) for number in range(len(rows[start]))]
    return ShapedHeader(names, start, 2, shape=Shape(list(rows[:start]), by_position=True))
