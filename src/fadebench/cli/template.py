"""`fadebench template`."""

from pathlib import Path
from typing import Annotated

import fadebench
from fadebench.cli.shared import options
from fadebench.cli.shared.options import option
from fadebench.cli.shared.output import note

EXAMPLES = ("fadebench template --out blank.xlsx",)


def template(
    out: Annotated[Path, option("A .csv or .xlsx file.", metavar="FILE")],
    wide: options.Wide = False,
) -> None:
    """Write an empty table to fill in."""
    fadebench.write_template(out, wide=wide)
    note(f"Wrote {out}. Site, duration and latitude may stay empty; write >40 for a lower bound.")
