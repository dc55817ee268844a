"""Radar composites in ODIM HDF5, the format of Europe's weather services.

References
----------
[1] EUMETNET OPERA, "Weather radar information model for implementation with the HDF5 file
    format", versions 2.0 to 2.4.
"""

import re
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Ints
from fadebench.readers.files import Reading, read_note
from fadebench.readers.netcdf import Group, Packing, Variable
from fadebench.readers.radar import projection
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.scans import (
    COLUMN_MAXIMUM,
    HIGHEST_RAIN_M,
    RadarOptions,
    StoredScans,
    product_decoder,
    unread_format,
)
from fadebench.readers.radar.sums import SumStamps
from fadebench.readers.vocabulary import LOGS
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError, import_extra
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some

# In the order of choice. TH is reflectivity from which no clutter has been removed.
_UNITS = {"RATE": "mm/h", "ACRR": "mm", "DBZH": "dBZ", "DBZV": "dBZ", "DBZ": "dBZ", "TH": "dBZ"}
_MAPS = ("COMP", "IMAGE")
_CORNER_TOLERANCE = 0.02
# The products of [1] that are never rain at the ground, and services' own names for MAX.
_ALOFT = {
    **dict.fromkeys(("MAX", "CMAX", "PMAX", "COLMAX", "MAXCAPPI", "VMI"), COLUMN_MAXIMUM),
    **dict.fromkeys(("RHI", "XSEC", "VSP", "HSP", "VP"), "a vertical section"),
    "VIL": "the water in each column of air",
    "ETOP": "the top of the echoes",
    "EBASE": "the base of the echoes",
}
_STEEPEST_BEAM_DEG = 2  # It passes `HIGHEST_RAIN_M` about 50 km from the radar.


class _Layer(NamedTuple):
    """One array of a file, with the attributes that say what it is."""

    name: str
    data: Variable
    what: dict[str, Any]

    @property
    def quantity(self) -> str:
        return str(self.what.get("quantity", self.name))

    @property
    def aloft(self) -> str:
        """The product in words, unless it may stand for rain at the ground."""
        product = str(self.what.get("product", "")).strip().upper()
        if product in _ALOFT:
            return f"the product {product}, {_ALOFT[product]}"
        try:
            parameter = float(self.what.get("prodpar", np.nan))
        except ValueError:
            return ""
        if product in ("CAPPI", "PCAPPI") and parameter > HIGHEST_RAIN_M:
            return f"the product {product}, at a height of {parameter:g} m"
        # Some writers leave a CAPPI's height in the parameter of a PPI, which is then no angle.
        if product == "PPI" and _STEEPEST_BEAM_DEG < parameter <= 90:
            return f"the product PPI, at an elevation of {parameter:g} degrees"
        return ""


def is_odim(groups: list[Group]) -> bool:
    """Some writers leave out the name of the convention, but none the kind of object."""
    return "object" in _attributes(groups, "what")


def layer_names(groups: list[Group]) -> list[str]:
    """What --column rain=NAME may name."""
    return [name for layer in _layers(groups) for name in (layer.quantity, layer.name)]


def _attributes(groups: list[Group], *names: str) -> dict[str, Any]:
    """Those of some groups. A later group's take the place of an earlier one's."""
    by_name = {group.name: group for group in groups}
    attributes: dict[str, Any] = {}
    for name in names:
        if name in by_name:
            attributes |= _scalars(by_name[name].attributes)
    return attributes


def _scalars(attributes: dict[str, Any]) -> dict[str, Any]:
    """Some writers store each value as an array of one."""
    return {key: np.ravel(value)[0] for key, value in attributes.items() if np.size(value)}


def _layers(groups: list[Group]) -> list[_Layer]:
    """The most local attribute holds. Some services put them on a group, and not in its `what`."""
    layers = []
    for group in groups:
        if re.fullmatch(r"dataset\d+/data\d+", group.name) and "data" in group.own:
            dataset, data = group.name.partition("/")[0], group.variables["data"]
            inherited = _attributes(groups, "what", dataset, f"{dataset}/what")
            local = _attributes(groups, group.name, f"{group.name}/what")
            layers.append(_Layer(group.name, data, inherited | _scalars(data.attributes) | local))
    return layers


def _chosen(layers: list[_Layer], options: RadarOptions, origin: object) -> _Layer:
    """The layer that is named; else reflectivity if it is asked for; else the best kind of rain."""
    given = str(LOGS.by_quantity(options.table.columns).get("rain", "")).lower()
    order = sorted(_UNITS, key=lambda name: (_UNITS[name] == "dBZ") != bool(options.z_r))
    choices = [[each for each in layers if given in (each.name, each.quantity.lower())]]
    choices += [[each for each in layers if each.quantity == name] for name in order]
    if not any(choices):
        raise InputError(
            f"{origin} holds {some(each.quantity for each in layers) or 'no data'}, and none of "
            f"{some(_UNITS, 6)}. Give a composite of rain or of reflectivity."
        )
    # The advice below must not lead to a column's maximum where there is rain at the ground.
    first, *others = sorted(next(filter(None, choices)), key=lambda layer: bool(layer.aloft))
    if others:
        raise AmbiguityError(
            f"{origin} holds {first.quantity} more than once ({some(e.name for e in others)}). "
            f"Choose one, as in {advice(f'--column rain={first.name}')}."
        )
    return first


