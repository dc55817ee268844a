"""Writing databanks: Parquet to keep, CSV and xlsx to edit."""

import io
import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fadebench.databank import days, schema
from fadebench.databank.about import About
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, databank_list, load_databank
from fadebench.databank.where import Where
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.predictions import DATABANK_COLUMN
from fadebench.readers.tables.sources import METADATA_KEY
from fadebench.readers.vocabulary import ABOUT_COLUMN
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.files import (
    PathLike,
    locked,
    refuse_input,
    suffix_of,
    whole_file,
    write_whole,
)
from fadebench.support.notices import Code
from fadebench.support.text import count, listed, some

MAX_SHEET_ROWS = 1_048_575
_MOST_METADATA_BYTES = 50_000_000  # Parquet readers refuse twice as much.
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_BOUND = re.compile(r"[<>][\d.]+")
_WIDEST_COLUMN = 110
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell


def _with_decimal_comma(cell: Any) -> Any:
    is_number = isinstance(cell, float) and not np.isnan(cell)
    return str(cell).replace(".", ",") if is_number or _BOUND.fullmatch(str(cell)) else cell


def to_csv(frame: pd.DataFrame, *, semicolons: bool = False) -> str:
    """CSV in which text that a spreadsheet would run as a formula has a leading apostrophe.

    With `semicolons` it is as spreadsheets save it where the comma is the decimal mark.
    """
    safe = frame.copy(deep=False)
    for at, (_, values) in enumerate(frame.items()):  # By position, since headers may repeat.
        if semicolons or values.dtype.kind not in "fiub":
            cells = map(_defused, values)
            cells = map(_with_decimal_comma, cells) if semicolons else cells
            safe.isetitem(at, np.fromiter(cells, object, len(values)))
    separator = ";" if semicolons else ","
    return safe.rename(columns=_defused).to_csv(index=False, sep=separator, lineterminator="\n")


def _width(header: object, values: pd.Series) -> int:
    """In letters. A long header wraps, so that a table of many columns can be seen at once."""
    texts = [cell for cell in values.head(5000).tolist() if isinstance(cell, str)]
    longest = max(map(len, [*texts, *str(header).split()]), default=0)
    return min(max(longest + 3, 14), _WIDEST_COLUMN)


