"""How results show themselves in Python: as text, and as HTML in a notebook."""

from html import escape
from typing import Any, TypeAlias

import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 30, 14
Part: TypeAlias = str | pd.DataFrame


class Shown:
    """A result's main parts, and then all that limits it. Its dataclass needs `repr=False`."""

    def _parts(self) -> list[Part]:
        """Sentences and tables, the answer first."""
        raise NotImplementedError

    def _remarks(self) -> list[str]:
        failures = getattr(self, "failures", {}).values()
        return [*(f"FAILED: {cause}" for cause in failures), *getattr(self, "flags", ())]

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


def _layout(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "index": table.index.name is not None,
        "max_rows": _MOST_ROWS,
        "max_cols": _MOST_COLUMNS,
        "float_format": "{:.4g}".format,
        "show_dimensions": "truncate",
    }
