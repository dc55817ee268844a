"""Links drawn through a series of radar scans, in blocks of the map that are each a site.

A(t) is the integral of k R^alpha along a path.

- Files: NetCDF, ODIM HDF5 or MRMS GRIB2. Files may come in any order, overlap, and mix depths with
  rates. They must share one grid and one interval.
- Pixel size: from the grid, or `--pixel-km`. Pixels may be oblong or skew.
- Sites: the map is cut into equal blocks of at least 50 km a side (`--site-km`), or 1.5 times the
  longest path. Blocks too large for their paths to cover get a warning.
- Paths: 500 to 3,000 of each length in each block, at evenly spread positions and directions,
  wholly inside it.
- Point rain: the pixels on those paths, at the same scans, each counted as often as it is crossed.
- Missing pixels: a path with a missing or negative pixel is left out for that scan, and the share
  is printed. Dry pixels are 0, or what `--dry` names.
- Levels: 0.001 to 1 % (`--levels`), where it rains and at least 10 samples lie above the level.

The paths of a block overlap and share storms, so the rarest levels rest on a few cells. Scans are
read about 60 MB at a time, so memory does not grow with the period. An interrupted run starts
afresh.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import pairwise
from operator import add
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.physics.geometry import coordinates_deg
from fadebench.rain.tally import MIN_SAMPLES, Tally
from fadebench.readers.radar.archive import Archive, Part
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.scans import RadarOptions, StoredScans
from fadebench.readers.rain import refuse_running_total
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.display import track
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.parallel import Runner
from fadebench.support.text import count
from fadebench.synthesis.paths import Paths, Pixel, lay_paths, pixel_of, radar_caveats, usual_pixel
from fadebench.synthesis.tallies import Drawn, PathTallies, SiteLength, days_of, site_name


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
            if grid.x is not None:
                points = grid.points_km(rows, columns)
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
_LEAST_COVER = 0.25  # Paths that cross a smaller share of a block's pixels miss its rare cores.
_NOTABLE_SHARE = 0.01


class _Work(NamedTuple):
    """What is the same for every chunk of scans."""

    blocks: list[Block]
    lengths_km: list[float]
    alphas: list[float]
    step_min: float
    options: RadarOptions


def draw_over_radar(
    archive: Archive,
    lengths_km: list[float],
    alphas: list[float],
    pixel_km: float | None,
    site_km: float | None,
    runner: Runner,
) -> Drawn:
    """Tally the paths of each length in each block of the map."""
    grid, step_min, scans = archive.one_grid(), archive.step_s / 60, archive.time_ns.size
    first = archive.files[0].path
    if scans < 2:
        raise InputError(
            f"{first} holds one scan. Give a longer period, or {advice('--whole-map')}."
        )
    try:
        archive.refuse_unless_series()
    except InputError as error:
        raise type(error)(f"{error} {advice('--whole-map')} takes scans at any spacing.") from None
    pixel = usual_pixel(grid, pixel_km, first)
    longest_km = max(lengths_km)
    site_km = site_km or max(defaults.RADAR_SITE_KM, _SITE_IN_PATHS * longest_km)
    blocks = divide(grid, pixel, pixel_km is not None, site_km, longest_km)
    work = _Work(blocks, lengths_km, alphas, step_min, archive.options)
    chunks = list(archive.chunks())
    totals = reduce(_added, each_chunk(chunks, partial(_tally_chunk, work=work), runner))

    # A snapshot is integrated over no time, however far apart the scans are.
    is_sampled = archive.averaging_s < 0.9 * archive.step_s
    integration_min = (archive.averaging_s / 60 or np.nan) if is_sampled else step_min
    sites, paths_laid, first_minute = [], 0, int(archive.time_ns[0] // NS_PER_MINUTE)
    for number, (block, by_length) in enumerate(zip(blocks, totals, strict=True), 1):
        name = site_name(first_minute, f"block-{number:0{len(str(len(blocks)))}d}")
        for length_km, tallies in zip(lengths_km, by_length, strict=True):
            paths = lay_paths(block.shape, block.pixel, length_km).number
            paths_laid += paths
            days = tallies.samples / paths * step_min / MINUTES_PER_DAY
            place = block.latitude_deg, block.longitude_deg
            # More paths than pixels add no information.
            least = MIN_SAMPLES * max(paths / np.prod(block.shape), 1.0)
            sites.append(SiteLength(name, length_km, tallies, place, days, integration_min, least))

    source = "as given" if pixel_km else f"from the file's coordinates ({advice('--pixel-km')})"
    size = f"Pixels of {pixel.size}, {source}; a scan every {step_min:g} minutes."
    notes = [notices.note(Code.RADAR_GRID, size), *archive_notes(archive)]
    caveats = [*radar_caveats(pixel, lengths_km), *_site_caveats(blocks, lengths_km, site_km)]
    caveats += [*archive.caveats, *([grid.warning] if grid.warning and not pixel_km else [])]
    if len(blocks) > scans:
        text = (
            f"The {len(blocks):,} sites have only {scans:,} scans each. {advice('--whole-map')} "
            "would pool them, and reach rarer levels."
        )
        notes.append(notices.note(Code.FEW_POINTS, text))
    missing_share = 1 - sum(site.tallies.samples for site in sites) / (paths_laid * scans)
    if missing_share >= _NOTABLE_SHARE:
        notes.append(
            notices.note(
                Code.VALUES_MISSING,
                f"{missing_share:.0%} of the paths crossed a missing pixel, and are left out.",
            )
        )
        if not any(_has_dry_time(site.tallies) for site in sites):
            caveats.append(no_dry_pixel())
    return Drawn(
        sites=sites,
        method=f"the integral of k R^alpha along paths at many positions and directions in "
        f"{count(len(blocks), 'block')} of radar pixels of {pixel.size}; point rain from the same "
        "pixels and scans",
        caveats=caveats,
        notes=notes,
        row_counts=archive.row_counts(part for chunk in chunks for part in chunk),
    )


def _has_dry_time(tallies: PathTallies) -> bool:
    return tallies.rain.total < tallies.samples * tallies.rain_weight


def no_dry_pixel() -> Notice:
    """The warning for a radar that may mark dry pixels as missing."""
    return notices.warning(
        Code.VALUES_MISSING,
        "the radar has missing pixels but no dry ones. If missing means dry, the levels are far "
        f"too high: give {advice('--dry missing')}.",
    )


def archive_notes(archive: Archive) -> list[Notice]:
    """How the files were read, and how many scans came twice."""
    repeats = sum(file.time_ns.size for file in archive.files) - archive.time_ns.size
    text = f"{count(repeats, 'scan')} came twice, and count once."
    return [*archive.notes, *([notices.note(Code.ROWS_REPEATED, text)] if repeats else [])]


def _site_caveats(blocks: list[Block], lengths_km: list[float], site_km: float) -> Iterator[Notice]:
    if site_km < max(lengths_km) and len(blocks) > 1:
        yield notices.caveat(
            Code.SITES_OVERLAP,
            f"Sites are smaller than the longest path, so they overlap ({advice('--site-km')}).",
        )
    shortest = lay_paths(blocks[0].shape, blocks[0].pixel, min(lengths_km)).steps
    cover = np.unique(shortest.indices).size / shortest.shape[1]
    if cover < _LEAST_COVER and site_km > defaults.RADAR_SITE_KM:
        yield notices.warning(
            Code.PATHS_SPARSE,
            f"sites are so large that paths of {min(lengths_km):g} km cross only {cover:.1%} of "
            "their pixels. Unless the period is long, they miss the heaviest rain, and the levels "
            f"come out too low. For one large site, give {advice('--whole-map')}.",
        )


def each_chunk(
    chunks: list[list[Part]], tally: Callable[[list[Part]], Any], runner: Runner
) -> Iterator[Any]:
    """What `tally` finds in each chunk of scans, as it finishes."""
    tasks = ((number, partial(tally, parts)) for number, parts in enumerate(chunks))
    for _, result in track(runner.run(tasks), "Drawing paths", len(chunks)):
        if isinstance(result, InputError):
            raise result
        yield result


def _added(one: list[list[PathTallies]], other: list[list[PathTallies]]) -> list[list[PathTallies]]:
    """Tallies by block and length."""
    return [list(map(PathTallies.__add__, *both)) for both in zip(one, other, strict=True)]


def _tally_chunk(parts: list[Part], work: _Work) -> list[list[PathTallies]]:
    stored = [part.read(work.options) for part in parts]
    found, day = [], days_of(parts)
    for block in work.blocks:
        rain = np.concatenate([_rates(scans, block, work.step_min) for scans in stored])
        paths = [lay_paths(block.shape, block.pixel, length) for length in work.lengths_km]
        each_day = [
            [own.on_day(today) for own in tally_paths(rain[day == today], paths, work.alphas)]
            for today in np.unique(day).tolist()
        ]
        found.append([reduce(add, own) for own in zip(*each_day, strict=True)])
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
