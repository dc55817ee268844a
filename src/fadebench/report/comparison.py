"""The figure and the page of `compare`."""

import textwrap
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.markers import CARETRIGHTBASE
from matplotlib.ticker import MaxNLocator

from fadebench.arrays import Floats
from fadebench.registry.discovery import is_built_in
from fadebench.report import tables
from fadebench.report.build import page_files, refuse_file, write_folder
from fadebench.report.document import Block, Bullets, Opening, Paragraph, Part, Section, with_source
from fadebench.report.style import (
    SMALLEST_POINTS,
    Canvas,
    Drawing,
    font_flags,
    picture,
    short,
    styles,
)
from fadebench.report.tables import merged, place_in_words
from fadebench.scoring.comparison import Comparison, general_flags
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.files import PathLike, to_json
from fadebench.support.notices import Code
from fadebench.support.text import count, together
from fadebench.version import __version__

_MOST_COLUMNS = 4
_MARGIN = 1.35  # The right of each panel is kept clear for the places.


def comparison_figure(canvas: Canvas, result: Comparison) -> None:
    """The worst regrets, and then rho_V with its interval, on one scale for all the databanks."""
    table = merged(result, for_print=True)
    names = list(table.name.unique())
    ranked = table[table["rank"].notna()]
    models = (model for each in result.rankings.values() for model in each.evaluation.models)
    looks = styles(names, {model.name for model in models if not is_built_in(model)})
    # One wild model must not squeeze the others together.
    widest = min(ranked[["rho_v", "rho_v_high"]].max(axis=None), 2.5 * ranked.rho_v.median())
    limit = 1.05 * float(widest) if widest > 0 else 1.0
    regrets = table.drop_duplicates("name").worst_regret.to_numpy()
    has_regret = bool(np.count_nonzero(regrets > 0)) and len(result.counted) > 1
    number = len(result.rankings) + has_regret
    columns = number if number <= _MOST_COLUMNS else 3
    panels = canvas.panels(number, columns, 0.22 * len(names) + 1.2, sharey=True)
    if has_regret:
        _regret_panel(panels[0], regrets, [looks[name]["color"] for name in names])
    for axes, (databank, ranking) in zip(panels[has_regret:], result.rankings.items(), strict=True):
        lines = [short(databank, 32), ranking.data]
        if databank not in result.counted:
            axes.set_facecolor("#f3f3f3")
            lines[0] += " (for contrast)"
        _panel(axes, ranked[ranked.databank == databank], names, looks, limit)
        wrapped = (textwrap.fill(line, 28 if canvas.narrow else 84 // columns) for line in lines)
        axes.set_title("\n".join(wrapped), size=SMALLEST_POINTS)
    panels[0].set_yticks(range(len(names)), [short(label) for label in table.label.unique()])
    panels[0].set_ylim(len(names) - 0.4, -0.6)


def _regret_panel(axes: Any, regrets: Floats, colours: list[str]) -> None:
    known = np.flatnonzero(~np.isnan(regrets))
    bars = axes.barh(known, regrets[known], 0.6, color=np.take(colours, known).tolist(), alpha=0.7)
    axes.bar_label(
        bars, [f"{regret:.2f}" for regret in regrets[known]], padding=2, size=SMALLEST_POINTS
    )
    axes.set_title(
        "Worst regret: the most\nthat ρV is above the best", size=SMALLEST_POINTS, weight="bold"
    )
    axes.set(xlim=(0, 1.25 * regrets[known].max()), xlabel="In any case")
    axes.tick_params(axis="x", labelsize=SMALLEST_POINTS)
    axes.grid(axis="y", visible=False)


def _panel(axes: Any, own: pd.DataFrame, names: list[str], looks: Any, limit: float) -> None:
    for row, says_nothing in zip(own.itertuples(), tables.too_wide(own, "rho_v"), strict=True):
        height, look = names.index(row.name), looks[row.name] | {"linestyle": "none"}
        interval = np.minimum([row.rho_v_low, row.rho_v_high], limit)
        line = {"color": look["color"], "linewidth": 2, "alpha": 0.5}
        if not says_nothing:
            axes.plot(interval, [height, height], **line)
        if row.rho_v > limit:
            clear = {"facecolor": axes.get_facecolor(), "linewidth": 0, "pad": 1}
            axes.text(
                limit,
                height,
                f"{row.rho_v:.2g} →",
                ha="right",
                va="center",
                size=SMALLEST_POINTS,
                bbox=clear,
            )
        else:
            if row.rho_v_high > limit and not says_nothing:
                axes.plot(limit, height, marker=CARETRIGHTBASE, markersize=5, **line)
            hollow = {"markerfacecolor": "white"} if row.in_sample else {}
            axes.plot(row.rho_v, height, **look | hollow, markersize=6, clip_on=False)
        place = place_in_words(row) + ("*" if row.in_sample else "") + "?" * int(says_nothing)
        weight = "bold" if row.rank == 1 and not row.in_sample else "normal"
        axes.text(
            _MARGIN * limit,
            height,
            place,
            ha="right",
            va="center",
            size=SMALLEST_POINTS,
            weight=weight,
        )
    for name in sorted(set(names) - set(own.name)):
        axes.text(
            _MARGIN * limit,
            names.index(name),
            "not ranked",
            ha="right",
            va="center",
            size=SMALLEST_POINTS,
            color="gray",
        )
    axes.set(xlim=(0, _MARGIN * limit), xlabel="ρV (lower is better)")
    ticks = MaxNLocator(3, steps=[1, 2, 5]).tick_values(0, limit)
    axes.set_xticks([tick for tick in ticks if 0 <= tick <= limit])
    axes.tick_params(axis="x", labelsize=SMALLEST_POINTS)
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
    if tables.too_wide(result.table[result.table["rank"].notna()], "rho_v").any():
        parts.append("A question mark stands for an interval that is too wide to say anything.")
    caveats = {
        name: ranking.evaluation.bank.about.caveats for name, ranking in result.rankings.items()
    }
    if raw := [
        name for name, own in caveats.items() if notices.has(own, Code.ANTENNA_NOT_CORRECTED)
    ]:
        parts.append(f"Not corrected for wet antennas: {together(raw)}.")
    parts += general_flags(result)  # Those on single databanks are too many to print.
    return " ".join(parts)


def write_comparison_page(comparison: Comparison, out: PathLike) -> None:
    """Write a comparison as `index.html`, with its table and figure beside it.

    Parameters
    ----------
    comparison : Comparison
        What `compare` returned.
    out : path
        The folder to write.
    """
    refuse_file(out)
    data = {name: ranking.data for name, ranking in comparison.rankings.items()}
    source = "Data: " + "; ".join(f"{name}, {label}" for name, label in data.items()) + "."
    parts = [_opening(comparison), *(with_source(part, source) for part in _sections(comparison))]
    title = f"Rain attenuation models on {count(len(data), 'databank')}"
    files = page_files(title, parts, lambda numbers: numbers.databank.map(data))
    files["comparison.json"] = to_json(comparison.to_dict())
    write_folder(Path(out), files, comparison.files)


def _opening(result: Comparison) -> Opening:
    general: list[str] = [*general_flags(result)]  # The others have a section of their own.
    if not result.options["sensitivity"]:
        general.append(f"Other assumptions were not tried; {advice('--sensitivity')} does that.")
    draw = partial(comparison_figure, result=result)
    caption = f"rho_V on each databank. {comparison_footer(result)}"
    figure = picture("comparison", Drawing(draw, caption))
    return Opening(
        result.verdict,
        "rho_V is the score of ITU-R P.311. Lower is better, and 0.2 is a typical error of about "
        "20 %.",
        [*result.failures.values(), *general, *font_flags(figure.missing_letters)],
        figure,
        is_wide=True,
    )


def _sections(result: Comparison) -> list[Part]:
    labelled = list(zip(tables.letters(), result.rankings.items(), strict=False))
    places = "the best to the worst place" if result.options["sensitivity"] else "the place"
    caption = (
        "The worst regret is the most by which a model's rho_V is above the best one's, in any "
        f"case. Beside it is rho_V, and in brackets {places}. "
    )
    caption += " ".join(f"{label} is {name}." for label, (name, _) in labelled)
    if result.table.in_sample.any():
        caption += " * marks a model that was fitted on that data."
    each: list[Block] = []
    for label, (_, ranking) in labelled:
        each.append(Paragraph(f"{label}. {tables.extent(ranking)} {ranking.verdict}"))
        credit = ranking.evaluation.bank.about.attribution
        facts = [
            *tables.caveats(ranking),
            credit,
            f"SHA-256 of its content: {ranking.evaluation.bank.hash}",
        ]
        each.append(Bullets([fact for fact in facts if fact]))
    each.append(Bullets([*result.notes, f"Scored by fadebench {__version__}."]))
    return [
        Section(
            "Findings",
            "What holds everywhere, and what does not.",
            [Bullets(result.findings)],
            True,
        ),
        Section(
            "Scores", "Every score and place.", [tables.comparison(result, caption, for_print=True)]
        ),
        Section("The databanks", "The verdict, the caveats and the credit of each.", each),
    ]
