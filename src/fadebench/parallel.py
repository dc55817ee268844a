"""Running tasks on Dask, in threads on this machine or on a cluster."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from fadebench.cluster import Cluster, Task, attempt, connected
from fadebench.errors import import_extra

K = TypeVar("K")
_MAX_THREADS = 8


class Runner:
    """Runs tasks on this machine's cores, or on a `cluster`."""

    def __init__(self, cluster: Cluster | None = None) -> None:
        self._cluster = cluster

    def located(self, path: Path) -> Path:
        """A path as a task must be given it. A worker may run in another folder."""
        return path if self._cluster is None else path.resolve()

    def run(self, tasks: Iterable[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        """Each task's key and result, as they finish. Few are held at once.

        A task that refuses its input, or kills every worker it meets, gives an InputError.
        A fault of a machine or of the cluster raises SetupError, and so is never taken for a
        result.
        """
        pending = iter(tasks)
        yield from _locally(pending) if self._cluster is None else self._cluster.run(pending)


def _locally(pending: Iterator[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
    threaded = import_extra("dask.threaded", "campaign")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = min(cores or 1, _MAX_THREADS)
    # In waves, because each task holds its data from the moment that it is made.
    while wave := dict(islice(pending, 2 * threads)):
        graph = {f"task-{i}": (partial(attempt, task),) for i, task in enumerate(wave.values())}
        yield from zip(wave, threaded.get(graph, list(graph), num_workers=threads), strict=True)


@contextmanager
def runner_for(scheduler: str | None, files: Sequence[Path]) -> Iterator[Runner]:
    """A runner on local cores, or on the Dask scheduler at an address. Tasks will read `files`."""
    if scheduler is None:
        yield Runner()
        return
    with connected(scheduler, files) as cluster:
        yield Runner(cluster)
