"""A table's cells as values in the project's own units, with every fault noted."""

import re
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fadebench.arrays import Bools, Floats, Ints
from fadebench.readers.meanings import Meaning, Quantity, Strength, Unit, Vocabulary
from fadebench.readers.tables import cells, companions, coordinates
from fadebench.readers.tables.coordinates import HEMISPHERES, axis_of
from fadebench.readers.tables.headers import (
    Dropped,
    Layout,
    Meanings,
    Select,
    curve_rows,
    is_ignored,
    meanings,
    rows_of_no_data,
    with_evident_percent,
)
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Detail, Extent, Problem, RawTable
from fadebench.readers.tables.workbook import UNCALCULATED, hidden_column_notes
from fadebench.readers.vocabulary import LIKE_A_STATISTIC, RECORD_OF
from fadebench.readers.years import year_span
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount
from fadebench.support.errors import AmbiguityError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

Key = tuple[str, float | None]
KEPT_AS_IT_IS = "kept as it is"


@dataclass(frozen=True, eq=False)
class Columns:
    """What a table holds. `values` is keyed by quantity and, in wide form, level.

    `assumed` has the keys of the columns whose unit nothing stated, and `constant` of those that
    only the user's options give. `near_misses` are notes on
    unrecognised columns that look as if they belong in a databank. `defaults` are details for
    the links that get none elsewhere. The titles and the `label` may name a link that has no name.
    `extent`, `left_out` and `counts` account for the file's other rows. `years` has each row's
    year or period, from the column of `own` that `year_header` names, if from any. `repeated` has
    the columns whose meaning `may_repeat`, by position, and `companions` the positions of those
    that completed another.
    """

    origin: str
    row_numbers: Ints
    values: dict[Key, Any] = field(default_factory=dict)
    headers: dict[Key, str] = field(default_factory=dict)
    units: dict[Key, str] = field(default_factory=dict)
    assumed: set[Key] = field(default_factory=set)
    constant: set[Key] = field(default_factory=set)
    lower_bounds: dict[Key, Bools] = field(default_factory=dict)
    own: dict[str, Any] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    near_misses: list[Notice] = field(default_factory=list)
    readings: list[dict[str, str]] = field(default_factory=list)
    defaults: dict[str, float] = field(default_factory=dict)
    title: str = ""
    file_title: str = ""
    label: str = ""
    names_its_links: bool = False
    extent: Extent = field(default_factory=lambda: Extent.of(0))
    left_out: Dropped = field(default_factory=dict)
    counts: tuple[RowCount, ...] = ()
    years: Any = None
    year_header: str = ""
    repeated: dict[int, Floats] = field(default_factory=dict)
    companions: frozenset[int] = frozenset()

    def get(self, name: str) -> Any:
        """The column of a quantity, or None."""
        return self.values.get((name, None))

    def header(self, name: str) -> str:
        """The header of a quantity's column, as the user wrote it."""
        return self.headers[name, None]

    def unit(self, name: str) -> str | None:
        """The unit that a quantity's column was written in, or None."""
        return self.units.get((name, None))

    def fault(self, where: Bools, header: str, cause: str, fix: str, found: Any = ()) -> None:
        """Record a fault in the rows where `where` holds."""
        if where.any():
            examples = np.asarray(found[where][:50]).tolist() if len(found) else ()
            rows = self.row_numbers[where]
            self.problems.append(Problem(self.origin, rows, header, cause, fix, examples))

    def read_as(self, header: str, name: str, unit: str = "") -> None:
        """Record how a column was read."""
        self.readings.append({"table": self.origin, "column": header, "as": name, "unit": unit})


