"""Ranking models after each has had the same chance to fit the data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.bundled_files import DEFAULT_DATABANK
from fadebench.databank.load import Source
from fadebench.errors import InputError, PluginError, warn_of_failure
from fadebench.fitting.coefficient_fit import CoefficientFitter
from fadebench.fitting.one_factor import best_factor, held_out_with_factor
from fadebench.fitting.refit import has_table
from fadebench.fitting.table_fit import TableFitter
from fadebench.fitting.verdict import Rivals, compare, doubt_of_hold_out
from fadebench.phrases import some
from fadebench.progress import track
from fadebench.registry.evaluate import Prediction
from fadebench.registry.model import FACTOR, Model
from fadebench.registry.selection import Selection
from fadebench.scoring import folds as cv
from fadebench.scoring.folds import FOLDS
from fadebench.scoring.in_sample import in_sample_flag
from fadebench.scoring.predictions import predict_sample, ranking_folds
from fadebench.scoring.rank import rank, rank_predictions
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.sample import Sample

_SEEN = "it was fitted on this data, so no site can be held out of it"
_COMPARED = ["published_rho_v", "one_factor_rho_v", "verdict", "one_factor_verdict"]


def rank_refitted(
    databank: Source = DEFAULT_DATABANK,
    *,
    folds: int = FOLDS,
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
        How often the sites are dealt into folds. The default is 10, and fewer on large databanks.
    **options
        The options of `rank`, but for `coefficients` and `sensitivity`.

    Returns
    -------
    Ranking
        As from `rank`. Its table also has each model's `published_rho_v` and `one_factor_rho_v`,
        and the refit's `verdict` and `one_factor_verdict` against them.
    """
    if options.get("coefficients"):
        raise InputError("--refit fits every model afresh. Leave out --coefficients.")
    if options.get("sensitivity"):
        raise InputError("--sensitivity tests the published models. Leave out --refit.")
    by = options.pop("by", None)
    published = rank(databank, **options)
    sample, seed = published._sample, published.options["seed"]
    folding = cv.folding_for(sample, folds, repeats, cv.REPEATS_OF_A_RANKING, seed)
    failures, predictions, rivals = dict(published.failures), [], {}
    unfitted: set[str] = set()
    for before in track(published._predictions, "Refitting"):
        model = before.model
        try:
            if model.learner is not None:
                predictions.append(_learned(before, sample, folding))
            elif in_sample_flag(model, sample):
                predictions.append(replace(before, barred=_SEEN))
            else:
                factor_only = held_out_with_factor(sample, before, folding)
                has_own = model.coefficients or has_table(model)
                predictions.append(
                    _refitted(before, sample, folding, unfitted) if has_own else factor_only
                )
                rivals[model.name] = Rivals(before, factor_only)
        except PluginError as error:
            failures[model.name] = warn_of_failure(error)

    flags = [
        f"Models are refitted, and scored on sites held out of each fit ({folding.folds} folds, "
        f"{folding.repeats} times over).",
        *cv.hold_out_flags(sample, folding),
    ]
    if unfitted:
        flags.append(
            "With too few links in some folds, only the overall factor is fitted there for "
            f"{some(sorted(unfitted), 20)}."
        )
    selection = Selection([], failures, published._files, published.notes[len(sample.notes) :])
    changed = {"by": by, "refit": True, "folds": folds, "repeats": folding.repeats}
    ranking = rank_predictions(sample, predictions, selection, published.options | changed, flags)
    return _with_rivals(ranking, rivals)


def _learned(before: Prediction, sample: Sample, folding: cv.Folding) -> Prediction:
    """Trained on this data, in the same folds as the formulas. `rank` may have done just that."""
    if before.repeats and folding == ranking_folds(sample, folding.seed):
        return before
    assert before.model.learner is not None
    return predict_sample(before.model.learner.untrained(before.model), sample, folding)


def _refitted(
    published: Prediction, sample: Sample, folding: cv.Folding, unfitted: set[str]
) -> Prediction:
    """Held-out predictions. A model whose own coefficients cannot be fitted joins `unfitted`."""
    model = published.model
    fitter = (
        TableFitter(sample, model, "rho")
        if has_table(model)
        else CoefficientFitter(sample, model, "rho", always_factor=True)
    )

    def fit(train: Bools) -> Model:
        factor = best_factor(sample, published.attenuation_db, train)
        scaled = model.with_settings(**{FACTOR: factor * model.coefficients.get(FACTOR, 1.0)})
        # The table's levels are fitted apart, and those too thin for that still get the factor.
        fitted = fitter.fit(train, scaled) if isinstance(fitter, TableFitter) else fitter.fit(train)
        if fitted is model or fitted is scaled:
            unfitted.add(model.name)
            return scaled
        return fitted

    return cv.held_out(sample, model, cv.with_fit(sample, fit), folding)


def _with_rivals(ranking: Ranking, rivals: dict[str, Rivals]) -> Ranking:
    """Add each refit's comparison with its published model, on the ranking's own points."""
    sample, rows = ranking._sample, []
    for refitted in ranking._predictions:
        if own := rivals.get(refitted.model.name):
            doubt = doubt_of_hold_out(sample, own)
            found = compare(sample, refitted, own, doubt, ranking._common)
            rows.append({"name": refitted.model.name} | {key: found[key] for key in _COMPARED})
    compared = pd.DataFrame(rows, columns=["name", *_COMPARED])
    compared = compared.astype(dict.fromkeys(_COMPARED[:2], np.float64))
    return replace(ranking, table=ranking.table.merge(compared, on="name", how="left"))
