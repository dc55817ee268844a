"""`fadebench import`."""

from pathlib import Path
from typing import Annotated

import typer

import fadebench
from fadebench.cli.shared import options
from fadebench.cli.shared.options import AboutFlags, BankFlags, Format, option
from fadebench.cli.shared.output import emit, say, show
from fadebench.support.text import count
from fadebench.version import __version__

EXAMPLES = ('fadebench import my.xlsx --out my.parquet --title "Our links"',)


def import_(
    about: AboutFlags,
    table: BankFlags,
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="CSV, TSV, xlsx, xls or Parquet tables, joined by link."
        ),
    ],
    out: Annotated[Path, option("The databank to write.", metavar="BANK.parquet")],
    append: Annotated[bool, option("Add to the databank at --out.", "--append")] = False,
    format_: options.FormatOption = Format.table,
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
            shown = own.drop(columns="table").rename(columns={"as": "read as", "unit": "from unit"})
            show(listing("", "", shown, labels=3), origin)

    def document() -> dict[str, object]:
        return {
            "version": __version__,
            "databank": bank.summary(),
            "options": vars(table.options()),
            "rows": len(bank.rows),
            "skipped_rows": bank.skipped_rows,
            "columns": readings,
            "notes": bank.notes,
        }

    emit(format_, document, readings, as_table, notes=bank.notes)
