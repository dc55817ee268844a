"""From the rows of a planner's sheet to links that can be planned.

A link takes each input from the first of these that has it: its own cells, its two ends, a line
such as 'Frequency: 18 GHz' above the table, the user's flags, and the sheet's title. A cell that
cannot be read takes nothing from any of them, and its link gets no answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import schema
from fadebench.databank.assemble import oddities
from fadebench.databank.bank import Databank
from fadebench.databank.details import local_law_notes, split_constants
from fadebench.physics import geometry
from fadebench.readers.plans.sheet import PlannersSheet, nearest_to_horizontal
from fadebench.readers.plans.vocabulary import USES_XPIC
from fadebench.readers.signals.netcdf import ends_km
from fadebench.readers.tables.layouts.shape import Details
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import BadRowsError, Problem
from fadebench.readers.vocabulary import ENDS, STATISTICS, in_words
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, RowCounter
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

_LONGEST_KM = 300  # No terrestrial hop is longer, so a coordinate was mistyped.
_FAR_FROM_ENDS = 0.1  # A stated length that differs by more from the ends' distance is remarked on.
_POSITION = ["latitude_deg", "longitude_deg"]
_FROM_OUTSIDE = ("frequency_ghz", "length_km", "tilt_deg", *_POSITION, "r001_mm_h")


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
    skip_bad_rows: bool = False


@dataclass(frozen=True, eq=False)
class LinksToPlan:
    """Sound links, with any rain curves of their own.

    `margins` has a row for each link and modulation: `link`, the `margin`'s label, `margin_db`, and
    the `availability` that the link itself asks for there, or NaN. `doubts` has, for each link,
    the inputs that a planner should check. The last three lead back to the rows of one sheet.
    """

    bank: Databank
    margins: pd.DataFrame
    doubts: list[list[str]]
    sheet: PlannersSheet | None = None
    link_of_row: pd.Series | None = None
    remarks: dict[int, list[str]] = field(default_factory=dict)


class _Findings:
    """What is wrong with the links of a sheet, or worth a remark. Links are known by position."""

    def __init__(self, sheet: PlannersSheet, link_of_row: Ints) -> None:
        self.sheet, self.link_of_row = sheet, link_of_row
        size = link_of_row.max(initial=-1) + 1
        self.is_bad = np.zeros(size, bool)
        self.has_unread_margin = np.zeros(size, bool)
        self.problems: list[Problem] = []
        self.remarks: list[list[str]] = [[] for _ in range(size)]
        self.doubts: list[list[str]] = [[] for _ in range(size)]
        for problem in sheet.found.problems:
            links = np.zeros(size, bool)
            links[link_of_row[np.isin(sheet.found.row_numbers, problem.rows)]] = True
            self.problems.append(problem)
            self.remark(links, f"{problem.column}: {problem.cause}".removeprefix(": "))
            if problem.column in sheet.margin_headers:  # The margin needed can still be given.
                self.has_unread_margin |= links
            else:
                self.is_bad |= links

    def remark(self, links: Any, text: str, doubt: str = "") -> None:
        for link in np.flatnonzero(links):
            self.remarks[link].append(text)
            self.doubts[link] += [doubt] if doubt else []

    def fault(self, links: Any, cause: str, fix: str) -> None:
        """Only a link's first fault is told, since the others may follow from it."""
        links = np.asarray(links) & ~self.is_bad
        if links.any():
            rows = self.sheet.found.row_numbers[links[self.link_of_row]]
            self.problems.append(Problem(self.sheet.found.origin, rows, "", cause, fix))
            self.remark(links, cause)
            self.is_bad |= links


