"""A prediction model, and the decorator that declares one."""

import importlib
import inspect
import math
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Real
from pathlib import Path
from traceback import extract_tb
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fadebench.arrays import Bools, Floats
from fadebench.databank.bank import Databank
from fadebench.databank.load import load_databank
from fadebench.databank.points import Points, inputs_read
from fadebench.databank.schema import MADE_FROM
from fadebench.support.errors import InputError, PluginError, choose
from fadebench.support.notices import Notice

Marks = NDArray[np.uint64]
# The inputs that a model may have a range for, each with how a range of it is written.
RANGED = {
    "frequency_ghz": "{} GHz",
    "length_km": "{} km",
    "percent_time": "{} %",
    "rain_rate_mm_h": "rain of {} mm/h",
    "r001_mm_h": "R01 of {} mm/h",
}


def link_sources(bank: Databank) -> pd.Series:
    """The fingerprints of each link's raw files: its own if it has them, or else the databank's."""
    own = bank.links.reindex(columns=[MADE_FROM])[MADE_FROM]
    return own.astype(object).fillna(bank.about.source_id).astype(str)


def link_marks(bank: Databank) -> Marks:
    """Two fingerprints a link: frequency and length with its name, and with its deepest fade.

    Either survives export and import; the second also survives renaming.
    """
    measured = bank.curves("attenuation_db")
    deepest = np.zeros(len(bank.links))
    np.maximum.at(deepest, measured.link, measured.value)
    frequency, length, fade = (
        np.asarray(values, np.float32).view(np.uint32).astype(np.uint64)
        for values in (bank.links.frequency_ghz, bank.links.length_km, deepest)
    )
    names = np.array([zlib.crc32(name.encode()) for name in bank.links.link_id.tolist()], np.uint64)
    # Multiplying by a large odd number mixes the bits. Coefficient files store these marks.
    odd = np.uint64(0x9E3779B97F4A7C15)
    path = (frequency << np.uint64(32) | length) * odd
    return np.stack([(path ^ names) * odd, (path ^ fade << np.uint64(32)) * odd], axis=1)


class FoldFits(NamedTuple):
    """The settings fitted on the whole of the data, and those fitted without each of some folds."""

    whole: Mapping[str, Any]
    settings: list[Mapping[str, Any]]
    folds: int


@dataclass(frozen=True, eq=False)
class Training:
    """The data behind refitted coefficients. `about` is its databank's summary and options.

    `verdict` is what the refit found when it was made. A short fit rests on R01 or the percentage,
    and has less than a year's rain behind it.
    """

    about: Mapping[str, Any]
    marks: Marks
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fold_fits: FoldFits | None = None
    verdict: str = ""
    is_short_fit: bool = False
    had_other_days: bool = False  # Whether its validation held out days.

    @property
    def is_untested(self) -> bool:
        """Whether the fit may have learned no more than the shape of a few days' rain curve."""
        return self.is_short_fit and not self.had_other_days

    def links_seen(self, bank: Databank) -> Bools:
        """The links of a databank that reached the fit."""
        return np.asarray(np.isin(link_marks(bank), self.marks).any(axis=1))

    def same_source(self, bank: Databank) -> Bools:
        """The links of a databank that were made from the measurements behind the fit."""
        fitted, sources = {*str(self.about.get("source_id", "")).split()}, link_sources(bank)
        shared = [ids for ids in sources.unique() if fitted & {*ids.split()}]
        return sources.isin(shared).to_numpy()

    def describe(self) -> str:
        """Where the coefficients come from, with what limits their use."""
        flags = " ".join(map(str, self.about.get("flags", ())))
        return f"{self.about.get('name', 'an unnamed databank')}. {flags}".strip()

    def ranges_in_words(self) -> str:
        """'18 to 39 GHz, 2 to 15 km' and so on."""
        spans = {n: dict.fromkeys(f"{end:.3g}" for end in ends) for n, ends in self.ranges.items()}
        return ", ".join(RANGED[name].format(" to ".join(ends)) for name, ends in spans.items())


