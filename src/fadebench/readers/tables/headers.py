"""Deciding what each column of a table holds, and which of its rows are data."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Bools, Floats, Ints
from fadebench.readers.meanings import Meaning, Strength, Vocabulary, simplified
from fadebench.readers.tables import cells
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Detail, RawTable
from fadebench.readers.timestamps import LIKE_A_STAMP
from fadebench.readers.vocabulary import PERCENTAGES, STAMPS, integration_time
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import LINK_REQUIRED, MEASURES
from fadebench.support.text import count, some

Meanings = dict[int, Meaning]  # By the position of the column.
# Picks the columns that a reader has a use for, so that no other can stop it.
Select = Callable[[RawTable, Meanings], Meanings]
Dropped = dict[Reason, Ints]  # The numbers of the rows that are not used.


@dataclass(frozen=True)
class Layout:
    """What `layouts/` has found out about a table that its own header does not say.

    `claims` settles what the columns hold, and `details` hold for all its rows, by quantity.
    `label` tells one curve of a table from its others. With `has_own_percentages`, the rows are
    fixed fades that several links share.
    """

    claims: Meanings | None = None
    details: Mapping[str, Detail] = field(default_factory=dict)
    label: str = ""
    is_curve: bool = False
    has_own_percentages: bool = False
    decimal: str | None = None
    notes: tuple[Notice, ...] = ()
    left_out: Dropped = field(default_factory=dict)


def meanings(
    table: RawTable,
    vocabulary: Vocabulary,
    options: TableOptions,
    select: Select | None = None,
    settled: Meanings | None = None,
) -> tuple[Meanings, list[Notice]]:
    """The meaning of each recognised column, and notes on those passed over for a surer one."""
    claims = _claims(table, vocabulary, options) if settled is None else settled
    if select is not None:
        claims = select(table, claims)
    _refuse_worst_month(table, claims)
    claims, notes = _settle_rivals(table, claims)
    return claims, [*notes, *_quantity_assumed(table, claims, vocabulary)]


def _quantity_assumed(table: RawTable, claims: Meanings, vocabulary: Vocabulary) -> list[Notice]:
    """A note if only the name of a file or sheet says what columns such as '0.01%' hold."""
    for index, meaning in claims.items():
        if not meaning.level or meaning.strength >= Strength.MAPPED:
            continue
        header = table.headers[index]
        by_header = vocabulary.at_level(header)
        if by_header and not by_header.name:
            text = (
                f"{table.origin}: columns such as {header!r} are taken as {meaning.name}, by the "
                f"name {table.title!r} alone. If that is wrong, head them like 'R {header}' for "
                f"rain or 'A {header}' for attenuation."
            )
            return [notices.note(Code.LAYOUT_ASSUMED, text)]
    return []


def is_ignored(header: str, options: TableOptions) -> bool:
    """Whether --ignore names a header."""
    return any(same_header(header, unwanted) for unwanted in options.ignore)


def check_mapping(seen: list[str], options: TableOptions) -> None:
    """Refuse an option that names a header which no table has."""
    for wanted in (*options.columns.values(), *options.ignore):
        if not any(same_header(wanted, h) or _level_under(wanted, h) for h in seen):
            raise InputError(
                f"No file has a column headed {wanted!r}. "
                f"The headers are {some(map(repr, dict.fromkeys(filter(None, seen))), most=30)}."
            )


def same_header(one: object, other: object) -> bool:
    """Whether two headers differ only in case and spacing."""
    return "".join(str(one).lower().split()) == "".join(str(other).lower().split())


def _level_under(heading: object, header: str) -> str:
    """The level of a column such as 'Fades 0.01', whose heading spans several; else ''."""
    own, _, level = header.rpartition(" ")
    is_level = re.fullmatch(r"\d*[.,]?\d+(e-\d+)?%?", level, re.IGNORECASE)
    return level.rstrip("%").replace(",", ".") if is_level and same_header(own, heading) else ""


def _claims(table: RawTable, vocabulary: Vocabulary, options: TableOptions) -> Meanings:
    """What each header says that its column is. Several may claim the same quantity."""
    claims = {}
    for index, header in enumerate(table.headers):
        meaning = mapped(header, vocabulary, options) or vocabulary.plain(header)
        if meaning and not is_ignored(header, options):
            claims[index] = meaning
    if table.form == "native":
        # We wrote this file, so any header but our exact names is a column of the user's own.
        return {i: meaning for i, meaning in claims.items() if table.headers[i] == meaning.name}
    by_level = _claims_with_a_level(table, claims, vocabulary, options)
    if _is_long_form(claims, by_level):
        return _of_one_integration_time(table, claims | _r001_columns(by_level))
    return _of_one_integration_time(table, claims | _wide_columns(table, by_level))


def _of_one_integration_time(table: RawTable, claims: Meanings) -> Meanings:
    """The claims without those of rain that is averaged over another time than the rest.

    Models expect 1 minute, which is also what a header without a time stands for. Such rain
    therefore prevails, unless the user has chosen another. Any other two times are refused.
    """
    minutes = {
        at: integration_time(table.headers[at])[0]
        for at, meaning in claims.items()
        if meaning.name == "rain_rate_mm_h" and meaning.strength > Strength.ODD_UNIT
    }
    if len(set(minutes.values())) < 2:
        return claims
    chosen = [at for at in minutes if claims[at].strength == Strength.MAPPED]
    kept_times = {minutes[at] for at in chosen} or {None, 1} & set(minutes.values())
    if not kept_times:
        raise two_times_error(table.origin, [table.headers[at] for at in minutes])
    untimed_levels = {claims[at].level for at in minutes if minutes[at] is None}
    passed_over = {at for at in minutes if minutes[at] not in kept_times}
    if not chosen:
        passed_over |= {at for at in minutes if minutes[at] and claims[at].level in untimed_levels}
    return {at: meaning for at, meaning in claims.items() if at not in passed_over}


def two_times_error(origin: str, headers: list[str]) -> AmbiguityError:
    """The error for columns of rain that differ in their integration time."""
    minutes = {header: integration_time(header)[0] or 1 for header in headers}
    shortest = min(minutes, key=lambda header: minutes[header])
    others = [header for header in minutes if minutes[header] != minutes[shortest]]
    drop_them = advice(*(f"--ignore '{header}'" for header in others))
    return AmbiguityError(
        f"{origin}: the rain in {shortest!r} and in {others[0]!r} has different integration times, "
        f"and a link can have only one. To keep the shorter, give {drop_them}."
    )


def mapped(header: str, vocabulary: Vocabulary, options: TableOptions) -> Meaning | None:
    """The meaning that --column gives a header. The unit still comes from the header."""
    key = next((k for k, wanted in options.columns.items() if same_header(header, wanted)), None)
    for name, wanted in options.columns.items() if key is None and vocabulary.by_level else ():
        level = _level_under(wanted, header)
        if level and "@" not in name and vocabulary.quantity(name).name in vocabulary.by_level:
            key, header = f"{name}@{level}", str(wanted)
    if key is None:
        return None
    name, _, level = key.partition("@")
    quantity = vocabulary.quantity(name)
    own = vocabulary.plain(header) or vocabulary.at_level(header)
    unit = own.unit if own and own.name == quantity.name else None
    if unit is None and (words := re.sub(r"[_(\[]", " ", header).split()):
        unit = quantity.units.get(simplified(words[-1]))
    try:
        return Meaning(quantity.name, Strength.MAPPED, unit, float(level) if level else None)
    except ValueError:
        raise InputError(
            f"{advice(f'--column {key}')}: give a percentage after @, as in @0.01."
        ) from None


def _claims_with_a_level(
    table: RawTable, claims: Meanings, vocabulary: Vocabulary, options: TableOptions
) -> Meanings:
    """Headers that could name a percentage of time, such as 'A 0.01%'."""
    found = {}
    for index, header in enumerate(table.headers):
        settled = index in claims and claims[index].strength >= Strength.EXACT
        if settled or is_ignored(header, options):
            continue
        if meaning := vocabulary.at_level(header, table.title):
            found[index] = meaning
    return found


def _is_long_form(claims: Meanings, by_level: Meanings) -> bool:
    """Whether the table has a row per level, and not a column per level."""
    plain = {meaning.name for index, meaning in claims.items() if index not in by_level}
    measured = any(m.name == "attenuation_db" for m in (*claims.values(), *by_level.values()))
    # Without attenuation the links are planned ones, whose availability is a requirement.
    return "percent_time" in plain or ("availability" in plain and measured)


def _r001_columns(by_level: Meanings) -> Meanings:
    """In long form, the one column that can name a level is R0.01."""
    return {
        index: meaning._replace(name="r001_mm_h", level=None)
        for index, meaning in by_level.items()
        if meaning.name == "rain_rate_mm_h" and meaning.level == 0.01
    }


def _wide_columns(table: RawTable, by_level: Meanings) -> Meanings:
    """The columns that each hold one level of the rain or the attenuation."""
    # 'R2' alone is no level, but beside 'R0.1' it is.
    with_fractions = {m.name for m in by_level.values() if (m.level or 0) % 1}
    found = {}
    for index, meaning in by_level.items():
        header = table.headers[index]
        where = f"{table.origin}, column {header!r}"
        if not meaning.name:
            raise InputError(
                f"{where}: it is unclear whether this is rain or attenuation. Head it 'R {header}' "
                f"or 'A {header}', or name the sheet or file 'rain' or 'attenuation'."
            )
        if math.isnan(meaning.level or 0):
            with_level = advice(f"--column '{meaning.name}@0.01={header}'")
            raise InputError(
                f"{where}: its percentage is unclear. Write it with a decimal point, or give "
                f"{with_level} with the right percentage."
            )
        if "%" in header or meaning.name in with_fractions:
            found[index] = meaning
    return found


def _refuse_worst_month(table: RawTable, claims: Meanings) -> None:
    for index, meaning in claims.items():
        if meaning.strength < Strength.MAPPED and "worst" in table.headers[index].lower():
            raise AmbiguityError(
                f"{table.origin}, column {table.headers[index]!r}: models predict an average "
                "year, not its worst month. Convert with p = 0.30 pw^1.15, or for `predict` give "
                f"{advice('--worst-month')} and rename it."
            )


def _settle_rivals(table: RawTable, claims: Meanings) -> tuple[Meanings, list[Notice]]:
    """Of the columns that claim one quantity, the surest takes it. A tie is refused."""
    rivals = defaultdict(list)
    for index, meaning in claims.items():
        if not meaning.may_repeat:
            rivals[meaning.name, meaning.level].append(index)
    kept, notes = dict(claims), []
    for (name, level), indices in rivals.items():
        surest = max(claims[index].strength for index in indices)
        winners = [table.headers[i] for i in indices if claims[i].strength == surest]
        if len(winners) > 1:
            raise _tie(table.origin, name if level is None else f"{name}@{level:g}", winners)
        for index in (i for i in indices if claims[i].strength < surest):
            loser = kept.pop(index)
            # A column 'name' beside 'link_id' is no surprise, and needs no note.
            if not (loser.strength == Strength.WEAK and surest >= Strength.EXACT):
                notes.append(
                    notices.note(
                        Code.COLUMN_UNUSED,
                        f"{table.origin}: {winners[0]!r} is read as {name}; "
                        f"{table.headers[index]!r} is only kept beside it.",
                    )
                )
    return kept, notes


def _tie(origin: str, key: str, headers: list[str]) -> AmbiguityError:
    if len(set(headers)) > 1:
        choose_first = advice(f"--column '{key}={headers[0]}'")
        fix = f"Choose one with {choose_first}, or drop one with {advice('--ignore')}."
    else:
        fix = "Rename or remove one."
    return AmbiguityError(
        f"{origin}: the columns {some(map(repr, headers))} could each be {key}. {fix}"
    )


_IDENTIFYING = (*LINK_REQUIRED, *PERCENTAGES)
_MOST_FOOTNOTES = 200
_MOST_TEXT_ROWS = 100_000
_REMARK = re.compile(r"\*|(notes?|source|totals?|sum|mean|average)\b|[^:\d]+: ", re.IGNORECASE)


def rows_of_no_data(
    table: RawTable, parsed: dict[int, cells.Numbers], claims: Meanings, vocabulary: Vocabulary
) -> tuple[Dropped, list[Notice]]:
    """The rows that are no data, and a note if some were taken as footnotes."""
    size = table.row_numbers.size
    if not size:
        return {}, []
    numbers_in_row, incomplete = np.zeros(size, np.int16), np.zeros(size, bool)
    for index, numbers in parsed.items():
        empty = np.isnan(numbers.values)
        numbers_in_row += ~empty
        usually_filled = empty.mean() < 0.5
        if claims[index].name in _IDENTIFYING and usually_filled:
            incomplete |= empty
    filled = _not_blank(table, numbers_in_row)
    footnotes = _footnotes(table, filled, numbers_in_row, incomplete, claims)
    is_remark = np.zeros(size, bool)
    bare = np.flatnonzero(filled & (numbers_in_row == 0))
    for row in bare[~_are_stamped(table, bare, claims)][:_MOST_TEXT_ROWS]:
        is_remark[row] = _is_comment_or_header(table, row, vocabulary)
    has_footnotes = bool(footnotes and parsed and (filled & ~is_remark)[: footnotes[0]].any())
    is_remark[footnotes if has_footnotes else []] = True
    dropped = {
        Reason.BLANK: table.row_numbers[~filled],
        Reason.REMARK: table.row_numbers[is_remark],
    }
    if not has_footnotes:
        return dropped, []
    first = footnotes[0]
    return dropped, [
        notices.note(
            Code.ROWS_SKIPPED,
            f"{table.origin}: took {count(len(footnotes), 'row')} below the table as notes, from "
            f"row {table.row_numbers[first]} ({_texts(table, first)[0][:40]!r}).",
        )
    ]


def _curve_parts(
    parsed: dict[int, cells.Numbers], claims: Meanings
) -> tuple[int | None, list[int]]:
    """The positions of a long table's percentages, and of its rain and attenuation."""
    long_form = {at: claims[at].name for at in parsed if claims[at].level is None}
    percents = (at for name in PERCENTAGES for at, own in long_form.items() if own == name)
    return next(percents, None), [at for at, name in long_form.items() if name in MEASURES]


