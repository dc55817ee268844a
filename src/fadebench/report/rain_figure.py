"""The figure of `rain_statistics`."""

from typing import Any

import pandas as pd

from fadebench.rain.statistics import RainStatistics
from fadebench.report.style import Canvas, plain_log, short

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
