"""Models that enter by a table of their predictions, and are then scored like any other.

An author may have a model in another language, or only its published numbers. Each row of the
table is matched to a point of the databank by link and percentage. The model's "function" then
looks its values up, so the same rules of coverage and gaps hold as for a formula.

A table that repeats the links' inputs is checked against them, since predictions for other inputs
would get a score that means nothing.

- Only `link_id`, `percent_time` and the models' columns are needed. Frequency, length and rain, if
  present, must be the databank's.
- The ranking rules are those of a plugin, and an empty cell is a declined point.
- fadebench cannot know what the model was fitted on, and says so with every result.
- The model cannot be run on other inputs. So it is not refitted or timed, `--annual` is refused,
  and assumptions that change the inputs are not tried.
- Where the databanks of `compare` share a link's name, a column `databank` tells which is meant.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.databank.bank import Databank
from fadebench.databank.points import Points, inputs_read
from fadebench.databank.years import record_ids
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.predictions import INPUTS, KEYS, PredictionTable, read_predictions
from fadebench.readers.tables.table import BadRowsError, Problem
from fadebench.registry.model import Model, check_name
from fadebench.support import counts, notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, matching
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, listed, some, together

# A model that is a function has a point excused where one of these is lacking, if it reads it.
_MAY_BE_LACKING = ("rain_rate_mm_h", "r001_mm_h", "weibull_shape", "latitude_deg")
# An author may have rounded the inputs: by this share, and rain to one decimal.
_ROUNDING = 0.02
_RAIN_ROUNDING_MM_H = 0.06


@dataclass(frozen=True, eq=False)
class Tabled:
    """Predictions that were made elsewhere, and are looked up by link and percentage."""

    name: str
    origin: str
    attenuation_db: pd.Series

    def __call__(self, points: Points) -> Floats:
        asked = pd.MultiIndex.from_arrays([points.link_id.astype(object), points.percent_time])
        values = self.attenuation_db.reindex(asked).to_numpy(float)
        for name in _MAY_BE_LACKING:
            lacks = np.isnan(points[name]) if name == "latitude_deg" else ~(points[name] > 0)
            # Having managed without an input somewhere, it cannot blame that for a gap elsewhere.
            if (lacks & (values > 0)).any():
                inputs_read(points).discard(name)
        return values

    def as_model(self) -> Model:
        """A model like any other, so that the same rules of coverage hold for it."""
        source = f"predictions in {self.origin}"
        return Model(self.name, self, reference=source, evidence="not run by fadebench")


def is_tabled(model: Model) -> bool:
    """Whether a model is only its predictions, and so cannot be run on other inputs."""
    return isinstance(model.function, Tabled)


def tabled_flags(models: Iterable[Model]) -> list[Notice]:
    """What cannot be known of such models."""
    names = [model.name for model in models if is_tabled(model)]
    if not names:
        return []
    text = (
        f"From a table of predictions: {together(names)}. fadebench cannot know what such a model "
        "was fitted on, so its score may be in-sample."
    )
    return [notices.caveat(Code.FITTED_ON_UNKNOWN, text)]


class Tables(NamedTuple):
    """Tables that have been read. They are also scored on the `other_databanks`."""

    tables: list[PredictionTable]
    files: list[Path]
    other_databanks: tuple[Databank, ...] = ()


Predictions: TypeAlias = Tables | pd.DataFrame | PathLike | Sequence[PathLike | pd.DataFrame]


def open_tables(given: Predictions, banks: list[Databank], table: TableOptions | None) -> Tables:
    """Read the files, which may repeat any column of the databanks."""
    if isinstance(given, Tables):
        return given
    items = [given] if isinstance(given, pd.DataFrame) else listed(given)
    frames = [item for item in items if isinstance(item, pd.DataFrame)]
    named = (item for item in items if not isinstance(item, pd.DataFrame))
    files = list(dict.fromkeys(Path(path) for item in named for path in matching(item)))
    databank_columns = {name for bank in banks for name in (*bank.links, *bank.rows)}
    tables: list[PredictionTable] = []
    for source in (*frames, *files):
        tables += read_predictions(source, table or TableOptions(), databank_columns)
    return Tables(tables, files)


@dataclass
class TabledModels:
    """The models of some tables on one databank, and what became of the tables' rows."""

    models: list[Tabled] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    row_counts: list[RowCount] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def matched_to(bank: Databank, given: Tables) -> TabledModels:
    """Find each row's point. A model may have its rows in several tables."""
    matched = TabledModels(files=given.files)
    if not given.tables:
        return matched
    bank_points = pd.MultiIndex.from_arrays(
        [bank.links.link_id.to_numpy(object)[bank.rows.link], bank.rows.percent_time]
    )
    rows_by_model: dict[str, list[pd.DataFrame]] = {}
    for as_read in given.tables:
        table = _with_databank_spelling(as_read, bank)
        bank_row = bank_points.get_indexer(pd.MultiIndex.from_frame(table.points[list(KEYS)]))
        is_for_bank = _rows_meant_for(bank, table, given.other_databanks)
        is_used = is_for_bank & (bank_row >= 0)
        _refuse_other_inputs(
            table, table.points[is_used], bank.points(bank_row[is_used]), bank.name
        )

        matched.notes += [*table.notes, *_note_unmatched(bank, table, is_for_bank & ~is_used)]
        first_count, *other_counts = table.counts
        unused = {Reason.NO_POINT: int((~is_used).sum())}
        matched.row_counts += [counts.less(first_count, unused), *other_counts]
        for name, values in table.models.items():
            check_name(name)
            rows = table.points[[*KEYS, "row"]].assign(origin=table.origin, value=values)
            rows_by_model.setdefault(name, []).append(rows[is_used])

    for name, parts in rows_by_model.items():
        rows = _without_repeats(name, pd.concat(parts))
        origin = together(table.origin for table in given.tables if name in table.models)
        if rows.empty and not given.other_databanks:
            raise InputError(
                f"{origin}: no prediction of {name} is at a link and a percentage of {bank.name}. "
                f"Its links are {some(map(repr, bank.links.link_id))}. Start from the table that "
                f"{_blank_export()} writes."
            )
        matched.models.append(Tabled(name, origin, rows.set_index(list(KEYS)).value))
    return matched


