"""Running tasks on this machine's cores, or on a Dask cluster."""

import hashlib
import importlib.util
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

from fadebench.support.advice import Audience, addressed_to, advice, current_audience
from fadebench.support.errors import InputError, SetupError, import_extra
from fadebench.support.files import PathLike
from fadebench.support.unpacked_path import UnpackedPath
from fadebench.version import __version__

K = TypeVar("K")
Task = Callable[[], Any]
WAIT_S = 20  # For an answer, or for a worker. Dask's setting fadebench.wait changes it.
_EXTRA = ("netCDF4", "pint", "cftime", "cf_xarray", "xarray")
_CHECKED_FILES = 20
_INSTALL = 'From the clone that runs here, run on it: pip install ".[campaign]"'
_RESUME = "Then run the same command again: `ingest` keeps the chunks that were finished."


class Machine(NamedTuple):
    """The fadebench on one machine, and what it lacks of the extra and of the input files."""

    version: str
    code: str
    missing_modules: list[str]
    missing_files: list[PathLike]


@cache
def _code() -> str:
    """A fingerprint of the source, since clones at different commits share a version number."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda path: path.parts):
        if "bundled" not in path.relative_to(Path(__file__).parents[1]).parts:
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:8]


def describe_machine(files: dict[PathLike, int]) -> tuple[Any, ...]:
    """Runs on each machine, given the size of each file that it must have.

    The answer is a plain tuple, which any other release can send too.
    """
    modules = [name for name in _EXTRA if not _can_import(name)]
    lacking = [name for name, size in files.items() if _size_of(name) != size]
    return __version__, _code(), modules, lacking


def _size_of(file: PathLike) -> int | None:
    try:
        return os.stat(file).st_size  # noqa: PTH116  (Path() would forget an unpacked copy.)
    except OSError:
        return None


def _as_sent(path: Path) -> PathLike:
    """A file's name for a worker, which may run in another folder."""
    return path if isinstance(path, UnpackedPath) else str(path.resolve())


def _can_import(name: str) -> bool:
    try:
        return importlib.util.find_spec(name) is not None
    except (ImportError, ValueError):
        return False


def _require(who: str, answer: Any, version: str, code: str) -> None:
    """Raise unless a machine's answer, or the error in its place, shows that it is fit."""
    if isinstance(answer, BaseException):
        raise SetupError(
            f"{who} has no fadebench, has another version of it, or lacks what it needs "
            f"({answer}). {_INSTALL}"
        )
    machine = Machine(*answer)
    if (machine.version, machine.code) != (version, code):
        raise SetupError(
            f"{who} has another version of fadebench: {machine.version} ({machine.code}), against "
            f"{version} ({code}) here. {_INSTALL}"
        )
    if machine.missing_modules:
        lacking = machine.missing_modules[0]
        raise SetupError(f"{who} lacks {lacking}, from the 'campaign' extra. {_INSTALL}")
    if machine.missing_files and isinstance(machine.missing_files[0], UnpackedPath):
        raise SetupError(
            f"{who} cannot see the copy of {machine.missing_files[0]} that was unpacked here. "
            f"Copies lie beside {advice('--out')}, so put that in a folder which every worker has "
            f"at the same path, or leave out {advice('--scheduler')}."
        )
    if machine.missing_files:
        raise SetupError(
            f"{who} does not have {machine.missing_files[0]} as it is here. Put the input files at "
            f"the same paths on every worker, or leave out {advice('--scheduler')}."
        )


def attempt(task: Task, audience: Audience) -> Any:
    """A task's result, or the error with which it refused its input."""
    try:
        with addressed_to(audience):
            return task()
    except SetupError:
        raise
    except InputError as error:
        return error


def _attempted(task: Task) -> Task:
    """Wherever the task runs, its errors and notices must advise the caller who made it."""
    return partial(attempt, task, current_audience())


def _attempt_if_fit(
    task: Task, audience: Audience, files: dict[PathLike, int], version: str, code: str
) -> Any:
    """A worker may join after the others were checked, so each task checks its own."""
    with addressed_to(audience):
        _require("A worker", describe_machine(files), version, code)
    try:
        return attempt(task, audience)
    except SetupError as error:
        raise SetupError(f"A worker cannot do its task. {error}") from None


