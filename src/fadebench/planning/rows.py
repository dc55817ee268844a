"""From the rows of a planner's sheet to links that can be planned.

A link takes each input from the first of these that has it: its own cells, its two ends, a line
such as 'Frequency: 18 GHz' above the table, the user's flags, and the sheet's title. A cell that
cannot be read takes nothing from any of them, and its link gets no answer.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Ints
from fadebench.databank import schema
from fadebench.databank.assemble import oddities
from fadebench.databank.bank import Databank
from fadebench.databank.details import local_law_notes, split_constants
from fadebench.physics import geometry
from fadebench.planning.input_checks import (
    Doubt,
    Findings,
    Given,
    ask_about_unused_columns,
    check_details,
    check_for_hidden_needs,
    check_targets,
    stop_at_bad_rows,
)
from fadebench.planning.row_groups import FAR_FROM_ENDS, POSITION, group_rows
from fadebench.readers.plans.sheet import PlannersSheet
from fadebench.readers.signals.netcdf import ends_km
from fadebench.readers.tables.layouts.shape import Details
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.vocabulary import ENDS, STATISTICS
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, RowCounter
from fadebench.support.errors import AmbiguityError
from fadebench.support.notices import Code, Notice, Severity
from fadebench.support.text import count, together

_FROM_OUTSIDE = ("frequency_ghz", "length_km", "tilt_deg", *POSITION, "r001_mm_h")


@dataclass(frozen=True, eq=False)
class LinksToPlan:
    """Sound links, with any rain curves of their own.

    `margins` has a row for each link and modulation: `link`, the `margin`'s label, `margin_db`, and
    the `availability` that the link itself asks for there, or NaN. `doubts` has, for each link,
    the inputs that a planner should check. The last three lead back to the rows of one sheet.
    """

    bank: Databank
    margins: pd.DataFrame
    doubts: list[list[Doubt]]
    sheet: PlannersSheet | None = None
    link_of_row: pd.Series | None = None
    remarks: dict[int, list[str]] = field(default_factory=dict)


def links_of(sheet: PlannersSheet, given: Given, curves: pd.DataFrame | None = None) -> LinksToPlan:
    """The links of a sheet. `curves` may bring their rain, with a column for each level."""
    groups = group_rows(sheet)
    link_of_row = groups.link_of_row
    findings = Findings(sheet, groups)
    notes: list[Notice] = []
    links = _with_ends(groups.details, findings)
    curves = (_own_curves(sheet) if curves is None else curves).groupby(link_of_row).max()
    curves = curves.take(groups.source).reset_index(drop=True)
    links = _filled_in(links, sheet, given, curves, notes)
    margins = _margins(sheet, given, link_of_row, findings)
    targets = sheet.targets.groupby(link_of_row).max()
    links = _with_requirements(links, margins, targets)
    check_details(links, curves, sheet, given, findings)
    notes += check_targets(links, margins, targets, sheet, given, findings)
    check_for_hidden_needs(links, margins, sheet, findings)
    stop_at_bad_rows(findings, given)

    is_sound = ~findings.is_bad
    links = _with_own_columns(_with_names(links, sheet, link_of_row), sheet, link_of_row)
    bank = _as_databank(links[is_sound], curves[is_sound])
    bank = replace(
        bank,
        name=sheet.found.origin,
        notes=(
            *_reading_notes(sheet, findings, margins, given),
            *notes,
            *_value_notes(bank, sheet),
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


def _with_ends(links: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The ends give the length and the mid-path position. One end alone gives the position."""
    a_km, b_km = ends_km(links)
    apart_km = pd.Series(np.linalg.norm(a_km - b_km, axis=-1), links.index)
    middle_km = np.where(np.isnan(a_km + b_km), np.fmax(a_km, b_km), (a_km + b_km) / 2)
    middle_km[np.isnan(middle_km).any(axis=-1)] = np.nan
    latitude_deg, longitude_deg = geometry.coordinates_deg(middle_km)
    # With a stated length, a mistyped end would still move the link into another climate.
    is_needed = links.length_km.isna() | (links.latitude_deg.isna() & (apart_km > 0))
    findings.fault(
        is_needed & quantities.impossible("length_km", apart_km.to_numpy()),
        f"the ends are 0 or over {quantities.LIMITS['length_km'].high:g} km apart",
        "Check their digits and hemispheres.",
    )
    differs = (links.length_km / apart_km - 1).abs() > FAR_FROM_ENDS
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
    ask_about_unused_columns(links, sheet, given, lacks_rain)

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


def _margins(
    sheet: PlannersSheet, given: Given, link_of_row: Ints, findings: Findings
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
    is_shown = links.notna().any() | links.columns.isin(POSITION)
    return Databank(links.loc[:, is_shown].reset_index(drop=True), rows)


def _value_notes(bank: Databank, sheet: PlannersSheet) -> list[Notice]:
    """A k or an alpha that is far from P.838's is more likely another quantity of that name."""
    notes = local_law_notes(bank.links)
    by_header = [
        name for name in ("k", "alpha") if name in sheet.details and name not in sheet.named
    ]
    if by_header and any(note.level is Severity.WARNING for note in notes):
        headers = {name: sheet.found.header(name) for name in by_header}
        ignore_them = advice(*(f"--ignore '{header}'" for header in headers.values()))
        use_them = advice(*(f"--column '{name}={header}'" for name, header in headers.items()))
        raise AmbiguityError(
            f"{sheet.found.origin}: as P.838's {together(by_header)}, the values of "
            f"{together(map(repr, headers.values()))} would be far from the usual ones. If they "
            f"are something else, give {ignore_them}. If "
            f"they are meant, give {use_them}."
        )
    return [*notes, *oddities(bank)]


def _reading_notes(
    sheet: PlannersSheet, findings: Findings, margins: pd.DataFrame, given: Given
) -> list[Notice]:
    found = sheet.found
    notes = [*found.notes, *found.near_misses]
    if pairs := found.row_numbers.size - findings.is_bad.size:
        text = f"{found.origin}: joined {count(pairs, 'row')} to the link of an earlier row."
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
