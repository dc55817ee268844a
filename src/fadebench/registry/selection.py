"""Choosing the models that a command runs.

Models come from the registry, from coefficient files and from tables of predictions. With no names
given, all of them run. With names, exactly those run, and whatever a coefficient file or a table
adds. Settings are applied last.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fadebench.registry.coefficient_file import Coefficients
from fadebench.registry.declarations import is_unpublished
from fadebench.registry.discovery import Plugins, Registry, discover
from fadebench.registry.model import Model
from fadebench.registry.tabled import Tabled
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, PluginError
from fadebench.support.files import PathLike, matching
from fadebench.support.notices import Code, Notice
from fadebench.support.text import listed, some

Names = Iterable[str | Model] | str | Model | None
Fitted = Iterable[PathLike] | PathLike
Settings = Mapping[str, Mapping[str, Any]] | None


class FitRequest(NamedTuple):
    """A model that a ranking is to fit: `only` these coefficients, or else all."""

    model: Model
    only: tuple[str, ...] = ()


@dataclass
class Selection:
    """Models to run, plugins that failed (with the cause), and the files that were read.

    `bases` has, for each model from a coefficient file, the model that it refits.
    """

    models: list[Model]
    failures: dict[str, str]
    files: list[Path]
    notes: list[Notice]
    bases: dict[str, Model] = field(default_factory=dict)
    to_fit: list[FitRequest] = field(default_factory=list)

    def without_guesses(self) -> list[Model]:
        """The models, but for unpublished ones whose fit is here. Their defaults are no result."""
        fitted = {base.name for base in self.bases.values()}
        fitted |= {request.model.name for request in self.to_fit}
        return [
            model for model in self.models if not (model.name in fitted and is_unpublished(model))
        ]

    def only(self) -> Model:
        """The model of a command that takes just one."""
        if not self.models:
            raise PluginError(" ".join(self.failures.values()))
        return self.models[-1]


@dataclass(frozen=True)
class TypedSetting:
    """A setting from the command line. Only its model knows whether 1 is a number or a text."""

    text: str
    value: Any


def select_models(
    models: Names = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    tabled: Iterable[Tabled] = (),
    *,
    fit: Names = None,
    kept_bases: Collection[str] = (),
) -> Selection:
    """The named models, or all, and those of coefficient files.

    Models from tables of predictions are added too, unless some of them are among those named.
    The models to `fit` are found and given their settings, but only run if they are chosen anyway.
    The base model of a coefficient file is added if it is among the `kept_bases`.
    """
    named = listed(models)
    registry = discover(listed(plugins))
    for item in (*named, *listed(fit)):
        if isinstance(item, Model) and registry.is_free_for(item):
            registry.add(item, "Python")
    bases = _register_refits(registry, coefficients)
    kept = [base.name for base in bases.values() if base.name in kept_bases]
    from_tables = _register_tabled(registry, tabled)
    if any(name in named for name in from_tables):
        from_tables = []

    chosen: dict[str, Model] = dict(registry.models) if models is None else {}
    notes = list(registry.notes)
    for item in (*named, *kept, *bases, *from_tables):
        notes += _choose(item, registry, chosen)
    requests = [request for item in listed(fit) for request in _fit_request(item, registry)]
    if not (chosen or requests or registry.failures):
        raise InputError(f"No model was named. Choose from: {', '.join(registry.models)}.")

    in_use = {request.model.name: request.model for request in requests} | chosen
    for name, values in (settings or {}).items():
        notes.append(_apply_settings(name, values, registry, in_use))
    notes += _note_unused_plugins(registry, {*in_use, *(base.name for base in bases.values())})
    return Selection(
        models=[in_use[name] for name in chosen],
        failures=registry.failures,
        files=registry.files,
        notes=notes,
        bases=bases,
        to_fit=[request._replace(model=in_use[request.model.name]) for request in requests],
    )


def _fit_request(item: str | Model, registry: Registry) -> list[FitRequest]:
    """Read MODEL or MODEL:A,B. There is no request if the model's plugin may have failed."""
    if isinstance(item, Model):
        return [FitRequest(item)]
    name, only = item, ""
    if item not in registry.origins and ":" in item:  # A model's own name may hold a colon.
        name, _, only = item.rpartition(":")
    found: dict[str, Model] = {}
    _choose(name, registry, found)
    coefficients = tuple(part.strip() for part in only.split(",") if part.strip())
    return [FitRequest(model, coefficients) for model in found.values()]


def _register_refits(registry: Registry, coefficients: Fitted) -> dict[str, Model]:
    """Register refitted models, and return the base model of each by the refit's name."""
    bases = {}
    for path in (path for pattern in listed(coefficients) for path in matching(pattern)):
        stored = Coefficients.read(path)
        try:
            base = registry.get(stored.model)
            refitted = stored.apply(base)
        except InputError as error:
            is_known = stored.model in registry.origins
            hint = "" if is_known else f" Give its {advice('--plugin')} too."
            raise InputError(f"{path}: {error}{hint}") from None
        registry.add(refitted, str(path))
        registry.files.append(Path(path))
        bases[stored.name] = base
    return bases


def _register_tabled(registry: Registry, tabled: Iterable[Tabled]) -> list[str]:
    names = []
    for predictions in tabled:
        registry.add(predictions.as_model(), predictions.origin)
        names.append(predictions.name)
    return names


def _choose(item: str | Model, registry: Registry, chosen: dict[str, Model]) -> list[Notice]:
    """Add a model to the `chosen`, with a note if it was asked for by an alias."""
    if isinstance(item, Model):
        if chosen.setdefault(item.name, item) is not item:
            raise InputError(f"Two models are named {item.name!r}. Rename one.")
        return []
    if item not in registry.origins and registry.failures:
        registry.failures[item] = f"{item} was not found; its plugin may be one that failed."
        return []
    model = registry.get(item)
    chosen.setdefault(model.name, model)
    if item == model.name:
        return []
    text = f"{item} is the same method as {model.name}, and is listed as that."
    return [notices.note(Code.MODEL_CHOICE, text)]


def _apply_settings(
    name: str, values: Mapping[str, Any], registry: Registry, chosen: dict[str, Model]
) -> Notice:
    """Replace a chosen model by the same with these settings, and note that."""
    model = chosen.get(name) or registry.get(name)
    if model.name not in chosen:
        raise InputError(f"Settings were given for {name}, which is not among the models.")
    for key, value in values.items():
        # Changed in place, so that the result records the value that was set.
        if isinstance(value, TypedSetting) and isinstance(values, dict):
            takes_text = isinstance(model.parameters.get(key), str)
            values[key] = value.text if takes_text else value.value
    chosen[model.name] = model.with_settings(**values)
    assignments = some((f"{key}={value}" for key, value in values.items()), 9)
    return notices.note(Code.MODEL_CHOICE, f"{model.name} runs with {assignments}.")


def _note_unused_plugins(registry: Registry, used: set[str]) -> list[Notice]:
    """Someone who names a plugin file probably expects its models to run."""
    files = {str(path) for path in registry.files}
    from_files = [name for name in registry.models if registry.origins[name] in files]
    unused = [name for name in from_files if name not in used]
    if not unused:
        return []
    text = f"Loaded but not among the models named: {some(unused)}."
    return [notices.note(Code.MODEL_CHOICE, text)]
