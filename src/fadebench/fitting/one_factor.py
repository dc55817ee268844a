"""A published model times one fitted factor: the yardstick that any refit has to beat."""

from dataclasses import replace

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.fitting.lower_bounds import WorkingData, working_data
from fadebench.registry.evaluate import Prediction
from fadebench.scoring.folds import Folding, held_out
from fadebench.scoring.sample import Sample


def best_factor(sample: Sample, predicted_db: Floats, train: Bools) -> float:
    """The factor on the predictions that minimises rho_V at the training points."""
    at = np.flatnonzero(train & ~np.isnan(predicted_db))
    censored, weight, v_weight = sample.censored[at], sample.weight[at], sample.v_weight[at]
    if censored.all():  # Lower bounds alone would drive it up without end.
        return 1.0

    def ln_factor(data: WorkingData) -> float:
        return float(np.average(data.target, weights=weight * v_weight**2 * data.information))

    shortfall = np.log(sample.measured_db[at] / predicted_db[at])
    completed = working_data(
        lambda data: np.full(at.size, ln_factor(data)), shortfall, censored, weight, v_weight
    )
    return float(np.exp(ln_factor(completed)))


def scaled(published: Prediction, factor: float) -> Prediction:
    """The predictions times a factor."""
    return replace(published, attenuation_db=factor * published.attenuation_db)


def held_out_with_factor(sample: Sample, published: Prediction, folding: Folding) -> Prediction:
    """Each fold times the factor that the other folds give."""

    def predict(train: Bools, at: Ints) -> Prediction:
        factor = best_factor(sample, published.attenuation_db, train)
        return Prediction(published.model, factor * published.attenuation_db[at], {}, frozenset())

    found = held_out(sample, published.model, predict, folding)
    return replace(found, gaps=published.gaps, inputs=published.inputs)
