"""Telling a table's data from its empty rows, comments, repeated headers and footnotes."""

import re

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.phrases import count, some
from fadebench.quantities import LINK_REQUIRED, MEASURES
from fadebench.readers.tables import cells
from fadebench.readers.tables.headers import Meanings
from fadebench.readers.tables.table import Table
from fadebench.readers.tables.vocabulary import Vocabulary, simplified

_PERCENTAGES = ("percent_time", "availability")
_IDENTIFYING = (*LINK_REQUIRED, *_PERCENTAGES)
_MOST_FOOTNOTES = 200
_MOST_TEXT_ROWS = 100_000
_REMARK = re.compile(r"\*|(notes?|source|totals?|sum|mean|average)\b|[^:\d]+: ", re.IGNORECASE)


def data_rows(
    table: Table, parsed: dict[int, cells.Numbers], claims: Meanings, vocabulary: Vocabulary
) -> tuple[Bools, list[str]]:
    """Which rows are data, and a note if some were taken as footnotes."""
    size = table.row_numbers.size
    if not size:
        return np.ones(0, bool), []
    numbers_in_row, incomplete = np.zeros(size, np.int16), np.zeros(size, bool)
    for index, numbers in parsed.items():
        empty = np.isnan(numbers.values)
        numbers_in_row += ~empty
        usually_filled = empty.mean() < 0.5
        if claims[index].name in _IDENTIFYING and usually_filled:
            incomplete |= empty
    keep = _not_blank(table, numbers_in_row)
    footnotes = _footnotes(table, keep, numbers_in_row, incomplete)
    for row in np.flatnonzero(keep & (numbers_in_row == 0))[:_MOST_TEXT_ROWS]:
        keep[row] = not _is_comment_or_header(table, row, vocabulary)
    if not (footnotes and parsed and keep[: footnotes[0]].any()):
        return keep, []
    keep[footnotes] = False
    first = footnotes[0]
    return keep, [
        f"{table.origin}: took {count(len(footnotes), 'row')} below the table as notes, from row "
        f"{table.row_numbers[first]} ({_texts(table, first)[0][:40]!r})."
    ]


def _curve_parts(
    parsed: dict[int, cells.Numbers], claims: Meanings
) -> tuple[int | None, list[int]]:
    """The positions of a long table's percentages, and of its rain and attenuation."""
    long_form = {at: claims[at].name for at in parsed if claims[at].level is None}
    percents = (at for name in _PERCENTAGES for at, own in long_form.items() if own == name)
    return next(percents, None), [at for at, name in long_form.items() if name in MEASURES]


def curve_rows(
    table: Table, parsed: dict[int, cells.Numbers], claims: Meanings
) -> tuple[Bools, list[str]]:
    """The rows that lie on a curve, and a note on those that do not.

    At fixed thresholds, 0 dB is exceeded always and the deepest fades never.
    """
    percent, measures = _curve_parts(parsed, claims)
    if percent is None or not measures:
        return np.ones(table.row_numbers.size, bool), []
    values, bad = parsed[percent].values, parsed[percent].bad
    whole = ~np.isin(table.row_numbers, [*table.long_rows, table.cut_row or 0])  # Or it is a fault.
    ends = ((values == 0) | (values == 100)) & whole
    notes = []
    if ends.any():
        notes.append(
            f"{table.origin}: passed over {count(int(ends.sum()), 'row')} at 0 or 100 % "
            f"({some(table.row_numbers[ends])})."
        )
    if table.has_own_percentages:  # An empty one says that this link never reached the threshold.
        ends |= np.isnan(values) & whole & (True if bad is None else ~bad)
    return ~ends, notes


def are_no_fractions(percent: Floats, measure: Floats) -> bool:
    """Nowhere does rain give 1 mm/h or 1 dB for a quarter of the time."""
    return bool((percent > 1).any() or ((percent > 0.25) & (measure >= 1)).any())


def with_evident_percent(
    parsed: dict[int, cells.Numbers], claims: Meanings, vocabulary: Vocabulary
) -> Meanings:
    """Give percentages that state no unit the unit percent, if they cannot be fractions."""
    percent, measures = _curve_parts(parsed, claims)
    if percent is None or claims[percent].unit or claims[percent].name != "percent_time":
        return claims
    if not any(are_no_fractions(parsed[percent].values, parsed[at].values) for at in measures):
        return claims
    unit = vocabulary.quantities["percent_time"].unit("percent")
    return claims | {percent: claims[percent]._replace(unit=unit)}


def _not_blank(table: Table, numbers_in_row: Ints) -> Bools:
    """Only rows without a number need their text looked at, which keeps long tables quick."""
    keep = numbers_in_row > 0
    if (doubtful := np.flatnonzero(~keep)).size:
        empty = [pd.isna(cells.texts(column.take(doubtful), "cells")) for column in table.columns]
        keep[doubtful] = ~np.logical_and.reduce(empty)
    return keep


def _footnotes(table: Table, keep: Bools, numbers_in_row: Ints, incomplete: Bools) -> list[int]:
    """The rows at the very end that are remarks or totals, from the top down."""
    found = []
    for row in np.flatnonzero(keep)[::-1][:_MOST_FOOTNOTES]:
        texts = _texts(table, row)
        after_gap = not keep[max(0, row - 20) : row].all()
        few_cells = len(texts) <= max(2, len(table.headers) // 2)
        only_text = numbers_in_row[row] == 0 and (after_gap or few_cells)
        # A link may be called "Mean", so a remark must also lack what a data row has.
        is_marked = cells.starts_comment(texts[0]) or _REMARK.match(texts[0])
        remark = is_marked and (numbers_in_row[row] < 2 or incomplete[row])
        if not (only_text or remark):
            break
        found.append(row)
    return found[::-1]


def _is_comment_or_header(table: Table, row: int, vocabulary: Vocabulary) -> bool:
    texts = _texts(table, row)
    headers = {simplified(header) for header in table.headers}
    repeats_header = all(simplified(text) in headers or vocabulary.is_unit(text) for text in texts)
    return cells.starts_comment(texts[0]) or repeats_header


def _texts(table: Table, row: int) -> list[str]:
    """The cells of a row that hold anything."""
    found = (column[int(row)].as_py() for column in table.columns)
    return [str(cell).strip() for cell in found if cell is not None and str(cell).strip()] or [""]
