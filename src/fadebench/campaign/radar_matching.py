"""Giving each link the rain of the radar pixels on its path."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.campaign.link_rain import LinkRain
from fadebench.campaign.radar_paths import PathPixels, PathShares
from fadebench.campaign.settings import Chain
from fadebench.errors import AmbiguityError, InputError
from fadebench.parallel import Runner
from fadebench.phrases import interval
from fadebench.physics import p838
from fadebench.progress import track
from fadebench.readers.inputs import read_each
from fadebench.readers.radar import USUAL_STAMP, open_radar, with_dry_marker
from fadebench.readers.rain import interval_s, stamp_note, to_rates
from fadebench.readers.series import Series
from fadebench.readers.tables.options import TableOptions

_TELLING_SCANS = 10  # Fewer may be all that an outage left of a file, and so not show its interval.


class _OnGrid(NamedTuple):
    """Where the paths lie on one grid. The wet-antenna fit also needs each link's `shares`."""

    pixels: PathPixels
    shares: PathShares | None

    @property
    def wanted(self) -> list[Ints]:
        """The pixels at mid-path, along the paths, and crossed by the links."""
        crossed = np.empty(0, int) if self.shares is None else self.shares.pixels
        return [self.pixels.middle, self.pixels.along, crossed]


class _Block(NamedTuple):
    """Some consecutive scans of one file."""

    path: Path
    scans: Ints
    time_ns: Ints
    is_depth: bool
    on_grid: _OnGrid


class RadarRain:
    """Point rain is the mid-path pixel; rain in any pixel on the path marks an event.

    The grid is read once, and each chunk of links gets a file of its own pixels in `folder`,
    so that memory does not grow with the network. Files may overlap, come in any order, or be
    tiles of one map.
    """

    def __init__(
        self,
        files: Sequence[Path],
        chunks: Sequence[pd.DataFrame],
        table: TableOptions,
        chain: Chain,
        runner: Runner,
        folder: Path,
        broken: list[str],
    ) -> None:
        self._table, self.notes = with_dry_marker(files, table)
        self._where, self._given_stamp = str(files[0]), chain.rain_stamp
        self._stamp = chain.rain_stamp or USUAL_STAMP
        self._paths = pd.concat(chunks).drop_duplicates("path_id")
        self._first_path = np.cumsum([0, *(chunk.path_id.nunique() for chunk in chunks)])
        self._links = pd.concat(chunks) if chain.wet_antenna == "radar" else None
        self._first_link = np.cumsum([0, *map(len, chunks)])
        self._spills = [folder / f"rain-{number}.f32" for number in range(len(chunks))]
        self._even_spills = [folder / f"even-{number}.f32" for number in range(len(chunks))]
        self._grid_km: Floats = np.empty(0)
        self._distance_km = np.full(len(self._paths), np.nan)
        self._stamp_sources: set[str] = set()
        self._steps_s: dict[int, Path] = {}
        by_file = read_each(track(files, "Surveying radar"), self._blocks, broken)
        blocks = [block for own in by_file for block in own]
        step_s = interval_s(np.concatenate([block.time_ns for block in blocks]))
        self.notes += [stamp_note([step_s], self._stamp, s) for s in sorted(self._stamp_sources)]
        read = list(self._spill(blocks, step_s / 60, runner, broken))
        if not read:
            raise InputError(broken[-1])
        self._time_ns = np.concatenate([block.time_ns for block in read])
        self._is_depth: Bools = np.concatenate([np.full(b.scans.size, b.is_depth) for b in read])

    @property
    def dead_gauges(self) -> pd.DataFrame:
        """A radar has none."""
        return pd.DataFrame(columns=["name", "fault"])

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""
        rain = self._load(self._spills[chunk], per_scan=(links.path_id.nunique(), 2))
        attenuation = self._attenuation(links, chunk)
        found: list[LinkRain | str] = []
        for index, own in zip(pd.factorize(links.path_id)[0], attenuation, strict=True):
            distance_km = self._distance_km[self._first_path[chunk] + index]
            if np.isnan(distance_km):
                found.append("outside the radar grid, or without coordinates")
                continue
            point, nearby = map(rain.holding, rain.values[index])
            found.append(LinkRain(point, nearby, "radar", distance_km, radar_attenuation=own))
        return found

    def _attenuation(self, links: pd.DataFrame, chunk: int) -> Sequence[Series | None]:
        """The integral of k R^alpha along each link, if the wet-antenna fit needs it."""
        if self._links is None:
            return [None] * len(links)
        even = self._load(self._even_spills[chunk], per_scan=(len(links),))
        k, alpha, length_km = (*_coefficients(links), links.length_km.to_numpy())
        attenuation_db = (k * length_km)[:, None] * even.values ** alpha[:, None]
        return [even.holding(own) for own in attenuation_db]

    def _load(self, spill: Path, per_scan: tuple[int, ...]) -> Series:
        by_scan = np.fromfile(spill, np.float32).reshape(self._time_ns.size, *per_scan)
        values = np.ascontiguousarray(np.moveaxis(by_scan, 0, -1))
        return to_rates(
            self._time_ns, values, is_depth=self._is_depth, stamp=self._stamp, where=self._where
        )

    def _blocks(self, file: Path) -> list[_Block]:
        with open_radar(file, self._table, self._given_stamp) as radar:
            on_grid = self._locate(radar.pixel_positions_km())
            self._refuse_another_interval(radar.time_ns, file)
            self._stamp_sources.add(radar.stamp_source)
            self.notes.append(radar.note)
            return [
                _Block(file, scans, radar.time_ns[scans], radar.is_depth, on_grid)
                for scans in radar.blocks_around(np.concatenate(on_grid.wanted))
            ]

    def _locate(self, grid_km: Floats) -> _OnGrid:
        if not np.array_equal(grid_km, self._grid_km, equal_nan=True):
            pixels = PathPixels.locate(self._paths, grid_km)
            shares = None if self._links is None else PathShares.locate(self._links, grid_km)
            self._grid_km, self._on_grid = grid_km, _OnGrid(pixels, shares)
            covered_km = np.where(pixels.covered, pixels.distance_km, np.nan)
            self._distance_km = np.fmin(self._distance_km, covered_km)
        return self._on_grid

    def _refuse_another_interval(self, time_ns: Ints, file: Path) -> None:
        if np.unique(time_ns).size >= _TELLING_SCANS:
            self._steps_s.setdefault(round(interval_s(time_ns)), file)
        if len(self._steps_s) > 1:
            both = (f"{path} every {interval(step)}" for step, path in self._steps_s.items())
            raise AmbiguityError(
                f"The radar files have two intervals: {', and '.join(both)}. Give one kind at a "
                "time."
            )

    def _spill(
        self, blocks: list[_Block], step_min: float, runner: Runner, broken: list[str]
    ) -> Iterator[_Block]:
        """Add each block's rain to the chunks' files, and yield those that could be read."""
        for spill in (*self._spills, *self._even_spills):
            spill.write_bytes(b"")
        alpha = None if self._links is None else _coefficients(self._links)[1]
        read = partial(
            _read, table=self._table, stamp=self._given_stamp, step_min=step_min, alpha=alpha
        )
        tasks = ((number, partial(read, block)) for number, block in enumerate(blocks))
        for number, result in track(runner.run_here(tasks), "Reading radar", len(blocks)):
            if isinstance(result, AmbiguityError):
                raise result
            if isinstance(result, InputError):
                broken += [] if str(result) in broken else [str(result)]
                continue
            (by_path, even), covered = result, blocks[number].on_grid.pixels.covered
            if (by_path < 0).any():
                self.notes.append("The radar's negative values count as missing (see --dry).")
            _append(self._spills, by_path, covered, self._first_path)
            if self._links is not None:
                path_of_link = pd.factorize(self._links.path_id)[0]
                _append(self._even_spills, even, covered[path_of_link], self._first_link)
            yield blocks[number]


