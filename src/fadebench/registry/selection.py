"""Choosing the models that a command runs, with their coefficient files and their settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fadebench.registry.discovery import Plugins, Registry, discover
from fadebench.registry.model import (
    RANGED,
    FoldFits,
    Model,
    Training,
    check_name,
)
from fadebench.registry.tabled import Tabled
from fadebench.support import notices
from fadebench.support.errors import InputError, PluginError
from fadebench.support.files import PathLike, matching, plain, read_versioned_json
from fadebench.support.notices import Code, Notice
from fadebench.support.text import listed, some
from fadebench.version import __version__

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
            label=f"{base.label} refit" if base.label and self.name == f"{base.name}-refit" else "",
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
                "short_fit": self.training.is_short_fit,
                "fitted_links": self.training.marks.astype(">u8").tobytes().hex(),
            }
        )

    @classmethod
    def read(cls, path: PathLike) -> "Coefficients":
        """Read a coefficient file."""
        fix = "Write it with `fadebench refit --out`."
        stored = read_versioned_json(path, "coefficients", FORMAT_VERSION, fix)
        try:
            check_name(stored["name"])
            marks = np.frombuffer(bytes.fromhex(stored["fitted_links"]), ">u8").astype(np.uint64)
            about, verdict = dict(stored["fitted_on"]), str(stored.get("verdict", ""))
            weather = bool(stored.get("short_fit")), bool(stored.get("held_out_days"))
            training = Training(about, marks, _ranges(stored), _fits(stored), verdict, *weather)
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


def _add_tabled(registry: Registry, tabled: Iterable[Tabled]) -> list[str]:
    names = []
    for each in tabled:
        registry.add(each.as_model(), each.origin)
        names.append(each.name)
    return names


def select_models(
    models: Names = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    tabled: Iterable[Tabled] = (),
) -> Selection:
    """The named models, or all. Refitted coefficients add a model beside the published one.

    Models from tables of predictions are added too, unless some of them are among those named.
    """
    wanted = listed(models)
    given = listed(plugins)
    registry = discover(given)
    for item in wanted:
        if isinstance(item, Model) and registry.is_free_for(item):
            registry.add(item, "Python")
    refits = _add_refits(registry, coefficients)
    from_tables = _add_tabled(registry, tabled)
    if any(name in wanted for name in from_tables):
        from_tables = []
    chosen: dict[str, Model] = {} if models is not None else dict(registry.models)
    notes = list(registry.notes)
    for item in (*wanted, *refits, *from_tables):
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
