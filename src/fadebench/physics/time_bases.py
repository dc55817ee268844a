"""Conversions of statistics between time bases: worst month, and rain integration time."""

import numpy as np

from fadebench.arrays import Floats, Number
from fadebench.support.errors import InputError

MINUTES_PER_YEAR = 365.25 * 24 * 60
WORST_MONTH_RANGE = (1.9e-4, 7.8)
LONGEST_INTEGRATION_MIN = 30
_TO_ONE_MINUTE = {
    1: (1.0, 1.0),
    5: (0.986, 1.038),
    10: (0.919, 1.088),
    20: (0.680, 1.189),
    30: (0.564, 1.288),
}


def annual_percent(worst_month_percent: Number) -> Floats:
    """The percentage of an average year that matches one of the worst month (ITU-R P.841).

    References
    ----------
    [1] Recommendation ITU-R P.841, whose global law p = 0.30 pw^1.15 we took from implementations.
    """
    return 0.30 * np.power(worst_month_percent, 1.15)


def worst_month_percent(annual: Number) -> Floats:
    """The inverse of `annual_percent`."""
    return np.power(annual / 0.30, 1 / 1.15)


def fades_a_year(percent_time: Number) -> Floats:
    """How many rain fades of 10 s or more pass the depth that is exceeded for a percentage.

    References
    ----------
    [1] Recommendation ITU-R P.530-19, from 27 links of 12 to 83 GHz.
    """
    return 1 + 1313 * np.power(percent_time, 0.945)


def one_minute_rain(rain_rate_mm_h: Number, integration_min: float) -> Floats:
    """Convert a rain curve to 1-minute integration, by an unconfirmed law.

    The law holds for distributions, not for time series. Between the tabulated times (1, 5, 10, 20
    and 30 minutes) its two coefficients are linear in time.

    Parameters
    ----------
    rain_rate_mm_h : array_like
        Rates exceeded for some percentages of time, in mm/h.
    integration_min : float
        Their integration time, from 1 to 30 minutes.

    Returns
    -------
    ndarray
        The 1-minute rates exceeded for the same percentages, in mm/h.

    References
    ----------
    [1] None at hand. P.837-8 has no such table, and points to a program.
    """
    if not 1 <= integration_min <= LONGEST_INTEGRATION_MIN:
        raise InputError(
            f"Rain integrated over {integration_min:g} minutes cannot be converted: the law "
            "covers 1 to 30 minutes."
        )
    a, b = (
        np.interp(integration_min, list(_TO_ONE_MINUTE), column)
        for column in zip(*_TO_ONE_MINUTE.values(), strict=True)
    )
    return a * np.power(rain_rate_mm_h, b)
