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
from fadebench.physics import time_bases
from fadebench.physics.curves import Curves
from fadebench.readers.tables.options import TableOptions
from fadebench.support import quantities
from fadebench.support.counts import RowCount
from fadebench.support.errors import InputError
from fadebench.support.notices import Notice
from fadebench.support.text import count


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
            "No link was given. Give --frequency, --length and --polarization, or --links."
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


def planned_links(
    source: Source | None,
    given: Mapping[str, Any],
    rain_curve: RainCurve | None,
    levels: Floats,
    table: TableOptions | None,
) -> Planned:
    """Links from a table, whose empty cells the arguments fill, or from the arguments alone.

    A link without rain of its own takes the given curve, or else that of the maps.
    """
    if source is None:
        bank = _from_arguments(given)
    else:
        constants = {name: value for name, value in given.items() if value is not None}
        constants.pop("r001_mm_h", None)  # It must not replace the R01 on a link's own curve.
        options = (table or TableOptions()).updated(constants=constants)
        bank = read_links(source, options, required=("frequency_ghz", "tilt_deg"), planned=True)
    frame = bank.links.reindex(
        columns=bank.links.columns.union(["length_km", "r001_mm_h"], sort=False)
    )
    links, flags = replace(bank, links=frame).inputs(), []
    curves, r001 = links.rain_curves, frame.r001_mm_h.to_numpy()
    if source is not None and given["r001_mm_h"] is not None:
        lacking = np.isnan(links.r001_mm_h) | links.r001_extrapolated
        r001 = np.where(lacking, quantities.checked("r001_mm_h", given["r001_mm_h"]), r001)
    if rain_curve is not None:
        bare = np.flatnonzero(curves.sizes == 0)
        curves = _merged(curves, shared_curve(rain_curve, bare.size), bare)
    elif (bare := np.flatnonzero((curves.sizes == 0) & np.isnan(r001))).size:
        if np.isnan(links.longitude_deg[bare]).all():
            raise InputError(
                f"No rain was given for {count(bare.size, 'link')}. Give --r001, --rain-curve, or "
                "--latitude and --longitude."
            )
        maps.refuse_nominal(bank)
        curves = _merged(
            curves, maps.with_map_rain(take_links(links, bare), levels).rain_curves, bare
        )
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


def questions_for(
    planned: Planned, levels: Floats, margins_db: Floats, *, levels_stated: bool, worst_month: bool
) -> Questions:
    """A link's own availability and margin, from its table, take the place of the given ones."""
    wanted = _per_link(planned.table, "availability", 100 - levels)
    percent = annual_levels(quantities.snap(100 - wanted.availability.to_numpy()), worst_month)
    at_levels = wanted[["link"]].assign(percent_time=percent)
    margins = _per_link(planned.table, "margin_db", margins_db)[["link", "margin_db"]]
    has_length = ~np.isnan(planned.links.length_km)
    questions = Questions(
        attenuation=at_levels[has_length[at_levels.link]],
        outage=margins[has_length[margins.link]].reset_index(drop=True),
        # The default levels are no requirement, so they do not ask for a longest path.
        longest_path=at_levels[wanted.is_own | levels_stated].merge(margins, on="link"),
        worst_month=worst_month,
    )
    if questions.attenuation.empty and questions.longest_path.empty:
        raise InputError("Give --length; or, for the longest path, --margin and --availability.")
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
