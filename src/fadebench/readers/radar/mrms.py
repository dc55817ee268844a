"""The US radar mosaic MRMS, in GRIB2 as NOAA publishes it, through ecCodes.

References
----------
[1] NOAA National Severe Storms Laboratory, "Operational MRMS GRIB2 tables", version 12.2.
"""

import gzip
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from io import BufferedIOBase
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Ints
from fadebench.readers.files import Reading, file_type, read_note
from fadebench.readers.netcdf import Packing
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.scans import (
    COLUMN_MAXIMUM,
    RadarFile,
    RadarOptions,
    StoredScans,
    product_decoder,
    unread_format,
)
from fadebench.readers.radar.sums import SumStamps
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, SetupError, import_extra
from fadebench.support.notices import Notice


class _Product(NamedTuple):
    """A sum is of the `averaging_s` before its stamp."""

    name: str
    unit: str
    averaging_s: float = 0.0
    is_column_maximum: bool = False


# By discipline, category and number. ecCodes knows neither their names nor their units, and the
# files do not flag the numbers that mark a pixel as missing, out of range or without an echo.
_PRODUCTS = {
    (209, 6, 1): _Product("PrecipRate", "mm/h"),
    (209, 6, 37): _Product("MultiSensor_QPE_01H_Pass2", "mm", 3600.0),
    (209, 3, 57): _Product("ReflectivityAtLowestAltitude", "dBZ"),
    (209, 8, 8): _Product("SeamlessHSR", "dBZ"),
    (209, 10, 0): _Product("MergedReflectivityQCComposite", "dBZ", is_column_maximum=True),
}
_RAIN_MARKERS = {"missing_value": [-1, -3]}
_REFLECTIVITY_MARKERS = {"missing_value": -999, "_Undetect": -99}

_PARAMETER = ("discipline", "parameterCategory", "parameterNumber")
_TIME = ("year", "month", "day", "hour", "minute", "second")
_SCANNING = ("iScansNegatively", "jPointsAreConsecutive", "alternativeRowScanning")
_ENDS = [
    f"{name}Of{end}GridPointInDegrees"
    for name in ("latitude", "longitude")
    for end in ("First", "Last")
]
_INDICATOR_BYTES = 16
# Not every build of ecCodes is thread-safe, and a scan takes 0.3 GB while it is decoded.
_LOCK = threading.Lock()


class _Message(NamedTuple):
    """One scan: where it is in the file, and what its header says."""

    offset: int
    size: int
    time_s: int
    product: _Product
    shape: tuple[int, int]
    ends_deg: tuple[float, ...]


def _eccodes() -> Any:
    try:
        return import_extra("eccodes", "grib")
    except RuntimeError as error:  # The package is there, but not the library that it calls.
        raise SetupError(f"ecCodes cannot be loaded ({error}). Install it again.") from None


@contextmanager
def _handle(content: bytes) -> Iterator[Any]:
    eccodes = _eccodes()
    with _LOCK:
        handle = eccodes.codes_new_from_message(content)
        try:
            yield handle
        finally:
            eccodes.codes_release(handle)


def _messages(source: BufferedIOBase, path: Path) -> Iterator[_Message]:
    """Each message begins with GRIB, its edition and its size, and ends with 7777."""
    while (start := source.read(_INDICATOR_BYTES)).strip(b"\0"):
        offset, size = source.tell() - len(start), int.from_bytes(start[8:])
        if start.startswith(b"GRIB") and start[7:8] == b"\1":
            raise unread_format(path, "GRIB of edition 1")
        is_sound = start.startswith(b"GRIB") and len(start) < size < 1 << 31
        content = start + source.read(size - len(start)) if is_sound else b""
        if len(content) != size or not content.endswith(b"7777"):
            raise EOFError(f"the message at byte {offset:,} is not whole")
        with _handle(content) as handle:
            yield _Message(offset, size, *_described(handle, path))


