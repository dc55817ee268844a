"""Years are records: a link that was measured in several years is a record for each.

The record of link P01 for 2021 is named 'P01 2021'. Its column `record_of` keeps the link's own
name, so that a stored databank can take further years, and the link's years are one site.

The plain reading comes first. Links are parted by year only if the tables contradict themselves
otherwise, or if the user names the column. Any table that can be read without its years thus keeps
the hash that users' baselines hold.

- To rank by year, or choose years: `--by year`, `--where year=2021`, `--where "year>2021"`.
- A link's name stands for all its years in `--link` and `--where link=P01`.
- A column with another header needs `--column year=HEADER`. `Years` and `Period (days)` are
  durations, and `Year (%)` is a percentage of time.
- For a whole table's year, give `--constant year=2022`, or name its sheet or file `2022`.
- `import --append` adds a year to a databank. The databank's records must have their years too.
- Predictions are matched by the records' names, or by link and year.

- An empty cell continues the year above it. Details on a link's first row hold for all its years,
  but for its duration and R01.
- Details or rain in another table are joined by link and year. If that has no years, they hold for
  every year. A duration of more than a year is then taken as their sum, and is not used. No
  duration is ever taken from a year.
- A period such as `Summer`, or one that sums up the others, such as `Average`, gets a warning.

Years with no percentage in common, as digitised curves have, are read as one curve, with a warning.
`--column year=Year` separates them.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Ints
from fadebench.databank.bank import Databank
from fadebench.readers.tables.columns import KEPT_AS_IT_IS, Columns, not_recognised
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.vocabulary import ALL_YEARS, RECORD_OF, STATISTICS, YEAR
from fadebench.readers.years import year_headers, year_key, year_labels, year_span
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, choose
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

LONGEST_YEAR_DAYS = 367  # A leap year, and some rounding.
# What one year of a link says of these holds for all that say nothing.
_OF_THE_PATH = ("site", "length_km", "tilt_deg", "latitude_deg", "longitude_deg", "elevation_deg")
_OF_ONE_YEAR = ("link_id", "duration_days", "r001_mm_h", YEAR, RECORD_OF)


def names_a_year(options: TableOptions) -> bool:
    """Whether the user has said which column holds the year, or has given one."""
    keys = (key.partition("@")[0] for key in (*options.columns, *options.constants))
    return any(STATISTICS.quantity(key).name == YEAR for key in keys)


def with_years(table: Columns) -> Columns:
    """The table with each row's year: from its column, an option, or its sheet's or file's name."""
    own = dict(table.own)
    values = dict(table.values)
    if (RECORD_OF, None) in values:
        own[RECORD_OF] = values.pop((RECORD_OF, None))
    by_option = values.pop((YEAR, None), None)
    is_mapped = by_option is not None and (YEAR, None) not in table.constant
    header = None if is_mapped else _year_header(own)

    years = None
    if header is not None:
        years = _continued(year_labels(own[header]), table)
    if by_option is not None:
        given = _continued(year_labels(by_option), table)
        years = given if years is None else years.fillna(given)
        own.pop(header or YEAR, None)
        header = YEAR
        own[YEAR] = pd.Categorical(years)
    if years is None and len(table.title) > 3 and year_span(table.title):
        years = pd.Series(table.title, range(table.row_numbers.size), dtype=object)
    labels = None if years is None else pd.Categorical(years)
    return replace(table, values=values, own=own, years=labels, year_header=header or "")


def _year_header(own: dict[str, Any]) -> str | None:
    """Of a Year and a Period, the first that changes. A stored record's is always `year`."""
    if RECORD_OF in own and YEAR in own:
        return YEAR
    headers = year_headers(own)
    changing = (header for header in headers if pd.Series(own[header]).nunique() > 1)
    return next(changing, headers[0] if headers else None)


