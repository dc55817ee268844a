"""One link's processed series, and the table of its rain events."""

from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.runs import runs

TRACE_MIN = 240


class LinkSeries(NamedTuple):
    """The columns that `ingest --series` writes. `time` is in minutes since 1970."""

    time: Ints
    loss_db: Floats
    baseline_db: Floats
    gas_db: Floats
    attenuation_db: Floats
    rain_rate_mm_h: Floats
    in_event: Bools
    lower_bound: Bools

    def around_deepest_fade(self, step_min: int) -> "LinkSeries":
        """Four hours either side, copied so that the whole series can be freed."""
        peak = int((self.attenuation_db == np.fmax.reduce(self.attenuation_db)).argmax())
        reach = TRACE_MIN // step_min
        near = slice(max(peak - reach, 0), peak + reach + 1)
        columns: list[Any] = [values[near].copy() for values in self]
        return LinkSeries(*columns)


class Events(NamedTuple):
    """A value for each rain event. `start` and `end` are in minutes since 1970."""

    start: Ints
    end: Ints
    peak_db: Floats
    peak_mm_h: Floats
    rain_mm: Floats
    lower_bound_min: Ints


def list_events(series: LinkSeries, step_min: int) -> Events:
    """Sum up each event of a link."""
    wet = series.in_event
    starts, ends = runs(wet)
    # With the dry samples taken out, each event begins where the one before it ends.
    first = np.cumsum(ends - starts) - (ends - starts)
    rain = series.rain_rate_mm_h[wet]
    return Events(
        start=series.time[0] + starts * step_min,
        end=series.time[0] + ends * step_min,
        peak_db=np.fmax.reduceat(series.attenuation_db[wet], first),
        peak_mm_h=np.fmax.reduceat(rain, first),
        rain_mm=np.add.reduceat(np.fmax(rain, 0), first) * step_min / 60,
        lower_bound_min=np.add.reduceat(series.lower_bound[wet], first, dtype=int) * step_min,
    )
