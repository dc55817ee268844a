"""Straight paths on a radar's pixels: how large a pixel is, and which ones a path crosses."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.readers.radar.grid import Grid
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some

_RESOLVED_PIXELS = 2
_MEASURED_PER_SIDE = 512
_COVER = 3  # Paths cross each pixel about this often, within the limits below.
_FEWEST_PATHS, _MOST_PATHS = 500, 3000
_STEPS_PER_PIXEL = 16
# Multiples of these three numbers, less their whole part, fill a cube more evenly than random
# ones do (the R3 sequence of Roberts), and need no seed.
_EVEN_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)


class Pixel(NamedTuple):
    """The steps from row to row and from column to column, and the cosine of their angle."""

    row_km: float
    column_km: float
    cosine: float = 0.0

    @property
    def area_km2(self) -> float:
        """The area on the ground."""
        return float(self.row_km * self.column_km * np.sqrt(1 - self.cosine**2))

    @property
    def size(self) -> str:
        """The two sides, in words."""
        return f"{self.row_km:g} by {self.column_km:g} km"


class Paths(NamedTuple):
    """`steps` is a sparse matrix: how many of each path's `steps_per_path` fall in each pixel."""

    steps: Any
    steps_per_path: int

    @property
    def number(self) -> int:
        """The number of paths."""
        return int(self.steps.shape[0])


@lru_cache(maxsize=256)
def lay_paths(shape: tuple[int, int], pixel: Pixel, length_km: float) -> Paths:
    """Paths at evenly spread positions and directions, wholly inside a block of that shape."""
    from scipy.sparse import csr_array

    pixels_long = length_km / min(pixel.row_km, pixel.column_km)
    wanted = int(np.clip(_COVER * np.prod(shape) / pixels_long, _FEWEST_PATHS, _MOST_PATHS))
    # Many more are tried, since in a narrow block only some directions fit.
    spread = (0.5 + np.arange(50 * wanted)[:, None] * _EVEN_STEPS) % 1
    reach = _in_pixels(length_km, np.pi * spread[:, 0], pixel)
    room = np.array(shape) - np.abs(reach)
    fits = np.flatnonzero((room >= 0).all(axis=1))[:wanted]
    if not fits.size:
        raise InputError(
            f"A path of {length_km:g} km does not fit on a grid of {shape[0] * pixel.row_km:.3g} "
            f"by {shape[1] * pixel.column_km:.3g} km. Give shorter lengths, or check "
            f"{advice('--pixel-km')}."
        )
    start = spread[fits, 1:] * room[fits] + np.maximum(-reach[fits], 0)
    steps = _STEPS_PER_PIXEL * int(np.ceil(pixels_long))
    along = (np.arange(steps) + 0.5) / steps
    row, column = (start.T[:, :, None] + reach[fits].T[:, :, None] * along).astype(int)
    path = np.repeat(np.arange(fits.size), steps)
    ones = np.ones(path.size, np.float32)
    matrix = csr_array(
        (ones, (path, (row * shape[1] + column).ravel())), (fits.size, np.prod(shape))
    )
    return Paths(matrix, steps)


def _in_pixels(length_km: float, angle: Floats, pixel: Pixel) -> Floats:
    """The rows and columns that paths span, at angles from the direction in which rows advance."""
    columns = length_km * np.sin(angle) / (pixel.column_km * np.sqrt(1 - pixel.cosine**2))
    rows = (length_km * np.cos(angle) - columns * pixel.column_km * pixel.cosine) / pixel.row_km
    return np.column_stack([rows, columns])


FAN_PATHS = 61  # A prime, so that no pattern of pixels always meets the same directions.
_FAN_TURN = 23  # Near 61 over the golden ratio squared: any few in a row point far apart.


class Fan(NamedTuple):
    """Paths in evenly spread directions, whose middles are spread over one pixel.

    Each has a row: the pixels that it crosses, counted from that one, and their `share` of its
    length. A row is filled up with shares of 0. `reach` is the most rows and columns of any.
    """

    rows: Ints
    columns: Ints
    share: Floats
    reach: tuple[int, int]


