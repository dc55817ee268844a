"""The folder `rerun/`, from which a referee can make a report again.

It holds copies of the inputs, `rerun.py`, and `run.json` with the arguments, the versions and the
scores. The script is the same in every bundle, and reads the arguments as data, so nothing that a
user gives becomes code.

- Each input keeps its name, since a name can tell a link or mark a model as in-sample. Each gets a
  numbered folder, since two may have the same name.
- Paths are relative and have forward slashes, which every system reads.
- A model that exists only in Python's memory cannot be copied, and is refused.

Before anything is written, another process ranks the models from the bundle alone. A bundle that
does not give the same scores is refused too.

The script exits with 0 if the data is the same and every rho_V is within 0.00001 of the original,
and else with 1. It needs fadebench and any library that the plugins import, and warns of each
version that differs. Plugins that are installed on that machine are ranked too, unless the report
had `--models`.

- `run.json`: the options, with those of any `--mapping` file; the versions of Python and the
  libraries; and the scores.
- `data/`, `predictions/`, `annual/`: your files, whole: also the sheets and the rows that were not
  scored. A data frame is stored as Parquet.
- `coefficients/`: coefficient files, without the folders that they name.
- `plugins/`, `modules/`: plugin files and the source of installed plugins, with your modules that
  they import and the files that they name.
"""

import json
import os
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from functools import partial
from importlib import metadata
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, built_in, databank_list
from fadebench.fitting.ranking import rank
from fadebench.fitting.refitter import base_of
from fadebench.readers.files import expand
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import Registry, built_in_models, discover
from fadebench.registry.model import Model
from fadebench.report import rerun
from fadebench.report.plugin_sources import PluginSources, import_root
from fadebench.scoring.ranking import Ranking
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, PluginError, PluginWarning
from fadebench.support.files import PathLike, matching, to_json, write_together
from fadebench.support.parallel import Helper
from fadebench.support.text import listed

BUNDLE = "rerun"
_SCRIPT = "rerun.py"
_ALWAYS_USED = (
    *("python", "fadebench", "numpy", "scipy", "pandas", "pyarrow", "statsmodels", "matplotlib"),
    "openpyxl",
)


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause} Or leave out {advice('--bundle')}. Nothing was written.")


