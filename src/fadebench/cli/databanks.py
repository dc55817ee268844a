"""The commands that read, write and list databanks."""

from pathlib import Path
from typing import Annotated

import typer

import fadebench
from fadebench.cli import options
from fadebench.cli.options import AboutFlags, BankFlags, Format, option
from fadebench.cli.output import emit, entry, note, say, show, with_notices
from fadebench.support import defaults
from fadebench.support.counts import in_words
from fadebench.support.text import count, percentages


@options.examples('fadebench import my.xlsx --out my.parquet --title "Our links"')
def import_(
    about: AboutFlags,
    table: BankFlags,
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="CSV, TSV, xlsx, xls or Parquet tables, joined by link."
        ),
    ],
    out: options.BankFile,
    append: Annotated[bool, option("Add to the databank at --out.", "--append")] = False,
    where: options.Where = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Turn your tables into a Parquet databank."""
    import pandas as pd

    from fadebench.databank.where import choice_flags
    from fadebench.report.tables import listing

    bank = fadebench.import_tables(
        files, out, append=append, where=where or (), table=table.options(), **about.arguments()
    )
    readings = pd.DataFrame([reading for reading in bank.readings if reading["table"] != str(out)])

    def as_table() -> None:
        say(f"Wrote {out}: {count(len(bank.links), 'link')}, {count(len(bank.rows), 'row')}.")
        for origin, own in readings.groupby("table", sort=False):
            shown = own.drop(columns="table").rename(columns={"as": "read as", "unit": "from unit"})
            show(listing("", "", shown, labels=3), origin)

    def document() -> dict[str, object]:
        return {
            "databank": bank.summary(),
            "options": vars(table.options()),
            "rows": len(bank.rows),
            "skipped_rows": bank.skipped_rows,
            "columns": readings,
            "notes": bank.notes,
        }

    emit(
        format_,
        lambda: with_notices(document(), bank.about.caveats, bank.notes, rows=bank.row_counts),
        readings,
        as_table,
        notes=[*bank.notes, *choice_flags(bank), *in_words(bank.row_counts)],
    )


@options.examples(
    "fadebench export italy-2022 --out italy.xlsx --wide",
    "fadebench export --blank --out blank.csv",
)
def export(
    table: BankFlags,
    out: Annotated[Path, option("A .csv, .xlsx or .parquet file.", metavar="FILE")],
    databank: options.Databanks = None,
    wide: options.Wide = False,
    blank: Annotated[
        bool, option("Only the inputs, and an empty column for --predictions.", "--blank")
    ] = False,
    where: options.Where = None,
) -> None:
    """Write a databank as CSV, xlsx or Parquet."""
    from fadebench.databank.where import choice_flags

    bank = fadebench.export_databank(
        databank or defaults.DATABANK,
        out,
        wide=wide,
        blank=blank,
        where=where or (),
        table=table.options(),
    )
    for text in (
        *bank.notes,
        *choice_flags(bank),
        f"Wrote {out}: {count(len(bank.links), 'link')}.",
    ):
        note(text)
    if bank.days and not blank and out.suffix.lower() != ".parquet":
        note("Only Parquet keeps the tallies by day, so intervals from this file will be narrower.")
    if blank:
        note("Put dB into the last column, under your model's name, and give --predictions.")


@options.examples("fadebench template --out blank.xlsx")
def template(
    out: Annotated[Path, option("A .csv or .xlsx file.", metavar="FILE")],
    wide: options.Wide = False,
) -> None:
    """Write an empty table to fill in."""
    fadebench.write_template(out, wide=wide)
    note(f"Wrote {out}. Site, duration and latitude may stay empty; write >40 for a lower bound.")


@options.examples("fadebench databanks")
def databanks(format_: options.FormatOption = Format.table) -> None:
    """List the built-in databanks, with their provenance."""
    from fadebench.databank.about import as_shown

    found = fadebench.list_databanks()

    def as_table() -> None:
        for row in found.itertuples():
            extent = "{:.3g} to {:.3g} GHz, {:.3g} to {:.3g} km".format(
                *row.frequency_ghz, *row.length_km
            )
            facts = {
                "": row.title,
                "Size": f"{count(row.links, 'record')} at {count(row.sites, 'site')}, {extent}",
                "Levels": percentages(row.levels),
                "Data": row.data,
                "Caveats": " ".join(as_shown(row.caveats)),
                "Credit": row.credit,
                "Licence": row.licence,
            }
            entry(f"{row.name} (default)" if row.default else row.name, facts)

    emit(format_, lambda: with_notices({"databanks": found}), found, as_table)
