"""Exceedance levels of attenuation and rain, for one link or a pool of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.days import ByDay
from fadebench.rain.tally import Tally, exceedance_curve, least_minutes
from fadebench.support import quantities


class Levels(NamedTuple):
    """A record's rows in a databank."""

    percent_time: Floats
    rain_rate_mm_h: Floats
    attenuation_db: Floats
    censored: Bools


@dataclass(frozen=True, eq=False)
class Histograms:
    """Minutes by attenuation, `exact` or `bounded` from below, and by rain. Pooling is addition.

    `radar` is by the attenuation that radar rain gives along the path, where that was asked for.
    `by_day` has the first three in coarse bins, where the samples' days are known. Without a rain
    sensor, `rain_step_min` is 0.
    """

    valid_min: int
    step_min: int
    rain_step_min: int
    exact: Tally
    bounded: Tally
    rain: Tally
    radar: Tally
    by_day: ByDay | None = None

    @classmethod
    def of(
        cls,
        attenuation_db: Floats,
        rain_mm_h: Floats,
        lower_bound: Bools,
        step_min: int,
        rain_step_min: int,
        radar_db: Floats | None = None,
        day: Ints | None = None,
    ) -> "Histograms":
        """Count the samples at which both series are valid; without a sensor, the first alone."""
        if not rain_step_min:
            rain_mm_h = np.zeros(attenuation_db.size)
        valid = ~np.isnan(attenuation_db + rain_mm_h)
        # Most of the time is dry, and a tally leaves out zeros: picking the rest first is quicker.
        faded = valid & ~lower_bound & (attenuation_db > 0)
        by_day = None
        if day is not None:
            is_bound = np.broadcast_to(lower_bound, valid.shape)[valid]
            by_day = ByDay.of(
                day[valid], rain_mm_h[valid], attenuation_db[valid], is_bound, step_min
            )
        return cls(
            int(np.count_nonzero(valid)) * step_min,
            step_min,
            rain_step_min,
            exact=Tally.of(attenuation_db[faded], step_min),
            # A bound of 0 dB is still an outage.
            bounded=Tally.of(attenuation_db[valid & lower_bound] + 1e-9, step_min),
            rain=Tally.of(rain_mm_h[valid & (rain_mm_h > 0)], step_min),
            radar=Tally.of(np.empty(0) if radar_db is None else radar_db[valid], step_min),
            by_day=by_day,
        )

    def __add__(self, other: "Histograms") -> "Histograms":
        return Histograms(
            self.valid_min + other.valid_min,
            max(self.step_min, other.step_min),
            max(self.rain_step_min, other.rain_step_min),
            self.exact + other.exact,
            self.bounded + other.bounded,
            self.rain + other.rain,
            self.radar + other.radar,
            self.by_day and other.by_day and self.by_day + other.by_day,
        )

    def levels(self, percent_time: Floats) -> Levels:
        """The levels that have enough samples."""
        least_min = least_minutes(self.step_min, self.rain_step_min)
        fades = exceedance_curve(self.exact, percent_time, self.valid_min, least_min, self.bounded)
        rain = exceedance_curve(self.rain, percent_time, self.valid_min)
        rain_mm_h = rain.value if self.rain_step_min else np.full(percent_time.size, np.nan)
        columns = (percent_time, rain_mm_h, fades.value, fades.censored)
        return Levels._make(column[fades.reached] for column in columns)


def exceedance_levels(
    attenuation_db: ArrayLike,
    rain_mm_h: ArrayLike,
    *,
    lower_bound: ArrayLike = False,
    levels: Sequence[float] = quantities.ALL_LEVELS,
    step_min: int = 1,
    rain_step_min: int = 1,
) -> pd.DataFrame:
    """The attenuation and the rain exceeded for each percentage of the time when both are valid.

    A level is left out unless its share of that time holds 10 signal samples and 2 rain intervals.

    Parameters
    ----------
    attenuation_db : array_like
        Rain attenuation in dB, evenly spaced, with NaN in gaps.
    rain_mm_h : array_like
        Point rain at the same times, in mm/h.
    lower_bound : array of bool
        Where the attenuation is only a lower bound.
    levels : list of float
        The percentages of time.
    step_min : int
        The time between samples, in minutes.
    rain_step_min : int
        The rain sensor's own interval, in minutes.

    Returns
    -------
    DataFrame
        `percent_time`, `rain_rate_mm_h`, `attenuation_db` and `censored`.
    """
    attenuation, rain = np.asarray(attenuation_db, float), np.asarray(rain_mm_h, float)
    counted = Histograms.of(
        attenuation, rain, np.asarray(lower_bound, bool), step_min, rain_step_min
    )
    return pd.DataFrame(counted.levels(quantities.levels_of(levels))._asdict())
