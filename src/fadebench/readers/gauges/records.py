"""What every reader of a gauge format gives."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.readers.rain import Stamp
from fadebench.support.notices import Notice

ONLY_GAUGE = "gauge"


@dataclass(frozen=True, eq=False)
class GaugeLog:
    """One gauge's values in one file, in mm per interval if `is_depth` and else in mm/h.

    `per_written` is what 1 in the file's own unit became, and `bucket_mm` a tip's depth if the
    file states it. A gauge that the file only numbers is not `named`. `caveats` are those that
    `fadebench rain --series` wrote into it.
    """

    name: str
    path: Path
    time_ns: Ints
    values: Floats
    is_depth: bool
    stamp: Stamp
    has_bounds: bool = False
    latitude_deg: float = np.nan
    longitude_deg: float = np.nan
    per_written: float = 1.0
    bucket_mm: float | None = None
    named: bool = True
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class GaugeFile:
    """A file's series, or the `positions` by name in a table that only places gauges."""

    logs: list[GaugeLog]
    notes: list[Notice]
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)


def gauge_stamp(given: str | None, *, per_link: bool = False) -> Stamp:
    """A gauge reports what has fallen. Series per link come from radar, which stamps the start."""
    return Stamp(given, usual="start" if per_link else "end")
