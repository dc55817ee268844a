"""A prediction model, and the decorator that declares one."""

import inspect
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Protocol

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.databank.points import Points
from fadebench.errors import InputError, PluginError, choose
from fadebench.registry.outputs import as_attenuation, describe_error
from fadebench.registry.training import RANGED, Training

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


class Learner(Protocol):
    """What trains a learned model. `fitting/learning.py` has the one that there is."""

    def untrained(self, model: "Model") -> "Model":
        """The model without any training."""

    def train(self, model: "Model", sample: Any, train: Bools, *, seed: int) -> "Model":
        """The model, trained on some points of a `scoring.sample.Sample`."""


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
        plain = Model(name, function, aliases, reference, evidence, fitted_on)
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
