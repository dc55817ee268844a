"""Logs of signals and weather, read a block at a time and reduced to minutes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Floats, Ints
from fadebench.readers.identity import Rows, concurrent
from fadebench.readers.meanings import Meaning, Strength
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE, minute_sums, to_minutes
from fadebench.readers.signals import samples as signals
from fadebench.readers.signals.samples import ReduceSignal, SignalMinutes
from fadebench.readers.tables.columns import Columns
from fadebench.readers.tables.headers import Meanings, is_ignored
from fadebench.readers.tables.logs import (
    CHANNEL_MARK,
    ONLY_LINK,
    TimedBlock,
    columns_of_sensors,
    for_reader,
    holds_numbers,
    name_and_unit,
    only,
    several_sensors,
    timed_blocks,
)
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.readers.timestamps import Clock
from fadebench.readers.vocabulary import (
    DEPTH_UNITS,
    DETAILS,
    ENDS,
    LIKE_A_LEVEL,
    LIKE_A_STATUS,
    LIKE_A_TRANSMIT_LEVEL,
    LOGS,
    WEATHER,
)
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, RowCounter
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

_COUNT = "_n"  # Ends the name of the column that counts the samples in another's sum.
Sums = dict[str, Any]  # A link's `minute`, and for each the sum and the count of each quantity.
_MOST_QUANTITIES = 100  # A column with more distinct cells names something else.
_FOLLOWS_FADES = 0.3  # A column that correlates this well with the fades may be power control.


class AuxiliaryColumns(NamedTuple):
    """Whether a signal log's own rain and weather are wanted. Other files may give them."""

    rain: bool = True
    weather: bool = True


@dataclass(frozen=True, eq=False)
class Log:
    """A file by link and minute.

    `minutes` has `link_id`, `minute` and whichever of these the file gives: `rsl`, `loss`,
    `rsl_max`, `least_loss`, `samples`, `spikes`, `zeros`, `rain_rate` (mm/h), `rain_amount` (mm)
    and the weather. `details` has the distinct descriptions of each link, of how its signal was
    logged, and of its `rows`.
    """

    minutes: pd.DataFrame
    details: pd.DataFrame
    notes: list[Notice]
    counted: RowCount


def read_signal_log(
    path: Path,
    table: TableOptions,
    clock: Clock,
    reduce_signal: ReduceSignal,
    auxiliary: AuxiliaryColumns,
    *,
    every_minute: bool = False,
) -> Log:
    """Read a log of any length in bounded memory.

    A log of extremes that turns out to have a row for `every_minute` is begun again, since its
    means or samples are then the better choice.
    """
    sums: dict[str, list[Sums]] = defaultdict(list)
    details, repeats, counter = [], 0, RowCounter(str(path))
    notes: list[Notice] = []
    suspects: list[str] = []
    table = signals.for_both_extremes(for_reader(table, *signals.EVERY_SIGNAL))
    select = partial(_select, auxiliary=auxiliary, options=table, every_minute=every_minute)
    for whole in timed_blocks(path, table, clock, notes, counter, select):
        if not (every_minute or sums) and _has_extremes_every_minute(whole):
            return read_signal_log(path, table, clock, reduce_signal, auxiliary, every_minute=True)
        notes += [text for text in _status_warnings(whole.columns) if text not in notes]
        is_used, is_repeat = np.zeros((2, whole.time_ns.size), bool)
        for block in _by_column(whole):
            columns = block.columns
            found = {name: v for name in signals.SIGNALS if (v := columns.get(name)) is not None}
            units = {n: "" if (n, None) in columns.assumed else str(columns.unit(n)) for n in found}
            signals.refuse_unscaled(found, units, columns.origin)
            for given_name, rows in block.by_name():
                block.refuse_several(rows, next(iter(found.values())), of_rain=False)
                name, kept = given_name or ONLY_LINK, _without_exact_repeats(block, rows)
                _refuse_daily_extremes(block, kept)
                repeats += int(np.count_nonzero(np.diff(block.time_ns[rows]) == 0))
                is_repeat[rows], is_used[kept] = True, True
                sums[name].append(_sums_by_minute(block, kept, reduce_signal))
                details += _descriptions(block, name, kept, table)
                suspects += _like_a_transmit_level(columns, kept)
        counter.used += int(is_used.sum())
        counter.left_out[Reason.REPEATED] += int((is_repeat & ~is_used).sum())
        counter.left_out[Reason.NO_VALUE] += int((~is_repeat[whole.good_rows]).sum())
    if any(concurrent(list(map(_levels, own))) for own in sums.values() if _overlap(own)):
        raise several_sensors(path, "link")
    notes += signals.unused_level_warning(path, list(dict.fromkeys(suspects)))
    if repeats:
        notes.append(
            notices.note(
                Code.ROWS_REPEATED,
                f"{path}: {count(repeats, 'stamp')} came twice. Exact repeats count once; others "
                "are averaged.",
            )
        )
    return Log(_means_by_minute(sums, path), pd.DataFrame(details), notes, counter.finished())


