"""Which columns of a planner's sheet are inputs, by their headers and then by their values.

Some headers mean another thing to a planner than to us. `K` is the Earth's radius factor and not
P.838's k, `Tilt` is an antenna's and no polarization, and an `Availability` may be what another
tool has worked out and not the target. Those are taken only where the cells bear it out.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from fadebench.arrays import Floats
from fadebench.readers.meanings import Meaning, Strength, simplified, words_of
from fadebench.readers.plans.vocabulary import (
    BOTH_POLARIZATIONS,
    MARGIN,
    OUTAGE_PERCENT,
    PLANS,
    RECEIVED,
    RESULT_WORDS,
    TARGET,
    THRESHOLD,
    UNKNOWN_UNIT,
    YES,
    Role,
    hemisphere_in,
    modulation_key,
    outage_unit,
    role_of,
)
from fadebench.readers.tables import cells
from fadebench.readers.tables.companions import is_part_of_an_angle
from fadebench.readers.tables.headers import Meanings, is_ignored, mapped
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable, Row, text_column
from fadebench.readers.vocabulary import ENDS
from fadebench.support import quantities
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError
from fadebench.support.text import some

Roles = dict[int, Role]  # By the position of the column.
COORDINATES = ("latitude_deg", "longitude_deg")
_REPEATABLE = ("frequency_ghz", "tilt_deg", *COORDINATES, MARGIN, RECEIVED, THRESHOLD, TARGET)
_NOT_FOR_PLANNING = ("percent_time", "attenuation_db", "censored")

# The first and the last of the columns that `predict` adds, in any release, and one between.
_FIRST_ANSWERS, _AN_ANSWER, _LAST_ANSWER = (
    ("Verdict", "Length used (km)"),
    "R01 used (mm/h)",
    "Remarks",
)
_EARLIER_TARGET = "Target (%)"
OURS = " (fadebench)"  # Follows the header of an answer, where the sheet has that header already.

_NINES = {"two": 2, "three": 3, "four": 4, "five": 5, "six": 6}
_IN_NINES = re.compile(rf"({'|'.join(_NINES)}|[2-7])[\s-]*(nines|x\s*9|9'?s)", re.IGNORECASE)
_ONE_FREQUENCY = r"(\d[\d.,]*)\s*([GM]Hz)?"
_TWO_FREQUENCIES = re.compile(rf"{_ONE_FREQUENCY}\s*[/;&–-]\s*{_ONE_FREQUENCY}", re.IGNORECASE)


class Inputs(NamedTuple):
    """A table with its cells in a form that `read_columns` takes, and what its columns hold.

    `earlier_answers` are the positions of the columns that an earlier run added.
    """

    table: RawTable
    roles: Roles
    earlier_answers: frozenset[int]

    def select(self, _: RawTable, claims: Meanings) -> Meanings:
        """The roles, with the claims of the other quantities, which a sheet has once."""
        once = {
            position: meaning
            for position, meaning in claims.items()
            if meaning.name not in (*_REPEATABLE, *ENDS, "margin_db", *_NOT_FOR_PLANNING)
            and position not in self.earlier_answers
            and not _is_another_factor(self.table, position, claims)
        }
        for position, role in self.roles.items():
            # `read_columns` asks about a unit that a header states, and that we do not know.
            is_odd = position in claims and claims[position].strength == Strength.ODD_UNIT
            is_odd = is_odd and not role_of(self.table.headers[position])
            if is_odd or role.unit == UNKNOWN_UNIT:
                once[position] = Meaning(role.name, Strength.ODD_UNIT, may_repeat=True)
            else:
                once[position] = Meaning(role.name, Strength.MAPPED, role.unit, may_repeat=True)
        return once


def texts_of(table: RawTable, position: int) -> pd.Series:
    """A column's cells as text, with '' for an empty one."""
    return pd.Series(cells.texts(table.columns[position], "cells"), dtype=object).fillna("")


def numbers_in(texts: pd.Series) -> Floats:
    """A quick look at a column: the plain numbers among its cells, with either decimal mark."""
    plain = texts.str.replace(",", ".").str.strip("%>≥= ")
    numbers: Floats = pd.to_numeric(plain, errors="coerce").dropna().to_numpy(float)
    return numbers


