"""A table's cells as values in the project's own units, with every fault noted."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import schema
from fadebench.databank.problems import Problem
from fadebench.databank.tables import cells
from fadebench.databank.tables.headers import meanings, same_header
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.tables.table import Table
from fadebench.databank.tables.vocabulary import Meaning, Quantity, Strength, Unit, Vocabulary, fold
from fadebench.databank.tables.workbook import UNCALCULATED
from fadebench.errors import AmbiguityError
from fadebench.phrases import count, some

Key = tuple[str, float | None]
_KEYS = (*schema.LINK_REQUIRED, "percent_time", "availability")
_MOST_NOTES = 200
_NEAR_MISS = re.compile(r"%|avail|att|rain|margin|fade|\bdb\b", re.IGNORECASE)
_REMARK = re.compile(r"[#*]|(notes?|source|totals?|sum|mean|average)\b|[^:\d]+: ", re.IGNORECASE)


@dataclass(eq=False)
class Columns:
    """What a table holds. `values` is keyed by quantity and, in wide form, level."""

    origin: str
    row_numbers: Ints
    values: dict[Key, Any] = field(default_factory=dict)
    headers: dict[Key, str] = field(default_factory=dict)
    lower_bounds: dict[Key, Bools] = field(default_factory=dict)
    own: dict[str, Any] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    readings: list[dict[str, str]] = field(default_factory=list)

    def get(self, name: str) -> Any:
        """The column of a quantity, or None."""
        return self.values.get((name, None))

    def fault(self, where: Bools, header: str, cause: str, mend: str, found: Any = ()) -> None:
        """Record a fault in the rows where `where` holds."""
        if where.any():
            examples = np.asarray(found[where][:50]).tolist() if len(found) else ()
            rows = self.row_numbers[where]
            self.problems.append(Problem(self.origin, rows, header, cause, mend, examples))

    def read_as(self, header: str, name: str, unit: str = "") -> None:
        """Record how a column was read."""
        self.readings.append({"table": self.origin, "column": header, "as": name, "unit": unit})


def _parse(
    table: Table, claims: dict[int, Meaning], vocabulary: Vocabulary, options: TableOptions
) -> tuple[dict[int, cells.Numbers], str | None]:
    """The numeric columns, and the table's decimal mark."""
    markers = cells.Markers.including(options.missing)
    quantities = {i: vocabulary.quantities[m.name] for i, m in claims.items()}
    plain = {i: cells.as_floats(table.columns[i]) for i, q in quantities.items() if q.units}
    written = [table.columns[i] for i in plain if cells.is_text(table.columns[i])]
    hard = [table.columns[i] for i in plain if plain[i] is None and cells.is_text(table.columns[i])]
    decimal = options.decimal
    if decimal is None and any(pc.any(pc.match_substring(c, ",")).as_py() for c in hard):
        decimal = None if table.own_dots else cells.decimal_mark(written, table.semicolons)
    elif decimal is None:
        decimal = "."
    parsed = {}
    for index, values in plain.items():
        column, quantity = table.columns[index], quantities[index]
        if values is not None and not (
            decimal == "," and cells.is_text(column) and not table.own_dots
        ):
            numbers = cells.Numbers(values)
        elif quantity.name == "tilt_deg":
            numbers = cells.numbers(column, quantity, markers, decimal, schema.tilt_of_word)
        else:
            numbers = cells.numbers(column, quantity, markers, decimal, dots=table.own_dots)
        marked = markers.found_in(numbers.values)
        if marked.any():
            numbers = numbers._replace(values=np.where(marked, np.nan, numbers.values))
        parsed[index] = numbers
    return parsed, decimal


