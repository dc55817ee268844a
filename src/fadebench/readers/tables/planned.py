"""Reading a planner's sheet: a row for each question, with every cell kept as it was."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.readers.meanings import Meaning, Quantity, Strength
from fadebench.readers.tables import cells, sources
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.headers import Meanings, check_mapping, is_ignored
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.readers.vocabulary import (
    DECIBELS,
    MARGIN_WORDS,
    NO_RAIN_MARGIN,
    PLANS,
    plans_vocabulary,
)
from fadebench.support import notices
from fadebench.support.errors import InputError
from fadebench.support.notices import Code
from fadebench.support.text import some

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")


@dataclass(frozen=True, eq=False)
class PlannersSheet:
    """`cells` are the user's own, by row number. `found` has the rows of data, as understood.

    `margins` names the quantity of each column of margins, by its label: '' or such as 'QPSK'.
    """

    cells: pd.DataFrame
    found: Columns
    margins: dict[str, str]


def read_sheet(source: Path | pd.DataFrame, options: TableOptions) -> PlannersSheet:
    """One table. Faults in its rows are in `found.problems`, and stop nothing."""
    if isinstance(source, pd.DataFrame):
        tables = [sources.frame_table(source)]
    else:
        tables = sources.read_tables(source, PLANS, options)
    if len(tables) != 1:
        names = some(repr(table.title) for table in tables)
        raise InputError(
            f"{source} has several sheets with links ({names}). Choose one with --sheet."
        )
    (table,) = tables
    check_mapping(list(table.headers), options)
    labels = _margin_labels(table, options)
    own = [Quantity(f"margin {label}", "", DECIBELS) for label in labels.values()]
    as_margins = {
        at: Meaning(f"margin {label}", Strength.EXACT, DECIBELS["db"])
        for at, label in labels.items()
    }
    numeric: set[int] = set()

    def select(_: RawTable, claims: Meanings) -> Meanings:
        claims = {at: each for at, each in claims.items() if each.name != "margin_db"} | as_margins
        numeric.update(at for at, each in claims.items() if each.name not in ("link_id", "site"))
        return claims

    found = read_columns(table, plans_vocabulary(own), options, select)
    if found.get("percent_time") is not None:
        raise InputError(
            f"{table.origin}: column {found.header('percent_time')!r} makes each row a level of a "
            "curve, and --out answers a row for each link. If it is the target, give it as an "
            "availability. Give a rain curve with --rain-curve, or in columns such as 'R 0.01%'."
        )
    if len(labels) > 1 or any(labels.values()):
        headers = some((repr(table.headers[at]) for at in labels), 20)
        text = f"{table.origin}: read as margins: {headers}."
        found.notes.append(notices.note(Code.READ_AS, text))
    given = source.set_axis(table.row_numbers) if isinstance(source, pd.DataFrame) else None
    typed = _typed(table, numeric, options) if given is None else given
    margins = {label: f"margin {label}" for label in labels.values()}
    return PlannersSheet(typed, replace(found, near_misses=_unread(found)), margins)


def _unread(found: Columns) -> list[notices.Notice]:
    """A planner's sheet has many columns of dB and dBm that are no margins, and need no word."""
    return [note for note in found.near_misses if re.search("margin|avail|rain", note, re.I)]


def _margin_labels(table: RawTable, options: TableOptions) -> dict[int, str]:
    """By position: what is left of a header such as 'Fade margin 64QAM (dB)'."""
    named = [
        header
        for key, header in options.columns.items()
        if PLANS.quantity(key.partition("@")[0]).name == "margin_db"
    ]
    labels: dict[int, str] = {}
    for at, header in enumerate(table.headers):
        is_margin = MARGIN_WORDS.search(header) and not NO_RAIN_MARGIN.search(header)
        if header in named or (is_margin and not named and not is_ignored(header, options)):
            rest = re.sub(r"(?i)(?<![a-z])dB(?![a-z])", " ", MARGIN_WORDS.sub(" ", header))
            label = (
                "" if named else " ".join(re.sub(r"[_()\[\],:@]", " ", rest).split()).strip("- ")
            )
            if label in labels.values():
                raise InputError(
                    f"{table.origin}: two columns are the same margin, one of them {header!r}. "
                    "Rename one, or drop it with --ignore."
                )
            labels[at] = label
    return labels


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
