"""Ranking models after each has had the same chance to fit the data."""

from dataclasses import replace
from typing import Any

from fadebench.arrays import Floats
from fadebench.bundled_files import DEFAULT_DATABANK
from fadebench.databank.load import Source
from fadebench.databank.points import Points
from fadebench.errors import InputError, PluginError
from fadebench.fitting.folds import FOLDS, held_out
from fadebench.fitting.refit import fitter_for, has_table, hold_out_flags
from fadebench.phrases import some
from fadebench.progress import track
from fadebench.registry.model import Model
from fadebench.registry.selection import Selection
from fadebench.scoring.rank import rank, rank_predictions
from fadebench.scoring.ranking import Ranking


def _with_factor(model: Model) -> Model:
    def scaled(points: Points, *, factor: float = 1.0) -> Floats:
        return factor * model(points)

    return replace(model, function=scaled, settings={}, bounds={})


def rank_refitted(
    databank: Source = DEFAULT_DATABANK, *, folds: int = FOLDS, **options: Any
) -> Ranking:
    """Rank models by their scores on held-out sites, after refitting each on the other sites.

    Every model minimises rho_V. One without coefficients is given one overall factor.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    folds : int
        The number of groups of sites that are held out in turn.
    **options
        The options of `rank`, but for `coefficients` and `sensitivity`.

    Returns
    -------
    Ranking
        As from `rank`.
    """
    if options.get("coefficients"):
        raise InputError("--refit fits every model afresh. Leave out --coefficients.")
    if options.get("sensitivity"):
        raise InputError("--sensitivity tests the published models. Leave out --refit.")
    by = options.pop("by", None)
    published = rank(databank, **options)
    sample, seed = published._sample, published.options["seed"]
    failures, predictions, scaled, unfitted = dict(published.failures), [], [], []
    for prediction in track(published._predictions, "Refitting"):
        model = prediction.model
        if not model.coefficients and not has_table(model):
            scaled.append(model.name)
            model = _with_factor(model)
        try:
            fitter = fitter_for(sample, model, "rho", seed)
            unseen = held_out(sample, fitter.fit, folds, seed)
            predictions.append(replace(unseen, model=prediction.model))
            if unseen.model is model:
                unfitted.append(model.name)
        except PluginError as error:
            failures[model.name] = str(error)
    flags = ["Models are refitted, and scored on sites held out of each fit."]
    flags += hold_out_flags(sample)
    if unfitted:
        flags.append(
            f"Too few links to fit, so published coefficients stand: {some(unfitted, 20)}."
        )
    notes = published.notes[len(sample.notes) :]
    if scaled:
        notes.append(f"Given one overall factor to fit: {some(scaled, 20)}.")
    selection = Selection([], failures, published._files, notes)
    changed = {"by": by, "refit": True, "folds": folds}
    return rank_predictions(sample, predictions, selection, published.options | changed, flags)
