"""Drop counts from a file of any kind. Every command detects and reads them through here."""

from pathlib import Path

from fadebench.readers.disdrometers import cloudnet, telegrams
from fadebench.readers.disdrometers.instruments import DropCounts
from fadebench.readers.disdrometers.telegrams import Fields
from fadebench.readers.files import file_type
from fadebench.readers.timestamps import Clock


def holds_drops(path: Path) -> bool:
    """Whether `read_drop_counts` would find drop counts in a file."""
    kind = file_type(path)
    if kind == "netcdf":
        return cloudnet.holds_counts(path)
    return kind in ("text", "gzip") and telegrams.holds_telegrams(path)


def read_drop_counts(path: Path, given: Fields, clock: Clock) -> DropCounts:
    """Read one disdrometer file."""
    if file_type(path) == "netcdf":
        return cloudnet.read_cloudnet(path)
    return telegrams.read_telegrams(path, given, clock)
