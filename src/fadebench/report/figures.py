"""The figures of a comparison report."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank.points import Points, take_links
from fadebench.registry.evaluate import evaluate
from fadebench.registry.tabled import is_tabled
from fadebench.report.document import Table, number
from fadebench.report.style import OTHERS, SMALLEST_POINTS, Canvas, plain_log, short, styles
from fadebench.report.tables import FEWEST_POINTS, IN_SAMPLE_LEGEND, Lineup, too_wide
from fadebench.scoring.ranking import Ranking
from fadebench.support.errors import PluginError
from fadebench.support.text import percentages, polarization_letter

MOST_DOTS = 1500
FEW_LINKS = 6
_PLAIN: dict[str, Any] = {"color": "#8c8c8c", "marker": "."}


def label_of(lineup: Lineup, name: str, width: int = 24, *, below: bool = False) -> str:
    """A model's label, cut to fit. What marks it as held out or in-sample is never cut.

    Where there is no room beside the label, words that mark it go `below`.
    """
    bare = lineup.bare_labels[name]
    marks = lineup.starred(name).removeprefix(bare)
    return short(bare, width) + (marks.replace(" ", "\n", 1) if below else marks)


class Figures:
    """Each public method draws one figure of a ranking on a canvas."""

    def __init__(self, ranking: Ranking, lineup: Lineup) -> None:
        self.ranking, self.sample, self.lineup = ranking, ranking.evaluation.sample, lineup
        self.ranked = ranking.table[ranking.table.name.isin(lineup.ranked)]
        self.predictions = lineup.predictions
        self.looks = styles(self.predictions, lineup.own)
        self.common = np.flatnonzero(ranking.evaluation.common)
        self.exact = self.common[~self.sample.censored[self.common]]
        self.truth = truth_of(self.sample.bank.links.kind[self.sample.links])

    def _thinned(self, at: Ints) -> Ints:
        return (
            at
            if at.size <= MOST_DOTS
            else np.random.default_rng(0).choice(at, MOST_DOTS, replace=False)
        )

    def _bars(
        self,
        canvas: Canvas,
        middle: Any,
        low: Any,
        high: Any,
        label: str,
        limits: tuple[float, float],
    ) -> Any:
        (axes,) = canvas.panels(1, 1, 0.26 * len(self.ranked) + 0.5)
        left, right = limits
        for row, (name, dot, start, end) in enumerate(
            zip(self.ranked.name, middle, low, high, strict=True)
        ):
            look = self.looks[name] if name in self.lineup.picked else _PLAIN
            axes.plot([start, end], [row, row], color=look["color"], linewidth=2, alpha=0.55)
            axes.plot(dot, row, **look | {"linestyle": "none"}, markersize=7)
            # Without an arrowhead, a line that the axis cuts off would seem to end there.
            for edge, arrowhead in ((left, "<"), (right, ">")):
                if start < edge < end:
                    axes.plot(edge, row, marker=arrowhead, color=look["color"], clip_on=False)
        letters = 20 if canvas.narrow else 24
        labels = [
            label_of(self.lineup, name, letters, below=canvas.narrow) for name in self.ranked.name
        ]
        axes.set_yticks(range(len(labels)), labels)
        axes.set(xlabel=label, xlim=limits, ylim=(len(self.ranked) - 0.4, -0.6))
        return axes

    def _cap(self, values: Any) -> float:
        """An axis limit that one wild model cannot stretch."""
        return (
            float(
                1.08
                * min(
                    np.nanmax(np.asarray(values, float), initial=0),
                    3 * self.ranked.rho_v.median() + 1e-3,
                )
            )
            or 1.0
        )

    def standings(self, canvas: Canvas) -> None:
        """rho_V with its interval."""
        table = self.ranked
        has_intervals = table.rho_v_low.notna().any()
        says_nothing = too_wide(table, "rho_v")
        low = table.rho_v_low.mask(says_nothing)
        high = table.rho_v_high.mask(says_nothing)
        label = "ρV with 95 % interval" if has_intervals else "ρV"
        label += "\n(lower is better)" if canvas.narrow else " (lower is better)"
        limit = self._cap([table.rho_v, high])
        axes = self._bars(canvas, table.rho_v, low, high, label, (0, limit))
        for row, rho_v in enumerate(table.rho_v):
            if rho_v > limit:
                remark = ", interval too wide" if says_nothing[row] else ""
                axes.text(limit, row, f"{rho_v:.3g}{remark} →", ha="right", va="center")
            elif says_nothing[row]:
                side = "left" if rho_v < limit / 2 else "right"
                axes.text(rho_v, row, "   interval too wide   ", ha=side, va="center")

    def bias(self, canvas: Canvas) -> None:
        """The mean of V, and its standard deviation either side."""
        mean, spread = self.ranked.mean_v, self.ranked.std_v
        label = "V: mean ± std" if canvas.narrow else "V: mean ± standard deviation"
        limit = self._cap(mean.abs() + spread)
        axes = self._bars(canvas, mean, mean - spread, mean + spread, label, (-limit, limit))
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_title("← too low", loc="left")
        axes.set_title("too high →", loc="right")

    def by_level(self, canvas: Canvas) -> None:
        """rho_V against the percentage of time."""
        (axes,) = canvas.panels(1, 1, 3.0)
        levels = self.ranking.levels[self.ranking.levels.name.isin(self.ranked.name)]
        lines = {
            name: (label_of(self.lineup, name), self.looks[name]) for name in self.lineup.picked
        }
        rho_by_level(canvas, axes, levels, lines)
        axes.set_ylim(0, self._cap(levels.rho_v))

    def _multiples(self, canvas: Canvas, x_label: str, y_label: str) -> dict[str, Any]:
        names = self.lineup.picked
        columns, height = (3, 2.1) if len(names) > 4 else (4, 1.9 if len(names) > 2 else 2.8)
        shared = {"sharex": True, "sharey": True}
        panels = canvas.panels(
            len(names), columns, 1.8 if canvas.narrow else height, narrow_columns=2, **shared
        )
        for axes, name in zip(panels, names, strict=True):
            axes.set_title(label_of(self.lineup, name, 20, below=True))
        for index, axes in enumerate(panels):
            columns = axes.get_subplotspec().get_gridspec().ncols
            if index + columns >= len(panels):
                axes.set_xlabel(x_label)
            if index % columns == 0:
                axes.set_ylabel(y_label)
        return dict(zip(names, panels, strict=True))

    def _dots(self, axes: Any, x: Floats, y: Floats, look: dict[str, Any]) -> Any:
        size, alpha = (3.5, 0.75) if x.size < 200 else (2, 0.35)
        return axes.plot(
            x,
            y,
            **look | {"linestyle": "none"},
            markersize=size,
            alpha=alpha,
            rasterized=x.size > 500,
        )[0]

    def _scatter_limits(self) -> tuple[float, float]:
        measured = self.sample.measured_db[self._thinned(self.common)]
        return measured.min() / 3, measured.max() * 3

    def is_off_scale(self) -> bool:
        """Whether the scatter has predictions that are beyond its axes."""
        at, (low, high) = self._thinned(self.common), self._scatter_limits()
        drawn = np.array([self.predictions[name].attenuation_db[at] for name in self.lineup.picked])
        return bool(((drawn < low) | (drawn > high)).any())

    def scatter(self, canvas: Canvas) -> None:
        """Predicted against measured attenuation."""
        at = self._thinned(self.common)
        measured, bound = self.sample.measured_db[at], self.sample.censored[at]
        limits = self._scatter_limits()
        for name, axes in self._multiples(
            canvas, f"{self.truth.capitalize()} (dB)", "Predicted (dB)"
        ).items():
            axes.plot(limits, limits, color="black", linewidth=0.7)
            predicted = np.clip(self.predictions[name].attenuation_db[at], *limits)
            self._dots(axes, measured[~bound], predicted[~bound], self.looks[name])
            if bound.any():
                look = {
                    "color": "#333333",
                    "marker": ">",
                    "markerfacecolor": "none",
                    "markeredgewidth": 0.6,
                }
                canvas.legend(
                    "lower bound", self._dots(axes, measured[bound], predicted[bound], look)
                )
            axes.set(xlim=limits, ylim=limits)
            plain_log(axes.xaxis)
            plain_log(axes.yaxis)

    def path_factor_points(self) -> Ints:
        """The exact points with rain at the level nearest 0.01 %, among well-filled levels."""
        at = self.exact[self.sample.points.rain_rate_mm_h[self.exact] > 0]
        counts = np.bincount(self.sample.level[at], minlength=self.sample.levels.size)
        distance = np.abs(np.log(self.sample.levels / 0.01)) + 100 * (counts < 0.7 * counts.max())
        return at[self.sample.level[at] == distance.argmin()]

    def path_factor(self, canvas: Canvas) -> None:
        """A/(k Rp^alpha d) against length."""
        points, at = self.sample.points, self._thinned(self.path_factor_points())
        length, gamma = (
            points.length_km[at],
            points.k[at] * points.rain_rate_mm_h[at] ** points.alpha[at],
        )
        measured = self.sample.measured_db[at] / (gamma * length)
        features = np.log([points.frequency_ghz[at], points.rain_rate_mm_h[at]])
        middle = np.abs(features - np.median(features, axis=1, keepdims=True)).sum(axis=0).argmin()
        sweep = np.geomspace(min(length.min(), 0.5), max(length.max(), 10), 60)
        links = take_links(
            points.links, np.full(60, points.link_index[at[middle]]), length_km=sweep
        )
        line = Points(links, np.arange(60), percent_time=np.full(60, points.percent_time[at[0]]))
        limits = (
            min(np.quantile(measured, 0.01), 0.3) / 1.3,
            max(np.quantile(measured, 0.99), 2.5) * 1.3,
        )
        for name, axes in self._multiples(canvas, "Length (km)", "Path factor").items():
            look, prediction = self.looks[name], self.predictions[name]
            grey = self._dots(
                axes, length, measured, {"color": "#333333", "marker": ".", "zorder": 3}
            )
            canvas.legend(self.truth, grey)
            predicted = prediction.attenuation_db[at] / (gamma * length)
            # Hollow, so that they differ from the measurements in grey too.
            self._dots(axes, length, predicted, look | {"mfc": "none", "markeredgewidth": 0.6})
            with suppress(PluginError):
                if not is_tabled(prediction.model):  # A table has no values at other lengths.
                    swept_db = evaluate(prediction.model, line).attenuation_db
                    factor = swept_db / (gamma[middle] * sweep)
                    axes.plot(sweep, factor, color=look["color"], linewidth=1)
            axes.set_ylim(limits)
            plain_log(axes.xaxis)
            plain_log(axes.yaxis)


def rho_by_level(
    canvas: Canvas, axes: Any, levels: pd.DataFrame, lines: dict[str, tuple[str, dict[str, Any]]]
) -> None:
    """A line for each model. `lines` has the label and the look of those that are not grey."""
    for name in dict.fromkeys([*lines, *levels.name]):
        label, look = lines.get(name, ("other models", OTHERS))
        if len(own := levels[levels.name == name]):
            canvas.legend(label, axes.plot(own.percent_time, own.rho_v, **look)[0])
    scored = levels.dropna(subset="rho_v").groupby("percent_time")[["n", "n_censored"]].max()
    counts, is_thin = scored.n, scored.n - scored.n_censored < FEWEST_POINTS
    for level in () if is_thin.all() else scored.index[is_thin]:
        band = axes.axvspan(level / 1.12, level * 1.12, color="#000000", alpha=0.07, linewidth=0)
        canvas.legend(f"under {FEWEST_POINTS} exact points", band)
    is_whole_width = len(canvas.figure.axes) == 1 and not canvas.narrow
    few = len(counts) <= (9 if is_whole_width else 5)
    plain_log(axes.xaxis, list(counts.index) if few else None)
    if few:
        # Longer counts would run into each other, and the table beside the figure has them.
        form = "{:g}\nn={:,}" if counts.max() < 10_000 else "{:g}"
        axes.set_xticks(counts.index, [form.format(p, n) for p, n in counts.items()])
        axes.tick_params(axis="x", labelsize=SMALLEST_POINTS)
    axes.set(xlabel="Percentage of time", ylabel="ρV", ylim=(0, None))


def truth_of(kinds: Iterable[str]) -> str:
    """What to call the values that models are scored against."""
    return "simulated" if set(kinds) == {"simulated"} else "measured"


def measured_curve(
    canvas: Canvas,
    axes: Any,
    x: Any,
    y: Any,
    censored: Any,
    label: str = "measured",
    arrowhead: str = ">",
) -> None:
    """Measurements in black; lower bounds as open arrowheads."""
    look = "o-" if len(x) <= 30 else "-"
    exact = axes.plot(x[~censored], y[~censored], look, color="black", linewidth=2, zorder=4)
    canvas.legend(label, exact[0])
    if censored.any():
        bounds = axes.plot(
            x[censored],
            y[censored],
            arrowhead,
            color="black",
            markerfacecolor="white",
            zorder=4,
        )
        canvas.legend("lower bound", bounds[0])


def exceedance_axes(axes: Any, most_db: float = np.inf) -> None:
    """Attenuation across, and the percentage of time up."""
    axes.set(xlabel="Attenuation (dB)", ylabel="Percentage of time exceeded")
    axes.set_xlim(0, min(axes.get_xlim()[1], most_db))
    plain_log(axes.yaxis)


def refit_figure(canvas: Canvas, levels: pd.DataFrame) -> None:
    """c1, c2 and c3 against the percentage, refitted and published."""
    fitted = levels[levels.fitted]
    for axes, name in zip(canvas.panels(3, 3, 2.1), ("c1", "c2", "c3"), strict=True):
        published = axes.plot(
            levels.percent_time, levels[f"published_{name}"], "s--", color="#666666"
        )
        canvas.legend("Table 1", published[0])
        says_nothing = too_wide(fitted, name)
        known = fitted[~says_nothing]
        unknown = fitted[says_nothing]
        colour = "#D55E00"
        axes.vlines(
            known.percent_time, known[f"{name}_low"], known[f"{name}_high"], colour, alpha=0.5
        )
        if len(known):
            has_intervals = known[f"{name}_low"].notna().any()
            (dots,) = axes.plot(known.percent_time, known[name], "o", color=colour)
            canvas.legend("refit, 95 % interval" if has_intervals else "refit", dots)
        if len(unknown):
            (dots,) = axes.plot(unknown.percent_time, unknown[name], "o", color=colour, mfc="white")
            canvas.legend("refit, interval too wide", dots)
        axes.set(xlabel="Percentage of time", title=name)
        axes.tick_params(labelsize=SMALLEST_POINTS)
        plain_log(axes.xaxis)


_MOST_LEVELS = 13
_LETTERS_AN_INCH = 11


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
    sample = ranking.evaluation.sample
    rows = sample.bank.rows[sample.bank.rows.link == link].dropna(subset="attenuation_db")
    points = sample.bank.points(rows.index.to_numpy())
    if sample.choice.rain == "map":
        points = Points(sample.points.links, points.link_index, percent_time=points.percent_time)
    scored = pd.Index(sample.rows).get_indexer(rows.index)
    predicted = {}
    for name in lineup.labels:
        made = lineup.predictions[name]
        if made.repeats is not None:  # A fitted model has only its held-out predictions.
            predicted[name] = np.where(scored >= 0, made.attenuation_db[scored], np.nan)
            continue
        with suppress(PluginError):
            predicted[name] = evaluate(made.model, points).attenuation_db
    predicted = {name: values for name, values in predicted.items() if not np.isnan(values).all()}
    return LinkCurve(sample.bank.links.iloc[link], role, rows, points.rain_rate_mm_h, predicted)


def notable_links(ranking: Ranking, lineup: Lineup) -> dict[int, str]:
    """The links on which the leader's error is the median and the greatest."""
    sample = ranking.evaluation.sample
    at = np.flatnonzero(ranking.evaluation.common & ~sample.censored)
    squares = pd.Series(sample.v(lineup.predictions[lineup.ranked[0]].attenuation_db, at) ** 2)
    order = squares.groupby(sample.points.link_index[at]).mean().sort_values(kind="stable").index
    return {order[(len(order) - 1) // 2]: "Typical", order[-1]: "Worst"}


def link_title(axes: Any, curve: LinkCurve) -> str:
    """A link's name and details, within the width of its panel."""
    inches = axes.figure.get_figwidth() / axes.get_subplotspec().get_gridspec().ncols
    role = f"{curve.role}: " if curve.role else ""
    letters = int(_LETTERS_AN_INCH * (inches - 0.6)) - len(role)
    return f"{role}{short(curve.link.link_id, max(letters, 8))}\n{curve.description}"


def link_panels(canvas: Canvas, n_links: int) -> list[Any]:
    """Axes for each link: large ones for a few, and small ones for a dozen."""
    if n_links > FEW_LINKS:
        return canvas.panels(n_links, 4, 1.85, narrow_columns=2, sharey=True)
    height = 2.2 if canvas.narrow else 3.4 if n_links == 1 else 2.7
    return canvas.panels(n_links, 2 if n_links in (2, 4) else 3, height)


def curves_figure(
    canvas: Canvas, curves: list[LinkCurve], lineup: Lineup, looks: Mapping[str, dict[str, Any]]
) -> None:
    """A panel for each link. Models that have no look are thin grey lines."""
    panels = link_panels(canvas, len(curves))
    is_crowded = len(curves) > FEW_LINKS
    for index, (axes, curve) in enumerate(zip(panels, curves, strict=True)):
        rows, truth = curve.rows, truth_of([curve.link.kind])
        measured_curve(canvas, axes, rows.attenuation_db, rows.percent_time, rows.censored, truth)
        # In a small panel, markers at every level would hide the lines.
        most_markers = 5 if is_crowded else _MOST_LEVELS
        dots = {"markersize": 4, "markevery": -(-len(rows) // most_markers)}
        for name in dict.fromkeys([*looks, *curve.predicted_db]):
            if name in curve.predicted_db:
                look = looks[name] | dots if name in looks else OTHERS
                (line,) = axes.plot(curve.predicted_db[name], rows.percent_time, **look)
                canvas.legend(label_of(lineup, name) if name in looks else "other models", line)
        axes.set_title(link_title(axes, curve), size=SMALLEST_POINTS if is_crowded else None)
        exceedance_axes(axes, 2.5 * rows.attenuation_db.max())
        if is_crowded:
            axes.lines[0].set(linewidth=1.4, markersize=3)
            axes.locator_params(axis="x", nbins=4)
            columns = axes.get_subplotspec().get_gridspec().ncols
            axes.set_ylabel("% of time exceeded" if index % columns == 0 else "")
            if index + columns < len(curves):
                axes.set_xlabel("")


def levels_to_show(count: int) -> Ints:
    """The positions of as many levels as a table can show, evenly spread."""
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_LEVELS)).round().astype(int))


def curve_table(curve: LinkCurve, lineup: Lineup, name: str, scored: Floats) -> Table:
    """A column for each level: the measurement, each prediction, and each one's error."""
    count = len(curve.rows)
    at = levels_to_show(count)
    rows = curve.rows.iloc[at]
    measured, is_bound = rows.attenuation_db.to_numpy(), rows.censored.to_numpy()
    predicted = {lineup.starred(model): db[at] for model, db in curve.predicted_db.items()}

    def line(label: str, values: Floats, spec: str, bound_mark: str = "") -> list[str]:
        marks = np.where(is_bound & ~np.isnan(values), bound_mark, "")
        return [label, *(mark + number(v, spec) for mark, v in zip(marks, values, strict=True))]

    blank, truth = [""] * at.size, truth_of([curve.link.kind])
    lines = [
        line("Rain, mm/h", curve.rain_mm_h[at], ".1f"),
        line(f"{truth.capitalize()}, dB", measured, ".1f", ">"),
    ]
    lines += [["Predicted, dB", *blank], *(line(n, db, ".1f") for n, db in predicted.items())]
    lines += [
        ["Error, dB", *blank],
        *(line(n, db - measured, "+z.1f", "<") for n, db in predicted.items()),
    ]
    cells = pd.DataFrame(lines, columns=["% of time", *(f"{p:.4g}" for p in rows.percent_time)])
    bold = {(1, column) for column in range(at.size + 1)} | {(2, 0), (3 + len(predicted), 0)}

    caption = (
        f"{truth.capitalize()} and predicted attenuation of {curve.link.link_id} "
        f"({curve.description})."
    )
    note = f"The error is predicted less {truth}."
    if any(model in lineup.in_sample for model in curve.predicted_db):
        note += f" {IN_SAMPLE_LEGEND}"
    if is_bound.any():
        note += " A measurement after > is a lower bound, so its error is an upper one."
    if at.size < count:
        note += f" These are {at.size} of its {count} levels; the CSV file has them all."
    elif (unscored := rows.percent_time[~rows.percent_time.isin(scored)]).size:
        note += f" The ranking does not score {percentages(unscored)}."
    return Table(name, caption, cells, _numbers(curve, lineup), bold=bold, note=note)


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