def links_of(sheet: PlannersSheet, given: Given, curves: pd.DataFrame | None = None) -> LinksToPlan:
    """The links of a sheet. `curves` may bring their rain, with a column for each level."""
    link_of_row = _link_of_each_row(sheet)
    findings = _Findings(sheet, link_of_row)
    notes: list[Notice] = []
    links = _with_ends(_details_by_link(sheet, link_of_row), findings)
    curves = (_own_curves(sheet) if curves is None else curves).groupby(link_of_row).max()
    links = _filled_in(links, sheet, given, curves, notes)
    margins = _margins(sheet, given, link_of_row, findings)
    targets = sheet.targets.groupby(link_of_row).max()
    links = _with_requirements(links, margins, targets)
    _check_details(links, curves, sheet, given, findings)
    notes += _check_targets(links, margins, targets, sheet, given, findings)
    _check_polarizations(links, sheet, findings)
    _stop_at_bad_rows(findings, given)

    is_sound = ~findings.is_bad
    links = _with_own_columns(_with_names(links, sheet, link_of_row), sheet, link_of_row)
    bank = _as_databank(links[is_sound], curves[is_sound])
    bank = replace(
        bank,
        name=sheet.found.origin,
        notes=(
            *_reading_notes(sheet, findings, margins, given),
            *notes,
            *_value_notes(bank, sheet.found.origin),
        ),
        row_counts=(_row_count(sheet, is_sound[link_of_row]), *sheet.found.counts),
    )
    rows = sheet.found.row_numbers
    sound_link = np.where(is_sound, np.cumsum(is_sound) - 1, -1)
    return LinksToPlan(
        bank,
        _by_modulation(margins[is_sound], targets[is_sound], findings.has_unread_margin[is_sound]),
        [findings.doubts[link] for link in np.flatnonzero(is_sound)],
        sheet,
        pd.Series(sound_link[link_of_row], rows),
        {row: findings.remarks[link] for row, link in zip(rows.tolist(), link_of_row, strict=True)},
    )


# A link on two rows


def _link_of_each_row(sheet: PlannersSheet) -> Ints:
    """Each row is a link, as it may be one of a link's modulations, unless two are its ends."""
    first_row = np.arange(len(sheet.details))
    details = sheet.details.reindex(columns=["link_id", "site", "length_km", *_POSITION, *ENDS])
    names = details.link_id.astype(object)
    # A row with no name may continue the one above it, as under a merged cell.
    groups = (
        pd.Series(first_row).groupby(names.ffill().to_numpy()).agg(list)
        if (names.notna().any() and names.ffill().duplicated().any())
        else []
    )
    pairs = np.array([rows for rows in groups if len(rows) == 2], int).reshape(-1, 2)
    one, other = (details.iloc[rows].reset_index(drop=True) for rows in pairs.T)
    apart_km = _distance_km(*(end[_POSITION].to_numpy(float).T for end in (one, other)))
    sites = [end.site.astype(object) for end in (one, other)]
    are_two_places = (apart_km > 0) | (sites[0].notna() & sites[1].notna() & (sites[0] != sites[1]))
    is_named_twice = other.link_id.notna()
    has_same_length = one.length_km == other.length_km
    length_fits = ((one.length_km / apart_km - 1).abs() <= _FAR_FROM_ENDS) | np.isnan(apart_km)
    is_one_path = one.length_km.isna() | other.length_km.isna()
    is_one_path |= has_same_length & (is_named_twice | length_fits)
    has_own_ends = other[list(ENDS)].notna().any(axis=1)
    are_ends = (are_two_places & is_one_path & ~has_own_ends).to_numpy()
    first_row[pairs[are_ends, 1]] = pairs[are_ends, 0]
    return np.unique(first_row, return_inverse=True)[1]


def _distance_km(one_end: Floats, other_end: Floats) -> Floats:
    """Each end is a latitude and a longitude."""
    chord = geometry.position_km(*one_end) - geometry.position_km(*other_end)
    return np.linalg.norm(chord, axis=-1)


def _details_by_link(sheet: PlannersSheet, link_of_row: Ints) -> pd.DataFrame:
    """Of two rows, the input that is worse in rain. Their positions become the link's ends."""
    names = dict.fromkeys((*_FROM_OUTSIDE, *ENDS, *sheet.details))
    details = sheet.details.reindex(columns=list(names)).set_axis(link_of_row)
    first = details[~details.index.duplicated(keep="first")].sort_index()
    second = details[~details.index.duplicated(keep="last")].sort_index()
    links = first.copy()
    for name in schema.LINK_NUMBERS:
        if name in links:
            links[name] = np.fmax(first[name], second[name])
    links["tilt_deg"] = nearest_to_horizontal(np.array([first.tilt_deg, second.tilt_deg]))
    are_apart = _distance_km(*(end[_POSITION].to_numpy(float).T for end in (first, second))) > 0
    links.loc[are_apart, list(ENDS)] = np.c_[first[_POSITION], second[_POSITION]][are_apart]
    links.loc[are_apart, _POSITION] = np.nan
    return links


