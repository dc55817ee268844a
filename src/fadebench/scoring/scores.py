"""Scores of several models on the same points, overall and per level."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.registry.evaluate import Repeats
from fadebench.scoring import bootstrap
from fadebench.scoring.censored import moments
from fadebench.scoring.sample import Sample
from fadebench.support.files import plain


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


SCORES = ("n", "mean_v", "std_v", "rho_v", "eps_mean_db", "eps_rms_db")
BOUND_COUNTS = ("n_censored", "below_bound")


class _Sums(NamedTuple):
    """Weighted sums over some points, with a row per resampling unit and a column per model.

    `error` is Am - Ap, in dB. `weight` has one value per unit, and `below_bound` one per model.
    Held-out predictions give the mean of their repeats. The last two fields keep the repeats apart
    instead, with a row for each.
    """

    n: int
    n_censored: int
    below_bound: Floats
    weight: Floats
    v: Floats
    v_squared: Floats
    error: Floats
    error_squared: Floats
    v_squared_by_repeat: Floats
    error_squared_by_repeat: Floats


def _statistics(sums: _Sums) -> dict[str, Floats | int]:
    """The `SCORES`, each with a value per model."""

    def mean(by_unit: Floats) -> Floats:
        return by_unit.sum(axis=0) / sums.weight.sum()

    return {
        "n": sums.n,
        "mean_v": mean(sums.v),
        "std_v": np.sqrt(np.maximum(mean(sums.v_squared) - mean(sums.v) ** 2, 0)),
        "rho_v": np.sqrt(mean(sums.v_squared)),
        "eps_mean_db": mean(sums.error),
        "eps_rms_db": np.sqrt(mean(sums.error_squared)),
    }


def _bound_counts(sums: _Sums) -> dict[str, Ints | int]:
    return {"n_censored": sums.n_censored, "below_bound": sums.below_bound.round().astype(int)}


class Scores:
    """The scores at points `at` of a sample, which all the models must predict.

    Scores are NaN where there are lower bounds and too few exact points to go with them.
    """

    def __init__(
        self, sample: Sample, predicted_db: Mapping[str, Floats | Repeats], at: Ints, seed: int = 0
    ) -> None:
        self.names, given = list(predicted_db), predicted_db.values()
        self._predicted_db = [
            p.attenuation_db if isinstance(p, Repeats) else p[None] for p in given
        ]
        self._folds = max((p.folds for p in given if isinstance(p, Repeats)), default=0)
        self._sample, self._at, self._seed = sample, at, seed
        self._unit, self._units = bootstrap.units_of(sample.site[at], seed)
        self.sites = int(np.count_nonzero(np.bincount(sample.site[at])))

    @property
    def rho_v(self) -> Floats:
        """Each model's overall score."""
        return np.asarray(_statistics(self._overall)["rho_v"])

    @property
    def weight(self) -> float:
        """The total weight of the points."""
        return float(self._overall.weight.sum())

    def overall(self, reference: int | None = None) -> pd.DataFrame:
        """A row per model, with intervals and the difference from the `reference` model."""
        sums = self._overall
        of_v = self._intervals(sums.v_squared, sums.v_squared_by_repeat, sums.weight, reference)
        of_error = self._intervals(sums.error_squared, sums.error_squared_by_repeat, sums.weight)
        return pd.DataFrame(
            {"name": self.names}
            | _statistics(sums)
            | bounds("rho_v", of_v.score)
            | bounds("eps_rms_db", of_error.score)
            | {"difference": np.nan if reference is None else self.rho_v - self.rho_v[reference]}
            | bounds("difference", of_v.difference)
            | _bound_counts(sums)
        )

    def by_level(self, *, intervals: bool = True) -> pd.DataFrame:
        """A row per model and level."""
        frames = []
        for level, sums in self._levels.items():
            table = {"name": self.names, "percent_time": level} | _statistics(sums)
            if intervals:
                found = self._intervals(sums.v_squared, sums.v_squared_by_repeat, sums.weight)
                table |= bounds("rho_v", found.score)
            frames.append(pd.DataFrame(table | _bound_counts(sums)))
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)

    def _intervals(
        self, squares: Floats, by_repeat: Floats, weight: Floats, reference: int | None = None
    ) -> bootstrap.Intervals:
        own, difference = bootstrap.intervals(squares, weight, self._seed, reference)
        if len(by_repeat) == 1:
            return bootstrap.Intervals(own, difference)
        score = np.sqrt(by_repeat / weight.sum())
        with np.errstate(all="ignore"):  # A perfect model has a score of 0.
            wider = np.exp(bootstrap.widened(np.log(own), np.log(score), self._folds))
        if reference is not None:
            difference = bootstrap.widened(difference, score - score[:, [reference]], self._folds)
        return bootstrap.Intervals(np.where(np.isnan(wider), own, wider), difference)

    @cached_property
    def _levels(self) -> dict[float, _Sums]:
        level = self._sample.level[self._at]
        return {
            self._sample.levels[index]: self._sums(np.flatnonzero(level == index))
            for index in np.flatnonzero(np.bincount(level))
        }

    @cached_property
    def _overall(self) -> _Sums:
        if self._sample.censored[self._at].any():
            return self._sums(np.arange(self._at.size))  # One distribution for all the levels.
        # Without bounds the levels' sums add up, which saves a pass over millions of points.
        totals: list[Any] = [sum(parts) for parts in zip(*self._levels.values(), strict=True)]
        return _Sums(*totals)

    def _sums(self, among: Ints) -> _Sums:
        """The sums over some of the scored points."""
        sample, at, unit = self._sample, self._at[among], self._unit[among]
        weight, censored, measured = sample.weight[at], sample.censored[at], sample.measured_db[at]
        v_weight = sample.v_weight[at]
        models, most_repeats = len(self.names), max(map(len, self._predicted_db))
        by_unit, by_repeat = np.empty((4, self._units, models)), np.empty((2, most_repeats, models))
        below_bound = np.empty(models)

        def of_one(predicted: Floats) -> list[Any]:
            """Each unit's sums of V, V^2, the error and its square."""
            # A deeper true fade makes both smaller, so a lower bound on it bounds them from above.
            of_v = moments(v_weight * np.log(predicted / measured), censored, weight)
            # Capped so that one absurd prediction gives a huge score rather than an overflow.
            of_excess = moments(np.minimum(predicted - measured, 1e60), censored, weight)
            each = (*of_v, -of_excess.error, of_excess.square)
            return [np.bincount(unit, weight * values, self._units) for values in each]

        for model, everywhere in enumerate(self._predicted_db):
            repeats = np.take(everywhere, at, axis=1)
            sums = np.array([of_one(predicted) for predicted in repeats])
            by_unit[..., model] = sums.mean(axis=0)
            by_repeat[..., model] = sums[:, 1::2].sum(axis=2).T
            below_bound[model] = (repeats[:, censored] < measured[censored]).sum(axis=1).mean()
        unit_weight = np.bincount(unit, weight, self._units).astype(float)
        return _Sums(at.size, int(censored.sum()), below_bound, unit_weight, *by_unit, *by_repeat)
