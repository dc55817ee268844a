"""The local law gamma = k R^alpha, from a disdrometer's minutes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints

MIN_FIT_RAIN_MM_H = 1.0
MIN_FIT_MINUTES = 20
_MIN_HOURS_FOR_INTERVALS = 5


class PowerLawFit(NamedTuple):
    """k and alpha, NaN with too little rain. `rain_mm_h` is the range that they were fitted on."""

    minutes: int
    k: float = np.nan
    alpha: float = np.nan
    r2: float = np.nan
    k_interval: Floats | None = None
    alpha_interval: Floats | None = None
    rain_mm_h: tuple[float, float] | None = None


def fit_power_law(
    minute: Ints, rain_mm_h: Floats, gamma_db_km: Floats, least_mm_h: float = MIN_FIT_RAIN_MM_H
) -> PowerLawFit:
    """Least squares in logarithms, over the minutes with at least `least_mm_h`."""
    from statsmodels.regression.linear_model import OLS

    used = rain_mm_h >= least_mm_h
    rain = rain_mm_h[used]
    if rain.size < MIN_FIT_MINUTES or np.ptp(rain) == 0:
        return PowerLawFit(rain.size)
    regression = OLS(np.log(gamma_db_km[used]), np.c_[np.ones(rain.size), np.log(rain)])
    result = regression.fit()
    ln_k, alpha = result.params
    fit = PowerLawFit(
        rain.size, np.exp(ln_k), alpha, result.rsquared, rain_mm_h=(rain.min(), rain.max())
    )
    # Minutes of one shower are alike, so the intervals count hours and not minutes.
    hour, hours = pd.factorize(minute[used] // 60)
    if len(hours) < _MIN_HOURS_FOR_INTERVALS:
        return fit
    clustered = regression.fit(cov_type="cluster", cov_kwds={"groups": hour}, use_t=True)
    ln_k_interval, alpha_interval = clustered.conf_int()
    return fit._replace(k_interval=np.exp(ln_k_interval), alpha_interval=alpha_interval)