def curve_rows(
    table: RawTable, parsed: dict[int, cells.Numbers], claims: Meanings, layout: Layout
) -> tuple[Bools, list[Notice]]:
    """The rows that lie on a curve, and a note on those that do not.

    At fixed thresholds, 0 dB is exceeded always and the deepest fades never.
    """
    percent, measures = _curve_parts(parsed, claims)
    if percent is None or not measures:
        return np.ones(table.row_numbers.size, bool), []
    values, bad = parsed[percent].values, parsed[percent].bad
    # A row with too many cells, or one that is cut off, is reported as a fault instead.
    whole = ~np.isin(table.row_numbers, [*table.ragged.long, table.ragged.cut or 0])
    ends = ((values == 0) | (values == 100)) & whole
    notes = []
    if ends.any():
        notes.append(
            notices.note(
                Code.ROWS_SKIPPED,
                f"{table.origin}: passed over {count(int(ends.sum()), 'row')} at 0 or 100 % "
                f"({some(table.row_numbers[ends])}).",
            )
        )
    if layout.has_own_percentages:  # An empty one says that the link never reached the threshold.
        ends |= np.isnan(values) & whole & (True if bad is None else ~bad)
    return ~ends, notes


def are_no_fractions(percent: Floats, measure: Floats) -> bool:
    """Nowhere does rain give 1 mm/h or 1 dB for a quarter of the time."""
    return bool((percent > 1).any() or ((percent > 0.25) & (measure >= 1)).any())


