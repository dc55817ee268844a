"""Finding models, in plugin files and coefficient files, and choosing those that a command runs."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from fadebench.registry.model import (
    RANGED,
    FoldFits,
    Model,
    Training,
    check_name,
    collecting,
    describe_error,
)
from fadebench.support import notices
from fadebench.support.errors import InputError, PluginError, unknown, warn_of_failure
from fadebench.support.files import PathLike, bundled, matching, plain, read_versioned_json
from fadebench.support.notices import Code, Notice
from fadebench.support.text import listed, some
from fadebench.version import __version__

ENTRY_POINT_GROUP = "fadebench.models"
BUILT_IN = "built-in"  # The origin of a model in `models/`.


@dataclass
class Registry:
    """The models that were found, and the plugins that failed to load, with the cause."""

    models: dict[str, Model] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)

    def add(self, found: Model, origin: str) -> None:
        """Register a model, unless one of its names is taken."""
        for name in (found.name, *found.aliases):
            if name in self.origins:
                raise InputError(
                    f"{origin}: the model name {name!r} is taken ({self.origins[name]}). "
                    "Choose another name."
                )
            self.origins[name] = origin
        self.models[found.name] = found

    def get(self, name: str) -> Model:
        """The model with this name or alias."""
        for found in self.models.values():
            if name == found.name or name in found.aliases:
                return found
        raise unknown("model", name, self.origins)


def _run_file(path: Path) -> list[Model]:
    # From source each time: cached bytecode can miss an edit made within the same second.
    name = f"fadebench_plugin_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    folder = str(path.resolve().parent)
    sys.path.append(folder)  # As a script can, it may import its neighbours.
    try:
        with collecting() as found, redirect_stdout(sys.stderr):
            exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    finally:
        sys.path.remove(folder)
    return found


@cache
def built_in_models() -> tuple[Model, ...]:
    """The models of the built-in folder, loaded once."""
    return tuple(found for path in _plugin_files(bundled("models")) for found in _run_file(path))


def _plugin_files(given: PathLike) -> list[Path]:
    if (found := matching(given)) != [given]:
        return [file for each in found for file in _plugin_files(each)]
    path = Path(given)
    if path.is_file():
        return [path]
    files = [p for p in sorted(path.glob("*.py")) if not p.name.startswith(("_", "."))]
    if not files:
        raise InputError(
            f"--plugin {path}: no such file, nor a folder of .py files. Check the name."
        )
    return files


def _from_entry_point(point: EntryPoint) -> list[Model]:
    """An entry point names a model, a list of models, or a module that holds either."""
    with redirect_stdout(sys.stderr):
        loaded = point.load()
    members = vars(loaded).values() if inspect.ismodule(loaded) else [loaded]
    items = (i for m in members for i in (m if isinstance(m, list | tuple) else [m]))
    return [item for item in items if isinstance(item, Model)]


def _load(registry: Registry, origin: str, load: Callable[[], list[Model]]) -> None:
    try:
        found = load()
    except (Exception, SystemExit) as error:
        registry.failures[origin] = warn_of_failure(
            f"{origin} failed to load: {describe_error(error)}"
        )
        return
    if not found:
        registry.failures[origin] = warn_of_failure(
            f"{origin} declares no model. Decorate a function with @fadebench.model(NAME), "
            "or start the name of a helper file with an underscore."
        )
    for each in found:
        if each not in registry.models.values():
            registry.add(each, origin)


def discover(plugins: Iterable[PathLike | Model] = ()) -> Registry:
    """Load the built-in models, those of installed packages, and the plugins given."""
    registry = Registry()
    for found in built_in_models():
        registry.add(found, BUILT_IN)
    for point in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name):
        _load(registry, f"entry point {point.name}", partial(_from_entry_point, point))
    for plugin in plugins:
        if isinstance(plugin, Model):
            registry.add(plugin, "Python")
            continue
        for path in _plugin_files(plugin):
            if not any(path.samefile(seen) for seen in registry.files):
                registry.files.append(path)
                _load(registry, str(path), partial(_run_file, path))
    return registry


FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Refitted settings for the model called `model`, to be ranked under `name`."""

    model: str
    name: str
    settings: Mapping[str, Any]
    training: Training
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def apply(self, base: Model) -> Model:
        """The model with these coefficients."""
        fits = self.training.fold_fits
        for settings in fits.settings if fits else ():
            base.with_settings(**settings)  # Refuses those that the model does not have.
        return replace(
            base.with_settings(**self.settings),
            name=self.name,
            aliases=(),
            fitted_on=self.training.describe(),
            training=self.training,
        )

    def to_dict(self) -> dict[str, Any]:
        """The content of a coefficient file."""
        fits = self.training.fold_fits
        return plain(
            {
                "format": "fadebench-coefficients",
                "format_version": FORMAT_VERSION,
                "version": __version__,
                "model": self.model,
                "name": self.name,
                "settings": self.settings,
                **self.provenance,
                "fitted_on": self.training.about,
                "fitted_range": self.training.ranges,
                "fold_fits": fits and {"folds": fits.folds, "settings": fits.settings},
                "fitted_links": self.training.marks.astype(">u8").tobytes().hex(),
            }
        )

    @classmethod
    def read(cls, path: PathLike) -> "Coefficients":
        """Read a coefficient file."""
        stored = read_versioned_json(path, "coefficients", FORMAT_VERSION, "fadebench refit --out")
        try:
            check_name(stored["name"])
            marks = np.frombuffer(bytes.fromhex(stored["fitted_links"]), ">u8").astype(np.uint64)
            training = Training(dict(stored["fitted_on"]), marks, _ranges(stored), _fits(stored))
            if not (training.describe() and stored["settings"]):
                raise ValueError("it has no settings")
            return cls(str(stored["model"]), stored["name"], dict(stored["settings"]), training)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}). Run the refit again."
            ) from None


