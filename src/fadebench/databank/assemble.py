"""Joining long and wide tables into a validated databank."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import schema, years
from fadebench.databank.bank import Databank
from fadebench.databank.details import detail_advice
from fadebench.databank.integration import HeadedTime, headed_time, with_headed_times
from fadebench.readers.tables.columns import Columns
from fadebench.readers.tables.table import BadRowsError, Problem, bad_row_count
from fadebench.readers.vocabulary import RAIN_COLUMNS, RECORD_OF, YEAR
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, RowCounter
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

DEEP_FADE_DB = 100.0
HEAVY_RAIN_MM_H = 500.0
_MOST_COMPARED_NAMES = 20_000  # Longer lists are not typed by hand.


def oddities(bank: Databank) -> list[Notice]:
    """Warnings about values that are possible but unlikely, naming the links."""
    found = []

    def warn(links: Ints, what: str) -> None:
        if links.size:
            names = bank.links.link_id.take(np.unique(links))
            found.append(
                notices.warning(
                    Code.VALUE_SUSPECT, f"{what} on {count(len(names), 'link')}: {some(names)}."
                )
            )

    if len(bank.links) <= _MOST_COMPARED_NAMES:
        alike = (
            bank.links.link_id.str.lower().str.replace(r"\s", "", regex=True).duplicated(keep=False)
        )
        warn(np.flatnonzero(alike), "the names differ only in case or spacing")
        commented = bank.links.link_id.str.startswith("#")
        if not commented.all():
            warn(np.flatnonzero(commented), "a name starts with '#', which does not leave it out,")
    table = bank.links.reindex(columns=["tilt_deg", "duration_days"])
    warn(
        np.flatnonzero(table.tilt_deg.isin([1, 2, 3])),
        "a tilt of 1 to 3 degrees may be a code for the polarization",
    )
    ancient = (table.duration_days > 100 * 365.25) & (bank.links.kind != "pooled")
    warn(np.flatnonzero(ancient), "a duration of over 100 years may be a calendar year")
    measured = ~bank.rows.censored.to_numpy()
    # No receiver limits a simulated fade.
    simulated = (bank.links.kind == "simulated").to_numpy()
    for word, curves, limit, unit in (
        ("rain rate", bank.curves("rain_rate_mm_h"), HEAVY_RAIN_MM_H, "mm/h"),
        ("attenuation", bank.curves("attenuation_db", measured), DEEP_FADE_DB, "dB"),
    ):
        rises = (curves.link[1:] == curves.link[:-1]) & (curves.value[1:] > curves.value[:-1])
        warn(curves.link[1:][rises], f"the {word} rises with the percentage of time")
        beyond = (curves.value > limit) & ~(simulated[curves.link] & (unit == "dB"))
        warn(curves.link[beyond], f"the {word} is over {limit:g} {unit}")
    return found


@dataclass(eq=False)
class Part:
    """Rows of one table under databank column names, with their numbers in the user's file.

    Numbers are floats and text is categorical. `details` names the user's own
    columns that describe a link rather than one of its levels. `defaults` are details for its
    links that no table gives. `rain_time` is the integration time in its header of rain. `years`
    has each row's year, from the column `year_header` if from any.
    """

    origin: str
    frame: pd.DataFrame
    row_numbers: Ints
    headers: dict[str, str] = field(default_factory=dict)
    details: tuple[str, ...] = ()
    defaults: dict[str, float] = field(default_factory=dict)
    rain_time: HeadedTime | None = None
    years: pd.Categorical | None = None
    year_header: str = ""


def _how_to_give_years() -> str:
    return (
        f"give each table a column Year, or {advice('--column year=HEADER')}, or import each "
        f"with {advice('--constant year=YEAR')}."
    )


class _Joined:
    """All parts as one table, and the faults found in it."""

    def __init__(self, parts: list[Part], problems: list[Problem], *, planned: bool) -> None:
        self.parts, self.problems = parts, list(problems)
        self.year_advice = ""
        if not planned and any(part.years is None for part in parts):
            self.year_advice = f" If they are years, {_how_to_give_years()}"
        frames = [part.frame for part in parts]
        self.frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
        self.part = np.repeat(np.arange(len(parts), dtype=np.int16), [len(f) for f in frames])
        self.row_numbers = np.concatenate([part.row_numbers for part in parts])
        self.link, self.ids = _sorted_codes(self.frame.link_id)
        self.notes: list[Notice] = []
        self.has_contradictions = False
        self.bad: Bools = np.zeros(len(self.frame), bool)
        self.repeated: Bools = np.zeros(len(self.frame), bool)
        for problem in problems:
            self._mark(problem)

    def _mark(self, problem: Problem) -> None:
        same = [i for i, part in enumerate(self.parts) if part.origin == problem.origin]
        self.bad |= np.isin(self.part, same) & np.isin(self.row_numbers, problem.rows)

    def report(self, rows: Ints, name: str, cause: str, fix: str, varying: str = "") -> None:
        """Record a fault in some rows, naming their links."""
        for index in np.unique(self.part[rows]):
            part, own = self.parts[index], rows[self.part[rows] == index]
            links = some(map(repr, self.ids[np.unique(self.link[own])]), most=3)
            header = part.headers.get(name, name)
            fault = f"{cause} (link {links})"
            numbers = self.row_numbers[own]
            self.problems.append(Problem(part.origin, numbers, header, fault, fix, varying=varying))
        self.bad[rows] = True

    def of_origin(self, origin: str) -> list[slice]:
        """Where the rows of one of the user's tables are."""
        return self._spans.get(origin, [])

    @cached_property
    def _spans(self) -> dict[str, list[slice]]:
        spans, start = defaultdict(list), 0
        for part in self.parts:
            spans[part.origin].append(slice(start, start := start + len(part.frame)))
        return spans

    def codes(self, name: str) -> tuple[Floats, Any]:
        """A column as floats that are equal where its values are, and the values behind codes."""
        values = self.frame[name]
        if values.dtype.kind == "f":
            return values.to_numpy(), None
        codes, labels = pd.factorize(values)
        return np.where(codes < 0, np.nan, codes), np.asarray(labels, dtype=object)


