"""`rank` and its `Ranking`: the models in order, with a verdict and what limits it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank import schema
from fadebench.databank.about import as_shown
from fadebench.databank.load import Source, load_databank
from fadebench.databank.where import Where
from fadebench.rain.annual import AnnualRain
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import Plugins
from fadebench.registry.evaluate import NO_RAIN_RATE, Prediction
from fadebench.registry.model import Model
from fadebench.registry.reliability import fit_warnings, origin_flag, unreliable_points
from fadebench.registry.selection import Fitted, Names, Selection, Settings, select_models
from fadebench.registry.tabled import Predictions, matched_to, open_tables, tabled_flags
from fadebench.registry.training import Learning
from fadebench.scoring import evaluation as rules
from fadebench.scoring.bootstrap import check_seed
from fadebench.scoring.censored import MIN_EXACT, is_determined
from fadebench.scoring.evaluation import MIN_COVERAGE, Evaluation, is_ranked
from fadebench.scoring.folds import (
    Folding,
    fitted_flags,
    in_sample_flag,
    learned_flags,
    predict_all,
    ranking_folds,
    splits,
)
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample, grouping_flags, groups_of
from fadebench.scoring.scores import BOUND_COUNTS, SCORES, Scores, join_rank_range, with_intervals
from fadebench.scoring.sensitivity import r001_ranges, try_assumptions
from fadebench.scoring.verdict import offset_flags, verdict_of, weather_behind
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result, track
from fadebench.support.errors import InputError, PluginError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import Levels
from fadebench.support.text import count, percentages, together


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
        about how many `more_to_part` the leader from the next. That is 0 if they are parted, and
        None if it would take more sites.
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

    @property
    def resampled(self) -> list[str]:
        """What the intervals resample: the sites, or the sites and the days."""
        return ["sites"] if self.days is None else ["sites", "days"]

    def _parts(self) -> list[Part]:
        scores = ["rho_v", "rho_v_low", "rho_v_high", "mean_v", "std_v", "eps_rms_db"]
        scores += ["could_be_best"] if self.table.could_be_best.notna().any() else []
        before = [name for name in ("published_rho_v", "one_factor_rho_v") if name in self.table]
        marks = ["in_sample"] if self.table.in_sample.any() else []
        parts: list[Part] = [
            self.verdict,
            self.table[["rank", "name", "n", *scores, *before, *marks]],
        ]
        if self.groups is not None and len(self.groups):
            wide = self.groups.pivot(index="group", columns="name", values="rho_v")
            names = [name for name in self.table.name if name in wide]
            wide = wide.reindex(index=self.groups.group.unique(), columns=names)
            parts += [
                f"rho_V by {self.options['by']}:",
                wide.rename_axis(index="group", columns=None),
            ]
        return parts

    @property
    def databank(self) -> dict[str, Any]:
        """The databank's name, hash, credit and caveats."""
        return self.evaluation.bank.summary()

    @property
    def row_counts(self) -> Sequence[RowCount]:
        """For each input, the rows read, used, and left out by reason."""
        return self.evaluation.bank.row_counts

    @property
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
        ranked = self.evaluation.ranked
        groups, frames = groups_of(self.evaluation.sample, column), []
        for code, label in enumerate(track(list(groups.categories), "Scoring groups")):
            within = groups.codes == code
            if ranked and (at := np.flatnonzero(within & self.evaluation.common)).size:
                table, scores = rules.standings(
                    self.evaluation.sample, ranked, at, self.options["seed"], within
                )
                table.insert(0, "group", label)
                frames.append(table.assign(sites=scores.sites))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["group"])

    def points(self) -> pd.DataFrame:
        """Every model's prediction at every point. `common` marks those behind the ranking.

        Where `censored`, `measured_db` is a lower bound and `v` an upper one. After
        cross-validation, `v` is the mean over the repeats and `v_spread` its standard deviation.
        The databank's own columns come last.
        """
        sample, bank = self.evaluation.sample, self.evaluation.sample.bank
        columns = ("link_id", "site", "kind", "frequency_ghz", "length_km", "tilt_deg")
        base = pd.DataFrame({name: bank.column(name, sample.rows) for name in columns})
        base = base.assign(
            **{name: sample.points[name] for name in ("duration_days", "percent_time")},
            rain_rate_mm_h=sample.points.rain_rate_mm_h,
            weight=sample.weight,
            measured_db=sample.measured_db,
            common=self.evaluation.common,
        )
        in_sample = dict(zip(self.table.name, self.table.in_sample, strict=True))
        frames = [
            base.assign(
                model=p.model.name,
                predicted_db=p.attenuation_db,
                v=sample.v(p.attenuation_db),
                outside_range=p.model.outside(sample.points),
                censored=sample.censored,
                poorly_determined=unreliable_points(p.model, sample.points).poorly_determined,
                in_sample=in_sample[p.model.name],
                v_spread=sample.v_weight * np.log(p.repeats.attenuation_db).std(axis=0)
                if p.repeats
                else 0.0,
            )
            for p in self.evaluation.predictions
        ]
        own = [name for name in (*bank.links, *bank.rows.columns[1:]) if name not in schema.COLUMNS]
        carried = {
            f"{name} (databank)" if name in frames[0] else name: bank.column(name, sample.rows)
            for name in own
        }
        whole = [pd.concat([frame, pd.DataFrame(carried)], axis=1) for frame in frames]
        return pd.concat(whole, ignore_index=True)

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
        learned = {p.model.name: p for p in self.evaluation.predictions if p.model.learner}
        found = learned[choose("learned model", name, learned)]
        if found.repeats is None or found.model.learner is None:
            raise InputError(f"{name} was not trained on this data, so it has no folds here.")
        sample, repeats = self.evaluation.sample, len(found.repeats.attenuation_db)
        folding = Folding(found.repeats.folds, repeats, self.options["seed"])
        every_fold = splits(sample.site, folding)
        return found.model.learner.learning(found.model, sample, every_fold, seed=folding.seed)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        models = {p.model.name: p for p in self.evaluation.predictions}
        rows = with_intervals(self.table)
        for row in rows:
            own = self.levels[self.levels.name == row["name"]].drop(columns="name")
            row["gaps"] = {why: at.size for why, at in models[row["name"]].gaps.items()}
            row["settings"] = models[row["name"]].model.parameters
            row["levels"] = with_intervals(own)
            join_rank_range(row)
        caveats = as_shown(self.evaluation.bank.about.caveats)
        return self._as_json(
            *("databank", "options", "data", "verdict", "sites", "left_out", "failures"),
            *("resampled", "days"),
            notices=notices.to_records(self.flags, caveats, self.notes),
            models=rows,
            groups=None if self.groups is None else with_intervals(self.groups),
            sensitivity=self.sensitivity,
        )


