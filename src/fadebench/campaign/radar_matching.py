"""Giving each link the rain of the radar pixels on its path."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.campaign.link_rain import LinkRain
from fadebench.campaign.radar_paths import PathPixels, PathShares
from fadebench.campaign.settings import Chain
from fadebench.errors import AmbiguityError
from fadebench.phrases import interval
from fadebench.physics import p838
from fadebench.progress import track
from fadebench.readers.inputs import read_each
from fadebench.readers.radar import USUAL_STAMP, Scans, open_radar, with_dry_marker
from fadebench.readers.rain import interval_s, stamp_note, to_rates
from fadebench.readers.series import Series
from fadebench.readers.tables.options import TableOptions

_TELLING_SCANS = 10
_USUAL_STEP_MIN = 5  # Only for telling impossible rain in a file of a single scan.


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
        self._table, self.notes = with_dry_marker(files, table)
        self._where = str(files[0])
        self._given_stamp, self._stamp = chain.rain_stamp, chain.rain_stamp or USUAL_STAMP
        self._stamp_sources: set[str] = set()
        self._steps_s: dict[float, Path] = {}
        self._paths = pd.concat(chunks).drop_duplicates("path_id")
        self._first_path = np.cumsum([0, *(chunk.path_id.nunique() for chunk in chunks)])
        self._links = pd.concat(chunks) if chain.wet_antenna == "radar" else None
        self._first_link = np.cumsum([0, *map(len, chunks)])
        self._spills = [folder / f"rain-{number}.f32" for number in range(len(chunks))]
        self._even_spills = [folder / f"even-{number}.f32" for number in range(len(chunks))]
        for spill in (*self._spills, *self._even_spills):
            spill.write_bytes(b"")
        self._grid_km: Floats = np.empty(0)
        self._distance_km = np.full(len(self._paths), np.nan)
        self._negative = False
        self._times: list[Ints] = []
        self._depths: list[Bools] = []
        read_each(track(files, "Reading radar"), self._read, broken)
        step_s = interval_s(np.concatenate(self._times))
        self.notes += [stamp_note([step_s], self._stamp, s) for s in sorted(self._stamp_sources)]
        if self._negative:
            self.notes.append("The radar's negative values count as missing (see --dry).")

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
            path = self._first_path[chunk] + index
            if np.isnan(distance_km := self._distance_km[path]):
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
        time_ns, is_depth = np.concatenate(self._times), np.concatenate(self._depths)
        by_scan = np.fromfile(spill, np.float32).reshape(time_ns.size, *per_scan)
        values = np.ascontiguousarray(np.moveaxis(by_scan, 0, -1))
        return to_rates(time_ns, values, is_depth=is_depth, stamp=self._stamp, where=self._where)

    def _read(self, file: Path) -> None:
        with open_radar(file, self._table, self._given_stamp) as radar:
            self._stamp_sources.add(radar.stamp_source)
            self.notes.append(radar.note)
            self._locate(radar.pixel_positions_km())
            wanted = [self._pixels.middle, self._pixels.along]
            if self._shares is not None:
                wanted.append(self._shares.pixels)
            for scans in radar.scans(np.concatenate(wanted), self._step_min(radar.time_ns, file)):
                self._spill(scans)
                self._depths.append(np.full(scans.time_ns.size, radar.is_depth))

    def _locate(self, grid_km: Floats) -> None:
        """Files may be tiles of a map, so a path is covered if any of their grids has it."""
        if not np.array_equal(grid_km, self._grid_km, equal_nan=True):
            self._grid_km, self._pixels = grid_km, PathPixels.locate(self._paths, grid_km)
            self._shares = None if self._links is None else PathShares.locate(self._links, grid_km)
            on_grid = np.where(self._pixels.covered, self._pixels.distance_km, np.nan)
            self._distance_km = np.fmin(self._distance_km, on_grid)

    def _step_min(self, time_ns: Ints, file: Path) -> float:
        """A file's own interval, which all must share. One of few scans cannot tell it."""
        if np.unique(time_ns).size < _TELLING_SCANS:
            return _USUAL_STEP_MIN
        step_s = interval_s(time_ns)
        self._steps_s.setdefault(round(step_s), file)
        if len(self._steps_s) > 1:
            both = (f"{path} every {interval(step)}" for step, path in self._steps_s.items())
            raise AmbiguityError(
                f"The radar files have two intervals: {', and '.join(both)}. Give one kind at a "
                "time."
            )
        return step_s / 60

    @cached_property
    def _alpha(self) -> Floats:
        return _coefficients(self._links)[1]

    def _spill(self, scans: Scans) -> None:
        """Add each path's point rain and heaviest rain to its chunk's file."""
        sizes = np.cumsum([self._pixels.middle.size, self._pixels.along.size])
        point, along, crossed = np.split(scans.rain, sizes, axis=1)
        both = np.stack([point, np.fmax.reduceat(along, self._pixels.starts, axis=1)], axis=2)
        both[:, ~self._pixels.covered] = np.nan
        self._negative |= bool((both < 0).any())
        _append(self._spills, both, self._first_path)
        if self._links is not None and self._shares is not None:
            even = self._shares.even_rain(crossed, self._alpha)
            even[:, ~self._pixels.covered[pd.factorize(self._links.path_id)[0]]] = np.nan
            _append(self._even_spills, even, self._first_link)
        self._times.append(scans.time_ns)


def _coefficients(links: pd.DataFrame) -> tuple[Floats, Floats]:
    """k and alpha. A link with a fault gets any, since it is not processed."""
    sound = links.fault == ""
    return p838.coefficients(
        links.frequency_ghz.where(sound, 20).to_numpy(), links.tilt_deg.where(sound, 0).to_numpy()
    )


def _append(spills: list[Path], by_scan: Floats, first_of_chunk: Ints) -> None:
    by_chunk = np.split(by_scan.astype(np.float32), first_of_chunk[1:-1], axis=1)
    for spill, own in zip(spills, by_chunk, strict=True):
        with spill.open("ab") as handle:
            handle.write(own.tobytes())
