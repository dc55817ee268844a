"""`plot`: the figures of each kind of result."""

from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fadebench.arrays import thinned
from fadebench.databank.bank import Databank
from fadebench.fitting.result import Refit
from fadebench.planning.predict import Plan
from fadebench.rain.drop_analysis import DropAnalysis
from fadebench.rain.statistics import RainStatistics
from fadebench.report.comparison import comparison_figure, comparison_footer
from fadebench.report.figures import (
    MOST_DOTS,
    exceedance_axes,
    measured_curve,
    refit_figure,
    rho_by_level,
    truth_of,
)
from fadebench.report.paper import Paper
from fadebench.report.sections import Sections
from fadebench.report.style import (
    SMALLEST_POINTS,
    Canvas,
    Drawing,
    one_figure,
    plain_log,
    short,
    styles,
)
from fadebench.report.tables import extent
from fadebench.scoring.comparison import Comparison
from fadebench.scoring.evaluation import Evaluation, common_points
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.scores import Scores
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, choose
from fadebench.support.files import PathLike
from fadebench.support.text import together
from fadebench.transformation.transform import Transformed

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
_ONE_OF_MANY = {"color": "#0072B2", "linewidth": 0.7, "alpha": 0.4}
_WHOLE_YEAR = 0.9
_FEW_MODELS = 10


def rain_figure(canvas: Canvas, result: RainStatistics) -> None:
    """One sensor's curve with those of its years, or each sensor's; and the map's."""
    (axes,) = canvas.panels(1, 1, 3.8)
    if len(result.sensors) == 1:
        shares = result.years.set_index("year").valid_share
        years = result.yearly_curves.groupby("year") if len(shares) > 1 else ()
        labelled = {
            f"{year}" if shares[year] >= _WHOLE_YEAR else f"{year} ({shares[year]:.0%} of it)": own
            for year, own in years
        }
        _several(canvas, axes, labelled, "single years")
        days = result.sensors.valid_days.iloc[0]
        label = f"{short(result.sensors.sensor.iloc[0])}, {days:,.0f} valid days"
        canvas.legend(label, _line(axes, result.curves, "o-", color="black", markersize=3.5))
    else:
        sensors = result.curves.groupby("sensor", sort=False)
        _several(canvas, axes, {short(name): own for name, own in sensors}, "each gauge")
    if len(result.map_curve):
        label = "ITU-R P.837-7, an average year"
        canvas.legend(label, _line(axes, result.map_curve, "--", color="#666666"))
    axes.set(xlabel="Rain rate (mm/h)", ylabel="Percentage of time exceeded", xlim=(0, None))
    plain_log(axes.yaxis)


def _several(canvas: Canvas, axes: Any, curves: dict[str, pd.DataFrame], together: str) -> None:
    """A colour for each, or one grey for all if there are too many to tell apart."""
    for index, (label, curve) in enumerate(curves.items()):
        few = len(curves) <= len(_COLOURS)
        colour = _COLOURS[index] if few else "#AAAAAA"
        line = _line(axes, curve, ".-", color=colour, linewidth=1, markersize=3)
        canvas.legend(label if few else f"{together} ({len(curves):,})", line)


def _line(axes: Any, curve: pd.DataFrame, form: str, **look: Any) -> Any:
    return axes.plot(curve.rain_rate_mm_h, curve.percent_time, form, **look)[0]


MOST_PANELS = 6


