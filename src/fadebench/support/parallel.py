"""Running tasks on this machine's cores, or on a Dask cluster.

Threads gain little on many short arrays, since only one at a time runs Python. The standard
library's processes would run the user's script again as they start, and loky's outlive a run that
is killed. This one ends as soon as its input closes.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from fadebench.support.cluster import Cluster, Task, attempt, connected
from fadebench.support.errors import import_extra


class Helper:
    """It starts at once, and imports `module` while the caller does other things."""

    def __init__(self, module: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # A task that fails there is done again here, and says why.
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def do(self, task: Callable[[], Any]) -> Any:
        """The task's result. Raises ChildProcessError if the helper has died, of it or before."""
        tasks, results = self._process.stdin, self._process.stdout
        assert tasks is not None
        assert results is not None
        try:
            pickle.dump(task, tasks)
            tasks.flush()
            return pickle.load(results)  # From our own child, and never from a file.
        except (OSError, EOFError, ValueError, pickle.PickleError) as error:
            raise ChildProcessError from error

    def close(self) -> None:
        """Stop it, whatever it is doing."""
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def _serve(module: str) -> None:
    # Results get a stream of their own, so that nothing a library prints can garble them.
    with os.fdopen(os.dup(1), "wb") as results:
        os.dup2(2, 1)
        import_module(module)
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            pickle.dump(pickle.load(sys.stdin.buffer)(), results)
            results.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])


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
