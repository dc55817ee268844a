"""Reading a planner's sheet: a row for each question, with every cell kept as it was."""

import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.readers.meanings import Meaning, Quantity, Strength
from fadebench.readers.plans.vocabulary import (
    ALLOWED_OUTAGE,
    LIKE_A_PLANNING_INPUT,
    MARGIN_WORDS,
    NO_RAIN_MARGIN,
    PLANS,
    plans_vocabulary,
)
from fadebench.readers.tables import cells, sources
from fadebench.readers.tables.columns import Columns, not_recognised, read_columns
from fadebench.readers.tables.headers import Meanings, check_mapping, is_ignored
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.readers.vocabulary import DECIBELS
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError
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
    has_semicolons: bool


def read_sheet(
    source: Path | pd.DataFrame, options: TableOptions, has_target: bool
) -> PlannersSheet:
    """One table. Faults in its rows are in `found.problems`, and stop nothing.

    `has_target` says that the user has given one, for the rows that have none.
    """
    if isinstance(source, pd.DataFrame):
        tables = [sources.frame_table(source)]
    else:
        tables = sources.read_tables(source, PLANS, options)
    if len(tables) != 1:
        names = some(repr(table.title) for table in tables)
        raise InputError(
            f"{source} has several sheets with links ({names}). Choose one with "
            f"{advice('--sheet')}."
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
    _refuse_unclear(found, has_target)
    if len(labels) > 1 or any(labels.values()):
        headers = some((repr(table.headers[at]) for at in labels), 20)
        text = f"{table.origin}: read as margins: {headers}."
        found.notes.append(notices.note(Code.READ_AS, text))
    given = source.set_axis(table.row_numbers) if isinstance(source, pd.DataFrame) else None
    typed = _typed(table, numeric, options) if given is None else given
    margins = {label: f"margin {label}" for label in labels.values()}
    return PlannersSheet(
        typed, replace(found, near_misses=_unread(found)), margins, table.semicolons
    )


def _unread(found: Columns) -> list[notices.Notice]:
    return [not_recognised(found.origin, h) for h in found.own if LIKE_A_PLANNING_INPUT.search(h)]


def _refuse_unclear(found: Columns, has_target: bool) -> None:
    """A link could pass only because its own rain or target was passed over, so ask."""
    if found.get("percent_time") is not None:
        raise InputError(
            f"{found.origin}: column {found.header('percent_time')!r} makes each row a level of a "
            f"curve, and {advice('--out')} answers a row for each link. If it is the target, give "
            f"it as an availability. Give a rain curve with {advice('--rain-curve')}, or in "
            "columns such as 'R 0.01%'."
        )
    if found.get("rain_rate_mm_h") is not None:
        header = found.header("rain_rate_mm_h")
        as_r001 = advice(f"--column 'r001={header}'")
        ignore_it = advice(f"--ignore '{header}'")
        raise AmbiguityError(
            f"{found.origin}, column {header!r}: it is unclear for how much of the time this rain "
            f"is exceeded. If for 0.01 %, give {as_r001}; else {ignore_it}."
        )
    if has_target or found.get("availability") is not None:
        return
    for header, values in found.own.items():
        typed = pd.Series(values, dtype=object).astype(str).str.rstrip(" %").str.replace(",", ".")
        known = pd.to_numeric(typed, errors="coerce").dropna()
        known = known.where(known > 1, 100 * known)  # A spreadsheet's 99.99 % is 0.9999.
        if len(known) and ALLOWED_OUTAGE.match(header):
            fix = "If it is, make it a column of availabilities"
        elif len(known) and known.between(90, 100).all() and 99 <= known.median() < 100:
            as_target = advice(f"--column 'availability={header}'")
            fix = f"If it is, give {as_target}"
        else:
            continue
        raise AmbiguityError(
            f"{found.origin}, column {header!r}: this may be each link's target. {fix}; else give "
            f"the target, as in {advice('--availability 99.99')}."
        )


def _margin_labels(table: RawTable, options: TableOptions) -> dict[int, str]:
    """By position: what is left of a header such as 'Fade margin 64QAM (dB)'."""
    named = [
        header
        for key, header in options.columns.items()
        if PLANS.quantity(key.partition("@")[0]).name == "margin_db"
    ]
    labels: dict[int, str] = {}
    for at, header in enumerate(table.headers):
        plain = unicodedata.normalize("NFKC", header)
        is_margin = MARGIN_WORDS.search(header) and not NO_RAIN_MARGIN.search(header)
        if header in named or (is_margin and not named and not is_ignored(header, options)):
            rest = re.sub(r"(?i)(?<![a-z])dB(?![a-z])", " ", MARGIN_WORDS.sub(" ", plain))
            label = (
                "" if named else " ".join(re.sub(r"[_()\[\],:@]", " ", rest).split()).strip("- ")
            )
            if label in labels.values():
                raise InputError(
                    f"{table.origin}: two columns are the same margin, one of them {header!r}. "
                    f"Rename one, or drop it with {advice('--ignore')}."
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
