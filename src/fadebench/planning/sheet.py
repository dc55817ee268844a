"""A planner's sheet: its rows as links, and the same rows again with the answers on the right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank import schema
from fadebench.databank.bank import Databank
from fadebench.databank.details import local_law_notes
from fadebench.databank.write import to_csv, to_xlsx
from fadebench.physics.time_bases import MINUTES_PER_YEAR, fades_a_year, worst_month_percent
from fadebench.planning.answers import Answers, rounded_up
from fadebench.planning.limits import remarks_on
from fadebench.planning.links import (
    WRONG_ENDS,
    Planned,
    Questions,
    Targets,
    ends_are_wrong,
    with_ends,
)
from fadebench.readers.plans.sheet import PlannersSheet, read_sheet
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.vocabulary import ENDS, in_words
from fadebench.registry.model import Model
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCounter
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, write_whole
from fadebench.support.notices import Code
from fadebench.support.text import count, some

_COLUMNS = (*schema.LINK_NUMBERS, *ENDS, "availability")
_NEEDED = ("frequency_ghz", "tilt_deg", "length_km")
MEETS_TARGET = "meets target"
_OR_ENDS = {"length_km": ", nor both ends"}
_NO_RAIN = "no rain: give R001, or the position"
_FAR_FROM_ENDS = 0.1  # A stated length that differs by more from the ends' distance is remarked on.


@dataclass(frozen=True, eq=False)
class Rows:
    """A sheet whose sound rows are the links of `bank`, in their order, with their `margins_db`.

    `remarks` has a list for each row number, and `numbers` is that of each link.
    """

    sheet: PlannersSheet
    bank: Databank
    numbers: Any
    margins_db: dict[str, Floats]
    remarks: dict[int, list[str]]


def read_rows(
    source: Any,
    given: Mapping[str, Any],
    margins_db: Floats,
    table: TableOptions | None,
    *,
    has_curve: bool,
    has_target: bool,
) -> Rows:
    """The arguments fill empty cells. A row that cannot be answered gets a remark instead."""
    if not isinstance(source, pd.DataFrame | str | Path):
        raise InputError(
            f"{advice('--out')} gives one table of links back. Give one file as "
            f"{advice('--links')}."
        )
    source = source if isinstance(source, pd.DataFrame) else Path(source)
    if isinstance(source, Path) and not source.is_file():
        raise InputError(
            f"{advice(f'--links {source}')}: no such file. Check the name and the folder."
        )
    constants = {name: value for name, value in given.items() if value is not None}
    # It must not replace the R01 of a row's own curve.
    r001_mm_h = constants.pop("r001_mm_h", None)
    sheet = read_sheet(source, (table or TableOptions()).updated(constants=constants), has_target)
    found = sheet.found
    numbers = found.row_numbers
    frame = pd.DataFrame({n: found.get(n) for n in _COLUMNS if found.get(n) is not None}, numbers)
    frame = frame.reindex(columns=frame.columns.union([*_NEEDED, "r001_mm_h"], sort=False))
    stated_km, frame = frame.length_km, with_ends(frame)
    rain = {key[1]: v for key, v in found.values.items() if key[0] == "rain_rate_mm_h" and key[1]}
    curves = pd.DataFrame(rain, numbers, dtype=float).sort_index(axis=1)
    if r001_mm_h is not None:
        has_own = curves.reindex(columns=[0.01]).notna().any(axis=1)
        frame["r001_mm_h"] = frame.r001_mm_h.mask(frame.r001_mm_h.isna() & ~has_own, r001_mm_h)

    remarks: dict[int, list[str]] = {row: [] for row in sheet.cells.index}
    is_bad = pd.Series(False, numbers)

    def remark(where: Any, text: str, *, stops: bool = True) -> None:
        for row in numbers[np.asarray(where)]:
            remarks[row].append(text)
        is_bad[np.asarray(where) & stops] = True

    of_margins = {found.header(name) for name in sheet.margins.values()}
    for problem in found.problems:
        text = f"{problem.column}: {problem.cause}" if problem.column else problem.cause
        if problem.column == found.headers.get(("tilt_deg", None)):
            text += " (give H, V or C; for both polarizations H, which fades more)"
        remark(np.isin(numbers, problem.rows), text, stops=problem.column not in of_margins)
    has_fault = is_bad.copy()
    for name in _NEEDED:
        if frame[name].isna().all() and not has_fault.all():
            raise _no_column(sheet, name)
        remark(frame[name].isna() & ~has_fault, f"no {in_words(name)}{_OR_ENDS.get(name, '')}")
    remark(ends_are_wrong(frame.length_km), f"the ends are {WRONG_ENDS}")
    remark(
        (curves.ffill(axis=1).diff(axis=1) > 0).any(axis=1), "the rain rises with the percentage"
    )
    has_place = frame.latitude_deg.notna() & frame.longitude_deg.notna()
    has_rain = has_curve | has_place | frame.r001_mm_h.notna() | curves.notna().any(axis=1)
    remark(~has_rain & ~is_bad, _NO_RAIN)
    apart_km = with_ends(frame.assign(length_km=np.nan)).length_km
    differs = (stated_km / apart_km - 1).abs() > _FAR_FROM_ENDS
    remark(
        differs, "the length is used, but is over 10 % from the distance of the ends", stops=False
    )

    margins = _margins(sheet, margins_db)
    for label, values in margins.items():
        name = f"the margin {label}".strip()
        remark(values <= 0, f"{name} is not above 0 dB, so it fails without rain", stops=False)
    if is_bad.all():
        causes = (
            some(dict.fromkeys(text for own in remarks.values() for text in own)) or "it is empty"
        )
        raise InputError(f"{found.origin}: no row can be answered ({causes}). Correct the table.")
    good = ~is_bad.to_numpy()
    bank = _as_links(sheet, frame[good], curves[good], numbers[~good])
    bank = replace(bank, files=(source,) if isinstance(source, Path) else ())
    if not margins:
        text = (
            "There is no margin to pass or fail. Head its column 'Margin (dB)' or such as 'Margin "
            f"QPSK (dB)', or give {advice('--margin')}. None is worked out from powers."
        )
        bank = replace(bank, notes=(*bank.notes, notices.note(Code.READ_AS, text)))
    return Rows(sheet, bank, numbers[good], {k: v[good] for k, v in margins.items()}, remarks)


def _no_column(sheet: PlannersSheet, name: str) -> InputError:
    """The error for a detail that every link needs, and that no row gives."""
    naming = advice(f"--column '{name}=HEADER'")
    for_every_row = {
        "frequency_ghz": advice("--frequency"),
        "tilt_deg": advice("--polarization"),
        "length_km": f"{advice('--length')}, or columns such as 'Lat A' and 'Lon A' for both ends",
    }
    return InputError(
        f"{sheet.found.origin} gives no {in_words(name)}. Add a column, name yours with {naming}, "
        f"or give {for_every_row[name]}. The headers are "
        f"{some(map(repr, sheet.cells.columns), most=30)}."
    )


def _margins(sheet: PlannersSheet, given_db: Floats) -> dict[str, Floats]:
    """One given margin fills the empty cells of a plain column. Otherwise each is a column too."""
    margins = {label: sheet.found.get(name) for label, name in sheet.margins.items()}
    rows = sheet.found.row_numbers
    if given_db.size == 1 and list(margins) == [""]:
        header = sheet.found.header(sheet.margins[""])
        bad = [row for p in sheet.found.problems if p.column == header for row in p.rows]
        return {"": np.where(np.isnan(margins[""]) & ~np.isin(rows, bad), given_db, margins[""])}
    return margins | {f"{value:g} dB": np.full(rows.size, value) for value in given_db}


def _as_links(
    sheet: PlannersSheet, frame: pd.DataFrame, curves: pd.DataFrame, bad: Any
) -> Databank:
    """Each row is a link of its own, whatever its name: a link may have a row per modulation."""
    found = sheet.found
    links = frame.drop(columns=list(ENDS), errors="ignore").reset_index(drop=True)
    names = pd.Series(found.get("link_id"), found.row_numbers, dtype=object)[frame.index]
    is_clear = names.notna() & ~names.duplicated(keep=False)
    by_row = (names.fillna("") + [f" row {row}" for row in frame.index]).str.strip()
    links.insert(0, "link_id", names.where(is_clear, by_row).to_numpy())
    link, level = np.nonzero(curves.notna().to_numpy())
    percent, rain = curves.columns.to_numpy(float)[level], curves.to_numpy()[link, level]
    rows = pd.DataFrame({"link": link, "percent_time": percent, "rain_rate_mm_h": rain})

    read, left_out, unit = found.extent
    counter = RowCounter(found.origin, unit, read, len(frame), left_out.copy())
    counter.left_out.update({why: own.size for why, own in found.left_out.items()})
    counter.left_out[Reason.BAD] += bad.size
    notes = [*found.notes, *found.near_misses, *local_law_notes(links)]
    if bad.size:
        text = (
            f"{count(bad.size, 'row')} of {found.origin} got a remark and no answer: "
            f"{some(f'row {number}' for number in bad)}."
        )
        notes.append(notices.warning(Code.ROWS_SKIPPED, text))
    row_counts = (counter.finished(), *found.counts)
    return Databank(links, rows, name=found.origin, notes=tuple(notes), row_counts=row_counts)


def questions_of(rows: Rows, targets: Targets, usual_percent: float) -> Questions:
    """The margin that each row needs for its target, and the outage at each margin that it has."""
    links = rows.bank.links
    stated = (100 - links.reindex(columns=["availability"]).availability).fillna(usual_percent)
    needed = targets.levels(stated.to_numpy()).assign(link=np.arange(len(links)))
    outages = [
        pd.DataFrame({"link": np.flatnonzero(own > 0), "margin_db": own[own > 0], "margin": label})
        for label, own in rows.margins_db.items()
    ]
    outage = pd.concat(outages, ignore_index=True) if outages else pd.DataFrame()
    return Questions(needed, outage, pd.DataFrame(), targets.worst_month)


def answered(
    rows: Rows, planned: Planned, answers: Answers, models: Sequence[Model], targets: Targets
) -> pd.DataFrame:
    """The user's cells, with the answers on the right and the remarks last."""
    links, remarks = planned.table, {row: list(own) for row, own in rows.remarks.items()}
    first = answers.predictions[answers.predictions.model == models[0].name]
    target = first.get("target_availability", first.availability).to_numpy()
    period = " in the worst month" if targets.worst_month else ""
    period = f" in {100 - 100 * targets.risk:g} % of years" if targets.risk else period
    columns: dict[str, Any] = {
        "Length used (km)": links.length_km.round(3),
        "R01 used (mm/h)": links.r001_mm_h.round(1),
        f"Target{period} (%)": target,
    }
    said = [[] if not text else [text] for text in remarks_on(planned.links)]
    for model in models:
        name, own = model.label or model.name, answers.predictions.query("model == @model.name")
        columns[f"{name}: margin needed (dB)"] = rounded_up(own.attenuation_db.to_numpy())
        if own.member_low_db.notna().any():
            columns[f"{name}: lowest member (dB)"] = rounded_up(own.member_low_db.to_numpy())
            columns[f"{name}: highest member (dB)"] = rounded_up(own.member_high_db.to_numpy())
        for link, row in enumerate(own.itertuples()):
            if np.isnan(row.attenuation_db) or row.outside_range or row.poorly_determined:
                cause = row.note or (
                    "outside its range" if row.outside_range else "poorly determined"
                )
                said[link].append(f"{name}: {cause}")
        for label, margins_db in rows.margins_db.items():
            outages = answers.outages.reindex(columns=answers.outages.columns.union(_OF_OUTAGES))
            outages = outages[(outages.model == model.name) & (outages.margin == label)]
            outages = outages.set_axis(np.flatnonzero(margins_db > 0)).reindex(range(len(links)))
            found = _at_margin(outages, margins_db, own.percent_time.to_numpy(), targets)
            heading = f"{name}, {label}" if label else name
            columns |= {f"{heading}: {what}": values for what, values in found.items()}
    for row, own_remarks in zip(rows.numbers, said, strict=True):
        remarks[row] += own_remarks
    added = pd.DataFrame({k: np.asarray(v) for k, v in columns.items()}, rows.numbers)
    added = added.reindex(rows.sheet.cells.index)
    added["Remarks"] = ["; ".join(own) or None for own in remarks.values()]
    taken = set(rows.sheet.cells.columns)
    added.columns = [f"{name} (fadebench)" if name in taken else name for name in added]
    return pd.concat([rows.sheet.cells, added], axis=1).reset_index(drop=True)


