"""Long and wide tables as parts of a databank."""

from typing import Any

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.arrays import Floats, Ints
from fadebench.databank import schema
from fadebench.databank.assemble import Part
from fadebench.errors import InputError
from fadebench.readers.tables.columns import Columns

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "x"), 1),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), 0),
}
_LINK_COLUMNS = (*schema.LINK_NUMBERS, "site", "margin_db")


def _link_ids(found: Columns, *, per_row: bool) -> pd.Categorical:
    """A blank id continues the link above it."""
    ids = found.get("link_id")
    if ids is None and per_row:
        found.notes.append(f"{found.origin} has no link column; links are named after their rows.")
        width = len(str(found.row_numbers.max(initial=0)))
        return pd.Categorical([f"row {number:0{width}d}" for number in found.row_numbers])
    if ids is None:
        raise InputError(
            f"{found.origin}: no column names the link. Give --column link_id=HEADER, or "
            "--constant link_id=NAME if the table holds one link."
        )
    codes = ids.codes
    if (codes < 0).any() and not per_row:
        codes = codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(codes.size)))]
    found.fault(codes < 0, found.header("link_id"), "the link has no name", "Fill it in.")
    return pd.Categorical.from_codes(codes, dtype=ids.dtype, validate=False)


def _coded(found: Columns, name: str, codes: dict[str, int], mend: str) -> Ints:
    """The code of each row's word; -1 where there is none."""
    labels = found.get(name)
    known = [codes.get(label.lower(), -1) for label in labels.categories]
    coded = np.array([*known, -1], np.int8)[labels.codes]
    unknown = (coded < 0) & (labels.codes >= 0)
    found.fault(unknown, found.header(name), f"not a value of {name}", mend, labels)
    return coded


def _censored(found: Columns, level: float | None) -> Floats:
    """1 or 0 where there is an attenuation, else NaN."""
    key = ("attenuation_db", level)
    flags = found.lower_bounds.get(key, False)
    if found.get("censored") is not None:
        flags = flags | (_coded(found, "censored", _FLAGS, "Give true or false.") == 1)
    return np.where(np.isnan(found.values[key]), np.nan, flags)


def _long(found: Columns, frame: dict[str, Any], percent: str) -> None:
    header = found.header(percent)
    levels = found.get(percent) if percent == "percent_time" else 100 - found.get(percent)
    measures = {
        name: found.get(name) for name in quantities.MEASURES if found.get(name) is not None
    }
    frame |= {"percent_time": quantities.snap(levels), **measures}
    if "attenuation_db" in measures:
        frame["censored"] = _censored(found, None)
    if np.isnan(levels).any():
        measured = np.logical_or.reduce([~np.isnan(values) for values in measures.values()])
        blamed = [row for p in found.problems if p.column == header for row in p.rows]
        lacking = measured & np.isnan(levels) & ~np.isin(found.row_numbers, blamed)
        found.fault(lacking, header, "the percentage of time is missing", "Fill it in.")


def _wide(
    found: Columns, ids: pd.Categorical, levels: list[float], headers: dict[str, str]
) -> Part:
    empty = np.full(len(ids), np.nan)
    frame = {
        name: np.column_stack([found.values.get((name, p), empty) for p in levels]).ravel()
        for name in quantities.MEASURES
    }
    flags = [
        _censored(found, p) if ("attenuation_db", p) in found.values else empty for p in levels
    ]
    frame["censored"] = np.column_stack(flags).ravel()
    frame["percent_time"] = np.tile(
        quantities.snap(quantities.checked("percent_time", levels)), len(ids)
    )
    filled = np.flatnonzero(~np.isnan(frame["rain_rate_mm_h"]) | ~np.isnan(frame["attenuation_db"]))
    rows = filled // len(levels)
    table = pd.DataFrame({"link_id": ids[rows]} | {k: v[filled] for k, v in frame.items()})
    return Part(found.origin, table, found.row_numbers[rows], headers | {"percent_time": ""})


def _own_columns(found: Columns) -> dict[str, Any]:
    """The user's own columns. One that bears a databank column's name gets an underscore."""
    own: dict[str, Any] = {}
    for name, values in found.own.items():
        while name in own or name in (*schema.COLUMNS, "link"):
            name += "_"
        own[name] = values
    return own


def _details(found: Columns, own: dict[str, Any]) -> tuple[str, ...]:
    """The user's own columns that, like the frequency, are given on a link's first row only."""
    frequency = found.get("frequency_ghz")
    if frequency is None or not (blank := np.isnan(frequency)).any():
        return ()
    return tuple(name for name, values in own.items() if pd.isna(values[blank]).all())


def to_parts(found: Columns, *, only_table: bool, planned: bool) -> list[Part]:
    """The rows of a table under databank names. Faults are added to `found.problems`.

    In a table of `planned` links, an availability is a requirement and not a level.
    """
    levels = sorted({level for _, level in found.values if level is not None})
    measures = [name for name in quantities.MEASURES if found.get(name) is not None]
    choices = ("percent_time",) if planned and not measures else ("percent_time", "availability")
    percent = next((name for name in choices if found.get(name) is not None), None)
    named = only_table or found.get("link_id") is not None
    ids = _link_ids(found, per_row=percent is None and named)
    frame: dict[str, Any] = {"link_id": ids}
    frame |= {name: found.get(name) for name in _LINK_COLUMNS if found.get(name) is not None}
    if found.get("kind") is not None:
        codes = {kind: code for code, kind in enumerate(schema.KINDS)}
        mend = f"Give {', '.join(schema.KINDS)}, or --ignore the column."
        frame["kind"] = pd.Categorical.from_codes(_coded(found, "kind", codes, mend), schema.KINDS)
    own = _own_columns(found)
    details = tuple(own) if percent is None else _details(found, own)
    if percent is not None:
        _long(found, frame, percent)
    if percent != "availability" and found.get("availability") is not None:
        frame["availability"] = found.get("availability")
    details += tuple(n for n in ("margin_db", "availability") if n in frame and percent is None)
    headers = {name: header for (name, level), header in found.headers.items() if level is None}
    table = pd.DataFrame(frame | own, copy=False)
    parts = [Part(found.origin, table, found.row_numbers, headers, details, found.defaults)]
    return [*parts, _wide(found, ids, levels, headers)] if levels else parts
