"""Tasks on a Dask cluster: checking that its machines can do them, and noticing when it fails."""

import hashlib
import importlib.util
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from fadebench.support.errors import InputError, SetupError, import_extra
from fadebench.version import __version__

K = TypeVar("K")
Task = Callable[[], Any]
WAIT_S = 20  # For an answer, or for a worker. Dask's setting fadebench.wait changes it.
_EXTRA = ("netCDF4", "cf_units", "cf_xarray", "xarray")
_CHECKED_FILES = 20
_INSTALL = 'From the clone that runs here, run on it: pip install ".[campaign]"'
_RESUME = "Then run the same command again: `ingest` keeps the chunks that were finished."


class Machine(NamedTuple):
    """The fadebench on one machine, and what it lacks of the extra and of the input files."""

    version: str
    code: str
    missing_modules: list[str]
    missing_files: list[str]


@cache
def _code() -> str:
    """A fingerprint of the source, since clones at different commits share a version number."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda path: path.parts):
        if "bundled" not in path.relative_to(Path(__file__).parents[1]).parts:
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:8]


def describe_machine(files: dict[str, int]) -> tuple[Any, ...]:
    """Runs on each machine, given the size of each file that it must have.

    The answer is a plain tuple, which any other release can send too.
    """
    modules = [name for name in _EXTRA if not _can_import(name)]
    lacking = [
        n for n, size in files.items() if not Path(n).is_file() or Path(n).stat().st_size != size
    ]
    return __version__, _code(), modules, lacking


def _can_import(name: str) -> bool:
    try:
        return importlib.util.find_spec(name) is not None
    except (ImportError, ValueError):
        return False


def _require(who: str, answer: Any, version: str, code: str) -> None:
    """Raise unless a machine's answer, or the error in its place, shows that it is fit."""
    # By its words, since Dask does not always keep an error's type.
    if isinstance(answer, BaseException) and "No module named 'fadebench'" in str(answer):
        raise SetupError(f"{who} has no fadebench. {_INSTALL}")
    if isinstance(answer, BaseException):
        raise SetupError(
            f"{who} has another version of fadebench, or lacks what it needs ({answer}). {_INSTALL}"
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
    if machine.missing_files:
        raise SetupError(
            f"{who} does not have {machine.missing_files[0]} as it is here. Put the input files at "
            "the same paths on every worker, or leave out --scheduler."
        )


def attempt(task: Task) -> Any:
    """A task's result, or the error with which it refused its input."""
    try:
        return task()
    except SetupError:
        raise
    except InputError as error:
        return error


def _attempt_if_fit(task: Task, files: dict[str, int], version: str, code: str) -> Any:
    """A worker may join after the others were checked, so each task checks its own."""
    _require("A worker", describe_machine(files), version, code)
    try:
        return attempt(task)
    except SetupError as error:
        raise SetupError(f"A worker cannot do its task. {error}") from None


@dataclass(frozen=True)
class _RunWhenUnpacked:
    """A worker dies of a task that it cannot unpack, as for want of fadebench, and tells no one.

    Sent as plain bytes, with unpacking as the task itself, that is an ordinary error.
    """

    task: Task
    files: dict[str, int]

    def __reduce__(self) -> tuple[Any, ...]:
        return _attempt_if_fit, (self.task, self.files, __version__, _code())


class Cluster:
    """A connection to a scheduler, whose workers are to read some files."""

    def __init__(self, client: Any, address: str, files: Sequence[Path], wait_s: float) -> None:
        self._client, self._address, self._wait_s = client, address, wait_s
        self._distributed = import_extra("distributed", "campaign")
        checked = files[:: len(files) // _CHECKED_FILES + 1]
        self._files = {str(path.resolve()): path.stat().st_size for path in checked}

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
        return sum(self._ask(self._client.nthreads).values())

    def _refuse_if_closed(self) -> None:
        if self._client.status != "running" or self._client.scheduler is None:
            raise self._lost()

    def _lost(self) -> SetupError:
        return SetupError(
            f"The scheduler at {self._address} was lost, or has not answered for {self._wait_s:g} "
            f"s. Start it again. {_RESUME}"
        )

    def _ask(self, call: Any, *arguments: Any, **options: Any) -> Any:
        """Without a time limit, Dask would wait for ever on a scheduler that has frozen."""
        self._refuse_if_closed()
        try:
            return call(*arguments, callback_timeout=self._wait_s, **options)
        except (OSError, CancelledError):
            raise self._lost() from None

    def _submit(self, task: Task) -> Any:
        self._refuse_if_closed()
        packed = pickle.dumps(_RunWhenUnpacked(task, self._files))
        return self._client.submit(pickle.loads, packed, pure=False)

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
                f"{error}). Check the workers' logs, or leave out --scheduler."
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
