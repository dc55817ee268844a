"""Telling a file's type from its first bytes, whatever its name says."""

from pathlib import Path

from fadebench.errors import InputError

_SIGNATURES = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"\x89HDF": "netcdf",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x1f\x8b": "gzip",
    b"%PDF": "pdf",
}


def first_bytes(path: Path, size: int = 4096) -> bytes:
    """The start of a file, or a clear error."""
    try:
        with path.open("rb") as handle:
            return handle.read(size)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name and the folder.") from None


def file_type(path: Path) -> str:
    """'parquet', 'xlsx', 'xls', 'netcdf', 'gzip', 'pdf', or else 'text'."""
    head = first_bytes(path, 8)
    return next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), "text")