def with_evident_percent(
    parsed: dict[int, cells.Numbers], claims: Meanings, vocabulary: Vocabulary
) -> Meanings:
    """Give percentages that state no unit the unit percent, if they cannot be fractions."""
    percent, measures = _curve_parts(parsed, claims)
    if percent is None or claims[percent].unit or claims[percent].name != "percent_time":
        return claims
    if not any(are_no_fractions(parsed[percent].values, parsed[at].values) for at in measures):
        return claims
    unit = vocabulary.quantities["percent_time"].unit("percent")
    return claims | {percent: claims[percent]._replace(unit=unit)}


def _not_blank(table: RawTable, numbers_in_row: Ints) -> Bools:
    """Only rows without a number need their text looked at, which keeps long tables quick."""
    keep = numbers_in_row > 0
    if (bare := np.flatnonzero(~keep)).size:
        empty = [pd.isna(cells.texts(column.take(bare), "cells")) for column in table.columns]
        keep[bare] = ~np.logical_and.reduce(empty)
    return keep


def _are_stamped(table: RawTable, rows: Ints, claims: Meanings) -> Bools:
    """Which of some rows of a log have a stamp in its place, whatever their sensor is called."""
    stamped = np.zeros(rows.size, bool)
    for at in (at for at, meaning in claims.items() if meaning.name in STAMPS and rows.size):
        column = table.columns[at].take(rows).cast(pa.string())
        found = pc.match_substring_regex(column, rf"^\s*({LIKE_A_STAMP.pattern})\s*$")
        stamped |= pc.fill_null(found, False).to_numpy(False)
    return stamped


