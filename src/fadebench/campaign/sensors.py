"""Point sensors of rain and weather: gauges, disdrometers, stations and columns of logs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.campaign import netcdf, series
from fadebench.campaign.drop_sizes import DropSizes, read_drop_sizes
from fadebench.campaign.inputs import first_readable, read_each
from fadebench.campaign.log_words import AMOUNTS, LOGS, WEATHER
from fadebench.campaign.logs import read_log
from fadebench.campaign.options import Chain
from fadebench.campaign.series import Series
from fadebench.campaign.telegrams import Fields, is_disdrometer
from fadebench.databank.tables.cells import Markers
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.tables.sources import file_type
from fadebench.databank.tables.vocabulary import Unit, fold
from fadebench.errors import AmbiguityError, InputError

RAIN_VARIABLES = ("rainfall_rate", "rainfall_amount", "rain_rate", "precipitation_amount", "R")
LATITUDES = ("lat", "latitude", "latitudes")
LONGITUDES = ("lon", "longitude", "longitudes")
_WEATHER_VARIABLES = ("air_pressure", "air_temperature", "relative_humidity")
_DEPTHS = {"mm": 1.0, "kg": 1.0, "kgm2": 1.0, "m": 1e3}


@dataclass(eq=False)
class Gauges:
    """Rain in mm/h, a row per sensor. `places` has `name`, `latitude_deg` and `longitude_deg`."""

    places: pd.DataFrame
    rain: Series
    drops: DropSizes | None = None
    notes: list[str] = field(default_factory=list)


def rain_variable(dataset: Any, path: Path, table: TableOptions) -> tuple[Any, Unit, bool]:
    """A NetCDF file's rain, its unit, and whether it is a depth per interval rather than a rate."""
    given = LOGS.by_quantity(table.columns)
    name = next((n for n in (given.get("rain"), *RAIN_VARIABLES) if n in dataset.variables), None)
    if name is None or "time" not in dataset.variables[name].dims:
        raise InputError(
            f"{path} has no rain over time: no variable {' or '.join(RAIN_VARIABLES[:2])}. "
            f"Give --column rain=NAME, one of {', '.join(map(str, dataset.data_vars))}."
        )
    variable = dataset.variables[name]
    units = LOGS.by_quantity(table.units)
    stated = fold(str(units.get("rain") or variable.attrs.get("units", "")))
    stated = stated or ("mm" if "amount" in name else "")
    if stated in _DEPTHS:
        return variable, Unit("mm", times=_DEPTHS[stated]), True
    if (unit := LOGS.quantities["rain"].units.get(stated)) is None:
        raise AmbiguityError(
            f"{path}: the unit of {name!r} is unclear. Give --unit rain=mm/h for a rate, "
            "or --unit rain=mm for a depth per interval."
        )
    return variable, unit, unit.label in AMOUNTS


def to_rates(minute: Ints, values: Floats, *, amount: bool, stamp: str, where: str) -> Series:
    """Rain as mm/h on a regular grid, stamped at the start of each interval."""
    try:
        grid = Series.gridded(minute, np.where(values < 0, np.nan, values).astype(np.float32))
    except InputError as error:
        raise InputError(f"{where}, rain: {error}.") from None
    if amount:
        steps = np.diff(grid.values, axis=-1)
        if (steps > 0).sum() > 10 + 3 * (steps < 0).sum():
            raise AmbiguityError(
                f"{where}: the rain hardly ever falls back, so it looks like a running total. "
                "Give the depth in each interval, or the rate."
            )
        grid = Series(grid.start, grid.step, grid.values * np.float32(60 / grid.step))
    return grid.shifted(stamp)


def _netcdf_gauges(path: Path, table: TableOptions) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
    with netcdf.opened(path) as dataset:
        variable, unit, amount = rain_variable(dataset, path, table)
        axis = next((name for name in variable.dims if name != "time"), None)
        minute, step_s = series.to_minutes(netcdf.times_ns(dataset, path))
        values = netcdf.decoded(variable.transpose("time", ...)).reshape(minute.size, -1)
        values = np.where(Markers.including(table.missing).found_in(values), np.nan, values)
        labels = netcdf.find(dataset, *([str(axis)] if axis else ["id", "station_id"]))
        places = pd.DataFrame(index=range(values.shape[1]))
        for key, spellings in (("latitude_deg", LATITUDES), ("longitude_deg", LONGITUDES)):
            found = netcdf.find(dataset, *spellings)
            fits = found is not None and found.size == len(places)
            places[key] = np.ravel(netcdf.decoded(found)).astype(float) if fits else np.nan
        names = places.astype(str).agg(" ".join, axis=1) if axis is None else places.index
        places["name"] = pd.Index(
            names if labels is None else np.ravel(netcdf.decoded(labels))
        ).astype(str)
    if places.name.duplicated().any():
        raise InputError(
            f"{path}: the gauge {places.name[places.name.duplicated()].iloc[0]!r} comes twice. "
            "Rename one."
        )
    by_minute = pd.DataFrame(unit.convert(values), columns=places.name).groupby(minute)
    frame = by_minute.sum(min_count=1) if amount and step_s < 59 else by_minute.mean()
    return places.assign(per_link=axis == "cml_id"), frame, amount


