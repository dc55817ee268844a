"""Telling from their content what measured the rain in some files."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import partial
from pathlib import Path

from fadebench.readers import cf, netcdf
from fadebench.readers.drops import holds_drops
from fadebench.readers.file_types import file_type
from fadebench.readers.inputs import first_readable
from fadebench.readers.rain_variables import RainVariable, find_rain
from fadebench.readers.tables.options import TableOptions


class RainKind(Enum):
    """What measured the rain."""

    GAUGES = auto()
    RADAR = auto()
    DROPS = auto()


def kind_of(paths: Sequence[Path], table: TableOptions) -> RainKind:
    """The kind of the first file that is not broken."""
    return first_readable(paths, partial(_kind, table=table))


def _kind(path: Path, table: TableOptions) -> RainKind:
    if holds_drops(path):
        return RainKind.DROPS
    if file_type(path) == "netcdf":
        with netcdf.opened(path) as groups:
            if is_grid(find_rain(groups, path, table)[0]):
                return RainKind.RADAR
    return RainKind.GAUGES


def is_grid(rain: RainVariable) -> bool:
    """Whether rain runs along two axes of a map, and not along stations and, say, heights."""
    if len(rain.places) < 2:
        return False
    degrees = [cf.coordinate(rain.group, role, rain.places) for role in ("latitude", "longitude")]
    return len({axis for each in degrees if each for axis in each.sizes}) != 1
