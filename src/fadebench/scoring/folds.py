"""Predictions from data that a model has not seen: the in-sample test, and folds of whole sites."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Ints
from fadebench.databank.about import is_carried
from fadebench.databank.bank import Databank
from fadebench.databank.load import built_in, has_built_in_weather, share_weather
from fadebench.databank.points import take_points
from fadebench.registry.discovery import is_consensus
from fadebench.registry.evaluate import Prediction, Repeats, evaluate
from fadebench.registry.model import Model
from fadebench.registry.training import Training, built_in_training, link_sources
from fadebench.scoring.sample import Sample, rain_marks
from fadebench.scoring.weather import HALF_COLUMN, halves_of
from fadebench.support import defaults, notices
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

_SHORTEST_HASH = 12  # As a failed gate prints it.


def in_sample_flag(model: Model, sample: Sample) -> Notice | None:
    """Say so if a model has seen these links, or declares that it has."""
    for training in _trainings(model):
        if seen := int((training.links_seen(sample.bank) & sample.links).sum()):
            return notices.caveat(
                Code.IN_SAMPLE, f"In-sample: {model.name} was fitted on {seen:,} of these links."
            )
        if (shared := training.same_source(sample.bank) & sample.links).any():
            text = f"In-sample: {model.name} was fitted on data from the same measurements"
            if (sample.links & ~shared).any():
                sites = some(sample.bank.links.site[shared].unique())
                text += f" as {shared.sum():,} of these {sample.links.sum():,} links ({sites})"
            return notices.caveat(Code.IN_SAMPLE, f"{text}.")
    if model.training is None and _names(model.fitted_on, sample.bank):
        return notices.caveat(
            Code.IN_SAMPLE, f"In-sample: {model.name} says that it was fitted on {model.fitted_on}."
        )
    return None


def same_rain_flag(model: Model, sample: Sample) -> Notice | None:
    """Say so if other links than these were fitted, but under the same rain."""
    about = sample.bank.about
    for training in _trainings(model):
        sources = link_sources(sample.bank)[sample.links].unique()
        own = vars(about) if about.source_id in sources else {"source_id": " ".join(sources)}
        if share_weather(training.about, own):
            return notices.caveat(
                Code.FITTED_ON_SAME_RAIN,
                f"{model.name} was fitted on {training.about.get('name')}, which has the same rain "
                "as this data. Its score here is not an independent test.",
            )
    return None


def fitted_flags(models: list[Model], sample: Sample) -> list[Notice]:
    """For each model that has seen these links, or their rain, a flag that says so."""
    in_sample = {model: in_sample_flag(model, sample) for model in models}
    same_rain = [same_rain_flag(model, sample) for model in models if not in_sample[model]]
    return [flag for flag in (*in_sample.values(), *same_rain, _not_blind(models, sample)) if flag]


def _not_blind(models: list[Model], sample: Sample) -> Notice | None:
    has_consensus = any(map(is_consensus, models))
    if not (has_consensus and has_built_in_weather(vars(sample.bank.about))):
        return None
    text = (
        "The members of consensus were chosen after scores on the built-in data had been seen, so "
        "its score here is not a blind test."
    )
    return notices.caveat(Code.NOT_BLIND, text)


def _trainings(model: Model) -> list[Training]:
    """From a refit, or else from the built-in databanks that `fitted_on` names."""
    if model.training is not None:
        return [model.training]
    return [built_in_training(name) for name in built_in() if _mentions(model.fitted_on, name)]


def _mentions(text: str, name: str) -> bool:
    """As a whole name, so that germany-2018-radar does not name germany-2018."""
    return bool(re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", text, re.IGNORECASE))


def _names(text: str, bank: Databank) -> bool:
    """Whether a text names a databank: by its name, its file, its title or its hash."""
    if not text:
        return False
    # A file's stem, such as "links", is too common a word to count inside a sentence.
    alone = {bank.name, *(Path(file).stem for file in bank.files)}
    within = [*(Path(file).name for file in bank.files), bank.about.title]
    hashes = re.findall(rf"\b[0-9a-f]{{{_SHORTEST_HASH},64}}\b", text)
    return (
        text.strip().casefold() in {name.casefold() for name in alone}
        or any(_mentions(text, name) for name in within if name)
        or any(bank.hash.startswith(start) for start in hashes)
    )


# A ranking fits many models, or an estimator that may be slow, so it takes fewer repeats.
REPEATS_OF_A_REFIT, REPEATS_OF_A_RANKING = 40, 10
# The more data there is, the less the split matters and the more each repeat costs.
_POINTS_PER_REPEAT = 2500
POOLS_SHARE_AREAS = notices.caveat(
    Code.HOLD_OUT_WEAK,
    "Pooled records draw on the same areas and storms, so holding some out is optimistic.",
)

# Given the points to train on and the positions of the others, predict those others.
PredictFold = Callable[[Bools, Ints], Prediction]


class Folding(NamedTuple):
    """Into how many folds the sites are split, how often, and from which seed."""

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
    if 1 < sites <= folds:  # Every split would be the same.
        return Folding(sites, 1, seed)
    return Folding(folds, repeats, seed)


def splits(unit: Ints, folding: Folding) -> Iterator[tuple[int, Bools]]:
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
    """Predict every point, in each repeat, from the sites of the other folds alone.

    In a sample from `in_halves`, those give only the other half of the days.
    """
    if not np.ptp(sample.site):
        raise InputError(
            "All links are at one site, so none can be held out. Add sites. Links with the same "
            "length and rain count as one, unless a column gives their sites names of their own."
        )
    values = np.empty((folding.repeats, len(sample)))
    gaps: dict[str, Ints] = {}
    lost = np.zeros(len(sample), bool)
    every_fold = splits(sample.site, folding)
    for repeat, held in track(every_fold, "Cross-validating", folding.repeats * folding.folds):
        for train, test in _train_and_test(sample, held):
            at = np.flatnonzero(test)
            part = predict(train, at)
            values[repeat, at] = part.attenuation_db
            for reason, missing in part.gaps.items():
                if (new := at[missing][~lost[at[missing]]]).size:
                    gaps[reason], lost[new] = np.union1d(gaps.get(reason, new[:0]), new), True
    values[:, lost] = np.nan  # So that every repeat is scored on the same points.
    typical = np.exp(np.log(values).mean(axis=0)) if folding.repeats > 1 else values[0]
    return Prediction(model, typical, gaps, part.inputs, Repeats(values, folding.folds))


def _train_and_test(sample: Sample, held: Bools) -> list[tuple[Bools, Bools]]:
    if HALF_COLUMN not in sample.bank.links:
        return [(~held, held)]
    return [(~held & ~half, held & half) for half in halves_of(sample) if (held & half).any()]


def shares_areas(sample: Sample) -> bool:
    """Whether a site that is held out still shares its rain with the others."""
    links = sample.bank.links[sample.links]
    # A pool that was carried to another link has another kind, but may keep its count of links.
    members = links.reindex(columns=["links_pooled"]).select_dtypes("number")
    return bool((links.kind == "pooled").any() or (members > 1).any(axis=None))


def _links_with_shared_rain(sample: Sample) -> int:
    """A carried record has a year's curve in place of its own, so sharing that tells nothing."""
    link, bank = sample.points.link_index, sample.bank
    marks = np.where(is_carried(bank.links), np.nan, rain_marks(bank))
    sites = pd.Series(sample.site).groupby(marks[link]).transform("nunique")
    return np.unique(link[sites > 1]).size