def _sorted_codes(text: pd.Series) -> tuple[Ints, pd.Index]:
    categorical = text.astype("category").array
    codes, labels = categorical.codes.astype(np.int32), categorical.categories
    if labels.is_monotonic_increasing:
        return codes, labels
    order = labels.argsort()
    return np.append(np.argsort(order), -1).astype(np.int32)[codes], labels[order]


def _decode(values: Floats, labels: Any) -> Any:
    if labels is None:
        return values
    return np.array([*labels, None], object)[np.where(np.isnan(values), -1, values).astype(int)]


def _one_per_group(values: Floats, group: Ints, size: int) -> tuple[Floats, Bools]:
    """A known value of each group, and the groups whose known values disagree."""
    known = ~np.isnan(values)
    if not known.all():
        values, group = values[known], group[known]
    result = np.full(size, np.nan)
    result[group] = values
    chosen = result[group]
    unequal = np.flatnonzero(values != chosen)
    far = np.abs(values[unequal] - chosen[unequal]) > 1e-9 * np.abs(chosen[unequal])
    clash = np.zeros(size, bool)
    clash[group[unequal[far]]] = True
    return result, clash


def _link_table(joined: _Joined, required: tuple[str, ...], *, planned: bool) -> pd.DataFrame:
    details = dict.fromkeys(name for part in joined.parts for name in part.details)
    names = [n for n in (*schema.LINK_NUMBERS, *schema.LINK_TEXTS) if n in joined.frame]
    good = slice(None) if not joined.bad.any() else ~joined.bad
    link, size = joined.link[good], len(joined.ids)
    table: dict[str, Any] = {"link_id": joined.ids}
    for name in (*names, *details):
        values, labels = joined.codes(name)
        per_link, clash = _one_per_group(values[good], link, size)
        table[name] = _decode(per_link, labels)
        if clash.any():
            joined.has_contradictions = True
            joined.report(
                np.flatnonzero(clash[joined.link] & (joined.link >= 0)),
                name,
                f"{name} changes between the rows of one link",
                "A link_id stands for one path, frequency, polarization and period: "
                f"give each its own.{joined.year_advice}",
                varying=name,
            )
    if RECORD_OF in table and not planned:
        # A header's time holds for its own rain, and not for that of the link's other years.
        is_headed = any(part.rain_time for part in joined.parts)
        years.share_details(table, but_for=("rain_integration_min",) if is_headed else ())
    _fill_defaults(joined, table)
    _fill_integration_times(joined, table)
    readable = ~joined.bad  # As it is now, so that each thing that a link lacks is reported.
    for name in required:
        lacking = np.isnan(table[name]) if name in table else np.ones(size, bool)
        if lacking.any():
            joined.report(
                np.flatnonzero(lacking[joined.link] & readable),
                name,
                f"no readable row gives the link's {name}",
                f"{_unjoined(joined, ~lacking)}Fill it in, check the link's spelling, or give "
                f"{detail_advice(name, planned=planned)}.",
            )
    return pd.DataFrame(table)


