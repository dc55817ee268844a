"""A NetCDF file by the CF conventions: units, times, and what each variable holds.

- Missing data: `_FillValue`, `missing_value`, `valid_range`, `valid_min`, `valid_max`, and the
  default fill of values never written. ODIM's `_Undetect` is dry.
- Packing: `scale_factor`, `add_offset` and `_Unsigned`.
- Units: products of powers as CF writes them, such as `kg m-2 s-1` or `0.1 mm`.
- Time: any variable with units such as `hours since 2021-02-06 +01:00`, on a real calendar. Samples
  without a time are left out; a radar's scans must all have one.
- Bounds: they say which interval a value covers, and how long it is. Intervals of rain that overlap
  are refused.
- Cell methods: rain that is an interval's maximum is not taken, and a level that is its minimum or
  mean gets that caveat.
- Names and roles: the usual names, `standard_name`, and `cf_role = "timeseries_id"`.
- Further axes: one of length 1, such as a height, is passed over. A longer one is refused.
- Groups: they inherit the variables of the groups above them. A radar's rain must be in only one.

Quality flags (`ancillary_variables`) are named as unused, and not applied.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fadebench.arrays import Floats, Ints
from fadebench.readers import udunits
from fadebench.readers.meanings import Meaning, Strength, Unit, simplified
from fadebench.readers.netcdf import Group, Packing, Variable
from fadebench.readers.tables.cells import Markers
from fadebench.readers.tables.headers import Meanings, Select, meanings
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.readers.timestamps import NO_TIME, Clock, parse_stamps
from fadebench.readers.vocabulary import COORDINATE_VARIABLES, LOGS, NO_UNIT
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError, import_extra
from fadebench.support.text import some


def conversion(stated: str, wanted: str, label: str) -> Unit | None:
    """From a CF unit string to the `wanted` one; None if it is no unit of that kind."""
    if (found := udunits.scale(stated, wanted)) is None:
        return None
    factor, offset = found
    # Rounded, and as a divisor below 1, so that 5000 m is exactly 5 km.
    if factor < 1:
        return Unit(label, over=float(f"{1 / factor:.12g}"), plus=offset)
    return Unit(label, times=float(f"{factor:.12g}"), plus=offset)


def coordinate(
    group: Group, role: str, axes: Collection[str], options: TableOptions
) -> Variable | None:
    """The 'latitude' or 'longitude' that runs along some of these axes, or along none."""

    def fits(variable: Variable | None) -> bool:
        if variable is None or variable.is_text:
            return False
        return all(axis in axes or size == 1 for axis, size in variable.sizes.items())

    given = LOGS.by_quantity(options.columns).get(f"{role}_deg")
    if given is not None and fits(named := group.find(str(given))):
        return named
    # Files often name their coordinates without giving them CF's attributes.
    found = list(filter(fits, map(group.find, COORDINATE_VARIABLES[role])))
    if not found and _says(group, "units", "degree") | _says(group, "standard_name", role):
        names = _described(group).coordinates.get(role, [])
        found = list(filter(fits, map(group.find, names)))
    if not found:  # As in 'gauge_lat'. Of two such, neither is sure to be the one.
        words = {name: set(re.split(r"[\W_]+", name.lower())) for name in group.variables}
        like = [name for name in words if words[name].intersection(COORDINATE_VARIABLES[role])]
        found = list(filter(fits, map(group.find, like if len(like) == 1 else ())))
    # A radar's file may give the place of its antenna as well as those of its pixels.
    return max(filter(None, found), key=lambda variable: len(variable.sizes), default=None)


def station_names(group: Group) -> Variable | None:
    """The variable that names each station of a file of time series, or None."""
    if not _says(group, "cf_role", "timeseries_id"):
        return None
    return group.find(*_described(group).cf_roles.get("timeseries_id", ()))


def bounds_of(group: Group, variable: Variable) -> Variable | None:
    """The variable with the two ends of each of another's cells, or None."""
    if "bounds" not in variable.attributes:
        return None
    return group.find(*_described(group).bounds.get(variable.name, ()))


def over_each_interval(variable: Variable) -> str:
    """'min', 'max' or 'avg' if `cell_methods` says that each value sums up its interval so."""
    methods = str(variable.attributes.get("cell_methods", ""))
    found = re.search(r"\btime:\s*(?:\w+:\s*)*(minimum|maximum|mean)\b", methods)
    return {"minimum": "min", "maximum": "max", "mean": "avg"}[found[1]] if found else ""


def _says(group: Group, attribute: str, word: str) -> bool:
    """Whether to ask cf-xarray at all. Importing it takes as long as reading most files."""
    return any(word in str(v.attributes.get(attribute, "")) for v in group.variables.values())