def _data_rows(
    table: Table,
    parsed: dict[int, cells.Numbers],
    claims: dict[int, Meaning],
    vocabulary: Vocabulary,
    notes: list[str],
) -> Bools:
    """Leave out empty rows, comments, repeats of the header, and notes below the table."""
    size = table.row_numbers.size
    if not size:
        return np.ones(0, bool)
    figures, incomplete = np.zeros(size, np.int16), np.zeros(size, bool)
    for index, numbers in parsed.items():
        empty = np.isnan(numbers.values)
        figures += ~empty
        if claims[index].name in _KEYS and empty.mean() < 0.5:  # A column that rows do fill.
            incomplete |= empty
    keep = figures > (len(parsed) > 2)
    doubtful = np.flatnonzero(~keep)
    if doubtful.size:
        # Only rows with an unreadable cell, and those at the very end, can be anything but data.
        blank = np.logical_and.reduce(
            [pd.isna(cells.texts(c.take(doubtful), "cells")) for c in table.columns]
        )
        keep[doubtful[~blank]] = True
    below: list[int] = []
    for row in np.flatnonzero(keep)[::-1][:_MOST_NOTES]:
        texts = _row_texts(table, row)
        after_gap = row > 0 and not keep[max(0, row - 20) : row].all()
        sparse = figures[row] == 0 and (after_gap or len(texts) <= max(2, len(table.headers) // 2))
        remark = _REMARK.match(texts[0]) and (figures[row] < 2 or incomplete[row])
        if not (sparse or remark):
            break
        below.append(row)
    for row in np.flatnonzero(keep & (figures == 0))[:100_000]:
        texts = _row_texts(table, row)
        named = {fold(header) for header in table.headers}
        idle = all(fold(text) in named or vocabulary.is_unit(text) for text in texts)
        keep[row] = not (texts[0].startswith("#") or idle)
    if below and parsed and keep[: below[-1]].any():
        keep[below] = False
        notes.append(
            f"{table.origin}: took {count(len(below), 'row')} below the table as notes, from row "
            f"{table.row_numbers[below[-1]]} ({_row_texts(table, below[-1])[0][:40]!r})."
        )
    return keep


def _row_texts(table: Table, row: int) -> list[str]:
    found = (column[int(row)].as_py() for column in table.columns)
    return [str(cell).strip() for cell in found if cell is not None and str(cell).strip()] or [""]


def _unstated_unit(quantity: Quantity, values: Floats, where: str, notes: list[str]) -> Unit:
    own = next(iter(quantity.units.values()))
    known = values[~np.isnan(values)]
    if not known.size or quantity.assume == (-np.inf, np.inf):
        return own
    median = float(np.median(known))
    if quantity.name == "availability" or (quantity.name == "percent_time" and known.max() > 1):
        return quantity.unit("fraction" if known.max() <= 1 else "percent")
    if quantity.assume and quantity.assume[0] <= median <= quantity.assume[1]:
        notes.append(f"{where} states no unit and was read as {own.label}.")
        return own
    labels = list(dict.fromkeys(unit.label for unit in quantity.units.values()))
    seems = schema.explain(quantity.name, median)[1] if quantity.name in schema.LIMITS else None
    hint = f", which looks like {'metres' if seems == 'm' else seems}" if seems else ""
    raise AmbiguityError(
        f"{where}: the unit is not stated, and a typical value is {median:g}{hint}. "
        f"Give --unit {quantity.name}=UNIT, where UNIT is {' or '.join(labels)}."
    )


def _check(found: Columns, header: str, name: str, values: Floats) -> Floats:
    """Record impossible values, and blank them."""
    if name not in schema.LIMITS:
        return values
    bad = schema.impossible(name, values)
    if not bad.any():
        return values
    cause, seems = schema.explain(name, float(np.median(values[bad][:1001:2])))
    mend = "Correct it; if it marks a missing value, give --missing VALUE."
    if seems == "availability":
        mend = f"If it is, give --column 'availability={header}'."
    elif seems:
        mend = f"If the whole column is, give --unit {name}={seems}."
    found.fault(bad, header, cause, mend, values)
    return np.where(bad, np.nan, values)


def _add_numbers(
    found: Columns,
    header: str,
    column: Any,
    meaning: Meaning,
    quantity: Quantity,
    numbers: cells.Numbers,
    unit: Unit | None,
) -> str:
    """Convert and check one numeric column. Returns the label of its unit."""
    where, name = f"{found.origin}, column {header!r}", quantity.name
    bare = numbers.values
    if numbers.own_unit is not None:
        bare = np.where(numbers.own_unit, np.nan, bare)
    if unit is None and meaning.strength == Strength.ODD_UNIT:
        raise AmbiguityError(
            f"{where}: this looks like {name} in an unknown unit. Give --unit {name}=UNIT "
            f"({some(dict.fromkeys(u.label for u in quantity.units.values()))}), or --ignore it."
        )
    unit = unit or meaning.unit or _unstated_unit(quantity, bare, where, found.notes)
    values = unit.convert(bare)
    if numbers.own_unit is not None:
        values = np.where(numbers.own_unit, numbers.values, values)
    bad = np.zeros(values.size, bool) if numbers.bad is None else numbers.bad
    if numbers.lower_bound is not None and name == "attenuation_db":
        found.lower_bounds[name, meaning.level] = numbers.lower_bound
    elif numbers.lower_bound is not None:
        bad = bad | numbers.lower_bound
    if bad.any():
        typed = np.asarray(cells.texts(column, "cells"), dtype=object)
        unclear = bad & pd.Series(typed).str.fullmatch(r"-?\d{1,3},\d{3}", na=False).to_numpy()
        formula = bad & (typed == UNCALCULATED)
        cause, mend = "not a number", "Correct it; if it marks a missing value, give --missing."
        if name == "tilt_deg":
            cause, mend = "not a polarization", f"Give {schema.POLARIZATIONS}."
        found.fault(bad & ~unclear & ~formula, header, cause, mend, typed)
        ask = "Give --decimal , or --decimal . to say which mark is the decimal."
        found.fault(unclear, header, "the comma may be a decimal or mark thousands", ask, typed)
        found.fault(formula, header, "a formula has no saved result", "Save the file from Excel.")
    found.values[name, meaning.level] = _check(found, header, name, values)
    return unit.label


def _with_constants(
    table: Table, vocabulary: Vocabulary, options: TableOptions
) -> dict[int, Meaning]:
    """Add a column for each constant, and say what those columns mean."""
    added = {}
    for key, value in options.constants.items():
        quantity = vocabulary.quantity(key)
        named = vocabulary.plain(key)
        unit = (named and named.unit) or next(iter(quantity.units.values()), None)
        added[len(table.columns)] = Meaning(quantity.name, Strength.MAPPED, unit)
        table.headers = [*table.headers, f"--constant {key}"]
        index = pa.array(np.zeros(table.row_numbers.size, np.int8))
        table.columns = [*table.columns, pa.DictionaryArray.from_arrays(index, [str(value)])]
    return added


def read_columns(table: Table, vocabulary: Vocabulary, options: TableOptions) -> Columns:
    """Understand a table. Ambiguity raises; faults in rows are collected."""
    claims, notes = meanings(table, vocabulary, options)
    parsed, decimal = _parse(table, claims, vocabulary, options)
    keep = _data_rows(table, parsed, claims, vocabulary, notes)
    if not keep.all():
        table.columns = [column.filter(pa.array(keep)) for column in table.columns]
        table.row_numbers = table.row_numbers[keep]
        parsed, decimal = _parse(table, claims, vocabulary, options)
    found = Columns(table.origin, table.row_numbers, notes=[*table.notes, *notes])
    _check_shape(table, found)
    constants = _with_constants(table, vocabulary, options)
    parsed |= _parse(table, constants, vocabulary, options.updated(decimal="."))[0]
    markers = cells.Markers.including(options.missing)
    given = vocabulary.by_quantity(options.units)
    for index, (header, column) in enumerate(zip(table.headers, table.columns, strict=True)):
        meaning = claims.get(index) or constants.get(index)
        if any(same_header(header, unwanted) for unwanted in options.ignore):
            found.read_as(header, "ignored")
        elif meaning is None:
            _add_own(found, header or f"column {index + 1}", column, table.form, markers, decimal)
        else:
            quantity, key = vocabulary.quantities[meaning.name], (meaning.name, meaning.level)
            earlier, label = found.values.get(key), ""
            if index in parsed:
                stated = given.get(meaning.name) if index in claims else None
                unit = quantity.unit(str(stated)) if stated else None
                label = _add_numbers(found, header, column, meaning, quantity, parsed[index], unit)
            elif quantity.raw:
                found.values[key] = column
            else:
                names = meaning.name in ("link_id", "site")
                found.values[key] = cells.texts(column, table.form, None if names else markers)
            if earlier is not None:  # A constant fills only the cells that are empty.
                kind = float if index in parsed else object
                old, new = np.asarray(earlier, kind), np.asarray(found.values[key], kind)
                if old.size and not pd.isna(old).any() and (old != new).all():
                    found.notes.append(
                        f"{table.origin} gives its own {meaning.name} throughout, so {new[0]} is "
                        "not used."
                    )
                merged = np.where(pd.isna(old), new, old)
                found.values[key] = merged if index in parsed else pd.Categorical(merged)
            found.headers.setdefault(key, header)
            level = "" if meaning.level is None else f" at {meaning.level:g} %"
            found.read_as(header, meaning.name + level, label)
    return found


def _add_own(
    found: Columns, header: str, column: Any, form: str, markers: cells.Markers, decimal: str | None
) -> None:
    values = cells.own_column(column, form, markers, decimal)
    if not pd.isna(values).all():
        name = header[1:] if form == "text" and re.match(r"'+[=+\-@]", header) else header
        while name in found.own or name in (*schema.COLUMNS, "link"):
            name += "_"
        found.own[name] = values
        found.read_as(header, "kept as it is")
        if _NEAR_MISS.search(header) and not re.fullmatch("[a-z_]+", header):
            found.notes.append(
                f"{found.origin}, column {header!r} was not recognised and is not used (see "
                "--column)."
            )


def _check_shape(table: Table, found: Columns) -> None:
    if table.long_rows or table.cut_row:
        found.fault(
            np.isin(table.row_numbers, table.long_rows),
            "",
            "the row does not have as many cells as the header",
            "Put quotation marks around cells that hold the delimiter, such as decimal commas.",
        )
        cut = table.row_numbers == table.cut_row
        found.fault(cut, "", "the file ends within this row", "It seems cut off: copy it again.")
    if table.short_rows and (short := np.intersect1d(table.row_numbers, table.short_rows)).size:
        found.notes.append(
            f"{table.origin}: {count(short.size, 'row')} with fewer cells than the header "
            f"({some(short)}); the last cells were taken as empty."
        )
