"""What a NetCDF file says of itself by the CF conventions: units, roles and time bounds."""

from typing import Any

from fadebench.errors import import_extra
from fadebench.readers.tables.vocabulary import Unit

# Files often name their coordinates without giving them CF's attributes.
_USUAL_NAMES = {
    "latitude": ("lat", "latitude", "latitudes"),
    "longitude": ("lon", "longitude", "longitudes"),
}


def conversion(stated: str, wanted: str, label: str) -> Unit | None:
    """From a CF unit string to the `wanted` one; None if it is no unit of that kind."""
    cf_units = import_extra("cf_units", "campaign")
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


def coordinate(dataset: Any, role: str) -> Any:
    """The variable of 'latitude' or 'longitude', or None."""
    names = [name for name in _USUAL_NAMES[role] if name in dataset.variables]
    names = names or _described(dataset).coordinates.get(role, [])
    return dataset.variables[names[0]] if names else None


def station_names(dataset: Any) -> Any:
    """The variable that names each station of a file of time series, or None."""
    names = _described(dataset).cf_roles.get("timeseries_id")
    return dataset.variables[names[0]] if names else None


def time_bounds(dataset: Any) -> Any:
    """The variable with the start and the end of each time's interval, or None."""
    if "time" not in dataset.variables or "bounds" not in dataset.variables["time"].attrs:
        return None
    names = _described(dataset).bounds.get("time")
    return dataset.variables[names[0]] if names else None


def _described(dataset: Any) -> Any:
    """cf-xarray's view. It looks only at coordinates, which an undecoded file does not mark."""
    import_extra("cf_xarray", "campaign")
    return dataset.set_coords(list(dataset.data_vars)).cf
