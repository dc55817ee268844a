"""What the reader of any radar format gives: a grid, and its scans."""

from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.readers.cf import Decoder
from fadebench.readers.rain import HEAVIEST_MM_H, impossible_rain
from fadebench.support.errors import AmbiguityError
from fadebench.support.notices import Notice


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
        own, others = self.points_km, other.points_km
        return np.array_equal(own, others) or (  # Most are the very same, which is quick to see.
            own.shape == others.shape
            and np.allclose(own, others, rtol=0, atol=0.01, equal_nan=True)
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


class RadarFile(Protocol):
    """An open file of scans. Pixels are numbered row by row.

    `stamp_source` is from `Stamp.source`. `scan_group` scans are stored together, and best read so.
    """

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
