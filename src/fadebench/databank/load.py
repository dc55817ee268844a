"""Opening databanks: built-in names, files, folders and data frames."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from fadebench.bundled_files import DEFAULT_DATABANK as DEFAULT_DATABANK
from fadebench.bundled_files import bundled
from fadebench.databank import schema
from fadebench.databank.assemble import Part, assemble
from fadebench.databank.bank import About, Databank
from fadebench.databank.problems import Problem
from fadebench.databank.shapes import split_grids, to_parts
from fadebench.databank.tables import sources
from fadebench.databank.tables.columns import Columns, read_columns
from fadebench.databank.tables.headers import check_mapping
from fadebench.databank.tables.link_words import ABOUT_COLUMN, STATISTICS
from fadebench.databank.tables.options import TableOptions
from fadebench.errors import InputError
from fadebench.files import PathLike
from fadebench.phrases import some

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


def read_links(
    source: Source, options: TableOptions | None, *, required: tuple[str, ...], planned: bool
) -> Databank:
    """Read and join tables. `planned` links need no measurements."""
    if isinstance(source, Databank):
        return source
    options = options or TableOptions()
    items = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
    if not items:
        raise InputError("No table was given. Give a file or a built-in databank.")
    raw = [sources.frame_table(item) for item in items if isinstance(item, pd.DataFrame)]
    paths = [p for item in items if not isinstance(item, pd.DataFrame) for p in _paths(item)]
    paths = list(dict.fromkeys(paths))
    abouts = list(filter(None, map(sources.stored_about, paths)))
    raw += [table for path in paths for table in sources.read_tables(path, STATISTICS, options)]
    check_mapping([header for table in raw for header in table.headers], options)
    raw, tables = [part for table in raw for part in split_grids(table)], []
    while raw:  # One at a time, so that each table's text is freed once it is understood.
        own = TableOptions() if raw[0].form == "native" and len(paths) > 1 else options
        tables.append(read_columns(raw.pop(0), STATISTICS, own))
    for name in required:
        example = "H" if name == "tilt_deg" else "VALUE"
        _require(tables, (name,), f", or --constant {name}={example} for all links")
    if not planned:
        _require(tables, schema.MEASURES[::-1], "")
    parts: list[Part] = []
    problems: list[Problem] = []
    for table in tables:
        parts += to_parts(table, only_table=len(tables) == 1, planned=planned)
        problems += table.problems
        if (stored := table.get(ABOUT_COLUMN)) is not None:
            abouts += [sources.parse_about(text, table.origin) for text in stored.categories]
    bank = assemble(
        parts,
        problems,
        skip_bad_rows=options.skip_bad_rows,
        required=required,
        need_levels=not planned,
    )
    names = (Path(item).name if not isinstance(item, pd.DataFrame) else "table" for item in items)
    return replace(
        bank,
        about=About.joined(abouts),
        name=" + ".join(names),
        files=tuple(paths),
        notes=(*dict.fromkeys(note for table in tables for note in table.notes), *bank.notes),
        readings=tuple(reading for table in tables for reading in table.readings),
    )


def load_databank(source: Source = DEFAULT_DATABANK, table: TableOptions | None = None) -> Databank:
    """Open and validate a built-in databank, a table, a folder of Parquet files or a data frame.

    Several tables are joined by link and percentage.
    """
    return read_links(source, table, required=schema.LINK_REQUIRED, planned=False)


def list_databanks() -> pd.DataFrame:
    """The built-in databanks, with their ranges and provenance."""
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
