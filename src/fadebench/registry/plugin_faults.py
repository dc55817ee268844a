"""Catching what a model's function gets wrong, and saying so in terms of its author's own code.

A model is a user's code. It may raise, or return the right numbers in the wrong order, which would
give a wrong score with no sign of trouble. Every call therefore goes through `as_attenuation`.
"""

import importlib
import re
from pathlib import Path
from traceback import extract_tb
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank.points import Points, inputs_read
from fadebench.support.errors import PluginError

# Frames of a traceback that lead to the plugin, and are not part of it.
_LOADER_FILES = ("<", str(Path(__file__).parent), str(Path(importlib.__file__).parent))
# The slips of someone who writes a formula for one link at a time: the error that each raises, a
# pattern for the line of code, and the mend.
_HINTS = (
    (
        TypeError,
        r"\b(math\.\w+|float|int|exp|log|log10|sqrt|pow)\(",
        "inputs are arrays, so use NumPy: np.exp(x), not math.exp(x) or float(x).",
    ),
    (
        ValueError,
        r"([-+*/]|\]\s*)=(?!=)",
        "inputs are read-only, so write x = x * 2 and not x *= 2, or edit x.copy().",
    ),
    (
        ValueError,
        r"\b(if|elif|while|and|or|not)\b|(?<![.\w])(min|max)\(",
        "inputs are arrays, so use np.where(x > 7, a, b) for `if`, and np.minimum for min.",
    ),
)


def describe_error(error: BaseException) -> str:
    """An exception in a plugin, with the line of the plugin where it arose."""
    text = f"{type(error).__name__}: {error}"
    frames = [
        frame
        for frame in extract_tb(error.__traceback__)
        if not frame.filename.startswith(_LOADER_FILES)
    ]
    if not frames:
        return text
    plugin_file = frames[0].filename
    text += f" ({plugin_file}, line {frames[0].lineno})"
    code = [frame.line or "" for frame in frames if frame.filename == plugin_file][-1]
    if code.startswith("raise"):  # The author meant this error.
        return text
    for error_type, pattern, hint in _HINTS:
        if type(error) is error_type and re.search(pattern, code):
            return f"{text}. Hint: {hint}"
    return text


def as_attenuation(name: str, result: Any, points: Points) -> Floats:
    """What the model `name` returned, as one float for each point, in the order of the points."""
    try:
        values = np.asanyarray(result)
    except (TypeError, ValueError):  # Such as lists of unequal lengths.
        values = np.empty(0, object)
    if values.dtype.kind not in "fiu" or values.shape != (len(points),):
        returned = "None" if result is None else f"{values.dtype} of shape {values.shape}"
        raise PluginError(
            f"{name} returned {returned}. It must return one real number per point, "
            f"of shape ({len(points)},)."
        )
    if isinstance(result, pd.Series) and not _is_in_order(result.index, points):
        values = values[_restoring_order(name, result.index, len(points))]
    return np.asarray(np.ma.filled(values.astype(float, copy=False), np.nan))


def _is_in_order(index: pd.Index, points: Points) -> bool:
    """Whether a Series still has the points' order: it is numbered so, or labelled by inputs."""
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return True
    inputs = [points.link_index]
    inputs += [points[name] for name in inputs_read(points) - {"rain_curves"}]
    for level in range(index.nlevels):
        labels = index.get_level_values(level).to_numpy()
        if not any(np.array_equal(labels, values) for values in inputs):
            return False
    return True


def _restoring_order(name: str, index: pd.Index, n_points: int) -> Ints:
    """Sorting or grouping a frame moves its rows, and only the index tells where they belong."""
    # `groupby.apply` puts its keys before the rows' own index.
    positions = index.get_level_values(index.nlevels - 1).to_numpy()
    if positions.dtype.kind in "iu" and (np.sort(positions) == np.arange(n_points)).all():
        return np.argsort(positions)
    raise PluginError(
        f"{name} returned a Series whose index does not tell which point each value is for. "
        "Keep the index 0, 1, 2 ... of the points, or return an array in their order."
    )
