"""Which rows of a planner's sheet are one link.

A row is a link by itself, as it may be one of a link's modulations. There are three exceptions:

- Two rows with one name and two places are a link's ends.
- A row with no name, place or length adds to the row above, such as its second frequency.
- If such a row has a margin and no frequency, it is a further modulation of the row above. It takes
  that row's details, and gets a verdict of its own.

Where a link's rows differ, the input that is worse in rain governs.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import schema
from fadebench.physics import geometry
from fadebench.readers.plans.sheet import PlannersSheet
from fadebench.readers.vocabulary import ENDS

POSITION = ["latitude_deg", "longitude_deg"]
FAR_FROM_ENDS = 0.1  # The share by which a stated length may differ from the ends' distance.
_OF_A_PATH = ["length_km", *POSITION, *ENDS]
_ALWAYS = ("link_id", "site", "frequency_ghz", "length_km", "tilt_deg", *POSITION, "r001_mm_h")


class RowGroups(NamedTuple):
    """The links of a sheet, by position. `source` is the link whose details each one shares."""

    link_of_row: Ints
    source: Ints
    details: pd.DataFrame


def group_rows(sheet: PlannersSheet) -> RowGroups:
    """Find the links, and the details of each."""
    names = list(dict.fromkeys((*_ALWAYS, *ENDS, *sheet.details)))
    rows = sheet.details.reindex(columns=names).reset_index(drop=True)
    rows = rows.astype({"link_id": object, "site": object})
    position = np.arange(len(rows))
    lacks_path = rows[_OF_A_PATH].isna().all(axis=1).to_numpy()
    is_named = rows.link_id.notna().to_numpy()
    may_continue = ~is_named & lacks_path
    row_above = np.maximum.accumulate(np.where(may_continue, 0, position))
    follows_a_name = np.logical_or.accumulate(is_named)
    continues = may_continue & follows_a_name & ~lacks_path[row_above]
    has_margin = sheet.margins_db.notna().any(axis=1).to_numpy(bool)
    is_modulation = continues & has_margin & rows.frequency_ghz.isna().to_numpy()

    first_end = _first_ends(rows, ~continues)
    row_of_details = np.where(continues, first_end[row_above], first_end)
    first_row_of_link = np.where(is_modulation, position, row_of_details)
    first_rows, link_of_row = np.unique(first_row_of_link, return_inverse=True)
    source = link_of_row[row_of_details[first_rows]]

    details = _worst_of_rows(rows, link_of_row)
    of_source = details.take(source).set_axis(details.index)
    return RowGroups(link_of_row, source, details.combine_first(of_source)[names])


def _first_ends(rows: pd.DataFrame, is_candidate: Bools) -> Ints:
    """Each row's own position, or for the second end of a link that of the first."""
    first_row = np.arange(len(rows))
    # Under a merged cell, or by habit, the second row has no name.
    names = rows.link_id[is_candidate].ffill().dropna()
    twice = names[names.map(names.value_counts()) == 2]
    pairs = twice.sort_values(kind="stable").index.to_numpy(int).reshape(-1, 2)
    one, other = (rows.take(column).reset_index(drop=True) for column in pairs.T)

    apart_km = _distance_km(one, other)
    are_two_sites = one.site.notna() & other.site.notna() & (one.site != other.site)
    length_fits = ((one.length_km / apart_km - 1).abs() <= FAR_FROM_ENDS) | np.isnan(apart_km)
    has_one_length = one.length_km.isna() | other.length_km.isna()
    has_one_length |= (one.length_km == other.length_km) & (other.link_id.notna() | length_fits)
    has_own_ends = other[list(ENDS)].notna().any(axis=1)
    are_ends = (((apart_km > 0) | are_two_sites) & has_one_length & ~has_own_ends).to_numpy()
    first_row[pairs[are_ends, 1]] = pairs[are_ends, 0]
    return first_row


def _distance_km(one: pd.DataFrame, other: pd.DataFrame) -> Floats:
    one_km, other_km = (
        geometry.position_km(*end[POSITION].to_numpy(float).T) for end in (one, other)
    )
    return np.linalg.norm(one_km - other_km, axis=-1)


def _worst_of_rows(rows: pd.DataFrame, link_of_row: Ints) -> pd.DataFrame:
    """A row for each link. Two positions become its ends."""
    by_link = rows.groupby(link_of_row)
    links = by_link.first()
    numbers = [name for name in schema.LINK_NUMBERS if name in rows and name not in POSITION]
    links[numbers] = by_link[numbers].max()
    most_horizontal_first = np.argsort(-np.cos(np.radians(2 * rows.tilt_deg.to_numpy(float))))
    links["tilt_deg"] = (
        rows.tilt_deg.take(most_horizontal_first)
        .groupby(link_of_row[most_horizontal_first])
        .first()
    )
    last = by_link[POSITION].last()
    are_apart = _distance_km(links, last) > 0
    links.loc[are_apart, list(ENDS)] = np.c_[links[POSITION], last][are_apart]
    links.loc[are_apart, POSITION] = np.nan
    return links
