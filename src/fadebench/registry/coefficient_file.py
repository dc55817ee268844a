"""The coefficient file: a fit's settings, with the record of the data behind them.

It is JSON, and holds no code. Applied to the model that it names, it gives a new model beside that
one. Keys that later releases added are optional, so that every file of format version 1 opens.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fadebench.registry.model import Model, check_name
from fadebench.registry.training import RANGED_INPUTS, FoldFits, Training
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, plain, read_versioned_json
from fadebench.version import __version__

FORMAT_VERSION = 1
_STORED_FINGERPRINT = ">u8"  # A fixed order of bytes, so that files move between machines.


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Fitted settings for the model called `model`, to be ranked under `name`.

    `provenance` is the result of the fit, which the file keeps for its reader.
    """

    model: str
    name: str
    settings: Mapping[str, Any]
    training: Training
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def apply(self, base: Model) -> Model:
        """The model with these coefficients."""
        if self.training.fold_fits:
            for settings in self.training.fold_fits.settings:
                base.with_settings(**settings)  # Refuses those that the model does not have.
        has_usual_name = self.name == f"{base.name}-refit"
        return replace(
            base.with_settings(**self.settings),
            name=self.name,
            aliases=(),
            label=f"{base.label} refit" if base.label and has_usual_name else "",
            fitted_on=self.training.describe(),
            training=self.training,
        )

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
            return cls(str(stored["model"]), stored["name"], dict(stored["settings"]), training)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}). Run the refit again."
            ) from None


def _read_training(stored: Mapping[str, Any]) -> Training:
    fingerprints = np.frombuffer(bytes.fromhex(stored["fitted_links"]), _STORED_FINGERPRINT)
    return Training(
        about=dict(stored["fitted_on"]),
        fingerprints=fingerprints.astype(np.uint64),
        ranges=_read_ranges(stored),
        fold_fits=_read_fold_fits(stored),
        verdict=str(stored.get("verdict", "")),
        is_short_fit=bool(stored.get("short_fit")),
        had_other_days=bool(stored.get("held_out_days")),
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