def _plan(canvas: Canvas, plan: Plan) -> None:
    looks = styles(plan.predictions.model.unique())
    links = plan.links[plan.links.link_id.isin(plan.predictions.link_id)].head(MOST_PANELS)
    panels = canvas.panels(len(links), 2, 3.8 if len(links) == 1 else 2.9)
    for axes, link in zip(panels, links.itertuples(), strict=True):
        own = plan.predictions[plan.predictions.link_id == link.link_id].dropna(
            subset="attenuation_db"
        )
        one_level = own.percent_time.nunique() == 1
        for row, (name, curve) in enumerate(own.groupby("model", sort=False)):
            height = [row] if one_level else curve.percent_time
            line = axes.plot(curve.attenuation_db, height, **looks[name])[0]
            if not one_level:
                canvas.legend(short(name), line)
        if one_level:
            axes.set_yticks(range(len(own)), map(short, own.model))
            axes.set(
                xlabel=f"Attenuation (dB) at {own.percent_time.iloc[0]:.3g} % of the year",
                xlim=(0, None),
            )
            axes.invert_yaxis()
        elif len(own):
            exceedance_axes(
                axes, 1.05 * own.attenuation_db[~own.outside_range | own.outside_range.all()].max()
            )
        margins = plan.outages.reindex(columns=["link_id", "margin_db"])
        for margin in margins.margin_db[margins.link_id == link.link_id].unique():
            canvas.legend("margin", axes.axvline(margin, color="black", linewidth=1))
        name = f"{short(link.link_id)}: " if len(plan.links) > 1 else ""
        axes.set_title(
            f"{name}{link.frequency_ghz:g} GHz, {link.length_km:g} km, tilt {link.tilt_deg:g}°"
        )


def _transformed(canvas: Canvas, result: Transformed) -> None:
    links = list(result.points.groupby("link_id", sort=False))[:MOST_PANELS]
    panels = canvas.panels(len(links), 2, 3.6 if len(links) == 1 else 2.9)
    for axes, (link_id, own) in zip(panels, links, strict=True):
        first, percent = own.iloc[0], own.percent_time
        if len(own) > 30:
            canvas.legend(
                "measured", axes.plot(own.measured_db, percent, color="black", linewidth=2)[0]
            )
        else:
            measured_curve(canvas, axes, own.measured_db, percent, own.censored)
        carried = axes.plot(
            own.attenuation_db, percent, "-" if len(own) > 30 else "s-", color="#D55E00"
        )
        canvas.legend("transformed", carried[0])
        canvas.legend(
            "P.530 law on the target",
            axes.plot(own.theoretical_db, percent, "--", color="#0072B2")[0],
        )
        axes.set_title(
            f"{short(link_id, 36)}\n{first.from_frequency_ghz:.3g} GHz, "
            f"{first.from_length_km:.3g} km, tilt "
            f"{first.from_tilt_deg:g}° → {first.frequency_ghz:.3g} GHz, {first.length_km:.3g} "
            f"km, tilt {first.tilt_deg:g}°",
            size=SMALLEST_POINTS,
        )
        exceedance_axes(axes)


def _drops(canvas: Canvas, result: DropAnalysis) -> None:
    (axes,), fit, options = canvas.panels(1, 1, 3.8), result.fit, result.options
    wet = result.minutes[result.minutes.rain_rate_mm_h >= 0.1]
    if wet.empty:
        raise InputError("There is no minute of rain to plot. Give files with rain.")
    dots = axes.plot(
        wet.rain_rate_mm_h, wet.gamma_db_km, ".", color="#999999", markersize=3, rasterized=True
    )
    canvas.legend("one minute's drops", dots[0])
    rain = np.geomspace(wet.rain_rate_mm_h.min(), wet.rain_rate_mm_h.max(), 50)
    for label, prefix, look in (
        ("local", "", {"color": "#D55E00"}),
        ("P.838-3", "p838_", {"color": "#0072B2", "linestyle": "--"}),
    ):
        k, alpha = fit[f"{prefix}k"], fit[f"{prefix}alpha"]
        if not np.isnan(k):
            canvas.legend(
                f"{label}: k {k:.4g}, α {alpha:.3f}",
                axes.plot(rain, k * rain**alpha, linewidth=2, **look)[0],
            )
    axes.set(xlabel="Rain rate (mm/h)", ylabel="Specific attenuation (dB/km)")
    axes.set_title(f"{options['frequency_ghz']:g} GHz, tilt {options['tilt_deg']:g}°")
    plain_log(axes.xaxis)
    plain_log(axes.yaxis)


