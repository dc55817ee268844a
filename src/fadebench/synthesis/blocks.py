"""Dividing a radar's map into blocks, each of which is a site."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats
from fadebench.physics.geometry import coordinates_deg
from fadebench.readers.radar import Grid
from fadebench.synthesis.paths import Pixel


class Block(NamedTuple):
    """Part of a grid. Its position is NaN if the file gives no latitudes and longitudes."""

    rows: slice
    columns: slice
    pixel: Pixel
    latitude_deg: float
    longitude_deg: float

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start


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


def divide(grid: Grid, pixel: Pixel, given: bool, site_km: float, longest_km: float) -> list[Block]:
    """Equal blocks of at least `site_km` a side, where the grid is that large.

    `pixel` holds everywhere if it was `given`. Otherwise each block has its own, since a pixel's
    size changes across a map in degrees.
    """
    blocks = []
    for rows in _spans(grid.shape[0], site_km / pixel.row_km, longest_km / pixel.row_km):
        for columns in _spans(
            grid.shape[1], site_km / pixel.column_km, longest_km / pixel.column_km
        ):
            own, place = pixel, (np.nan, np.nan)
            if grid.points_km is not None:
                points = grid.points_km[rows, columns]
                if not given and not np.isnan((found := pixel_of(points)).row_km):
                    own = found
                if grid.geographic and not np.isnan(points).all():
                    middle = coordinates_deg(np.nanmean(points, axis=(0, 1)))
                    place = (round(float(middle[0]), 3), round(float(middle[1]), 3))
            blocks.append(Block(rows, columns, own, *place))
    return blocks


def _spans(pixels: int, site_pixels: float, longest_pixels: float) -> list[slice]:
    """Equal parts of an axis. One too short for the longest path grows into its neighbours."""
    parts = int(np.clip(pixels / site_pixels + 1e-9, 1, pixels))
    edges = np.linspace(0, pixels, parts + 1).round().astype(int).tolist()
    least = min(int(np.ceil(longest_pixels)), pixels)
    spans = []
    for start, stop in pairwise(edges):
        size = max(stop - start, least)
        first = min(max((start + stop - size) // 2, 0), pixels - size)
        spans.append(slice(first, first + size))
    return spans
