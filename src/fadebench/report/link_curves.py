"""Measured against predicted attenuation on single links, as a figure and as tables."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank.points import Points
from fadebench.errors import PluginError
from fadebench.phrases import percentages, polarization_letter
from fadebench.registry.evaluate import evaluate
from fadebench.report.document import Table, number
from fadebench.report.figures import exceedance_axes, measured_curve
from fadebench.report.lineup import Lineup
from fadebench.report.style import OTHERS, Canvas, short, styles
from fadebench.scoring.ranking import Ranking

_MOST_LEVELS = 13


class LinkCurve(NamedTuple):
    """A link's measured levels, and each model's attenuation at them, by the model's name."""

    link: Any  # Its row of the databank's links.
    role: str
    rows: pd.DataFrame
    rain_mm_h: Floats
    predicted_db: dict[str, Floats]

    @property
    def description(self) -> str:
        """'18 GHz, 5.8 km, H'."""
        link, tilt = self.link, polarization_letter(self.link.tilt_deg).replace("deg", "° tilt")
        return f"{link.frequency_ghz:.4g} GHz, {link.length_km:.4g} km, {tilt}"


def link_curve(ranking: Ranking, lineup: Lineup, link: int, role: str = "") -> LinkCurve:
    """All of a link's measured levels, whether they are scored or not."""
    sample = ranking._sample
    rows = sample.bank.rows[sample.bank.rows.link == link].dropna(subset="attenuation_db")
    points = sample.bank.points(rows.index.to_numpy())
    if sample.options["rain"] == "map":
        points = Points(sample.points.links, points.link_index, percent_time=points.percent_time)
    scored = pd.Index(sample.rows).get_indexer(rows.index)
    predicted = {}
    for name in lineup.labels:
        made = lineup.predictions[name]
        if made.repeats is not None:  # A learned model has only its held-out predictions.
            predicted[name] = np.where(scored >= 0, made.attenuation_db[scored], np.nan)
            continue
        with suppress(PluginError):
            predicted[name] = evaluate(made.model, points).attenuation_db
    predicted = {name: values for name, values in predicted.items() if not np.isnan(values).all()}
    return LinkCurve(sample.bank.links.iloc[link], role, rows, points.rain_rate_mm_h, predicted)


def notable_links(ranking: Ranking, lineup: Lineup) -> dict[int, str]:
    """The links on which the leader's error is the median and the greatest."""
    sample = ranking._sample
    at = np.flatnonzero(ranking._common & ~sample.censored)
    squares = pd.Series(sample.v(lineup.predictions[lineup.ranked[0]].attenuation_db, at) ** 2)
    order = squares.groupby(sample.points.link_index[at]).mean().sort_values(kind="stable").index
    return {order[(len(order) - 1) // 2]: "Typical", order[-1]: "Worst"}


def curves_figure(
    canvas: Canvas, curves: list[LinkCurve], lineup: Lineup, in_colour: list[str]
) -> None:
    """A panel for each link. Models that are not `in_colour` are thin grey lines."""
    looks = styles(lineup.predictions)
    panels = canvas.panels(
        len(curves), 2 if len(curves) in (2, 4) else 3, 2.7 if curves[1:] else 3.4
    )
    for axes, curve in zip(panels, curves, strict=True):
        rows = curve.rows
        measured_curve(canvas, axes, rows.attenuation_db, rows.percent_time, rows.censored)
        for name in sorted(curve.predicted_db, key=lambda name: name not in in_colour):
            dots = {"markersize": 4, "markevery": -(-len(rows) // _MOST_LEVELS)}
            look = looks[name] | dots if name in in_colour else OTHERS
            line = axes.plot(curve.predicted_db[name], rows.percent_time, **look)[0]
            canvas.legend(short(lineup.labels[name]) if name in in_colour else "other models", line)
        name = short(curve.link.link_id, 32)
        axes.set_title(f"{curve.role}: {name}" if curve.role else name)
        axes.set_title(f"{axes.get_title()}\n{curve.description}")
        exceedance_axes(axes, 2.5 * rows.attenuation_db.max())


def curve_table(curve: LinkCurve, lineup: Lineup, name: str, scored: Floats) -> Table:
    """A column for each level: the measurement, each prediction, and each one's error."""
    count = len(curve.rows)
    at = np.unique(np.linspace(0, count - 1, min(count, _MOST_LEVELS)).round().astype(int))
    rows = curve.rows.iloc[at]
    measured, is_bound = rows.attenuation_db.to_numpy(), rows.censored.to_numpy()
    predicted = {lineup.labels[model]: db[at] for model, db in curve.predicted_db.items()}

    def line(label: str, values: Floats, spec: str, bound_mark: str = "") -> list[str]:
        marks = np.where(is_bound & ~np.isnan(values), bound_mark, "")
        return [label, *(mark + number(v, spec) for mark, v in zip(marks, values, strict=True))]

    blank = [""] * at.size
    lines = [
        line("Rain, mm/h", curve.rain_mm_h[at], ".1f"),
        line("Measured, dB", measured, ".1f", ">"),
    ]
    lines += [["Predicted, dB", *blank], *(line(n, db, ".1f") for n, db in predicted.items())]
    lines += [
        ["Error, dB", *blank],
        *(line(n, db - measured, "+z.1f", "<") for n, db in predicted.items()),
    ]
    cells = pd.DataFrame(lines, columns=["% of time", *(f"{p:.4g}" for p in rows.percent_time)])
    bold = {(1, column) for column in range(at.size + 1)} | {(2, 0), (3 + len(predicted), 0)}

    caption = (
        f"Measured and predicted attenuation of {curve.link.link_id} ({curve.description}). The "
        "error is predicted less measured."
    )
    if is_bound.any():
        caption += " A measurement after > is a lower bound, so its error is an upper one."
    if at.size < count:
        caption += f" These are {at.size} of its {count} levels; the CSV file has them all."
    elif (unscored := rows.percent_time[~rows.percent_time.isin(scored)]).size:
        caption += f" The ranking does not score {percentages(unscored)}."
    return Table(name, caption, cells, _numbers(curve, lineup), bold=bold)


def _numbers(curve: LinkCurve, lineup: Lineup) -> pd.DataFrame:
    base = curve.rows[["percent_time", "censored"]].assign(
        rain_rate_mm_h=curve.rain_mm_h, measured_db=curve.rows.attenuation_db
    )
    base.insert(0, "link_id", curve.link.link_id)
    frames = [
        base.assign(model=name, predicted_db=db, error_db=db - base.measured_db)
        for first, db in curve.predicted_db.items()
        for name in next((group for group in lineup.merged if first in group), [first])
    ]
    return pd.concat(frames or [base])
