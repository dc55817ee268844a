"""Choosing the models that a command runs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.errors import InputError, PluginError
from fadebench.files import PathLike
from fadebench.phrases import some
from fadebench.registry.coefficients import Coefficients
from fadebench.registry.discovery import Registry, built_in_models, discover
from fadebench.registry.model import Model

Names = Iterable[str | Model] | str | Model | None
Plugins = Iterable[PathLike | Model] | PathLike | Model
Fitted = Iterable[PathLike] | PathLike
Settings = Mapping[str, Mapping[str, Any]] | None


def listed(given: Any) -> list[Any]:
    """Nothing, one item or several as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass
class Selection:
    """Models to run, plugins that failed (with the cause), and the files that were read."""

    models: list[Model]
    failures: dict[str, str]
    files: list[Path]
    notes: list[str]

    def only(self) -> Model:
        """The model of a command that takes just one."""
        if not self.models:
            raise PluginError(" ".join(self.failures.values()))
        return self.models[-1]


def _add_refits(registry: Registry, coefficients: Fitted) -> list[str]:
    """Register refitted models; return their names, each after its published model's."""
    names = []
    for item in listed(coefficients):
        fitted, origin = Coefficients.read(item), str(item)
        try:
            base = registry.get(fitted.model)
            refitted = fitted.apply(base)
        except InputError as error:
            hint = "" if fitted.model in registry.origins else " Give its --plugin too."
            raise InputError(f"{origin}: {error}{hint}") from None
        registry.add(refitted, origin)
        registry.files.append(Path(item))
        names += [base.name, fitted.name]
    return names


def select_models(
    models: Names = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
) -> Selection:
    """The named models, or all. Refitted coefficients add a model beside the published one."""
    wanted = listed(models)
    given = listed(plugins)
    registry = discover(given)
    for item in wanted:
        if isinstance(item, Model) and item.name not in registry.origins:
            registry.add(item, "Python")
    refits = _add_refits(registry, coefficients)
    chosen: dict[str, Model] = {} if models is not None else dict(registry.models)
    notes = []
    for item in (*wanted, *refits):
        if isinstance(item, Model):
            if chosen.setdefault(item.name, item) is not item:
                raise InputError(f"Two models are named {item.name!r}. Rename one.")
        elif item not in registry.origins and registry.failures:
            registry.failures[item] = f"{item} was not found; its plugin may be one that failed."
        else:
            found = registry.get(item)
            chosen.setdefault(found.name, found)
            if item != found.name:
                notes.append(f"{item} is the same method as {found.name}, and is listed as that.")
    if not chosen and not registry.failures:
        raise InputError(f"No model was named. Choose from: {', '.join(registry.models)}.")
    for name, values in (settings or {}).items():
        found = chosen.get(name) or registry.get(name)
        if found.name not in chosen:
            raise InputError(f"Settings were given for {name}, which is not among the models.")
        chosen[found.name] = found.with_settings(**values)
        notes.append(f"{found.name} runs with {some((f'{k}={v}' for k, v in values.items()), 9)}.")
    files = {str(path) for path in registry.files}
    if idle := [n for n in registry.models if registry.origins[n] in files and n not in chosen]:
        notes.append(f"Loaded but not among the models named: {some(idle)}.")
    return Selection(list(chosen.values()), registry.failures, registry.files, notes)


def get_model(name: str, *, plugins: Plugins = ()) -> Model:
    """Find a model.

    Parameters
    ----------
    name : str
        Its name or an alias.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.

    Returns
    -------
    Model
        The model, which can be given to any function that takes a model's name.
    """
    # No plugin can take a built-in name, so those need no search of the installed packages.
    own = [found for found in built_in_models() if name in (found.name, *found.aliases)]
    return own[0] if own else select_models(name, plugins).only()


def list_models(*, plugins: Plugins = ()) -> pd.DataFrame:
    """Every model that is built in, installed or given.

    Parameters
    ----------
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.

    Returns
    -------
    DataFrame
        A row for each, with its ranges and provenance. ``attrs["failures"]`` names broken plugins.
    """
    registry = discover(listed(plugins))
    facts = ("name", "aliases", "summary", "reference", "evidence", "fitted_on", "ranges")
    frame = pd.DataFrame(
        {fact: getattr(found, fact) for fact in facts}
        | {
            "coefficients": found.coefficients,
            "options": {k: v for k, v in found.parameters.items() if k not in found.coefficients},
            "origin": registry.origins[name],
        }
        for name, found in registry.models.items()
    )
    frame.attrs["failures"] = registry.failures
    return frame
