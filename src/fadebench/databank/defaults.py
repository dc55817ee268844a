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


def add_defaults(table: Columns, given: dict[str, float], hints: dict[str, Any]) -> None:
    """A title is only prose, so the user's flags come before it."""
    wanted = {n: hint for n, hint in hints.items() if n not in given and table.get(n) is None}
    in_title = _numbers(_as_cells(dict(wanted.values())))
    if in_title:
        said = some(f"{header} {value}" for n, (header, value) in wanted.items() if n in in_title)
        table.notes.append(f"{table.origin}: its title is taken to give the {said}.")
    table.defaults = in_title | given
    for name, value in table.defaults.items():
        table.read_as(f"{value:g} ({'given' if name in given else 'in the title'})", name)


def _as_cells(constants: dict[str, Any]) -> Columns:
    if not constants:
        return Columns("", pd.Index([]).to_numpy())
    one_row = sources.frame_table(pd.DataFrame({"link_id": ["any"]}))
    return read_columns(one_row, STATISTICS, TableOptions(constants=constants))


def _numbers(found: Columns) -> dict[str, float]:
    values = {name: found.get(name) for name in schema.LINK_NUMBERS}
    return {n: float(v[0]) for n, v in values.items() if v is not None and pd.notna(v[0])}
