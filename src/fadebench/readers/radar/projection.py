"""Map projections as radar files state them, read through pyproj.

pyproj takes every length as metres, and departs from CF [1] on a few parameters. Either would
move a map by hundreds of kilometres without an error, so both are put right here.

References
----------
[1] "NetCDF Climate and Forecast (CF) Metadata Conventions", appendix F, "Grid Mappings".
"""

import math
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.support import notices
from fadebench.support.errors import import_extra
from fadebench.support.notices import Code, Notice

# Besides CF's own, the attributes in which GDAL and others write a whole projection.
WHOLE_PROJECTIONS = ("crs_wkt", "spatial_ref", "proj4", "proj4_params", "proj4_string", "proj4text")
# No radar's map is finer. Beside an ellipsoid in km, smaller steps are in km whatever their label.
FINEST_PIXEL_M = 20
_EARTH_AXES = ("earth_radius", "semi_major_axis", "semi_minor_axis")
_CONICS = ("lambert_conformal_conic", "albers_conical_equal_area")
# CF's name for the central meridian differs by projection, and writers mix them up.
_CENTRAL_MERIDIANS = (
    "longitude_of_central_meridian",
    "longitude_of_projection_origin",
    "straight_vertical_longitude_from_pole",
)
_CIRCUMFERENCE_KM = 40_000  # A larger false easting or northing can only be in metres.


class Projection(NamedTuple):
    """A pyproj `crs` with its ellipsoid in metres, and whether the file gave that in km."""

    crs: Any
    ellipsoid_in_km: bool

    @property
    def is_of_the_earth(self) -> bool:
        """Whether the ellipsoid has the Earth's size, without which no distance is right."""
        ellipsoid = self.crs.ellipsoid
        axes_m = ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre
        return all(_is_earth_radius_km(axis_m / 1000) for axis_m in axes_m)

    def note(self, path: Path) -> Notice | None:
        """Say so if a unit was assumed."""
        if not self.ellipsoid_in_km:
            return None
        radius_km = self.crs.ellipsoid.semi_major_metre / 1000
        text = f"{path}: the Earth's radius is given as {radius_km:.7g}, which was taken as km."
        return notices.note(Code.UNIT_ASSUMED, text)


def _is_earth_radius_km(length: float) -> bool:
    return 6300 < length < 6400


def from_text(text: str) -> Projection:
    """Read a PROJ string, WKT or a code. Raises pyproj's CRSError, which is a RuntimeError.

    KNMI writes `+a=6378.137`, so that the projection works in km. PROJ takes the false origin in
    the ellipsoid's unit, so that is scaled with it.
    """
    pyproj = import_extra("pyproj", "campaign")
    crs = pyproj.CRS(text)
    if not (crs.is_projected and _is_earth_radius_km(crs.ellipsoid.semi_major_metre)):
        return Projection(crs, ellipsoid_in_km=False)

    def in_metres(parameter: re.Match[str]) -> str:
        length = float(parameter[2])
        return f"+{parameter[1]}={length * 1000 if abs(length) < _CIRCUMFERENCE_KM else length}"

    with warnings.catch_warnings(action="ignore"):  # A PROJ string loses the datum's name.
        parameters = crs.to_proj4()
    parameters = re.sub(r"\+(a|b|R|x_0|y_0)=(\S+)", in_metres, parameters)
    return Projection(pyproj.CRS(parameters), ellipsoid_in_km=True)


def from_grid_mapping(mapping: dict[str, Any], axis_unit_m: float) -> Projection | None:
    """Read the attributes of a CF grid mapping; None if they cannot be read."""
    pyproj = import_extra("pyproj", "campaign")
    whole = next((str(mapping[key]) for key in WHOLE_PROJECTIONS if key in mapping), None)
    try:
        if whole:
            return from_text(whole)
        earth = {key: float(mapping[key]) for key in _EARTH_AXES if key in mapping}
        rescaled = {key: 1000 * size for key, size in earth.items() if _is_earth_radius_km(size)}
        # CF gives these in the unit of the axes.
        false_origin = {
            key: float(mapping[key]) * axis_unit_m
            for key in ("false_easting", "false_northing")
            if key in mapping
        }
        crs = pyproj.CRS.from_cf(_with_origin(mapping) | rescaled | false_origin)
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return None
    return Projection(crs, ellipsoid_in_km=bool(rescaled))


def _with_origin(mapping: dict[str, Any]) -> dict[str, Any]:
    """The mapping in a form of which pyproj heeds the origin's latitude and longitude."""
    meridians = [mapping[key] for key in _CENTRAL_MERIDIANS if key in mapping]
    if meridians:
        mapping = dict.fromkeys(_CENTRAL_MERIDIANS, meridians[0]) | mapping
    if "standard_parallel" not in mapping:
        return mapping
    stated = mapping["standard_parallel"]
    numbers = stated.replace(",", " ").split() if isinstance(stated, str) else np.ravel(stated)
    parallels = [float(number) for number in numbers]
    if len(parallels) != 1:
        return mapping | {"standard_parallel": parallels}

    name, parallel = mapping.get("grid_mapping_name"), parallels[0]
    origin_deg = float(mapping.get("latitude_of_projection_origin", parallel))
    if name in _CONICS:
        # The cone touches the Earth there. Given one parallel, pyproj would move Lambert's origin
        # to it, and take the equator as Albers's second.
        tangent = {"standard_parallel": [parallel] * 2, "latitude_of_projection_origin": origin_deg}
        return mapping | tangent
    if name == "polar_stereographic":  # pyproj tells the pole by the parallel's sign alone.
        return mapping | {"standard_parallel": math.copysign(parallel, origin_deg)}
    return mapping
