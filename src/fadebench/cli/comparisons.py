"""The commands that compare models: rank, report, neighbours, check and time."""

import shlex
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import fadebench
from fadebench.cli import groups
from fadebench.cli.groups import (
    DEFAULT_DATABANK,
    Format,
    ModelFlags,
    PointFlags,
    TableFlags,
    option,
)
from fadebench.cli.output import emit, left_out, note, say, show
from fadebench.files import write_together
from fadebench.phrases import count, some

Points = Annotated[
    Path | None, option("Write every prediction to this CSV, xlsx or Parquet file.", metavar="FILE")
]


def _print_ranking(ranking: "fadebench.Ranking", about: dict[str, str]) -> None:
    from fadebench.report import tables

    table = ranking.table
    ranked = table[table["rank"].notna()]
    say(about["name"] + f": {about['title']}" * bool(about["title"]))
    if len(ranked):
        say(
            f"{count(ranked.n.iloc[0], 'point')} at {count(ranking.sites, 'site')}. Lower is "
            "better."
        )
        show(tables.standings(table))
        if ranked.tied_with_leader[1:].any():
            say("= cannot be told from the leader")
    for row in table[table["rank"].isna()].itertuples():
        say(f"Not ranked: {row.name} covers {tables.share(row.coverage)}: {row.reason}.")
    if len(ranked) and ranking.levels.percent_time.nunique() > 1:
        by_level = tables.matrix(ranking.levels, "percent_time", "rho_v", list(ranked.name), "", "")
        by_level.cells.columns = by_level.cells.columns.str.removesuffix(" %")
        show(by_level, "rho_V by percentage of time:")
    if ranking.groups is not None and len(ranking.groups):
        by_group = tables.matrix(ranking.groups, "group", "rho_v", list(ranked.name), "", "")
        show(by_group, f"rho_V by {ranking.options['by']}:")
    say()
    say(ranking.verdict)


def _emit_ranking(ranking: "fadebench.Ranking", format_: Format, points: Path | None) -> None:
    if points:
        from fadebench.databank.write import write_table

        write_table(ranking.points(), points, ranking._files)
    table, about = ranking.table, ranking._bank.about
    flags = [*ranking.flags, *about.caveats]
    flags += left_out(ranking.left_out)
    if len(beyond := table[(table.outside_range > 0) & table["rank"].notna()]):
        counts = (f"{row.name} ({row.outside_range:,})" for row in beyond.itertuples())
        flags.append(f"Points outside a model's stated range: {some(counts, 20)}.")
    flags += [about.credit + f" Licence: {about.licence}" * bool(about.licence)] * bool(
        about.credit
    )
    emit(
        format_,
        ranking.to_dict,
        (table if ranking.groups is None else ranking.groups).assign(data=ranking.data),
        partial(_print_ranking, ranking, {"name": ranking._bank.name, "title": about.title}),
        flags=flags,
        notes=ranking.notes,
        failures=ranking.failures,
    )


