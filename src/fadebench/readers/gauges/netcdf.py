"""Gauges in NetCDF: OpenSense's layouts, and all four of CF's for time series (appendix H.2)."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.readers import cf, netcdf
from fadebench.readers.gauges.records import GaugeFile, GaugeLog, gauge_stamp
from fadebench.readers.radar.odim import is_odim
from fadebench.readers.rain import RainVariable, Stamp, find_rain, is_grid
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import NO_TIME
from fadebench.readers.vocabulary import STATION_VARIABLES
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCounter
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code


def not_a_point(path: Path) -> AmbiguityError:
    """The error for a radar's file among gauges."""
    to_synthesize = advice("`fadebench synthesize`", in_python="`synthesize`")
    to_ingest = advice("`ingest --rain`", in_python="`ingest`, as rain=...")
    return AmbiguityError(
        f"{path} holds radar fields, and this needs rain at a point. Give a gauge or a "
        f"disdrometer; radar goes to {to_synthesize}, or alone to {to_ingest}."
    )


def read_netcdf(path: Path, table: TableOptions, stamp: str | None) -> GaugeFile:
    """The gauges of every group."""
    logs: list[GaugeLog] = []
    notes, counter = [], RowCounter(str(path), "sample")
    with netcdf.opened(path) as groups:
        if is_odim(groups):
            raise not_a_point(path)
        for rain in find_rain(groups, path, table):
            if is_grid(rain):
                raise not_a_point(path)
            per_link = "cml_id" in rain.variable.sizes
            logs += _gauges(rain, gauge_stamp(stamp, per_link=per_link), counter)
            notes.append(rain.note)
            if per_link:
                notes.append(
                    notices.caveat(
                        Code.PATH_AVERAGED_RAIN,
                        "Rain is given per link. If it is path-averaged, models reduce it a second "
                        "time.",
                    )
                )
    counter.used = sum(log.time_ns.size for log in logs)
    return GaugeFile(logs, notes, counter.finished())


def _gauges(rain: RainVariable, stamp: Stamp, counter: RowCounter) -> Iterator[GaugeLog]:
    group, (stations, gauge_of_row) = rain.group, _stations(rain)
    time_ns, seconds = _times(rain, stations, stamp)
    values = rain.decode(rain.variable.stored([*stations, _time_axis(rain, stations)]))
    values = values.reshape(-1, values.shape[-1])
    is_depth, per_written = rain.is_depth, 1 / rain.decode.as_written(1.0)
    if is_depth and seconds is not None and not (seconds <= 0).any():
        values, is_depth = values * 3600 / seconds, False  # Bounds need not follow on each other.
        per_written *= 3600 / float(np.nanmedian(seconds))
    names, named = _names(rain, stations)
    latitude, longitude = (
        _per_gauge(cf.coordinate(group, role, stations, rain.decode.options), stations)
        for role in ("latitude", "longitude")
    )
    buckets = _per_gauge(group.find("quantization"), stations)  # As OpenMRG's gauges have it.
    counter.read += values.size
    if gauge_of_row is not None:  # A ragged array may keep room for rows to come.
        of_none = ~np.isin(gauge_of_row, np.arange(len(names)))
        counter.left_out[Reason.BLANK] += int(np.count_nonzero(of_none))
    for index, name in enumerate(names):
        own_times = time_ns[min(index, len(time_ns) - 1)]
        is_own = True if gauge_of_row is None else gauge_of_row == index
        has_row = is_own & (own_times != NO_TIME)
        # A slice copies nothing, so hundreds of gauges can share one array of stamps.
        rows = slice(None) if has_row.all() else has_row
        counter.left_out[Reason.NO_STAMP] += int(np.count_nonzero(is_own & (own_times == NO_TIME)))
        yield GaugeLog(
            name,
            group.path,
            own_times[rows],
            values[min(index, len(values) - 1), rows],
            is_depth,
            stamp,
            has_bounds=seconds is not None,
            latitude_deg=latitude[index],
            longitude_deg=longitude[index],
            per_written=per_written,
            bucket_mm=buckets[index] if buckets[index] > 0 else None,
            named=named,
        )


def _stations(rain: RainVariable) -> tuple[dict[str, int], Ints | None]:
    """The axis of the stations with its size; and in a ragged array, the station of each row."""
    variables = rain.group.variables.values()
    for each in variables:
        if each.attributes.get("sample_dimension") == rain.time_axis:
            rows = np.nan_to_num(each.values()).astype(int)
            gauge = np.repeat(np.arange(rows.size), rows)
            unused = rain.variable.sizes[rain.time_axis] - gauge.size
            return each.sizes, np.append(gauge, np.full(unused, -1))
        if axis := each.attributes.get("instance_dimension"):
            size = next((other.sizes[axis] for other in variables if axis in other.sizes), 1)
            return {axis: size}, each.values()
    latitude = cf.coordinate(rain.group, "latitude", rain.variable.sizes, rain.decode.options)
    placed_along = {} if latitude is None or latitude.sizes == rain.time.sizes else latitude.sizes
    if len(rain.time.sizes) == 2:  # Each station has times of its own.
        axis = next(iter(placed_along if len(placed_along) == 1 else rain.time.sizes))
        return {axis: rain.time.sizes[axis]}, None
    axes = sorted(rain.places, key=lambda axis: axis not in placed_along)[:1]
    return {axis: rain.places[axis] for axis in axes}, None


def _time_axis(rain: RainVariable, stations: dict[str, int]) -> str:
    return next((axis for axis in rain.time.sizes if axis not in stations), rain.time_axis)


def _times(rain: RainVariable, stations: dict[str, int], stamp: Stamp) -> tuple[Any, Floats | None]:
    """The stamps, with a row for each station or one for all; and the intervals, if bounded."""
    if set(stations) & set(rain.time.sizes):
        return rain.intervals(stamp, [*stations, _time_axis(rain, stations)])
    time_ns, seconds = rain.intervals(stamp)
    return time_ns[None], seconds


def _per_gauge(variable: netcdf.Variable | None, stations: dict[str, int]) -> Floats:
    size = int(np.prod(list(stations.values())))
    if variable is None or variable.is_text:
        return np.full(size, np.nan)
    return np.ravel(variable.values(stations)).astype(float)


def _names(rain: RainVariable, stations: dict[str, int]) -> tuple[list[str], bool]:
    """Each gauge's name, and whether it is more than a number that we gave it."""
    group = rain.group
    axes = [axis for axis in (*stations, *rain.variable.sizes) if axis != rain.time_axis]
    by_axis = [group.find(axis) for axis in axes if axis in stations or axis in STATION_VARIABLES]
    for variable in filter(
        None, (cf.station_names(group), *by_axis, *map(group.find, STATION_VARIABLES))
    ):
        if {axis for axis, size in variable.sizes.items() if size > 1} == {
            axis for axis, size in stations.items() if size > 1
        }:
            # CF lets a file keep places for stations to come, which have no name yet.
            names = [name or str(n) for n, name in enumerate(variable.labels(stations))]
            if len(set(names)) < len(names):
                twice = next(name for name in names if names.count(name) > 1)
                raise InputError(f"{group.path}: the gauge {twice!r} comes twice. Rename one.")
            # An axis that only counts 0, 1, 2 does not say which gauge is which.
            return names, names != [str(number) for number in range(len(names))]
    if not stations:
        return [group.name], bool(group.name)
    numbers = range(next(iter(stations.values())))
    return [f"{group.name}/{number}".lstrip("/") for number in numbers], False
