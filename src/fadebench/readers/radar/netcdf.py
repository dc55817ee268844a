"""Radar scans in NetCDF, by the CF conventions."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fadebench.arrays import Ints
from fadebench.physics.geometry import position_km
from fadebench.readers import cf, netcdf
from fadebench.readers.radar.scans import Grid, RadarFile, StoredScans
from fadebench.readers.rain import (
    RainVariable,
    Stamp,
    find_rain,
    is_grid,
)
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import NO_TIME
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.text import some


class NetcdfRadar:
    """A `RadarFile` in NetCDF."""

    def __init__(self, rain: RainVariable, stamp: Stamp) -> None:
        self._rain, self._path, self._group = rain, rain.group.path, rain.group
        if not is_grid(rain):
            raise InputError(f"{self._path} holds no grid of rain. Give it apart from the radar.")
        self._axes = dict(list(rain.places.items())[-2:])  # CF puts the map's axes last.
        rain.variable.refuse_other_axes([rain.time_axis, *self._axes])
        self.shape = tuple(self._axes.values())
        self.bytes_per_pixel: int = rain.variable.packing.stored_type.itemsize
        self.scan_group = rain.variable.chunk_length(rain.time_axis)
        self.time_ns, seconds = rain.intervals(stamp)
        if not self.time_ns.size or (self.time_ns == NO_TIME).any():
            raise InputError(f"{self._path} has no scans, or some without a time. Write it again.")
        self.stamp_source, self.note = stamp.source(has_bounds=seconds is not None), rain.note
        self.caveats, self._per_hour = rain.caveats, None
        if rain.is_depth and seconds is not None and (seconds > 0).all():
            self._per_hour = 3600 / seconds
        self.is_depth = rain.is_depth and self._per_hour is None

    def grid(self) -> Grid:
        """Latitudes and longitudes come first, since a projection stretches distances."""
        latitude, longitude = (
            cf.coordinate(self._group, role, self._axes, self._rain.decode.options)
            for role in ("latitude", "longitude")
        )
        if latitude and longitude and set(self._axes) <= {*latitude.sizes, *longitude.sizes}:
            degrees = (each.values(self._axes).astype(float) for each in (latitude, longitude))
            return Grid(self.shape, position_km(*degrees), True)
        projected = [self._axis_km(name) for name in self._axes]
        if any(axis is None for axis in projected):
            return Grid(self.shape, None, False)
        return Grid(self.shape, np.stack(np.meshgrid(*projected, indexing="ij"), axis=-1), False)

    def _axis_km(self, name: str) -> Any:
        """The coordinates along an axis, or None unless they have a unit of length."""
        variable = self._group.find(name)
        unit = None if variable is None else cf.conversion(variable.units, "km", "")
        return None if variable is None or unit is None else unit.convert(variable.values())

    def stored_scans(self, scans: Ints, *box: slice) -> StoredScans:
        """Some nearly consecutive scans, by rising position: whole, or some rows and columns."""
        time_axis = self._rain.time_axis
        part = dict(zip(self._axes, box, strict=False)) | {
            time_axis: slice(scans[0], scans[-1] + 1)
        }
        values = self._rain.variable.stored([time_axis, *self._axes], part)
        if len(values) > scans.size:
            values = values[scans - scans[0]]
        per_hour = None if self._per_hour is None else self._per_hour[scans]
        return StoredScans(self._path, values, self._rain.decode, self.is_depth, per_hour)


@contextmanager
def open_netcdf(path: Path, table: TableOptions, stamp: Stamp) -> Iterator[RadarFile]:
    """Open a NetCDF file of rain over time and two axes of a grid."""
    with netcdf.opened(path) as groups:
        found = find_rain(groups, path, table)
        if len(found) > 1:
            raise AmbiguityError(
                f"{path} has rain in several groups ({some(rain.group.name for rain in found)}). "
                "Save the one that you want as a file of its own."
            )
        yield NetcdfRadar(found[0], stamp)