def _described(group: Group) -> Any:
    """cf-xarray's view of the variables' attributes, without their values."""
    import_extra("cf_xarray", "campaign")
    described = {}
    for name, variable in group.variables.items():
        texts = {key: text for key, text in variable.attributes.items() if isinstance(text, str)}
        described[name] = ((), 0, texts)
    return import_extra("xarray", "campaign").Dataset(coords=described).cf


_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "utc")
_FARTHEST_S = 9e9  # Nanoseconds in 64 bits reach 292 years either side of 1970.
_COARSEST_STAMP_S = 2


class Intervals(NamedTuple):
    """Each value's stamp, with the length of its interval if the file gives the bounds."""

    time_ns: Ints
    seconds: Floats | None


def time_of(group: Group, variable: Variable) -> Variable | None:
    """A variable's time coordinate. CF knows one by its units alone, whatever its name."""
    bounds = {each.attributes.get("bounds") for each in group.variables.values()}
    found = [
        each
        for name, each in group.variables.items()
        if (name.lower() == "time" or " since " in each.units)
        and set(each.sizes) <= set(variable.sizes)
        and name not in bounds
        and each is not variable
    ]

    def likelihood(each: Variable) -> tuple[bool, ...]:
        varies = any(size > 1 for size in each.sizes.values())
        said = each.attributes.get("standard_name") == "time" or each.attributes.get("axis") == "T"
        return varies, each.name.lower() == "time", said, each.name in each.sizes

    return max(found, key=likelihood, default=None)


def axis_of(time: Variable) -> str:
    """The axis along which time runs. A file of one scan may have none, and gets one."""
    return max(time.sizes, key=lambda axis: time.sizes[axis], default="time")


def intervals(
    group: Group,
    time: Variable,
    end: str | None,
    part: slice = slice(None),
    axes: list[str] | None = None,
) -> Intervals:
    """Stamps in nanoseconds since 1970, UTC, with NO_TIME for missing ones.

    If the file has bounds, their 'start' or 'end' is given; with no `end`, the stamps themselves.
    `axes` are for a time that has more than one, and `part` picks along the last.
    """
    axes = axes or [axis_of(time)]
    picked, bounds = {axes[-1]: part}, bounds_of(group, time)
    stamps = nanoseconds(group, time, time.stored(axes, picked))
    if bounds is None:
        return Intervals(stamps, None)
    # Bounds are in the units of their axis, and need not repeat them.
    both = bounds.stored([*axes, *(name for name in bounds.sizes if name not in axes)], picked)
    ends = nanoseconds(group, bounds if " since " in bounds.units else time, both, bounds)
    first, last = ends.min(axis=-1), ends.max(axis=-1)
    if end is not None:
        stamps = np.where(first == NO_TIME, NO_TIME, last if end == "end" else first)
    return Intervals(stamps, np.where(first == NO_TIME, np.nan, (last - first) / 1e9))


def nanoseconds(group: Group, time: Variable, stored: Any, of: Variable | None = None) -> Ints:
    """Stored values in the units of `time`, which are its own or those `of` another variable."""
    where = f"{group.path}, variable {time.name!r}"
    if time.is_text:
        return parse_stamps(pa.array(stored.ravel()), Clock(), where).reshape(stored.shape)
    epoch_s, unit_s = _epoch_and_unit_s(time, where)
    values = (of or time).packing.decode(stored)
    if values.dtype == np.float32 and values.size:
        precision_s = np.spacing(np.fmax.reduce(np.abs(values), axis=None)) * unit_s
        is_exact = precision_s <= unit_s and not (values % 1 > 0).any()  # Such as whole minutes.
        if precision_s > _COARSEST_STAMP_S and not is_exact:
            raise InputError(
                f"{where} is in single precision, which keeps these stamps only to "
                f"{precision_s:.0f} s. Write the file again with the time in double precision."
            )
    seconds = epoch_s + values.astype(float) * unit_s
    known = np.abs(seconds) < _FARTHEST_S
    # To the millisecond, which is as fine as a double counted in days is sure to be.
    return np.where(known, np.rint(np.where(known, seconds, 0) * 1e3).astype(int) * 10**6, NO_TIME)


def _epoch_and_unit_s(time: Variable, where: str) -> tuple[float, float]:
    """The moment that a time counts from, in seconds since 1970, and its unit in seconds."""
    calendar = str(time.attributes.get("calendar", "standard")).lower()
    if calendar not in _REAL_CALENDARS:
        raise InputError(
            f"{where} follows the calendar {calendar!r}, whose dates are not those of "
            "measurements. Write the file again on the standard calendar."
        )
    unit, _, since = time.units.partition(" since ")
    epoch_s = udunits.seconds_since_1970(since, proleptic=calendar == "proleptic_gregorian")
    unit_s = udunits.seconds_in(unit)
    if epoch_s is None or unit_s is None:
        raise InputError(
            f"{where} has the units {time.units!r}, which are not those of a time. Write the file "
            "again with units such as 'seconds since 1970-01-01'."
        )
    return epoch_s, unit_s


