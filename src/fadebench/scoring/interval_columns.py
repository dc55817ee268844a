"""Intervals as two columns in tables, and as pairs in JSON."""

from typing import Any

import pandas as pd

from fadebench.arrays import Floats
from fadebench.files import plain


def bounds(name: str, interval: Floats) -> dict[str, Floats]:
    """An array of intervals as two columns."""
    return {f"{name}_low": interval[:, 0], f"{name}_high": interval[:, 1]}


def join_rank_range(row: dict[str, Any]) -> None:
    """Turn a JSON row's best and worst place into one `rank_range`; None without a sensitivity."""
    places = [row.pop("best_rank", None), row.pop("worst_rank", None)]
    row["rank_range"] = None if None in places else places


def with_intervals(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with each pair of `_low` and `_high` columns as one `_interval`."""
    rows: list[dict[str, Any]] = plain(frame.astype(object).where(frame.notna(), None))
    for row in rows:
        for name in [key.removesuffix("_low") for key in row if key.endswith("_low")]:
            pair = [row.pop(f"{name}_low"), row.pop(f"{name}_high")]
            row[f"{name}_interval"] = None if None in pair else pair
    return rows