_OF_OUTAGES = ["model", "margin", "percent_time", "rarer_than", "commoner_than"]


def _at_margin(
    outages: pd.DataFrame, margins_db: Floats, design: Floats, targets: Targets
) -> dict[str, Any]:
    """Beyond a model's range there is a bound, which may still settle whether the target is met."""
    percent, rarer, commoner = (outages[name].to_numpy(float) for name in _OF_OUTAGES[2:])
    known = np.fmin(percent, np.fmin(rarer, commoner))

    def cells(values: Floats, decimals: int, when_rarer: str, when_commoner: str) -> Any:
        signs = np.where(
            ~np.isnan(rarer), when_rarer, np.where(~np.isnan(commoner), when_commoner, "")
        )
        rounded = values.round(decimals).tolist()
        if not decimals:
            rounded = [round(value) if np.isfinite(value) else value for value in rounded]
        return np.array(
            [f"{s}{v:.10g}" if s else v for s, v in zip(signs, rounded, strict=True)], object
        )

    slack = 1 + 1e-6  # A bound and a target may be the same level.
    passes = (percent <= design * slack) | (rarer <= design * slack)
    fails = (percent > design * slack) | (commoner * slack >= design) | (margins_db <= 0)
    verdict = np.select([passes, fails, margins_db > 0], ["pass", "fail", "unknown"], "")
    of_period = worst_month_percent(known) if targets.worst_month else known
    # Rounded down, so that a link which fails never shows its target.
    availability = np.floor((100 - of_period) * 1e5 + 1e-3) / 1e5
    period = " in an average year" if targets.risk else ""
    return {
        f"availability{period} (%)": cells(availability, 5, ">", "<"),
        "outage (min a year)": cells(known / 100 * MINUTES_PER_YEAR, 1, "<", ">"),
        "fades a year": cells(fades_a_year(known), 0, "<", ">"),
        MEETS_TARGET: np.where(verdict == "", None, verdict.astype(object)),  # type: ignore[call-overload]
    }


def write_sheet(
    sheet: pd.DataFrame, rows: Rows, assumptions: list[str], out: PathLike, inputs: Sequence[Path]
) -> None:
    """A workbook has the assumptions as its second sheet. CSV has no place for them."""
    if Path(out).suffix.lower() == ".csv":
        write_whole(out, to_csv(sheet, semicolons=rows.sheet.has_semicolons), inputs)
    else:
        stated = pd.DataFrame({"What these answers assume": assumptions})
        write_whole(out, to_xlsx({"Links": sheet, "Assumptions": stated}), inputs)
