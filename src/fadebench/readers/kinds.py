"""Telling what measured the rain in some files."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import partial
from pathlib import Path

from fadebench.readers import netcdf
from fadebench.readers.disdrometers import holds_drops
from fadebench.readers.files import file_type, first_readable
from fadebench.readers.radar import formats
from fadebench.readers.radar.odim import is_odim
from fadebench.readers.rain import ZR, find_rain, is_grid
from fadebench.readers.tables.options import TableOptions
from fadebench.support.errors import InputError


class RainKind(Enum):
    """What measured the rain."""

    GAUGES = auto()
    RADAR = auto()
    DROPS = auto()


def kind_of(paths: Sequence[Path], table: TableOptions, z_r: ZR | None = None) -> RainKind:
    """The kind of the first file that is not broken."""
    return first_readable(paths, partial(_kind, table=table, z_r=z_r))


def _kind(path: Path, table: TableOptions, z_r: ZR | None) -> RainKind:
    if formats.is_grib(path):
        return RainKind.RADAR
    formats.refuse_unread(path)
    if holds_drops(path):
        return RainKind.DROPS
    if file_type(path) != "netcdf":
        return RainKind.GAUGES
    with netcdf.opened(path) as groups:
        if is_odim(groups):
            return RainKind.RADAR
        try:
            rain = find_rain(groups, path, table, z_r)[0]
        except InputError:
            formats.refuse_unread_groups(groups)
            raise
        return RainKind.RADAR if is_grid(rain) else RainKind.GAUGES
