"""The accuracy gate: today's scores against a stored baseline."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.databank.load import DEFAULT_DATABANK, Source, built_in, load_databank
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.write import suffix_of
from fadebench.errors import InputError, PluginError
from fadebench.files import PathLike, plain, read_versioned_json, write_whole
from fadebench.phrases import count
from fadebench.registry.evaluate import Prediction, evaluate_all
from fadebench.registry.selection import Fitted, Names, Plugins, Settings, select_models
from fadebench.scoring.bands import groups_of
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.scoring.scores import Scores
from fadebench.version import __version__

FORMAT_VERSION = 1
TOLERANCES = {"rho_v": 1e-4, "eps_rms_db": 1e-3}
_DECIMALS = 8
_COMPARED = (*Choice._fields, "by")
_COLUMNS = ("model", "level", "what", "baseline", "now", "finding", "fails")
Scored = dict[str, dict[str, dict[str, float]]]


@dataclass(frozen=True, eq=False)
class Check:
    """What `check` returns. `changes` has a row for each thing that moved."""

    passed: bool
    updated: bool
    changes: pd.DataFrame
    models: list[str]
    tolerances: dict[str, float]
    databank: dict[str, Any]
    options: dict[str, Any]
    flags: list[str]
    notes: list[str]
    files: list[Path]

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
        shown = {name: value for name, value in vars(self).items() if name != "files"}
        return plain({"version": __version__, "verdict": self.verdict} | shown)


def own_scores(sample: Sample, predictions: list[Prediction], by: str | None) -> Scored:
    """Each model on all the points that it predicts, so that no model's row depends on another."""
    scored: Scored = {}
    groups = pd.Categorical([]) if by is None else groups_of(sample, by)
    for prediction in sorted(predictions, key=lambda p: p.model.name):
        name, values = prediction.model.name, prediction.attenuation_db
        scored[name] = {"all": {"n": 0}}
        if (at := np.flatnonzero(~np.isnan(values))).size:
            scores = Scores(sample, {name: values}, at)
            levels = scores.by_level(intervals=False)
            tables, labels = (
                [scores.overall(), levels],
                ["all", *map("{:g}".format, levels.percent_time)],
            )
            for code, group in enumerate(groups.categories):
                if (within := at[groups.codes[at] == code]).size:
                    tables.append(Scores(sample, {name: values}, within).overall())
                    labels.append(f"{by}: {group}")
            table = pd.concat(tables)[["n", *TOLERANCES]].round(_DECIMALS)
            scored[name] = dict(zip(labels, table.to_dict("records"), strict=True))
    return scored


def _dump(document: dict[str, Any]) -> str:
    """JSON with a line for each model and level, so that a change makes a small diff."""

    def block(items: dict[str, Any], depth: int) -> str:
        lines = (
            f"{'  ' * depth}{json.dumps(key)}: "
            + (
                block(value, depth + 1)
                if depth == 2 or (key == "models" and depth == 1)
                else json.dumps(value)
            )
            for key, value in items.items()
        )
        return "{\n" + ",\n".join(lines) + f"\n{'  ' * (depth - 1)}}}"

    return block(plain(document), 1) + "\n"


def _read(path: PathLike) -> dict[str, Any]:
    stored = read_versioned_json(
        path, "baseline", FORMAT_VERSION, f"fadebench check {path} --update"
    )
    try:
        rows = [row for levels in stored["models"].values() for row in levels.values()]
        numbers = [row[key] for row in rows for key in ("n", *TOLERANCES)[: 3 if row["n"] else 1]]
        numbers += [stored["tolerances"][key] for key in TOLERANCES]
        sound = rows and all(map(math.isfinite, numbers)) and stored["databank"]["hash"]
        sound = sound and {*_COMPARED, "models"} <= stored["options"].keys()
        options, source = stored["options"], stored["databank"]["source"]
        sound = sound and isinstance(options["by"], str | None) and isinstance(source, list)
        sound = sound and isinstance(options["models"], list | None)
    except (AttributeError, KeyError, TypeError):
        sound = False
    if not sound:
        raise InputError(f"{path} is damaged. Restore it, or delete it and run with --update.")
    return stored


def _changes(
    old: Scored, new: Scored, tolerances: dict[str, float], allow: bool
) -> list[tuple[Any, ...]]:
    found: list[tuple[Any, ...]] = []
    for name in sorted({*old, *new}):
        if name not in new or name not in old:
            finding = (
                "vanished (a plugin needs --plugin)"
                if name in old
                else "new model, not gated until --update"
            )
            found.append((name, "", "model", None, None, finding, name in old))
            continue
        for level in dict.fromkeys([*old[name], *new[name]]):
            before, now = (scores[name].get(level, {"n": 0}) for scores in (old, new))
            if now["n"] != before["n"]:
                fell = now["n"] < before["n"]
                finding = "coverage fell" if fell else "coverage rose"
                found.append((name, level, "n", before["n"], now["n"], finding, fell or not allow))
            for what, tolerance in tolerances.items():
                if now["n"] and before["n"] and abs(change := now[what] - before[what]) > tolerance:
                    finding = "worse" if change > 0 else "improved"
                    found.append(
                        (
                            name,
                            level,
                            what,
                            before[what],
                            now[what],
                            finding,
                            change > 0 or not allow,
                        )
                    )
    return found