def _unjoined(joined: _Joined, is_described: Bools) -> str:
    """The other side of a failed join: the links that have details, and no curve."""
    has_level = joined.frame.reindex(columns=["percent_time"]).percent_time.notna().to_numpy()
    measured = joined.frame.reindex(columns=["attenuation_db"]).attenuation_db.notna().to_numpy()
    is_idle = is_described.copy()
    is_idle[joined.link[(measured if measured.any() else has_level) & (joined.link >= 0)]] = False
    if not (is_idle.any() and has_level.any()):
        return ""
    origins = (joined.parts[at].origin for at in np.unique(joined.part[is_idle[joined.link]]))
    return (
        f"Names must agree, and {next(origins)} describes {some(map(repr, joined.ids[is_idle]))}. "
    )


def _fill_defaults(joined: _Joined, table: dict[str, Any]) -> None:
    offered, used = {}, set()
    for index, part in enumerate(joined.parts):
        if not part.defaults:
            continue
        own = np.unique(joined.link[(joined.part == index) & (joined.link >= 0)])
        for name, value in part.defaults.items():
            values = table.setdefault(name, np.full(len(joined.ids), np.nan))
            values[own] = np.where(np.isnan(values[own]), value, values[own])
            offered[name, value] = part.origin
            if (values[own] == value).any():
                used.add((name, value))
    joined.notes += [
        notices.note(
            Code.OPTION_UNUSED,
            f"{origin} gives its own {name} throughout, so {value:g} is not used.",
        )
        for (name, value), origin in offered.items()
        if (name, value) not in used
    ]


def _fill_integration_times(joined: _Joined, table: dict[str, Any]) -> None:
    if not any(part.rain_time for part in joined.parts):
        return
    rain = joined.frame.reindex(columns=list(RAIN_COLUMNS)).notna()
    rows = rain.assign(link=joined.link, part=joined.part)[~joined.bad]
    given_min = table.get("rain_integration_min", np.full(len(joined.ids), np.nan))
    table["rain_integration_min"] = with_headed_times(
        pd.Series(given_min, joined.ids),
        rows.groupby(["part", "link"], as_index=False).any(),
        [(part.origin, part.rain_time) for part in joined.parts],
    )


def _row_table(joined: _Joined, link_columns: pd.Index) -> tuple[pd.DataFrame, int]:
    """One row per link and level, and how many rows repeated another table's."""
    frame = joined.frame.drop(columns=link_columns, errors="ignore")
    for name in ("percent_time", *quantities.MEASURES, "censored"):
        if name not in frame:
            frame[name] = np.nan
    level, levels = pd.factorize(frame.percent_time.to_numpy(), sort=True)
    # One number that sorts by link and then by level. Most tables are in that order already.
    key = np.multiply(joined.link, len(levels), dtype=np.int64)
    key += level
    is_good = ~joined.bad & (level >= 0)
    if is_good.all() and (key[1:] > key[:-1]).all():
        return _with_links(frame, joined.link), 0
    rows = np.flatnonzero(is_good)
    rows = rows[np.argsort(key[rows], kind="stable")]
    frame, key = frame.take(rows), key[rows]
    first = np.r_[True, key[1:] != key[:-1]][: key.size]
    link, repeats = joined.link[rows], 0
    if not first.all():
        group = np.cumsum(first) - 1
        repeats = _check_repeats(joined, rows, group)
        frame = frame.groupby(group).first()
        link = link[first][~np.isin(np.arange(len(frame)), group[joined.bad[rows]])]
        frame = frame.drop(index=np.unique(group[joined.bad[rows]]))
    return _with_links(frame, link), repeats


