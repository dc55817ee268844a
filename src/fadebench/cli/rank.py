"""`fadebench rank`."""

from functools import partial
from typing import Annotated

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import BankFlags, Format, ModelFlags, PointFlags, option
from fadebench.cli.shared.rankings import emit_ranking
from fadebench.support.files import DEFAULT_DATABANK

EXAMPLES = (
    "fadebench rank",
    "fadebench rank italy-2022-pooled --sensitivity",
    "fadebench rank my.xlsx --by length --plugin my_model.py",
)


def rank(
    chosen: PointFlags,
    sources: ModelFlags,
    table: BankFlags,
    databank: options.Databanks = None,
    models: options.ModelNames = None,
    by: options.By = None,
    refit: Annotated[
        bool, option("Refit every model, and rank by held-out scores.", "--refit")
    ] = False,
    repeats: options.Repeats = None,
    sensitivity: options.Sensitivity = False,
    points: options.PointsFile = None,
    seed: options.Seed = 0,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Rank the models on a databank."""
    if repeats is not None and not refit:
        raise fadebench.InputError("--repeats is for the folds of --refit. Give that too.")
    ranking = (partial(fadebench.rank_refitted, repeats=repeats) if refit else fadebench.rank)(
        databank or DEFAULT_DATABANK,
        models=values.names(models),
        by=by,
        sensitivity=sensitivity,
        seed=seed,
        table=table.options(),
        **chosen.arguments() | sources.arguments(),
    )
    emit_ranking(ranking, format_, points, details)
