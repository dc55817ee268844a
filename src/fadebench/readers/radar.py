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
from fadebench.readers.rain import RainVariable, Stamp, find_rain, rain_times
from fadebench.readers.series import to_minutes
from fadebench.readers.tables.options import TableOptions

USUAL_STAMP = "start"
# The most that is held at once: as the file stores it, and picked out and decoded.
_STORED_BYTES = 60_000_000
_PICKED_VALUES = 2_000_000


class Scans(NamedTuple):
    """Some scans: their stamps, and their rain with a row per scan and a column per pixel."""

    minute: Ints
    rain: Floats


class Grid(NamedTuple):
    """Where the pixels are, as (row, column, coordinate); None if the file does not say.

    Coordinates are Earth-centred if `geographic`, and else those of a map projection.
    """

    shape: tuple[int, ...]
    points_km: Floats | None
    geographic: bool

    def is_same(self, other: "Grid") -> bool:
        """Whether two files have the same pixels, to ten metres."""
        if self.points_km is None or other.points_km is None:
            return self.shape == other.shape
        return self.points_km.shape == other.points_km.shape and np.allclose(
            self.points_km, other.points_km, rtol=0, atol=0.01, equal_nan=True
        )


class StoredScans(NamedTuple):
    """Whole scans as the file stores them, as (scan, row, column)."""

    path: Path
    values: Any
    rain: RainVariable

    @property
    def is_depth(self) -> bool:
        """Whether the rain is in mm per scan, and not in mm/h."""
        return self.rain.is_depth

    def decoded(self, rows: slice, columns: slice) -> Floats:
        """The rain in part of the grid, with NaN where it is missing."""
        return self.rain.decode(self.values[:, rows, columns])


class RadarFile:
    """An open file of scans. Pixels are numbered row by row."""

    def __init__(self, dataset: Any, path: Path, table: TableOptions, stamp: Stamp) -> None:
        self._dataset, self._path = dataset, path
        self._rain = find_rain(dataset, path, table)
        if self._rain.variable.ndim != 3:
            raise InputError(f"{path} holds no grid of rain. Give it apart from the radar files.")
        self._axes = {name: n for name, n in self._rain.variable.sizes.items() if name != "time"}
        self.is_depth = self._rain.is_depth
        self.times = rain_times(dataset, path, stamp)

    def grid(self) -> Grid:
        """Latitudes and longitudes come first, since a projection stretches distances."""
        shape = tuple(self._axes.values())
        degrees = [cf.coordinate(self._dataset, role) for role in ("latitude", "longitude")]
        if all(each is not None and set(each.dims) <= set(self._axes) for each in degrees):
            latitude, longitude = (netcdf.decoded(each.set_dims(self._axes)) for each in degrees)
            return Grid(shape, position_km(latitude.astype(float), longitude.astype(float)), True)
        projected = [self._axis_km(name) for name in self._axes]
        if any(axis is None for axis in projected):
            return Grid(shape, None, False)
        return Grid(shape, np.stack(np.meshgrid(*projected, indexing="ij"), axis=-1), False)

    def pixel_positions_km(self) -> Floats:
        """The Earth-centred position of each pixel."""
        grid = self.grid()
        if grid.points_km is None or not grid.geographic:
            raise InputError(f"{self._path}: the grid needs variables 'latitude' and 'longitude'.")
        return grid.points_km.reshape(-1, 3)

    def _axis_km(self, name: str) -> Any:
        """The coordinates along an axis, or None unless they have a unit of length."""
        variable = netcdf.find(self._dataset, name)
        unit = (
            None if variable is None else cf.conversion(str(variable.attrs.get("units")), "km", "")
        )
        return None if unit is None else unit.convert(netcdf.decoded(variable).astype(float))

    def stored_scans(self, scans: Ints) -> StoredScans:
        """Some nearly consecutive scans, by rising position."""
        span = self._rain.variable.isel(time=slice(scans[0], scans[-1] + 1))
        values = span.load().transpose("time", *self._axes).values
        if len(values) > scans.size:
            values = values[scans - scans[0]]
        return StoredScans(self._path, values, self._rain)

    def scans(self, pixels: Ints) -> Iterator[Scans]:
        """The rain of some pixels, in mm per scan if `is_depth` and else in mm/h."""
        minute, _ = to_minutes(self.times.time_ns)
        rows, columns = np.unravel_index(pixels, tuple(self._axes.values()))
        # One box around all the pixels reads far faster than the pixels one by one.
        top, left = rows.min(), columns.min()
        sides = (slice(top, rows.max() + 1), slice(left, columns.max() + 1))
        box = self._rain.variable.isel(dict(zip(self._axes, sides, strict=True)))
        length = self.scans_per_read(int(np.prod([box.sizes[axis] for axis in self._axes])))
        for start in range(0, minute.size, length):
            times = slice(start, start + length)
            stored = box.isel(time=times).load().transpose("time", *self._axes).values
            parts = len(stored) * pixels.size // _PICKED_VALUES + 1
            for stamps, grids in zip(
                np.array_split(minute[times], parts), np.array_split(stored, parts), strict=True
            ):
                yield Scans(stamps, self._rain.decode(grids[:, rows - top, columns - left]))

    def scans_per_read(self, pixels: int) -> int:
        """Whole compressed chunks where they fit, so that none is unpacked twice."""
        most = max(int(_STORED_BYTES // (pixels * self._rain.variable.dtype.itemsize)), 1)
        chunk = self._rain.variable.encoding.get("preferred_chunks", {}).get("time", 1)
        return most - most % chunk if most > chunk else most


@contextmanager
def open_radar(path: Path, table: TableOptions, stamp: str | None = None) -> Iterator[RadarFile]:
    """Open a NetCDF file of rain over time and two axes of a grid."""
    with netcdf.opened(path) as dataset:
        yield RadarFile(dataset, path, table, Stamp(stamp, USUAL_STAMP))
