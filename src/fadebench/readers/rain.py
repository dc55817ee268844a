"""What all rain series share, from gauges, radar or a link's own log: units, markers and rates."""

from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.errors import AmbiguityError, InputError
from fadebench.readers import cf, netcdf
from fadebench.readers.drops import holds_drops
from fadebench.readers.file_types import file_type
from fadebench.readers.log_words import DEPTH_UNITS, LOGS
from fadebench.readers.series import Series
from fadebench.readers.tables.cells import Markers
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.vocabulary import Unit, simplified

RAIN_VARIABLES = ("rainfall_rate", "rainfall_amount", "rain_rate", "precipitation_amount", "R")
# What rain can be given as in CF, and what we call that. A kilogram on a square metre is 1 mm.
_CF_UNITS = {"mm": "mm", "kg m-2": "mm", "mm h-1": "mm/h", "kg m-2 h-1": "mm/h"}


class RainKind(Enum):
    """What measured the rain."""

    GAUGES = auto()
    RADAR = auto()
    DROPS = auto()


def rain_kind(path: Path, table: TableOptions) -> RainKind:
    """Tell from a file's content what kind of rain it holds."""
    if holds_drops(path):
        return RainKind.DROPS
    if file_type(path) == "netcdf":
        with netcdf.opened(path) as dataset:
            if find_rain(dataset, path, table).variable.ndim == 3:
                return RainKind.RADAR
    return RainKind.GAUGES


class Stamp(NamedTuple):
    """Which end of its interval a stamp marks: as the user has `given`, or else as is `usual`."""

    given: str | None
    usual: str

    @property
    def position(self) -> str:
        """'start' or 'end'."""
        return self.given or self.usual


class RainTimes(NamedTuple):
    """A file's stamps. `assumed` says that nothing told which end of an interval they mark."""

    time_ns: Ints
    assumed: bool


@dataclass(frozen=True, eq=False)
class RainVariable:
    """The rain in a NetCDF file. `is_depth` says that it is mm per interval, and not mm/h."""

    variable: Any
    unit: Unit
    is_depth: bool
    markers: Markers

    def decode(self, stored: Any) -> Floats:
        """Values picked from the variable as mm or mm/h, with NaN where they are missing."""
        values = netcdf.decoded(self.variable, stored)
        if (marked := self.markers.found_in(values)).any():
            values = np.where(marked, np.nan, values)
        return self.unit.convert(values.astype(np.result_type(values, np.float32), copy=False))


def find_rain(dataset: Any, path: Path, table: TableOptions) -> RainVariable:
    """The rain of an open NetCDF file, whether of gauges or of a radar."""
    given = LOGS.by_quantity(table.columns).get("rain")
    name = next((n for n in (given, *RAIN_VARIABLES) if n in dataset.variables), None)
    if name is None or "time" not in dataset.variables[name].dims:
        raise InputError(
            f"{path} has no rain over time: no variable {' or '.join(RAIN_VARIABLES[:2])}. "
            f"Give --column rain=NAME, one of {', '.join(map(str, dataset.data_vars))}."
        )
    variable = dataset.variables[name]
    if simplified(str(variable.attrs.get("units", ""))) == "dbz":
        raise InputError(
            f"{path}: {name!r} is reflectivity in dBZ, and not rain. Convert it to mm/h first, "
            "with the Z-R relation that suits your radar."
        )
    stated = LOGS.by_quantity(table.units).get("rain") or variable.attrs.get("units", "")
    unit = _rain_unit(str(stated), name)
    if unit is None:
        raise AmbiguityError(
            f"{path}: the unit of {name!r} is unclear. Give --unit rain=mm/h for a rate, "
            "or --unit rain=mm for a depth per interval."
        )
    return RainVariable(variable, unit, unit.label in DEPTH_UNITS, Markers.including(table.missing))


def _rain_unit(stated: str, variable_name: str) -> Unit | None:
    spelling = simplified(stated)
    # pycomlink's radar files say 'kg' for kg/m^2. OpenSense amounts are in mm, stated or not.
    if spelling in ("mm", "kg", "kgm2") or (not spelling and "amount" in variable_name):
        return Unit("mm")
    # Spellings as people type them come first, since UDUNITS may read 'mmph' as something else.
    if typed := LOGS.quantities["rain"].units.get(spelling):
        return typed
    by_cf = (cf.conversion(stated, wanted, label) for wanted, label in _CF_UNITS.items())
    return next(filter(None, by_cf), None)


def rain_times(dataset: Any, path: Path, stamp: Stamp) -> RainTimes:
    """The time of each value. Unless the user has said, time bounds settle what a stamp marks."""
    bounds = None if stamp.given else netcdf.bounds_ns(dataset, path)
    if bounds is None:
        return RainTimes(netcdf.times_ns(dataset, path), assumed=not stamp.given)
    start, end = bounds
    return RainTimes(end if stamp.position == "end" else start, assumed=False)


def to_rates(minute: Ints, values: Floats, *, is_depth: bool, stamp: str, where: str) -> Series:
    """Rain as mm/h on a regular grid, stamped at the start of each interval."""
    known = np.where(values < 0, np.nan, values).astype(np.float32)
    try:
        rain = Series.gridded(minute, known)
    except InputError as error:
        raise InputError(f"{where}, rain: {error}.") from None
    if is_depth:
        refuse_running_total(rain.values, where)
        rain = rain.holding(rain.values * np.float32(60 / rain.step))
    return rain.stamped_at_start(stamp)


def refuse_running_total(depths: Floats, where: str) -> None:
    """Depths fall about as often as they rise. A total falls only when it is reset."""
    changes = np.diff(depths, axis=-1)
    if (changes > 0).sum() > 10 + 3 * (changes < 0).sum():
        raise AmbiguityError(
            f"{where}: the rain hardly ever falls back, so it looks like a running total. "
            "Give the depth in each interval, or the rate."
        )


def stamp_note(stamp: str, step_min: int) -> str:
    """Say which end of its interval a rain stamp was taken for."""
    return (
        f"Rain stamps were taken as the {stamp} of each {step_min}-minute interval (--rain-stamp)."
    )
