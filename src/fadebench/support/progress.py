"""Progress bars for long work. They are drawn only inside `shown()`, on a terminal."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_wanted: ContextVar[bool] = ContextVar("progress_wanted", default=False)


@contextmanager
def shown(wanted: bool = True) -> Iterator[None]:
    """Let the work done in this block draw progress bars on standard error."""
    token = _wanted.set(wanted and sys.stderr.isatty())
    try:
        yield
    finally:
        _wanted.reset(token)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, with a bar if one is wanted. Nested work draws no second bar."""
    if not _wanted.get():
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    _wanted.set(False)
    try:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            yield from bar.track(items, total=total, description=label)
    finally:
        _wanted.set(True)
