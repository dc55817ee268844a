"""Finding models: the built-in ones, those of installed packages, and those of plugin files.

They are loaded in that order, and all in the same way: a built-in model is a plugin file in
`models/`. A plugin that fails to load is recorded as a failure, and the others still run.

A name belongs to the first model that takes it, with two exceptions. A file that the user names
replaces its own installed copy, and a plugin keeps a name that became built in after release 0.1.0.
"""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from itertools import takewhile
from pathlib import Path
from types import ModuleType

import pandas as pd

from fadebench.registry.model import Model, collecting
from fadebench.registry.plugin_faults import describe_error
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import (
    InputError,
    PluginError,
    PluginWarning,
    unknown,
    warn_of_failure,
)
from fadebench.support.files import PathLike, bundled, matching
from fadebench.support.notices import Code, Notice
from fadebench.support.spare_cores import PLUGIN_MODULE_PREFIX
from fadebench.support.text import listed

Plugins = Iterable[PathLike | Model] | PathLike | Model
ENTRY_POINT_GROUP = "fadebench.models"
BUILT_IN = "built-in"  # The origin of a model in `models/`.
CONSENSUS = "consensus"
# These came after release 0.1.0, so a user may have taken them first. Add each new built-in name.
LATER_NAMES = (
    *("excell-radar", "itu-p2001", "stutzman-sam", CONSENSUS, "itu-p530-8"),
    *("garcia-lopez", "ghiani"),
)


@dataclass
class Registry:
    """The models that were found, and the plugins that failed to load, with the cause.

    `asked` has the origins that the caller named, and `installed` those of entry points.
    `modules` has the module behind each origin that was imported by its name.
    """

    models: dict[str, Model] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    asked: set[str] = field(default_factory=set)
    installed: set[str] = field(default_factory=set)
    modules: dict[str, str] = field(default_factory=dict)

    def add(self, model: Model, origin: str) -> None:
        """Register a model, unless one of its names is taken by a model that does not give way."""
        for name in (model.name, *model.aliases):
            if name in self.origins:
                self._take_over(name, origin)
            self.origins[name] = origin
        self.models[model.name] = model

    def is_free_for(self, model: Model) -> bool:
        """Whether a model that is given in Python needs registering, and can be registered."""
        if model.name not in self.origins:
            return True
        return self._is_later_built_in(model.name) and not is_built_in(model)

    def _is_later_built_in(self, name: str) -> bool:
        return name in LATER_NAMES and self.origins[name] == BUILT_IN

    def _take_over(self, name: str, origin: str) -> None:
        """Free a name for a model from `origin`, or refuse."""
        holder = self.origins[name]
        # An author has the model installed, and names the file that is being edited.
        is_working_copy = holder in self.installed and origin in self.asked
        if not (is_working_copy or self._is_later_built_in(name)):
            raise InputError(
                f"{origin}: the model name {name!r} is taken ({holder}). Choose another name."
            )
        earlier = self.get(name)
        if name == earlier.name:
            del self.models[name]
            for alias in earlier.aliases:
                del self.origins[alias]
        else:
            aliases = tuple(alias for alias in earlier.aliases if alias != name)
            self.models[earlier.name] = replace(earlier, aliases=aliases)
        other = "the built-in one" if holder == BUILT_IN else f"that of {holder}"
        text = f"{name} is the model of {origin} here, and not {other}."
        self.notes.append(notices.note(Code.MODEL_CHOICE, text))

    def get(self, name: str) -> Model:
        """The model with this name or alias."""
        for model in self.models.values():
            if name == model.name or name in model.aliases:
                return model
        raise unknown("model", name, self.origins)


def _private_name(path: Path) -> str:
    """A module's name that no installed package, and no other plugin of the same name, can have."""
    return PLUGIN_MODULE_PREFIX + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]


@contextmanager
def _importable(*folders: Path) -> Iterator[None]:
    """As a script can, a plugin may import its neighbours."""
    sys.path.extend(map(str, folders))
    try:
        yield
    finally:
        for folder in folders:
            sys.path.remove(str(folder))


