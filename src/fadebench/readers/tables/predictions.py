"""Reading a table of predictions: a link, a percentage, and a column of dB for each model."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.readers.meanings import Meaning, Quantity, Strength, Vocabulary, simplified
from fadebench.readers.tables import cells, sources
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.headers import Layout, Meanings
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import BadRowsError, RawTable
from fadebench.readers.vocabulary import DECIBELS, ROW_NUMBERS, STATISTICS, YEAR
from fadebench.readers.years import year_headers, year_label, year_labels, year_span
from fadebench.support import notices, quantities
from fadebench.support.counts import RowCount, RowCounter
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some

DATABANK_COLUMN = "databank"
KEYS = ("link_id", "percent_time")
# Where a table has these, they show whether it was made for the links that it is scored on.
INPUTS = ("frequency_ghz", "length_km", "rain_rate_mm_h")
_NEEDS = "Predictions need columns headed link_id and percent_time, and one of dB for each model."
_IN_DECIBELS = re.compile(r"\s*[(\[]\s*dB\s*[)\]]$", re.IGNORECASE)
_UNNAMED = re.compile(r"Unnamed: \d+")  # pandas' index, after it has been saved and read again.


@dataclass(frozen=True, eq=False)
class PredictionTable:
    """`points` has the `KEYS`, any `INPUTS`, any `year`, the databank ('' for any) and the `row`.

    `models` has a value in dB for each of those, or NaN, by the name of the model.
    """

    origin: str
    points: pd.DataFrame
    models: dict[str, Floats]
    notes: list[Notice]
    counts: tuple[RowCount, ...]


def read_predictions(
    source: Path | pd.DataFrame, given: TableOptions, not_models: set[str]
) -> Iterator[PredictionTable]:
    """The tables of a file. `not_models` are headers of the databank's own columns.

    Of the options, only those hold here that say how cells are written.
    """
    unit = STATISTICS.by_quantity(given.units).get("percent_time")
    options = TableOptions(
        missing=given.missing,
        decimal=given.decimal,
        encoding=given.encoding,
        units={"percent_time": unit} if unit else {},
    )
    if isinstance(source, pd.DataFrame):
        found = [sources.frame_table(source)]
    else:
        try:
            found = sources.read_tables(source, STATISTICS, options)
        except InputError as error:
            raise InputError(f"{error} {_NEEDS}") from None
    for table in found:
        yield _understood(table, options, not_models)


def _keys_and_inputs(table: RawTable) -> Meanings:
    """A name is data: a model may be called D or Label, so a vague word gives way to it."""
    plain = map(STATISTICS.plain, table.headers)
    meanings = {at: meaning for at, meaning in enumerate(plain) if meaning}
    claims: Meanings = {}
    for at, meaning in sorted(meanings.items(), key=lambda item: -item[1].strength):
        is_new = all(meaning.name != other.name for other in claims.values())
        if is_new and (meaning.name in KEYS or meaning.strength >= Strength.PLAIN):
            claims[at] = meaning
    if not {*KEYS} <= {meaning.name for meaning in claims.values()}:
        raise InputError(
            f"{table.origin} has the columns {some(map(repr, table.headers), most=12)}. {_NEEDS}"
        )
    return claims


def _holds_numbers(table: RawTable, at: int) -> bool:
    texts = pd.Series(cells.texts(table.columns[at], table.form).categories, dtype=object)
    return bool(texts.str.match(r"[-+−>]?[.,]?\d+([.,]\d*)?([eE][-+]?\d+)?\s*(dB)?$").any())


def _year_column(table: RawTable) -> int | None:
    """The position of the years, if there are any. A column of dB is a model, whatever its name."""
    for header in year_headers(table.headers):
        at = table.headers.index(header)
        labels = map(year_label, cells.texts(table.columns[at], table.form).categories)
        if any(map(year_span, labels)) or not _holds_numbers(table, at):
            return at
    return None


def _understood(table: RawTable, options: TableOptions, not_models: set[str]) -> PredictionTable:
    known, names, unused = _keys_and_inputs(table), {}, []
    claims = {at: meaning for at, meaning in known.items() if meaning.name in (*KEYS, *INPUTS)}
    own = [Quantity(DATABANK_COLUMN, "")]
    year_at = _year_column(table)
    for at, header in enumerate(table.headers):
        is_index = simplified(header) in ROW_NUMBERS or _UNNAMED.fullmatch(header)
        if simplified(header) == DATABANK_COLUMN:
            claims[at] = Meaning(DATABANK_COLUMN, Strength.EXACT)
        elif at == year_at:
            claims[at] = Meaning(YEAR, Strength.EXACT)
        elif at in known and known[at].name == "attenuation_db":
            unused.append(header)  # It may as well be the measurement.
        elif at in known or is_index or header in not_models:
            continue
        elif not _holds_numbers(table, at):
            unused.append(header)
        else:
            own.append(Quantity(f"column {at}", "", DECIBELS))
            claims[at] = Meaning(own[-1].name, Strength.EXACT, DECIBELS["db"])
            names[own[-1].name] = _IN_DECIBELS.sub("", header)
    if not names:
        others = f" {some(map(repr, unused))} cannot serve." if unused else ""
        raise InputError(
            f"{table.origin} has no column of predictions.{others} Fill a column with each "
            "model's attenuation in dB, and head it with the model's name."
        )
    if len(set(names.values())) < len(names):
        raise InputError(f"{table.origin}: two columns name the same model. Rename one.")
    vocabulary = Vocabulary((*STATISTICS.quantities.values(), *own), "attenuation")
    found = read_columns(table, vocabulary, options, layout=Layout(claims))
    notes = list(found.notes)
    if unused:
        text = f"{table.origin}: not taken as predictions: {some(map(repr, unused))}."
        notes.append(notices.note(Code.COLUMN_UNUSED, text))
    models = {name: found.get(column) for column, name in names.items()}
    return PredictionTable(table.origin, _points(found), models, notes, _counts(found))


def _points(found: Columns) -> pd.DataFrame:
    for key in KEYS:
        found.fault(np.asarray(pd.isna(found.get(key))), found.header(key), "empty", "Fill it in.")
    if found.problems:
        raise BadRowsError(found.problems, can_skip=False)
    columns = (*KEYS, *INPUTS, DATABANK_COLUMN)
    points = pd.DataFrame({n: found.get(n) for n in columns if found.get(n) is not None})
    databank = points.reindex(columns=[DATABANK_COLUMN])[DATABANK_COLUMN]
    return points.assign(
        link_id=points.link_id.astype(object),
        percent_time=quantities.snap(found.get("percent_time")),
        databank=databank.astype(object).where(databank.notna(), ""),
        row=found.row_numbers,
        year=None if found.get(YEAR) is None else year_labels(found.get(YEAR)),
    )


def _counts(found: Columns) -> tuple[RowCount, ...]:
    """The table's own count comes first."""
    rows, left_out, unit = found.extent
    counter = RowCounter(found.origin, unit, rows, found.row_numbers.size, left_out.copy())
    counter.left_out.update({why: own.size for why, own in found.left_out.items()})
    return (counter.finished(), *found.counts)
