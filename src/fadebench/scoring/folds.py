"""Cross-validation: predicting every point with a fit that has never seen the point's site.

The method is repeated, grouped K-fold cross-validation:

1. The sites are dealt at random into K groups, the *folds*. By default K is 5.
2. Each fold in turn is held out. The model is fitted on the other folds, and predicts that one.
3. Steps 1 and 2 are *repeated* with other deals, since with few sites one deal can be lucky.

A site is a group of links from one place, and a point is a link at one percentage of time. For a
score, whole sites are held out. A model errs alike at all of a link's points, and the links of one
site share their rain, so a fit that had seen any of them would already know the answer.

The result has a held-out prediction of every point for every repeat, or else a *gap*: NaN, with the
reason. `scores.py` scores each repeat and averages the squares. It also widens the intervals by how
much the repeats differ.

A sample from `weather.in_halves` has each record twice, for its earlier and its later days. There
a fit sees neither the sites nor the days that it predicts.

Folds are independent, so slow ones are shared among the cores (`support/spare_cores.py`).

`predict_all` is how `rank` and `check` run their models. A model that needs fitting has a
`learner`, and is cross-validated. Other models are simply evaluated, and so is one that has already
been trained on other data.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints, renumbered
from fadebench.databank.about import is_carried
from fadebench.registry.evaluate import NO_POINTS, Prediction, Repeats, evaluate
from fadebench.registry.model import Model
from fadebench.scoring.in_sample import in_sample_flag
from fadebench.scoring.sample import Sample, rain_fingerprints
from fadebench.scoring.weather import HALF_COLUMN, halves_of
from fadebench.support import defaults, notices
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.support.notices import Code, Notice
from fadebench.support.spare_cores import map_on_cores
from fadebench.support.text import count

REPEATS_OF_A_REFIT = 40
REPEATS_OF_A_RANKING = 10  # Fewer, since it may fit many models, or an estimator that is slow.
# Above this many points the repeats fall in proportion, to 2: a deal matters less and costs more.
_POINTS_FOR_ALL_REPEATS = 2500
ONE_SITE = "it is trained on the other sites, and there is only one"  # The reason for a gap.

# Given a mask of the training points and the positions of the held-out ones, predict the latter.
PredictFold = Callable[[Bools, Ints], Prediction]


class Folding(NamedTuple):
    """Into how many folds the sites are dealt, how often, and from which seed."""

    folds: int
    repeats: int
    seed: int


def folding_for(sample: Sample, folds: int, repeats: int | None, usual: int, seed: int) -> Folding:
    """Unless `repeats` is given, a small sample gets the `usual` number and a large one fewer.

    With no more sites than folds, each site is left out once, whatever was asked for. There is
    then one repeat, and `hold_out_flags` says what that leaves out of the intervals.
    """
    if not isinstance(folds, int | np.integer) or folds < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {folds}.")
    if repeats is None:
        repeats = int(np.clip(usual * _POINTS_FOR_ALL_REPEATS // len(sample), 2, usual))
    elif not isinstance(repeats, int | np.integer) or repeats < 1:
        raise InputError(f"Cross-validation needs at least 1 repeat, not {repeats}.")
    if 1 < sample.n_sites <= folds:  # Each site is a fold, so every deal would be the same.
        return Folding(sample.n_sites, 1, seed)
    return Folding(folds, repeats, seed)


def ranking_folds(sample: Sample, seed: int) -> Folding:
    """How a ranking cross-validates, unless it is told otherwise."""
    return folding_for(sample, defaults.FOLDS, None, REPEATS_OF_A_RANKING, seed)


def splits(group: Ints, folding: Folding) -> Iterator[tuple[int, Bools]]:
    """The repeat and the held-out points of every fold.

    `group` is each point's site. A refit on one site gives each point's link instead, to see how
    far its coefficients vary, and takes no score from those folds.
    """
    group_number = renumbered(group)
    n_groups = int(group_number.max()) + 1
    rng = np.random.default_rng(folding.seed)
    for repeat in range(folding.repeats):
        fold_of_group = rng.permutation(n_groups) % folding.folds
        fold_of_point = fold_of_group[group_number]
        for fold in range(fold_of_point.max() + 1):
            yield repeat, fold_of_point == fold


class Fold(NamedTuple):
    """One fit of a repeat: a mask of the training points, and the positions of the held-out."""

    repeat: int
    train: Bools
    test: Ints


class FoldPrediction(NamedTuple):
    """A `Prediction` at a fold's test points, without the fitted model."""

    attenuation_db: Floats
    gaps: dict[str, Ints]
    inputs: frozenset[str]

    @classmethod
    def of(cls, prediction: Prediction) -> "FoldPrediction":
        """All of it that can pass between processes."""
        return cls(prediction.attenuation_db, prediction.gaps, prediction.inputs)


def folds_of(sample: Sample, folding: Folding) -> list[Fold]:
    """Every fit of a cross-validation. Where the days are in halves, a fold has one for each."""
    if sample.n_sites == 1:
        raise InputError(
            "All links are at one site, so none can be held out. Add sites. Links with the same "
            "length and rain count as one, unless a column gives their sites names of their own."
        )
    if HALF_COLUMN not in sample.bank.links:
        return [
            Fold(repeat, ~is_held_out, np.flatnonzero(is_held_out))
            for repeat, is_held_out in splits(sample.site, folding)
        ]
    halves = halves_of(sample)
    return [
        Fold(repeat, ~is_held_out & ~in_half, np.flatnonzero(is_held_out & in_half))
        for repeat, is_held_out in splits(sample.site, folding)
        for in_half in halves
        if (is_held_out & in_half).any()
    ]


