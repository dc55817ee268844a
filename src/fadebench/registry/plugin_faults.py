"""Catching what a model's function gets wrong, and saying so in terms of its author's own code.

A model is a user's code. It may raise, or return the right numbers in the wrong order, which would
give a wrong score with no sign of trouble. Every call therefore goes through `as_attenuation`.
"""

import re
import sysconfig
from pathlib import Path
from traceback import FrameSummary, extract_tb
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank.points import Points, inputs_read
from fadebench.support.errors import PluginError

_PACKAGE = Path(__file__).parents[1]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_INSTALLED = {"site-packages", "dist-packages"}
# How pandas refuses to be one truth value or one number. The slip is then in the line that asked.
_CONVERSIONS = ("__bool__", "__nonzero__", "__float__", "__int__", "wrapper")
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
    frames = [frame for frame in extract_tb(error.__traceback__) if not _leads_to_plugin(frame)]
    if not frames:
        return text
    # A library's pipeline may be what calls the author's code.
    entry = next((frame for frame in frames if not _is_installed(frame)), frames[0])
    plugin_file = entry.filename
    text += f" ({plugin_file}, line {entry.lineno})"
    last_own = max(at for at, frame in enumerate(frames) if frame.filename == plugin_file)
    code = frames[last_own].line or ""
    if code.startswith("raise"):  # The author meant this error.
        return text
    if _is_raised_in_library(frames[last_own], called=frames[last_own + 1 :]):
        return text
    for error_type, pattern, hint in _HINTS:
        if type(error) is error_type and re.search(pattern, code):
            return f"{text}. Hint: {hint}"
    return text


def _leads_to_plugin(frame: FrameSummary) -> bool:
    """Whether a frame is our own or Python's. An installed wheel holds the built-in models too."""
    path = Path(frame.filename)
    if path.is_relative_to(_PACKAGE):
        return not path.is_relative_to(_PACKAGE / "models")
    is_standard = path.is_relative_to(_STANDARD_LIBRARY) and not _is_installed(frame)
    return is_standard or frame.filename.startswith("<")


def _is_installed(frame: FrameSummary) -> bool:
    return not _INSTALLED.isdisjoint(Path(frame.filename).parts)


def _is_raised_in_library(line: FrameSummary, called: list[FrameSummary]) -> bool:
    """The hints are for an author's own line. An estimator may be a library's from the start."""
    is_conversion = len(called) == 1 and called[0].name in _CONVERSIONS
    return _is_installed(line) or (bool(called) and not is_conversion)


def as_attenuation(name: str, result: Any, points: Points) -> Floats:
    """What the model `name` returned, as one float for each point, in the order of the points."""
    if type(result) is np.ndarray and result.dtype == float and result.shape == (len(points),):
        return result  # The usual case, which a fit meets thousands of times.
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
