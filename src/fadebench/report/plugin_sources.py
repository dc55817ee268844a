"""The files that a plugin needs: itself, the user's modules that it imports, and files it names.

They are found by reading the source, so a folder's other files, which may be private, stay where
they are. A library in `site-packages` is not followed; only its name is kept, for its version.

An import or a file name that is computed as the plugin runs cannot be found in this way.
`bundle.py` tries each bundle, and so notices that.
"""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from fadebench.support.errors import InputError

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
# These arguments of a model describe it. A file that they name is not read, and may be private.
_DESCRIPTIONS = {"fitted_on", "reference", "evidence", "label"}


def import_root(path: Path) -> Path:
    """The folder from which a file would be imported: its own, or that above its package."""
    packages = list(takewhile(lambda folder: (folder / "__init__.py").is_file(), path.parents))
    return packages[-1].parent if packages else path.parent


def _module_files(folder: Path, dotted_name: str) -> list[Path]:
    """The files under a folder that importing a name would run."""
    files = []
    for part in filter(None, dotted_name.split(".")):
        files += [folder / part / "__init__.py", folder / f"{part}.py"]
        folder = folder / part
    return [file for file in files if file.is_file()]


def _installed_root(top_name: str) -> Path | None:
    """The folder in which Python finds a top-level module. Nothing is imported."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(top_name)
        if spec is not None:
            for place in spec.submodule_search_locations or filter(None, [spec.origin]):
                return Path(place).resolve().parent
    return None


class PluginSources:
    """Gathers the files of plugins that are to stand in one folder.

    `files` has each by its place in that folder. `in_working_folder` has those that a plugin names
    from where it is run, and `libraries` the top-level names of the other packages that it imports.
    """

    def __init__(self) -> None:
        self.files: dict[Path, Path] = {}
        self.in_working_folder: dict[Path, Path] = {}
        self.libraries: set[str] = set()

    def add_file(self, path: Path) -> Path:
        """Add a plugin file, and give its place."""
        root = import_root(path)
        place = path.relative_to(root)
        for file in (*_module_files(root, ".".join(place.parent.parts)), path):
            self._add(file, root)
        return place

    def add_module(self, name: str) -> None:
        """Add a plugin that is installed, or that was named as a module."""
        root = _installed_root(name.partition(".")[0])
        if root is not None:
            for file in _module_files(root, name):
                self._add(file, root)

    def _add(self, file: Path, root: Path) -> None:
        place = file.relative_to(root)
        if place in self.files:
            return
        self.files[place] = file
        try:
            code = ast.parse(file.read_bytes())
        except (SyntaxError, ValueError):  # It fails to load, and will do so again.
            return
        for level, name in _imports(code):
            self._follow(file, root, level, name)
        for text in _texts(code):
            self._add_named_file(file, root, text)

    def _follow(self, importer: Path, root: Path, level: int, name: str) -> None:
        """Add what one import runs. `level` is the number of dots before its name."""
        if level:
            for package in importer.parents[level - 1 : level]:
                for file in _module_files(package, name):
                    if file.is_relative_to(root):
                        self._add(file, root)
            return
        top_name = name.partition(".")[0]
        if top_name in sys.stdlib_module_names or top_name == "fadebench":
            return
        installed = _installed_root(top_name)
        if installed is None:  # A plugin's neighbours are looked at last.
            for file in (*_module_files(importer.parent, name), *_module_files(root, name)):
                self._add(file, root)
            return
        is_own_package = importer.relative_to(root).parts[0] == top_name
        if is_own_package or installed.name not in _LIBRARY_FOLDERS:
            for file in _module_files(installed, name):
                self._add(file, installed)
        else:
            self.libraries.add(top_name)

    def _add_named_file(self, source: Path, root: Path, text: str) -> None:
        """A text that is the name of a file, such as a table of coefficients, brings that file."""
        # These functions of `os` are false, and do not raise, for text that can be no file's name.
        named = Path(os.path.expanduser(text))  # noqa: PTH111
        if named.is_absolute():
            if len(named.parts) > 1 and os.path.exists(named):  # noqa: PTH110
                raise InputError(
                    f"{source} names {text}, which is a path on this machine alone. Put what it "
                    "reads beside it, and name that as Path(__file__).parent / NAME."
                )
            return
        beside = Path(os.path.normpath(source.parent / named))
        if os.path.isfile(beside) and beside.is_relative_to(root):  # noqa: PTH113
            self.files.setdefault(beside.relative_to(root), beside)
        if os.path.isfile(named) and ".." not in named.parts:  # noqa: PTH113
            self.in_working_folder[named] = named


def _imports(code: ast.AST) -> Iterator[tuple[int, str]]:
    """Each name that may be a module, with the number of dots before it."""
    for node in ast.walk(code):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield node.level, ".".join(filter(None, [node.module, alias.name]))


def _texts(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.keyword) and node.arg in _DESCRIPTIONS):
        for child in ast.iter_child_nodes(node):
            yield from _texts(child)
