"""`check`: the gate, which holds today's scores, predictions and times to a stored baseline.

Each model is scored on all the points that it predicts, so that no model can move another's row.
An option that is not given takes the baseline's value, so that a check repeats the run that wrote
it. `baseline.py` has the file, and `gate_comparison.py` what passes and what fails.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.databank.load import Source, load_databank
from fadebench.databank.where import Where
from fadebench.rain.annual import AnnualRain
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import Plugins
from fadebench.registry.evaluate import Prediction
from fadebench.registry.reliability import warnings_at
from fadebench.registry.selection import Fitted, Names, Settings, select_models
from fadebench.scoring import baseline as baselines
from fadebench.scoring import stored_points
from fadebench.scoring.baseline import (
    OVERALL,
    TOLERANCES,
    UNDETERMINED,
    Baseline,
    PointsFile,
    ScoresByModel,
)
from fadebench.scoring.folds import learned_flags, predict_all, ranking_folds
from fadebench.scoring.gate_comparison import Change, GateComparison, Movement
from fadebench.scoring.groups import groups_of
from fadebench.scoring.in_sample import fitted_flags
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.scoring.scores import Scores
from fadebench.support import defaults
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result
from fadebench.support.errors import InputError, PluginError
from fadebench.support.files import PathLike, plain, suffix_of, write_together
from fadebench.support.notices import Notice
from fadebench.support.quantities import Levels
from fadebench.support.text import count

_DECIMALS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    """What `check` returns.

    Attributes
    ----------
    passed, updated : bool
        Whether the gate passed, and whether the baseline was written.
    changes : DataFrame
        A row for each thing that moved.
    models : list of str
        The models that were compared.
    tolerances : dict
        For rho_V, and for eps_RMS in dB.
    databank : dict
        The databank's name, hash, credit and caveats.
    options : dict
        The options in force.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    files : list of Path
        The files that were read.
    row_counts : list of RowCount
        For each input, the rows read, used, and left out by reason.
    moved : DataFrame
        A row for each model whose scores moved: its rho_V before and now, and the `level` that
        moved most. It is filled even where the databank or the options have changed.
    links : DataFrame
        With stored points, a row for each model and link that moved, the largest moves first. It
        has up to 1,000 links of each model.
    records : dict or None
        With stored points and a changed databank, the records that `came`, `went` and `changed`.
    gated : list of str
        The rows that each model is held to: "all", the levels, and any groups.
    findings : list of str
        What else was found, in sentences.
    """

    passed: bool
    updated: bool
    changes: pd.DataFrame
    models: list[str]
    tolerances: dict[str, float]
    databank: dict[str, Any]
    options: dict[str, Any]
    flags: list[Notice]
    notes: list[Notice]
    files: list[Path]
    row_counts: Sequence[RowCount] = ()
    moved: pd.DataFrame = field(default_factory=pd.DataFrame)
    links: pd.DataFrame = field(default_factory=pd.DataFrame)
    records: dict[str, list[str]] | None = None
    gated: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)

    def _parts(self) -> list[Part]:
        return [self.verdict, self.moved, *self.findings, self.links]

    @property
    def verdict(self) -> str:
        """The outcome in one line."""
        what = f"{count(len(self.models), 'model')} on {self.databank['name']}"
        if self.updated:
            accepts = ", accepting these changes" if self.changes.fails.any() else ""
            return f"Wrote the baseline for {what}{accepts}."
        within = ", ".join(f"{name} {value:g}" for name, value in self.tolerances.items())
        outcome = "passed"
        if not self.passed:
            outcome = f"FAILED with {count(self.changes.fails.sum(), 'finding')}"
        return f"The accuracy gate {outcome}: {what} (tolerances: {within})."

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        return self._as_json("verdict", *(name for name in vars(self) if name != "files"))


def check(
    baseline: PathLike,
    *,
    databank: Source | None = None,
    update: bool = False,
    allow_improvement: bool = False,
    rho_v_tolerance: float | None = None,
    eps_tolerance_db: float | None = None,
    models: Names = None,
    levels: Levels | None = None,
    weights: str | None = None,
    by: str | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    frequency_ghz: Span | None = None,
    length_km: Span | None = None,
    rain: str | None = None,
    annual: AnnualRain | None = None,
    censored: str | None = None,
    where: Where | None = None,
    table: TableOptions | None = None,
    points: PathLike | None = None,
    timings: bool = False,
    slower: float | None = None,
) -> Check:
    """Compare today's scores with a stored baseline, or write the baseline.

    An option left as None takes the baseline's value. Plugins, coefficient files and settings must
    be given each time, so that a baseline never runs code.

    Parameters
    ----------
    baseline : path
        The baseline, a JSON file.
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    update : bool
        Write today's scores into the baseline.
    allow_improvement : bool
        Pass when scores improve or coverage rises.
    rho_v_tolerance : float, optional
        How far rho_V may move. A new baseline takes 0.0001.
    eps_tolerance_db : float, optional
        How far eps_RMS may move, in dB. A new baseline takes 0.001.
    models : str, Model, or a list of them, optional
        The models to run. The default is all.
    levels : float, list of float, or "all", optional
        The percentages of time to score. The default is the data's, from 0.001 to 0.1 %.
    weights : {"years", "none"}
        Whether a record of n years counts n times, or every point once.
    by : str, optional
        A column, each of whose groups is gated as well.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model.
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
        Whether lower bounds enter the scores by their likelihood, or are left out. A baseline
        that names no rule means "drop".
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
    table : TableOptions, optional
        How to read tables that do not explain themselves.
    points : path, optional
        With `update`, a CSV or Parquet file in which to keep every prediction. The baseline
        remembers it, and a failure then names the links that moved.
    timings : bool
        With `update`, also store each model's time, as a ratio to a fixed workload.
    slower : float, optional
        How many times as slow as its stored time a model may be. A new baseline takes 3.

    Returns
    -------
    Check
        Whether the gate passed, and what moved.

    Examples
    --------
    >>> fadebench.check("baseline.json", models="lin", update=True).updated
    True
    >>> fadebench.check("baseline.json").passed
    True
    >>> fadebench.check("baseline.json", settings={"lin": {"onset_mm_h": 20}}).passed
    False
    """
    path = Path(baseline)
    suffix_of(path, ".json")
    stored = None if update and not path.exists() else baselines.read(path)
    stored_options = stored.options if stored else {}
    tolerances = _tolerances(rho_v_tolerance, eps_tolerance_db, stored)
    points_path = _points_path(points, path, stored, update)
    slower = _allowed_slowdown(timings, slower, path, stored, update)

    asked = {
        "levels": levels,
        "weights": weights,
        "frequency_ghz": frequency_ghz,
        "length_km": length_km,
        "rain": rain,
        "annual": annual,
        "censored": censored,
    }
    choice = Choice(**_or_else(asked, stored_options or Choice()._asdict()))
    by = by or stored_options.get("by")
    where = stored_options.get("where", ()) if where is None else where
    if databank is None:
        databank = baselines.databank_of(stored, path) if stored else defaults.DATABANK

    # Up to release 0.3.0 a coefficient file also added its base model, which baselines then hold.
    held = stored.scores if stored and not update else ()
    selection = select_models(models, plugins, coefficients, settings, kept_bases=held)
    stored_names = stored_options.get("models")
    if models is None and stored_names is not None:
        selection.models = [model for model in selection.models if model.name in stored_names]
    are_all_models = models is None and stored_names is None

    sample = draw_sample(load_databank(databank, table, where=where), choice)
    predictions, failures = predict_all(selection.models, sample, ranking_folds(sample, seed=0))
    failures |= selection.failures
    scores = own_scores(sample, predictions, by)
    gated = {"by": by, "models": None if are_all_models else list(scores)}
    options = plain(sample.choice._asdict() | gated | {"where": sample.bank.where})
    now = Baseline(
        baselines.source_of(sample, path), sample.given.hash, tolerances, options, scores
    )
    points_now = stored_points.to_bytes(points_path, sample, predictions) if points_path else b""

    gate = GateComparison(sample, predictions, now, allow_improvement)
    gate.note_failures(failures)
    if stored:
        gate.compare_scores(stored)
        if stored.points and points_path:
            gate.compare_points(stored, path, points_path, points_now, update)
    if slower is not None:
        now = now._replace(timings=gate.compare_times(stored, slower))

    files = [*sample.bank.files, *selection.files]
    if update:
        _refuse_incomplete(path, failures, scores)
        _write(path, now, sample, {points_path: points_now} if points_path else {}, files)
    changes = pd.DataFrame(gate.changes, columns=Change._fields, dtype=object)
    changes = changes.astype({"fails": bool})
    return Check(
        passed=update or not changes.fails.any(),
        updated=update,
        changes=changes,
        models=sorted(scores if update or not stored else {*scores, *stored.scores}),
        tolerances=tolerances,
        databank=sample.bank.summary(),
        options=options
        | {"allow_improvement": allow_improvement, "settings": settings or {}, "slower": slower},
        flags=[
            *(gate.warnings_of_update() if update else ()),
            *_model_flags(predictions, sample),
            *sample.flags,
        ],
        notes=[*sample.notes, *selection.notes],
        files=[path, *files, *([points_path] if points_path else [])],
        row_counts=sample.bank.row_counts,
        moved=pd.DataFrame(gate.movements, columns=Movement._fields),
        links=pd.concat(gate.links, ignore_index=True) if gate.links else pd.DataFrame(),
        records=gate.records and gate.records._asdict(),
        gated=list(dict.fromkeys(label for rows in scores.values() for label in rows)),
        findings=gate.findings,
    )


def _or_else(asked: dict[str, Any], otherwise: dict[str, Any]) -> dict[str, Any]:
    return {key: otherwise[key] if value is None else value for key, value in asked.items()}


def _tolerances(
    rho_v: float | None, eps_rms_db: float | None, stored: Baseline | None
) -> dict[str, float]:
    asked = {"rho_v": rho_v, "eps_rms_db": eps_rms_db}
    tolerances = _or_else(asked, stored.tolerances if stored else TOLERANCES)
    if not all(0 <= value < math.inf for value in tolerances.values()):
        raise InputError("A tolerance must be a finite number, 0 or more.")
    return tolerances


def _points_path(
    given: PathLike | None, path: Path, stored: Baseline | None, update: bool
) -> Path | None:
    """Where the points are kept, if they are."""
    remembered = stored.points if stored else None
    if given is None:
        points_path = path.parent / remembered.file if remembered else None
    elif remembered or update:
        points_path = Path(given)
    else:  # Passing would let the user think that the predictions had been compared.
        raise InputError(f"{path} keeps no points yet. Give {advice('--update')} once to add them.")
    if points_path and update:
        stored_points.refuse_other_file(points_path)
    return points_path


def _allowed_slowdown(
    timings: bool, slower: float | None, path: Path, stored: Baseline | None, update: bool
) -> float | None:
    """How many times as slow a model may be; None if models are not timed."""
    if slower is not None and not 1 < slower < math.inf:
        raise InputError(f"{advice('--slower')} must be a finite number above 1, not {slower}.")
    if stored and stored.timings:
        return slower or stored.timings.slower
    if timings and update:
        return slower or defaults.SLOWER
    if timings or slower is not None:
        raise InputError(
            f"{path} holds no timings yet. Give {advice('--update', '--timings')} once to add them."
        )
    return None


def _refuse_incomplete(path: Path, failures: dict[str, str], scores: ScoresByModel) -> None:
    """A baseline without a broken plugin's scores would pass for ever after."""
    if failures or not scores:
        none_found = f"None of its models was found; give {advice('--plugin')}."
        raise PluginError(f"{path} was not written. {' '.join(failures.values()) or none_found}")


