"""Sharing a list of independent jobs, such as the fits of folds, with this machine's other cores.

Small fits run mostly in Python, where threads gain nothing. So the other cores get processes, the
helpers of `parallel.py`, which need neither `fork` nor a guard in the user's script.

1. This process starts on the list at once, and times itself. A helper takes about a second to
   import the libraries, so none is started unless the work promises to last longer.
2. The function goes to each helper by cloudpickle, which can send lambdas and a notebook's code.
3. A helper first repeats the first job. It gets more only if its result is the same to the last
   bit. It may not be where a plugin keeps a state, or a module was edited after it was imported.
4. Whatever a helper cannot do, for any reason, is done here. So errors are raised here too.

The results are therefore those of a plain loop, on any number of cores.
"""

import pickle
import statistics
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from fadebench.support.display import progress_bar
from fadebench.support.garbage import collect_seldom
from fadebench.support.parallel import Helper, cores

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

# Modules whose names start so were loaded from a user's file, and no other process can import them.
PLUGIN_MODULE_PREFIX = "fadebench_plugin_"
_SECONDS_PER_HELPER = 1.0  # The work that repays the start of one more.
_MAX_HELPERS = 15  # Each takes about 0.2 GB.
_MAX_BYTES_SENT = 300_000_000  # To all helpers together, since each needs its own copy of the data.
# Jobs that use this much processor time per second, as some estimators do, have threads of their
# own. Helpers would only compete with those.
_THREADED = 1.3