def _incomparable(
    stored: dict[str, Any], hash_: str, options: dict[str, Any]
) -> list[tuple[Any, ...]]:
    """Changes in what is measured. After one, comparing scores would blame the models."""
    if stored["databank"]["hash"] != hash_:
        hashes = (str(stored["databank"]["hash"])[:12], hash_[:12])
        return [("", "", "databank", *hashes, "the databank changed", True)]
    pairs = {key: (stored["options"][key], options[key]) for key in _COMPARED}
    return [
        ("", "", key, a, b, "the options changed", True) for key, (a, b) in pairs.items() if a != b
    ]


def _settled(
    defaults: dict[str, Any], stored: dict[str, Any] | None, asked: Iterable[Any]
) -> dict[str, Any]:
    """What was asked for, else what the baseline has, else the default."""
    pairs = zip(defaults, asked, strict=True)
    return {key: (stored or defaults)[key] if value is None else value for key, value in pairs}


def _source(stored: dict[str, Any], baseline: Path) -> Source:
    names = stored["databank"].get("source")
    if not names:
        raise InputError(f"{baseline} does not say where its databank is. Give --databank.")
    return [name if name in built_in() else baseline.parent / name for name in map(str, names)]


def _portable(files: tuple[Path, ...], baseline: Path) -> list[str]:
    """Built-in databanks by name, and other files relative to the baseline."""
    names = {path: name for name, path in built_in().items()}
    folder = baseline.resolve().parent
    return [names.get(f) or Path(os.path.relpath(f.resolve(), folder)).as_posix() for f in files]


def check(
    baseline: PathLike,
    *,
    databank: Source | None = None,
    update: bool = False,
    allow_improvement: bool = False,
    rho_v_tolerance: float | None = None,
    eps_tolerance_db: float | None = None,
    models: Names = None,
    levels: Iterable[float] | float | None = None,
    weights: str | None = None,
    by: str | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    frequency_ghz: Span | None = None,
    length_km: Span | None = None,
    rain: str | None = None,
    table: TableOptions | None = None,
) -> Check:
    """Compare scores with a baseline, per model, level and `by` group; or `update` it.

    The databank, the choice of points and models, and the tolerances default to the baseline's.
    Plugins, coefficient files and settings must be given each time: a baseline never runs code.
    """
    path = Path(baseline)
    suffix_of(path, ".json")
    stored = _read(path) if path.exists() or not update else {}
    tolerances = _settled(TOLERANCES, stored.get("tolerances"), (rho_v_tolerance, eps_tolerance_db))
    if not all(0 <= value < math.inf for value in tolerances.values()):
        raise InputError("A tolerance must be a finite number, 0 or more.")
    asked = (levels, weights, frequency_ghz, length_km, rain)
    choice = Choice(**_settled(Choice()._asdict(), stored.get("options"), asked))
    if databank is None:
        databank = _source(stored, path) if stored else DEFAULT_DATABANK
    selection = select_models(models, plugins, coefficients, settings)
    if models is None and stored and (names := stored["options"]["models"]) is not None:
        models = selection.models = [model for model in selection.models if model.name in names]
    sample = draw_sample(load_databank(databank, table), choice)
    predictions, failures = evaluate_all(selection.models, sample.points)
    failures |= selection.failures
    by = by or stored.get("options", {}).get("by")
    bank, scores = sample.bank, own_scores(sample, predictions, by)
    options = plain(sample.options | {"by": by, "models": None if models is None else list(scores)})
    found = [(name, "", "plugin", None, None, cause, True) for name, cause in failures.items()]
    if stored:
        found += _incomparable(stored, bank.hash, options) or _changes(
            stored["models"], scores, tolerances, allow_improvement
        )
    files = [*bank.files, *selection.files]
    if update:
        if failures or not scores:
            causes = " ".join(failures.values()) or "None of its models was found; give --plugin."
            raise PluginError(f"{path} was not written. {causes}")
        about = {"name": bank.name, "source": _portable(bank.files, path), "hash": bank.hash}
        document = {"format": "fadebench-baseline", "format_version": FORMAT_VERSION}
        document |= {"databank": about, "flags": sample.flags, "tolerances": tolerances}
        write_whole(path, _dump(document | {"options": options, "models": scores}), files)
    changes = pd.DataFrame(found, columns=_COLUMNS, dtype=object).astype({"fails": bool})
    return Check(
        update or not changes.fails.any(),
        update,
        changes,
        sorted({*scores, *(() if update else stored["models"])}),
        tolerances,
        bank.summary(),
        options | {"allow_improvement": allow_improvement, "settings": settings or {}},
        sample.flags,
        [*sample.notes, *selection.notes],
        [path, *files],
    )