def _of_ranking(ranking: Ranking) -> tuple[dict[str, Drawing], str]:
    """The figures of its report, under the same names."""
    # A ranking does not record whether its models were named. So few must have been.
    sections = Sections(ranking, named=[], models_named=len(ranking.table) <= _FEW_MODELS)
    if not sections.lineup.ranked:
        raise InputError(f"There is no ranking to plot. {ranking.verdict}")
    footer = f"Data: {extent(ranking)}{sections.legend_of(sections.lineup.labels)}"
    return sections.drawings | Paper(sections, None).drawings, footer


_MOST_CURVES = 200


def _databank(canvas: Canvas, bank: Databank) -> None:
    """The records' curves of attenuation and of rain, side by side."""
    labels = {"attenuation_db": "Attenuation (dB)", "rain_rate_mm_h": "Rain rate (mm/h)"}
    held = [name for name in labels if bank.rows[name].notna().any()]
    if not held:
        raise InputError(f"{bank.name} has no curve of attenuation or of rain to plot.")
    drawn = np.linspace(0, len(bank.links) - 1, min(len(bank.links), _MOST_CURVES)).round()
    records, few = bank.rows[bank.rows.link.isin(drawn)], len(bank.links) <= len(_COLOURS)
    for axes, name in zip(canvas.panels(len(held), 2, 3.4, sharey=True), held, strict=True):
        for link, own in records.dropna(subset=name).groupby("link"):
            look = {"color": _COLOURS[link], "marker": "."} if few else _ONE_OF_MANY
            exact = own[~own.censored] if name == "attenuation_db" else own
            (line,) = axes.plot(exact[name], exact.percent_time, **look)
            canvas.legend(short(bank.links.link_id[link]) if few else "one record", line)
        if name == "attenuation_db" and len(bounds := records[records.censored]):
            look = {"color": "black", "markerfacecolor": "none", "markeredgewidth": 0.5}
            canvas.legend(
                "lower bound", axes.plot(bounds[name], bounds.percent_time, ">", **look)[0]
            )
        axes.set(xlabel=labels[name], xlim=(0, None))
        plain_log(axes.yaxis)
    canvas.figure.axes[0].set_ylabel("Percentage of time exceeded")


_STAGES: dict[str, dict[str, Any]] = {
    "published": {"color": "#0072B2", "marker": "s"},
    "refit, on held-out sites": {"color": "#D55E00", "marker": "o"},
    "refit, in-sample": {"color": "#D55E00", "marker": "o", "linestyle": ":", "mfc": "white"},
}


def _refit(canvas: Canvas, evaluation: Evaluation, from_guess: bool) -> None:
    """rho_V by level before and after the refit, and each exact point's prediction."""
    sample, stages = evaluation.sample, dict(zip(_STAGES, evaluation.predictions, strict=True))
    if from_guess:  # Where the search started is no rival.
        del stages["published"]
    stages = {
        label: made for label, made in stages.items() if np.isfinite(made.attenuation_db).any()
    }
    at = np.flatnonzero(evaluation.common & common_points(list(stages.values()), len(sample)))
    if not at.size:
        raise InputError("There is no point that is predicted both before and after the refit.")
    left, right = canvas.panels(2, 2, 3.3)
    scores = Scores(sample, {label: made.to_score for label, made in stages.items()}, at)
    lines = {label: (label, _STAGES[label]) for label in stages}
    rho_by_level(canvas, left, scores.by_level(intervals=False), lines)
    exact = thinned(at[~sample.censored[at]], MOST_DOTS)
    # In-sample points are drawn only for want of held-out ones.
    for label in list(stages)[: 1 if from_guess else 2]:
        look = _STAGES[label] | {"linestyle": "none", "markersize": 3, "alpha": 0.6}
        right.plot(sample.measured_db[exact], stages[label].attenuation_db[exact], **look)
    ends = sample.measured_db[at].min(), sample.measured_db[at].max()
    right.plot(ends, ends, color="black", linewidth=0.7)
    truth = truth_of(sample.bank.links.kind[sample.links]).capitalize()
    right.set(xlabel=f"{truth} (dB)", ylabel="Predicted (dB)")
    plain_log(right.xaxis)
    plain_log(right.yaxis)


