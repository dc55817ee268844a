"""`rank`: running the models on a databank, and putting their scores in order."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.bundled_files import DEFAULT_DATABANK
from fadebench.databank.load import Source, load_databank
from fadebench.errors import InputError, PluginError
from fadebench.phrases import count
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.evaluate import Prediction
from fadebench.registry.selection import Fitted, Names, Plugins, Selection, Settings, select_models
from fadebench.registry.trust import doubts
from fadebench.scoring import standings as rules
from fadebench.scoring.bands import grouping_flags
from fadebench.scoring.bootstrap import check_seed
from fadebench.scoring.censored import MIN_EXACT, is_determined
from fadebench.scoring.in_sample import in_sample_flag
from fadebench.scoring.predictions import learned_flags, predict_all, ranking_folds
from fadebench.scoring.r001_doubt import with_r001_doubt
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.ranking_flags import (
    declined_flags,
    offset_flags,
    short_rain_flags,
    training_flags,
)
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.scoring.scores import BOUND_COUNTS, SCORES, Scores
from fadebench.scoring.sensitivity import with_sensitivity

_COLUMNS = (
    *("name", "rank", *SCORES, "rho_v_low", "rho_v_high", "eps_rms_db_low", "eps_rms_db_high"),
    *("difference", "difference_low", "difference_high", "tied_with_leader"),
    *("declined", "rank_score", *BOUND_COUNTS),
)


def rank(
    databank: Source = DEFAULT_DATABANK,
    *,
    models: Names = None,
    levels: Iterable[float] | float | None = None,
    weights: str = "years",
    by: str | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    frequency_ghz: Span | None = None,
    length_km: Span | None = None,
    rain: str = "local",
    censored: str = "likelihood",
    sensitivity: bool = False,
    seed: int = 0,
    table: TableOptions | None = None,
) -> Ranking:
    """Rank models by rho_V, the test variable of ITU-R P.311.

    Every model is scored on the same points, with intervals from a bootstrap of whole sites. A
    model from `learned` is scored on sites held out of its training.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    models : str, Model, or a list of them, optional
        The models to run. The default is all.
    levels : float or list of float, optional
        The percentages of time to score. The default is the data's, from 0.001 to 0.1 %.
    weights : {"years", "none"}
        Whether a record of n years counts n times, or every point once.
    by : str, optional
        A column, such as "length" or "site", within whose groups to rank as well.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model beside the published one.
    settings : dict, optional
        Keyword arguments by model, such as ``{"lin": {"onset_mm_h": 5}}``.
    frequency_ghz : (low, high), optional
        Score only the links in this range, in GHz. Either end may be None.
    length_km : (low, high), optional
        Score only the links in this range, in km. Either end may be None.
    rain : {"local", "map"}
        The links' own rain, or that of the P.837-7 maps.
    censored : {"likelihood", "drop"}
        Whether lower bounds enter the scores by their likelihood, or are left out.
    sensitivity : bool
        Rank again under each of several other assumptions about the data and the models.
    seed : int
        The seed of the bootstrap and of any folds.
    table : TableOptions, optional
        How to read tables that do not explain themselves.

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
    selection = select_models(models, plugins, coefficients, settings)
    choice = Choice(levels, weights, frequency_ghz, length_km, rain, censored)
    sample = draw_sample(load_databank(databank, table), choice)
    predictions, failures = predict_all(selection.models, sample, ranking_folds(sample, seed))
    selection.failures |= failures
    options = {"by": by, "seed": seed, "settings": settings or {}, "refit": False}
    flags = learned_flags(predictions, sample)
    ranking = rank_predictions(sample, predictions, selection, options, flags)
    ranking = with_r001_doubt(ranking)
    return with_sensitivity(ranking) if sensitivity else ranking


