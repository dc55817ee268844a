"""Safe, lazy access to the groups and variables of NetCDF files."""

import math
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fadebench.errors import InputError, import_extra, raise_if_out_of_memory
from fadebench.readers.cf_values import Packing
from fadebench.readers.file_types import first_bytes

# The HDF5 library is not thread-safe, not even for opening and closing.
_LOCK = threading.RLock()


class Variable:
    """A variable of an open file. Text stored as single letters is seen as whole words."""

    def __init__(self, source: Any, origin: str, numeric_axes: Collection[str]) -> None:
        self._source, self._origin = source, origin
        self.name: str = source.name
        self.attributes: dict[str, Any] = {
            name: source.getncattr(name) for name in source.ncattrs()
        }
        self.is_text = source.dtype == "S1" or source.dtype is str
        # The last axis holds the letters, unless numbers run along it too: then each is a name.
        last = source.dimensions[-1:]
        self._is_letters = source.dtype == "S1" and bool(last) and last[0] not in numeric_axes
        self.sizes: dict[str, int] = dict(zip(source.dimensions, source.shape, strict=True))
        if self._is_letters:
            self.sizes.popitem()

    @property
    def units(self) -> str:
        """The unit as the file states it, or ''."""
        return str(self.attributes.get("units", "")).strip()

    @property
    def packing(self) -> Packing:
        """How to decode what `stored` gives."""
        return Packing(np.dtype(self._source.dtype).newbyteorder("="), self.attributes)

    def chunk_length(self, axis: str) -> int:
        """The length along an axis of the blocks in which the variable is compressed."""
        chunks = self._source.chunking()
        if not isinstance(chunks, list) or axis not in self.sizes:
            return 1
        return chunks[list(self.sizes).index(axis)]

    def refuse_other_axes(self, axes: Sequence[str]) -> None:
        """Stop if the variable also varies along another axis, such as an ensemble's members."""
        if extra := [axis for axis, size in self.sizes.items() if axis not in axes and size != 1]:
            raise InputError(
                f"{self._origin}: {self.name!r} also runs along {extra[0]!r}, which has "
                f"{self.sizes[extra[0]]} values. Save the file with only one of them."
            )

    def stored(
        self, axes: Sequence[str] | None = None, part: Mapping[str, Any] | None = None
    ) -> Any:
        """Undecoded values along `axes`, in that order. `part` picks along some of them.

        An axis that the variable lacks has length 1, and its other axes must have length 1.
        """
        own, part = list(self.sizes), part or {}
        axes = own if axes is None else axes
        self.refuse_other_axes(axes)
        picked = tuple(part.get(axis, slice(None)) if axis in axes else 0 for axis in own)
        values = np.asarray(self._source[(*picked, ...)])
        if self.is_text:
            values = self._as_text(values)
        elif not values.dtype.isnative:
            values = values.astype(self.packing.stored_type)
        kept = [axis for axis in own if axis in axes]
        lacking = [axis for axis in axes if axis not in own]
        values = values.reshape(values.shape + (1,) * len(lacking))
        return values.transpose([(kept + lacking).index(axis) for axis in axes])

    def values(self, sizes: Mapping[str, int] | None = None) -> Any:
        """All the real values, spread over axes of these sizes. Missing text is ''."""
        stored = self.stored(None if sizes is None else list(sizes))
        values = stored if self.is_text else self.packing.decode(stored)
        return values if sizes is None else np.broadcast_to(values, tuple(sizes.values()))

    def labels(self, sizes: Mapping[str, int]) -> list[str]:
        """The values as names, in one list. A whole number is named without a decimal point."""
        stored = np.broadcast_to(self.stored(list(sizes)), tuple(sizes.values())).ravel()
        return [str(value).removesuffix("" if self.is_text else ".0") for value in stored]

    def _as_text(self, values: Any) -> Any:
        if self._is_letters:
            letters = np.ascontiguousarray(np.atleast_1d(values))
            words = letters.view(f"S{letters.shape[-1]}")[..., 0]
            try:
                values = np.char.decode(words, self.attributes.get("_Encoding", "utf-8"))
            except UnicodeError:
                values = np.char.decode(words, "latin-1")
        return np.asarray(np.char.strip(values.astype(str)))  # Fortran pads with spaces.


@dataclass(frozen=True, eq=False)
class Group:
    """The root of a file, whose `name` is '', or a group in it.

    `variables` include those of the groups above it, as CF says. `own` names the others.
    """

    path: Path
    name: str
    variables: dict[str, Variable]
    own: list[str]

    def find(self, *names: str) -> Variable | None:
        """The first of these variables that is there, in upper or lower case."""
        by_lower = {name.lower(): variable for name, variable in self.variables.items()}
        found = (self.variables.get(name) or by_lower.get(name.lower()) for name in names)
        return next(filter(None, found), None)


def _groups(source: Any, path: Path, inherited: dict[str, Variable]) -> Iterator[Group]:
    source.set_auto_maskandscale(False)
    source.set_auto_chartostring(False)
    numeric = (each for each in source.variables.values() if each.dtype not in ("S1", str))
    numeric_axes = {axis for each in numeric for axis in each.dimensions}
    own = {
        name: Variable(variable, str(path), numeric_axes)
        for name, variable in source.variables.items()
        if variable.dtype is str or np.dtype(variable.dtype).kind in "Siuf"
    }
    group = Group(path, source.path.strip("/"), inherited | own, list(own))
    yield group
    for child in source.groups.values():
        yield from _groups(child, path, group.variables)


def _refuse_cut_off(dataset: Any, path: Path) -> None:
    """The classic format reads whatever is missing from a cut-off file as zeros."""
    if first_bytes(path, 3) == b"CDF":
        variables = dataset.variables.values()
        if path.stat().st_size < sum(math.prod(v.shape) * v.dtype.itemsize for v in variables):
            raise OSError("it is shorter than its header says")


@contextmanager
def opened(path: Path) -> Iterator[list[Group]]:
    """A file's root and then its groups. Nothing is loaded until it is asked for."""
    netcdf4 = import_extra("netCDF4", "campaign")
    try:
        with _LOCK, netcdf4.Dataset(path) as dataset:
            _refuse_cut_off(dataset, path)
            yield list(_groups(dataset, path, {}))
    except (OSError, RuntimeError, UnicodeError) as error:
        raise_if_out_of_memory(error)
        if getattr(error, "filename", None) not in (None, path, str(path), bytes(path)):
            raise  # It is of another file, such as one being written on a full disk.
        raise InputError(
            f"{path} is not a readable NetCDF file ({getattr(error, 'strerror', None) or error}). "
            "It may be cut off: copy it again."
        ) from None
