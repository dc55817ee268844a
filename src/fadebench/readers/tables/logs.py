"""A campaign's tables: logs as blocks of stamped rows, and tables that describe links or gauges."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Floats, Ints
from fadebench.readers import identity
from fadebench.readers.files import Reading, read_note
from fadebench.readers.meanings import Strength, Unit, Vocabulary, simplified
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE
from fadebench.readers.tables import stamp_columns
from fadebench.readers.tables.columns import Columns, read_columns
from fadebench.readers.tables.headers import Meanings, Select, is_ignored, mapped, same_header
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.sources import read_tables, stream_tables
from fadebench.readers.tables.table import BadRowsError, Problem, RawTable, bad_row_count
from fadebench.readers.timestamps import NO_TIME, Clock, joined_stamps, parse_stamps, zone_advice
from fadebench.readers.vocabulary import (
    DETAILS,
    ENDS,
    IDENTITIES,
    LOGS,
    ROW_NUMBERS,
    STAMP_PARTS,
    STAMPS,
    TIME_ZONES,
    interval_end,
)
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, RowCounter
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

ONLY_LINK = "link"
CHANNEL_MARK = ":"
_PLACES = ("site", "latitude_deg", "longitude_deg", *ENDS)
_LONGEST_POLL_NS = 15 * NS_PER_MINUTE  # A network's links are all read within this time.
_TELLING_ROWS = 10


class TimedBlock(NamedTuple):
    """Some consecutive rows of a log, their stamps, and the positions of those without a fault."""

    columns: Columns
    time_ns: Ints
    good_rows: Ints

    @property
    def stamp(self) -> str | None:
        """'start' or 'end', if the header says which end of its interval a stamp marks."""
        headers = [self.columns.header(n) for n in STAMPS if self.columns.get(n) is not None]
        return next(filter(None, map(interval_end, headers)), None)

    def by_name(self) -> list[tuple[str | None, Ints]]:
        """Each link's or gauge's name, or None, with its good rows in time order."""
        names, rows = row_names(self.columns), self.good_rows
        code = np.zeros(self.time_ns.size, np.int8) if names is None else names.codes
        # A row with no name has the code -1, and so takes the last label.
        labels = [None] if names is None else [*names.categories, None]
        if (np.diff(self.time_ns[rows]) < 0).any() or np.diff(code[rows]).any():
            rows = rows[np.lexsort((self.time_ns[rows], code[rows]))]
        groups = np.split(rows, np.flatnonzero(np.diff(code[rows])) + 1)
        return [(labels[code[own[0]]], own) for own in groups]

    def downloads(self, rows: Ints) -> Ints:
        """For one sensor's rows in time order, the stretch of the file that each came from."""
        if (np.diff(rows) > 0).all():
            return np.zeros(rows.size, int)
        in_file = np.sort(rows)
        return identity.downloads(self.time_ns[in_file])[np.searchsorted(in_file, rows)]

    def refuse_several(self, rows: Ints, values: Floats, *, of_rain: bool) -> None:
        """Stop if the rows of one name, in time order, are those of several links or gauges."""
        columns, noun = self.columns, "gauge" if of_rain else "link"
        series = identity.Rows(self.time_ns[rows], values[rows], of_rain)
        names = columns.get("link_id")
        has_names = names is not None and len(names.categories) > 1
        details = {columns.header(n): v for n in _PLACES if (v := columns.get(n)) is not None}
        for header, column in (details | columns.own).items():
            labels = column[rows]
            found = pd.Series(labels)
            is_named = simplified(header) in IDENTITIES and 1 < found.nunique() <= rows.size / 2
            if is_named or identity.are_parted(series, labels, names_something=header in details):
                quantity = "channel" if has_names else noun
                shown = (
                    f"{v:.10g}" if isinstance(v, float) else v for v in found.dropna().unique()
                )
                as_names = advice(f"--column '{quantity}={header}'")
                ignore_it = advice(f"--ignore '{header}'")
                raise AmbiguityError(
                    f"{columns.origin}: {header!r} splits the rows into series of their own "
                    f"({some(shown, 3)}). If those are different {noun}s, give {as_names}. If they "
                    f"are one {noun}'s, give {ignore_it}."
                )
        takes_turns = not (of_rain or has_names) and identity.takes_turns(series.values)
        if takes_turns or identity.are_mixed(series, self.downloads(rows)):
            raise several_sensors(columns.origin, noun)