def training_on(
    bank: Databank, points: Points, used: Bools, censored: Bools, flags: list[Notice]
) -> Training:
    """The record of a fit on the `used` points. Only exact ones pin a fit, and so set its range."""
    ranges = {}
    for name in RANGED:
        values = points[name][used & ~censored]
        if (known := values[np.isfinite(values)]).size:
            ranges[name] = (float(known.min()), float(known.max()))
    seen = np.unique(points.link_index[used])
    return Training(bank.summary() | {"flags": flags}, link_marks(bank)[seen].ravel(), ranges)


@cache
def built_in_training(name: str) -> Training:
    """The whole of a built-in databank as training data."""
    bank = load_databank(name)
    return Training(bank.summary(), link_marks(bank).ravel())


_OURS = ("<", str(Path(__file__).parents[1] / "registry"), str(Path(importlib.__file__).parent))
_MATH = "inputs are arrays, so use NumPy: np.exp(x), not math.exp(x) or float(x)."
_IF = "inputs are arrays, so use np.where(x > 7, a, b) for `if`, and np.minimum for min."
_IN_PLACE = "inputs are read-only, so write x = x * 2 and not x *= 2, or edit x.copy()."
# The slips of someone who writes a formula for one link at a time, by the error and its code.
_HINTS = (
    (TypeError, r"\b(math\.\w+|float|int|exp|log|log10|sqrt|pow)\(", _MATH),
    (ValueError, r"([-+*/]|\]\s*)=(?!=)", _IN_PLACE),
    (ValueError, r"\b(if|elif|while|and|or|not)\b|(?<![.\w])(min|max)\(", _IF),
)


def describe_error(error: BaseException) -> str:
    """An exception in a plugin, with the line of the plugin where it arose."""
    text = f"{type(error).__name__}: {error}"
    frames = [f for f in extract_tb(error.__traceback__) if not f.filename.startswith(_OURS)]
    if not frames:
        return text
    text += f" ({frames[0].filename}, line {frames[0].lineno})"
    code = [f.line or "" for f in frames if f.filename == frames[0].filename][-1]
    for kind, slip, hint in () if code.startswith("raise") else _HINTS:
        if type(error) is kind and re.search(slip, code):
            return f"{text}. Hint: {hint}"
    return text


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


_NAME = re.compile(r"[^\s,\x00-\x1f]([^,\x00-\x1f]*[^\s,\x00-\x1f])?")
FACTOR = "overall_factor"  # A setting that every model has, whatever its function takes.
_declared: ContextVar[list["Model"] | None] = ContextVar("declared_models", default=None)


