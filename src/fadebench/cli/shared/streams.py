"""Standard output and error when they stop taking text: a closed pipe, or a full disk."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from fadebench.support.errors import InputError

_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # Windows reports a closed pipe as the second.


class _Guarded:
    """A stream that notes its first failure, and drops whatever is written after it."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, work: Callable[[], object]) -> None:
        if self.failure is not None:
            return
        try:
            work()
        except OSError as error:
            self.failure = error
            # Python flushes once more as it exits, and would fail again on what is buffered.
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextmanager
def guarded() -> Iterator[None]:
    """Let a command run to its end, and keep its own status, when its reader has seen enough.

    So `fadebench check | head` still fails a failed gate, and passes a sound one. If the output
    is lost for any other reason, that is an error.
    """
    originals = sys.stdout, sys.stderr
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        out, err = (_Guarded(stream or nowhere) for stream in originals)
        sys.stdout, sys.stderr = out, err
        try:
            yield
        finally:
            out.flush()
            err.flush()
            sys.stdout, sys.stderr = originals
            if out.failure is not None and out.failure.errno not in _READER_LEFT:
                raise InputError(
                    f"The result could not be written to standard output: {out.failure.strerror}. "
                    "Free some space, or send it elsewhere."
                )