def several_sensors(origin: object, noun: str) -> AmbiguityError:
    """The error for rows of several links or gauges that nothing tells apart."""
    return AmbiguityError(
        f"{origin}: the same time comes twice with different values, as in the rows of several "
        f"{noun}s. If a column tells them apart, give {advice(f'--column {noun}=HEADER')} or "
        f"{advice('--column channel=HEADER')}. Otherwise add a {noun.capitalize()} column, or give "
        "each its own file."
    )


def only(*quantities: str) -> Select:
    """Read these quantities and the stamps, and leave every other column alone."""

    def select(_: RawTable, claims: Meanings) -> Meanings:
        wanted = {*quantities, *stamp_quantities(claims)}
        return {index: meaning for index, meaning in claims.items() if meaning.name in wanted}

    return select


def stamp_quantities(claims: Meanings) -> set[str]:
    """Those that make up a log's stamps. Beside a whole stamp, 'Min' is something else."""
    found = {meaning.name for meaning in claims.values()}
    needed = set(STAMPS)
    if "year" in found and "date" in found:
        needed |= {"year", "month"}
    elif "day_of_year" in found:
        needed |= {"year", "day_of_year"}
    is_whole = any(m.name == "time" and m.strength in _NAMED_AS_TIME for m in claims.values())
    if found & {"date", "day_of_year"} and not is_whole:
        needed |= {"minute", "second"}
    return needed


_NAMED_AS_TIME = (Strength.PLAIN, Strength.EXACT)


def for_reader(table: TableOptions, *own: str) -> TableOptions:
    """One run's options serve all its files. If they give a header two meanings, keep our own."""
    ours = [str(h) for key, h in table.columns.items() if LOGS.quantity(key).name in own]
    kept = {
        key: header
        for key, header in table.columns.items()
        if LOGS.quantity(key).name in own or not any(same_header(header, each) for each in ours)
    }
    return replace(table, columns=kept)


def holds_numbers(column: pa.Array) -> bool:
    """An empty column counts too, since a sensor may be down for all of a block."""
    cells = column.slice(0, 1000).drop_null().cast(pa.string())
    return not len(cells) or pc.any(pc.match_substring_regex(cells, r"^\W*\d|^Na?N?$")).as_py()


def columns_of_sensors(
    table: RawTable, claims: Meanings, options: TableOptions, quantity: str
) -> dict[int, Unit | None]:
    """The columns of numbers that could each be a sensor's, with any unit in their headers.

    A sensor may be called A or F, which are only weak claims to other quantities.
    """
    taken = ("link_id", *_PLACES, *stamp_quantities(claims))
    found = {}
    for index, header in enumerate(table.headers):
        unit, claim = name_and_unit(header, quantity)[1], claims.get(index)
        is_free = claim is None or (claim.strength <= Strength.WEAK and claim.name not in taken)
        is_wanted = simplified(header) not in ROW_NUMBERS and not is_ignored(header, options)
        if (unit or is_free) and is_wanted and holds_numbers(table.columns[index]):
            found[index] = unit
    return found


UNIT_AT_END = re.compile(r"(.+?)[\s_]*[(\[]([^)\]]*)[)\]]|(.+)[\s_](mm(?:/h|_h)?|dBm)")


