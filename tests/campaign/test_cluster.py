"""`ingest --scheduler` as a process of its own, against schedulers and workers on loopback."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import fadebench
from fadebench.support.advice import Audience
from fadebench.support.errors import SetupError
from fadebench.support.parallel import LocalPool
from support import ingest_network, network

WAIT_S = 4
# Starts a Dask command on a machine that lacks the modules named in LACKS.
DASK = """
import os, sys
class Lacking:
    def find_spec(self, name, *_):
        if name in os.environ.get("LACKS", "").split():
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
sys.meta_path.insert(0, Lacking())
from dask.cli import run_cli
run_cli()
"""
# A worker that does one task, says so, and then takes its time over the next.
SLOW_WORKER = """
import pathlib, time
def dask_setup(worker):
    from fadebench.campaign import chunks
    real, calls = chunks.read_signals, []
    def slow(*arguments):
        calls.append(1)
        if len(calls) > 1:
            pathlib.Path("midway").touch()
            time.sleep(600)
        return real(*arguments)
    chunks.read_signals = slow
"""
# The command, with chunks so small that a short campaign has several.
INGEST = """
from fadebench.campaign import network
from fadebench.cli import main
network.CHUNK_SAMPLES = 6000
main()
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the cluster did not get there"
        time.sleep(0.1)


class Machines:
    def __init__(self):
        self.started = []

    def start(self, *arguments, log, **environment):
        with Path(log).open("w") as handle:
            command = [sys.executable, "-c", DASK, *arguments, "--host", "127.0.0.1"]
            self.started.append(
                subprocess.Popen(command, stderr=handle, env=os.environ | environment)
            )
        return self.started[-1]

    def scheduler(self, **environment):
        file = Path("scheduler.json")
        options = ("--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        process = self.start(
            "scheduler", *options, "--scheduler-file", file, log="s.log", **environment
        )
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        return process

    def worker(self, *more, **environment):
        log = Path(f"worker-{len(self.started)}.log")
        options = ("--no-nanny", "--no-dashboard", "--nthreads", "1", "--local-directory", ".")
        process = self.start("worker", self.address, *options, *more, log=log, **environment)
        wait_for(lambda: "Registered to" in log.read_text())
        return process

    def ingest(self, program=("-m", "fadebench"), wait_s=WAIT_S):
        arguments = ["ingest", "links.nc", "--rain", "rain.nc", "--out", "b.parquet", "--scheduler"]
        return subprocess.Popen(
            [sys.executable, *program, *arguments, self.address],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"DASK_FADEBENCH__WAIT": str(wait_s)},
        )


@pytest.fixture
def machines():
    started = Machines()
    yield started
    for process in started.started:
        process.kill()
        process.wait()


@pytest.fixture
def expected():
    return ingest_network(*network(4)[:2]).databank.to_frame()


def refusal(run):
    """The one line with which a run stopped."""
    _, error = run.communicate(timeout=120)
    assert run.returncode == 2, error
    assert "Traceback" not in error
    assert not Path("b.parquet").exists()
    return error.strip().splitlines()[-1]


def check_result(run, expected):
    _, error = run.communicate(timeout=120)
    assert run.returncode == 0, error
    pd.testing.assert_frame_equal(fadebench.load_databank("b.parquet").to_frame(), expected)
    return error


@pytest.mark.slow
def test_unfit_workers_are_named_and_a_fit_one_gives_the_local_result(machines, expected):
    machines.scheduler()
    assert re.search(f"{WAIT_S} s.*dask worker {machines.address}", refusal(machines.ingest()))

    waiting = machines.ingest(wait_s=100)  # This worker joins after the first check.
    wait_for(lambda: Path("s.log").read_text().count("Receive client connection") == 2)
    worker = machines.worker(LACKS="fadebench")
    assert re.search("worker.*fadebench.*pip install", refusal(waiting))
    worker.kill()

    other = shutil.copytree(Path(fadebench.__file__).parent, "other/fadebench")
    Path(other, "version.py").write_text('__version__ = "9.9"\n')
    for environment, facts in (
        ({"LACKS": "netCDF4"}, "netCDF4.*'campaign'"),
        ({"PYTHONPATH": str(Path("other").resolve())}, f"9\\.9 .*{fadebench.__version__}"),
    ):
        worker = machines.worker(**environment)
        assert re.search(facts, refusal(machines.ingest()))
        worker.kill()
        worker.wait()

    machines.worker()
    assert "Resumed" not in check_result(machines.ingest(), expected)


@pytest.mark.slow
def test_a_scheduler_without_fadebench_is_named(machines, expected):
    machines.scheduler(LACKS="fadebench")
    assert re.search(f"scheduler.*{machines.address}.*pip install", refusal(machines.ingest()))


@pytest.mark.skipif(os.name != "posix", reason="freezes a process")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGSTOP"])
@pytest.mark.slow
def test_a_scheduler_lost_midway_leaves_only_finished_chunks(
    machines, expected, ending, cli, monkeypatch
):
    Path("slow.py").write_text(SLOW_WORKER)
    scheduler = machines.scheduler()
    machines.worker("--preload", "slow.py")
    run = machines.ingest(("-c", INGEST))
    wait_for(lambda: Path("midway").exists() and list(Path().glob(".b.parquet.work/*/chunk-*")))
    scheduler.send_signal(getattr(signal, ending))
    assert re.search(f"scheduler.*{machines.address}.*`ingest`", refusal(run))  # How to resume.

    monkeypatch.setattr("fadebench.campaign.network.CHUNK_SAMPLES", 6000)
    resumed = cli("ingest links.nc --rain rain.nc --out b.parquet --format json").json["notices"]
    (note,) = (notice["text"] for notice in resumed if notice["code"] == "resumed")
    assert re.findall(r"\d+", note) == ["1", "4"]
    pd.testing.assert_frame_equal(fadebench.load_databank("b.parquet").to_frame(), expected)


def test_each_task_checks_its_own_worker():
    from fadebench.support.parallel import _attempt_if_fit, _code

    with pytest.raises(SetupError, match=f"{_code()}.*0123abcd"):
        _attempt_if_fit(int, Audience(), {}, fadebench.__version__, "0123abcd")
    for command_line, option in ((False, "scheduler="), (True, "--scheduler")):
        with pytest.raises(SetupError, match=f"gone.nc.*{option}"):
            _attempt_if_fit(
                int, Audience(command_line), {"gone.nc": 1}, fadebench.__version__, _code()
            )


@pytest.mark.parametrize("dies", [False, True])
@pytest.mark.slow
def test_a_helper_process_gives_the_same_databank_even_if_it_dies(monkeypatch, expected, dies):
    done_by_helper, real_start = [], LocalPool.start_helpers

    def start(self, module):
        real_start(self, module)
        (helper, *_), real_do = self._helpers, self._helpers[0].do
        monkeypatch.setattr(
            helper, "do", lambda task: done_by_helper.append(real_do(task)) or done_by_helper[-1]
        )
        if dies:
            helper._process.kill()

    monkeypatch.setattr("fadebench.support.parallel.cores", lambda: 2)
    monkeypatch.setattr("fadebench.campaign.pipeline._MANY_SAMPLES", 0)
    monkeypatch.setattr("fadebench.campaign.network.CHUNK_SAMPLES", 6000)
    monkeypatch.setattr(LocalPool, "start_helpers", start)
    found = fadebench.ingest("links.nc", rain="rain.nc").databank.to_frame()
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert bool(done_by_helper) != dies
