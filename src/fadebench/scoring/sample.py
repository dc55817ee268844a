"""The sample: the rows of a databank that are scored, and a count of all the others.

A *point* is one link at one percentage of time. A row becomes a point if it is at a chosen level,
has a measured attenuation above 0 dB, and its link has some rain data. Every other row is counted
under the first reason that fits, so that the counts add up to the databank's rows.

Each point has two more things:

- A weight. As in ITU-R P.311, a record of n years counts n times, and a shorter one once.
- A site. Sites are the independent units: intervals resample them, and folds hold them out.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import maps
from fadebench.databank.about import (
    CAVEATS_ON_FADES,
    data_flags,
    has_short_curve,
    is_carried,
    may_have_false_bounds,
    r001_flags,
)
from fadebench.databank.bank import Databank
from fadebench.databank.details import refuse_unscorable
from fadebench.databank.points import Points
from fadebench.databank.schema import CARRIED_TO
from fadebench.databank.years import link_names
from fadebench.rain.annual import AnnualRain, annual_rain, carry_databank
from fadebench.readers.vocabulary import RECORD_OF
from fadebench.registry.training import link_sources
from fadebench.scoring.censored import MIN_EXACT, is_determined
from fadebench.scoring.p311 import low_fade_weight, variable_v
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import Levels
from fadebench.support.text import count, percentages, some, together

CENSORING_RULES = ("likelihood", "drop")
# The reasons for leaving out rows that other modules ask about.
OTHER_LEVELS = "at other levels"
CENSORED_ROWS = "censored"
_USUAL_LEVELS = (0.001, 0.1)  # The range, in percent, over which P.311 compares models.
# A databank's caveats that change what a score means, and so go wherever one does.
_CAVEATS_ON_SCORES = (
    Code.INTERPOLATED,
    Code.CARRIED_TO_ANNUAL,
    Code.ANNUAL_CURVE,
    Code.SHARE_OF_MAP,
    Code.RECORDS_CHOSEN,
    *CAVEATS_ON_FADES,
)
_POSITION = ["latitude_deg", "longitude_deg"]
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
        site_of_link = pd.factorize(self.bank.links.site, sort=True)[0]
        site_of_path = site_of_link[self._first_channel]
        if RECORD_OF in self.bank.links:  # Channels that share any year share all their years.
            site_of_path = _joined_sites(site_of_link, site_of_path)
        return site_of_path[self.points.link_index]

    @cached_property
    def n_sites(self) -> int:
        """The number of sites that have a point."""
        return count_distinct(self.site)

    @cached_property
    def _first_channel(self) -> Ints:
        """For a link without a site, the first such with its length and its rain; else itself.

        Two channels of one path see the same storms, so they must not count as two sites.
        """
        links = self.bank.links
        first = np.arange(len(links))
        lacks_site = self.links & (links.site.array == link_names(links).array)
        same_length = first[lacks_site][links.length_km[lacks_site].duplicated(keep=False)]
        if same_length.size:
            candidates = pd.Series(same_length)
            length_km = links.length_km.to_numpy()[same_length]
            by_path = candidates.groupby([length_km, rain_fingerprints(self.bank)[same_length]])
            first[same_length] = by_path.transform("first").fillna(candidates)
        return first

    @cached_property
    def has_short_weather(self) -> bool:
        """Whether the sites share less than a year's storms, even if their rain curves are annual.

        Records that came on annual rain from several sets of raw files have several weathers.
        """
        if (has_short_curve(self.given.links) & self.links).any():
            return True
        as_recorded = self.given.links.drop(columns=CARRIED_TO, errors="ignore")
        is_short = (has_short_curve(as_recorded) & self.links).any()
        return bool(is_short and link_sources(self.given)[self.links].nunique() == 1)

    @cached_property
    def day_replicates(self) -> dict[int, Any]:
        """Where `weather.replicates_of` keeps what it drew, by seed."""
        return {}

    @cached_property
    def in_sample_flags(self) -> dict[Any, Notice | None]:
        """Where `in_sample.in_sample_flag` keeps its answers, by model."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """Another process that fits folds needs neither the replicates nor the other models."""
        kept_here = ("day_replicates", "in_sample_flags")
        return {name: value for name, value in vars(self).items() if name not in kept_here}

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

    def v(self, predicted_db: Floats, subset: Ints | slice = slice(None)) -> Floats:
        """The P.311 variable at a subset of the points, given predictions for all."""
        return variable_v(predicted_db[subset], self.measured_db[subset], self.v_weight[subset])

    @cached_property
    def flags(self) -> list[Notice]:
        """What a reader must know about this data before trusting a result."""
        flags = data_flags(self.bank.links[self.links], rain=self.choice.rain == "local")
        flags += r001_flags(int((self.points.links.r001_extrapolated & self.links).sum()))
        if self.choice.rain == "map":
            flags.append(maps.MAP_CAVEAT)
        flags += [caveat for caveat in self.bank.about.caveats if caveat.code in _CAVEATS_ON_SCORES]
        site = self.bank.links.site.array
        n_channels = int(np.sum(site[self._first_channel] != site))
        if n_channels:
            text = (
                f"No site is given for {count(n_channels, 'link')} with the length and the rain of "
                "another. Each is taken as a channel of that path, and so as part of one site. A "
                "column headed site, with names other than the links' own, overrides this."
            )
            flags.append(notices.caveat(Code.PATHS_AS_SITES, text))
        return [*self.warnings, *self._other_rain_flags(), *self._repeated_path_flags(), *flags]

    def _other_rain_flags(self) -> list[Notice]:
        """A wet or a dry month moves every fade, and an average year's rain does not follow it."""
        if not (has_short_curve(self.given.links) & self.links).any():
            return []
        text = (
            "a short record against an average year's rain judges the weather as much as the model."
        )
        if self.choice.rain != "map":
            if not notices.has(self.bank.about.caveats, Code.NO_RAIN_SENSOR):
                return []
            text = f"the rain was not measured with these fades. Unless it is of their days, {text}"
        return [notices.warning(Code.RAIN_OF_OTHER_DAYS, text)]

    def _repeated_path_flags(self) -> list[Notice]:
        """Years of one path under names of their own would count as independent sites."""
        links = self.bank.links
        is_own_site = self._first_channel == np.arange(len(links))
        lacks_site = self.links & (links.site.array == links.link_id.array) & is_own_site
        path = [*quantities.LINK_REQUIRED, *links.columns.intersection(_POSITION)]
        candidates = links.loc[lacks_site, ["link_id", *path]]
        repeated = candidates[candidates.duplicated(path, keep=False)]
        if repeated.empty:
            return []
        paths = repeated.groupby(path, dropna=False, sort=False).link_id
        _, first_path = next(iter(paths))
        text = (
            f"{count(len(repeated), 'record')} with no site repeat the frequency, length and "
            f"polarization of {count(paths.ngroups, 'path')}, as {some(first_path, 3)} do. Each "
            "counts as a site, so if they are years of one path, the intervals are too narrow. "
            "Give each path one name and a column Year, or add a column Site."
        )
        return [notices.warning(Code.PATHS_REPEATED, text)]


