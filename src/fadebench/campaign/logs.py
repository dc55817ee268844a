"""Tables of time series, read a block at a time and reduced to minutes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Ints
from fadebench.campaign import series, signal
from fadebench.campaign.log_words import AMOUNTS, LOGS, WEATHER
from fadebench.campaign.options import Chain
from fadebench.campaign.stamps import NO_TIME, parse_stamps
from fadebench.databank import schema
from fadebench.databank.problems import BadRowsError, Problem, bad_row_count
from fadebench.databank.tables.columns import Columns, read_columns
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.tables.sources import stream_tables
from fadebench.errors import AmbiguityError, InputError
from fadebench.phrases import count

DETAILS = (*schema.LINK_REQUIRED, "latitude_deg", "longitude_deg", "elevation_deg", "site")
ONLY_LINK = "link"
CHANNEL_MARK = ":"


@dataclass(eq=False)
class Log:
    """A file by link and minute.

    `minutes` has `link_id`, `minute` and whichever of these the file gives: `rsl`, `loss`,
    `samples`, `spikes`, `rain_rate` (mm/h), `rain_amount` (mm) and the weather. `details`
    has the distinct descriptions of each link.
    """

    minutes: pd.DataFrame
    details: pd.DataFrame
    notes: list[str] = field(default_factory=list)


def _ids(found: Columns) -> pd.Categorical | None:
    """Each row's link and channel. A gauge without a name is known by its site or position."""
    ids, channel = found.get("link_id"), found.get("channel")
    if ids is None and found.get("rsl_dbm") is None:
        ids, place = (
            found.get("site"),
            [found.get(f"{name}_deg") for name in ("latitude", "longitude")],
        )
        if ids is None and all(values is not None for values in place):
            codes, places = pd.MultiIndex.from_arrays(
                [pd.Series(v).ffill() for v in place]
            ).factorize()
            return pd.Categorical.from_codes(
                codes, [f"{lat:.10g} {lon:.10g}" for lat, lon in places]
            )
    if channel is None:
        return ids
    paths = ONLY_LINK if ids is None else pd.Series(ids).astype(str)
    return pd.Categorical(paths + CHANNEL_MARK + pd.Series(channel).astype(str))


def _times(found: Columns, zone: str, order: str | None) -> Ints:
    date, time = found.get("date"), found.get("time")
    if date is None and time is None:
        raise InputError(f"{found.origin}: no column gives the time. Give --column time=HEADER.")
    header = found.headers["date" if time is None else "time", None]
    column = date if time is None else time
    if date is not None and time is not None:
        clock = time.cast(pa.string())
        if not pc.any(pc.match_substring_regex(clock, r"\d[-/.]\d+[-/.]\d|^\d{9}")).as_py():
            day = pc.replace_substring_regex(date.cast(pa.string()), r"[T ]00:00:00[.0]*$", "")
            column = pc.binary_join_element_wise(day, clock, " ")
    where = f"{found.origin}, column {header!r}"
    stamps = parse_stamps(column, zone, order, where)
    if zone != "UTC" and (stamps == NO_TIME).any() and (ids := _ids(found)) is not None:
        # Only a single link's order tells the two passes through a repeated hour apart.
        stamps = stamps.copy()
        for code in np.unique(ids.codes[stamps == NO_TIME]):
            own = np.flatnonzero(ids.codes == code)
            stamps[own] = parse_stamps(column.take(own), zone, order, where)
    if (unread := stamps == NO_TIME).any():
        cause = "not a time" if zone == "UTC" else f"not a time, or not a unique one in {zone}"
        typed = np.asarray(column.cast(pa.string()).to_pylist(), object)
        found.fault(unread, header, cause, "Write it as 2021-02-01 13:05:00.", typed)
    return stamps


def timed_blocks(
    path: Path, table: TableOptions, zone: str, order: str | None, notes: list[str]
) -> Iterator[tuple[Columns, Ints, Ints]]:
    """Each block of a log, its stamps, and its good rows. Bad rows raise at the end, together."""
    problems: list[Problem] = []
    for block in stream_tables(path, LOGS, table):
        found = read_columns(block, LOGS, table)
        stamps = _times(found, zone, order)
        problems += found.problems
        notes += [note for note in found.notes if note not in notes]
        bad = [row for problem in found.problems for row in problem.rows]
        good = np.flatnonzero(~np.isin(found.row_numbers, bad)) if bad else np.arange(stamps.size)
        if good.size:
            yield found, stamps, good
    if problems and not table.skip_bad_rows:
        raise BadRowsError(problems)
    if problems:
        notes.append(f"{path}: skipped {count(bad_row_count(problems), 'bad row')}.")


