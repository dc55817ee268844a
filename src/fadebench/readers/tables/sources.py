"""Opening a file or a data frame as tables, by its content rather than its name.

A file in a folder such as `site=north` gets that column, with a note, unless it has it already.
That is how pandas and Spark write partitions, and they may be nested. `alpha`, and names of one or
two letters such as `k=5`, are not taken for quantities, since a folder of results may be called so.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fadebench.readers.files import file_type
from fadebench.readers.meanings import Vocabulary
from fadebench.readers.tables import delimited, header_row
from fadebench.readers.tables import table as tables
from fadebench.readers.tables.header_row import FindHeader
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Detail, Extent, RawTable
from fadebench.readers.tables.workbook import read_workbook
from fadebench.support import notices
from fadebench.support.errors import InputError, raise_if_out_of_memory
from fadebench.support.notices import Code
from fadebench.support.text import together

METADATA_KEY = b"fadebench"
_BLOCK_ROWS = 1 << 20
_MAX_PARQUET_CELLS = 10**9
_PARTITION, _NO_PARTITION = re.compile(r"([^=]+)=([^=]+)"), "__HIVE_DEFAULT_PARTITION__"
_FOREIGN = {
    "netcdf": "is NetCDF, not a table. For signal time series, use `fadebench ingest`",
    "gzip": "is compressed with gzip. Unpack it first",
    "pdf": "is a PDF, not a table. Give CSV, xlsx or Parquet",
}


@contextmanager
def _parquet(path: Path) -> Iterator[Any]:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            tables.check_width(str(path), file.metadata.num_columns)
            yield file
    except (pa.ArrowException, OSError) as error:
        raise_if_out_of_memory(error)
        raise InputError(
            f"{path} is not a whole Parquet file ({error}). Copy or write it again."
        ) from None


def stored_metadata(path: Path, key: bytes = METADATA_KEY) -> bytes | None:
    """What fadebench keeps in a Parquet databank beside its table; None for any other file."""
    if file_type(path) != "parquet":
        return None
    with _parquet(path) as file:
        return (file.schema_arrow.metadata or {}).get(key)


def _typed(origin: str, title: str, data: Any, first: int, form: str = "cells") -> RawTable:
    kept = [i for i, name in enumerate(data.schema.names) if not name.startswith("__index_level_")]
    names = tuple(data.schema.names[index] for index in kept)
    columns = tuple(data.column(index) for index in kept)
    numbers, extent = tables.numbered(first, data.num_rows), Extent.of(data.num_rows)
    return RawTable(origin, title, names, columns, numbers, form, extent=extent)


def _with_partition(table: RawTable, path: Path, vocabulary: Vocabulary) -> RawTable:
    """Add the columns that pandas, Spark and others keep in folders' names, as in site=north."""

    def subject(header: str) -> str:
        return meaning.name if (meaning := vocabulary.plain(header)) else header

    added, taken = [], set(map(subject, table.headers))
    for folder in path.absolute().parents:
        if not (found := _PARTITION.fullmatch(folder.name)):
            break
        key, value = map(unquote, found.groups())
        meaning = vocabulary.plain(key)
        # A folder of results may well be called k=5 or d=2, and mean something else.
        is_vague = meaning and meaning.name not in ("link_id", "site") and len(key) < 3
        if not (is_vague or subject(key) in (*taken, "alpha") or value == _NO_PARTITION):
            added.append(Detail(key, value))
            taken.add(subject(key))
    if not added or (table.header is not None and not table.header.is_plain):
        return table
    text = f"{path}: its folder's name gives {together(repr(each.header) for each in added)}."
    notes = (*table.notes, notices.note(Code.DETAILS_ASSUMED, text))
    return replace(table.with_constants(added), notes=notes)


def frame_table(frame: pd.DataFrame) -> RawTable:
    """A data frame as a table. Its rows are numbered from 1."""
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    columns, mixed = [], False
    for _, values in frame.items():
        try:
            columns.append(pa.array(values, from_pandas=True))
        except (pa.ArrowException, TypeError) as error:
            raise_if_out_of_memory(error)
            mixed = True
            columns.append(pa.array(values.astype(str).where(values.notna()), from_pandas=True))
    names = [
        " ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame.columns
    ]
    return RawTable(
        "the data frame",
        "",
        tuple(names),
        tuple(columns),
        tables.numbered(1, len(frame)),
        "cells",
        mixed,
        extent=Extent.of(len(frame)),
    )


def read_tables(
    path: Path,
    vocabulary: Vocabulary,
    options: TableOptions,
    find: FindHeader = header_row.find_header,
) -> list[RawTable]:
    """Every table in a file, whole."""
    found = _whole(path, vocabulary, options, find)
    return [_with_partition(table, path, vocabulary) for table in found]


def _whole(
    path: Path, vocabulary: Vocabulary, options: TableOptions, find: FindHeader
) -> list[RawTable]:
    kind = file_type(path)
    if kind in _FOREIGN:
        raise InputError(f"{path} {_FOREIGN[kind]}.")
    if (size := path.stat().st_size) > tables.MAX_FILE_BYTES:
        raise InputError(
            f"{path} holds {size / 2**30:.1f} GiB; the limit is {tables.MAX_FILE_BYTES >> 30} GiB. "
            "Split it by link into several files."
        )
    if kind == "text":
        return [delimited.read_whole(path, vocabulary, options, find)]
    if kind != "parquet":
        return read_workbook(path, vocabulary, options, find, legacy=kind == "xls")
    form = "cells" if stored_metadata(path) is None else "native"
    with _parquet(path) as file:
        if file.metadata.num_rows * file.metadata.num_columns > _MAX_PARQUET_CELLS:
            raise InputError(f"{path} has over {_MAX_PARQUET_CELLS:,} cells. Split it by link.")
        return [_typed(str(path), path.stem, file.read(), 1, form)]


def stream_tables(path: Path, vocabulary: Vocabulary, options: TableOptions) -> Iterator[RawTable]:
    """A file of any size as consecutive tables of bounded size."""
    for table in _blocks(path, vocabulary, options):
        yield _with_partition(table, path, vocabulary)


def _blocks(path: Path, vocabulary: Vocabulary, options: TableOptions) -> Iterator[RawTable]:
    kind = file_type(path)
    if kind == "text":
        yield from delimited.read_blocks(path, vocabulary, options)
    elif kind == "parquet":
        with _parquet(path) as file:
            first = 1
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(_BLOCK_ROWS, row_groups=[group]):
                    yield _typed(str(path), path.stem, batch, first)
                    first += batch.num_rows
    else:
        yield from _whole(path, vocabulary, options, header_row.find_header)
