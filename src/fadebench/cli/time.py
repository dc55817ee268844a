"""`fadebench time`."""

from typing import Annotated

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import BankFlags, Format, ModelFlags, option
from fadebench.cli.shared.output import emit, say, show
from fadebench.support.files import DEFAULT_DATABANK
from fadebench.support.text import count

EXAMPLES = ("fadebench time --simulate 10000 --models lin,livieratos",)


def time(
    sources: ModelFlags,
    table: BankFlags,
    databank: options.Databanks = None,
    simulate: Annotated[
        int | None, option("Use this many simulated links instead.", metavar="LINKS")
    ] = None,
    repeats: Annotated[int, option("Timed runs of each model.", metavar="N")] = 5,
    models: options.ModelNames = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Time each model, plugins included."""
    from fadebench.report import tables

    result = fadebench.time_models(
        databank or DEFAULT_DATABANK,
        simulate=simulate,
        repeats=repeats,
        models=values.names(models),
        table=table.options(),
        **sources.arguments(),
    )
    facts = result.attrs

    def as_table() -> None:
        source = "simulated links" if simulate else facts["databank"]["name"]
        say(f"{count(facts['points'], 'point')} of {source}, on {facts['machine']}.")
        show(tables.timings(result))

    notes = []
    if facts["points"] < 10_000:
        notes.append("So few points time mostly overhead; try --simulate 100000.")
    emit(
        format_,
        lambda: facts | {"models": result},
        result,
        as_table,
        notes=notes,
        failures=facts["failures"],
    )
