"""A campaign's tables: logs as blocks of stamped rows, and tables that describe links or gauges."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from fadebench.arrays import Ints
from fadebench.readers.files import Reading, read_note
from fadebench.readers.meanings import Vocabulary, simplified
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.headers import Meanings, Select
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.sources import read_tables, stream_tables
from fadebench.readers.tables.table import BadRowsError, Problem, RawTable, bad_row_count
from fadebench.readers.timestamps import NO_TIME, Clock, parse_stamps, with_dates
from fadebench.readers.vocabulary import DETAILS, ENDS, LOGS, STAMPS, TIME_ZONES
from fadebench.support import notices
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice, advice
from fadebench.support.text import count

ONLY_LINK = "link"
CHANNEL_MARK = ":"


class TimedBlock(NamedTuple):
    """Some consecutive rows of a log, their stamps, and the positions of those without a fault."""

    columns: Columns
    time_ns: Ints
    good_rows: Ints

    def by_name(self) -> list[tuple[str, Ints]]:
        """Each link's or gauge's name, with its good rows in time order."""
        names, rows = row_names(self.columns), self.good_rows
        code = np.zeros(self.time_ns.size, np.int8) if names is None else names.codes
        # A row with no name has the code -1, and so takes the last label.
        labels = [ONLY_LINK] if names is None else [*names.categories, ONLY_LINK]
        if (np.diff(self.time_ns[rows]) < 0).any() or np.diff(code[rows]).any():
            rows = rows[np.lexsort((self.time_ns[rows], code[rows]))]
        groups = np.split(rows, np.flatnonzero(np.diff(code[rows])) + 1)
        return [(labels[code[own[0]]], own) for own in groups]


def only(*quantities: str) -> Select:
    """Read these quantities and the stamps, and leave every other column alone."""

    def select(_: RawTable, claims: Meanings) -> Meanings:
        return {i: each for i, each in claims.items() if each.name in (*quantities, *STAMPS)}

    return select


def timed_blocks(
    path: Path,
    table: TableOptions,
    clock: Clock,
    notes: list[Notice],
    select: Select,
    vocabulary: Vocabulary = LOGS,
) -> Iterator[TimedBlock]:
    """Each block of a log. Bad rows raise at the end, so that one message lists them all."""
    problems: list[Problem] = []
    for block in stream_tables(path, vocabulary, table):
        columns = read_columns(block, vocabulary, table, select)
        headers = " ".join(columns.header(n) for n in STAMPS if columns.get(n) is not None)
        if not headers and "percent_time" in block.headers:
            raise InputError(
                f"{columns.origin} holds a curve, and this needs a series. Give the log itself, or "
                "the file of `fadebench rain --series`."
            )
        if not headers:
            raise InputError(
                f"{columns.origin}: no column gives the time. Give --column time=HEADER."
            )
        own_clock, warnings = clock.under(headers, columns.origin)
        warnings += _zone_column_warnings(columns, own_clock)
        time_ns = _stamps(columns, own_clock)
        problems += columns.problems
        said = (read_note(columns.origin, readings(columns, own_clock), columns.own), *warnings)
        notes += [note for note in (*said, *columns.notes) if note not in notes]
        good = np.arange(time_ns.size)
        if bad := [row for problem in columns.problems for row in problem.rows]:
            good = np.flatnonzero(~np.isin(columns.row_numbers, bad))
        if good.size:
            yield TimedBlock(columns, time_ns, good)
    if problems and not table.skip_bad_rows:
        raise BadRowsError(problems)
    if problems:
        notes.append(
            notices.note(
                Code.ROWS_SKIPPED, f"{path}: skipped {count(bad_row_count(problems), 'bad row')}."
            )
        )


def _zone_column_warnings(columns: Columns, clock: Clock) -> list[Notice]:
    return [
        notices.warning(
            Code.TIME_ZONE_ASSUMED,
            f"{columns.origin}: {header!r} is not used, and stamps were read in {clock.zone}. Give "
            f"their zone with {advice('--timezone')} or {advice('--rain-timezone')}, and drop the "
            f"column with {advice('--ignore')}.",
        )
        for header in columns.own
        if simplified(header) in TIME_ZONES
    ]


def readings(columns: Columns, clock: Clock | None = None) -> list[Reading]:
    """What each of a table's columns was taken for."""
    found = []
    for key, header in columns.headers.items():
        name, unit, assumed = key[0], columns.units[key], key in columns.assumed
        if name in STAMPS and clock is not None:
            is_last = name == "time" or columns.get("time") is None
            unit = f"{clock.zone} unless a stamp says otherwise" if is_last else ""
        elif name == "tilt_deg" or unit == "degrees":
            unit = ""
        if key not in columns.constant:
            found.append(Reading(header, name, unit, assumed))
    return found


