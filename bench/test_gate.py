"""How often the timing gate is right, on a quiet machine and on one with a busy core."""

import subprocess
import sys

import pytest

from measure import report

RUNS = 20
PLUGIN = """import fadebench

@fadebench.model("mine")
def mine(points):
    for _ in range({times}):
        effective_km = points.length_km / (1 + points.length_km / 25)
        attenuation_db = points.k * points.rain_rate_mm_h**points.alpha * effective_km
    return attenuation_db
"""


def gate_status(folder, times, *flags):
    plugin = folder / "mine.py"
    plugin.write_text(PLUGIN.format(times=times), encoding="utf-8")
    command = [sys.executable, "-m", "fadebench", "check", folder / "baseline.json"]
    command += ["--plugin", plugin, "--models", "mine", *flags]
    return subprocess.run(command, check=False, capture_output=True).returncode


@pytest.mark.parametrize("busy_cores", [0, 1])
def test_the_timing_gate(tmp_path, busy_cores):
    assert gate_status(tmp_path, 1, "--update", "--timings") == 0
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(busy_cores)]
    try:
        slowed = [gate_status(tmp_path, 10) for _ in range(RUNS)]
        unchanged = [gate_status(tmp_path, 1) for _ in range(RUNS)]
    finally:
        for process in others:
            process.kill()
            process.wait()
    assert {*slowed, *unchanged} <= {0, 1}
    machine = "with a busy core" if busy_cores else "on a quiet machine"
    report(f"a model 10 times as slow, {machine}", sum(slowed), f"of {RUNS} fail", least=RUNS)
    report(f"an unchanged model, {machine}", sum(unchanged), f"of {RUNS} fail", most=0)