def _with_links(frame: pd.DataFrame, link: Ints) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    frame["censored"] = (frame.censored == 1) & frame.attenuation_db.notna()
    frame = pd.concat([pd.Series(link, name="link"), frame], axis=1)
    leading = ["link", *schema.ROW_COLUMNS]
    return frame[leading + [name for name in frame if name not in leading]]


def _check_repeats(joined: _Joined, rows: Ints, group: Ints) -> int:
    """Rows of one link and level may complete each other, or repeat another table exactly."""
    size, repeated, adds = int(group[-1]) + 1, *np.zeros((2, rows.size), bool)
    for name in ("censored", *quantities.MEASURES):
        if name not in joined.frame:
            continue
        values = joined.frame[name].to_numpy()[rows]
        _, clash = _one_per_group(values, group, size)
        known = np.flatnonzero(~np.isnan(values))
        again = group[known][1:] == group[known][:-1]
        if name != "censored":
            repeated[known[1:][again]] = True
            adds[known[:1]] = adds[known[1:][~again]] = True
            part = joined.part[rows[known]]
            clash[group[known][1:][again & (part[1:] == part[:-1])]] = True
        faulty = rows[clash[group] & ~joined.bad[rows]]
        joined.has_contradictions |= bool(faulty.size)
        joined.report(
            faulty,
            "percent_time",
            "duplicate rows for one link and percentage",
            f"Keep one, or give another period or channel its own link_id.{joined.year_advice}",
        )
    joined.repeated[rows[repeated & ~adds]] = True
    return int((repeated & ~joined.bad[rows]).sum())


def _finish(links: pd.DataFrame, rows: pd.DataFrame, keep: Bools) -> Databank:
    if not keep.all():
        links = links[keep].reset_index(drop=True)
        rows = rows.assign(link=(np.cumsum(keep) - 1).astype(np.int32)[rows.link])
    link = rows.link.to_numpy()
    # A column of the user's own that never changes within a link describes the link.
    of_links, of_rows = {}, {}
    for name, column in rows.items():
        if name in ("link", *schema.ROW_COLUMNS):
            of_rows[name] = column
            continue
        is_number = column.dtype.kind == "f"
        values = column.to_numpy() if is_number else column.to_numpy(object)
        codes, labels = pd.factorize(values)
        per_link = np.full(len(links), -1)
        per_link[link] = codes
        if (per_link[link] != codes).any():
            of_rows[name] = pd.Series(values, dtype=values.dtype)
        elif (per_link >= 0).any():
            of_links[name] = np.append(labels, np.nan)[per_link]
    # Made at once, since adding or dropping a column at a time takes a time that grows as a square.
    links = pd.DataFrame(dict(links.items()) | of_links, copy=bool(of_links))
    rows = pd.DataFrame(of_rows, copy=len(of_rows) > 50)
    for name, default in (("site", years.link_names(links)), ("kind", "measured")):
        links[name] = links[name].where(links[name].notna(), default) if name in links else default
    if "longitude_deg" in links:
        east = links.longitude_deg
        links["longitude_deg"] = east.where(east <= 180, east - 360)
    empty = links.columns[links.isna().all()]
    return Databank(links.drop(columns=empty), rows)


