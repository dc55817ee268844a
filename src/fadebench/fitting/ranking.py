"""`rank_refitted`: a ranking in which every model has been refitted, on equal terms.

Published coefficients come from different data, so a plain ranking partly compares those data. Here
every model gets the same folds, the same objective (rho_V) and an overall factor beside its own
coefficients. What is left to compare is the form of the formulas.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fadebench.databank.load import Source
from fadebench.fitting.factor import held_out_with_factor
from fadebench.fitting.refitter import Fallback, Refitter, is_fitted_by_table
from fadebench.fitting.verdict import Rivals, validate
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.selection import Selection
from fadebench.registry.tabled import is_tabled
from fadebench.scoring import folds as cv
from fadebench.scoring.in_sample import in_sample_flag
from fadebench.scoring.ranking import Ranking, rank, rank_predictions
from fadebench.scoring.sample import Sample
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some

# Why a model gets no place.
_IN_SAMPLE = "it was fitted on this data, so no site can be held out of it"
_TABLED = "it is a table of predictions, so no site can be held out of it"
_RIVAL_SCORES = ["published_rho_v", "one_factor_rho_v"]
_RIVAL_VERDICTS = ["verdict", "one_factor_verdict", "published_withheld", "one_factor_withheld"]


def rank_refitted(
    databank: Source = defaults.DATABANK,
    *,
    folds: int = defaults.FOLDS,
    repeats: int | None = None,
    **options: Any,
) -> Ranking:
    """Rank models by their scores on held-out sites, after refitting each on the other sites.

    Every model minimises rho_V, with its own coefficients and an overall factor.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    folds : int
        The number of groups of sites that are held out in turn.
    repeats : int, optional
        How often the sites are split into folds. The default is 10, and fewer on large databanks.
    **options
        The options of `rank`, but for `coefficients` and `sensitivity`.

    Returns
    -------
    Ranking
        As from `rank`. Its table also has each model's `published_rho_v` and `one_factor_rho_v`,
        and the refit's `verdict` and `one_factor_verdict` against them.
    """
    _refuse_other_fits(options)
    by = options.pop("by", None)
    as_published = rank(databank, **options)
    sample = as_published.evaluation.sample
    seed = as_published.options["seed"]
    folding = cv.folding_for(sample, folds, repeats, cv.REPEATS_OF_A_RANKING, seed)

    failures = dict(as_published.failures)
    predictions = []
    refitters: dict[str, Refitter] = {}
    rivals: dict[str, Rivals] = {}
    for published in track(as_published.evaluation.predictions, "Refitting"):
        model = published.model
        try:
            if model.learner is not None:
                predictions.append(_learned_in_folds(published, sample, folding))
            elif is_tabled(model):
                predictions.append(replace(published, barred=_TABLED))
            elif in_sample_flag(model, sample):
                predictions.append(replace(published, barred=_IN_SAMPLE))
            else:
                one_factor = held_out_with_factor(sample, published, folding)
                refitter = Refitter(model, "rho", fallback=Fallback.ONE_FACTOR)
                predictions.append(_cross_validate(refitter, sample, folding))
                refitters[model.name] = refitter
                rivals[model.name] = Rivals(published, one_factor)
        except PluginError as error:
            failures[model.name] = warn_of_failure(error)

    notes_on_models = as_published.notes[len(sample.notes) :]
    selection = Selection([], failures, as_published.evaluation.files, notes_on_models)
    changed = {"by": by, "refit": True, "folds": folds, "repeats": folding.repeats}
    flags = _flags(sample, folding, refitters)
    ranking = rank_predictions(
        sample, predictions, selection, as_published.options | changed, flags
    )
    return _with_verdicts(ranking, refitters, rivals, folding)


def _refuse_other_fits(options: dict[str, Any]) -> None:
    refit = advice("--refit", in_python="rank_refitted")
    if options.get("coefficients"):
        raise InputError(f"{refit} fits every model afresh. Leave out {advice('--coefficients')}.")
    if options.get("sensitivity"):
        raise InputError(
            f"{advice('--sensitivity')} tests the published models, and {refit} their refits. "
            "Choose one of the two."
        )


def _learned_in_folds(prediction: Prediction, sample: Sample, folding: cv.Folding) -> Prediction:
    """Trained on this data, in the same folds as the formulas. `rank` may have done just that."""
    if prediction.repeats and folding == cv.ranking_folds(sample, folding.seed):
        return prediction
    model = prediction.model
    assert model.learner is not None
    return cv.predict_sample(model.learner.untrained(model), sample, folding)


def _cross_validate(refitter: Refitter, sample: Sample, folding: cv.Folding) -> Prediction:
    """A model with no coefficients has only the factor to fit, which needs no solver."""
    model = refitter.base
    if model.coefficients or is_fitted_by_table(model):
        return refitter.cross_validate(sample, folding)
    return held_out_with_factor(sample, evaluate(model, sample.points), folding)


def _flags(sample: Sample, folding: cv.Folding, refitters: dict[str, Refitter]) -> list[Notice]:
    text = (
        f"Models are refitted, and scored on sites held out of each fit ({folding.folds} folds, "
        f"{folding.repeats} times over)."
    )
    flags = [notices.caveat(Code.HELD_OUT, text), *cv.hold_out_flags(sample, folding)]
    partly_unfitted = sorted(
        name
        for name, refitter in refitters.items()
        if any(fit.unfitted.any() for fit in refitter.fold_fits)
    )
    if partly_unfitted:
        text = (
            "With too few points in some folds or levels, only the overall factor is fitted there "
            f"for {some(partly_unfitted, 20)}."
        )
        flags.append(notices.caveat(Code.FEW_POINTS, text))
    return flags


def _with_verdicts(
    ranking: Ranking, refitters: dict[str, Refitter], rivals: dict[str, Rivals], folding: cv.Folding
) -> Ranking:
    """Add each refit's comparison with its two rivals, on the ranking's own points."""
    evaluation = ranking.evaluation
    rows = []
    for refitted in evaluation.predictions:
        name = refitted.model.name
        if name in refitters:
            on_halves = partial(_cross_validate, refitters[name])
            validation = validate(
                evaluation.sample, refitted, rivals[name], on_halves, folding, evaluation.common
            )
            rows.append({"name": name} | validation.on_sites.to_dict())
    verdicts = pd.DataFrame(rows, columns=["name", *_RIVAL_SCORES, *_RIVAL_VERDICTS])
    verdicts = verdicts.astype(dict.fromkeys(_RIVAL_SCORES, np.float64))
    return replace(ranking, table=ranking.table.merge(verdicts, on="name", how="left"))
