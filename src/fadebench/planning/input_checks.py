"""Checking the inputs that were read from a planner's sheet.

A *fault* leaves a link with no answer. A *doubt* leaves it one, but bars a bare "pass". Where a
flag or a default would stand in for something that the sheet may hold, the run stops and asks.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.planning.row_groups import POSITION, RowGroups
from fadebench.readers.plans.sheet import PlannersSheet
from fadebench.readers.plans.vocabulary import DUPLEX_SPACING, INTERFERENCE, USES_XPIC
from fadebench.readers.tables.table import BadRowsError, Problem
from fadebench.readers.vocabulary import in_words
from fadebench.support import defaults
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Notice
from fadebench.support.text import some

# Under this, a column on interference is what it takes from the margin. Over it, what is left.
_LARGEST_DEGRADATION_DB = 10


class Given(NamedTuple):
    """What the user's flags say, for the rows that do not say it themselves.

    `availability` is the target, if one was given. With `for_a_sheet`, every row is to come back,
    each with a margin needed or with the reason why it has none.
    """

    details: Mapping[str, float]
    margins_db: Floats
    availability: float | None
    has_rain: bool
    for_a_sheet: bool
    worst_month: bool
    skip_bad_rows: bool = False


class Doubt(NamedTuple):
    """An input to check, unless the link has more than `within_db` of margin to spare."""

    what: str
    within_db: float = np.inf


class Findings:
    """What is wrong with the links of a sheet, or worth a remark. Links are known by position."""

    def __init__(self, sheet: PlannersSheet, groups: RowGroups) -> None:
        self.sheet = sheet
        self.link_of_row = groups.link_of_row
        size = groups.source.size
        self.is_bad = np.zeros(size, bool)
        self.has_unread_margin = np.zeros(size, bool)
        self.problems: list[Problem] = []
        self.remarks: list[list[str]] = [[] for _ in range(size)]
        self.doubts: list[list[Doubt]] = [[] for _ in range(size)]
        for problem in sheet.found.problems:
            links = np.zeros(size, bool)
            links[self.link_of_row[np.isin(sheet.found.row_numbers, problem.rows)]] = True
            self.problems.append(problem)
            self.remark(links, f"{problem.column}: {problem.cause}".removeprefix(": "))
            if problem.column in sheet.margin_headers:  # The margin needed can still be given.
                self.has_unread_margin |= links
            else:
                self.is_bad |= links
        self.fault(self.is_bad[groups.source], "the row that it continues is bad", "Correct that.")

    def by_link(self, values: Any) -> Any:
        """The highest of the values of each link's rows."""
        return pd.Series(np.asarray(values)).groupby(self.link_of_row).max()

    def remark(self, links: Any, text: str, doubt: str = "", within_db: Any = np.inf) -> None:
        within_db = np.broadcast_to(within_db, self.is_bad.shape)
        for link in np.flatnonzero(links):
            self.remarks[link].append(text)
            self.doubts[link] += [Doubt(doubt, within_db[link])] if doubt else []

    def fault(self, links: Any, cause: str, fix: str) -> None:
        """Only a link's first fault is told, since the others may follow from it."""
        links = np.asarray(links) & ~self.is_bad
        if links.any():
            rows = self.sheet.found.row_numbers[links[self.link_of_row]]
            self.problems.append(Problem(self.sheet.found.origin, rows, "", cause, fix))
            self.remark(links, cause)
            self.is_bad |= links


