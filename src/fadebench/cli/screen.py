"""What `rank`, `refit` and `compare` print: one screen, or with `--details` everything.

A screen has the verdict, what the data is, one table, every warning, and the data's credit. What
room is left goes to the table's rows, and to the caveats that most change how to read it. The same
is printed to a terminal and to a pipe, so that a log holds what its user saw.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import fadebench
from fadebench.cli.options import Format
from fadebench.cli.output import bullet_lines, emit, left_out, table_lines, text_lines
from fadebench.support import defaults
from fadebench.support.notices import Code, Notice, Severity, with_databank_names
from fadebench.support.text import count, some, together

if TYPE_CHECKING:
    import pandas as pd

    from fadebench.report.tables import Lineup

SCREEN_LINES = 35
COMPARISON_LINES = 45
# Caveats give way before a table gets shorter than the first; it never gets shorter than the last.
_WANTED_ROWS = 8
_MIN_ROWS = 3
# The caveats that are shown while there is room, the weightiest first.
_SHOWN_IF_ROOM = (
    Code.NOT_SEPARABLE,
    Code.NOT_CONVERGED,
    Code.FIT_METHOD,
    Code.CARRIED_TO_ANNUAL,
    Code.SIGNAL_SUMMARY,
    Code.NO_RAIN_SENSOR,
    Code.MAP_RAIN,
    Code.FITTED_ON_SAME_RAIN,
    Code.NOT_BLIND,
    Code.SHARED_WEATHER,
    Code.POINTS_DECLINED,
    Code.ANTENNA_NOT_CORRECTED,
    Code.PATHS_AS_SITES,
    Code.DAYS_NOT_RESAMPLED,
    Code.HOLD_OUT_WEAK,
    Code.POORLY_DETERMINED,
    Code.FEW_SITES,
    Code.FEW_POINTS,
    Code.DAYS_RESAMPLED,
)
Lines = list[str]


def _fit_to_screen(
    answer: Callable[[int], Lines],
    n_rows: int,
    caveats: Sequence[Notice],
    banks: Iterable["fadebench.Databank"],
    closing: Callable[[int], list[str]],
    room: int,
) -> Lines:
    """The fullest form that fits; or else the shortest, since no warning is ever dropped.

    `answer` gives the lines above the caveats, with so many rows in its table. `closing` gives the
    items below them, from the number of caveats that are not shown.
    """
    from fadebench.databank.load import built_in
    from fadebench.report.tables import is_urgent

    # Whoever gave their own databank a caveat meant it to stand with every result.
    users_banks = [bank for bank in banks if not set(bank.files) & set(built_in().values())]
    stated = [caveat for bank in users_banks for caveat in bank.about.caveats]
    urgent = [
        caveat
        for caveat in caveats
        if is_urgent(caveat) or (caveat.code is Code.DATABANK_CAVEAT and caveat in stated)
    ]
    urgent.sort(key=lambda caveat: caveat.level is not Severity.WARNING)
    weighty = [caveat for code in _SHOWN_IF_ROOM for caveat in caveats if caveat.code is code]
    # The manual describes the built-in databanks, but only the caveats describe one of the user's.
    others = caveats if users_banks else []
    optional = [caveat for caveat in dict.fromkeys([*weighty, *others]) if caveat not in urgent]

    def remarks(n_optional: int) -> Lines:
        shown = [*urgent, *optional[:n_optional]]
        return bullet_lines([*shown, *closing(len(caveats) - len(shown))])

    n_optional = len(optional)
    answer = cache(answer)  # To lay out a table takes as long as to score a model.
    least_answer = answer(min(n_rows, _WANTED_ROWS))
    while n_optional and len(least_answer) + len(remarks(n_optional)) > room:
        n_optional -= 1
    below = remarks(n_optional)
    room_above = room - len(below)
    if len(answer(n_rows)) > room_above:
        fewer = range(_MIN_ROWS + 1, n_rows)
        n_fitting = bisect_right(fewer, room_above, key=lambda n_shown: len(answer(n_shown)))
        n_rows = min(n_rows, _MIN_ROWS + n_fitting)
    return answer(n_rows) + below


def _room(lines: int, notes: Iterable[str]) -> int:
    """Notes go to standard error, but share the screen."""
    return lines - sum(len(text_lines(note)) for note in notes)


def _print(lines: Callable[[], Lines]) -> Callable[[], None]:
    return lambda: print(*lines(), sep="\n")


def _details_hint(n_caveats: int, *others: str) -> str:
    additions = [*others, count(n_caveats, "more caveat")] if n_caveats else others
    return f"--details adds {together(additions)}."


def _credits(*banks: "fadebench.Databank") -> list[str]:
    return list(filter(None, dict.fromkeys(bank.about.attribution for bank in banks)))


def emit_ranking(
    ranking: "fadebench.Ranking", format_: Format, points: Path | None, details: bool
) -> None:
    """Print a ranking in any format, and write its points if a file is named."""
    from fadebench.report import tables

    if points:
        from fadebench.databank.write import write_table

        write_table(ranking.points(), points, ranking.evaluation.files)
    caveats = tables.caveats(ranking)
    credit = _credits(ranking.evaluation.bank)
    every_remark = [*caveats, *left_out(ranking.left_out), *_outside_ranges(ranking), *credit]

    def lines() -> Lines:
        lineup = tables.Lineup(ranking)
        n_rows = len(lineup.ranked)
        if details:
            answer = _ranking_lines(ranking, lineup, n_rows)
            return answer + _ranking_details(ranking, lineup) + bullet_lines(every_remark)

        def closing(n_caveats: int) -> list[str]:
            tried = ["each assumption"] if ranking.sensitivity is not None else []
            hint = _details_hint(n_caveats, "each level's scores", *tried)
            return [*_fit_hints(ranking), *left_out(ranking.left_out), *credit, hint]

        answer_with = partial(_ranking_lines, ranking, lineup)
        room = _room(SCREEN_LINES, ranking.notes)
        return _fit_to_screen(
            answer_with, n_rows, caveats, [ranking.evaluation.bank], closing, room
        )

    frame = ranking.table if ranking.groups is None else ranking.groups
    emit(
        format_,
        ranking.to_dict,
        frame.assign(data=ranking.data),
        _print(lines),
        flags=every_remark if format_ == Format.csv else (),
        notes=ranking.notes,
        failures=ranking.failures,
    )


def _fit_hints(ranking: "fadebench.Ranking") -> list[str]:
    """An author who forgot to fit would take the score of a guess for that of the formula."""
    from fadebench.registry.declarations import is_unpublished

    guesses = [
        prediction.model.name
        for prediction in ranking.evaluation.predictions
        if is_unpublished(prediction.model)
        and not (prediction.repeats or prediction.model.training)
    ]
    if not guesses or "fit" not in ranking.options:
        return []
    return [f"Scored with its defaults, and not fitted: {some(guesses)}. --fit NAME fits one."]


def _outside_ranges(ranking: "fadebench.Ranking") -> list[str]:
    table = ranking.table
    outside = table[(table.outside_range > 0) & table["rank"].notna()]
    numbers = [f"{row.name} ({row.outside_range:,})" for row in outside.itertuples()]
    return [f"Points outside a model's range: {some(numbers, 20)}."] if numbers else []


def _ranking_lines(ranking: "fadebench.Ranking", lineup: "Lineup", n_rows: int) -> Lines:
    """The verdict, and the leading models with the user's own and P.530; then any groups."""
    from fadebench.report import tables

    always = {lineup.first_of.get(name) for name in (*lineup.own, defaults.REFERENCE_MODEL)}
    names = [name for row, name in enumerate(lineup.ranked) if row < n_rows or name in always]
    order = [lineup.labels[name] for name in names]
    every_model = lineup.shown(ranking.table)
    table = every_model[every_model.name.isin(order)]

    lines = text_lines(ranking.verdict) + text_lines(tables.extent(ranking))
    if names:
        standings = tables.standings(table, narrow=True)
        legend = ["A negative bias predicts too little."]
        if tables.could_also_be_best(table).any():
            legend.insert(0, "= could be the best.")
        if ranking.sensitivity is not None:
            legend.append("Places are the best to the worst under other assumptions.")
        if len(names) < len(lineup.ranked):
            legend.append(f"{len(lineup.ranked) - len(names)} more with --details.")
        lines += table_lines(standings) + text_lines(" ".join(legend))
    lines += _unranked_lines(every_model)
    for row in ranking.table[ranking.table.name.isin(ranking.evaluation.fits)].itertuples():
        title = (
            f"The final coefficients of {row.name}, fitted on all the data. Their in-sample "
            f"rho_V, which is no test, is {row.in_sample_rho_v:.3f}."
        )
        lines += table_lines(tables.final_coefficients(ranking, row.name), title)
    if "one_factor_rho_v" in table:
        lines += table_lines(tables.refit_gains(table), "rho_V before and after the refit:")
        for reason in tables.reasons_for_withholding(table):
            lines += text_lines(f"A verdict is withheld where {reason}.")
    if ranking.groups is not None and len(ranking.groups):
        by_group = tables.matrix(lineup.shown(ranking.groups), "group", "rho_v", order)
        lines += table_lines(by_group, f"rho_V by {ranking.options['by']}:")
    return lines


