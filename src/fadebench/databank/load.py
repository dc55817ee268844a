"""Opening databanks: built-in names, files, folders and data frames."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank import days, schema, years
from fadebench.databank.about import INTERPOLATED_CAVEAT, About
from fadebench.databank.assemble import Part, assemble, to_parts
from fadebench.databank.bank import Databank
from fadebench.databank.details import (
    local_law_notes,
    refuse_missing,
    split_constants,
    with_defaults,
    with_link_names,
    with_shared_rain,
    with_site_rain,
    without_predictions,
)
from fadebench.databank.where import Where, chosen_by
from fadebench.readers.files import merged
from fadebench.readers.tables import sources
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.layouts.link_tables import link_tables
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.sources import stored_metadata
from fadebench.readers.vocabulary import ABOUT_COLUMN, STATISTICS
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, bundled, matching
from fadebench.support.notices import Code
from fadebench.support.quantities import ALL_LEVELS
from fadebench.support.text import count, some


def on_standard_levels(bank: Databank, chosen: Bools) -> Databank:
    """The databank with the curves of the `chosen` links at the standard levels inside them."""
    link = np.repeat(np.flatnonzero(chosen), len(ALL_LEVELS)).astype(bank.rows.link.dtype)
    percent = np.tile(ALL_LEVELS, int(chosen.sum()))
    fades = bank.curves("attenuation_db")
    # Interpolation needs two values above 0, so a bound that is set to 0 bars both its sides.
    is_bound = bank.rows.censored[bank.rows.attenuation_db.notna()].to_numpy()
    exact = replace(fades, value=np.where(is_bound, 0, fades.value)).at(link, percent)
    as_given = fades.at(link, percent)
    new = pd.DataFrame({"link": link, "percent_time": percent})
    new["rain_rate_mm_h"] = bank.curves("rain_rate_mm_h").at(link, percent)
    new["attenuation_db"] = np.where(np.isnan(exact), np.nan, as_given)
    new["censored"] = (exact == 0) & (as_given > 0)
    new = new.dropna(subset=["rain_rate_mm_h", "attenuation_db"], how="all")

    rows = pd.concat([bank.rows[~chosen[bank.rows.link]], new])
    rows = rows.sort_values(["link", "percent_time"], ignore_index=True)
    scored = np.bincount(rows.link[rows.attenuation_db.notna()], minlength=chosen.size) > 0
    lost = bank.links.link_id[(fades.sizes > 0) & ~scored]
    if rows.empty or (len(lost) and not scored.any()):
        raise InputError(
            f"{bank.name}: no standard level from 0.001 to 1 % lies between two exact points of a "
            f"curve. Leave out {advice('--interpolate')}."
        )
    notes = list(bank.notes)
    if len(lost):
        notes.append(
            notices.warning(
                Code.NOT_INTERPOLATED,
                "no standard level lies inside the attenuation curve of "
                f"{count(len(lost), 'link')}: {some(lost)}.",
            )
        )
    if own := [n for n in rows.columns[1 + len(schema.ROW_COLUMNS) :] if rows[n].isna().all()]:
        notes.append(
            notices.note(
                Code.NOT_INTERPOLATED,
                f"Columns that change with the percentage are not interpolated: {some(own)}.",
            )
        )
    kept = np.bincount(rows.link, minlength=chosen.size) > 0
    rows["link"] = (np.cumsum(kept) - 1).astype(link.dtype)[rows.link]
    caveats = tuple(dict.fromkeys((*bank.about.caveats, INTERPOLATED_CAVEAT)))
    return replace(
        bank,
        links=bank.links[kept].reset_index(drop=True),
        rows=rows.drop(columns=own),
        about=replace(bank.about, caveats=caveats),
        notes=tuple(notes),
    )


Source: TypeAlias = Databank | pd.DataFrame | PathLike | Sequence[PathLike | pd.DataFrame]


def built_in() -> dict[str, Path]:
    """The built-in databanks by name."""
    paths = sorted(bundled("datasets").glob("*.parquet"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}


def _paths(given: PathLike) -> list[Path]:
    if isinstance(given, str) and given in built_in():
        return [built_in()[given]]
    path = Path(given)
    if path.is_dir():
        found = sorted(p for p in path.rglob("*.parquet") if not p.name.startswith((".", "_")))
        if not found:
            raise InputError(f"The folder {path} holds no .parquet file. Name the files to read.")
        return found
    if not path.exists():
        raise InputError(
            f"{path} is neither a file nor a built-in databank ({', '.join(built_in())}). "
            "Check the name and the folder."
        )
    return [path]


def _read_tables(
    frames: list[pd.DataFrame], paths: list[Path], options: TableOptions, *, planned: bool
) -> tuple[list[Columns], list[Columns]]:
    """All the tables, and those of them that are the user's own and no databank of ours."""
    raw = link_tables(frames, paths, options)
    # A link's details are filled in last, since another table may yet give them.
    details, others = split_constants(options, planned=planned)
    tables, users = [], []
    while raw:  # One at a time, so that each table's text is freed once it is understood.
        table = raw.pop(0)
        # Options such as --unit are meant for the user's tables, not a databank joined to them.
        is_joined_databank = table.raw.form == "native" and len(paths) > 1
        own = TableOptions() if is_joined_databank else others
        found = read_columns(table.raw, STATISTICS, own, layout=table.layout)
        found = years.with_years(found)
        if planned:
            found = replace(found, years=None, year_header="")
        if not is_joined_databank:
            found = with_defaults(found, details, table)
        tables.append(found)
        if table.raw.form != "native" and found.get(ABOUT_COLUMN) is None:
            users.append(found)
    return tables, users


