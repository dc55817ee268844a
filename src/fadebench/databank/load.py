"""Opening databanks: built-in names, files, folders and data frames."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fadebench import quantities
from fadebench.bundled_files import DEFAULT_DATABANK, bundled
from fadebench.databank.about import About
from fadebench.databank.assemble import Part, assemble
from fadebench.databank.bank import Databank
from fadebench.databank.shapes import split_grids, to_parts
from fadebench.databank.shared_rain import with_shared_rain
from fadebench.errors import InputError
from fadebench.files import PathLike
from fadebench.phrases import some
from fadebench.readers.tables import sources
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.headers import check_mapping
from fadebench.readers.tables.link_words import ABOUT_COLUMN, STATISTICS
from fadebench.readers.tables.options import TableOptions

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


def _require(tables: list[Columns], names: tuple[str, ...], mend: str) -> None:
    if not any(name in names for table in tables for name, _ in table.values):
        others = some((repr(name) for table in tables for name in table.own), most=12) or "none"
        raise InputError(
            f"{some(table.origin for table in tables)}: no column gives {' or '.join(names)} "
            f"(unrecognised columns: {others}). Give --column {names[0]}=HEADER{mend}."
        )


def _read_tables(
    frames: list[pd.DataFrame], paths: list[Path], options: TableOptions
) -> list[Columns]:
    raw = [sources.frame_table(frame) for frame in frames]
    raw += [table for path in paths for table in sources.read_tables(path, STATISTICS, options)]
    check_mapping([header for table in raw for header in table.headers], options)
    raw = [part for table in raw for part in split_grids(table)]
    tables = []
    while raw:  # One at a time, so that each table's text is freed once it is understood.
        # Options such as --unit are meant for the user's tables, not a databank joined to them.
        joined_databank = raw[0].form == "native" and len(paths) > 1
        own_options = TableOptions() if joined_databank else options
        tables.append(read_columns(raw.pop(0), STATISTICS, own_options))
    return tables


def _stored_metadata(paths: list[Path]) -> list[About]:
    stored = {str(path): sources.stored_metadata(path) for path in paths}
    return [About.from_json(text, origin) for origin, text in stored.items() if text is not None]


def _exported_metadata(tables: list[Columns]) -> list[About]:
    """The metadata that `export` keeps in a column of a CSV file or a workbook."""
    return [
        About.from_json(text, table.origin)
        for table in tables
        if (column := table.get(ABOUT_COLUMN)) is not None
        for text in column.categories
    ]


def read_links(
    source: Source, options: TableOptions | None, *, required: tuple[str, ...], planned: bool
) -> Databank:
    """Read and join tables. Each link must have the `required` details.

    `planned` links need no measurements.
    """
    if isinstance(source, Databank):
        return source
    options = options or TableOptions()
    items = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
    if not items:
        raise InputError("No table was given. Give a file or a built-in databank.")
    frames = [item for item in items if isinstance(item, pd.DataFrame)]
    named = [item for item in items if not isinstance(item, pd.DataFrame)]
    paths = list(dict.fromkeys(path for item in named for path in _paths(item)))

    # Metadata comes first, so that a newer format is refused before its columns are judged.
    metadata = _stored_metadata(paths)
    tables = with_shared_rain(_read_tables(frames, paths, options))
    for name in required:
        example = "H" if name == "tilt_deg" else "VALUE"
        _require(tables, (name,), f", or --constant {name}={example} for all links")
    if not planned:
        _require(tables, ("attenuation_db", "rain_rate_mm_h"), "")

    parts: list[Part] = []
    for table in tables:
        parts += to_parts(table, only_table=len(tables) == 1, planned=planned)
    metadata += _exported_metadata(tables)
    bank = assemble(
        parts,
        [problem for table in tables for problem in table.problems],
        skip_bad_rows=options.skip_bad_rows,
        required=required,
        need_levels=not planned,
    )
    names = ("table" if isinstance(item, pd.DataFrame) else Path(item).name for item in items)
    table_notes = dict.fromkeys(
        note for table in tables for note in (*table.notes, *table.near_misses)
    )
    return replace(
        bank,
        about=About.joined(metadata),
        name=" + ".join(names),
        files=tuple(paths),
        notes=(*table_notes, *bank.notes),
        readings=tuple(reading for table in tables for reading in table.readings),
    )


def databank_list(sources: Any) -> list[Source]:
    """One databank or several as a list, where each item is a databank of its own."""
    is_one = isinstance(sources, str | os.PathLike | Databank | pd.DataFrame)
    return [sources] if is_one else list(sources)


def load_databank(source: Source = DEFAULT_DATABANK, table: TableOptions | None = None) -> Databank:
    """Open and validate a databank.

    Parameters
    ----------
    source : str, path, DataFrame, Databank, or a list of them
        A built-in name; a CSV, xlsx or Parquet file; a folder of Parquet files; or a data frame.
        Several are joined by link and percentage.
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    Databank
        The links and their exceedance statistics.

    Raises
    ------
    InputError
        If a table cannot be read. The message names the place, the cause and the mend.

    Examples
    --------
    >>> bank = fadebench.load_databank("italy-2022-pooled")
    >>> bank.links.kind.unique().tolist()
    ['pooled']
    """
    return read_links(source, table, required=quantities.LINK_REQUIRED, planned=False)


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
            | {"default": name == DEFAULT_DATABANK}
        )
    return pd.DataFrame(rows)
