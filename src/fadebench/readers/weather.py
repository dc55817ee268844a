"""A weather station's pressure, temperature and humidity, from tables or Cloudnet NetCDF."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.errors import InputError
from fadebench.readers import netcdf
from fadebench.readers.file_types import file_type
from fadebench.readers.inputs import read_each
from fadebench.readers.log_words import LOGS, WEATHER
from fadebench.readers.logs import read_log
from fadebench.readers.series import Series, to_minutes
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock

_VARIABLES = {
    "pressure_hpa": "air_pressure",
    "temperature_k": "air_temperature",
    "humidity_percent": "relative_humidity",
}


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
    paths: Sequence[Path], table: TableOptions, clock: Clock, broken: list[str]
) -> Weather:
    """Join one station's files."""
    files = read_each(paths, partial(_read_file, table=table, clock=clock), broken)
    return Weather.of(pd.concat(files))


def _read_file(path: Path, table: TableOptions, clock: Clock) -> pd.DataFrame:
    if file_type(path) == "netcdf":
        readings = _read_netcdf(path)
    else:
        readings = read_log(path, table, clock).minutes.set_index("minute")
    if lacking := [name for name in WEATHER if name not in readings]:
        raise InputError(
            f"{path} gives no {lacking[0]}. Gases need pressure, temperature and humidity."
        )
    return readings[list(WEATHER)]


def _read_netcdf(path: Path) -> pd.DataFrame:
    with netcdf.opened(path) as dataset:
        minute, _ = to_minutes(netcdf.times_ns(dataset, path))
        readings = pd.DataFrame(index=minute)
        for name, variable_name in _VARIABLES.items():
            if (variable := netcdf.find(dataset, variable_name)) is not None:
                stated = str(variable.attrs.get("units", ""))
                unit = LOGS.quantities[name].unit("fraction" if stated == "1" else stated)
                readings[name] = unit.convert(netcdf.decoded(variable).astype(float))
    return readings
