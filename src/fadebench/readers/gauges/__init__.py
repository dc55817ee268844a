"""Rain gauges. A new format needs a function that gives a `GaugeFile`, called from `_read_file`.

- Gauges in a table: one rain column, with a `Gauge` column or positions if there are several
  gauges; a column per gauge; or the tips of a bucket.
- Their positions: `Lat` and `Lon` in the same table, or a second table among the rain files with
  `Gauge`, `Lat` and `Lon`. In NetCDF, a variable such as `lat` or `gauge_lat`, or the one that
  `--column latitude=NAME` gives.
- Gauges in NetCDF: one series; stations by time; a group per station; or CF's incomplete and ragged
  arrays. Stations are joined across files by name, or by position if they are only numbered.

Each gauge keeps its own interval, even on a time axis that it shares with faster ones. A logger may
write faster in rain: each slower row then stands for its whole interval, and only a longer gap is
an outage. Values that come faster than once a minute are averaged by minute.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.physics.geometry import position_km
from fadebench.readers.disdrometers import holds_drops
from fadebench.readers.files import file_type, read_each
from fadebench.readers.gauges.netcdf import not_a_point, read_netcdf
from fadebench.readers.gauges.records import ONLY_GAUGE, GaugeFile, GaugeLog
from fadebench.readers.gauges.tables import read_table
from fadebench.readers.identity import Rows, concurrent, names_by_file
from fadebench.readers.radar.formats import is_grib
from fadebench.readers.series import step_seconds, to_the_second
from fadebench.readers.tables.logs import several_sensors
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock
from fadebench.support import notices
from fadebench.support.counts import RowCount
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

# Further apart than this, two logs are of two gauges. A name vouches for a small move.
_SAME_PLACE_KM, _SAME_NAMED_PLACE_KM = 0.02, 1.0


class Gauge(NamedTuple):
    """One gauge, with its log in each file that has one."""

    name: str
    latitude_deg: float
    longitude_deg: float
    logs: list[GaugeLog]


def read_gauges(
    paths: Sequence[Path],
    table: TableOptions,
    clock: Clock,
    stamp: str | None,
    bucket_mm: float | None,
    broken: list[Notice],
) -> tuple[list[Gauge], list[Notice], list[RowCount]]:
    """Join gauge files of any format by the gauges' names, and say how each was read."""
    read = partial(_read_file, table=table, clock=clock, stamp=stamp, bucket_mm=bucket_mm)
    files = read_each(paths, read, broken)
    logs = [log for file in files for log in file.logs]
    if not any(log.time_ns.size for log in logs):
        raise InputError(broken[-1] if broken else f"{paths[0]} holds no rain. Check the file.")
    notes = [note for file in files for note in file.notes]
    logs = _with_names(logs, notes)
    by_name = _by_name(logs)
    if moved := [name for name, own in by_name.items() if _is_in_several_places(own)]:
        numbered = any(not log.named for name in moved for log in by_name[name])
        notes.append(
            notices.note(
                Code.DETAILS_DISAGREE,
                f"{some(moved)} stood in several places, so gauges are told apart by position.",
            )
        )
        by_name = _by_name([_named_by_place(log, moved, numbered) for log in logs])
    for name, own in by_name.items():
        _refuse_two_gauges(name, own)
    gauges = [Gauge(name, *_place(own), own) for name, own in by_name.items()]
    if tables := [file.positions for file in files if len(file.positions)]:
        gauges = _placed(gauges, pd.concat(tables), notes)
    return gauges, notes, [file.counted for file in files]


def _read_file(
    path: Path, table: TableOptions, clock: Clock, stamp: str | None, bucket_mm: float | None
) -> GaugeFile:
    if holds_drops(path):
        raise AmbiguityError(f"{path} is a disdrometer's. Give it apart from the gauges.")
    if is_grib(path):
        raise not_a_point(path)
    if file_type(path) == "netcdf":
        return read_netcdf(path, table, stamp)
    return read_table(path, table, clock, stamp, bucket_mm)


