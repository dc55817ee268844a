"""Rain on a grid, read a few scans at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.errors import InputError
from fadebench.physics.geometry import position_km
from fadebench.readers import cf, netcdf
from fadebench.readers.rain import Stamp, find_rain, rain_minutes
from fadebench.readers.tables.options import TableOptions

USUAL_STAMP = "start"
# The most values held at once: as the file stores them, and picked out and decoded.
_STORED_VALUES = 30_000_000
_PICKED_VALUES = 2_000_000


class Scans(NamedTuple):
    """Some scans: their stamps, and their rain with a row per scan and a column per pixel."""

    minute: Ints
    rain: Floats


class RadarFile:
    """An open file of scans. Pixels are numbered row by row."""

    def __init__(self, dataset: Any, path: Path, table: TableOptions, stamp: Stamp) -> None:
        self._dataset, self._path = dataset, path
        self._rain = find_rain(dataset, path, table)
        self._axes = {name: n for name, n in self._rain.variable.sizes.items() if name != "time"}
        self.is_depth = self._rain.is_depth
        self.times = rain_minutes(dataset, path, stamp)

    def pixel_positions_km(self) -> Floats:
        """The Earth-centred position of each pixel."""
        degrees = []
        for role in ("latitude", "longitude"):
            variable = cf.coordinate(self._dataset, role)
            if variable is None or not set(variable.dims) <= set(self._axes):
                raise InputError(
                    f"{self._path}: the grid needs variables 'latitude' and 'longitude'."
                )
            degrees.append(netcdf.decoded(variable.set_dims(self._axes)).astype(float).ravel())
        return position_km(*degrees)

    def scans(self, pixels: Ints) -> Iterator[Scans]:
        """The rain of some pixels, in mm per scan if `is_depth` and else in mm/h."""
        minute = self.times.minute
        rows, columns = np.unravel_index(pixels, tuple(self._axes.values()))
        # One box around all the pixels reads far faster than the pixels one by one.
        top, left = rows.min(), columns.min()
        sides = (slice(top, rows.max() + 1), slice(left, columns.max() + 1))
        box = self._rain.variable.isel(dict(zip(self._axes, sides, strict=True)))
        length = self._scans_per_read(int(np.prod([box.sizes[axis] for axis in self._axes])))
        for start in range(0, minute.size, length):
            times = slice(start, start + length)
            stored = box.isel(time=times).load().transpose("time", *self._axes).values
            parts = len(stored) * pixels.size // _PICKED_VALUES + 1
            for stamps, grids in zip(
                np.array_split(minute[times], parts), np.array_split(stored, parts), strict=True
            ):
                yield Scans(stamps, self._rain.decode(grids[:, rows - top, columns - left]))

    def _scans_per_read(self, pixels: int) -> int:
        """Whole compressed chunks where they fit, so that none is unpacked twice."""
        most = max(_STORED_VALUES // pixels, 1)
        chunk = self._rain.variable.encoding.get("preferred_chunks", {}).get("time", 1)
        return most - most % chunk if most > chunk else most


@contextmanager
def open_radar(path: Path, table: TableOptions, stamp: str | None = None) -> Iterator[RadarFile]:
    """Open a NetCDF file of rain over time and two axes of a grid."""
    with netcdf.opened(path) as dataset:
        yield RadarFile(dataset, path, table, Stamp(stamp, USUAL_STAMP))
