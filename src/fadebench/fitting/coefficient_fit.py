"""Refitting the keyword coefficients of any model, by nonlinear least squares in V.

The fit minimises

    rho_V^2 + sum over coefficients of (strength * x)^2

where x is a coefficient's change as a share of its published value. The second term is ridge
regularisation, or a normal prior: a published value counts as known to within its own size, against
links that each scatter by s. That gives strength = s/sqrt(links). Without it, six coefficients on
twenty links would fit their noise. It fades as links are added, or as the fit becomes exact.

An `overall_factor` is fitted too, with no prior, unless the coefficients can already scale the
attenuation. Lower bounds enter by their likelihood (`tobit.py`), and the method `robust` takes
Huber's loss. The solver is SciPy's trust-region reflective one, which keeps to declared bounds.

A model with no `reference` has no published values, and its defaults are only a guess. It gets no
prior and no factor. Its search starts from several places, so that any fair guess gives the same
answer. Each fold searches afresh: a start from the fit on all the data would leak that data.

Standard errors are those of the regression linearised at the solution, clustered by site. The
coefficients that the data cannot separate are found by Belsley's variance decomposition.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints, thinned
from fadebench.databank.points import take_points
from fadebench.fitting import regression, tobit
from fadebench.fitting.factor import best_factors
from fadebench.fitting.result import FoldFit, FullFit
from fadebench.registry.declarations import is_unpublished
from fadebench.registry.evaluate import DECLINED, NO_POINTS, evaluate
from fadebench.registry.model import FACTOR, Model
from fadebench.scoring.evaluation import DECLINED_V
from fadebench.scoring.p311 import Statistics, variable_v
from fadebench.scoring.sample import Sample, count_distinct
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, PluginError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.spare_cores import map_on_cores
from fadebench.support.text import count, some, together

METHODS = ("rho", "robust")

# Even on exact data, a coefficient that the data does not determine should stay put. At this
# strength, doubling one costs as much as raising rho_V from 0.3 by 0.00002.
_MIN_STRENGTH = 3e-3
_STRENGTH_IF_NAMED = 1e-4  # Whoever names the coefficients wants plain least squares, or nearly.
# The prior is worth a note where rho_V would be under this share without it. With more links than
# this, it is too weak to be worth a second fit.
_MATERIAL_GAIN = 0.9
_MAX_LINKS_FOR_PRIOR_NOTE = 30

_HUBER_LIMIT = 1.345 / 0.6745  # The usual one, in median absolute residuals.
_ROBUST_ROUNDS = 4
_MAX_STD_ROUNDS = 10
_STD_TOLERANCE = 1e-2
_TOLERANCE = 1e-5  # The search ends when a step gains less than this share of the squared score.
# For derivatives. SciPy's own step would be lost in a model that solves an equation to six digits.
_DIFFERENCE_STEP = 1e-4
_LOST_V = 3 * DECLINED_V  # Losing a prediction must cost more than any that it could replace.

# From a guess, this many random places are scored, and the solver starts from the best few.
_CANDIDATES = 64
_FURTHER_STARTS = 3
_POINTS_FOR_SEARCH = 2000
_SEARCH_TOLERANCE = 1e-4
_FINAL_TOLERANCE = 1e-10

# Belsley's rule: coefficients are inseparable if most of their variance lies in directions whose
# singular value is under this share of the largest (a condition index over 100).
_COLLINEAR = 0.01

_POINTS_FOR_SLOPES = 500
_POINTS_FOR_ROUGH_FIT = 30_000
# A mix of coefficients is not determined if it moves the predictions this little beside the others.
_UNDETERMINED = 1e-5


@dataclass(frozen=True, eq=False)
class _Coordinates:
    """The solver's variables: each coefficient's change from its `origin`, in units of `scale`.

    That makes them all about 1 in size. The overall factor moves in logarithms instead, so that it
    stays above 0.
    """

    names: list[str]
    origin: Floats
    scale: Floats

    @classmethod
    def around(cls, values: Mapping[str, float]) -> "_Coordinates":
        """In units of each value's own size."""
        origin = np.array(list(values.values()))
        return cls(list(values), origin, np.where(origin == 0, 1.0, np.abs(origin)))

    @cached_property
    def is_factor(self) -> Bools:
        """Which variable is the overall factor."""
        return np.array([name == FACTOR for name in self.names])

    def values(self, change: Floats) -> Floats:
        """The coefficients at some values of the variables, which may have rows."""
        is_factor = self.is_factor
        factor = self.origin * np.exp(np.where(is_factor, change, 0))
        return np.where(is_factor, factor, self.origin + change * self.scale)

    def settings(self, change: Floats) -> dict[str, float]:
        """The same by name, for one row."""
        return dict(zip(self.names, self.values(change).tolist(), strict=True))

    def limits(self, bounds: Mapping[str, tuple[float, float]]) -> tuple[Floats, Floats]:
        """The lowest and the highest value of each variable."""
        free = (-np.inf, np.inf)
        declared = [free if name == FACTOR else bounds.get(name, free) for name in self.names]
        low, high = (np.transpose(declared) - self.origin) / self.scale
        return low, high