def _continued(years: pd.Series, table: Columns) -> pd.Series:
    """An empty cell continues the year above it, within the rows of one link."""
    has_measures = any(name in ("attenuation_db", "rain_rate_mm_h") for name, _ in table.values)
    if years.notna().all() or not has_measures or table.get(RECORD_OF) is not None:
        return years
    names = next((n for n in map(table.get, ("link_id", "site")) if n is not None), None)
    if names is None:
        return years.ffill()
    link = pd.Series(names.codes).where(names.codes >= 0).ffill().fillna(-1)
    starts_run = link != link.shift()
    # The year may instead head a block of several links. Then it is written once, and either the
    # links come round again or the table has no other year.
    stated = years.dropna()
    heads_blocks = stated.is_unique and (len(stated) == 1 or not link[starts_run].is_unique)
    return years.ffill() if heads_blocks else years.groupby(starts_run.cumsum()).ffill()


def as_read_for_years(table: Columns, bank: Databank) -> Columns:
    """The table, without any word that its column of years was not recognised."""
    is_parted = RECORD_OF in bank.links
    if not table.year_header or not (is_parted or all(map(year_span, table.years.categories))):
        return table
    unused = not_recognised(table.origin, table.year_header)
    readings = [
        reading | {"as": YEAR}
        if is_parted and (reading["column"], reading["as"]) == (table.year_header, KEPT_AS_IT_IS)
        else reading
        for reading in table.readings
    ]
    return replace(
        table, near_misses=[note for note in table.near_misses if note != unused], readings=readings
    )


class TableRows(NamedTuple):
    """One table's rows under databank column names, and the year of each."""

    origin: str
    frame: pd.DataFrame
    years: pd.Categorical | None


class RecordRows(NamedTuple):
    """A table's rows, named for their records. A row that holds for several years is repeated.

    `source` is each one's position in the table. `undated` are the positions of attenuations that
    lack a year, on links that have several.
    """

    frame: pd.DataFrame
    source: Ints
    undated: Ints


def has_several_years(tables: Iterable[TableRows]) -> bool:
    """Whether any link has rows of two years."""
    dated = [_keys(table) for table in tables if table.years is not None]
    return bool(dated) and bool((pd.concat(dated).groupby("link").key.nunique() > 1).any())


def _keys(table: TableRows) -> pd.DataFrame:
    """Each row's link and year, and what it measures."""
    frame = table.frame.reindex(columns=["attenuation_db", "rain_rate_mm_h"])
    link = table.frame.link_id.astype(object)
    years = pd.Categorical([None] * len(link)) if table.years is None else table.years
    if RECORD_OF in table.frame:
        pairs = pd.DataFrame({"record": link, "link": table.frame[RECORD_OF].astype(object)})
        distinct = pairs.dropna().drop_duplicates().to_numpy()
        # A record that was renamed in a spreadsheet is a link of its own.
        link_of = {record: name for record, name in distinct if record.startswith(f"{name} ")}
        link = link.map(link_of).astype(object).where(years.codes >= 0).fillna(link)
    keys = np.array([*map(year_key, years.categories), None], object)[years.codes]
    return pd.DataFrame(
        {
            "link": link,
            "label": pd.Series(years, dtype=object),
            "key": pd.Series(keys, dtype=object),
            "is_stored": link.notna() & (link != table.frame.link_id.astype(object)),
            "has_fade": frame.attenuation_db.notna(),
            "is_measured": frame.notna().any(axis=1),
        }
    )


def parted_by_year(tables: list[TableRows]) -> tuple[list[RecordRows], list[Notice]]:
    """The tables with a `link_id` for each link and year, and notes on what was assumed."""
    keys = [_keys(table) for table in tables]
    with_fades = pd.concat([rows[rows.has_fade] for rows in keys])[["link", "key"]].dropna()
    keys = [rows.assign(key=rows.key.mask(_is_of_all_years(rows, with_fades))) for rows in keys]
    every_row = pd.concat(keys)
    records = _records(every_row)

    parted = []
    notes = _parting_notes(records, every_row)
    for table, rows in zip(tables, keys, strict=True):
        of_records, table_notes = _of_records(table, rows, records)
        parted.append(of_records)
        notes += table_notes
    return parted, notes


