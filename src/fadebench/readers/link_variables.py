"""The frequency, length, polarization and ends of the links in a NetCDF file."""

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.arrays import Floats
from fadebench.errors import AmbiguityError, InputError
from fadebench.physics.geometry import position_km
from fadebench.readers import variables
from fadebench.readers.account import Reading
from fadebench.readers.log_blocks import only
from fadebench.readers.log_words import ENDS, LOGS
from fadebench.readers.netcdf import Group, Variable
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.vocabulary import Unit

_LONGEST_LIKELY_KM = 60


def ends_km(links: pd.DataFrame) -> tuple[Floats, Floats]:
    """The Earth-centred positions of both ends of each link, from a table with the `ENDS`."""
    a = position_km(links.latitude_a.to_numpy(float), links.longitude_a.to_numpy(float))
    b = position_km(links.latitude_b.to_numpy(float), links.longitude_b.to_numpy(float))
    return a, b


def span_km(links: pd.DataFrame) -> Floats:
    """The distance between each link's ends."""
    return np.linalg.norm(np.subtract(*ends_km(links)), axis=-1)


def read_details(
    group: Group, axes: dict[str, int], table: TableOptions
) -> tuple[dict[str, Floats], list[Reading]]:
    """Each detail that the file gives, with a value per link and channel; and how it was read."""
    fixed = [each for each in group.variables.values() if set(each.sizes) <= set(axes)]
    fixed = [each for each in fixed if " since " not in each.units and each.name.lower() != "time"]
    found = variables.by_meaning(group, fixed, table, only(*quantities.LINK_REQUIRED, *ENDS))
    details: dict[str, Floats] = {}
    readings = []
    for name in (*ENDS, "frequency_ghz", "length_km"):
        if name not in found:
            continue
        values = _numbers(found[name], axes)
        if name not in ENDS:
            stated = variables.stated_unit(group, found[name], name, table)
            unit = stated or _likely_unit(name, values, details, group)
            values = unit.convert(values)
            readings.append(Reading(found[name].name, name, unit.label, assumed=stated is None))
        details[name] = values
    if variable := found.get("tilt_deg"):
        words = pd.Series(variable.values(axes).ravel())
        details["tilt_deg"] = words.map({w: _tilt_deg(w) for w in words.unique()}).to_numpy(float)
        readings.append(Reading(variable.name, "tilt_deg"))
    return details, readings


def _numbers(variable: Variable, axes: dict[str, int]) -> Floats:
    return pd.to_numeric(variable.values(axes).ravel(), errors="coerce").astype(float)


def _likely_unit(name: str, values: Floats, ends: dict[str, Floats], group: Group) -> Unit:
    """pycomlink's files state no units, and have Hz and km where OpenSense has MHz and m."""
    quantity = LOGS.quantities[name]
    if np.isnan(values).all():
        return next(iter(quantity.units.values()))
    median = float(np.nanmedian(values))
    if name == "frequency_ghz":
        # The possible values in GHz, MHz, kHz and Hz do not overlap, so the size tells the unit.
        return quantity.unit(quantities.explain(name, median)[1] or "GHz")
    between_km = span_km(pd.DataFrame(ends, range(values.size)).reindex(columns=ENDS))
    if (placed := (between_km > 0) & ~np.isnan(values)).any():
        # Against the distance between the ends, km gives about 1 and metres about 1000.
        return quantity.unit("m" if np.median(values[placed] / between_km[placed]) > 30 else "km")
    if median > _LONGEST_LIKELY_KM:
        raise AmbiguityError(
            f"{group.path}: the length states no unit, and a typical value is {median:g}. "
            "Give --unit length_km=m or --unit length_km=km."
        )
    return quantity.unit("km")


def _tilt_deg(polarization: str | float) -> float:
    """NaN for an unknown word, which rejects that link alone."""
    try:
        return float(quantities.tilt_deg(polarization))
    except InputError:
        return np.nan