def read_columns(
    table: RawTable,
    vocabulary: Vocabulary,
    options: TableOptions,
    select: Select | None = None,
    layout: Layout | None = None,
) -> Columns:
    """Understand a table. Ambiguity raises; faults in rows are collected."""
    layout = layout or Layout()
    options = options.updated(decimal=options.decimal or layout.decimal)
    claims, header_notes = meanings(
        table, vocabulary, options, _whole_columns(select), layout.claims
    )
    table, owners = companions.with_companions(table, claims, vocabulary, options)
    parsed, decimal = _parse(table, claims, vocabulary, options)
    dropped, row_notes = rows_of_no_data(table, parsed, claims, vocabulary)
    keep = _others(table, dropped)
    on_curve, curve_notes = curve_rows(table, parsed, claims, layout)
    claims = with_evident_percent(parsed, claims, vocabulary)
    dropped[Reason.OFF_CURVE] = table.row_numbers[keep & ~on_curve]
    for reason, rows in layout.left_out.items():
        dropped[reason] = np.append(rows, dropped.get(reason, rows[:0]))
    if not (keep & on_curve).all():
        table = table.only_rows(keep & on_curve)
        # A footnote's commas may have misled the choice of decimal mark.
        parsed, decimal = _parse(table, claims, vocabulary, options)
    found = Columns(
        table.origin,
        table.row_numbers,
        notes=[*table.notes, *layout.notes, *header_notes, *row_notes, *curve_notes],
        title=table.title,
        file_title=table.file_title,
        label=layout.label,
        names_its_links=any(meaning.name == "link_id" for meaning in claims.values()),
        extent=table.extent,
        left_out=dropped,
        counts=table.counts,
        companions=frozenset(owners),
    )
    _check_shape(table, found)
    hidden = [repr(table.headers[at]) for at in sorted(table.hidden_columns.intersection(claims))]
    found.notes.extend(hidden_column_notes(table.origin, hidden, f"give {advice('--ignore')}"))
    table, details = _with_details(table, layout, claims, vocabulary, found.notes)
    parsed |= _parse(table, details, vocabulary, options.updated(decimal=decimal))[0]
    claims = claims | details
    table, constants = _with_constants(table, vocabulary, options)
    parsed |= _parse(table, constants, vocabulary, options.updated(decimal="."))[0]
    markers = _markers(None, vocabulary, options)
    given_units = vocabulary.by_quantity(options.units)
    for index, (header, column) in enumerate(zip(table.headers, table.columns, strict=True)):
        meaning = claims.get(index) or constants.get(index)
        if is_ignored(header, options):
            found.read_as(header, "ignored")
            continue
        if index in owners:
            found.read_as(header, f"part of {claims[owners[index]].name}")
            continue
        if meaning is None:
            _add_own(found, header or f"column {index + 1}", column, table.form, markers, decimal)
            continue
        quantity, unit_label = vocabulary.quantities[meaning.name], ""
        if index in parsed:
            stated = given_units.get(meaning.name) if index in claims else None
            if stated:
                meaning = meaning._replace(unit=quantity.unit(str(stated)))
            values, unit_label = _numbers(found, header, column, meaning, quantity, parsed[index])
        elif quantity.raw:
            values = column
        else:
            is_name = meaning.name in ("link_id", "site", RECORD_OF)  # "NA" can be a name.
            values = cells.texts(column, table.form, None if is_name else markers)
        if index in constants and found.get(meaning.name) is None:
            found.constant.add((meaning.name, None))
        if meaning.may_repeat:
            found.repeated[index] = values
            found.read_as(header, meaning.name, unit_label)
        else:
            _add(found, header, meaning, values, unit_label)
    return found


def _whole_columns(select: Select | None) -> Select:
    """The same choice, but 'Lat (min)' is a companion, and no latitude in an unknown unit."""

    def chosen(table: RawTable, claims: Meanings) -> Meanings:
        whole = {
            index: meaning
            for index, meaning in claims.items()
            if not (axis_of(meaning.name) and meaning.strength == Strength.ODD_UNIT)
            or not companions.is_part_of_an_angle(table.headers[index])
        }
        return whole if select is None else select(table, whole)

    return chosen


def without_remarks(
    table: RawTable, claims: Meanings, vocabulary: Vocabulary, options: TableOptions
) -> tuple[RawTable, Layout]:
    """Only the rows of data, with the decimal mark that they show, before a table is split up."""
    parsed, _ = _parse(table, claims, vocabulary, options)
    dropped, notes = rows_of_no_data(table, parsed, claims, vocabulary)
    table = table.only_rows(_others(table, dropped))
    _, decimal = _parse(table, claims, vocabulary, options)
    return table, Layout(claims, decimal=decimal, notes=tuple(notes), left_out=dropped)


