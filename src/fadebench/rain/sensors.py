"""Rain at a point, from gauges or a disdrometer. Every command gets its point rain here."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.databank.about import stated_caveat
from fadebench.physics.geometry import position_km
from fadebench.rain.drop_sizes import DropSizes, read_drop_sizes
from fadebench.rain.gauges import (
    GaugeSeries,
    UnusableGauge,
    gauge_faults,
    gauge_series,
    logs_only_rain,
    wet_only_fault,
)
from fadebench.readers.disdrometers.telegrams import Fields
from fadebench.readers.files import merged
from fadebench.readers.gauges import Gauge, read_gauges
from fadebench.readers.kinds import RainKind, kind_of
from fadebench.readers.rain import stamp_note
from fadebench.readers.series import NS_PER_MINUTE, Series
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, less
from fadebench.support.errors import InputError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some, together

NO_OUTAGES_CAVEAT = notices.caveat(
    Code.OUTAGES_UNKNOWN,
    "A log of tips, or of wet intervals alone, cannot show its own outages: all time without rain, "
    "from its first day to its last, counts as dry. Any outage makes the rain read low.",
)


class RainOptions(NamedTuple):
    """How to read point rain. `gauge` keeps one alone; the rest are as in `Chain`."""

    table: TableOptions
    clock: Clock
    stamp: str | None = None
    bucket_mm: float | None = None
    gauge: str | None = None


@dataclass(frozen=True, eq=False)
class Sensor:
    """A gauge or a disdrometer. `rain` is in mm/h, and `fault` says why it is not to be used."""

    name: str
    latitude_deg: float
    longitude_deg: float
    rain: Series
    fault: str = ""
    bucket_mm: float | None = None
    dry_assumed: bool = False
    caveats: tuple[Notice, ...] = ()

    @property
    def is_prompt(self) -> bool:
        """Whether it shows the very minute when rain starts and stops, as no bucket can."""
        return self.rain.step == 1 and not self.bucket_mm


@dataclass(frozen=True, eq=False)
class Sensors:
    """All the sensors in some files, and how they were read."""

    every: list[Sensor]
    notes: list[Notice]
    row_counts: list[RowCount]
    drops: DropSizes | None = None

    def live(self) -> tuple[list[Sensor], list[Notice]]:
        """Those without a fault, of which there must be one; and a note on the others."""
        by_fault: dict[str, list[str]] = {}
        for sensor in self.every:
            by_fault.setdefault(sensor.fault, []).append(repr(sensor.name))
        dead = [
            f"{some(names, 3)}{': each' if names[1:] else ''} {fault}"
            for fault, names in by_fault.items()
            if fault
        ]
        if "" not in by_fault:
            raise InputError(f"No gauge is usable. {'. '.join(dead[:5])}.")
        live = [sensor for sensor in self.every if not sensor.fault]
        return live, [
            notices.note(Code.GAUGE_LEFT_OUT, f"Gauge left out: {text}.") for text in dead
        ]


def positions_km(sensors: Sequence[Sensor]) -> Floats:
    """The Earth-centred position of each sensor; NaN where it has no coordinates."""
    degrees = np.array([(each.latitude_deg, each.longitude_deg) for each in sensors], float)
    return position_km(*degrees.reshape(-1, 2).T)


def sensor_caveats(sensors: Iterable[Sensor]) -> list[Notice]:
    """What every result from these sensors must say about how their rates were found."""
    sensors, caveats = list(sensors), []
    if buckets := sorted({sensor.bucket_mm for sensor in sensors if sensor.bucket_mm}):
        caveats.append(
            notices.caveat(
                Code.BUCKET_TIPS,
                f"Rain rates come from bucket tips of {together(f'{mm:g}' for mm in buckets)} mm, "
                "each spread over the time since the one before.",
            )
        )
    if any(sensor.dry_assumed for sensor in sensors):
        caveats.append(NO_OUTAGES_CAVEAT)
    return list(dict.fromkeys([*caveats, *(text for each in sensors for text in each.caveats)]))


def read_sensors(paths: Sequence[Path], options: RainOptions, broken: list[Notice]) -> Sensors:
    """Read gauge files of any format, or a disdrometer's."""
    table, clock, stamp, bucket_mm, wanted = options
    choose("stamp position", stamp or "end", ("start", "end"))
    if bucket_mm is not None and not 0 <= bucket_mm <= 5:
        raise InputError(
            f"{advice('--bucket-mm', in_python='bucket_mm')} is one tip's depth, from 0 to 5 mm, "
            f"not {bucket_mm:g}."
        )
    if kind_of(paths, table) is RainKind.DROPS:
        return _disdrometer(paths, options)
    gauges, notes, as_read = read_gauges(paths, table, clock, stamp, bucket_mm, broken)
    sensors, usable = [], []
    for gauge in gauges:
        place = gauge.name, gauge.latitude_deg, gauge.longitude_deg
        try:
            series = gauge_series(gauge.logs, bucket_mm, missing_is_dry="missing" in table.dry)
        except UnusableGauge as fault:
            sensors.append(Sensor(*place, Series(0, 1, np.full(1, np.nan)), str(fault)))
            continue
        stated = tuple(stated_caveat(text) for log in gauge.logs for text in log.caveats)
        sensors.append(
            Sensor(*place, series.rain, "", series.bucket_mm, series.dry_assumed, stated)
        )
        usable.append((gauge, series))
    sensors = _with_faults(sensors)
    if wanted is not None:
        name = choose("gauge", wanted, (sensor.name for sensor in sensors))
        sensors = [sensor for sensor in sensors if sensor.name == name]
        usable = [(gauge, series) for gauge, series in usable if gauge.name == name]
    live = {sensor.name for sensor in sensors if not sensor.fault}
    unused = {gauge.name: series.unused for gauge, series in usable if gauge.name in live}
    notes = merged([*notes, *_gauge_notes(usable)], paths)
    return Sensors(sensors, notes, _row_counts(as_read, gauges, unused))


