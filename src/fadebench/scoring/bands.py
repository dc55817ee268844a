"""Grouping points by a column, with bands for the continuous ones."""

from itertools import pairwise

import numpy as np
import pandas as pd

from fadebench.errors import InputError
from fadebench.readers.tables.link_words import STATISTICS
from fadebench.scoring.sample import Sample

MAX_GROUPS = 1000
_MAX_PLAIN_NUMBERS = 12
_BANDS = {
    "frequency_ghz": ((10, 15, 20, 30, 50, 100), "GHz"),
    "length_km": ((2, 5, 10, 20, 40), "km"),
    "rain_rate_mm_h": ((10, 20, 40, 80), "mm/h"),
    "r001_mm_h": ((30, 50, 80), "mm/h"),
    "attenuation_db": ((5, 10, 20, 40), "dB"),
}


def _banded(values: pd.Series, edges: tuple[float, ...], unit: str) -> pd.Categorical:
    names = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    names = [f"under {edges[0]:g}", *names, f"{edges[-1]:g} and over"]
    labels = [f"{name} {unit}".strip() for name in names]
    return pd.cut(values.to_numpy(), [-np.inf, *edges, np.inf], right=False, labels=labels)


def _full_name(sample: Sample, column: str) -> str:
    """The databank's name for a column that may be given in short, such as `length`."""
    if column in sample.bank.links or column in sample.bank.rows.columns[1:]:
        return column
    meaning = STATISTICS.plain("percent_time" if column == "level" else column)
    return meaning.name if meaning else column


def grouping_flags(sample: Sample, column: str | None) -> list[str]:
    """What a reader must know about the groups of a column."""
    if column and sample.censored.any() and _full_name(sample, column) == "attenuation_db":
        return [
            "Warning: a censored point is put in the band of its lower bound, but its fade may "
            "belong to a deeper one. Group by rain or by level for scores without that bias."
        ]
    return []


def groups_of(sample: Sample, column: str) -> pd.Categorical:
    """Each point's group, in a natural order. A band includes its lower edge."""
    column = _full_name(sample, column)
    if column in ("rain_rate_mm_h", "r001_mm_h", "k", "alpha"):
        values = pd.Series(sample.points[column])
    else:
        values = sample.bank.column(column, sample.rows)
    numeric = values.dtype.kind == "f"
    if column in _BANDS:
        groups = _banded(values, *_BANDS[column])
    elif numeric and column != "percent_time" and values.nunique() > _MAX_PLAIN_NUMBERS:
        quartiles = {float(f"{edge:.4g}") for edge in values.quantile([0.25, 0.5, 0.75])}
        groups = _banded(values, tuple(sorted(quartiles)), "")
    else:
        groups = pd.Categorical(values)
        groups = groups.rename_categories(lambda v: f"{v:.15g}" if numeric else str(v))
    if groups.isna().any():
        groups = groups.set_categories(dict.fromkeys([*groups.categories, "(empty)"]))
        groups = groups.fillna("(empty)")
    groups = groups.remove_unused_categories()
    if len(groups.categories) > MAX_GROUPS:
        raise InputError(
            f"{column} makes {len(groups.categories):,} groups; the limit is {MAX_GROUPS:,}. "
            "Group by a coarser column, or take the per-point table with --points."
        )
    return groups