def ask_about_unused_columns(
    links: pd.DataFrame, sheet: PlannersSheet, given: Given, lacks_rain: pd.Series
) -> None:
    """A flag or a map must not stand in for what the sheet has under a header that we lack."""
    if lacks_rain.all():
        sheet.unused.refuse_rain(is_given=given.has_rain or "r001_mm_h" in sheet.stated)
    needs_position = "latitude_deg" in given.details or (lacks_rain.all() and not given.has_rain)
    if links[POSITION].isna().all().any() and needs_position:
        sheet.unused.refuse_position()
    if (links[POSITION].min() > 0).all() and not sheet.named & set(POSITION):
        sheet.unused.refuse_hemispheres_in_text()
    if links.length_km.isna().all():
        sheet.unused.refuse_length()
    if sheet.margins_db.columns.empty and given.margins_db.size:
        sheet.unused.refuse_margin()
    rows = sheet.details.reindex(columns=["frequency_ghz", "tilt_deg"]).astype(float)
    used = rows.fillna({name: given.details.get(name, np.nan) for name in rows})
    is_given = bool(rows.frequency_ghz.isna().all())
    sheet.unused.refuse_frequency(used.frequency_ghz.to_numpy(), is_given=is_given)
    if used.tilt_deg.notna().any():
        sheet.unused.refuse_polarization(used.tilt_deg.to_numpy())


def check_details(
    links: pd.DataFrame,
    curves: pd.DataFrame,
    sheet: PlannersSheet,
    given: Given,
    findings: Findings,
) -> None:
    # Without a length, the question is the longest path.
    has_target = given.availability is not None or links.availability.notna().any()
    has_margin = given.margins_db.size or len(sheet.margins_db.columns)
    needs_length = given.for_a_sheet or not (has_target and has_margin)
    needed = ["frequency_ghz", "tilt_deg", *(["length_km"] if needs_length else [])]
    for name in needed:
        if links[name].isna().all() and not findings.is_bad.all():
            raise _no_column(sheet, name)
        or_ends = ", nor both ends" if name == "length_km" else ""
        fix = f"Fill it in, or give {_FOR_EVERY_ROW[name]()}."
        findings.fault(links[name].isna(), f"no {in_words(name)}{or_ends}", fix)
    is_dry = (links.r001_mm_h == 0) | (curves.max(axis=1) == 0)
    findings.remark(is_dry, "an R01 of 0 may stand for none", "R01")
    findings.remark((links[POSITION] == 0).all(axis=1), "0 N 0 E may stand for none", "position")
    is_local = links.reindex(columns=["k", "alpha"]).notna().any(axis=1)
    findings.remark(is_local, "a local k or alpha is used")
    rises = (curves.ffill(axis=1).diff(axis=1) > 0).any(axis=1)
    findings.fault(rises, "the rain rises with the percentage", "Check the levels' headers.")
    has_position = links[POSITION].notna().all(axis=1)
    has_own_rain = links.r001_mm_h.notna() | curves.notna().any(axis=1)
    findings.fault(
        ~(has_own_rain | has_position | given.has_rain),
        "no rain: give R001, or the position",
        f"Name such a column as in {advice('--column latitude=HEADER')}. For all such rows, give "
        f"{advice('--r001')}, {advice('--rain-curve')}, or {advice('--latitude')} and "
        f"{advice('--longitude')}.",
    )


_FOR_EVERY_ROW = {
    "frequency_ghz": lambda: advice("--frequency"),
    "tilt_deg": lambda: advice("--polarization H", or_else=["V"]),
    "length_km": lambda: (
        f"{advice('--length')}, or columns such as 'Lat A' and 'Lon A' for both ends"
    ),
}


def _no_column(sheet: PlannersSheet, name: str) -> InputError:
    """The error for a detail that every link needs, and that no row gives."""
    naming = advice(f"--column '{name}=HEADER'")
    return InputError(
        f"{sheet.found.origin} gives no {in_words(name)}. Add a column, name yours with {naming}, "
        f"or give {_FOR_EVERY_ROW[name]()}. The headers are "
        f"{some(map(repr, sheet.cells.columns), most=30)}."
    )