def name_and_unit(header: str, quantity: str) -> tuple[str, Unit | None]:
    """'North (mm)' as a sensor's name and a unit of the quantity."""
    found = UNIT_AT_END.fullmatch(unicodedata.normalize("NFKC", header))
    unit = found and LOGS.quantities[quantity].units.get(simplified(found[2] or found[4] or ""))
    return (found[1] or found[3], unit) if found and unit else (header, None)


def timed_blocks(
    path: Path,
    table: TableOptions,
    clock: Clock,
    notes: list[Notice],
    counter: RowCounter,
    select: Select,
    vocabulary: Vocabulary = LOGS,
) -> Iterator[TimedBlock]:
    """Each block of a log. Bad rows raise at the end, so that one message lists them all.

    `counter` gets the rows that are read and those that are not yielded. The caller adds the rest.
    """
    problems: list[Problem] = []
    for block in stream_tables(path, vocabulary, table):
        columns = read_columns(block, vocabulary, table, partial(_select_in_log, select=select))
        headers = " ".join(columns.header(n) for n in STAMPS if columns.get(n) is not None)
        if not headers and "percent_time" in block.headers:
            writer = advice("`fadebench rain --series`", in_python="`rain_statistics(series=...)`")
            raise InputError(
                f"{columns.origin} holds a curve, and this needs a series. Give the log itself, or "
                f"the file of {writer}."
            )
        if not headers and columns.get("day_of_year") is None:
            raise InputError(
                f"{columns.origin}: no column gives the time. Give "
                f"{advice('--column time=HEADER')}."
            )
        own_clock, warnings = clock.under(headers, columns.origin)
        warnings += _zone_column_warnings(columns, own_clock)
        time_ns = _stamps(columns, own_clock)
        _without_row_numbers(columns, time_ns, table)
        problems += columns.problems
        said = (read_note(columns.origin, readings(columns, own_clock), columns.own), *warnings)
        notes += [note for note in (*said, *columns.notes) if note not in notes]
        good = np.arange(time_ns.size)
        if bad := [row for problem in columns.problems for row in problem.rows]:
            good = np.flatnonzero(~np.isin(columns.row_numbers, bad))
        _count(columns, counter)
        counter.left_out[Reason.BAD] += time_ns.size - good.size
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


def _count(columns: Columns, counter: RowCounter) -> None:
    """Add all that a table stands for, and those of its rows that are no data."""
    unread_sheets = sum(each.read for each in columns.counts)
    counter.read += columns.extent.rows + unread_sheets
    counter.left_out.update(columns.extent.left_out)
    counter.left_out.update({reason: rows.size for reason, rows in columns.left_out.items()})
    counter.left_out[Reason.SHEET] += unread_sheets


def _select_in_log(table: RawTable, claims: Meanings, select: Select) -> Meanings:
    """What `select` keeps, with one column for the name and for each part of the stamp."""
    claims = stamp_columns.without_needless_ends(table.headers, claims)
    claims = stamp_columns.with_format_letters(table, claims)
    return stamp_columns.with_one_end(table.headers, select(table, _with_one_name(table, claims)))


def _with_one_name(table: RawTable, claims: Meanings) -> Meanings:
    """A logger's RECORD numbers its rows. So does an id that never repeats, beside a name."""
    weak = [i for i, m in claims.items() if m.name == "link_id" and m.strength <= Strength.WEAK]
    for index in weak:
        column = table.columns[index]
        is_record = simplified(table.headers[index].partition("(")[0]) in ROW_NUMBERS
        never_repeats = len(weak) > 1 and pc.count_distinct(column).as_py() > 0.9 * len(column)
        if (is_record or never_repeats) and holds_numbers(column):
            claims = {other: meaning for other, meaning in claims.items() if other != index}
    return claims


