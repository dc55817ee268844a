"""Rain cell sizes from point rain, by the synthetic storm method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.campaign.events import runs
from fadebench.errors import InputError

THRESHOLDS_MM_H = (2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100)
MIN_CELLS = 5


class CellFit(NamedTuple):
    """D = cell_km R^-cell_power. `table` has the cells and their mean size at each threshold."""

    cell_km: float
    cell_power: float
    r2: float
    table: pd.DataFrame


def synthetic_storm(
    rain_mm_h: ArrayLike,
    *,
    speed_m_s: float,
    step_min: float = 1,
    thresholds_mm_h: Sequence[float] = THRESHOLDS_MM_H,
) -> CellFit:
    """A cell's size is its time above a rain rate times the speed at which storms pass.

    Cells cut by a gap or an end of the series are left out. The fit is by least squares in
    logarithms, over the thresholds with at least five cells.
    """
    from statsmodels.regression.linear_model import OLS

    if not 0 < speed_m_s <= 60 or not all(threshold > 0 for threshold in thresholds_mm_h):
        raise InputError(
            "Give an advection speed above 0 and up to 60 m/s, and thresholds above 0."
        )
    rain = np.pad(np.asarray(rain_mm_h, float), 1, constant_values=np.nan)
    rows = []
    for threshold in sorted(set(thresholds_mm_h)):
        starts, ends = runs(rain > threshold)
        steps = (ends - starts)[~np.isnan(rain[starts - 1] + rain[ends])]
        size_km = steps.mean() * step_min * 60 * speed_m_s / 1e3 if steps.size else np.nan
        rows.append({"rain_rate_mm_h": float(threshold), "cells": steps.size, "size_km": size_km})
    table = pd.DataFrame(rows)
    table["fitted"] = table.cells >= MIN_CELLS
    used = table[table.fitted]
    if len(used) < 3:
        raise InputError(
            f"Only {len(used)} thresholds have {MIN_CELLS} cells, and the fit needs three. "
            "Give a longer series, or lower --thresholds."
        )
    fit = OLS(
        np.log(used.size_km.to_numpy()), np.c_[np.ones(len(used)), np.log(used.rain_rate_mm_h)]
    ).fit()
    return CellFit(float(np.exp(fit.params[0])), float(-fit.params[1]), float(fit.rsquared), table)
