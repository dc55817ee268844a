"""Running tasks on Dask, on this machine's cores or on a cluster."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from fadebench.cluster import Cluster, Task, attempt, connected
from fadebench.errors import import_extra
from fadebench.helper_process import Helper

K = TypeVar("K")
_MAX_THREADS = 8
_MAX_HELPERS = 2  # Each takes about 0.25 GB.


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1


class Runner:
    """Runs tasks in threads on this machine, or on a `cluster`."""

    def __init__(self, cluster: Cluster | None = None) -> None:
        self._cluster = cluster
        self._helpers: list[Helper] = []
        self._idle: SimpleQueue[Helper] = SimpleQueue()

    def located(self, path: Path) -> Path:
        """A path as a task must be given it. A worker may run in another folder."""
        return path if self._cluster is None else path.resolve()

    def start_helpers(self, module: str) -> None:
        """Add processes for threads to hand their tasks to. The tasks come from `module`."""
        for _ in range(min(_cores() - 1, _MAX_HELPERS) if self._cluster is None else 0):
            with suppress(OSError):  # Where no process can start, the threads do all the work.
                self._helpers.append(Helper(module))
                self._idle.put(self._helpers[-1])

    def close(self) -> None:
        """Stop any helpers."""
        for helper in self._helpers:
            helper.close()

    def run(self, tasks: Iterable[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        """Each task's key and result, as they finish. Few are held at once.

        A task that refuses its input, or kills every worker it meets, gives an InputError. A fault
        of a machine or of the cluster raises SetupError, and so is never taken for a result.
        """
        yield from self.run_here(tasks) if self._cluster is None else self._cluster.run(iter(tasks))

    def run_here(self, tasks: Iterable[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        """The same on this machine, in the order of the tasks."""
        pending, threads = iter(tasks), min(_cores(), _MAX_THREADS)
        # In waves, because each task holds its data from the moment that it is made.
        while wave := dict(islice(pending, 2 * threads)):
            threaded = import_extra("dask.threaded", "campaign")
            graph = {f"task-{i}": (partial(self._do, t),) for i, t in enumerate(wave.values())}
            yield from zip(wave, threaded.get(graph, list(graph), num_workers=threads), strict=True)

    def _do(self, task: Task) -> Any:
        """In a helper if one is idle, and else in this thread."""
        with suppress(Empty, ChildProcessError):  # A helper that has died is not used again.
            helper = self._idle.get_nowait()
            result = helper.do(partial(attempt, task))
            self._idle.put(helper)
            return result
        return attempt(task)


@contextmanager
def runner_for(scheduler: str | None, files: Sequence[Path]) -> Iterator[Runner]:
    """A runner on local cores, or on the Dask scheduler at an address. Tasks will read `files`."""
    if scheduler is None:
        with closing(Runner()) as runner:
            yield runner
        return
    with connected(scheduler, files) as cluster:
        yield Runner(cluster)
