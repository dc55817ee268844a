"""The links that `predict` is asked about, each with its rain and the questions that it allows."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank import maps, schema
from fadebench.databank.about import data_flags, r001_flags
from fadebench.databank.bank import Databank
from fadebench.databank.details import local_law_notes
from fadebench.databank.load import Source, read_links
from fadebench.databank.points import (
    Links,
    RainCurve,
    broadcast_links,
    shared_curve,
    take_links,
    with_rain,
)
from fadebench.physics import geometry, p678, time_bases
from fadebench.physics.curves import Curves
from fadebench.readers.plans.vocabulary import PLANS
from fadebench.readers.signals.netcdf import ends_km
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import BadRowsError
from fadebench.readers.vocabulary import ENDS
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.errors import InputError, SetupError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

_LONGEST_KM = 300
WRONG_ENDS = f"0 or over {_LONGEST_KM} km apart"


class Planned(NamedTuple):
    """Links to plan: as a table, and as models see them."""

    table: pd.DataFrame
    links: Links
    flags: list[Notice]
    notes: list[Notice]
    files: tuple[Path, ...]
    row_counts: tuple[RowCount, ...]


def _from_arguments(given: Mapping[str, Any]) -> Databank:
    if given["frequency_ghz"] is None:
        raise InputError(
            f"No link was given. Give {advice('--frequency')}, {advice('--length')} and "
            f"{advice('--polarization')}, or {advice('--links')}."
        )
    known = {name: value for name, value in given.items() if value is not None}
    # The length may be what is asked for. A stand-in passes the checks, and is not kept.
    links, _ = broadcast_links({"length_km": 1.0, "polarization": None} | known, None)
    names = [name for name in schema.LINK_NUMBERS if given.get(name) is not None]
    table = pd.DataFrame({name: links[name] for name in (*names, "tilt_deg")})
    numbered = [f"link {number}" for number in range(1, len(links) + 1)]
    table.insert(0, "link_id", numbered if len(links) > 1 else "this link")
    rows = pd.DataFrame({"link": np.empty(0, int), "percent_time": 0.0, "rain_rate_mm_h": 0.0})
    return Databank(table, rows, notes=tuple(local_law_notes(table)))


def _merged(own: Curves, other: Curves, links: Any) -> Curves:
    """`own`, with the curves of `other` added for the given links."""
    link = np.concatenate([own.link, links[other.link]])
    order = np.argsort(link, kind="stable")
    percent, value = (
        np.concatenate([getattr(own, n), getattr(other, n)]) for n in ("percent_time", "value")
    )
    return Curves(own.count, link[order], percent[order], value[order])


def with_ends(links: pd.DataFrame) -> pd.DataFrame:
    """The links, with any length or position that they lack taken from their `ENDS`."""
    a, b = ends_km(links.reindex(columns=ENDS))
    latitude, longitude = geometry.coordinates_deg((a + b) / 2)
    own = links.reindex(columns=["length_km", "latitude_deg", "longitude_deg"]).astype(float)
    return links.assign(
        length_km=own.length_km.fillna(pd.Series(np.linalg.norm(a - b, axis=-1), links.index)),
        latitude_deg=own.latitude_deg.fillna(pd.Series(latitude, links.index)),
        longitude_deg=own.longitude_deg.fillna(pd.Series(longitude, links.index)),
    )


def ends_are_wrong(length_km: pd.Series) -> pd.Series:
    """No terrestrial hop has such a length, so a coordinate was mistyped."""
    return (length_km == 0) | (length_km > _LONGEST_KM)


def _from_table(source: Source, given: Mapping[str, Any], table: TableOptions | None) -> Databank:
    constants = {name: value for name, value in given.items() if value is not None}
    constants.pop("r001_mm_h", None)  # It must not replace the R01 on a link's own curve.
    options = (table or TableOptions()).updated(constants=constants)
    try:
        bank = read_links(source, options, required=("frequency_ghz", "tilt_deg"), planned=True)
    except BadRowsError as error:
        error.args = (
            f"{error} Or give {advice('--out')}, which answers each row by itself, and flags the "
            "bad ones.",
        )
        raise
    meanings = {header: PLANS.plain(header) for header in bank.links}
    ends = {m.name: header for header, m in meanings.items() if m and m.name in ENDS}
    if len(ends) < len(ENDS):
        return bank
    degrees = {
        name: pd.to_numeric(bank.links[header].astype(object), errors="coerce")
        for name, header in ends.items()
    }
    links = with_ends(bank.links.assign(**degrees)).drop(columns=list({*ENDS} - {*bank.links}))
    if (is_odd := ends_are_wrong(links.length_km)).any():
        raise InputError(
            f"{bank.name}: the ends of {some(links.link_id[is_odd])} are {WRONG_ENDS}. "
            f"Correct them, or give {advice('--out')}, which flags such rows."
        )
    return replace(bank, links=links)


def read_planned(
    source: Source | None, given: Mapping[str, Any], table: TableOptions | None
) -> Databank:
    """Links from a table, whose empty cells the arguments fill, or from the arguments alone."""
    return _from_arguments(given) if source is None else _from_table(source, given, table)


def planned_links(
    bank: Databank, r001_mm_h: Any, rain_curve: RainCurve | None, levels: Floats
) -> Planned:
    """A link without rain of its own takes the given R01 or curve, or else that of the maps."""
    frame = bank.links.reindex(
        columns=bank.links.columns.union(["length_km", "r001_mm_h"], sort=False)
    )
    links, flags = replace(bank, links=frame).inputs(), []
    curves, r001 = links.rain_curves, frame.r001_mm_h.to_numpy()
    if r001_mm_h is not None:
        lacking = np.isnan(links.r001_mm_h) | links.r001_extrapolated
        r001 = np.where(lacking, quantities.checked("r001_mm_h", r001_mm_h), r001)
    if rain_curve is not None:
        bare = np.flatnonzero(curves.sizes == 0)
        curves = _merged(curves, shared_curve(rain_curve, bare.size), bare)
    elif (bare := np.flatnonzero((curves.sizes == 0) & np.isnan(r001))).size:
        if np.isnan(links.longitude_deg[bare]).all():
            raise InputError(
                f"No rain was given for {count(bare.size, 'link')}. Give {advice('--r001')}, "
                f"{advice('--rain-curve')}, or {advice('--latitude')} and {advice('--longitude')}."
            )
        maps.refuse_nominal(bank)
        try:
            mapped = maps.with_map_rain(take_links(links, bare), levels)
        except SetupError as error:
            raise SetupError(
                f"{error} Or give {advice('--r001')} or {advice('--rain-curve')}, for "
                f"{some(links.link_id[bare])}."
            ) from None
        curves = _merged(curves, mapped.rain_curves, bare)
        flags.append(maps.MAP_CAVEAT)
    links = with_rain(links, curves, r001)
    flags += r001_flags(int(links.r001_extrapolated.sum()))
    if "kind" in frame:
        flags += data_flags(bank.links)
    return Planned(
        frame.assign(r001_mm_h=links.r001_mm_h),
        links,
        flags,
        list(bank.notes),
        bank.files,
        bank.row_counts,
    )


class Questions(NamedTuple):
    """A row per question. `link` is the position of a planned link; `percent_time` is annual."""

    attenuation: pd.DataFrame  # link, percent_time
    outage: pd.DataFrame  # link, margin_db
    longest_path: pd.DataFrame  # link, percent_time, margin_db
    worst_month: bool


def annual_levels(percent: Floats, worst_month: bool) -> Floats:
    """Percentages of an average year, which is what models predict."""
    if not worst_month:
        return percent
    low, high = time_bases.WORST_MONTH_RANGE
    if ((percent < low) | (percent > high)).any():
        raise InputError(
            f"The worst-month conversion holds from {low:g} to {high:g} %. Stay within that."
        )
    return quantities.snap(time_bases.annual_percent(percent))


class Targets(NamedTuple):
    """What a wanted percentage means: of the worst month or not, and at what yearly risk."""

    worst_month: bool = False
    risk: float | None = None
    climatic_ratio: float = 0.0

    @classmethod
    def of(cls, worst_month: bool, risk: float | None, climatic_ratio: float | None) -> "Targets":
        """From the user's arguments."""
        if risk is None and climatic_ratio is not None:
            raise InputError(
                f"{advice('--climatic-ratio')} is for {advice('--risk')}. Give that too."
            )
        if risk is not None and not 1e-4 <= risk <= 0.5:
            raise InputError(
                f"{advice(f'--risk {risk:g}')}: give the share of years that may fail, from 0.0001 "
                "to 0.5. For a margin that holds in nine years of ten, give "
                f"{advice('--risk 0.1')}."
            )
        if risk is not None and worst_month:
            raise InputError(
                f"{advice('--risk')} compares whole years. Leave out {advice('--worst-month')}."
            )
        if not 0 <= (climatic_ratio or 0) <= 1:
            raise InputError(
                f"{advice('--climatic-ratio', in_python='climatic_ratio')} must be from 0 to 1, "
                f"not {climatic_ratio:g}."
            )
        return cls(worst_month, risk, climatic_ratio or 0.0)

    def levels(self, percent: Floats) -> pd.DataFrame:
        """The `percent_time` of an average year to design for; with a risk, beside the target."""
        percent = annual_levels(quantities.snap(percent), self.worst_month)
        if self.risk is None:
            return pd.DataFrame({"percent_time": percent})
        distinct, index = np.unique(percent, return_inverse=True)
        design = [p678.design_percent(p, self.risk, self.climatic_ratio) for p in distinct]
        return pd.DataFrame(
            {
                "percent_time": quantities.snap(np.array(design))[index],
                "target_availability": (100 - percent).round(10),
            }
        )

    def flags(self, asked: pd.DataFrame) -> list[Notice]:
        """How a margin for a bad year was found, and what limits it."""
        if self.risk is None or asked.empty:
            return []
        pairs = asked[["target_availability", "percent_time"]].drop_duplicates().to_numpy()
        designs = some(f"{target:.10g} % is designed as {100 - p:.6f} %" for target, p in pairs)
        text = (
            f"Margins are those that miss their target in {100 * self.risk:g} % of years, by "
            f"ITU-R P.678: {designs} of an average year. The model's own error is not in that risk."
        )
        if not self.climatic_ratio:
            text += (
                f" Without {advice('--climatic-ratio')}, the years are taken to differ by chance "
                "alone, so the margins are the least that they can be."
            )
        low, high = p678.PERCENT_RANGE
        if not asked.percent_time.between(low, high).all():
            text += (
                f" The method is stated for {low:g} to {high:g} %, and is used beyond that here."
            )
        return [notices.caveat(Code.YEARLY_RISK, text)]


