"""Radar scans in NetCDF, by the CF conventions."""

import math
import re
from typing import Any

import numpy as np

from fadebench.arrays import Ints
from fadebench.readers import cf
from fadebench.readers.netcdf import Group, Variable
from fadebench.readers.radar import projection
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.scans import COLUMN_MAXIMUM, HIGHEST_RAIN_M, RadarOptions, StoredScans
from fadebench.readers.radar.sums import SumStamps
from fadebench.readers.rain import find_rain, is_grid
from fadebench.readers.timestamps import NO_TIME
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code
from fadebench.support.text import some

_ROTATED_POLE = "rotated_latitude_longitude"
_VERTICAL_AXES = {"height", "altitude", "z", "level", "elevation"}
_SAYS_COLUMN_MAXIMUM = re.compile(
    r"(column|vertical)[\W_]*max|\bmax.*\bcolumn|^(c|col)?max$", re.IGNORECASE
)


class NetcdfRadar:
    """A `RadarFile` in NetCDF."""

    def __init__(self, groups: list[Group], options: RadarOptions) -> None:
        self._path, stamp = groups[0].path, options.usual_stamp
        rain, *others = find_rain(groups, self._path, options.table, options.z_r)
        if others:
            names = some(each.group.name for each in (rain, *others))
            raise AmbiguityError(
                f"{self._path} has rain in several groups ({names}). Save the one that you want as "
                "a file of its own."
            )
        self._rain, self._group, self.decode = rain, rain.group, rain.decode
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
        self.aloft = _aloft(rain.group, rain.variable)
        self.sum_stamps: SumStamps | None = None
        if rain.is_depth and seconds is not None and (seconds > 0).all():
            nominal_ns = cf.intervals(rain.group, rain.time, None).time_ns
            nominal_ns = np.where(nominal_ns == NO_TIME, self.time_ns, nominal_ns)
            self.sum_stamps = SumStamps(nominal_ns, seconds)
            self._per_hour = options.per_hour(self.sum_stamps)
        self.is_depth = rain.is_depth and self._per_hour is None
        self.states_dry, self.averaging_s = rain.decode.z_r is not None, np.nan
        methods = str(rain.variable.attributes.get("cell_methods", ""))
        if not rain.is_depth and re.search(r"\btime:\s*point\b", methods):
            self.averaging_s = 0.0
        elif seconds is not None and (seconds > 0).all():
            self.averaging_s = float(np.median(seconds))

    def grid(self) -> Grid:
        """Latitudes and longitudes come first, since a projection stretches distances."""
        latitude, longitude = (
            cf.coordinate(self._group, role, self._axes, self._rain.decode.options)
            for role in ("latitude", "longitude")
        )
        if latitude and longitude and set(self._axes) <= {*latitude.sizes, *longitude.sizes}:
            return Grid(self.shape, self._over_map(longitude), self._over_map(latitude), True)
        axes = [variable for name in self._axes if (variable := self._group.find(name))]
        if len(axes) < 2:
            return Grid(self.shape)
        y, x = axes[::-1] if _is_x(axes[0]) else axes
        mapping = self._grid_mapping()
        if mapping and mapping.get("grid_mapping_name") == _ROTATED_POLE:
            x_km = y_km = None
        elif (x_km := self._in_km(x)) is None or (y_km := self._in_km(y)) is None:
            return Grid(self.shape)
        if mapping is None:
            return Grid(self.shape, x_km, y_km)
        if x_km is None or y_km is None:
            rotated = projection.from_grid_mapping(mapping, axis_unit_m=1)
            if rotated and rotated.crs.is_geographic:
                wkt = rotated.crs.to_wkt()
                return Grid(self.shape, self._over_map(x), self._over_map(y), True, wkt)
        elif projected := self._projected_grid(mapping, x.units, x_km, y_km):
            return projected
        text = (
            f"the grid mapping of {self._rain.variable.name!r} is absent or cannot be read, so its "
            "coordinates are taken as distances on the ground. If its projection stretches them, "
            f"give the whole data set with its mapping, or {advice('--pixel-km')}."
        )
        return Grid(self.shape, x_km, y_km, warning=notices.warning(Code.RADAR_GRID, text))

    def _projected_grid(
        self, mapping: dict[str, Any], axis_unit: str, x_km: Any, y_km: Any
    ) -> Grid | None:
        """None unless the mapping is a projection of the Earth."""
        unit = cf.conversion(axis_unit, "m", "")
        axis_unit_m = unit.times / unit.over if unit else 1
        projected = projection.from_grid_mapping(mapping, axis_unit_m)
        if not (projected and projected.crs.is_projected and projected.is_of_the_earth):
            return None
        step_m = 1000 * np.ptp(x_km) / (x_km.size - 1)
        if projected.ellipsoid_in_km and axis_unit_m == 1 and step_m < projection.FINEST_PIXEL_M:
            # GDAL labels the axes as metres, since it takes the ellipsoid to be in metres.
            return self._projected_grid(mapping, "km", 1000 * x_km, 1000 * y_km)
        per_km = 1000 / projected.crs.axis_info[0].unit_conversion_factor
        wkt, note = projected.crs.to_wkt(), projected.note(self._path)
        return Grid(self.shape, x_km * per_km, y_km * per_km, True, wkt, note=note)

    def _over_map(self, variable: Variable) -> Any:
        """A coordinate as (row, column), of length 1 where it does not vary."""
        return variable.packing.decode(variable.stored(list(self._axes))).astype(float)

    def _in_km(self, axis: Variable) -> Any:
        """None unless the axis has a unit of length."""
        unit = None if axis.is_text else cf.conversion(axis.units, "km", "")
        return unit and unit.convert(self._over_map(axis))

    def _grid_mapping(self) -> dict[str, Any] | None:
        """The attributes that describe the projection: empty if it is named but not there."""
        named = (
            str(self._rain.variable.attributes.get("grid_mapping", "")).partition(":")[0].strip()
        )
        if named and (variable := self._group.find(named)):
            return variable.attributes
        # xarray and GDAL may keep the description, and lose the attribute that points to it.
        words = {"grid_mapping_name", *projection.WHOLE_PROJECTIONS}
        found = [v.attributes for v in self._group.variables.values() if words & {*v.attributes}]
        return found[0] if len(found) == 1 else {} if named or found else None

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


