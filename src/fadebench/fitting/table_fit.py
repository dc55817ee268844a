"""Refitting the table of coefficients of the Livieratos model."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.databank.points import Points, take_links
from fadebench.fitting import regression
from fadebench.fitting.regression import MIN_LINKS, MIN_LINKS_OF_A_FOLD, Observations
from fadebench.fitting.result import FullFit, PartFit
from fadebench.physics import bivariate
from fadebench.physics.bivariate import TABLE_1
from fadebench.registry.model import FACTOR, Model
from fadebench.scoring.sample import Sample
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, percentages

PENALTIES = np.logspace(-5, 1, 13)
_UNTUNED = 0.01
_FEWEST_JOINT_POINTS = 4  # The penalty stands in for whatever the points do not determine.
# Each site is left out in turn, or each of this many groups. No seed enters the coefficients.
_MOST_FOLDS = 50
# A constant factor on c1 goes free, so the fit is shrunk toward Table 1 times one factor.
_PENALISED = np.diag([1e-6, *[1.0] * 8])
_PUBLISHED = np.array(TABLE_1)


def _basis(percent_time: Floats) -> Floats:
    """1, x and x^2, where x runs from -1 at 0.001 % to 1 at 0.1 %."""
    return np.vander(np.log10(percent_time) + 2, 3, increasing=True)


def smoothed_table(percent_time: Floats) -> Floats:
    """ln c1, c2 and c3 of Table 1 as parabolas in ln p, held level beyond its ends."""
    published = np.column_stack([np.log(_PUBLISHED[:, 1]), _PUBLISHED[:, 2:]])
    parabolas = np.linalg.lstsq(_basis(_PUBLISHED[:, 0]), published, rcond=None)[0]
    return _basis(np.clip(percent_time, _PUBLISHED[0, 0], _PUBLISHED[-1, 0])) @ parabolas


def fit_joint(data: Observations, levels: Floats) -> tuple[Floats, float]:
    """ln c1, c2 and c3 at each level, and the penalty that was chosen.

    Each is its smoothed published value plus a parabola in ln p. The parabolas minimise
    rho_V^2 plus a penalty on their squared coefficients, chosen by cross-validation over
    the sites in `data` alone.
    """
    parameters, penalty = _fit(data, levels)
    if not data.censored.any():
        return parameters, penalty
    level = np.searchsorted(levels, data.percent_time)

    def completed(penalty: float) -> Observations:
        def fitted(working: Observations, method: str) -> Floats:
            found, _ = _fit(working, levels, penalty)
            return np.einsum("ij,ij->i", data.design, found[level])

        return data.completed("joint", fitted)

    # The penalty was chosen with bounds taken as exact, so choose it once more without that.
    _, penalty = _fit(completed(penalty), levels)
    return _fit(completed(penalty), levels, penalty)


def _fit(data: Observations, levels: Floats, penalty: float | None = None) -> tuple[Floats, float]:
    level, basis = np.searchsorted(levels, data.percent_time), _basis(levels)
    prior = smoothed_table(levels)
    target, weight = data.target("joint")
    residual = target - np.einsum("ij,ij->i", data.design, prior[level])
    fold = (np.cumsum(np.bincount(data.site) > 0)[data.site] - 1) % _MOST_FOLDS
    folds = int(fold.max()) + 1
    group, columns = fold * levels.size + level, np.vstack([data.design.T, residual])
    # All that follows needs only the cross-products of the columns, by fold and level.
    products = np.empty((folds, levels.size, 4, 4))
    for i, j in zip(*np.triu_indices(4), strict=True):
        sums = np.bincount(group, weight * columns[i] * columns[j], folds * levels.size)
        products[..., i, j] = products[..., j, i] = sums.reshape(folds, -1)
    gram = np.einsum("flij,la,lb->fiajb", products[..., :3, :3], basis, basis).reshape(folds, 9, 9)
    moment = np.einsum("fli,la->fia", products[..., :3, 3], basis).reshape(folds, 9)
    mass = np.bincount(fold, data.weight)

    def solve(penalty: float, gram: Floats, moment: Floats, mass: Floats) -> Floats:
        ridge = penalty * np.multiply.outer(mass, _PENALISED)
        return np.linalg.solve(gram + ridge, moment[..., None])[..., 0]

    def errors(penalty: float) -> Floats:
        """Each fold's sum of squares when it is left out, less a part that no fit changes."""
        b = solve(penalty, gram.sum(0) - gram, moment.sum(0) - moment, mass.sum() - mass)
        return np.einsum("fi,fij,fj->f", b, gram, b) - 2 * np.sum(b * moment, axis=1)

    if penalty is None:
        penalty = _safest(np.array([errors(each) for each in PENALTIES])) if folds > 1 else _UNTUNED
    whole = solve(penalty, gram.sum(0), moment.sum(0), mass.sum())
    return prior + basis @ whole.reshape(3, 3).T, penalty


