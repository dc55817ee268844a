"""The commands that list, rank, compare, gate and time models."""

import math
import shlex
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import fadebench
from fadebench.cli import options, values
from fadebench.cli.options import BankFlags, Format, ModelFlags, PointFlags, option
from fadebench.cli.output import (
    emit,
    entry,
    note,
    say,
    show,
    with_notices,
)
from fadebench.cli.screen import emit_comparison, emit_ranking
from fadebench.support import defaults, notices
from fadebench.support.display import working
from fadebench.support.files import write_together
from fadebench.support.notices import Code
from fadebench.support.text import count, some


@options.examples(
    "fadebench rank",
    "fadebench rank italy-2022-pooled --sensitivity",
    "fadebench rank my.xlsx --by length --plugin my_model.py",
    "fadebench rank my.xlsx --fit lin",
)
def rank(
    chosen: PointFlags,
    sources: ModelFlags,
    table: BankFlags,
    databank: options.Databanks = None,
    models: options.ModelNames = None,
    fit: options.Fit = None,
    predictions: options.Predictions = None,
    by: options.By = None,
    refit: Annotated[
        bool, option("Refit every model, and rank by held-out scores.", "--refit")
    ] = False,
    repeats: options.Repeats = None,
    sensitivity: options.Sensitivity = False,
    points: options.PointsFile = None,
    seed: options.Seed = defaults.SEED,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Rank the models on a databank."""
    if repeats is not None and not refit:
        raise fadebench.InputError("--repeats is for the folds of --refit. Give that too.")
    rank_models = partial(fadebench.rank_refitted, repeats=repeats) if refit else fadebench.rank
    with working("Ranking"):
        ranking = rank_models(
            databank or defaults.DATABANK,
            models=values.names(models),
            fit=fit or None,
            by=by,
            predictions=predictions or (),
            sensitivity=sensitivity,
            seed=seed,
            table=table.options(),
            **chosen.arguments() | sources.arguments(),
        )
    emit_ranking(ranking, format_, points, details)


@options.examples(
    "fadebench report my.xlsx --models lin,itu-p530-17 --out report",
    "fadebench report my.xlsx --fit lin --bundle --out paper",
)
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
    bundle: Annotated[
        bool, option("Add copies of the inputs, and a script that runs it again.", "--bundle")
    ] = False,
    models: options.ModelNames = None,
    fit: options.Fit = None,
    predictions: options.Predictions = None,
    by: options.By = None,
    points: options.PointsFile = None,
    seed: options.Seed = defaults.SEED,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Write a comparison report with tables and figures."""
    with working("Writing the report"):
        ranking = fadebench.write_report(
            databank or defaults.DATABANK,
            out=out,
            links=link or (),
            refit=refit,
            timings=timings,
            bundle=bundle,
            command=shlex.join(["fadebench", *context.obj]),
            models=values.names(models),
            fit=fit or None,
            by=by,
            predictions=predictions or (),
            sensitivity=sensitivity,
            seed=seed,
            table=table.options(),
            **chosen.arguments() | sources.arguments(),
        )
    note(f"Wrote {out / 'index.html'}")
    if bundle:
        note(f"{out / 'rerun'} holds copies of your files. Look through it before you send it.")
    emit_ranking(ranking, format_, points, details)


@options.examples(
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
            "Germany and the nine regions, with Italy and raw Germany beside them]",
        ),
    ] = None,
    sensitivity: options.Sensitivity = False,
    models: options.ModelNames = None,
    predictions: options.Predictions = None,
    plot: options.Plot = None,
    out: Annotated[
        Path | None,
        option("Write a page, with its table and figure.", metavar="DIR", group=options.OUTPUT),
    ] = None,
    seed: options.Seed = defaults.SEED,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Say what holds of the models on several databanks."""
    with working("Comparing"):
        result = fadebench.compare(
            databanks or None,
            models=values.names(models),
            predictions=predictions or (),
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
    emit_comparison(result, format_, details)


@options.examples(
    "fadebench check baseline.json --update --points points.csv --timings",
    "fadebench check baseline.json --junit accuracy.xml",
)
def check(
    chosen: PointFlags,
    sources: ModelFlags,
    table: BankFlags,
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE.json", help="The stored scores.")],
    update: Annotated[bool, option("Rewrite the baseline.", "--update")] = False,
    databank: Annotated[
        list[str] | None, option("The databank. [default: the baseline's]", metavar="DATABANK")
    ] = None,
    allow_improvement: Annotated[
        bool, option("Pass when scores improve.", "--allow-improvement")
    ] = False,
    tolerance: Annotated[
        float | None,
        option(
            f"For rho_V. [default: the baseline's, or {defaults.RHO_V_TOLERANCE}]", metavar="RHO"
        ),
    ] = None,
    eps_tolerance: Annotated[
        float | None,
        option(
            f"For eps_RMS, in dB. [default: the baseline's, or {defaults.EPS_TOLERANCE_DB}]",
            metavar="DB",
        ),
    ] = None,
    points: Annotated[
        Path | None,
        option("With --update, keep every prediction in this CSV or Parquet file.", metavar="FILE"),
    ] = None,
    timings: Annotated[
        bool, option("With --update, also store each model's time.", "--timings")
    ] = False,
    slower: Annotated[
        float | None,
        option(
            f"Fail a model over so many times as slow. [default: the baseline's, or "
            f"{defaults.SLOWER:g}]",
            metavar="TIMES",
        ),
    ] = None,
    junit: Annotated[
        Path | None, option("Write JUnit XML.", metavar="FILE", group=options.OUTPUT)
    ] = None,
    markdown: Annotated[
        Path | None, option("Write a Markdown summary.", metavar="FILE", group=options.OUTPUT)
    ] = None,
    models: options.ModelNames = None,
    by: Annotated[
        str | None, option("Also gate each group of this column.", metavar="COLUMN")
    ] = None,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Gate accuracy and speed against a stored baseline."""
    from fadebench.report import gate_formats
    from fadebench.report.document import Paragraph, Table

    def mark_unfinished(cause: str) -> None:
        """An earlier run's "passed" must not outlive a run that stops, however it stops."""
        texts = (
            (junit, gate_formats.unfinished_junit),
            (markdown, gate_formats.unfinished_markdown),
        )
        write_together(
            {path: text(cause) for path, text in texts if path and gate_formats.is_summary(path)}
        )

    mark_unfinished("See the log.")
    try:
        result = fadebench.check(
            baseline,
            databank=databank or None,
            update=update,
            allow_improvement=allow_improvement,
            rho_v_tolerance=tolerance,
            eps_tolerance_db=eps_tolerance,
            points=points,
            timings=timings,
            slower=slower,
            models=values.names(models),
            by=by,
            table=table.options(),
            **chosen.arguments() | sources.arguments(),
        )
    except (fadebench.InputError, fadebench.PluginError) as error:
        mark_unfinished(str(error))
        raise
    writers = (
        (junit, gate_formats.to_junit),
        (markdown, partial(gate_formats.to_markdown, details=details)),
    )
    write_together({path: write(result) for path, write in writers if path}, result.files)

    def as_table() -> None:
        say(result.verdict)
        for block in gate_formats.summary(result, details=details):
            if isinstance(block, Table):
                show(block, block.caption)
            elif isinstance(block, Paragraph):
                say(block.text)

    notes: list[str] = [*result.notes]
    if not update and result.changes.fails[result.changes.what == "model"].any():
        notes.append(
            "Give --plugin FILE, and leave none of these out of --models. Use --update only if the "
            "model is meant to be gone."
        )
    elif not result.passed:
        rows = "" if details else " --details has every row."
        notes.append(f"If that is intended, run again with --update.{rows}")
    flags = gate_formats.limits(result, details=details)
    emit(format_, result.to_dict, result.changes, as_table, flags=flags, notes=notes)
    raise typer.Exit(0 if result.passed else 1)


