"""What a fade margin buys: availability on a given path, or the longest path."""

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank.points import Links, Points, take_links
from fadebench.physics import time_bases
from fadebench.quantities import ALL_LEVELS, snap
from fadebench.registry.crossings import Crossings, crossings
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model

_PERCENT_RANGE = (0.001, 1.0)
_LENGTH_RANGE_KM = (0.01, 100.0)


def _settle(found: Crossings, grid: Floats, over: str, under: str) -> tuple[Floats, list[str]]:
    """The first crossing from within the margin, or else a bound in words."""
    known = ~np.isnan(found.excess)
    start, end = known.argmax(axis=1), grid.size - 1 - known[:, ::-1].argmax(axis=1)
    starts_over = found.excess[np.arange(start.size), start] >= 0
    value = np.where(starts_over, np.nan, found.first)
    notes = np.where(
        starts_over, [over.format(x) for x in grid[start]], [under.format(x) for x in grid[end]]
    )
    notes = np.where(known.any(axis=1), notes, "no prediction")
    again = np.where(
        found.number > 1, "the curve meets the margin more than once; this is the safe end", ""
    )
    return value, np.where(np.isnan(value), notes, again).tolist()


def outage(
    model: Model, links: Links, link: Ints, margin_db: Floats, worst_month: bool
) -> pd.DataFrame:
    """The annual percentage for which each margin is exceeded, within the model's range.

    Beyond that range a note gives a bound, for the period that was asked about.
    """
    low, high = model.ranges.get("percent_time", _PERCENT_RANGE)
    low, high = max(low, 1e-5), min(high, 10.0)
    own_levels = np.unique(links.rain_curves.percent_time)[:500]
    grid = snap(np.concatenate([np.geomspace(low, high, 40), ALL_LEVELS, own_levels]))
    grid = np.unique(grid[(grid >= low) & (grid <= high)])[::-1]

    def curve(percent_time: Floats, which: Ints) -> Floats:
        return evaluate(model, Points(links, link[which], percent_time=percent_time)).with_dry()

    found = crossings(curve, margin_db, grid)
    ends, period = grid, ""
    if worst_month:
        ends, period = time_bases.worst_month_percent(grid), " of the worst month"
    over, under = (f"{way} than {{:.3g}} %{period}" for way in ("commoner", "rarer"))
    percent, notes = _settle(found, ends, over, under)
    return pd.DataFrame({"percent_time": percent, "note": notes})


def longest_path(
    model: Model, links: Links, link: Ints, percent_time: Floats, margin_db: Floats
) -> pd.DataFrame:
    """The length up to which each margin holds for its percentage, within the model's range."""
    low, high = model.ranges.get("length_km", _LENGTH_RANGE_KM)
    grid = np.geomspace(max(low, _LENGTH_RANGE_KM[0]), min(high, _LENGTH_RANGE_KM[1]), 80)

    def curve(length_km: Floats, which: Ints) -> Floats:
        trial = take_links(links, link[which], length_km=length_km)
        points = Points(trial, np.arange(which.size), percent_time=percent_time[which])
        return evaluate(model, points).with_dry()

    length, notes = _settle(
        crossings(curve, margin_db, grid), grid, "shorter than {:g} km", "longer than {:g} km"
    )
    return pd.DataFrame({"longest_km": length, "note": notes})
