"""Gauges in tables: a column of rain, a column per gauge, a log of tips, or just positions."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.readers.gauges.records import GaugeFile, GaugeLog, gauge_stamp
from fadebench.readers.headings import headings
from fadebench.readers.meanings import Meaning, Strength
from fadebench.readers.rain import Stamp
from fadebench.readers.series import NS_PER_MINUTE, minute_sums, step_seconds
from fadebench.readers.tables.columns import Columns
from fadebench.readers.tables.headers import Meanings, mapped
from fadebench.readers.tables.logs import (
    UNIT_AT_END,
    TimedBlock,
    columns_of_sensors,
    for_reader,
    name_and_unit,
    only,
    read_details,
    timed_blocks,
)
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.readers.timestamps import Clock
from fadebench.readers.vocabulary import DEPTH_UNITS, GAUGE_LOGS, STAMPS, interval_end
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import RowCounter
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some

_NAMING = ("link_id", "site", "latitude_deg", "longitude_deg")
_RAIN = ("rain", "tips")
_TELLING_ROWS = 10
_FAST_S, _MANY_ROWS = 5, 10_000


def read_table(
    path: Path, table: TableOptions, clock: Clock, stamp: str | None, bucket_mm: float | None
) -> GaugeFile:
    """Read a table of any length. `bucket_mm` is needed for tips that come without a depth."""
    if _holds_only_positions(path, table):
        rows, notes, counted = read_details(path, table)
        names = rows.link_id if "link_id" in rows else rows.site
        positions = rows.set_index(names)[["latitude_deg", "longitude_deg"]]
        return GaugeFile([], notes, counted, positions)
    notes, counter, table = [], RowCounter(str(path)), for_reader(table, *_RAIN)
    logs: list[GaugeLog] = []
    select = partial(_select, options=table)
    for block in timed_blocks(path, table, clock, notes, counter, select, GAUGE_LOGS):
        notes += [text for text in _unused_rain_warning(block.columns) if text not in notes]
        for name, rows in block.by_name():
            blank = _blank_log(block, name, rows, path, gauge_stamp(stamp or block.stamp))
            logs += _logs(block, rows, replace(blank, part=len(logs)), bucket_mm)
            counter.used += rows.size
    if not logs:
        raise InputError(f"{path} has no row of data below its header.")
    return GaugeFile(logs, notes, counter.finished())


def _holds_only_positions(path: Path, table: TableOptions) -> bool:
    # A list of gauges may say when each started and ended.
    headers = [header for header in headings(path, table) if not _is_an_end_in_time(header, table)]
    claims = (mapped(h, GAUGE_LOGS, table) or GAUGE_LOGS.plain(h) for h in headers)
    named = {meaning.name for meaning in claims if meaning}
    placed = {"latitude_deg", "longitude_deg"} <= named and named & {"link_id", "site"}
    return bool(placed) and not named & {*STAMPS, "rain"}


def _is_an_end_in_time(header: str, table: TableOptions) -> bool:
    meaning = None if mapped(header, GAUGE_LOGS, table) else GAUGE_LOGS.plain(header)
    return bool(meaning and meaning.name in STAMPS and interval_end(header))


def _select(table: RawTable, claims: Meanings, options: TableOptions) -> Meanings:
    """The rain, or else the tips, or else each column of numbers as a gauge of its own."""
    units = columns_of_sensors(table, claims, options, "rain")
    numeric, with_unit = list(units), [index for index, unit in units.items() if unit]
    naming = [*_NAMING, *("channel" for m in claims.values() if _is_mapped(m, "channel"))]
    claimed = [
        meaning
        for index, meaning in claims.items()
        if meaning.name in _RAIN
        and not (len(with_unit) > 1 and index in with_unit and _is_a_name(table, index, meaning))
    ]
    if claimed:
        surest = max(claimed, key=lambda meaning: (meaning.strength, meaning.name == "rain"))
        return only(surest.name, "caveat", *naming)(table, claims)
    others = {index: meaning for index, meaning in claims.items() if index not in numeric}
    kept = only(*naming)(table, others)
    # Beside any other unit of rain, m/s is that of the wind.
    with_unit = [i for i, unit in units.items() if unit and unit.label != "m/s"] or with_unit
    bare = [index for index in numeric if not UNIT_AT_END.fullmatch(table.headers[index])]
    if bare and not with_unit and "rain" not in GAUGE_LOGS.by_quantity(options.units):
        raise AmbiguityError(
            f"{table.origin}: it is unclear what {some(repr(table.headers[i]) for i in bare)} "
            f"holds. For a column per gauge, give {advice('--unit rain=mm')} or "
            f"{advice('--unit rain=mm/h')}. For a count of tips, give "
            f"{advice('--column tips=HEADER')} and {advice('--bucket-mm')}. Or "
            f"{advice('--ignore')} what is neither."
        )
    if not (with_unit or bare) and any(name.endswith("_dbm") for name, *_ in claims.values()):
        raise InputError(
            f"{table.origin}: no column gives the rain. Give {advice('--column rain=HEADER')}."
        )
    gauges = with_unit or bare
    return kept | {i: Meaning("rain", Strength.PLAIN, units[i], level=float(i)) for i in gauges}


def _is_mapped(meaning: Meaning, name: str) -> bool:
    return (meaning.name, meaning.strength) == (name, Strength.MAPPED)


def _is_a_name(table: RawTable, index: int, meaning: Meaning) -> bool:
    """Whether a header such as 'R (mm)' or 'Tips (mm)', among others like it, names a gauge."""
    word = GAUGE_LOGS.plain(name_and_unit(table.headers[index], "rain")[0])
    says_rain = word and word.name == "rain" and (word.strength > Strength.WEAK or word.unit)
    return meaning.strength < Strength.MAPPED and not says_rain


def _unused_rain_warning(columns: Columns) -> list[Notice]:
    """Beside 'Rain (mm)', 'North (mm)' may be another gauge, or else snow or evaporation."""
    unit = columns.unit("rain")
    alike = [
        header
        for header, values in columns.own.items()
        if isinstance(values, np.ndarray)
        and (own := name_and_unit(header, "rain")[1]) is not None
        and own.label == unit
    ]
    if not alike:
        return []
    chosen = advice(f"--column 'rain={alike[0]}'")
    text = (
        f"{columns.origin}: {some(map(repr, alike))} is in {unit} too, and is not used. If it is "
        f"another gauge, read it with {chosen}; if not, drop it with {advice('--ignore')}."
    )
    return [notices.warning(Code.COLUMN_UNUSED, text)]


def _blank_log(
    block: TimedBlock, name: str | None, rows: Ints, path: Path, stamp: Stamp
) -> GaugeLog:
    """All but the values of the log in some rows."""
    columns, caveats = block.columns, block.columns.get("caveat")
    return GaugeLog(
        name=name or "",
        path=path,
        time_ns=block.time_ns[rows],
        values=np.empty(0),
        is_depth=True,
        stamp=stamp,
        latitude_deg=_first_known(columns.get("latitude_deg"), rows),
        longitude_deg=_first_known(columns.get("longitude_deg"), rows),
        caveats=() if caveats is None else tuple(caveats.categories),
        download=download if (download := block.downloads(rows)).any() else 0,
    )


def _logs(
    block: TimedBlock, rows: Ints, blank: GaugeLog, bucket_mm: float | None
) -> list[GaugeLog]:
    """The log of each gauge that has a column in some rows."""
    columns, logs = block.columns, []
    series = [key for key in columns.values if key[0] == "rain"]
    if all((columns.values[key][rows] > 0).all() for key in columns.values if key[0] in _RAIN):
        _refuse_kinds_of_row(columns, rows, blank.time_ns)
    if not series:
        depth_mm = np.zeros(block.time_ns.size)
        depth_mm[rows] = _tip_depths(columns, rows, bucket_mm)
        block.refuse_several(rows, depth_mm, of_rain=True)
        return [replace(blank, values=depth_mm[rows])]
    block.refuse_several(rows, columns.values[series[0]], of_rain=True)
    for key in series:
        unit = GAUGE_LOGS.quantities["rain"].unit(columns.units[key])
        log = replace(
            blank,
            values=columns.values[key][rows],
            is_depth=unit.label in DEPTH_UNITS,
            per_written=unit.times / unit.over,
        )
        if key[1] is not None and (len(series) > 1 or not blank.name):  # A column per gauge.
            own = name_and_unit(columns.headers[key], "rain")[0]
            log = replace(log, name=f"{blank.name} {own}".lstrip())
        is_fast = rows.size > _MANY_ROWS and step_seconds(log.time_ns) < _FAST_S
        logs.append(_by_minute(log) if is_fast else log)
    return logs


def _first_known(values: Floats | None, rows: Ints) -> float:
    known = pd.Series([] if values is None else values[rows], dtype=float).dropna()
    return float(known.iloc[0]) if len(known) else np.nan


def _tip_depths(columns: Columns, rows: Ints, bucket_mm: float | None) -> Floats:
    """A row is a tip, unless a column counts them."""
    if not bucket_mm:
        raise AmbiguityError(
            f"{columns.origin}: no column gives the rain. If it logs a bucket's tips, give their "
            f"depth, as in {advice('--bucket-mm 0.2')}; otherwise give "
            f"{advice('--column rain=HEADER')}."
        )
    if (counted := columns.get("tips")) is None:
        return np.full(rows.size, bucket_mm)
    tips = counted[rows]
    known = ~np.isnan(tips)
    if _is_running_count(tips):  # Its other rows, as of the temperature, show that it was running.
        rises = np.diff(tips[known], prepend=np.inf)
        tips[known] = np.where(rises < 0, np.minimum(tips[known], 1), rises)
        tips[~known] = 0
    return bucket_mm * tips


def _is_running_count(values: Floats) -> bool:
    """An event logger numbers its tips, from an opening row of 0."""
    rises = np.diff(values[~np.isnan(values)])
    return bool(rises.size >= _TELLING_ROWS - 1 and np.mean(rises == 1) > 0.9)


def _refuse_kinds_of_row(columns: Columns, rows: Ints, time_ns: Ints) -> None:
    """Where every row counts as rain, stop at any sign that some are something else."""
    has_only_times = not any(name in _RAIN for name, _ in columns.values)
    on_the_beat = time_ns % (10 * NS_PER_MINUTE) == 0
    # By chance, one tip in 600 falls on such a second.
    if (
        has_only_times
        and on_the_beat.sum() > 10 + 0.02 * rows.size
        and (time_ns % NS_PER_MINUTE).any()
    ):
        raise AmbiguityError(
            f"{columns.origin}: every row would count as a tip, but {on_the_beat.sum():,} come at "
            "round times, as a logger's own do. Remove those, or give "
            f"{advice('--column tips=HEADER')}."
        )
    numbers = {h: v[rows] for h, v in columns.own.items() if isinstance(v, np.ndarray)}
    for header, values in numbers.items() if has_only_times else ():
        if _is_like_a_count(values) or (_is_running_count(values) and np.isnan(values).any()):
            as_tips = advice(f"--column 'tips={header}'")
            raise AmbiguityError(
                f"{columns.origin}: every row would count as one tip. If {header!r} counts them, "
                f"give {as_tips}; if not, {advice('--ignore')} it."
            )
    for header, values in numbers.items() if has_only_times else ():
        is_empty = np.isnan(values)
        if min(is_empty.sum(), (~is_empty).sum()) >= _TELLING_ROWS:
            ignore_it = advice(f"--ignore '{header}'")
            raise AmbiguityError(
                f"{columns.origin}: every row would count as a tip, but only some give {header!r}, "
                "as a logger's own rows do. Remove the rows that are no tips; if all are, give "
                f"{ignore_it}."
            )
    for header, values in columns.own.items():
        if isinstance(values, pd.Categorical) and len(kinds := values[rows].dropna().unique()) > 1:
            as_gauges = advice(f"--column 'gauge={header}'")
            raise AmbiguityError(
                f"{columns.origin}: every row would count as a tip, but {header!r} differs between "
                f"them ({some(kinds, 3)}). If it names gauges, give {as_gauges}; if it does not "
                f"matter, {advice('--ignore')} it. Otherwise remove the rows that are no tips."
            )


def _is_like_a_count(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(np.unique(known).size > 1 and not (known % 1).any() and 0 <= np.median(known) <= 3)


def _by_minute(log: GaugeLog) -> GaugeLog:
    """A year of rain that is logged beside a fast signal would not fit in memory row by row."""
    at_end = log.stamp.position == "end"
    minute = (log.time_ns - at_end) // NS_PER_MINUTE + at_end
    sums = minute_sums(minute, log.values)
    rows = np.diff(np.searchsorted(minute, sums.minute), append=minute.size)
    values = np.where(sums.known > 0, sums.total, np.nan) if log.is_depth else sums.mean
    return replace(log, time_ns=sums.minute * NS_PER_MINUTE, values=values, download=0, rows=rows)
