"""Giving each link its rain: from a gauge, a disdrometer, or the radar pixels on its path."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.campaign.link import LinkRain
from fadebench.campaign.settings import Chain, needs_drops
from fadebench.physics import p838
from fadebench.rain.sensors import Sensors, positions_km, sensor_caveats
from fadebench.readers.files import read_each, unreadable
from fadebench.readers.radar.archive import Archive, Part, SurveyedFile
from fadebench.readers.radar.scans import RadarOptions
from fadebench.readers.rain import to_rates
from fadebench.readers.series import Series
from fadebench.readers.signals.netcdf import ends_km
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.display import track
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.parallel import Runner
from fadebench.support.text import some

NEARBY_KM = 15.0  # Rain at any gauge this close may be on the path too.
COLLOCATED_KM = 1.0
_NEARER_GAUGE_NOTE = notices.note(
    Code.GAUGE_LEFT_OUT,
    "Where the nearest gauge ran for under half as much of a link's time as another within reach, "
    "the next nearest is used. The table of links names each one's gauge.",
)


class GaugeRain:
    """A link takes the nearest live gauge, or without coordinates its namesake or the only one."""

    def __init__(self, sensors: Sensors, chain: Chain) -> None:
        self._drops, self._gauges, self._chain = sensors.drops, sensors.every, chain
        self._by_name = {gauge.name: index for index, gauge in enumerate(self._gauges)}
        self._position_km = positions_km(self._gauges)
        self._live = np.array([not gauge.fault for gauge in self._gauges])
        _, left_out = sensors.live()
        self.notes, self.row_counts = [*sensors.notes, *left_out], sensors.row_counts
        unplaced = self._live & np.isnan(self._position_km[:, 0])
        if unplaced.any() and not unplaced[self._live].all():
            names = (self._gauges[index].name for index in np.flatnonzero(unplaced))
            self.notes.append(
                notices.note(
                    Code.POSITION_MISSING,
                    f"Without a position, so matched to no link that has one: {some(names)}.",
                )
            )

    @property
    def dead_gauges(self) -> pd.DataFrame:
        """The `name` and `fault` of each gauge that is not used."""
        dead = [(gauge.name, gauge.fault) for gauge in self._gauges if gauge.fault]
        return pd.DataFrame(dead, columns=["name", "fault"])

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""
        a, b = ends_km(links)
        found: list[LinkRain | str] = []
        for link, middle in zip(links.itertuples(), (a + b) / 2, strict=True):
            distance_km = np.linalg.norm(self._position_km - middle, axis=1)
            gauge = link.fault or self._choose(link, distance_km)
            found.append(gauge if isinstance(gauge, str) else self._rain(link, gauge, distance_km))
        return found

    def _choose(self, link: Any, distance_km: Floats) -> int | str:
        """The index of a link's gauge, or the reason that it has none."""
        path_id = link.path_id
        if not np.isnan(distance_km).all():
            in_reach = np.flatnonzero(self._live & (distance_km <= self._chain.max_gauge_km))
            if not in_reach.size:
                return f"no live gauge within {self._chain.max_gauge_km:g} km of mid-path"
            # Over years gauges come and go, and one that ran for a month would cut the link's
            # record to that month. The half is that of the rule for a gauge with many gaps.
            shared_min = np.array([_shared_min(self._gauges[i].rain, link) for i in in_reach])
            lasting = in_reach[shared_min >= shared_min.max() / 2]
            # Of gauges in one place the finest wins, then the name: never the files' order.
            nearest = lasting[distance_km[lasting] == distance_km[lasting].min()]
            return int(
                min(nearest, key=lambda i: (self._gauges[i].rain.step, self._gauges[i].name))
            )
        if path_id not in self._by_name and len(self._gauges) > 1:
            lacking = "gauges" if np.isnan(self._position_km).all() else "link"
            takes_positions = advice("--rain") if lacking == "gauges" else advice("--details")
            return (
                f"no gauge bears its name, and no position is known for the {lacking}; give "
                f"{advice('--gauge')} with one of {some(self._by_name)}, or a table of positions "
                f"in {takes_positions}"
            )
        gauge = self._by_name.get(path_id, 0)
        return gauge if self._live[gauge] else f"its gauge {self._gauges[gauge].fault}"

    def _rain(self, link: Any, index: int, distance_km: Floats) -> LinkRain:
        gauge, drops = self._gauges[index], self._drops
        nearby = gauge.rain
        farthest_km = np.nan_to_num(distance_km[index]) + link.length_km / 2
        collocated = bool(farthest_km <= COLLOCATED_KM and gauge.is_prompt)
        if not collocated:
            around = {index, *np.flatnonzero(self._live & (distance_km <= NEARBY_KM))}
            nearby = _heaviest([self._gauges[each].rain for each in around], gauge.rain)
        gamma = None
        if drops is not None and needs_drops(self._chain):
            gamma_db_km = drops.gamma_db_km(link.frequency_ghz, link.tilt_deg)
            gamma = Series.gridded(drops.minute, gamma_db_km)
        caveats = tuple(sensor_caveats([gauge]))
        notes = (
            (_NEARER_GAUGE_NOTE,) if (distance_km[self._live] < distance_km[index]).any() else ()
        )
        return LinkRain(
            gauge.rain,
            nearby,
            gauge.name,
            distance_km[index],
            collocated,
            gamma,
            notes=notes,
            caveats=caveats,
        )


