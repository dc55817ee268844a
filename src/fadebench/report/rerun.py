"""Make this report again, from the files in this folder:

    python rerun.py OUT

OUT is the folder to write. You need fadebench, and `run.json` lists the versions that the report
was made with. That file also holds the options, the inputs and the original scores. The plugins
here are their author's Python code, and this script runs them.

The exit status is 0 if the scores are the original ones, 1 if they are not, and 2 for bad input.
"""

import json
import math
import os
import platform
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

import fadebench

RECORD = "run.json"
# A fit stops near its minimum, and another machine's arithmetic may stop it a little elsewhere.
TOLERANCE = 1e-5


def installed_version(name: str) -> str:
    """That of Python, of fadebench or of a library."""
    if name == "python":
        return platform.python_version()
    if name == "fadebench":
        return fadebench.__version__
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def enter(folder: Path) -> dict[str, Any]:
    """Go into a bundle, whose paths are relative to itself, and read its record."""
    record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    os.chdir(folder)
    sys.dont_write_bytecode = True
    # The copy of an installed plugin comes before any that is installed here.
    sys.path[:0] = [str(folder / name) for name in record["module_folders"]]
    sys.path += [str(folder / name) for name in record["plugin_folders"]]
    return record


def ranking_arguments(record: dict[str, Any]) -> dict[str, Any]:
    """The recorded arguments of `fadebench.rank`."""
    arguments = dict(record["ranking"])
    for name in ("databank", "predictions"):
        arguments[name] = [
            pd.read_parquet(table["data_frame"]) if isinstance(table, dict) else table
            for table in arguments[name]
        ]
    arguments["table"] = fadebench.TableOptions(**arguments["table"])
    return arguments


def scores_of(ranking: "fadebench.Ranking") -> dict[str, float]:
    """rho_V of each model that has one."""
    scored = ranking.table.dropna(subset="rho_v")
    return dict(zip(scored.name, scored.rho_v.tolist(), strict=True))


def differences(record: dict[str, Any], ranking: "fadebench.Ranking") -> list[str]:
    """How a ranking differs from the recorded one, if it does."""
    found = []
    if ranking.databank["hash"] != record["databank_hash"]:
        found.append("The data is not the same.")
    then = record["rho_v"]
    now = scores_of(ranking)
    for name in then | now:
        if not math.isclose(then.get(name, math.nan), now.get(name, math.nan), abs_tol=TOLERANCE):
            found.append(f"rho_V of {name} was {then.get(name)}, and is {now.get(name)}.")
    return found


def main(arguments: list[str]) -> int:
    """Write the report, and compare its scores with the original ones."""
    if len(arguments) != 1 or arguments[0].startswith("-"):
        print(__doc__, file=sys.stderr)
        return 2
    out = Path(arguments[0]).expanduser().resolve()
    record = enter(Path(__file__).resolve().parent)
    for name, version in record["versions"].items():
        if installed_version(name) != version:
            print(
                f"Warning: the report was made with {name} {version}, and here it is "
                f"{installed_version(name)}. The results may differ.",
                file=sys.stderr,
            )
    try:
        ranking = fadebench.write_report(
            out=out,
            command="python rerun/rerun.py OUT",
            **record["report"] | ranking_arguments(record),
        )
    except (fadebench.InputError, fadebench.PluginError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    print(f"Wrote {out / 'index.html'}")
    changes = differences(record, ranking)
    for change in changes:
        print(f"Warning: {change}", file=sys.stderr)
    if not changes:
        print("The scores are those of the original report.")
    return 1 if changes else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