def questions_for(
    table: pd.DataFrame,
    levels: Floats,
    margins_db: Floats,
    *,
    levels_stated: bool,
    targets: Targets,
) -> Questions:
    """A link's own availability and margin, from its table, take the place of the given ones."""
    wanted = _per_link(table, "availability", 100 - levels)
    at_levels = targets.levels(100 - wanted.availability.to_numpy()).set_axis(wanted.index)
    at_levels.insert(0, "link", wanted.link)
    margins = _per_link(table, "margin_db", margins_db)[["link", "margin_db"]]
    has_length = table.reindex(columns=["length_km"]).length_km.notna().to_numpy()
    questions = Questions(
        attenuation=at_levels[has_length[at_levels.link]],
        outage=margins[has_length[margins.link]].reset_index(drop=True),
        # The default levels are no requirement, so they do not ask for a longest path.
        longest_path=at_levels[wanted.is_own | levels_stated].merge(margins, on="link"),
        worst_month=targets.worst_month,
    )
    if questions.attenuation.empty and questions.longest_path.empty:
        raise InputError(
            f"Give {advice('--length')}; or, for the longest path, {advice('--margin')} and "
            f"{advice('--availability')}."
        )
    return questions


def _per_link(table: pd.DataFrame, column: str, given: Floats) -> pd.DataFrame:
    """Each link with its own value from the table, or else with each of the given values."""
    own = table[column].to_numpy(float) if column in table else np.full(len(table), np.nan)
    with_own, without = np.flatnonzero(~np.isnan(own)), np.flatnonzero(np.isnan(own))
    link = np.concatenate([with_own, np.repeat(without, given.size)])
    values = np.concatenate([own[with_own], np.tile(given, without.size)])
    is_own = np.arange(link.size) < with_own.size
    frame = pd.DataFrame({"link": link, column: values, "is_own": is_own})
    return frame.sort_values("link", kind="stable")