def _as_rows(log: GaugeLog) -> Rows:
    """In mm/h where that is plain, since one file may give depths and another rates."""
    order = slice(None) if (np.diff(log.time_ns) >= 0).all() else np.argsort(log.time_ns)
    time_ns = to_the_second(log.time_ns[order])
    rows = Rows(time_ns, np.where(log.values < 0, np.nan, log.values)[order], of_rain=True)
    if rows.is_events or not log.is_depth:
        return rows
    return rows._replace(values=rows.values * 3600 / step_seconds(time_ns[rows.values == 0]))


def _with_names(logs: list[GaugeLog], notes: list[Notice]) -> list[GaugeLog]:
    """Files that name no gauge and no place are one gauge's, unless they cover the same time."""
    by_file = defaultdict(list)
    nameless = [log for log in logs if not log.name]
    for log in nameless if len({each.path for each in nameless}) > 1 else ():
        by_file[log.path].append(_as_rows(log))
    are_apart = _is_in_several_places(nameless)
    names = None if are_apart else names_by_file(by_file)
    if names:
        shown = some(dict.fromkeys(names.values()))
        text = f"The files cover the same time, so each is of a gauge of its own: {shown}."
        notes.append(notices.note(Code.DETAILS_ASSUMED, text))
    elif by_file and not are_apart:
        text = f"{count(len(by_file), 'file')} name no gauge, and are joined as one gauge's."
        notes.append(notices.note(Code.DETAILS_ASSUMED, text))
    return [
        log if log.name else replace(log, name=names[log.path] if names else ONLY_GAUGE)
        for log in logs
    ]


def _refuse_two_gauges(name: str, logs: list[GaugeLog]) -> None:
    if not logs[1:] or (pair := concurrent(list(map(_as_rows, logs)))) is None:
        return
    one, other = (logs[at].path for at in pair)
    if one == other:
        raise several_sensors(one, "gauge")
    raise AmbiguityError(
        f"{one} and {other} give different rain for {name!r} at the same time. If they are two "
        "gauges, give each a name of its own; if not, leave out one file."
    )


def _by_name(logs: list[GaugeLog]) -> dict[str, list[GaugeLog]]:
    found = defaultdict(list)
    for log in logs:
        found[log.name].append(log)
    return found


def _places(logs: list[GaugeLog]) -> list[tuple[float, float]]:
    every = ((log.latitude_deg, log.longitude_deg) for log in logs)
    return sorted({place for place in every if not np.isnan(place).any()})


def _place(logs: list[GaugeLog]) -> tuple[float, float]:
    return next(iter(_places(logs)), (np.nan, np.nan))


def _is_in_several_places(logs: list[GaugeLog]) -> bool:
    if len(places := _places(logs)) < 2:
        return False
    positions = position_km(*np.transpose(places))
    limit_km = _SAME_NAMED_PLACE_KM if logs[0].named else _SAME_PLACE_KM
    return bool(np.linalg.norm(positions - positions[0], axis=1).max() > limit_km)


def _named_by_place(log: GaugeLog, moved: list[str], numbered: bool) -> GaugeLog:
    """If files number their gauges in different orders, no number says which gauge it is."""
    place = f"{log.latitude_deg:.7g} {log.longitude_deg:.7g}"
    if not log.named:
        return replace(log, name=place) if numbered else log
    return replace(log, name=f"{log.name} at {place}") if log.name in moved else log


def _placed(gauges: list[Gauge], positions: pd.DataFrame, notes: list[Notice]) -> list[Gauge]:
    """A table of positions overrides the files. One row serves a lone gauge without a name."""
    places = {str(name).casefold(): tuple(place) for name, *place in positions.itertuples()}
    if len(places) == 1 and [gauge.name for gauge in gauges] == [ONLY_GAUGE]:
        places = {ONLY_GAUGE: next(iter(places.values()))}
    placed = []
    for gauge in gauges:
        own = (gauge.latitude_deg, gauge.longitude_deg)
        latitude_deg, longitude_deg = places.get(gauge.name.casefold(), own)
        placed.append(gauge._replace(latitude_deg=latitude_deg, longitude_deg=longitude_deg))
    if lacking := [gauge.name for gauge in placed if np.isnan(gauge.latitude_deg)]:
        notes.append(
            notices.warning(
                Code.POSITION_MISSING, f"the table of positions has no row for {some(lacking)}."
            )
        )
    return placed
