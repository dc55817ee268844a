"""The points of a databank that are to be scored, their groups, and a count of the others."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import maps
from fadebench.databank.about import (
    data_flags,
    is_carried,
    may_have_false_bounds,
    r001_flags,
)
from fadebench.databank.bank import Databank
from fadebench.databank.details import refuse_unscorable
from fadebench.databank.points import Points
from fadebench.rain.annual import AnnualRain, annual_rain, carry_databank
from fadebench.readers.vocabulary import STATISTICS
from fadebench.scoring.censored import MIN_EXACT, is_determined
from fadebench.scoring.p311 import low_fade_weight
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import Levels
from fadebench.support.text import count, percentages, together

CENSORING_RULES = ("likelihood", "drop")
# The reasons for leaving out rows that others ask about.
OTHER_LEVELS, CENSORED_ROWS = "at other levels", "censored"
_USUAL_LEVELS = (0.001, 0.1)
# A databank's caveats that change what a score means, and so go wherever one does.
_OF_THE_SCORES = (
    *(Code.INTERPOLATED, Code.CARRIED_TO_ANNUAL, Code.ANNUAL_CURVE, Code.SHARE_OF_MAP),
    Code.RECORDS_CHOSEN,
)
Span = tuple[float | None, float | None]


class Choice(NamedTuple):
    """Which points to score, how to weight them, and where their rain comes from."""

    levels: Levels | None = None
    weights: str = defaults.WEIGHTS
    frequency_ghz: Span | None = None
    length_km: Span | None = None
    rain: str = defaults.RAIN
    censored: str = defaults.CENSORED
    annual: AnnualRain | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of a databank with a usable measurement. Arrays have one value per point.

    Where `censored`, `measured_db` is a lower bound. `warnings` are flags on the choice of points.
    `given` is the databank before it was carried to any annual rain, as `bank` has been.
    """

    bank: Databank
    given: Databank
    rows: Ints
    points: Points
    measured_db: Floats
    censored: Bools
    weight: Floats
    choice: Choice
    left_out: dict[str, int] = field(default_factory=dict)
    notes: list[Notice] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def __len__(self) -> int:
        return self.rows.size

    @cached_property
    def site(self) -> Ints:
        """Sites numbered in the order of their names. The channels of one path count as one."""
        number = pd.factorize(self.bank.links.site, sort=True)[0]
        return number[self._first_channel][self.points.link_index]

    @cached_property
    def _first_channel(self) -> Ints:
        """For a link without a site, the first such with its length and its rain; else itself."""
        links = self.bank.links
        first = np.arange(len(links))
        is_open = self.links & (links.site.array == links.link_id.array)
        at = first[is_open][links.length_km[is_open].duplicated(keep=False)]
        if at.size:
            alike = pd.Series(at).groupby(
                [links.length_km.to_numpy()[at], rain_marks(self.bank)[at]]
            )
            first[at] = alike.transform("first").fillna(pd.Series(at))
        return first

    @cached_property
    def day_draws(self) -> dict[int, Any]:
        """Where `weather.draws_of` keeps what it drew, by seed."""
        return {}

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
    def flags(self) -> list[Notice]:
        """What a reader must know about this data before trusting a result."""
        flags = data_flags(self.bank.links[self.links], rain=self.choice.rain == "local")
        flags += r001_flags(int((self.points.links.r001_extrapolated & self.links).sum()))
        if self.choice.rain == "map":
            flags.append(maps.MAP_CAVEAT)
        flags += [each for each in self.bank.about.caveats if each.code in _OF_THE_SCORES]
        if twins := int(np.sum(self._first_channel != np.arange(len(self.links)))):
            text = (
                f"No site is given for {count(twins, 'link')} with the length and the rain of "
                "another. Each is taken as a channel of that path, and so as part of one site. A "
                "column headed site, with names other than the links' own, overrides this."
            )
            flags.append(notices.caveat(Code.PATHS_AS_SITES, text))
        return [*self.warnings, *flags]


def rain_marks(bank: Databank) -> Floats:
    """A number for each link that links with the same rain have alike; NaN for one without rain."""
    curves = bank.curves("rain_rate_mm_h")
    # Any function will do in which two curves that differ can hardly give the same sum.
    mark = np.bincount(
        curves.link, np.sqrt(np.pi + curves.value / curves.percent_time), curves.count
    )
    r001 = bank.links.reindex(columns=["r001_mm_h"]).r001_mm_h.to_numpy(float)
    return np.where(curves.sizes > 0, mark, -r001)


def _within(name: str, values: Floats, span: Span | None) -> Bools:
    try:
        low, high = (None if end is None else float(end) for end in span or (None, None))
    except (TypeError, ValueError):
        raise InputError(f"Give the {name} range as (low, high), not {span!r}.") from None
    return (values >= (low or 0)) & (values <= (np.inf if high is None else high))