def to_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A workbook whose text cells are typed as text, whatever they start with."""
    from openpyxl import Workbook

    for frame in sheets.values():
        if len(frame) > MAX_SHEET_ROWS:
            # Tables of results are written here too, and only a databank has a wide form.
            wide = advice("--wide", in_python="export_databank(wide=True) for a databank")
            raise InputError(
                f"{len(frame):,} rows do not fit on a sheet. Write CSV or Parquet, or use {wide}."
            )
        for name, values in frame.select_dtypes(exclude=["number", "bool"]).items():
            for text in map(str, (name, *values.unique())):
                if NOT_IN_XML.search(text) or len(text) > 32767:
                    raise InputError(
                        f"A workbook cannot hold {text[:40]!r} of column {name!r}. Write CSV."
                    )
    book = Workbook(write_only=True)
    buffer = io.BytesIO()
    try:
        for title, frame in sheets.items():
            _fill_sheet(book.create_sheet(title), frame)
        book.save(buffer)
    except OSError:
        # Each sheet streams to a temporary file. Left open on a full disk, it would fail again
        # when Python exits, and print a traceback below our error.
        for sheet in book.worksheets:
            with suppress(Exception):
                sheet.close()
        raise
    return buffer.getvalue()


def _fill_sheet(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    wrapped = Alignment(wrap_text=True, vertical="top")

    def cell(value: Any) -> Any:
        if isinstance(value, pd.Timestamp):  # A workbook has no time zones.
            return value.isoformat()
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, value)
        text.data_type, text.number_format = "s", "@"
        if len(value) > _WIDEST_COLUMN:
            text.alignment = wrapped
        elif _BOUND.fullmatch(value):  # It stands among numbers.
            text.alignment = Alignment(horizontal="right")
        return text

    sheet.freeze_panes = "A2"
    widths = [_width(name, values) for name, values in frame.items()]
    for index, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(index)].width = width
    lines = (len(textwrap.wrap(str(n), w - 2)) for n, w in zip(frame, widths, strict=True))
    sheet.row_dimensions[1].height = 15 * max([1, *lines])
    headers = [cell(str(name)) for name in frame]
    for header in headers:
        header.font, header.alignment = Font(name="Calibri", size=11, bold=True), wrapped
    sheet.append(headers)
    for number, row in enumerate(frame.itertuples(index=False, name=None), 2):
        longest = max((len(value) for value in row if isinstance(value, str)), default=0)
        if longest > _WIDEST_COLUMN:
            sheet.row_dimensions[number].height = wrapped_height(longest)
        sheet.append([cell(value) for value in row])


def wrapped_height(n_letters: int) -> int:
    """A row's height for text in the widest column. Not every program finds it by itself."""
    return min(15 * (1 + n_letters // 95), 400)


_TEMPLATE_LINK = ("Link", "Frequency (GHz)", "Length (km)", "Polarization")
_TEMPLATE_OPTIONAL = ("Site", "Duration (years)", "Latitude")


def _tallies(bank: Databank) -> bytes:
    """Those by day. Of a vast network a part is kept, and intervals draw no more than that."""
    stored, step = days.encoded(bank.days, bank.links.link_id), 1
    while len(stored) > _MOST_METADATA_BYTES:
        step *= 2
        stored = days.encoded(bank.days, bank.links.link_id[::step])
    return stored


def write_parquet(bank: Databank, out: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write a databank with its metadata and format version."""
    link = pa.array(bank.rows.link)
    columns = {name: pa.array(values, from_pandas=True) for name, values in bank.rows.items()}
    # Each link as its own site is the default, and needs no column.
    own_sites = bank.links.site.array.equals(bank.links.link_id.array)
    links = bank.links.drop(columns="site") if own_sites else bank.links
    for name, values in links.items():
        if values.dtype.kind == "f":
            columns[name] = pa.array(values, from_pandas=True).take(link)
        elif name == "link_id":  # Each is different already.
            labels = pa.array(values, pa.string())
            columns[name] = pa.DictionaryArray.from_arrays(link.cast(pa.int32()), labels)
        else:
            codes, labels = pd.factorize(values)
            index = pa.array(codes.astype(np.int32), mask=codes < 0).take(link)
            columns[name] = pa.DictionaryArray.from_arrays(index, pa.array(labels, pa.string()))
    del columns["link"]
    tallies = _tallies(bank)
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
        if tallies:
            writer.add_key_value_metadata({days.METADATA_KEY: tallies})


def _wide(bank: Databank) -> pd.DataFrame:
    varying = bank.rows.columns.difference(["link", *schema.ROW_COLUMNS])
    if len(varying):
        raise InputError(
            f"Wide form has no place for {some(varying)}, which changes with the percentage. "
            f"Leave out {advice('--wide')}."
        )
    rows = bank.rows
    bounds = ">" + rows.attenuation_db[rows.censored].map(repr).astype(object)
    rows = rows.assign(
        attenuation_db=rows.attenuation_db.astype(object).mask(rows.censored, bounds)
    )
    tables = [bank.links]
    for name, header in zip(quantities.MEASURES, ("R {:g}% (mm/h)", "A {:g}% (dB)"), strict=True):
        table = rows.pivot(index="link", columns="percent_time", values=name)
        tables.append(table.dropna(axis=1, how="all").rename(columns=header.format))
    return pd.concat(tables, axis=1)


def _blank(bank: Databank) -> pd.DataFrame:
    """Levels without a measurement are there too, since a model may need the whole rain curve."""
    points = bank.points(np.arange(len(bank.rows)))
    names = ("link_id", "percent_time", "rain_rate_mm_h", *schema.LINK_NUMBERS)
    inputs = pd.DataFrame({name: points[name] for name in names}).dropna(axis=1, how="all")
    return inputs.assign(**{DATABANK_COLUMN: bank.name, "my-model": np.nan})


def write_table(frame: pd.DataFrame, out: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write any table as CSV, xlsx or Parquet, by the name's ending."""
    suffix = suffix_of(out, ".csv", ".xlsx", ".parquet")
    if suffix == ".parquet":
        write_whole(out, frame.to_parquet(index=False), inputs)
    elif suffix == ".xlsx":
        with whole_file(out, inputs) as scratch:  # Making a workbook can fill the disk too.
            scratch.write_bytes(to_xlsx({"links": frame}))
    else:
        write_csv(frame, out, inputs)


def write_csv(
    frame: pd.DataFrame, out: PathLike, inputs: Iterable[PathLike], *, semicolons: bool = False
) -> None:
    """Write `to_csv`'s text so that Excel opens it rightly."""
    text = to_csv(frame, semicolons=semicolons)
    # Excel takes a file with no byte order mark to be in the local code page.
    write_whole(out, text if text.isascii() else "\ufeff" + text, inputs)


def export_databank(
    databank: Source,
    out: PathLike,
    *,
    wide: bool = False,
    blank: bool = False,
    where: Where = (),
    table: TableOptions | None = None,
) -> Databank:
    """Write a databank in a form that opens as the same databank.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    out : path
        A Parquet, CSV or xlsx file.
    wide : bool
        Write a row per link, with a column per percentage. Not for Parquet.
    blank : bool
        Write only the models' inputs, and an empty column for a model's predictions. Once that is
        filled in, `rank` takes the file as `predictions`.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    Databank
        The databank that was written.
    """
    suffix = suffix_of(out, ".parquet", ".csv", ".xlsx")
    bank = load_databank(databank, table, where=where)
    if blank:
        if wide:
            raise InputError(
                f"A table of predictions has a row for each level. Leave out {advice('--wide')}."
            )
        if Path(out).exists():
            raise InputError(f"{out} exists, and may hold predictions. Choose another name.")
        write_table(_blank(bank), out, bank.files)
        return bank
    if suffix == ".parquet":
        if wide:
            raise InputError(
                f"A Parquet databank is always long. Write CSV or xlsx for {advice('--wide')}."
            )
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
    where: Where = (),
    table: TableOptions | None = None,
    title: str = "",
    credit: str = "",
    licence: str = "",
    caveats: Iterable[str] = (),
) -> Databank:
    """Turn tables into a Parquet databank.

    Parameters
    ----------
    files : path, DataFrame, or a list of them
        Tables that are joined by link and percentage.
    out : path
        The Parquet file to write.
    append : bool
        Add to the databank at `out`, and do not replace it.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
    table : TableOptions, optional
        How to read tables that do not explain themselves.
    title : str
        What the data is.
    credit : str
        Who measured it.
    licence : str
        Its terms of use.
    caveats : list of str
        Warnings to show with every result from it.

    Returns
    -------
    Databank
        The databank that was written. Its `readings` say how each column was read.
    """
    suffix_of(out, ".parquet")
    if append and listed(where):
        raise InputError(
            f"With {advice('--append')}, {advice('--where')} could delete records that are in "
            f"{out} already. Import the chosen records into another file, and append that."
        )
    given: list[Any] = databank_list(files)
    refuse_input(out, [item for item in given if isinstance(item, str | Path)])
    own = About(title, credit, licence, tuple(listed(caveats)))
    # Another run could append between our reading and our writing, and its links would be lost.
    with locked(out) if append else nullcontext():
        exists = Path(out).exists()
        tables = [Path(out), *given] if append and exists else files
        bank = load_databank(tables, table, where=where)
        if not append:
            refuse_input(out, bank.files)
        bank = replace(bank, about=_imported(bank, own))
        write_parquet(bank, out)
    if exists and not append:
        text = f"Replaced {out}; {advice('--append')} adds to a databank."
        return replace(bank, notes=(*bank.notes, notices.note(Code.FILE_WRITTEN, text)))
    return bank


def _imported(bank: Databank, own: About) -> About:
    """The tables' metadata, with what the user adds."""
    old, caveats = bank.about, [*bank.about.caveats, *own.caveats]
    if bank.skipped_rows:
        text = f"{count(bank.skipped_rows, 'bad row')} of the source tables were skipped."
        caveats.append(notices.caveat(Code.ROWS_SKIPPED, text))
    return replace(
        old,
        title=own.title or old.title,
        credit=own.credit or old.credit,
        licence=own.licence or old.licence,
        caveats=tuple(dict.fromkeys(caveats)),
        method=old.method or f"Imported from {bank.name}.",
    )


def write_template(out: PathLike, *, wide: bool = False) -> None:
    """Write an empty table with the headers to fill in.

    Parameters
    ----------
    out : path
        A CSV or xlsx file that does not exist yet.
    wide : bool
        A row per link, with a column per percentage.
    """
    suffix_of(out, ".csv", ".xlsx")
    if Path(out).exists():
        raise InputError(f"{out} exists, and may hold your data. Choose another name.")
    measures = ["% time", "Rain rate (mm/h)", "Attenuation (dB)"]
    if wide:
        measures = [f"{letter} {p:g}%" for letter in "RA" for p in quantities.ALL_LEVELS]
    write_table(pd.DataFrame(columns=[*_TEMPLATE_LINK, *measures, *_TEMPLATE_OPTIONAL]), out)
