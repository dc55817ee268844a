"""Each link's frequency, length, polarization and place, from its files and the user's options."""

from pathlib import Path

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.campaign import plausibility
from fadebench.databank.defaults import split_constants
from fadebench.errors import InputError
from fadebench.phrases import count, some, together
from fadebench.readers.detail_tables import read_details
from fadebench.readers.link_variables import span_km
from fadebench.readers.log_blocks import CHANNEL_MARK, ONLY_LINK
from fadebench.readers.log_words import DETAILS, ENDS, LOGS, NUMERIC_DETAILS, in_words
from fadebench.readers.tables.options import TableOptions

_FLAGS = {"frequency_ghz": "frequency", "length_km": "length", "tilt_deg": "polarization"}
_BY_CHANNEL = ("frequency_ghz", "tilt_deg")


def complete_details(
    described: pd.DataFrame, details: Path | None, table: TableOptions
) -> tuple[pd.DataFrame, list[str]]:
    """A row per link, with its `fault` if it cannot be used; and notes on what was not used.

    `described` has whatever the signal files say, in any number of rows for a link. The table of
    `details` overrides the files, and constants fill what is still missing.
    """
    logging = ["samples", "levels", "file"]
    described = described.reindex(
        columns=["link_id", "path_id", "channel", *DETAILS, *ENDS, *logging]
    )
    links = described.groupby("link_id", sort=False).first()
    links["samples"] = described.groupby("link_id").samples.sum()
    links = links.astype(dict.fromkeys((*NUMERIC_DETAILS, *ENDS), float) | {"site": object})
    notes: list[str] = []
    if details is not None:
        links = _overridden(links, details, table, notes)
    constants = given_details(table)
    notes += [
        f"The files give their own {name}, so the {value:g} that was given is not used."
        for name, value in constants.items()
        if links[name].notna().all() and (links[name] != value).all()
    ]
    links = links.fillna(constants)
    between_km = pd.Series(span_km(links), links.index)
    if measured := int((links.length_km.isna() & between_km.notna()).sum()):
        notes.append(f"The length of {count(measured, 'link')} is the distance between the ends.")
        links["length_km"] = links.length_km.fillna(between_km)
    for end in ("a", "b"):  # A link with a single position has both its ends there.
        for role in ("latitude", "longitude"):
            links[f"{role}_{end}"] = links[f"{role}_{end}"].fillna(links[f"{role}_deg"])
    links = links.assign(fault=_faults(described, links)).reset_index()
    return links, [*notes, *plausibility.length_warnings(links)]


def _overridden(
    links: pd.DataFrame, path: Path, table: TableOptions, notes: list[str]
) -> pd.DataFrame:
    """A row of the table may name one channel, or a path with all its channels."""
    rows, said = read_details(path, table)
    notes += said
    rows = rows.reindex(columns=rows.columns.union(["link_id", "channel"], sort=False))
    rows[["link_id", "channel"]] = rows[["link_id", "channel"]].astype(object)
    if len(rows) == 1 and list(links.path_id.unique()) == [ONLY_LINK]:
        rows = rows.assign(link_id=ONLY_LINK)  # A log of one link need not name it.
    links, own_row = links.copy(), _own_rows(links, rows)
    if own_row.isna().all() and not links.path_id.isin(rows.link_id).any():
        named = rows.link_id.dropna().unique()
        raise InputError(
            f"{path} names none of the links. It has {some(named) or 'no names'}, and the signals "
            f"have {some(links.index)}. Give --column link=HEADER for the column with those names."
        )
    unclear = []
    for name in rows.columns.intersection([*DETAILS, *ENDS]):
        by_path = rows.groupby("link_id")[name]
        shared = by_path.first().where(by_path.nunique() == 1)  # What all its channels agree on.
        inherited = links.path_id.map(shared)
        if name in _BY_CHANNEL:  # A channel that lacks its own must not take another's.
            whole_path = rows[rows.channel.isna()].groupby("link_id")[name].first()
            by_channel = own_row.notna().groupby(links.path_id).transform("any")
            inherited = inherited.mask(by_channel, links.path_id.map(whole_path))
        given = own_row.map(rows[name]).where(lambda own: own.notna(), inherited)
        if (given.isna() & links.path_id.map(by_path.nunique() > 1).eq(True)).any():
            unclear.append(in_words(name))
        links[name] = given.where(given.notna(), links[name])
    if unclear:
        notes.append(
            f"{path}: where the rows of a link differ in {some(unclear, 8)}, and no Channel column "
            f"names its channels as the signals do ({some(links.channel.unique())}), that is not "
            "used."
        )
    if len(absent := links.index[own_row.isna() & ~links.path_id.isin(rows.link_id)]):
        notes.append(f"{path} has no row for {count(len(absent), 'link')}: {some(absent)}.")
    if not links.path_id.isin(rows.link_id).any() and rows.channel.notna().any():
        # The signals number only sublinks, and the table says which of them share a path.
        links["path_id"] = own_row.map(rows.link_id).where(lambda own: own.notna(), links.path_id)
    return links


