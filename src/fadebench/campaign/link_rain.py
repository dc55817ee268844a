"""The rain that belongs to each link, from gauges or from a radar grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.campaign import netcdf, sensors, series
from fadebench.campaign.inputs import read_each
from fadebench.campaign.link_files import ends_km
from fadebench.campaign.options import Chain
from fadebench.campaign.sensors import Gauges
from fadebench.campaign.series import Series
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.tables.sources import file_type
from fadebench.errors import InputError
from fadebench.physics.geometry import position_km
from fadebench.progress import track

WITNESS_KM = 15.0
COLLOCATED_KM = 1.0
_DRY_SHARE, _NEIGHBOURS = 0.05, 5
_BLOCK_VALUES, _PICKED_VALUES = 30_000_000, 2_000_000


@dataclass(frozen=True, eq=False)
class LinkRain:
    """A link's rain in mm/h: a row at one point, and a row of the most seen on or near the path.

    A third row, from a disdrometer, is the drops' specific attenuation. `collocated` says that
    the sensor sees all the rain on the path as it falls.
    """

    rain: Series
    sensor: str
    distance_km: float = np.nan
    collocated: bool = False


def gauge_faults(gauges: Gauges) -> list[str]:
    """Why each gauge is dead, or '' if it is not."""
    rain = gauges.rain.values
    known = ~np.isnan(rain)
    mean = np.nansum(rain, axis=1) / np.maximum(known.sum(axis=1), 1)
    faults = np.full(len(rain), "", object)
    faults[np.fmax.reduce(rain, axis=1) == np.fmin.reduce(rain, axis=1)] = "is stuck at one value"
    faults[mean == 0] = "recorded no rain"
    if len(rain) > 1:
        faults[known.mean(axis=1) < known.mean(axis=1).max() / 2] = "is missing most of the time"
    faults[~known.any(axis=1)] = "has no data"
    position = position_km(*gauges.places[["latitude_deg", "longitude_deg"]].to_numpy(float).T)
    live = np.flatnonzero((faults == "") & ~np.isnan(position[:, 0]))
    if live.size > _NEIGHBOURS:
        from scipy.spatial import KDTree

        near = KDTree(position[live]).query(position[live], _NEIGHBOURS + 1)[1][:, 1:]
        blocked = mean[live] < _DRY_SHARE * np.median(mean[live][near], axis=1)
        faults[live[blocked]] = f"recorded under {_DRY_SHARE:.0%} of its neighbours' rain"
    return faults.tolist()


class GaugeRain:
    """Each link takes the gauge of its own name, else the nearest live one, else the only one."""

    def __init__(self, gauges: Gauges, chain: Chain) -> None:
        self.gauges, self.chain, self.notes = gauges, chain, gauges.notes
        self.places = gauges.places.assign(fault=gauge_faults(gauges))
        self._named = {name: index for index, name in enumerate(self.places.name)}
        self._position = position_km(
            *self.places[["latitude_deg", "longitude_deg"]].to_numpy(float).T
        )
        self._live = (self.places.fault == "").to_numpy()

    def _choose(self, link: Any, distance: Floats) -> int | str:
        placed = not np.isnan(distance).all()
        if not placed and link.path_id in self._named:
            index = self._named[link.path_id]
        elif placed:
            index = int(np.where(self._live & ~np.isnan(distance), distance, np.inf).argmin())
            if not (self._live[index] and distance[index] <= self.chain.max_gauge_km):
                return f"no live gauge within {self.chain.max_gauge_km:g} km of mid-path"
        elif len(self.places) == 1:
            index = 0
        else:
            return "no coordinates, and no gauge bears its name"
        return index if self._live[index] else f"its gauge {self.places.fault[index]}"

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""
        found: list[LinkRain | str] = []
        rain, drops = self.gauges.rain, self.gauges.drops
        for link, middle in zip(links.itertuples(), sum(ends_km(links)) / 2, strict=True):  # type: ignore[arg-type]
            distance = np.linalg.norm(self._position - middle, axis=1)
            index = link.fault or self._choose(link, distance)
            if isinstance(index, str):
                found.append(index)
                continue
            near = rain.values[[index, *np.flatnonzero(self._live & (distance <= WITNESS_KM))]]
            reach = np.nan_to_num(distance[index]) + link.length_km / 2
            collocated = bool(reach <= COLLOCATED_KM and rain.step == 1)
            rows = [near[0], near[0] if collocated else np.fmax.reduce(near)]
            if drops and (self.chain.wet_antenna == "fit" or self.chain.local_coefficients):
                gamma = drops.gamma_db_km(link.frequency_ghz, link.tilt_deg)
                rows.append(Series.gridded(drops.minutes.minute.to_numpy(), gamma).values)
            own = Series(rain.start, rain.step, np.stack(rows))
            found.append(LinkRain(own, self.places.name[index], distance[index], collocated))
        return found


def is_radar(path: Path, table: TableOptions) -> bool:
    """Whether a file holds rain on a grid."""
    if file_type(path) != "netcdf":
        return False
    with netcdf.opened(path) as dataset:
        gridded = "data_raw" not in dataset.variables
        return gridded and sensors.rain_variable(dataset, path, table)[0].ndim == 3


def _grid_km(dataset: Any, path: Path, axes: dict[str, int]) -> Floats:
    found = [netcdf.find(dataset, *names) for names in (sensors.LATITUDES, sensors.LONGITUDES)]
    if any(variable is None or not set(variable.dims) <= set(axes) for variable in found):
        raise InputError(f"{path}: the grid needs variables 'latitude' and 'longitude'.")
    return position_km(*(netcdf.decoded(v.set_dims(axes)).astype(float).ravel() for v in found))


class RadarRain:
    """Point rain is the mid-path pixel; rain in any pixel on the path marks an event.

    The grid is read once, and each chunk of links gets a file of its own pixels in `folder`.
    """

    places = pd.DataFrame(columns=["name", "fault"])

    def __init__(
        self,
        paths: Sequence[Path],
        chunks: Sequence[pd.DataFrame],
        table: TableOptions,
        chain: Chain,
        folder: Path,
        broken: list[str],
    ) -> None:
        self._table, self._folder, self._stamp = table, folder, chain.rain_stamp or "start"
        self._links = pd.concat(chunks).drop_duplicates("path_id")
        self._bounds = np.cumsum([0, *(chunk.path_id.nunique() for chunk in chunks)])
        self._where = str(paths[0])
        self._grid: Floats = np.empty(0)
        for chunk in range(len(chunks)):
            self._file(chunk).write_bytes(b"")
        self._minutes: list[Ints] = []
        read_each(track(paths, "Reading radar"), self._extract, broken)
        step = series.usual_step(np.unique(np.concatenate(self._minutes)))
        self.notes = sensors.stamp_note(chain, self._stamp, step)

    def _file(self, chunk: int) -> Path:
        return self._folder / f"rain-{chunk}.f32"

    def _locate(self, grid: Floats) -> None:
        """Find the pixels at mid-path and every half kilometre along each path."""
        from scipy.spatial import KDTree

        known = np.flatnonzero(~np.isnan(grid[:, 0]))
        tree = KDTree(grid[known], balanced_tree=False, compact_nodes=False)
        spacing = np.median(tree.query(grid[known[:: known.size // 200 + 1]], 2)[0][:, 1])
        a, b = (np.nan_to_num(end) for end in ends_km(self._links))
        steps = np.clip(np.linalg.norm(a - b, axis=1) * 2, 1, 600).astype(int) + 1
        owner = np.repeat(np.arange(len(a)), steps)
        share = (np.arange(owner.size) - (np.cumsum(steps) - steps)[owner]) / (steps - 1)[owner]
        along = known[tree.query(a[owner] + share[:, None] * (b - a)[owner])[1]]
        owner, self._along = np.unique(np.stack([owner, along]), axis=1)
        self._starts = np.flatnonzero(np.diff(owner, prepend=-1))
        self._distance, middle = tree.query((a + b) / 2)
        self._middle, self._covered, self._grid = known[middle], self._distance <= 2 * spacing, grid

    def _extract(self, path: Path) -> None:
        with netcdf.opened(path) as dataset:
            variable, unit, self._amount = sensors.rain_variable(dataset, path, self._table)
            axes = {name: size for name, size in variable.sizes.items() if name != "time"}
            grid = _grid_km(dataset, path, axes)
            if not np.array_equal(grid, self._grid, equal_nan=True):
                self._locate(grid)
            minute, _ = series.to_minutes(netcdf.times_ns(dataset, path))
            pixels = np.unravel_index(np.r_[self._middle, self._along], tuple(axes.values()))
            box = {
                name: slice(at.min(), at.max() + 1) for name, at in zip(axes, pixels, strict=True)
            }
            length = max(_BLOCK_VALUES // int(np.prod([np.ptp(at) + 1 for at in pixels])), 1)
            stored = variable.encoding.get("preferred_chunks", {}).get("time", 1)
            length -= length % stored if length > stored else 0
            for start in range(0, minute.size, length):
                part = slice(start, start + length)
                block = variable.isel(time=part, **box).load().transpose("time", *axes).values
                for rows in np.array_split(
                    block, len(block) * pixels[0].size // _PICKED_VALUES + 1
                ):
                    picked = rows[:, pixels[0] - pixels[0].min(), pixels[1] - pixels[1].min()]
                    self._keep(unit.convert(netcdf.decoded(variable, picked)))
                self._minutes.append(minute[part])

    def _keep(self, rain: Floats) -> None:
        """Add some times' pixels to each chunk's file."""
        point, along = np.split(rain, [self._middle.size], axis=1)
        both = np.stack([point, np.fmax.reduceat(along, self._starts, axis=1)], axis=2)
        for chunk, own in enumerate(np.split(both, self._bounds[1:-1], axis=1)):
            with self._file(chunk).open("ab") as handle:
                handle.write(own.astype(np.float32).tobytes())

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""
        minute, first = np.concatenate(self._minutes), self._bounds[chunk]
        values = np.fromfile(self._file(chunk), np.float32).reshape(minute.size, -1, 2)
        values = np.ascontiguousarray(values.transpose(1, 2, 0))
        rain = sensors.to_rates(
            minute, values, amount=self._amount, stamp=self._stamp, where=self._where
        )
        return [
            LinkRain(
                Series(rain.start, rain.step, rain.values[i]), "radar", self._distance[first + i]
            )
            if self._covered[first + i]
            else "outside the radar grid, or without coordinates"
            for i in pd.factorize(links.path_id)[0]
        ]
