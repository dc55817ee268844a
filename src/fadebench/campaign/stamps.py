"""Time stamps as loggers and spreadsheets write them."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Ints
from fadebench.errors import AmbiguityError

NO_TIME = np.iinfo(np.int64).min
_DAY_AND_MONTH = r"^(?P<a>\d{1,2})[./-](?P<b>\d{1,2})[./-](?P<year>\d{4}|\d{2})(?P<rest>\D.*|)$"
_OFFSET = r":\d\d(\.\d+)?\s*(Z$|UTC|GMT|[-+]\d\d(:?\d\d)?$)"
_EPOCH_UNITS = ((1e17, 1), (1e14, 10**3), (1e11, 10**6), (1e8, 10**9))
_EXCEL_DAYS_TO_1970 = 25569


def _nanoseconds(times: Any) -> Ints:
    index = pd.DatetimeIndex(times)
    plausible = (index.year >= 1900) & (index.year < 2200)
    return np.asarray(index.where(plausible).as_unit("ns").asi8)


def _localised(naive_ns: Ints, zone: str) -> Ints:
    if zone == "UTC":
        return naive_ns
    index = pd.DatetimeIndex(naive_ns.view("datetime64[ns]"))
    try:
        return _nanoseconds(index.tz_localize(zone, ambiguous="infer", nonexistent="NaT"))
    except Exception:  # The type differs between pandas releases.
        return _nanoseconds(index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT"))


def _from_numbers(values: Any, zone: str, where: str) -> Ints:
    size = float(np.nanmedian(values))
    if 2e4 < size < 8e4:
        ms = (values - _EXCEL_DAYS_TO_1970) * 864e5
        return _localised(
            _nanoseconds(pd.to_datetime(ms.round(), unit="ms", errors="coerce")), zone
        )
    for least, factor in _EPOCH_UNITS:
        if least < size < 50 * least:
            micro = np.round(values * (factor / 1e3))
            return _nanoseconds(pd.to_datetime(micro, unit="us", errors="coerce"))
    raise AmbiguityError(
        f"{where}: {size:.10g} is neither a date, Unix time nor a spreadsheet's day number. "
        "Write the stamps as dates, such as 2021-02-01 13:05."
    )


def _year_first(text: Any, order: str | None, where: str) -> Any:
    """Rewrite dates that end in the year, once it is certain which number is the day."""
    parts = pc.extract_regex(text, _DAY_AND_MONTH)
    if parts.null_count == len(parts):
        return text
    a, b, year, rest = (pc.struct_field(parts, name) for name in ("a", "b", "year", "rest"))
    if order is None:
        first, second = (pc.max(part.cast(pa.int8())).as_py() > 12 for part in (a, b))
        example = text.filter(parts.is_valid())[0].as_py()
        if first == second or len(re.split(r"\D", example)[2]) == 2:
            raise AmbiguityError(
                f"{where}: in {example!r} the order of day and month is unclear. "
                "Give --date-order dmy or mdy."
            )
        order = "dmy" if first else "mdy"
    day, month = (pc.utf8_lpad(part, 2, "0") for part in ((a, b) if order == "dmy" else (b, a)))
    year = pc.replace_substring_regex(year, r"^(\d\d)$", r"20\1")
    date = pc.binary_join_element_wise(year, month, day, "-")
    return pc.coalesce(pc.binary_join_element_wise(date, rest, ""), text)


def _from_text(text: Any, zone: str, order: str | None, where: str) -> Ints:
    for target in (pa.timestamp("ns"), pa.timestamp("ns", "UTC"), pa.float64()):
        try:
            return parse_stamps(text.cast(target), zone, order, where)
        except pa.ArrowInvalid:
            continue
    text = pc.replace_substring_regex(pc.utf8_trim_whitespace(text), r"(:\d\d),(\d)", r"\1.\2")
    # Parsers read "GMT+2" the POSIX way, as two hours west.
    for pattern, plain in (
        (r"\s*(?:UTC|GMT)([-+])(\d)$", r"\10\2"),
        (r"\s*(?:UTC|GMT)([-+]\d+)", r"\1"),
        (r"(\d)_(\d)", r"\1 \2"),
    ):
        text = pc.replace_substring_regex(text, pattern, plain)
    text = _year_first(text, order, where)
    aware = pc.fill_null(pc.match_substring_regex(text, _OFFSET), False).to_numpy(False)
    cells = text.to_pandas()
    times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    # Month names and 12-hour clocks. Only text with a full year and a letter or slash is tried.
    other = times.isna() & cells.str.contains(r"\d{4}", na=False) & cells.str.contains("[A-Za-z/.]")
    found = _nanoseconds(times).copy()
    if other.any():
        with warnings.catch_warnings(action="ignore"):
            spelled = pd.to_datetime(cells[other], format="mixed", utc=True, errors="coerce")
        found[other.to_numpy()] = _nanoseconds(spelled)
    found[~aware] = _localised(found[~aware], zone)
    return found


def parse_stamps(column: Any, zone: str, order: str | None, where: str) -> Ints:
    """Nanoseconds since 1970, UTC, or NO_TIME. Stamps with no offset are in `zone`."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_timestamp(column.type):
        stamps = column.cast(pa.timestamp("ns", column.type.tz)).cast(pa.int64())
        found = pc.fill_null(stamps, NO_TIME).to_numpy()
        return found if column.type.tz else _localised(found, zone)
    if column.null_count == len(column):
        return np.full(len(column), NO_TIME)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if 1.9e11 < np.nanmedian(values) < 2.1e11 or 1.9e13 < np.nanmedian(values) < 2.1e13:
            digits = pd.Series(values).map("{:.0f}".format).str.ljust(14, "0")
            compact = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce")
            return _localised(_nanoseconds(compact), zone)
        return _from_numbers(values, zone, where)
    return _from_text(column.cast(pa.string()), zone, order, where)
