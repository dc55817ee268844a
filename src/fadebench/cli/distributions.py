"""`fadebench distributions`."""

import fadebench
from fadebench.cli.shared import options
from fadebench.cli.shared.options import BankFlags, Format
from fadebench.cli.shared.output import emit, say, show
from fadebench.support.files import DEFAULT_DATABANK

EXAMPLES = ("fadebench distributions germany-2018-pooled",)


def distributions(
    table: BankFlags,
    databank: options.Databanks = None,
    seed: options.Seed = 0,
    format_: options.FormatOption = Format.table,
) -> None:
    """Compare Weibull, lognormal and gamma fits to the rain."""
    from fadebench.report import tables
    from fadebench.report.document import interval

    result = fadebench.fit_rain_distributions(
        databank or DEFAULT_DATABANK, seed=seed, table=table.options()
    )

    def as_table() -> None:
        own = result.table
        behind = [
            interval(low, high, "+.3f")
            for low, high in zip(own.difference_low, own.difference_high, strict=True)
        ]
        frame = own[["name", "rms_ln"]].assign(behind=["", *behind[1:]], links=own.best_on_links)
        frame.columns = [
            "distribution",
            "RMS error in ln R",
            "behind the best (95 %)",
            "best on links",
        ]
        say(f"Rain curves of {result.databank['name']}, from 0.001 to 1 %")
        show(tables.listing("", "", frame))
        say()
        say(result.verdict)

    notes = list(result.notes)
    if format_ == Format.table:
        notes.append(
            "--format csv gives each link's parameters, with those of specific attenuation."
        )
    frame = result.links.assign(data=result.databank["data"])
    emit(format_, result.to_dict, frame, as_table, flags=result.flags, notes=notes)
