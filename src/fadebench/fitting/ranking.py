"""`rank` and `rank_refitted`: rankings, with any fitting that they need.

A model that is fitted on the data competes only by its held-out predictions, so it has no advantage
over those that come as published. `rank` fits the models that it is asked to. It also fits each
once on all the data, since those are the coefficients that an author would publish.

`rank_refitted` fits every model. Published coefficients come from different data, so a plain
ranking partly compares those data. There, every model gets the same folds, the same objective
(rho_V) and an overall factor beside its own coefficients. What is left to compare is their form.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fadebench.databank.load import Source, load_databank
from fadebench.databank.where import Where
from fadebench.fitting.factor import held_out_with_factor
from fadebench.fitting.refitter import Fallback, Refitter, is_fitted_by_table
from fadebench.fitting.result import FullFit
from fadebench.fitting.verdict import Rivals, validate
from fadebench.rain.annual import AnnualRain
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.coefficient_file import renamed_as_refit
from fadebench.registry.declarations import is_unpublished
from fadebench.registry.discovery import Plugins
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.selection import Fitted, Names, Selection, Settings, select_models
from fadebench.registry.tabled import Predictions, is_tabled, open_tables
from fadebench.scoring import folds as cv
from fadebench.scoring.bootstrap import check_seed
from fadebench.scoring.in_sample import in_sample_flag
from fadebench.scoring.ranking import (
    Ranking,
    rank_predictions,
    rank_selection,
    with_sensitivity,
    with_tabled_models,
)
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.scoring.scores import Scores
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import Levels
from fadebench.support.spare_cores import keeping_helpers
from fadebench.support.text import some

# Why a model gets no place.
_IN_SAMPLE = "it was fitted on this data, so no site can be held out of it"
_TABLED = "it is a table of predictions, so no site can be held out of it"
_LEAST_SECONDS_PER_FIT = 0.004
_RIVAL_SCORES = ["published_rho_v", "one_factor_rho_v"]
_RIVAL_VERDICTS = ["verdict", "one_factor_verdict", "published_withheld", "one_factor_withheld"]


def rank(
    databank: Source = defaults.DATABANK,
    *,
    models: Names = None,
    levels: Levels | None = None,
    weights: str = defaults.WEIGHTS,
    by: str | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    predictions: Predictions = (),
    settings: Settings = None,
    frequency_ghz: Span | None = None,
    length_km: Span | None = None,
    rain: str = defaults.RAIN,
    annual: AnnualRain | None = None,
    censored: str = defaults.CENSORED,
    sensitivity: bool = False,
    seed: int = defaults.SEED,
    where: Where = (),
    table: TableOptions | None = None,
    fit: Names = None,
) -> Ranking:
    """Rank models by rho_V, the test variable of ITU-R P.311.

    Every model is scored on the same points, with intervals from a bootstrap of whole sites, and of
    days where the databank has them. A model from `learned`, or one given to `fit`, is scored on
    sites held out of its training.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    models : str, Model, or a list of them, optional
        The models to run. The default is all.
    levels : float, list of float, or "all", optional
        The percentages of time to score. The default is the data's, from 0.001 to 0.1 %.
    weights : {"years", "none"}
        Whether a record of n years counts n times, or every point once.
    by : str, optional
        A column, such as "length" or "site", within whose groups to rank as well.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model.
    predictions : path, DataFrame, or a list of them
        Tables of `link_id`, `percent_time` and a column of dB for each further model.
    settings : dict, optional
        Keyword arguments by model, such as ``{"lin": {"onset_mm_h": 5}}``.
    frequency_ghz : (low, high), optional
        Score only the links in this range, in GHz. Either end may be None.
    length_km : (low, high), optional
        Score only the links in this range, in km. Either end may be None.
    rain : {"local", "map"}
        The links' own rain, or that of the P.837-7 maps.
    annual : str, path or dict, optional
        Carry each record to an annual rain curve: "map" for P.837-7 at its place, "map:LAT,LON", a
        curve as ``{percent: mm/h}`` or as a table, or a gauge's long record.
    censored : {"likelihood", "drop"}
        Whether lower bounds enter the scores by their likelihood, or are left out.
    sensitivity : bool
        Rank again under each of several other assumptions about the data and the models.
    seed : int
        The seed of the bootstrap and of any folds.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
    table : TableOptions, optional
        How to read tables that do not explain themselves.
    fit : str, Model, or a list of them, optional
        Models to fit, as "NAME" or, for only some coefficients, "NAME:A,B". Each adds NAME-refit,
        which is fitted in each fold and ranked by its held-out predictions.

    Returns
    -------
    Ranking
        The scores, best first, with a verdict and what limits it.

    Examples
    --------
    >>> ranking = fadebench.rank("germany-2018-pooled", models=["itu-p530-17", "uk-ral"])
    >>> list(ranking.table.name)
    ['uk-ral', 'itu-p530-17']
    """
    check_seed(seed)
    choice = Choice(levels, weights, frequency_ghz, length_km, rain, censored, annual)
    bank = load_databank(databank, table, where=where)
    bank, tabled = with_tabled_models(bank, open_tables(predictions, [bank], table), choice)
    selection = select_models(models, plugins, coefficients, settings, tabled.models, fit=fit)
    if models is None:
        selection.models = selection.without_guesses()
    sample = draw_sample(bank, choice)

    fits = _fit_on_all_data(sample, selection)
    requests = [[request.model.name, *request.only] for request in selection.to_fit]
    options = {"by": by, "seed": seed, "settings": settings or {}, "fit": requests}
    ranking = _with_final_fits(rank_selection(sample, selection, tabled, options), fits)
    return with_sensitivity(ranking) if sensitivity else ranking


def _refitters(sample: Sample, selection: Selection) -> dict[str, Refitter]:
    """By name, the models that are to be fitted in each fold."""
    refitters = {}
    for model in selection.models:
        base = selection.bases.get(model.name)
        training = model.training
        if base is None or training is None or training.formula_changed:
            continue
        # An unpublished model has no score but its fit's. So on the data that its coefficient file
        # was made from, it is fitted again rather than put last as in-sample.
        if is_unpublished(base) and in_sample_flag(model, sample):
            refitters[model.name] = Refitter(base, training.method, training.only)

    taken = {model.name for model in selection.models}
    for base, only in selection.to_fit:
        if base.learner is not None or is_tabled(base):
            kind = "a table of predictions" if is_tabled(base) else "trained in each fold anyway"
            raise InputError(f"{base.name} is {kind}. Leave it out of {advice('--fit')}.")
        name = renamed_as_refit(base).name
        if name in taken:
            raise InputError(
                f"{advice('--fit')} would add a second {name}. Fit {base.name} once, and without "
                f"its {advice('--coefficients')}."
            )
        taken.add(name)
        # The final table keeps published values at levels too thin to fit, so the folds do too.
        fallback = Fallback.PUBLISHED if is_fitted_by_table(base) else Fallback.NOTHING
        refitters[name] = Refitter(base, only=only, fallback=fallback)
    return refitters


def _fit_on_all_data(sample: Sample, selection: Selection) -> dict[str, FullFit]:
    """Make the final fits, and put models that `scoring` will cross-validate into the selection."""
    fits = {}
    by_name = {model.name: model for model in selection.models}
    for name, refitter in _refitters(sample, selection).items():
        try:
            fits[name] = refitter.fitter(sample).fit_all()
        except PluginError as error:
            selection.failures[name] = warn_of_failure(error)
            by_name.pop(name, None)
        else:
            # No fold starts from these coefficients. They only tell how it follows other rain.
            by_name[name] = replace(renamed_as_refit(fits[name].model, name), learner=refitter)
    selection.models = list(by_name.values())
    return fits


def _with_final_fits(ranking: Ranking, fits: dict[str, FullFit]) -> Ranking:
    """Add the final coefficients, their in-sample scores, and what limits them."""
    fits = {name: fit for name, fit in fits.items() if name not in ranking.failures}
    if not fits:
        return ranking
    sample = ranking.evaluation.sample
    in_sample_rho_v = {}
    for name, fit in fits.items():
        predicted_db = evaluate(fit.model, sample.points).attenuation_db
        scored = np.flatnonzero(ranking.evaluation.common & ~np.isnan(predicted_db))
        if scored.size:
            in_sample_rho_v[name] = Scores(sample, {name: predicted_db}, scored).rho_v[0]
    tables = [fit.coefficient_rows().assign(model=name) for name, fit in fits.items()]
    columns = ["model", "percent_time", "name", "value", "se", "value_low", "value_high"]
    flags = [
        notices.caveat(note.code, f"{name}: {note}")
        for name, fit in fits.items()
        for note in fit.notes
    ]
    return replace(
        ranking,
        table=ranking.table.assign(in_sample_rho_v=ranking.table.name.map(in_sample_rho_v)),
        coefficients=pd.concat(tables, ignore_index=True).reindex(columns=columns),
        flags=[*ranking.flags, *flags],
        evaluation=replace(ranking.evaluation, fits=fits),
    )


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
        The options of `rank`, but for `coefficients`, `fit` and `sensitivity`.

    Returns
    -------
    Ranking
        As from `rank`. Its table also has each model's `published_rho_v` and `one_factor_rho_v`,
        and the refit's `verdict` and `one_factor_verdict` against them. Where `from_guess`, the
        model has no reference, and those rivals are only its starting values.
    """
    _refuse_other_fits(options)
    by = options.pop("by", None)
    as_published = rank(databank, **options)
    sample = as_published.evaluation.sample
    seed = as_published.options["seed"]
    folding = cv.folding_for(sample, folds, repeats, cv.REPEATS_OF_A_RANKING, seed)
    n_formulas = sum(bool(model.coefficients) for model in as_published.evaluation.models)
    with keeping_helpers() as team:
        # Each model's folds may be quick, and yet all together are not.
        team.expect(n_formulas * folding.folds * folding.repeats * _LEAST_SECONDS_PER_FIT)
        return _refit_and_rank(as_published, folding, {"by": by, "folds": folds})


