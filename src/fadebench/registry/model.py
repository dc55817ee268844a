"""A prediction model, and the decorator that declares one.

A model is a function from `Points` to attenuation in dB. Its keyword arguments are its *settings*:
those with a number as their default are *coefficients*, which can be fitted, and the rest are
options. Every model also has the setting `overall_factor`, which multiplies its attenuation.

All else that the harness needs to know, the model declares: its source, its ranges, how it is
fitted and how it is inverted. `declarations.py` reads the last two.
"""

import inspect
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, Protocol

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.databank.points import Points
from fadebench.registry.plugin_faults import as_attenuation, describe_error
from fadebench.registry.training import RANGED_INPUTS, Learning, Training
from fadebench.support.errors import InputError, PluginError, choose
from fadebench.support.notices import Notice

FACTOR = "overall_factor"
TABLE_FITTER = "table"
KANTOR_INVERSION = "kantor"
# What a model may declare, each with the settings that the harness then drives.
_FITTERS = {"coefficients": (), TABLE_FITTER: ("table", "falling")}
_INVERSIONS = {"numerical": (), KANTOR_INVERSION: ("percentage_law",)}

_VALID_NAME = re.compile(r"[^\s,\x00-\x1f]([^,\x00-\x1f]*[^\s,\x00-\x1f])?")
_being_collected: ContextVar[list["Model"] | None] = ContextVar("declared_models", default=None)


def check_name(name: object) -> None:
    """Refuse a name that could not stand in a list of names separated by commas."""
    if not isinstance(name, str) or not _VALID_NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a model. Give text without commas, as in "
            '@fadebench.model("my-model").'
        )


