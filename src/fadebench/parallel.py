"""Running tasks on Dask, in threads on this machine or on a cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from fadebench.errors import InputError, import_extra

K = TypeVar("K")
Task = Callable[[], Any]
_MAX_THREADS = 8


def _attempt(task: Task) -> Any:
    try:
        return task()
    except InputError as error:
        return error


class Runner:
    """Runs tasks on this machine's cores, or on the cluster behind `client`."""

    def __init__(self, client: Any = None) -> None:
        self._client = client

    def run(self, tasks: Iterable[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        """Each task's key and result, as they finish. Few are held at once.

        A task that refuses its input, or kills every worker it meets, gives an InputError.
        """
        pending = iter(tasks)
        yield from self._locally(pending) if self._client is None else self._on_cluster(pending)

    def _locally(self, pending: Iterator[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        threaded = import_extra("dask.threaded", "campaign")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        threads = min(cores or 1, _MAX_THREADS)
        # In waves, because each task holds its data from the moment that it is made.
        while wave := dict(islice(pending, 2 * threads)):
            graph = {
                f"task-{i}": (partial(_attempt, task),) for i, task in enumerate(wave.values())
            }
            yield from zip(wave, threaded.get(graph, list(graph), num_workers=threads), strict=True)

    def _on_cluster(self, pending: Iterator[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        distributed = import_extra("distributed", "campaign")
        running: dict[Any, K] = {}
        while True:
            room = 2 * max(sum(self._client.nthreads().values()), 1) - len(running)
            for key, task in islice(pending, max(room, 0)):
                running[self._client.submit(_attempt, task, pure=False)] = key
            if not running:
                return
            with (
                self._client.as_current()
            ):  # `wait` looks for a client, and ours is not the default.
                finished = distributed.wait(list(running), return_when="FIRST_COMPLETED").done
            for future in finished:
                try:
                    result = future.result()
                except distributed.KilledWorker:
                    result = InputError(
                        "it killed every worker that tried it; are they out of memory?"
                    )
                except ImportError as error:
                    raise InputError(
                        f"A worker failed: {error}. Install fadebench on it."
                    ) from None
                yield running.pop(future), result


@contextmanager
def runner_for(scheduler: str | None) -> Iterator[Runner]:
    """A runner on local cores, or on the Dask scheduler at an address."""
    if scheduler is None:
        yield Runner()
        return
    distributed = import_extra("distributed", "campaign")
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}: {error}. Check the address."
        ) from None
    with client:
        yield Runner(client)
