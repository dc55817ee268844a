"""What a NetCDF file says of itself by the CF conventions: units, coordinates and roles."""

import re
from collections.abc import Collection
from typing import Any

from fadebench.errors import import_extra
from fadebench.readers.netcdf import Group, Variable
from fadebench.readers.tables.vocabulary import Unit

# Files often name their coordinates without giving them CF's attributes.
_USUAL_NAMES = {
    "latitude": ("lat", "latitude", "latitudes", "lats"),
    "longitude": ("lon", "longitude", "longitudes", "lons"),
}


def conversion(stated: str, wanted: str, label: str) -> Unit | None:
    """From a CF unit string to the `wanted` one; None if it is no unit of that kind."""
    cf_units = import_extra("cf_units", "campaign")
    # UDUNITS takes 'mm/5min' for a fifth of a millimetre times a minute, which nobody means.
    stated = re.sub(r"(?:/| per )\s*([\d.]+\s*[A-Za-z]+)$", r"/(\1)", stated)
    stated = re.sub(r"(?<=[a-z]) (\d+\s*[a-z]+)\^?-1$", r"/(\1)", stated)
    try:
        with cf_units.suppress_errors():
            source, target = cf_units.Unit(stated), cf_units.Unit(wanted)
            # UDUNITS would also turn s/m into m/s, which is no change of scale.
            if not (source.is_convertible(target) and (source / target).is_dimensionless()):
                return None
    except ValueError:
        return None
    offset = source.convert(0.0, target)
    factor = source.convert(1.0, target) - offset
    # Rounded, and as a divisor below 1, so that 5000 m is exactly 5 km.
    if factor < 1:
        return Unit(label, over=float(f"{1 / factor:.12g}"), plus=offset)
    return Unit(label, times=float(f"{factor:.12g}"), plus=offset)


def coordinate(group: Group, role: str, axes: Collection[str]) -> Variable | None:
    """The 'latitude' or 'longitude' that runs along some of these axes, or along none."""

    def fits(variable: Variable | None) -> bool:
        if variable is None or variable.is_text:
            return False
        return all(axis in axes or size == 1 for axis, size in variable.sizes.items())

    found = list(filter(fits, map(group.find, _USUAL_NAMES[role])))
    if not found and _says(group, "units", "degree") | _says(group, "standard_name", role):
        names = _described(group).coordinates.get(role, [])
        found = list(filter(fits, map(group.find, names)))
    # A radar's file may give the place of its antenna as well as those of its pixels.
    return max(filter(None, found), key=lambda variable: len(variable.sizes), default=None)


def station_names(group: Group) -> Variable | None:
    """The variable that names each station of a file of time series, or None."""
    if not _says(group, "cf_role", "timeseries_id"):
        return None
    return group.find(*_described(group).cf_roles.get("timeseries_id", ()))


def bounds_of(group: Group, variable: Variable) -> Variable | None:
    """The variable with the two ends of each of another's cells, or None."""
    if "bounds" not in variable.attributes:
        return None
    return group.find(*_described(group).bounds.get(variable.name, ()))


def over_each_interval(variable: Variable) -> str:
    """'min', 'max' or 'avg' if `cell_methods` says that each value sums up its interval so."""
    methods = str(variable.attributes.get("cell_methods", ""))
    found = re.search(r"\btime:\s*(?:\w+:\s*)*(minimum|maximum|mean)\b", methods)
    return {"minimum": "min", "maximum": "max", "mean": "avg"}[found[1]] if found else ""


def _says(group: Group, attribute: str, word: str) -> bool:
    """Whether to ask cf-xarray at all. Importing it takes as long as reading most files."""
    return any(word in str(v.attributes.get(attribute, "")) for v in group.variables.values())


def _described(group: Group) -> Any:
    """cf-xarray's view of the variables' attributes, without their values."""
    import_extra("cf_xarray", "campaign")
    described = {}
    for name, variable in group.variables.items():
        texts = {key: text for key, text in variable.attributes.items() if isinstance(text, str)}
        described[name] = ((), 0, texts)
    return import_extra("xarray", "campaign").Dataset(coords=described).cf