def _others(table: RawTable, dropped: Dropped) -> Bools:
    keep = np.ones(table.row_numbers.size, bool)
    for rows in dropped.values():
        keep[np.searchsorted(table.row_numbers, rows)] = False
    return keep


def _add(found: Columns, header: str, meaning: Meaning, values: Any, unit_label: str) -> None:
    key = (meaning.name, meaning.level)
    if key in found.values:  # Constants come last, and only they can repeat a quantity.
        values = _fill_empty_cells(found, meaning.name, found.values[key], values)
    found.values[key] = values
    found.headers.setdefault(key, header)
    found.units.setdefault(key, unit_label)
    level = "" if meaning.level is None else f" at {meaning.level:g} %"
    found.read_as(header, meaning.name + level, unit_label)


def _fill_empty_cells(found: Columns, name: str, column: Any, constant: Any) -> Any:
    numeric = isinstance(constant, np.ndarray)
    own, given = (np.asarray(values, float if numeric else object) for values in (column, constant))
    if own.size and not pd.isna(own).any() and (own != given).all():
        found.notes.append(
            notices.note(
                Code.OPTION_UNUSED,
                f"{found.origin} gives its own {name} throughout, so {given[0]} is not used.",
            )
        )
    filled = np.where(pd.isna(own), given, own)
    return filled if numeric else pd.Categorical(filled)


def _parse(
    table: RawTable, claims: Meanings, vocabulary: Vocabulary, options: TableOptions
) -> tuple[dict[int, cells.Numbers], str | None]:
    """The numeric columns by position, and the table's decimal mark."""
    claimed = {index: vocabulary.quantities[meaning.name] for index, meaning in claims.items()}
    quick = {i: _plain_numbers(table.columns[i], q) for i, q in claimed.items() if q.units}
    decimal = options.decimal or _decimal_mark(table, quick)
    parsed = {}
    for index, values in quick.items():
        column, quantity = table.columns[index], claimed[index]
        markers = _markers(quantity.name, vocabulary, options)
        # Under decimal commas, '1.234' parses quickly but means a thousand and more.
        dots_mislead = decimal == "," and cells.is_text(column) and not table.own_dots
        if values is not None and not dots_mislead:
            numbers = cells.Numbers(values)
        elif quantity.name == "tilt_deg":
            numbers = cells.numbers(column, quantity, markers, decimal, quantities.tilt_of_word)
        elif axis := axis_of(quantity.name):
            stated = _stated_hemisphere(claims[index], axis, vocabulary, options)
            word = partial(coordinates.degrees_of, axis=axis, stated_hemisphere=stated)
            numbers = cells.numbers(column, quantity, markers, decimal, word, dots=table.own_dots)
        else:
            numbers = cells.numbers(column, quantity, markers, decimal, dots=table.own_dots)
        dry = options.dry if quantity.name == "rain" else ()
        parsed[index] = numbers._replace(values=markers.applied_to(numbers.values, dry))
    return parsed, decimal


def _markers(quantity: str | None, vocabulary: Vocabulary, options: TableOptions) -> cells.Markers:
    given = vocabulary.markers_of(quantity, options.missing)
    markers = cells.Markers.including(given)
    is_asked_for = any(cells.is_formula_error(str(marker).upper()) for marker in given)
    return markers if vocabulary.takes_errors_as_empty or is_asked_for else markers.without_errors()


def _plain_numbers(column: Any, quantity: Quantity) -> Floats | None:
    may_have_letters = axis_of(quantity.name) and cells.is_text(column)
    if (
        may_have_letters
        and pc.any(pc.match_substring_regex(column, coordinates.LIKE_AN_EXPONENT)).as_py()
    ):
        return None
    return cells.as_floats(column)


