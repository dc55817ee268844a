"""Rain gauges. A new format needs a function that gives a `GaugeFile`, called from `_read_file`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.errors import InputError
from fadebench.readers import cf, netcdf
from fadebench.readers.file_types import file_type
from fadebench.readers.inputs import read_each
from fadebench.readers.logs import read_log
from fadebench.readers.rain import Stamp, find_rain, rain_times, stamp_note, to_rates
from fadebench.readers.series import Series, to_minutes
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock


@dataclass(frozen=True, eq=False)
class GaugeFile:
    """One file's gauges.

    `places` has `name`, `latitude_deg` and `longitude_deg`. `rain` has a row per minute and a
    column per name, in mm per interval if `is_depth` and else in mm/h. `per_link` says that
    the series belong to links, as radar rain averaged along their paths does. `stamp_assumed`
    says that the file does not tell which end of an interval its stamps mark.
    """

    places: pd.DataFrame
    rain: pd.DataFrame
    is_depth: bool
    per_link: bool = False
    stamp_assumed: bool = True
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Gauges:
    """The gauges of all files. `rain` is in mm/h, with a row for each row of `places`."""

    places: pd.DataFrame
    rain: Series
    notes: list[str]


def read_gauges(
    paths: Sequence[Path], table: TableOptions, clock: Clock, stamp: str | None, broken: list[str]
) -> Gauges:
    """Join gauge files of any format. `stamp` is 'start', 'end', or None for the usual one."""
    files = read_each(paths, partial(_read_file, table=table, clock=clock, stamp=stamp), broken)
    if len({file.is_depth for file in files}) > 1:
        raise InputError("Some rain files give depths and some rates. Give one kind at a time.")
    places = pd.concat(file.places for file in files).drop_duplicates("name", ignore_index=True)
    joined = pd.concat(file.rain for file in files).reindex(columns=places.name)
    if joined.empty:
        raise InputError(f"{paths[0]} holds no rain value. Check the file.")
    per_link = any(file.per_link for file in files)
    taken_as = _stamp(stamp, per_link).position
    rain = to_rates(
        joined.index.to_numpy(),
        joined.to_numpy().T,
        is_depth=files[0].is_depth,
        stamp=taken_as,
        where=str(paths[0]),
    )
    notes = [note for file in files for note in file.notes]
    if per_link:
        notes.append(
            "Rain is given per link. If it is path-averaged, models reduce it a second time."
        )
    if stamp is None and any(file.stamp_assumed for file in files):
        notes.append(stamp_note(taken_as, rain.step))
    return Gauges(places, rain, notes)


def _stamp(given: str | None, per_link: bool) -> Stamp:
    """A gauge reports what has fallen. Series per link come from radar, which stamps the start."""
    return Stamp(given, usual="start" if per_link else "end")


def _read_file(path: Path, table: TableOptions, clock: Clock, stamp: str | None) -> GaugeFile:
    if file_type(path) == "netcdf":
        return _read_netcdf(path, table, stamp)
    return _read_table(path, table, clock)


def _read_table(path: Path, table: TableOptions, clock: Clock) -> GaugeFile:
    log = read_log(path, table, clock)
    column = next((name for name in ("rain_amount", "rain_rate") if name in log.minutes), None)
    if column is None:
        raise InputError(f"{path}: no column gives the rain. Give --column rain=HEADER.")
    rain = log.minutes.pivot(index="minute", columns="link_id", values=column).dropna(how="all")
    details = log.details.reindex(columns=["link_id", "latitude_deg", "longitude_deg"])
    places = details.groupby("link_id").first().rename_axis("name").reset_index()
    return GaugeFile(places, rain, is_depth=column == "rain_amount", notes=log.notes)


def _read_netcdf(path: Path, table: TableOptions, stamp: str | None) -> GaugeFile:
    with netcdf.opened(path) as dataset:
        found = find_rain(dataset, path, table)
        axis = next((name for name in found.variable.dims if name != "time"), None)
        per_link = axis == "cml_id"
        time_ns, stamp_assumed = rain_times(dataset, path, _stamp(stamp, per_link))
        minute, step_s = to_minutes(time_ns)
        stored = found.variable.transpose("time", ...).values
        values = found.decode(stored).reshape(minute.size, -1)
        places = _netcdf_places(dataset, axis, values.shape[1])
    if len(twice := places.name[places.name.duplicated()]):
        raise InputError(f"{path}: the gauge {twice.iloc[0]!r} comes twice. Rename one.")
    by_minute = pd.DataFrame(values, columns=places.name).groupby(minute)
    several_a_minute = step_s < 59
    rain = by_minute.sum(min_count=1) if found.is_depth and several_a_minute else by_minute.mean()
    return GaugeFile(places, rain, found.is_depth, per_link, stamp_assumed)


def _netcdf_places(dataset: Any, axis: str | None, count: int) -> pd.DataFrame:
    """The gauges along `axis`, which is None in a file of one gauge."""
    places = pd.DataFrame(index=range(count))
    for role in ("latitude", "longitude"):
        variable = cf.coordinate(dataset, role)
        fits = variable is not None and variable.size == count
        places[f"{role}_deg"] = np.ravel(netcdf.decoded(variable)).astype(float) if fits else np.nan
    labels = netcdf.find(dataset, axis) if axis else netcdf.find(dataset, "id", "station_id")
    labels = cf.station_names(dataset) if labels is None else labels
    names: Any
    if labels is not None:
        names = np.ravel(netcdf.decoded(labels))
    elif axis is None:  # Files of one gauge each are told apart by position.
        names = [f"{latitude} {longitude}" for latitude, longitude in places.to_numpy()]
    else:
        names = places.index
    return places.assign(name=pd.Index(names).astype(str))