def availabilities_in(texts: pd.Series) -> Floats:
    """A column's numbers in percent, if they look like availabilities. Otherwise none."""
    values = numbers_in(texts.map(_availability_text))
    percent = np.where(values > 1, values, 100 * values)  # A spreadsheet's 99.99 % is 0.9999.
    is_high = (percent >= 99) & (percent < 100)
    is_possible = (percent >= 90) & (percent <= 100)
    looks_so = 2 * is_high.sum() > percent.size or (
        is_possible.all() and (is_high & (percent >= 99.9)).any()
    )
    return percent[is_possible] if looks_so else percent[:0]


def are_round(availability: Floats) -> bool:
    """Whether most are as targets are set, such as 99.995, and not as results come: 99.9712."""
    outage = np.round(100 - availability[~np.isnan(availability)], 9)
    return 2 * sum(float(f"{value:.2g}") == value for value in outage) > outage.size


def find_inputs(table: RawTable, options: TableOptions, headings: Row) -> Inputs:
    """Settle the role of each column. `headings` is the row above the header, which may group them.

    Raises AmbiguityError where that cannot be done.
    """
    earlier = _earlier_answers(table.headers)
    by_option = _roles_by_option(table, options)
    replaced = {(role.name, role.label) for role in by_option.values()}
    roles = {}
    for position, header in enumerate(table.headers):
        if position in earlier or is_ignored(header, options) or mapped(header, PLANS, options):
            continue
        role = _role_by_header(header)
        is_replaced = role and (role.name, "" if role.name == MARGIN else role.label) in replaced
        if role and role.name == TARGET and not role.is_explicit:
            heading = next(filter(None, reversed(headings[1 : position + 1])), "")
            role = role if RESULT_WORDS.isdisjoint(words_of(heading)) else None
        if role and not is_replaced and _cells_agree(table, position, role):
            roles[position] = role
    roles = dict(sorted((roles | by_option).items()))
    roles = _with_targets_settled(table, _with_ends_settled(table, roles), earlier, options)
    roles = _without_antenna_tilt(table, roles, by_option)
    _refuse_repeated_margins(table, roles)
    table, roles = _with_plain_cells(table, roles)
    return Inputs(table, roles, earlier - roles.keys())


def _earlier_answers(headers: tuple[str, ...]) -> frozenset[int]:
    names = [header.replace(OURS, "") for header in headers]
    if _AN_ANSWER not in names or _LAST_ANSWER not in names:
        return frozenset()
    middle = names.index(_AN_ANSWER)
    last = len(names) - 1 - names[::-1].index(_LAST_ANSWER)
    for name in _FIRST_ANSWERS:
        if starts := [position for position in range(middle) if names[position] == name]:
            return frozenset(range(starts[-1], last + 1))
    return frozenset()


def _as_role(meaning: Meaning | None) -> Role | None:
    if meaning and meaning.name in ENDS:
        return Role(f"{meaning.name[:-2]}_deg", meaning.unit, meaning.name[-1])
    if meaning and meaning.name == "margin_db":
        return Role(MARGIN, meaning.unit)
    return Role(meaning.name, meaning.unit) if meaning and meaning.name in _REPEATABLE else None


def _roles_by_option(table: RawTable, options: TableOptions) -> Roles:
    """The user names the column, and its header may still give the hemisphere or the unit."""
    roles = {}
    for position, header in enumerate(table.headers):
        if not (role := _as_role(mapped(header, PLANS, options))):
            continue
        if role.name in COORDINATES:
            role = role._replace(unit=hemisphere_in(header, role.name) or role.unit)
        elif role.name == TARGET and (unit := outage_unit(header)) and unit != OUTAGE_PERCENT:
            role = role._replace(unit=unit)
        roles[position] = role
    return roles


def _role_by_header(header: str) -> Role | None:
    if role := role_of(header):
        return role
    meaning = PLANS.plain(header)
    if meaning is None or meaning.name in ("margin_db", TARGET, RECEIVED, THRESHOLD):
        return None
    role = _as_role(meaning)
    if role and role.name in COORDINATES and is_part_of_an_angle(header):
        return None
    return role