def _stated_hemisphere(
    meaning: Meaning, axis: str, vocabulary: Vocabulary, options: TableOptions
) -> str:
    """That of a whole column, from the user's unit or else from its header's; or ''."""
    by_option = vocabulary.by_quantity(options.units).get(meaning.name) if options.units else None
    unit = vocabulary.quantities[meaning.name].unit(str(by_option)) if by_option else meaning.unit
    return unit.label if unit and unit.label in HEMISPHERES[axis] else ""


def _decimal_mark(table: RawTable, quick: dict[int, Floats | None]) -> str | None:
    """The mark that the numeric columns show. `quick` is None for those that did not parse."""
    written = {i: table.columns[i] for i in quick if cells.is_text(table.columns[i])}
    unparsed = (column for index, column in written.items() if quick[index] is None)
    if not any(pc.any(pc.match_substring(column, ",")).as_py() for column in unparsed):
        return "."
    return None if table.own_dots else cells.decimal_mark(list(written.values()), table.semicolons)


def _numbers(
    found: Columns,
    header: str,
    column: Any,
    meaning: Meaning,
    quantity: Quantity,
    numbers: cells.Numbers,
) -> tuple[Floats, str]:
    """One numeric column in its quantity's own unit, and the unit that it was written in."""
    where, name = f"{found.origin}, column {header!r}", quantity.name
    if meaning.unit is None and meaning.strength == Strength.ODD_UNIT:
        known_units = dict.fromkeys(unit.label for unit in quantity.units.values())
        raise AmbiguityError(
            f"{where}: this looks like {name} in an unknown unit. Give "
            f"{advice(f'--unit {name}=UNIT')} ({some(known_units)}), or {advice('--ignore')} it."
        )
    bare = numbers.values
    if numbers.own_unit is not None:  # A cell such as '23 GHz' is converted already.
        bare = np.where(numbers.own_unit, np.nan, bare)
    unit = meaning.unit or _unstated_unit(quantity, bare, found, header)
    if meaning.unit is None and numbers.own_unit is None:
        found.assumed.add((name, meaning.level))
    if axis_of(name) and unit.times < 0 and (bare < 0).any() and not (bare > 0).any():
        raise AmbiguityError(
            f"{where}: its values are negative, and its unit is {unit.label}, which would turn "
            f"them round. If the minus already says {unit.label}, give "
            f"{advice(f'--unit {name}=degrees')}. If not, take the signs and the unit out."
        )
    values = unit.convert(bare)
    if numbers.own_unit is not None:
        values = np.where(numbers.own_unit, numbers.values, values)
    bad = np.zeros(values.size, bool) if numbers.bad is None else numbers.bad
    if name == "attenuation_db" and _are_thresholds(found, numbers):
        found.notes.append(
            notices.note(
                Code.LAYOUT_ASSUMED,
                f"{where}: every value has a >, so they are taken as thresholds.",
            )
        )
    elif numbers.lower_bound is not None and name == "attenuation_db":
        found.lower_bounds[name, meaning.level] = numbers.lower_bound
    elif numbers.lower_bound is not None:
        bad = bad | numbers.lower_bound
    if bad.any():
        _report_unreadable(found, header, name, column, bad)
    return _without_impossible(found, header, name, values, numbers.values), unit.label


def _are_thresholds(found: Columns, numbers: cells.Numbers) -> bool:
    """Rows headed >5, >10 and >20 are fixed fades. A receiver's limit would be one value."""
    if numbers.lower_bound is None or found.names_its_links:
        return False
    known = ~np.isnan(numbers.values)
    return bool(numbers.lower_bound[known].all()) and np.unique(numbers.values[known]).size > 2


