"""Reading a planner's sheet: the inputs of each row, with every cell also kept as it was.

Where a row has a quantity twice, the one that is worse in rain governs: the higher frequency, the
polarization nearer to H, and the lower margin. A link budget gives a margin for each modulation,
as the received level less that modulation's threshold.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.readers.meanings import Vocabulary
from fadebench.readers.plans.roles import COORDINATES, Inputs, are_round, find_inputs, texts_of
from fadebench.readers.plans.unused import Unused
from fadebench.readers.plans.vocabulary import (
    MARGIN,
    MILES,
    PLANS,
    RECEIVED,
    TARGET,
    THRESHOLD,
    modulation_key,
    role_of,
)
from fadebench.readers.tables import cells, header_row, sources
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.headers import is_ignored, mapped
from fadebench.readers.tables.layouts.labels import described
from fadebench.readers.tables.layouts.shape import Details, read_preamble
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Header, RawTable, Row
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code
from fadebench.support.text import some

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")
_MOST_ROWS_TRIED = 100
_IN_FEET = re.compile(rf"\b(ft|feet|{'|'.join(MILES)})\b", re.IGNORECASE)


@dataclass(frozen=True)
class SheetHeader(Header):
    """A header, with the rows above it."""

    above: Sequence[Row] = ()


@dataclass(frozen=True, eq=False)
class PlannersSheet:
    """A table of links, as found and as understood. Every frame is indexed by row number.

    `details` has a column for each quantity of a link, and for the `ENDS`. `margins_db` and
    `targets` have one for each modulation, where '' stands for the link as a whole.
    `target_withheld` marks the rows whose target is a dash or the like. `stated` and `hinted` are
    details of every link from outside the table: as a key with its value, or in passing. `named`
    are the quantities whose column or unit the user has named.
    """

    table: RawTable
    found: Columns
    details: pd.DataFrame
    margins_db: pd.DataFrame
    targets: pd.DataFrame
    target_withheld: pd.Series
    target_may_be_result: bool
    margin_headers: frozenset[str]
    stated: Details
    hinted: Details
    named: frozenset[str]
    has_two_frequencies: bool
    unused: Unused
    earlier_answers: frozenset[int]
    cells: pd.DataFrame


def open_tables(path: Path, options: TableOptions) -> list[RawTable]:
    """Every table of a file that has a planner's headers."""
    return sources.read_tables(path, PLANS, options, _find_header)


def _find_header(rows: Sequence[Row], vocabulary: Vocabulary, options: TableOptions) -> Header:
    header = header_row.find_header(rows, vocabulary, options)
    return SheetHeader(**vars(header), above=rows[: header.first_row])


def quantities_in(table: RawTable, options: TableOptions) -> set[str]:
    """What a table's headers name. A level of a curve counts as `r001_mm_h`."""
    headers = [header for header in table.headers if not is_ignored(header, options)]
    meanings = [mapped(header, PLANS, options) or PLANS.plain(header) for header in headers]
    names = {meaning.name for meaning in meanings if meaning and meaning.level is None}
    levels = (PLANS.at_level(header, table.title) for header in headers)
    has_rain = any(meaning and meaning.name == "rain_rate_mm_h" for meaning in levels)
    labelled = {name.partition(" ")[0] for name in PLANS.labelled_in(headers)}
    return names | labelled | ({"r001_mm_h"} if has_rain else set())