class Learner(Protocol):
    """What fits a model afresh in each fold: `fitting/learning.py` or `fitting/refitter.py`."""

    def untrained(self, model: "Model") -> "Model":
        """The model without any training."""

    def train(self, model: "Model", sample: Any, train: Bools, *, seed: int) -> "Model":
        """The model, trained on some points of a `scoring.sample.Sample`."""

    def held_out(self, model: "Model", sample: Any, folding: Any) -> Any:
        """The `Prediction` of a sample, cross-validated with a `scoring.folds.Folding`."""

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
        Set by `learned`, and by `rank` for a model that it fits: what trains it in each fold.
    label : str
        What tables and figures call it. Without one they use its name.
    fitter : str, optional
        How it is refitted; see `model`.
    inversion : str, optional
        How `transform` solves it for the rain; see `model`.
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
    fitter: str | None = None
    inversion: str | None = None

    @property
    def summary(self) -> str:
        """The first paragraph of the function's docstring."""
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @cached_property
    def _arguments(self) -> dict[str, inspect.Parameter]:
        """Kept, since reading a signature takes as long as running a small model."""
        return dict(inspect.signature(self.function).parameters)

    @property
    def parameters(self) -> dict[str, Any]:
        """Every keyword argument and its current value."""
        after_points = list(self._arguments.values())[1:]
        defaults = {
            argument.name: argument.default
            for argument in after_points
            if argument.default is not argument.empty
        }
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
        current = self.parameters | {FACTOR: 1.0}
        numeric = {*self.coefficients, FACTOR}
        for name, value in settings.items():
            choose(f"setting of {self.name}", name, current)
            if name in numeric and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{self.name}: {name} must be a finite number, not {value!r}.")
            if name == FACTOR and value <= 0:
                raise InputError(f"{self.name}: {name} must be above 0, not {value!r}.")
            if isinstance(current[name], bool) and not isinstance(value, bool):
                raise InputError(f"{self.name}: {name} must be true or false, not {value!r}.")
        return replace(self, settings={**self.settings, **settings})

    def __call__(self, points: Points, **settings: Any) -> Floats:
        """Attenuation in dB at each point. Raises PluginError if the function misbehaves."""
        arguments = {**self.settings, **settings}
        factor = None
        if FACTOR in arguments and FACTOR not in self._arguments:
            factor = arguments.pop(FACTOR)
        attenuation_db = as_attenuation(self.name, self._run(points, arguments), points)
        return attenuation_db if factor is None else factor * attenuation_db

    def _run(self, points: Points, arguments: dict[str, Any]) -> Any:
        """Call the function, and put the blame for any error where it belongs."""
        try:
            # What a plugin prints must not end up inside a result in JSON or CSV.
            with np.errstate(all="ignore"), redirect_stdout(sys.stderr):
                return self.function(points, **arguments)
        except MemoryError:  # The machine's fault, and not the model's.
            raise
        except PluginError as error:
            raise PluginError(f"{self.name} {error}") from error
        except InputError as error:
            if self.settings:  # The model refuses a value that the user has set.
                raise InputError(f"{self.name}: {error}") from None
            raise PluginError(f"{self.name} raised {describe_error(error)}") from error
        except (Exception, SystemExit) as error:
            raise PluginError(f"{self.name} raised {describe_error(error)}") from error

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
        is_outside = np.zeros(len(points), bool)
        fitted_ranges = self.training.ranges if self.training else {}
        for name, (low, high) in (*self.ranges.items(), *fitted_ranges.items()):
            is_outside |= (points[name] < low) | (points[name] > high)
        return is_outside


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
    fitter: str | None = None,
    inversion: str | None = None,
) -> Callable[[Callable[..., Any]], Model]:
    """Declare a function as a model.

    The function takes `Points` and returns the attenuation in dB at each. Its keyword arguments
    with numeric defaults are coefficients, which `refit` fits.

    Parameters
    ----------
    name : str
        The name in rankings and on the command line. It may not hold a comma.
    reference : str
        Where the model is published. Without one, the defaults of its coefficients count as a
        guess, and a fit only starts from them.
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
    fitter : {"coefficients", "table"}, optional
        How `refit` fits it. The default fits its numeric keyword arguments. "table" is for the
        model of Livieratos et al.: c1, c2 and c3 are regressed at each percentage, and handed to
        the keyword arguments `table` and `falling`.
    inversion : {"numerical", "kantor"}, optional
        How `transform` finds the rain behind a fade. The default solves the model numerically.
        "kantor" is the method of Kántor et al. for P.530. It needs a keyword argument
        `percentage_law`, without which the model gives A01 at every percentage.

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
    for name_or_alias in (name, *aliases):
        check_name(name_or_alias)

    def declare(function: Callable[..., Any]) -> Model:
        bare = Model(name, function, aliases, reference, evidence, fitted_on, label=str(label))
        checked = replace(
            bare,
            ranges=_checked_limits(name, "range", ranges or {}, RANGED_INPUTS),
            bounds=_checked_limits(name, "bounded coefficient", bounds or {}, bare.coefficients),
            fitter=_checked_choice(bare, "fitter", fitter, _FITTERS),
            inversion=_checked_choice(bare, "inversion", inversion, _INVERSIONS),
        )
        return declared(checked)

    return declare


def _checked_limits(
    model_name: str, noun: str, given: Mapping[str, Any], valid_names: Iterable[str]
) -> dict[str, tuple[float, float]]:
    limits = {
        choose(noun, name, valid_names): (float(low), float(high))
        for name, (low, high) in given.items()
    }
    if not all(low < high for low, high in limits.values()):
        raise InputError(f"{model_name}: give each {noun} as (low, high), with low below high.")
    return limits


def _checked_choice(
    model: Model, noun: str, choice: str | None, needed_settings: Mapping[str, tuple[str, ...]]
) -> str | None:
    if choice is None:
        return None
    for setting in needed_settings[choose(noun, choice, needed_settings)]:
        if setting not in model.parameters:
            raise InputError(
                f'{model.name}: {noun}="{choice}" needs the keyword argument {setting}. Add that '
                f"to the function, or leave out {noun}."
            )
    return choice


def declared(new: Model) -> Model:
    """Hand a model to the plugin file that is being loaded, if one is."""
    collected = _being_collected.get()
    if collected is not None:
        collected.append(new)
    return new


@contextmanager
def collecting() -> Iterator[list[Model]]:
    """Gather the models that are declared within the block."""
    collected: list[Model] = []
    token = _being_collected.set(collected)
    try:
        yield collected
    finally:
        _being_collected.reset(token)