class _SharedList(Generic[Job, Outcome]):
    """One call's jobs. This process takes them from the front, and helpers from the back."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = jobs
        self.outcomes: dict[int, Outcome] = {}
        self.waiting = deque(range(len(jobs)))
        self._n_lent = 0
        self._change = threading.Condition()

    def next_here(self) -> int | None:
        """The position of a job for this process; None once all are done."""
        with self._change:
            # A helper that fails gives its jobs back.
            while self._n_lent and not self.waiting:
                self._change.wait(0.1)  # On Windows, Ctrl-C cannot end a wait without a limit.
            return self.waiting.popleft() if self.waiting else None

    @contextmanager
    def lent(self, n_processes: int) -> Iterator[list[int]]:
        """Some positions for a helper. The portions shrink, so that all processes end together."""
        with self._change:
            size = -(-len(self.waiting) // (2 * n_processes))
            positions = [self.waiting.pop() for _ in range(size)]
            self._n_lent += 1
        try:
            yield positions
        finally:
            with self._change:
                undone = [position for position in positions if position not in self.outcomes]
                self.waiting = deque(sorted([*self.waiting, *undone]))
                self._n_lent -= 1
                self._change.notify()


class Team:
    """The helpers of a block of work, each with a thread that hands it jobs."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._members: list[tuple[Helper, ThreadPoolExecutor]] = []
        self._seconds_worked = 0.0

    def run(
        self, function: Callable[[Job], Outcome], jobs: Sequence[Job], advance: Callable[[int], Any]
    ) -> list[Outcome]:
        """Work through the jobs, and call in as many helpers as they repay."""
        shared = _SharedList[Job, Outcome](jobs)
        job_seconds = []
        n_invited = n_shown = 0
        start = time.perf_counter()
        try:
            while (position := shared.next_here()) is not None:
                before = time.process_time()
                shared.outcomes[position] = function(jobs[position])
                job_seconds.append(time.process_time() - before)

                n_done = len(shared.outcomes)
                advance(n_done - n_shown)
                n_shown = n_done
                if sum(job_seconds) > _THREADED * (time.perf_counter() - start):
                    continue
                # The first job may have imported a library, and so tells nothing of the others.
                if len(job_seconds) > 1:
                    self._seconds_worked += job_seconds[-1]
                    self.expect(statistics.median(job_seconds[1:]) * len(shared.waiting))
                if shared.waiting and n_invited < len(self._members):
                    self._invite(n_invited, function, shared)
                    n_invited = len(self._members)
        finally:
            shared.waiting.clear()
        return [shared.outcomes[position] for position in range(len(jobs))]

    def expect(self, seconds_ahead: float) -> None:
        """Start the helpers that so much work repays.

        A block that has lasted longer than that already is taken to last as long again.
        """
        n_repaid = int(max(seconds_ahead, self._seconds_worked) / _SECONDS_PER_HELPER)
        for _ in range(len(self._members), min(n_repaid, cores() - 1, _MAX_HELPERS)):
            with suppress(OSError):  # Where no process can start, this one does all the work.
                thread = self._stack.enter_context(ThreadPoolExecutor(1))
                helper = self._stack.enter_context(closing(Helper(collect_seldom.__module__)))
                thread.submit(helper.do, collect_seldom)
                self._members.append((helper, thread))

    def _invite(
        self,
        n_invited: int,
        function: Callable[[Job], Outcome],
        shared: _SharedList[Job, Outcome],
    ) -> None:
        """Send the function to the helpers after the first `n_invited`."""
        try:
            pickled = _pickled(function)
        except Exception:  # It may hold anything of a user's, such as a lock or an open file.
            return
        for helper, thread in self._members[n_invited : _MAX_BYTES_SENT // len(pickled)]:
            thread.submit(self._keep_busy, helper, pickled, shared)

    def _keep_busy(self, helper: Helper, pickled: bytes, shared: _SharedList[Job, Outcome]) -> None:
        """Runs in the helper's thread. It just ends if the helper fails, or has died."""
        if not shared.waiting or not helper.do(partial(_receive, pickled)):
            return
        repeated = helper.do(partial(_work_on, [shared.jobs[0]]))
        if not _are_identical(repeated, [shared.outcomes[0]]):
            return
        while shared.waiting:
            with shared.lent(len(self._members) + 1) as positions:
                jobs = [shared.jobs[position] for position in positions]
                outcomes = helper.do(partial(_work_on, jobs))
                if outcomes is None:
                    return
                shared.outcomes.update(zip(positions, outcomes, strict=True))


def _pickled(function: Callable[..., Any]) -> bytes:
    """With the code of any plugin in it, and not just its name."""
    import cloudpickle

    for name, module in list(sys.modules.items()):
        if name.startswith(PLUGIN_MODULE_PREFIX):
            cloudpickle.register_pickle_by_value(module)
    return bytes(cloudpickle.dumps(function))


def _are_identical(first: Any, second: Any) -> bool:
    """Of numbers, texts and arrays, and of containers of those."""
    if isinstance(first, dict) and isinstance(second, dict):
        return _are_identical(list(first.items()), list(second.items()))
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_are_identical, first, second))
    if isinstance(first, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=True)
    return bool(first == second)


# These run in a helper. A failure is reported and not raised, so that it can still serve others.

_received: dict[str, Callable[[Any], Any]] = {}


def _receive(pickled: bytes) -> bool:
    try:
        _received["function"] = pickle.loads(pickled)  # From our own parent, and never from a file.
    except Exception:
        return False
    return True


def _work_on(jobs: list[Any]) -> list[Any] | None:
    try:
        return [_received["function"](job) for job in jobs]
    except Exception:
        return None


_team: ContextVar[Team | None] = ContextVar("team_of_helpers", default=None)


@contextmanager
def keeping_helpers() -> Iterator[Team]:
    """Let all the lists of a block share their helpers, which are stopped at its end."""
    team = _team.get()
    if team is not None:
        yield team
        return
    with ExitStack() as stack:
        team = Team(stack)
        stack.callback(_team.reset, _team.set(team))
        yield team


def map_on_cores(
    function: Callable[[Job], Outcome], jobs: Sequence[Job], label: str
) -> list[Outcome]:
    """The function's outcome for each job, under a progress bar with this label.

    Jobs and outcomes must be plain data. Whatever else the function does may be lost.
    """
    with keeping_helpers() as team, progress_bar(label, len(jobs)) as advance:
        return team.run(function, jobs, advance)
