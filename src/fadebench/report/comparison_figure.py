"""The figure of `compare`: a panel for each databank, with the models in the same rows."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from fadebench.databank.about import NO_CORRECTION_CAVEAT
from fadebench.phrases import together
from fadebench.report.lineup import merged
from fadebench.report.style import Canvas, short, styles
from fadebench.report.tables import place_in_words
from fadebench.scoring.comparison import Comparison

_MOST_COLUMNS = 4
_MARGIN = 1.35  # The right of each panel is kept clear for the places.


def comparison_figure(canvas: Canvas, result: Comparison) -> None:
    """rho_V with its interval, on one scale for all the panels."""
    result = merged(result)
    names = list(result.table.name.unique())
    ranked = result.table[result.table["rank"].notna()]
    # One wild model must not squeeze the others together.
    widest = min(ranked[["rho_v", "rho_v_high"]].max(axis=None), 2.5 * ranked.rho_v.median())
    limit = 1.05 * float(widest) if widest > 0 else 1.0
    columns = min(len(result.rankings), _MOST_COLUMNS)
    panels = canvas.panels(len(result.rankings), columns, 0.25 * len(names) + 1.2, sharey=True)
    for axes, (databank, ranking) in zip(panels, result.rankings.items(), strict=True):
        lines = [short(databank, 32), ranking.data]
        if databank not in result.counted:
            axes.set_facecolor("#f3f3f3")
            lines[0] += " (for contrast)"
        _panel(axes, ranked[ranked.databank == databank], names, limit)
        wrapped = (textwrap.fill(line, 32 if canvas.narrow else 92 // columns) for line in lines)
        axes.set_title("\n".join(wrapped), size=8)
    panels[0].set_yticks(range(len(names)), [short(name, 20) for name in names])
    panels[0].set_ylim(len(names) - 0.4, -0.6)


def _panel(axes: Any, own: pd.DataFrame, names: list[str], limit: float) -> None:
    from matplotlib.markers import CARETRIGHTBASE
    from matplotlib.ticker import MaxNLocator

    looks = styles(names)
    for row in own.itertuples():
        height, look = names.index(row.name), looks[row.name] | {"linestyle": "none"}
        interval = np.minimum([row.rho_v_low, row.rho_v_high], limit)
        line = {"color": look["color"], "linewidth": 2, "alpha": 0.5}
        axes.plot(interval, [height, height], **line)
        if row.rho_v > limit:
            clear = {"facecolor": axes.get_facecolor(), "linewidth": 0, "pad": 1}
            axes.text(
                limit, height, f"{row.rho_v:.2g} →", ha="right", va="center", size=7, bbox=clear
            )
        else:
            if row.rho_v_high > limit:
                axes.plot(limit, height, marker=CARETRIGHTBASE, markersize=5, **line)
            hollow = {"markerfacecolor": "white"} if row.in_sample else {}
            axes.plot(row.rho_v, height, **look | hollow, markersize=6, clip_on=False)
        place = place_in_words(row) + ("*" if row.in_sample else "")
        weight = "bold" if row.rank == 1 and not row.in_sample else "normal"
        axes.text(_MARGIN * limit, height, place, ha="right", va="center", size=7.5, weight=weight)
    for name in sorted(set(names) - set(own.name)):
        axes.text(
            _MARGIN * limit,
            names.index(name),
            "not ranked",
            ha="right",
            va="center",
            size=7,
            color="gray",
        )
    axes.set(xlim=(0, _MARGIN * limit), xlabel="ρV (lower is better)")
    ticks = MaxNLocator(5, steps=[1, 2, 5]).tick_values(0, limit)
    axes.set_xticks([tick for tick in ticks if 0 <= tick <= limit])
    axes.tick_params(axis="x", labelsize=7.5)
    axes.grid(axis="y", visible=False)


def comparison_footer(result: Comparison) -> str:
    """How to read the figure, and the limits that the panels' titles do not give."""
    parts = ["Lines are 95 % intervals, where there are enough sites; an arrow runs off the scale."]
    if result.options["sensitivity"]:
        parts.append("Numbers are the best and the worst place under the assumptions tried.")
    else:
        parts.append("Numbers are places.")
    parts.append("The leader's is bold.")
    if result.table.in_sample.any():
        parts.append("A star marks a model fitted on that data.")
    caveats = {name: ranking._bank.about.caveats for name, ranking in result.rankings.items()}
    if raw := [name for name, own in caveats.items() if NO_CORRECTION_CAVEAT in own]:
        parts.append(f"Not corrected for wet antennas: {together(raw)}.")
    # Flags about single databanks end with their names in brackets, and are too many to print.
    parts += [flag for flag in result.flags if not flag.endswith("]")]
    return " ".join(parts)
