"""What every reader of a gauge format gives."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.readers.rain import Stamp
from fadebench.support.counts import RowCount
from fadebench.support.notices import Notice

ONLY_GAUGE = "gauge"


@dataclass(frozen=True, eq=False)
class GaugeLog:
    """One gauge's values in one file, in mm per interval if `is_depth` and else in mm/h.

    Its name is '' if the file gives none, and a gauge that the file only numbers is not `named`.
    `per_written` is what 1 in the file's own unit became, and `bucket_mm` a tip's depth if the
    file states it. `caveats` are those that `fadebench rain --series` wrote into it.

    `download` numbers the stretch of its file that each value is from. The logs of a file that
    have the same `part` stand side by side in the same rows. A value may sum several `rows`.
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
    download: Ints | int = 0
    part: int | None = None
    rows: Ints | int = 1


@dataclass(frozen=True, eq=False)
class GaugeFile:
    """A file's series, or the `positions` by name in a table that only places gauges."""

    logs: list[GaugeLog]
    notes: list[Notice]
    counted: RowCount
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)


def gauge_stamp(given: str | None, *, per_link: bool = False) -> Stamp:
    """A gauge reports what has fallen. Series per link come from radar, which stamps the start."""
    return Stamp(given, usual="start" if per_link else "end")
