"""Tables that describe links or gauges, and hold no series."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.errors import InputError
from fadebench.readers.account import read_note
from fadebench.readers.log_blocks import readings
from fadebench.readers.log_words import DETAILS, ENDS, LOGS
from fadebench.readers.tables.columns import read_columns
from fadebench.readers.tables.headers import Meanings
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.problems import BadRowsError
from fadebench.readers.tables.sources import read_tables
from fadebench.readers.tables.table import Table

_WANTED = ("link_id", "channel", *DETAILS, *ENDS)


class Details(NamedTuple):
    """`rows` has whichever of a name, a channel, the `DETAILS` and the `ENDS` a table gives."""

    rows: pd.DataFrame
    notes: list[str]


def read_details(path: Path, table: TableOptions) -> Details:
    """Read every sheet of a table, under the same options as the logs beside it."""
    options = TableOptions(
        columns=table.columns,
        units=table.units,
        missing=table.missing,
        ignore=table.ignore,
        decimal=table.decimal,
        encoding=table.encoding,
    )
    frames, notes = [], []
    for sheet in read_tables(path, LOGS, options):
        found = read_columns(sheet, LOGS, options, _select)
        if found.problems and not table.skip_bad_rows:
            raise BadRowsError(found.problems)
        frame = pd.DataFrame({name: np.asarray(v) for (name, _), v in found.values.items()})
        if "link_id" in frame:  # As in any table, a blank name continues the link above.
            frame["link_id"] = frame.link_id.ffill()
        frames.append(frame)
        notes += [read_note(found.origin, readings(found), found.own), *found.notes]
        notes += [f"Skipped: {problem}" for problem in found.problems]
    rows = pd.concat(frames, ignore_index=True)
    if rows.empty:
        raise InputError(f"{path} has no row of details below its header. Add some.")
    return Details(rows, notes)


def _select(_: Table, claims: Meanings) -> Meanings:
    return {index: meaning for index, meaning in claims.items() if meaning.name in _WANTED}
