"""`fadebench refit`."""

from pathlib import Path
from typing import Annotated

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import BankFlags, Format, PointFlags, option
from fadebench.cli.shared.output import emit, left_out, say, show
from fadebench.support.files import DEFAULT_DATABANK

EXAMPLES = ("fadebench refit --model lin --test italy-2022-pooled --out lin.json",)


def refit(
    chosen: PointFlags,
    table: BankFlags,
    databank: options.Databanks = None,
    model: Annotated[
        str, option("The model to refit.", metavar="NAME", group=options.MODELS)
    ] = "livieratos",
    out: Annotated[
        Path | None, option("Save the coefficients.", metavar="FILE.json", group=options.OUTPUT)
    ] = None,
    method: Annotated[
        str | None,
        option(
            "For livieratos: log (default), robust, nonlinear, rho or joint. For others: rho "
            "(default) or robust.",
            metavar="NAME",
        ),
    ] = None,
    only: Annotated[str | None, option("Fit only these coefficients.", metavar="A,B")] = None,
    test: Annotated[
        list[str] | None,
        option("Also score the refit on this databank. May be repeated.", metavar="DATABANK"),
    ] = None,
    name: Annotated[
        str | None,
        option(
            "The refitted model's name. [default: MODEL-refit]",
            metavar="NAME",
            group=options.OUTPUT,
        ),
    ] = None,
    folds: Annotated[int, option("Folds of the cross-validation.", metavar="N")] = 5,
    repeats: options.Repeats = None,
    residuals: Annotated[
        Path | None,
        option("Write each point's residual and influence.", metavar="FILE", group=options.OUTPUT),
    ] = None,
    plugin: options.Plugin = None,
    seed: options.Seed = 0,
    format_: options.FormatOption = Format.table,
) -> None:
    """Refit a model's coefficients, and test the refit."""
    from fadebench.databank.about import as_shown
    from fadebench.databank.write import write_table
    from fadebench.report import tables

    result = fadebench.refit(
        databank or DEFAULT_DATABANK,
        model=model,
        method=method,
        only=values.names(only) or (),
        tests=test or (),
        out=out,
        name=name,
        folds=folds,
        repeats=repeats,
        plugins=plugin or (),
        seed=seed,
        table=table.options(),
        **chosen.arguments(),
    )
    if residuals:
        write_table(result.influence, residuals, result._files)
    about, factor = result._stored.training.about, result.held_out["factor"]

    def as_table() -> None:
        say(f"{model} refitted on {about['name']} (method: {result.options['method']})")
        show(tables.refit_values(result))
        if len(result.levels):
            say(
                "The effective length is c1 d_ITU^c2 L^c3, for a path L whose effective length in "
                "P.530 is d_ITU. 'Paper' is Table 1 of Livieratos et al. n counts lower bounds "
                "too, and R2 needs 8 exact points."
            )
            if not result.levels.fitted.all():
                say("* not fitted")
            clustered = ", clustered by site" if result.levels.clustered.any() else ""
            show(tables.refit_errors(result), f"Standard errors and 95 % intervals{clustered}:")
            show(tables.refit_diagnostics(result), "Diagnostics, in logarithms:")
        show(tables.refit_scores(result), f"rho_V, with one factor of {factor:.3f}:")
        for line in result.verdict.splitlines():
            say()
            say(line)

    flags = [*result.notes, *result.flags, *as_shown(about["caveats"])]
    flags += result.test_flags
    flags += left_out(result.left_out)
    notes = [result.verdict] if format_ == Format.csv else []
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
