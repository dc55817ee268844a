"""Scores of several models on the same points, overall and per level."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.registry.evaluate import Prediction, Repeats
from fadebench.registry.model import Model
from fadebench.scoring import bootstrap
from fadebench.scoring.bootstrap import ByDays
from fadebench.scoring.censored import moments, rms_in_draws
from fadebench.scoring.p311 import low_fade_weight
from fadebench.scoring.sample import Sample
from fadebench.scoring.weather import DayDraws, draws_of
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
_MOST_ERROR_DB = 1e60  # So that one absurd prediction gives a huge score rather than an overflow.
_VALUES_AT_ONCE = 1_000_000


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

    Scores are NaN where there are lower bounds and too few exact points to go with them. Intervals
    resample days too, where the sample has them and the `models` are given to run on their rain.
    """

    def __init__(
        self,
        sample: Sample,
        predicted_db: Mapping[str, Floats | Repeats],
        at: Ints,
        seed: int = 0,
        models: Sequence[Model] = (),
    ) -> None:
        self.names, given, self._models = list(predicted_db), predicted_db.values(), models
        self._predicted_db = [
            p.attenuation_db if isinstance(p, Repeats) else p[None] for p in given
        ]
        self._folds = max((p.folds for p in given if isinstance(p, Repeats)), default=0)
        self._sample, self._at, self._seed = sample, at, seed
        self._unit, self._units = bootstrap.units_of(sample.site[at], seed)
        self.sites = int(np.count_nonzero(np.bincount(sample.site[at])))

    @classmethod
    def of(
        cls, sample: Sample, made: Mapping[str, Prediction], at: Ints, seed: int = 0
    ) -> "Scores":
        """Of predictions by name, with all that their intervals need."""
        predicted_db = {name: each.to_score for name, each in made.items()}
        return cls(sample, predicted_db, at, seed, [each.model for each in made.values()])

    @cached_property
    def draws(self) -> DayDraws | None:
        """The draws of days behind the intervals, if there are any."""
        if not self._models or self.sites < bootstrap.MIN_SITES:
            return None
        draws = draws_of(self._sample, self._seed)
        return draws if draws and draws.moved[self._at].any() else None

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
        own, difference = self._with_days(of_v.score, sums, self._by_days), of_v.difference
        if self._by_days and reference is not None:
            difference = bootstrap.with_days(difference, self.sites, self._lags(reference))
        return pd.DataFrame(
            {"name": self.names}
            | _statistics(sums)
            | bounds("rho_v", own)
            | bounds("eps_rms_db", self._with_days(of_error.score, sums, self._drawn(in_db=True)))
            | {"difference": np.nan if reference is None else self.rho_v - self.rho_v[reference]}
            | bounds("difference", difference)
            | _bound_counts(sums)
        )

    def by_level(self, *, intervals: bool = True) -> pd.DataFrame:
        """A row per model and level."""
        frames = []
        for level, sums in self._levels.items():
            table = {"name": self.names, "percent_time": level} | _statistics(sums)
            if intervals:
                found = self._intervals(sums.v_squared, sums.v_squared_by_repeat, sums.weight)
                by_days = self._drawn(self._sample.points.percent_time[self._at] == level)
                table |= bounds("rho_v", self._with_days(found.score, sums, by_days))
            frames.append(pd.DataFrame(table | _bound_counts(sums)))
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)

    def could_be_best(self, score: Floats, among: Bools) -> Bools:
        """Which of some models could be the best of those, going by a `score` like rho_V."""
        sums, by_days = self._overall, self._by_days
        of_sites = bootstrap.site_covariance(sums.v_squared[:, among], sums.weight)
        if len(sums.v_squared_by_repeat) > 1:  # The fits' own variation, as in `widened`.
            by_repeat = np.sqrt(sums.v_squared_by_repeat[:, among] / sums.weight.sum())
            of_sites = of_sites + (self._folds - 1) * np.cov(by_repeat.T)
        by_days = by_days and by_days._replace(values=by_days.values[:, among])
        found = np.zeros(among.size, bool)
        found[among] = bootstrap.could_be_best(
            score[among], of_sites, self.sites, by_days, self._seed
        )
        return found

    def times_as_many_days(self, model: int, reference: int) -> float:
        """How much longer the record must be to part two models. It needs `draws`."""
        sums, lags = self._overall, self._lags(reference)
        of_sites = self._intervals(sums.v_squared, sums.v_squared_by_repeat, sums.weight, reference)
        lag, own = self.rho_v[model] - self.rho_v[reference], lags.values[:, [model]]
        interval = of_sites.difference[model]
        return bootstrap.times_as_many_days(lag, interval, self.sites, lags._replace(values=own))

    @cached_property
    def _by_days(self) -> ByDays | None:
        return self._drawn()

    def _lags(self, reference: int) -> ByDays:
        assert self._by_days is not None
        rho_v = self._by_days.values
        return self._by_days._replace(values=rho_v - rho_v[:, [reference]])

    def _drawn(self, among: Bools | slice = slice(None), *, in_db: bool = False) -> ByDays | None:
        """rho_V, or eps_RMS, over some of the scored points in each draw of days."""
        draws, at = self.draws, self._at[among]
        if draws is None or not draws.moved[at].any():
            return None
        at = at[draws.column[at] >= 0]
        own = draws.column[at]
        measured, censored = draws.measured_db[:, own], draws.censored[:, own]
        v_weight, found = low_fade_weight(measured), []
        # The geometric mean stands for a model's repeats, whose own variation is added apart.
        typical = [np.exp(np.log(each[:, at]).mean(axis=0)) for each in self._predicted_db]
        pairs = list(zip(typical, self._models, strict=True))
        for first in range(0, len(pairs), step := max(_VALUES_AT_ONCE // measured.size, 1)):
            some = pairs[first : first + step]
            predicted = np.array([db * draws.response(model)[:, own] for db, model in some])
            if in_db:
                error = np.minimum(predicted - measured, _MOST_ERROR_DB)
            else:
                error = v_weight * np.log(predicted / measured)
            found.append(rms_in_draws(error, censored, draws.weight[:, own]))
        return ByDays(np.vstack(found).T, draws.shared, draws.runs)

    def _with_days(self, interval: Floats, sums: _Sums, by_days: ByDays | None) -> Floats:
        """A score's interval is symmetric in its logarithm."""
        if by_days is None or np.isnan(interval).all():
            return interval
        sites = self.sites if sums is self._overall else np.count_nonzero(sums.weight)
        ln_score = by_days._replace(values=np.log(np.maximum(by_days.values, 1e-12)))
        with np.errstate(all="ignore"):  # A perfect model has a score of 0.
            wider = np.exp(bootstrap.with_days(np.log(interval), int(sites), ln_score))
        return np.where(interval > 0, wider, interval)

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
            of_excess = moments(np.minimum(predicted - measured, _MOST_ERROR_DB), censored, weight)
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
