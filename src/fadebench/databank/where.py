"""Choosing a databank's records by conditions such as `Flag=N`. None is ever evaluated as code.

- A condition is a column, one of `=`, `!=`, `<`, `<=`, `>` and `>=`, and a value. All must hold.
- The column may be one of your own, as in `--where Flag=N`. Name it as your file does, or by any
  spelling of its quantity. A usual name with no unit, such as `length`, is compared in the
  databank's unit, with a warning if your file has that header in another.
- `=` and `!=` take several values with commas between, and nothing for an empty cell. Case matters
  only in the names of links and sites.
- Numbers and ISO dates have an order. An empty cell is neither more nor less than anything.
- Choosing by the measured attenuation biases every score, and gets a warning.
- A baseline stores the conditions. `compare` applies each to the databanks that have its column,
  and `refit` not to those of `--test`.
"""

import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.databank.bank import Databank
from fadebench.databank.years import link_names, year_column
from fadebench.readers.meanings import Unit, simplified
from fadebench.readers.tables.headers import same_header
from fadebench.readers.vocabulary import STATISTICS
from fadebench.readers.years import is_year_header, year_key, year_label
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, unknown
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, listed, some, together

Where = Sequence[str] | str
_FORM = re.compile(r"\s*(.+?)\s*(!=|<=|>=|==|=|<|>)\s*(.*?)\s*", re.DOTALL)
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NAMES = ("link_id", "site")  # Their case matters, as that of a flag does not.
_DERIVED = ("r001_mm_h", "k", "alpha")
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class Condition(NamedTuple):
    """A column, how it is compared, and with what."""

    column: str
    sign: str
    value: str

    def __str__(self) -> str:
        return "".join(self)

    @property
    def as_given(self) -> str:
        """The option that states it, for an error."""
        return advice(f"--where {self}")


def conditions_of(where: Where) -> list[Condition]:
    """Each text as a condition."""
    found = []
    for text in listed(where):
        if not isinstance(text, str) or not (parts := _FORM.fullmatch(text)):
            examples = advice(
                '--where Flag=N. In a shell, put quotation marks around it: --where "length<2"',
                in_python='where="Flag=N" or where="length<2"',
            )
            raise InputError(
                f"{advice(f'--where {text}')}: give a column, one of = != < <= > >=, and a value, "
                f"as in {examples}."
            )
        found.append(Condition(parts[1], parts[2].replace("==", "="), parts[3]))
    return found


class _Column(NamedTuple):
    """A column by its name in the databank, and the unit in which the user named it."""

    name: str
    unit: Unit | None = None


def _unit_in_file(reading: dict[str, str]) -> Unit | None:
    """The unit that a column of the user's file was read in."""
    return STATISTICS.quantities[reading["as"]].units.get(simplified(reading["unit"]))


def _find(bank: Databank, asked: str) -> _Column | None:
    """By its exact name, by its header in the user's file, or by any spelling of a quantity."""
    own = [*bank.links, *bank.rows.columns[1:]]
    if asked in own:
        return _Column(asked)
    if len(alike := [name for name in own if simplified(name) == simplified(asked)]) == 1:
        return _Column(alike[0])
    if year := year_column(bank, asked):
        return _Column(year)
    meaning = STATISTICS.plain("percent_time" if asked == "level" else asked)
    if meaning and meaning.name in (*own, *_DERIVED):
        return _Column(meaning.name, meaning.unit)
    for reading in bank.readings:
        if reading["column"] == asked and reading["as"] in own:
            return _Column(reading["as"], _unit_in_file(reading))
    return None


def has_column(bank: Databank, condition: Condition) -> bool:
    """Whether a condition can be applied to a databank."""
    return _find(bank, condition.column) is not None


def _cells(bank: Databank, name: str) -> pd.Series:
    """A value for each row."""
    if name in _DERIVED:
        return pd.Series(bank.inputs()[name][bank.rows.link.to_numpy()])
    return bank.column(name, np.arange(len(bank.rows)))


def _number(text: str, column: _Column, cells: pd.Series) -> float:
    """Raises ValueError for anything but a number, or a word that stands for one."""
    word = quantities.tilt_of_word(text) if column.name == "tilt_deg" else None
    word = _TRUTHS.get(text.lower()) if cells.dtype.kind == "b" else word
    value = float(text.removesuffix("%")) if word is None else word
    if np.isnan(value):
        raise ValueError(text)
    return float(column.unit.convert(np.array(value))) if column.unit else value


def _rounded(values: Floats | float) -> Floats:
    """So that 1300 m, once it is converted, still equals 1.3 km."""
    return np.round(np.asarray(values, float), 9)


def _equal(cells: pd.Series, column: _Column, value: str) -> Bools:
    if not value:
        return cells.isna().to_numpy()
    if cells.dtype.kind in "fiub":
        return _rounded(cells) == _rounded(_number(value, column, cells))
    if is_year_header(column.name):
        wanted = year_key(year_label(value))
        labels = (
            label for label in cells.dropna().unique() if year_key(year_label(label)) == wanted
        )
        return cells.isin(list(labels)).to_numpy()
    texts = cells.astype("string")
    if column.name not in _NAMES:
        texts, value = texts.str.casefold(), value.casefold()
    return (texts == value).to_numpy(bool, na_value=False)