def _joined_sites(site: Ints, other_site: Ints) -> Ints:
    """A number for each record, alike for all whose sites are joined through such pairs."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = coo_array((np.ones(site.size), (site, other_site)), shape=(site.max() + 1,) * 2)
    return connected_components(pairs, directed=False)[1][site]


def count_distinct(numbers: Ints) -> int:
    """How many different sites or links some points have. It is quicker than sorting them."""
    return int(np.count_nonzero(np.bincount(numbers)))


def rain_fingerprints(bank: Databank) -> Floats:
    """A number for each link that links with the same rain have alike; NaN for one without rain."""
    curves = bank.curves("rain_rate_mm_h")
    # Any function will do in which two curves that differ can hardly give the same sum.
    terms = np.sqrt(np.pi + curves.value / curves.percent_time)
    of_curve = np.bincount(curves.link, terms, curves.count)
    r001_mm_h = bank.links.reindex(columns=["r001_mm_h"]).r001_mm_h.to_numpy(float)
    return np.where(curves.sizes > 0, of_curve, -r001_mm_h)  # Negative, so that it is no curve's.


def draw_sample(bank: Databank, choice: Choice) -> Sample:
    """Choose the points to score. Every other row is counted under the first reason that fits."""
    choose("weights", choice.weights, ("years", "none"))
    choose("rain", choice.rain, ("local", "map"))
    choose("censoring rule", choice.censored, CENSORING_RULES)
    if choice.levels is not None and not quantities.is_all(choice.levels):
        choice = choice._replace(levels=quantities.levels_of(choice.levels))
    given = bank
    if choice.annual is not None:
        bank, choice = _on_annual_rain(bank, choice)

    chosen = _choose_rows(bank, choice)
    rows = chosen.rows
    censored = bank.rows.censored.to_numpy()[rows]
    warnings = chosen.warnings + _false_bound_flags(bank, censored)
    warnings += _uneven_link_flags(bank, bank.rows.link.to_numpy()[rows])
    notes = [*bank.notes, *chosen.notes]
    notes += _irregular_level_notes(bank.rows.percent_time.to_numpy()[rows])

    points = bank.points(rows)
    if choice.rain == "map":
        maps.refuse_nominal(bank)
        links = maps.with_map_rain(points.links, np.unique(points.percent_time))
        points = Points(links, points.link_index, percent_time=points.percent_time)
    years = np.fmax(points.links.duration_days / 365.25, 1.0)
    return Sample(
        bank=bank,
        given=given,
        rows=rows,
        points=points,
        measured_db=bank.rows.attenuation_db.to_numpy()[rows],
        censored=censored,
        weight=points.spread(years) if choice.weights == "years" else np.ones(rows.size),
        choice=choice,
        left_out=chosen.left_out,
        notes=notes,
        warnings=warnings,
    )


def _on_annual_rain(bank: Databank, choice: Choice) -> tuple[Databank, Choice]:
    """The databank on a year's rain curve, and the choice as a result records it."""
    assert choice.annual is not None
    if choice.rain == "map":
        raise InputError(
            f"{advice('--annual')} rests on each record's own rain, so leave out "
            f"{advice('--rain map')}."
        )
    refuse_unscorable(bank, bool(_has_rain(bank).any()))
    year = annual_rain(choice.annual)
    further_levels = choice.levels if isinstance(choice.levels, np.ndarray) else np.empty(0)
    return carry_databank(bank, year, further_levels), choice._replace(annual=year.option)