def _at_chosen_levels(
    bank: Databank, asked: Floats | None, exact: Bools, notes: list[Notice]
) -> Bools:
    """The rows at the levels to score. `exact` marks those that give a score by themselves."""
    percent = bank.rows.percent_time.to_numpy()
    if asked is None:
        usual = (percent >= _USUAL_LEVELS[0]) & (percent <= _USUAL_LEVELS[1])
        if (usual & exact).any():
            return usual
        if exact.any():
            lacking = "exact point to score" if usual.any() else "level"
            notes.append(
                notices.note(
                    Code.LEVELS_MISSING,
                    f"The data has no {lacking} from 0.001 to 0.1 %, so all its levels are scored.",
                )
            )
        return np.ones(percent.size, bool)
    absent = np.setdiff1d(asked, bank.levels)
    if absent.size == asked.size:
        raise InputError(
            f"{bank.name} has no attenuation at {percentages(asked)}. "
            f"Its levels are {percentages(bank.levels)}. --interpolate reads its curves at the "
            "standard levels."
        )
    if absent.size:
        notes.append(
            notices.note(
                Code.LEVELS_MISSING, f"The data has no attenuation at {percentages(absent)}."
            )
        )
    return np.asarray(pd.Index(percent).isin(asked))


def _has_rain(bank: Databank) -> Bools:
    has_curve = bank.curves("rain_rate_mm_h").sizes > 0
    if "r001_mm_h" not in bank.links:
        return has_curve
    return has_curve | bank.links.r001_mm_h.notna().to_numpy()


def _counted(bank: Databank, reasons: dict[str, Bools]) -> tuple[Ints, dict[str, int]]:
    """The rows that no reason leaves out, and how many each reason is the first to fit."""
    keep, left_out = np.ones(len(bank.rows), bool), {"bad rows skipped": bank.skipped_rows}
    left_out[f"not {together(bank.where)}"] = bank.rows_not_chosen
    for reason, where in reasons.items():
        left_out[reason] = int(np.count_nonzero(keep & where))
        keep &= ~where
    left_out = {reason: number for reason, number in left_out.items() if number}
    if not keep.any():
        summary = "; ".join(f"{reason}: {number:,}" for reason, number in left_out.items())
        raise InputError(
            f"{bank.name} has no point that can be scored ({summary}). A score needs an "
            "uncensored attenuation above 0 dB on a link with rain data, within any filters."
        )
    return np.flatnonzero(keep), left_out


def _uneven_links(bank: Databank, link: Ints) -> list[Notice]:
    """Every point counts alike, so a densely digitised curve outweighs the other links."""
    points = np.bincount(link)
    most, others = points.max(), np.sort(points[points > 0])[:-1]
    if not others.size or most <= max(others.sum(), 1.5 * others[-1]):
        return []
    return [
        notices.warning(
            Code.LINKS_UNEVEN,
            f"{bank.links.link_id[points.argmax()]} supplies {most:,} of the {link.size:,} points, "
            f"and so outweighs the other {count(others.size, 'link')}. {advice('--interpolate')} "
            "puts every curve on the same levels.",
        )
    ]


def _irregular_levels(percent: Floats) -> list[Notice]:
    """Percentages of more than two digits were not chosen, but digitised or counted."""
    levels = pd.unique(percent[:1000])
    if all(float(f"{level:.2g}") == level for level in levels):
        return []
    return [
        notices.note(
            Code.LEVELS_IRREGULAR,
            f"The percentages are irregular. {advice('--interpolate')} scores at the standard "
            "levels instead.",
        )
    ]