def _read(
    block: _Block, table: TableOptions, stamp: str | None, step_min: float, alpha: Floats | None
) -> tuple[Floats, Floats | None]:
    """By scan: each path's point rain and heaviest rain, and each link's even rain if wanted."""
    (pixels, shares), wanted = block.on_grid, block.on_grid.wanted
    with open_radar(block.path, table, stamp) as radar:
        stored = radar.stored_pixels(block.scans, np.concatenate(wanted))
    rain = stored.decoded()
    stored.refuse_impossible(rain, step_min)
    point, along, crossed = np.split(rain, np.cumsum([each.size for each in wanted[:2]]), axis=1)
    by_path = np.stack([point, np.fmax.reduceat(along, pixels.starts, axis=1)], axis=2)
    return by_path, None if shares is None or alpha is None else shares.even_rain(crossed, alpha)


def _coefficients(links: pd.DataFrame) -> tuple[Floats, Floats]:
    """k and alpha. A link with a fault gets any, since it is not processed."""
    sound = links.fault == ""
    return p838.coefficients(
        links.frequency_ghz.where(sound, 20).to_numpy(), links.tilt_deg.where(sound, 0).to_numpy()
    )


def _append(spills: list[Path], by_scan: Floats, covered: Bools, first_of_chunk: Ints) -> None:
    """What is off this grid is left blank, for another tile to give."""
    by_scan = by_scan.astype(np.float32)
    by_scan[:, ~covered] = np.nan
    for spill, own in zip(spills, np.split(by_scan, first_of_chunk[1:-1], axis=1), strict=True):
        with spill.open("ab") as handle:
            handle.write(own.tobytes())
