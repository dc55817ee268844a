"""Cross-validation by whole sites."""

from collections.abc import Callable

import numpy as np

from fadebench.arrays import Bools, Ints
from fadebench.databank.points import take_points
from fadebench.errors import InputError
from fadebench.progress import track
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.model import Model
from fadebench.scoring.sample import Sample

FOLDS = 5


def site_folds(site: Ints, folds: int, seed: int) -> Ints:
    """Each point's fold. Sites are dealt out at random, whole; few sites give fewer folds."""
    if folds < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {folds}.")
    present = np.bincount(site) > 0
    dealt = np.random.default_rng(seed).permutation(int(present.sum())) % folds
    return dealt[np.cumsum(present) - 1][site]


def held_out(sample: Sample, fit: Callable[[Bools], Model], folds: int, seed: int) -> Prediction:
    """Predict each fold with coefficients fitted on the other folds' sites."""
    fold = site_folds(sample.site, folds, seed)
    if fold.max() == 0:
        raise InputError("All links are at one site, so none can be held out. Add sites.")
    values = np.empty(len(sample))
    gaps: dict[str, Ints] = {}
    for number in track(range(fold.max() + 1), "Cross-validating"):
        at = np.flatnonzero(fold == number)
        part = evaluate(fit(fold != number), take_points(sample.points, at))
        values[at] = part.attenuation_db
        for reason, missing in part.gaps.items():
            gaps[reason] = np.union1d(gaps.get(reason, at[:0]), at[missing])
    return Prediction(part.model, values, gaps, part.inputs)
