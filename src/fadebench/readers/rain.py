"""What all readers of rain share: stamps, units, rates and limits."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.readers import cf, series
from fadebench.readers.files import Reading, read_note
from fadebench.readers.meanings import Unit, simplified
from fadebench.readers.netcdf import Group, Packing, Variable
from fadebench.readers.series import NS_PER_MINUTE, Series
from fadebench.readers.tables.headers import same_header
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.vocabulary import DEPTH_UNITS, LOGS, RAIN_STANDARD_NAMES, RAIN_VARIABLES
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import interval, some, together

HEAVIEST_MM_H = quantities.LIMITS["rain_rate_mm_h"].high  # About the world record for a minute.


class ZR(NamedTuple):
    """The relation Z = a R^b, for reflectivity Z in mm^6/m^3 and rain R in mm/h."""

    a: float
    b: float

    @classmethod
    def of(cls, given: Any) -> "ZR | None":
        """A user's pair of numbers, if any. Published ones lie well inside these limits."""
        if given is None:
            return None
        with suppress(TypeError, ValueError):
            a, b = map(float, given)
            if 10 <= a <= 5000 and 0.5 <= b <= 4:
                return cls(a, b)
        raise InputError(
            f"{advice('--z-r')} takes a, from 10 to 5000, and then b, from 0.5 to 4, of Z = a R^b, "
            f"and not {given!r}. Marshall and Palmer's are "
            f"{advice('200,1.6', in_python='[200, 1.6]')}."
        )

    @property
    def caveat(self) -> Notice:
        """What a databank must say of it."""
        return notices.caveat(
            Code.REFLECTIVITY, f"Rain comes from reflectivity, by Z = {self.a:g} R^{self.b:g}."
        )


def reflectivity_decoder(
    where: str, packing: Packing, table: TableOptions, z_r: ZR | None
) -> cf.Decoder:
    """From dBZ to mm/h. No relation suits all rain, so none is assumed."""
    if z_r is None:
        raise InputError(
            f"{where} is reflectivity in dBZ, and not rain. For a radar's map, give `synthesize` "
            "or `ingest` the Z = a R^b that suits it, such as Marshall and Palmer's: "
            f"{advice('--z-r 200,1.6')}. If the file holds rain too, name that with "
            f"{advice('--column rain=NAME')}."
        )
    return cf.Decoder(packing, "rain", None, table, np.float32, z_r)


class Stamp(NamedTuple):
    """Which end of its interval a stamp marks: as the user has `given`, or else as is `usual`."""

    given: str | None
    usual: str

    @property
    def position(self) -> str:
        """'start' or 'end'."""
        return self.given or self.usual

    def source(self, *, has_bounds: bool = False) -> str:
        """What settles the position: 'given', 'bounds' or 'assumed'."""
        return "given" if self.given else "bounds" if has_bounds else "assumed"


def stamp_note(steps_s: list[float], position: str, source: str) -> Notice:
    """Say how long the rain's intervals are, and which end of one a stamp was taken for."""
    every = together(dict.fromkeys(f"every {interval(step)}" for step in sorted(steps_s)))
    how = "as given" if source == "given" else f"which is assumed ({advice('--rain-stamp')})"
    text = f"Rain comes {every}. A stamp marks the {position} of its interval, {how}."
    if source == "bounds":
        text = f"Rain comes {every}, for the intervals that the time bounds give."
    return notices.note(Code.TIME_STAMPS, text)


def interval_s(time_ns: Ints) -> float:
    """The usual time between stamps in any order, in whole minutes unless it clearly is not."""
    distinct = series.in_order_once(time_ns)
    step_s = series.step_seconds(distinct)
    if step_s >= 55 and abs(step_s - 60 * round(step_s / 60)) <= max(5, 0.05 * step_s):
        return 60.0 * (series.usual_step(series.to_minutes(distinct)[0]) or 1)
    return step_s


