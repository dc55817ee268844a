"""Links drawn through radar fields: A(t) is the integral of k R^alpha along a path."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats
from fadebench.errors import InputError
from fadebench.parallel import Runner
from fadebench.phrases import count, some
from fadebench.progress import track
from fadebench.readers.radar import Grid, StoredScans, open_radar, with_dry_marker
from fadebench.readers.rain import refuse_running_total
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.tables.options import TableOptions
from fadebench.synthesis.blocks import Block, divide, pixel_of
from fadebench.synthesis.paths import Pixel, lay_paths, tally_paths
from fadebench.synthesis.scans import Part, survey
from fadebench.synthesis.tallies import Drawn, PathTallies, SiteLength, site_name

SITE_KM = 50.0
_SITE_IN_PATHS = 1.5  # A site is at least this many of the longest paths wide.
_RESOLVED_PIXELS = 2
_NOTABLE_SHARE = 0.01


class _Work(NamedTuple):
    """What is the same for every chunk of scans."""

    blocks: list[Block]
    lengths_km: list[float]
    alphas: list[float]
    step_min: float
    table: TableOptions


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
    broken: list[str] = []
    table, dry_notes = with_dry_marker(files, table)
    found = survey(files, table, broken)
    pixel = _pixel(found.grid, pixel_km, files[0])
    longest_km = max(lengths_km)
    site_km = site_km or max(SITE_KM, _SITE_IN_PATHS * longest_km)
    blocks = divide(found.grid, pixel, pixel_km is not None, site_km, longest_km)
    work = _Work(blocks, lengths_km, alphas, found.step_min, table)
    totals = _run(found.chunks, work, runner)

    sites, paths_laid = [], 0
    for number, (block, by_length) in enumerate(zip(blocks, totals, strict=True), 1):
        name = site_name(found.first_minute, f"block-{number:0{len(str(len(blocks)))}d}")
        for length_km, tallies in zip(lengths_km, by_length, strict=True):
            paths = lay_paths(block.shape, block.pixel, length_km).number
            paths_laid += paths
            details = {
                "latitude_deg": block.latitude_deg,
                "longitude_deg": block.longitude_deg,
                "duration_days": tallies.samples / paths * found.step_min / MINUTES_PER_DAY,
                "rain_integration_min": found.step_min,
            }
            # More paths than pixels add no information.
            distinct_share = min(np.prod(block.shape) / paths, 1.0)
            sites.append(SiteLength(name, length_km, tallies, details, distinct_share))

    size = f"{pixel.row_km:g} by {pixel.column_km:g} km"
    source = "as given" if pixel_km else "from the file's coordinates (--pixel-km)"
    notes = [
        f"Pixels of {size}, {source}; a scan every {found.step_min:g} minutes.",
        *found.notes,
        *dry_notes,
    ]
    caveats = _caveats(pixel, lengths_km, site_km, len(blocks))
    scans = sum(part.scans.size for chunk in found.chunks for part in chunk)
    missing_share = 1 - sum(site.tallies.samples for site in sites) / (paths_laid * scans)
    if missing_share >= _NOTABLE_SHARE:
        notes.append(f"{missing_share:.0%} of the paths crossed a missing pixel, and are left out.")
        if not any(_has_dry_time(site.tallies) for site in sites):
            caveats.append(
                "Warning: the radar has missing pixels but no dry ones. If missing means dry, the "
                "levels are far too high: give --dry missing."
            )
    return Drawn(
        sites=sites,
        method=f"the integral of k R^alpha along paths at many positions and directions in "
        f"{count(len(blocks), 'block')} of radar pixels of {size}; point rain from the same "
        "pixels and scans",
        caveats=caveats,
        notes=notes,
        broken=broken,
    )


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


def _caveats(pixel: Pixel, lengths_km: list[float], site_km: float, sites: int) -> list[str]:
    caveats = [
        "The links are drawn over radar rain, with no antenna, receiver floor or sensor mismatch. "
        "Radar cannot see structure under about two pixels or one scan, and paths share storms."
    ]
    resolved_km = _RESOLVED_PIXELS * max(pixel.row_km, pixel.column_km)
    if short := [f"{length:g}" for length in lengths_km if length < 0.99 * resolved_km]:
        caveats.append(
            f"Warning: paths of {some(short)} km span under two pixels, so their rain looks more "
            "even than it is."
        )
    if site_km < max(lengths_km) and sites > 1:
        caveats.append("Sites are smaller than the longest path, so they overlap (--site-km).")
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
    stored = []
    for path, scans in parts:
        with open_radar(path, work.table) as radar:
            stored.append(radar.stored_scans(scans))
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