def _run_file(path: Path) -> list[Model]:
    # From source each time: cached bytecode can miss an edit made within the same second.
    code = ast.parse(path.read_bytes(), path)
    if any(isinstance(node, ast.ImportFrom) and node.level for node in ast.walk(code)):
        return _run_in_package(path.resolve())
    module = sys.modules[_private_name(path)] = ModuleType(_private_name(path))
    module.__file__ = str(path)
    with _importable(path.resolve().parent), collecting() as models, redirect_stdout(sys.stderr):
        exec(compile(code, path, "exec"), module.__dict__)
    return models


def _run_in_package(path: Path) -> list[Model]:
    """A file with relative imports, as a module of the package that it lies in.

    The package gets a private name. Under its own, an installed copy would supply the neighbours,
    and an edit to those would pass the gate unseen.
    """
    packages = takewhile(lambda folder: (folder / "__init__.py").is_file(), path.parents)
    top = [path.parent, *packages][-1]
    private = _private_name(top)
    for earlier in [name for name in sys.modules if name.partition(".")[0] == private]:
        del sys.modules[earlier]
    holder = sys.modules[private] = ModuleType(private)
    holder.__path__ = [str(top.parent)]
    parts = path.relative_to(top.parent).with_suffix("").parts
    name = ".".join([private, *(part for part in parts if part != "__init__")])
    importlib.invalidate_caches()
    with _importable(path.parent, top.parent), collecting() as models, redirect_stdout(sys.stderr):
        importlib.import_module(name)
    # The package's other files declare their own models, and may be plugins themselves.
    return [model for model in models if model.learner or model.function.__module__ == name]


@cache
def built_in_models() -> tuple[Model, ...]:
    """The models of the built-in folder, loaded once."""
    return tuple(model for path in _plugin_files(bundled("models")) for model in _run_file(path))


def is_built_in(model: Model) -> bool:
    """Whether a model is one of ours, and not a refit or a user's own under the same name."""
    return any(
        model.name == ours.name and model.function == ours.function for ours in built_in_models()
    )


def is_consensus(model: Model) -> bool:
    """Whether a model is our median of other models."""
    return model.name == CONSENSUS and is_built_in(model)


def consensus_members() -> list[Model]:
    """The models of which that is the median."""
    names = sys.modules[get_model(CONSENSUS, built_in=True).function.__module__].MEMBERS
    return [get_model(name, built_in=True) for name in names]


def _plugin_files(given: PathLike) -> list[Path]:
    """The files that a name stands for: itself, a folder's, or those that a pattern matches."""
    matches = matching(given)
    if matches != [given]:
        return [file for match in matches for file in _plugin_files(match)]
    path = Path(given)
    if path.is_file():
        return [path]
    files = [file for file in sorted(path.glob("*.py")) if not file.name.startswith(("_", "."))]
    if not files:
        raise InputError(
            f"The plugin {path} is no file, nor a folder of .py files, nor an installed module. "
            f"Check the name given as {advice('--plugin')}."
        )
    return files


def _models_in(loaded: object) -> list[Model]:
    """An entry point names a model, a list of models, or a module that holds either."""
    members = vars(loaded).values() if inspect.ismodule(loaded) else [loaded]
    candidates: list[object] = []
    for member in members:
        candidates += member if isinstance(member, list | tuple) else [member]
    return [candidate for candidate in candidates if isinstance(candidate, Model)]


def _from_entry_point(point: EntryPoint) -> list[Model]:
    with redirect_stdout(sys.stderr):
        return _models_in(point.load())


def _is_named_by(point: EntryPoint, given: str) -> bool:
    """Whether a text names an entry point, its module, or the package that installed it."""
    names = {point.name, point.module, point.module.partition(".")[0]}
    names |= {point.dist.name} if point.dist else set()
    return given.replace("-", "_") in {name.replace("-", "_") for name in names}


def _is_module(given: str) -> bool:
    parts = given.split(".")
    is_dotted_name = all(map(str.isidentifier, parts)) and parts[-1] != "py"
    return is_dotted_name and importlib.util.find_spec(parts[0]) is not None