def _write(
    path: Path, baseline: Baseline, sample: Sample, points: dict[Path, bytes], inputs: list[Path]
) -> None:
    """The baseline and any points file: both, or neither."""
    for points_path, content in points.items():
        where = baselines.relative_to(path, points_path)
        sha256 = stored_points.digest(points_path, content)
        baseline = baseline._replace(points=PointsFile(where, sha256))
    write_together({path: baselines.to_text(baseline, sample), **points}, inputs)


def _model_flags(predictions: list[Prediction], sample: Sample) -> list[Notice]:
    models = [prediction.model for prediction in predictions]
    unreliable = [flag for model in models for flag in warnings_at(model, sample.points)]
    return [*learned_flags(predictions, sample), *fitted_flags(models, sample), *unreliable]


def own_scores(sample: Sample, predictions: list[Prediction], by: str | None) -> ScoresByModel:
    """Each model on all the points that it predicts: overall, by level and by any groups."""
    groups = pd.Categorical([]) if by is None else groups_of(sample, by)
    by_model: ScoresByModel = {}
    for prediction in sorted(predictions, key=lambda prediction: prediction.model.name):
        name = prediction.model.name
        predicted = np.flatnonzero(~np.isnan(prediction.attenuation_db))
        if not predicted.size:
            by_model[name] = {OVERALL: {"n": 0}}
            continue
        alone = {name: prediction.to_score}
        scores = Scores(sample, alone, predicted)
        levels = scores.by_level(intervals=False)
        tables = [scores.overall(), levels]
        labels = [OVERALL, *(f"{level:g}" for level in levels.percent_time)]
        for code, group in enumerate(groups.categories):
            in_group = predicted[groups.codes[predicted] == code]
            if in_group.size:
                tables.append(Scores(sample, alone, in_group).overall())
                labels.append(f"{by}: {group}")
        rows = pd.concat(tables)[["n", *TOLERANCES]].round(_DECIMALS).to_dict("records")
        by_model[name] = {
            label: {"n": row["n"], UNDETERMINED: True} if math.isnan(row["rho_v"]) else row
            for label, row in zip(labels, rows, strict=True)
        }
    return by_model