def read_sheet(
    table: RawTable, options: TableOptions, frame: pd.DataFrame | None = None
) -> PlannersSheet:
    """Understand a table, or the one made from `frame`. Faults in its rows stop nothing."""
    above = table.header.above if isinstance(table.header, SheetHeader) else ()
    inputs = find_inputs(table, options, above[-1] if above else ())
    _refuse_worst_month(inputs, options)
    numeric: set[int] = set()

    def select(_: RawTable, claims: Any) -> Any:
        claims = inputs.select(table, claims)
        numeric.update(at for at, claim in claims.items() if PLANS.quantities[claim.name].units)
        return claims

    found = read_columns(inputs.table, PLANS, options, select)
    _refuse_rain_without_a_level(found)
    _refuse_second_header(table, found)
    unused = _unused(inputs, found, above)
    _refuse_length_that_may_be_miles(found, [*table.headers, *unused.around])
    margins_db = _margins(inputs, found, unused)
    targets = _targets(inputs, found, list(margins_db), unused)
    preamble = read_preamble(above, len(table.headers))
    in_sheet_name = described(table.title, is_title=True)[0] if table.file_title else {}
    of_margins = (MARGIN, RECEIVED, THRESHOLD)
    if inputs.earlier_answers:
        text = f"{table.origin} has the answers of an earlier run, which are out of date."
        found.notes.append(notices.note(Code.COLUMN_UNUSED, text))
    return PlannersSheet(
        table=table,
        found=replace(found, near_misses=unused.notes()),
        details=_details(inputs, found),
        margins_db=margins_db,
        targets=targets,
        target_withheld=pd.Series(_target_withheld(inputs, found), found.row_numbers),
        target_may_be_result=_target_may_be_result(inputs, found),
        margin_headers=frozenset(
            inputs.table.headers[at] for at in _positions(inputs, *of_margins)
        ),
        stated=preamble.stated | preamble.in_all_columns(),
        hinted=preamble.in_titles | in_sheet_name,
        named=frozenset(
            PLANS.quantity(k.partition("@")[0]).name for k in (*options.columns, *options.units)
        ),
        has_two_frequencies=len(_positions(inputs, "frequency_ghz")) > 1,
        unused=unused,
        earlier_answers=inputs.earlier_answers,
        cells=_typed(table, numeric, options)
        if frame is None
        else frame.set_axis(table.row_numbers),
    )


def _positions(inputs: Inputs, *names: str) -> list[int]:
    return [position for position, role in inputs.roles.items() if role.name in names]


def _refuse_worst_month(inputs: Inputs, options: TableOptions) -> None:
    for position in _positions(inputs, TARGET):
        header = inputs.table.headers[position]
        if "month" in header.lower() and not mapped(header, PLANS, options):
            as_target = advice(f"--column 'availability={header}'")
            ignore_it = advice(f"--ignore '{header}'")
            raise AmbiguityError(
                f"{inputs.table.origin}, column {header!r}: this seems to be a target for the "
                f"worst month. If it is, give {advice('--worst-month')} and {as_target}; if not, "
                f"{ignore_it}."
            )


def _refuse_rain_without_a_level(found: Columns) -> None:
    if found.get("rain_rate_mm_h") is not None:
        header = found.header("rain_rate_mm_h")
        as_r001 = advice(f"--column 'r001={header}'")
        ignore_it = advice(f"--ignore '{header}'")
        raise AmbiguityError(
            f"{found.origin}, column {header!r}: it is unclear for how much of the time this rain "
            f"is exceeded. If for 0.01 %, give {as_r001}; else {ignore_it}."
        )


def _refuse_second_header(table: RawTable, found: Columns) -> None:
    """The rows below it would be read by the first header's units and order."""
    faults = Counter(row for problem in found.problems for row in problem.rows.tolist())
    for row in sorted(row for row, number in faults.items() if number > 1)[:_MOST_ROWS_TRIED]:
        texts = [
            str(column[int(np.searchsorted(table.row_numbers, row))].as_py())
            for column in table.columns
        ]
        if sum(bool(role_of(text) or (len(text) > 2 and PLANS.plain(text))) for text in texts) > 2:
            raise InputError(
                f"{table.origin}, row {row}: this is a second header, unlike the first. Put its "
                "table on a sheet of its own, or give both the same columns and units."
            )


def _refuse_length_that_may_be_miles(found: Columns, texts: list[str]) -> None:
    if ("length_km", None) not in found.assumed:
        return
    header = found.header("length_km")
    doubtful = [text for text in texts if _IN_FEET.search(text.replace("_", " "))]
    if doubtful or re.search(r"[(\[]", header):
        raise AmbiguityError(
            f"{found.origin}, column {header!r}: no unit that we know is stated, and "
            f"{(doubtful or [header])[0][:60]!r} may not be metric. Give "
            f"{advice('--unit length=mi')} or {advice('--unit length=km')}."
        )