def row_names(columns: Columns) -> pd.Categorical | None:
    """Each row's link and channel, or its gauge; None if the log names none."""
    names, channel = columns.get("link_id"), columns.get("channel")
    has_signal = any(name.endswith(("_dbm", "_db")) for name, _ in columns.values)
    if names is None and not has_signal:
        names = _gauge_names(columns)
    if channel is None:
        return names
    paths = ONLY_LINK if names is None else pd.Series(names).astype(str)
    return pd.Categorical(paths + CHANNEL_MARK + pd.Series(channel).astype(str))


def _gauge_names(columns: Columns) -> pd.Categorical | None:
    """A gauge without a name is known by its site, or else by its position."""
    place = [columns.get("latitude_deg"), columns.get("longitude_deg")]
    if columns.get("site") is not None or any(values is None for values in place):
        return columns.get("site")
    filled = [pd.Series(values).ffill() for values in place]
    codes, places = pd.MultiIndex.from_arrays(filled).factorize()
    return pd.Categorical.from_codes(codes, [f"{lat:.10g} {lon:.10g}" for lat, lon in places])


def _stamps(columns: Columns, clock: Clock) -> Ints:
    """Each row's time. One that cannot be read is recorded as a fault."""
    date, time = columns.get("date"), columns.get("time")
    if time is None:
        header, column = columns.header("date"), date
    else:
        header, column = columns.header("time"), time if date is None else with_dates(date, time)
    where = f"{columns.origin}, column {header!r}"
    stamps = parse_stamps(column, clock, where)
    local = clock.zone != "UTC"
    if local and (stamps == NO_TIME).any() and (names := row_names(columns)) is not None:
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


_WANTED = ("link_id", "channel", *DETAILS, *ENDS)


class Details(NamedTuple):
    """`rows` has whichever of a name, a channel, the `DETAILS` and the `ENDS` a table gives."""

    rows: pd.DataFrame
    notes: list[Notice]


def read_details(path: Path, table: TableOptions) -> Details:
    """Read every sheet of a table, under the same options as the logs beside it."""
    options = TableOptions(
        columns=table.columns,
        units=table.units,
        missing=table.missing,
        ignore=table.ignore,
        decimal=table.decimal,
        encoding=table.encoding,
    )
    frames, notes = [], []
    for sheet in read_tables(path, LOGS, options):
        found = read_columns(sheet, LOGS, options, _select)
        if found.problems and not table.skip_bad_rows:
            raise BadRowsError(found.problems)
        frame = pd.DataFrame({name: np.asarray(v) for (name, _), v in found.values.items()})
        if "link_id" in frame:  # As in any table, a blank name continues the link above.
            frame["link_id"] = frame.link_id.ffill()
        frames.append(frame)
        notes += [read_note(found.origin, readings(found), found.own), *found.notes]
        notes += [
            notices.note(Code.ROWS_SKIPPED, f"Skipped: {problem}") for problem in found.problems
        ]
    rows = pd.concat(frames, ignore_index=True)
    if rows.empty:
        raise InputError(f"{path} has no row of details below its header. Add some.")
    return Details(rows, notes)


def _select(_: RawTable, claims: Meanings) -> Meanings:
    return {index: meaning for index, meaning in claims.items() if meaning.name in _WANTED}
