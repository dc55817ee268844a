"""The tables of fitted coefficients, for a paper.

A model that the ranking fitted has its *final* coefficients, from all the data. Their score is
in-sample, so each table gives it beside the held-out score that the other tables use. A model from
a coefficient file has the values of that file, with what the file says of its test.
"""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from fadebench.fitting.regression import clusters
from fadebench.fitting.result import FullFit, Refit
from fadebench.registry.declarations import has_livieratos_table, is_unpublished
from fadebench.registry.model import FACTOR, Model
from fadebench.report import tables
from fadebench.report.document import Table, number
from fadebench.scoring.ranking import Ranking
from fadebench.support.text import count


def coefficient_tables(ranking: Ranking, refit: Refit | None) -> Iterator[Table]:
    """One for each fitted model, and for the Livieratos `refit` if there is one."""
    fits = ranking.evaluation.fits
    labels = tables.labels_of(ranking.evaluation.models)
    of_levels = []
    others = []
    for model in ranking.evaluation.models:
        label = labels[model.name]
        if model.name in fits:
            fit = fits[model.name]
            caption = f"The final coefficients of {label}."
            scores = _scores(ranking, model.name)
            if fit.levels.empty:
                others.append(_final_coefficients(ranking, fit, caption, scores))
            else:
                of_levels.append(_table_1(fit.levels, caption, scores))
        elif model.training and not model.learner:
            others.append(_from_file(model, label))
    if refit is not None:
        caption = "The refitted coefficients of the Livieratos model."
        of_levels.append(_table_1(refit.levels, caption, refit.verdict))

    for of_one_kind in (others, of_levels):
        for index, table in enumerate(of_one_kind, 1):
            yield table if index == 1 else replace(table, name=f"{table.name}-{index}")


def _scores(ranking: Ranking, name: str) -> str:
    row = ranking.table[ranking.table.name == name].iloc[0]
    text = (
        f"These are fitted on all the data, where their in-sample rho_V, which is no test, is "
        f"{number(row.in_sample_rho_v)}."
    )
    if pd.isna(row.rho_v):
        return f"{text} There is no held-out score: {row.reason}."
    return f"{text} On held-out sites, as in the other tables, rho_V is {number(row.rho_v)}."


def _final_coefficients(ranking: Ranking, fit: FullFit, caption: str, scores: str) -> Table:
    rows = fit.coefficients
    cells = {
        "coefficient": list(rows.name),
        "value": [number(value, "#.4g").rstrip(".") for value in rows.value],
    }
    notes = [scores]
    if rows.se.notna().any():
        errors = tables.standard_errors(rows, "value", "#.2g")
        cells["standard error"] = [error.rstrip(".") for error in errors]
        cells["95 % interval"] = tables.intervals(rows, "value", ".3g")
        if clusters(ranking.evaluation.sample.site[fit.used]) is not None:
            notes.append("Standard errors are clustered by site.")
    if rows.se.isna().any():
        notes.append(
            "A value has no standard error if it is at a bound, or the data cannot give one."
        )
    if tables.too_wide(rows, "value").any():
        notes.append(tables.TOO_WIDE_LEGEND)
    numbers = rows.rename(columns={"published": "default"})
    return Table("coefficients", caption, pd.DataFrame(cells), numbers, note=" ".join(notes))


def _table_1(levels: pd.DataFrame, caption: str, scores: str) -> Table:
    fitted = levels[levels.fitted]
    cells = {"% of time": [f"{level:.4g}" for level in fitted.percent_time]}
    has_errors = fitted.se_c2.notna().any()
    for name in ("c1", "c2", "c3"):
        cells[name] = [number(value, ".4f") for value in fitted[name]]
        if has_errors:
            cells[f"se {name}"] = tables.standard_errors(fitted, name, ".2f")
    cells["R², %"] = [number(100 * value, ".1f") for value in fitted.r2]
    cells["points"] = [f"{n:,}" for n in fitted.n]

    notes = [
        "The effective length is c1 d_ITU^c2 d^c3. The layout is that of Table 1 of Livieratos et "
        "al., which is from other data. R² is of the logarithms, and in-sample."
    ]
    if has_errors:
        notes.append("'se' is the standard error.")
    if tables.too_wide(fitted, "c1").any():
        notes.append(tables.TOO_WIDE_LEGEND)
    n_unfitted = len(levels) - len(fitted)
    if n_unfitted:
        notes.append(f"Too few points are at {count(n_unfitted, 'other level')}.")
    numbers = fitted[["percent_time", "c1", "c2", "c3", "r2", "n", "se_c1", "se_c2", "se_c3"]]
    return Table("table-1", caption, pd.DataFrame(cells), numbers, note=" ".join([*notes, scores]))


def _from_file(model: Model, label: str) -> Table:
    training = model.training
    assert training is not None
    if has_livieratos_table(model) and "table" in model.settings:
        rows = [[f"{level:g}", *values] for level, *values in model.settings["table"]]
        frame = pd.DataFrame(rows, columns=["% of time", "c1", "c2", "c3"])
    else:
        defaults = {FACTOR: 1.0} | replace(model, settings={}).coefficients
        rows = [[name, defaults.get(name), value] for name, value in model.coefficients.items()]
        frame = pd.DataFrame(rows, columns=["coefficient", "before", "fitted"])
    caption = f"The coefficients of {label}, fitted on {training.about.get('name')}."
    table = tables.listing("coefficients", caption, frame)
    # Where a search started is no result.
    cells = table.cells.drop(columns=["before"] * is_unpublished(model), errors="ignore")
    return replace(table, cells=cells, note=training.verdict)