def _row_counts(tables: list[Columns], joined: _Joined, keep: Bools) -> Iterator[RowCount]:
    """What became of each table's rows. A table of curves is read once for each of its links."""
    by_origin = defaultdict(list)
    for table in tables:
        by_origin[table.origin].append(table)
    is_kept = keep[joined.link] & ~joined.bad
    outcomes = {
        Reason.BAD: joined.bad,
        None: is_kept & ~joined.repeated,
        Reason.REPEATED: joined.repeated,
        Reason.NO_MEASUREMENT: ~is_kept,
    }
    for origin, own in by_origin.items():
        yield from own[0].counts
        # The first thing that holds for a row settles it. None stands for being used.
        groups = [
            (reason, joined.row_numbers[span][where[span]])
            for reason, where in outcomes.items()
            for span in joined.of_origin(origin)
        ]
        groups += [(reason, rows) for table in own for reason, rows in table.left_out.items()]
        rows, left_out, unit = own[0].extent
        counter = RowCounter(origin, unit, rows, left_out=left_out.copy())
        settled = np.zeros(
            max((numbers.max(initial=0) for _, numbers in groups), default=0) + 1, bool
        )
        for reason, numbers in groups:
            before, settled[numbers] = int(np.count_nonzero(settled)), True
            if reason is None:
                counter.used += int(np.count_nonzero(settled)) - before
            else:
                counter.left_out[reason] += int(np.count_nonzero(settled)) - before
        yield counter.finished()


def _parted_by_year(parts: list[Part], problems: list[Problem]) -> _Joined:
    """The parts, joined with a record for each link and year."""
    parted, notes = years.parted_by_year([_with_its_years(part) for part in parts])
    new_parts = []
    undated = []
    for part, (frame, source, lacks_year) in zip(parts, parted, strict=True):
        replaced = (part.year_header, YEAR, RECORD_OF)
        details = (*(name for name in part.details if name not in replaced), YEAR, RECORD_OF)
        new_parts.append(
            replace(part, frame=frame, row_numbers=part.row_numbers[source], details=details)
        )
        if lacks_year.size:
            links = some(map(repr, part.frame.link_id.take(lacks_year).unique()), most=3)
            cause = f"the attenuation has no year, though its link has several (link {links})"
            rows = part.row_numbers[lacks_year]
            fix = "Fill it in." if part.year_header else f"To say which, {_how_to_give_years()}"
            undated.append(Problem(part.origin, rows, part.year_header, cause, fix))
    joined = _Joined(new_parts, [*problems, *undated], planned=False)
    joined.notes += dict.fromkeys(notes)
    return joined


def _with_its_years(part: Part) -> years.TableRows:
    frame = part.frame
    if YEAR in frame and part.year_header != YEAR:  # It did not change, and another column did.
        frame = frame.rename(columns={YEAR: f"{YEAR}_"})
    frame = frame.drop(columns=part.year_header, errors="ignore")
    return years.TableRows(part.origin, frame, part.years)


def assemble(
    parts: list[Part],
    problems: list[Problem],
    tables: list[Columns],
    *,
    skip_bad_rows: bool = False,
    required: tuple[str, ...] = quantities.LINK_REQUIRED,
    planned: bool = False,
    by_year: bool = False,
) -> Databank:
    """Join tables by link and level. `problems` are the faults already found in their cells.

    `tables` are all those that were read, whether or not they became parts. `planned` links need
    no measurements. With `by_year`, links are parted by year even if they could be read whole.
    """
    by_year = not planned and (by_year or any(RECORD_OF in part.frame for part in parts))
    joined = (
        _parted_by_year(parts, problems) if by_year else _Joined(parts, problems, planned=planned)
    )
    links = _link_table(joined, required, planned=planned)
    rows, repeats = _row_table(joined, links.columns)
    may_be_years = joined.has_contradictions and not (planned or by_year)
    if may_be_years and years.has_several_years(map(_with_its_years, parts)):
        return assemble(
            parts, problems, tables, skip_bad_rows=skip_bad_rows, required=required, by_year=True
        )
    if joined.problems and not skip_bad_rows:
        raise BadRowsError(joined.problems)
    readable = np.bincount(joined.link[~joined.bad], minlength=len(links)) > 0
    keep = readable if planned else np.bincount(rows.link, minlength=len(links)) > 0
    if not keep.any():
        if joined.problems:
            raise BadRowsError(joined.problems, can_skip=False)
        origins = some(dict.fromkeys(part.origin for part in parts))
        raise InputError(f"{origins}: there is no row of data below the header. Add some.")
    bank = _finish(links, rows, keep)
    skipped = bad_row_count(joined.problems)
    notes = (
        [notices.note(Code.ROWS_SKIPPED, f"Skipped {count(skipped, 'bad row')}.")]
        if skipped
        else []
    )
    notes += dict.fromkeys(
        notices.note(Code.ROWS_SKIPPED, f"Skipped: {problem}") for problem in joined.problems
    )
    if repeats:
        notes.append(
            notices.note(
                Code.ROWS_REPEATED,
                f"{count(repeats, 'row')} repeated another table's values and count once.",
            )
        )
    if (readable & ~keep).any():
        idle = links.link_id[readable & ~keep]
        notes.append(
            notices.note(
                Code.LINKS_LEFT_OUT,
                f"Left out {count(len(idle), 'link')} with no measurement: {some(idle)}.",
            )
        )
    return Databank(
        bank.links,
        bank.rows,
        notes=(*notes, *joined.notes, *oddities(bank)),
        skipped_rows=skipped,
        row_counts=tuple(_row_counts(tables, joined, keep)),
    )