@dataclass(frozen=True)
class _RunWhenUnpacked:
    """A worker dies of a task that it cannot unpack, as for want of fadebench, and tells no one.

    Sent as plain bytes, with unpacking as the task itself, that is an ordinary error.
    """

    task: Task
    audience: Audience
    files: dict[PathLike, int]

    def __reduce__(self) -> tuple[Any, ...]:
        return _attempt_if_fit, (self.task, self.audience, self.files, __version__, _code())


class Cluster:
    """A connection to a scheduler, whose workers are to read some files."""

    def __init__(self, client: Any, address: str, files: Sequence[Path], wait_s: float) -> None:
        self._client, self._address, self._wait_s = client, address, wait_s
        self._distributed = import_extra("distributed", "campaign")
        checked = files[:: len(files) // _CHECKED_FILES + 1]
        self._files = {_as_sent(path): path.stat().st_size for path in checked}

    def check(self) -> None:
        """Stop unless the scheduler and every worker run this very fadebench."""
        client = self._client
        try:
            answer = self._ask(client.run_on_scheduler, describe_machine, {})
        except SetupError:
            raise
        except Exception as error:  # Whatever importing fadebench raised there.
            answer = error
        _require(f"The scheduler at {self._address}", answer, __version__, _code())
        answers = self._ask(client.run, describe_machine, self._files, on_error="return")
        for address, answer in answers.items():
            if not isinstance(answer, OSError):  # A worker that has just left is no fault.
                _require(f"The worker at {address}", answer, __version__, _code())

    def run(self, pending: Iterator[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        """Each task's key and result, with about two tasks under way for each thread."""
        running: dict[Any, K] = {}
        last_worker_seen = time.monotonic()
        while True:
            threads = self._threads()
            for key, task in islice(pending, max(2 * max(threads, 1) - len(running), 0)):
                running[self._submit(task)] = key
            if not running:
                return
            if threads:
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > self._wait_s:
                raise SetupError(
                    f"The scheduler at {self._address} has had no workers for {self._wait_s:g} s. "
                    f"Start some with `dask worker {self._address}`. {_RESUME}"
                )
            for future in self._finished(list(running)):
                yield running.pop(future), self._result(future)

    def _threads(self) -> int:
        """How many the workers have. Asking also shows that the scheduler is still there."""
        try:
            return sum(self._ask(self._client.nthreads).values())
        except Exception:  # A client that has given up raises errors of several types.
            raise self._lost() from None

    def _lost(self) -> SetupError:
        return SetupError(
            f"The scheduler at {self._address} was lost, or has not answered for {self._wait_s:g} "
            f"s. Start it again. {_RESUME}"
        )

    def _ask(self, call: Any, *arguments: Any, **options: Any) -> Any:
        """Dask would wait for ever on a scheduler that has frozen, so ask from another thread."""
        answer: Future[Any] = Future()

        def ask() -> None:
            try:
                answer.set_result(call(*arguments, **options))
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=ask, daemon=True).start()  # A daemon cannot hold up the exit.
        try:
            return answer.result(timeout=self._wait_s)
        except (OSError, CancelledError):  # A timeout is one of these.
            raise self._lost() from None

    def _submit(self, task: Task) -> Any:
        packed = pickle.dumps(_RunWhenUnpacked(task, current_audience(), self._files))
        try:
            return self._client.submit(pickle.loads, packed, pure=False)
        except Exception:  # Plain bytes can fail only for want of a scheduler.
            raise self._lost() from None

    def _finished(self, futures: list[Any]) -> list[Any]:
        """Those that are done within a second."""
        deadline = time.monotonic() + 1
        while (
            not (done := [each for each in futures if each.done()]) and time.monotonic() < deadline
        ):
            time.sleep(0.02)
        return done

    def _result(self, future: Any) -> Any:
        try:
            with suppress(TimeoutError):
                return future.result(timeout=self._wait_s / 4)
            self._threads()  # It still answers, so the result is merely large.
            return future.result(timeout=30 * self._wait_s)
        except SetupError:
            raise
        except self._distributed.KilledWorker:
            return InputError("it killed every worker that tried it; are they out of memory?")
        except (OSError, CancelledError):
            raise self._lost() from None
        except Exception as error:
            self.check()  # It names a worker that joined late without fadebench.
            raise SetupError(
                f"A task failed on the cluster at {self._address} ({type(error).__name__}: "
                f"{error}). Check the workers' logs, or leave out {advice('--scheduler')}."
            ) from None


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs a traceback for each failure that we go on to explain."""
    logger = logging.getLogger("distributed")
    loggers = [logger, *(logger.getChild(name) for name in ("client", "core", "batched", "comm"))]
    levels = [each.level for each in loggers]
    try:
        for each in loggers:
            each.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)


@contextmanager
def connected(address: str, files: Sequence[Path]) -> Iterator[Cluster]:
    """A checked cluster."""
    distributed = import_extra("distributed", "campaign")
    wait_s = float(import_extra("dask", "campaign").config.get("fadebench.wait", WAIT_S))
    with _quietly():
        try:
            client = distributed.Client(address, timeout=wait_s, set_as_default=False)
        except (OSError, ValueError, CancelledError) as error:
            raise SetupError(
                f"No Dask scheduler answers at {address} within {wait_s:g} s ({error}). Check the "
                "address."
            ) from None
        try:
            cluster = Cluster(client, address, files, wait_s)
            cluster.check()
            yield cluster
        finally:
            with suppress(OSError, CancelledError):  # There may be nothing left to take leave of.
                client.close(timeout=2)


class Helper:
    """A process that starts at once, and imports `module` while the caller does other things.

    The standard library's processes would run the user's script again as they start, and loky's
    outlive a run that is killed. This one ends as soon as its input closes.
    """

    def __init__(self, module: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as m; m._serve({module!r})"],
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


_MAX_THREADS = 8
_MAX_HELPERS = 2  # Each takes about 0.25 GB.


def cores() -> int:
    """How many this process may use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1


class LocalPool:
    """Runs tasks on this machine, with a thread for each core.

    Only one thread at a time runs Python, so threads gain little on many short arrays. For such
    work the pool takes on helpers, and a thread hands its task to one that is idle.
    """

    def __init__(self) -> None:
        self._helpers: list[Helper] = []
        self._idle: SimpleQueue[Helper] = SimpleQueue()

    def start_helpers(self, module: str) -> None:
        """Add processes for the tasks that come from `module`."""
        for _ in range(min(cores() - 1, _MAX_HELPERS)):
            with suppress(OSError):  # Where no process can start, the threads do all the work.
                self._helpers.append(Helper(module))
                self._idle.put(self._helpers[-1])

    def close(self) -> None:
        """Stop any helpers."""
        for helper in self._helpers:
            helper.close()

    def run(self, pending: Iterator[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        """Each task's key and result, in the order of the tasks."""
        threads = min(cores(), _MAX_THREADS)
        executor, under_way = ThreadPoolExecutor(threads), deque[tuple[K, Future[Any]]]()
        try:
            while True:
                # Only a few, because each task holds its data from the moment that it is made.
                for key, task in islice(pending, threads + 1 - len(under_way)):
                    under_way.append((key, executor.submit(self._do, _attempted(task))))
                if not under_way:
                    return
                yield under_way[0][0], under_way.popleft()[1].result()
        finally:
            executor.shutdown(wait=False, cancel_futures=True)

    def _do(self, task: Task) -> Any:
        with suppress(Empty, ChildProcessError):  # A helper that has died is not used again.
            helper = self._idle.get_nowait()
            result = helper.do(task)
            self._idle.put(helper)
            return result
        return task()


@dataclass(frozen=True)
class Runner:
    """Runs tasks on a `cluster` if there is one, and else on this machine."""

    local: LocalPool
    cluster: Cluster | None = None

    def located(self, path: Path) -> Path:
        """A path as a task must be given it. A worker may run in another folder."""
        return path if self.cluster is None else path.resolve()

    def run(self, tasks: Iterable[tuple[K, Task]]) -> Iterator[tuple[K, Any]]:
        """Each task's key and result, as they finish. Few are held at once.

        A task that refuses its input, or kills every worker it meets, gives an InputError. A fault
        of a machine or of the cluster raises SetupError, and so is never taken for a result.
        """
        return (self.cluster or self.local).run(iter(tasks))


@contextmanager
def runner_for(scheduler: str | None, files: Sequence[Path]) -> Iterator[Runner]:
    """A runner on local cores, or on the Dask scheduler at an address. Tasks will read `files`."""
    with closing(LocalPool()) as local:
        if scheduler is None:
            yield Runner(local)
        else:
            with connected(scheduler, files) as cluster:
                yield Runner(local, cluster)