def _stored_metadata(paths: list[Path]) -> list[About]:
    stored = {str(path): sources.stored_metadata(path) for path in paths}
    return [About.from_json(text, origin) for origin, text in stored.items() if text is not None]


def _stored_days(paths: list[Path]) -> tuple[days.Period, ...]:
    stored = {path: sources.stored_metadata(path, days.METADATA_KEY) for path in paths}
    return days.joined(p for path, own in stored.items() if own for p in days.decoded(own, path))


def _exported_metadata(tables: list[Columns]) -> list[About]:
    """The metadata that `export` keeps in a column of a CSV file or a workbook."""
    return [
        About.from_json(text, table.origin)
        for table in tables
        if (column := table.get(ABOUT_COLUMN)) is not None
        for text in column.categories
    ]


def read_links(
    source: Source,
    options: TableOptions | None,
    *,
    required: tuple[str, ...],
    planned: bool,
    where: Where = (),
) -> Databank:
    """Read and join tables. Each link must have the `required` details.

    `planned` links need no measurements.
    """
    options = options or TableOptions()
    if isinstance(source, Databank):
        source = chosen_by(source, where)
        every_link = np.ones(len(source.links), bool)
        return on_standard_levels(source, every_link) if options.interpolate else source
    items: list[Any] = databank_list(source)
    if not items:
        raise InputError("No table was given. Give a file or a built-in databank.")
    frames = [item for item in items if isinstance(item, pd.DataFrame)]
    named = [item for item in items if not isinstance(item, pd.DataFrame)]
    paths = list(dict.fromkeys(path for item in named for path in _paths(item)))

    # Metadata comes first, so that a newer format is refused before its columns are judged.
    metadata = _stored_metadata(paths)
    tables, users = _read_tables(frames, paths, options, planned=planned)
    refuse_missing(tables, required, planned=planned)
    as_read, tables = tables, without_predictions(tables) if not options.sheets else tables
    tables = with_shared_rain(with_link_names(tables))

    parts: list[Part] = []
    for table in tables:
        parts += to_parts(table, only_table=len(tables) == 1, planned=planned)
    metadata += _exported_metadata(tables)
    bank = assemble(
        parts,
        [problem for table in tables for problem in table.problems],
        as_read,
        skip_bad_rows=options.skip_bad_rows,
        required=required,
        planned=planned,
        by_year=years.names_a_year(options),
    )
    tables = [years.as_read_for_years(table, bank) for table in tables]
    names = ("table" if isinstance(item, pd.DataFrame) else Path(item).name for item in items)
    table_notes = merged((n for table in tables for n in (*table.notes, *table.near_misses)), paths)
    our_names = {str(path): name for name, path in built_in().items()}
    law_notes = local_law_notes(
        bank.links, refuse_in=some(dict.fromkeys(t.origin for t in users if t.get("k") is not None))
    )
    bank = replace(
        bank,
        about=About.joined(metadata),
        days=_stored_days(paths),
        name=" + ".join(names),
        files=tuple(paths),
        row_counts=tuple(
            replace(each, origin=our_names.get(each.origin, each.origin))
            for each in bank.row_counts
        ),
        notes=(*table_notes, *bank.notes, *law_notes),
        readings=tuple({tuple(r.values()): r for table in tables for r in table.readings}.values()),
    )
    if planned:
        return bank
    ours = [table for table in tables if _is_ours(table, users)]
    if users:
        bank = with_site_rain(bank, ~_is_stored(bank.links, ours))
    bank = years.with_year_of_links(bank)
    bank = chosen_by(bank, where)  # Before interpolation, which loses columns.
    bank = replace(bank, notes=(*bank.notes, *years.year_warnings(bank)))
    if options.interpolate:
        bank = on_standard_levels(bank, ~_is_stored(bank.links, ours).to_numpy())
    return bank


