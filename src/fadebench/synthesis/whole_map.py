"""A whole map as one site: a few scans of a large area stand in for a long time at one place.

- Area: all known pixels, or those inside `--region SOUTH:NORTH:WEST:EAST`. A path that leaves it,
  or crosses a missing pixel, is left out.
- Pixel size: measured anew every 256 pixels or 300 km. Each path counts by its area.
- Paths: in 61 directions. Near a scan's 300 heaviest pixels, eight run through each pixel. In
  lighter rain they thin out, to one in 96 pixels beyond the heaviest 300,000. So a larger map costs
  no accuracy.
- Levels: those with at least 100 km² of scans above them, and ten pixels.
- Snapshots and means: as the file says, or as `--averaging-min` does, with 0 for snapshots. Depths
  without a stated interval take that of evenly spaced scans.
- Place: the centre of the rain, or the place that `--annual` names.
- Duration: the number of scans times their usual spacing, of at most an hour.

The records have the columns `pixel_km`, `averaging_min` and `cap_mm_h`.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from itertools import product
from operator import add
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.physics.geometry import coordinates_deg
from fadebench.rain.tally import MIN_SAMPLES, Tally
from fadebench.readers.radar.archive import Archive, Part
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.scans import RadarOptions, StoredScans
from fadebench.readers.radar.sums import is_evenly_spaced
from fadebench.readers.rain import HEAVIEST_MM_H, refuse_running_total
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.parallel import Runner
from fadebench.support.text import count
from fadebench.synthesis import screening
from fadebench.synthesis.map_scan import CELL, M2_PER_KM2, MapTallies, Tile
from fadebench.synthesis.over_radar import archive_notes, each_chunk, no_dry_pixel
from fadebench.synthesis.paths import Pixel, pixel_of, radar_caveats, usual_pixel
from fadebench.synthesis.tallies import Drawn, PathTallies, SiteLength, days_of, site_name

LEAST_AREA_KM2 = 100  # Of scans, above a level.
_TILE_PIXELS, _TILE_KM = 256, 300  # Over that distance a pixel's size changes by a few per cent.
_DECODED_AT_ONCE = 250_000  # Pixels. So few stay in the processor's cache.
_LONGEST_SCAN_MIN = 60  # Scans that are further apart do not cover the time between them.
_FEW_CHUNKS = 3  # Another process would take longer to start than these to finish.
_MARKER_PIXELS, _MARKER_SHARE = 100, 0.01  # So many impossible pixels are no clutter.


class Region(NamedTuple):
    """Degrees north and east. It runs eastward from `west`, across 180 degrees if need be."""

    south: float
    north: float
    west: float
    east: float

    @classmethod
    def of(cls, given: Any) -> "Region":
        """From four numbers, or from them as text with colons between."""
        with suppress(TypeError, ValueError):
            region = cls(*map(float, given.split(":") if isinstance(given, str) else given))
            has_longitudes = -180 <= min(region[2:]) < max(region[2:]) <= 360
            if -90 <= region.south < region.north <= 90 and has_longitudes:
                return region
        as_given = advice(f"--region {given}", in_python=f"region={given!r}")
        raise InputError(
            f"{as_given}: give SOUTH:NORTH:WEST:EAST in degrees north and east, such as "
            "24:37:-92:-75."
        )

    def __str__(self) -> str:
        return ":".join(f"{edge:g}" for edge in self)

    def holds(self, latitude_deg: Floats, longitude_deg: Floats) -> Bools:
        """Whether places are inside."""
        width_deg = (self.east - self.west) % 360 or 360
        in_latitude = (latitude_deg >= self.south) & (latitude_deg <= self.north)
        return in_latitude & ((longitude_deg - self.west) % 360 <= width_deg)


class MapChoice(NamedTuple):
    """The options of the method."""

    region: Region | None = None
    pixel_km: float | None = None
    averaging_min: float | None = None
    unscreened: bool = False


class _Map(NamedTuple):
    """The `box` of a grid that is used, and any pixels of it that are `outside` the region.

    A scan is laid into an array of the `shape`, within a missing `border`. Tiles are parts of that.
    """

    box: tuple[slice, slice]
    outside: Bools | None
    shape: tuple[int, int]
    border: int
    tiles: list[Tile]
    pixel: Pixel


def _in_region(grid: Grid, region: Region | None, origin: object) -> tuple[Any, Bools | None]:
    if region is None:
        return tuple(slice(0, size) for size in grid.shape), None
    if not grid.geographic:
        raise InputError(
            f"{origin} gives no latitudes and longitudes, nor a projection. Leave out "
            f"{advice('--region')}."
        )
    latitude, longitude = grid.degrees()
    inside = region.holds(latitude, longitude)
    if not inside.any():
        longitude = (longitude + 180) % 360 - 180
        ends = (end(each) for each in (latitude, longitude) for end in (np.nanmin, np.nanmax))
        covered = Region(*(round(float(end), 2) for end in ends))
        raise InputError(
            f"{advice(f'--region {region}')} holds no pixel of {origin}, which lies within "
            f"{covered}. Give SOUTH:NORTH:WEST:EAST, with the west negative."
        )
    spans = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    box = tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)
    return box, None if inside[box].all() else ~inside[box]


def _lay_out(archive: Archive, choice: MapChoice, lengths_km: list[float]) -> _Map:
    grid, origin = archive.one_grid(), archive.files[0].path
    box, outside = _in_region(grid, choice.region, origin)
    usual = usual_pixel(grid, choice.pixel_km, origin)
    sizes = [-(-(span.stop - span.start) // CELL) * CELL for span in box]
    side = max(int(min(_TILE_PIXELS, _TILE_KM / max(usual[:2])) // CELL), 1) * CELL
    tiles = []
    for corner in product(*(range(0, size, side) for size in sizes)):
        spans = [slice(at, min(at + side, size)) for at, size in zip(corner, sizes, strict=True)]
        pixel = usual if choice.pixel_km else _pixel_in(grid, box, spans)
        tiles.append(Tile(spans[0], spans[1], usual if np.isnan(pixel.row_km) else pixel))
    border = max(CELL, *(max(tile.margin(*lengths_km)) for tile in tiles))
    moved = [
        Tile(_moved(tile.rows, border), _moved(tile.columns, border), tile.pixel) for tile in tiles
    ]
    shape = sizes[0] + 2 * border, sizes[1] + 2 * border
    typical = Pixel(*(float(f"{x:.3g}") for x in np.median([t.pixel for t in tiles], axis=0)))
    return _Map(box, outside, shape, border, moved, typical)


def _moved(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)


def _pixel_in(grid: Grid, box: tuple[slice, slice], spans: list[slice]) -> Pixel:
    """From a few pixels in the middle of a tile."""
    middles = (own.start + (s.start + s.stop) // 2 for own, s in zip(box, spans, strict=True))
    return pixel_of(grid.points_km(*(slice(max(at - 8, 0), at + 8) for at in middles)))


@dataclass(frozen=True, eq=False)
class MapCount:
    """What some scans hold. `moments` sum the rain, and the rain times its row and its column."""

    by_length: list[PathTallies]
    pixels: Tally
    clutter: Tally
    moments: Any
    has_dry: bool
    has_missing: bool

    def __add__(self, other: "MapCount") -> "MapCount":
        return MapCount(
            list(map(add, self.by_length, other.by_length)),
            self.pixels + other.pixels,
            self.clutter + other.clutter,
            self.moments + other.moments,
            self.has_dry or other.has_dry,
            self.has_missing or other.has_missing,
        )


class _Work(NamedTuple):
    """What is the same for every chunk of scans. `depth_min` is the interval of a depth."""

    map: _Map
    lengths_km: list[float]
    alphas: list[float]
    depth_min: float
    unscreened: bool
    options: RadarOptions


def _count_chunk(parts: list[Part], work: _Work) -> MapCount:
    layout, each_day = work.map, []
    tallies, day = MapTallies(work.lengths_km, work.alphas), days_of(parts).tolist()
    pixels = clutter = Tally.of(np.empty(0))
    moments, has_dry, has_missing = np.zeros(3), False, False
    for (rain, inner), today, next_day in zip(
        _scans(parts, work), day, [*day[1:], None], strict=True
    ):
        has_dry = has_dry or bool((inner == 0).any())
        has_missing = has_missing or bool(np.isnan(inner).any())
        spoilt = screening.clutter(rain, layout.pixel)
        clutter += Tally.of(np.minimum(rain.flat[spoilt], HEAVIEST_MM_H))
        if not work.unscreened:
            rain.flat[spoilt] = np.nan
        wet = np.flatnonzero(rain > 0)
        rates = rain.ravel()[wet]
        pixels += Tally.of(rates)
        moments += [np.sum(rates * at, dtype=float) for at in (1, *divmod(wet, rain.shape[1]))]
        tallies.add(rain, layout.tiles)
        if next_day != today:
            each_day.append([own.on_day(today) for own in tallies.by_length()])
            tallies = MapTallies(work.lengths_km, work.alphas)
    by_length = [reduce(add, own) for own in zip(*each_day, strict=True)]
    return MapCount(by_length, pixels, clutter, moments, has_dry, has_missing)


def _scans(parts: list[Part], work: _Work) -> Iterator[tuple[Floats, Floats]]:
    """Each scan in mm/h, with its border and without. All use the same memory."""
    layout = work.map
    rain = np.full(layout.shape, np.nan, np.float32)
    inner = rain[*(_moved(span, layout.border - span.start) for span in layout.box)]
    for part in parts:
        stored = part.read(work.options, *layout.box)
        if stored.is_depth:
            some_pixels = stored.decoded(slice(None, None, 8), slice(None, None, 8))
            refuse_running_total(some_pixels.reshape(part.scans.size, -1).T, str(part.path))
        for number in range(part.scans.size):
            _decode_into(inner, stored.scan(number), work)
            yield rain, inner


def _decode_into(rain_mm_h: Floats, scan: StoredScans, work: _Work) -> None:
    to_rate = np.float32(60 / work.depth_min if scan.is_depth else 1)
    step = max(_DECODED_AT_ONCE // rain_mm_h.shape[1], 1)
    for rows in (slice(first, first + step) for first in range(0, len(rain_mm_h), step)):
        np.multiply(scan.decoded(rows)[0], to_rate, out=rain_mm_h[rows])
        rain_mm_h[rows][rain_mm_h[rows] < 0] = np.nan
    if work.map.outside is not None:
        rain_mm_h[work.map.outside] = np.nan
    if impossible := np.count_nonzero(rain_mm_h > HEAVIEST_MM_H):
        as_clutter = max(_MARKER_PIXELS, _MARKER_SHARE * np.count_nonzero(rain_mm_h > 0))
        if work.unscreened or impossible > as_clutter:
            scan.refuse_impossible(rain_mm_h[None] / to_rate, work.depth_min)


def _averaging_min(archive: Archive, given: float | None) -> tuple[float, Notice]:
    """The time that a scan is the mean of, 0 for a snapshot and NaN if unknown; and a note."""
    stated, first = archive.averaging_s / 60, archive.files[0].path
    holds_depths = any(file.is_depth for file in archive.files)
    if given is not None:
        if abs(given - stated) > 0.1:
            raise InputError(
                f"{first} says itself that its scans are {_scan_kind(stated)}, so leave out "
                f"{advice('--averaging-min')}."
            )
        if holds_depths or given:
            quantities.checked("rain_integration_min", given)
        minutes, source = given, "as given"
    elif archive.options.sum_interval:
        minutes, source = stated, "which is assumed from their spacing"
    elif not np.isnan(stated):
        minutes, source = stated, "as the files say"
    elif holds_depths:
        if not is_evenly_spaced(archive.time_ns, archive.step_s):
            raise AmbiguityError(
                f"{first} holds depths of rain, and neither it nor an even spacing of the scans "
                f"tells over how long. Give that in minutes, as in {advice('--averaging-min 5')}."
            )
        minutes = archive.step_s / 60
        source = f"which is assumed from their spacing ({advice('--averaging-min')})"
    else:
        text = (
            "The files do not say whether a scan is a snapshot or a mean, which is smoother. "
            f"{advice('--averaging-min')} records it, with 0 for a snapshot."
        )
        return np.nan, notices.note(Code.TIME_STAMPS, text)
    return minutes, notices.note(Code.TIME_STAMPS, f"Scans are {_scan_kind(minutes)}, {source}.")


def _scan_kind(averaging_min: float) -> str:
    return f"means over {averaging_min:g} min" if averaging_min else "snapshots"


def draw_over_map(
    archive: Archive,
    lengths_km: list[float],
    alphas: list[float],
    choice: MapChoice,
    runner: Runner,
) -> Drawn:
    """Tally the paths of each length over the whole map, or over a region."""
    averaging_min, averaging_note = _averaging_min(archive, choice.averaging_min)
    layout, grid = _lay_out(archive, choice, lengths_km), archive.one_grid()
    work = _Work(layout, lengths_km, alphas, averaging_min, choice.unscreened, archive.options)
    chunks = list(archive.chunks())
    if runner.cluster is None and len(chunks) > _FEW_CHUNKS:
        runner.local.start_helpers(__name__)
    found: MapCount = reduce(add, each_chunk(chunks, partial(_count_chunk, work=work), runner))
    if unfit := [
        km for km, own in zip(lengths_km, found.by_length, strict=True) if not own.samples
    ]:
        raise InputError(
            f"No path of {unfit[0]:g} km lies wholly on known pixels of {archive.files[0].path}. "
            f"Give shorter lengths, or check {advice('--pixel-km')}. If missing means dry, give "
            f"{advice('--dry missing')}."
        )

    pixel, cap, scans = layout.pixel, screening.find_cap(found.pixels), archive.time_ns.size
    scan_min = min(archive.step_s / 60, _LONGEST_SCAN_MIN) if scans > 1 else 1
    site = partial(
        SiteLength,
        site_name(int(archive.time_ns[0] // NS_PER_MINUTE), str(choice.region or "map")),
        place=_middle_of_rain(grid, layout, found.moments),
        duration_days=scans * scan_min / MINUTES_PER_DAY,
        rain_integration_min=averaging_min or np.nan,
        least_samples=max(LEAST_AREA_KM2, MIN_SAMPLES * pixel.area_km2) * M2_PER_KM2,
        columns={
            "pixel_km": round(pixel.area_km2**0.5, 2),
            "averaging_min": averaging_min,
            "cap_mm_h": np.nan if cap is None else cap.rate_mm_h,
        },
    )
    sites = [site(*each) for each in zip(lengths_km, found.by_length, strict=True)]
    if cap and not choice.unscreened:
        sites = [each._replace(highest_mm_h=cap.sound_up_to_mm_h(each.length_km)) for each in sites]
    caveats = radar_caveats(pixel, lengths_km)
    caveats += screening.caveats(found.clutter, cap, lengths_km, choice.unscreened)
    caveats += [no_dry_pixel()] if found.has_missing and not found.has_dry else []
    caveats += [grid.warning] if grid.warning and not choice.pixel_km else []
    source = "as given" if choice.pixel_km else f"from the coordinates ({advice('--pixel-km')})"
    known_km2 = found.by_length[0].samples / M2_PER_KM2 / scans
    size = f"Pixels of {pixel.size}, {source}; {count(scans, 'scan')} of {known_km2:,.0f} km2."
    return Drawn(
        sites=sites,
        method=f"the integral of k R^alpha along paths sampled over the whole of "
        f"{count(scans, 'scan')} of a radar map, with pixels of {pixel.size}; point rain from the "
        "same pixels",
        caveats=[*caveats, *archive.caveats],
        notes=[notices.note(Code.RADAR_GRID, size), averaging_note, *archive_notes(archive)],
        row_counts=archive.row_counts(part for chunk in chunks for part in chunk),
    )


def _middle_of_rain(grid: Grid, layout: _Map, moments: Floats) -> tuple[float, float]:
    """The site's place. Unlike the middle of the map, it does not move with any dry area."""
    if not (grid.geographic and moments[0]):
        return np.nan, np.nan
    pixel = (
        np.array([round(moment / moments[0]) - layout.border + span.start])
        for moment, span in zip(moments[1:], layout.box, strict=True)
    )
    latitude, longitude = coordinates_deg(grid.points_km(*pixel)[0, 0])
    return round(float(latitude), 2), round(float(longitude), 2)
