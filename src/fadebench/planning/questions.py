"""Which of a planner's three questions can be asked of each link."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.arrays import Floats
from fadebench.errors import InputError
from fadebench.physics import time_bases
from fadebench.planning.planned import Planned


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