class Bundle:
    """The inputs of a ranking that was made from the `databank` with these `options`."""

    def __init__(
        self, ranking: Ranking, databank: Source, options: Mapping[str, Any], out: Path
    ) -> None:
        self._ranking = ranking
        self._out = out
        self._contents: dict[str, bytes] = {}
        self._n_folders: Counter[str] = Counter()
        self._places: dict[Path, str] = {}
        self._versioned = list(_ALWAYS_USED)
        self._module_folders: list[str] = []
        self._plugin_folders: list[str] = []
        self._original_folders: list[Path] = []
        self._refitted: list[str] = []  # The models that coefficient files are for.

        predictions = options.get("predictions")
        tables = [predictions] if isinstance(predictions, pd.DataFrame) else listed(predictions)
        self._arguments = dict(options) | {
            "databank": [self._databank(item) for item in databank_list(databank)],
            "predictions": [name for table in tables for name in self._predictions(table)],
            "coefficients": [
                self._coefficients(Path(path))
                for pattern in listed(options.get("coefficients"))
                for path in matching(pattern)
            ],
            "plugins": self._plugins(listed(options.get("plugins"))),
            "annual": self._annual(options.get("annual")),
            "table": asdict(options.get("table") or TableOptions()),
            "settings": ranking.options["settings"],  # With the types that the models gave them.
        }
        for key in ("models", "fit"):
            if options.get(key) is not None:
                self._arguments[key] = [_name_of(model) for model in listed(options[key])]
        if options.get("rain") == "map" or _is_map(options.get("annual")):
            self._versioned.append("itur")  # It has the maps.

    def files(self, report_options: Mapping[str, Any]) -> dict[str, bytes]:
        """The bundle's files by their names in the report's folder, once it has been tried."""
        record = {
            "versions": {name: rerun.installed_version(name) for name in self._versioned},
            "report": report_options,
            "ranking": self._arguments,
            "module_folders": self._module_folders,
            "plugin_folders": self._plugin_folders,
            "databank_hash": self._ranking.databank["hash"],
            "rho_v": rerun.scores_of(self._ranking),
        }
        contents = self._contents | {
            rerun.RECORD: to_json(record).encode(),
            _SCRIPT: Path(rerun.__file__).read_bytes(),
        }
        self._try(contents)
        return {f"{BUNDLE}/{name}": content for name, content in contents.items()}

    def _try(self, contents: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            write_together({Path(scratch, name): content for name, content in contents.items()})
            try:
                with closing(Helper(__name__)) as helper:
                    faults = helper.do(partial(_faults, Path(scratch), self._original_folders))
            except OSError:
                faults = ["The process that tried it did not start, or died."]
        if faults:
            raise _refusal(
                f"The bundle does not give the same scores by itself. {' '.join(faults[:3])} A "
                "plugin must name in full the modules and the files that it reads, and must not "
                "vary from run to run."
            )

    # Copying

    def _new_folder(self, kind: str) -> Path:
        self._n_folders[kind] += 1
        return Path(kind, str(self._n_folders[kind]))

    def _keep(self, place: Path, content: bytes) -> str:
        name = place.as_posix()
        if not name.isprintable():
            raise _refusal(f"The file name {name!r} holds a control character. Rename the file.")
        self._contents[name] = content
        return name

    def _copy(self, kind: str, path: Path, inner_files: list[Path] | None = None) -> str:
        """Copy a file, or some files of a folder. Give its new path."""
        path = _absolute(path)
        if path not in self._places:
            # A folder such as site=north gives a column to the tables in it.
            partitions = list(takewhile(lambda folder: "=" in folder.name, path.parents))
            top = [path, *partitions][-1].parent
            folder = self._new_folder(kind)
            for file in [path] if inner_files is None else inner_files:
                place = folder / _absolute(file).relative_to(top)
                self._keep(place, file.read_bytes())
            self._places[path] = (folder / path.relative_to(top)).as_posix()
        return self._places[path]

    def _frame(self, kind: str, frame: pd.DataFrame) -> dict[str, str]:
        try:
            content = frame.to_parquet()
        except (TypeError, ValueError, NotImplementedError) as error:
            raise _refusal(
                f"A data frame cannot be stored as it is ({error}). Save it as a file, and give "
                "that."
            ) from None
        return {"data_frame": self._keep(self._new_folder(kind) / "table.parquet", content)}

    # Each kind of input

    def _databank(self, item: Any) -> str | dict[str, str]:
        if isinstance(item, Databank):
            raise _refusal(
                "A Databank object does not record how its files were read. Give those files, or "
                "write it with fadebench.export_databank and give that."
            )
        if isinstance(item, pd.DataFrame):
            return self._frame("data", item)
        if isinstance(item, str) and item in built_in():
            return item
        path = Path(item)
        if not path.is_dir():
            return self._copy("data", path)
        if self._out.resolve().is_relative_to(path.resolve()):
            raise _refusal(
                f"The copies in {self._out} would become part of the databank {path}. Write the "
                "report outside that folder."
            )
        read = map(_absolute, self._ranking.evaluation.sample.given.files)
        inside = [file for file in read if file.is_relative_to(_absolute(path))]
        return self._copy("data", path, inside)

    def _predictions(self, table: PathLike | pd.DataFrame) -> list[str | dict[str, str]]:
        if isinstance(table, pd.DataFrame):
            return [self._frame("predictions", table)]
        return [self._copy("predictions", Path(path)) for path in matching(table)]

    def _annual(self, annual: Any) -> Any:
        if annual is None or isinstance(annual, Mapping) or _is_map(annual):
            return annual
        files = [_absolute(file) for file in expand(annual)]
        if len(files) == 1 and not Path(annual).is_dir():
            return self._copy("annual", files[0])
        folder = Path(annual if Path(annual).is_dir() else os.path.commonpath(files))
        return self._copy("annual", folder, files)

    def _coefficients(self, path: Path) -> str:
        """Without the folders of the tables behind the fit, which the file records."""
        stored = json.loads(path.read_bytes())
        self._refitted.append(stored["model"])
        stored.pop("failures", None)  # Those of other plugins, by their paths.
        text = to_json(stored)
        origins = [rows["origin"] for rows in stored.get("row_counts", ())]
        # This class takes either kind of slash, so it serves a file from any system.
        folders = {origin.removesuffix(PureWindowsPath(origin).name) for origin in origins}
        for folder in sorted(folders, key=len, reverse=True):
            if PureWindowsPath(folder).root and len(folder) > 1:
                text = text.replace(json.dumps(folder, ensure_ascii=False)[1:-1], "")
        return self._keep(self._new_folder("coefficients") / path.name, text.encode())

    def _plugins(self, given: list[PathLike | Model]) -> list[str]:
        """Copy the plugin files, and the source of each installed plugin that has a part here."""
        named = [plugin for plugin in given if not isinstance(plugin, Model)]
        for model in given:
            _name_of(model)
        with warnings.catch_warnings(action="ignore", category=PluginWarning):
            registry = discover(named)

        plugins = []
        modules = self._modules_in_use(registry)
        if modules:
            sources = PluginSources()
            for module in modules:
                sources.add_module(module)
            folder = self._new_folder("modules")
            self._keep_sources(sources, folder)
            self._module_folders.append(folder.as_posix())
            plugins += modules

        # Neighbours stay together, and files from other folders apart, as their imports expect.
        by_root: dict[Path, tuple[PluginSources, Path]] = {}
        for path in map(Path.resolve, registry.files):
            root = import_root(path)
            if root not in by_root:
                by_root[root] = (PluginSources(), self._new_folder("plugins"))
            sources, folder = by_root[root]
            plugins.append((folder / sources.add_file(path)).as_posix())
            self._original_folders += [root, path.parent]
        for sources, folder in by_root.values():
            self._keep_sources(sources, folder)
            self._plugin_folders.append(folder.as_posix())
        return plugins

    def _modules_in_use(self, registry: Registry) -> list[str]:
        """The modules behind the models that ran or were refitted, where those are no files."""
        ranked = [base_of(model).name for model in self._ranking.evaluation.models]
        names = [*self._refitted, *ranked]
        origins = {registry.origins.get(name) for name in names}
        in_use = (module for origin, module in registry.modules.items() if origin in origins)
        return list(dict.fromkeys(in_use))

    def _keep_sources(self, sources: PluginSources, folder: Path) -> None:
        for place, file in sources.files.items():
            self._keep(folder / place, file.read_bytes())
        for place, file in sources.in_working_folder.items():
            # A module there would come before all others, and its name may be the script's.
            if place.suffix != ".py" and place.as_posix() not in self._contents:
                self._keep(place, file.read_bytes())
        if sources.libraries:
            distributions = metadata.packages_distributions()
            for library in sorted(sources.libraries):
                self._versioned += distributions.get(library, [])


def _absolute(path: Path) -> Path:
    """Unlike `resolve`, this leaves a symbolic link its own name."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _is_map(annual: object) -> bool:
    return isinstance(annual, str) and (annual == "map" or annual.startswith("map:"))


def _name_of(model: Any) -> Any:
    """A built-in model is known by its name. No other Model object can be made again."""
    if not isinstance(model, Model):
        return model
    if model not in built_in_models():
        raise _refusal(
            f"The model {model.name} exists only in this Python process. Put it in a file, give "
            "that as plugins, and name it. Give any changes to a model as settings or coefficients."
        )
    return model.name


def _faults(folder: Path, original_folders: list[Path]) -> list[str]:
    """Rank from a bundle, in a process that has not seen the originals. Say what differs."""
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() not in original_folders]
    record = rerun.enter(folder)
    arguments = rerun.ranking_arguments(record)
    arguments.update(sensitivity=False, by=None)  # They take time, and change no score.
    try:
        ranking = rank(**arguments)
    except (InputError, PluginError) as error:
        return [str(error)]
    changes = rerun.differences(record, ranking)
    return [*ranking.failures.values(), *changes] if changes else []
