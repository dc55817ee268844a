"""Faults in the rows of a user's tables, gathered so that all are reported at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fadebench.arrays import Ints
from fadebench.errors import InputError
from fadebench.phrases import count, some


@dataclass(frozen=True, eq=False)
class Problem:
    """One kind of fault in one column. `rows` are numbered as in the user's file."""

    origin: str
    rows: Ints
    column: str
    cause: str
    mend: str
    examples: Sequence[object] = ()

    def __str__(self) -> str:
        rows = np.unique(self.rows)
        place = f"{self.origin}, {'rows' if rows.size > 1 else 'row'} {some(_spans(rows), 500)}"
        if self.column:
            place += f", column {self.column!r}"
        shown = dict.fromkeys(
            f"{v:.10g}" if isinstance(v, float) else repr(str(v)[:40]) for v in self.examples
        )
        found = f" (found {some(shown, most=4)})" if shown else ""
        return f"{place}: {self.cause}{found}. {self.mend}"


def _spans(rows: Ints) -> list[str]:
    """Sorted row numbers as '3', '5, 6' and '8-12'."""
    spans = []
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        spans.append(f"{run[0]}-{run[-1]}" if run.size > 2 else ", ".join(map(str, run)))
    return spans


def bad_row_count(problems: Sequence[Problem]) -> int:
    """How many rows of the user's files have at least one fault."""
    origins = {problem.origin for problem in problems}
    return sum(
        np.unique(np.concatenate([p.rows for p in problems if p.origin == origin])).size
        for origin in origins
    )


class BadRowsError(InputError):
    """Rows that cannot be read. `problems` lists every one."""

    def __init__(self, problems: Sequence[Problem], *, can_skip: bool = True) -> None:
        self.problems = list(problems)
        lines = [
            f"{count(bad_row_count(problems), 'bad row')}:",
            *dict.fromkeys(f"  {p}" for p in problems),
        ]
        if can_skip:
            lines.append("Mend them, or leave them out with --skip-bad-rows.")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        # A Dask worker sends its errors back pickled, and only the message is needed.
        return InputError, (str(self),)
