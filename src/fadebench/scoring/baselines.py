"""Baseline files: the scores that the accuracy gate compares with."""

import json
import math
import os
from pathlib import Path
from typing import Any

from fadebench.databank.load import Source, built_in
from fadebench.errors import InputError
from fadebench.files import plain, read_versioned_json, write_whole
from fadebench.scoring.sample import Choice, Sample

FORMAT_VERSION = 1
TOLERANCES = {"rho_v": 1e-4, "eps_rms_db": 1e-3}
UNDETERMINED = "too_few_exact"  # Marks a row whose points are nearly all lower bounds.
COMPARED_OPTIONS = (*Choice._fields, "by")
Scored = dict[str, dict[str, dict[str, float]]]  # By model, then level or group, then score.


def read(path: Path) -> dict[str, Any]:
    """The content of a baseline, refused unless it is whole."""
    maker = f"fadebench check {path} --update"
    stored = read_versioned_json(path, "baseline", FORMAT_VERSION, maker)
    try:
        stored["options"].setdefault("censored", "drop")  # The only rule of release 0.1.0.
        sound = _is_sound(stored)
    except (AttributeError, KeyError, TypeError):
        sound = False
    if not sound:
        raise InputError(f"{path} is damaged. Restore it, or delete it and run with --update.")
    return stored


def _is_sound(stored: dict[str, Any]) -> bool:
    """A NaN, or no score at all, would make a gate that cannot fail."""
    rows = [row for levels in stored["models"].values() for row in levels.values()]
    numbers = [stored["tolerances"][score] for score in TOLERANCES]
    numbers += [row["n"] for row in rows]
    scored = [row for row in rows if row["n"] and not row.get(UNDETERMINED)]
    numbers += [row[score] for row in scored for score in TOLERANCES]
    options, databank = stored["options"], stored["databank"]
    return (
        bool(rows and databank["hash"])
        and all(map(math.isfinite, numbers))
        and {*COMPARED_OPTIONS, "models"} <= options.keys()
        and isinstance(options["by"], str | None)
        and isinstance(options["models"], list | None)
        and isinstance(databank["source"], list)
    )


def databank_of(stored: dict[str, Any], path: Path) -> Source:
    """The databank that the baseline at `path` was made on."""
    names = stored["databank"].get("source")
    if not names:
        raise InputError(f"{path} does not say where its databank is. Give --databank.")
    return [name if name in built_in() else path.parent / name for name in map(str, names)]


def write(
    path: Path,
    sample: Sample,
    scores: Scored,
    tolerances: dict[str, float],
    options: dict[str, Any],
    inputs: list[Path],
) -> None:
    """Write a baseline, with a line for each model and level so that a change is a small diff."""
    bank = sample.bank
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
    return [names.get(f) or Path(os.path.relpath(f.resolve(), folder)).as_posix() for f in files]