_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "x"), 1),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), 0),
}
_LINK_COLUMNS = (*schema.LINK_NUMBERS, "site", "margin_db")


def _link_ids(found: Columns, *, per_row: bool) -> pd.Categorical:
    """A blank id continues the link above it."""
    ids = found.get("link_id")
    if ids is None and per_row:
        found.notes.append(
            notices.note(
                Code.DETAILS_ASSUMED,
                f"{found.origin} has no link column; links are named after their rows.",
            )
        )
        width = len(str(found.row_numbers.max(initial=0)))
        return pd.Categorical([f"row {number:0{width}d}" for number in found.row_numbers])
    if ids is None:
        raise InputError(
            f"{found.origin}: no column names the link. Give "
            f"{advice('--column link_id=HEADER')}, or {advice('--constant link_id=NAME')} if the "
            "table holds one link."
        )
    codes = ids.codes
    if (codes < 0).any():
        named_row = np.maximum.accumulate(np.where(codes < 0, 0, np.arange(codes.size)))
        continues = _is_further_year(found, named_row) if per_row else True
        codes = np.where(continues, codes[named_row], codes)
    found.fault(codes < 0, found.header("link_id"), "the link has no name", "Fill it in.")
    return pd.Categorical.from_codes(codes, dtype=ids.dtype, validate=False)


def _is_further_year(found: Columns, named_row: Ints) -> Bools:
    """With a row for each record, those that give another year of the link on the `named_row`."""
    if not found.year_header:
        return np.zeros(named_row.size, bool)
    year = found.years.codes
    is_further = (year >= 0) & (year != year[named_row])
    for values in map(found.get, quantities.LINK_REQUIRED):
        if values is not None:
            is_further &= np.isnan(values) | (values == values[named_row])
    return is_further


def _coded(found: Columns, name: str, codes: dict[str, int], fix: str) -> Ints:
    """The code of each row's word; -1 where there is none."""
    labels = found.get(name)
    known = [codes.get(label.lower(), -1) for label in labels.categories]
    coded = np.array([*known, -1], np.int8)[labels.codes]
    unknown = (coded < 0) & (labels.codes >= 0)
    found.fault(unknown, found.header(name), f"not a value of {name}", fix, labels)
    return coded


def _censored(found: Columns, level: float | None) -> Floats:
    """1 or 0 where there is an attenuation, else NaN."""
    key = ("attenuation_db", level)
    flags = found.lower_bounds.get(key, False)
    if found.get("censored") is not None:
        flags = flags | (_coded(found, "censored", _FLAGS, "Give true or false.") == 1)
    return np.where(np.isnan(found.values[key]), np.nan, flags)


def _long(found: Columns, frame: dict[str, Any], percent: str) -> None:
    header = found.header(percent)
    levels = found.get(percent) if percent == "percent_time" else 100 - found.get(percent)
    measures = {
        name: found.get(name) for name in quantities.MEASURES if found.get(name) is not None
    }
    frame |= {"percent_time": quantities.snap(levels), **measures}
    if "attenuation_db" in measures:
        frame["censored"] = _censored(found, None)
    if np.isnan(levels).any():
        measured = np.logical_or.reduce([~np.isnan(values) for values in measures.values()])
        blamed = [row for p in found.problems if p.column == header for row in p.rows]
        lacking = measured & np.isnan(levels) & ~np.isin(found.row_numbers, blamed)
        found.fault(lacking, header, "the percentage of time is missing", "Fill it in.")


