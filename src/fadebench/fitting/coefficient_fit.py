"""Refitting the keyword coefficients of any model by minimising rho_V."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.points import take_points
from fadebench.errors import InputError, choose
from fadebench.fitting import lower_bounds, regression
from fadebench.fitting.full_fit import FullFit
from fadebench.phrases import some
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model
from fadebench.scoring.sample import Sample
from fadebench.scoring.standings import DECLINED_V

METHODS = ("rho", "robust")
# A slight pull toward the published values, so that a coefficient which the data does not
# determine stays put. Doubling one costs as much as raising rho_V from 0.3 by 0.00002.
_ANCHOR = 3e-3
_HUBER = 1.345 / 0.6745  # Huber's usual limit, in median absolute errors.
_ROBUST_ROUNDS = 4
_MOST_SPREAD_ROUNDS, _SPREAD_TOLERANCE = 10, 1e-3


class CoefficientFitter:
    """Fits some or all of a model's numeric keyword arguments."""

    def __init__(self, sample: Sample, model: Model, method: str, only: Sequence[str] = ()) -> None:
        self.sample, self.model = sample, model
        self.method = choose(f"method for {model.name}", method, METHODS)
        whole = list(model.coefficients)
        self.names = [choose(f"coefficient of {model.name}", name, whole) for name in only] or whole
        if not self.names:
            raise InputError(
                f"{model.name} has no coefficients. Give its function keyword arguments with "
                "numeric defaults."
            )
        self._start = np.array([model.coefficients[name] for name in self.names])
        self._scale = np.where(self._start == 0, 1.0, np.abs(self._start))
        self._usable = ~np.isnan(evaluate(model, sample.points).attenuation_db)

    def _settings(self, change: Floats) -> dict[str, float]:
        return dict(zip(self.names, (self._start + change * self._scale).tolist(), strict=True))

    def _residuals(self, at: Ints) -> Callable[[Floats], Floats]:
        """V at some points, as a function of the coefficients' relative changes; NaN where lost."""
        points, measured = take_points(self.sample.points, at), self.sample.measured_db[at]

        def v(change: Floats) -> Floats:
            with np.errstate(all="ignore"):
                values = np.log(self.model(points, **self._settings(change)) / measured)
            return np.where(np.isfinite(values), values * self.sample.v_weight[at], np.nan)

        return v

    def _solve(self, at: Ints) -> Any:
        from scipy.optimize import least_squares

        v, censored = self._residuals(at), self.sample.censored[at]
        share = self.sample.weight[at] / self.sample.weight[at].sum()
        limits = np.array([self.model.bounds.get(name, (-np.inf, np.inf)) for name in self.names])
        low, high = (limits.T - self._start) / self._scale
        inset = 0.01 * np.minimum(high - low, 1)  # A solver that starts on a limit stays there.

        def spread(change: Floats) -> float:
            if not censored.any():
                return 1.0  # Least squares does not depend on it.
            return lower_bounds.spread(np.nan_to_num(v(change)), censored, share)

        def misfit(change: Floats, std: float) -> Floats:
            found = lower_bounds.likelihood_residuals(v(change), censored, std)
            # Losing a prediction must cost more than any it could replace.
            return np.nan_to_num(found, nan=3 * DECLINED_V)

        def solve(weight: Floats, start: Floats, std: float) -> Any:
            root = np.sqrt(weight)
            return least_squares(
                lambda change: np.concatenate([root * misfit(change, std), _ANCHOR * change]),
                start,
                bounds=(low, high),
                ftol=1e-5,
                max_nfev=60,
            )

        change = np.clip(0, low + inset, high - inset)
        std = spread(change)
        for _ in range(_MOST_SPREAD_ROUNDS):  # The fit and the spread each depend on the other.
            result = solve(share, change, std)
            change, earlier, std = result.x, std, spread(result.x)
            if abs(std / earlier - 1) < _SPREAD_TOLERANCE:
                break
        for _ in range(_ROBUST_ROUNDS if self.method == "robust" else 0):
            size = np.abs(misfit(result.x, std)) + 1e-12
            result = solve(share * np.minimum(1, _HUBER * np.median(size) / size), result.x, std)
        return result

    def _enough(self, at: Ints) -> bool:
        """Lower bounds alone would drive the predictions up without end."""
        exact = at[~self.sample.censored[at]]
        return np.unique(self.sample.points.link_index[exact]).size > len(self.names)

    def fit(self, train: Bools) -> Model:
        """The model with coefficients from some points; the published ones if links are too few."""
        at = np.flatnonzero(train & self._usable)
        if not self._enough(at):
            return self.model
        return self.model.with_settings(**self._settings(self._solve(at).x))

    def fit_all(self) -> FullFit:
        """The fit on every point. Its errors are those of the regression linearised there."""
        from statsmodels.regression.linear_model import OLS

        at = np.flatnonzero(self._usable)
        if not self._enough(at):
            raise InputError(
                f"{self.model.name} has {len(self.names)} coefficients and needs more links than "
                "that with a prediction and an exact attenuation. Add links, or fit fewer with "
                "--only."
            )
        result = self._solve(at)
        jacobian, values = result.jac[: at.size], self._settings(result.x)
        free = (np.abs(jacobian).max(axis=0) > 1e-9) & (result.active_mask == 0)
        errors, margins = np.full((2, len(self.names)), np.nan)
        if free.any():
            site = regression.clusters(self.sample.site[at])
            options = regression.covariance(site, self.sample.censored[at])
            with warnings.catch_warnings(action="ignore"):
                linear = OLS(result.fun[: at.size], jacobian[:, free]).fit(use_t=True, **options)
                errors[free], margins[free] = linear.bse, np.ptp(linear.conf_int(), axis=1) / 2
        value = np.array(list(values.values()))
        table = pd.DataFrame({"name": self.names, "published": self._start, "value": value})
        table["se"] = errors * self._scale
        table["value_low"], table["value_high"] = (
            value + s * margins * self._scale for s in (-1, 1)
        )
        notes = [] if result.success else ["The fit stopped before it had fully converged."]
        if loose := list(table.name[~(errors < np.maximum(np.abs(value) / self._scale, 1))]):
            notes.append(
                f"The data does not determine {some(loose, 9)}: trust the predictions, not these "
                "values, or fit fewer coefficients with --only."
            )
        each = {name: self.sample.points[name][at] for name in ("link_id", "percent_time")}
        influence = pd.DataFrame(each | {"residual": self._residuals(at)(result.x)})
        influence["censored"] = self.sample.censored[at]
        model = self.model.with_settings(**values)
        return FullFit(model, self._usable, notes, coefficients=table, influence=influence)