def _load(registry: Registry, origin: str, load: Callable[[], list[Model]]) -> None:
    """Register the models of one plugin, or record why it has none."""
    try:
        models = load()
    except (Exception, SystemExit) as error:
        registry.failures[origin] = warn_of_failure(
            f"{origin} failed to load: {describe_error(error)}"
        )
        return
    if not models:
        registry.failures[origin] = warn_of_failure(
            f"{origin} declares no model. Decorate a function with @fadebench.model(NAME), "
            "or start the name of a helper file with an underscore."
        )
    for model in models:
        if model not in registry.models.values():
            registry.add(model, origin)
        elif origin in registry.asked and not is_built_in(model):  # It was installed as well.
            registry.origins[model.name] = origin


def discover(plugins: Iterable[PathLike | Model] = ()) -> Registry:
    """Load the built-in models, those of installed packages, and the plugins given."""
    registry = Registry()
    for model in built_in_models():
        registry.add(model, BUILT_IN)
    installed = sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name)
    for point in installed:
        origin = f"entry point {point.name}"
        registry.installed.add(origin)
        registry.modules[origin] = point.module
        _load(registry, origin, partial(_from_entry_point, point))
    for plugin in plugins:
        if not isinstance(plugin, Model):
            _load_named(registry, plugin, installed)
        elif plugin not in registry.models.values():
            registry.add(plugin, "Python")
    return registry


def _load_named(registry: Registry, plugin: PathLike, installed: list[EntryPoint]) -> None:
    """Load what a user has named: an installed package, a module, or else files."""
    named_points = [point for point in installed if _is_installed_as(point, plugin)]
    if named_points:  # They are loaded already.
        registry.asked |= {f"entry point {point.name}" for point in named_points}
    elif not Path(plugin).exists() and _is_module(str(plugin)):
        origin = f"module {plugin}"
        registry.asked.add(origin)
        registry.modules[origin] = str(plugin)
        module = EntryPoint(str(plugin), str(plugin), ENTRY_POINT_GROUP)
        _load(registry, origin, partial(_from_entry_point, module))
    else:
        for path in _plugin_files(plugin):
            if not any(path.samefile(loaded) for loaded in registry.files):
                registry.files.append(path)
                registry.asked.add(str(path))
                _load(registry, str(path), partial(_run_file, path))


def _is_installed_as(point: EntryPoint, plugin: PathLike) -> bool:
    """A package's own folder is no folder of plugins: its entry point says which files are."""
    path = Path(plugin)
    is_other_thing = path.exists() and not (path / "__init__.py").is_file()
    return not is_other_thing and _is_named_by(point, str(plugin))


def get_model(name: str, *, plugins: Plugins = (), built_in: bool = False) -> Model:
    """Find a model.

    Parameters
    ----------
    name : str
        Its name or an alias.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    built_in : bool
        Take the built-in model, even where a plugin has taken its name.

    Returns
    -------
    Model
        The model, which can be given to any function that takes a model's name.
    """
    ours = {alias: model for model in built_in_models() for alias in (model.name, *model.aliases)}
    if name in ours and (built_in or name not in LATER_NAMES):
        return ours[name]  # With no search of the installed packages, which is slow.
    if built_in:
        raise unknown("built-in model", name, ours)
    with warnings.catch_warnings():
        if name in ours:  # The caller may be an installed plugin that is still being imported.
            warnings.simplefilter("ignore", PluginWarning)
        registry = discover(listed(plugins))
    if name not in registry.origins and registry.failures:
        lost = f"{name} was not found; its plugin may be one that failed."
        raise PluginError(" ".join([*registry.failures.values(), lost]))
    return registry.get(name)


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
        {fact: getattr(model, fact) for fact in facts}
        | {
            "coefficients": model.coefficients,
            "options": {k: v for k, v in model.parameters.items() if k not in model.coefficients},
            "origin": registry.origins[name],
            "label": model.label or name,
        }
        for name, model in registry.models.items()
    )
    frame.attrs["failures"] = registry.failures
    return frame