def _unranked_lines(table: "pd.DataFrame") -> Lines:
    from fadebench.report import tables

    lines = []
    unranked = table[table["rank"].isna()]
    for (coverage, reason), names in unranked.groupby(["coverage", "reason"], sort=False).name:
        covers = f" (covers {tables.share(coverage)})" if coverage < 1 else ""
        lines += text_lines(f"Not ranked: {some(names, 20)}{covers}: {reason}.")
    return lines


def _ranking_details(ranking: "fadebench.Ranking", lineup: "Lineup") -> Lines:
    from fadebench.report import tables

    table = lineup.shown(ranking.table)
    ranked = table[table["rank"].notna()]
    lines = []
    if len(ranked) and ranked.n_censored.iloc[0]:
        numbers = (f"{row.name} {row.below_bound:,}" for row in ranked.itertuples())
        lines += text_lines(f"\nPredictions under their lower bound: {some(numbers, 30)}.")
    if len(ranked) and ranking.levels.percent_time.nunique() > 1:
        levels = lineup.shown(ranking.levels)
        by_level = tables.matrix(levels, "percent_time", "rho_v", lineup.order)
        by_level.cells.columns = by_level.cells.columns.str.removesuffix(" %")
        lines += table_lines(by_level, "rho_V by percentage of time:")
    if ranking.sensitivity is not None and len(ranking.sensitivity):
        assumptions = tables.assumptions(ranking.sensitivity)
        lines += table_lines(assumptions, "With one assumption changed at a time:")
        lines += table_lines(tables.places(table))
    return lines