def _without_row_numbers(columns: Columns, time_ns: Ints, table: TableOptions) -> None:
    """A column that gives each moment a name of its own names no sensor."""
    names, known = row_names(columns), time_ns != NO_TIME
    if names is None or len(names.categories) < max(_TELLING_ROWS, time_ns.size / 10):
        return
    moments = pd.Series(time_ns[known]).groupby(names.codes[known]).nunique()
    if not known.any() or moments.mean() > 1.1 or np.ptp(time_ns[known]) <= _LONGEST_POLL_NS:
        return
    naming = [n for n in ("link_id", "channel", *_PLACES) if columns.get(n) is not None]
    key = (max(naming, key=lambda name: pd.Series(columns.get(name)).nunique()), None)
    header = columns.headers[key]
    is_given, meaning = mapped(header, LOGS, table) is not None, LOGS.plain(header)
    # A file may hold one poll of a network of gauges, which report at any time within the hour.
    number = pd.to_numeric(pd.Series(np.asarray(names)[known]), errors="coerce")
    counts_up = number.rank().corr(pd.Series(time_ns[known]).rank()) > 0.99
    if not (counts_up or np.ptp(time_ns[known]) > MINUTES_PER_DAY * NS_PER_MINUTE):
        return
    if is_given or key[0] != "link_id" or (meaning and meaning.strength > Strength.WEAK):
        ignore_it = advice(f"--ignore '{header}'")
        fix = f"Leave out its {advice('--column')}." if is_given else f"Give {ignore_it}."
        raise AmbiguityError(
            f"{columns.origin}: {header!r} differs in every row ({some(names.categories, 3)}), so "
            f"it cannot tell which link or gauge a row is of. {fix}"
        )
    del columns.values[key], columns.headers[key]
    columns.own[header] = np.arange(time_ns.size, dtype=float)


def _zone_column_warnings(columns: Columns, clock: Clock) -> list[Notice]:
    return [
        notices.warning(
            Code.TIME_ZONE_ASSUMED,
            f"{columns.origin}: {header!r} is not used, and stamps were read in {clock.zone}. Give "
            f"their zone with {zone_advice()}, and drop the column with {advice('--ignore')}.",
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
    parts = {name: v for name in (*STAMPS, *STAMP_PARTS) if (v := columns.get(name)) is not None}
    header, column = columns.header(next(iter(parts))), joined_stamps(parts)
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
        fix = "Write it as 2021-02-01 13:05:00."
        if unread.all():
            fix += (
                f" For a stamp in parts, give {advice('--column year=HEADER')}, month, day, hour "
                "and minute."
            )
        columns.fault(unread, header, cause, fix, typed)
    return stamps


_WANTED = ("link_id", "channel", *DETAILS, *ENDS)


class Details(NamedTuple):
    """`rows` has whichever of a name, a channel, the `DETAILS` and the `ENDS` a table gives."""

    rows: pd.DataFrame
    notes: list[Notice]
    counted: RowCount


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
    frames, notes, counter = [], [], RowCounter(str(path))
    for sheet in read_tables(path, LOGS, options):
        found = read_columns(sheet, LOGS, options, _select)
        if found.problems and not table.skip_bad_rows:
            raise BadRowsError(found.problems)
        frame = pd.DataFrame({name: np.asarray(v) for (name, _), v in found.values.items()})
        if "link_id" in frame:  # As in any table, a blank name continues the link above.
            frame["link_id"] = frame.link_id.ffill()
        is_bad = np.isin(found.row_numbers, [row for each in found.problems for row in each.rows])
        frames.append(frame[~is_bad])
        _count(found, counter)
        counter.left_out[Reason.BAD] += int(is_bad.sum())
        notes += [read_note(found.origin, readings(found), found.own), *found.notes]
        notes += [
            notices.note(Code.ROWS_SKIPPED, f"Skipped: {problem}") for problem in found.problems
        ]
    rows = pd.concat(frames, ignore_index=True)
    if rows.empty:
        raise InputError(f"{path} has no row of details below its header. Add some.")
    counter.used = len(rows)
    return Details(rows, notes, counter.finished())


def _select(_: RawTable, claims: Meanings) -> Meanings:
    return {index: meaning for index, meaning in claims.items() if meaning.name in _WANTED}