def _report_unreadable(found: Columns, header: str, name: str, column: Any, bad: Bools) -> None:
    typed = np.asarray(cells.texts(column, "cells"), dtype=object)
    unclear = bad & pd.Series(typed).str.fullmatch(r"-?\d{1,3},\d{3}", na=False).to_numpy()
    formula = bad & (typed == UNCALCULATED)
    if name == "tilt_deg":
        cause = "not a polarization"
        fix = f"Give {quantities.POLARIZATIONS}."
    elif axis := axis_of(name):
        cause, fix = _unreadable_coordinate(name, axis, [str(cell) for cell in typed[bad][:50]])
    elif name == "duration_days" and all(year_span(str(cell)) for cell in typed[bad][:50]):
        cause = "not a duration"
        as_years = advice(f"--column 'year={header}'")
        fix = f"If these are the years of the records, give {as_years}."
    else:
        cause = "not a number"
        fix = f"Correct it; if it marks a missing value, give {advice('--missing')}."
    found.fault(bad & ~unclear & ~formula, header, cause, fix, typed)
    ask = (
        f"Give {advice('--decimal ,')} or {advice('--decimal .')} to say which mark is the decimal."
    )
    found.fault(unclear, header, "the comma may be a decimal or mark thousands", ask, typed)
    found.fault(
        formula, header, "a formula has no saved result", "Open and save the file in Excel."
    )


def _unreadable_coordinate(name: str, axis: str, examples: list[str]) -> tuple[str, str]:
    """The cause, and what to do about it."""
    positive, negative = tuple(HEMISPHERES[axis])
    as_unit = " or ".join(advice(f"--unit {name}={letter}") for letter in (negative, positive))
    words = {coordinates.split_coordinate(cell)[1].upper() for cell in examples}
    if axis == "longitude" and coordinates.UNCLEAR_LETTER in words:
        cause = "O is west in Portuguese, Spanish, French and Italian, and east in German and Dutch"
        return cause, f"Say which with {as_unit}, or write W or E."
    if all(coordinates.degrees_of(cell, axis, positive) is not None for cell in examples):
        return "the hemisphere is not stated", f"Add {positive} or {negative}, or give {as_unit}."
    return (
        f"not a {axis}",
        f"Write it as -22.9 or 22°54'00\"{negative}; if it marks a missing value, give "
        f"{advice('--missing')}.",
    )


def _unstated_unit(quantity: Quantity, values: Floats, found: Columns, header: str) -> Unit:
    where, notes = f"{found.origin}, column {header!r}", found.notes
    own = next(iter(quantity.units.values()))
    known = values[~np.isnan(values)]
    if not known.size or quantity.assume == (-np.inf, np.inf):
        return own
    median = float(np.median(known))
    if quantity.name == "availability" or (quantity.name == "percent_time" and known.max() > 1):
        return quantity.unit("fraction" if known.max() <= 1 else "percent")
    if quantity.assume and quantity.assume[0] <= median <= quantity.assume[1]:
        notes.append(
            notices.note(Code.UNIT_ASSUMED, f"{where} states no unit and was read as {own.label}.")
        )
        return own
    if quantity.name == "rain":
        as_tips = advice(f"--column 'tips={header}'")
        raise AmbiguityError(
            f"{where}: the unit is not stated. Give {advice('--unit rain=mm/h')} for a rate, or "
            f"{advice('--unit rain=mm')} for a depth per interval. If it counts a bucket's tips, "
            f"give {as_tips} and their depth, as in {advice('--bucket-mm 0.2')}."
        )
    labels = list(dict.fromkeys(unit.label for unit in quantity.units.values()))
    seems = (
        quantities.explain(quantity.name, median)[1] if quantity.name in quantities.LIMITS else None
    )
    hint = f", which looks like {'metres' if seems == 'm' else seems}" if seems else ""
    raise AmbiguityError(
        f"{where}: the unit is not stated, and a typical value is {median:g}{hint}. "
        f"Give {advice(f'--unit {quantity.name}=UNIT')}, where UNIT is {' or '.join(labels)}."
    )