# Where gauges share a row, the earliest of these that holds for any of them holds for the row.
_FATES = (None, Reason.REPEATED, Reason.STRAY, Reason.NO_VALUE, Reason.GAUGE)


def _row_counts(
    as_read: list[RowCount], gauges: list[Gauge], unused: dict[str, Mapping[Reason, Ints]]
) -> list[RowCount]:
    """Each file's count, less the rows that no live gauge has used."""
    fates: dict[tuple[Path, object], tuple[Any, Ints | int]] = {}
    for gauge in gauges:
        sizes = [log.time_ns.size for log in gauge.logs]
        fate = np.full(
            sum(sizes), 0 if gauge.name in unused else _FATES.index(Reason.GAUGE), np.int8
        )
        for reason, positions in unused.get(gauge.name, {}).items():
            fate[positions] = _FATES.index(reason)
        for log, own in zip(gauge.logs, np.split(fate, np.cumsum(sizes)[:-1]), strict=True):
            key = log.path, log if log.part is None else log.part
            fates[key] = np.minimum(own, fates[key][0]) if key in fates else own, log.rows
    dropped: dict[str, Counter[Reason]] = defaultdict(Counter)
    for (path, _), (fate, rows) in fates.items():
        numbers = np.bincount(fate, np.broadcast_to(rows, fate.shape), len(_FATES))
        dropped[str(path)].update(
            {why: int(n) for why, n in zip(_FATES, numbers, strict=True) if why}
        )
    return [less(each, dropped[each.origin]) for each in as_read]


def _with_faults(sensors: list[Sensor]) -> list[Sensor]:
    readable = [sensor for sensor in sensors if not sensor.fault]
    faults = iter(gauge_faults([sensor.rain for sensor in readable], positions_km(readable)))
    return [each if each.fault else replace(each, fault=next(faults)) for each in sensors]


def _gauge_notes(usable: list[tuple[Gauge, GaugeSeries]]) -> list[Notice]:
    steps_s: dict[tuple[str, str], list[float]] = {}
    notes: list[Notice] = []
    negative = 0
    for gauge, series in usable:
        notes += series.notes
        negative += sum(int((log.values < 0).sum()) for log in gauge.logs)
        if series.logged_step_s is None:
            notes.append(
                notices.note(
                    Code.BUCKET_TIPS, "Each row of rain is a tip, at the time of its stamp."
                )
            )
            continue
        for log in gauge.logs:
            how = (log.stamp.position, log.stamp.source(has_bounds=log.has_bounds))
            steps_s.setdefault(how, []).append(series.logged_step_s)
    if negative:
        notes.append(
            notices.note(
                Code.VALUES_MISSING,
                f"{count(negative, 'negative value')} of rain count as missing (see "
                f"{advice('--dry')}).",
            )
        )
    return [*(stamp_note(steps, *how) for how, steps in steps_s.items()), *notes]


def _disdrometer(paths: Sequence[Path], options: RainOptions) -> Sensors:
    drops = read_drop_sizes(paths, Fields(), options.clock)
    choose("gauge", options.gauge or "disdrometer", ["disdrometer"])
    notes = list(drops.notes)
    if solid := int(drops.minutes.solid.sum()):
        notes.append(
            notices.note(
                Code.SNOW_SCREENED,
                f"{count(solid, 'minute')} of snow or hail leave the valid time.",
            )
        )
    if options.stamp == "start" or options.bucket_mm:
        notes.append(
            notices.note(
                Code.OPTION_UNUSED,
                f"{advice('--rain-stamp')} and {advice('--bucket-mm')} do not apply to a "
                "disdrometer.",
            )
        )
    rain, dry_assumed = (
        Series.gridded(drops.minute, drops.rain_mm_h),
        "missing" in options.table.dry,
    )
    fault = "recorded only snow or hail" if drops.minutes.solid.all() else ""
    if dry_assumed:
        rain = rain.holding(np.where(np.isin(rain.minutes, drops.minute), rain.values, 0))
    elif logs_only_rain(drops.minute * NS_PER_MINUTE, drops.minutes.all_bins_mm_h.to_numpy()):
        fault = wet_only_fault(paths[0])
    sensor = Sensor("disdrometer", np.nan, np.nan, rain, fault, dry_assumed=dry_assumed)
    return Sensors([sensor], notes, drops.row_counts, drops)