def _footnotes(
    table: RawTable, keep: Bools, numbers_in_row: Ints, incomplete: Bools, claims: Meanings
) -> list[int]:
    """The rows at the very end that are remarks or totals, from the top down."""
    found = []
    for row in np.flatnonzero(keep)[::-1][:_MOST_FOOTNOTES]:
        texts = _texts(table, row)
        if len(texts) > 1 and _are_stamped(table, np.array([row]), claims)[0]:
            break
        after_gap = not keep[max(0, row - 20) : row].all()
        few_cells = len(texts) <= max(2, len(table.headers) // 2)
        only_text = numbers_in_row[row] == 0 and (after_gap or few_cells)
        # A link may be called "Mean", so a remark must also lack what a data row has.
        is_marked = cells.starts_comment(texts[0]) or _REMARK.match(texts[0])
        remark = is_marked and (numbers_in_row[row] < 2 or incomplete[row])
        if not (only_text or remark):
            break
        found.append(row)
    return found[::-1]


def _is_comment_or_header(table: RawTable, row: int, vocabulary: Vocabulary) -> bool:
    texts = _texts(table, row)
    headers = {simplified(header) for header in table.headers}
    repeats_header = all(simplified(text) in headers or vocabulary.is_unit(text) for text in texts)
    return cells.starts_comment(texts[0]) or repeats_header


def _texts(table: RawTable, row: int) -> list[str]:
    """The cells of a row that hold anything."""
    found = (column[int(row)].as_py() for column in table.columns)
    return [str(cell).strip() for cell in found if cell is not None and str(cell).strip()] or [""]
