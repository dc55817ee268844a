"""The simplest refit there is: a model's predictions times one factor.

Much of what a refit gains is often just that, and a factor may come from the instruments and not
from the rain. So it is the second rival that every refit is scored against. The factor F that
minimises rho_V has a closed form, with w a point's weight and u the factor on ln(Ap/Am) in its V:

    ln F = sum(w u^2 ln(Am/Ap)) / sum(w u^2)
"""

from dataclasses import replace

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.fitting.tobit import WorkingData, working_data
from fadebench.registry.evaluate import Prediction
from fadebench.scoring.folds import Folding, cross_validate
from fadebench.scoring.sample import Sample


def best_factor(sample: Sample, predicted_db: Floats, train: Bools) -> float:
    """The factor on the predictions that minimises rho_V at the training points."""
    used = np.flatnonzero(train & ~np.isnan(predicted_db))
    censored = sample.censored[used]
    if censored.all():  # Lower bounds alone would drive it up without end.
        return 1.0
    weight = sample.weight[used]
    v_weight = sample.v_weight[used]
    ln_shortfall = -sample.v(predicted_db, used) / v_weight

    def ln_factor(data: WorkingData) -> float:
        return float(np.average(data.target, weights=weight * v_weight**2 * data.information))

    def fitted(data: WorkingData) -> Floats:
        return np.full(used.size, ln_factor(data))

    return float(np.exp(ln_factor(working_data(fitted, ln_shortfall, censored, weight, v_weight))))


def scaled(published: Prediction, factor: float) -> Prediction:
    """The predictions times a factor."""
    return replace(published, attenuation_db=factor * published.attenuation_db)


def held_out_with_factor(sample: Sample, published: Prediction, folding: Folding) -> Prediction:
    """Each fold times the factor that the other folds give."""

    def predict_fold(train: Bools, test: Ints) -> Prediction:
        factor = best_factor(sample, published.attenuation_db, train)
        return Prediction(published.model, factor * published.attenuation_db[test], {}, frozenset())

    held_out = cross_validate(sample, published.model, predict_fold, folding)
    return replace(held_out, gaps=published.gaps, inputs=published.inputs)
