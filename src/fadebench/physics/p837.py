"""The rain rate exceeded in an average year, from monthly rain and temperature.

References
----------
[1] Recommendation ITU-R P.837-7, Annex 1, steps 5 to 8, which we took from an implementation.
"""

import numpy as np

from fadebench.arrays import Floats

DAYS_IN_MONTH = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# Rp/R01 by percentage of time: the median of the maps over 2,933 places on land with R01 above
# 15 mm/h.
MEDIAN_SHAPE = {
    **{0.001: 2.448, 0.002: 1.903, 0.003: 1.632, 0.006: 1.239, 0.01: 1.0},
    **{0.02: 0.734, 0.03: 0.606, 0.06: 0.426, 0.1: 0.321},
    **{0.2: 0.209, 0.3: 0.158, 0.6: 0.091, 1.0: 0.054},
}
_MOST_WET_PERCENT = 70
_LN_SPREAD, _LN_OFFSET = 1.26, 0.7938  # Of the lognormal rain rate within a month.
_RATES_MM_H = (1e-10, 1000.0)


def rain_rate_mm_h(total_mm: Floats, temperature_k: Floats, percent_time: Floats) -> Floats:
    """A row per place and a column per percentage. The others have a column per month."""
    from scipy.optimize.elementwise import find_root
    from scipy.special import ndtr

    # Each month's mean rate while it rains, and the percentage of the month for which it does.
    over_month_mm_h = total_mm / (24 * DAYS_IN_MONTH)
    mean_mm_h = 0.5874 * np.exp(0.0883 * np.maximum(temperature_k - 273.15, 0))
    mean_mm_h = np.maximum(mean_mm_h, over_month_mm_h * 100 / _MOST_WET_PERCENT)
    of_year_percent = 100 * over_month_mm_h / mean_mm_h * DAYS_IN_MONTH / 365.25
    ln_median = np.log(mean_mm_h) - _LN_OFFSET

    def excess(ln_rate: Floats, place: Floats, percent: Floats) -> Floats:
        at = place.astype(int)
        above = ndtr((ln_median[at] - ln_rate[:, None]) / _LN_SPREAD)
        return np.sum(of_year_percent[at] * above, axis=1) / percent - 1

    rates = np.zeros((len(total_mm), percent_time.size))
    place, level = np.nonzero(of_year_percent.sum(axis=1, keepdims=True) > percent_time)
    if place.size:
        ends = tuple(np.full(place.size, np.log(rate)) for rate in _RATES_MM_H)
        root = find_root(
            excess, ends, args=(place, percent_time[level]), tolerances={"xatol": 1e-9}
        )
        rates[place, level] = np.exp(root.x)
    return rates
