"""Reading disdrometers: Thies LPM and OTT Parsivel telegrams, and Cloudnet NetCDF."""

import gzip
import re
import zlib
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fadebench.arrays import Floats, Ints
from fadebench.campaign import netcdf
from fadebench.campaign.instruments import INSTRUMENTS, PARSIVEL, THIES, Instrument
from fadebench.campaign.series import step_seconds
from fadebench.campaign.signal import NS_PER_MINUTE
from fadebench.campaign.stamps import NO_TIME, parse_stamps
from fadebench.databank.tables.decoding import first_bytes, read_text
from fadebench.databank.tables.sources import file_type
from fadebench.errors import InputError, choose
from fadebench.phrases import count, some

# SYNOP table 4680: rain with snow, snow and ice, snow showers, hail.
_SOLID_SYNOP = (45, 46, 67, 68, *range(70, 79), 85, 86, 87, 89, 93, 96)
_METAR = re.compile(r"[-+]?(NP|UP|(FZ|SH)?(DZ|RA|SN|SG|GS|GR|PL|PE|IC)+)")
_SOLID_METAR = re.compile("SN|SG|GS|GR|PL|PE|IC")
_LOGGER_STAMP = re.compile(
    r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*|\d\d[./-]\d\d[./-]\d{4} \d\d:\d\d.*|1\d{9}"
)
_HOUR_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T]?(\d\d)(?!\d)")


class Fields(NamedTuple):
    """Where a logger puts things, counted from 0. None means: find it."""

    instrument: str | None = None
    counts: int | None = None
    rate: int | None = None
    time: int | None = None


@dataclass(eq=False)
class Telegrams:
    """One file's counts, as (telegram, diameter, speed). Stamps mark the end of each interval.

    `solid` is 1 where the instrument reports snow or hail, 0 where not, and NaN if it does not say.
    """

    instrument: Instrument
    time_ns: Ints
    counts: Ints
    reported_mm_h: Floats
    solid: Floats
    notes: list[str] = field(default_factory=list)


def _lines(path: Path) -> list[str]:
    if file_type(path) != "gzip":
        return read_text(path).splitlines()
    try:
        return gzip.decompress(path.read_bytes()).decode("utf-8-sig", "replace").splitlines()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is not a whole gzip file ({error}). Copy it again.") from None


def _find_counts(cells: list[str], given: Fields) -> tuple[Instrument, int] | None:
    """The counts are the one run of 440 or 1024 integers, usually three digits wide."""
    names = (
        [choose("instrument", given.instrument, INSTRUMENTS)] if given.instrument else INSTRUMENTS
    )
    options = [INSTRUMENTS[name] for name in names]
    if given.counts is not None:
        fitting = [each for each in options if given.counts + each.bins <= len(cells)]
        return (fitting[-1], given.counts) if fitting else None
    for pattern in (r"\d{3}", r"\d+"):
        at = 0
        for matches, run in groupby(bool(re.fullmatch(pattern, cell)) for cell in cells):
            size = len(list(run))
            for each in options:
                if matches and size == each.bins:
                    return each, at
            at += size
    return None


def _stamps(
    path: Path, rows: list[list[str]], at: int | None, zone: str, order: str | None
) -> Ints:
    first = rows[0]
    if at is None:
        at = next((i for i, cell in enumerate(first) if _LOGGER_STAMP.fullmatch(cell)), None)
    if at is not None:
        return parse_stamps(pa.array([row[at] for row in rows]), zone, order, f"{path}, field {at}")
    date, clock = (
        next((i for i, cell in enumerate(first) if re.fullmatch(pattern, cell)), None)
        for pattern in (r"\d\d\.\d\d\.\d\d(\d\d)?|\d{4}-\d\d-\d\d", r"\d\d:\d\d:\d\d")
    )
    own = None
    if date is not None and clock is not None:
        own = parse_stamps(
            pa.array([f"{r[date]} {r[clock]}" for r in rows]), zone, "dmy", str(path)
        )
    hour = _HOUR_IN_NAME.search(path.name)
    named = pa.array(["{}-{}-{} {}:00".format(*hour.groups()) if hour else ""])
    start = parse_stamps(named, zone, None, str(path))[0] if hour else NO_TIME
    if start == NO_TIME and own is None:
        raise InputError(f"{path}: no time stamp was found. Give its position with --time-field.")
    if own is None or own[0] == NO_TIME:
        return (
            own
            if start == NO_TIME and own is not None
            else start + NS_PER_MINUTE * np.arange(1, len(rows) + 1)
        )
    if start == NO_TIME or 0 <= own[0] - start <= 60 * NS_PER_MINUTE:
        return own
    # The instrument's clock is set wrong, but still counts the time between telegrams.
    return np.where(own == NO_TIME, NO_TIME, own - own[0] + start + int(step_seconds(own) * 1e9))


def _number(cell: str) -> float:
    return float(cell) if re.fullmatch(r"\+?\d+(\.\d*)?", cell) else np.nan