def _unused(inputs: Inputs, found: Columns, above: Sequence[Row]) -> Unused:
    table = inputs.table
    is_data = np.isin(table.row_numbers, found.row_numbers)
    rows = table.only_rows(is_data)
    columns = {}
    for position, header in enumerate(table.headers):
        name = header or f"column {position + 1}"
        is_used = position in inputs.roles or position in found.companions
        if name in found.own and not is_used and position not in inputs.earlier_answers:
            while name in columns:
                name += " "
            columns[name] = texts_of(rows, position)
    below = table.only_rows(np.isin(table.row_numbers, found.left_out.get(Reason.REMARK, ())))
    footnotes = zip(*(texts_of(below, at) for at in range(len(table.headers))), strict=True)
    around = [" ".join(filter(None, row)) for row in (*above, *footnotes)]
    return Unused(found.origin, columns, around)


def _details(inputs: Inputs, found: Columns) -> pd.DataFrame:
    once = {name: values for (name, level), values in found.values.items() if level is None}
    details = pd.DataFrame(once, found.row_numbers)
    if frequencies := [found.repeated[at] for at in _positions(inputs, "frequency_ghz")]:
        details["frequency_ghz"] = np.fmax.reduce(frequencies)
    if tilts := [found.repeated[at] for at in _positions(inputs, "tilt_deg")]:
        details["tilt_deg"] = nearest_to_horizontal(np.array(tilts))
    for position in _positions(inputs, *COORDINATES):
        name, _, end, _ = inputs.roles[position]
        details[name.replace("deg", end) if end else name] = found.repeated[position]
    return details


def nearest_to_horizontal(tilts_deg: Floats) -> Floats:
    """Of several polarizations, along the first axis, the one that rain fades most."""
    horizontal_share = np.nan_to_num(np.cos(np.radians(2 * tilts_deg)), nan=-2)
    return np.take_along_axis(tilts_deg, horizontal_share.argmax(axis=0)[None], axis=0)[0]


def _by_modulation(inputs: Inputs, found: Columns, name: str) -> dict[str, list[Floats]]:
    columns: dict[str, list[Floats]] = {}
    for position in _positions(inputs, name):
        key = modulation_key(inputs.roles[position].label)
        columns.setdefault(key, []).append(found.repeated[position])
    return columns


def _margins(inputs: Inputs, found: Columns, unused: Unused) -> pd.DataFrame:
    """Those that are stated, and those of the link budget."""
    margins = _by_modulation(inputs, found, MARGIN)
    received = _by_modulation(inputs, found, RECEIVED)
    thresholds = _by_modulation(inputs, found, THRESHOLD)
    labels: dict[str, str] = {}
    for position in (*_positions(inputs, MARGIN), *_positions(inputs, THRESHOLD)):
        label = inputs.roles[position].label
        labels.setdefault(modulation_key(label), label)
    for key, thresholds_dbm in thresholds.items():
        if levels_dbm := received.get(key) or received.get(""):
            # Rounded, since -41.1 less -63.1 must be 22 and not a little under.
            budget_db = np.round(np.fmin.reduce(levels_dbm) - np.fmax.reduce(thresholds_dbm), 9)
            margins.setdefault(key, []).append(budget_db)
    if "" in received:
        unused.refuse_power_by_modulation(
            [labels[key] for key in thresholds if key not in received]
        )
    _note_margins(
        inputs,
        found,
        [labels[key] for key in thresholds if key not in margins],
        bool(received and thresholds),
    )
    lowest = {labels[key]: np.fmin.reduce(columns) for key, columns in margins.items()}
    return pd.DataFrame(lowest, found.row_numbers, dtype=float)


def _note_margins(
    inputs: Inputs, found: Columns, without_level: list[str], has_budget: bool
) -> None:
    def headers(name: str) -> str:
        return some((repr(inputs.table.headers[at]) for at in _positions(inputs, name)), 20)

    texts = []
    if any(inputs.roles[position].label for position in _positions(inputs, MARGIN)):
        texts.append(f"read as margins: {headers(MARGIN)}.")
    if has_budget:
        lower = " Where a margin is stated too, the lower is used." if headers(MARGIN) else ""
        texts.append(f"the margins are {headers(RECEIVED)} less {headers(THRESHOLD)}.{lower}")
    if without_level:
        texts.append(
            f"a threshold gives a margin only beside a received level, as in 'Rx level (dBm)', so "
            f"{some(label or 'the link' for label in without_level)} got none from it."
        )
    found.notes.extend(notices.note(Code.READ_AS, f"{found.origin}: {text}") for text in texts)


