"""Gauges in tables: a column of rain, a column per gauge, a log of tips, or just positions."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Floats, Ints
from fadebench.readers.gauges.records import ONLY_GAUGE, GaugeFile, GaugeLog, gauge_stamp
from fadebench.readers.headings import headings
from fadebench.readers.meanings import Meaning, Strength, Unit, simplified
from fadebench.readers.rain import Stamp
from fadebench.readers.series import NS_PER_MINUTE, minute_sums, step_seconds
from fadebench.readers.tables.columns import Columns
from fadebench.readers.tables.headers import Meanings, is_ignored, mapped
from fadebench.readers.tables.logs import ONLY_LINK, TimedBlock, only, read_details, timed_blocks
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.readers.timestamps import Clock
from fadebench.readers.vocabulary import DEPTH_UNITS, GAUGE_LOGS, ROW_NUMBERS, STAMPS
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.text import some

_NAMING = ("link_id", "site", "latitude_deg", "longitude_deg")
_UNIT_AT_END = re.compile(r"(.+?)[\s_]*[(\[]([^)\]]*)[)\]]|(.+)[\s_](mm(?:/h|_h)?)")
_RAIN = ("rain", "tips")
_TELLING_ROWS = 10
_FAST_S, _MANY_ROWS = 5, 10_000


def read_table(
    path: Path, table: TableOptions, clock: Clock, stamp: str | None, bucket_mm: float | None
) -> GaugeFile:
    """Read a table of any length. `bucket_mm` is needed for tips that come without a depth."""
    if _holds_only_positions(path, table):
        rows, notes = read_details(path, table)
        names = rows.link_id if "link_id" in rows else rows.site
        return GaugeFile([], notes, rows.set_index(names)[["latitude_deg", "longitude_deg"]])
    notes = []
    blocks = timed_blocks(path, table, clock, notes, partial(_select, options=table), GAUGE_LOGS)
    logs = [log for block in blocks for log in _logs(block, path, gauge_stamp(stamp), bucket_mm)]
    if not logs:
        raise InputError(f"{path} has no row of data below its header.")
    return GaugeFile(logs, notes)


def _holds_only_positions(path: Path, table: TableOptions) -> bool:
    claims = (mapped(h, GAUGE_LOGS, table) or GAUGE_LOGS.plain(h) for h in headings(path, table))
    named = {meaning.name for meaning in claims if meaning}
    placed = {"latitude_deg", "longitude_deg"} <= named and named & {"link_id", "site"}
    return bool(placed) and not named & {*STAMPS, "rain"}


def _select(table: RawTable, claims: Meanings, options: TableOptions) -> Meanings:
    """The rain, or else the tips, or else each column of numbers as a gauge of its own."""
    claimed = [meaning for meaning in claims.values() if meaning.name in _RAIN]
    if claimed:
        surest = max(claimed, key=lambda meaning: (meaning.strength, meaning.name == "rain"))
        return only(surest.name, "caveat", *_NAMING)(table, claims)
    # A gauge may be called A or F, which are only weak claims to other quantities.
    numeric = [
        index
        for index, header in enumerate(table.headers)
        if (_name_and_unit(header)[1] or _is_unclaimed(claims.get(index)))
        and simplified(header) not in ROW_NUMBERS
        and not is_ignored(header, options)
        and _holds_numbers(table.columns[index])
    ]
    kept = {i: each for i, each in only(*_NAMING)(table, claims).items() if i not in numeric}
    units = {index: _name_and_unit(table.headers[index])[1] for index in numeric}
    with_unit = [index for index, unit in units.items() if unit]
    # Beside any other unit of rain, m/s is that of the wind.
    with_unit = [i for i, unit in units.items() if unit and unit.label != "m/s"] or with_unit
    bare = [index for index in numeric if not _UNIT_AT_END.fullmatch(table.headers[index])]
    if bare and not with_unit and "rain" not in GAUGE_LOGS.by_quantity(options.units):
        raise AmbiguityError(
            f"{table.origin}: it is unclear what {some(repr(table.headers[i]) for i in bare)} "
            "holds. For a column per gauge, give --unit rain=mm or --unit rain=mm/h. For a count "
            "of tips, give --column tips=HEADER and --bucket-mm. Or --ignore what is neither."
        )
    if not (with_unit or bare) and any(name.endswith("_dbm") for name, *_ in claims.values()):
        raise InputError(f"{table.origin}: no column gives the rain. Give --column rain=HEADER.")
    gauges = with_unit or bare
    return kept | {i: Meaning("rain", Strength.PLAIN, units[i], level=float(i)) for i in gauges}


def _is_unclaimed(claim: Meaning | None) -> bool:
    return claim is None or (
        claim.strength <= Strength.WEAK and claim.name not in (*_NAMING, *STAMPS)
    )


def _name_and_unit(header: str) -> tuple[str, Unit | None]:
    """'North (mm)' as the gauge's name and the unit of its rain."""
    found = _UNIT_AT_END.fullmatch(unicodedata.normalize("NFKC", header))
    unit = found and GAUGE_LOGS.quantities["rain"].units.get(simplified(found[2] or found[4] or ""))
    return (found[1] or found[3], unit) if found and unit else (header, None)


