"""Printing a ranking, for `rank`, `report` and `neighbours`."""

from functools import partial
from pathlib import Path

import fadebench
from fadebench.cli.shared.options import Format
from fadebench.cli.shared.output import emit, left_out, say, show
from fadebench.phrases import count, some


def emit_ranking(ranking: "fadebench.Ranking", format_: Format, points: Path | None) -> None:
    """Print a ranking in any format, and write its points if a file is named."""
    from fadebench.databank.about import as_shown

    if points:
        from fadebench.databank.write import write_table

        write_table(ranking.points(), points, ranking._files)
    table, about = ranking.table, ranking._bank.about
    flags = list(dict.fromkeys([*ranking.flags, *as_shown(about.caveats)]))
    flags += left_out(ranking.left_out)
    if len(beyond := table[(table.outside_range > 0) & table["rank"].notna()]):
        counts = (f"{row.name} ({row.outside_range:,})" for row in beyond.itertuples())
        flags.append(f"Points outside a model's range: {some(counts, 20)}.")
    if about.attribution:
        flags.append(about.attribution)
    emit(
        format_,
        ranking.to_dict,
        (table if ranking.groups is None else ranking.groups).assign(data=ranking.data),
        partial(_print_ranking, ranking),
        flags=flags,
        notes=ranking.notes,
        failures=ranking.failures,
    )


def _print_ranking(ranking: "fadebench.Ranking") -> None:
    from fadebench.report import tables

    table = ranking.table
    ranked = table[table["rank"].notna()]
    bank = ranking._bank
    say(f"{bank.name}: {bank.about.title}" if bank.about.title else bank.name)
    if len(ranked):
        first = ranked.iloc[0]
        extent = f"{count(first.n, 'point')} at {count(ranking.sites, 'site')}"
        if first.n_censored:
            extent += f", of which {first.n_censored:,} are lower bounds"
        say(f"{extent}. Lower is better; a negative bias predicts too little.")
        show(tables.standings(table, narrow=True))
        if ranked.tied_with_leader[1:].any():
            say("= cannot be told from the leader")
        if first.n_censored:
            counts = (f"{row.name} {row.below_bound:,}" for row in ranked.itertuples())
            say(f"Predictions under their lower bound: {some(counts, 30)}.")
    for row in table[table["rank"].isna()].itertuples():
        covers = f" covers {tables.share(row.coverage)}" if row.coverage < 1 else ""
        say(f"Not ranked: {row.name}{covers}: {row.reason}.")
    if "one_factor_rho_v" in table:
        show(tables.refit_gains(table), "rho_V before and after the refit, and its verdicts:")
    if len(ranked) and ranking.levels.percent_time.nunique() > 1:
        by_level = tables.matrix(ranking.levels, "percent_time", "rho_v", list(ranked.name), "", "")
        by_level.cells.columns = by_level.cells.columns.str.removesuffix(" %")
        show(by_level, "rho_V by percentage of time:")
    if ranking.groups is not None and len(ranking.groups):
        by_group = tables.matrix(ranking.groups, "group", "rho_v", list(ranked.name), "", "")
        show(by_group, f"rho_V by {ranking.options['by']}:")
    if ranking.sensitivity is not None and len(ranking.sensitivity):
        show(tables.assumptions(ranking.sensitivity), "With one assumption changed at a time:")
        show(tables.places(table))
    say()
    say(ranking.verdict)
