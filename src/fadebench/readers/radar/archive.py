"""Rain on a grid, read a few scans at a time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.physics.geometry import position_km
from fadebench.readers import cf, netcdf
from fadebench.readers.cf import Decoder
from fadebench.readers.rain import (
    HEAVIEST_MM_H,
    RainVariable,
    Stamp,
    find_rain,
    impossible_rain,
    is_grid,
)
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import NO_TIME
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.text import some

USUAL_STAMP = "start"
# The most that is held at once: as the file stores it, and picked out and decoded.
_STORED_BYTES = 60_000_000
_PICKED_VALUES = 12_000_000
_SAMPLED_FILES, _SAMPLED_SCANS, _SAMPLED_SIDE = 20, 5, 16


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
    """Scans as the file stores them, along a first axis. They outlive the open file.

    `is_depth` says that they decode to mm per scan, and not to mm/h. Depths whose intervals the
    file states are decoded to rates, by each scan's factor `per_hour`.
    """

    path: Path
    values: Any
    decode: Decoder
    is_depth: bool
    per_hour: Floats | None

    def decoded(self, *index: Any) -> Floats:
        """The rain in part of each scan, with NaN where it is missing."""
        rain = self.decode(self.values[:, *index])
        return rain if self.per_hour is None else (rain.T * self.per_hour).T

    def refuse_impossible(self, rain: Floats, step_min: float) -> None:
        """Stop at decoded rain that can only be a marker, or in another unit."""
        heaviest = np.fmax.reduce(rain.reshape(len(rain), -1), axis=1)
        rates = heaviest * (60 / step_min if self.is_depth else 1)
        if (rates > HEAVIEST_MM_H).any():
            scan = np.nanargmax(rates)
            value = heaviest[scan] / (1 if self.per_hour is None else self.per_hour[scan])
            cause = impossible_rain(rates[scan], self.decode.as_written(value))
            raise AmbiguityError(f"{self.path} {cause}.")


class RadarFile:
    """An open file of scans. Pixels are numbered row by row."""

    def __init__(self, rain: RainVariable, stamp: Stamp) -> None:
        self._rain, self._path, self._group = rain, rain.group.path, rain.group
        if not is_grid(rain):
            raise InputError(f"{self._path} holds no grid of rain. Give it apart from the radar.")
        self._axes = dict(list(rain.places.items())[-2:])  # CF puts the map's axes last.
        rain.variable.refuse_other_axes([rain.time_axis, *self._axes])
        self.time_ns, seconds = rain.intervals(stamp)
        if not self.time_ns.size or (self.time_ns == NO_TIME).any():
            raise InputError(f"{self._path} has no scans, or some without a time. Write it again.")
        self.stamp_source, self.note = stamp.source(has_bounds=seconds is not None), rain.note
        self._per_hour = None
        if rain.is_depth and seconds is not None and (seconds > 0).all():
            self._per_hour = 3600 / seconds
        self.is_depth = rain.is_depth and self._per_hour is None

    def grid(self) -> Grid:
        """Latitudes and longitudes come first, since a projection stretches distances."""
        shape = tuple(self._axes.values())
        latitude, longitude = (
            cf.coordinate(self._group, role, self._axes) for role in ("latitude", "longitude")
        )
        if latitude and longitude and set(self._axes) <= {*latitude.sizes, *longitude.sizes}:
            degrees = (each.values(self._axes).astype(float) for each in (latitude, longitude))
            return Grid(shape, position_km(*degrees), True)
        projected = [self._axis_km(name) for name in self._axes]
        if any(axis is None for axis in projected):
            return Grid(shape, None, False)
        return Grid(shape, np.stack(np.meshgrid(*projected, indexing="ij"), axis=-1), False)

    def pixel_positions_km(self) -> Floats:
        """The Earth-centred position of each pixel."""
        grid = self.grid()
        if grid.points_km is None or not grid.geographic:
            raise InputError(
                f"{self._path} does not give the latitude and longitude of its pixels. Add them, "
                "as variables 'lat' and 'lon'."
            )
        return grid.points_km.reshape(-1, 3)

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

    def blocks_around(self, pixels: Ints) -> list[Ints]:
        """The scans in runs that are short enough to read at once for some pixels."""
        rows, columns = np.unravel_index(pixels, tuple(self._axes.values()))
        length = self.scans_per_read(int((np.ptp(rows) + 1) * (np.ptp(columns) + 1)))
        length = min(length, max(_PICKED_VALUES // pixels.size, 1))
        every = np.arange(self.time_ns.size)
        return np.split(every, every[length::length])

    def stored_pixels(self, scans: Ints, pixels: Ints) -> StoredScans:
        """Some pixels of some nearly consecutive scans, with a row per scan."""
        rows, columns = np.unravel_index(pixels, tuple(self._axes.values()))
        # One box around all the pixels reads far faster than the pixels one by one.
        top, left, right = rows.min(), columns.min(), columns.max() + 1
        box = self.stored_scans(scans, slice(top, rows.max() + 1), slice(left, right))
        in_box = (rows - top) * (right - left) + columns - left
        return box._replace(values=box.values.reshape(scans.size, -1).take(in_box, axis=1))

    def scans_per_read(self, pixels: int) -> int:
        """Whole compressed chunks where they fit, so that none is unpacked twice."""
        variable = self._rain.variable
        most = max(int(_STORED_BYTES // (pixels * variable.packing.stored_type.itemsize)), 1)
        chunk = variable.chunk_length(self._rain.time_axis)
        return most - most % chunk if most > chunk else most

    def samples(self) -> Iterator[Floats]:
        """Some rain in the file's unit, the quickest to read first: a few pixels, then scans."""
        middle = (slice(size // 2, size // 2 + _SAMPLED_SIDE) for size in self._axes.values())
        decode = self._rain.decode
        yield decode.as_written(decode(self.stored_scans(np.arange(1), *middle).values.ravel()))
        for scan in np.unique(np.linspace(0, self.time_ns.size - 1, _SAMPLED_SCANS).astype(int)):
            whole = self.stored_scans(np.array([scan])).values.ravel()
            yield decode.as_written(decode(whole[:: math.ceil(whole.size / 100_000)]))


@contextmanager
def open_radar(path: Path, table: TableOptions, stamp: str | None = None) -> Iterator[RadarFile]:
    """Open a NetCDF file of rain over time and two axes of a grid."""
    with netcdf.opened(path) as groups:
        found = find_rain(groups, path, table)
        if len(found) > 1:
            raise AmbiguityError(
                f"{path} has rain in several groups ({some(rain.group.name for rain in found)}). "
                "Save the one that you want as a file of its own."
            )
        yield RadarFile(found[0], Stamp(stamp, USUAL_STAMP))


def with_dry_marker(paths: Sequence[Path], table: TableOptions) -> tuple[TableOptions, list[str]]:
    """The options with `dry` set, if the radar marks dry pixels by a negative number; and a note.

    Most pixels are dry. So where none is 0 and most hold one negative number, it can only mean
    that.
    """
    seen: list[Floats] = [np.empty(0)]
    for path in paths[:: len(paths) // _SAMPLED_FILES + 1] if not table.dry else ():
        with suppress(InputError), open_radar(path, table) as radar:  # It is reported when read.
            for rain in radar.samples():
                if (rain == 0).any():
                    return table, []
                seen.append(rain[~np.isnan(rain)])
    values, numbers = np.unique(np.concatenate(seen), return_counts=True)
    if not values.size or values[numbers.argmax()] >= 0 or numbers.max() <= numbers.sum() / 2:
        return table, []
    marker = f"{values[numbers.argmax()]:.7g}"
    return table.updated(dry=[marker]), [
        f"Warning: {paths[0]}: most pixels hold {marker} and none holds 0, so {marker} was taken "
        f"as no rain. If it also marks missing scans, they count as dry. --dry {marker} confirms "
        "this."
    ]
