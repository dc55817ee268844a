"""Deciding what each column of a table holds. Where that is unclear, ask."""

import math
from collections import defaultdict

from fadebench.databank.tables.options import TableOptions
from fadebench.databank.tables.table import Table
from fadebench.databank.tables.vocabulary import Meaning, Strength, Vocabulary, fold
from fadebench.errors import AmbiguityError, InputError
from fadebench.phrases import some

_PERCENTAGES = ("percent_time", "availability")


def same_header(one: object, other: object) -> bool:
    """Whether two headers differ only in case and spacing."""
    return "".join(str(one).lower().split()) == "".join(str(other).lower().split())


def _mapped(header: str, vocabulary: Vocabulary, options: TableOptions) -> Meaning | None:
    for key, wanted in options.columns.items():
        if same_header(header, wanted):
            name, _, level = key.partition("@")
            quantity = vocabulary.quantity(name)
            own = vocabulary.plain(header) or vocabulary.at_level(header)
            unit = own.unit if own and own.name == quantity.name else None
            last = header.replace("_", " ").replace("(", " ").replace("[", " ").split()[-1:]
            unit = unit or quantity.units.get(fold("".join(last)))
            try:
                return Meaning(
                    quantity.name, Strength.MAPPED, unit, float(level) if level else None
                )
            except ValueError:
                raise InputError(
                    f"--column {key}: give a percentage after @, as in @0.01."
                ) from None
    return None


def _claims(table: Table, vocabulary: Vocabulary, options: TableOptions) -> dict[int, Meaning]:
    claims = {}
    for index, header in enumerate(table.headers):
        meaning = _mapped(header, vocabulary, options) or vocabulary.plain(header)
        ignored = any(same_header(header, unwanted) for unwanted in options.ignore)
        if meaning and not ignored and (table.form != "native" or header == meaning.name):
            claims[index] = meaning
    if table.form == "native":
        return claims
    wide = {
        index: meaning
        for index, header in enumerate(table.headers)
        if (index not in claims or claims[index].strength < Strength.EXACT)
        and not any(same_header(header, unwanted) for unwanted in options.ignore)
        and (meaning := vocabulary.at_level(header, table.title))
    }
    percentages = [i for i, m in claims.items() if m.name in _PERCENTAGES and i not in wide]
    planned = not any(m.name == "attenuation_db" for m in (*claims.values(), *wide.values()))
    if any(claims[i].name == "percent_time" or not planned for i in percentages):
        # In long form, the one column that can name a level is R0.01.
        for index, meaning in wide.items():
            if meaning.name == "rain_rate_mm_h" and meaning.level == 0.01:
                claims[index] = meaning._replace(name="r001_mm_h", level=None)
        return claims
    for index, meaning in wide.items():
        header, where = table.headers[index], f"{table.origin}, column {table.headers[index]!r}"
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
        kin = [m.level for m in wide.values() if m.name == meaning.name]
        if "%" in header or any((level or 0) % 1 for level in kin):  # 'R2' alone is no level.
            claims[index] = meaning
    return claims


def meanings(
    table: Table, vocabulary: Vocabulary, options: TableOptions
) -> tuple[dict[int, Meaning], list[str]]:
    """The meaning of each recognised column by position, and notes on those passed over."""
    claims, notes = _claims(table, vocabulary, options), []
    for index, meaning in claims.items():
        if meaning.strength < Strength.MAPPED and "worst" in table.headers[index].lower():
            raise AmbiguityError(
                f"{table.origin}, column {table.headers[index]!r}: models predict an average "
                "year, not its "
                "worst month. Convert with p = 0.30 pw^1.15, or for `predict` give --worst-month "
                "and rename it."
            )
    rivals = defaultdict(list)
    for index, meaning in claims.items():
        rivals[meaning.name, meaning.level].append(index)
    for (name, level), indices in rivals.items():
        top = max(claims[index].strength for index in indices)
        winners = [table.headers[i] for i in indices if claims[i].strength == top]
        if len(winners) > 1:
            key = name if level is None else f"{name}@{level:g}"
            mend = f"Choose one with --column '{key}={winners[0]}', or drop one with --ignore."
            raise AmbiguityError(
                f"{table.origin}: the columns {some(map(repr, winners))} could each be {key}. "
                + (mend if len(set(winners)) > 1 else "Rename or remove one.")
            )
        for index in indices:
            if claims[index].strength < top:
                if claims.pop(index).strength == Strength.WEAK and top >= Strength.EXACT:
                    continue
                notes.append(
                    f"{table.origin}: {winners[0]!r} is read as {name}; "
                    f"{table.headers[index]!r} is only kept beside it."
                )
    return claims, notes


def check_mapping(seen: list[str], options: TableOptions) -> None:
    """Refuse an option that names a header which no table has."""
    for wanted in (*options.columns.values(), *options.ignore):
        if not any(same_header(wanted, header) for header in seen):
            raise InputError(
                f"No table has a column headed {wanted!r}. "
                f"The headers are {some(map(repr, dict.fromkeys(filter(None, seen))), most=30)}."
            )