def _has_extremes_every_minute(block: TimedBlock) -> bool:
    if block.columns.get("rsl_max_dbm") is None:
        return False
    _, rows = block.by_name()[0]
    return _has_short_steps(block.time_ns[rows])


def _refuse_daily_extremes(block: TimedBlock, rows: Ints) -> None:
    """An export may hold each day's extremes too, under the stamp of one of its intervals.

    Averaged with that interval, they would add a deep fade to every day of rain.
    """
    time_ns = block.time_ns[rows]
    if block.columns.get("rsl_max_dbm") is None or _has_short_steps(time_ns):
        return
    day = time_ns // (MINUTES_PER_DAY * NS_PER_MINUTE)
    n_days_with_repeats = np.unique(day[1:][np.diff(time_ns) == 0]).size
    if n_days_with_repeats > max(np.unique(day).size / 2, 1):
        raise AmbiguityError(
            f"{block.columns.origin}: on {count(n_days_with_repeats, 'day')}, a stamp comes twice "
            "with different extremes. If the file has rows for whole days too, remove those."
        )


def _has_short_steps(time_ns: Ints) -> bool:
    return signals.step_s(time_ns) < signals.ABOUT_A_MINUTE_S


def _overlap(blocks: list[Sums]) -> bool:
    return any(b["minute"][0] < a["minute"][-1] for a, b in pairwise(blocks))


def _levels(sums: Sums) -> Rows:
    known = np.where(sums["rsl" + _COUNT] > 0, sums["rsl" + _COUNT], np.nan)
    return Rows(sums["minute"] * NS_PER_MINUTE, sums["rsl"] / known)


def read_weather_log(path: Path, table: TableOptions, clock: Clock) -> Log:
    """Read one station's log."""
    notes: list[Notice] = []
    sums: dict[str, list[Sums]] = defaultdict(list)
    counter, select = RowCounter(str(path)), only("link_id", "site", *WEATHER)
    for block in timed_blocks(path, for_reader(table, *WEATHER), clock, notes, counter, select):
        for name, rows in block.by_name():
            sums[name or ONLY_LINK].append(_sums_by_minute(block, rows, None))
            counter.used += rows.size
    return Log(_means_by_minute(sums, path), pd.DataFrame(), notes, counter.finished())


def _select(
    table: RawTable,
    claims: Meanings,
    auxiliary: AuxiliaryColumns,
    options: TableOptions,
    every_minute: bool,
) -> Meanings:
    _refuse_a_row_per_quantity(table, claims, options)
    wanted = ["link_id", "channel", *DETAILS, *ENDS]
    if auxiliary.rain:
        wanted.append("rain")
    # Gases need all three. A temperature by itself is most often that of the radio.
    if auxiliary.weather and set(WEATHER) <= {meaning.name for meaning in claims.values()}:
        wanted += WEATHER
    if by_link := _columns_of_links(table, claims, options):
        return only(*wanted)(table, claims) | by_link
    levels = signals.select_signals(table, claims, every_minute=every_minute)
    return only(*wanted)(table, claims) | levels


def _refuse_a_row_per_quantity(table: RawTable, claims: Meanings, options: TableOptions) -> None:
    """Some exports name the quantity in a column. Its rows must not pass for one series."""
    for index, header in enumerate(table.headers):
        column = table.columns[index]
        if index in claims or is_ignored(header, options) or holds_numbers(column):
            continue
        cells = pc.unique(column.drop_null().cast(pa.string()))[:_MOST_QUANTITIES].to_pylist()
        meanings = {cell: LOGS.plain(cell) for cell in cells}
        levels = [cell for cell, m in meanings.items() if m and m.name.startswith(("rsl", "tsl"))]
        if len(levels) > 1:
            raise AmbiguityError(
                f"{table.origin}: {header!r} says which level each row holds ({some(levels, 4)}). "
                "Export or pivot the table so that each of those heads a column of its own."
            )