@lru_cache(maxsize=4096)
def lay_fan(pixel: Pixel, length_km: float) -> Fan:
    """The paths of one length through a pixel."""
    number = np.arange(FAN_PATHS)
    angle = np.pi * (number * _FAN_TURN % FAN_PATHS + 0.5) / FAN_PATHS
    middle = (0.5 + number[:, None] * _EVEN_STEPS[1:]) % 1
    steps = _STEPS_PER_PIXEL * int(np.ceil(length_km / min(pixel.row_km, pixel.column_km)))
    along = (np.arange(steps) + 0.5) / steps - 0.5
    reach = _in_pixels(length_km, angle, pixel)
    at = np.floor(middle.T[:, :, None] + reach.T[:, :, None] * along).astype(np.int32)
    # A straight path never comes back to a pixel, so each change starts a new one.
    place = np.cumsum(np.diff(at, prepend=at[:, :, :1]).any(axis=0), axis=1)
    crossed = np.zeros((2, FAN_PATHS, place.max() + 1), np.int32)
    crossed[:, number[:, None], place] = at
    counts = np.bincount(
        (number[:, None] * crossed.shape[2] + place).ravel(), None, crossed[0].size
    )
    share = (counts.reshape(FAN_PATHS, -1) / steps).astype(np.float32)
    rows, columns = np.abs(crossed).max(axis=(1, 2)).tolist()
    return Fan(crossed[0], crossed[1], share, (rows, columns))


def pixel_of(points_km: Floats) -> Pixel:
    """The typical pixel among (row, column, coordinate) positions; NaN if too few are known."""
    down, across = np.diff(points_km, axis=0)[:, :-1], np.diff(points_km, axis=1)[:-1]
    row_km, column_km = np.linalg.norm(down, axis=-1), np.linalg.norm(across, axis=-1)
    known = row_km * column_km > 0
    if not known.any():
        return Pixel(np.nan, np.nan)
    cosine = (down * across).sum(axis=-1)[known] / (row_km * column_km)[known]
    # Rounded, so that like blocks can share their paths.
    row_side, column_side = (float(f"{np.median(km[known]):.3g}") for km in (row_km, column_km))
    return Pixel(row_side, column_side, round(float(np.median(cosine)), 2))


def usual_pixel(grid: Grid, pixel_km: float | None, path: Path) -> Pixel:
    """The pixel that is given, or else the typical one of a grid; of its middle, if it is large."""
    if pixel_km is not None:
        return Pixel(pixel_km, pixel_km)
    starts = (max(size - _MEASURED_PER_SIDE, 0) // 2 for size in grid.shape)
    middle = (slice(start, start + _MEASURED_PER_SIDE) for start in starts)
    pixel = Pixel(np.nan, np.nan) if grid.x is None else pixel_of(grid.points_km(*middle))
    if np.isnan(pixel.row_km):
        raise InputError(
            f"{path} does not say how large its pixels are: it has neither latitudes and "
            "longitudes, nor coordinates of its two axes with a unit of length. Give "
            f"{advice('--pixel-km')}."
        )
    return pixel


def radar_caveats(pixel: Pixel, lengths_km: list[float]) -> list[Notice]:
    """What limits any links that are drawn over such pixels."""
    caveats = [
        notices.caveat(
            Code.SIMULATED,
            "The links are drawn over radar rain, with no antenna, receiver floor or sensor "
            "mismatch. Radar cannot see structure under about two pixels or one scan, and paths "
            "share storms.",
        )
    ]
    resolved_km = _RESOLVED_PIXELS * max(pixel.row_km, pixel.column_km)
    if short := [f"{length:g}" for length in lengths_km if length < 0.99 * resolved_km]:
        caveats.append(
            notices.warning(
                Code.COARSE_RAIN,
                f"paths of {some(short)} km span under two pixels, so their rain looks more even "
                "than it is.",
            )
        )
    return caveats
