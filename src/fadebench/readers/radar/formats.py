"""Telling a radar file's format, and opening it.

To read another format, write a `RadarFile` for it beside `odim.py`, and open it in `open_radar`.
"""

import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fadebench.readers import netcdf
from fadebench.readers.files import file_type, first_bytes
from fadebench.readers.netcdf import Group
from fadebench.readers.radar.mrms import open_mrms
from fadebench.readers.radar.netcdf import NetcdfRadar
from fadebench.readers.radar.odim import OdimRadar, is_odim
from fadebench.readers.radar.scans import RadarFile, RadarOptions, unread_format
from fadebench.support.errors import InputError

# How the files of other radar formats begin.
_UNREAD = {
    rb"[A-Z][A-Z0-9%]\d{6}\d{5}\d{4}BY": "a RADOLAN composite",
    rb"AR2V\d|ARCHIVE2": "NEXRAD Level II",
    rb"BUFR.{3}[\x00-\x04]": "BUFR",
    rb"II[*+]\x00|MM\x00[*+]": "a GeoTIFF image",
    rb"P5\s[#\d]": "a PGM image",
    rb"GIF8[79]a|\x89PNG": "a picture",
    rb"\x0e\x03\x13\x01": "HDF4",
    rb"<volume ": "Rainbow",
    rb"\x00\x00\x02\x00\x07[\xc0-\xff]": "a Nimrod composite",
}
_GZIP_HEADER = 16  # Added to zlib's window size, it says that the stream has one.


def _start(path: Path) -> bytes:
    """The first bytes of a file, or of the one that is packed in it."""
    start = first_bytes(path)
    if file_type(path) == "gzip":
        with suppress(zlib.error):
            return zlib.decompressobj(_GZIP_HEADER + zlib.MAX_WBITS).decompress(start, 512)
    return start


def is_grib(path: Path) -> bool:
    """By the word GRIB and the edition's byte, which a table that begins with that word lacks."""
    return bool(re.match(rb"GRIB.{3}[\x01\x02]", _start(path), re.DOTALL))


def refuse_unread(path: Path) -> None:
    """Name a radar format that we know and do not read, before it is taken for a gauge's log."""
    start = _start(path)
    for mark, name in _UNREAD.items():
        if re.match(mark, start, re.DOTALL):
            raise unread_format(path, name)
    is_packed = file_type(path) == "gzip" and re.match(rb"\x89HDF|CDF[\x01\x02\x05]", start)
    if is_packed or start[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path} is packed, with {'gzip' if is_packed else 'tar'}. Unpack it.")


def refuse_unread_groups(groups: list[Group]) -> None:
    """The same for formats that are kinds of HDF5 or of NetCDF."""
    root, names = groups[0], {group.name for group in groups}
    if {"image1", "geographic"} <= names:
        raise unread_format(root.path, "KNMI's own kind of HDF5")
    if {"azimuth", "range"} <= {name for group in groups for name in group.own}:
        raise unread_format(root.path, "polar data by azimuth and range, such as CfRadial")


@contextmanager
def open_radar(path: Path, options: RadarOptions) -> Iterator[RadarFile]:
    """Open a file of any format that we read."""
    if is_grib(path):
        with open_mrms(path, options) as radar:
            yield radar
        return
    refuse_unread(path)
    with netcdf.opened(path) as groups:  # It says best what is wrong with any other file.
        yield OdimRadar(groups, options) if is_odim(groups) else NetcdfRadar(groups, options)