def _is_stored(links: pd.DataFrame, ours: list[Columns]) -> pd.Series:
    """The records that come from databanks of ours. A further year may have renamed them."""
    is_stored = pd.Series(False, links.index)
    for table in ours:
        ids = pd.Series(table.get("link_id"), dtype=object)
        if table.years is not None:
            ids = years.record_ids(links, ids, pd.Series(table.years, dtype=object))
        is_stored |= links.link_id.isin(ids.unique())
    return is_stored


def _is_ours(table: Columns, users: list[Columns]) -> bool:
    """A databank that is joined to a user's tables stays as it is."""
    return bool(users) and all(table.origin != own.origin for own in users)


def only_interpolation(table: TableOptions | None) -> TableOptions:
    """The options for a command's second databank. The others describe its first."""
    return TableOptions(interpolate=table is not None and table.interpolate)


def databank_list(sources: Any) -> list[Source]:
    """One databank or several as a list. A pattern stands for its files, as in a Unix shell."""
    is_one = isinstance(sources, str | os.PathLike | Databank | pd.DataFrame)
    found: list[Source] = []
    for item in [sources] if is_one else sources:
        is_name = isinstance(item, str | os.PathLike) and item not in built_in()
        found += matching(item) if is_name else [item]
    return found


def load_databank(
    source: Source = defaults.DATABANK, table: TableOptions | None = None, *, where: Where = ()
) -> Databank:
    """Open and validate a databank.

    Parameters
    ----------
    source : str, path, DataFrame, Databank, or a list of them
        A built-in name; a CSV, xlsx or Parquet file; a folder of Parquet files; or a data frame.
        Several are joined by link and percentage.
    table : TableOptions, optional
        How to read tables that do not explain themselves.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".

    Returns
    -------
    Databank
        The links and their exceedance statistics.

    Raises
    ------
    InputError
        If a table cannot be read. The message names the place, the cause and the fix.

    Examples
    --------
    >>> bank = fadebench.load_databank("italy-2022-pooled")
    >>> bank.links.kind.unique().tolist()
    ['pooled']
    """
    return read_links(source, table, required=quantities.LINK_REQUIRED, planned=False, where=where)


def list_databanks() -> pd.DataFrame:
    """The built-in databanks.

    Returns
    -------
    DataFrame
        A row for each, with its ranges and provenance.
    """
    rows = []
    for name in built_in():
        bank = load_databank(name)
        spans = {
            key: (bank.links[key].min(), bank.links[key].max())
            for key in ("frequency_ghz", "length_km", "duration_days")
        }
        rows.append(
            bank.summary()
            | spans
            | {"sites": bank.links.site.nunique(), "levels": bank.levels}
            | {"default": name == defaults.DATABANK}
        )
    return pd.DataFrame(rows)


def share_weather(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two databanks, given by their metadata, come from the same signals or rain."""
    return bool(_with_known_relatives(_fingerprints(one)) & _fingerprints(other))


def has_built_in_weather(about: Mapping[str, Any]) -> bool:
    """Whether a databank, given by its metadata, has the signals or the rain of a built-in one."""
    return any(_fingerprints(about) & _fingerprints(vars(own)) for own in _built_in_metadata())


def _fingerprints(about: Mapping[str, Any]) -> set[str]:
    return {mark for key in ("source_id", "rain_id") for mark in str(about.get(key, "")).split()}


def _with_known_relatives(marks: set[str]) -> set[str]:
    """An older databank names only its signals. A built-in one may tell which rain they had."""
    # The sources of a databank that joins several have nothing to do with one another.
    single = (about for about in _built_in_metadata() if len(about.source_id.split()) == 1)
    every = (_fingerprints(vars(about)) for about in single)
    return marks.union(*(known for known in every if known & marks))


@cache
def _built_in_metadata() -> list[About]:
    return [
        About.from_json(stored_metadata(path) or b"", name) for name, path in built_in().items()
    ]
