"""Rain cell sizes from point rain, by the synthetic storm method.

References
----------
[1] P. O. Akuon, "Rain cell ratio technique in path attenuation for terrestrial radio links",
    sections II.C and IV.A.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import runs
from fadebench.support.advice import advice
from fadebench.support.errors import InputError

THRESHOLDS_MM_H = (2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100)
MIN_CELLS = 5
FASTEST_STORM_M_S = 60.0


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
    """Rain cell sizes: a cell's time above a rain rate, times the speed at which storms pass.

    Cells cut by a gap or an end of the series are left out. The fit is by least squares in
    logarithms, over the thresholds with at least five cells.

    Parameters
    ----------
    rain_mm_h : array_like
        Evenly spaced point rain in mm/h, with NaN in gaps.
    speed_m_s : float
        The speed at which storms pass, in m/s.
    step_min : float
        The time between samples, in minutes.
    thresholds_mm_h : list of float
        The rain rates that bound a cell, in mm/h.

    Returns
    -------
    CellFit
        `cell_km` and `cell_power` of D = cell_km R^-cell_power, the fit's `r2`, and a `table` of
        sizes in km.
    """
    from statsmodels.regression.linear_model import OLS

    if not 0 < speed_m_s <= FASTEST_STORM_M_S or not all(
        threshold > 0 for threshold in thresholds_mm_h
    ):
        raise InputError(
            "Give an advection speed above 0 and up to 60 m/s, and thresholds above 0."
        )
    # With NaN at both ends, a cell that is cut off is one beside a NaN.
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
            f"Give a longer series, or lower {advice('--thresholds')}."
        )
    design = np.c_[np.ones(len(used)), np.log(used.rain_rate_mm_h)]
    fit = OLS(np.log(used.size_km.to_numpy()), design).fit()
    ln_cell_km, slope = fit.params
    return CellFit(float(np.exp(ln_cell_km)), float(-slope), float(fit.rsquared), table)
