"""`Plan`: the result of `predict`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.display import Part, Shown
from fadebench.files import plain
from fadebench.scoring.interval_columns import with_intervals
from fadebench.version import __version__

_TABLES = ("links", "predictions", "outages", "ranges", "errors")


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """What `predict` returns.

    A table is empty where its question was not asked. `percent_time` is always of an average year.

    Attributes
    ----------
    links : DataFrame
        A row per planned link.
    predictions : DataFrame
        The attenuation in dB, which is the fade margin for that availability.
    outages : DataFrame
        The availability in percent that each margin gives.
    ranges : DataFrame
        The longest path in km.
    errors : DataFrame
        Each model's measured error on like links.
    flags : list of str
        What limits the result. Quote them with any number from it.
    notes : list of str
        What was assumed or passed over.
    failures : dict
        The cause for each plugin that failed.
    options : dict
        The options in force.
    databank : dict or None
        The databank behind `errors`.
    files : list of Path
        The files that were read.
    """

    links: pd.DataFrame
    predictions: pd.DataFrame
    outages: pd.DataFrame
    ranges: pd.DataFrame
    errors: pd.DataFrame
    flags: list[str]
    notes: list[str]
    failures: dict[str, str]
    options: dict[str, Any]
    databank: dict[str, Any] | None
    files: list[Path]

    def _parts(self) -> list[Part]:
        return [self.predictions, self.outages, self.ranges, self.errors]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        facts = ("options", "databank", "flags", "notes", "failures")
        return plain(
            {"version": __version__}
            | {name: getattr(self, name) for name in facts}
            | {name: with_intervals(getattr(self, name)) for name in _TABLES}
        )
