"""How work and results show themselves: progress bars, and results as text or in a notebook."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from html import escape
from operator import length_hint
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from fadebench.support import counts, notices
from fadebench.support.files import plain
from fadebench.version import __version__

if TYPE_CHECKING:  # The command line imports this file as it starts.
    import pandas as pd
    from rich.progress import Progress

T = TypeVar("T")
_wanted: ContextVar[bool] = ContextVar("progress_wanted", default=False)
_display: ContextVar["Progress | None"] = ContextVar("progress_display", default=None)


@contextmanager
def progress_shown(wanted: bool = True) -> Iterator[None]:
    """Let the work done in this block draw progress bars on standard error."""
    token = _wanted.set(wanted and sys.stderr.isatty())
    try:
        yield
    finally:
        _wanted.reset(token)


@contextmanager
def _bar(label: str, total: int | None) -> Iterator[Callable[[int], object]]:
    """A line of the display, which is opened if it is not open yet."""
    from rich.console import Console
    from rich.progress import Progress

    with ExitStack() as stack:
        display = _display.get()
        if display is None:
            display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            stack.enter_context(display)
            stack.callback(_display.set, None)
            _display.set(display)
        task = display.add_task(label, total=total)
        stack.callback(display.remove_task, task)
        yield partial(display.advance, task)


@contextmanager
def working(label: str) -> Iterator[None]:
    """A bar with no end, if one is wanted, so that the steps between counted ones show life too."""
    with _bar(label, None) if _wanted.get() else nullcontext():
        yield


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], object]]:
    """A function that advances a bar, if one is wanted. Nested work draws no second bar."""
    if not _wanted.get():
        yield lambda _: None
        return
    _wanted.set(False)
    try:
        with _bar(label, total) as advance:
            yield advance
    finally:
        _wanted.set(True)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, with a bar if one is wanted."""
    with progress_bar(label, total or length_hint(items) or None) as advance:
        for item in items:
            yield item
            advance(1)


_MOST_ROWS, _MOST_COLUMNS = 30, 24
Part: TypeAlias = "str | pd.DataFrame"


class Result:
    """A result's main parts, and then all that limits it. Its dataclass needs `repr=False`."""

    def _parts(self) -> list[Part]:
        """Sentences and tables, the answer first."""
        raise NotImplementedError

    def _remarks(self) -> list[str]:
        failures = getattr(self, "failures", {}).values()
        return [*(f"FAILED: {cause}" for cause in failures), *getattr(self, "flags", ())]

    def _as_json(self, *fields: str, **others: Any) -> dict[str, Any]:
        """Some of the result's fields, with what every result has: version, notices and counts."""
        own = {name: getattr(self, name) for name in (*fields, "flags", "notes")}
        coded = notices.to_records(own["flags"], own["notes"])
        rows = counts.to_records(getattr(self, "row_counts", ()))
        common = {"notices": coded, "row_counts": rows}
        return plain({"version": __version__} | own | common | others)

    def _filled(self) -> list[Part]:
        return [part for part in self._parts() if len(part)]

    def __repr__(self) -> str:
        parts = (
            part if isinstance(part, str) else part.to_string(**_layout(part))
            for part in self._filled()
        )
        return "\n".join([*parts, *self._remarks()])

    def _repr_html_(self) -> str:
        parts = [
            f"<p>{escape(part)}</p>"
            if isinstance(part, str)
            else part.to_html(border=0, escape=True, **_layout(part))
            for part in self._filled()
        ]
        remarks = "".join(f"<li>{escape(text)}</li>" for text in self._remarks())
        # Without these classes a notebook would take a name between dollar signs for a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}<ul>{remarks}</ul></div>'
        )


def _significant(value: float) -> str:
    """Four digits. Of an availability, it is those of the outage that matter."""
    if 99 < value < 100:
        return f"{100 - float(f'{100 - value:.3g}'):.12g}"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def _layout(table: "pd.DataFrame") -> dict[str, Any]:
    return {
        "index": table.index.name is not None,
        "max_rows": _MOST_ROWS,
        "max_cols": _MOST_COLUMNS,
        "float_format": _significant,
        "show_dimensions": "truncate",
    }
