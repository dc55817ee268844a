"""`fadebench report`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import BankFlags, Format, ModelFlags, PointFlags, option
from fadebench.cli.shared.output import note
from fadebench.cli.shared.rankings import emit_ranking
from fadebench.support.files import DEFAULT_DATABANK

EXAMPLES = ("fadebench report my.xlsx --models lin,itu-p530-17 --out report",)


def report(
    context: typer.Context,
    chosen: PointFlags,
    sources: ModelFlags,
    table: BankFlags,
    out: Annotated[Path, option("The folder to write.", metavar="DIR")],
    databank: options.Databanks = None,
    link: Annotated[list[str] | None, option("Also draw this link's curves.", metavar="ID")] = None,
    refit: Annotated[
        bool, option("Add the refit, and the ranking after refitting.", "--refit")
    ] = False,
    sensitivity: options.Sensitivity = False,
    timings: Annotated[bool, option("Add each model's time.", "--timings")] = False,
    models: options.ModelNames = None,
    by: options.By = None,
    points: options.PointsFile = None,
    seed: options.Seed = 0,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Write a comparison report with tables and figures."""
    ranking = fadebench.write_report(
        databank or DEFAULT_DATABANK,
        out=out,
        links=link or (),
        refit=refit,
        timings=timings,
        command=shlex.join(["fadebench", *context.obj]),
        models=values.names(models),
        by=by,
        sensitivity=sensitivity,
        seed=seed,
        table=table.options(),
        **chosen.arguments() | sources.arguments(),
    )
    note(f"Wrote {out / 'index.html'}")
    emit_ranking(ranking, format_, points, details)
