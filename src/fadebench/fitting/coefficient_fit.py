"""Refitting the keyword coefficients of any model by minimising rho_V."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.points import take_points
from fadebench.fitting import regression
from fadebench.fitting.result import FullFit, PartFit
from fadebench.fitting.verdict import best_factor
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import FACTOR, Model
from fadebench.scoring.evaluation import DECLINED_V
from fadebench.scoring.sample import Sample
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

METHODS = ("rho", "robust")
# A slight pull toward the published values, so that a coefficient which the data does not
# determine stays put. Doubling one costs as much as raising rho_V from 0.3 by 0.00002.
_LEAST_PULL = 3e-3
_PULL_ON_CHOSEN = 1e-4  # Whoever names the coefficients wants plain least squares, or very nearly.
_MATERIAL_GAIN = 0.9  # The pull is worth a note where rho_V would be under this share without it.
_MOST_LINKS_HELD_BACK = 30  # With more, the pull is too slight to be worth a second fit.
_HUBER = 1.345 / 0.6745  # Huber's usual limit, in median absolute errors.
_ROBUST_ROUNDS = 4
_MOST_SPREAD_ROUNDS, _SPREAD_TOLERANCE = 10, 1e-2
_TRIAL_POINTS = 500
_POINTS_FOR_A_START = 30_000
_TOLERANCE = 1e-5  # The search ends when a step gains less than this share of the squared score.
# For derivatives. SciPy's own step would be lost in a model that solves an equation to six digits.
_STEP = 1e-4
# A mix of coefficients is not determined if it moves the predictions this little beside the others.
_UNDETERMINED = 1e-5


class CoefficientFitter:
    """Fits some or all of a model's numeric keyword arguments, and an overall factor."""

    def __init__(
        self,
        sample: Sample,
        model: Model,
        method: str,
        only: Sequence[str] = (),
        *,
        always_factor: bool = False,
    ) -> None:
        self.sample, self.model = sample, model
        if method == "joint":
            raise InputError(
                f"The method joint is only for livieratos. For {model.name}, leave out --method, "
                f"or choose from: {', '.join(METHODS)}."
            )
        self.method = choose(f"method for {model.name}", method, METHODS)
        self._published_db = evaluate(model, sample.points).attenuation_db
        self._usable = ~np.isnan(self._published_db)
        published = model.coefficients | {FACTOR: model.coefficients.get(FACTOR, 1.0)}
        self.names = [choose(f"coefficient of {model.name}", name, published) for name in only]
        self._chosen_by_user = bool(self.names)
        if not self.names:
            needs_factor = always_factor or not self._has_own_factor()
            self.names = list(published if needs_factor else model.coefficients)
        self._start = np.array([published[name] for name in self.names])
        self._scale = np.where(self._start == 0, 1.0, np.abs(self._start))
        self._is_factor = np.array([name == FACTOR for name in self.names])

    def _has_own_factor(self) -> bool:
        """Whether the coefficients can already scale every prediction alike.

        A second factor would then leave both undetermined. Measurements play no part in this.
        """
        at = np.flatnonzero(self._usable)
        if at.size <= len(self.model.coefficients) or not self.model.coefficients:
            return False
        design = self._slopes(at, self.model.coefficients)
        nearest = design @ np.linalg.lstsq(design, np.ones(len(design)), rcond=1e-6)[0]
        return bool(np.abs(nearest - 1).max() < 1e-4)

    def _slopes(self, at: Ints, published: Mapping[str, float]) -> Floats:
        """How ln A moves with a relative change in each coefficient, at some of the points."""
        at = at[:: -(-at.size // _TRIAL_POINTS)]
        points, slopes = take_points(self.sample.points, at), []
        for name, value in published.items():
            step = 1e-6 * (abs(value) or 1)
            if value + step > self.model.bounds.get(name, (0, np.inf))[1]:
                step = -step
            with np.errstate(all="ignore"):
                moved = self.model(points, **{name: value + step}) / self.model(points)
                slopes.append(np.nan_to_num(np.log(moved) / 1e-6, posinf=0, neginf=0))
        return np.column_stack(slopes)

    def _settings(self, change: Floats) -> dict[str, float]:
        # The factor moves in logarithms, so that it stays above 0.
        factor = self._start * np.exp(np.where(self._is_factor, change, 0))
        values = np.where(self._is_factor, factor, self._start + change * self._scale)
        return dict(zip(self.names, values.tolist(), strict=True))

    def _residuals(self, at: Ints) -> Callable[[Floats], Floats]:
        """V at some points, as a function of the coefficients' relative changes; NaN where lost."""
        points, measured = take_points(self.sample.points, at), self.sample.measured_db[at]
        v_weight = self.sample.v_weight[at]

        # The solver comes back to the same values as it restarts, and the factor needs no run.
        @lru_cache(maxsize=len(self.names) + 2)
        def ln_ratio(own_change: tuple[float, ...]) -> Floats:
            with np.errstate(all="ignore"):
                predicted = self.model(points, **self._settings(np.array(own_change)))
                values = np.log(predicted / measured)
            return np.where(np.isfinite(values), values, np.nan)

        def v(change: Floats) -> Floats:
            own_change = tuple(np.where(self._is_factor, 0, change).tolist())
            return (ln_ratio(own_change) + change[self._is_factor].sum()) * v_weight

        return v

    def _pull(self, std: float, links: int) -> Floats:
        """The cost, in V, of doubling each coefficient. The factor is free.

        Six coefficients on twenty links would fit their noise. So a published value counts as
        known to within its own size, against links that each scatter by `std`. That pull fades as
        links are added, or as the fit becomes exact.
        """
        pull = _PULL_ON_CHOSEN if self._chosen_by_user else max(_LEAST_PULL, std / np.sqrt(links))
        return np.where(self._is_factor, 0, pull)

    def _solve(self, at: Ints, tolerance: float = _TOLERANCE) -> Any:
        from scipy.optimize import approx_fprime, least_squares

        v, censored = self._residuals(at), self.sample.censored[at]
        share = self.sample.weight[at] / self.sample.weight[at].sum()
        bounds = {**self.model.bounds, FACTOR: (-np.inf, np.inf)}
        limits = np.array([bounds.get(name, (-np.inf, np.inf)) for name in self.names])
        links = self._count_links(at)
        low, high = (limits.T - self._start) / self._scale
        inset = 0.01 * np.minimum(high - low, 1)  # A solver that starts on a limit stays there.

        def spread(change: Floats) -> float:
            return regression.spread(np.nan_to_num(v(change)), censored, share)

        def misfit(change: Floats, std: float) -> Floats:
            found = regression.likelihood_residuals(v(change), censored, std)
            # Losing a prediction must cost more than any it could replace.
            return found if np.isfinite(found).all() else np.nan_to_num(found, nan=3 * DECLINED_V)

        def solve(weight: Floats, start: Floats, std: float) -> Any:
            root, pull = np.sqrt(weight), self._pull(std, links)

            def residuals(change: Floats) -> Floats:
                return np.concatenate([root * misfit(change, std), pull * change])

            def slopes(change: Floats) -> Floats:
                return approx_fprime(
                    change, residuals, np.where(change + _STEP > high, -_STEP, _STEP)
                )

            return least_squares(residuals, start, slopes, (low, high), ftol=tolerance, max_nfev=60)

        change = np.clip(0, low + inset, high - inset)
        if (rough := self._rough_solution(at)) is not None:
            change = rough
        elif self._is_factor.any():  # Start from the best that the factor can do by itself.
            train = np.bincount(at, minlength=len(self.sample)) > 0
            change[self._is_factor] = np.log(best_factor(self.sample, self._published_db, train))
        std = spread(change)
        for _ in range(_MOST_SPREAD_ROUNDS):  # The fit and the spread each depend on the other.
            result = solve(share, change, std)
            change, earlier, std = result.x, std, spread(result.x)
            same_pull = np.array_equal(self._pull(std, links), self._pull(earlier, links))
            if abs(std / earlier - 1) < _SPREAD_TOLERANCE or (same_pull and not censored.any()):
                break
        for _ in range(_ROBUST_ROUNDS if self.method == "robust" else 0):
            size = np.abs(misfit(result.x, std)) + 1e-12
            result = solve(share * np.minimum(1, _HUBER * np.median(size) / size), result.x, std)
        return result

    def _enough(self, at: Ints) -> bool:
        """Whether there are more exact points than the things that they determine.

        With no more, the fit would pass through them all. Lower bounds alone would drive the
        predictions up without end.
        """
        exact = at[~self.sample.censored[at]]
        if exact.size > len(self.names) or exact.size < 2:
            return exact.size > len(self.names)
        slopes = self._slopes(exact, dict(zip(self.names, self._start.tolist(), strict=True)))
        return exact.size > np.linalg.matrix_rank(slopes, rtol=_UNDETERMINED)

    def _count_links(self, at: Ints) -> int:
        return int(np.count_nonzero(np.bincount(self.sample.points.link_index[at])))

    def _rough_solution(self, at: Ints) -> Floats | None:
        """The fit on a part of very many points, from which the fit on all needs few steps."""
        if at.size < 3 * _POINTS_FOR_A_START:
            return None
        part = np.sort(np.random.default_rng(0).choice(at, _POINTS_FOR_A_START, replace=False))
        return self._solve(part).x if self._enough(part) else None

    def fit(self, train: Bools) -> PartFit:
        """The model with coefficients from some points, if those are enough."""
        at = np.flatnonzero(train & self._usable)
        if not self._enough(at):
            return PartFit(self.model, np.ones(len(self.sample), bool))
        model = self.model.with_settings(**self._settings(self._solve(at).x))
        return PartFit(model, np.zeros(len(self.sample), bool))

    def fit_all(self) -> FullFit:
        """The fit on every point. Its errors are those of the regression linearised there."""
        at = np.flatnonzero(self._usable)
        if not self._enough(at):
            exact = count(int((~self.sample.censored[at]).sum()), "point")
            raise InputError(
                f"{self.model.name} has {count(len(self.names), 'coefficient')} to fit, and "
                f"{self.sample.bank.name} has only {exact} with a prediction and an exact "
                "attenuation. Add points, as --levels all may, or fit fewer with --only."
            )
        # A standard error is worth about 1/links of the squared score. Stop well within that.
        result = self._solve(at, min(_TOLERANCE, 0.01 / self._count_links(at)))
        values = self._settings(result.x)
        table, notes = self._with_errors(at, result, np.array(list(values.values())))
        if not result.success:
            text = "The fit stopped before it had fully converged."
            notes.insert(0, notices.note(Code.NOT_CONVERGED, text))
        notes += self._held_back(at, result)
        each = {name: self.sample.points[name][at] for name in ("link_id", "percent_time")}
        influence = pd.DataFrame(each | {"residual": self._residuals(at)(result.x)})
        influence["censored"] = self.sample.censored[at]
        model = self.model.with_settings(**values)
        return FullFit(model, self._usable, notes, coefficients=table, influence=influence)

    def _held_back(self, at: Ints, result: Any) -> list[Notice]:
        """Say so where plain least squares would fit much more closely, as on very few links."""
        if self._chosen_by_user or self._count_links(at) > _MOST_LINKS_HELD_BACK:
            return []
        plain = CoefficientFitter(self.sample, self.model, self.method, self.names)._solve(at)
        pulled, free = (np.linalg.norm(each.fun[: at.size]) for each in (result, plain))
        if free >= _MATERIAL_GAIN * pulled:
            return []
        text = (
            "With so few links, the coefficients are held near their starting values. "
            f"{advice('--only ' + ','.join(self.names))} fits them by plain least squares, which "
            "follows these points more closely, and may do worse on others."
        )
        return [notices.note(Code.FEW_SITES, text)]

    def _with_errors(
        self, at: Ints, result: Any, value: Floats
    ) -> tuple[pd.DataFrame, list[Notice]]:
        """The coefficients with their errors, and notes on those that have none or a large one."""
        jacobian, residuals = result.jac[: at.size], result.fun[: at.size]
        free = (np.abs(jacobian).max(axis=0) > 1e-9) & (result.active_mask == 0)
        site = regression.clusters(self.sample.site[at])
        # A link's levels err alike, so it is sites or links that show how far the fit could be out.
        units, unit = (self._count_links(at), "link") if site is None else (site.max() + 1, "site")
        has_errors = units > free.sum()
        options = regression.covariance(site, self.sample.censored[at]) if has_errors else {}
        errors, margins = np.full((2, len(self.names)), np.nan)
        if free.any():
            errors[free], margins[free] = _linear_errors(residuals, jacobian[:, free], options)
        notes = []
        is_loose = ~(errors < np.maximum(np.abs(value) / self._scale, 1))
        if loose := list(np.compress(is_loose, self.names)):
            text = (
                f"The data does not determine {some(loose, 9)}: trust the predictions, not these "
                f"values, or fit fewer coefficients with {advice('--only')}."
            )
            notes.append(notices.note(Code.POORLY_DETERMINED, text))
        if not has_errors:
            errors[:] = margins[:] = np.nan
            text = (
                f"With {count(units, unit)} for {count(free.sum(), 'coefficient')} there are no "
                f"standard errors. They need more {unit}s than coefficients."
            )
            notes.append(notices.note(Code.FEW_SITES, text))
        table = pd.DataFrame({"name": self.names, "published": self._start, "value": value})
        table["se"] = errors * np.where(self._is_factor, value, self._scale)
        for end, sign in (("value_low", -1), ("value_high", 1)):
            moved = np.minimum(result.x + sign * margins, np.where(self._is_factor, 700, np.inf))
            table[end] = list(self._settings(moved).values())
        return table, notes


def _linear_errors(residuals: Floats, slopes: Floats, covariance: dict[str, Any]) -> Floats:
    """Standard errors and 95 % margins; NaN for a coefficient that others can stand in for."""
    from statsmodels.regression.linear_model import OLS

    with warnings.catch_warnings(action="ignore"):
        linear = OLS(residuals, slopes).fit(use_t=True, **covariance)
        found = np.array([linear.bse, np.ptp(linear.conf_int(), axis=1) / 2])
    # Least squares would give such a one a small error, from the one mix that is determined.
    alike = slopes / np.linalg.norm(slopes, axis=0)
    determined = np.diag(np.linalg.pinv(alike, rtol=_UNDETERMINED) @ alike)
    return np.where(determined > 0.999, found, np.nan)
