"""What a model was fitted on, so that a score on the same links can be flagged."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fadebench.arrays import Bools
from fadebench.databank.bank import Databank
from fadebench.databank.load import built_in, load_databank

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
    # Multiplying by a large odd number mixes the bits. Coefficient files store these marks.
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


@cache
def built_in_training(name: str) -> Training | None:
    """The whole of a built-in databank as training data; None if there is none of that name."""
    if name not in built_in():
        return None
    bank = load_databank(name)
    return Training(bank.summary(), link_marks(bank).ravel())