def _holds_numbers(column: pa.Array) -> bool:
    """An empty column counts too, since a gauge may be down for all of a block."""
    cells = column.slice(0, 1000).drop_null().cast(pa.string())
    return not len(cells) or pc.any(pc.match_substring_regex(cells, r"^\W*\d|^Na?N?$")).as_py()


def _logs(
    block: TimedBlock, path: Path, stamp: Stamp, bucket_mm: float | None
) -> Iterator[GaugeLog]:
    columns, caveats = block.columns, block.columns.get("caveat")
    series = [key for key in columns.values if key[0] == "rain"]
    for row_name, rows in block.by_name():
        named = row_name != ONLY_LINK
        blank = GaugeLog(
            name=row_name if named else ONLY_GAUGE,
            path=path,
            time_ns=block.time_ns[rows],
            values=np.empty(0),
            is_depth=True,
            stamp=stamp,
            latitude_deg=_first_known(columns.get("latitude_deg"), rows),
            longitude_deg=_first_known(columns.get("longitude_deg"), rows),
            caveats=() if caveats is None else tuple(caveats.categories),
        )
        if all((columns.values[key][rows] > 0).all() for key in columns.values if key[0] in _RAIN):
            _refuse_kinds_of_row(columns, rows, blank.time_ns)
        if not series:
            yield replace(blank, values=_tip_depths(columns, rows, bucket_mm))
        for key in series:
            unit = GAUGE_LOGS.quantities["rain"].unit(columns.units[key])
            log = replace(
                blank,
                values=columns.values[key][rows],
                is_depth=unit.label in DEPTH_UNITS,
                per_written=unit.times / unit.over,
            )
            if key[1] is not None and (len(series) > 1 or not named):  # A column per gauge.
                own = _name_and_unit(columns.headers[key])[0]
                log = replace(log, name=f"{row_name} {own}" if named else own)
            is_fast = rows.size > _MANY_ROWS and step_seconds(log.time_ns) < _FAST_S
            yield _by_minute(log) if is_fast else log


def _first_known(values: Floats | None, rows: Ints) -> float:
    known = pd.Series([] if values is None else values[rows], dtype=float).dropna()
    return float(known.iloc[0]) if len(known) else np.nan


def _tip_depths(columns: Columns, rows: Ints, bucket_mm: float | None) -> Floats:
    """A row is a tip, unless a column counts them."""
    if not bucket_mm:
        raise AmbiguityError(
            f"{columns.origin}: no column gives the rain. If it logs a bucket's tips, give their "
            "depth, as in --bucket-mm 0.2; otherwise give --column rain=HEADER."
        )
    if (counted := columns.get("tips")) is None:
        return np.full(rows.size, bucket_mm)
    tips = counted[rows]
    known = ~np.isnan(tips)
    rises = np.diff(tips[known], prepend=tips[known][:1] - 1)
    if rises.size >= _TELLING_ROWS and np.mean(rises == 1) > 0.9:  # An event logger numbers them.
        tips[known] = np.where(rises < 0, np.minimum(tips[known], 1), rises)
    return bucket_mm * tips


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
            "round times, as a logger's own do. Remove those, or give --column tips=HEADER."
        )
    for header, values in columns.own.items():
        if has_only_times and isinstance(values, np.ndarray) and _is_like_a_count(values[rows]):
            raise AmbiguityError(
                f"{columns.origin}: every row would count as one tip. If {header!r} counts them, "
                f"give --column 'tips={header}'; if not, --ignore it."
            )
        if isinstance(values, pd.Categorical) and len(kinds := values[rows].dropna().unique()) > 1:
            raise AmbiguityError(
                f"{columns.origin}: every row would count as a tip, but {header!r} differs between "
                f"them ({some(kinds, 3)}). If it names gauges, give --column 'gauge={header}'; if "
                "it does not matter, --ignore it. Otherwise remove the rows that are no tips."
            )


def _is_like_a_count(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(np.unique(known).size > 1 and not (known % 1).any() and 0 <= np.median(known) <= 3)


def _by_minute(log: GaugeLog) -> GaugeLog:
    """A year of rain that is logged beside a fast signal would not fit in memory row by row."""
    at_end = log.stamp.position == "end"
    sums = minute_sums((log.time_ns - at_end) // NS_PER_MINUTE + at_end, log.values)
    values = np.where(sums.known > 0, sums.total, np.nan) if log.is_depth else sums.mean
    return replace(log, time_ns=sums.minute * NS_PER_MINUTE, values=values)