def _is_of_all_years(rows: pd.DataFrame, with_fades: pd.DataFrame) -> Bools:
    """A table of rain or details may give a link one period, such as the whole campaign's."""
    if rows.has_fade.any():
        return np.zeros(len(rows), bool)
    spans = {label: year_span(label) for label in rows.label.dropna().unique()}
    single_years = [label for label, span in spans.items() if span and span[0] == span[1]]
    link_and_year = pd.MultiIndex.from_frame(rows[["link", "key"]])
    is_unmatched = ~link_and_year.isin(pd.MultiIndex.from_frame(with_fades.drop_duplicates()))
    is_only_one = rows.groupby("link").key.transform("nunique") == 1
    is_rain_of_a_year = rows.is_measured & rows.label.isin(single_years)
    return (is_unmatched & is_only_one & ~is_rain_of_a_year & ~rows.is_stored).to_numpy()


def _records(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each link and year, with its `name`. A link of one year keeps the name it has."""
    dated = rows.dropna(subset=["link", "key"])
    records = dated.groupby(["link", "key"], as_index=False)[["is_measured", "is_stored"]].any()
    records["label"] = records.key.map(dated.groupby("key").label.first())
    n_years = records.groupby("link").is_measured.transform("sum")
    is_stored = records.groupby("link").is_stored.transform("any")
    records["is_parted"] = (n_years > 1) | is_stored | ((n_years == 1) & ~records.is_measured)
    with_year = records.link.astype(object) + " " + records.label.astype(object)
    records["name"] = with_year.where(records.is_parted, records.link)
    return records.drop(columns="is_stored").astype({"link": object, "key": object})


def _of_records(
    table: TableRows, rows: pd.DataFrame, records: pd.DataFrame
) -> tuple[RecordRows, list[Notice]]:
    """A row with a year goes to that record. One without goes to all that its link has measured."""
    rows = rows[["link", "key", "has_fade"]].assign(source=np.arange(len(rows)))
    has_year = rows.key.notna() & rows.link.notna()
    measured = records[records.is_measured].drop(columns="key")
    is_undated_fade = ~has_year & rows.has_fade & rows.link.isin(measured.link[measured.is_parted])
    for_all = rows[~has_year & ~is_undated_fade].merge(measured, on="link", how="left")
    for_one = rows[has_year].merge(records, on=["link", "key"])
    matched = pd.concat(
        [for_one, for_all.assign(is_shared=for_all.is_parted), rows[is_undated_fade]]
    )
    matched = matched.sort_values("source", kind="stable", ignore_index=True)
    is_parted = matched.is_parted.eq(True)
    is_shared = matched.is_shared.eq(True)

    frame = table.frame.take(matched.source).reset_index(drop=True)
    frame["link_id"] = pd.Categorical(matched.name.astype(object).fillna(matched.link))
    frame[YEAR] = pd.Categorical(matched.label.astype(object))
    frame[RECORD_OF] = pd.Categorical(matched.link.astype(object).where(is_parted))
    if (
        "site" in frame
    ):  # A stored link's own name is only the default, which a given site replaces.
        frame["site"] = frame.site.mask(is_parted & (frame.site.astype(object) == matched.link))

    notes = []
    given = frame.reindex(columns=["rain_rate_mm_h", "r001_mm_h", "duration_days"])
    shares_rain = is_shared & (given.rain_rate_mm_h.notna() | given.r001_mm_h.notna())
    if shares_rain.any():
        text = (
            f"{table.origin} does not give the rain by year, so every year of "
            f"{some(matched.link[shares_rain].unique())} gets the same."
        )
        notes.append(notices.note(Code.RAIN_SHARED, text))
    is_total = is_shared & (given.duration_days > LONGEST_YEAR_DAYS)
    if is_total.any():
        frame["duration_days"] = frame.duration_days.mask(is_total)
        text = (
            f"{table.origin}: the duration of {some(matched.link[is_total].unique())} is taken as "
            "that of all the years together, and is not used. To weight the records, give it "
            "by year."
        )
        notes.append(notices.note(Code.COLUMN_UNUSED, text))
    return RecordRows(frame, matched.source.to_numpy(), np.flatnonzero(is_undated_fade)), notes


def _parting_notes(records: pd.DataFrame, rows: pd.DataFrame) -> list[Notice]:
    parted = records[records.is_parted & records.is_measured]
    if not (rows.has_fade & ~rows.is_stored & rows.link.isin(parted.link)).any():
        return []
    text = (
        f"Each year of a link is taken as a record of annual statistics, such as "
        f"{parted.name.iloc[0]!r}: {count(len(parted), 'record')} of "
        f"{count(parted.link.nunique(), 'link')}. A link's years are one site, unless a column "
        "gives their sites. No duration is taken from a year."
    )
    return [notices.note(Code.YEARS_AS_RECORDS, text)]


def share_details(links: dict[str, Any], *, but_for: tuple[str, ...] = ()) -> None:
    """Fill in, in a table of records, what a link states in only some of its years.

    A year without a frequency continues a block whose first row has the link's details, and takes
    them all. Nothing is taken where the link's years differ.
    """
    link = pd.Series(links[RECORD_OF], dtype=object)
    has_frequency = pd.Series(links.get("frequency_ghz", np.nan), link.index).notna()
    for name in links.keys() - {*_OF_ONE_YEAR, *but_for}:
        values = pd.Series(links[name], dtype=links[name].dtype)
        is_of_path = name in _OF_THE_PATH
        stated = values.where(has_frequency | is_of_path).groupby(link)
        takes = values.isna() & (~has_frequency | is_of_path) & (stated.transform("nunique") == 1)
        if takes.any():
            links[name] = values.mask(takes, stated.transform("first")).to_numpy(copy=True)


def link_names(links: pd.DataFrame) -> pd.Series:
    """The link of each record: 'P01' for 'P01 2021', and else the record's own name."""
    if RECORD_OF not in links:
        return links.link_id
    return (
        links[RECORD_OF].where(links[RECORD_OF].notna(), links.link_id).astype(links.link_id.dtype)
    )


def site_and_year(links: pd.DataFrame) -> pd.Series:
    """A text that is the same for the records that saw the same weather."""
    if RECORD_OF not in links:
        return links.site
    year = links[YEAR].astype(object).fillna("")
    return (links.site.astype(object) + "\n" + year).rename("site")


def records_named(links: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """The records that some names stand for. A link's name stands for all its years."""
    link = link_names(links)
    known = dict.fromkeys([*link, *links.link_id])
    records: list[str] = []
    for name in names:
        choose("link", name, known)
        records += links.link_id[(link == name) | (links.link_id == name)].tolist()
    return records


def record_ids(links: pd.DataFrame, names: pd.Series, years: pd.Series) -> pd.Series:
    """The records that another table means by its links and years. Other years match none."""
    if RECORD_OF not in links:
        return names
    dated = links[YEAR].notna()
    keys = zip(link_names(links)[dated], map(year_key, links[YEAR][dated]), strict=True)
    by_year = dict(zip(keys, links.link_id[dated], strict=True))
    with_years = {link for link, _ in by_year}
    ids = [
        by_year.get((name, year_key(year)), f"{name} {year}")
        if isinstance(year, str) and name in with_years
        else name
        for name, year in zip(names, years, strict=True)
    ]
    return pd.Series(ids, names.index, dtype=object)


def year_column(bank: Databank, asked: str) -> str | None:
    """The databank's column that an option means by any word for a year or a period."""
    headers = year_headers([*bank.links, *bank.rows])
    if not (headers and year_headers([asked])):
        return None
    alike = (header for header in headers if header.casefold() == asked.casefold())
    return next(alike, YEAR if YEAR in headers else headers[0])


def with_year_of_links(bank: Databank) -> Databank:
    """A year that stands on only some rows of each link, such as the first, is the link's."""
    for header in year_headers(bank.rows):
        by_link = bank.rows[header].groupby(bank.rows.link)
        if (by_link.nunique() <= 1).all():
            links = bank.links.assign(**{header: by_link.first().reindex(bank.links.index)})
            bank = replace(bank, links=links, rows=bank.rows.drop(columns=header))
    return bank


def year_warnings(bank: Databank) -> Iterator[Notice]:
    """Warn of years that were joined into one curve, and of records that are no single years."""
    if RECORD_OF not in bank.links:
        yield from _joined_year_warnings(bank)
        return
    records = bank.links[bank.links[RECORD_OF].notna()].reindex(
        columns=["link_id", RECORD_OF, YEAR, "duration_days"]
    )
    spans = {label: year_span(label) or (np.nan, np.nan) for label in records[YEAR].unique()}
    if worst := [label for label in spans if re.search("worst.?month", label, re.IGNORECASE)]:
        raise InputError(
            f"{bank.name}: models predict an average year, not the period {worst[0]!r}. Leave it "
            f"out with {_without(worst)}."
        )
    records["first"] = records[YEAR].map({label: span[0] for label, span in spans.items()})
    records["last"] = records[YEAR].map({label: span[1] for label, span in spans.items()})

    is_summary = records[YEAR].isin(list(filter(ALL_YEARS.search, spans))) | _spans_others(records)
    is_summary &= records[RECORD_OF].duplicated(keep=False)
    if len(labels := records[YEAR][is_summary].unique()):
        yield notices.warning(
            Code.YEARS_AS_RECORDS,
            f"the period {some(map(repr, labels))} seems to sum up a link's other years, which "
            f"then count twice. Leave it out with {_without(labels)}.",
        )
    is_no_year = records["first"].isna() & records.duration_days.isna() & ~is_summary
    if len(labels := records[YEAR][is_no_year].unique()):
        yield notices.warning(
            Code.YEARS_AS_RECORDS,
            f"the period {some(map(repr, labels))} may not be a year, but is scored as one. If "
            f"it is shorter, add a column of durations, or leave it out with {advice('--where')}.",
        )
    n_years = records["last"] - records["first"] + 1
    is_too_long = records.duration_days > LONGEST_YEAR_DAYS * n_years
    if is_too_long.any():
        yield notices.warning(
            Code.YEARS_AS_RECORDS,
            f"the duration of {some(records.link_id[is_too_long])} is longer than its period, and "
            f"weights it so. If it is that of all years, drop it with {advice('--ignore')}.",
        )


def _without(labels: Iterable[str]) -> str:
    return advice(f"--where '{YEAR}!={','.join(labels)}'")


def _spans_others(records: pd.DataFrame) -> Bools:
    """Whether each record's period holds two or more others of its link."""
    periods = records[[RECORD_OF, "first", "last"]].reset_index(names="record")
    pairs = periods[periods["last"] > periods["first"]].merge(periods, on=RECORD_OF)
    inside = pairs[(pairs.first_y >= pairs.first_x) & (pairs.last_y <= pairs.last_x)]
    n_inside = inside.record_x.value_counts()  # With itself.
    return records.index.isin(n_inside.index[n_inside > 2])


def _joined_year_warnings(bank: Databank) -> Iterator[Notice]:
    for header in year_headers(bank.rows)[:1]:
        fades = bank.rows[bank.rows.attenuation_db.notna()]
        n_years = fades[header].groupby(fades.link).nunique()
        if len(names := bank.links.link_id[n_years.index[n_years > 1]]):
            yield notices.warning(
                Code.YEARS_AS_RECORDS,
                f"the years of {some(names)} have no percentage in common, so each link's rows are "
                "read as one curve. To make a record of each year, give "
                f"""{advice(f"--column '{YEAR}={header}'")}.""",
            )
