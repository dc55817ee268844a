"""Radar scans in NetCDF, by the CF conventions."""

import re
from typing import Any

import numpy as np

from fadebench.arrays import Ints
from fadebench.readers import cf
from fadebench.readers.netcdf import Group, Variable
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.scans import RadarOptions, StoredScans
from fadebench.readers.rain import find_rain, is_grid
from fadebench.readers.timestamps import NO_TIME
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError, import_extra
from fadebench.support.notices import Code
from fadebench.support.text import some

# Besides CF's own, the attributes in which GDAL and others write a whole projection.
_WHOLE_PROJECTIONS = (
    "crs_wkt",
    "spatial_ref",
    "proj4",
    "proj4_params",
    "proj4_string",
    "proj4text",
)
_ROTATED_POLE = "rotated_latitude_longitude"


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
        if rain.is_depth and seconds is not None and (seconds > 0).all():
            self._per_hour = 3600 / seconds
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
        crs = _projection(mapping, x)
        if crs is not None and crs.is_geographic and x_km is None:
            return Grid(self.shape, self._over_map(x), self._over_map(y), True, crs.to_wkt())
        if crs is not None and crs.is_projected and x_km is not None and y_km is not None:
            per_km = 1000 / crs.axis_info[0].unit_conversion_factor
            return Grid(self.shape, x_km * per_km, y_km * per_km, True, crs.to_wkt())
        text = (
            f"the grid mapping of {self._rain.variable.name!r} is absent or cannot be read, so its "
            "coordinates are taken as distances on the ground. If its projection stretches them, "
            f"give the whole data set with its mapping, or {advice('--pixel-km')}."
        )
        return Grid(self.shape, x_km, y_km, warning=notices.warning(Code.RADAR_GRID, text))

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
        words = {"grid_mapping_name", *_WHOLE_PROJECTIONS}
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


def _projection(mapping: dict[str, Any], x: Variable) -> Any:
    """pyproj's reading of a grid mapping, or None."""
    pyproj = import_extra("pyproj", "campaign")
    whole = next((str(mapping[key]) for key in _WHOLE_PROJECTIONS if key in mapping), None)
    # CF gives these in the unit of the axes, and pyproj takes them as metres.
    unit = cf.conversion(x.units, "m", "")
    origin = [key for key in ("false_easting", "false_northing") if key in mapping]
    try:
        if whole:
            return pyproj.CRS(whole)
        in_metres = (
            {key: float(mapping[key]) * unit.times / unit.over for key in origin} if unit else {}
        )
        return pyproj.CRS.from_cf(mapping | in_metres)
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return None
