"""The commands that fit: refit and distributions."""

from pathlib import Path
from typing import Annotated

import fadebench
from fadebench.cli import groups
from fadebench.cli.groups import DEFAULT_DATABANK, Format, PointFlags, TableFlags, option
from fadebench.cli.output import emit, left_out, say, show


def refit(
    chosen: PointFlags,
    table: TableFlags,
    databank: groups.Databanks = None,
    model: Annotated[str, option("The model to refit.", metavar="NAME")] = "livieratos",
    out: Annotated[Path | None, option("Save the coefficients.", metavar="FILE.json")] = None,
    method: Annotated[
        str | None,
        option(
            "For livieratos: log (default), robust, nonlinear, rho or joint. For others: rho "
            "(default) or robust."
        ),
    ] = None,
    only: Annotated[str | None, option("Fit only these coefficients.", metavar="A,B")] = None,
    test: Annotated[
        str | None, option("Also score the refit on this databank.", metavar="DATABANK")
    ] = None,
    name: Annotated[str | None, option("The refitted model's name. [default: MODEL-refit]")] = None,
    folds: Annotated[int, option("Folds of the cross-validation.")] = 5,
    residuals: Annotated[
        Path | None, option("Write each point's residual and influence.", metavar="FILE")
    ] = None,
    plugin: groups.Plugin = None,
    seed: groups.Seed = 0,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Refit a model's coefficients, and test the refit."""
    from fadebench.databank.write import write_table
    from fadebench.report import tables

    result = fadebench.refit(
        databank or DEFAULT_DATABANK,
        model=model,
        method=method,
        only=groups.names(only) or (),
        test=test,
        out=out,
        name=name,
        folds=folds,
        plugins=plugin or (),
        seed=seed,
        table=table.options(),
        **chosen.arguments(),
    )
    if residuals:
        write_table(result.influence, residuals, result._files)
    about = result._stored.training.about

    def as_table() -> None:
        say(f"{model} refitted on {about['name']} (method: {result.options['method']})")
        show(tables.refit_values(result))
        if len(result.levels):
            if not result.levels.fitted.all():
                say("* not fitted")
            clustered = ", clustered by site" * bool(result.levels.clustered.any())
            show(tables.refit_errors(result), f"Standard errors and 95 % intervals{clustered}:")
            show(tables.refit_diagnostics(result), "Diagnostics, in logarithms:")
        say()
        say(result.verdict)

    flags = [*result.notes, *result.flags, *about["caveats"]]
    flags += [f"Test data: {flag}" for flag in (result.test or {}).get("flags", ())]
    flags += left_out(result.left_out)
    notes = [result.verdict] * (format_ == Format.csv)
    notes.append(
        f"Wrote {out}; use it with --coefficients."
        if out
        else "Give --out to save the coefficients."
    )
    frame = (result.levels if len(result.levels) else result.coefficients).assign(
        data=about["data"]
    )
    emit(
        format_, result.to_dict, frame, as_table, flags=flags, notes=notes, failures=result.failures
    )


def distributions(
    table: TableFlags,
    databank: groups.Databanks = None,
    seed: groups.Seed = 0,
    format_: groups.FormatOption = Format.table,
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

    hint = ["--format csv gives each link's parameters, with those of specific attenuation."]
    notes = [*result.notes, *hint * (format_ == Format.table)]
    frame = result.links.assign(data=result.databank["data"])
    emit(format_, result.to_dict, frame, as_table, flags=result.flags, notes=notes)
