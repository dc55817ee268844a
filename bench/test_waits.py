"""How long a user waits for the everyday commands, with the default data and every model."""

from statistics import median

import pytest

from measure import process, report

UNIT = ("-c", "import numpy, pandas, pyarrow.parquet")
TARGETS = {"rank": 3, "refit": 6, "compare": 8, "report": 10, "rank --refit": 25}
RUNS = 3


@pytest.mark.parametrize("command", TARGETS, ids=lambda command: command.replace(" --", "_"))
def test_wait(benchmark, tmp_path, command):
    """Every run must meet the target. Each has its own unit, timed just before it."""
    out = ["--out", tmp_path] if command == "report" else []
    process("-m", "fadebench", "rank", "--models", "lin")  # So that the files are in memory.
    runs = []

    def run():
        unit_s = median(process(*UNIT).seconds for _ in range(3))  # Typical, as one run is.
        runs.append((process("-m", "fadebench", *command.split(), *out).seconds, unit_s))

    benchmark.pedantic(run, rounds=RUNS)
    ratios = [seconds / unit_s for seconds, unit_s in runs]
    detail = "; ".join(f"{s / unit_s:.1f} ({s:.2f} s against {unit_s:.2f} s)" for s, unit_s in runs)
    work = f"fadebench {command}, the worst of {RUNS} runs"
    report(work, max(ratios), "times the imports", detail, most=TARGETS[command])
