"""The accuracy gate: today's scores against a stored baseline."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.databank.load import Source, built_in, load_databank
from fadebench.databank.where import Where
from fadebench.rain.annual import AnnualRain
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import Plugins
from fadebench.registry.evaluate import Prediction
from fadebench.registry.reliability import warnings_at
from fadebench.registry.selection import Fitted, Names, Settings, select_models
from fadebench.scoring.folds import learned_flags, predict_all, ranking_folds
from fadebench.scoring.groups import groups_of
from fadebench.scoring.in_sample import fitted_flags
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.scoring.scores import Scores
from fadebench.support import defaults
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result
from fadebench.support.errors import InputError, PluginError
from fadebench.support.files import (
    PathLike,
    plain,
    read_versioned_json,
    suffix_of,
    write_whole,
)
from fadebench.support.notices import Notice
from fadebench.support.quantities import Levels
from fadebench.support.text import count

FORMAT_VERSION = 1
TOLERANCES = {"rho_v": defaults.RHO_V_TOLERANCE, "eps_rms_db": defaults.EPS_TOLERANCE_DB}
UNDETERMINED = "too_few_exact"  # Marks a row whose points are nearly all lower bounds.
COMPARED_OPTIONS = (*Choice._fields, "by", "where")
Scored = dict[str, dict[str, dict[str, float]]]  # By model, then level or group, then score.


class Baseline(NamedTuple):
    """What a baseline file holds. `source` names the databank, or its files."""

    source: list[str]
    hash: str
    tolerances: dict[str, float]
    options: dict[str, Any]
    scores: Scored

    def is_sound(self) -> bool:
        """A NaN, or no score at all, would make a gate that cannot fail."""
        rows = [row for levels in self.scores.values() for row in levels.values()]
        numbers = [self.tolerances[score] for score in TOLERANCES]
        numbers += [row["n"] for row in rows]
        scored = [row for row in rows if row["n"] and not row.get(UNDETERMINED)]
        numbers += [row[score] for row in scored for score in TOLERANCES]
        return (
            bool(rows and self.hash)
            and all(map(math.isfinite, numbers))
            and {*COMPARED_OPTIONS, "models"} <= self.options.keys()
            and isinstance(self.options["by"], str | None)
            and isinstance(self.options["models"], list | None)
            and isinstance(self.options["where"], list)
            and isinstance(self.source, list)
        )


def read(path: Path) -> Baseline:
    """The content of a baseline, refused unless it is whole."""
    fix = "Write it with this same command and --update, keeping any --plugin and --models."
    stored = read_versioned_json(path, "baseline", FORMAT_VERSION, fix)
    with suppress(AttributeError, KeyError, TypeError):
        # What an earlier release did, where it had no option.
        options = {"censored": "drop", "annual": None, "where": []} | stored["options"]
        bank = stored["databank"]
        found = Baseline(
            bank["source"], bank["hash"], stored["tolerances"], options, stored["models"]
        )
        if found.is_sound():
            return found
    raise InputError(f"{path} is damaged. Restore it, or delete it and run with --update.")


def databank_of(stored: Baseline, path: Path) -> Source:
    """The databank that the baseline at `path` was made on."""
    if not stored.source:
        raise InputError(f"{path} does not say where its databank is. Give --databank.")
    return [name if name in built_in() else path.parent / name for name in map(str, stored.source)]


def write(
    path: Path,
    sample: Sample,
    scores: Scored,
    tolerances: dict[str, float],
    options: dict[str, Any],
    inputs: list[Path],
) -> None:
    """Write a baseline, with a line for each model and level so that a change is a small diff."""
    bank = sample.given
    head = {
        "format": "fadebench-baseline",
        "format_version": FORMAT_VERSION,
        "databank": {"name": bank.name, "source": _portable(bank.files, path), "hash": bank.hash},
        "flags": sample.flags,
        "tolerances": tolerances,
        "options": options,
    }
    models = {name: _block(_on_one_line(rows), 3) for name, rows in scores.items()}
    write_whole(path, _block(_on_one_line(head) | {"models": _block(models, 2)}, 1) + "\n", inputs)


def _on_one_line(items: dict[str, Any]) -> dict[str, str]:
    return {key: json.dumps(plain(value)) for key, value in items.items()}


def _block(items: dict[str, str], depth: int) -> str:
    """A JSON object from values that are JSON already."""
    lines = (f"{'  ' * depth}{json.dumps(key)}: {value}" for key, value in items.items())
    return "{\n" + ",\n".join(lines) + f"\n{'  ' * (depth - 1)}}}"


def _portable(files: tuple[Path, ...], baseline: Path) -> list[str]:
    """Built-in databanks by name, and other files relative to the baseline."""
    names = {path: name for name, path in built_in().items()}
    folder = baseline.resolve().parent
    return [names.get(file) or _from_folder(file.resolve(), folder) for file in files]


def _from_folder(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return file.as_posix()


_DECIMALS = 8


class Change(NamedTuple):
    """Something that differs from the baseline: a row of `Check.changes`."""

    model: str
    level: str
    what: str
    baseline: Any
    now: Any
    finding: str
    fails: bool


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

    def _parts(self) -> list[Part]:
        return [self.verdict, self.changes]

    @property
    def verdict(self) -> str:
        """The outcome in one line."""
        what = f"{count(len(self.models), 'model')} on {self.databank['name']}"
        if self.updated:
            return f"Wrote the baseline for {what}."
        within = ", ".join(f"{name} {value:g}" for name, value in self.tolerances.items())
        outcome = (
            "passed" if self.passed else f"FAILED with {count(self.changes.fails.sum(), 'finding')}"
        )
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
    stored = None if update and not path.exists() else read(path)
    stored_options = stored.options if stored else {}
    tolerances = _settled(
        {"rho_v": rho_v_tolerance, "eps_rms_db": eps_tolerance_db},
        stored.tolerances if stored else TOLERANCES,
    )
    if not all(0 <= value < math.inf for value in tolerances.values()):
        raise InputError("A tolerance must be a finite number, 0 or more.")
    asked = {
        "levels": levels,
        "weights": weights,
        "frequency_ghz": frequency_ghz,
        "length_km": length_km,
        "rain": rain,
        "annual": annual,
        "censored": censored,
    }
    choice = Choice(**_settled(asked, stored_options or Choice()._asdict()))
    by = by or stored_options.get("by")
    if databank is None:
        databank = databank_of(stored, path) if stored else defaults.DATABANK
    selection = select_models(models, plugins, coefficients, settings)
    if models is None and (names := stored_options.get("models")) is not None:
        models = selection.models = [model for model in selection.models if model.name in names]

    where = stored_options.get("where", ()) if where is None else where
    sample = draw_sample(load_databank(databank, table, where=where), choice)
    predictions, failures = predict_all(selection.models, sample, ranking_folds(sample, seed=0))
    failures |= selection.failures
    scores = own_scores(sample, predictions, by)
    gated = {"by": by, "models": None if models is None else list(scores)}
    options = plain(sample.choice._asdict() | gated | {"where": sample.bank.where})

    found = [Change(name, "", "plugin", None, None, why, True) for name, why in failures.items()]
    if stored:
        found += _incomparable(stored, sample.given.hash, options) or _moved(
            stored.scores, scores, tolerances, allow_improvement
        )
    files = [*sample.bank.files, *selection.files]
    if update:
        if failures or not scores:
            causes = " ".join(failures.values()) or "None of its models was found; give --plugin."
            raise PluginError(f"{path} was not written. {causes}")
        write(path, sample, scores, tolerances, options, files)
    changes = pd.DataFrame(found, columns=Change._fields, dtype=object).astype({"fails": bool})
    return Check(
        passed=update or not changes.fails.any(),
        updated=update,
        changes=changes,
        models=sorted(scores if update or not stored else {*scores, *stored.scores}),
        tolerances=tolerances,
        databank=sample.bank.summary(),
        options=options | {"allow_improvement": allow_improvement, "settings": settings or {}},
        flags=[*_model_flags(predictions, sample), *sample.flags],
        notes=[*sample.notes, *selection.notes],
        files=[path, *files],
        row_counts=sample.bank.row_counts,
    )


def _model_flags(predictions: list[Prediction], sample: Sample) -> list[Notice]:
    models = [each.model for each in predictions]
    unreliable = [text for model in models for text in warnings_at(model, sample.points)]
    return [*learned_flags(predictions, sample), *fitted_flags(models, sample), *unreliable]


def _settled(asked: dict[str, Any], otherwise: dict[str, Any]) -> dict[str, Any]:
    return {key: otherwise[key] if value is None else value for key, value in asked.items()}


def own_scores(sample: Sample, predictions: list[Prediction], by: str | None) -> Scored:
    """Each model on all the points that it predicts, so that no model's row depends on another."""
    groups = pd.Categorical([]) if by is None else groups_of(sample, by)
    scored: Scored = {}
    for prediction in sorted(predictions, key=lambda each: each.model.name):
        name = prediction.model.name
        at = np.flatnonzero(~np.isnan(prediction.attenuation_db))
        if not at.size:
            scored[name] = {"all": {"n": 0}}
            continue
        alone = {name: prediction.to_score}
        scores = Scores(sample, alone, at)
        levels = scores.by_level(intervals=False)
        tables = [scores.overall(), levels]
        labels = ["all", *(f"{level:g}" for level in levels.percent_time)]
        for code, group in enumerate(groups.categories):
            if (within := at[groups.codes[at] == code]).size:
                tables.append(Scores(sample, alone, within).overall())
                labels.append(f"{by}: {group}")
        rows = pd.concat(tables)[["n", *TOLERANCES]].round(_DECIMALS).to_dict("records")
        scored[name] = {
            label: {"n": row["n"], UNDETERMINED: True} if math.isnan(row["rho_v"]) else row
            for label, row in zip(labels, rows, strict=True)
        }
    return scored


