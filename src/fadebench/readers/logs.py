"""Tables of time series, read a block at a time and reduced to minutes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from fadebench.arrays import Ints
from fadebench.errors import AmbiguityError, InputError
from fadebench.phrases import count
from fadebench.readers.log_words import DEPTH_UNITS, DETAILS, LOGS, WEATHER
from fadebench.readers.series import minute_sums, step_seconds, to_minutes
from fadebench.readers.signals import RawSignal, ReduceSignal, SignalMinutes
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.problems import BadRowsError, Problem, bad_row_count
from fadebench.readers.tables.sources import stream_tables
from fadebench.readers.timestamps import NO_TIME, Clock, parse_stamps, with_dates

ONLY_LINK = "link"
CHANNEL_MARK = ":"
_COUNT = "_n"  # Ends the name of the column that counts the samples in another's sum.


@dataclass(frozen=True, eq=False)
class Log:
    """A file by link (or gauge) and minute.

    `minutes` has `link_id`, `minute` and whichever of these the file gives: `rsl`, `loss`,
    `samples`, `spikes`, `rain_rate` (mm/h), `rain_amount` (mm) and the weather. `details`
    has the distinct descriptions of each link.
    """

    minutes: pd.DataFrame
    details: pd.DataFrame
    notes: list[str]


class TimedBlock(NamedTuple):
    """Some consecutive rows of a log, their stamps, and the positions of those without a fault."""

    columns: Columns
    time_ns: Ints
    good_rows: Ints


def read_log(
    path: Path, table: TableOptions, clock: Clock, reduce_signal: ReduceSignal | None = None
) -> Log:
    """Read a log of any length in bounded memory. Without `reduce_signal`, levels are left out."""
    sums, details, repeats = [], [], 0
    notes: list[str] = []
    for block in timed_blocks(path, table, clock, notes):
        rows_by_link, repeated = _split_by_link(block)
        repeats += repeated
        for name, rows in rows_by_link:
            sums.append(_sums_by_minute(block, rows, reduce_signal).assign(link_id=name))
            details += _descriptions(block.columns, name, rows)
    if not sums:
        raise InputError(f"{path} has no row of data below its header.")
    if repeats:
        notes.append(
            f"{path}: {count(repeats, 'stamp')} came twice. Exact repeats count once; "
            "others are averaged."
        )
    return Log(_means_by_minute(sums), pd.DataFrame(details).drop_duplicates(), notes)


def timed_blocks(
    path: Path, table: TableOptions, clock: Clock, notes: list[str]
) -> Iterator[TimedBlock]:
    """Each block of a log. Bad rows raise at the end, so that one message lists them all."""
    problems: list[Problem] = []
    for block in stream_tables(path, LOGS, table):
        columns = read_columns(block, LOGS, table)
        time_ns = _stamps(columns, clock)
        problems += columns.problems
        notes += [note for note in columns.notes if note not in notes]
        good = np.arange(time_ns.size)
        if bad := [row for problem in columns.problems for row in problem.rows]:
            good = np.flatnonzero(~np.isin(columns.row_numbers, bad))
        if good.size:
            yield TimedBlock(columns, time_ns, good)
    if problems and not table.skip_bad_rows:
        raise BadRowsError(problems)
    if problems:
        notes.append(f"{path}: skipped {count(bad_row_count(problems), 'bad row')}.")


def _gauge_names(columns: Columns) -> pd.Categorical | None:
    """A gauge without a name is known by its site, or else by its position."""
    place = [columns.get("latitude_deg"), columns.get("longitude_deg")]
    if columns.get("site") is not None or any(values is None for values in place):
        return columns.get("site")
    filled = [pd.Series(values).ffill() for values in place]
    codes, places = pd.MultiIndex.from_arrays(filled).factorize()
    return pd.Categorical.from_codes(codes, [f"{lat:.10g} {lon:.10g}" for lat, lon in places])


def _names(columns: Columns) -> pd.Categorical | None:
    """Each row's link and channel, or its gauge; None if the log names none."""
    names, channel = columns.get("link_id"), columns.get("channel")
    if names is None and columns.get("rsl_dbm") is None:
        names = _gauge_names(columns)
    if channel is None:
        return names
    paths = ONLY_LINK if names is None else pd.Series(names).astype(str)
    return pd.Categorical(paths + CHANNEL_MARK + pd.Series(channel).astype(str))


def _stamps(columns: Columns, clock: Clock) -> Ints:
    """Each row's time. One that cannot be read is recorded as a fault."""
    date, time = columns.get("date"), columns.get("time")
    if date is None and time is None:
        raise InputError(f"{columns.origin}: no column gives the time. Give --column time=HEADER.")
    if time is None:
        header, column = columns.header("date"), date
    else:
        header, column = columns.header("time"), time if date is None else with_dates(date, time)
    where = f"{columns.origin}, column {header!r}"
    stamps = parse_stamps(column, clock, where)
    local = clock.zone != "UTC"
    if local and (stamps == NO_TIME).any() and (names := _names(columns)) is not None:
        # Only a single link's order tells the two passes through a repeated hour apart.
        stamps = stamps.copy()
        for code in np.unique(names.codes[stamps == NO_TIME]):
            own = np.flatnonzero(names.codes == code)
            stamps[own] = parse_stamps(column.take(own), clock, where)
    if (unread := stamps == NO_TIME).any():
        cause = f"not a time, or not a unique one in {clock.zone}" if local else "not a time"
        typed = np.asarray(column.cast(pa.string()).to_pylist(), object)
        columns.fault(unread, header, cause, "Write it as 2021-02-01 13:05:00.", typed)
    return stamps


