"""Running tasks on Dask, and keeping their results so that an interrupted run resumes."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from fadebench.errors import InputError, import_extra
from fadebench.files import whole_file
from fadebench.version import __version__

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
            for future in distributed.wait(list(running), return_when="FIRST_COMPLETED").done:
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


@contextmanager
def work_folder(out: Path | None, inputs: Iterable[Path], settings: object) -> Iterator[Path]:
    """A folder for finished chunks, beside the output. An interruption leaves it for the next run.

    It is tied to the inputs' sizes and times and to the settings, so stale work is never used.
    """
    if out is None:
        with tempfile.TemporaryDirectory(prefix="fadebench-") as name:
            yield Path(name)
        return
    stats = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in inputs]
    root = out.with_name(f".{out.name}.work")
    folder = root / hashlib.sha256(repr((__version__, stats, settings)).encode()).hexdigest()[:16]
    try:
        if not folder.exists():
            shutil.rmtree(root, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: {error.strerror or error}. Check permissions and free "
            "space, then run the same command to resume."
        ) from None
    except InputError:
        if not any(folder.glob("chunk-*")):
            shutil.rmtree(root, ignore_errors=True)
        raise
    with suppress(OSError):
        shutil.rmtree(root)


def save_rows(path: Path, rows: list[dict[str, Any]]) -> None:
    """Keep a finished task's rows, whose values may be arrays."""
    names = dict.fromkeys(name for row in rows for name in row)
    table = pa.table({name: [row.get(name) for row in rows] for name in names})
    with whole_file(path) as scratch:
        pq.write_table(table, scratch, use_dictionary=False, write_statistics=False)
