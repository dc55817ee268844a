"""Sharing jobs with other processes gives what a plain loop gives, whatever the helpers do."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import fadebench
from fadebench.support import spare_cores
from fadebench.support.spare_cores import keeping_helpers, map_on_cores
from support import links

SQUARES = [number**2 for number in range(20)]
PLUGIN = """
import fadebench

EXPONENT = 0.8

@fadebench.model("mine", reference="Made up for this test")
def mine(points, *, scale=1.0, power=1.0):
    return scale * points.k * points.rain_rate_mm_h**power * points.length_km**EXPONENT
"""


@pytest.fixture
def three_cores(monkeypatch):
    """Helpers start for the least work."""
    monkeypatch.setattr(spare_cores, "cores", lambda: 3)
    monkeypatch.setattr(spare_cores, "_SECONDS_PER_HELPER", 1e-12)
    monkeypatch.setattr(spare_cores, "_THREADED", np.inf)


@pytest.fixture
def helped(three_cores, monkeypatch):
    """This process stands aside once helpers are invited. The list gets the jobs that they did."""
    n_done_by_helpers = []
    invite = spare_cores.Team._invite

    def invite_and_wait(team, n_invited, function, shared):
        n_before = len(shared.outcomes)
        invite(team, n_invited, function, shared)
        for _, thread in team._members:
            thread.submit(int).result()
        n_done_by_helpers.append(len(shared.outcomes) - n_before)

    monkeypatch.setattr(spare_cores.Team, "_invite", invite_and_wait)
    return n_done_by_helpers


def squares(in_helper=lambda number: None):
    """The squares, by a closure that calls `in_helper` first wherever it is not run here."""
    parent = os.getpid()

    def square(number):
        started = time.process_time()
        while time.process_time() == started:  # Some systems count it in coarse steps.
            pass
        return (os.getpid() != parent and in_helper(number)) or number**2

    return map_on_cores(square, range(20), "Squaring")


def test_helpers_do_the_jobs_of_a_closure_and_the_order_is_kept(helped):
    assert squares() == SQUARES
    assert helped == [18]


def test_a_helper_with_another_answer_to_the_first_job_gets_no_more(helped):
    assert squares(lambda number: -1) == SQUARES
    assert helped == [0]


@pytest.mark.parametrize("fail", [lambda: 1 / 0, lambda: os._exit(1)], ids=["raises", "dies"])
def test_what_a_helper_fails_at_is_done_here(helped, fail):
    assert squares(lambda number: number == 10 and fail()) == SQUARES
    assert 0 < helped[0] < 18


def test_a_function_that_cannot_be_sent_runs_here(helped):
    lock = threading.Lock()
    assert squares(lambda number: lock.locked()) == SQUARES
    assert helped == [0]


def test_the_first_error_in_the_list_is_raised_here(helped):
    table = dict.fromkeys(range(12), 0)
    with pytest.raises(KeyError, match="12"):
        map_on_cores(lambda number: table[number], range(20), "Looking up")


def test_where_no_process_can_start_all_is_done_here(three_cores, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(Path(sys.executable, "nothing")))
    assert squares() == SQUARES


@pytest.mark.parametrize(("cores", "seconds_per_helper"), [(8, 1e6), (1, 1e-12)])
def test_no_helper_starts_for_little_work_or_on_one_core(cores, seconds_per_helper, monkeypatch):
    monkeypatch.setattr(spare_cores, "cores", lambda: cores)
    monkeypatch.setattr(spare_cores, "_SECONDS_PER_HELPER", seconds_per_helper)
    monkeypatch.setattr(spare_cores, "Helper", None)
    assert squares() == SQUARES


def test_a_block_shares_its_helpers_and_stops_them(helped):
    with keeping_helpers() as team:
        assert squares() == squares() == SQUARES
    assert helped == [18, 19]
    assert [helper._process.poll() is not None for helper, _ in team._members] == [True, True]


def test_a_plugins_refit_is_the_same_on_one_core_and_on_two(helped, monkeypatch, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)

    def refit(cores):
        monkeypatch.setattr(spare_cores, "cores", lambda: cores)
        fit = fadebench.refit(links(12), model="mine", plugins=tmp_path / "mine.py", repeats=3)
        return fit.to_dict(), fit.model.training.fold_fits

    assert refit(1) == refit(2)
    assert sum(helped) > 0


@pytest.mark.slow
def test_a_refitted_ranking_is_the_same_on_one_core_and_on_three(helped, monkeypatch):
    from sklearn.ensemble import RandomForestRegressor

    formula = fadebench.model("lambda")(lambda points, *, scale=1.0: scale * points.rain_rate_mm_h)
    forest = fadebench.learned("forest", RandomForestRegressor(5))
    models = ["excell", "itu-p530-17", "livieratos", "lin", formula, forest]

    def ranking(cores):
        monkeypatch.setattr(spare_cores, "cores", lambda: cores)
        return fadebench.rank_refitted(models=models, repeats=2).to_dict()

    assert ranking(1) == ranking(3)
    assert len(helped) >= 5
    assert all(helped)


@pytest.mark.slow
def test_a_script_without_a_guard_is_run_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from fadebench.support import spare_cores\n"
        "spare_cores.cores = lambda: 2\n"
        "spare_cores._SECONDS_PER_HELPER = 1e-9\n"
        "open('runs', 'a').write('x')\n"
        f"{PLUGIN}\n"
        "fadebench.refit(model=mine)\n"
    )
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True)
    assert (tmp_path / "runs").read_text() == "x"