def _safest(errors: Floats) -> float:
    """The heaviest penalty that is within a standard error of the best. A row is one penalty.

    The very best would change with every site that is left out, and the predictions with it.
    """
    excess = errors - errors[errors.sum(axis=1).argmin()]
    standard_error = excess.std(axis=1, ddof=1) * np.sqrt(excess.shape[1])
    return float(PENALTIES[excess.sum(axis=1) <= standard_error].max())


METHODS = ("log", "robust", "nonlinear", "rho", "joint")
COLLINEAR = 0.95
FEW_SITES = 20
_NAMES = ("c1", "c2", "c3")
_PUBLISHED_R2 = dict(zip(_PUBLISHED[:, 0].tolist(), bivariate.TABLE_1_R2, strict=True))
_COLUMNS = (
    *("percent_time", "n", "sites", "fitted", *_NAMES, "r2", "r2_linear"),
    *(f"se_{name}" for name in _NAMES),
    *(f"{name}_{end}" for name in _NAMES for end in ("low", "high")),
    *("published_c1", "published_c2", "published_c3", "published_r2", "clustered", "correlation"),
    *("residual_std", "residual_skew", "max_cooks_distance", "most_influential", "note"),
    "n_censored",
)


def _published(level: float) -> Floats:
    return np.ravel(bivariate.at(_PUBLISHED, np.array([level])))


class TableFitter:
    """Fits c1, c2 and c3 at every level of a sample."""

    def __init__(self, sample: Sample, model: Model, method: str) -> None:
        self.sample, self.model = sample, model
        self.method = choose("method", method, METHODS)
        self._data = Observations.of(sample, model.parameters.get("d_itu", "r001"))
        self._usable = self._data.usable(method)

    @cached_property
    def _fittable(self) -> list[float]:
        """The levels that all the points together can fit by themselves."""
        every = self._by_level(np.ones(len(self.sample), bool))
        return [level for level, data in every.items() if not regression.obstacle(data)]

    def _by_level(self, train: Bools) -> dict[float, Observations]:
        train = train & self._usable
        levels = enumerate(self.sample.levels.tolist())
        return {level: self._data[train & (self.sample.level == i)] for i, level in levels}

    def _joint(self, train: Bools) -> tuple[dict[float, Floats], float]:
        data = self._data[train & self._usable]
        if np.count_nonzero(~data.censored) < _FEWEST_JOINT_POINTS:
            return {}, np.nan
        parameters, penalty = fit_joint(data, self.sample.levels)
        return dict(zip(self.sample.levels.tolist(), parameters, strict=True)), penalty

    def _model(self, fitted: dict[float, Floats], base: Model) -> Model:
        """Published values stand at levels too thin to fit, and beyond the sample's levels.

        An overall factor of `base` acts only there, since a fitted c1 is a factor itself.
        """
        if not fitted:
            return base
        factor = base.coefficients.get(FACTOR, 1.0)
        levels = self.sample.levels
        rows = {p: c for p, *c in _PUBLISHED.tolist() if not levels[0] <= p <= levels[-1]}
        for level in levels.tolist():
            if level in fitted:
                ln_c1, c2, c3 = fitted[level].tolist()
                rows[level] = [float(np.exp(ln_c1)) / factor, c2, c3]
            elif not np.isnan(published := _published(level)).any():
                rows[level] = published.tolist()
        table = [[level, *rows[level]] for level in sorted(rows)]
        return base.with_settings(table=table, falling=self.method == "joint")

    def fit(self, train: Bools, base: Model | None = None) -> PartFit:
        """The model, or else `base`, with coefficients from some of the points."""
        if self.method == "joint":
            fitted = self._joint(train)[0]
        else:
            fitted = {
                level: regression.regress(data.completed(self.method), self.method).params
                for level, data in self._by_level(train).items()
                if level in self._fittable and not regression.obstacle(data, MIN_LINKS_OF_A_FOLD)
            }
        unfitted = ~np.isin(self.sample.levels, list(fitted))[self.sample.level]
        return PartFit(self._model(fitted, base or self.model), unfitted)

    def fit_all(self) -> FullFit:
        """The fit on every point, with its uncertainty and diagnostics."""
        everything = np.ones(len(self.sample), bool)
        fitted, penalty = self._joint(everything) if self.method == "joint" else ({}, np.nan)
        rows, influence, ids = [], [], self.sample.bank.links.link_id
        for level, data in self._by_level(everything).items():
            sites = int(np.count_nonzero(np.bincount(data.site)))
            row: dict[str, Any] = {"percent_time": level, "n": len(data), "sites": sites}
            row |= {f"published_{n}": c for n, c in zip(_NAMES, _published(level), strict=True)}
            row |= {"published_r2": _PUBLISHED_R2.get(level), "note": ""}
            row["n_censored"] = int(data.censored.sum())
            obstacle = regression.obstacle(data)
            if not obstacle and self.method != "joint":
                data = data.completed(self.method)
                result = regression.regress(data, self.method, errors=True)
                fitted[level] = np.asarray(result.params)
                row |= _errors(fitted[level], *regression.uncertainty(data, self.method, result))
                row["clustered"] = regression.clusters(data.site) is not None
            if level in fitted and not obstacle:
                quality, each = regression.diagnose(data, self.method, fitted[level])
                worst = data.link[each.cooks_distance.fillna(0).argmax()]
                row |= quality._asdict() | {"most_influential": ids[worst]}
                influence.append(each)
            if level in fitted:
                values = (np.exp(fitted[level][0]), *fitted[level][1:])
            else:
                values = tuple(_published(level))
                kept = (
                    "no published values to keep"
                    if np.isnan(values[0])
                    else "published values kept"
                )
                row["note"] = f"{obstacle}: {kept}"
            rows.append(row | dict(zip(_NAMES, values, strict=True)) | {"fitted": level in fitted})
        table = pd.DataFrame(rows).reindex(columns=_COLUMNS)
        if not fitted:
            raise self._too_few(table.n - table.n_censored)
        points = (
            pd.concat(influence, ignore_index=True) if influence else pd.DataFrame({"link": []})
        )
        points.insert(0, "link_id", ids.take(points.pop("link")).array)
        used = self._usable & np.isin(self.sample.level, np.flatnonzero(table.fitted))
        model = self._model(fitted, self.model)
        return FullFit(
            model,
            used,
            _notes(table, penalty) + self._rising(model),
            levels=table,
            influence=points,
        )

    def _too_few(self, exact: pd.Series) -> InputError:
        name = self.sample.bank.name
        if self.method == "joint" or exact.sum() < _FEWEST_JOINT_POINTS:
            return InputError(
                f"{name}: no level can be fitted. It has {count(exact.sum(), 'point')} with a rain "
                f"curve and an exact attenuation, and a fit needs {_FEWEST_JOINT_POINTS}. Add more."
            )
        return InputError(
            f"{name}: no level can be fitted by itself. Each needs {MIN_LINKS} links of differing "
            f"lengths with rain data and an exact attenuation, and the most is {exact.max()}. "
            "--method joint fits all the levels together, and needs fewer."
        )

    def _rising(self, model: Model) -> list[Notice]:
        """Levels that are fitted apart can cross. Count how often, on up to 1000 links."""
        levels = np.array(model.settings["table"])[:, 0]
        links = take_links(self.sample.points.links, np.flatnonzero(self.sample.links)[:1000])
        index = np.repeat(np.arange(len(links)), levels.size)
        curves = model(Points(links, index, percent_time=np.tile(levels, len(links))))
        share = (np.diff(curves.reshape(len(links), -1)) > 0).any(axis=1).mean()
        if share < 0.005:  # It would be printed as 0 %.
            return []
        return [
            notices.note(
                Code.CURVE_RISES,
                f"On {share:.0%} of these links, the predicted curve rises with p somewhere. "
                f"{advice('--method joint')} prevents that.",
            )
        ]


