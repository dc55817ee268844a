"""How much the time above a fade varies from one year to the next.

References
----------
[1] Recommendation ITU-R P.678, which we took from two implementations that agree.
"""

from functools import cache

import numpy as np

PERCENT_RANGE = (0.01, 2.0)
_MINUTES = 525_960


@cache
def estimation_variance(share: float) -> float:
    """Of one year's share of time above a level, from the chance of that year's weather alone."""
    power = 0.286 - 0.0396 * np.log(share)
    # Minutes that are close together are alike, so a year has fewer independent ones.
    likeness = np.exp(-0.0265 * (60.0 * np.arange(1, _MINUTES)) ** power)
    return float(share * (1 - share) * (1 + 2 * likeness.sum()) / _MINUTES)


def yearly_spread_percent(percent_time: float, climatic_ratio: float) -> float:
    """The standard deviation of a year's percentage, about that of an average year."""
    share = percent_time / 100
    return 100 * float(np.sqrt(estimation_variance(share) + (climatic_ratio * share) ** 2))


def design_percent(target_percent: float, risk: float, climatic_ratio: float) -> float:
    """The percentage of an average year at which only the `risk` of years exceed the target."""
    from scipy.optimize import brentq
    from scipy.special import ndtri

    def excess(ln_percent: float) -> float:
        percent = float(np.exp(ln_percent))
        bad_year = percent - ndtri(risk) * yearly_spread_percent(percent, climatic_ratio)
        return float(bad_year / target_percent - 1)

    ends = np.log(target_percent) + np.array([-12, 0.1])
    return float(np.exp(brentq(excess, *ends, xtol=1e-8)))