def draw_sample(bank: Databank, choice: Choice) -> Sample:
    """Choose the points to score. Every other row is counted under the first reason that fits."""
    choose("weights", choice.weights, ("years", "none"))
    choose("rain", choice.rain, ("local", "map"))
    choose("censoring rule", choice.censored, CENSORING_RULES)
    at_all = quantities.is_all(choice.levels)
    asked = None if choice.levels is None or at_all else quantities.levels_of(choice.levels)
    given = bank
    if choice.annual is not None:
        if choice.rain == "map":
            raise InputError("--annual rests on each record's own rain, so leave out --rain map.")
        refuse_unscorable(bank, bool(_has_rain(bank).any()))
        year = annual_rain(choice.annual)
        bank = carry_databank(bank, year, np.empty(0) if asked is None else asked)
        choice = choice._replace(annual=year.option)
    link, measured, censored = (
        bank.rows[name].to_numpy() for name in ("link", "attenuation_db", "censored")
    )
    wanted = _within("frequency", bank.links.frequency_ghz.to_numpy(), choice.frequency_ghz)
    wanted &= _within("length", bank.links.length_km.to_numpy(), choice.length_km)
    rainy = _has_rain(bank) if choice.rain == "local" else np.ones(len(bank.links), bool)
    refuse_unscorable(bank, bool(rainy.any()))
    usable = (wanted & rainy)[link] & (measured > 0)
    notes, warnings = list(bank.notes), []
    chosen = np.ones(link.size, bool)
    if not at_all:
        chosen = _at_chosen_levels(bank, asked, usable & ~censored, notes)

    uses_bounds = choice.censored == "likelihood"
    if uses_bounds and not is_determined(censored[usable & chosen]):
        uses_bounds = False
        warnings.append(
            notices.warning(
                Code.BOUNDS_LEFT_OUT,
                f"with fewer than {MIN_EXACT} exact points, lower bounds give no estimate and are "
                "left out. That hides the misses of a model that predicts too little.",
            )
        )
    rows, left_out = _counted(
        bank,
        {
            "outside the frequency or length range": ~wanted[link],
            OTHER_LEVELS: ~chosen,
            "beyond the record's rain": np.isnan(measured)
            & is_carried(bank.links).to_numpy()[link],
            "no measured attenuation": np.isnan(measured),
            CENSORED_ROWS: censored & (not uses_bounds),
            "measured attenuation is 0 dB": measured == 0,
            "no rain data for the link": ~rainy[link],
        },
    )

    if censored[rows].any() and may_have_false_bounds(bank.about):
        warnings.append(
            notices.warning(
                Code.FLOOR_AS_BOUND,
                "this databank took readings at a receiver's floor as lower bounds, so some may be "
                f"too high. Compare with {advice('--censored drop')}, or ingest its signals again.",
            )
        )

    warnings += _uneven_links(bank, link[rows])
    notes += _irregular_levels(bank.rows.percent_time.to_numpy()[rows])

    points = bank.points(rows)
    if choice.rain == "map":
        maps.refuse_nominal(bank)
        mapped = maps.with_map_rain(points.links, np.unique(points.percent_time))
        points = Points(mapped, points.link_index, percent_time=points.percent_time)
    years = np.fmax(points.links.duration_days / 365.25, 1.0)
    return Sample(
        bank=bank,
        given=given,
        rows=rows,
        points=points,
        measured_db=measured[rows],
        censored=censored[rows],
        weight=points.spread(years) if choice.weights == "years" else np.ones(rows.size),
        choice=choice if at_all else choice._replace(levels=asked),
        left_out=left_out,
        notes=notes,
        warnings=warnings,
    )


MAX_GROUPS = 1000
_MAX_PLAIN_NUMBERS = 12
_BANDS = {
    "frequency_ghz": ((10, 15, 20, 30, 50, 100), "GHz"),
    "length_km": ((2, 5, 10, 20, 40), "km"),
    "rain_rate_mm_h": ((10, 20, 40, 80), "mm/h"),
    "r001_mm_h": ((30, 50, 80), "mm/h"),
    "attenuation_db": ((5, 10, 20, 40), "dB"),
}


def _banded(values: pd.Series, edges: tuple[float, ...], unit: str) -> pd.Categorical:
    names = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    names = [f"under {edges[0]:g}", *names, f"{edges[-1]:g} and over"]
    labels = [f"{name} {unit}".strip() for name in names]
    return pd.cut(values.to_numpy(), [-np.inf, *edges, np.inf], right=False, labels=labels)


def _full_name(sample: Sample, column: str) -> str:
    """The databank's name for a column that may be given in short, such as `length`."""
    if column in sample.bank.links or column in sample.bank.rows.columns[1:]:
        return column
    meaning = STATISTICS.plain("percent_time" if column == "level" else column)
    return meaning.name if meaning else column


def grouping_flags(sample: Sample, column: str | None) -> list[Notice]:
    """What a reader must know about the groups of a column."""
    if column and sample.censored.any() and _full_name(sample, column) == "attenuation_db":
        return [
            notices.warning(
                Code.CENSORED,
                "a censored point is put in the band of its lower bound, but its fade may belong "
                "to a deeper one. Group by rain or by level for scores without that bias.",
            )
        ]
    return []


def groups_of(sample: Sample, column: str) -> pd.Categorical:
    """Each point's group, in a natural order. A band includes its lower edge."""
    column = _full_name(sample, column)
    if column in ("rain_rate_mm_h", "r001_mm_h", "k", "alpha"):
        values = pd.Series(sample.points[column])
    else:
        values = sample.bank.column(column, sample.rows)
    numeric = values.dtype.kind == "f"
    if column in _BANDS:
        groups = _banded(values, *_BANDS[column])
    elif numeric and column != "percent_time" and values.nunique() > _MAX_PLAIN_NUMBERS:
        quartiles = {float(f"{edge:.4g}") for edge in values.quantile([0.25, 0.5, 0.75])}
        groups = _banded(values, tuple(sorted(quartiles)), "")
    else:
        groups = pd.Categorical(values)
        groups = groups.rename_categories(lambda v: f"{v:.15g}" if numeric else str(v))
    if groups.isna().any():
        groups = groups.set_categories(dict.fromkeys([*groups.categories, "(empty)"]))
        groups = groups.fillna("(empty)")
    groups = groups.remove_unused_categories()
    if len(groups.categories) > MAX_GROUPS:
        raise InputError(
            f"--by {column} makes {len(groups.categories):,} groups; the limit is {MAX_GROUPS:,}. "
            "Group by a coarser column, or take the per-point table with --points."
        )
    return groups