def check_targets(
    links: pd.DataFrame,
    margins: pd.DataFrame,
    targets: pd.DataFrame,
    sheet: PlannersSheet,
    given: Given,
    findings: Findings,
) -> list[Notice]:
    """Before any link is judged by the default, make sure that it has no target of its own."""
    has_none = targets.reindex(columns=[""])[""].isna()
    lacking = margins.notna() & targets.reindex(columns=margins.columns).isna()
    takes_default = has_none & (
        lacking.any(axis=1) | (links.availability.isna() & given.for_a_sheet)
    )
    if sheet.target_may_be_result:
        findings.remark(links.availability.notna(), "the target looks like a result", "target")
    if sheet.unused.speaks_of_worst_month() and not given.worst_month:
        remark = f"the sheet speaks of the worst month, for which give {advice('--worst-month')}"
        findings.remark(~findings.is_bad, remark, doubt="target")
    if not takes_default.any():
        return []
    if given.availability is not None:
        return list(sheet.unused.overruled_targets(given.availability))
    sheet.unused.refuse_default_target(defaults.AVAILABILITY)
    findings.fault(
        takes_default & findings.by_link(sheet.target_withheld),
        "the target is not a number",
        f"Fill it in, or give {advice('--availability')}.",
    )
    if targets.notna().to_numpy().any():  # Then an empty cell may well be an oversight.
        remark = f"no target is stated, so {defaults.AVAILABILITY:g} % is assumed"
        findings.remark(takes_default & ~findings.is_bad, remark, doubt="target")
    return []


def check_for_hidden_needs(
    links: pd.DataFrame, margins: pd.DataFrame, sheet: PlannersSheet, findings: Findings
) -> None:
    """Unused columns that cannot be read as inputs, but say that a link may need more margin."""
    margin_db = margins.min(axis=1)
    for header, texts in sheet.unused.columns.items():
        # A configuration such as '2+0 XPIC' says that H is used too.
        is_dual = texts.isin([text for text in texts.unique() if USES_XPIC.search(text)])
        if is_dual.any():
            remark = f"{header} speaks of both polarizations, and H needs more margin"
            findings.remark(
                findings.by_link(is_dual) & (links.tilt_deg != 0), remark, "polarization"
            )
        if INTERFERENCE.search(header):
            stated_db = findings.by_link(
                pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
            )
            loss_db = stated_db.where(stated_db < _LARGEST_DEGRADATION_DB, margin_db - stated_db)
            findings.remark(loss_db > 0, f"{header} is not allowed for", "interference", loss_db)
        if DUPLEX_SPACING.search(header) and not sheet.has_two_frequencies:
            spacing = findings.by_link(pd.to_numeric(texts.str.replace(",", "."), errors="coerce"))
            spacing_ghz = spacing.abs().where(spacing.abs() < 20, spacing.abs() / 1000)
            # Above 10 GHz, rain's attenuation grows no faster than the frequency cubed.
            loss_db = margin_db * (1 - (1 + spacing_ghz / links.frequency_ghz) ** -3)
            remark = "the other direction may have a higher frequency"
            findings.remark(loss_db > 0, remark, "frequency", loss_db)


def stop_at_bad_rows(findings: Findings, given: Given) -> None:
    if not findings.is_bad.size:
        origin = findings.sheet.found.origin
        raise InputError(f"{origin}: there is no row of data below the header. Add some.")
    if findings.is_bad.all():
        raise BadRowsError(findings.problems, can_skip=False)
    # A row with nothing but a name is a heading, or a link that is yet to be filled in.
    sheet = findings.sheet
    filled_rows = sheet.cells.index[(sheet.cells.notna() & sheet.cells.ne("")).sum(axis=1) > 1]
    is_stopping = any(np.isin(problem.rows, filled_rows).any() for problem in findings.problems)
    if is_stopping and not (given.for_a_sheet or given.skip_bad_rows):
        error = BadRowsError(findings.problems)
        error.args = (f"{error} Or give {advice('--out')}, which flags them in your own table.",)
        raise error
