"""Models that enter by a table of their predictions, and are then scored like any other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.databank.bank import Databank
from fadebench.databank.points import Points, inputs_read
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.predictions import INPUTS, KEYS, PredictionTable, read_predictions
from fadebench.readers.tables.table import BadRowsError, Problem
from fadebench.registry.model import Model, check_name
from fadebench.support import counts, notices
from fadebench.support.counts import Reason, RowCount
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, matching
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, listed, some, together

# A model that is a function has a point excused where one of these is lacking, if it reads it.
_MAY_BE_LACKING = ("rain_rate_mm_h", "r001_mm_h", "weibull_shape", "latitude_deg")
_ROUNDING, _RAIN_ROUNDING_MM_H = 0.02, 0.06  # An author may have rounded the inputs.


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
    if not (names := [model.name for model in models if is_tabled(model)]):
        return []
    text = (
        f"From a table of predictions: {together(names)}. fadebench cannot know what such a model "
        "was fitted on, so its score may be in-sample."
    )
    return [notices.caveat(Code.FITTED_ON_UNKNOWN, text)]


class Tables(NamedTuple):
    """Tables that have been read. `beside` are other databanks that they are scored on too."""

    tables: list[PredictionTable]
    files: list[Path]
    beside: tuple[Databank, ...] = ()


Predictions: TypeAlias = Tables | pd.DataFrame | PathLike | Sequence[PathLike | pd.DataFrame]


def open_tables(given: Predictions, banks: list[Databank], table: TableOptions | None) -> Tables:
    """Read the files, which may repeat any column of the databanks."""
    if isinstance(given, Tables):
        return given
    items = [given] if isinstance(given, pd.DataFrame) else listed(given)
    frames = [item for item in items if isinstance(item, pd.DataFrame)]
    named = (item for item in items if not isinstance(item, pd.DataFrame))
    files = list(dict.fromkeys(Path(path) for item in named for path in matching(item)))
    theirs = {name for bank in banks for name in (*bank.links, *bank.rows)}
    options = table or TableOptions()
    read = [each for item in (*frames, *files) for each in read_predictions(item, options, theirs)]
    return Tables(read, files)


@dataclass
class Matched:
    """The models of some tables on one databank, and what became of the tables' rows."""

    models: list[Tabled] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    row_counts: list[RowCount] = field(default_factory=list)


def matched_to(bank: Databank, given: Tables) -> Matched:
    """Find each row's point. A model may have its rows in several tables."""
    found, parts = Matched(), dict[str, list[pd.DataFrame]]()
    if not given.tables:
        return found
    own_points = pd.MultiIndex.from_arrays(
        [bank.links.link_id.to_numpy(object)[bank.rows.link], bank.rows.percent_time]
    )
    for table in (_respelled(each, bank) for each in given.tables):
        at = own_points.get_indexer(pd.MultiIndex.from_frame(table.points[list(KEYS)]))
        is_for_bank = _is_for(bank, table, given.beside)
        used = is_for_bank & (at >= 0)
        _refuse_other_inputs(table, table.points[used], bank.points(at[used]), bank.name)
        found.notes += [*table.notes, *_unmatched(bank, table, is_for_bank & ~used)]
        own, *others = table.counts
        found.row_counts += [counts.less(own, {Reason.NO_POINT: int((~used).sum())}), *others]
        for name, values in table.models.items():
            check_name(name)
            rows = table.points[[*KEYS, "row"]].assign(origin=table.origin, value=values)
            parts.setdefault(name, []).append(rows[used])
    for name, own_parts in parts.items():
        rows = _without_repeats(name, pd.concat(own_parts))
        origin = together(table.origin for table in given.tables if name in table.models)
        if rows.empty and not given.beside:
            raise InputError(
                f"{origin}: no prediction of {name} is at a link and a percentage of {bank.name}. "
                f"Its links are {some(map(repr, bank.links.link_id))}. Start from the table that "
                "`fadebench export --blank` writes."
            )
        found.models.append(Tabled(name, origin, rows.set_index(list(KEYS)).value))
    return found


def _respelled(table: PredictionTable, bank: Databank) -> PredictionTable:
    """A name may have gained a space, or a non-breaking one, on its way through a spreadsheet."""
    ids, own = table.points.link_id, bank.links.link_id.astype(object)
    spelling = pd.Series(own.array, own.str.split().str.join(" "))
    spelling = spelling[~spelling.index.duplicated(keep=False)]
    mended = ids.str.split().str.join(" ").map(spelling)
    ids = ids.where(ids.isin(own) | mended.isna(), mended)
    return replace(table, points=table.points.assign(link_id=ids))


def _is_for(bank: Databank, table: PredictionTable, beside: tuple[Databank, ...]) -> Bools:
    """The rows that are meant for a databank. The same name may be another link in another."""
    named, ids = table.points.databank, table.points.link_id
    if not beside and named.nunique() == 1:  # The databank's file may have been renamed since.
        return np.ones(len(named), bool)
    is_open = ~named.isin([each.name for each in (bank, *beside)]) & (bool(beside) | (named == ""))
    for other in beside:
        if (both := is_open & ids.isin(bank.links.link_id) & ids.isin(other.links.link_id)).any():
            raise InputError(
                f"{table.origin}, row {table.points.row[both].iloc[0]}: link {ids[both].iloc[0]!r} "
                f"is in {bank.name} and in {other.name}. Add a column headed databank that holds "
                "one of those names."
            )
    return (is_open | (named == bank.name)).to_numpy()


def _refuse_other_inputs(
    table: PredictionTable, rows: pd.DataFrame, own: Points, name: str
) -> None:
    problems = []
    for column in rows.columns.intersection(INPUTS):
        slack = _ROUNDING * own[column] + _RAIN_ROUNDING_MM_H * (column == "rain_rate_mm_h")
        if len(other := rows[np.abs(rows[column] - own[column]) > slack]):
            cause = f"not the value in {name}, so these predictions are for other inputs"
            fix = "Predict again from `fadebench export --blank`, or delete the column."
            found = other[column].tolist()[:50]
            problems.append(Problem(table.origin, other.row.to_numpy(), column, cause, fix, found))
    if problems:
        raise BadRowsError(problems, can_skip=False)


def _unmatched(bank: Databank, table: PredictionTable, unmatched: Bools) -> list[Notice]:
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
    rows = rows.dropna(subset="value").drop_duplicates([*KEYS, "value"])
    if len(again := rows[rows.duplicated(list(KEYS))]):
        first = again.iloc[0]
        raise InputError(
            f"{first.origin}, row {first.row}: {name} has a second, different value for link "
            f"{first.link_id!r} at {first.percent_time:g} %. Keep one of them."
        )
    return rows
