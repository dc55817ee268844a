"""Coefficient files: refitted numbers with a record of what they were fitted on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fadebench.errors import InputError
from fadebench.files import PathLike, plain, read_versioned_json
from fadebench.registry.model import Model, check_name
from fadebench.registry.training import RANGED, FoldFits, Training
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