def _columns_of_links(table: RawTable, claims: Meanings, options: TableOptions) -> Meanings:
    """A dashboard's export has a received level for each link, under the link's name alone."""
    if any(m.name in signals.EVERY_SIGNAL and m.strength > Strength.WEAK for m in claims.values()):
        return {}
    if {"rsl_min_dbm", "rsl_max_dbm"} <= {meaning.name for meaning in claims.values()}:
        return {}
    numeric = columns_of_sensors(table, claims, options, "rsl_dbm")
    levels = {index: unit for index, unit in numeric.items() if _is_like_a_level(table, index)}
    in_dbm = {index: unit for index, unit in levels.items() if unit and unit.label != "dB"}
    if len(levels) < 2 or any(m.name == "link_id" for i, m in claims.items() if i not in numeric):
        return {}
    if len(in_dbm) < len(levels) and "rsl_dbm" not in LOGS.by_quantity(options.units):
        headers = some(repr(table.headers[index]) for index in levels)
        raise AmbiguityError(
            f"{table.origin}: it is unclear what {headers} hold. If each is the received level of "
            f"a link, give {advice('--unit rsl=dBm')}. Otherwise give "
            f"{advice('--column rsl=HEADER')}."
        )
    return {
        i: Meaning("rsl_dbm", Strength.PLAIN, unit, level=float(i)) for i, unit in levels.items()
    }


def _is_like_a_level(table: RawTable, index: int) -> bool:
    cells = table.columns[index].drop_null().slice(0, 1000).cast(pa.string())
    return (pc.mean(pc.match_substring_regex(cells, LIKE_A_LEVEL.pattern)).as_py() or 0) > 0.5


def _by_column(block: TimedBlock) -> Iterator[TimedBlock]:
    """The block itself; or, if it has a column for each link, a block for each."""
    columns = block.columns
    of_links = [key for key in columns.values if key[1] is not None]
    if not of_links:
        yield block
    level, name = ("rsl_dbm", None), ("link_id", None)
    for key in of_links:
        link = name_and_unit(columns.headers[key], "rsl_dbm")[0]
        ids = pd.Categorical.from_codes(np.zeros(block.time_ns.size, np.int8), [link])
        shared = {other: v for other, v in columns.values.items() if other not in of_links}
        own = replace(
            columns,
            values=shared | {level: columns.values[key], name: ids},
            headers={other: columns.headers[other] for other in shared} | {level: "", name: ""},
            units=columns.units | {level: columns.units[key]},
        )
        # Links that are polled at different moments take turns in the rows.
        filled = block.good_rows[~np.isnan(columns.values[key][block.good_rows])]
        rows = filled if filled.size < 0.6 * block.good_rows.size else block.good_rows
        if rows.size:
            yield TimedBlock(own, block.time_ns, rows)


