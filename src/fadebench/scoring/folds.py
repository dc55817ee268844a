"""Cross-validation by whole sites, repeated so that no one dealing of the sites decides."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Ints
from fadebench.databank.points import take_points
from fadebench.errors import InputError
from fadebench.progress import track
from fadebench.registry.evaluate import Prediction, Repeats, evaluate
from fadebench.registry.model import Model
from fadebench.scoring.sample import Sample

FOLDS = 5
# A ranking fits many models, or an estimator that may be slow, so it takes fewer repeats.
REPEATS_OF_A_REFIT, REPEATS_OF_A_RANKING = 40, 10
# The more data there is, the less the dealing matters and the more each repeat costs.
_POINTS_PER_REPEAT = 2500
POOLS_SHARE_AREAS = (
    "Pooled records draw on the same areas and storms, so holding some out is optimistic."
)

# Given the points to train on and the positions of the others, predict those others.
PredictFold = Callable[[Bools, Ints], Prediction]


class Folding(NamedTuple):
    """Into how many folds the sites are dealt, how often, and from which seed."""

    folds: int
    repeats: int
    seed: int


def folding_for(sample: Sample, folds: int, repeats: int | None, usual: int, seed: int) -> Folding:
    """Unless `repeats` is given, a small sample gets the `usual` number and a large one fewer."""
    if not isinstance(folds, int | np.integer) or folds < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {folds}.")
    if repeats is None:
        repeats = int(np.clip(usual * _POINTS_PER_REPEAT // len(sample), 2, usual))
    elif not isinstance(repeats, int | np.integer) or repeats < 1:
        raise InputError(f"Cross-validation needs at least 1 repeat, not {repeats}.")
    sites = int(np.count_nonzero(np.bincount(sample.site)))
    if 1 < sites <= folds:  # Every dealing would be the same.
        return Folding(sites, 1, seed)
    return Folding(folds, repeats, seed)


def dealt(unit: Ints, folding: Folding) -> Iterator[tuple[int, Bools]]:
    """The repeat and the held-out points of every fold. `unit` is each point's site, or link."""
    present = np.bincount(unit) > 0
    number, rng = np.cumsum(present)[unit] - 1, np.random.default_rng(folding.seed)
    for repeat in range(folding.repeats):
        fold = (rng.permutation(int(present.sum())) % folding.folds)[number]
        for each in range(fold.max() + 1):
            yield repeat, fold == each


def with_fit(sample: Sample, fit: Callable[[Bools], Model]) -> PredictFold:
    """Predict a fold with the model that `fit` gives on the other folds."""
    return lambda train, at: evaluate(fit(train), take_points(sample.points, at))


def held_out(sample: Sample, model: Model, predict: PredictFold, folding: Folding) -> Prediction:
    """Predict every point, in each repeat, from the sites of the other folds alone."""
    if not np.ptp(sample.site):
        raise InputError("All links are at one site, so none can be held out. Add sites.")
    values = np.empty((folding.repeats, len(sample)))
    gaps: dict[str, Ints] = {}
    lost = np.zeros(len(sample), bool)
    every_fold = dealt(sample.site, folding)
    for repeat, held in track(every_fold, "Cross-validating", folding.repeats * folding.folds):
        at = np.flatnonzero(held)
        part = predict(~held, at)
        values[repeat, at] = part.attenuation_db
        for reason, missing in part.gaps.items():
            if (new := at[missing][~lost[at[missing]]]).size:
                gaps[reason], lost[new] = np.union1d(gaps.get(reason, new[:0]), new), True
    values[:, lost] = np.nan  # So that every repeat is scored on the same points.
    typical = np.exp(np.log(values).mean(axis=0)) if folding.repeats > 1 else values[0]
    return Prediction(model, typical, gaps, part.inputs, Repeats(values, folding.folds))


def shares_areas(sample: Sample) -> bool:
    """Whether a site that is held out still shares its rain with the others."""
    links = sample.bank.links[sample.links]
    # A pool that was carried to another link has another kind, but may keep its count of links.
    members = links.reindex(columns=["links_pooled"]).select_dtypes("number")
    return bool((links.kind == "pooled").any() or (members > 1).any(axis=None))


def hold_out_flags(sample: Sample, folding: Folding) -> list[str]:
    """What limits a score on held-out sites of this sample."""
    flags = [POOLS_SHARE_AREAS] if shares_areas(sample) else []
    if folding.repeats == 1:
        flags.append(
            "The sites were dealt into folds only once, so any interval leaves out the fit's own "
            "variation. That needs more sites than folds, and at least 2 repeats."
        )
    return flags
