"""`fadebench compare`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import BankFlags, Format, ModelFlags, PointFlags, option
from fadebench.cli.shared.output import emit, note, say, show
from fadebench.support.text import count

EXAMPLES = (
    "fadebench compare --sensitivity --out comparison",
    "fadebench compare my.xlsx germany-2018-radar --models lin,uk-ral",
)


def compare(
    chosen: PointFlags,
    sources: ModelFlags,
    table: BankFlags,
    databanks: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DATABANK]...",
            help="Built-in names or tables, each a databank. [default: corrected Germany, radar "
            "Germany and Italy, with raw Germany beside them]",
        ),
    ] = None,
    sensitivity: options.Sensitivity = False,
    models: options.ModelNames = None,
    plot: options.Plot = None,
    out: Annotated[
        Path | None,
        option("Write a page, with its table and figure.", metavar="DIR", group=options.OUTPUT),
    ] = None,
    seed: options.Seed = 0,
    format_: options.FormatOption = Format.table,
) -> None:
    """Put the models against several databanks, and say what holds on all."""
    result = fadebench.compare(
        databanks or None,
        models=values.names(models),
        sensitivity=sensitivity,
        seed=seed,
        table=table.options(),
        **chosen.arguments() | sources.arguments(),
    )
    if plot:
        fadebench.plot(result, plot)
    if out:
        fadebench.write_comparison_page(result, out)
        note(f"Wrote {out / 'index.html'}")
    data = {name: ranking.data for name, ranking in result.rankings.items()}
    credits_ = dict.fromkeys(
        ranking.evaluation.bank.about.attribution for ranking in result.rankings.values()
    )
    emit(
        format_,
        result.to_dict,
        result.table.assign(data=result.table.databank.map(data)),
        partial(_print_comparison, result),
        flags=[*result.flags, *filter(None, credits_)],
        notes=result.notes,
        failures=result.failures,
    )


def _print_comparison(result: "fadebench.Comparison") -> None:
    from fadebench.report import tables

    for label, (name, ranking) in zip(tables.letters(), result.rankings.items(), strict=False):
        extent = f"{count(ranking.table.n.iloc[0], 'point')} at {count(ranking.sites, 'site')}"
        say(f"{name}: {ranking.data}; {extent}.", indent=f"{label}  ")
    places = "the best to the worst place" if result.options["sensitivity"] else "the place"
    show(tables.comparison(result), f"rho_V, and {places}. Lower is better.")
    if result.table.in_sample.any():
        say("* in-sample, and so no evidence")
    for finding in result.findings:
        say()
        say(finding)