def _read_text(path: Path, given: Fields, zone: str, order: str | None) -> Telegrams:
    lines = {n: line for n, line in enumerate(_lines(path), 1) if line.strip()}
    delimiter = max(";,\t", key="".join(list(lines.values())[:5]).count)
    split = {n: [c.strip(' "\x02\x03') for c in line.split(delimiter)] for n, line in lines.items()}
    width = Counter(map(len, split.values())).most_common(1)[0][0] if split else 0
    whole = [cells for cells in split.values() if len(cells) == width]
    found = next(filter(None, (_find_counts(cells, given) for cells in whole[:20])), None)
    if found is None or not all(0 <= (at or 0) < width for at in given[1:]):
        raise InputError(
            f"{path}: no run of 440 (Thies) or 1024 (Parsivel) drop counts was found in its "
            f"{width} fields. Give --instrument and --counts-field, counting fields from 0."
        )
    instrument, start = found
    bins = slice(start, start + instrument.bins)
    good = {n: c for n, c in split.items() if len(c) == width and all(map(str.isdecimal, c[bins]))}
    if not good:
        raise InputError(
            f"{path}: the fields from {start} on are not counts. Check --counts-field."
        )
    rows = list(good.values())
    codes = [i for i, cell in enumerate(rows[0][:start]) if _METAR.fullmatch(cell)]
    rate = given.rate
    if rate is None and instrument is THIES and codes:
        rate = codes[-1] + 1  # The 1-minute intensity follows the 1-minute weather code.
    elif rate is None and instrument is PARSIVEL:
        rate = next((i for i, c in enumerate(rows[0]) if re.fullmatch(r"\d{4}\.\d{3}", c)), None)
    counts = np.array([row[bins] for row in rows], dtype=np.int32)
    if instrument is THIES:
        counts = counts.reshape(len(rows), 22, 20)
    else:
        counts = counts.reshape(len(rows), 32, 32).transpose(0, 2, 1)
    time = _stamps(path, rows, given.time, zone, order)
    reported = np.array([np.nan if rate is None else _number(row[rate]) for row in rows])
    solid = np.array(
        [bool(_SOLID_METAR.search(r[codes[-1]])) if codes else np.nan for r in rows], float
    )
    timed = time != NO_TIME
    broken = sorted({*split} - {*np.array(list(good))[timed].tolist()})
    notes = [f"{path}: skipped {count(len(broken), 'broken line')} ({some(broken)})."] * bool(
        broken
    )
    if not codes:
        notes.append(
            "No METAR weather code was found, so snow is screened by its speed and hail hardly "
            "at all."
        )
    return Telegrams(instrument, time[timed], counts[timed], reported[timed], solid[timed], notes)


def _read_cloudnet(path: Path) -> Telegrams:
    with netcdf.opened(path) as dataset:
        raw = netcdf.find(dataset, "data_raw")
        sizes = raw is not None and [raw.sizes.get(axis) for axis in ("diameter", "velocity")]
        if sizes not in ([22, 20], [32, 32]):
            raise InputError(
                f"{path} is not a Cloudnet disdrometer file: it needs 'data_raw' over time, "
                "diameter and velocity."
            )
        counts = netcdf.decoded(raw.transpose("time", "diameter", "velocity"))
        time = netcdf.times_ns(dataset, path)
        rate, code = (netcdf.find(dataset, name) for name in ("rainfall_rate", "synop_WaWa"))
        reported = np.full(time.size, np.nan) if rate is None else netcdf.decoded(rate) * 3.6e6
        solid = np.full(time.size, np.nan)
        if code is not None:
            solid[:] = np.isin(netcdf.decoded(code), _SOLID_SYNOP)
    whole = ((counts >= 0) & (counts < 1e6)).all(axis=(1, 2))
    instrument = THIES if sizes == [22, 20] else PARSIVEL
    counts = counts[whole].astype(np.int32)
    liquid, notes = counts[solid[whole] != 1].sum(axis=0), []
    # Files from CloudnetPy 1.47 label their axes (diameter, velocity) but hold the transpose.
    if instrument is PARSIVEL and ((liquid.T - liquid) * instrument.raindrop_bins).sum() > 0:
        counts = counts.transpose(0, 2, 1)
        notes = [
            "The size and speed axes of data_raw are the reverse of their labels, and were swapped."
        ]
    return Telegrams(
        instrument, time[whole], counts, reported[whole].astype(float), solid[whole], notes
    )


def read_telegrams(path: Path, given: Fields, zone: str, order: str | None) -> Telegrams:
    """Read one disdrometer file of any kind."""
    if file_type(path) == "netcdf":
        return _read_cloudnet(path)
    return _read_text(path, given, zone, order)


def is_disdrometer(path: Path) -> bool:
    """Whether a file holds drop counts."""
    kind = file_type(path)
    if kind == "netcdf":
        with netcdf.opened(path) as dataset:
            return "data_raw" in dataset.variables
    head = first_bytes(path, 20000) if kind == "text" else b""
    if kind == "gzip":
        head = "\n".join(_lines(path)[:20]).encode()
    return bool(re.search(rb"(?:[;,\t]\d{1,3}){400}", head))