def check_name(name: object) -> None:
    """Refuse a name that could not be given to --models."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a model. Give text without commas, as in "
            '@fadebench.model("my-model").'
        )


class Fold(NamedTuple):
    """An estimator, and which rows of `X` were `held_out` of its training in one `repeat`."""

    repeat: int
    held_out: Bools
    estimator: Any


@dataclass(frozen=True, eq=False, repr=False)
class Learning:
    """What `Ranking.learning` returns. Rows are the scored points that have every feature.

    Attributes
    ----------
    X : DataFrame
        The features. Estimators are given them as an array, in this order.
    y : ndarray
        ln of the measured path factor A/(k Rp^alpha d).
    groups : ndarray
        Each row's site.
    weights : ndarray
        Each row's weight in rho_V.
    censored : array of bool
        Where `y` is a lower bound. Each fold replaces those by what it expects above them.
    folds : list of named tuples
        Each has its `repeat`, a mask of the rows that it `held_out`, and its fitted `estimator`,
        which is None where too few points were left to train it.
    """

    X: pd.DataFrame
    y: Floats
    groups: NDArray[Any]
    weights: Floats
    censored: Bools
    folds: list[Fold]

    def __repr__(self) -> str:
        return (
            f"<Learning: {len(self.X)} rows, {self.X.shape[1]} features, {len(self.folds)} folds>"
        )


class Learner(Protocol):
    """What trains a learned model. `fitting/learning.py` has the one that there is."""

    def untrained(self, model: "Model") -> "Model":
        """The model without any training."""

    def train(self, model: "Model", sample: Any, train: Bools, *, seed: int) -> "Model":
        """The model, trained on some points of a `scoring.sample.Sample`."""

    def limits(self, model: "Model", sample: Any) -> list[Notice]:
        """What of a sample its training cannot make use of."""

    def learning(
        self, model: "Model", sample: Any, folds: Iterable[tuple[int, Bools]], *, seed: int
    ) -> Learning:
        """The data, and an estimator for each repeat and its held-out points."""


@dataclass(frozen=True, eq=False)
class Model:
    """A model function with what is known about it. Make one with `@fadebench.model`.

    Parameters
    ----------
    name : str
        The name in rankings and on the command line.
    function : callable
        From `Points` to attenuation in dB.
    aliases : tuple of str
        Other names that it answers to.
    reference : str
        Where it is published.
    evidence : str
        How far the implementation is confirmed.
    fitted_on : str
        The data behind its coefficients.
    ranges : dict
        (low, high) for inputs, in their own units.
    bounds : dict
        (low, high) for coefficients.
    settings : dict
        Keyword arguments that replace the function's defaults.
    training : object, optional
        Set by `refit`: the links that it was fitted on.
    learner : object, optional
        Set by `learned`: what trains it.
    label : str
        What tables and figures call it. Without one they use its name.
    """

    name: str
    function: Callable[..., Any]
    aliases: tuple[str, ...] = ()
    reference: str = ""
    evidence: str = ""
    fitted_on: str = ""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    training: Training | None = None
    learner: Learner | None = None
    label: str = ""

    @property
    def summary(self) -> str:
        """The first paragraph of the function's docstring."""
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @property
    def parameters(self) -> dict[str, Any]:
        """Every keyword argument and its current value."""
        arguments = list(inspect.signature(self.function).parameters.values())[1:]
        defaults = {a.name: a.default for a in arguments if a.default is not a.empty}
        return defaults | dict(self.settings)

    @property
    def coefficients(self) -> dict[str, float]:
        """The numeric keyword arguments: those that can be refitted."""
        return {
            name: float(value)
            for name, value in self.parameters.items()
            if isinstance(value, Real) and not isinstance(value, bool)
        }

    def with_settings(self, **settings: Any) -> "Model":
        """The same model with some keyword arguments set.

        Parameters
        ----------
        **settings
            Coefficients or options of the model's function, or `overall_factor`, which
            multiplies the attenuation of any model.

        Returns
        -------
        Model
            A copy.
        """
        known = self.parameters | {FACTOR: 1.0}
        for name, value in settings.items():
            choose(f"setting of {self.name}", name, known)
            is_number = name in self.coefficients or name == FACTOR
            if is_number and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{self.name}: {name} must be a finite number, not {value!r}.")
            if name == FACTOR and value <= 0:
                raise InputError(f"{self.name}: {name} must be above 0, not {value!r}.")
            if isinstance(known[name], bool) and not isinstance(value, bool):
                raise InputError(f"{self.name}: {name} must be true or false, not {value!r}.")
        return replace(self, settings={**self.settings, **settings})

    def __call__(self, points: Points, **settings: Any) -> Floats:
        """Attenuation in dB at each point. Raises PluginError if the function misbehaves."""
        arguments, factor = {**self.settings, **settings}, None
        if FACTOR in arguments and FACTOR not in inspect.signature(self.function).parameters:
            factor = arguments.pop(FACTOR)
        try:
            with np.errstate(all="ignore"), redirect_stdout(sys.stderr):
                result = self.function(points, **arguments)
        except MemoryError:  # The machine's fault, and not the model's.
            raise
        except PluginError as error:
            raise PluginError(f"{self.name} {error}") from error
        except InputError as error:
            if self.settings:
                raise InputError(f"{self.name}: {error}") from None
            raise PluginError(f"{self.name} raised {describe_error(error)}") from error
        except (Exception, SystemExit) as error:
            raise PluginError(f"{self.name} raised {describe_error(error)}") from error
        values = as_attenuation(self.name, result, points)
        return values if factor is None else factor * values

    def outside(self, points: Points) -> Bools:
        """Where points lie outside the model's stated ranges, or those that it was fitted on.

        Parameters
        ----------
        points : Points
            The points to predict.

        Returns
        -------
        array of bool
            A value for each point.
        """
        result = np.zeros(len(points), bool)
        fitted = self.training.ranges if self.training else {}
        for name, (low, high) in (*self.ranges.items(), *fitted.items()):
            result |= (points[name] < low) | (points[name] > high)
        return result