@options.examples("fadebench time --simulate 10000 --models lin,livieratos")
def time(
    sources: ModelFlags,
    table: BankFlags,
    databank: options.Databanks = None,
    simulate: Annotated[
        int | None, option("Use this many simulated links instead.", metavar="LINKS")
    ] = None,
    repeats: Annotated[
        int, option("Timed runs of each model.", metavar="N")
    ] = defaults.TIMING_REPEATS,
    where: options.Where = None,
    models: options.ModelNames = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Time each model, plugins included."""
    from fadebench.report import tables

    result = fadebench.time_models(
        databank or defaults.DATABANK,
        simulate=simulate,
        where=where or (),
        repeats=repeats,
        models=values.names(models),
        table=table.options(),
        **sources.arguments(),
    )
    facts = result.attrs

    def as_table() -> None:
        source = "simulated links" if simulate else facts["databank"]["name"]
        source += f", where {some(where)}" if where else ""
        say(f"{count(facts['points'], 'point')} of {source}, on {facts['machine']}.")
        show(tables.timings(result))

    notes = []
    if facts["points"] < 10_000:
        notes.append(
            notices.note(
                Code.FEW_POINTS, "So few points time mostly overhead; try --simulate 100000."
            )
        )
    emit(
        format_,
        lambda: with_notices({"models": result}, notes) | facts,
        result,
        as_table,
        notes=notes,
        failures=facts["failures"],
    )


@options.examples("fadebench models --plugin my_model.py")
def models(plugin: options.Plugin = None, format_: options.FormatOption = Format.table) -> None:
    """List the models, with their ranges and evidence."""
    from fadebench.registry.discovery import BUILT_IN

    found = fadebench.list_models(plugins=plugin or ())

    def as_table() -> None:
        for row in found.itertuples():
            ranges = (
                f"{name} from {low:g}" if high == math.inf else f"{name} {low:g} to {high:g}"
                for name, (low, high) in row.ranges.items()
            )
            # A whole table of coefficients would not fit the line.
            scalars = {k: v for k, v in row.options.items() if not isinstance(v, tuple | list)}
            settings = row.coefficients | scalars
            facts = {
                "": row.summary,
                "Reference": row.reference,
                "Range": some(ranges) or "none stated",
                "Evidence": row.evidence,
                "Fitted on": row.fitted_on,
                "Settings": some((f"{k}={v}" for k, v in settings.items()), 20),
                "From": "" if row.origin == BUILT_IN else row.origin,
            }
            entry(f"{row.name} (also {some(row.aliases)})" if row.aliases else row.name, facts)

    emit(
        format_,
        lambda: with_notices({"models": found}),
        found,
        as_table,
        failures=found.attrs["failures"],
    )
