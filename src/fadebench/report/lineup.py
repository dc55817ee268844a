"""The models as a reader is shown them: identical ones as one, and a few picked out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fadebench.registry.discovery import built_in_models
from fadebench.scoring.comparison import Comparison
from fadebench.scoring.ranking import Ranking

REFERENCE_MODEL = "itu-p530-17"
_LEADERS, _MOST_PICKED = 3, 6


class Lineup:
    """`labels` has one model of each identical group, best first, with the name of the group.

    `picked` are those to draw in colour: all of a few, or else the leaders, the user's own and
    the one that planners use.
    """

    def __init__(self, ranking: Ranking) -> None:
        self.predictions = {each.model.name: each for each in ranking._predictions}
        groups: list[list[str]] = []
        rows = {row.name: row for row in ranking.table.itertuples()}
        for name, row in rows.items():
            same = next((group for group in groups if self._are_same(rows[group[0]], row)), None)
            if same is None:
                groups.append([name])
            else:
                same.append(name)
        self.merged = [group for group in groups if len(group) > 1]
        self.labels = {group[0]: _joint_name(group) for group in groups}
        self.ranked = [name for name in self.labels if pd.notna(rows[name].rank)]
        built_in = {model.name for model in built_in_models()}
        own = [name for name in self.ranked if name not in built_in]
        usual = [group[0] for group in groups if REFERENCE_MODEL in group]
        wanted = list(dict.fromkeys([*self.ranked[:_LEADERS], *own, *usual]))[:_MOST_PICKED]
        few = len(self.ranked) <= _MOST_PICKED
        self.picked = [name for name in self.ranked if few or name in wanted]

    def _are_same(self, one: Any, other: Any) -> bool:
        """The scores are compared first, since that is quick."""
        if one.in_sample != other.in_sample or not np.isclose(one.rho_v, other.rho_v, 1e-6, 1e-12):
            return False
        first, second = (self.predictions[row.name].attenuation_db for row in (one, other))
        return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)

    def shown(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows of a frame that a reader sees, with the groups' names in its `name` column."""
        kept = frame[frame.name.isin(self.labels)]
        return kept.assign(name=kept.name.map(self.labels))

    @property
    def order(self) -> list[str]:
        """The names of the ranked groups, best first."""
        return [self.labels[name] for name in self.ranked]


def merged(comparison: Comparison) -> Comparison:
    """The comparison as it is shown: models that are identical on every databank are one."""
    lineups = [Lineup(ranking) for ranking in comparison.rankings.values()]
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in comparison.table.name.unique():
        firsts = (next((g[0] for g in each.merged if name in g), name) for each in lineups)
        groups.setdefault(tuple(firsts), []).append(name)
    labels = {group[0]: _joint_name(group) for group in groups.values()}
    kept = comparison.table[comparison.table.name.isin(labels)]
    return replace(comparison, table=kept.assign(name=kept.name.map(labels)))


def _joint_name(names: list[str]) -> str:
    """'itu-p530-17/18/19', or 'lin = mine'."""
    stems, _, ends = zip(*(name.rpartition("-") for name in names), strict=True)
    if len(names) > 1 and len(set(stems)) == 1 and stems[0]:
        return f"{stems[0]}-{'/'.join(ends)}"
    return " = ".join(names)
