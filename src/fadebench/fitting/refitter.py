"""Fitting a formula afresh in each fold, for `refit` and for rankings alike.

A `Refitter` is a model's `learner`, as an estimator is a learned model's. So `scoring/folds.py`
cross-validates both in the same way, and knows nothing of how either is fitted.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from fadebench.arrays import Bools
from fadebench.databank.points import take_points
from fadebench.fitting.coefficient_fit import CoefficientFitter
from fadebench.fitting.factor import best_factors
from fadebench.fitting.result import FoldFit
from fadebench.fitting.table_fit import TableFitter
from fadebench.fitting.verdict import UNFITTED
from fadebench.physics.bivariate import TABLE_1
from fadebench.registry.declarations import has_livieratos_table
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.model import FACTOR, Model
from fadebench.registry.training import Learning
from fadebench.scoring.folds import Folding, FoldPrediction, folds_of, join_folds
from fadebench.scoring.sample import Sample
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.display import track
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice

Fitter = TableFitter | CoefficientFitter


def is_fitted_by_table(model: Model) -> bool:
    """Whether a refit makes a new Table 1. A table that the user has set is kept as it is."""
    return has_livieratos_table(model) and model.parameters["table"] is TABLE_1


def fitter_for(
    sample: Sample,
    model: Model,
    method: str | None,
    only: Iterable[str] = (),
    *,
    always_factor: bool = False,
) -> Fitter:
    """The fitter that the model declares, with its own default method."""
    only = list(only)
    if not is_fitted_by_table(model):
        return CoefficientFitter(sample, model, method or "rho", only, always_factor=always_factor)
    if only:
        raise InputError(
            f"{model.name} is fitted as a whole table, so no coefficients can be named. Leave out "
            f"those names or {advice('--only')}, and choose {advice('--levels')} instead."
        )
    return TableFitter(sample, model, method or "log")


class Fallback(Enum):
    """What predicts a held-out point for which the other sites are too few to fit."""

    NOTHING = auto()  # The point is a gap, so that the score is of the refit alone.
    PUBLISHED = auto()  # The published coefficients, as in the final fit.
    ONE_FACTOR = auto()  # The published model times a factor, so that no model loses its place.


@dataclass(frozen=True, eq=False)
class Refitter:
    """How to refit the `base` model. `fold_fits` gathers every fit that a fold has made."""

    base: Model
    method: str | None = None
    only: tuple[str, ...] = ()
    fallback: Fallback = Fallback.NOTHING
    fold_fits: list[FoldFit] = field(default_factory=list)

    def fitter(self, sample: Sample) -> Fitter:
        """For one sample."""
        always_factor = self.fallback is Fallback.ONE_FACTOR
        return fitter_for(sample, self.base, self.method, self.only, always_factor=always_factor)

    def cross_validate(self, sample: Sample, folding: Folding) -> Prediction:
        """The held-out predictions."""
        folds = folds_of(sample, folding)
        fits = self._fit_each(sample, [fold.train for fold in folds])
        self.fold_fits.extend(fits)
        of_folds = []
        for fold, fit in zip(track(folds, "Predicting"), fits, strict=True):
            prediction = evaluate(fit.model, take_points(sample.points, fold.test))
            if self.fallback is Fallback.NOTHING:
                prediction = _with_gaps(prediction, fit.unfitted[fold.test])
            of_folds.append(FoldPrediction.of(prediction))
        return join_folds(self.base, folds, of_folds, folding)

    def _fit_each(self, sample: Sample, trains: list[Bools]) -> list[FoldFit]:
        fitter = self.fitter(sample)
        if self.fallback is not Fallback.ONE_FACTOR:
            return fitter.fit_each(trains)
        factors = best_factors(sample, evaluate(self.base, sample.points).attenuation_db, trains)
        factors *= self.base.coefficients.get(FACTOR, 1.0)
        scaled = [self.base.with_settings(**{FACTOR: factor}) for factor in factors.tolist()]
        return fitter.fit_each(trains, scaled)

    @property
    def has_fallen_back(self) -> bool:
        """Whether anything but a fit has predicted a held-out point."""
        had_too_few = any(fit.unfitted.any() for fit in self.fold_fits)
        return had_too_few and self.fallback is not Fallback.NOTHING

    def untrained(self, model: Model) -> Model:
        """Every fit starts from `base`, so there is nothing to forget but the record."""
        return replace(model, training=None)

    def train(self, model: Model, sample: Sample, train: Bools, *, seed: int = 0) -> Model:
        """The model with coefficients from some points of a sample."""
        return replace(model, settings=self.fitter(sample).fit(train).model.settings)

    def learning(
        self, model: Model, sample: Sample, folds: Iterable[tuple[int, Bools]], *, seed: int = 0
    ) -> Learning:
        """A formula has no features or estimators."""
        raise InputError(f"{model.name} is a fitted formula. Ranking.coefficients has its fit.")

    def limits(self, model: Model, sample: Sample) -> list[Notice]:
        """What its held-out score in a ranking does not show."""
        flags = []
        if self.has_fallen_back:
            text = (
                f"At levels with too few links for a fit, {model.name} keeps the published "
                "coefficients, in the folds as in its final table."
            )
            flags.append(notices.caveat(Code.FEW_POINTS, text))
        if sample.has_short_weather:
            text = (
                f"the sites held out of {model.name} saw the same few storms as the others, so "
                "its score may not hold in other weather. `refit` tries it on other days, where "
                "the databank has them."
            )
            flags.append(notices.warning(Code.SHORT_FIT, text))
        return flags

    def held_out(self, model: Model, sample: Sample, folding: Folding) -> Prediction:
        """The held-out predictions, as those of a ranking's `model`."""
        return replace(self.cross_validate(sample, folding), model=model)


def base_of(model: Model) -> Model:
    """The model that a ranking's fit started from. Any other is its own base."""
    return model.learner.base if isinstance(model.learner, Refitter) else model


def _with_gaps(prediction: Prediction, is_unfitted: Bools) -> Prediction:
    new_gaps = is_unfitted & ~np.isnan(prediction.attenuation_db)
    return replace(
        prediction,
        attenuation_db=np.where(new_gaps, np.nan, prediction.attenuation_db),
        gaps=prediction.gaps | {UNFITTED: np.flatnonzero(new_gaps)},
    )
