"""Scores of several models on the same points, overall and per level."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fadebench.arrays import Floats, Ints
from fadebench.scoring import bootstrap
from fadebench.scoring.interval_columns import bounds
from fadebench.scoring.sample import Sample

SCORES = ("n", "mean_v", "std_v", "rho_v", "eps_mean_db", "eps_rms_db")


def _statistics(sums: Floats, weight: float, n: int) -> dict[str, Floats | int]:
    """From weighted sums of V, V^2, Am - Ap and its square, each with a value per model."""
    mean_v, square_v, mean_error, square_error = sums / weight
    std_v = np.sqrt(np.maximum(square_v - mean_v**2, 0))
    values = (n, mean_v, std_v, np.sqrt(square_v), mean_error, np.sqrt(square_error))
    return dict(zip(SCORES, values, strict=True))


class Scores:
    """Sums of errors by model, level and resampling unit, at points that all the models predict."""

    def __init__(
        self, sample: Sample, predicted_db: Mapping[str, Floats], at: Ints, seed: int = 0
    ) -> None:
        self.names, self.levels, self.seed = list(predicted_db), sample.levels, seed
        where = slice(None) if at.size == len(sample) else at
        unit, units = bootstrap.units_of(sample.site[where], seed)
        group, weight = sample.level[where] * units + unit, sample.weight[where]
        self.sites = int(np.count_nonzero(np.bincount(sample.site[where])))

        def total(values: Floats | None) -> NDArray[Any]:
            return np.bincount(group, values, self.levels.size * units).reshape(-1, units)

        self.n, self.weight = total(None).sum(axis=1), total(weight)
        self.sums = np.zeros((4, self.levels.size, units, len(self.names)))
        for index, predicted in enumerate(predicted_db.values()):
            # Capped so that one absurd prediction gives a huge score rather than an overflow.
            error = np.maximum(sample.measured_db[where] - predicted[where], -1e60)
            for row, values in ((0, sample.v(predicted, where)), (2, error)):
                weighted = weight * values
                self.sums[row, ..., index] = total(weighted)
                self.sums[row + 1, ..., index] = total(np.multiply(weighted, values, out=weighted))

    @property
    def rho_v(self) -> Floats:
        """Each model's overall score."""
        return np.sqrt(self.sums[1].sum(axis=(0, 1)) / self.weight.sum())

    def overall(self, reference: int | None = None) -> pd.DataFrame:
        """A row per model, with intervals and the difference from the `reference` model."""
        sums, weight = self.sums.sum(axis=1), self.weight.sum(axis=0)
        own, difference = bootstrap.intervals(sums[1], weight, self.seed, reference)
        gap = np.nan if reference is None else self.rho_v - self.rho_v[reference]
        return pd.DataFrame(
            {"name": self.names}
            | _statistics(sums.sum(axis=1), weight.sum(), self.n.sum())
            | bounds("rho_v", own)
            | bounds("eps_rms_db", bootstrap.intervals(sums[3], weight, self.seed).score)
            | {"difference": gap}
            | bounds("difference", difference)
        )

    def by_level(self, *, intervals: bool = True) -> pd.DataFrame:
        """A row per model and level."""
        frames = []
        for level in np.flatnonzero(self.n):
            sums, weight = self.sums[:, level], self.weight[level]
            table = {"name": self.names, "percent_time": self.levels[level]}
            table |= _statistics(sums.sum(axis=1), weight.sum(), self.n[level])
            if intervals:
                table |= bounds("rho_v", bootstrap.intervals(sums[1], weight, self.seed).score)
            frames.append(pd.DataFrame(table))
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
