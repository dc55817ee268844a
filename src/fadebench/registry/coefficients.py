"""Coefficient files: refitted numbers with a record of what they were fitted on."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fadebench.arrays import Bools
from fadebench.databank.bank import Databank
from fadebench.errors import InputError
from fadebench.files import PathLike, plain, read_versioned_json
from fadebench.registry.model import Model, check_name
from fadebench.version import __version__

FORMAT_VERSION = 1
Marks = NDArray[np.uint64]


def link_marks(bank: Databank) -> Marks:
    """Two fingerprints a link: frequency and length with its name, and with its deepest fade.

    Either survives export and import; the second also survives renaming.
    """
    measured = bank.curves("attenuation_db")
    deepest = np.zeros(len(bank.links))
    np.maximum.at(deepest, measured.link, measured.value)
    frequency, length, fade = (
        np.asarray(values, np.float32).view(np.uint32).astype(np.uint64)
        for values in (bank.links.frequency_ghz, bank.links.length_km, deepest)
    )
    names = np.array([zlib.crc32(name.encode()) for name in bank.links.link_id.tolist()], np.uint64)
    odd = np.uint64(0x9E3779B97F4A7C15)
    path = (frequency << np.uint64(32) | length) * odd
    return np.stack([(path ^ names) * odd, (path ^ fade << np.uint64(32)) * odd], axis=1)


@dataclass(frozen=True, eq=False)
class Training:
    """The data behind refitted coefficients. `about` is its databank's summary and options."""

    about: Mapping[str, Any]
    marks: Marks

    def links_seen(self, bank: Databank) -> Bools:
        """The links of a databank that reached the fit."""
        return np.asarray(np.isin(link_marks(bank), self.marks).any(axis=1))

    def same_source(self, bank: Databank) -> bool:
        """Whether the databank was made from the measurements behind the fit."""
        return bool(
            {*str(self.about.get("source_id", "")).split()} & {*bank.about.source_id.split()}
        )

    def describe(self) -> str:
        """Where the coefficients come from, with what limits their use."""
        flags = " ".join(map(str, self.about.get("flags", ())))
        return f"{self.about.get('name', 'an unnamed databank')}. {flags}".strip()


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
        return replace(
            base.with_settings(**self.settings),
            name=self.name,
            aliases=(),
            fitted_on=self.training.describe(),
            training=self.training,
        )

    def to_dict(self) -> dict[str, Any]:
        """The content of a coefficient file."""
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
            training = Training(dict(stored["fitted_on"]), marks)
            if not (training.describe() and stored["settings"]):
                raise ValueError("it has no settings")
            return cls(str(stored["model"]), stored["name"], dict(stored["settings"]), training)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}). Run the refit again."
            ) from None