def _refit_and_rank(as_published: Ranking, folding: cv.Folding, options: dict[str, Any]) -> Ranking:
    sample = as_published.evaluation.sample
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
                # A guess times a factor is still a guess, and must not stand in for a fit.
                fallback = Fallback.NOTHING if is_unpublished(model) else Fallback.ONE_FACTOR
                refitter = Refitter(model, "rho", fallback=fallback)
                predictions.append(_cross_validate(refitter, sample, folding))
                refitters[model.name] = refitter
                rivals[model.name] = Rivals(published, one_factor)
        except PluginError as error:
            failures[model.name] = warn_of_failure(error)

    notes_on_models = as_published.notes[len(sample.notes) :]
    selection = Selection([], failures, as_published.evaluation.files, notes_on_models)
    changed = {"refit": True} | options | {"repeats": folding.repeats}
    flags = _flags(sample, folding, refitters)
    ranking = rank_predictions(
        sample, predictions, selection, as_published.options | changed, flags
    )
    return _with_verdicts(ranking, refitters, rivals, folding)


def _refuse_other_fits(options: dict[str, Any]) -> None:
    refit = advice("--refit", in_python="rank_refitted")
    for name in ("coefficients", "fit"):
        if options.get(name):
            raise InputError(f"{refit} fits every model afresh. Leave out {advice(f'--{name}')}.")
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
        name for name, refitter in refitters.items() if refitter.has_fallen_back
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
    for refitted in track(evaluation.predictions, "Judging the refits"):
        name = refitted.model.name
        if name in refitters:
            on_halves = partial(_cross_validate, refitters[name])
            validation = validate(
                evaluation.sample, refitted, rivals[name], on_halves, folding, evaluation.common
            )
            rows.append({"name": name} | validation.on_sites.to_dict())
    verdicts = pd.DataFrame(rows, columns=["name", *_RIVAL_SCORES, *_RIVAL_VERDICTS])
    verdicts = verdicts.astype(dict.fromkeys(_RIVAL_SCORES, np.float64))
    verdicts["from_guess"] = [is_unpublished(refitters[name].base) for name in verdicts.name]
    return replace(ranking, table=ranking.table.merge(verdicts, on="name", how="left"))
