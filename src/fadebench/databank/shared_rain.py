"""A table of rain that names no link, and so holds for all links, or for those of each site."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fadebench.errors import InputError
from fadebench.phrases import count, some
from fadebench.readers.tables.columns import Columns


def with_shared_rain(tables: list[Columns]) -> list[Columns]:
    """The tables, with each such curve repeated for every link that has no rain of its own."""
    shared = [table for table in tables if _is_shared_rain(table)]
    named = [table for table in tables if table.get("link_id") is not None]
    if not (shared and named):
        return tables
    links = pd.concat(map(_links, named)).dropna(subset="link_id")
    links = links.groupby("link_id").agg(site=("site", "first"), has_rain=("has_rain", "any"))
    links = links[~links.has_rain].reset_index()
    links["site"] = links.site.where(links.site.notna(), links.link_id)
    return [_repeated(table, links) if table in shared else table for table in tables]


def _is_shared_rain(table: Columns) -> bool:
    given = {name for name, _ in table.values}
    is_curve = {"percent_time", "rain_rate_mm_h"} <= given
    return is_curve and not given & {"link_id", "attenuation_db"}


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


def _repeated(table: Columns, links: pd.DataFrame) -> Columns:
    if links.empty:
        raise InputError(
            f"{table.origin} is not needed: every link has its own rain. Leave it out."
        )
    rows = pd.DataFrame({"row": np.arange(table.row_numbers.size)})
    if (site := table.get("site")) is None:
        pairs = links.merge(rows, how="cross")
    else:
        pairs = links.merge(rows.assign(site=pd.Series(site, dtype=object).ffill()), on="site")
        if pairs.empty:
            raise InputError(
                f"{table.origin} gives the rain of {some(site.categories)}, and no link is at any "
                "of these. Name each link's in a Site column."
            )
    at, served = pairs.row.to_numpy(), pairs.link_id.unique()
    note = f"{table.origin} is taken as the rain of {count(len(served), 'link')}: {some(served)}."
    values = {key: column[at] for key, column in table.values.items()}
    return replace(
        table,
        row_numbers=table.row_numbers[at],
        values=values | {("link_id", None): pd.Categorical(pairs.link_id)},
        headers=table.headers | {("link_id", None): "link_id"},
        own={name: column[at] for name, column in table.own.items()},
        notes=[*table.notes, note],
    )
