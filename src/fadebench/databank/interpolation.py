"""Putting curves with irregular percentages, such as digitised ones, on the standard levels."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank import schema
from fadebench.databank.about import INTERPOLATED_CAVEAT
from fadebench.databank.bank import Databank
from fadebench.errors import InputError
from fadebench.phrases import count, some
from fadebench.quantities import ALL_LEVELS


def on_standard_levels(bank: Databank, chosen: Bools) -> Databank:
    """The databank with the curves of the `chosen` links at the standard levels inside them."""
    link = np.repeat(np.flatnonzero(chosen), len(ALL_LEVELS)).astype(bank.rows.link.dtype)
    percent = np.tile(ALL_LEVELS, int(chosen.sum()))
    fades = bank.curves("attenuation_db")
    # Interpolation needs two values above 0, so a bound that is set to 0 bars both its sides.
    is_bound = bank.rows.censored[bank.rows.attenuation_db.notna()].to_numpy()
    exact = replace(fades, value=np.where(is_bound, 0, fades.value)).at(link, percent)
    as_given = fades.at(link, percent)
    new = pd.DataFrame({"link": link, "percent_time": percent})
    new["rain_rate_mm_h"] = bank.curves("rain_rate_mm_h").at(link, percent)
    new["attenuation_db"] = np.where(np.isnan(exact), np.nan, as_given)
    new["censored"] = (exact == 0) & (as_given > 0)
    new = new.dropna(subset=["rain_rate_mm_h", "attenuation_db"], how="all")

    rows = pd.concat([bank.rows[~chosen[bank.rows.link]], new])
    rows = rows.sort_values(["link", "percent_time"], ignore_index=True)
    scored = np.bincount(rows.link[rows.attenuation_db.notna()], minlength=chosen.size) > 0
    lost = bank.links.link_id[(fades.sizes > 0) & ~scored]
    if rows.empty or (len(lost) and not scored.any()):
        raise InputError(
            f"{bank.name}: no standard level from 0.001 to 1 % lies between two exact points of a "
            "curve. Leave out --interpolate."
        )
    notes = list(bank.notes)
    if len(lost):
        notes.append(
            f"Warning: no standard level lies inside the attenuation curve of "
            f"{count(len(lost), 'link')}: {some(lost)}."
        )
    if own := [n for n in rows.columns[1 + len(schema.ROW_COLUMNS) :] if rows[n].isna().all()]:
        notes.append(f"Columns that change with the percentage are not interpolated: {some(own)}.")
    kept = np.bincount(rows.link, minlength=chosen.size) > 0
    rows["link"] = (np.cumsum(kept) - 1).astype(link.dtype)[rows.link]
    caveats = tuple(dict.fromkeys((*bank.about.caveats, INTERPOLATED_CAVEAT)))
    return replace(
        bank,
        links=bank.links[kept].reset_index(drop=True),
        rows=rows.drop(columns=own),
        about=replace(bank.about, caveats=caveats),
        notes=tuple(notes),
    )
