"""The figures of a comparison report."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank.points import Points, take_links
from fadebench.errors import PluginError
from fadebench.registry.evaluate import evaluate
from fadebench.report.style import Canvas, plain_log, short, styles
from fadebench.scoring.ranking import Ranking

MOST_DOTS = 1500
CURVE_MODELS = 4
REFERENCE_MODEL = "itu-p530-17"


class Figures:
    """Each public method draws one figure of a ranking on a canvas."""

    def __init__(self, ranking: Ranking) -> None:
        self.ranking, self.sample = ranking, ranking._sample
        self.ranked = ranking.table[ranking.table["rank"].notna()]
        self.predictions = {p.model.name: p for p in ranking._predictions}
        self.looks = styles(self.predictions)
        self.common = np.flatnonzero(ranking._common)
        self.exact = self.common[~self.sample.censored[self.common]]

    def _thinned(self, at: Ints) -> Ints:
        return (
            at
            if at.size <= MOST_DOTS
            else np.random.default_rng(0).choice(at, MOST_DOTS, replace=False)
        )

    def _bars(self, canvas: Canvas, middle: Any, low: Any, high: Any, label: str) -> Any:
        (axes,) = canvas.panels(1, 1, 0.26 * len(self.ranked) + 0.5)
        for row, (name, *values) in enumerate(
            zip(self.ranked.name, middle, low, high, strict=True)
        ):
            look = self.looks[name]
            axes.plot(values[1:], [row, row], color=look["color"], linewidth=2, alpha=0.55)
            axes.plot(values[0], row, **look | {"linestyle": "none"}, markersize=7)
        axes.set_yticks(range(len(self.ranked)), [short(name, 20) for name in self.ranked.name])
        axes.set(xlabel=label, ylim=(len(self.ranked) - 0.4, -0.6))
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
        label = f"ρV{' with 95 % interval' if has_intervals else ''} (lower is better)"
        axes = self._bars(canvas, table.rho_v, table.rho_v_low, table.rho_v_high, label)
        axes.set_xlim(0, limit := self._cap(table[["rho_v", "rho_v_high"]].to_numpy()))
        for row in np.flatnonzero(table.rho_v > limit):
            axes.text(limit, row, f"{table.rho_v.iloc[row]:.3g} →", ha="right", va="center")

    def bias(self, canvas: Canvas) -> None:
        """The mean of V, and its standard deviation either side."""
        mean, spread = self.ranked.mean_v, self.ranked.std_v
        axes = self._bars(
            canvas, mean, mean - spread, mean + spread, "V: mean ± standard deviation"
        )
        limit = self._cap(mean.abs() + spread)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlim(-limit, limit)
        axes.set_title("← too low", loc="left")
        axes.set_title("too high →", loc="right")

    def by_level(self, canvas: Canvas) -> None:
        """rho_V against the percentage of time."""
        (axes,) = canvas.panels(1, 1, 3.6)
        levels = self.ranking.levels[self.ranking.levels.name.isin(self.ranked.name)]
        for place, name in enumerate(self.ranked.name):
            own = levels[levels.name == name]
            heavy = {"linewidth": 2.4, "zorder": 3} if place == 0 else {}
            canvas.legend(
                short(name), axes.plot(own.percent_time, own.rho_v, **self.looks[name], **heavy)[0]
            )
        counts = levels.dropna(subset="rho_v").groupby("percent_time").n.first()
        few = len(counts) <= (5 if canvas.narrow else 9)
        plain_log(axes.xaxis, list(counts.index) if few else None)
        if few:
            axes.set_xticks(counts.index, [f"{p:g}\nn={n:,}" for p, n in counts.items()], size=8)
        axes.set(xlabel="Percentage of time", ylabel="ρV", ylim=(0, self._cap(levels.rho_v)))

    def _multiples(self, canvas: Canvas, x_label: str, y_label: str) -> dict[str, Any]:
        panels = canvas.panels(
            len(self.ranked), 4, 1.75, narrow_columns=2, sharex=True, sharey=True
        )
        for axes, name in zip(panels, self.ranked.name, strict=True):
            axes.set_title(short(name, 22))
        for index, axes in enumerate(panels):
            columns = axes.get_subplotspec().get_gridspec().ncols
            if index + columns >= len(panels):
                axes.set_xlabel(x_label)
            if index % columns == 0:
                axes.set_ylabel(y_label)
        return dict(zip(self.ranked.name, panels, strict=True))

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

    def scatter(self, canvas: Canvas) -> None:
        """Predicted against measured attenuation."""
        at = self._thinned(self.common)
        measured, bound = self.sample.measured_db[at], self.sample.censored[at]
        limits = (measured.min() / 3, measured.max() * 3)
        for name, axes in self._multiples(canvas, "Measured (dB)", "Predicted (dB)").items():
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
            canvas.legend("measured", grey)
            self._dots(axes, length, prediction.attenuation_db[at] / (gamma * length), look)
            with suppress(PluginError):
                factor = evaluate(prediction.model, line).attenuation_db / (gamma[middle] * sweep)
                axes.plot(sweep, factor, color=look["color"], linewidth=1)
            axes.set_ylim(limits)
            plain_log(axes.xaxis)
            plain_log(axes.yaxis)

    def notable_links(self) -> dict[int, str]:
        """The links on which the leader's error is the median and the greatest."""
        leader, at = self.predictions[self.ranked.name.iloc[0]], self.exact
        squares = pd.Series(self.sample.v(leader.attenuation_db, at) ** 2)
        order = (
            squares.groupby(self.sample.points.link_index[at])
            .mean()
            .sort_values(kind="stable")
            .index
        )
        return {order[-1]: "worst", order[(len(order) - 1) // 2]: "typical"}

    def curves(self, canvas: Canvas, links: dict[int, str]) -> None:
        """Measured and predicted curves of some links."""
        bank, names = self.sample.bank, list(self.ranked.name[:CURVE_MODELS])
        names += [n for n in self.ranked.name if n == REFERENCE_MODEL and n not in names]
        for axes, (link, role) in zip(
            canvas.panels(len(links), 2, 2.9), links.items(), strict=True
        ):
            rows, about = (
                bank.rows[bank.rows.link == link].dropna(subset="attenuation_db"),
                bank.links.iloc[link],
            )
            points = bank.points(rows.index.to_numpy())
            if self.sample.options["rain"] == "map":
                points = Points(
                    self.sample.points.links, points.link_index, percent_time=points.percent_time
                )
            for name in names:
                with suppress(PluginError):
                    values = evaluate(self.predictions[name].model, points).attenuation_db
                    canvas.legend(
                        short(name),
                        axes.plot(values, rows.percent_time, **self.looks[name], markersize=4)[0],
                    )
            measured_curve(canvas, axes, rows.attenuation_db, rows.percent_time, rows.censored)
            axes.set_title(
                f"{role.capitalize()}: {short(about.link_id, 32)}\n"
                f"{about.frequency_ghz:.3g} GHz, {about.length_km:.3g} km, tilt {about.tilt_deg:g}°"
            )
            exceedance_axes(axes, 2.5 * rows.attenuation_db.max())


def measured_curve(
    canvas: Canvas, axes: Any, attenuation: Any, percent: Any, censored: Any
) -> None:
    """Measurements in black; lower bounds as open arrowheads."""
    exact = axes.plot(
        attenuation[~censored], percent[~censored], "o-", color="black", linewidth=2, zorder=4
    )
    canvas.legend("measured", exact[0])
    if censored.any():
        bounds = axes.plot(
            attenuation[censored],
            percent[censored],
            ">",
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
        axes.vlines(
            fitted.percent_time, fitted[f"{name}_low"], fitted[f"{name}_high"], "#D55E00", alpha=0.5
        )
        refitted = axes.plot(fitted.percent_time, fitted[name], "o", color="#D55E00")
        canvas.legend("Table 1", published[0])
        canvas.legend("refit, 95 % interval", refitted[0])
        axes.set(xlabel="Percentage of time", title=name)
        plain_log(axes.xaxis)