def _wide(
    found: Columns, ids: pd.Categorical, levels: list[float], headers: dict[str, str]
) -> Part:
    empty = np.full(len(ids), np.nan)
    frame = {
        name: np.column_stack([found.values.get((name, p), empty) for p in levels]).ravel()
        for name in quantities.MEASURES
    }
    flags = [
        _censored(found, p) if ("attenuation_db", p) in found.values else empty for p in levels
    ]
    frame["censored"] = np.column_stack(flags).ravel()
    frame["percent_time"] = np.tile(
        quantities.snap(quantities.checked("percent_time", levels)), len(ids)
    )
    filled = np.flatnonzero(~np.isnan(frame["rain_rate_mm_h"]) | ~np.isnan(frame["attenuation_db"]))
    rows = filled // len(levels)
    table = pd.DataFrame({"link_id": ids[rows]} | {k: v[filled] for k, v in frame.items()})
    if RECORD_OF in found.own:
        table[RECORD_OF] = found.own[RECORD_OF][rows]
    part = Part(found.origin, table, found.row_numbers[rows], headers | {"percent_time": ""})
    return replace(part, years=None if found.years is None else found.years[rows])


def _own_columns(found: Columns) -> dict[str, Any]:
    """The user's own columns. One that bears a databank column's name gets an underscore."""
    own: dict[str, Any] = {}
    for name, values in found.own.items():
        while name in own or name in (*schema.COLUMNS, "link"):
            name += "_"
        own[name] = values
    return own


def _details(found: Columns, own: dict[str, Any]) -> tuple[str, ...]:
    """The user's own columns that, like the frequency, are given on a link's first row only."""
    frequency = found.get("frequency_ghz")
    if frequency is None or not (blank := np.isnan(frequency)).any():
        return ()
    return tuple(name for name, values in own.items() if pd.isna(values[blank]).all())


def to_parts(found: Columns, *, only_table: bool, planned: bool) -> list[Part]:
    """The rows of a table under databank names. Faults are added to `found.problems`.

    In a table of `planned` links, an availability is a requirement and not a level.
    """
    levels = sorted({level for _, level in found.values if level is not None})
    measures = [name for name in quantities.MEASURES if found.get(name) is not None]
    choices = ("percent_time",) if planned and not measures else ("percent_time", "availability")
    percent = next((name for name in choices if found.get(name) is not None), None)
    named = only_table or found.get("link_id") is not None
    ids = _link_ids(found, per_row=percent is None and named)
    frame: dict[str, Any] = {"link_id": ids}
    frame |= {name: found.get(name) for name in _LINK_COLUMNS if found.get(name) is not None}
    if found.get("kind") is not None:
        codes = {kind: code for code, kind in enumerate(schema.KINDS)}
        ignoring = advice("--ignore the column", in_python=f"drop it with {advice('--ignore')}")
        fix = f"Give {', '.join(schema.KINDS)}, or {ignoring}."
        frame["kind"] = pd.Categorical.from_codes(_coded(found, "kind", codes, fix), schema.KINDS)
    own = _own_columns(found)
    details = tuple(own) if percent is None else _details(found, own)
    if percent is not None:
        _long(found, frame, percent)
    if percent != "availability" and found.get("availability") is not None:
        frame["availability"] = found.get("availability")
    # A requirement on a row without a level can only be the link's, and that row is not kept.
    no_level = slice(None) if percent is None else np.isnan(frame["percent_time"])
    for name in ("margin_db", "availability"):
        if name in frame and (percent is None or not np.isnan(frame[name][no_level]).all()):
            details += (name,)
    headers = {name: header for (name, level), header in found.headers.items() if level is None}
    table = pd.DataFrame(frame | own, copy=False)
    whole = Part(found.origin, table, found.row_numbers, headers, details, found.defaults)
    parts = [replace(whole, years=found.years)]
    if levels:
        parts.append(_wide(found, ids, levels, headers))
    rain_time = headed_time(found)
    return [replace(part, rain_time=rain_time, year_header=found.year_header) for part in parts]