def _ranges(stored: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Files from release 0.1.0 have none."""
    given = stored.get("fitted_range", {}).items()
    ranges = {name: (float(low), float(high)) for name, (low, high) in given}
    if not all(name in RANGED and low <= high for name, (low, high) in ranges.items()):
        raise ValueError("its fitted_range is not a low and a high for each input")
    return ranges


def _fits(stored: Mapping[str, Any]) -> FoldFits | None:
    if (given := stored.get("fold_fits")) is None:
        return None
    fits = FoldFits(stored["settings"], [dict(each) for each in given["settings"]], given["folds"])
    if not (fits.settings and isinstance(fits.folds, int) and fits.folds > 1):
        raise ValueError("its fold_fits are not those of two folds or more")
    return fits


Names = Iterable[str | Model] | str | Model | None
Plugins = Iterable[PathLike | Model] | PathLike | Model
Fitted = Iterable[PathLike] | PathLike
Settings = Mapping[str, Mapping[str, Any]] | None


@dataclass
class Selection:
    """Models to run, plugins that failed (with the cause), and the files that were read."""

    models: list[Model]
    failures: dict[str, str]
    files: list[Path]
    notes: list[Notice]

    def only(self) -> Model:
        """The model of a command that takes just one."""
        if not self.models:
            raise PluginError(" ".join(self.failures.values()))
        return self.models[-1]


@dataclass(frozen=True)
class Typed:
    """A setting from the command line. Only its model knows whether 1 is a number or a text."""

    text: str
    value: Any


def _add_refits(registry: Registry, coefficients: Fitted) -> list[str]:
    """Register refitted models; return their names, each after its published model's."""
    names = []
    for item in (path for given in listed(coefficients) for path in matching(given)):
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
                notes.append(
                    notices.note(
                        Code.MODEL_CHOICE,
                        f"{item} is the same method as {found.name}, and is listed as that.",
                    )
                )
    if not chosen and not registry.failures:
        raise InputError(f"No model was named. Choose from: {', '.join(registry.models)}.")
    for name, values in (settings or {}).items():
        found = chosen.get(name) or registry.get(name)
        if found.name not in chosen:
            raise InputError(f"Settings were given for {name}, which is not among the models.")
        for key, typed in values.items():
            # Changed in place, so that the result records the value that was set.
            if isinstance(typed, Typed) and isinstance(values, dict):
                values[key] = (
                    typed.text if isinstance(found.parameters.get(key), str) else typed.value
                )
        chosen[found.name] = found.with_settings(**values)
        notes.append(
            notices.note(
                Code.MODEL_CHOICE,
                f"{found.name} runs with {some((f'{k}={v}' for k, v in values.items()), 9)}.",
            )
        )
    files = {str(path) for path in registry.files}
    if idle := [n for n in registry.models if registry.origins[n] in files and n not in chosen]:
        notes.append(
            notices.note(Code.MODEL_CHOICE, f"Loaded but not among the models named: {some(idle)}.")
        )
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