_LEAST_ECHO_MM_H = 0.01  # Composites give dry pixels their lowest reflectivity, such as -32 dBZ.
_CONVENTIONAL = ("rsl", "tsl")  # These names outrank others for the same quantity.


@dataclass(frozen=True, eq=False)
class Decoder:
    """Turns a variable's stored values into a quantity in its own unit, with NaN where missing.

    With `z_r`, the a and b of Z = a R^b, it turns reflectivity in dBZ into rain in mm/h.
    """

    packing: Packing
    quantity: str
    unit: Unit | None
    options: TableOptions
    dtype: Any
    z_r: tuple[float, float] | None = None

    def __call__(self, stored: Any) -> Floats:
        """Decode values that were picked from the variable."""
        if self.packing.is_short:  # Looking each value up is far quicker than working it out.
            return self._table.take(self.packing.table_index(stored))
        return self._decode(stored)

    def as_written(self, value: Any) -> Any:
        """A decoded value in the file's own unit, in which --missing and --dry name it."""
        if self.z_r:
            return 10 * np.log10(self.z_r[0] * value ** self.z_r[1])
        return value if self.unit is None else value * self.unit.over / self.unit.times

    @cached_property
    def _table(self) -> Floats:
        return self._decode(self.packing.every_value())

    def _decode(self, stored: Any) -> Floats:
        markers = Markers.including(LOGS.markers_of(self.quantity, self.options.missing))
        dry = self.options.dry if self.quantity == "rain" else ()
        dry_value = -np.inf if self.z_r else 0  # At 0 dBZ there is still some rain.
        values = markers.applied_to(self.packing.decode(stored, dry_value), dry, dry_value)
        with np.errstate(over="ignore"):  # What overflows is refused later, as impossible.
            if self.z_r:
                values = (10 ** (values / 10) / self.z_r[0]) ** (1 / self.z_r[1])
                values = np.where(values < _LEAST_ECHO_MM_H, 0, values)
            elif self.unit:
                values = self.unit.convert(values)
            return values.astype(self.dtype, copy=False)


def over_time(group: Group) -> list[Variable]:
    """A group's own numeric variables that run along a time axis."""
    bounds = {each.attributes.get("bounds") for each in group.variables.values()}
    found = []
    for name in group.own:
        variable = group.variables[name]
        if variable.is_text or name in bounds or " since " in variable.units:
            continue
        time = time_of(group, variable)
        # A lone scan has a time but no axis for it, so all its grids count.
        if time is not None and (time.sizes or len(variable.sizes) >= 2):
            found.append(variable)
    return found


def by_meaning(
    group: Group, variables: list[Variable], options: TableOptions, select: Select
) -> dict[str, Variable]:
    """The variable of each quantity that `select` keeps. Attributes tell what a name does not."""

    def with_attributes(table: RawTable, claims: Meanings) -> Meanings:
        for index, variable in enumerate(variables):
            if index in claims and variable.name in _CONVENTIONAL:
                surest = max(claims[index].strength, Strength.EXACT)
                claims[index] = claims[index]._replace(strength=surest)
            elif index not in claims and variable.name not in options.ignore:
                texts = (variable.attributes.get(key) for key in ("standard_name", "long_name"))
                said = next(filter(None, (LOGS.plain(str(text)) for text in texts if text)), None)
                if said is not None:
                    claims[index] = Meaning(said.name, Strength.WEAK)
        return select(table, claims)

    names = tuple(variable.name for variable in variables)
    as_table = RawTable(str(group.path), "", names, (), np.empty(0, int), "cells")
    found, _ = meanings(as_table, LOGS, options, with_attributes)
    return {meaning.name: variables[index] for index, meaning in found.items()}


def stated_unit(group: Group, variable: Variable, name: str, options: TableOptions) -> Unit | None:
    """The unit that --unit gives a quantity, or else the variable's own; None if neither does."""
    quantity = LOGS.quantities[name]
    given = LOGS.by_quantity(options.units).get(name)
    stated = str(given or variable.units)
    if not given and simplified(stated) in NO_UNIT:
        return None
    own = next(iter(quantity.units.values())).label
    # Our own spellings come first: to CF, C is a coulomb and mb a millibarn.
    unit = quantity.units.get(simplified(stated)) or conversion(stated, own, stated)
    if unit is None and given:
        return quantity.unit(stated)  # It raises, with the choices.
    if unit is None:
        labels = dict.fromkeys(known.label for known in quantity.units.values())
        raise AmbiguityError(
            f"{group.path}: {variable.name!r} is in {stated!r}, which is no unit of {name}. "
            f"Give {advice(f'--unit {name}=UNIT')}, where UNIT is one of {some(labels, 10)}."
        )
    return unit
