"""The baseline file: the scores that the gate holds models to, and what they were scored on.

It is JSON with a line for each model and level, so that a change makes a small diff. It names its
databank and keeps that databank's hash, but never names a plugin: reading one must not run code.
Keys that later releases added are optional, so that every file of format version 1 opens.
"""

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from fadebench.databank.load import Source, built_in
from fadebench.scoring.sample import Choice, Sample
from fadebench.support import defaults
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.files import plain, read_versioned_json

FORMAT_VERSION = 1
TOLERANCES = {"rho_v": defaults.RHO_V_TOLERANCE, "eps_rms_db": defaults.EPS_TOLERANCE_DB}
UNDETERMINED = "too_few_exact"  # Marks a row whose points are nearly all lower bounds.
COMPARED_OPTIONS = (*Choice._fields, "by", "where")
OVERALL = "all"  # The label of a model's row for all its points.
# What an earlier release did, where it had no such option.
_UNSTATED_OPTIONS: dict[str, Any] = {"censored": "drop", "annual": None, "where": []}
# By model, then level or group, then score.
ScoresByModel = dict[str, dict[str, dict[str, float]]]


class PointsFile(NamedTuple):
    """Where a baseline's predictions are, relative to it, and the SHA-256 that they must have."""

    file: str
    sha256: str


class Timings(NamedTuple):
    """Each model's time as a ratio to a fixed workload, and how many times `slower` it may get."""

    slower: float
    ratios: dict[str, float]


class Baseline(NamedTuple):
    """What a baseline file holds. `source` names the databank, or its files."""

    source: list[str]
    hash: str
    tolerances: dict[str, float]
    options: dict[str, Any]
    scores: ScoresByModel
    points: PointsFile | None = None
    timings: Timings | None = None

    def is_sound(self) -> bool:
        """A NaN, or no score at all, would make a gate that cannot fail."""
        rows = [row for levels in self.scores.values() for row in levels.values()]
        scored_rows = [row for row in rows if row["n"] and not row.get(UNDETERMINED)]
        numbers = [self.tolerances[score] for score in TOLERANCES]
        numbers += [row["n"] for row in rows]
        numbers += [row[score] for row in scored_rows for score in TOLERANCES]
        times = [self.timings.slower, *self.timings.ratios.values()] if self.timings else []
        return (
            bool(rows and self.hash)
            and all(map(math.isfinite, numbers))
            and all(0 < time < math.inf for time in times)
            and all(isinstance(part, str) for part in self.points or ())
            and {*COMPARED_OPTIONS, "models"} <= self.options.keys()
            and isinstance(self.options["by"], str | None)
            and isinstance(self.options["models"], list | None)
            and isinstance(self.options["where"], list)
            and isinstance(self.source, list)
        )


def read(path: Path) -> Baseline:
    """The content of a baseline, refused unless it is whole."""
    fix = (
        f"Write it in this same way with {advice('--update')}, keeping any {advice('--plugin')} "
        f"and {advice('--models')}."
    )
    stored = read_versioned_json(path, "baseline", FORMAT_VERSION, fix)
    with suppress(AttributeError, KeyError, TypeError):
        baseline = Baseline(
            source=stored["databank"]["source"],
            hash=stored["databank"]["hash"],
            tolerances=stored["tolerances"],
            options=_UNSTATED_OPTIONS | stored["options"],
            scores=stored["models"],
            points=PointsFile(**stored["points"]) if "points" in stored else None,
            timings=Timings(**stored["timings"]) if "timings" in stored else None,
        )
        if baseline.is_sound():
            return baseline
    raise InputError(
        f"{path} is damaged. Restore it, or delete it and run with {advice('--update')}."
    )


def databank_of(stored: Baseline, path: Path) -> Source:
    """The databank that the baseline at `path` was made on."""
    if not stored.source:
        raise InputError(f"{path} does not say where its databank is. Give {advice('--databank')}.")
    return [name if name in built_in() else path.parent / name for name in map(str, stored.source)]


def source_of(sample: Sample, path: Path) -> list[str]:
    """Built-in databanks by name, and other files relative to the baseline at `path`."""
    name_of_file = {file: name for name, file in built_in().items()}
    return [name_of_file.get(file) or relative_to(path, file) for file in sample.given.files]


def relative_to(baseline: Path, file: Path) -> str:
    """So that a baseline holds no path of its author's machine, and moves with its project."""
    try:
        return Path(os.path.relpath(file.resolve(), baseline.resolve().parent)).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return file.resolve().as_posix()


def to_text(baseline: Baseline, sample: Sample) -> str:
    """The content of the file. The sample's name and flags are for whoever reads it."""
    databank = {"name": sample.given.name, "source": baseline.source, "hash": baseline.hash}
    items = _on_one_line(
        {
            "format": "fadebench-baseline",
            "format_version": FORMAT_VERSION,
            "databank": databank,
            "flags": sample.flags,
            "tolerances": baseline.tolerances,
            "options": baseline.options,
        }
    )
    if baseline.points:
        items |= _on_one_line({"points": baseline.points._asdict()})
    if baseline.timings:
        ratios = _block(_on_one_line(baseline.timings.ratios), depth=3)
        slower = json.dumps(baseline.timings.slower)
        items["timings"] = _block({"slower": slower, "ratios": ratios}, depth=2)
    models = {name: _block(_on_one_line(rows), depth=3) for name, rows in baseline.scores.items()}
    return _block(items | {"models": _block(models, depth=2)}, depth=1) + "\n"


def _on_one_line(items: dict[str, Any]) -> dict[str, str]:
    return {key: json.dumps(plain(value)) for key, value in items.items()}


def _block(items: dict[str, str], depth: int) -> str:
    """A JSON object from values that are JSON already."""
    lines = (f"{'  ' * depth}{json.dumps(key)}: {value}" for key, value in items.items())
    return "{\n" + ",\n".join(lines) + f"\n{'  ' * (depth - 1)}}}"