def _reduce(found: Columns, time_ns: Ints, rows: Ints, table: TableOptions, chain: Chain) -> Any:
    """One link's rows, in time order, as sums by minute."""
    minute, step_s = series.to_minutes(time_ns)
    frame: dict[str, Any] = {"minute": minute[np.diff(minute, prepend=minute[0] - 1) != 0]}
    if (received := found.get("rsl_dbm")) is not None:
        rsl, sent = signal.mask_missing(received[rows], table.missing), found.get("tsl_dbm")
        tsl = None if sent is None else signal.mask_missing(sent[rows], table.missing)
        if tsl is not None and np.isnan(tsl[~np.isnan(rsl)]).sum() > tsl.size / 2:
            tsl = pd.Series(tsl).ffill().to_numpy()  # It is logged seldom, or only when it changes.
        loss = signal.path_loss_db(rsl, tsl)
        piece = series.reduce_signal(minute, step_s, rsl, loss, chain.spike_db)
        for name, values in zip(("rsl", "loss"), piece.values, strict=True):
            weight = np.where(np.isnan(values), np.nan, piece.samples)
            frame[name] = signal.minute_sums(piece.minute, values * weight)[1]
            frame[f"{name}_n"] = signal.minute_sums(piece.minute, weight)[1]
        frame["spikes"] = np.r_[piece.spikes, np.zeros(frame["minute"].size - 1)]
    amount = any(r["as"] == "rain" and r["unit"] in AMOUNTS for r in found.readings)
    for name in ("rain", *WEATHER):
        if (values := found.get(name)) is not None:
            key = name if name != "rain" else "rain_amount" if amount else "rain_rate"
            _, frame[key], frame[f"{key}_n"] = signal.minute_sums(minute, values[rows])
    return pd.DataFrame(frame)


def _ordered(found: Columns, stamps: Ints, rows: Ints, link: Ints) -> tuple[Ints, int]:
    """Rows by link and time, without exact repeats; and how many stamps came twice."""
    later, same_link = np.diff(stamps[rows]), np.diff(link[rows])
    if ((later > 0) & (same_link == 0)).all():
        return rows, 0
    rows = rows[np.lexsort((stamps[rows], link[rows]))]
    again = (np.diff(stamps[rows]) == 0) & (np.diff(link[rows]) == 0)
    repeated = int(again.sum())
    for values in found.values.values():
        if isinstance(values, np.ndarray):
            before, after = values[rows[:-1]], values[rows[1:]]
            again &= (before == after) | (np.isnan(before) & np.isnan(after))
    # A fast logger may stamp many samples alike. A slow one that does is logging several links.
    if repeated - again.sum() > max(rows.size / 10, 60) and series.step_seconds(stamps[rows]) >= 30:
        raise AmbiguityError(
            f"{found.origin}: {count(repeated, 'stamp')} come twice with different values. If the "
            "rows are of several links or channels, give --column link=HEADER or --column "
            "channel=HEADER."
        )
    return rows[np.r_[True, ~again]], repeated


def read_log(path: Path, table: TableOptions, chain: Chain, zone: str) -> Log:
    """Read a log of any length in bounded memory."""
    frames, details, repeated = [], [], 0
    notes: list[str] = []
    for found, stamps, good in timed_blocks(path, table, zone, chain.date_order, notes):
        ids = _ids(found)
        names = [ONLY_LINK] if ids is None else [*ids.categories, ONLY_LINK]
        link = np.zeros(stamps.size, np.int8) if ids is None else ids.codes
        rows, twice = _ordered(found, stamps, good, link)
        repeated += twice
        for own in np.split(rows, np.flatnonzero(np.diff(link[rows])) + 1):
            name = names[link[own[0]]]
            frames.append(_reduce(found, stamps[own], own, table, chain).assign(link_id=name))
            path_id = name if found.get("channel") is None else name.rpartition(CHANNEL_MARK)[0]
            sent = found.get("tsl_dbm") is not None
            details.append({"link_id": name, "path_id": path_id, "has_tsl": float(sent)})
            for key in DETAILS:
                if (values := found.get(key)) is not None:
                    distinct = pd.unique(values[own[:: own.size // 10_000 + 1]])
                    details += [{"link_id": name, key: v} for v in distinct[pd.notna(distinct)][:3]]
    if not frames:
        raise InputError(f"{path} has no row of data below its header.")
    if repeated:
        notes.append(
            f"{path}: {count(repeated, 'stamp')} came twice. Exact repeats count once; "
            "others are averaged."
        )
    minutes = pd.concat(frames).groupby(["link_id", "minute"]).sum()
    minutes["samples"] = minutes.get("rsl_n", 1.0)
    for name in [column.removesuffix("_n") for column in minutes if column.endswith("_n")]:
        number = minutes.pop(f"{name}_n")
        # Amounts within a minute add up; a slow gauge's repeated stamp must not double one.
        adds = name == "rain_amount" and number.median() > 1
        minutes[name] = (minutes[name] / (1 if adds else number)).where(number > 0)
    return Log(minutes.reset_index(), pd.DataFrame(details).drop_duplicates(), notes)