class _Solution(NamedTuple):
    """SciPy's result, and the coordinates that it is in."""

    coordinates: _Coordinates
    result: Any

    @property
    def settings(self) -> dict[str, float]:
        """The fitted coefficients."""
        return self.coordinates.settings(self.result.x)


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
        if method == "joint":
            raise InputError(
                f"The method joint is only for livieratos. For {model.name}, leave out "
                f"{advice('--method')}, or choose from: {', '.join(METHODS)}."
            )
        self.sample = sample
        self.model = model
        self.method = choose(f"method for {model.name}", method, METHODS)
        self._are_named = bool(only)
        self._is_guess = is_unpublished(model)
        at_defaults = evaluate(model, sample.points)
        self._initial_db = at_defaults.attenuation_db
        self._usable = ~np.isnan(self._initial_db)
        if self._is_guess:  # Other coefficients may well predict where the guess does not.
            self._usable[at_defaults.gaps.get(DECLINED, NO_POINTS)] = True

        initial = model.coefficients | {FACTOR: model.coefficients.get(FACTOR, 1.0)}
        if only:
            self.names = [choose(f"coefficient of {model.name}", name, initial) for name in only]
        elif not self._is_guess and (always_factor or not self._can_scale_itself()):
            self.names = list(initial)
        else:
            self.names = list(model.coefficients)
        self._initial = {name: initial[name] for name in self.names}

    def fit(self, train: Bools) -> FoldFit:
        """The model with coefficients from the training points, if those are enough."""
        return self.fit_each([train])[0]

    def fit_each(
        self, trains: Sequence[Bools], fallbacks: Sequence[Model] | None = None
    ) -> list[FoldFit]:
        """A fit for each set of training points. Its fallback stands where they are too few."""
        factors = self._first_factors(trains)
        of_folds = map_on_cores(
            self._settings_from, list(zip(trains, factors, strict=True)), "Fitting"
        )
        fits = []
        for settings, base in zip(of_folds, fallbacks or [self.model] * len(trains), strict=True):
            model = base if settings is None else self.model.with_settings(**settings)
            fits.append(FoldFit(model, unfitted=np.full(len(self.sample), settings is None)))
        return fits

    def _settings_from(self, train_and_factor: tuple[Bools, float]) -> dict[str, float] | None:
        train, first_factor = train_and_factor
        used = np.flatnonzero(train & self._usable)
        if not self._are_enough(used):
            return None
        return self._solve(used, first_factor=first_factor).settings

    def fit_all(self) -> FullFit:
        """The fit on every point, with standard errors."""
        used = np.flatnonzero(self._usable)
        if not self._are_enough(used):
            n_exact = int((~self.sample.censored[used]).sum())
            raise InputError(
                f"{self.model.name} has {count(len(self.names), 'coefficient')} to fit, and "
                f"{self.sample.bank.name} has only {count(n_exact, 'point')} with a prediction and "
                f"an exact attenuation. Add points, as {advice('--levels all')} may, or fit fewer "
                f"with {advice('--only')}."
            )
        # A standard error is worth about 1/links of the squared score. Stop well within that.
        solution = self._solve(used, min(_TOLERANCE, 0.01 / self._count_links(used)))
        model = self.model.with_settings(**solution.settings)
        is_used = self._usable
        if self._is_guess:
            is_used = is_used & ~np.isnan(evaluate(model, self.sample.points).attenuation_db)
            if not is_used.any():
                raise PluginError(
                    f"{self.model.name} predicts no finite, positive attenuation with any of the "
                    "coefficients tried. Check its formula, or give defaults nearer the truth."
                )
            if is_used.sum() < used.size:  # The errors must not count the points that it declines.
                used = np.flatnonzero(is_used)
                solution = self._refine(used, solution.settings)
                model = self.model.with_settings(**solution.settings)
        notes = []
        if not solution.result.success:
            text = "The fit stopped before it had fully converged."
            notes.append(notices.note(Code.NOT_CONVERGED, text))
        table, error_notes = self._table_with_errors(used, solution)
        notes += error_notes + self._prior_notes(used, solution)
        influence = {
            "link_id": self.sample.points.link_id[used],
            "percent_time": self.sample.points.percent_time[used],
            "residual": self._v_function(used, solution.coordinates)(solution.result.x),
            "censored": self.sample.censored[used],
        }
        return FullFit(model, is_used, notes, coefficients=table, influence=pd.DataFrame(influence))

    # What can be fitted

    def _can_scale_itself(self) -> bool:
        """Whether some change of the coefficients scales every prediction alike.

        A further factor would then leave both undetermined. Measurements play no part in this.
        """
        used = np.flatnonzero(self._usable)
        if used.size <= len(self.model.coefficients) or not self.model.coefficients:
            return False
        slopes = self._slopes(used, self.model.coefficients)
        nearest_to_uniform = slopes @ np.linalg.lstsq(slopes, np.ones(len(slopes)), rcond=1e-6)[0]
        return bool(np.abs(nearest_to_uniform - 1).max() < 1e-4)

    def _are_enough(self, used: Ints) -> bool:
        """Whether there are more exact points than the coefficients that they determine.

        With no more, the fit would pass through them all. Lower bounds alone would drive the
        predictions up without end.
        """
        exact = used[~self.sample.censored[used]]
        if exact.size > len(self.names):
            return True
        if exact.size < 2:
            return False
        n_determined = np.linalg.matrix_rank(self._slopes(exact, self._initial), rtol=_UNDETERMINED)
        return bool(exact.size > n_determined)

    def _slopes(self, used: Ints, values: Mapping[str, float]) -> Floats:
        """d ln A/d ln(coefficient) at some of the points, with the shape (points, coefficients)."""
        points = take_points(self.sample.points, thinned(used, _POINTS_FOR_SLOPES))
        relative_step = 1e-6
        columns = []
        for name, value in values.items():
            step = relative_step * (abs(value) or 1)
            if value + step > self.model.bounds.get(name, (0, np.inf))[1]:
                step = -step
            with np.errstate(all="ignore"):
                ratio = self.model(points, **{name: value + step}) / self.model(points)
                columns.append(np.nan_to_num(np.log(ratio) / relative_step, posinf=0, neginf=0))
        return np.column_stack(columns)

    def _count_links(self, used: Ints) -> int:
        return count_distinct(self.sample.points.link_index[used])

    # The search

    def _solve(
        self, used: Ints, tolerance: float = _TOLERANCE, first_factor: float | None = None
    ) -> _Solution:
        if self._is_guess:
            return self._refine(used, self._search(used))
        coordinates = _Coordinates.around(self._initial)
        if first_factor is None:
            (first_factor,) = self._first_factors(
                [np.bincount(used, minlength=len(self.sample)) > 0]
            )
        first_step = self._first_step(used, coordinates, first_factor)
        return self._descend(used, coordinates, first_step, tolerance)

    def _first_factors(self, trains: Sequence[Bools]) -> list[float]:
        """Where the overall factor starts. To find all at once is far quicker than one by one."""
        if self._is_guess or FACTOR not in self.names:
            return [1.0] * len(trains)
        return best_factors(self.sample, self._initial_db, trains).tolist()

    def _search(self, used: Ints) -> dict[str, float]:
        """Roughly the best coefficients, from the guess and from the best of many other starts."""
        used = thinned(used, _POINTS_FOR_SEARCH)
        points = take_points(self.sample.points, used)
        measured_db = self.sample.measured_db[used]
        censored = self.sample.censored[used]
        weight = self.sample.weight[used]

        def v_at(settings: Mapping[str, float]) -> Floats:
            with np.errstate(all="ignore"):
                v = variable_v(self.model(points, **settings), measured_db)
            return np.nan_to_num(v, nan=-_LOST_V, posinf=-_LOST_V, neginf=-_LOST_V)

        def rho_v(settings: Mapping[str, float]) -> float:
            return float(np.nan_to_num(Statistics.of(v_at(settings), weight, censored).rms))

        def rough_misfit(settings: Mapping[str, float]) -> float:
            """Quicker than the likelihood: a lower bound counts only if it is not reached."""
            try:
                v = v_at(settings)
            except (InputError, PluginError):  # It may refuse values that its author never meant.
                return np.inf
            return float(weight @ np.where(censored, np.minimum(v, 0), v) ** 2)

        def descend_from(start: Mapping[str, float]) -> dict[str, float]:
            coordinates = _Coordinates.around(start)
            first_step = self._inside_bounds(coordinates)
            return self._descend(used, coordinates, first_step, _SEARCH_TOLERANCE).settings

        best = descend_from(self._initial)
        for start in sorted(self._candidates(), key=rough_misfit)[:_FURTHER_STARTS]:
            with suppress(InputError, PluginError):
                rival = descend_from(start)
                # Of equally good answers, the one from the author's own guess is kept.
                if rho_v(rival) < (1 - 10 * _SEARCH_TOLERANCE) * rho_v(best):
                    best = rival
        return best

    def _candidates(self) -> list[dict[str, float]]:
        """Half lie within a factor of 30 of the guess. The rest are from 0.003 to 3 in size."""
        rng = np.random.default_rng(0)
        guess = _Coordinates.around(self._initial)
        shape = (_CANDIDATES // 2, len(self.names))
        sign = np.where(guess.origin < 0, -1, 1)
        near_guess = guess.scale * 10 ** rng.uniform(-1.5, 1.5, shape)
        usual = 10 ** rng.uniform(-2.5, 0.5, shape) * rng.choice([1, 1, 1, -1], shape)
        values = np.where(guess.is_factor, guess.origin, sign * np.vstack([near_guess, usual]))
        bounds = [self.model.bounds.get(name, (-np.inf, np.inf)) for name in self.names]
        values = np.clip(values, *np.transpose(bounds))
        return [dict(zip(self.names, row, strict=True)) for row in values.tolist()]

    def _refine(self, used: Ints, rough: Mapping[str, float]) -> _Solution:
        """The exact minimum, in units of the answer and not of the guess."""
        coordinates = _Coordinates.around(rough)
        # A coefficient that comes out near 0 has no size of its own to take steps by.
        least_scale = 0.01 * _Coordinates.around(self._initial).scale
        scale = np.where(coordinates.is_factor, 1, np.maximum(coordinates.scale, least_scale))
        coordinates = replace(coordinates, scale=scale)
        return self._descend(used, coordinates, self._inside_bounds(coordinates), _FINAL_TOLERANCE)

    def _first_step(self, used: Ints, coordinates: _Coordinates, factor: float) -> Floats:
        """Where the solver starts: at the initial values, unless something better is cheap."""
        if used.size >= 3 * _POINTS_FOR_ROUGH_FIT:
            # From the fit on a part of very many points, the fit on all needs few steps.
            rng = np.random.default_rng(0)
            part = np.sort(rng.choice(used, _POINTS_FOR_ROUGH_FIT, replace=False))
            if self._are_enough(part):
                return self._solve(part).result.x
        change = self._inside_bounds(coordinates)
        change[coordinates.is_factor] = np.log(factor)
        return change

    def _inside_bounds(self, coordinates: _Coordinates) -> Floats:
        """The origin, but clear of the bounds: a solver that starts on one stays there."""
        low, high = coordinates.limits(self.model.bounds)
        inset = 0.01 * np.minimum(high - low, 1)
        return np.clip(0, low + inset, high - inset)

    def _v_function(self, used: Ints, coordinates: _Coordinates) -> Callable[[Floats], Floats]:
        """V at some points, as a function of the solver's variables; NaN with no prediction.

        The variables may have rows, and V then has them too.
        """
        points = take_points(self.sample.points, used)
        measured_db = self.sample.measured_db[used]
        v_weight = self.sample.v_weight[used]
        is_factor = coordinates.is_factor

        # The solver comes back to the same values as it restarts, and the factor needs no run.
        @lru_cache(maxsize=len(self.names) + 2)
        def predicted_db(*coefficients: float) -> Floats:
            return self.model(points, **dict(zip(coordinates.names, coefficients, strict=True)))

        def v(change: Floats) -> Floats:
            without_factor = np.atleast_2d(coordinates.values(np.where(is_factor, 0, change)))
            rows_db = np.array([predicted_db(*row) for row in without_factor.tolist()])
            unscaled_db = rows_db.reshape(*change.shape[:-1], -1)
            with np.errstate(all="ignore"):
                factor = np.exp(change @ is_factor)[..., None]
                values = variable_v(factor * unscaled_db, measured_db, v_weight)
            return np.where(np.isfinite(values), values, np.nan)

        return v

    def _strength(self, std: float, n_links: int) -> Floats:
        """Of the regularisation: the cost, in V, of doubling each coefficient."""
        if self._is_guess:
            strength = 0.0
        elif self._are_named:
            strength = _STRENGTH_IF_NAMED
        else:
            strength = max(_MIN_STRENGTH, std / np.sqrt(n_links))
        return np.array([0 if name == FACTOR else strength for name in self.names])

    def _descend(
        self, used: Ints, coordinates: _Coordinates, change: Floats, tolerance: float
    ) -> _Solution:
        """The minimum that the solver finds from a start."""
        from scipy.optimize import least_squares

        v = self._v_function(used, coordinates)
        censored = self.sample.censored[used]
        share = self.sample.weight[used] / self.sample.weight[used].sum()
        n_links = self._count_links(used)
        low, high = coordinates.limits(self.model.bounds)

        def std_at(change: Floats) -> float:
            return float(tobit.residual_std(np.nan_to_num(v(change)), censored, share))

        def misfit(change: Floats, std: float) -> Floats:
            residual = tobit.likelihood_residuals(v(change), censored, std)
            return residual if np.isfinite(residual).all() else np.nan_to_num(residual, nan=_LOST_V)

        def minimise(weight: Floats, start: Floats, std: float) -> Any:
            root_weight = np.sqrt(weight)
            strength = self._strength(std, n_links)

            def residuals(change: Floats) -> Floats:
                of_points = root_weight * misfit(change, std)
                return np.concatenate([of_points, strength * change], axis=-1)

            def jacobian(change: Floats) -> Floats:
                """By forward differences. SciPy's own routine takes longer than a small model."""
                steps = np.where(change + _DIFFERENCE_STEP > high, -1, 1) * _DIFFERENCE_STEP
                here_and_moved = residuals(np.vstack([change, change + np.diag(steps)]))
                return (here_and_moved[1:] - here_and_moved[0]).T / steps

            return least_squares(
                residuals, start, jacobian, (low, high), ftol=tolerance, max_nfev=60
            )

        # The bounds and the prior depend on the residuals' spread, and that depends on the fit.
        std = std_at(change)
        for _ in range(_MAX_STD_ROUNDS):
            result = minimise(share, change, std)
            change = result.x
            previous_std = std
            std = std_at(change)
            same_prior = np.array_equal(
                self._strength(std, n_links), self._strength(previous_std, n_links)
            )
            if abs(std / previous_std - 1) < _STD_TOLERANCE or (same_prior and not censored.any()):
                break

        if self.method == "robust":  # By iteratively reweighted least squares.
            for _ in range(_ROBUST_ROUNDS):
                size = np.abs(misfit(result.x, std)) + 1e-12
                huber_weight = np.minimum(1, _HUBER_LIMIT * np.median(size) / size)
                result = minimise(share * huber_weight, result.x, std)
        return _Solution(coordinates, result)

    # What the fit is worth

    def _prior_notes(self, used: Ints, solution: _Solution) -> list[Notice]:
        """Say so where plain least squares would fit much more closely, as on very few links."""
        if self._is_guess or self._are_named:
            return []
        if self._count_links(used) > _MAX_LINKS_FOR_PRIOR_NOTE:
            return []
        plain = CoefficientFitter(self.sample, self.model, self.method, self.names)._solve(used)
        with_prior = np.linalg.norm(solution.result.fun[: used.size])
        without_prior = np.linalg.norm(plain.result.fun[: used.size])
        if without_prior >= _MATERIAL_GAIN * with_prior:
            return []
        text = (
            "With so few links, the coefficients are held near their published values. "
            f"{advice('--only ' + ','.join(self.names))} fits them by plain least squares, which "
            "follows these points more closely, and may do worse on others."
        )
        return [notices.note(Code.FEW_SITES, text)]

    def _table_with_errors(
        self, used: Ints, solution: _Solution
    ) -> tuple[pd.DataFrame, list[Notice]]:
        """The coefficients with their errors, and notes on those that have none or a large one."""
        coordinates, result = solution
        value = np.array(list(solution.settings.values()))
        jacobian = result.jac[: used.size]  # The later rows are the prior's.
        is_free = (np.abs(jacobian).max(axis=0) > 1e-9) & (result.active_mask == 0)

        # A link's levels err alike, so it is sites or links that show how far the fit could be out.
        cluster = regression.clusters(self.sample.site[used])
        unit = "link" if cluster is None else "site"
        n_units = self._count_links(used) if cluster is None else cluster.max() + 1
        has_errors = n_units > is_free.sum()
        errors, half_widths = np.full((2, len(self.names)), np.nan)
        if is_free.any():
            options = regression.covariance_options(cluster, self.sample.censored[used])
            errors[is_free], half_widths[is_free] = linearised_errors(
                result.fun[: used.size], jacobian[:, is_free], options if has_errors else {}
            )

        notes = _collinearity_notes(jacobian[:, is_free], np.compress(is_free, self.names).tolist())
        is_determined = errors < np.maximum(np.abs(value) / coordinates.scale, 1)
        if not is_determined.all():
            text = (
                f"The data does not determine {some(np.compress(~is_determined, self.names), 9)}: "
                "trust the predictions, not these values, or fit fewer coefficients, as with "
                f"{advice('--only')}."
            )
            notes.append(notices.note(Code.POORLY_DETERMINED, text))
        if not has_errors:
            errors[:] = half_widths[:] = np.nan
            text = (
                f"With {count(n_units, unit)} for {count(is_free.sum(), 'coefficient')} there are "
                f"no standard errors. They need more {unit}s than coefficients."
            )
            notes.append(notices.note(Code.FEW_SITES, text))

        initial = list(self._initial.values())
        table = pd.DataFrame({"name": self.names, "published": initial, "value": value})
        table["se"] = errors * np.where(coordinates.is_factor, value, coordinates.scale)
        highest = np.where(coordinates.is_factor, 700, np.inf)  # A larger power would overflow.
        for column, sign in (("value_low", -1), ("value_high", 1)):
            end = np.minimum(result.x + sign * half_widths, highest)
            table[column] = list(coordinates.settings(end).values())
        return table, notes


def _collinearity_notes(slopes: Floats, names: list[str]) -> list[Notice]:
    """Name the coefficients that change the predictions in nearly the same way as each other."""
    if len(names) < 2:
        return []
    normalised = slopes / np.linalg.norm(slopes, axis=0)
    eigenvalues, directions = np.linalg.eigh(normalised.T @ normalised)
    eigenvalues = np.maximum(eigenvalues, 1e-12)
    is_weak = eigenvalues < _COLLINEAR**2 * eigenvalues.max()
    variance = directions**2 / eigenvalues  # The shape is (coefficients, directions).
    is_inseparable = variance[:, is_weak].sum(axis=1) > 0.5 * variance.sum(axis=1)
    if is_inseparable.sum() < 2:
        return []
    text = (
        f"The data cannot separate {together(np.compress(is_inseparable, names))}: a change in one "
        "is all but undone by the others. Fix one of them, and fit the rest."
    )
    return [notices.note(Code.NOT_SEPARABLE, text)]


def linearised_errors(residuals: Floats, slopes: Floats, covariance: dict[str, Any]) -> Floats:
    """Standard errors and 95 % half-widths, as two rows; NaN where others can stand in for one."""
    from statsmodels.regression.linear_model import OLS

    with warnings.catch_warnings(action="ignore"):
        linear = OLS(residuals, slopes).fit(use_t=True, **covariance)
        errors = np.array([linear.bse, np.ptp(linear.conf_int(), axis=1) / 2])
    # Least squares would give such a one a small error, from the one mix that is determined.
    normalised = slopes / np.linalg.norm(slopes, axis=0)
    resolution = np.diag(np.linalg.pinv(normalised, rtol=_UNDETERMINED) @ normalised)
    return np.where(resolution > 0.999, errors, np.nan)