def _split_by_link(block: TimedBlock) -> tuple[list[tuple[str, Ints]], int]:
    """Each link's name with its rows in time order; and how many stamps came twice."""
    names = _names(block.columns)
    link = np.zeros(block.time_ns.size, np.int8) if names is None else names.codes
    # A row with no name has the code -1, and so takes the last label.
    labels = [ONLY_LINK] if names is None else [*names.categories, ONLY_LINK]
    rows, repeated = _in_order(block, link)
    groups = np.split(rows, np.flatnonzero(np.diff(link[rows])) + 1)
    return [(labels[link[own[0]]], own) for own in groups], repeated


def _in_order(block: TimedBlock, link: Ints) -> tuple[Ints, int]:
    """Rows by link and time, without exact repeats; and how many stamps came twice."""
    columns, time_ns, rows = block
    if ((np.diff(time_ns[rows]) > 0) & (np.diff(link[rows]) == 0)).all():
        return rows, 0
    rows = rows[np.lexsort((time_ns[rows], link[rows]))]
    same_stamp = (np.diff(time_ns[rows]) == 0) & (np.diff(link[rows]) == 0)
    same_row = same_stamp.copy()
    for values in columns.values.values():
        if isinstance(values, np.ndarray):
            before, after = values[rows[:-1]], values[rows[1:]]
            same_row &= (before == after) | (np.isnan(before) & np.isnan(after))
    repeated = int(same_stamp.sum())
    # A fast logger may stamp many samples alike. A slow one that does is logging several links.
    many_clash = repeated - same_row.sum() > max(rows.size / 10, 60)
    if many_clash and step_seconds(time_ns[rows]) >= 30:
        raise AmbiguityError(
            f"{columns.origin}: {count(repeated, 'stamp')} come twice with different values. If "
            "the rows are of several links or channels, give --column link=HEADER or --column "
            "channel=HEADER."
        )
    return rows[np.r_[True, ~same_row]], repeated


def _signal_sums(signal: SignalMinutes) -> dict[str, Any]:
    """Means turned back into sums, since a minute can straddle two blocks."""
    sums: dict[str, Any] = {}
    for name, means in (("rsl", signal.rsl_dbm), ("loss", signal.loss_db)):
        samples = np.where(np.isnan(means), np.nan, signal.samples)
        sums[name] = minute_sums(signal.minute, means * samples).total
        sums[name + _COUNT] = minute_sums(signal.minute, samples).total
    # Only the link's total matters, so the first minute carries it.
    sums["spikes"] = np.r_[signal.spikes, np.zeros(sums["rsl"].size - 1)]
    return sums


def _sums_by_minute(
    block: TimedBlock, rows: Ints, reduce_signal: ReduceSignal | None
) -> pd.DataFrame:
    """One link's rows as a sum and a count of each quantity in each minute."""
    columns = block.columns
    minute, step_s = to_minutes(block.time_ns[rows])
    sums: dict[str, Any] = {"minute": minute[np.diff(minute, prepend=minute[0] - 1) != 0]}
    rsl, tsl = columns.get("rsl_dbm"), columns.get("tsl_dbm")
    if rsl is not None and reduce_signal is not None:
        sent = None if tsl is None else tsl[rows]
        raw = RawSignal(minute, step_s, rsl[rows], sent, tsl_may_be_sparse=True)
        sums |= _signal_sums(reduce_signal(raw))
    rain_name = "rain_amount" if columns.unit("rain") in DEPTH_UNITS else "rain_rate"
    for quantity, name in (("rain", rain_name), *zip(WEATHER, WEATHER, strict=True)):
        if (values := columns.get(quantity)) is not None:
            _, sums[name], sums[name + _COUNT] = minute_sums(minute, values[rows])
    return pd.DataFrame(sums)


def _means_by_minute(sums: list[pd.DataFrame]) -> pd.DataFrame:
    minutes = pd.concat(sums).groupby(["link_id", "minute"]).sum()
    minutes["samples"] = minutes.get("rsl" + _COUNT, 1.0)
    for name in [column.removesuffix(_COUNT) for column in minutes if column.endswith(_COUNT)]:
        number = minutes.pop(name + _COUNT)
        # Depths within a minute add up; a slow gauge's repeated stamp must not double one.
        adds_up = name == "rain_amount" and number.median() > 1
        minutes[name] = (minutes[name] if adds_up else minutes[name] / number).where(number > 0)
    return minutes.reset_index()


def _descriptions(columns: Columns, name: str, rows: Ints) -> list[dict[str, Any]]:
    """Rows for `Log.details`. A few distinct values are enough to show that a detail changes."""
    path_id = name if columns.get("channel") is None else name.rpartition(CHANNEL_MARK)[0]
    has_tsl = float(columns.get("tsl_dbm") is not None)
    found = [{"link_id": name, "path_id": path_id, "has_tsl": has_tsl}]
    thinned = rows[:: rows.size // 10_000 + 1]
    for detail in DETAILS:
        if (values := columns.get(detail)) is not None:
            distinct = pd.unique(values[thinned])
            found += [{"link_id": name, detail: v} for v in distinct[pd.notna(distinct)][:3]]
    return found
