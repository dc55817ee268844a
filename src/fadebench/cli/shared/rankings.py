"""Printing a ranking, for `rank`, `report` and `neighbours`."""

import sys
from functools import partial
from pathlib import Path

import fadebench
from fadebench.cli.shared.options import Format
from fadebench.cli.shared.output import emit, left_out, say, show
from fadebench.support.text import count, some


def emit_ranking(
    ranking: "fadebench.Ranking", format_: Format, points: Path | None, details: bool
) -> None:
    """Print a ranking in any format, and write its points if a file is named."""
    from fadebench.report import tables

    if points:
        from fadebench.databank.write import write_table

        write_table(ranking.points(), points, ranking.evaluation.files)
    flags = _all_flags(ranking)
    # On a screen the caveats would push the answer off its top. A file or a log keeps them all.
    if format_ == Format.table and sys.stdout.isatty() and not details:
        urgent = [flag for flag in flags if tables.is_urgent(flag)]
        more = len(flags) - len(urgent)
        flags = [*urgent, f"--details adds {count(more, 'caveat')} and the scores by level."]
    emit(
        format_,
        ranking.to_dict,
        (ranking.table if ranking.groups is None else ranking.groups).assign(data=ranking.data),
        partial(_print_ranking, ranking, details),
        flags=flags,
        notes=ranking.notes,
        failures=ranking.failures,
    )


def _all_flags(ranking: "fadebench.Ranking") -> list[str]:
    from fadebench.report import tables

    table, flags = ranking.table, [*tables.caveats(ranking), *left_out(ranking.left_out)]
    if len(beyond := table[(table.outside_range > 0) & table["rank"].notna()]):
        counts = (f"{row.name} ({row.outside_range:,})" for row in beyond.itertuples())
        flags.append(f"Points outside a model's range: {some(counts, 20)}.")
    return [*flags, *filter(None, [ranking.evaluation.bank.about.attribution])]


def _print_ranking(ranking: "fadebench.Ranking", details: bool) -> None:
    """The answer first, then what it rests on, then whatever else was asked for."""
    from fadebench.report import tables
    from fadebench.report.tables import Lineup

    lineup = Lineup(ranking)
    table = lineup.shown(ranking.table)
    ranked = table[table["rank"].notna()]
    say(ranking.verdict)
    say(tables.extent(ranking))
    if len(ranked):
        show(tables.standings(table, narrow=True))
        tied = " = cannot be told from the leader." if ranked.tied_with_leader[1:].any() else ""
        say(f"A negative bias predicts too little.{tied}")
    unranked = table[table["rank"].isna()]
    for (coverage, reason), names in unranked.groupby(["coverage", "reason"], sort=False).name:
        covers = f" (covers {tables.share(coverage)})" if coverage < 1 else ""
        say(f"Not ranked: {some(names, 20)}{covers}: {reason}.")
    if "one_factor_rho_v" in table:
        show(tables.refit_gains(table), "rho_V before and after the refit, and its verdicts:")
    if details and len(ranked) and ranked.n_censored.iloc[0]:
        counts = (f"{row.name} {row.below_bound:,}" for row in ranked.itertuples())
        say(f"\nPredictions under their lower bound: {some(counts, 30)}.")
    if details and len(ranked) and ranking.levels.percent_time.nunique() > 1:
        by_level = tables.matrix(
            lineup.shown(ranking.levels), "percent_time", "rho_v", lineup.order
        )
        by_level.cells.columns = by_level.cells.columns.str.removesuffix(" %")
        show(by_level, "rho_V by percentage of time:")
    if ranking.groups is not None and len(ranking.groups):
        by_group = tables.matrix(lineup.shown(ranking.groups), "group", "rho_v", lineup.order)
        show(by_group, f"rho_V by {ranking.options['by']}:")
    if ranking.sensitivity is not None and len(ranking.sensitivity):
        show(tables.assumptions(ranking.sensitivity), "With one assumption changed at a time:")
        show(tables.places(table))
