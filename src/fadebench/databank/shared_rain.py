"""Rain that is given once, for all the links or for those of a site."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fadebench.databank.bank import Databank
from fadebench.databank.naming import subject
from fadebench.errors import InputError
from fadebench.phrases import count, some
from fadebench.readers.tables.columns import Columns
from fadebench.readers.tables.vocabulary import simplified


def with_shared_rain(tables: list[Columns]) -> list[Columns]:
    """The tables, with each curve that names no link repeated for the links that it serves."""
    shared = [table for table in tables if _is_shared_rain(table)]
    named = [table for table in tables if table.get("link_id") is not None]
    if not (shared and named):
        return tables
    links = pd.concat(map(_links, named)).dropna(subset="link_id")
    links = links.groupby("link_id").agg(site=("site", "first"), has_rain=("has_rain", "any"))
    links = links[~links.has_rain].reset_index()
    links["site"] = links.site.where(links.site.notna(), links.link_id)
    if links.empty:
        raise InputError(
            f"{shared[0].origin} is not needed: every link has its own rain. Leave it out."
        )
    return [_repeated(t, links, len(shared) == 1) if t in shared else t for t in tables]


def _is_shared_rain(table: Columns) -> bool:
    given = {name for name, _ in table.values}
    if given & {"link_id", "attenuation_db"}:
        return False
    is_curve = "rain_rate_mm_h" in given and bool(given & {"percent_time", "availability"})
    by_site = "site" in given and bool(given & {"rain_rate_mm_h", "r001_mm_h"})
    by_site &= "frequency_ghz" not in given  # Else its rows are links.
    return is_curve or by_site


def _links(table: Columns) -> pd.DataFrame:
    """Each row's link and site, and whether the row gives rain."""
    site = table.get("site")
    rain = [values for (name, _), values in table.values.items() if name == "rain_rate_mm_h"]
    return pd.DataFrame(
        {
            "link_id": pd.Series(table.get("link_id"), dtype=object).ffill(),
            "site": None if site is None else np.asarray(site, object),
            "has_rain": (~np.isnan(rain)).any(axis=0) if rain else False,
        }
    )


def _served(table: Columns, links: pd.DataFrame, is_only_one: bool) -> pd.DataFrame:
    """The links of a curve with no Site column: those that its header or its file is named for."""
    if is_only_one and not table.label:
        return links
    key = simplified(table.label) or subject(table.title)

    def is_named(text: str) -> bool:
        first_word = re.split(r"[\W_]+", text)[0]
        return bool(key) and key in (simplified(text), subject(text), simplified(first_word))

    own = links[links.site.map(is_named) | links.link_id.map(is_named)]
    if own.empty and is_only_one:
        return links
    if own.empty and not table.label:
        raise InputError(
            f"{table.origin} is one of several rain curves, and does not say whose it is. Give it "
            f"a Site or a Link column, or name it for one of {some(links.site.unique())}."
        )
    return own


def _repeated(table: Columns, links: pd.DataFrame, is_only_one: bool) -> Columns:
    rows = pd.DataFrame({"row": np.arange(table.row_numbers.size)})
    if (site := table.get("site")) is None:
        pairs = _served(table, links, is_only_one).merge(rows, how="cross")
    else:
        pairs = links.merge(rows.assign(site=pd.Series(site, dtype=object).ffill()), on="site")
        if pairs.empty:
            raise InputError(
                f"{table.origin} gives the rain of {some(site.categories)}, and no link is at any "
                "of these. Name each link's in a Site column."
            )
    at, served = pairs.row.to_numpy(), pairs.link_id.unique()
    whose = f"{table.origin}, {table.label!r}," if table.label else table.origin
    note = f"{whose} is taken as the rain of {count(len(served), 'link')}: {some(served)}."
    if pairs.empty:
        note = f"Warning: {whose} is the rain of no link. Name each link's site in a Site column."
    values = {key: column[at] for key, column in table.values.items()}
    return replace(
        table,
        row_numbers=table.row_numbers[at],
        values=values | {("link_id", None): pd.Categorical(pairs.link_id)},
        headers=table.headers | {("link_id", None): "link_id"},
        own={name: column[at] for name, column in table.own.items()},
        notes=[*table.notes, note],
    )


def with_site_rain(bank: Databank, may_take: pd.Series) -> Databank:
    """Give links that have no rain that of their site, where another link's rows hold it.

    `may_take` marks the links that come from a user's own tables.
    """
    rows, site = bank.rows, bank.links.site
    has_rain = bank.curves("rain_rate_mm_h").sizes > 0
    has_r001 = bank.links.reindex(columns=["r001_mm_h"]).r001_mm_h.notna()
    bare = site[~has_rain & ~has_r001 & may_take]
    if bare.empty or not (bare := bare[bare.isin(site[has_rain])]).size:
        return bank
    rain = rows[["link", "percent_time", "rain_rate_mm_h"]].dropna()
    rain = rain.assign(site=site.to_numpy()[rain.link]).drop(columns="link").drop_duplicates()
    unclear = rain.site[rain.duplicated(["site", "percent_time"])]
    takers = bare[~bare.isin(unclear)].rename_axis("link").reset_index()
    notes = list(bank.notes)
    if len(left := bank.links.link_id[bare.index[bare.isin(unclear)]]):
        notes.append(f"The other links of their site differ in rain, so none goes to {some(left)}.")
    if takers.empty:
        return replace(bank, notes=tuple(notes))
    added = takers.merge(rain, on="site").drop(columns="site")
    merged = rows.merge(
        added, "outer", ["link", "percent_time"], suffixes=("", " of site"), sort=True
    )
    merged["rain_rate_mm_h"] = merged.rain_rate_mm_h.fillna(merged.pop("rain_rate_mm_h of site"))
    merged = merged.assign(
        censored=merged.censored.eq(True), link=merged.link.astype(rows.link.dtype)
    )
    names = bank.links.link_id[takers.link]
    notes.append(f"The rain of their site is taken for {count(len(names), 'link')}: {some(names)}.")
    return replace(bank, rows=merged, notes=tuple(notes))
