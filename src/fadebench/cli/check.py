"""`fadebench check`."""

from pathlib import Path
from typing import Annotated

import typer

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import BankFlags, Format, ModelFlags, PointFlags, option
from fadebench.cli.shared.output import emit, say, show
from fadebench.support.files import write_together

EXAMPLES = (
    "fadebench check baseline.json --update",
    "fadebench check baseline.json --junit accuracy.xml",
)
_ALWAYS = ("In-sample:", "Warning:")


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
        float | None, option("For rho_V. [default: the baseline's, or 0.0001]", metavar="RHO")
    ] = None,
    eps_tolerance: Annotated[
        float | None,
        option("For eps_RMS, in dB. [default: the baseline's, or 0.001]", metavar="DB"),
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
    format_: options.FormatOption = Format.table,
) -> None:
    """Gate accuracy against a stored baseline."""
    from fadebench.report import gate_formats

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
            models=values.names(models),
            by=by,
            table=table.options(),
            **chosen.arguments() | sources.arguments(),
        )
    except (fadebench.InputError, fadebench.PluginError) as error:
        mark_unfinished(str(error))
        raise
    writers = ((junit, gate_formats.to_junit), (markdown, gate_formats.to_markdown))
    write_together({path: write(result) for path, write in writers if path}, result.files)

    def as_table() -> None:
        say(result.verdict)
        show(gate_formats.changes_table(result))

    notes = list(result.notes)
    if result.changes.finding.str.startswith("vanished (a plugin").any():
        notes.append("Give --plugin FILE. Use --update only if the model is meant to be gone.")
    elif not result.passed:
        notes.append("If the changes are intended, run again with --update.")
    # Flags on the data matter only beside a score, but one that is in-sample is always told.
    flags = [flag for flag in result.flags if len(result.changes) or flag.startswith(_ALWAYS)]
    emit(format_, result.to_dict, result.changes, as_table, flags=flags, notes=notes)
    raise typer.Exit(0 if result.passed else 1)
