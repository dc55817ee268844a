"""Finding the rain in a NetCDF file, whether of gauges or of a radar."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fadebench.errors import AmbiguityError, InputError
from fadebench.phrases import some
from fadebench.readers import cf, cf_times, variables
from fadebench.readers.account import Reading, read_note
from fadebench.readers.log_words import DEPTH_UNITS, LOGS
from fadebench.readers.netcdf import Group, Variable
from fadebench.readers.rain import Stamp
from fadebench.readers.tables.headers import same_header
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.vocabulary import Unit, simplified

_NAMES = ("rainfall_rate", "rainfall_amount", "rain_rate", "precipitation_amount", "R")
_STANDARD_NAMES = (
    *("rainfall_rate", "rainfall_flux", "rainfall_amount", "thickness_of_rainfall_amount"),
    *("lwe_precipitation_rate", "precipitation_flux", "precipitation_amount"),
    "lwe_thickness_of_precipitation_amount",
)
_EXTREMES = ("min", "max")
# What rain can be given as in CF, and what we call that. A kilogram on a square metre is 1 mm.
_CF_UNITS = {"mm": "mm", "kg m-2": "mm", "mm h-1": "mm/h", "kg m-2 h-1": "mm/h"}


@dataclass(frozen=True, eq=False)
class RainVariable:
    """The rain of one group, in mm per interval if `is_depth`, and else in mm/h once decoded."""

    group: Group
    variable: Variable
    time: Variable
    decode: variables.Decoder
    is_depth: bool
    note: str

    @property
    def time_axis(self) -> str:
        """The axis along which time runs."""
        return cf_times.axis_of(self.time)

    @property
    def places(self) -> dict[str, int]:
        """The sizes of the other axes. One of length 1, such as a height, says nothing."""
        sizes = self.variable.sizes
        return {axis: size for axis, size in sizes.items() if axis != self.time_axis and size > 1}

    def intervals(self, stamp: Stamp, axes: list[str] | None = None) -> cf_times.Intervals:
        """The stamps, by any bounds unless the user has said what they mark; and their lengths."""
        end = None if stamp.given else stamp.position
        found = cf_times.intervals(self.group, self.time, end, axes=axes)
        if found.seconds is not None and found.time_ns.shape[-1] > 1:
            starts = cf_times.intervals(self.group, self.time, "start", axes=axes).time_ns
            to_next_s = np.diff(starts) / 1e9
            overlaps = (to_next_s >= 0) & (to_next_s < found.seconds[..., :-1] - 2)
            # The stations of a ragged array may take turns within the very same interval.
            is_same = (to_next_s == 0) & (np.diff(found.seconds) == 0)
            if np.mean(overlaps & ~is_same) > 0.5:
                raise AmbiguityError(
                    f"{self.group.path}: by its time bounds, the intervals of "
                    f"{self.variable.name!r} overlap, as those of a running total or a moving sum "
                    "do. Give the depth in each interval alone, or the rate."
                )
        return found


def find_rain(groups: list[Group], path: Path, table: TableOptions) -> list[RainVariable]:
    """The rain of each group that has any."""
    found = [_rain_of(group, v, table) for group in groups if (v := _variable(group, table))]
    if found:
        return found
    if others := [each.name for group in groups for each in variables.over_time(group)]:
        raise InputError(
            f"{path} has no variable such as {' or '.join(_NAMES[:2])}. Give --column rain=NAME, "
            f"where NAME is one of {some(dict.fromkeys(others), 30)}."
        )
    raise InputError(
        f"{path} has no variable over time. It needs a time axis with units such as 'seconds "
        "since 1970-01-01', and the rain along it."
    )


def _variable(group: Group, table: TableOptions) -> Variable | None:
    series = [each for each in variables.over_time(group) if each.name not in table.ignore]
    given = LOGS.by_quantity(table.columns).get("rain")
    in_order = (
        *(each for each in series if given and same_header(each.name, given)),
        *(each for name in _NAMES for each in series if each.name == name),
        *(
            v
            for name in _STANDARD_NAMES
            for v in series
            if v.attributes.get("standard_name") == name
        ),
        *(each for each in series if (said := LOGS.plain(each.name)) and said.name == "rain"),
    )
    usual = (v for v in in_order if v.name == given or cf.over_each_interval(v) not in _EXTREMES)
    return next(usual, next(iter(in_order), None))


def _rain_of(group: Group, variable: Variable, table: TableOptions) -> RainVariable:
    where = f"{group.path}: {variable.name!r}"
    if simplified(variable.units) == "dbz":
        raise InputError(
            f"{where} is reflectivity in dBZ, and not rain. Convert it to mm/h first, with the "
            "Z-R relation that suits your radar."
        )
    is_named = variable.name == LOGS.by_quantity(table.columns).get("rain")
    if cf.over_each_interval(variable) in _EXTREMES and not is_named:
        raise AmbiguityError(
            f"{where} holds the extreme of each interval, and not its mean or sum. Give --column "
            f"rain=NAME for another variable, or --column rain={variable.name} to use it anyway."
        )
    stated = str(LOGS.by_quantity(table.units).get("rain") or variable.units)
    unit = _unit(stated, variable.name)
    if unit is None:
        raise AmbiguityError(
            f"{where} has no clear unit of rain. Give --unit rain=mm/h for a rate, or --unit "
            "rain=mm for a depth per interval."
        )
    time = cf_times.time_of(group, variable)
    assert time is not None  # Only variables over time were offered.
    is_depth = unit.label in DEPTH_UNITS
    label = unit.label if simplified(stated) in ("", "kg") else stated
    label += " per interval" if is_depth else ""
    readings = [
        Reading(time.name, "time", "UTC"),
        Reading(variable.name, "rain", label, not stated),
    ]
    unused = [each.name for each in variables.over_time(group) if each is not variable]
    note = read_note(group.path, readings, unused)
    if not stated:
        note += " If it is a rate, give --unit rain=mm/h."
    decode = variables.Decoder(variable.packing, "rain", unit, table, np.float32)
    return RainVariable(group, variable, time, decode, is_depth, note)


def _unit(stated: str, variable_name: str) -> Unit | None:
    spelling = simplified(stated)
    # pycomlink's radar files say 'kg' for kg/m^2. OpenSense amounts are in mm, stated or not.
    if spelling in ("mm", "kg", "kgm2") or (not spelling and "amount" in variable_name):
        return Unit("mm")
    # Spellings as people type them come first, since UDUNITS may read 'mmph' as something else.
    if typed := LOGS.quantities["rain"].units.get(spelling):
        return typed
    by_cf = (cf.conversion(stated, wanted, label) for wanted, label in _CF_UNITS.items())
    return next(filter(None, by_cf), None)