class OdimRadar:
    """A `RadarFile` of one ODIM composite."""

    scan_group = 1
    is_depth = False  # A sum's interval is stated, so it is decoded to a rate.
    states_dry = True
    caveats: tuple[Notice, ...] = ()

    def __init__(self, groups: list[Group], options: RadarOptions) -> None:
        self._path = path = groups[0].path
        if (kind := _attributes(groups, "what")["object"]) not in _MAPS:
            raise unread_format(path, f"ODIM polar data or a profile ({kind}), and no map")
        layers = _layers(groups)
        self._layer = layer = _chosen(layers, options, path)
        self.aloft = layer.aloft
        self._where = _attributes(groups, "where", f"{layer.name.split('/')[0]}/where")
        self.shape = layer.data.shape
        if len(self.shape) != 2:
            raise InputError(f"{path}: {layer.name} is not rows by columns. Write it again.")
        self.bytes_per_pixel: int = layer.data.packing.stored_type.itemsize
        self.decode, unit = product_decoder(
            f"{path}: {layer.quantity!r}", self._packing(), _UNITS.get(layer.quantity), options
        )
        start, end = self._time("start"), self._time("end")
        self._per_hour, self.averaging_s, time = None, 0.0, self._time("") or end
        self.stamp_source = options.usual_stamp.source()
        self.sum_stamps: SumStamps | None = None
        if time is None:
            raise InputError(f"{path} has no date and time in its group 'what'. Write it again.")
        # Around a rate, the start and the end tell only when the radars swept.
        if unit == "mm":
            if not (start and end and end >= start):
                raise InputError(
                    f"{path} holds a sum of rain, but its start and end times give no interval. "
                    "Correct them, or give a composite of rain rates."
                )
            self.averaging_s = float(end - start)
            self.sum_stamps = SumStamps(np.array([time * 10**9]), np.array([self.averaging_s]))
            self._per_hour = options.per_hour(self.sum_stamps)
            if not options.stamp:
                time, self.stamp_source = start, options.usual_stamp.source(has_bounds=True)
        self.time_ns = np.array([time * 10**9])
        unused = (each.quantity for each in layers if each is not layer)
        self.note = read_note(path, [Reading(layer.quantity, "rain", unit)], unused)

    def _packing(self) -> Packing:
        """`undetect` was scanned and is dry, while `nodata` was never scanned."""
        what = self._layer.what
        names = {"gain": "scale_factor", "offset": "add_offset", "nodata": "_FillValue"}
        if what.get("undetect") != what.get("nodata"):
            names["undetect"] = "_Undetect"
        attributes = {ours: what[name] for name, ours in names.items() if name in what}
        return Packing(self._layer.data.packing.stored_type, attributes)

    def _time(self, which: str) -> int | None:
        """The nominal, 'start' or 'end' time, in seconds since 1970."""
        day, clock = (str(self._layer.what.get(which + part, "")) for part in ("date", "time"))
        try:
            moment = datetime.strptime(day + clock.ljust(6, "0"), "%Y%m%d%H%M%S")
        except ValueError:
            return None
        return int(moment.replace(tzinfo=UTC).timestamp())

    def grid(self) -> Grid:
        """Rows run from the top. The stated corners are the outer ones of the corner pixels."""
        where, sizes = self._where, np.array(self.shape[::-1])
        stated_m = np.array([float(where.get(name, np.nan)) for name in ("xscale", "yscale")])
        try:
            projected = projection.from_text(str(where["projdef"]))
            lower_left, upper_right = self._corners(projected.crs)
        except (KeyError, ValueError, RuntimeError):  # pyproj's errors are the last kind.
            if not (stated_m > 0).all():
                return Grid(self.shape)
            text = (
                f"{self._path} has no projection and corners that can be read, so its pixels are "
                f"taken to have their stated size. If they have not, give {advice('--pixel-km')}."
            )
            x, y = self._centres(np.zeros(2), stated_m / 1000)
            return Grid(self.shape, x, y, warning=notices.warning(Code.RADAR_GRID, text))
        step, warning = (upper_right - lower_left) / sizes, None
        crs = projected.crs
        if crs.is_projected and (stated_m > 0).all():
            if projected.ellipsoid_in_km and (stated_m < projection.FINEST_PIXEL_M).all():
                stated_m *= 1000
            stated = stated_m / crs.axis_info[0].unit_conversion_factor
            if (np.abs(step / stated - 1) <= _CORNER_TOLERANCE + 1 / sizes).all():
                step = stated  # The corners are often rounded.
            else:
                warning = notices.warning(
                    Code.RADAR_GRID,
                    f"the corners of {self._path} do not fit its xscale and yscale, and were "
                    f"trusted. If the pixels' size is wrong, give {advice('--pixel-km')}.",
                )
        x, y = self._centres(lower_left, step)
        return Grid(self.shape, x, y, True, crs.srs, warning, projected.note(self._path))

    def _corners(self, crs: Any) -> Any:
        """The lower left and upper right corners on the projection."""
        pyproj = import_extra("pyproj", "campaign")
        project = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
        degrees = [[float(self._where[f"{c}_{n}"]) for n in ("lon", "lat")] for c in ("LL", "UR")]
        return np.array([project(*corner, errcheck=True) for corner in degrees])

    def _centres(self, lower_left: Any, step: Any) -> tuple[Any, Any]:
        rows, columns = np.indices(self.shape, sparse=True)
        upward = self.shape[0] - 1 - rows
        return lower_left[0] + (columns + 0.5) * step[0], lower_left[1] + (upward + 0.5) * step[1]

    def stored_scans(self, scans: Ints, *box: slice) -> StoredScans:
        """The file's one scan: whole, or some rows and columns."""
        values = self._layer.data.box(*box)[None]
        return StoredScans(self._path, values, self.decode, False, self._per_hour)
