"""`fadebench neighbours`."""

from typing import Annotated

import typer

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import BankFlags, Format, ModelFlags, PointFlags, option
from fadebench.cli.shared.rankings import emit_ranking

EXAMPLES = ("fadebench neighbours italy-2022 --methods lin,unchanged",)


def neighbours(
    sources: ModelFlags,
    table: BankFlags,
    databank: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DATABANK]...", help="A databank with sites. [default: germany-2018]"
        ),
    ] = None,
    methods: Annotated[
        str | None,
        option(
            "Models, frequency-scaling or unchanged.",
            "--methods",
            "--models",
            metavar="A,B",
            group=options.MODELS,
        ),
    ] = None,
    most: Annotated[
        int, option("The most neighbours that a link is carried to.", "--neighbours", metavar="N")
    ] = 10,
    levels: options.Levels = None,
    weights: options.Weights = None,
    censored: options.Censored = None,
    by: options.By = None,
    points: options.PointsFile = None,
    seed: options.Seed = 0,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Rank the transformations between neighbouring links."""
    ranking = fadebench.rank_transformations(
        databank or "germany-2018",
        methods=values.names(methods),
        neighbours=most,
        by=by,
        seed=seed,
        table=table.options(),
        **PointFlags(levels, weights, censored=censored).arguments() | sources.arguments(),
    )
    emit_ranking(ranking, format_, points, details)
