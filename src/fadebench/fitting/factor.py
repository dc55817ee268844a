"""The simplest refit there is: a model's predictions times one factor.

Much of what a refit gains is often just that, and a factor may come from the instruments and not
from the rain. So it is the second rival that every refit is scored against. The factor F that
minimises rho_V has a closed form, with w a point's weight and u the factor on ln(Ap/Am) in its V:

    ln F = sum(w u^2 ln(Am/Ap)) / sum(w u^2)
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fadebench.arrays import Bools, Floats, batches
from fadebench.fitting.tobit import WorkingData, working_data
from fadebench.registry.evaluate import Prediction
from fadebench.scoring.folds import Folding, FoldPrediction, folds_of, join_folds
from fadebench.scoring.sample import Sample


def best_factor(sample: Sample, predicted_db: Floats, train: Bools) -> float:
    """The factor on the predictions that minimises rho_V at the training points."""
    return float(best_factors(sample, predicted_db, [train])[0])


def best_factors(sample: Sample, predicted_db: Floats, trains: Sequence[Bools]) -> Floats:
    """`best_factor` for each of some sets of training points."""
    used = np.flatnonzero(~np.isnan(predicted_db))
    censored = sample.censored[used]
    v_weight = sample.v_weight[used]
    ln_shortfall = -sample.v(predicted_db, used) / v_weight

    def ln_factors(weight: Floats) -> Floats:
        def mean(data: WorkingData) -> Floats:
            weights = weight * v_weight**2 * data.information
            return np.average(data.target, axis=1, weights=weights, keepdims=True)

        def fitted(data: WorkingData) -> Floats:
            return np.broadcast_to(mean(data), weight.shape)

        return mean(working_data(fitted, ln_shortfall, censored, weight, v_weight))[:, 0]

    factors = np.ones(len(trains))
    for batch in batches(len(trains), len(sample)):
        is_training = np.take(trains[batch], used, axis=1)
        # Lower bounds alone would drive it up without end, so there it stays 1.
        has_exact = (is_training & ~censored).any(axis=1)
        if has_exact.any():
            weight = is_training[has_exact] * sample.weight[used]
            factors[batch][has_exact] = np.exp(ln_factors(weight))
    return factors


def scaled(published: Prediction, factor: float) -> Prediction:
    """The predictions times a factor."""
    return replace(published, attenuation_db=factor * published.attenuation_db)


def held_out_with_factor(sample: Sample, published: Prediction, folding: Folding) -> Prediction:
    """Each fold times the factor that the other folds give."""
    folds = folds_of(sample, folding)
    factors = best_factors(sample, published.attenuation_db, [fold.train for fold in folds])
    of_folds = [
        FoldPrediction(factor * published.attenuation_db[fold.test], {}, frozenset())
        for fold, factor in zip(folds, factors, strict=True)
    ]
    held_out = join_folds(published.model, folds, of_folds, folding)
    return replace(held_out, gaps=published.gaps, inputs=published.inputs)