def _like_a_transmit_level(columns: Columns, rows: Ints) -> list[str]:
    """The unused columns that vary as power control does, where no transmit level is seen to."""
    rsl, tsl = columns.get("rsl_dbm"), columns.get("tsl_dbm")
    thinned = rows[:: rows.size // 100_000 + 1]
    if rsl is None or (tsl is not None and pd.Series(tsl[thinned]).nunique() > 1):
        return []
    found = []
    for header, values in columns.own.items():
        if not isinstance(values, np.ndarray) or signals.is_known_otherwise(header):
            continue
        own = pd.Series(values[thinned])
        if own.nunique() > 1 and (
            LIKE_A_TRANSMIT_LEVEL.search(header) or _rises_in_fades(own, -rsl[thinned])
        ):
            found.append(header)
    return found


def _rises_in_fades(values: pd.Series, fade_db: Floats) -> bool:
    """Power control may hide the fades wholly. Then it shows as rises from a level of rest."""
    if values.median() - values.min() < 1 and 2 <= values.max() - values.median() <= 50:
        return True
    with np.errstate(all="ignore"):  # A signal that never changes has no correlation.
        return bool(values.corr(pd.Series(fade_db), min_periods=10) > _FOLLOWS_FADES)


def _status_warnings(columns: Columns) -> list[Notice]:
    """Some radios repeat their last level while the link is lost, and only a status says so."""
    return [
        notices.warning(
            Code.COLUMN_UNUSED,
            f"{columns.origin}: {header!r} changes, and is not used. If it marks a lost link, "
            "empty the level in those rows, or the deepest fades read shallow. If not, drop it "
            f"with {advice('--ignore')}.",
        )
        for header, values in columns.own.items()
        if LIKE_A_STATUS.search(header) and pd.Series(values).nunique(dropna=False) > 1
    ]


def _without_exact_repeats(block: TimedBlock, rows: Ints) -> Ints:
    """One link's rows, which are in time order."""
    same_row = np.diff(block.time_ns[rows]) == 0
    if not same_row.any():
        return rows
    for values in block.columns.values.values():
        if isinstance(values, np.ndarray):
            before, after = values[rows[:-1]], values[rows[1:]]
            same_row &= (before == after) | (np.isnan(before) & np.isnan(after))
    return rows[np.r_[True, ~same_row]]


def _signal_sums(signal: SignalMinutes) -> dict[str, Any]:
    """Means turned back into sums, since a minute can straddle two blocks."""
    sums: dict[str, Any] = {}
    levels = {"rsl": signal.rsl_dbm, "loss": signal.loss_db}
    if signal.rsl_max_dbm is not None and signal.least_loss_db is not None:
        levels |= {"rsl_max": signal.rsl_max_dbm, "least_loss": signal.least_loss_db}
    for name, means in levels.items():
        samples = np.where(np.isnan(means), np.nan, signal.samples)
        sums[name] = minute_sums(signal.minute, means * samples).total
        sums[name + _COUNT] = minute_sums(signal.minute, samples).total
    # Only the link's totals matter, so the first minute carries them.
    others = np.zeros(sums["rsl"].size - 1)
    return sums | {"spikes": np.r_[signal.spikes, others], "zeros": np.r_[signal.zeros, others]}


def _sums_by_minute(block: TimedBlock, rows: Ints, reduce_signal: ReduceSignal | None) -> Sums:
    """One link's rows as a sum and a count of each quantity in each minute."""
    columns = block.columns
    minute, step_s = to_minutes(block.time_ns[rows])
    sums: dict[str, Any] = {"minute": minute[np.diff(minute, prepend=minute[0] - 1) != 0]}
    if reduce_signal is not None:
        own = {name: v[rows] for name in signals.SIGNALS if (v := columns.get(name)) is not None}
        raw = signals.raw_signal(minute, step_s, own)._replace(tsl_may_be_sparse=True)
        sums |= _signal_sums(reduce_signal(raw))
    rain_name = "rain_amount" if columns.unit("rain") in DEPTH_UNITS else "rain_rate"
    for quantity, name in (("rain", rain_name), *zip(WEATHER, WEATHER, strict=True)):
        if (values := columns.get(quantity)) is not None:
            _, sums[name], sums[name + _COUNT] = minute_sums(minute, values[rows])
    return sums


def _joined(blocks: list[Sums]) -> Sums:
    """One link's blocks as one. A minute may straddle two, and a sheet may lack a quantity."""
    minute = np.concatenate([block["minute"] for block in blocks])
    order = np.argsort(minute, kind="stable")
    starts = np.flatnonzero(np.diff(minute[order], prepend=minute.min() - 1))
    joined = {"minute": minute[order][starts]}
    for name in dict.fromkeys(name for block in blocks for name in block if name != "minute"):
        values = np.concatenate([b.get(name, np.zeros(b["minute"].size)) for b in blocks])
        joined[name] = np.add.reduceat(values[order], starts)
    return joined


def _means_by_minute(sums: dict[str, list[Sums]], path: Path) -> pd.DataFrame:
    if not sums:
        raise InputError(f"{path} has no row of data below its header.")
    links = (pd.DataFrame({"link_id": name} | _joined(sums[name])) for name in sorted(sums))
    minutes = pd.concat(links, ignore_index=True)
    minutes["samples"] = minutes.get("rsl" + _COUNT, 1.0)
    for name in [column.removesuffix(_COUNT) for column in minutes if column.endswith(_COUNT)]:
        number = minutes.pop(name + _COUNT)
        if name == "rain_amount" and number.median() > 1:
            # Depths within a minute add up to that very minute's rate.
            minutes["rain_rate"] = (60 * minutes.pop(name)).where(number > 0)
        else:  # A slow gauge's repeated stamp must not double a depth.
            minutes[name] = (minutes[name] / number).where(number > 0)
    return minutes


def _descriptions(
    block: TimedBlock, name: str, rows: Ints, table: TableOptions
) -> list[dict[str, Any]]:
    """Rows for `Log.details`. A few distinct values are enough to show that a detail changes."""
    columns = block.columns
    path_id, _, channel = name.rpartition(CHANNEL_MARK)
    if columns.get("channel") is None:
        path_id, channel = name, ""
    sources = {quantity: header for (quantity, _), header in columns.headers.items()}
    logged = signals.describe(sources, table) | {"step_s": signals.step_s(block.time_ns[rows])}
    logged["stamp"] = block.stamp or ""
    # The links of one row share it, so those rows are not counted as any one link's.
    logged["rows"] = rows.size if sources.get("rsl_dbm") != "" else 0
    found = [{"link_id": name, "path_id": path_id, "channel": channel, **logged}]
    thinned = rows[:: rows.size // 10_000 + 1]
    for detail in (*DETAILS, *ENDS):
        if (values := columns.get(detail)) is not None:
            distinct = pd.unique(values[thinned])
            found += [{"link_id": name, detail: v} for v in distinct[pd.notna(distinct)][:3]]
    return found
