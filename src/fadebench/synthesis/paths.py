"""Laying straight paths over a block of pixels, and tallying the rain along them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.errors import InputError
from fadebench.rain.tally import Tally
from fadebench.synthesis.tallies import PathTallies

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
            f"by {shape[1] * pixel.column_km:.3g} km. Give shorter lengths, or check --pixel-km."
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


def tally_paths(
    rain_mm_h: Floats, by_length: list[Paths], alphas: list[float]
) -> list[PathTallies]:
    """Tally some scans of a block, given as a row per scan and a column per pixel.

    Point rain counts each pixel as often as paths cross it, so that it is of the very same
    pixels and times. A path with a missing pixel is left out of both for that scan.
    """
    is_wet = rain_mm_h > 0
    rainy = is_wet.any(axis=1)  # Most scans are dry throughout, and need only be counted.
    field = np.ascontiguousarray(np.where(is_wet[rainy], rain_mm_h[rainy], 0).T, np.float32)
    wet = np.flatnonzero(field)
    rates = field.ravel()[wet]

    missing = np.isnan(rain_mm_h)
    found, counted = [], []
    for paths in by_length:
        whole = _whole_paths(paths, missing)
        whole_in_rain = whole[:, rainy].astype(np.float32)
        crossings = (paths.steps.T @ whole_in_rain).ravel()[wet].astype(np.int64)
        found.append(
            PathTallies(int(whole.sum()), Tally.of(rates, crossings), paths.steps_per_path, [])
        )
        # Which path has rain in which scan is the same for every wave, so it is found once.
        counted.append(np.flatnonzero((paths.steps @ field) * whole_in_rain))

    for alpha in alphas:
        field.ravel()[wet] = rates ** np.float32(alpha)
        for paths, at, tallies in zip(by_length, counted, found, strict=True):
            sums = (paths.steps @ field).ravel()[at]
            tallies.path_means.append(Tally.of(sums / np.float32(paths.steps_per_path)))
    return found


def _whole_paths(paths: Paths, missing: Bools) -> Bools:
    """For each path and scan, whether all the path's pixels are known."""
    whole = np.ones((paths.number, len(missing)), bool)
    if (with_gaps := missing.any(axis=1)).any():
        whole[:, with_gaps] = paths.steps @ missing[with_gaps].T.astype(np.float32) == 0
    return whole
