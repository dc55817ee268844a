"""Refitting the Livieratos model: a new Table 1, with c1, c2 and c3 at each percentage of time.

`regression.py` fits each level by itself, as the paper does, and `joint_fit.py` fits them all at
once. This module decides which levels have enough links, and makes a model from the results. At the
other levels, and beyond those of the data, that model keeps the published coefficients.

A level needs 8 links with an exact attenuation. `joint` needs only 4 exact points in all. Under 20
sites, clustered standard errors are too small, and a note says so. `r2` is in logarithms, and
`r2_linear` in km. Each lower bound is replaced by the value and weight at which least squares gives
the fit of greatest likelihood. `robust` and `nonlinear` then run on those values, as do `r2` and
the diagnostics. Where a link's curve would rise with p, `joint` lifts the rarer level. A fit by
`joint` has no standard errors.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints, batches
from fadebench.databank.points import Points, take_links
from fadebench.fitting import joint_fit, regression
from fadebench.fitting.regression import MIN_LINKS, MIN_LINKS_OF_A_FOLD, Observations
from fadebench.fitting.result import FoldFit, FullFit
from fadebench.physics import bivariate
from fadebench.registry.model import FACTOR, Model
from fadebench.scoring.sample import Sample, count_distinct
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.display import track
from fadebench.support.errors import InputError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.spare_cores import map_on_cores
from fadebench.support.text import count, percentages

METHODS = ("log", "robust", "nonlinear", "rho", "joint")
COLLINEAR = 0.95  # The correlation of the two lengths' logarithms that is worth a note.
FEW_SITES = 20  # With fewer clusters, clustered standard errors come out too small.
_MAX_CURVES_CHECKED = 1000
_NAMES = ("c1", "c2", "c3")
_PUBLISHED = np.array(bivariate.TABLE_1)
_PUBLISHED_R2 = dict(zip(_PUBLISHED[:, 0].tolist(), bivariate.TABLE_1_R2, strict=True))
_COLUMNS = (
    *("percent_time", "n", "sites", "fitted", *_NAMES, "r2", "r2_linear"),
    *(f"se_{name}" for name in _NAMES),
    *(f"{name}_{end}" for name in _NAMES for end in ("low", "high")),
    *("published_c1", "published_c2", "published_c3", "published_r2", "clustered", "correlation"),
    *("residual_std", "residual_skew", "max_cooks_distance", "most_influential", "note"),
    "n_censored",
)
# ln c1, c2 and c3 by percentage of time, for the levels that were fitted.
Parameters = dict[float, Floats]


@lru_cache(maxsize=256)
def _published(level: float) -> tuple[float, ...]:
    """c1, c2 and c3 of Table 1 at a level; NaN beyond the table."""
    return tuple(np.ravel(bivariate.at(_PUBLISHED, np.array([level]))).tolist())


class TableFitter:
    """Fits c1, c2 and c3 at every level of a sample."""

    def __init__(self, sample: Sample, model: Model, method: str) -> None:
        self.sample = sample
        self.model = model
        self.method = choose("method", method, METHODS)
        self._data = Observations.of(sample, model.parameters.get("d_itu", "r001"))
        self._usable = self._data.usable(method)
        self._everywhere = np.ones(len(sample), bool)

    def fit(self, train: Bools) -> FoldFit:
        """The model with coefficients from the training points."""
        return self.fit_each([train])[0]

    def fit_each(
        self, trains: Sequence[Bools], fallbacks: Sequence[Model] | None = None
    ) -> list[FoldFit]:
        """A fit for each set of training points. Its fallback stands at levels too thin to fit."""
        if self.method in regression.LINEAR_METHODS:
            of_folds = []
            for batch in track(batches(len(trains), len(self.sample)), "Fitting"):
                of_folds += self._fit_together(np.array(trains[batch]))
        else:
            of_folds = map_on_cores(self._fit_alone, trains, "Fitting")
        fits = []
        for parameters, base in zip(of_folds, fallbacks or [self.model] * len(trains), strict=True):
            level_is_fitted = np.array([level in parameters for level in self.sample.levels])
            unfitted = ~level_is_fitted[self.sample.level]
            fits.append(FoldFit(self._model(parameters, base), unfitted))
        return fits

    def _fit_together(self, is_training: Bools) -> list[Parameters]:
        """By a linear method, for all the rows of a mask with the shape (folds, points)."""
        of_folds: list[Parameters] = [{} for _ in is_training]
        for level, points in self._fittable.items():
            data = self._data[points]
            at_level = is_training.take(points, axis=1)
            folds = np.flatnonzero(regression.can_be_fitted(data, at_level))
            if folds.size:
                parameters = regression.regress_folds(data, self.method, at_level[folds])
                for fold, of_fold in zip(folds, parameters, strict=True):
                    of_folds[fold][level] = of_fold
        return of_folds

    def _fit_alone(self, train: Bools) -> Parameters:
        if self.method == "joint":
            return self._fit_jointly(train)[0]
        parameters = {}
        for level, points in self._fittable.items():
            data = self._data[points[train[points]]]
            if not regression.obstacle(data, MIN_LINKS_OF_A_FOLD):
                result = regression.regress(data.completed(self.method), self.method)
                parameters[level] = result.params
        return parameters

    def fit_all(self) -> FullFit:
        """The fit on every point, with its uncertainty and diagnostics."""
        parameters: Parameters = {}
        penalty = np.nan
        if self.method == "joint":
            parameters, penalty = self._fit_jointly(self._everywhere)

        rows = []
        influence = []
        for level, points in self._points_by_level.items():
            data = self._data[points]
            row = _describe_level(level, data)
            obstacle = regression.obstacle(data)
            if not obstacle and self.method != "joint":
                data = data.completed(self.method)
                result = regression.regress(data, self.method, errors=True)
                parameters[level] = np.asarray(result.params)
                row |= _error_columns(data, self.method, result)
            if not obstacle and level in parameters:
                quality, of_points = regression.diagnose(data, self.method, parameters[level])
                strongest = data.link[of_points.cooks_distance.fillna(0).argmax()]
                row |= quality._asdict()
                row["most_influential"] = self.sample.bank.links.link_id[strongest]
                influence.append(of_points)
            rows.append(row | _value_columns(level, parameters.get(level), obstacle))

        table = pd.DataFrame(rows).reindex(columns=_COLUMNS)
        if not parameters:
            raise self._too_few(table.n - table.n_censored)
        model = self._model(parameters, self.model)
        return FullFit(
            model,
            used=self._usable & table.fitted.to_numpy()[self.sample.level],
            notes=_notes(table, penalty) + self._rising_curve_notes(model),
            levels=table,
            influence=self._with_link_ids(influence),
        )

    @cached_property
    def _points_by_level(self) -> dict[float, Ints]:
        return {
            level: np.flatnonzero(self._usable & (self.sample.level == index))
            for index, level in enumerate(self.sample.levels.tolist())
        }

    @cached_property
    def _fittable(self) -> dict[float, Ints]:
        """The levels that the whole sample can fit. A fold fits no others, whatever it holds."""
        return {
            level: points
            for level, points in self._points_by_level.items()
            if not regression.obstacle(self._data[points])
        }

    def _fit_jointly(self, train: Bools) -> tuple[Parameters, float]:
        data = self._data[train & self._usable]
        if np.count_nonzero(~data.censored) < joint_fit.MIN_POINTS:
            return {}, np.nan
        parameters, penalty = joint_fit.fit_joint(data, self.sample.levels)
        return dict(zip(self.sample.levels.tolist(), parameters, strict=True)), penalty

    def _model(self, parameters: Parameters, base: Model) -> Model:
        """Published values stand at levels too thin to fit, and beyond the sample's levels.

        An overall factor of `base` acts only there, since a fitted c1 is a factor itself.
        """
        if not parameters:
            return base
        factor = base.coefficients.get(FACTOR, 1.0)
        levels = self.sample.levels
        rows = {
            level: coefficients
            for level, *coefficients in _PUBLISHED.tolist()
            if not levels[0] <= level <= levels[-1]
        }
        for level in levels.tolist():
            if level in parameters:
                ln_c1, c2, c3 = parameters[level].tolist()
                rows[level] = [float(np.exp(ln_c1)) / factor, c2, c3]
            elif not np.isnan(_published(level)).any():
                rows[level] = list(_published(level))
        table = [[level, *rows[level]] for level in sorted(rows)]
        return base.with_settings(table=table, falling=self.method == "joint")

    def _with_link_ids(self, influence: list[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(influence, ignore_index=True) if influence else pd.DataFrame({"link": []})
        table.insert(0, "link_id", self.sample.bank.links.link_id.take(table.pop("link")).array)
        return table

    def _too_few(self, n_exact: pd.Series) -> InputError:
        name = self.sample.bank.name
        if self.method == "joint" or n_exact.sum() < joint_fit.MIN_POINTS:
            return InputError(
                f"{name}: no level can be fitted. It has {count(n_exact.sum(), 'point')} with a "
                f"rain curve and an exact attenuation, and a fit needs {joint_fit.MIN_POINTS}. Add "
                "more."
            )
        return InputError(
            f"{name}: no level can be fitted by itself. Each needs {MIN_LINKS} links of differing "
            f"lengths with rain data and an exact attenuation, and the most is {n_exact.max()}. "
            f"{_joint_refit()} fits all the levels together, and needs fewer."
        )

    def _rising_curve_notes(self, model: Model) -> list[Notice]:
        """Levels that are fitted apart can cross, which no real curve does."""
        levels = np.array(model.settings["table"])[:, 0]
        checked = np.flatnonzero(self.sample.links)[:_MAX_CURVES_CHECKED]
        links = take_links(self.sample.points.links, checked)
        link_index = np.repeat(np.arange(len(links)), levels.size)
        points = Points(links, link_index, percent_time=np.tile(levels, len(links)))
        curves_db = model(points).reshape(len(links), levels.size)
        share = (np.diff(curves_db) > 0).any(axis=1).mean()
        if share < 0.005:  # It would be printed as 0 %.
            return []
        text = (
            f"On {share:.0%} of these links, the predicted curve rises with p somewhere. "
            f"{_joint_refit()} prevents that."
        )
        return [notices.note(Code.CURVE_RISES, text)]


def _joint_refit() -> str:
    """Advice that names its command, since a ranking makes these fits too, and has no `method`."""
    return advice("refit --method joint", in_python='refit(..., method="joint")')


def _describe_level(level: float, data: Observations) -> dict[str, Any]:
    """The columns that a level has whether it is fitted or not."""
    published = zip(_NAMES, _published(level), strict=True)
    return {f"published_{name}": value for name, value in published} | {
        "percent_time": level,
        "n": len(data),
        "n_censored": int(data.censored.sum()),
        "sites": count_distinct(data.site),
        "published_r2": _PUBLISHED_R2.get(level),
    }


def _value_columns(level: float, parameters: Floats | None, obstacle: str) -> dict[str, Any]:
    if parameters is not None:
        ln_c1, c2, c3 = parameters
        return {"c1": np.exp(ln_c1), "c2": c2, "c3": c3, "fitted": True, "note": ""}
    c1, c2, c3 = _published(level)
    outcome = "no published values to keep" if np.isnan(c1) else "published values kept"
    return {"c1": c1, "c2": c2, "c3": c3, "fitted": False, "note": f"{obstacle}: {outcome}"}


def _error_columns(data: Observations, method: str, result: Any) -> dict[str, Any]:
    """c1 is fitted as its logarithm, so its error is by the delta method and its interval skew."""
    errors, intervals = regression.uncertainty(data, method, result)
    errors = errors * [np.exp(result.params[0]), 1, 1]
    intervals[0] = np.exp(np.minimum(intervals[0], 700))  # A larger power would overflow.
    columns: dict[str, Any] = {"clustered": regression.clusters(data.site) is not None}
    for name, error, (low, high) in zip(_NAMES, errors, intervals, strict=True):
        columns |= {f"se_{name}": error, f"{name}_low": low, f"{name}_high": high}
    return columns


def _notes(table: pd.DataFrame, penalty: float) -> list[Notice]:
    """What limits the fitted table. `penalty` is NaN unless the fit was joint."""
    notes = [
        notices.note(Code.FEW_POINTS, f"At {percentages(rows.percent_time)}, {reason}.")
        for reason, rows in table.groupby("note")
        if reason
    ]
    if not np.isnan(penalty):
        text = (
            f"The joint fit is shrunk toward the published values (penalty {penalty:.2g}, "
            "chosen by cross-validation), so it has no standard errors."
        )
        return [*notes, notices.note(Code.FIT_METHOD, text)]

    fitted = table[table.fitted]
    if (fitted.correlation > COLLINEAR).any():
        span = f"{fitted.correlation.min():.3f}"
        if len(fitted) > 1:
            span += f" to {fitted.correlation.max():.3f}"
        text = (
            f"The two lengths are nearly collinear (correlation {span}), so the data can hardly "
            f"separate c2 from c3 (standard error of c2 up to {fitted.se_c2.max():.2g}). Single "
            "coefficients mean little, and hold only on links like these. "
            f"{_joint_refit()} is steadier."
        )
        notes.append(notices.note(Code.POORLY_DETERMINED, text))
    few_clusters = fitted[(fitted.sites < FEW_SITES) & (fitted.sites < fitted.n)]
    if len(few_clusters):
        text = f"With only {count(few_clusters.sites.min(), 'site')}, the intervals are too narrow."
        notes.append(notices.note(Code.FEW_SITES, text))
    for row in fitted[fitted.max_cooks_distance > 1].itertuples():
        text = (
            f"At {row.percent_time:g} %, link {row.most_influential} alone moves the fit "
            f"(Cook's distance {row.max_cooks_distance:.2g})."
        )
        notes.append(notices.note(Code.INFLUENTIAL_LINK, text))
    return notes