def _table_gauges(
    path: Path, table: TableOptions, chain: Chain, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
    log = read_log(path, table, chain, chain.rain_timezone or chain.timezone)
    notes += log.notes
    name = next((n for n in ("rain_amount", "rain_rate") if n in log.minutes), None)
    if name is None:
        raise InputError(f"{path}: no column gives the rain. Give --column rain=HEADER.")
    frame = log.minutes.pivot(index="minute", columns="link_id", values=name).dropna(how="all")
    places = log.details.reindex(columns=["link_id", "latitude_deg", "longitude_deg"])
    places = places.groupby("link_id").first().rename_axis("name").reset_index()
    return places.assign(per_link=False), frame, name == "rain_amount"


def read_gauges(
    paths: Sequence[Path], table: TableOptions, chain: Chain, broken: list[str]
) -> Gauges:
    """Rain from gauge files of any kind, or from a disdrometer's."""
    if first_readable(paths, is_disdrometer):
        drops = read_drop_sizes(
            paths, Fields(), chain.rain_timezone or chain.timezone, chain.date_order
        )
        place = {"name": ["disdrometer"], "latitude_deg": np.nan, "longitude_deg": np.nan}
        rain = Series.gridded(drops.minutes.minute.to_numpy(), drops.rain_mm_h[None, :])
        return Gauges(pd.DataFrame(place), rain, drops, drops.notes)
    notes: list[str] = []

    def read(path: Path) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
        if file_type(path) == "netcdf":
            return _netcdf_gauges(path, table)
        return _table_gauges(path, table, chain, notes)

    all_places, frames, amounts = zip(*read_each(paths, read, broken), strict=True)
    if len(set(amounts)) > 1:
        raise InputError("Some rain files give depths and some rates. Give one kind at a time.")
    places = pd.concat(all_places).drop_duplicates("name").reset_index(drop=True)
    frame = pd.concat(frames).reindex(columns=places.name)
    if frame.empty:
        raise InputError(f"{paths[0]} holds no rain value. Check the file.")
    per_link = bool(places.pop("per_link").any())
    stamp = chain.rain_stamp or ("start" if per_link else "end")
    rain = to_rates(
        frame.index.to_numpy(),
        frame.to_numpy().T,
        amount=amounts[0],
        stamp=stamp,
        where=str(paths[0]),
    )
    if per_link:
        notes.append(
            "Rain is given per link. If it is path-averaged, models reduce it a second time."
        )
    return Gauges(places, rain, None, [*notes, *stamp_note(chain, stamp, rain.step)])


def stamp_note(chain: Chain, stamp: str, step: int) -> list[str]:
    """Say which end of its interval a rain stamp was taken for, unless the user said."""
    note = f"Rain stamps were taken as the {stamp} of each {step}-minute interval (--rain-stamp)."
    return [] if chain.rain_stamp else [note]


def _weather_frame(path: Path, table: TableOptions, chain: Chain) -> pd.DataFrame:
    if file_type(path) != "netcdf":
        log = read_log(path, table, chain, chain.rain_timezone or chain.timezone)
        frame = log.minutes.set_index("minute")
    else:
        with netcdf.opened(path) as dataset:
            frame = pd.DataFrame(index=series.to_minutes(netcdf.times_ns(dataset, path))[0])
            for name, key in zip(WEATHER, _WEATHER_VARIABLES, strict=True):
                if (variable := netcdf.find(dataset, key)) is not None:
                    stated = str(variable.attrs.get("units", ""))
                    unit = LOGS.quantities[name].unit("fraction" if stated == "1" else stated)
                    frame[name] = unit.convert(netcdf.decoded(variable).astype(float))
    if lacking := [name for name in WEATHER if name not in frame]:
        raise InputError(
            f"{path} gives no {lacking[0]}. Gases need pressure, temperature and humidity."
        )
    return frame[list(WEATHER)]


def read_weather(
    paths: Sequence[Path], table: TableOptions, chain: Chain, broken: list[str]
) -> Series:
    """One station's pressure, temperature and humidity, as three rows."""
    frame = pd.concat(read_each(paths, partial(_weather_frame, table=table, chain=chain), broken))
    return Series.gridded(frame.index.to_numpy(), frame.to_numpy().T)