def rank(
    chosen: PointFlags,
    sources: ModelFlags,
    table: TableFlags,
    databank: groups.Databanks = None,
    models: groups.ModelNames = None,
    by: groups.By = None,
    refit: Annotated[
        bool, option("Refit every model, and rank by held-out scores.", "--refit")
    ] = False,
    points: Points = None,
    seed: groups.Seed = 0,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Rank the models on a databank."""
    ranking = (fadebench.rank_refitted if refit else fadebench.rank)(
        databank or DEFAULT_DATABANK,
        models=groups.names(models),
        by=by,
        seed=seed,
        table=table.options(),
        **chosen.arguments() | sources.arguments(),
    )
    _emit_ranking(ranking, format_, points)


def report(
    context: typer.Context,
    chosen: PointFlags,
    sources: ModelFlags,
    table: TableFlags,
    out: Annotated[Path, option("The folder to write.", metavar="DIR")],
    databank: groups.Databanks = None,
    link: Annotated[list[str] | None, option("Also draw this link's curves.", metavar="ID")] = None,
    refit: Annotated[
        bool, option("Add the refit, and the ranking after refitting.", "--refit")
    ] = False,
    timings: Annotated[bool, option("Add each model's time.", "--timings")] = False,
    models: groups.ModelNames = None,
    by: groups.By = None,
    points: Points = None,
    seed: groups.Seed = 0,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Write a comparison report with tables and figures."""
    options = {"models": groups.names(models), "by": by, "seed": seed, "table": table.options()}
    ranking = fadebench.write_report(
        databank or DEFAULT_DATABANK,
        out=out,
        links=link or (),
        refit=refit,
        timings=timings,
        command=shlex.join(["fadebench", *context.obj]),
        **options | chosen.arguments() | sources.arguments(),
    )
    note(f"Wrote {out / 'index.html'}")
    _emit_ranking(ranking, format_, points)


def neighbours(
    sources: ModelFlags,
    table: TableFlags,
    databank: Annotated[
        list[str] | None, typer.Argument(help="A databank with sites. [default: germany-2018]")
    ] = None,
    methods: Annotated[
        str | None,
        option("Models, frequency-scaling or unchanged.", "--methods", "--models", metavar="A,B"),
    ] = None,
    most: Annotated[
        int, option("The most neighbours that a link is carried to.", "--neighbours")
    ] = 10,
    levels: groups.Levels = None,
    weights: groups.Weights = None,
    by: groups.By = None,
    points: Points = None,
    seed: groups.Seed = 0,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Rank the transformations between neighbouring links."""
    ranking = fadebench.rank_transformations(
        databank or "germany-2018",
        methods=groups.names(methods),
        neighbours=most,
        by=by,
        seed=seed,
        table=table.options(),
        **PointFlags(levels, weights).arguments() | sources.arguments(),
    )
    _emit_ranking(ranking, format_, points)


def check(
    chosen: PointFlags,
    sources: ModelFlags,
    table: TableFlags,
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE.json")],
    update: Annotated[bool, option("Rewrite the baseline.", "--update")] = False,
    databank: Annotated[
        list[str] | None, option("The databank. [default: the baseline's]", metavar="DATABANK")
    ] = None,
    allow_improvement: Annotated[
        bool, option("Pass when scores improve.", "--allow-improvement")
    ] = False,
    tolerance: Annotated[
        float | None, option("For rho_V. [default: the baseline's, or 0.0001]")
    ] = None,
    eps_tolerance: Annotated[
        float | None, option("For eps_RMS, in dB. [default: the baseline's, or 0.001]")
    ] = None,
    junit: Annotated[Path | None, option("Write JUnit XML.", metavar="FILE")] = None,
    markdown: Annotated[Path | None, option("Write a Markdown summary.", metavar="FILE")] = None,
    models: groups.ModelNames = None,
    by: Annotated[
        str | None, option("Also gate each group of this column.", metavar="COLUMN")
    ] = None,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Gate accuracy against a stored baseline."""
    from fadebench.report import gate_formats

    result = fadebench.check(
        baseline,
        databank=databank or None,
        update=update,
        allow_improvement=allow_improvement,
        rho_v_tolerance=tolerance,
        eps_tolerance_db=eps_tolerance,
        models=groups.names(models),
        by=by,
        table=table.options(),
        **chosen.arguments() | sources.arguments(),
    )
    writers = ((junit, gate_formats.to_junit), (markdown, gate_formats.to_markdown))
    write_together({path: write(result) for path, write in writers if path}, result.files)

    def as_table() -> None:
        say(result.verdict)
        show(gate_formats.changes_table(result))

    hint = ["If the changes are intended, run again with --update."] * (not result.passed)
    flags = result.flags * bool(len(result.changes))
    emit(
        format_, result.to_dict, result.changes, as_table, flags=flags, notes=[*result.notes, *hint]
    )
    raise typer.Exit(0 if result.passed else 1)


def time(
    sources: ModelFlags,
    table: TableFlags,
    databank: groups.Databanks = None,
    simulate: Annotated[
        int | None, option("Use this many simulated links instead.", metavar="LINKS")
    ] = None,
    repeats: Annotated[int, option("Timed runs of each model.")] = 5,
    models: groups.ModelNames = None,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Time each model, plugins included."""
    from fadebench.report import tables

    result = fadebench.time_models(
        databank or DEFAULT_DATABANK,
        simulate=simulate,
        repeats=repeats,
        models=groups.names(models),
        table=table.options(),
        **sources.arguments(),
    )
    facts = result.attrs

    def as_table() -> None:
        source = "simulated links" if simulate else facts["databank"]["name"]
        say(f"{count(facts['points'], 'point')} of {source}, on {facts['machine']}.")
        show(tables.timings(result))

    hint = ["So few points time mostly overhead; try --simulate 100000."] * (
        facts["points"] < 10_000
    )
    emit(
        format_,
        lambda: facts | {"models": result},
        result,
        as_table,
        notes=hint,
        failures=facts["failures"],
    )