def _ordered(cells: pd.Series, column: _Column, condition: Condition) -> Bools:
    """An empty cell is neither more nor less than anything."""
    compare = _ORDERINGS[condition.sign]
    with suppress(ValueError):  # The text may yet be dates.
        numbers = pd.to_numeric(cells.astype(object)) if cells.dtype.kind == "O" else cells
        return compare(_rounded(numbers), _rounded(_number(condition.value, column, cells)))
    if cells.dtype.kind in "fiub" or not condition.value:
        raise ValueError(condition.value)
    dates = pd.to_datetime(cells.astype(object), format="ISO8601", utc=True)
    return compare(dates, pd.to_datetime(condition.value, format="ISO8601", utc=True)).to_numpy()


def _in_words(cells: pd.Series) -> str:
    held = cells.dropna().unique()
    if cells.dtype.kind == "f" and held.size > 8:
        return f"{held.min():g} to {held.max():g}"
    return some((f"{v:g}" if isinstance(v, float) else repr(str(v)) for v in held), most=8)


def _met(bank: Databank, column: _Column, condition: Condition, notes: list[Notice]) -> Bools:
    """The rows that meet a condition."""
    cells = _cells(bank, column.name)
    try:
        if condition.sign in _ORDERINGS:
            return _ordered(cells, column, condition)
        # A name may itself hold a comma.
        is_one = cells.dtype.kind not in "fiub" and _equal(cells, column, condition.value).any()
        values = [condition.value] if is_one else map(str.strip, condition.value.split(","))
        matches = {value: _equal(cells, column, value) for value in values}
    except ValueError:
        raise InputError(
            f"{condition.as_given}: {condition.value!r} cannot be compared with {column.name} of "
            f"{bank.name}, which holds {_in_words(cells)}. Give a value like those. Only numbers "
            "and dates such as 2021-06-30 have an order."
        ) from None
    if column.name == "link_id":  # A link's name stands for all its years.
        links = link_names(bank.links).take(bank.rows.link)
        matches = {value: rows | _equal(links, column, value) for value, rows in matches.items()}
    if absent := [repr(value) for value, rows in matches.items() if value and not rows.any()]:
        notes.append(
            notices.warning(
                Code.OPTION_UNUSED,
                f"no record of {bank.name} has {together(absent)} as its {column.name}, which "
                f"holds {_in_words(cells)}.",
            )
        )
    is_among = np.logical_or.reduce(list(matches.values()))
    return is_among if condition.sign == "=" else ~is_among


def _side_effects(bank: Databank, column: str) -> list[Notice]:
    if column in ("attenuation_db", "censored"):
        text = (
            f"choosing points by {column} keeps those where the measurement fell one way, which "
            "biases every score. Choose by rain or by level instead."
        )
        return [notices.warning(Code.RECORDS_CHOSEN, text)]
    if column in bank.links or column in _DERIVED:
        return []
    text = (
        f"The rows that are left out by {column} take their rain with them, so rain curves are "
        f"shorter. {advice('--levels')} chooses levels and keeps the curves."
    )
    return [notices.note(Code.RECORDS_CHOSEN, text)]


def _other_unit(bank: Databank, column: _Column, condition: Condition) -> list[Notice]:
    """A header such as 'Dist' is compared in km, though the user's file may hold metres."""
    if column.unit is not None or condition.column == column.name:
        return []
    for reading in bank.readings:
        if reading["as"] != column.name or not same_header(reading["column"], condition.column):
            continue
        unit = _unit_in_file(reading)
        if unit and unit.convert(np.array(1.0)) != 1:
            with_unit = condition._replace(column=f"{condition.column} ({unit.label})")
            mend = advice(f'--where "{with_unit}"')
            text = (
                f"{condition.as_given} is compared with {column.name}, though {reading['table']} "
                f"has {reading['column']!r} in {unit.label}. For that unit, give {mend}."
            )
            return [notices.warning(Code.UNIT_ASSUMED, text)]
    return []


def chosen_by(bank: Databank, where: Where) -> Databank:
    """The databank as if the rows that fail any condition had been deleted, with their count."""
    if not (conditions := conditions_of(where)):
        return bank
    keep, notes = np.ones(len(bank.rows), bool), list(bank.notes)
    for condition in conditions:
        if (column := _find(bank, condition.column)) is None:
            every = [*bank.links, *bank.rows.columns[1:]]
            raise InputError(f"{condition.as_given}: {unknown('column', condition.column, every)}")
        keep &= _met(bank, column, condition, notes)
        notes += _side_effects(bank, column.name) + _other_unit(bank, column, condition)
        if not keep.any():
            raise InputError(
                f"{condition.as_given} leaves no record of {bank.name}. Its {column.name} holds "
                f"{_in_words(_cells(bank, column.name))}. Choose among those, and remember that "
                "every condition must hold."
            )
    rows = bank.rows[keep].reset_index(drop=True)
    stays = np.bincount(rows.link, minlength=len(bank.links)) > 0
    rows["link"] = (np.cumsum(stays) - 1).astype(rows.link.dtype)[rows.link]
    caveat = notices.caveat(
        Code.RECORDS_CHOSEN,
        f"Only records with {together(conditions)} are used: {stays.sum():,} of "
        f"{count(stays.size, 'link')}, and {keep.sum():,} of {count(keep.size, 'row')}.",
    )
    return replace(
        bank,
        links=bank.links[stays].reset_index(drop=True),
        rows=rows,
        about=replace(bank.about, caveats=(*bank.about.caveats, caveat)),
        notes=tuple(notes),
        where=(*bank.where, *map(str, conditions)),
        rows_not_chosen=bank.rows_not_chosen + int((~keep).sum()),
    )


def choice_flags(bank: Databank) -> list[Notice]:
    """The count of what conditions left out, for a result that shows no other of its caveats."""
    return [each for each in bank.about.caveats if each.code is Code.RECORDS_CHOSEN]