def _blank_export() -> str:
    return advice("`fadebench export --blank`", in_python="export_databank(blank=True)")


def _with_databank_spelling(table: PredictionTable, bank: Databank) -> PredictionTable:
    """A name may have gained a space, or a non-breaking one, on its way through a spreadsheet."""
    table_ids = record_ids(bank.links, table.points.link_id, table.points.year)
    bank_ids = bank.links.link_id.astype(object)
    spelling = pd.Series(bank_ids.array, bank_ids.str.split().str.join(" "))
    spelling = spelling[~spelling.index.duplicated(keep=False)]
    respelled = table_ids.str.split().str.join(" ").map(spelling)
    ids = table_ids.where(table_ids.isin(bank_ids) | respelled.isna(), respelled)
    return replace(table, points=table.points.assign(link_id=ids))


def _rows_meant_for(bank: Databank, table: PredictionTable, others: tuple[Databank, ...]) -> Bools:
    """The rows that are meant for a databank. The same name may be another link in another."""
    named_bank = table.points.databank
    ids = table.points.link_id
    if not others and named_bank.nunique() == 1:  # Its file may have been renamed since.
        return np.ones(len(named_bank), bool)
    names_none = ~named_bank.isin([scored.name for scored in (bank, *others)])
    is_unassigned = names_none & (bool(others) | (named_bank == ""))
    for other in others:
        is_ambiguous = is_unassigned & ids.isin(bank.links.link_id) & ids.isin(other.links.link_id)
        if is_ambiguous.any():
            first = table.points[is_ambiguous].iloc[0]
            raise InputError(
                f"{table.origin}, row {first.row}: link {first.link_id!r} is in {bank.name} and in "
                f"{other.name}. Add a column headed databank that holds one of those names."
            )
    return (is_unassigned | (named_bank == bank.name)).to_numpy()


def _refuse_other_inputs(
    table: PredictionTable, rows: pd.DataFrame, points: Points, bank_name: str
) -> None:
    problems = []
    for column in rows.columns.intersection(INPUTS):
        tolerance = _ROUNDING * points[column]
        if column == "rain_rate_mm_h":
            tolerance += _RAIN_ROUNDING_MM_H
        differing = rows[np.abs(rows[column] - points[column]) > tolerance]
        if len(differing):
            cause = f"not the value in {bank_name}, so these predictions are for other inputs"
            fix = f"Predict again from {_blank_export()}, or delete the column."
            values = differing[column].tolist()[:50]
            row_numbers = differing.row.to_numpy()
            problems.append(Problem(table.origin, row_numbers, column, cause, fix, values))
    if problems:
        raise BadRowsError(problems, can_skip=False)


def _note_unmatched(bank: Databank, table: PredictionTable, unmatched: Bools) -> list[Notice]:
    if not unmatched.any():
        return []
    rows = table.points[unmatched]
    text = (
        f"{table.origin}: {count(len(rows), 'row')} at no point of {bank.name}, and not used, such "
        f"as row {rows.row.iloc[0]} (link {rows.link_id.iloc[0]!r} at "
        f"{rows.percent_time.iloc[0]:g} %)."
    )
    return [notices.note(Code.ROWS_SKIPPED, text)]


def _without_repeats(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """A value may be given twice, but a point cannot have two values."""
    rows = rows.dropna(subset="value").drop_duplicates([*KEYS, "value"])
    contradictions = rows[rows.duplicated(list(KEYS))]
    if len(contradictions):
        first = contradictions.iloc[0]
        raise InputError(
            f"{first.origin}, row {first.row}: {name} has a second, different value for link "
            f"{first.link_id!r} at {first.percent_time:g} %. Keep one of them."
        )
    return rows