def rank_predictions(
    sample: Sample,
    predictions: list[Prediction],
    selection: Selection,
    options: dict[str, Any],
    flags: Iterable[str] = (),
) -> Ranking:
    """Rank predictions that have already been made. `flags` come before the ranking's own."""
    if not predictions:
        raise PluginError("No model ran. " + " ".join(selection.failures.values()))
    ranked = [each for each in predictions if rules.is_ranked(each)]
    common = rules.common_points(ranked, len(sample))
    if not common.any():
        raise InputError("No point is predicted by all the models. Name fewer with --models.")
    if not is_determined(sample.censored[common]):
        raise InputError(
            f"The points that all the models predict hold fewer than {MIN_EXACT} exact ones, so "
            "their lower bounds give no estimate. Name fewer with --models, or give "
            "--censored drop."
        )
    scored = _score(sample, predictions, common, options["seed"])
    table = scored.table.merge(pd.DataFrame(_facts(p, sample) for p in predictions), on="name")
    left_out = dict(sample.left_out)
    if not common.all():
        left_out["not predicted by every ranked model"] = int((~common).sum())
    models = [each.model for each in predictions]
    own_flags = [*offset_flags(table), *declined_flags(table)]
    own_flags += short_rain_flags(predictions, sample)
    own_flags += [*training_flags(models, table, sample), *grouping_flags(sample, options["by"])]
    ranking = Ranking(
        table=table,
        levels=scored.levels,
        groups=None,
        sites=scored.sites,
        left_out=left_out,
        flags=[*flags, *sample.flags, *own_flags],
        notes=[*sample.notes, *selection.notes],
        failures=selection.failures,
        options=sample.options | options | {"models": [model.name for model in models]},
        _bank=sample.bank,
        _sample=sample,
        _predictions=predictions,
        _common=common,
        _files=[*sample.bank.files, *selection.files],
    )
    return ranking if options["by"] is None else replace(ranking, groups=ranking.by(options["by"]))


class _Scored(NamedTuple):
    table: pd.DataFrame
    levels: pd.DataFrame
    sites: int


def _score(sample: Sample, predictions: list[Prediction], common: Bools, seed: int) -> _Scored:
    """The ranked models in order; then each of the others, on the common points that it has."""
    tables, levels, sites = [], [], 0
    if ranked := [each for each in predictions if rules.is_ranked(each)]:
        table, scores = rules.standings(sample, ranked, np.flatnonzero(common), seed)
        tables, levels, sites = [table], [scores.by_level()], scores.sites
    unranked = [each for each in predictions if not rules.is_ranked(each)]
    for prediction in sorted(unranked, key=rules.coverage, reverse=True):
        name, predicted_db = prediction.model.name, prediction.attenuation_db
        at = np.flatnonzero(common & ~np.isnan(predicted_db))
        if at.size:
            scores = Scores(sample, {name: prediction.to_score}, at, seed)
            tables.append(scores.overall())
            levels.append(scores.by_level())
        else:
            tables.append(pd.DataFrame({"name": [name], "n": [0]}))
    # These types allow for the empty cells of unranked models.
    types = dict.fromkeys(("rank", "declined", *BOUND_COUNTS), "Int64")
    types["tied_with_leader"] = "boolean"
    return _Scored(
        pd.concat(tables).reindex(columns=_COLUMNS).astype(types),
        pd.concat(levels, ignore_index=True) if levels else pd.DataFrame(columns=["name"]),
        sites,
    )


def _facts(prediction: Prediction, sample: Sample) -> dict[str, Any]:
    """A model's columns that are not scores."""
    gaps = sorted(prediction.gaps.items(), key=lambda gap: -gap[1].size)
    reasons = [prediction.barred, *(f"{why} ({count(at.size, 'point')})" for why, at in gaps)]
    outside, poor = doubts(prediction.model, sample.points)
    return {
        "name": prediction.model.name,
        "coverage": rules.coverage(prediction),
        "outside_range": int(outside.sum()),
        "in_sample": in_sample_flag(prediction.model, sample) is not None,
        "reason": "; ".join(filter(None, reasons)),
        "poorly_determined": int(poor.sum()),
    }
