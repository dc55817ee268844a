"""`Ranking`: the models in order, with a verdict and what limits it.

The public `rank` is in `fitting/ranking.py`, since it may have to fit a model first. What it then
does is the whole of this package in a few steps:

1. `sample.py` chooses the points.
2. `folds.py` runs the models, and cross-validates those that need fitting.
3. `evaluation.py` places them, with the scores and intervals of `scores.py`.
4. `verdict.py` and `in_sample.py` say what limits the result.
5. `sensitivity.py`, if asked, ranks again under other assumptions.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank import schema
from fadebench.databank.about import as_shown
from fadebench.databank.bank import Databank
from fadebench.registry.evaluate import NO_RAIN_RATE, Prediction
from fadebench.registry.model import Model
from fadebench.registry.reliability import fit_warnings, origin_flag, unreliable_points
from fadebench.registry.selection import Selection
from fadebench.registry.tabled import TabledModels, Tables, matched_to, tabled_flags
from fadebench.registry.training import Learning
from fadebench.scoring.censored import MIN_EXACT, is_determined
from fadebench.scoring.evaluation import (
    MIN_COVERAGE,
    Evaluation,
    common_points,
    coverage,
    is_ranked,
    places,
    standings,
)
from fadebench.scoring.findings import Placings
from fadebench.scoring.folds import Folding, learned_flags, predict_all, ranking_folds, splits
from fadebench.scoring.groups import grouping_flags, groups_of
from fadebench.scoring.in_sample import fitted_flags, in_sample_flag
from fadebench.scoring.sample import Choice, Sample
from fadebench.scoring.scores import BOUND_COUNTS, SCORES, Scores, join_rank_range, with_intervals
from fadebench.scoring.sensitivity import r001_ranges, try_assumptions
from fadebench.scoring.verdict import days_behind_intervals, offset_flags, verdict_of
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result, track
from fadebench.support.errors import InputError, PluginError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, percentages, together

_SCORE_COLUMNS = (
    *("name", "rank", *SCORES, "rho_v_low", "rho_v_high", "eps_rms_db_low", "eps_rms_db_high"),
    *("difference", "difference_low", "difference_high", "tied_with_leader"),
    *("declined", "rank_score", *BOUND_COUNTS, "could_be_best"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """What `rank` returns.

    Attributes
    ----------
    table : DataFrame
        A row per model, best first. eps_RMS is in dB, and the scores of V have no unit.
    levels : DataFrame
        A row per model and percentage of time.
    groups : DataFrame or None
        After `by`, a row per group and model.
    sites : int
        The number of sites behind the ranking.
    left_out : dict
        The number of the databank's rows that were not scored, by reason.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    failures : dict
        The cause for each plugin that failed.
    options : dict
        The options in force.
    evaluation : Evaluation
        What reports are drawn from. Its fields may change; programs should use `points`.
    sensitivity : DataFrame or None
        If asked for, a row per assumption, with its `leader` and each model's `rank` and `rho_v`.
        `table` then has each model's `best_rank` and `worst_rank`.
    days : dict or None
        Where days are resampled: their `count`, the `effective` number that they are worth, and
        `more_to_part`, about how many more would distinguish the leader from the next. That is 0
        if they are distinguished, and None if it would take more sites.
    coefficients : DataFrame or None
        After `fit`, a row per `model` and coefficient with its final `value` and `se`, fitted on
        all the data. `table` then has the `in_sample_rho_v` of those values, which is no test.
    """

    table: pd.DataFrame
    levels: pd.DataFrame
    groups: pd.DataFrame | None
    sites: int
    left_out: dict[str, int]
    flags: list[Notice]
    notes: list[Notice]
    failures: dict[str, str]
    options: dict[str, Any]
    evaluation: Evaluation
    sensitivity: pd.DataFrame | None = None
    days: dict[str, Any] | None = None
    coefficients: pd.DataFrame | None = None

    @property
    def resampled(self) -> list[str]:
        """What the intervals resample: the sites, or the sites and the days."""
        return ["sites"] if self.days is None else ["sites", "days"]

    def _parts(self) -> list[Part]:
        columns = ["rank", "name", "n", "rho_v", "rho_v_low", "rho_v_high"]
        columns += ["mean_v", "std_v", "eps_rms_db"]
        if self.table.could_be_best.notna().any():
            columns.append("could_be_best")
        columns += [name for name in ("published_rho_v", "one_factor_rho_v") if name in self.table]
        if self.table.in_sample.any():
            columns.append("in_sample")
        parts: list[Part] = [self.verdict, self.table[columns]]
        if self.coefficients is not None:
            parts[-1] = self.table[[*columns, "in_sample_rho_v"]]
            parts.append("The final coefficients, fitted on all the data:")
            parts.append(self.coefficients.dropna(axis=1, how="all"))
        if self.groups is not None and len(self.groups):
            wide = self.groups.pivot(index="group", columns="name", values="rho_v")
            names = [name for name in self.table.name if name in wide]
            wide = wide.reindex(index=self.groups.group.unique(), columns=names)
            parts.append(f"rho_V by {self.options['by']}:")
            parts.append(wide.rename_axis(index="group", columns=None))
        return parts

    @property
    def databank(self) -> dict[str, Any]:
        """The databank's name, hash, credit and caveats."""
        return self.evaluation.bank.summary()

    @property
    def row_counts(self) -> Sequence[RowCount]:
        """For each input, the rows read, used, and left out by reason."""
        return self.evaluation.bank.row_counts

    @cached_property
    def data(self) -> str:
        """What kind of data this is, in a few words."""
        label = self.evaluation.bank.data
        if notices.has(self.evaluation.bank.about.caveats, Code.INTERPOLATED):
            label += ", interpolated"
        return f"{label}, map rain" if self.options["rain"] == "map" else label

    @property
    def verdict(self) -> str:
        """Which model leads, by how much, and how surely."""
        is_barred = any(prediction.barred for prediction in self.evaluation.predictions)
        return verdict_of(self.table, self.sites, self.sensitivity, is_barred=is_barred)

    def by(self, column: str) -> pd.DataFrame:
        """Rank within each group of a column, on the same common points.

        Parameters
        ----------
        column : str
            A column of the databank. Frequency, length, rain rate and attenuation are put into
            bands.

        Returns
        -------
        DataFrame
            A row per group and model.
        """
        sample = self.evaluation.sample
        ranked = self.evaluation.ranked
        groups = groups_of(sample, column)
        tables = []
        for code, label in enumerate(track(list(groups.categories), "Scoring groups")):
            in_group = groups.codes == code
            scored = np.flatnonzero(in_group & self.evaluation.common)
            if ranked and scored.size:
                table, scores = standings(sample, ranked, scored, self.options["seed"], in_group)
                table.insert(0, "group", label)
                tables.append(table.assign(sites=scores.sites))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["group"])

    def points(self) -> pd.DataFrame:
        """Every model's prediction at every point. `common` marks those behind the ranking.

        Where `censored`, `measured_db` is a lower bound and `v` an upper one. After
        cross-validation, `v` is the mean over the repeats and `v_spread` its standard deviation.
        The databank's own columns come last.
        """
        sample = self.evaluation.sample
        bank = sample.bank
        link_columns = ("link_id", "site", "kind", "frequency_ghz", "length_km", "tilt_deg")
        measured = pd.DataFrame({name: bank.column(name, sample.rows) for name in link_columns})
        measured = measured.assign(
            duration_days=sample.points.duration_days,
            percent_time=sample.points.percent_time,
            rain_rate_mm_h=sample.points.rain_rate_mm_h,
            weight=sample.weight,
            measured_db=sample.measured_db,
            common=self.evaluation.common,
        )
        in_sample = dict(zip(self.table.name, self.table.in_sample, strict=True))
        of_models = [
            measured.assign(**_point_columns(prediction, sample, in_sample[prediction.model.name]))
            for prediction in self.evaluation.predictions
        ]
        users_columns = {}
        for name in (*bank.links, *bank.rows.columns[1:]):
            if name not in schema.COLUMNS:
                header = f"{name} (databank)" if name in of_models[0] else name
                users_columns[header] = bank.column(name, sample.rows)
        frames = [pd.concat([frame, pd.DataFrame(users_columns)], axis=1) for frame in of_models]
        return pd.concat(frames, ignore_index=True)

    def learning(self, name: str) -> Learning:
        """What a learned model was trained on, and the estimator of each fold.

        The folds are trained again, as they were for the ranking.

        Parameters
        ----------
        name : str
            A model from `learned` that was scored on held-out sites.

        Returns
        -------
        Learning
            `X`, `y`, the groups, the weights and the folds.
        """
        learned = {
            prediction.model.name: prediction
            for prediction in self.evaluation.predictions
            if prediction.model.learner
        }
        prediction = learned[choose("learned model", name, learned)]
        model = prediction.model
        if prediction.repeats is None or model.learner is None:
            raise InputError(f"{name} was not trained on this data, so it has no folds here.")
        sample = self.evaluation.sample
        n_repeats = len(prediction.repeats.attenuation_db)
        folding = Folding(prediction.repeats.folds, n_repeats, self.options["seed"])
        return model.learner.learning(
            model, sample, splits(sample.site, folding), seed=folding.seed
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        by_name = {prediction.model.name: prediction for prediction in self.evaluation.predictions}
        rows = with_intervals(self.table)
        for row in rows:
            prediction = by_name[row["name"]]
            levels = self.levels[self.levels.name == row["name"]].drop(columns="name")
            row["gaps"] = {reason: points.size for reason, points in prediction.gaps.items()}
            row["settings"] = prediction.model.parameters
            row["levels"] = with_intervals(levels)
            join_rank_range(row)
        caveats = as_shown(self.evaluation.bank.about.caveats)
        return self._as_json(
            *("databank", "options", "data", "verdict", "sites", "left_out", "failures"),
            *("resampled", "days"),
            notices=notices.to_records(self.flags, caveats, self.notes),
            models=rows,
            groups=None if self.groups is None else with_intervals(self.groups),
            sensitivity=self.sensitivity,
            coefficients=None if self.coefficients is None else with_intervals(self.coefficients),
        )


def _point_columns(prediction: Prediction, sample: Sample, in_sample: bool) -> dict[str, Any]:
    """One model's part of `Ranking.points`."""
    unreliable = unreliable_points(prediction.model, sample.points)
    v_spread = 0.0
    if prediction.repeats:
        v_spread = np.std([sample.v(row) for row in prediction.repeats.attenuation_db], axis=0)
    return {
        "model": prediction.model.name,
        "predicted_db": prediction.attenuation_db,
        "v": sample.v(prediction.attenuation_db),
        "outside_range": unreliable.outside_range,
        "censored": sample.censored,
        "poorly_determined": unreliable.poorly_determined,
        "in_sample": in_sample,
        "v_spread": v_spread,
    }


def with_tabled_models(
    bank: Databank, tables: Tables, choice: Choice
) -> tuple[Databank, TabledModels]:
    """The models of some tables of predictions, and the databank with the counts of their rows."""
    if tables.tables and choice.annual is not None:
        raise InputError(
            f"{advice('--predictions')} holds values at the databank's own percentages, which "
            f"{advice('--annual')} changes. Leave out one of them."
        )
    tabled = matched_to(bank, tables)
    if tabled.models:
        bank = replace(bank, row_counts=(*bank.row_counts, *tabled.row_counts))
    return bank, tabled


def rank_selection(
    sample: Sample, selection: Selection, tabled: TabledModels, options: dict[str, Any]
) -> Ranking:
    """Run the selected models, and rank them. `options` has `by`, `seed` and `settings`."""
    folding = ranking_folds(sample, options["seed"])
    predictions, failures = predict_all(selection.models, sample, folding)
    selection = replace(
        selection,
        failures=selection.failures | failures,
        notes=[*selection.notes, *tabled.notes],
        files=[*selection.files, *tabled.files],
    )
    flags = learned_flags(predictions, sample)
    ranking = rank_predictions(sample, predictions, selection, options | {"refit": False}, flags)
    with_ranges, r001_flags = r001_ranges(ranking.evaluation, ranking.table)
    return replace(ranking, table=with_ranges, flags=[*ranking.flags, *r001_flags])


def placings_of(sample: Sample, selection: Selection, seed: int, *, sensitivity: bool) -> Placings:
    """The order of `rank_selection`, without the intervals and flags that take most of its time."""
    predictions, _ = predict_all(selection.models, sample, ranking_folds(sample, seed))
    evaluation = Evaluation(
        sample.bank, sample, predictions, _common_points_to_score(sample, predictions), []
    )
    if not evaluation.ranked:
        no_places = pd.DataFrame(columns=["name", "rank", "rho_v", "in_sample"])
        return Placings(no_places.astype({"in_sample": bool}), None)
    table = places(sample, evaluation.ranked, np.flatnonzero(evaluation.common))
    tried = try_assumptions(evaluation, table, seed).assumptions if sensitivity else None
    return Placings(table, tried)


def with_sensitivity(ranking: Ranking) -> Ranking:
    """Add each assumption's leader, and each model's best and worst place."""
    table, tried, notes = try_assumptions(
        ranking.evaluation, ranking.table, ranking.options["seed"]
    )
    return replace(ranking, table=table, sensitivity=tried, notes=[*ranking.notes, *notes])


def rank_predictions(
    sample: Sample,
    predictions: list[Prediction],
    selection: Selection,
    options: dict[str, Any],
    flags: Iterable[Notice] = (),
) -> Ranking:
    """Rank predictions that have already been made. `flags` come before the ranking's own."""
    if not predictions:
        raise PluginError("No model ran. " + " ".join(selection.failures.values()))
    common = _common_points_to_score(sample, predictions)
    scored = _score(sample, predictions, common, options["seed"])
    facts = pd.DataFrame(_fact_columns(prediction, sample) for prediction in predictions)
    table = scored.table.merge(facts, on="name")

    left_out = dict(sample.left_out)
    if not common.all():
        left_out["not predicted by every ranked model"] = int((~common).sum())
    models = [prediction.model for prediction in predictions]
    days, day_flags = days_behind_intervals(table, scored.of_ranked, sample)
    choices = {"models": [model.name for model in models], "where": list(sample.bank.where)}
    files = [*sample.bank.files, *selection.files]
    ranking = Ranking(
        table=table,
        levels=scored.levels,
        groups=None,
        sites=scored.of_ranked.sites if scored.of_ranked else 0,
        left_out=left_out,
        flags=[
            *flags,
            *sample.flags,
            *offset_flags(table),
            *_declined_flags(table),
            *_short_rain_flags(predictions, sample),
            *_training_flags(models, table, sample),
            *grouping_flags(sample, options["by"]),
            *day_flags,
        ],
        days=days,
        notes=[*sample.notes, *selection.notes],
        failures=selection.failures,
        options=sample.choice._asdict() | options | choices,
        evaluation=Evaluation(sample.bank, sample, predictions, common, files),
    )
    return ranking if options["by"] is None else replace(ranking, groups=ranking.by(options["by"]))


def _common_points_to_score(sample: Sample, predictions: list[Prediction]) -> Bools:
    common = common_points(list(filter(is_ranked, predictions)), len(sample))
    if not common.any():
        raise InputError(
            f"No point is predicted by all the models. Name fewer with {advice('--models')}."
        )
    if not is_determined(sample.censored[common]):
        raise InputError(
            f"The points that all the models predict hold fewer than {MIN_EXACT} exact ones, so "
            f"their lower bounds give no estimate. Name fewer with {advice('--models')}, or give "
            f"{advice('--censored drop')}."
        )
    return common


class _ScoreTables(NamedTuple):
    table: pd.DataFrame
    levels: pd.DataFrame
    of_ranked: Scores | None


def _score(sample: Sample, predictions: list[Prediction], common: Bools, seed: int) -> _ScoreTables:
    """The ranked models in order; then each of the others, on the common points that it has."""
    tables = []
    levels = []
    of_ranked = None
    ranked = list(filter(is_ranked, predictions))
    if ranked:
        table, of_ranked = standings(sample, ranked, np.flatnonzero(common), seed)
        tables.append(table)
        levels.append(of_ranked.by_level())

    unranked = [prediction for prediction in predictions if not is_ranked(prediction)]
    for prediction in sorted(unranked, key=coverage, reverse=True):
        name = prediction.model.name
        scored = np.flatnonzero(common & ~np.isnan(prediction.attenuation_db))
        if scored.size:
            scores = Scores.of(sample, {name: prediction}, scored, seed)
            tables.append(scores.overall())
            levels.append(scores.by_level())
        else:
            tables.append(pd.DataFrame({"name": [name], "n": [0]}))

    # These types allow for the empty cells of unranked models.
    types = dict.fromkeys(("rank", "declined", *BOUND_COUNTS), "Int64")
    types |= dict.fromkeys(("tied_with_leader", "could_be_best"), "boolean")
    return _ScoreTables(
        pd.concat(tables).reindex(columns=_SCORE_COLUMNS).astype(types),
        pd.concat(levels, ignore_index=True) if levels else pd.DataFrame(columns=["name"]),
        of_ranked,
    )


def _fact_columns(prediction: Prediction, sample: Sample) -> dict[str, Any]:
    """A model's columns that are not scores."""
    largest_first = sorted(prediction.gaps.items(), key=lambda gap: -gap[1].size)
    reasons = [f"{reason} ({count(points.size, 'point')})" for reason, points in largest_first]
    unreliable = unreliable_points(prediction.model, sample.points)
    return {
        "name": prediction.model.name,
        "coverage": coverage(prediction),
        "outside_range": int(unreliable.outside_range.sum()),
        "in_sample": in_sample_flag(prediction.model, sample) is not None,
        "reason": "; ".join(filter(None, [prediction.barred, *reasons])),
        "poorly_determined": int(unreliable.poorly_determined.sum()),
    }


def _declined_flags(table: pd.DataFrame) -> list[Notice]:
    """Say where a model's place does not follow from its rho_V."""
    return [
        notices.caveat(
            Code.POINTS_DECLINED,
            f"{row.name} declines {count(row.declined, 'point')} that others predict. Each counts "
            f"as a tenfold error for its place ({row.rank_score:.3f}), not its rho_V.",
        )
        for row in table[table.declined.fillna(0) > 0].itertuples()
    ]


def _training_flags(models: list[Model], table: pd.DataFrame, sample: Sample) -> list[Notice]:
    """What fitted models were fitted on, with those that have seen these links first."""
    flags = [*fitted_flags(models, sample), *tabled_flags(models)]
    rows = table.set_index("name")
    for model in models:
        row = rows.loc[model.name]
        if model.training and not row.in_sample:
            flags.append(origin_flag(model))
        flags += fit_warnings(model, row.outside_range, row.poorly_determined)
    return flags


def _short_rain_flags(predictions: list[Prediction], sample: Sample) -> list[Notice]:
    """Name the levels to ask for, where a short rain curve keeps models out of the ranking."""
    kept_out = [
        prediction
        for prediction in predictions
        if not is_ranked(prediction) and NO_RAIN_RATE in prediction.gaps
    ]
    if not kept_out:
        return []
    without_rain = kept_out[0].gaps[NO_RAIN_RATE]
    n_without_rain = np.bincount(sample.level[without_rain], minlength=sample.levels.size)
    level_has_rain = n_without_rain <= (1 - MIN_COVERAGE) * np.bincount(sample.level)

    # Advise those levels only for the models that would be ranked on them.
    at_those_levels = level_has_rain[sample.level]
    n_needed = max(1, MIN_COVERAGE * at_those_levels.sum())
    helped = [
        prediction.model.name
        for prediction in kept_out
        if np.isfinite(prediction.attenuation_db[at_those_levels]).sum() >= n_needed
    ]
    fix = f"Give a longer rain curve, or {advice('--rain map')}."
    if helped:
        whom = "them" if len(helped) == len(kept_out) else together(helped)
        levels = ",".join(f"{level:g}" for level in sample.levels[level_has_rain])
        fix = f"Give {advice(f'--levels {levels}')} to rank {whom}."
    names = together(prediction.model.name for prediction in kept_out)
    text = (
        f"the rain curve does not reach {percentages(sample.levels[n_without_rain > 0])}, so "
        f"{names} cannot be ranked. {fix}"
    )
    return [notices.warning(Code.RAIN_CURVE_SHORT, text)]
