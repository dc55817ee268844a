"""What the reader of any radar format gives: a grid, and its scans."""

from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.readers.cf import Decoder
from fadebench.readers.netcdf import Packing
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.sums import SumInterval, SumStamps
from fadebench.readers.rain import (
    HEAVIEST_MM_H,
    ZR,
    Stamp,
    impossible_rain,
    reflectivity_decoder,
    stated_unit,
)
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.vocabulary import DEPTH_UNITS
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Notice

USUAL_STAMP = "start"
# Services map rain from up to this height. Above it the beam is often in melting snow or ice.
HIGHEST_RAIN_M = 2000
COLUMN_MAXIMUM = "the maximum of each column of air"


class RadarOptions(NamedTuple):
    """How to read radar files. `stamp` is the end of its interval that the user says one marks.

    `sum_interval` is set by the survey, where sums are stamped with a sweep's times.
    """

    table: TableOptions
    stamp: str | None = None
    z_r: ZR | None = None
    sum_interval: SumInterval | None = None

    @property
    def usual_stamp(self) -> Stamp:
        """That, with what holds if the user says nothing."""
        return Stamp(self.stamp, USUAL_STAMP)

    def per_hour(self, sums: SumStamps) -> Floats:
        """The factor from each sum in mm to its rate in mm/h; NaN while it has no interval."""
        seconds = sums.stated_s
        if self.sum_interval:
            seconds = self.sum_interval.corrected_s(seconds)
        return 3600 / np.where(seconds > 0, seconds, np.nan)


def unread_format(path: Path, name: str) -> InputError:
    """The error for a sound file of a format that we do not read."""
    return InputError(
        f"{path} is {name}, which fadebench does not read. It reads maps in CF NetCDF, ODIM HDF5 "
        "and MRMS GRIB2. Open it with a library such as wradlib, pysteps or cfgrib, and save the "
        "rain as NetCDF, or give its xarray object to fadebench.synthesize."
    )


def product_decoder(
    where: str, packing: Packing, own_unit: str | None, options: RadarOptions
) -> tuple[Decoder, str]:
    """How to decode a product whose format fixes its unit; and 'mm', 'mm/h' or 'dBZ'."""
    if own_unit == "dBZ":
        return reflectivity_decoder(where, packing, options.table, options.z_r), own_unit
    unit = stated_unit(where, own_unit or "", "", options.table)
    decoder = Decoder(packing, "rain", unit, options.table, np.float32)
    return decoder, "mm" if unit.label in DEPTH_UNITS else "mm/h"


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

    def scan(self, at: int) -> "StoredScans":
        """One of the scans."""
        per_hour = None if self.per_hour is None else self.per_hour[at : at + 1]
        return self._replace(values=self.values[at : at + 1], per_hour=per_hour)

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


class RadarFile(Protocol):
    """An open file of scans. Pixels are numbered row by row.

    `stamp_source` is from `Stamp.source`. `scan_group` scans are stored together, and best read so.
    `averaging_s` is the time that a scan is the mean of: 0 for a snapshot, and NaN if not stated.
    `states_dry` says that the format has its own mark for a dry pixel. `sum_stamps` are there for
    depths whose intervals the survey must check. `aloft` names a product that is not rain at the
    ground, and is otherwise empty.
    """

    decode: Decoder
    averaging_s: float
    states_dry: bool
    sum_stamps: SumStamps | None
    aloft: str
    time_ns: Ints
    is_depth: bool
    stamp_source: str
    note: Notice
    caveats: tuple[Notice, ...]
    shape: tuple[int, ...]
    bytes_per_pixel: int
    scan_group: int

    def grid(self) -> Grid:
        """Where the pixels are."""

    def stored_scans(self, scans: Ints, *box: slice) -> StoredScans:
        """Some nearly consecutive scans, by rising position: whole, or some rows and columns."""