class _ChosenRows(NamedTuple):
    rows: Ints
    left_out: dict[str, int]
    notes: list[Notice]
    warnings: list[Notice]


def _choose_rows(bank: Databank, choice: Choice) -> _ChosenRows:
    link = bank.rows.link.to_numpy()
    measured_db = bank.rows.attenuation_db.to_numpy()
    censored = bank.rows.censored.to_numpy()

    in_range = _within("frequency", bank.links.frequency_ghz.to_numpy(), choice.frequency_ghz)
    in_range &= _within("length", bank.links.length_km.to_numpy(), choice.length_km)
    has_rain = _has_rain(bank) if choice.rain == "local" else np.ones(len(bank.links), bool)
    refuse_unscorable(bank, bool(has_rain.any()))
    is_usable = (in_range & has_rain)[link] & (measured_db > 0)

    if choice.levels is None:
        at_level, notes = _at_usual_levels(bank, is_usable & ~censored)
    elif isinstance(choice.levels, np.ndarray):
        at_level, notes = _at_given_levels(bank, choice.levels)
    else:
        at_level, notes = np.ones(link.size, bool), []

    warnings = []
    drops_bounds = choice.censored == "drop"
    if not drops_bounds and not is_determined(censored[is_usable & at_level]):
        drops_bounds = True
        text = (
            f"with fewer than {MIN_EXACT} exact points, lower bounds give no estimate and are "
            "left out. That hides the misses of a model that predicts too little."
        )
        warnings.append(notices.warning(Code.BOUNDS_LEFT_OUT, text))

    on_annual_rain = is_carried(bank.links).to_numpy()[link]
    reasons = {
        "outside the frequency or length range": ~in_range[link],
        OTHER_LEVELS: ~at_level,
        "beyond the record's rain": np.isnan(measured_db) & on_annual_rain,
        "no measured attenuation": np.isnan(measured_db),
        CENSORED_ROWS: censored & drops_bounds,
        "measured attenuation is 0 dB": measured_db == 0,
        "no rain data for the link": ~has_rain[link],
    }
    rows, left_out = _leave_out(bank, reasons)
    return _ChosenRows(rows, left_out, notes, warnings)


def _within(name: str, values: Floats, span: Span | None) -> Bools:
    try:
        low, high = (None if end is None else float(end) for end in span or (None, None))
    except (TypeError, ValueError):
        raise InputError(f"Give the {name} range as (low, high), not {span!r}.") from None
    return (values >= (low or 0)) & (values <= (np.inf if high is None else high))


