"""Each link's frequency, length, polarization and place, from its files and the user's options."""

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.databank.load import read_links
from fadebench.errors import InputError
from fadebench.files import PathLike
from fadebench.readers.links import ENDS
from fadebench.readers.log_words import DETAILS, LOGS, NUMERIC_DETAILS
from fadebench.readers.tables.options import TableOptions

_FLAGS = {"frequency_ghz": "frequency", "length_km": "length", "tilt_deg": "polarization"}


def complete_details(
    described: pd.DataFrame, details: PathLike | None, table: TableOptions
) -> tuple[pd.DataFrame, list[str]]:
    """A row per link, with its `fault` if it cannot be used; and notes on what was not used.

    `described` has whatever the signal files say, in any number of rows for a link. The table of
    `details` overrides the files, and constants fill what is still missing.
    """
    names = ["link_id", "path_id", *DETAILS, *ENDS, "samples", "has_tsl"]
    described = described.reindex(columns=names)
    links = described.groupby("link_id", sort=False).first()
    links["samples"] = described.groupby("link_id").samples.sum()
    links = links.astype(dict.fromkeys((*NUMERIC_DETAILS, *ENDS), float) | {"site": object})
    if details is not None:
        links = _overridden(links, details)
    constants = _constants(table)
    notes = [
        f"The files give their own {name}, so the {value:g} that was given is not used."
        for name, value in constants.items()
        if links[name].notna().all() and (links[name] != value).all()
    ]
    links = links.fillna(constants)
    for end in ("a", "b"):  # A link with a single position has both its ends there.
        for role in ("latitude", "longitude"):
            links[f"{role}_{end}"] = links[f"{role}_{end}"].fillna(links[f"{role}_deg"])
    return links.assign(fault=_faults(described, links)).reset_index(), notes


def _overridden(links: pd.DataFrame, details: PathLike) -> pd.DataFrame:
    """A row of the table may name one channel, or a path with all its channels."""
    given = read_links(details, None, required=(), planned=True).links.set_index("link_id")
    # Reading makes a link without a site its own site, which is no detail that the user gave.
    given = given.assign(site=given.site.where(given.site != given.index))
    links = links.copy()
    for name in given.columns.intersection(DETAILS):
        own = given[name].reindex(links.index).fillna(links.path_id.map(given[name]))
        links[name] = own.where(own.notna(), links[name])
    return links


def _constants(table: TableOptions) -> dict[str, float]:
    """The link details among the constants, read as a table's cells would be."""
    given = {k: v for k, v in table.constants.items() if LOGS.quantity(k).name in NUMERIC_DETAILS}
    one_link = pd.DataFrame({"link_id": ["any"]})
    links = read_links(one_link, TableOptions(constants=given), required=(), planned=True).links
    return {name: float(links[name][0]) for name in NUMERIC_DETAILS if name in links}


def _faults(described: pd.DataFrame, links: pd.DataFrame) -> pd.Series:
    faults = pd.Series("", links.index, dtype=object)
    by_link = described.groupby("link_id")
    mixed = by_link.has_tsl.nunique() > 1
    faults[mixed.index[mixed]] = "only some of its files give the transmit level"
    for name, flag in _FLAGS.items():
        if links[name].isna().all():
            raise InputError(
                f"Nothing gives the links' {flag}. Give --{flag}, or a table in --details."
            )
        least, most = by_link[name].min(), by_link[name].max()
        changes = ~np.isclose(least, most, rtol=1e-6, equal_nan=True)
        faults[least.index[changes]] = f"its {name} changes; give each setting its own link"
        faults[quantities.impossible(name, links[name].to_numpy())] = f"its {name} is impossible"
        faults[links[name].isna()] = f"its {name} is missing or unreadable"
    return faults
