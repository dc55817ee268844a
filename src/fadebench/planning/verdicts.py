"""Whether a margin meets its target, and the one verdict on each link.

A margin meets its target exactly when it is at least the margin needed: the attenuation at the
target's percentage of time. The availability is found the other way round, by a search along the
model's curve. Where that curve has a step or a kink, as the consensus has at 0.1 %, the search
could end on the wrong side of the target. It is then set to the target's own side.

A link passes if all its modulations do. Its verdict is a bare "pass" only if nothing but the
prediction of rain is in doubt.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.planning.input_checks import Doubt
from fadebench.planning.limits import multipath_may_matter, wet_snow_may_matter
from fadebench.planning.rain import Planned
from fadebench.support.text import together

PASS, FAIL, UNKNOWN = "pass", "fail", "unknown"
NO_MARGIN, NO_ANSWER = "no margin", "no answer"
OUTDATED = "outdated"
QUALIFIED_PASS = "pass for rain; check "
FOR_VERDICTS_ONLY = ["design_percent", "needed_is_doubtful"]  # Columns of the outages.
_ROUNDING_DB = 1e-9
_JUST_OVER = 1 + 1e-4  # As a share of the outage. It shows in the last digit of an availability.


def judged(outages: pd.DataFrame) -> pd.DataFrame:
    """Add `meets_target` to outages that have `needed_db`, and make their percentages agree."""
    margin_db, needed_db = outages.margin_db, outages.needed_db
    design = outages.design_percent
    percent, rarer, commoner = outages.percent_time, outages.rarer_than, outages.commoner_than
    # With no margin needed, as beyond the rain curve, the outage or its bound may still settle it.
    passes = (margin_db >= needed_db - _ROUNDING_DB).where(
        needed_db.notna(), (percent <= design) | (rarer <= design)
    )
    fails = (margin_db < needed_db - _ROUNDING_DB).where(
        needed_db.notna(), (percent > design) | (commoner >= design)
    )
    has_margin = margin_db > 0
    passes, fails = passes.astype(bool) & has_margin, fails.astype(bool) | (margin_db <= 0)

    seems_to_fail = passes & ((percent > design) | (commoner >= design))
    seems_to_pass = fails & ((percent < design * _JUST_OVER) | (rarer <= design)) & has_margin
    is_moved = seems_to_fail | seems_to_pass
    return outages.assign(
        percent_time=percent.mask(seems_to_fail, design).mask(seems_to_pass, design * _JUST_OVER),
        # A target beyond the model's range extends the bound, since it was judged by extrapolation.
        rarer_than=rarer.mask(passes & (rarer > design), design).mask(is_moved),
        commoner_than=commoner.mask(fails & (commoner < design), design).mask(is_moved),
        note=outages.note.mask(is_moved & percent.isna(), ""),
        meets_target=np.select([passes, fails], [PASS, FAIL], UNKNOWN),
    )


def rounded_up(needed_db: Floats, enough_db: Floats | float = np.inf) -> Floats:
    """To a tenth of a dB, so that a link with the margin that is shown does meet its target.

    More digits are kept where a margin of `enough_db` passes, and would seem to fall short.
    """
    shown = np.full(np.shape(needed_db), np.nan)
    for decimals in range(9, 0, -1):
        rounded = np.ceil((needed_db - _ROUNDING_DB) * 10**decimals) / 10**decimals
        shown = np.where((rounded <= enough_db) | (decimals == 9), rounded, shown)
    return shown + 0.0  # Adding 0 makes -0 plain.


def shown_needed_db(outages: pd.DataFrame) -> Floats:
    """The margin needed beside each margin, rounded so that the two tell the verdict."""
    enough_db = outages.margin_db.where(outages.meets_target == PASS, np.inf)
    return rounded_up(outages.needed_db.to_numpy(float), enough_db.to_numpy(float))


def verdicts_of(
    planned: Planned, outages: pd.DataFrame, input_doubts: Sequence[Sequence[Doubt]]
) -> pd.DataFrame:
    """A row for each link that has a margin, with its worst modulation, by one model's outages."""
    link = pd.Index(planned.table.link_id).get_indexer(outages.link_id)
    needed_db = shown_needed_db(outages)
    table = outages[["link_id", "model", "margin", "margin_db", "target_availability"]].assign(
        needed_db=needed_db, short_db=np.round(needed_db - outages.margin_db, 9)
    )
    fails = (outages.meets_target == FAIL).to_numpy()
    failing = outages.margin[fails].astype(object).groupby(link[fails]).agg(", ".join)
    is_unknown = (outages.meets_target == UNKNOWN).groupby(link).any()
    has_several = outages.groupby(link).size() > 1
    spare_db = (outages.margin_db - outages.needed_db).fillna(0).groupby(link).min()
    doubts = _doubts(planned, outages, link)

    def verdict(position: int) -> str:
        if position in failing.index:
            return f"{FAIL}: {failing[position]}".rstrip(":, ") if has_several[position] else FAIL
        if is_unknown[position]:
            return UNKNOWN
        of_inputs = (d.what for d in input_doubts[position] if spare_db[position] < d.within_db)
        to_check = [*of_inputs, *doubts[position]]
        return QUALIFIED_PASS + together(dict.fromkeys(to_check)) if to_check else PASS

    # Within each link, the modulations that fail come first, and then those that lack the most.
    order = np.lexsort((-table.short_db.fillna(-np.inf), ~fails, link))
    judged_links, first_of_link = np.unique(link[order], return_index=True)
    table = table.iloc[order[first_of_link]].reset_index(drop=True)
    table.insert(2, "verdict", [verdict(position) for position in judged_links])
    outcomes = [np.isin(judged_links, failing.index), is_unknown[judged_links]]
    return table.assign(meets_target=np.select(outcomes, [FAIL, UNKNOWN], PASS))


def _doubts(planned: Planned, outages: pd.DataFrame, link: np.ndarray) -> list[list[str]]:
    """What could still make each link miss its target, beside an error in the rain's prediction."""
    links = planned.links
    by_modulation = {
        "multipath": multipath_may_matter(
            links.frequency_ghz[link],
            links.length_km[link],
            outages.margin_db.to_numpy(float),
            outages.design_percent.to_numpy(float),
        ),
        "wet snow": wet_snow_may_matter(links)[link],
        "R01": links.r001_extrapolated[link],
        "the model's range": outages.needed_is_doubtful.to_numpy(bool),
    }
    doubts: list[list[str]] = [[] for _ in range(len(links))]
    for doubt, holds in by_modulation.items():
        for position in np.unique(link[holds]):
            doubts[position].append(doubt)
    return doubts
