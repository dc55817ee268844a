"""The names that a file's columns or variables go by, for checking the options that cite them."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from fadebench.readers import netcdf
from fadebench.readers.disdrometers import holds_drops
from fadebench.readers.files import file_type
from fadebench.readers.radar.formats import is_grib
from fadebench.readers.radar.odim import is_odim, layer_names
from fadebench.readers.tables.headers import check_mapping, same_header
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.sources import stream_tables
from fadebench.readers.vocabulary import GAUGE_LOGS, LOGS
from fadebench.support.errors import InputError, SetupError


def headings(path: Path, table: TableOptions) -> list[str]:
    """A table's headers, or a NetCDF file's variables."""
    if file_type(path) == "netcdf":
        with netcdf.opened(path) as groups:
            if is_odim(groups):
                return layer_names(groups)
            return [name for group in groups for name in group.own]
    if is_grib(path):
        return []
    sheets = stream_tables(path, GAUGE_LOGS, table)
    # The other blocks of a text or Parquet file repeat the headers of its first.
    wanted = sheets if file_type(path) in ("xlsx", "xls") else islice(sheets, 1)
    return [header for sheet in wanted for header in sheet.headers]


def check_options(paths: Iterable[Path], table: TableOptions) -> None:
    """Refuse an option that cites a column which no file has, or a quantity that no log can."""
    LOGS.by_quantity({**table.columns, **table.units})
    for marker in map(str, table.missing):
        if (name := marker.partition("=")[0]) and "=" in marker:
            LOGS.quantity(name)
    sought, seen, unread = [*table.columns.values(), *table.ignore], [], []
    for path in paths:
        if not sought:
            return
        try:
            own = [] if holds_drops(path) else headings(path, table)
        except SetupError:
            raise
        except InputError as error:
            unread.append(str(error))
            continue
        sought = [name for name in sought if not any(same_header(name, h) for h in own)]
        seen += own
    if unread and not seen:
        return  # The files' own readers say what is wrong with them.
    try:
        check_mapping(seen, table)
    except InputError as error:  # The column may be in a file that is broken.
        raise InputError("\n".join([str(error), *unread[:1]])) from None
