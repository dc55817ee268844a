"""Finding models: the built-in folder, plugin files and entry points."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

from fadebench.bundled_files import bundled
from fadebench.errors import InputError, unknown, warn_of_failure
from fadebench.files import PathLike
from fadebench.registry.model import Model, collecting
from fadebench.registry.outputs import describe_error

ENTRY_POINT_GROUP = "fadebench.models"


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
        registry.add(found, "built-in")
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