def _without_impossible(
    found: Columns, header: str, name: str, values: Floats, as_written: Floats
) -> Floats:
    """Record impossible values, and blank them. Options name a value as the file has it."""
    if name not in quantities.LIMITS:
        return values
    bad = quantities.impossible(name, values)
    if not bad.any():
        return values
    typical = float(np.median(values[bad][:1001:2]))
    cause, seems = quantities.explain(name, typical)
    marker = f"{pd.Series(as_written[bad][:1000]).mode()[0]:.10g}"
    as_missing = advice(f"--missing {marker}")
    fix = f"Correct it; if it marks a missing value, give {as_missing}."
    if name == "rain" and typical < 0:
        fix = f"If it means missing, give {as_missing}; if no rain, {advice(f'--dry {marker}')}."
    elif seems == "availability":
        as_availability = advice(f"--column 'availability={header}'")
        fix = f"If it is, give {as_availability}."
    elif seems:
        fix = f"If the whole column is, give {advice(f'--unit {name}={seems}')}."
    found.fault(bad, header, cause, fix, as_written)
    return np.where(bad, np.nan, values)


def _with_details(
    table: RawTable, layout: Layout, claims: Meanings, vocabulary: Vocabulary, notes: list[Notice]
) -> tuple[RawTable, Meanings]:
    """The table with a column for each detail from above it, and what those columns mean."""
    added, own = {}, {meaning.name for meaning in claims.values()}
    for name, detail in layout.details.items():
        meaning = vocabulary.plain(detail.header)
        # Above a table of several links, 'Site: Bonn' may be about the campaign.
        is_vague = "link_id" in own and not layout.is_curve and name not in quantities.LINK_REQUIRED
        if meaning is None or name in own or is_vague:
            text = (
                f"{table.origin}: {detail.header} {detail.value!r}, outside the table, is not used."
            )
            notes.append(notices.note(Code.COLUMN_UNUSED, text))
        else:
            added[detail] = meaning
    return table.with_constants(added), dict(enumerate(added.values(), len(table.columns)))


def _with_constants(
    table: RawTable, vocabulary: Vocabulary, options: TableOptions
) -> tuple[RawTable, Meanings]:
    """The same for each of the user's constants."""
    added = {}
    for key, value in options.constants.items():
        quantity, named = vocabulary.quantity(key), vocabulary.plain(key)
        unit = (named and named.unit) or next(iter(quantity.units.values()), None)
        # A constant has no header, so messages and readings call it by the option that gave it.
        header = advice(f"--constant {key}")
        added[Detail(header, str(value))] = Meaning(quantity.name, Strength.MAPPED, unit)
    return table.with_constants(added), dict(enumerate(added.values(), len(table.columns)))


def _add_own(
    found: Columns, header: str, column: Any, form: str, markers: cells.Markers, decimal: str | None
) -> None:
    values = cells.own_column(column, form, markers, decimal)
    if not pd.isna(values).all():
        # Our own CSV puts an apostrophe before text that a spreadsheet would run.
        escaped = form == "text" and re.match(r"'+[=+\-@]", header)
        name = header[1:] if escaped else header
        while name in found.own:
            name += "_"
        found.own[name] = values
        found.read_as(header, KEPT_AS_IT_IS)
        if LIKE_A_STATISTIC.search(header) and not re.fullmatch("[a-z_]+", header):
            found.near_misses.append(not_recognised(found.origin, header))


def not_recognised(origin: str, header: str) -> Notice:
    """The note on a column that looks as if it should be used."""
    return notices.note(
        Code.COLUMN_UNUSED,
        f"{origin}, column {header!r} was not recognised and is not used (see "
        f"{advice('--column')}).",
    )


def _check_shape(table: RawTable, found: Columns) -> None:
    long_rows, short_rows, cut_row = table.ragged
    if long_rows or cut_row:
        found.fault(
            np.isin(table.row_numbers, long_rows),
            "",
            "the row does not have as many cells as the header",
            "Put quotation marks around cells that hold the delimiter, such as decimal commas.",
        )
        cut = table.row_numbers == cut_row
        found.fault(cut, "", "the file ends within this row", "It seems cut off: copy it again.")
    if short_rows and (short := np.intersect1d(table.row_numbers, short_rows)).size:
        found.notes.append(
            notices.note(
                Code.ROWS_SHORT,
                f"{table.origin}: {count(short.size, 'row')} with fewer cells than the header "
                f"({some(short)}); the last cells were taken as empty.",
            )
        )
