"""Giving each link the rain of the radar pixels on its path."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.campaign.link_rain import LinkRain
from fadebench.campaign.settings import Chain
from fadebench.progress import track
from fadebench.readers.inputs import read_each
from fadebench.readers.links import ends_km
from fadebench.readers.radar import USUAL_STAMP, Scans, open_radar
from fadebench.readers.rain import stamp_note, to_rates
from fadebench.readers.series import usual_step
from fadebench.readers.tables.options import TableOptions

_STEPS_PER_KM = 2
_MOST_STEPS = 600


@dataclass(frozen=True, eq=False)
class PathPixels:
    """Where some paths lie on a grid.

    `middle` has each path's mid-path pixel, `distance_km` away. `along` lists the pixels of one
    path after another, and `starts` says where each path's begin.
    """

    middle: Ints
    distance_km: Floats
    covered: Bools
    along: Ints
    starts: Ints

    @classmethod
    def locate(cls, paths: pd.DataFrame, pixels_km: Floats) -> "PathPixels":
        """Find the pixels nearest to mid-path, and to every half kilometre along each path."""
        from scipy.spatial import KDTree

        known = np.flatnonzero(~np.isnan(pixels_km[:, 0]))
        # These options build the tree of a million pixels several times faster.
        tree = KDTree(pixels_km[known], balanced_tree=False, compact_nodes=False)
        distances, _ = tree.query(pixels_km[known[:: known.size // 200 + 1]], 2)
        spacing_km = np.median(distances[:, 1])
        # A path without coordinates goes to the Earth's centre, which no grid covers.
        a, b = (np.nan_to_num(end) for end in ends_km(paths))
        length_km = np.linalg.norm(a - b, axis=1)
        samples = np.clip(length_km * _STEPS_PER_KM, 1, _MOST_STEPS).astype(int) + 1
        path = np.repeat(np.arange(len(paths)), samples)
        step = np.arange(path.size) - (np.cumsum(samples) - samples)[path]
        share = step / (samples - 1)[path]
        _, along = tree.query(a[path] + share[:, None] * (b - a)[path])
        path, along = np.unique(np.stack([path, known[along]]), axis=1)
        distance_km, middle = tree.query((a + b) / 2)
        starts = np.flatnonzero(np.diff(path, prepend=-1))
        return cls(known[middle], distance_km, distance_km <= 2 * spacing_km, along, starts)


class RadarRain:
    """Point rain is the mid-path pixel; rain in any pixel on the path marks an event.

    The grid is read once, and each chunk of links gets a file of its own pixels in `folder`,
    so that memory does not grow with the network.
    """

    def __init__(
        self,
        files: Sequence[Path],
        chunks: Sequence[pd.DataFrame],
        table: TableOptions,
        chain: Chain,
        folder: Path,
        broken: list[str],
    ) -> None:
        self._table, self._where = table, str(files[0])
        self._given_stamp, self._stamp = chain.rain_stamp, chain.rain_stamp or USUAL_STAMP
        self._stamp_assumed = False
        self._paths = pd.concat(chunks).drop_duplicates("path_id")
        self._first_path = np.cumsum([0, *(chunk.path_id.nunique() for chunk in chunks)])
        self._spills = [folder / f"rain-{number}.f32" for number in range(len(chunks))]
        for spill in self._spills:
            spill.write_bytes(b"")
        self._grid_km: Floats = np.empty(0)
        self._minutes: list[Ints] = []
        read_each(track(files, "Reading radar"), self._read, broken)
        step_min = usual_step(np.unique(np.concatenate(self._minutes)))
        self.notes = [stamp_note(self._stamp, step_min)] if self._stamp_assumed else []

    @property
    def dead_gauges(self) -> pd.DataFrame:
        """A radar has none."""
        return pd.DataFrame(columns=["name", "fault"])

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""
        minute = np.concatenate(self._minutes)
        spilled = np.fromfile(self._spills[chunk], np.float32).reshape(minute.size, -1, 2)
        by_path = np.ascontiguousarray(spilled.transpose(1, 2, 0))
        rain = to_rates(
            minute, by_path, is_depth=self._is_depth, stamp=self._stamp, where=self._where
        )
        found: list[LinkRain | str] = []
        for index in pd.factorize(links.path_id)[0]:
            path = self._first_path[chunk] + index
            if self._pixels.covered[path]:
                point, nearby = map(rain.holding, rain.values[index])
                found.append(LinkRain(point, nearby, "radar", self._pixels.distance_km[path]))
            else:
                found.append("outside the radar grid, or without coordinates")
        return found

    def _read(self, file: Path) -> None:
        with open_radar(file, self._table, self._given_stamp) as radar:
            self._is_depth = radar.is_depth
            self._stamp_assumed |= radar.times.assumed
            grid_km = radar.pixel_positions_km()
            if not np.array_equal(grid_km, self._grid_km, equal_nan=True):
                self._grid_km, self._pixels = grid_km, PathPixels.locate(self._paths, grid_km)
            for scans in radar.scans(np.concatenate([self._pixels.middle, self._pixels.along])):
                self._spill(scans)

    def _spill(self, scans: Scans) -> None:
        """Add each path's point rain and heaviest rain to its chunk's file."""
        point, along = np.split(scans.rain, [len(self._paths)], axis=1)
        heaviest = np.fmax.reduceat(along, self._pixels.starts, axis=1)
        both = np.stack([point, heaviest], axis=2).astype(np.float32)
        by_chunk = np.split(both, self._first_path[1:-1], axis=1)
        for spill, own in zip(self._spills, by_chunk, strict=True):
            with spill.open("ab") as handle:
                handle.write(own.tobytes())
        self._minutes.append(scans.minute)