def emit_refit(
    refit: "fadebench.Refit", format_: Format, details: bool, notes: Sequence[str]
) -> None:
    """Print a refit in any format. `notes` are the command's own."""
    from fadebench.databank.about import as_shown

    assert refit.evaluation is not None
    about = refit.databank
    bank = refit.evaluation.bank
    # What was assumed in reading is always told. The fit's own notes are caveats on its table.
    of_reading = refit.evaluation.sample.notes
    of_fit = [note for note in refit.notes if note not in of_reading]
    caveats = _with_test_caveats([*of_fit, *refit.flags, *as_shown(about["caveats"])], refit)
    closing = [*left_out(refit.left_out), *_credits(bank)]
    closing += _test_data(refit)
    notes = [*of_reading, *notes]

    def lines() -> Lines:
        if details:
            return _refit_details(refit) + bullet_lines([*caveats, *closing])

        def closing_with_hint(n_caveats: int) -> list[str]:
            return [*closing, _details_hint(n_caveats, "intervals", "diagnostics")]

        answer = _refit_lines(refit, refit.summary)
        room = _room(SCREEN_LINES, notes)
        return _fit_to_screen(lambda _: answer, 0, caveats, [bank], closing_with_hint, room)

    frame = refit.levels if len(refit.levels) else refit.coefficients
    emit(
        format_,
        refit.to_dict,
        frame.assign(data=about["data"]),
        _print(lines),
        flags=[refit.verdict, *caveats, *closing] if format_ == Format.csv else (),
        notes=notes,
        failures=refit.failures,
    )


def _with_test_caveats(of_training: list[Notice], refit: "fadebench.Refit") -> list[Notice]:
    """Every caveat once. One that holds for a test databank names all those that it holds for."""
    of_tests = [(test["databank"]["name"], test["flags"]) for test in refit.tests]
    in_any_test = {flag for _, flags in of_tests for flag in flags}
    unshared = [caveat for caveat in dict.fromkeys(of_training) if caveat not in in_any_test]
    shared = [caveat for caveat in of_training if caveat in in_any_test]
    return unshared + with_databank_names([(refit.databank["name"], shared), *of_tests])


def _test_data(refit: "fadebench.Refit") -> list[str]:
    """What each test databank is, and its credit, since the verdict gives a score on it."""
    lines = []
    for test in refit.tests:
        about = test["databank"]
        licence = f" Licence: {about['licence']}" if about["licence"] else ""
        is_new = about["credit"] and about["credit"] != refit.databank["credit"]
        credit = f" {about['credit']}{licence}" if is_new else ""
        lines.append(f"{about['name']}: {about['data']}.{credit}")
    return lines