def model(
    name: str,
    *,
    reference: str = "",
    ranges: Mapping[str, tuple[float, float]] | None = None,
    evidence: str = "",
    fitted_on: str = "",
    aliases: Sequence[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    label: str = "",
) -> Callable[[Callable[..., Any]], Model]:
    """Declare a function as a model.

    The function takes `Points` and returns the attenuation in dB at each. Its keyword arguments
    with numeric defaults are coefficients, which `refit` fits.

    Parameters
    ----------
    name : str
        The name in rankings and on the command line. It may not hold a comma.
    reference : str
        Where the model is published.
    ranges : dict, optional
        (low, high) for inputs, where the model is stated to hold, such as ``{"length_km": (0.8,
        60)}``. Points outside are still predicted, and counted.
    evidence : str
        How far the implementation is confirmed.
    fitted_on : str
        The data behind its coefficients. Scores are flagged as in-sample on a databank that this
        names, by its built-in name, its file, its title or its hash.
    aliases : list of str
        Other names that it answers to.
    bounds : dict, optional
        (low, high) for coefficients, within which a refit must stay.
    label : str
        What tables and figures call it, such as "ITU-R P.530-17". The default is its name.

    Returns
    -------
    callable
        A decorator that turns the function into a `Model`.

    Examples
    --------
    >>> @fadebench.model("uniform-rain")
    ... def uniform_rain(points, *, scale=1.0):
    ...     return scale * points.k * points.rain_rate_mm_h**points.alpha * points.length_km
    >>> link = {"frequency_ghz": 20, "length_km": 2, "polarization": "H", "k": 0.1, "alpha": 1}
    >>> float(fadebench.attenuation(uniform_rain, rain_rate_mm_h=30, **link))
    6.0
    """
    aliases = (aliases,) if isinstance(aliases, str) else tuple(aliases)
    for each in (name, *aliases):
        check_name(each)

    def spans(given: Mapping[str, Any], what: str, valid: Any) -> dict[str, tuple[float, float]]:
        found = {choose(what, key, valid): (float(a), float(b)) for key, (a, b) in given.items()}
        if not all(low < high for low, high in found.values()):
            raise InputError(f"{name}: give each {what} as (low, high), with low below high.")
        return found

    def declare(function: Callable[..., Any]) -> Model:
        plain = Model(name, function, aliases, reference, evidence, fitted_on, label=str(label))
        stated = spans(ranges or {}, "range", RANGED)
        limits = spans(bounds or {}, "bounded coefficient", plain.coefficients)
        return declared(replace(plain, ranges=stated, bounds=limits))

    return declare


def declared(new: Model) -> Model:
    """Hand a model to the plugin file that is being loaded, if one is."""
    if (collected := _declared.get()) is not None:
        collected.append(new)
    return new


@contextmanager
def collecting() -> Iterator[list[Model]]:
    """Gather the models that are declared within the block."""
    found: list[Model] = []
    token = _declared.set(found)
    try:
        yield found
    finally:
        _declared.reset(token)
