"""Rain at a point, from gauges or a disdrometer. Every command gets its point rain here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.physics.geometry import position_km
from fadebench.rain.drop_sizes import DropSizes, read_drop_sizes
from fadebench.readers.gauges import read_gauges
from fadebench.readers.inputs import first_readable
from fadebench.readers.rain import RainKind, rain_kind
from fadebench.readers.series import Series
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.telegrams import Fields
from fadebench.readers.timestamps import Clock


@dataclass(frozen=True, eq=False)
class Sensors:
    """`rain` is in mm/h, with a row for each row of `places`: name, latitude and longitude."""

    places: pd.DataFrame
    rain: Series
    notes: list[str]
    drops: DropSizes | None = None

    @property
    def positions_km(self) -> Floats:
        """The Earth-centred position of each sensor; NaN where it has no coordinates."""
        places = self.places
        return position_km(
            places.latitude_deg.to_numpy(float), places.longitude_deg.to_numpy(float)
        )


def kind_of(paths: Sequence[Path], table: TableOptions) -> RainKind:
    """What measured the rain in some files, by the first that is not broken."""
    return first_readable(paths, partial(rain_kind, table=table))


def read_sensors(
    paths: Sequence[Path], table: TableOptions, clock: Clock, stamp: str | None, broken: list[str]
) -> Sensors:
    """Read gauge files of any format, or a disdrometer's."""
    if kind_of(paths, table) is not RainKind.DROPS:
        gauges = read_gauges(paths, table, clock, stamp, broken)
        return Sensors(gauges.places, gauges.rain, gauges.notes)
    drops = read_drop_sizes(paths, Fields(), clock)
    place = {"name": ["disdrometer"], "latitude_deg": np.nan, "longitude_deg": np.nan}
    rain = Series.gridded(drops.minute, drops.rain_mm_h[None, :])
    return Sensors(pd.DataFrame(place), rain, drops.notes, drops)
