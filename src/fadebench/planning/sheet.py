"""A planner's sheet with its answers: the verdict, the inputs that were used, and the details."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.physics.time_bases import MINUTES_PER_YEAR, fades_a_year, worst_month_percent
from fadebench.planning.answers import Answers
from fadebench.planning.limits import remarks_on
from fadebench.planning.questions import Targets
from fadebench.planning.rain import Planned
from fadebench.planning.rows import LinksToPlan
from fadebench.planning.verdicts import (
    FAIL,
    NO_ANSWER,
    NO_MARGIN,
    OUTDATED,
    PASS,
    rounded_up,
    shown_needed_db,
)
from fadebench.readers.plans.roles import OURS
from fadebench.registry.model import Model
from fadebench.support.text import polarization_letter

Columns = dict[str, Any]  # By header, a value for each link.
_AVAILABILITY_DECIMALS = 5


class Added(NamedTuple):
    """The columns for the right of a sheet, by row number. `details` are those to fold away.

    `outdated` are the positions, among the sheet's own columns, of the verdicts of earlier runs.
    """

    columns: pd.DataFrame
    details: range
    outdated: list[int]


class _Answered(NamedTuple):
    """One model's answers, with a row for each link: at its target, and at each of its margins."""

    name: str
    at_target: pd.DataFrame
    at_margins: dict[str, pd.DataFrame]


def added_columns(
    links: LinksToPlan,
    planned: Planned,
    answers: Answers,
    verdicts: pd.DataFrame,
    models: Sequence[Model],
    targets: Targets,
) -> Added:
    """The first model gives the verdict, so its margins needed stay in view."""
    assert links.sheet is not None
    assert links.link_of_row is not None
    labels = list(links.margins.margin.cat.categories)
    by_model = [_answered(model, planned, answers, labels) for model in models]
    has_own_targets = any(links.sheet.targets.columns)
    verdict = verdicts.reindex(columns=["link_id", "verdict"]).set_index("link_id").verdict
    in_view = {
        "Verdict": verdict.astype(object).reindex(planned.table.link_id, fill_value=NO_MARGIN),
        **_link_inputs(planned),
        **_requirements(by_model[0], targets, has_own_targets),
        **_margins_needed(by_model[0], has_own_targets),
    }
    details: Columns = {"Rain used": planned.rain_source.astype(str)}
    for answered in by_model:
        if answered is not by_model[0]:
            details |= _margins_needed(answered, has_own_targets)
        details |= _members(answered) | _outages(answered, targets)

    by_link = pd.DataFrame({name: np.asarray(v) for name, v in (in_view | details).items()})
    link_of_row = links.link_of_row
    added = by_link.reindex(link_of_row).set_axis(link_of_row.index)
    added["Verdict"] = added.Verdict.fillna(NO_ANSWER)
    of_links = [*_remarks(planned, by_model), []]  # The last is for the rows with no answer.
    remarks = ([*links.remarks[row], *of_links[link]] for row, link in link_of_row.items())
    added["Remarks"] = ["; ".join(texts) or None for texts in remarks]
    taken = set(links.sheet.cells.columns)
    added.columns = [_unused_header(header, taken) for header in added]
    headers = links.sheet.table.headers
    outdated = [
        at for at in links.sheet.earlier_answers if headers[at].replace(OURS, "") == "Verdict"
    ]
    folded = range(len(in_view), len(by_link.columns))
    return Added(added.reindex(links.sheet.cells.index), folded, outdated)


def with_verdicts_outdated(cells: pd.DataFrame, positions: list[int]) -> pd.DataFrame:
    """An earlier run's "pass" must not stand beside a row that may since have been changed."""
    cells = cells.copy()
    for position in positions:
        old = cells.iloc[:, position]
        cells.isetitem(position, old.mask(old.notna(), OUTDATED))
    return cells


def _unused_header(header: str, taken: set[str]) -> str:
    while header in taken:
        header += OURS
    return header


def _answered(model: Model, planned: Planned, answers: Answers, labels: list[str]) -> _Answered:
    ids = planned.table.link_id
    predictions = answers.predictions[answers.predictions.model == model.name]
    # A link's own target comes first, and then those of its modulations.
    at_target = predictions.drop_duplicates("link_id").set_index("link_id").reindex(ids)
    outages = answers.outages.reindex(
        columns=answers.outages.columns.union(_OF_OUTAGES, sort=False)
    )
    outages = outages[(outages.model == model.name) & outages.margin_db.notna()].set_index(
        "link_id"
    )
    at_margins = {label: outages[outages.margin == label].reindex(ids) for label in labels}
    return _Answered(model.label or model.name, at_target, at_margins)


_OF_OUTAGES = [
    *("link_id", "model", "margin", "margin_db", "target_availability", "design_percent"),
    *("needed_db", "meets_target", "percent_time", "rarer_than", "commoner_than"),
]


def _link_inputs(planned: Planned) -> Columns:
    links = planned.links
    return {
        "Latitude used": links.latitude_deg.round(5) + 0.0,
        "Longitude used": links.longitude_deg.round(5) + 0.0,
        "Frequency used (GHz)": links.frequency_ghz.round(6),
        "Polarization used": list(map(polarization_letter, links.tilt_deg)),
        "Length used (km)": links.length_km.round(3),
        "R01 used (mm/h)": links.r001_mm_h.round(1),
    }


