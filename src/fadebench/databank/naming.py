"""Names for the links of tables that have no column of names."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from fadebench.phrases import polarization_letter
from fadebench.readers.layouts.labels import MEASURED, PREDICTED
from fadebench.readers.tables.columns import Columns
from fadebench.readers.tables.link_words import STATISTICS
from fadebench.readers.tables.vocabulary import simplified

_SAYS_NOTHING = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|table)\d*|data|")


def without_predictions(tables: list[Columns]) -> list[Columns]:
    """A sheet such as 'ITU-R prediction', beside the measurements, is not one more link."""
    sheets = [t for t in tables if t.file_title and _holds_fades(t) and not t.names_its_links]
    predicted = [t for t in sheets if PREDICTED.search(t.title) and not MEASURED.search(t.title)]
    if len(predicted) == len(sheets):
        return tables
    kept = [table for table in tables if table not in predicted]
    why = "its name speaks of predictions; name it with --sheet to read it"
    kept[0].notes += [f"Passed over {table.origin} ({why})." for table in predicted]
    return kept


def name_links(tables: list[Columns]) -> None:
    """Give each table of curves its `link_id`: from its header, its sheet or its file."""
    known = {simplified(str(name)): name for table in tables for name in _named(table)}
    curves = [table for table in tables if _holds_fades(table)]
    if not curves and all(table.get("link_id") is None for table in tables):
        curves = [table for table in tables if table.get("rain_rate_mm_h") is not None]
    titles = _titles(curves)
    files_of_label = Counter(label for label, _ in {(t.label, t.origin) for t in curves})
    for table in tables:
        ids = table.get("link_id")
        if ids is not None and table.label and list(ids.categories) != [table.label]:
            _set(table, ids.rename_categories([f"{name} {table.label}" for name in ids.categories]))
        if ids is not None or not (table in curves or _is_lone_rain(table, curves)):
            continue
        if table.label:
            # 'H' says too little by itself, and '18 GHz' may stand in several sheets.
            needs_title = len(table.label) < 2 or files_of_label[table.label] > 1
            needs_title &= simplified(table.label) not in known
            name = f"{titles[table.origin]} {table.label}" if needs_title else table.label
        elif (by_details := _by_details(table)) is not None:
            _set(table, by_details)
            continue
        elif _may_hold_several(table):
            continue
        else:
            name = titles[table.origin]
            if len(known) == 1 and len({each.origin for each in curves}) == 1:
                name = next(iter(known.values()))
        name = known.get(simplified(name)) or known.get(subject(name)) or name
        _set(table, pd.Categorical.from_codes(np.zeros(table.row_numbers.size, int), [name]))


def subject(title: str) -> str:
    """What a file or a sheet is about, apart from its quantity: 'north' for 'North_rain'."""
    words = re.split(r"[\W_]+", title)
    quantities = (word for word in words if len(word) > 1 and STATISTICS.named_in(word))
    dropped = {*quantities, "rate", "Rate"}
    return simplified("".join(word for word in words if word not in dropped))


def _named(table: Columns) -> list[str]:
    """The links that a table of details names."""
    ids = table.get("link_id")
    return (
        []
        if ids is None or _holds_fades(table) or len(ids.categories) > 10_000
        else list(ids.categories)
    )


def _holds_fades(table: Columns) -> bool:
    return table.get("attenuation_db") is not None


def _is_lone_rain(table: Columns, curves: list[Columns]) -> bool:
    """Rain on percentages of its own, which was split off from the table of a link."""
    return table.get("rain_rate_mm_h") is not None and any(
        (other.origin, other.label) == (table.origin, table.label) for other in curves
    )


def _titles(curves: list[Columns]) -> dict[str, str]:
    """A sheet's name, or its workbook's for a lone 'Sheet1'; and both if one is not unique."""
    own = {table.origin: (table.file_title, table.title or "link") for table in curves}
    in_file, with_title = (Counter(pair[part] for pair in own.values()) for part in (0, 1))
    titles = {}
    for origin, (file, title) in own.items():
        if file and in_file[file] == 1 and _SAYS_NOTHING.fullmatch(subject(title)):
            titles[origin] = file
        elif with_title[title] > 1:
            titles[origin] = f"{file} {title}" if file else origin
        else:
            titles[origin] = title
    return titles


def _set(table: Columns, ids: pd.Categorical) -> None:
    table.values["link_id", None] = ids
    table.headers.setdefault(("link_id", None), "link_id")


def _may_hold_several(table: Columns) -> bool:
    """A column of text that groups the rows may be the links' names, under an unknown header."""
    texts = (values for values in table.own.values() if isinstance(values, pd.Categorical))
    return any(1 < len(v.categories) <= len(v) / 2 and not pd.isna(v).any() for v in texts)


def _by_details(table: Columns) -> pd.Categorical | None:
    """Names such as '18 GHz H', if the rows differ in their site, frequency or path."""
    forms = {"site": str, "frequency_ghz": "{:g} GHz".format, "tilt_deg": polarization_letter}
    forms["length_km"] = "{:g} km".format
    columns = {n: pd.Series(table.get(n)).ffill() for n in forms if table.get(n) is not None}
    varying = [
        values.map(forms[n]).astype(str) for n, values in columns.items() if values.nunique() > 1
    ]
    if not varying or _may_hold_several(table):
        return None
    return pd.Categorical(varying[0].str.cat(varying[1:], sep=" ") if varying[1:] else varying[0])