def _shared_min(rain: Series, link: Any) -> int:
    """For how many minutes of a link's period a gauge's rain is known."""
    starts = rain.start + rain.step * np.flatnonzero(~np.isnan(rain.values))
    within = (starts + rain.step > link.start_minute) & (starts <= link.end_minute)
    return rain.step * int(np.count_nonzero(within))


def _heaviest(gauges: list[Series], own: Series) -> Series:
    """The most rain at any of some gauges, on a grid fine enough for all their intervals."""
    start = min(gauge.start for gauge in gauges)
    end = max(gauge.start + gauge.step * gauge.values.size for gauge in gauges)
    step = math.gcd(*(n for gauge in gauges for n in (gauge.step, gauge.start - own.start)))
    minutes = np.arange(start, end, step)
    return Series(start, step, reduce(np.fmax, (gauge.at(minutes) for gauge in gauges)))


_EVENT_STEPS_PER_KM = 2  # Enough to notice rain anywhere on a path.
_INTEGRAL_STEPS_PER_KM = 20
_LONGEST_KM = 300


class NearestPixel:
    """Finds the nearest pixel to any position."""

    def __init__(self, numbers: Ints, pixels_km: Floats) -> None:
        from scipy.spatial import KDTree

        is_known = ~np.isnan(pixels_km[:, 0])
        self._known = numbers[is_known].astype(np.intp)
        # These options build the tree of a million pixels several times faster.
        self._tree = KDTree(pixels_km[is_known], balanced_tree=False, compact_nodes=False)
        distances, _ = self._tree.query(self._tree.data[:: self._known.size // 200 + 1], 2)
        self.reach_km = 2 * np.median(distances[:, 1])  # Further than this is off the grid.

    def __call__(self, positions_km: Floats) -> tuple[Floats, Ints]:
        distance_km, index = self._tree.query(positions_km)
        return distance_km, self._known[index]


def _ends(links: pd.DataFrame) -> tuple[Floats, Floats]:
    """A path without coordinates goes to the Earth's centre, which no grid covers."""
    a, b = ends_km(links)
    placed = ~np.isnan(a + b)
    return np.where(placed, a, 0), np.where(placed, b, 0)


def _along(a: Floats, b: Floats, steps_per_km: int) -> tuple[Ints, Floats]:
    """Evenly spaced positions from end to end of each path, and the path that each is on."""
    length_km = np.minimum(np.linalg.norm(a - b, axis=1), _LONGEST_KM)
    samples = np.maximum(length_km * steps_per_km, 1).astype(int) + 1
    path = np.repeat(np.arange(len(a)), samples)
    step = np.arange(path.size) - (np.cumsum(samples) - samples)[path]
    return path, a[path] + (step / (samples - 1)[path])[:, None] * (b - a)[path]


@dataclass(frozen=True, eq=False)
class PathPixels:
    """The pixels of some paths.

    `middle` has each path's mid-path pixel, `distance_km` away. `along` lists the pixels of one
    path after another, and `starts` says where each path's begin.
    """

    middle: Ints
    distance_km: Floats
    covered: Bools
    along: Ints
    starts: Ints

    @classmethod
    def locate(cls, paths: pd.DataFrame, nearest: NearestPixel) -> "PathPixels":
        """Find the pixels nearest to mid-path, and to every half kilometre along each path."""
        a, b = _ends(paths)
        path, positions = _along(a, b, _EVENT_STEPS_PER_KM)
        path, along = np.unique(np.stack([path, nearest(positions)[1]]), axis=1)
        distance_km, middle = nearest((a + b) / 2)
        starts = np.flatnonzero(np.diff(path, prepend=-1))
        return cls(middle, distance_km, distance_km <= nearest.reach_km, along, starts)


@dataclass(frozen=True, eq=False)
class PathShares:
    """For one link after another, each pixel that it crosses and its `share` of the length."""

    link: Ints
    pixels: Ints
    share: Floats

    @classmethod
    def locate(cls, links: pd.DataFrame, nearest: NearestPixel) -> "PathShares":
        """Walk along each link in steps of 50 m. The part on the grid stands for any beyond it."""
        link, positions = _along(*_ends(links), _INTEGRAL_STEPS_PER_KM)
        distance_km, pixel = nearest(positions)
        on_grid = distance_km <= nearest.reach_km
        # A link that is wholly outside is rejected later, but must keep its place in the list.
        kept = on_grid | (np.bincount(link, on_grid) == 0)[link]
        link, pixel = link[kept], pixel[kept]
        (own, pixels), steps = np.unique(np.stack([link, pixel]), axis=1, return_counts=True)
        return cls(own, pixels, steps / np.bincount(link)[own])

    def even_rain(self, rain: Floats, alpha: Floats) -> Floats:
        """The even rain with the same integral of R^alpha, for each scan and link.

        `rain` has a column for each of `pixels`. The result is in the same unit, so depths can be
        turned into rates afterwards. The known pixels stand for any that are missing.
        """
        known = rain >= 0
        starts = np.flatnonzero(np.diff(self.link, prepend=-1))
        powered = np.power(rain, alpha[self.link], where=rain > 0, out=np.zeros(rain.shape))
        sums = np.add.reduceat(powered * self.share, starts, axis=1)
        known_share = np.add.reduceat(known * self.share, starts, axis=1)
        return (sums / np.where(known_share > 0, known_share, np.nan)) ** (1 / alpha)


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
    """Some consecutive scans of one file, and where the paths lie on them."""

    part: Part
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
        archive: Archive,
        chunks: Sequence[pd.DataFrame],
        chain: Chain,
        runner: Runner,
        folder: Path,
        broken: list[Notice],
    ) -> None:
        self._archive, self.notes = archive, [*archive.notes, *archive.stamp_notes()]
        self._paths = pd.concat(chunks).drop_duplicates("path_id")
        self._first_path = np.cumsum([0, *(chunk.path_id.nunique() for chunk in chunks)])
        self._links = pd.concat(chunks) if chain.wet_antenna == "radar" else None
        self._first_link = np.cumsum([0, *map(len, chunks)])
        self._spills = [folder / f"rain-{number}.f32" for number in range(len(chunks))]
        self._even_spills = [folder / f"even-{number}.f32" for number in range(len(chunks))]
        self._on_grids: dict[int, _OnGrid] = {}
        self._distance_km = np.full(len(self._paths), np.nan)
        files = {file.path: file for file in archive.files}
        by_file = read_each(files, lambda path: self._blocks(files[path]), broken)
        blocks = [block for own in by_file for block in own]
        read = list(self._spill(blocks, runner, broken))
        if not read:
            raise InputError(broken[-1])
        self.row_counts = archive.row_counts(
            (block.part for block in read), self._unread(blocks, read)
        )
        self._time_ns = np.concatenate([block.time_ns for block in read])
        self._is_depth: Bools = np.concatenate([np.full(b.time_ns.size, b.is_depth) for b in read])

    @property
    def dead_gauges(self) -> pd.DataFrame:
        """A radar has none."""
        return pd.DataFrame(columns=["name", "fault"])

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""
        rain = self._load(self._spills[chunk], per_scan=(links.path_id.nunique(), 2))
        attenuation, caveats = self._attenuation(links, chunk), tuple(self._archive.caveats)
        found: list[LinkRain | str] = []
        for index, own in zip(pd.factorize(links.path_id)[0], attenuation, strict=True):
            distance_km = self._distance_km[self._first_path[chunk] + index]
            if np.isnan(distance_km):
                found.append("outside the radar grid, or without coordinates")
                continue
            point, nearby = map(rain.holding, rain.values[index])
            found.append(
                LinkRain(
                    point, nearby, "radar", distance_km, radar_attenuation=own, caveats=caveats
                )
            )
        return found

    def _unread(self, blocks: list[_Block], read: list[_Block]) -> Iterator[Part]:
        """The scans of files that could not be placed, and of blocks that could not be read."""
        placed, done = {block.part.path for block in blocks}, set(map(id, read))
        for file in (file for file in self._archive.files if file.path not in placed):
            yield Part(file.path, np.arange(file.time_ns.size))
        yield from (block.part for block in blocks if id(block) not in done)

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
        stamp, where = self._archive.stamp, str(self._archive.files[0].path)
        # Scans that come twice are all read: they may be of different tiles, or else must agree.
        return to_rates(self._time_ns, values, is_depth=self._is_depth, stamp=stamp, where=where)

    def _blocks(self, file: SurveyedFile) -> list[_Block]:
        if id(file.grid) not in self._on_grids:
            self._on_grids[id(file.grid)] = self._locate(file)
        on_grid = self._on_grids[id(file.grid)]
        parts = file.parts_around(np.concatenate(on_grid.wanted))
        return [_Block(part, file.time_ns[part.scans], file.is_depth, on_grid) for part in parts]

    def _locate(self, file: SurveyedFile) -> _OnGrid:
        if not file.grid.geographic:
            raise InputError(
                f"{file.path} does not give the latitude and longitude of its pixels. Add them, "
                "as variables 'lat' and 'lon', or give it a CF grid mapping."
            )
        if file.grid.warning:
            self.notes.append(file.grid.warning)
        _, positions_km = _along(*_ends(self._paths), _EVENT_STEPS_PER_KM)
        nearest = NearestPixel(*file.grid.pixels_around(positions_km))
        pixels = PathPixels.locate(self._paths, nearest)
        shares = None if self._links is None else PathShares.locate(self._links, nearest)
        covered_km = np.where(pixels.covered, pixels.distance_km, np.nan)
        self._distance_km = np.fmin(self._distance_km, covered_km)
        return _OnGrid(pixels, shares)

    def _spill(
        self, blocks: list[_Block], runner: Runner, broken: list[Notice]
    ) -> Iterator[_Block]:
        """Add each block's rain to the chunks' files, and yield those that could be read."""
        for spill in (*self._spills, *self._even_spills):
            spill.write_bytes(b"")
        alpha = None if self._links is None else _coefficients(self._links)[1]
        step_min = self._archive.step_s / 60
        read = partial(_read, options=self._archive.options, step_min=step_min, alpha=alpha)
        tasks = ((number, partial(read, block)) for number, block in enumerate(blocks))
        for number, result in track(runner.local.run(tasks), "Reading radar", len(blocks)):
            if isinstance(result, AmbiguityError):
                raise result
            if isinstance(result, InputError):
                broken += [] if str(result) in broken else [unreadable(result)]
                continue
            (by_path, even), covered = result, blocks[number].on_grid.pixels.covered
            if (by_path < 0).any():
                self.notes.append(
                    notices.note(
                        Code.VALUES_MISSING,
                        f"The radar's negative values count as missing (see {advice('--dry')}).",
                    )
                )
            _append(self._spills, by_path, covered, self._first_path)
            if self._links is not None:
                path_of_link = pd.factorize(self._links.path_id)[0]
                _append(self._even_spills, even, covered[path_of_link], self._first_link)
            yield blocks[number]


def _read(
    block: _Block, options: RadarOptions, step_min: float, alpha: Floats | None
) -> tuple[Floats, Floats | None]:
    """By scan: each path's point rain and heaviest rain, and each link's even rain if wanted."""
    (pixels, shares), wanted = block.on_grid, block.on_grid.wanted
    stored = block.part.read_pixels(options, np.concatenate(wanted))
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