Plottable = (
    Ranking | Databank | Refit | Comparison | Plan | Transformed | DropAnalysis | RainStatistics
)


def plot(result: Plottable, out: PathLike | None = None, *, figure: str | None = None) -> Figure:
    """Draw a result. Of a plan or a transformation of many links, the first six are drawn.

    The figure has no caption, so a footer says what its data is. Those that `write_report` writes
    have no footer.

    Parameters
    ----------
    result : Ranking, Databank, Refit, Comparison, Plan, Transformed, DropAnalysis or RainStatistics
        What to draw.
    out : path, optional
        A PNG, SVG or PDF file to write it to.
    figure : str, optional
        Which figure to draw. A ranking has those of its report: "ranking", which is the default,
        "figure-1", "curves", "bias" and more. A refit has "scores", and for the Livieratos model
        "coefficients". An unknown name lists those that the result has.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows, and which you can change and save.
    """
    drawings, footer = _drawings(result)
    name = next(iter(drawings)) if figure is None else choose("figure", figure, drawings)
    files = result.evaluation.files if isinstance(result, Ranking) else result.files
    return one_figure(drawings[name], footer, out, files)


def _drawings(result: Plottable) -> tuple[dict[str, Drawing], str]:
    """A result's figures by name, the usual one first; and a footer on what it rests on."""
    match result:
        case Ranking():
            return _of_ranking(result)
        case Databank():
            footer = f"Data: {result.name}; {result.data}."
            if len(result.links) > _MOST_CURVES:
                footer += f" {_MOST_CURVES} of its {len(result.links):,} records are drawn."
            return {"curves": Drawing(partial(_databank, bank=result))}, footer
        case Refit(evaluation=Evaluation() as evaluation):
            footer = f"Data: {evaluation.bank.name}; {evaluation.bank.data}. {result.verdict}"
            scores = partial(_refit, evaluation=evaluation, from_guess=result.from_guess)
            drawings = {"scores": Drawing(scores)}
            if len(result.levels):
                drawings["coefficients"] = Drawing(partial(refit_figure, levels=result.levels))
            return drawings, footer
        case Comparison():
            return {
                "comparison": Drawing(partial(comparison_figure, result=result))
            }, comparison_footer(result)
        case Plan():
            if result.predictions.empty:
                raise InputError(f"There is no attenuation to plot. Give {advice('--length')}.")
            footer = "Predictions, not measurements."
            if beyond := list(result.predictions.model[result.predictions.outside_range].unique()):
                footer += f" Partly outside their stated ranges: {', '.join(beyond)}."
            return {"curves": Drawing(partial(_plan, plan=result))}, footer + _first_of(
                len(result.links)
            )
        case Transformed():
            footer = " ".join(result.flags) + _first_of(result.points.link_id.nunique())
            return {"curves": Drawing(partial(_transformed, result=result))}, footer
        case RainStatistics():
            return {"curves": Drawing(partial(rain_figure, result=result))}, " ".join(result.flags)
        case DropAnalysis():
            return {"specific-attenuation": Drawing(partial(_drops, result=result))}, " ".join(
                result.flags
            )
    kinds = together(kind.__name__ for kind in get_args(Plottable))
    raise InputError(f"A {type(result).__name__} has no figure. These have one: {kinds}.")


def _first_of(links: int) -> str:
    return f" The first {MOST_PANELS} of {links:,} links." if links > MOST_PANELS else ""