def _with_ends(links: pd.DataFrame, findings: _Findings) -> pd.DataFrame:
    """The ends give the length and the mid-path position. One end alone gives the position."""
    a_km, b_km = ends_km(links)
    apart_km = pd.Series(np.linalg.norm(a_km - b_km, axis=-1), links.index)
    middle_km = np.where(np.isnan(a_km + b_km), np.fmax(a_km, b_km), (a_km + b_km) / 2)
    middle_km[np.isnan(middle_km).any(axis=-1)] = np.nan
    latitude_deg, longitude_deg = geometry.coordinates_deg(middle_km)
    # With a stated length, a mistyped end would still move the link into another climate.
    is_needed = links.length_km.isna() | (links.latitude_deg.isna() & (apart_km > 0))
    findings.fault(
        is_needed & ((apart_km == 0) | (apart_km > _LONGEST_KM)),
        f"the ends are 0 or over {_LONGEST_KM} km apart",
        "Check their digits and hemispheres.",
    )
    differs = (links.length_km / apart_km - 1).abs() > _FAR_FROM_ENDS
    remark = "the length is used, but is over 10 % from the distance of the ends"
    findings.remark(differs & ~findings.is_bad, remark, doubt="length")
    return links.drop(columns=list(ENDS)).assign(
        length_km=links.length_km.fillna(apart_km),
        latitude_deg=links.latitude_deg.fillna(pd.Series(latitude_deg, links.index)),
        longitude_deg=links.longitude_deg.fillna(pd.Series(longitude_deg, links.index)),
    )


# What a row lacks


def _own_curves(sheet: PlannersSheet) -> pd.DataFrame:
    values = sheet.found.values.items()
    rain = {level: rates for (name, level), rates in values if name == "rain_rate_mm_h" and level}
    return pd.DataFrame(rain, sheet.found.row_numbers, dtype=float).sort_index(axis=1)


def _filled_in(
    links: pd.DataFrame,
    sheet: PlannersSheet,
    given: Given,
    curves: pd.DataFrame,
    notes: list[Notice],
) -> pd.DataFrame:
    origin = sheet.found.origin
    has_curve = curves.notna().any(axis=1)
    lacks_rain = links.r001_mm_h.isna() & ~has_curve
    _ask_about_unused_columns(links, sheet, given, lacks_rain)

    def fill(details: Details, *, only_absent: bool) -> None:
        for name, detail in details.items():
            is_lacking = lacks_rain if name == "r001_mm_h" else links.get(name, pd.Series()).isna()
            is_wanted = is_lacking.all() if only_absent else is_lacking.any()
            if name in _FROM_OUTSIDE and is_wanted and "tilt" not in detail.header.lower():
                as_option = TableOptions(constants={detail.header: detail.value})
                value = split_constants(as_option, planned=True)[0].get(name, np.nan)
                links[name] = links[name].mask(is_lacking, value)
                text = f"{origin}: took {name} as {value:g}, from outside the table."
                notes.append(notices.note(Code.DETAILS_ASSUMED, text))

    links = links.copy()
    fill(sheet.stated, only_absent=False)
    for name, value in given.details.items():
        own = links.reindex(columns=[name])[name]
        if own.notna().all() and (own != value).all():
            text = f"{origin} gives its own {name} throughout, so {value:g} is not used."
            notes.append(notices.note(Code.OPTION_UNUSED, text))
        links[name] = own.fillna(value)
    fill(sheet.hinted, only_absent=True)
    east_deg = links.longitude_deg
    return links.assign(longitude_deg=east_deg.where(east_deg <= 180, east_deg - 360))


def _ask_about_unused_columns(
    links: pd.DataFrame, sheet: PlannersSheet, given: Given, lacks_rain: pd.Series
) -> None:
    """A flag or a map must not stand in for what the sheet has under a header that we lack."""
    if lacks_rain.all():
        sheet.unused.refuse_rain()
    if links.latitude_deg.isna().all() and "latitude_deg" in given.details:
        sheet.unused.refuse_position()
    if links.length_km.isna().all() and "length_km" in given.details:
        sheet.unused.refuse_length()
    rows = sheet.details.reindex(columns=["frequency_ghz", "tilt_deg"]).astype(float)
    used = rows.fillna({name: given.details.get(name, np.nan) for name in rows})
    is_given = bool(rows.frequency_ghz.isna().all())
    sheet.unused.refuse_frequency(used.frequency_ghz.to_numpy(), is_given=is_given)
    if used.tilt_deg.notna().any():
        sheet.unused.refuse_polarization(used.tilt_deg.to_numpy())


def _margins(
    sheet: PlannersSheet, given: Given, link_of_row: Ints, findings: _Findings
) -> pd.DataFrame:
    """A column for each modulation. The given margins are for the links that have none."""
    margins = sheet.margins_db.groupby(link_of_row).min()
    lacks_any = margins.isna().all(axis=1) & ~findings.has_unread_margin
    for value in given.margins_db:
        label = "" if given.margins_db.size == 1 and "" in margins else f"{value:g} dB"
        margins[label] = margins.reindex(columns=[label])[label].mask(lacks_any, value)
    for label, values_db in margins.items():
        name = f"the margin {label}".strip()
        findings.remark(values_db <= 0, f"{name} is not above 0 dB, so it fails without rain")
    return margins