def to_rates(
    time_ns: Ints, values: Floats, *, is_depth: bool | Bools, stamp: str, where: str
) -> Series:
    """Rain as mm/h on a regular grid, stamped at the start of each interval.

    `values` run along their last axis, each in mm if it `is_depth` and else in mm/h.
    """
    step_s, is_depth = interval_s(time_ns), np.asarray(is_depth)
    rates = np.where(values < 0, np.nan, values).astype(np.float32, copy=False)
    if is_depth.any():
        rates *= np.where(is_depth, 3600 / step_s, 1).astype(np.float32)
    try:
        series.refuse_two_intervals(
            series.in_order_once(series.to_the_second(time_ns) // 10**9), step_s, unit_s=1
        )
        if step_s % 60:
            rain = _in_whole_minutes(time_ns, rates, step_s, stamp)
        else:
            rain = Series.gridded(series.to_minutes(time_ns)[0], rates).stamped_at_start(stamp)
    except InputError as error:
        raise InputError(f"{where}: {error}.") from None
    if is_depth.all():
        refuse_running_total(rain.values, where)
    return rain


def _in_whole_minutes(time_ns: Ints, rates: Floats, step_s: float, stamp: str) -> Series:
    """The mean rate in each minute, or in each 3 minutes for a value every 150 s."""
    distinct, slot = np.unique(time_ns, return_inverse=True)
    if distinct.size < time_ns.size:
        rates = series.means_of_repeats(slot, rates)
    else:
        rates = rates[..., np.argsort(time_ns)]
    middle_ns = distinct + int(step_s * 5e8) * (-1 if stamp == "end" else 1)
    width = math.ceil(step_s / 60)
    minute = middle_ns // (width * NS_PER_MINUTE) * width
    means = series.minute_sums(minute, rates)
    return Series.gridded(means.minute, means.mean.astype(np.float32))


def refuse_running_total(depths: Floats, where: str) -> None:
    """Depths fall about as often as they rise. A total falls only when it is reset."""
    rows = depths.reshape(-1, depths.shape[-1])
    changes = np.diff(rows[:: len(rows) // 50 + 1])
    if (changes > 0).sum() > 10 + 3 * (changes < 0).sum():
        raise AmbiguityError(
            f"{where}: the rain hardly ever falls back, so it looks like a running total. "
            "Give the depth in each interval, or the rate."
        )


def impossible_rain(rate_mm_h: float, as_stored: float) -> str:
    """The cause and the fixes, for a rate over `HEAVIEST_MM_H`."""
    return (
        f"holds rain of {rate_mm_h:.4g} mm/h, which is impossible. If that marks a missing value, "
        f"give {advice(f'--missing {as_stored:.7g}')}; if the unit is wrong, "
        f"{advice('--unit rain=UNIT')}"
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
    decode: cf.Decoder
    is_depth: bool
    note: Notice
    caveats: tuple[Notice, ...]

    @property
    def time_axis(self) -> str:
        """The axis along which time runs."""
        return cf.axis_of(self.time)

    @property
    def places(self) -> dict[str, int]:
        """The sizes of the other axes. One of length 1, such as a height, says nothing."""
        sizes = self.variable.sizes
        return {axis: size for axis, size in sizes.items() if axis != self.time_axis and size > 1}

    def intervals(self, stamp: Stamp, axes: list[str] | None = None) -> cf.Intervals:
        """The stamps, by any bounds unless the user has said what they mark; and their lengths."""
        end = None if stamp.given else stamp.position
        found = cf.intervals(self.group, self.time, end, axes=axes)
        if found.seconds is not None and found.time_ns.shape[-1] > 1:
            starts = cf.intervals(self.group, self.time, "start", axes=axes).time_ns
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


def find_rain(
    groups: list[Group], path: Path, table: TableOptions, z_r: ZR | None = None
) -> list[RainVariable]:
    """The rain of each group that has any."""
    chosen = ((group, _variable(group, table, z_r)) for group in groups)
    if found := [_rain_of(group, variable, table, z_r) for group, variable in chosen if variable]:
        return found
    if others := [each.name for group in groups for each in cf.over_time(group)]:
        raise InputError(
            f"{path} has no variable such as {' or '.join(RAIN_VARIABLES[:2])}. Give "
            f"{advice('--column rain=NAME')}, where NAME is one of "
            f"{some(dict.fromkeys(others), 30)}."
        )
    raise InputError(
        f"{path} has no variable over time. It needs a time axis with units such as 'seconds "
        "since 1970-01-01', and the rain along it."
    )


def _is_reflectivity(variable: Variable) -> bool:
    return simplified(variable.units) == "dbz"


def _variable(group: Group, table: TableOptions, z_r: ZR | None) -> Variable | None:
    series = [each for each in cf.over_time(group) if each.name not in table.ignore]
    given = LOGS.by_quantity(table.columns).get("rain")
    named = [each for each in series if given and same_header(each.name, given)]
    echoes = [each for each in series if _is_reflectivity(each)]
    if z_r and not named and len(echoes) > 1:
        raise AmbiguityError(
            f"{group.path} has several reflectivities ({some(each.name for each in echoes)}). "
            f"Choose one, as in {advice(f'--column rain={echoes[0].name}')}."
        )
    in_order = (
        *named,
        *(echoes if z_r else ()),
        *(each for name in RAIN_VARIABLES for each in series if each.name == name),
        *(
            v
            for name in RAIN_STANDARD_NAMES
            for v in series
            if v.attributes.get("standard_name") == name
        ),
        *(each for each in series if (said := LOGS.plain(each.name)) and said.name == "rain"),
        *(each for each in echoes if len(each.sizes) > 1),
    )
    usual = (v for v in in_order if v.name == given or cf.over_each_interval(v) not in _EXTREMES)
    return next(usual, next(iter(in_order), None))


def _rain_of(group: Group, variable: Variable, table: TableOptions, z_r: ZR | None) -> RainVariable:
    where, time = f"{group.path}: {variable.name!r}", cf.time_of(group, variable)
    assert time is not None  # Only variables over time were offered.
    is_named = variable.name == LOGS.by_quantity(table.columns).get("rain")
    if cf.over_each_interval(variable) in _EXTREMES and not is_named:
        raise AmbiguityError(
            f"{where} holds the extreme of each interval, and not its mean or sum. Give "
            f"{advice('--column rain=NAME')} for another variable, or "
            f"{advice(f'--column rain={variable.name}')} to use it anyway."
        )
    stated = str(LOGS.by_quantity(table.units).get("rain") or variable.units)
    if _is_reflectivity(variable):
        decode = reflectivity_decoder(where, variable.packing, table, z_r)
        is_depth, label = False, "dBZ"
    else:
        unit = stated_unit(where, variable.units, variable.name, table)
        decode = cf.Decoder(variable.packing, "rain", unit, table, np.float32)
        is_depth = unit.label in DEPTH_UNITS
        label = unit.label if simplified(stated) in ("", "kg") else stated
        label += " per interval" if is_depth else ""
    readings = [
        Reading(time.name, "time", "UTC"),
        Reading(variable.name, "rain", label, not stated),
    ]
    unused = [each.name for each in cf.over_time(group) if each is not variable]
    note = read_note(group.path, readings, unused)
    if not stated:
        note = notices.reworded(note, f"{note} If it is a rate, give {advice('--unit rain=mm/h')}.")
    caveats = () if stated else (_unstated_unit_caveat(variable.name),)
    return RainVariable(group, variable, time, decode, is_depth, note, caveats)


def _unstated_unit_caveat(name: str) -> Notice:
    return notices.caveat(
        Code.UNIT_ASSUMED,
        f"The rain ({name!r}) states no unit, and was taken as mm in each interval.",
    )


# The stormiest weeks of the tropics pass about half of this for 1 % of the time.
_HEAVIEST_PERCENT_MM_H = 200


def implausible_rain(percent_time: Floats, rate_mm_h: Floats) -> list[Notice]:
    """A warning if a curve is heavier than any weather, as when rates are read as depths."""
    heaviest = np.max(rate_mm_h, where=percent_time >= 1, initial=0)
    if heaviest <= _HEAVIEST_PERCENT_MM_H:
        return []
    text = (
        f"the rain is {heaviest:.0f} mm/h for 1 % of the time or more, which no weather gives for "
        f"long. If a rate was read as a depth, give {advice('--unit rain=mm/h')}."
    )
    return [notices.warning(Code.VALUE_SUSPECT, text)]


def stated_unit(where: str, own: str, variable_name: str, table: TableOptions) -> Unit:
    """The unit of rain that --unit gives, or else the file's `own`."""
    unit = _unit(str(LOGS.by_quantity(table.units).get("rain") or own), variable_name)
    if unit is None:
        raise AmbiguityError(
            f"{where} has no clear unit of rain. Give {advice('--unit rain=mm/h')} for a rate, or "
            f"{advice('--unit rain=mm')} for a depth per interval."
        )
    return unit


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


def is_grid(rain: RainVariable) -> bool:
    """Whether rain runs along two axes of a map, and not along stations and, say, heights."""
    if len(rain.places) < 2:
        return False
    roles, options = ("latitude", "longitude"), rain.decode.options
    degrees = [cf.coordinate(rain.group, role, rain.places, options) for role in roles]
    return len({axis for each in degrees if each for axis in each.sizes}) != 1
