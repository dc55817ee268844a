"""`fadebench export`."""

from pathlib import Path
from typing import Annotated

import fadebench
from fadebench.cli.shared import options
from fadebench.cli.shared.options import BankFlags, option
from fadebench.cli.shared.output import note
from fadebench.support.files import DEFAULT_DATABANK
from fadebench.support.text import count

EXAMPLES = ("fadebench export italy-2022 --out italy.xlsx --wide",)


def export(
    table: BankFlags,
    out: Annotated[Path, option("A .csv, .xlsx or .parquet file.", metavar="FILE")],
    databank: options.Databanks = None,
    wide: options.Wide = False,
) -> None:
    """Write a databank as CSV, xlsx or Parquet."""
    bank = fadebench.export_databank(
        databank or DEFAULT_DATABANK, out, wide=wide, table=table.options()
    )
    for text in (*bank.notes, f"Wrote {out}: {count(len(bank.links), 'link')}."):
        note(text)
