"""The time axis of a NetCDF variable, and the bounds of its intervals (CF 4.4 and 7.1)."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fadebench.arrays import Floats, Ints
from fadebench.errors import InputError, import_extra
from fadebench.readers import cf
from fadebench.readers.netcdf import Group, Variable
from fadebench.readers.timestamps import NO_TIME, Clock, parse_stamps

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "utc")
_UNIX = "seconds since 1970-01-01"
_GREGORIAN_REFORM_S = -12_219_292_800
_FARTHEST_S = 9e9  # Nanoseconds in 64 bits reach 292 years either side of 1970.
_COARSEST_STAMP_S = 2
# A date, any time of day, and then a zone. UDUNITS would take an offset after a date for a time.
_SINCE = re.compile(
    r"(?P<date>\d+-\d+-\d+)(?:[T\s]+(?P<time>\d[\d:.]*))?\s*(?:UTC|GMT|Z)?\s*"
    r"(?:(?P<sign>[-+]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)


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
    picked, bounds = {axes[-1]: part}, cf.bounds_of(group, time)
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
    cf_units = import_extra("cf_units", "campaign")
    unit, _, since = time.units.partition(" since ")
    east_s = 0
    if found := _SINCE.fullmatch(since.strip()):
        since = f"{found['date']} {found['time'] or ''}".strip()
        east_s = 3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0)
        east_s *= -1 if found["sign"] == "-" else 1
    try:
        with cf_units.suppress_errors():
            unit_s = cf_units.Unit(unit.lower()).convert(1.0, "s")
            epoch_s = cf_units.Unit(f"seconds since {since}").convert(0.0, cf_units.Unit(_UNIX))
    except ValueError:
        raise InputError(
            f"{where} has the units {time.units!r}, which are not those of a time. Write the file "
            f"again with units such as {_UNIX!r}."
        ) from None
    if calendar == "proleptic_gregorian" and epoch_s < _GREGORIAN_REFORM_S:
        # UDUNITS turns to the Julian calendar there, which is days apart.
        epoch = cf_units.Unit(f"seconds since {since}", calendar).num2date(0)
        epoch_s = cf_units.Unit(_UNIX, calendar).date2num(epoch)
    return float(epoch_s) - east_s, float(unit_s)
