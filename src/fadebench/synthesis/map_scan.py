"""The paths over the whole of one scan, each counted by the area that it stands for.

Light rain is plentiful, and the rarest levels rest on a few cores. So paths are drawn densely near
a scan's heaviest pixels, and ever more thinly elsewhere. A level then rests on hundreds of paths
or more from each scan, however large the map is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.rain.tally import Tally
from fadebench.synthesis.paths import FAN_PATHS, Fan, Pixel, lay_fan
from fadebench.synthesis.tallies import PathTallies

M2_PER_KM2 = 1_000_000  # Tallies count in whole numbers, so that they add up exactly.
CELL = 4  # Pixels are graded in squares of this side.
# Paths through each pixel: near any rain, and then near so many of the scan's heaviest pixels.
_RANKS = (300_000, 30_000, 3_000, 300)
_PATHS_PER_PIXEL = (1 / 96, 1 / 16, 1 / 3, 2, 8)
_DRY_PATHS = 1000  # In a tile, to find the share of its dry paths that cross no missing pixel.
_GOLDEN = (5**0.5 - 1) / 2
_CROSSINGS_AT_ONCE = 250_000
_VALUES_HELD = 200_000


class Tile(NamedTuple):
    """Part of a map, in whole cells, so small that its pixels are all of one size."""

    rows: slice
    columns: slice
    pixel: Pixel

    def margin(self, *lengths_km: float) -> tuple[int, int]:
        """The rows and columns, in whole cells, by which its paths reach beyond it."""
        reaches = zip(*(lay_fan(self.pixel, km).reach for km in lengths_km), strict=True)
        rows, columns = (-(-max(reach) // CELL) * CELL for reach in reaches)
        return rows, columns


class _Tallier:
    """Tallies values with their areas. Small lots wait, since each tallying has a fixed cost."""

    def __init__(self, columns: int) -> None:
        self._tallies = [Tally.of(np.empty(0))] * columns
        self._waiting: list[tuple[Floats, Ints]] = []

    def add(self, values: Floats, area_m2: Floats) -> None:
        self._waiting.append((values, np.rint(area_m2).astype(np.int64)))
        if sum(len(each) for each, _ in self._waiting) > _VALUES_HELD:
            self.tallies()

    def tallies(self) -> list[Tally]:
        if self._waiting:
            values, area_m2 = (np.concatenate(part) for part in zip(*self._waiting, strict=True))
            columns = zip(self._tallies, np.ascontiguousarray(values.T), strict=True)
            self._tallies = [so_far + Tally.of(column, area_m2) for so_far, column in columns]
            self._waiting = []
        return self._tallies


class _Window(NamedTuple):
    """A tile with its margin. Flat arrays have a row for each pixel."""

    shape: tuple[int, ...]
    margin: tuple[int, int]
    grades: Ints
    wet: Ints
    rates_mm_h: Floats
    powers: Floats
    is_missing: Bools


class MapTallies:
    """The paths of some lengths, summed over the scans that are added."""

    def __init__(self, lengths_km: list[float], alphas: list[float]) -> None:
        self._lengths_km, self._alphas = lengths_km, np.array(alphas, np.float32)
        self._whole_m2 = [0] * len(lengths_km)
        self._rain = [_Tallier(1) for _ in lengths_km]
        self._means = [_Tallier(len(alphas)) for _ in lengths_km]

    def by_length(self) -> list[PathTallies]:
        """Their samples are square metres of scans."""
        parts = zip(self._whole_m2, self._rain, self._means, strict=True)
        return [PathTallies(m2, rain.tallies()[0], 1, means.tallies()) for m2, rain, means in parts]

    def add(self, rain_mm_h: Floats, tiles: list[Tile]) -> None:
        """Draw the paths of a scan, which is NaN where missing and in a border for the margins."""
        grades = _grades(rain_mm_h)
        for tile in tiles:
            if np.isnan(rain_mm_h[tile.rows, tile.columns]).all():
                continue
            window = self._window(rain_mm_h, grades, tile)
            for number, length_km in enumerate(self._lengths_km):
                self._draw(window, tile, length_km, number)

    def _window(self, rain_mm_h: Floats, grades: Ints, tile: Tile) -> _Window:
        margin = tile.margin(*self._lengths_km)
        box = [slice(s.start - m, s.stop + m) for s, m in zip(tile[:2], margin, strict=True)]
        rain = np.ascontiguousarray(rain_mm_h[*box])
        wet, is_missing = np.flatnonzero(rain > 0), np.isnan(rain).ravel()
        rates = rain.ravel()[wet]
        powers = np.zeros((rain.size if wet.size else 0, self._alphas.size), np.float32)
        if wet.size:
            powers[wet] = np.exp(np.log(rates)[:, None] * self._alphas)
            powers[is_missing] = np.nan  # So a path that crosses such a pixel has no mean.
        own_grades = grades[*(slice(s.start // CELL, s.stop // CELL) for s in box)]
        return _Window(rain.shape, margin, own_grades, wet, rates, powers, is_missing)

    def _draw(self, window: _Window, tile: Tile, length_km: float, number: int) -> None:
        """Point rain counts each pixel as often as the paths cross it, as in a block."""
        from scipy.sparse import csr_array

        fan, pixel_m2 = lay_fan(tile.pixel, length_km), tile.pixel.area_km2 * M2_PER_KM2
        grades = _heaviest_in_reach(window, tile.margin(length_km))
        dry_pixels: float = int(np.count_nonzero(grades == 0)) * CELL**2
        if dry_pixels and window.is_missing.any():
            middles = _middles(window, grades == 0, min(_DRY_PATHS, int(dry_pixels)))
            broken = (window.is_missing.take(each[1]) for each in _lots(window, fan, middles))
            dry_pixels *= 1 - sum(lot.any(axis=1).sum() for lot in broken) / middles.size
        self._whole_m2[number] += round(dry_pixels * pixel_m2)
        if not grades.any():
            return

        middles, pixels_each = _wet_middles(window, grades)
        crossed_m2 = np.zeros(window.wet.size)
        for at, pixels in _lots(window, fan, middles):
            share = fan.share.take(at % FAN_PATHS, axis=0)
            starts = np.arange(at.size + 1, dtype=np.int32) * pixels.shape[1]
            paths = csr_array(
                (share.ravel(), pixels.ravel(), starts), (at.size, len(window.powers))
            )
            means = paths @ window.powers
            area_m2 = pixels_each[at] * np.float32(pixel_m2) * ~np.isnan(means[:, 0])
            self._whole_m2[number] += round(area_m2.sum(dtype=float))
            in_rain = np.flatnonzero(means[:, 0] > 0)
            self._means[number].add(means.take(in_rain, axis=0), area_m2[in_rain])
            crossed_m2 += (paths.T @ area_m2)[window.wet]
        is_crossed = crossed_m2 > 0
        self._rain[number].add(window.rates_mm_h[is_crossed, None], crossed_m2[is_crossed])


def _grades(rain_mm_h: Floats) -> Ints:
    """For each cell: 0 if it is dry, and else one more for each rank that a pixel of it is in."""
    wet = rain_mm_h[rain_mm_h > 0]
    ranks = [wet.size - rank for rank in _RANKS if rank < wet.size]
    lightest = np.partition(wet, ranks)[ranks] if ranks else wet[:0]
    limits = np.r_[np.zeros(1 + len(_RANKS) - len(ranks), np.float32), lightest]
    by_row = np.fmax.reduce(rain_mm_h.reshape(-1, CELL, rain_mm_h.shape[1]), axis=1, initial=0)
    heaviest = np.maximum.reduce([by_row[:, first::CELL] for first in range(CELL)])
    return np.sum([heaviest > limit for limit in limits], axis=0, dtype=np.uint8)


def _heaviest_in_reach(window: _Window, margin: tuple[int, int]) -> Ints:
    """For each cell of the tile itself, the highest grade that a path through it could cross."""
    from scipy.ndimage import maximum_filter

    grades = window.grades
    if window.wet.size:
        grades = maximum_filter(grades, [2 * pixels // CELL + 1 for pixels in margin])
    top, left = (pixels // CELL for pixels in window.margin)
    return grades[top : grades.shape[0] - top, left : grades.shape[1] - left]


def _wet_middles(window: _Window, grades: Ints) -> tuple[Ints, Floats]:
    """The pixel in the middle of each path near rain, and how many pixels the path stands for."""
    middles, pixels_each = [], []
    for grade, density in enumerate(_PATHS_PER_PIXEL, 1):
        if pixels := np.count_nonzero(grades == grade) * CELL**2:
            paths = int(np.ceil(pixels * density))
            middles.append(_middles(window, grades == grade, paths))
            pixels_each.append(np.full(paths, pixels / paths, np.float32))
    return np.concatenate(middles), np.concatenate(pixels_each)


def _middles(window: _Window, cells: Bools, paths: int) -> Ints:
    """So many pixels of the window, spread evenly over some cells of its tile."""
    width = window.shape[1]
    rows, columns = np.nonzero(cells)
    corner = (rows * CELL + window.margin[0]) * width + columns * CELL + window.margin[1]
    in_cell = (np.arange(CELL)[:, None] * width + np.arange(CELL)).ravel()
    # Each path takes one of its own run of pixels. Always the first would make a pattern.
    number = np.arange(paths)
    shift = number * _GOLDEN
    pixel = ((number + shift - np.floor(shift)) * (corner.size * CELL**2 / paths)).astype(int)
    return (corner[pixel // CELL**2] + in_cell[pixel % CELL**2]).astype(np.int32)


def _lots(window: _Window, fan: Fan, middles: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Some of the paths at a time: their numbers, and a row of pixels for each."""
    steps = fan.rows * np.int32(window.shape[1]) + fan.columns
    lot = max(_CROSSINGS_AT_ONCE // steps.shape[1], 1)
    for first in range(0, middles.size, lot):
        at = np.arange(first, min(first + lot, middles.size))
        pixels = steps.take(at % FAN_PATHS, axis=0)
        pixels += middles[at, None]
        yield at, pixels