def _errors(parameters: Floats, errors: Floats, interval: Floats) -> dict[str, float]:
    """c1 is fitted as its logarithm, so its error is carried over and its interval is skew."""
    errors = errors * [np.exp(parameters[0]), 1, 1]
    interval = np.vstack([np.exp(np.minimum(interval[0], 700)), interval[1:]])
    found: dict[str, float] = {}
    for name, error, (low, high) in zip(_NAMES, errors, interval, strict=True):
        found |= {f"se_{name}": error, f"{name}_low": low, f"{name}_high": high}
    return found


def _notes(table: pd.DataFrame, penalty: float) -> list[Notice]:
    notes = [
        notices.note(Code.FEW_POINTS, f"At {percentages(rows.percent_time)}, {why}.")
        for why, rows in table.groupby("note")
        if why
    ]
    fitted = table[table.fitted]
    if not np.isnan(penalty):
        return [
            *notes,
            notices.note(
                Code.FIT_METHOD,
                f"The joint fit is shrunk toward the published values (penalty {penalty:.2g}, "
                "chosen by cross-validation), so it has no standard errors.",
            ),
        ]
    if (fitted.correlation > COLLINEAR).any():
        low, high = fitted.correlation.min(), fitted.correlation.max()
        span = f"{low:.3f}" if len(fitted) == 1 else f"{low:.3f} to {high:.3f}"
        notes.append(
            notices.note(
                Code.POORLY_DETERMINED,
                f"The two lengths are nearly collinear (correlation {span}): the data can hardly "
                "tell c2 from c3, which trade off against each other (standard error of c2 up to "
                f"{fitted.se_c2.max():.2g}). Single coefficients mean little, and hold only on "
                f"links like these. {advice('--method joint')} is steadier.",
            )
        )
    if (few := fitted[(fitted.sites < FEW_SITES) & (fitted.sites < fitted.n)]).size:
        notes.append(
            notices.note(
                Code.FEW_SITES,
                f"With only {count(few.sites.min(), 'site')}, the intervals are too narrow.",
            )
        )
    for row in fitted[fitted.max_cooks_distance > 1].itertuples():
        notes.append(
            notices.note(
                Code.INFLUENTIAL_LINK,
                f"At {row.percent_time:g} %, link {row.most_influential} alone moves the fit "
                f"(Cook's distance {row.max_cooks_distance:.2g}).",
            )
        )
    return notes