def declined_flags(table: pd.DataFrame) -> list[Notice]:
    """Say where a model's place does not follow from its rho_V."""
    return [
        notices.caveat(
            Code.POINTS_DECLINED,
            f"{row.name} declines {count(row.declined, 'point')} that others predict. Each counts "
            f"as a tenfold error for its place ({row.rank_score:.3f}), not its rho_V.",
        )
        for row in table[table.declined.fillna(0) > 0].itertuples()
    ]


def training_flags(models: list[Model], table: pd.DataFrame, sample: Sample) -> list[Notice]:
    """What fitted models were fitted on, with those that have seen these links first."""
    flags, rows = [*fitted_flags(models, sample), *tabled_flags(models)], table.set_index("name")
    for model in models:
        row = rows.loc[model.name]
        if model.training and not row.in_sample:
            flags.append(origin_flag(model))
        flags += fit_warnings(model, row.outside_range, row.poorly_determined)
    return flags


def short_rain_flags(predictions: list[Prediction], sample: Sample) -> list[Notice]:
    """Name the levels to ask for, where a short rain curve keeps models out of the ranking."""
    barred = [p for p in predictions if not is_ranked(p) and NO_RAIN_RATE in p.gaps]
    if not barred:
        return []
    lacking = np.bincount(sample.level[barred[0].gaps[NO_RAIN_RATE]], minlength=sample.levels.size)
    has_rain = lacking <= (1 - MIN_COVERAGE) * np.bincount(sample.level)
    fix = f"Give a longer rain curve, or {advice('--rain map')}."
    there = has_rain[sample.level]
    least = max(1, MIN_COVERAGE * there.sum())
    if helped := [p for p in barred if np.isfinite(p.attenuation_db[there]).sum() >= least]:
        whom = "them" if len(helped) == len(barred) else together(p.model.name for p in helped)
        levels = ",".join(f"{p:g}" for p in sample.levels[has_rain])
        fix = f"Give {advice(f'--levels {levels}')} to rank {whom}."
    return [
        notices.warning(
            Code.RAIN_CURVE_SHORT,
            f"the rain curve does not reach {percentages(sample.levels[lacking > 0])}, so "
            f"{together(p.model.name for p in barred)} cannot be ranked. {fix}",
        )
    ]


