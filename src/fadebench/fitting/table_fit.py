"""Refitting the table of coefficients of the Livieratos model."""

from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.databank.points import Points, take_links
from fadebench.errors import InputError, choose
from fadebench.fitting import regression
from fadebench.fitting.full_fit import FullFit
from fadebench.fitting.joint import fit_joint
from fadebench.fitting.regression import MIN_LINKS, Observations
from fadebench.phrases import count, percentages
from fadebench.physics import bivariate
from fadebench.registry.model import FACTOR, Model
from fadebench.scoring.sample import Sample

METHODS = ("log", "robust", "nonlinear", "rho", "joint")
COLLINEAR = 0.95
FEW_SITES = 20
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


def _published(level: float) -> Floats:
    return np.ravel(bivariate.at(_PUBLISHED, np.array([level])))


class TableFitter:
    """Fits c1, c2 and c3 at every level of a sample."""

    def __init__(self, sample: Sample, model: Model, method: str) -> None:
        self.sample, self.model = sample, model
        self.method = choose("method", method, METHODS)
        self._data = Observations.of(sample, model.parameters.get("d_itu", "r001"))
        self._usable = self._data.usable(method)

    def _by_level(self, train: Bools) -> dict[float, Observations]:
        train = train & self._usable
        levels = enumerate(self.sample.levels.tolist())
        return {level: self._data[train & (self.sample.level == i)] for i, level in levels}

    def _joint(self, train: Bools) -> tuple[dict[float, Floats], float]:
        data = self._data[train & self._usable]
        if np.count_nonzero(np.bincount(data.link[~data.censored])) < MIN_LINKS:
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

    def fit(self, train: Bools, base: Model | None = None) -> Model:
        """The model, or else `base`, with coefficients from some of the points."""
        base = base or self.model
        if self.method == "joint":
            return self._model(self._joint(train)[0], base)
        fitted = {
            level: regression.regress(data.completed(self.method), self.method).params
            for level, data in self._by_level(train).items()
            if not regression.obstacle(data)
        }
        return self._model(fitted, base)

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
                summary, each = regression.diagnose(data, self.method, fitted[level])
                worst = data.link[np.nan_to_num(each["cooks_distance"]).argmax()]
                row |= summary | {"most_influential": ids[worst]}
                influence.append(pd.DataFrame(each))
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
            raise InputError(
                f"{self.sample.bank.name}: no level can be fitted. Each needs {MIN_LINKS} links of "
                "differing lengths with rain data and an exact attenuation, and the most is "
                f"{(table.n - table.n_censored).max()}."
            )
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

    def _rising(self, model: Model) -> list[str]:
        """Levels that are fitted apart can cross. Count how often, on up to 1000 links."""
        levels = np.array(model.settings["table"])[:, 0]
        links = take_links(self.sample.points.links, np.flatnonzero(self.sample.links)[:1000])
        index = np.repeat(np.arange(len(links)), levels.size)
        curves = model(Points(links, index, percent_time=np.tile(levels, len(links))))
        share = (np.diff(curves.reshape(len(links), -1)) > 0).any(axis=1).mean()
        if share < 0.005:  # It would be printed as 0 %.
            return []
        return [
            f"On {share:.0%} of these links, the predicted curve rises with p somewhere. "
            "--method joint prevents that."
        ]


def _errors(parameters: Floats, errors: Floats, interval: Floats) -> dict[str, float]:
    """c1 is fitted as its logarithm, so its error is carried over and its interval is skew."""
    errors = errors * [np.exp(parameters[0]), 1, 1]
    interval = np.vstack([np.exp(np.minimum(interval[0], 700)), interval[1:]])
    found: dict[str, float] = {}
    for name, error, (low, high) in zip(_NAMES, errors, interval, strict=True):
        found |= {f"se_{name}": error, f"{name}_low": low, f"{name}_high": high}
    return found


def _notes(table: pd.DataFrame, penalty: float) -> list[str]:
    notes = [
        f"At {percentages(rows.percent_time)}, {why}." for why, rows in table.groupby("note") if why
    ]
    fitted = table[table.fitted]
    if not np.isnan(penalty):
        return [
            *notes,
            f"The joint fit is shrunk toward the published values (penalty {penalty:.2g}, chosen "
            "by cross-validation), so it has no standard errors.",
        ]
    if (fitted.correlation > COLLINEAR).any():
        low, high = fitted.correlation.min(), fitted.correlation.max()
        span = f"{low:.3f}" if len(fitted) == 1 else f"{low:.3f} to {high:.3f}"
        notes.append(
            f"The two lengths are nearly collinear (correlation {span}): the data can hardly tell "
            f"c2 from c3, which trade off against each other (standard error of c2 up to "
            f"{fitted.se_c2.max():.2g}). Single coefficients mean little, and hold only "
            "on links like these. "
            "--method joint is steadier."
        )
    if (few := fitted[(fitted.sites < FEW_SITES) & (fitted.sites < fitted.n)]).size:
        notes.append(f"With only {count(few.sites.min(), 'site')}, the intervals are too narrow.")
    for row in fitted[fitted.max_cooks_distance > 1].itertuples():
        notes.append(
            f"At {row.percent_time:g} %, link {row.most_influential} alone moves the fit "
            f"(Cook's distance {row.max_cooks_distance:.2g})."
        )
    return notes