def _own_rows(links: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """The row that is about each link's very channel, or NaN."""
    both = links.path_id + CHANNEL_MARK + links.channel.fillna("")
    ways = [
        (both, rows.link_id + CHANNEL_MARK + rows.channel),
        (links.index.to_series(), rows.link_id),
    ]
    if not links.path_id.isin(
        rows.link_id
    ).any():  # As in OpenMRG, whose sublinks have own numbers.
        ways += [(links.path_id, rows.channel), (links.channel, rows.channel)]
    found = pd.Series(np.nan, links.index)
    for keys, row_keys in ways:
        unique = row_keys.dropna().drop_duplicates(keep=False)
        found = found.fillna(keys.map(pd.Series(unique.index, unique.to_numpy(), dtype=float)))
    return found


def given_details(table: TableOptions) -> dict[str, float]:
    """The link details among the constants, read as a table's cells would be."""
    given = {k: v for k, v in table.constants.items() if LOGS.quantity(k).name in NUMERIC_DETAILS}
    return split_constants(TableOptions(constants=given))[0]


def _faults(described: pd.DataFrame, links: pd.DataFrame) -> pd.Series:
    faults = plausibility.length_faults(links).astype(object)
    by_link = described.groupby("link_id")
    mixed = by_link.levels.nunique() > 1
    faults[mixed.index[mixed]] = (
        "only some of its files give the transmit level, or they give different levels"
    )
    if lacking := [flag for name, flag in _FLAGS.items() if links[name].isna().all()]:
        raise InputError(
            f"{links.file.iloc[0]}: nothing gives the links' {together(lacking)}. Give "
            f"{together(f'--{flag}' for flag in lacking)}, or a table in --details."
        )
    for name, flag in _FLAGS.items():
        least, most = by_link[name].min(), by_link[name].max()
        changes = ~np.isclose(least, most, rtol=1e-6, equal_nan=True)
        faults[least.index[changes]] = f"its {name} changes; give each setting its own link"
        impossible = links[quantities.impossible(name, links[name].to_numpy())]
        for link in impossible.itertuples():
            faults[link.Index] = _impossible(name, getattr(link, name))
        faults[links[name].isna()] = (
            f"its {name} is missing or unreadable; give --{flag}, or a row in --details"
        )
    return faults


def _impossible(name: str, value: float) -> str:
    """Files most often hold the right number under the wrong unit."""
    reason = f"its {_FLAGS[name]} is impossible"
    if name == "tilt_deg" or not 0 < value < np.inf:
        return f"{reason}; give the right one in --details"
    high = quantities.LIMITS[name].high
    unit = "GHz" if value < high else quantities.explain(name, value)[1]
    size = "large" if value > high else "small"
    return f"{reason}, being far too {size}; if it is in {unit}, give --unit {_FLAGS[name]}={unit}"
