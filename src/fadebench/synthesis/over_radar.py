"""Links drawn through radar fields: A(t) is the integral of k R^alpha along a path."""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.physics.geometry import coordinates_deg
from fadebench.rain.tally import Tally
from fadebench.readers.radar.archive import Archive, Part, RadarOptions, survey_radar
from fadebench.readers.radar.scans import Grid, StoredScans
from fadebench.readers.rain import refuse_running_total
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE
from fadebench.readers.tables.options import TableOptions
from fadebench.support import defaults, notices
from fadebench.support.display import track
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice, advice
from fadebench.support.parallel import Runner
from fadebench.support.text import count, some
from fadebench.synthesis.tallies import Drawn, PathTallies, SiteLength, site_name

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


_SITE_IN_PATHS = 1.5  # A site is at least this many of the longest paths wide.
_RESOLVED_PIXELS = 2
_NOTABLE_SHARE = 0.01


class _Work(NamedTuple):
    """What is the same for every chunk of scans."""

    blocks: list[Block]
    lengths_km: list[float]
    alphas: list[float]
    step_min: float
    options: RadarOptions


def draw_over_radar(
    files: Sequence[Path],
    lengths_km: list[float],
    alphas: list[float],
    pixel_km: float | None,
    site_km: float | None,
    table: TableOptions,
    runner: Runner,
) -> Drawn:
    """Tally the paths of each length in each block of the map."""
    broken: list[Notice] = []
    archive = survey_radar(files, RadarOptions(table), broken)
    grid, step_min, scans = _one_grid(archive), archive.step_s / 60, archive.time_ns.size
    if scans < 2:
        raise InputError(f"{files[0]} holds fewer than two scans. Give a longer period.")
    pixel = _pixel(grid, pixel_km, files[0])
    longest_km = max(lengths_km)
    site_km = site_km or max(defaults.RADAR_SITE_KM, _SITE_IN_PATHS * longest_km)
    blocks = divide(grid, pixel, pixel_km is not None, site_km, longest_km)
    work = _Work(blocks, lengths_km, alphas, step_min, archive.options)
    chunks = list(archive.chunks())
    totals = _run(chunks, work, runner)

    sites, paths_laid, first_minute = [], 0, int(archive.time_ns[0] // NS_PER_MINUTE)
    for number, (block, by_length) in enumerate(zip(blocks, totals, strict=True), 1):
        name = site_name(first_minute, f"block-{number:0{len(str(len(blocks)))}d}")
        for length_km, tallies in zip(lengths_km, by_length, strict=True):
            paths = lay_paths(block.shape, block.pixel, length_km).number
            paths_laid += paths
            days = tallies.samples / paths * step_min / MINUTES_PER_DAY
            place = block.latitude_deg, block.longitude_deg
            # More paths than pixels add no information.
            distinct_share = min(np.prod(block.shape) / paths, 1.0)
            sites.append(
                SiteLength(name, length_km, tallies, *place, days, step_min, distinct_share)
            )

    size = f"{pixel.row_km:g} by {pixel.column_km:g} km"
    source = "as given" if pixel_km else f"from the file's coordinates ({advice('--pixel-km')})"
    notes = [
        notices.note(
            Code.RADAR_GRID, f"Pixels of {size}, {source}; a scan every {step_min:g} minutes."
        ),
        *archive.notes,
    ]
    if repeats := sum(file.time_ns.size for file in archive.files) - scans:
        text = f"{count(repeats, 'scan')} came twice, and count once."
        notes.append(notices.note(Code.ROWS_REPEATED, text))
    caveats = [*_caveats(pixel, lengths_km, site_km, len(blocks)), *archive.caveats]
    missing_share = 1 - sum(site.tallies.samples for site in sites) / (paths_laid * scans)
    if missing_share >= _NOTABLE_SHARE:
        notes.append(
            notices.note(
                Code.VALUES_MISSING,
                f"{missing_share:.0%} of the paths crossed a missing pixel, and are left out.",
            )
        )
        if not any(_has_dry_time(site.tallies) for site in sites):
            caveats.append(
                notices.warning(
                    Code.VALUES_MISSING,
                    "the radar has missing pixels but no dry ones. If missing means dry, the "
                    f"levels are far too high: give {advice('--dry missing')}.",
                )
            )
    return Drawn(
        sites=sites,
        method=f"the integral of k R^alpha along paths at many positions and directions in "
        f"{count(len(blocks), 'block')} of radar pixels of {size}; point rain from the same "
        "pixels and scans",
        caveats=caveats,
        notes=notes,
        broken=broken,
        row_counts=archive.row_counts(part for chunk in chunks for part in chunk),
    )


def _one_grid(archive: Archive) -> Grid:
    first, *others = archive.files
    for file in others:
        if file.grid is not first.grid:
            raise AmbiguityError(
                f"{file.path} is on another grid than the first file, or has its axes in another "
                "direction. Synthesize each grid apart, and rank the databanks together."
            )
    return first.grid


def _has_dry_time(tallies: PathTallies) -> bool:
    return tallies.rain.total < tallies.samples * tallies.rain_weight


def _pixel(grid: Grid, pixel_km: float | None, path: Path) -> Pixel:
    if pixel_km is not None:
        return Pixel(pixel_km, pixel_km)
    pixel = Pixel(np.nan, np.nan) if grid.points_km is None else pixel_of(grid.points_km)
    if np.isnan(pixel.row_km):
        raise InputError(
            f"{path} does not say how large its pixels are: it has neither latitudes and "
            "longitudes, nor coordinates of its two axes with a unit of length. Give --pixel-km."
        )
    return pixel


def _caveats(pixel: Pixel, lengths_km: list[float], site_km: float, sites: int) -> list[Notice]:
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
    if site_km < max(lengths_km) and sites > 1:
        caveats.append(
            notices.caveat(
                Code.SITES_OVERLAP,
                "Sites are smaller than the longest path, so they overlap "
                f"({advice('--site-km')}).",
            )
        )
    return caveats


def _run(chunks: list[list[Part]], work: _Work, runner: Runner) -> list[list[PathTallies]]:
    """The tallies by block and length, summed over all chunks as each finishes."""
    totals: list[list[PathTallies]] = []
    tasks = ((number, partial(_tally_chunk, parts, work)) for number, parts in enumerate(chunks))
    for _, result in track(runner.run(tasks), "Drawing paths", len(chunks)):
        if isinstance(result, InputError):
            raise result
        if totals:
            result = [
                list(map(PathTallies.__add__, *both)) for both in zip(totals, result, strict=True)
            ]
        totals = result
    return totals


def _tally_chunk(parts: list[Part], work: _Work) -> list[list[PathTallies]]:
    stored = [part.read(work.options) for part in parts]
    found = []
    for block in work.blocks:
        rain = np.concatenate([_rates(scans, block, work.step_min) for scans in stored])
        paths = [lay_paths(block.shape, block.pixel, length) for length in work.lengths_km]
        found.append(tally_paths(rain, paths, work.alphas))
    return found


def _rates(scans: StoredScans, block: Block, step_min: float) -> Floats:
    """A block's rain in mm/h, with a row per scan. Decoding block by block keeps memory low."""
    rain = scans.decoded(block.rows, block.columns)
    scans.refuse_impossible(rain, step_min)
    rain = rain.astype(np.float32).reshape(len(rain), -1)
    rain[rain < 0] = np.nan
    if scans.is_depth:
        refuse_running_total(rain.T, str(scans.path))
        rain *= np.float32(60 / step_min)
    return rain
