"""The points of a databank that are to be scored, and an account of those that are not."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import maps
from fadebench.databank.bank import Databank
from fadebench.databank.flags import data_flags
from fadebench.databank.points import Points
from fadebench.errors import InputError, choose
from fadebench.phrases import count, percentages
from fadebench.scoring.metrics import low_fade_weight

Span = tuple[float | None, float | None]


class Choice(NamedTuple):
    """Which points to score, how to weight them, and where their rain comes from."""

    levels: Iterable[float] | float | None = None
    weights: str = "years"
    frequency_ghz: Span | None = None
    length_km: Span | None = None
    rain: str = "local"


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of a databank with a usable measurement. Arrays have one value per point."""

    bank: Databank
    rows: Ints
    points: Points
    measured_db: Floats
    weight: Floats
    options: dict[str, Any]
    left_out: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return self.rows.size

    @cached_property
    def site(self) -> Ints:
        """Sites numbered in the order of their names."""
        return pd.factorize(self.bank.links.site, sort=True)[0][self.points.link_index]

    @cached_property
    def levels(self) -> Floats:
        """The distinct percentages of time, rising."""
        return np.sort(pd.unique(self.points.percent_time))

    @cached_property
    def level(self) -> Ints:
        """Each point's position in `levels`."""
        return np.searchsorted(self.levels, self.points.percent_time).astype(np.int32)

    @cached_property
    def links(self) -> Bools:
        """The databank's links that have a point."""
        return np.bincount(self.points.link_index, minlength=len(self.bank.links)) > 0

    @cached_property
    def v_weight(self) -> Floats:
        """The factor on ln(Ap/Am) in V."""
        return low_fade_weight(self.measured_db)

    def v(self, predicted_db: Floats, at: Ints | slice = slice(None)) -> Floats:
        """The P.311 variable at some of the points, given predictions for all."""
        return self.v_weight[at] * np.log(predicted_db[at] / self.measured_db[at])

    @cached_property
    def flags(self) -> list[str]:
        """What a reader must know about this data before trusting a result."""
        flags = data_flags(self.bank.links[self.links], rain=self.options["rain"] == "local")
        extrapolated = int((self.points.links.r001_extrapolated & self.links).sum())
        if extrapolated:
            flags.append(f"R01 is extrapolated by a Weibull fit on {count(extrapolated, 'link')}.")
        if self.options["rain"] == "map":
            flags.append(maps.MAP_NOTE)
        return flags


def _within(name: str, values: Floats, span: Span | None) -> Bools:
    try:
        low, high = (None if end is None else float(end) for end in span or (None, None))
    except (TypeError, ValueError):
        raise InputError(f"Give the {name} range as (low, high), not {span!r}.") from None
    return (values >= (low or 0)) & (values <= (np.inf if high is None else high))


def _choose_levels(
    bank: Databank, asked: Floats | None, usable: Floats, notes: list[str]
) -> Floats:
    if asked is None:
        usual = usable[(usable >= 0.001) & (usable <= 0.1)]
        if usable.size and not usual.size:
            notes.append("The data has no level from 0.001 to 0.1 %, so all its levels are scored.")
        return usual if usual.size else usable
    absent = np.setdiff1d(asked, bank.levels)
    if absent.size == asked.size:
        raise InputError(
            f"{bank.name} has no attenuation at {percentages(asked)}. "
            f"Its levels are {percentages(bank.levels)}."
        )
    if absent.size:
        notes.append(f"The data has no attenuation at {percentages(absent)}.")
    return asked


def draw_sample(bank: Databank, choice: Choice) -> Sample:
    """Choose the points to score. Every other row is counted under the first reason that fits."""
    levels, weights, frequency_ghz, length_km, rain = choice
    choose("weights", weights, ("years", "none"))
    asked = None if levels is None else quantities.levels_of(levels)
    link, percent, measured, censored = (
        bank.rows[name].to_numpy()
        for name in ("link", "percent_time", "attenuation_db", "censored")
    )
    wanted = _within("frequency", bank.links.frequency_ghz.to_numpy(), frequency_ghz)
    wanted &= _within("length", bank.links.length_km.to_numpy(), length_km)
    rainy = np.ones(len(bank.links), bool)
    if choose("rain", rain, ("local", "map")) == "local":
        rainy = bank.curves("rain_rate_mm_h").sizes > 0
        rainy |= bank.links.r001_mm_h.notna().to_numpy() if "r001_mm_h" in bank.links else False
    faults = {
        "no measured attenuation": np.isnan(measured),
        "censored": censored,
        "measured attenuation is 0 dB": measured == 0,
        "no rain data for the link": ~rainy[link],
    }
    notes = list(bank.notes)
    usable = wanted[link] & ~np.logical_or.reduce(list(faults.values()))
    chosen = _choose_levels(bank, asked, np.sort(pd.unique(percent[usable])), notes)
    reasons = {
        "outside the frequency or length range": ~wanted[link],
        "at other levels": ~pd.Index(percent).isin(chosen if chosen.size else bank.levels),
        **faults,
    }
    keep, left_out = np.ones(link.size, bool), {"bad rows skipped": bank.skipped_rows}
    for reason, where in reasons.items():
        left_out[reason] = int(np.count_nonzero(keep & where))
        keep &= ~where
    left_out = {reason: number for reason, number in left_out.items() if number}
    if not keep.any():
        account = "; ".join(f"{reason}: {number:,}" for reason, number in left_out.items())
        raise InputError(
            f"{bank.name} has no point that can be scored ({account}). A point needs an "
            "uncensored attenuation above 0 dB on a link with rain data, within any filters."
        )
    rows = np.flatnonzero(keep)
    points = bank.points(rows)
    if rain == "map":
        maps.refuse_nominal(bank)
        mapped = maps.with_map_rain(points.links, chosen)
        points = Points(mapped, points.link_index, percent_time=points.percent_time)
    years = np.fmax(points.links.duration_days / 365.25, 1.0)
    weight = points.spread(years) if weights == "years" else np.ones(rows.size)
    options = choice._replace(levels=asked)._asdict()
    return Sample(bank, rows, points, measured[rows], weight, options, left_out, notes)
