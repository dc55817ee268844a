"""The figures of a comparison report."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank.points import Points, take_links
from fadebench.errors import PluginError
from fadebench.registry.evaluate import evaluate
from fadebench.report.lineup import Lineup
from fadebench.report.style import OTHERS, Canvas, plain_log, short, styles
from fadebench.report.tables import FEWEST_POINTS
from fadebench.scoring.ranking import Ranking

MOST_DOTS = 1500
_PLAIN: dict[str, Any] = {"color": "#8c8c8c", "marker": "."}


class Figures:
    """Each public method draws one figure of a ranking on a canvas."""

    def __init__(self, ranking: Ranking, lineup: Lineup) -> None:
        self.ranking, self.sample, self.lineup = ranking, ranking._sample, lineup
        self.ranked = ranking.table[ranking.table.name.isin(lineup.ranked)]
        self.predictions = lineup.predictions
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
            look = self.looks[name] if name in self.lineup.picked else _PLAIN
            axes.plot(values[1:], [row, row], color=look["color"], linewidth=2, alpha=0.55)
            axes.plot(values[0], row, **look | {"linestyle": "none"}, markersize=7)
        axes.set_yticks(range(len(self.ranked)), [short(name, 20) for name in self.lineup.order])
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
        (axes,) = canvas.panels(1, 1, 3.0)
        levels = self.ranking.levels[self.ranking.levels.name.isin(self.ranked.name)]
        for name in sorted(self.ranked.name, key=lambda name: name not in self.lineup.picked):
            own, is_picked = levels[levels.name == name], name in self.lineup.picked
            line = axes.plot(
                own.percent_time, own.rho_v, **self.looks[name] if is_picked else OTHERS
            )
            canvas.legend(short(self.lineup.labels[name]) if is_picked else "other models", line[0])
        scored = levels.dropna(subset="rho_v").groupby("percent_time")[["n", "n_censored"]].first()
        counts, is_thin = scored.n, scored.n - scored.n_censored < FEWEST_POINTS
        for level in () if is_thin.all() else scored.index[is_thin]:
            band = axes.axvspan(
                level / 1.12, level * 1.12, color="#000000", alpha=0.07, linewidth=0
            )
            canvas.legend(f"under {FEWEST_POINTS} exact points", band)
        few = len(counts) <= (5 if canvas.narrow else 9)
        plain_log(axes.xaxis, list(counts.index) if few else None)
        if few:
            # Longer counts would run into each other, and the table beside the figure has them.
            label = "{:g}\nn={:,}" if counts.max() < 10_000 else "{:g}"
            axes.set_xticks(counts.index, [label.format(p, n) for p, n in counts.items()], size=8)
        axes.set(xlabel="Percentage of time", ylabel="ρV", ylim=(0, self._cap(levels.rho_v)))

    def _multiples(self, canvas: Canvas, x_label: str, y_label: str) -> dict[str, Any]:
        names = self.lineup.picked
        columns, height = (3, 2.1) if len(names) > 4 else (4, 1.9 if len(names) > 2 else 2.8)
        shared = {"sharex": True, "sharey": True}
        panels = canvas.panels(
            len(names), columns, 1.8 if canvas.narrow else height, narrow_columns=2, **shared
        )
        for axes, name in zip(panels, names, strict=True):
            axes.set_title(short(self.lineup.labels[name], 22))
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


def measured_curve(
    canvas: Canvas, axes: Any, attenuation: Any, percent: Any, censored: Any
) -> None:
    """Measurements in black; lower bounds as open arrowheads."""
    look = "o-" if len(attenuation) <= 30 else "-"
    exact = axes.plot(
        attenuation[~censored], percent[~censored], look, color="black", linewidth=2, zorder=4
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