def _refit_lines(refit: "fadebench.Refit", verdict: str, *, every_level: bool = False) -> Lines:
    from fadebench.report import tables

    about = refit.databank
    method = refit.options["method"]
    lines = text_lines(verdict)
    lines += text_lines(
        f"{refit.model.name} (method {method}) on {about['name']}: {about['data']}."
    )
    lines += table_lines(tables.refit_values(refit, narrow=not every_level))
    if len(refit.levels):
        legend = "The effective length is c1 d_ITU^c2 L^c3."
        if not refit.levels.fitted.all():
            legend += " * not fitted." if every_level else " Other levels keep Table 1."
        lines += text_lines(legend)
    return lines


def _refit_details(refit: "fadebench.Refit") -> Lines:
    from fadebench.report import tables

    lines = _refit_lines(refit, refit.verdict.replace("\n", "\n\n") + "\n", every_level=True)
    if len(refit.levels):
        lines += text_lines(
            "L is the path's length, and d_ITU its effective length in P.530. 'Paper' is Table 1 "
            "of Livieratos et al. n counts lower bounds too, and R2 needs 8 exact points."
        )
    title = f"rho_V, with one factor of {refit.held_out['factor']:.3f}:"
    if refit.from_guess:
        title = "rho_V:"
    lines += table_lines(tables.refit_scores(refit), title)
    if len(refit.levels):
        clustered = ", clustered by site" if refit.levels.clustered.any() else ""
        title = f"Standard errors and 95 % intervals{clustered}:"
        lines += table_lines(tables.refit_errors(refit), title)
        lines += table_lines(tables.refit_diagnostics(refit), "Diagnostics, in logarithms:")
    return lines


def emit_comparison(comparison: "fadebench.Comparison", format_: Format, details: bool) -> None:
    """Print a comparison in any format."""
    banks = [ranking.evaluation.bank for ranking in comparison.rankings.values()]
    every_remark = [*comparison.flags, *_credits(*banks)]

    def lines() -> Lines:
        if not details:
            return _comparison_screen(comparison)
        answer = _comparison_lines(comparison, len(comparison.table))
        for finding in comparison.details:
            answer += text_lines(f"\n{finding}")
        return answer + bullet_lines(every_remark)

    data = {name: ranking.data for name, ranking in comparison.rankings.items()}
    emit(
        format_,
        comparison.to_dict,
        comparison.table.assign(data=comparison.table.databank.map(data)),
        _print(lines),
        flags=every_remark if format_ == Format.csv else (),
        notes=comparison.notes,
        failures=comparison.failures,
    )


def _comparison_screen(comparison: "fadebench.Comparison") -> Lines:
    """Databanks that are only for contrast wait for `--details`, and their warnings with them."""
    from fadebench.scoring.comparison import flags_of

    counted = {name: comparison.rankings[name] for name in comparison.counted}
    table = comparison.table[comparison.table.databank.isin(counted)]
    evidence = replace(comparison, rankings=counted, table=table, flags=flags_of(counted))
    for_contrast = [name for name in comparison.rankings if name not in counted]
    credits_ = _credits(*(ranking.evaluation.bank for ranking in counted.values()))

    def closing(n_caveats: int) -> list[str]:
        hint = _details_hint(n_caveats, "the findings")
        if for_contrast:
            hint += f" For contrast, it adds {together(for_contrast)}, with their own warnings."
        return [*credits_, hint]

    answer_with = partial(_comparison_lines, evidence)
    room = _room(COMPARISON_LINES, comparison.notes)
    return _fit_to_screen(answer_with, table.name.nunique(), evidence.flags, [], closing, room)


def _comparison_lines(comparison: "fadebench.Comparison", n_rows: int) -> Lines:
    from fadebench.report import tables

    lines = text_lines(comparison.verdict)
    for letter, (name, ranking) in zip(tables.letters(), comparison.rankings.items(), strict=False):
        extent = f"{count(ranking.table.n.iloc[0], 'point')} at {count(ranking.sites, 'site')}"
        extent += "" if name in comparison.counted else "; for contrast only"
        lines += text_lines(f"{name}: {ranking.data}; {extent}.", indent=f"{letter}  ")
    table = tables.comparison(comparison, most_rows=n_rows)
    places = "the best to the worst place" if comparison.options["sensitivity"] else "the place"
    legend = f"rho_V, and {places}. Lower is better."
    if table.cells.iloc[:, 1:].map(lambda cell: cell.startswith("*")).any(axis=None):
        legend += " * in-sample."
    n_hidden = tables.merged(comparison).label.nunique() - len(table.cells)
    if n_hidden:
        legend += f" {n_hidden} more with --details."
    return lines + table_lines(table) + text_lines(legend)
