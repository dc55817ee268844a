"""The coefficient file: a fit's settings, with the record of the data behind them.

It is JSON, and holds no code. Applied to the model that it names, it gives a new model beside that
one. Keys that later releases added are optional, so that every file of format version 1 opens.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fadebench.databank.about import stored_caveats
from fadebench.registry.discovery import is_built_in
from fadebench.registry.formula_probe import check_probe, still_holds
from fadebench.registry.model import Model, check_name
from fadebench.registry.training import RANGED_INPUTS, FoldFits, Training
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, plain, read_versioned_json
from fadebench.version import __version__

FORMAT_VERSION = 1
_STORED_FINGERPRINT = ">u8"  # A fixed order of bytes, so that files move between machines.


def renamed_as_refit(model: Model, name: str | None = None) -> Model:
    """The model under the name of its refit, which is MODEL-refit unless another is given."""
    usual_name = f"{model.name}-refit"
    label = f"{model.label} refit" if model.label and name in (None, usual_name) else ""
    return replace(model, name=name or usual_name, aliases=(), label=label)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Fitted settings for the model called `model`, to be ranked under `name`.

    `provenance` is the result of the fit, which the file keeps for its reader. `probe` is from
    `formula_probe.py`, and empty in the files of releases up to 0.3.0.
    """

    model: str
    name: str
    settings: Mapping[str, Any]
    training: Training
    provenance: Mapping[str, Any] = field(default_factory=dict)
    probe: Mapping[str, Any] = field(default_factory=dict)

    def apply(self, base: Model) -> Model:
        """The model with these coefficients."""
        if self.training.fold_fits:
            for settings in self.training.fold_fits.settings:
                base.with_settings(**settings)  # Refuses those that the model does not have.
        refitted = renamed_as_refit(base.with_settings(**self.settings), self.name)
        training = self._training_as_of_now(base, refitted)
        return replace(refitted, fitted_on=training.describe(), training=training)

    def _training_as_of_now(self, base: Model, refitted: Model) -> Training:
        """Without the fit's old scores, unless the formula is known to be the one that had them."""
        if self.probe and not still_holds(self.probe, refitted):
            verdict = "The formula has changed since, so the fit's held-out score no longer holds."
            return replace(self.training, verdict=verdict, fold_fits=None, formula_changed=True)
        if not self.probe and self.training.verdict and not is_built_in(base):
            verdict = "Its file does not record the formula, so its old score is not repeated."
            return replace(self.training, verdict=verdict)
        return self.training

    def to_dict(self) -> dict[str, Any]:
        """The content of a coefficient file."""
        training = self.training
        fold_fits = training.fold_fits
        return plain(
            {
                "format": "fadebench-coefficients",
                "format_version": FORMAT_VERSION,
                "version": __version__,
                "model": self.model,
                "name": self.name,
                "settings": self.settings,
                **self.provenance,
                "fitted_on": training.about,
                "fitted_range": training.ranges,
                "fold_fits": fold_fits
                and {"folds": fold_fits.folds, "settings": fold_fits.settings},
                "short_fit": training.is_short_fit,
                "on_annual_rain": training.was_on_annual_rain,
                "formula_probe": self.probe,
                "fitted_links": training.fingerprints.astype(_STORED_FINGERPRINT).tobytes().hex(),
            }
        )

    @classmethod
    def read(cls, path: PathLike) -> "Coefficients":
        """Read a coefficient file."""
        writer = advice("`fadebench refit --out`", in_python="fadebench.refit(out=...)")
        stored = read_versioned_json(
            path, "coefficients", FORMAT_VERSION, f"Write it with {writer}."
        )
        try:
            check_name(stored["name"])
            training = _read_training(stored)
            if not (training.describe() and stored["settings"]):
                raise ValueError("it has no settings")
            probe = dict(stored.get("formula_probe") or {})
            if probe:
                check_probe(probe)
            settings = dict(stored["settings"])
            return cls(str(stored["model"]), stored["name"], settings, training, probe=probe)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}). Run the refit again."
            ) from None


def _read_training(stored: Mapping[str, Any]) -> Training:
    fingerprints = np.frombuffer(bytes.fromhex(stored["fitted_links"]), _STORED_FINGERPRINT)
    options = stored.get("options", {})
    about = dict(stored["fitted_on"])
    # JSON holds the caveats as text. Their codes are among the notices of the fit's result.
    about["caveats"] = stored_caveats({"caveats": (), "notices": stored.get("notices")} | about)
    return Training(
        about=about,
        fingerprints=fingerprints.astype(np.uint64),
        ranges=_read_ranges(stored),
        fold_fits=_read_fold_fits(stored),
        verdict=str(stored.get("verdict", "")),
        is_short_fit=bool(stored.get("short_fit")),
        had_other_days=bool(stored.get("held_out_days")),
        was_on_annual_rain=bool(stored.get("on_annual_rain")),
        method=options.get("method"),
        only=tuple(options.get("only", ())),
    )


def _read_ranges(stored: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    given = stored.get("fitted_range", {})
    ranges = {name: (float(low), float(high)) for name, (low, high) in given.items()}
    if not all(name in RANGED_INPUTS and low <= high for name, (low, high) in ranges.items()):
        raise ValueError("its fitted_range is not a low and a high for each input")
    return ranges


def _read_fold_fits(stored: Mapping[str, Any]) -> FoldFits | None:
    given = stored.get("fold_fits")
    if given is None:
        return None
    settings: list[Mapping[str, Any]] = [dict(of_fold) for of_fold in given["settings"]]
    n_folds = given["folds"]
    if not (settings and isinstance(n_folds, int) and n_folds > 1):
        raise ValueError("its fold_fits are not those of two folds or more")
    return FoldFits(stored["settings"], settings, n_folds)
