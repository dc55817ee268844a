"""A weather station's pressure, temperature and humidity, from tables or NetCDF."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.readers import cf, netcdf
from fadebench.readers.files import Reading, file_type, read_each, read_note
from fadebench.readers.series import Series, to_minutes
from fadebench.readers.signals.logs import read_weather_log
from fadebench.readers.tables.logs import only
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import NO_TIME, Clock
from fadebench.readers.vocabulary import LOGS, WEATHER, in_words
from fadebench.support import quantities
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, counted
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Notice

_FRACTION = LOGS.quantities["humidity_percent"].unit("fraction")  # CF writes it as the unit 1.


@dataclass(frozen=True, eq=False)
class Weather:
    """Readings at regular times, with NaN in gaps."""

    minutes: Ints
    step_min: int
    pressure_hpa: Floats
    temperature_k: Floats
    humidity_percent: Floats

    @classmethod
    def of(cls, readings: pd.DataFrame) -> "Weather":
        """From a table with the `WEATHER` columns, indexed by minute."""
        grid = Series.gridded(readings.index.to_numpy(), readings[list(WEATHER)].to_numpy().T)
        return cls(grid.minutes, grid.step, *grid.values)


def read_weather(
    paths: Sequence[Path], table: TableOptions, clock: Clock, broken: list[Notice]
) -> tuple[Weather, list[Notice], list[RowCount]]:
    """Join one station's files, and say how they were read."""
    files = read_each(paths, partial(_read_file, table=table, clock=clock), broken)
    try:
        weather = Weather.of(pd.concat(readings for readings, *_ in files))
    except InputError as error:
        raise InputError(f"{paths[0]}: {error}. Give one station's weather.") from None
    return weather, [note for _, notes, _ in files for note in notes], [n for *_, n in files]


_File = tuple[pd.DataFrame, list[Notice], RowCount]


def _read_file(path: Path, table: TableOptions, clock: Clock) -> _File:
    if file_type(path) == "netcdf":
        readings, notes, rows = _read_netcdf(path, table)
    else:
        log = read_weather_log(path, table, clock)
        readings, notes, rows = log.minutes.set_index("minute"), log.notes, log.counted
    if lacking := [in_words(name) for name in WEATHER if name not in readings]:
        raise InputError(
            f"{path} gives no {lacking[0]}, and gases need pressure, temperature and humidity. "
            f"Give {advice(f'--column {lacking[0]}=NAME')}, or leave out {advice('--weather')}."
        )
    return readings[list(WEATHER)], notes, rows


def _read_netcdf(path: Path, table: TableOptions) -> _File:
    with netcdf.opened(path) as groups:
        group = next(filter(cf.over_time, groups), groups[0])
        found = cf.by_meaning(group, cf.over_time(group), table, only(*WEATHER))
        time = next((cf.time_of(group, variable) for variable in found.values()), None)
        if time is None:
            return pd.DataFrame(), [], counted(path, "sample", 0, 0, {})
        time_ns = cf.intervals(group, time, "start").time_ns
        frame, said = pd.DataFrame(index=time_ns), []
        for name, variable in found.items():
            is_fraction = variable.units == "1" and name not in LOGS.by_quantity(table.units)
            unit = _FRACTION if is_fraction else cf.stated_unit(group, variable, name, table)
            fix = f"Give {advice(f'--unit {name}=UNIT')}."
            if unit is None:
                raise AmbiguityError(f"{path}: {variable.name!r} states no unit. {fix}")
            decode = cf.Decoder(variable.packing, name, unit, table, float)
            values = decode(variable.stored([cf.axis_of(time)]))
            if quantities.impossible(name, values).mean() > 0.5:
                raise AmbiguityError(
                    f"{path}: {variable.name!r} is impossible in {unit.label}. {fix}"
                )
            frame[name] = np.where(quantities.impossible(name, values), np.nan, values)
            said.append(Reading(variable.name, name, unit.label))
    timed = time_ns != NO_TIME
    by_minute = frame[timed].groupby(to_minutes(time_ns[timed])[0])
    unstamped = {Reason.NO_STAMP: int(np.count_nonzero(~timed))}
    rows = counted(path, "sample", time_ns.size, by_minute.size().sum(), unstamped)
    return by_minute.mean(), [read_note(path, said)], rows
