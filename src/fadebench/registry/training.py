"""What a fitted model remembers of its data.

A score on the links that a model was fitted to is no test. So every fit keeps a `Training` record,
and a ranking recognises those links again in two ways:

- by a fingerprint of each link, which survives export, import and renaming;
- by the fingerprint of the raw files, which also catches another databank made from them.

The record also holds the range of the fit's inputs and the fits of the cross-validation folds.
`reliability.py` uses those to mark predictions that the fit does not support.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fadebench.arrays import Bools, Floats
from fadebench.databank.about import CAVEATS_ON_FADES, stated_caveat
from fadebench.databank.bank import Databank
from fadebench.databank.load import load_databank
from fadebench.databank.points import Points
from fadebench.databank.schema import MADE_FROM
from fadebench.support.notices import Notice

Fingerprints = NDArray[np.uint64]
# The inputs that a model may have a range for, each with how a range of it is written.
RANGED_INPUTS = {
    "frequency_ghz": "{} GHz",
    "length_km": "{} km",
    "percent_time": "{} %",
    "rain_rate_mm_h": "rain of {} mm/h",
    "r001_mm_h": "R01 of {} mm/h",
}
# Multiplying by a large odd number mixes the bits. Coefficient files store the results, so the
# arithmetic of `link_fingerprints` is part of their format.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)


def link_sources(bank: Databank) -> pd.Series:
    """The fingerprints of each link's raw files: its own if it has them, or else the databank's."""
    of_link = bank.links.reindex(columns=[MADE_FROM])[MADE_FROM]
    return of_link.astype(object).fillna(bank.about.source_id).astype(str)


def link_fingerprints(bank: Databank) -> Fingerprints:
    """Two fingerprints for each link, with the shape (links, 2).

    Both hold its frequency and length. The first adds its name. The second adds its deepest fade
    instead, so that a renamed link is still recognised.
    """
    measured = bank.curves("attenuation_db")
    deepest_db = np.zeros(len(bank.links))
    np.maximum.at(deepest_db, measured.link, measured.value)
    names = np.array([zlib.crc32(name.encode()) for name in bank.links.link_id.tolist()], np.uint64)

    path = (_bits(bank.links.frequency_ghz) << _HALF_WORD | _bits(bank.links.length_km)) * _MIXER
    with_name = (path ^ names) * _MIXER
    with_fade = (path ^ (_bits(deepest_db) << _HALF_WORD)) * _MIXER
    return np.stack([with_name, with_fade], axis=1)


def _bits(values: ArrayLike) -> Fingerprints:
    """In single precision, so that a spreadsheet's last digit does not matter."""
    return np.asarray(values, np.float32).view(np.uint32).astype(np.uint64)


class FoldFits(NamedTuple):
    """The settings fitted on the `whole` of the data, and those fitted without each fold."""

    whole: Mapping[str, Any]
    settings: list[Mapping[str, Any]]
    folds: int


