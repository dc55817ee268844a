"""Predictions to be scored: a formula's as they are, and a learned model's from held-out sites."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from fadebench.errors import PluginError, warn_of_failure
from fadebench.progress import track
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.model import Model
from fadebench.scoring import folds
from fadebench.scoring.in_sample import in_sample_flag
from fadebench.scoring.sample import Sample

ONE_SITE = "it is trained on the other sites, and there is only one"


def ranking_folds(sample: Sample, seed: int) -> folds.Folding:
    """How a ranking cross-validates, unless it is told otherwise."""
    return folds.folding_for(sample, folds.FOLDS, None, folds.REPEATS_OF_A_RANKING, seed)


def predict_sample(model: Model, sample: Sample, folding: folds.Folding) -> Prediction:
    """Raises PluginError if the model fails."""
    if model.learner is None:
        return evaluate(model, sample.points)
    if model.training is not None and in_sample_flag(model, sample) is None:
        return evaluate(model, sample.points)  # It was trained on other data.
    untrained = model.learner.untrained(model)
    if not np.ptp(sample.site):
        nothing, everywhere = np.full(len(sample), np.nan), np.arange(len(sample))
        return Prediction(untrained, nothing, {ONE_SITE: everywhere}, frozenset())
    train = partial(model.learner.train, untrained, sample, seed=folding.seed)
    return folds.held_out(sample, untrained, folds.with_fit(sample, train), folding)


def predict_all(
    models: Iterable[Model], sample: Sample, folding: folds.Folding
) -> tuple[list[Prediction], dict[str, str]]:
    """Run every model; those that fail are returned by name, with the cause."""
    predictions, failures = [], {}
    for model in track(list(models), "Predicting"):
        try:
            predictions.append(predict_sample(model, sample, folding))
        except PluginError as error:
            failures[model.name] = warn_of_failure(error)
    return predictions, failures


def learned_flags(predictions: list[Prediction], sample: Sample) -> list[str]:
    """Say which scores come from cross-validation, and what limits them."""
    learned = {p.model.name: p.repeats for p in predictions if p.model.learner and p.repeats}
    if not learned:
        return []
    first = next(iter(learned.values()))
    folding = folds.Folding(first.folds, len(first.attenuation_db), 0)
    return [
        f"Trained afresh in each fold, and scored on held-out sites ({folding.folds} folds, "
        f"{folding.repeats} times over): {', '.join(learned)}.",
        *folds.hold_out_flags(sample, folding),
    ]
