"""What a model's function raised or returned, as an array or as an error with a hint."""

import importlib
from pathlib import Path
from traceback import extract_tb
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank.points import Points, inputs_read
from fadebench.errors import PluginError

_OURS = ("<", str(Path(__file__).parents[1] / "registry"), str(Path(importlib.__file__).parent))
_MATH = "inputs are arrays, so use NumPy: np.exp(x), not math.exp(x) or float(x)."
_IF = "inputs are arrays, so use np.where(x > 7, a, b) for `if`, and np.minimum for min."
_IN_PLACE = "inputs are read-only, so write x = x * 2 and not x *= 2, or edit x.copy()."
# The slips of someone who writes a formula for one link at a time, by the words of their errors.
_HINTS = {
    "arrays can be converted to python scalars": _MATH,
    "cannot convert the series to": _MATH,
    "must be real number, not series": _MATH,
    "the truth value of a": _IF,
    "read-only": _IN_PLACE,
}


def describe_error(error: BaseException) -> str:
    """An exception in a plugin, with the line of the plugin where it arose."""
    frames = [f for f in extract_tb(error.__traceback__) if not f.filename.startswith(_OURS)]
    place = f" ({frames[0].filename}, line {frames[0].lineno})" if frames else ""
    hint = next((hint for words, hint in _HINTS.items() if words in str(error).lower()), None)
    return f"{type(error).__name__}: {error}{place}" + (f". Hint: {hint}" if hint else "")


def as_attenuation(name: str, result: Any, points: Points) -> Floats:
    """One float for each point, in the order of the points."""
    try:
        values = np.asanyarray(result)
    except (TypeError, ValueError):  # Such as lists of unequal lengths.
        values = np.empty(0, object)
    if values.dtype.kind not in "fiu" or values.shape != (len(points),):
        got = "None" if result is None else f"{values.dtype} of shape {values.shape}"
        raise PluginError(
            f"{name} returned {got}. It must return one real number per point, "
            f"of shape ({len(points)},)."
        )
    if isinstance(result, pd.Series):
        values = values[_order_of(name, result.index, points)]
    return np.asarray(np.ma.filled(values.astype(float, copy=False), np.nan))


def _order_of(name: str, index: pd.Index, points: Points) -> Any:
    """Sorting or grouping a frame moves its rows, and only the index tells where they belong."""
    parts = [index.get_level_values(part).to_numpy() for part in range(index.nlevels)]
    labels = [points.link_index, *(points[n] for n in inputs_read(points) - {"rain_curves"})]

    def is_an_input(part: Any) -> bool:
        return any(np.array_equal(part, label) for label in labels)

    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return slice(None)
    if all(map(is_an_input, parts)):  # Labelled by link, say, and still in order.
        return slice(None)
    positions = parts[-1]  # `groupby.apply` puts its keys before the rows' own index.
    if positions.dtype.kind in "iu" and (np.sort(positions) == np.arange(len(points))).all():
        return np.argsort(positions)
    raise PluginError(
        f"{name} returned a Series whose index does not tell which point each value is for. "
        "Keep the index 0, 1, 2 ... of the points, or return an array in their order."
    )
