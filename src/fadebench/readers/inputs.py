"""Finding a campaign's files, and carrying on past the broken ones."""

import glob
import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from fadebench.errors import AmbiguityError, InputError, SetupError
from fadebench.files import PathLike
from fadebench.readers.file_types import first_bytes

T = TypeVar("T")
Files = PathLike | Sequence[PathLike]
_ENDINGS = (
    ".nc",
    ".nc4",
    ".cdf",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".log",
    ".mis",
    ".gz",
    ".parquet",
    ".xlsx",
    ".xls",
)


def _data_files_in(folder: Path) -> list[Path]:
    """The data files at any depth. Hidden ones are passed over, as is our own work folder."""
    return [
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in _ENDINGS
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]


def expand(files: Files) -> list[Path]:
    """Files from names, folders and patterns, each once."""
    paths: list[Path] = []
    for given in [files] if isinstance(files, str | os.PathLike) else files:
        path = Path(given)
        if path.is_dir():
            found = _data_files_in(path)
        elif path.exists():
            found = [path]
        else:  # Path.glob does not take an absolute pattern.
            found = [Path(name) for name in glob.glob(str(path))]  # noqa: PTH207
        if not found:
            raise InputError(f"{given}: no such file, nor a folder of data files. Check the name.")
        paths += sorted(found)
    if not paths:
        raise InputError("No file was given.")
    return list(dict.fromkeys(paths))


def read_each(paths: Iterable[Path], read: Callable[[Path], T], broken: list[str]) -> list[T]:
    """Read every file. Broken ones are added to `broken`, unless none is left."""
    results, errors = [], []
    for path in paths:
        try:
            results.append(read(path))
        except (AmbiguityError, SetupError):  # The file is whole, and must not be left out.
            raise
        except InputError as error:
            errors.append(error)
    if errors and not results:
        raise errors[0]
    broken += map(str, errors)
    return results


def first_readable(paths: Sequence[Path], read: Callable[[Path], T]) -> T:
    """What the first file that is not broken gives."""
    for path in paths[:-1]:
        with suppress(InputError):
            return read(path)
    return read(paths[-1])


def source_id(paths: Iterable[Path]) -> str:
    """A short fingerprint of the measurements, from each file's size and first megabyte."""
    marks = (
        hashlib.sha256(b"%d" % p.stat().st_size + first_bytes(p, 1 << 20)).digest() for p in paths
    )
    return hashlib.sha256(b"".join(sorted(marks))).hexdigest()[:16]
