"""What a model was fitted on, so that its use there, or far from there, can be flagged."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadebench.arrays import Bools
from fadebench.databank.bank import Databank
from fadebench.databank.load import load_databank
from fadebench.databank.points import Points

Marks = NDArray[np.uint64]
# The inputs that a model may have a range for, each with how a range of it is written.
RANGED = {
    "frequency_ghz": "{} GHz",
    "length_km": "{} km",
    "percent_time": "{} %",
    "rain_rate_mm_h": "rain of {} mm/h",
    "r001_mm_h": "R01 of {} mm/h",
}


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


class FoldFits(NamedTuple):
    """The settings fitted on the whole of the data, and those fitted without each of some folds."""

    whole: Mapping[str, Any]
    settings: list[Mapping[str, Any]]
    folds: int


@dataclass(frozen=True, eq=False)
class Training:
    """The data behind refitted coefficients. `about` is its databank's summary and options."""

    about: Mapping[str, Any]
    marks: Marks
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fold_fits: FoldFits | None = None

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

    def ranges_in_words(self) -> str:
        """'18 to 39 GHz, 2 to 15 km' and so on."""
        spans = {n: dict.fromkeys(f"{end:.3g}" for end in ends) for n, ends in self.ranges.items()}
        return ", ".join(RANGED[name].format(" to ".join(ends)) for name, ends in spans.items())


def training_on(
    bank: Databank, points: Points, used: Bools, censored: Bools, flags: list[str]
) -> Training:
    """The record of a fit on the `used` points. Only exact ones pin a fit, and so set its range."""
    ranges = {}
    for name in RANGED:
        values = points[name][used & ~censored]
        if (known := values[np.isfinite(values)]).size:
            ranges[name] = (float(known.min()), float(known.max()))
    seen = np.unique(points.link_index[used])
    return Training(bank.summary() | {"flags": flags}, link_marks(bank)[seen].ravel(), ranges)


@cache
def built_in_training(name: str) -> Training:
    """The whole of a built-in databank as training data."""
    bank = load_databank(name)
    return Training(bank.summary(), link_marks(bank).ravel())