@dataclass(frozen=True, eq=False)
class Training:
    """The data behind fitted coefficients.

    `about` is the databank's summary, and `verdict` what the refit found when it was made. A
    *short fit* is one of a model that rests on R01 or on the percentage, made on less than a year's
    rain. `had_other_days` says whether its validation held out days as well as sites, and
    `was_on_annual_rain` whether its records had been put on a year's rain curve.

    `formula_changed` is set when a coefficient file is applied to a model that no longer predicts
    what it did. `method` and `only` are the refit's options, so that it can be made again.
    """

    about: Mapping[str, Any]
    fingerprints: Fingerprints
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fold_fits: FoldFits | None = None
    verdict: str = ""
    is_short_fit: bool = False
    had_other_days: bool = False
    was_on_annual_rain: bool = False
    formula_changed: bool = False
    method: str | None = None
    only: tuple[str, ...] = ()

    @property
    def is_untested(self) -> bool:
        """Whether the fit may have learned no more than the shape of a few days' rain curve."""
        return self.is_short_fit and not self.had_other_days

    @property
    def caveats_on_fades(self) -> list[Notice]:
        """The databank's caveats on how its fades were measured, which the fit has learned too."""
        caveats = map(stated_caveat, self.about.get("caveats", ()))
        return [caveat for caveat in caveats if caveat.code in CAVEATS_ON_FADES]

    def links_seen(self, bank: Databank) -> Bools:
        """Which links of a databank entered the fit."""
        return np.asarray(np.isin(link_fingerprints(bank), self.fingerprints).any(axis=1))

    def same_source(self, bank: Databank) -> Bools:
        """Which links of a databank were made from the raw files behind the fit."""
        fitted_files = set(str(self.about.get("source_id", "")).split())
        sources = link_sources(bank)
        shared = [source for source in sources.unique() if fitted_files & set(source.split())]
        return sources.isin(shared).to_numpy()

    def describe(self) -> str:
        """Where the coefficients come from, with what limits their use."""
        flags = " ".join(map(str, self.about.get("flags", ())))
        return f"{self.about.get('name', 'an unnamed databank')}. {flags}".strip()

    def ranges_in_words(self) -> str:
        """'18 to 39 GHz, 2 to 15 km' and so on."""
        phrases = []
        for name, ends in self.ranges.items():
            distinct_ends = dict.fromkeys(f"{end:.3g}" for end in ends)
            phrases.append(RANGED_INPUTS[name].format(" to ".join(distinct_ends)))
        return ", ".join(phrases)


def training_on(
    bank: Databank, points: Points, used: Bools, censored: Bools, flags: list[Notice]
) -> Training:
    """The record of a fit on the `used` points.

    Only exact points set its ranges, since a lower bound holds a fit from one side alone.
    """
    ranges = {}
    for name in RANGED_INPUTS:
        values = points[name][used & ~censored]
        values = values[np.isfinite(values)]
        if values.size:
            ranges[name] = (float(values.min()), float(values.max()))
    used_links = np.unique(points.link_index[used])
    fingerprints = link_fingerprints(bank)[used_links].ravel()
    # `caveats_on_fades` gives these with their codes, so `describe` must not repeat them.
    on_fades = [caveat for caveat in bank.about.caveats if caveat.code in CAVEATS_ON_FADES]
    flags = [flag for flag in flags if flag not in on_fades]
    return Training(bank.summary() | {"flags": flags}, fingerprints, ranges)


@cache
def built_in_training(name: str) -> Training:
    """The whole of a built-in databank as training data."""
    bank = load_databank(name)
    return Training(bank.summary(), link_fingerprints(bank).ravel())


class Fold(NamedTuple):
    """An estimator, and which rows of `X` were `held_out` of its training in one `repeat`."""

    repeat: int
    held_out: Bools
    estimator: Any


@dataclass(frozen=True, eq=False, repr=False)
class Learning:
    """What `Ranking.learning` returns. Rows are the scored points that have every feature.

    Attributes
    ----------
    X : DataFrame
        The features. Estimators are given them as an array, in this order.
    y : ndarray
        ln of the measured path factor A/(k Rp^alpha d).
    groups : ndarray
        Each row's site.
    weights : ndarray
        Each row's weight in rho_V.
    censored : array of bool
        Where `y` is a lower bound. Each fold replaces those by what it expects above them.
    folds : list of named tuples
        Each has its `repeat`, a mask of the rows that it `held_out`, and its fitted `estimator`,
        which is None where too few points were left to train it.
    """

    X: pd.DataFrame
    y: Floats
    groups: NDArray[Any]
    weights: Floats
    censored: Bools
    folds: list[Fold]

    def __repr__(self) -> str:
        return (
            f"<Learning: {len(self.X)} rows, {self.X.shape[1]} features, {len(self.folds)} folds>"
        )