def hold_out_flags(sample: Sample, folding: Folding) -> list[Notice]:
    """What limits a score on held-out sites of this sample."""
    flags = [POOLS_SHARE_AREAS] if shares_areas(sample) else []
    if links := _links_with_shared_rain(sample):
        text = (
            f"{count(links, 'link')} share a rain curve with a link at another site, so what is "
            "held out is not new to the fit. If they stand together, give them one site."
        )
        flags.append(notices.warning(Code.HOLD_OUT_WEAK, text))
    if folding.repeats == 1:
        flags.append(
            notices.caveat(
                Code.HOLD_OUT_WEAK,
                "The sites were split into folds only once, so any interval leaves out the fit's "
                "own variation. That needs more sites than folds, and at least 2 repeats.",
            )
        )
    return flags


ONE_SITE = "it is trained on the other sites, and there is only one"


def ranking_folds(sample: Sample, seed: int) -> Folding:
    """How a ranking cross-validates, unless it is told otherwise."""
    return folding_for(sample, defaults.FOLDS, None, REPEATS_OF_A_RANKING, seed)


def predict_sample(model: Model, sample: Sample, folding: Folding) -> Prediction:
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
    return held_out(sample, untrained, with_fit(sample, train), folding)


def predict_all(
    models: Iterable[Model], sample: Sample, folding: Folding
) -> tuple[list[Prediction], dict[str, str]]:
    """Run every model; those that fail are returned by name, with the cause."""
    predictions, failures = [], {}
    for model in track(list(models), "Predicting"):
        try:
            predictions.append(predict_sample(model, sample, folding))
        except PluginError as error:
            failures[model.name] = warn_of_failure(error)
    return predictions, failures


def learned_flags(predictions: list[Prediction], sample: Sample) -> list[Notice]:
    """Say which scores come from cross-validation, and what limits them."""
    learned = {p.model.name: p.repeats for p in predictions if p.model.learner and p.repeats}
    if not learned:
        return []
    first = next(iter(learned.values()))
    folding = Folding(first.folds, len(first.attenuation_db), 0)
    return [
        notices.caveat(
            Code.HELD_OUT,
            f"Trained afresh in each fold, and scored on held-out sites ({folding.folds} folds, "
            f"{folding.repeats} times over): {', '.join(learned)}.",
        ),
        *hold_out_flags(sample, folding),
        *(
            flag
            for each in predictions
            if each.model.learner and each.repeats
            for flag in each.model.learner.limits(each.model, sample)
        ),
    ]