def _is_x(axis: Variable) -> bool:
    said = str(axis.attributes.get("standard_name")), str(axis.attributes.get("axis"))
    named = axis.name.lower() in ("x", "xc", "rlon", "easting")
    return named or not {"projection_x_coordinate", "grid_longitude", "X"}.isdisjoint(said)


def _aloft(group: Group, rain: Variable) -> str:
    """The product in words, if its attributes or its height say that it is not at the ground."""
    methods = str(rain.attributes.get("cell_methods", ""))
    for names, method in re.findall(r"((?:\w+:\s*)+)(\w+)", methods):
        axes = re.findall(r"\w+", names)
        if method == "maximum" and any(_is_vertical(group, axis) for axis in axes):
            return f"{rain.name!r}, {COLUMN_MAXIMUM} ({names}{method})"
    for key in ("long_name", "standard_name", "product"):
        description = str(rain.attributes.get(key, ""))
        if _SAYS_COLUMN_MAXIMUM.search(description):
            return f"{rain.name!r}, {COLUMN_MAXIMUM} ({description})"
    for name in (*rain.sizes, *str(rain.attributes.get("coordinates", "")).split()):
        level = group.find(name)
        if not level or level.is_text or math.prod(level.shape) != 1:
            continue
        if _is_vertical(group, name) and (unit := cf.conversion(level.units, "m", "")):
            height_m = unit.convert(level.packing.decode(level.stored(list(level.sizes)))).item()
            if height_m > HIGHEST_RAIN_M:
                return f"{rain.name!r} at a height of {height_m:g} m"
    return ""


def _is_vertical(group: Group, name: str) -> bool:
    """By CF's attributes, or by a standard or usual name: a collapsed axis may have no variable."""
    axis = group.find(name)
    attributes = axis.attributes if axis else {}
    is_marked = "positive" in attributes or attributes.get("axis") == "Z"
    return is_marked or not _VERTICAL_AXES.isdisjoint({name, str(attributes.get("standard_name"))})
