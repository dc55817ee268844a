"""Details for the links that no table describes: from the user's flags, or from a title."""

from dataclasses import replace
from typing import Any

import pandas as pd

from fadebench.databank import schema
from fadebench.databank.missing import FLAGS
from fadebench.errors import InputError
from fadebench.phrases import some
from fadebench.readers.tables import sources
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.link_words import STATISTICS
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Table


def split_constants(options: TableOptions) -> tuple[dict[str, float], TableOptions]:
    """The constants that are a link's details, as numbers, and the options without them."""
    constants = options.constants.items()
    details = {k: v for k, v in constants if STATISTICS.quantity(k).name in schema.LINK_NUMBERS}
    others = {key: value for key, value in constants if key not in details}
    found = _as_cells(details)
    if found.problems:
        problem = found.problems[0]
        name = STATISTICS.quantity(problem.column.removeprefix("--constant ")).name
        flag = FLAGS[name].split()[0] if name in FLAGS else problem.column
        mend = problem.mend if name == "tilt_deg" else "Correct it."
        raise InputError(f"{flag} {some(problem.examples)}: {problem.cause}. {mend}")
    return _numbers(found), replace(options, constants=others)


def add_defaults(found: Columns, given: dict[str, float], table: Table) -> None:
    """A sheet is named for its link. A title is only prose, so the user's flags come before it."""

    def lacking(hints: dict[str, Any]) -> dict[str, float]:
        return _numbers(_as_cells(dict(hint for n, hint in hints.items() if found.get(n) is None)))

    in_title, in_name = lacking(table.hints), lacking(table.sheet_hints)
    found.defaults = in_title | given | in_name
    for name, value in (in_title | in_name).items():
        where = "name" if name in in_name else "title"
        if found.defaults[name] != value:
            found.notes.append(
                f"Warning: the title of {found.origin} seems to give {name} as {value:g}, but "
                f"{given[name]:g} is used, as you asked."
            )
        elif given.get(name) != value:
            found.notes.append(f"{found.origin}: its {where} gives {name} as {value:g}.")
    for name, value in found.defaults.items():
        found.read_as(f"{value:g} (outside the table)", name)


def _as_cells(constants: dict[str, Any]) -> Columns:
    if not constants:
        return Columns("", pd.Index([]).to_numpy())
    one_row = sources.frame_table(pd.DataFrame({"link_id": ["any"]}))
    return read_columns(one_row, STATISTICS, TableOptions(constants=constants))


def _numbers(found: Columns) -> dict[str, float]:
    values = {name: found.get(name) for name in schema.LINK_NUMBERS}
    return {n: float(v[0]) for n, v in values.items() if v is not None and pd.notna(v[0])}
