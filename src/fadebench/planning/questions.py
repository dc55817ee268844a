"""What each planned link is asked: at which percentages of time, and with which margins."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.physics import p678, time_bases
from fadebench.planning.rows import LinksToPlan
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some


class Questions(NamedTuple):
    """A row per question. `link` is the position of a planned link; `percent_time` is annual.

    Each margin is also judged against a target. `design_percent` is the annual level of that.
    """

    attenuation: pd.DataFrame  # link, percent_time
    outage: pd.DataFrame  # link, margin_db, margin, target_availability, design_percent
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
    links: LinksToPlan, levels: Floats, targets: Targets, *, levels_stated: bool, with_ranges: bool
) -> Questions:
    """A link's own targets take the place of the given `levels`.

    A margin with no target of its own is judged at the strictest level that the user has stated.
    """
    table = links.bank.links.reindex(columns=["length_km", "availability"])
    has_length = table.length_km.notna().to_numpy()
    margins = links.margins
    usual = 100 - levels.min() if levels_stated else defaults.AVAILABILITY
    judged = margins.assign(availability=margins.availability.fillna(usual))

    of_links = _own_or_given(table[["availability"]].reset_index(names="link"), 100 - levels)
    wanted = pd.concat([of_links, judged[["link", "availability"]]])
    attenuation = _at_levels(wanted.sort_values("link", kind="stable"), targets).drop_duplicates()
    outage = judged[["link", "margin_db", "margin"]].assign(
        target_availability=judged.availability.round(10),
        design_percent=targets.levels(100 - judged.availability.to_numpy()).percent_time.to_numpy(),
    )
    # The default levels are no requirement, so they do not ask for a longest path.
    ranged = margins.loc[
        (margins.margin_db > 0) & with_ranges, ["link", "availability", "margin_db"]
    ]
    ranged = _own_or_given(ranged, 100 - levels if levels_stated else levels[:0])
    questions = Questions(
        attenuation=attenuation[has_length[attenuation.link]].reset_index(drop=True),
        outage=outage[has_length[outage.link]].reset_index(drop=True),
        longest_path=_at_levels(ranged, targets).assign(margin_db=ranged.margin_db.to_numpy()),
        worst_month=targets.worst_month,
    )
    if questions.attenuation.empty and questions.longest_path.empty:
        raise InputError(
            f"Give {advice('--length')}; or, for the longest path, {advice('--margin')} and "
            f"{advice('--availability')}."
        )
    return questions


def _own_or_given(table: pd.DataFrame, given: Floats) -> pd.DataFrame:
    """Each row with its own `availability`, or else once with each of the given ones."""
    lacks_one = table.availability.isna()
    repeated = table[lacks_one].drop(columns="availability")
    repeated = repeated.merge(pd.DataFrame({"availability": given}), how="cross")
    rows = pd.concat([table[~lacks_one], repeated])
    return rows.sort_values(["link"], kind="stable", ignore_index=True)


def _at_levels(wanted: pd.DataFrame, targets: Targets) -> pd.DataFrame:
    at_levels = targets.levels(100 - wanted.availability.to_numpy(float))
    at_levels.insert(0, "link", wanted.link.to_numpy(int))
    return at_levels
