"""Printing a ranking, for `rank`, `report` and `neighbours`."""

from functools import partial
from pathlib import Path

import fadebench
from fadebench.cli.shared.options import Format
from fadebench.cli.shared.output import emit, left_out, say, show
from fadebench.phrases import count, some


def emit_ranking(ranking: "fadebench.Ranking", format_: Format, points: Path | None) -> None:
    """Print a ranking in any format, and write its points if a file is named."""
    if points:
        from fadebench.databank.write import write_table

        write_table(ranking.points(), points, ranking._files)
    table, about = ranking.table, ranking._bank.about
    flags = [*ranking.flags, *about.caveats]
    flags += left_out(ranking.left_out)
    if len(beyond := table[(table.outside_range > 0) & table["rank"].notna()]):
        counts = (f"{row.name} ({row.outside_range:,})" for row in beyond.itertuples())
        flags.append(f"Points outside a model's stated range: {some(counts, 20)}.")
    if about.credit:
        flags.append(f"{about.credit} Licence: {about.licence}" if about.licence else about.credit)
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