def _cells_agree(table: RawTable, position: int, role: Role) -> bool:
    """Whether the cells bear out a header that could also mean something else."""
    header, texts = table.headers[position], texts_of(table, position)
    if role.name == "tilt_deg" and not PLANS.plain(header):
        return bool(
            texts.drop_duplicates()
            .map(_polarization_text)
            .map(quantities.tilt_of_word)
            .notna()
            .any()
        )
    if role.name == TARGET and role.unit is None and not re.search("avail", header, re.IGNORECASE):
        # 'Target' may be the far site, and 'SLA' its class.
        return availabilities_in(texts).size > 0 or bool(texts.map(cells.is_formula_error).any())
    if role.name == "latitude_deg" and "s" in words_of(header):  # South, or else seconds.
        return not any(
            is_part_of_an_angle(other) and "m" in words_of(other) for other in table.headers
        )
    if role.name == THRESHOLD and "dbm" not in simplified(header):
        return bool((numbers_in(texts) < 0).any())
    return True


def _with_ends_settled(table: RawTable, roles: Roles) -> Roles:
    """Each coordinate as that of the link, or of end a or b."""
    settled = dict(roles)
    for name in COORDINATES:
        positions = [position for position, role in roles.items() if role.name == name]
        ends = [roles[position].label for position in positions]
        # Ends are counted from 0 or from 1, and a sheet may have 'Site, Lat, Lon' twice.
        ends = [("b" if "a" in ends or "" in ends else "a") if end == "1" else end for end in ends]
        headers = {table.headers[position].removesuffix(".1") for position in positions}
        if len(positions) == 2 and len(headers) == 1:
            ends = ["a", "b"]
        rivals = [
            table.headers[p] for p, end in zip(positions, ends, strict=True) if ends.count(end) > 1
        ]
        if rivals:
            raise AmbiguityError(
                f"{table.origin}: the columns {some(map(repr, rivals))} could each be the same "
                f"{name.removesuffix('_deg')}. Drop one with {advice('--ignore')}, or head the "
                "two ends as in 'Lat A' and 'Lat B'."
            )
        for position, end in zip(positions, ends, strict=True):
            settled[position] = roles[position]._replace(label=end)
    return settled


def _with_targets_settled(
    table: RawTable, roles: Roles, earlier: frozenset[int], options: TableOptions
) -> Roles:
    """One target for each modulation. A column that is called one comes before an availability."""
    targets = {position: role for position, role in roles.items() if role.name == TARGET}
    explicit = {modulation_key(role.label) for role in targets.values() if role.is_explicit}
    kept: Roles = {}
    for position, role in targets.items():
        header = table.headers[position]
        # A bare 'Availability' is taken even with odd values. The verdict then has its doubt.
        is_bare = set(words_of(header)) <= {"availability", "avail", "%", "percent"}
        is_set = is_bare or are_round(availabilities_in(texts_of(table, position)))
        if role.is_explicit or (is_set and explicit.isdisjoint({"", modulation_key(role.label)})):
            kept[position] = role
    keys = [modulation_key(role.label) for role in kept.values()]
    if rivals := [
        table.headers[p] for p, key in zip(kept, keys, strict=True) if keys.count(key) > 1
    ]:
        drop_one = advice(f"--ignore '{rivals[-1]}'")
        raise AmbiguityError(
            f"{table.origin}: the columns {some(map(repr, rivals))} could each be the target. "
            f"Drop all but one, as with {drop_one}."
        )
    if not kept and not is_ignored(_EARLIER_TARGET, options):
        # Planners change the target in an answered sheet, and run it again.
        again = [position for position in earlier if table.headers[position] == _EARLIER_TARGET]
        kept = dict.fromkeys(again[:1], Role(TARGET, PLANS.quantities[TARGET].unit("percent")))
    return {position: role for position, role in roles.items() if position not in targets} | kept


def _without_antenna_tilt(table: RawTable, roles: Roles, by_option: Roles) -> Roles:
    """A bare 'Tilt' is a polarization only if it is the one such column, of V, H or C."""
    polarizations = [position for position, role in roles.items() if role.name == "tilt_deg"]

    def is_antennas(position: int) -> bool:
        header = table.headers[position]
        if position in by_option or role_of(header) or "tilt" not in simplified(header):
            return False
        angles = set(numbers_in(texts_of(table, position)))
        is_of_polarizations = header == "tilt_deg" or (angles <= {0, 45, 90} and angles != {0})
        return len(polarizations) > 1 or not is_of_polarizations

    unwanted = set(filter(is_antennas, polarizations))
    return {position: role for position, role in roles.items() if position not in unwanted}


