"""Writing databanks: Parquet to keep, CSV and xlsx to edit."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fadebench.databank import schema, spreadsheet
from fadebench.databank.bank import About, Databank
from fadebench.databank.load import Source, load_databank
from fadebench.databank.tables.link_words import ABOUT_COLUMN
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.tables.sources import METADATA_KEY
from fadebench.errors import InputError
from fadebench.files import PathLike, refuse_input, whole_file, write_whole
from fadebench.phrases import count, some

_TEMPLATE_LINK = ("Link", "Frequency (GHz)", "Length (km)", "Polarization")
_TEMPLATE_OPTIONAL = ("Site", "Duration (years)", "Latitude")


def suffix_of(out: PathLike, *allowed: str) -> str:
    """The ending of an output's name, which chooses its type."""
    suffix = Path(out).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"{out}: the name must end in {' or '.join(allowed)}.")
    return suffix


def write_parquet(bank: Databank, out: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write a databank with its metadata and format version."""
    link = pa.array(bank.rows.link)
    columns = {name: pa.array(values, from_pandas=True) for name, values in bank.rows.items()}
    # Each link as its own site is the default, and needs no column.
    own_sites = bank.links.site.array.equals(bank.links.link_id.array)
    for name, values in bank.links.drop(columns=["site"] * own_sites).items():
        if values.dtype.kind == "f":
            columns[name] = pa.array(values, from_pandas=True).take(link)
        else:
            codes, labels = pd.factorize(values)
            index = pa.array(codes.astype(np.int32), mask=codes < 0).take(link)
            columns[name] = pa.DictionaryArray.from_arrays(index, pa.array(labels, pa.string()))
    del columns["link"]
    table = pa.table({name: columns[name] for name in schema.in_order(columns)})
    with (
        whole_file(out, inputs) as scratch,
        pq.ParquetWriter(
            scratch,
            table.schema,
            store_schema=False,
            use_dictionary=["kind", "percent_time", "tilt_deg"],
            write_statistics=False,
            write_page_checksum=True,
        ) as writer,
    ):
        writer.write_table(table)
        writer.add_key_value_metadata({METADATA_KEY: json.dumps(bank.about.to_dict())})


def _wide(bank: Databank) -> pd.DataFrame:
    varying = bank.rows.columns.difference(["link", *schema.ROW_COLUMNS])
    if len(varying):
        raise InputError(
            f"Wide form has no place for {some(varying)}, which changes with the percentage. "
            "Leave out --wide."
        )
    rows = bank.rows
    bounds = ">" + rows.attenuation_db[rows.censored].map(repr).astype(object)
    rows = rows.assign(
        attenuation_db=rows.attenuation_db.astype(object).mask(rows.censored, bounds)
    )
    tables = [bank.links]
    for name, header in zip(schema.MEASURES, ("R {:g}% (mm/h)", "A {:g}% (dB)"), strict=True):
        table = rows.pivot(index="link", columns="percent_time", values=name)
        tables.append(table.dropna(axis=1, how="all").rename(columns=header.format))
    return pd.concat(tables, axis=1)


def write_table(frame: pd.DataFrame, out: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write any table as CSV, xlsx or Parquet, by the name's ending."""
    suffix = suffix_of(out, ".csv", ".xlsx", ".parquet")
    if suffix == ".parquet":
        write_whole(out, frame.to_parquet(index=False), inputs)
    elif suffix == ".xlsx":
        write_whole(out, spreadsheet.to_xlsx({"links": frame}), inputs)
    else:
        text = spreadsheet.to_csv(frame)
        # Excel takes a file without the mark for the local code page.
        write_whole(out, text if text.isascii() else "\ufeff" + text, inputs)


def export_databank(
    databank: Source, out: PathLike, *, wide: bool = False, table: TableOptions | None = None
) -> Databank:
    """Write a databank as Parquet, CSV or xlsx, in a form that opens as the same databank."""
    suffix = suffix_of(out, ".parquet", ".csv", ".xlsx")
    bank = load_databank(databank, table)
    if suffix == ".parquet":
        if wide:
            raise InputError("A Parquet databank is always long. Write CSV or xlsx for --wide.")
        write_parquet(bank, out, bank.files)
        return bank
    frame = _wide(bank) if wide else bank.to_frame()
    if bank.about != About():
        frame[ABOUT_COLUMN] = pd.Series([json.dumps(bank.about.to_dict())], dtype=object)
    write_table(frame, out, bank.files)
    return bank


def import_tables(
    files: Source,
    out: PathLike,
    *,
    append: bool = False,
    table: TableOptions | None = None,
    title: str = "",
    credit: str = "",
    licence: str = "",
    caveats: Iterable[str] = (),
) -> Databank:
    """Turn tables into a Parquet databank. With `append`, add them to the one at `out`."""
    suffix_of(out, ".parquet")
    given = [*files] if isinstance(files, list | tuple) else [files]
    refuse_input(out, [item for item in given if isinstance(item, str | Path)])
    exists = Path(out).exists()
    bank = load_databank([Path(out), *given] if append and exists else files, table)
    if not append:
        refuse_input(out, bank.files)
    left_out = f"{count(bank.skipped_rows, 'bad row')} of the source tables were skipped."
    old = bank.about
    about = replace(
        old,
        title=title or old.title,
        credit=credit or old.credit,
        licence=licence or old.licence,
        caveats=tuple(dict.fromkeys((*old.caveats, *caveats, *[left_out][: bank.skipped_rows]))),
        method=old.method or f"Imported from {bank.name}.",
    )
    replaced = [f"Replaced {out}; --append adds to a databank."] if exists and not append else []
    bank = replace(bank, about=about, notes=(*bank.notes, *replaced))
    write_parquet(bank, out)
    return bank


def write_template(out: PathLike, *, wide: bool = False) -> None:
    """Write an empty table with the headers to fill in. An existing file is refused."""
    suffix_of(out, ".csv", ".xlsx")
    if Path(out).exists():
        raise InputError(f"{out} exists, and may hold your data. Choose another name.")
    measures = ["% time", "Rain rate (mm/h)", "Attenuation (dB)"]
    if wide:
        measures = [f"{letter} {p:g}%" for letter in "RA" for p in schema.ALL_LEVELS]
    write_table(pd.DataFrame(columns=[*_TEMPLATE_LINK, *measures, *_TEMPLATE_OPTIONAL]), out)