def _targets(
    inputs: Inputs, found: Columns, modulations: list[str], unused: Unused
) -> pd.DataFrame:
    """Availabilities in percent, under the labels that the margins have."""
    labels = {modulation_key(label): label for label in modulations} | {"": ""}
    targets: dict[str, Floats] = {}
    for position in _positions(inputs, TARGET):
        header, role = inputs.table.headers[position], inputs.roles[position]
        if modulation_key(role.label) not in labels and modulations:
            ignore_it = advice(f"--ignore '{header}'")
            raise AmbiguityError(
                f"{found.origin}, column {header!r}: no margin or threshold is headed "
                f"{role.label!r}. Name the modulation alike in both, or give {ignore_it}."
            )
        if not targets:
            unused.refuse_second_target(header, is_explicit=role.is_explicit)
        label = labels.get(modulation_key(role.label), role.label)
        targets[label] = np.round(found.repeated[position], 10)
    if targets:
        _note_targets(inputs, found)
    return pd.DataFrame(targets, found.row_numbers, dtype=float)


def _note_targets(inputs: Inputs, found: Columns) -> None:
    headers = [inputs.table.headers[position] for position in _positions(inputs, TARGET)]
    if _target_may_be_result(inputs, found):
        ignore_it = advice(f"--ignore '{headers[0]}'")
        text = (
            f"{found.origin}, column {headers[0]!r} is taken as the target, but its values look "
            f"like results. If they are, give {ignore_it} and {advice('--availability')}. If not, "
            "put 'Target' in its header."
        )
        found.notes.append(notices.warning(Code.VALUE_SUSPECT, text))
    elif not all(re.search("avail", header, re.IGNORECASE) for header in headers):
        text = f"{found.origin}: read as the target: {some(map(repr, headers), 20)}."
        found.notes.append(notices.note(Code.READ_AS, text))


def _target_may_be_result(inputs: Inputs, found: Columns) -> bool:
    return any(
        not inputs.roles[position].is_explicit
        and inputs.table.headers[position] != TARGET  # Our own name, from a program.
        and not np.isnan(found.repeated[position]).all()
        and not are_round(found.repeated[position])
        for position in _positions(inputs, TARGET)
    )


def _target_withheld(inputs: Inputs, found: Columns) -> Bools:
    rows = inputs.table.only_rows(np.isin(inputs.table.row_numbers, found.row_numbers))
    is_withheld = np.zeros(found.row_numbers.size, bool)
    for position in _positions(inputs, TARGET):
        if cells.is_text(rows.columns[position]):
            is_typed = (texts_of(rows, position) != "").to_numpy()
            is_withheld |= is_typed & np.isnan(found.repeated[position])
    return is_withheld


def _typed(table: RawTable, numeric: set[int], options: TableOptions) -> pd.DataFrame:
    """Each cell as it was typed. One becomes a number only where that loses nothing."""
    texts = [column for column in table.columns if cells.is_text(column)]
    has_commas = (options.decimal or cells.decimal_mark(texts, table.semicolons)) == ","

    def value(cell: Any, is_quantity: bool) -> Any:
        if not isinstance(cell, str):
            return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
        is_with_comma = has_commas and "," in cell and "." not in cell
        text = cell.strip().replace(",", ".") if is_with_comma else cell.strip()
        if not _NUMBER.fullmatch(text) or (has_commas and "." in cell and not table.own_dots):
            return cell
        number = float(text) if "." in text else int(text)
        return number if is_quantity or str(number) == text else cell

    columns = [
        np.array([value(cell, at in numeric) for cell in column.to_pylist()], object)
        for at, column in enumerate(table.columns)
    ]
    frame = pd.DataFrame(dict(enumerate(columns)), table.row_numbers, dtype=object)
    return frame.set_axis(list(table.headers), axis=1)