_COLUMNS = (
    *("name", "rank", *SCORES, "rho_v_low", "rho_v_high", "eps_rms_db_low", "eps_rms_db_high"),
    *("difference", "difference_low", "difference_high", "tied_with_leader"),
    *("declined", "rank_score", *BOUND_COUNTS, "could_be_best"),
)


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
) -> Ranking:
    """Rank models by rho_V, the test variable of ITU-R P.311.

    Every model is scored on the same points, with intervals from a bootstrap of whole sites, and of
    days where the databank has them. A model from `learned` is scored on sites held out of its
    training.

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
        Files from `refit`. Each adds its refitted model beside the published one.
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
    bank = load_databank(databank, table, where=where)
    tables = open_tables(predictions, [bank], table)
    if tables.tables and annual is not None:
        raise InputError(
            "--predictions holds values at the databank's own percentages, which --annual changes. "
            "Leave out one of them."
        )
    tabled = matched_to(bank, tables)
    selection = select_models(models, plugins, coefficients, settings, tabled.models)
    selection.notes += tabled.notes
    selection.files += tables.files
    if tabled.models:
        bank = replace(bank, row_counts=(*bank.row_counts, *tabled.row_counts))
    choice = Choice(levels, weights, frequency_ghz, length_km, rain, censored, annual)
    sample = draw_sample(bank, choice)
    predicted, failures = predict_all(selection.models, sample, ranking_folds(sample, seed))
    selection.failures |= failures
    options = {"by": by, "seed": seed, "settings": settings or {}, "refit": False}
    flags = learned_flags(predicted, sample)
    ranking = rank_predictions(sample, predicted, selection, options, flags)
    scores, r001_flags = r001_ranges(ranking.evaluation, ranking.table)
    ranking = replace(ranking, table=scores, flags=[*ranking.flags, *r001_flags])
    return with_sensitivity(ranking) if sensitivity else ranking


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
    days, day_flags = weather_behind(table, scored.scores, sample)
    ranking = Ranking(
        table=table,
        levels=scored.levels,
        groups=None,
        sites=scored.scores.sites if scored.scores else 0,
        left_out=left_out,
        flags=[*flags, *sample.flags, *own_flags, *day_flags],
        days=days,
        notes=[*sample.notes, *selection.notes],
        failures=selection.failures,
        options=sample.choice._asdict()
        | options
        | {"models": [model.name for model in models], "where": list(sample.bank.where)},
        evaluation=Evaluation(
            sample.bank, sample, predictions, common, [*sample.bank.files, *selection.files]
        ),
    )
    return ranking if options["by"] is None else replace(ranking, groups=ranking.by(options["by"]))


class _Scored(NamedTuple):
    table: pd.DataFrame
    levels: pd.DataFrame
    scores: Scores | None  # Those of the ranked models.


def _score(sample: Sample, predictions: list[Prediction], common: Bools, seed: int) -> _Scored:
    """The ranked models in order; then each of the others, on the common points that it has."""
    tables, levels, of_ranked = [], [], None
    if ranked := [each for each in predictions if rules.is_ranked(each)]:
        table, of_ranked = rules.standings(sample, ranked, np.flatnonzero(common), seed)
        tables, levels = [table], [of_ranked.by_level()]
    unranked = [each for each in predictions if not rules.is_ranked(each)]
    for prediction in sorted(unranked, key=rules.coverage, reverse=True):
        name, predicted_db = prediction.model.name, prediction.attenuation_db
        at = np.flatnonzero(common & ~np.isnan(predicted_db))
        if at.size:
            scores = Scores.of(sample, {name: prediction}, at, seed)
            tables.append(scores.overall())
            levels.append(scores.by_level())
        else:
            tables.append(pd.DataFrame({"name": [name], "n": [0]}))
    # These types allow for the empty cells of unranked models.
    types = dict.fromkeys(("rank", "declined", *BOUND_COUNTS), "Int64")
    types |= dict.fromkeys(("tied_with_leader", "could_be_best"), "boolean")
    return _Scored(
        pd.concat(tables).reindex(columns=_COLUMNS).astype(types),
        pd.concat(levels, ignore_index=True) if levels else pd.DataFrame(columns=["name"]),
        of_ranked,
    )


def _facts(prediction: Prediction, sample: Sample) -> dict[str, Any]:
    """A model's columns that are not scores."""
    gaps = sorted(prediction.gaps.items(), key=lambda gap: -gap[1].size)
    reasons = [prediction.barred, *(f"{why} ({count(at.size, 'point')})" for why, at in gaps)]
    outside, poor = unreliable_points(prediction.model, sample.points)
    return {
        "name": prediction.model.name,
        "coverage": rules.coverage(prediction),
        "outside_range": int(outside.sum()),
        "in_sample": in_sample_flag(prediction.model, sample) is not None,
        "reason": "; ".join(filter(None, reasons)),
        "poorly_determined": int(poor.sum()),
    }
