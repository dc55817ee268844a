"""Timing calls and processes, and collecting the ratios."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

ROWS = []
# A child of this process would inherit its peak memory, so a small launcher starts each command.
# The system reports only the largest of a command's processes, so their sum is sampled as well.
_LAUNCHER = """
import contextlib, os, subprocess, sys, threading, time, psutil
def sample():
    global together
    while True:
        time.sleep(0.1)
        with contextlib.suppress(psutil.Error):
            every = psutil.Process().children(recursive=True)
            together = max(together, sum(each.memory_info().rss for each in every))
together, start = 0, time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
threading.Thread(target=sample, daemon=True).start()
_, status, usage = os.wait4(child.pid, 0)
largest = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, max(largest, together), usage.ru_utime + usage.ru_stime)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    processor_seconds: float


def process(*arguments):
    """The wall time, peak memory and CPU time of a fresh Python process and any that it starts."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(os.fspath, arguments)]
    seconds, peak, processor_seconds = subprocess.check_output(command).split()
    return Cost(float(seconds), int(peak) / 1e9, float(processor_seconds))


def best_process(*arguments, rounds=3):
    return min(process(*arguments) for _ in range(rounds))


def best_call(work, rounds=5):
    """The shortest time of a call, and its result."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def report(work, value, unit, detail="", *, least=None, most=None):
    """Add a line to the table at the end of the run."""
    target = f">= {least:g}" if least is not None else f"<= {most:g}" if most is not None else ""
    met = (least is None or value >= least) and (most is None or value <= most)
    verdict = f" (target {target}: {'met' if met else 'NOT MET'})" if target else ""
    ROWS.append(f"{work}: {value:,.{0 if value > 99 else 2}f} {unit}{verdict}. {detail}")