def _described(handle: Any, path: Path) -> tuple[int, _Product, tuple[int, int], tuple[float, ...]]:
    eccodes = _eccodes()

    def whole(keys: tuple[str, ...]) -> Any:
        return tuple(eccodes.codes_get_long(handle, key) for key in keys)

    if (parameter := whole(_PARAMETER)) not in _PRODUCTS:
        number = ".".join(map(str, parameter))
        raise unread_format(path, f"GRIB2 of parameter {number}, and not MRMS's PrecipRate")
    if eccodes.codes_get(handle, "gridType") != "regular_ll" or any(whole(_SCANNING)):
        raise unread_format(path, "GRIB2 on another kind of grid than MRMS's")
    year, month, day, hour, minute, second = whole(_TIME)
    time = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    ends_deg = tuple(eccodes.codes_get_double(handle, key) for key in _ENDS)
    return int(time.timestamp()), _PRODUCTS[parameter], whole(("Nj", "Ni")), ends_deg


class MrmsRadar:
    """A `RadarFile` in GRIB2: one scan, or several that were joined end to end."""

    scan_group = 1
    bytes_per_pixel = 4
    is_depth = False  # A sum's interval is known, so it is decoded to a rate.
    states_dry = True
    sum_stamps: SumStamps | None = None  # The product fixes the interval.
    caveats: tuple[Notice, ...] = ()

    def __init__(self, source: BufferedIOBase, path: Path, options: RadarOptions) -> None:
        self._source, self._path, self._messages = source, path, list(_messages(source, path))
        if len({(each.product, each.shape, each.ends_deg) for each in self._messages}) > 1:
            raise InputError(f"{path} holds several products or grids. Split it, with grib_copy.")
        product = self._messages[0].product
        self.shape: tuple[int, ...] = self._messages[0].shape
        markers = _REFLECTIVITY_MARKERS if product.unit == "dBZ" else _RAIN_MARKERS
        packing = Packing(np.dtype(np.float32), {"_FillValue": np.nan, **markers})
        where = f"{path}: {product.name!r}"
        self.decode, unit = product_decoder(where, packing, product.unit, options)
        self.aloft = f"{product.name}, {COLUMN_MAXIMUM}" if product.is_column_maximum else ""
        self.averaging_s = product.averaging_s
        if (unit == "mm") != bool(self.averaging_s):
            raise InputError(f"{where} is in {product.unit}. Leave out {advice('--unit')}.")
        self.stamp_source = options.usual_stamp.source(has_bounds=bool(self.averaging_s))
        earlier_s = 0 if options.stamp else int(self.averaging_s)
        self.time_ns = np.array([(each.time_s - earlier_s) * 10**9 for each in self._messages])
        self.note = read_note(path, [Reading(product.name, "rain", unit)])

    def grid(self) -> Grid:
        """Even steps of latitude and longitude."""
        first_lat, last_lat, west, east = self._messages[0].ends_deg
        latitude = np.linspace(first_lat, last_lat, self.shape[0])
        longitude = np.linspace(west, west + (east - west) % 360, self.shape[1])
        return Grid(self.shape, longitude[None, :], latitude[:, None], geographic=True)

    def stored_scans(self, scans: Ints, *box: slice) -> StoredScans:
        """Some scans, by rising position: whole, or some rows and columns."""
        found = [self._values(self._messages[scan], box) for scan in scans]
        values = np.stack(found) if len(found) > 1 else found[0][None]
        per_hour = np.full(scans.size, 3600 / self.averaging_s) if self.averaging_s else None
        return StoredScans(self._path, values, self.decode, False, per_hour)

    def _values(self, message: _Message, box: tuple[slice, ...]) -> Any:
        self._source.seek(message.offset)
        with _handle(self._source.read(message.size)) as handle:
            _eccodes().codes_set(handle, "missingValue", -999.0)  # For pixels that a bitmap hides.
            return _eccodes().codes_get_values(handle).reshape(self.shape)[box].astype(np.float32)


@contextmanager
def open_mrms(path: Path, options: RadarOptions) -> Iterator[RadarFile]:
    """Open a GRIB2 file, which may be packed with gzip."""
    damage = (EOFError, zlib.error, gzip.BadGzipFile, _eccodes().CodesInternalError)
    try:
        with gzip.open(path) if file_type(path) == "gzip" else path.open("rb") as source:
            yield MrmsRadar(source, path, options)
    except damage as error:
        raise InputError(
            f"{path} is not a readable GRIB2 file ({error}). It may be cut off: copy it again."
        ) from None