def cross_validate(
    sample: Sample, model: Model, predict_fold: PredictFold, folding: Folding
) -> Prediction:
    """Predict every point, in each repeat, from the other folds alone."""

    def predict(fold: Fold) -> FoldPrediction:
        return FoldPrediction.of(predict_fold(fold.train, fold.test))

    folds = folds_of(sample, folding)
    return join_folds(model, folds, map_on_cores(predict, folds, "Cross-validating"), folding)


def join_folds(
    model: Model, folds: Sequence[Fold], of_folds: Iterable[FoldPrediction], folding: Folding
) -> Prediction:
    """The held-out predictions at all the points, from those of each fold.

    `model` only labels the result. A point that any repeat fails to predict is a gap in all of
    them, under the first reason given, so that every repeat is scored on the same points.
    """
    n_points = folds[0].train.size
    repeats_db = np.empty((folding.repeats, n_points))
    gaps: dict[str, Ints] = {}
    is_gap = np.zeros(n_points, bool)
    for fold, of_fold in zip(folds, of_folds, strict=True):
        repeats_db[fold.repeat, fold.test] = of_fold.attenuation_db
        for reason, positions_in_test in of_fold.gaps.items():
            missing = fold.test[positions_in_test]
            newly_missing = missing[~is_gap[missing]]
            if newly_missing.size:
                gaps[reason] = np.union1d(gaps.get(reason, NO_POINTS), newly_missing)
                is_gap[newly_missing] = True
    repeats_db[:, is_gap] = np.nan
    # The geometric mean is for figures and listings. Scores take the repeats one by one.
    mean_db = np.exp(np.log(repeats_db).mean(axis=0)) if folding.repeats > 1 else repeats_db[0]
    # Every fold runs the same formula, so the inputs that the last one read are those of all.
    return Prediction(model, mean_db, gaps, of_fold.inputs, Repeats(repeats_db, folding.folds))


def predict_sample(model: Model, sample: Sample, folding: Folding) -> Prediction:
    """A model's predictions, held out if it needs fitting. Raises PluginError if it fails."""
    if model.learner is None:
        return evaluate(model, sample.points)
    if model.training is not None and in_sample_flag(model, sample) is None:
        return evaluate(model, sample.points)  # It was trained on other data, so all this is new.
    untrained = model.learner.untrained(model)
    if sample.n_sites == 1:
        gaps: dict[str, Ints] = {ONE_SITE: np.arange(len(sample))}
        return Prediction(untrained, np.full(len(sample), np.nan), gaps, frozenset())
    return model.learner.held_out(untrained, sample, folding)


def predict_all(
    models: Iterable[Model], sample: Sample, folding: Folding
) -> tuple[list[Prediction], dict[str, str]]:
    """Run every model. Those that fail are returned by name, with the cause."""
    predictions = []
    failures = {}
    for model in track(list(models), "Predicting"):
        try:
            predictions.append(predict_sample(model, sample, folding))
        except PluginError as error:
            failures[model.name] = warn_of_failure(error)
    return predictions, failures


def has_pooled_records(sample: Sample) -> bool:
    """Whether any record joins several links.

    Pools join like links from the whole area of a campaign. So one that is held out still shares
    its places and its storms with the others.
    """
    links = sample.bank.links[sample.links]
    # `transform` gives a pool another `kind` than "pooled", but it may keep its count of links.
    links_pooled = links.reindex(columns=["links_pooled"]).select_dtypes("number")
    return bool((links.kind == "pooled").any() or (links_pooled > 1).any(axis=None))


def _count_links_sharing_rain(sample: Sample) -> int:
    """The links whose rain curve is also that of a link at another site."""
    bank = sample.given  # As it was before any `annual` option replaced its rain.
    link = sample.points.link_index
    # A record on a year's rain has that curve in place of its own, so sharing it tells nothing.
    rain = np.where(is_carried(bank.links), np.nan, rain_fingerprints(bank))
    sites_with_that_rain = pd.Series(sample.site).groupby(rain[link]).transform("nunique")
    return np.unique(link[sites_with_that_rain > 1]).size


def hold_out_flags(sample: Sample, folding: Folding) -> list[Notice]:
    """What makes a score on held-out sites of this sample look better or surer than it is."""
    flags = []
    if has_pooled_records(sample):
        text = (
            "Pooled records draw on the same areas and storms, so holding some out is optimistic."
        )
        flags.append(notices.caveat(Code.HOLD_OUT_WEAK, text))
    n_sharing = _count_links_sharing_rain(sample)
    if n_sharing:
        text = (
            f"{count(n_sharing, 'link')} share a rain curve with a link at another site, so what "
            "is held out is not new to the fit. If they stand together, give them one site."
        )
        flags.append(notices.warning(Code.HOLD_OUT_WEAK, text))
    if folding.repeats == 1:
        text = (
            "The sites were split into folds only once, so any interval leaves out the fit's "
            "own variation. That needs more sites than folds, and at least 2 repeats."
        )
        flags.append(notices.caveat(Code.HOLD_OUT_WEAK, text))
    return flags


def learned_flags(predictions: list[Prediction], sample: Sample) -> list[Notice]:
    """Say which scores come from cross-validation, and what limits them."""
    names = []
    limits = []
    folding = None
    for prediction in predictions:
        model = prediction.model
        repeats = prediction.repeats
        if model.learner and repeats:
            names.append(model.name)
            limits += model.learner.limits(model, sample)
            folding = Folding(repeats.folds, len(repeats.attenuation_db), seed=0)
    if folding is None:
        return []
    text = (
        f"Fitted afresh in each fold, and scored on held-out sites ({folding.folds} folds, "
        f"{folding.repeats} times over): {', '.join(names)}."
    )
    return [notices.caveat(Code.HELD_OUT, text), *hold_out_flags(sample, folding), *limits]