def _requirements(answered: _Answered, targets: Targets, has_own_targets: bool) -> Columns:
    period = " in the worst month" if targets.worst_month else ""
    period = f" in {100 - 100 * targets.risk:g} % of years" if targets.risk else period
    at_target = answered.at_target
    columns = {f"Target{period} (%)": at_target.get("target_availability", at_target.availability)}
    for label, outages in answered.at_margins.items():
        if label and has_own_targets:
            columns[f"{label}: target used{period} (%)"] = outages.target_availability
    for label, outages in answered.at_margins.items():
        columns[f"{label}: margin used (dB)" if label else "Margin used (dB)"] = outages.margin_db
    return columns


def _margins_needed(answered: _Answered, has_own_targets: bool) -> Columns:
    needed_db = answered.at_target.attenuation_db.to_numpy()
    enough_db = np.full(needed_db.size, np.inf)
    of_modulations = {}
    for label, outages in answered.at_margins.items():
        is_enough = (outages.meets_target == PASS) & (outages.needed_db == needed_db)
        enough_db = np.minimum(
            enough_db, outages.margin_db.where(is_enough, np.inf).to_numpy(float)
        )
        if label and has_own_targets:
            of_modulations[f"{answered.name}, {label}: margin needed (dB)"] = shown_needed_db(
                outages
            )
    return {
        f"{answered.name}: margin needed (dB)": rounded_up(needed_db, enough_db)
    } | of_modulations


def _members(answered: _Answered) -> Columns:
    at_target = answered.at_target
    if at_target.member_low_db.isna().all():
        return {}
    return {
        f"{answered.name}: lowest member (dB)": rounded_up(at_target.member_low_db.to_numpy()),
        f"{answered.name}: highest member (dB)": rounded_up(at_target.member_high_db.to_numpy()),
    }


def _outages(answered: _Answered, targets: Targets) -> Columns:
    columns: Columns = {}
    for label, outages in answered.at_margins.items():
        heading = f"{answered.name}, {label}" if label else answered.name
        columns |= {
            f"{heading}: {what}": cells for what, cells in _at_margin(outages, targets).items()
        }
    return columns


def _at_margin(outages: pd.DataFrame, targets: Targets) -> Columns:
    """Beyond a model's range there is only a bound, which is written with its sign."""
    is_rarer, is_commoner = outages.rarer_than.notna(), outages.commoner_than.notna()
    percent = outages[["percent_time", "rarer_than", "commoner_than"]].max(axis=1).to_numpy(float)

    def cells(values: Floats, when_rarer: str, when_commoner: str, kind: type = float) -> Any:
        signs = np.select([is_rarer, is_commoner], [when_rarer, when_commoner], "")
        numbers = (kind(value) if np.isfinite(value) else np.nan for value in values)
        texts = (f"{sign}{n:.10g}" if sign else n for sign, n in zip(signs, numbers, strict=True))
        return np.fromiter(texts, object, values.size)

    period = " in an average year" if targets.risk else ""
    return {
        f"availability{period} (%)": cells(_availability(percent, outages, targets), ">", "<"),
        "outage (min a year)": cells((percent / 100 * MINUTES_PER_YEAR).round(1), "<", ">"),
        "fades a year": cells(fades_a_year(percent).round(), "<", ">", int),
        "meets target": outages.meets_target.astype(object).where(
            outages.meets_target.notna(), None
        ),
    }


def _availability(percent: Floats, outages: pd.DataFrame, targets: Targets) -> Floats:
    """Rounded down, so that a link which fails never shows its target. One that passes does."""
    of_period = worst_month_percent(percent) if targets.worst_month else percent
    scale = 10**_AVAILABILITY_DECIMALS
    availability = np.floor((100 - of_period) * scale + 1e-3) / scale
    if targets.risk:
        return availability  # It is of an average year, and the target is for a bad one.
    target = outages.target_availability.to_numpy(float)
    is_exact = outages.percent_time.notna().to_numpy()
    passes = (outages.meets_target == PASS).to_numpy() & outages.commoner_than.isna().to_numpy()
    fails = (outages.meets_target == FAIL).to_numpy() & is_exact
    availability = np.where(passes, np.maximum(availability, target), availability)
    just_short = (np.ceil(target * scale - 1e-3) - 1) / scale
    return np.where(fails, np.minimum(availability, just_short), availability)


def _remarks(planned: Planned, by_model: list[_Answered]) -> list[list[str]]:
    remarks = [[text] if text else [] for text in remarks_on(planned.links)]
    for answered in by_model:
        at_target = answered.at_target
        is_doubtful = at_target.outside_range | at_target.poorly_determined
        causes = np.where(at_target.outside_range, "outside its range", "poorly determined")
        causes = np.where(at_target.note != "", at_target.note, causes)
        for link in np.flatnonzero(at_target.attenuation_db.isna() | is_doubtful):
            remarks[link].append(f"{answered.name}: {causes[link]}")
        # The column of another model is folded away, and licences are granted by P.530.
        for label, outages in answered.at_margins.items():
            first_passes = by_model[0].at_margins[label].meets_target == PASS
            for link in np.flatnonzero(first_passes & (outages.meets_target == FAIL)):
                remarks[link].append(f"{label} fails by {answered.name}".strip())
    return remarks