def _with_requirements(
    links: pd.DataFrame, margins: pd.DataFrame, targets: pd.DataFrame
) -> pd.DataFrame:
    """A link's own target is the one for all its modulations, or else the strictest of theirs."""
    availability = targets.reindex(columns=[""])[""].fillna(targets.max(axis=1))
    return links.assign(margin_db=margins.reindex(columns=[""])[""], availability=availability)


def _by_modulation(margins: pd.DataFrame, targets: pd.DataFrame, has_unread: Bools) -> pd.DataFrame:
    """A margin that could not be read stays as NaN, so that its link cannot pass."""
    of_link = targets.reindex(columns=[""])[""]
    of_each = targets.reindex(columns=margins.columns).apply(lambda own: own.fillna(of_link))
    link, column = np.nonzero(margins.notna().to_numpy(bool) | has_unread[:, None])
    table = pd.DataFrame({"link": link, "margin_db": margins.to_numpy(float)[link, column]})
    labels = pd.Categorical.from_codes(column, pd.Index(margins.columns, dtype=object))
    return table.assign(margin=labels, availability=of_each.to_numpy(float)[link, column])


# Checks


def _check_details(
    links: pd.DataFrame,
    curves: pd.DataFrame,
    sheet: PlannersSheet,
    given: Given,
    findings: _Findings,
) -> None:
    # Without a length, the question is the longest path.
    needed = ["frequency_ghz", "tilt_deg", *(["length_km"] if given.for_a_sheet else [])]
    for name in needed:
        if links[name].isna().all() and not findings.is_bad.all():
            raise _no_column(sheet, name)
        or_ends = ", nor both ends" if name == "length_km" else ""
        fix = f"Fill it in, or give {_FOR_EVERY_ROW[name]()}."
        findings.fault(links[name].isna(), f"no {in_words(name)}{or_ends}", fix)
    rises = (curves.ffill(axis=1).diff(axis=1) > 0).any(axis=1)
    findings.fault(rises, "the rain rises with the percentage", "Check the levels' headers.")
    has_position = links[_POSITION].notna().all(axis=1)
    has_own_rain = links.r001_mm_h.notna() | curves.notna().any(axis=1)
    findings.fault(
        ~(has_own_rain | has_position | given.has_rain),
        "no rain: give R001, or the position",
        f"For all such rows, give {advice('--r001')}, {advice('--rain-curve')}, or "
        f"{advice('--latitude')} and {advice('--longitude')}.",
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


def _check_targets(
    links: pd.DataFrame,
    margins: pd.DataFrame,
    targets: pd.DataFrame,
    sheet: PlannersSheet,
    given: Given,
    findings: _Findings,
) -> list[Notice]:
    """Before any link is judged by the default, make sure that it has no target of its own."""
    has_none = targets.reindex(columns=[""])[""].isna()
    lacking = margins.notna() & targets.reindex(columns=margins.columns).isna()
    takes_default = has_none & (
        lacking.any(axis=1) | (links.availability.isna() & given.for_a_sheet)
    )
    if sheet.target_may_be_result:
        findings.remark(links.availability.notna(), "the target looks like a result", "target")
    if not takes_default.any():
        return []
    if given.availability is not None:
        return list(sheet.unused.overruled_targets(given.availability))
    sheet.unused.refuse_default_target(defaults.AVAILABILITY)
    findings.fault(
        takes_default & sheet.target_withheld.groupby(findings.link_of_row).any(),
        "the target is not a number",
        f"Fill it in, or give {advice('--availability')}.",
    )
    if targets.notna().to_numpy().any():  # Then an empty cell may well be an oversight.
        remark = f"no target is stated, so {defaults.AVAILABILITY:g} % is assumed"
        findings.remark(takes_default & ~findings.is_bad, remark, doubt="target")
    return []


def _check_polarizations(links: pd.DataFrame, sheet: PlannersSheet, findings: _Findings) -> None:
    """A configuration such as '2+0 XPIC' says that H is used too."""
    mentions_xpic = np.zeros(findings.link_of_row.size, bool)
    for texts in sheet.unused.columns.values():
        mentions_xpic |= texts.isin([text for text in texts.unique() if USES_XPIC.search(text)])
    is_dual = pd.Series(mentions_xpic).groupby(findings.link_of_row).any()
    remark = "the row speaks of both polarizations, and H needs more margin"
    findings.remark(is_dual & (links.tilt_deg != 0), remark, doubt="polarization")


def _stop_at_bad_rows(findings: _Findings, given: Given) -> None:
    if not findings.is_bad.size:
        origin = findings.sheet.found.origin
        raise InputError(f"{origin}: there is no row of data below the header. Add some.")
    if findings.is_bad.all():
        raise BadRowsError(findings.problems, can_skip=False)
    if findings.problems and not (given.for_a_sheet or given.skip_bad_rows):
        error = BadRowsError(findings.problems)
        error.args = (f"{error} Or give {advice('--out')}, which flags them in your own table.",)
        raise error


# The links as a databank


def _with_names(links: pd.DataFrame, sheet: PlannersSheet, link_of_row: Ints) -> pd.DataFrame:
    """A name that is missing, or that several links share, is given its row's number."""
    rows = pd.Series(sheet.found.row_numbers).groupby(link_of_row).min()
    details = links.reindex(columns=["link_id", "site", "kind"]).astype(object)
    names = details.link_id
    digits = 0 if names.notna().any() else len(str(rows.max()))
    by_row = (names.fillna("") + [f" row {row:0{digits}d}" for row in rows]).str.strip()
    ids = names.where(names.notna() & ~names.duplicated(keep=False), by_row)
    return links.assign(
        link_id=ids, site=details.site.fillna(ids), kind=details.kind.fillna("measured")
    )


def _with_own_columns(links: pd.DataFrame, sheet: PlannersSheet, link_of_row: Ints) -> pd.DataFrame:
    """The user's other columns, which a model of their own may read."""
    cells = sheet.cells.loc[sheet.found.row_numbers].infer_objects()
    others = {
        header: values.to_numpy()
        for header, values in cells.items()
        if header and not (STATISTICS.plain(str(header)) or STATISTICS.at_level(str(header)))
    }
    first_rows = np.unique(link_of_row, return_index=True)[1]
    own: dict[str, Any] = {}
    for header, values in (others | sheet.found.own).items():
        name = str(header)
        while name in links or name in own or name in (*schema.COLUMNS, "link"):
            name += "_"
        own[name] = np.asarray(values)[first_rows]
    ours = [
        "link_id",
        *(name for name in (*schema.LINK_NUMBERS, *schema.LINK_TEXTS) if name in links),
    ]
    return pd.concat(
        [links[[*ours, "margin_db", "availability"]], pd.DataFrame(own, links.index)], axis=1
    )


def _as_databank(links: pd.DataFrame, curves: pd.DataFrame) -> Databank:
    link, level = np.nonzero(curves.notna().to_numpy())
    rows = pd.DataFrame(
        {
            "link": link,
            "percent_time": curves.columns.to_numpy(float)[level],
            "rain_rate_mm_h": curves.to_numpy(float)[link, level],
            "attenuation_db": np.nan,
            "censored": False,
        }
    )
    return Databank(links.dropna(axis=1, how="all").reset_index(drop=True), rows)


def _value_notes(bank: Databank, origin: str) -> list[Notice]:
    return [*local_law_notes(bank.links, refuse_in=origin), *oddities(bank)]


def _reading_notes(
    sheet: PlannersSheet, findings: _Findings, margins: pd.DataFrame, given: Given
) -> list[Notice]:
    found = sheet.found
    notes = [*found.notes, *found.near_misses]
    if pairs := found.row_numbers.size - findings.is_bad.size:
        text = f"{found.origin}: read {count(pairs, 'pair')} of rows as the two ends of one link."
        notes.append(notices.note(Code.LAYOUT_ASSUMED, text))
    if given.for_a_sheet and margins.columns.empty:
        text = (
            "There is no margin to pass or fail. Head its column 'Margin (dB)' or such as 'Margin "
            f"QPSK (dB)', give a received level and thresholds, or give {advice('--margin')}."
        )
        notes.append(notices.note(Code.READ_AS, text))
    notes += [notices.warning(Code.ROWS_SKIPPED, f"no verdict for {p}") for p in findings.problems]
    return notes


def _row_count(sheet: PlannersSheet, is_used: Bools) -> RowCount:
    found = sheet.found
    read, left_out, unit = found.extent
    counter = RowCounter(found.origin, unit, read, int(is_used.sum()), left_out.copy())
    counter.left_out.update({why: rows.size for why, rows in found.left_out.items()})
    counter.left_out[Reason.BAD] += int((~is_used).sum())
    return counter.finished()
