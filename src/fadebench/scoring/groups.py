"""Groups of points by a column, within each of which models are ranked or gated as well.

Frequency, length, rain and attenuation have fixed bands, so that groups mean the same in every
databank. Any other column of many numbers is cut at its quartiles. The rest go by their values.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from fadebench.databank.years import year_column
from fadebench.readers.vocabulary import STATISTICS
from fadebench.scoring.sample import Sample
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice

MAX_GROUPS = 1000
_MAX_UNBANDED_NUMBERS = 12
_BANDS = {
    "frequency_ghz": ((10, 15, 20, 30, 50, 100), "GHz"),
    "length_km": ((2, 5, 10, 20, 40), "km"),
    "rain_rate_mm_h": ((10, 20, 40, 80), "mm/h"),
    "r001_mm_h": ((30, 50, 80), "mm/h"),
    "attenuation_db": ((5, 10, 20, 40), "dB"),
}
# Where a databank lacks these, they are derived. Groups follow what the models were given.
_DERIVED_INPUTS = ("rain_rate_mm_h", "r001_mm_h", "k", "alpha")


def groups_of(sample: Sample, column: str) -> pd.Categorical:
    """Each point's group, in a natural order. A band includes its lower edge."""
    column = _full_name(sample, column)
    if column in _DERIVED_INPUTS:
        values = pd.Series(sample.points[column])
    else:
        values = sample.bank.column(column, sample.rows)
    groups = _grouped(column, values)
    if groups.isna().any():
        groups = groups.set_categories(dict.fromkeys([*groups.categories, "(empty)"]))
        groups = groups.fillna("(empty)")
    groups = groups.remove_unused_categories()
    if len(groups.categories) > MAX_GROUPS:
        every_point = advice("--points", in_python="Ranking.points()")
        raise InputError(
            f"{advice(f'--by {column}')} makes {len(groups.categories):,} groups; the limit is "
            f"{MAX_GROUPS:,}. Group by a coarser column, or take the per-point table with "
            f"{every_point}."
        )
    return groups


def _grouped(column: str, values: pd.Series) -> pd.Categorical:
    if column in _BANDS:
        return _banded(values, *_BANDS[column])
    if values.dtype.kind != "f":
        return pd.Categorical(values).rename_categories(str)
    if column != "percent_time" and values.nunique() > _MAX_UNBANDED_NUMBERS:
        quartiles = {float(f"{edge:.4g}") for edge in values.quantile([0.25, 0.5, 0.75])}
        return _banded(values, tuple(sorted(quartiles)), "")
    return pd.Categorical(values).rename_categories(lambda value: f"{value:.15g}")


def _banded(values: pd.Series, edges: tuple[float, ...], unit: str) -> pd.Categorical:
    names = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    names = [f"under {edges[0]:g}", *names, f"{edges[-1]:g} and over"]
    labels = [f"{name} {unit}".strip() for name in names]
    return pd.cut(values.to_numpy(), [-np.inf, *edges, np.inf], right=False, labels=labels)


def _full_name(sample: Sample, column: str) -> str:
    """The databank's name for a column that may be given in short, such as `length`."""
    if column in sample.bank.links or column in sample.bank.rows.columns[1:]:
        return column
    if year := year_column(sample.bank, column):
        return year
    meaning = STATISTICS.plain("percent_time" if column == "level" else column)
    return meaning.name if meaning else column


def grouping_flags(sample: Sample, column: str | None) -> list[Notice]:
    """What a reader must know about the groups of a column."""
    if column and sample.censored.any() and _full_name(sample, column) == "attenuation_db":
        return [
            notices.warning(
                Code.CENSORED,
                "a censored point is put in the band of its lower bound, but its fade may belong "
                "to a deeper one. Group by rain or by level for scores without that bias.",
            )
        ]
    return []