_EARTH_RADIUS_FACTORS_FROM = 0.4
_GEOCLIMATIC_FACTORS_UP_TO = 0.01


def _is_another_factor(table: RawTable, position: int, claims: Meanings) -> bool:
    """Whether a K with no alpha beside it is the Earth's radius factor, or the geoclimatic one."""
    meaning = claims[position]
    has_alpha = any(other.name == "alpha" for other in claims.values())
    if meaning.name != "k" or meaning.strength == Strength.MAPPED or has_alpha:
        return False
    texts = texts_of(table, position)
    values = numbers_in(texts)
    is_between = (values > _GEOCLIMATIC_FACTORS_UP_TO) & (values < _EARTH_RADIUS_FACTORS_FROM)
    return not (values.size and is_between.all())


def _refuse_repeated_margins(table: RawTable, roles: Roles) -> None:
    seen = set()
    for position, role in roles.items():
        if role.name == MARGIN and role.label in seen:
            raise AmbiguityError(
                f"{table.origin}: two columns are the same margin, one of them "
                f"{table.headers[position]!r}. Rename one, or drop it with {advice('--ignore')}."
            )
        if role.name == MARGIN:
            seen.add(role.label)


def _with_plain_cells(table: RawTable, roles: Roles) -> tuple[RawTable, Roles]:
    """One value in each cell, as tables of links have it. Further values get further columns."""
    columns, headers, roles = list(table.columns), list(table.headers), dict(roles)

    def add(header: str, texts: pd.Series, role: Role) -> None:
        roles[len(columns)] = role
        columns.append(text_column(texts))
        headers.append(header)

    for position, header in enumerate(table.headers):
        role = roles.get(position)
        is_text = cells.is_text(table.columns[position])
        if role is None and set(words_of(header)) & {"xpic", "ccdp"} and len(words_of(header)) < 3:
            is_on = texts_of(table, position).str.lower().isin(YES)
            if is_on.any():
                add(header, is_on.map({True: "H", False: ""}), Role("tilt_deg"))
        elif role is None or not is_text:
            continue
        elif role.name == "tilt_deg":
            columns[position] = text_column(texts_of(table, position).map(_polarization_text))
        elif role.name == TARGET and not (role.unit and role.unit.times < 0):
            columns[position] = _availability_column(texts_of(table, position))
        elif role.name == "frequency_ghz":
            pairs = texts_of(table, position).map(_frequency_texts)
            if any(second for _, second in pairs):
                columns[position] = text_column(pairs.str[0])
                add(header, pairs.str[1], role)
    return replace(table, columns=tuple(columns), headers=tuple(headers)), roles


def _polarization_text(cell: str) -> str:
    """H for a link that uses both, since rain fades that more."""
    return "H" if BOTH_POLARIZATIONS.search(cell) else cell


def _availability_text(cell: str) -> str:
    if nines := _IN_NINES.fullmatch(cell):
        number = _NINES.get(nines[1].lower()) or int(nines[1])
        return f"{100 - 10.0 ** (2 - number):.7f}%"
    return cell.lstrip(">≥= ")


def _availability_column(texts: pd.Series) -> pa.Array:
    """No availability is in the thousands, so either mark in 99,999 or 99.999 is the decimal.

    A further 0 leaves it no other reading, whichever mark the rest of the table has.
    """
    plain = texts.map(_availability_text).str.replace(
        r"^(\d\d[.,]\d{3})(?!\d)", r"\g<1>0", regex=True
    )
    return text_column(plain)


def _frequency_texts(cell: str) -> tuple[str, str]:
    """The two of a cell such as '18000/19010 MHz'. The second is '' if there is one."""
    if not (pair := _TWO_FREQUENCIES.fullmatch(cell)):
        return cell, ""
    first, first_unit, second, second_unit = pair.groups("")
    return f"{first} {first_unit or second_unit}".strip(), f"{second} {second_unit}".strip()
