"""The commands that move tables in and out: import, export and template."""

from pathlib import Path
from typing import Annotated

import typer

import fadebench
from fadebench.cli import groups
from fadebench.cli.groups import AboutFlags, Format, TableFlags, option
from fadebench.cli.output import emit, note, say, show
from fadebench.phrases import count
from fadebench.version import __version__

Wide = Annotated[bool, option("A row per link, with a column per percentage.", "--wide")]


def import_(
    about: AboutFlags,
    table: TableFlags,
    files: Annotated[
        list[str], typer.Argument(help="CSV, TSV, xlsx, xls or Parquet tables, joined by link.")
    ],
    out: Annotated[Path, option("The databank to write.", metavar="BANK.parquet")],
    append: Annotated[bool, option("Add to the databank at --out.", "--append")] = False,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Turn your tables into a Parquet databank."""
    import pandas as pd

    from fadebench.report.tables import listing

    bank = fadebench.import_tables(
        files, out, append=append, table=table.options(), **about.arguments()
    )
    readings = pd.DataFrame([reading for reading in bank.readings if reading["table"] != str(out)])

    def as_table() -> None:
        say(f"Wrote {out}: {count(len(bank.links), 'link')}, {count(len(bank.rows), 'row')}.")
        for origin, own in readings.groupby("table", sort=False):
            show(
                listing(
                    "",
                    "",
                    own.drop(columns="table").rename(
                        columns={"as": "read as", "unit": "from unit"}
                    ),
                    3,
                ),
                origin,
            )

    def document() -> dict[str, object]:
        counts = {
            "rows": len(bank.rows),
            "skipped_rows": bank.skipped_rows,
            "columns": readings,
            "notes": bank.notes,
        }
        return {
            "version": __version__,
            "databank": bank.summary(),
            "options": vars(table.options()),
        } | counts

    emit(format_, document, readings, as_table, notes=bank.notes)


def export(
    table: TableFlags,
    out: Annotated[Path, option("A .csv, .xlsx or .parquet file.", metavar="FILE")],
    databank: groups.Databanks = None,
    wide: Wide = False,
) -> None:
    """Write a databank as CSV, xlsx or Parquet."""
    bank = fadebench.export_databank(
        databank or groups.DEFAULT_DATABANK, out, wide=wide, table=table.options()
    )
    for text in (*bank.notes, f"Wrote {out}: {count(len(bank.links), 'link')}."):
        note(text)


def template(
    out: Annotated[Path, option("A .csv or .xlsx file.", metavar="FILE")], wide: Wide = False
) -> None:
    """Write an empty table to fill in."""
    fadebench.write_template(out, wide=wide)
    note(f"Wrote {out}. Site, duration and latitude may stay empty; write >40 for a lower bound.")
