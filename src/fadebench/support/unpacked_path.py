"""The path of a file that was unpacked: named as the user knows it, and opened where it lies.

Readers quote a path in their messages, and some take a sensor's name or an hour from it. All that
must come from `CML.tar/2021/May.nc.gz`, while the bytes come from a numbered copy in the work
folder. Python asks `__fspath__` for the file to open, and `str` for the name, so one object can
answer both. Hand it to a library as it is or as `os.fspath(path)`, and never as `str(path)`.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())  # Before Python 3.12, Path itself cannot be subclassed.


class UnpackedPath(_SystemPath):
    """Make one with `unpacked_path`. A path derived from it, such as its parent, has no copy."""

    unpacked_copy: str | None = None

    def __fspath__(self) -> str:
        return self.unpacked_copy or str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpacked_path, (str(self), os.fspath(self))

    def resolve(self, strict: bool = False) -> "UnpackedPath":
        """The copy's place is absolute already, so this path serves in any folder as it is."""
        return self


def unpacked_path(name: str, copy: str | Path) -> UnpackedPath:
    """A path that reads as `name`, and opens `copy`."""
    path = UnpackedPath(name)
    path.unpacked_copy = str(Path(copy).resolve())
    return path
