"""The scores of several models on the same points, overall and by level, with their intervals.

Every score is a function of weighted sums: of V and V^2 for rho_V, and of Am - Ap and its square
for eps_RMS. This module takes those sums once for each site and model. `p311.py` turns their totals
into scores, and `bootstrap.py` resamples them into intervals.

- Where there are lower bounds, the terms of the sums come from `censored.py`.
- Held-out predictions come in repeats. Each repeat is summed by itself, and the sums are averaged.
- Where the databank has tallies by day, the models are also scored in each replicate of
  `weather.py`.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints, batches
from fadebench.registry.evaluate import Prediction, Repeats
from fadebench.registry.model import Model
from fadebench.scoring import bootstrap
from fadebench.scoring.bootstrap import DayBootstrap, Intervals
from fadebench.scoring.censored import moments, rms_in_replicates
from fadebench.scoring.p311 import Statistics, low_fade_weight, variable_v
from fadebench.scoring.sample import Sample, count_distinct
from fadebench.scoring.weather import DayReplicates, replicates_of
from fadebench.support.files import plain

SCORES = ("n", "mean_v", "std_v", "rho_v", "eps_mean_db", "eps_rms_db")
BOUND_COUNTS = ("n_censored", "below_bound")
_MAX_ERROR_DB = 1e60  # So that one absurd prediction gives a huge score rather than an overflow.


def interval_columns(name: str, interval: Floats) -> dict[str, Floats]:
    """An array of intervals as two columns."""
    return {f"{name}_low": interval[:, 0], f"{name}_high": interval[:, 1]}


def with_intervals(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with each pair of `_low` and `_high` columns as one `_interval`."""
    rows: list[dict[str, Any]] = plain(frame.astype(object).where(frame.notna(), None))
    for row in rows:
        for name in [key.removesuffix("_low") for key in row if key.endswith("_low")]:
            pair = [row.pop(f"{name}_low"), row.pop(f"{name}_high")]
            row[f"{name}_interval"] = None if None in pair else pair
    return rows


def join_rank_range(row: dict[str, Any]) -> None:
    """Turn a JSON row's best and worst place into one `rank_range`; None without a sensitivity."""
    places = [row.pop("best_rank", None), row.pop("worst_rank", None)]
    row["rank_range"] = None if None in places else places


class _Sums(NamedTuple):
    """Weighted sums over some points. `excess` is Ap - Am, in dB.

    `weight` has a value for each cluster, and `below_bound` one for each model. The next four have
    the shape (clusters, models), and are means over any repeats. The last two keep the repeats
    apart instead, with the shape (repeats, models).
    """

    n: int
    n_censored: int
    below_bound: Floats
    weight: Floats
    v: Floats
    v_squared: Floats
    excess: Floats
    excess_squared: Floats
    v_squared_by_repeat: Floats
    excess_squared_by_repeat: Floats

    def scores(self) -> dict[str, Floats | int]:
        """The `SCORES`, each with a value per model."""
        weight = self.weight.sum()
        of_v = Statistics.from_sums(self.v.sum(axis=0), self.v_squared.sum(axis=0), weight)
        of_excess = Statistics.from_sums(
            self.excess.sum(axis=0), self.excess_squared.sum(axis=0), weight
        )
        return {
            "n": self.n,
            "mean_v": of_v.mean,
            "std_v": of_v.std,
            "rho_v": of_v.rms,
            "eps_mean_db": -of_excess.mean,  # Livieratos et al. define the error as Am - Ap.
            "eps_rms_db": of_excess.rms,
        }

    def bound_counts(self) -> dict[str, Ints | int]:
        """The `BOUND_COUNTS`."""
        return {"n_censored": self.n_censored, "below_bound": self.below_bound.round().astype(int)}


def _excess_db(predicted_db: Floats, measured_db: Floats) -> Floats:
    """Ap - Am. Like V, it is an upper bound where the measured fade is a lower one."""
    return np.minimum(predicted_db - measured_db, _MAX_ERROR_DB)


