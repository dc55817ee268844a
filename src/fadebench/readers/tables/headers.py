"""Deciding what each column of a table holds. Where that is unclear, ask."""

import math
import re
from collections import defaultdict
from collections.abc import Callable

from fadebench.errors import AmbiguityError, InputError
from fadebench.phrases import some
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Table
from fadebench.readers.tables.vocabulary import Meaning, Strength, Vocabulary, simplified

Meanings = dict[int, Meaning]  # By the position of the column.
# Picks the columns that a reader has a use for, so that no other can stop it.
Select = Callable[[Table, Meanings], Meanings]


def meanings(
    table: Table, vocabulary: Vocabulary, options: TableOptions, select: Select | None = None
) -> tuple[Meanings, list[str]]:
    """The meaning of each recognised column, and notes on those passed over for a surer one."""
    claims = _claims(table, vocabulary, options) if table.claims is None else table.claims
    if select is not None:
        claims = select(table, claims)
    _refuse_worst_month(table, claims)
    return _settle_rivals(table, claims)


def is_ignored(header: str, options: TableOptions) -> bool:
    """Whether --ignore names a header."""
    return any(same_header(header, unwanted) for unwanted in options.ignore)


def check_mapping(seen: list[str], options: TableOptions) -> None:
    """Refuse an option that names a header which no table has."""
    for wanted in (*options.columns.values(), *options.ignore):
        if not any(same_header(wanted, header) for header in seen):
            raise InputError(
                f"No file has a column headed {wanted!r}. "
                f"The headers are {some(map(repr, dict.fromkeys(filter(None, seen))), most=30)}."
            )


def same_header(one: object, other: object) -> bool:
    """Whether two headers differ only in case and spacing."""
    return "".join(str(one).lower().split()) == "".join(str(other).lower().split())


def _claims(table: Table, vocabulary: Vocabulary, options: TableOptions) -> Meanings:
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
        return claims | _r001_columns(by_level)
    return claims | _wide_columns(table, by_level)


def mapped(header: str, vocabulary: Vocabulary, options: TableOptions) -> Meaning | None:
    """The meaning that --column gives a header. The unit still comes from the header."""
    key = next((k for k, wanted in options.columns.items() if same_header(header, wanted)), None)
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
        raise InputError(f"--column {key}: give a percentage after @, as in @0.01.") from None


def _claims_with_a_level(
    table: Table, claims: Meanings, vocabulary: Vocabulary, options: TableOptions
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


def _wide_columns(table: Table, by_level: Meanings) -> Meanings:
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
            raise InputError(
                f"{where}: its percentage is unclear. Write it with a decimal point, or give "
                f"--column '{meaning.name}@0.01={header}' with the right percentage."
            )
        if "%" in header or meaning.name in with_fractions:
            found[index] = meaning
    return found


def _refuse_worst_month(table: Table, claims: Meanings) -> None:
    for index, meaning in claims.items():
        if meaning.strength < Strength.MAPPED and "worst" in table.headers[index].lower():
            raise AmbiguityError(
                f"{table.origin}, column {table.headers[index]!r}: models predict an average "
                "year, not its worst month. Convert with p = 0.30 pw^1.15, or for `predict` give "
                "--worst-month and rename it."
            )


def _settle_rivals(table: Table, claims: Meanings) -> tuple[Meanings, list[str]]:
    """Of the columns that claim one quantity, the surest takes it. A tie is refused."""
    rivals = defaultdict(list)
    for index, meaning in claims.items():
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
                    f"{table.origin}: {winners[0]!r} is read as {name}; "
                    f"{table.headers[index]!r} is only kept beside it."
                )
    return kept, notes


def _tie(origin: str, key: str, headers: list[str]) -> AmbiguityError:
    if len(set(headers)) > 1:
        mend = f"Choose one with --column '{key}={headers[0]}', or drop one with --ignore."
    else:
        mend = "Rename or remove one."
    return AmbiguityError(
        f"{origin}: the columns {some(map(repr, headers))} could each be {key}. {mend}"
    )
