"""Carrying a time series of attenuation to another link."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.campaign.logs import timed_blocks
from fadebench.campaign.options import Chain
from fadebench.databank import schema
from fadebench.databank.tables.options import TableOptions
from fadebench.errors import InputError
from fadebench.files import PathLike
from fadebench.physics.curves import Curves
from fadebench.planning import inverse
from fadebench.planning.carry import (
    DEFAULT_METHOD,
    NO_PREDICTION,
    Transformed,
    carry_curves,
    select_method,
    status_flags,
    target_of,
)
from fadebench.planning.direct import broadcast_links
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Plugins, Settings

_KNOTS = 200


def _read_series(
    path: Path, table: TableOptions, zone: str, order: str | None, notes: list[str]
) -> pd.Series:
    parts = []
    for found, stamps, good in timed_blocks(path, table, zone, order, notes):
        ids = found.get("link_id")
        if found.get("fade_db") is None or (ids is not None and len(ids.categories) > 1):
            raise InputError(
                f"{path} must hold one link's attenuation. Give --column attenuation=HEADER."
            )
        time = pd.to_datetime(stamps[good], utc=True).rename("time")
        parts.append(pd.Series(found.get("fade_db")[good], time))
    return pd.concat(parts) if parts else pd.Series(dtype=float)


def _knots(fades: Floats, total: int) -> Curves:
    """The series' exceedance curve at a few hundred of its own values, and at the usual levels."""
    ordered = np.sort(fades)
    spread = np.searchsorted(ordered, np.geomspace(ordered[0], ordered[-1], _KNOTS))
    usual = ordered.size - np.ceil(np.array(schema.ALL_LEVELS) / 100 * total).astype(int)
    values = np.unique(
        ordered[np.clip(np.concatenate([spread, usual, [ordered.size]]), 0, ordered.size - 1)]
    )[::-1]
    percent = 100 * (ordered.size - np.searchsorted(ordered, values)) / total
    return Curves(1, np.zeros(values.size, int), np.minimum(percent, 100 - 1e-6), values.copy())


def transform_series(
    attenuation_db: ArrayLike | PathLike,
    *,
    frequency_ghz: float,
    length_km: float,
    polarization: str | float | None = None,
    to_length_km: float | None = None,
    to_frequency_ghz: float | None = None,
    to_polarization: str | float | None = None,
    method: str | Model = DEFAULT_METHOD,
    r001_mm_h: float | None = None,
    latitude_deg: float | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    table: TableOptions | None = None,
    timezone: str = "UTC",
    date_order: str | None = None,
) -> Transformed:
    """Carry a time series of rain attenuation, dry time included, to another link.

    Give evenly spaced values, or a table with time and attenuation. The series' exceedance curve
    is transformed, and each sample is read off it in logarithms. Values up to 0 dB become 0.
    """
    target = target_of(to_frequency_ghz, to_length_km, to_polarization)
    selection = select_method(method, plugins, coefficients, settings)
    link = {"frequency_ghz": frequency_ghz, "length_km": length_km, "polarization": polarization}
    links, _ = broadcast_links(link | {"latitude_deg": latitude_deg}, None)
    if isinstance(attenuation_db, str | Path):
        selection.files.append(Path(attenuation_db))
        zone = Chain(timezone=timezone, date_order=date_order).timezone
        source = _read_series(
            Path(attenuation_db), table or TableOptions(), zone, date_order, selection.notes
        )
    else:
        source = pd.Series(attenuation_db, dtype=float)
    values = source.to_numpy()
    wet, known = np.flatnonzero(values > 0), ~np.isnan(values)
    if not wet.size:
        raise InputError("The series has no attenuation above 0 dB to transform.")
    curve = _knots(schema.checked("attenuation_db", values[wet]), int(known.sum()))
    too_short = curve.percent_time[0] > 0.01
    if too_short:  # The deepest fade is then the best that the series says about 0.01 %.
        curve = replace(curve, percent_time=np.r_[0.01, curve.percent_time[1:]])
    points, flags = carry_curves(
        selection, links, curve, np.ones(curve.link.size, bool), target, r001_mm_h
    )
    knots = points[::-1]
    position = np.interp(np.log(values[wet]), np.log(knots.measured_db), np.arange(len(knots)))
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    columns: dict[str, Any] = {"measured_db": values}
    for name in ("rain_rate_mm_h", "attenuation_db"):
        logs, columns[name] = np.log(knots[name].to_numpy()), np.where(known, 0.0, np.nan)
        columns[name][wet] = np.exp(logs[below] + (position - below) * (logs[above] - logs[below]))
    statuses = [inverse.SOLVED, inverse.NOT_UNIQUE, NO_PREDICTION, inverse.NO_SOLUTION]
    code, outside = pd.Index(statuses).get_indexer(knots.status), knots.outside_range.to_numpy()
    status, columns["outside_range"] = (
        np.where(known, 0, -1).astype(np.int8),
        np.zeros(values.size, bool),
    )
    status[wet], columns["outside_range"][wet] = (
        np.maximum(code[below], code[above]),
        outside[below] | outside[above],
    )
    columns["status"] = pd.Categorical.from_codes(status, statuses)
    columns["kind"] = pd.Categorical.from_codes(np.zeros(values.size, np.int8), ["transformed"])
    series = pd.DataFrame(columns, source.index, copy=False)
    flags += status_flags(series, "sample")
    flags.append(f"Percentages are of the series' own {int(known.sum()):,} samples.")
    if too_short and r001_mm_h is None:
        flags.append(
            "The series does not reach 0.01 %, so its deepest fade stands for A01. Give --r001 "
            "if known."
        )
    options = {
        "method": getattr(method, "name", method),
        "target": target,
        "r001_mm_h": r001_mm_h,
    } | link
    points = points.drop(columns="link").assign(link_id="series")
    return Transformed(points, None, series, flags, selection.notes, options, None, selection.files)
