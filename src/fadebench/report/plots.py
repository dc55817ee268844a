"""Single figures of the results of `compare`, `predict`, `transform`, `rain` and `dsd`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fadebench.planning.predict import Plan
from fadebench.rain.drop_analysis import DropAnalysis
from fadebench.rain.statistics import RainStatistics
from fadebench.report.comparison import comparison_figure, comparison_footer
from fadebench.report.figures import exceedance_axes, measured_curve
from fadebench.report.style import Canvas, plain_log, short, styles, write_figure
from fadebench.scoring.comparison import Comparison
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike
from fadebench.transformation.transform import Transformed

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
_WHOLE_YEAR = 0.9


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
            size=8,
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


def plot(
    result: Comparison | Plan | Transformed | DropAnalysis | RainStatistics, out: PathLike
) -> None:
    """Draw a result into a file. Of many links, the first six are drawn.

    Parameters
    ----------
    result : Comparison, Plan, Transformed, DropAnalysis or RainStatistics
        What to draw.
    out : path
        A PNG, SVG or PDF file.
    """
    footer, links = " ".join(result.flags), 1
    if isinstance(result, Comparison):
        draw, footer = partial(comparison_figure, result=result), comparison_footer(result)
    elif isinstance(result, Plan):
        if result.predictions.empty:
            raise InputError("There is no attenuation to plot. Give --length.")
        draw, links = partial(_plan, plan=result), len(result.links)
        beyond = ", ".join(result.predictions.model[result.predictions.outside_range].unique())
        footer = "Predictions, not measurements."
        if beyond:
            footer += f" Partly outside their stated ranges: {beyond}."
    elif isinstance(result, Transformed):
        draw, links = partial(_transformed, result=result), result.points.link_id.nunique()
    elif isinstance(result, RainStatistics):
        draw = partial(rain_figure, result=result)
    else:
        draw = partial(_drops, result=result)
    if links > MOST_PANELS:
        footer += f" The first {MOST_PANELS} of {links:,} links."
    write_figure(out, draw, footer, result.files)