class Scores:
    """The scores at the `scored` points of a sample, which all the models must predict.

    Scores are NaN where there are lower bounds and too few exact points to go with them. Intervals
    resample days too, where the sample has them and the `models` are given to run on their rain.
    """

    def __init__(
        self,
        sample: Sample,
        predicted_db: Mapping[str, Floats | Repeats],
        scored: Ints,
        seed: int = 0,
        models: Sequence[Model] = (),
    ) -> None:
        self.names = list(predicted_db)
        self.sites = count_distinct(sample.site[scored])
        self._sample = sample
        self._scored = scored
        self._seed = seed
        self._models = models
        self._cluster, self._n_clusters = bootstrap.clusters_of(sample.site[scored], seed)
        # For each model, an array with the shape (repeats, points). Most have one repeat.
        self._repeats_db = []
        self._n_folds = 0
        for predicted in predicted_db.values():
            if isinstance(predicted, Repeats):
                self._repeats_db.append(predicted.attenuation_db)
                self._n_folds = max(self._n_folds, predicted.folds)
            else:
                self._repeats_db.append(predicted[None])

    @classmethod
    def of(
        cls, sample: Sample, predictions: Mapping[str, Prediction], scored: Ints, seed: int = 0
    ) -> "Scores":
        """Of predictions by name, with all that their intervals need."""
        predicted_db = {name: prediction.to_score for name, prediction in predictions.items()}
        models = [prediction.model for prediction in predictions.values()]
        return cls(sample, predicted_db, scored, seed, models)

    @cached_property
    def day_replicates(self) -> DayReplicates | None:
        """The replicates of days behind the intervals, if there are any."""
        if not self._models or self.sites < bootstrap.MIN_SITES:
            return None
        replicates = replicates_of(self._sample, self._seed)
        return replicates if replicates and replicates.has_tallies[self._scored].any() else None

    @property
    def rho_v(self) -> Floats:
        """Each model's overall score."""
        return np.asarray(self._overall.scores()["rho_v"])

    @property
    def weight(self) -> float:
        """The total weight of the points."""
        return float(self._overall.weight.sum())

    def overall(self, reference: int | None = None) -> pd.DataFrame:
        """A row per model, with intervals and the difference from the `reference` model."""
        sums = self._overall
        of_v = self._site_intervals(
            sums.v_squared, sums.v_squared_by_repeat, sums.weight, reference
        )
        of_excess = self._site_intervals(
            sums.excess_squared, sums.excess_squared_by_repeat, sums.weight
        )
        rho_v_interval = _score_with_days(of_v.score, self.sites, self._rho_v_by_days)
        eps_interval = _score_with_days(of_excess.score, self.sites, self._eps_rms_by_days)

        difference = np.nan if reference is None else self.rho_v - self.rho_v[reference]
        difference_interval = of_v.difference
        if self._rho_v_by_days and reference is not None:
            by_days = self._differences_by_days(reference)
            difference_interval = bootstrap.with_day_variance(of_v.difference, self.sites, by_days)
        return pd.DataFrame(
            {"name": self.names}
            | sums.scores()
            | interval_columns("rho_v", rho_v_interval)
            | interval_columns("eps_rms_db", eps_interval)
            | {"difference": difference}
            | interval_columns("difference", difference_interval)
            | sums.bound_counts()
        )

    def by_level(self, *, intervals: bool = True) -> pd.DataFrame:
        """A row per model and level."""
        frames = []
        for level, sums in self._levels.items():
            columns = {"name": self.names, "percent_time": level} | sums.scores()
            if intervals:
                of_v = self._site_intervals(sums.v_squared, sums.v_squared_by_repeat, sums.weight)
                by_days = self._by_days(self._sample.points.percent_time[self._scored] == level)
                n_sites = int(np.count_nonzero(sums.weight))
                columns |= interval_columns("rho_v", _score_with_days(of_v.score, n_sites, by_days))
            frames.append(pd.DataFrame(columns | sums.bound_counts()))
        # Each frame is indexed by model, so this puts a model's levels together.
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)

    def could_be_best(self, score: Floats, competes: Bools) -> Bools:
        """Which of the models that compete could be the best, going by a `score` like rho_V."""
        sums = self._overall
        covariance = bootstrap.site_covariance(sums.v_squared[:, competes], sums.weight)
        if len(sums.v_squared_by_repeat) > 1:  # The fits' own variation, as in the intervals.
            by_repeat = np.sqrt(sums.v_squared_by_repeat[:, competes] / sums.weight.sum())
            covariance = covariance + (self._n_folds - 1) * np.cov(by_repeat.T)
        by_days = self._rho_v_by_days
        if by_days is not None:
            by_days = by_days._replace(values=by_days.values[:, competes])
        could_be_best = np.zeros(competes.size, bool)
        could_be_best[competes] = bootstrap.could_be_best(
            score[competes], covariance, self.sites, by_days, self._seed
        )
        return could_be_best

    def times_as_many_days(self, model: int, reference: int) -> float:
        """How much longer the record must be to distinguish two models. It needs days."""
        sums = self._overall
        pair = [model, reference]
        of_v = self._site_intervals(
            sums.v_squared[:, pair], sums.v_squared_by_repeat[:, pair], sums.weight, reference=1
        )
        by_days = self._differences_by_days(reference)
        return bootstrap.times_as_many_days(
            self.rho_v[model] - self.rho_v[reference],
            of_v.difference[0],
            self.sites,
            by_days._replace(values=by_days.values[:, [model]]),
        )

    def _site_intervals(
        self, squares: Floats, by_repeat: Floats, weight: Floats, reference: int | None = None
    ) -> Intervals:
        """From resampling sites, and from the repeats of any cross-validation."""
        of_sites = bootstrap.intervals(squares, weight, self._seed, reference)
        if len(by_repeat) == 1:
            return of_sites
        score = np.sqrt(by_repeat / weight.sum())
        with np.errstate(all="ignore"):  # A perfect model has a score of 0.
            ln_interval = bootstrap.with_fit_variance(
                np.log(of_sites.score), np.log(score), self._n_folds
            )
        score_interval = np.where(np.isnan(ln_interval), of_sites.score, np.exp(ln_interval))
        if reference is None:
            return Intervals(score_interval, of_sites.difference)
        difference = score - score[:, [reference]]
        return Intervals(
            score_interval,
            bootstrap.with_fit_variance(of_sites.difference, difference, self._n_folds),
        )

    @cached_property
    def _rho_v_by_days(self) -> DayBootstrap | None:
        return self._by_days()

    @cached_property
    def _eps_rms_by_days(self) -> DayBootstrap | None:
        return self._by_days(in_db=True)

    def _differences_by_days(self, reference: int) -> DayBootstrap:
        assert self._rho_v_by_days is not None
        rho_v = self._rho_v_by_days.values
        return self._rho_v_by_days._replace(values=rho_v - rho_v[:, [reference]])

    def _by_days(
        self, subset: Bools | slice = slice(None), *, in_db: bool = False
    ) -> DayBootstrap | None:
        """rho_V, or eps_RMS, over a subset of the scored points in each replicate of the days."""
        replicates = self.day_replicates
        points = self._scored[subset]
        if replicates is None or not replicates.has_tallies[points].any():
            return None
        points = points[replicates.column[points] >= 0]
        columns = replicates.column[points]
        measured_db = replicates.measured_db.take(columns, axis=1)
        censored = replicates.censored.take(columns, axis=1)
        weight = replicates.weight.take(columns, axis=1)
        v_weight = low_fade_weight(measured_db)

        def errors(model: int) -> Floats:
            # The geometric mean stands for a model's repeats, whose own variation is added apart.
            mean_db = np.exp(np.log(self._repeats_db[model][:, points]).mean(axis=0))
            predicted_db = mean_db * replicates.response(self._models[model]).take(columns, axis=1)
            if in_db:
                return _excess_db(predicted_db, measured_db)
            return variable_v(predicted_db, measured_db, v_weight)

        scores = rms_in_replicates(map(errors, range(len(self.names))), censored, weight)
        return DayBootstrap(
            scores.T, replicates.n_common, replicates.n_runs, replicates.effective_runs
        )

    @cached_property
    def _levels(self) -> dict[float, _Sums]:
        level = self._sample.level[self._scored]
        return {
            self._sample.levels[index]: self._sums(np.flatnonzero(level == index))
            for index in np.flatnonzero(np.bincount(level))
        }

    @cached_property
    def _overall(self) -> _Sums:
        if self._sample.censored[self._scored].any():
            return self._sums(np.arange(self._scored.size))  # One distribution for all the levels.
        # Without bounds the levels' sums add up, which saves a pass over millions of points.
        totals: list[Any] = [sum(parts) for parts in zip(*self._levels.values(), strict=True)]
        return _Sums(*totals)

    def _sums(self, subset: Ints) -> _Sums:
        """The sums over a subset of the scored points."""
        points = self._scored[subset]
        cluster = self._cluster[subset]
        weight = self._sample.weight[points]
        censored = self._sample.censored[points]
        measured_db = self._sample.measured_db[points]
        v_weight = self._sample.v_weight[points]

        def cluster_sums(predicted_db: Floats) -> Floats:
            """Of V, V^2, Ap - Am and its square, with the shape (4, rows, clusters)."""
            of_v = moments(variable_v(predicted_db, measured_db, v_weight), censored, weight)
            of_excess = moments(_excess_db(predicted_db, measured_db), censored, weight)
            # Each row has clusters of its own, so that one bincount serves them all.
            n_rows = len(predicted_db)
            cell = (cluster + self._n_clusters * np.arange(n_rows)[:, None]).ravel()
            sums = [
                np.bincount(cell, (weight * term).ravel(), n_rows * self._n_clusters)
                for term in (*of_v, *of_excess)
            ]
            return np.reshape(sums, (4, n_rows, self._n_clusters))

        rows_db = [row for repeats_db in self._repeats_db for row in repeats_db]
        of_rows = np.empty((4, len(rows_db), self._n_clusters))
        missed_in_row = np.empty(len(rows_db))
        for batch in batches(len(rows_db), points.size):
            predicted_db = np.array([row.take(points) for row in rows_db[batch]])
            of_rows[:, batch] = cluster_sums(predicted_db)
            missed_in_row[batch] = (predicted_db[:, censored] < measured_db[censored]).sum(axis=1)

        n_repeats = [len(repeats_db) for repeats_db in self._repeats_db]
        first_row = np.cumsum(n_repeats) - n_repeats
        by_cluster = (np.add.reduceat(of_rows, first_row, axis=1).swapaxes(1, 2)) / n_repeats
        below_bound = np.add.reduceat(missed_in_row, first_row) / n_repeats
        # A model with a single repeat has the same value in all.
        row_of_repeat = first_row + np.arange(max(n_repeats))[:, None] % n_repeats
        squares_by_repeat = of_rows[1::2].sum(axis=2)[:, row_of_repeat]
        cluster_weight = np.bincount(cluster, weight, self._n_clusters).astype(float)
        n_censored = int(censored.sum())
        return _Sums(
            points.size, n_censored, below_bound, cluster_weight, *by_cluster, *squares_by_repeat
        )


def _score_with_days(interval: Floats, n_sites: int, by_days: DayBootstrap | None) -> Floats:
    """Scores' intervals, widened by the days. They are symmetric in the logarithm."""
    if by_days is None or np.isnan(interval).all():
        return interval
    ln_scores = by_days._replace(values=np.log(np.maximum(by_days.values, 1e-12)))
    with np.errstate(all="ignore"):  # A perfect model has a score of 0.
        wider = np.exp(bootstrap.with_day_variance(np.log(interval), n_sites, ln_scores))
    return np.where(interval > 0, wider, interval)