def _incomparable(stored: Baseline, hash_now: str, options: dict[str, Any]) -> list[Change]:
    """Changes in what is measured. After one, comparing scores would blame the models."""
    hash_then = str(stored.hash)
    if hash_then != hash_now and stored.options["where"] == options["where"]:
        finding = "the databank changed"
        return [Change("", "", "databank", hash_then[:12], hash_now[:12], finding, True)]
    return [
        Change("", "", key, stored.options[key], options[key], "the options changed", True)
        for key in COMPARED_OPTIONS
        if stored.options[key] != options[key]
    ]


def _moved(
    old: Scored, new: Scored, tolerances: dict[str, float], allow_improvement: bool
) -> list[Change]:
    found = []
    for name in sorted({*old, *new}):
        if name not in new:
            finding = "vanished (a plugin needs --plugin)"
            found.append(Change(name, "", "model", None, None, finding, True))
        elif name not in old:
            finding = "new model, not gated until --update"
            found.append(Change(name, "", "model", None, None, finding, False))
        else:
            for level in dict.fromkeys([*old[name], *new[name]]):
                before, now = old[name].get(level, {"n": 0}), new[name].get(level, {"n": 0})
                for what, finding, is_better in _differences(before, now, tolerances):
                    fails = not (is_better and allow_improvement)
                    found.append(Change(name, level, what, before[what], now[what], finding, fails))
    return found


def _differences(
    before: dict[str, float], now: dict[str, float], tolerances: dict[str, float]
) -> Iterator[tuple[str, str, bool]]:
    """What moved in one row of scores, in words, and whether it is for the better."""
    if now["n"] != before["n"]:
        rose = now["n"] > before["n"]
        yield "n", "coverage rose" if rose else "coverage fell", rose
    if "rho_v" in now and "rho_v" in before:
        for what, tolerance in tolerances.items():
            if abs(now[what] - before[what]) > tolerance:
                fell = now[what] < before[what]
                yield what, "improved" if fell else "worse", fell