def _has_rain(bank: Databank) -> Bools:
    has_curve = bank.curves("rain_rate_mm_h").sizes > 0
    if "r001_mm_h" not in bank.links:
        return has_curve
    return has_curve | bank.links.r001_mm_h.notna().to_numpy()


def _at_usual_levels(bank: Databank, is_exact: Bools) -> tuple[Bools, list[Notice]]:
    """The rows from 0.001 to 0.1 %; or all, if none of those would give a score by itself."""
    percent_time = bank.rows.percent_time.to_numpy()
    is_usual = (percent_time >= _USUAL_LEVELS[0]) & (percent_time <= _USUAL_LEVELS[1])
    if (is_usual & is_exact).any():
        return is_usual, []
    notes = []
    if is_exact.any():
        lacking = "exact point to score" if is_usual.any() else "level"
        text = f"The data has no {lacking} from 0.001 to 0.1 %, so all its levels are scored."
        notes.append(notices.note(Code.LEVELS_MISSING, text))
    return np.ones(percent_time.size, bool), notes


def _at_given_levels(bank: Databank, levels: Floats) -> tuple[Bools, list[Notice]]:
    absent = np.setdiff1d(levels, bank.levels)
    if absent.size == levels.size:
        raise InputError(
            f"{bank.name} has no attenuation at {percentages(levels)}. Its levels are "
            f"{percentages(bank.levels)}. {advice('--interpolate')} reads its curves at the "
            "standard levels."
        )
    notes = []
    if absent.size:
        text = f"The data has no attenuation at {percentages(absent)}."
        notes.append(notices.note(Code.LEVELS_MISSING, text))
    return bank.rows.percent_time.isin(levels).to_numpy(), notes


def _leave_out(bank: Databank, reasons: dict[str, Bools]) -> tuple[Ints, dict[str, int]]:
    """The rows that no reason leaves out, and how many each reason is the first to fit."""
    counts = {
        "bad rows skipped": bank.skipped_rows,
        f"not {together(bank.where)}": bank.rows_not_chosen,
    }
    is_kept = np.ones(len(bank.rows), bool)
    for reason, fits in reasons.items():
        counts[reason] = int(np.count_nonzero(is_kept & fits))
        is_kept &= ~fits
    left_out = {reason: number for reason, number in counts.items() if number}
    if not is_kept.any():
        summary = "; ".join(f"{reason}: {number:,}" for reason, number in left_out.items())
        raise InputError(
            f"{bank.name} has no point that can be scored ({summary}). A score needs an "
            "uncensored attenuation above 0 dB on a link with rain data, within any filters."
        )
    return np.flatnonzero(is_kept), left_out


def _false_bound_flags(bank: Databank, censored: Bools) -> list[Notice]:
    if not (censored.any() and may_have_false_bounds(bank.about)):
        return []
    text = (
        "this databank took readings at a receiver's floor as lower bounds, so some may be "
        f"too high. Compare with {advice('--censored drop')}, or ingest its signals again."
    )
    return [notices.warning(Code.FLOOR_AS_BOUND, text)]


def _uneven_link_flags(bank: Databank, link: Ints) -> list[Notice]:
    """Every point counts alike, so a densely digitised curve outweighs the other links."""
    points_of_link = np.bincount(link)
    *others, most = np.sort(points_of_link[points_of_link > 0]).tolist()
    if not others or most <= max(sum(others), 1.5 * others[-1]):
        return []
    text = (
        f"{bank.links.link_id[points_of_link.argmax()]} supplies {most:,} of the {link.size:,} "
        f"points, and so outweighs the other {count(len(others), 'link')}. "
        f"{advice('--interpolate')} puts every curve on the same levels."
    )
    return [notices.warning(Code.LINKS_UNEVEN, text)]


def _irregular_level_notes(percent_time: Floats) -> list[Notice]:
    """Percentages of more than two digits were not chosen, but digitised or counted."""
    levels = pd.unique(percent_time[:1000])
    if all(float(f"{level:.2g}") == level for level in levels):
        return []
    text = (
        f"The percentages are irregular. {advice('--interpolate')} scores at the standard "
        "levels instead."
    )
    return [notices.note(Code.LEVELS_IRREGULAR, text)]
