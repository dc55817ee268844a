"""Safe, lazy access to the groups and variables of NetCDF files.

netCDF4 applies these rules only to all that it reads. Most of a radar's grid is never used, and
decoding just the picked pixels is many times faster, so they are applied here. A property test
holds the result to netCDF4's own.
"""

import math
import mmap
import os
import re
import sys
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fadebench.arrays import Floats
from fadebench.readers.files import first_bytes
from fadebench.support.errors import InputError, import_extra, raise_if_out_of_memory


@dataclass(frozen=True, eq=False)
class Packing:
    """How a variable of some type and attributes is stored. It outlives the open file."""

    stored_type: Any
    attributes: Mapping[str, Any]

    def decode(self, stored: Any, dry_value: float = 0) -> Floats:
        """Real values, with NaN for the fill value, missing values and those out of range."""
        stored = self._as_meant(stored)
        missing = np.isin(stored, self._missing_values)
        low, high = self._valid_range
        if low is not None:
            missing |= stored < low
        if high is not None:
            missing |= stored > high
        scale, offset = self._number("scale_factor"), self._number("add_offset")
        if scale is None and offset is None:
            values = stored if stored.dtype.kind == "f" else stored.astype(float)
        else:
            values = stored * np.float64(1 if scale is None else scale) + (offset or 0)
        if (no_echo := self._stored("_Undetect", "undetect")).size:  # ODIM radar's word for dry.
            dry = np.isin(stored, no_echo)
            values, missing = np.where(dry, dry_value, values), missing & ~dry
        return np.where(missing, np.nan, values) if missing.any() else values

    @property
    def is_short(self) -> bool:
        """Whether the type has so few values that `every_value` can list them."""
        return self.stored_type.kind in "iu" and self.stored_type.itemsize <= 2

    def every_value(self) -> Any:
        """All that a short type can hold, each at the index that `table_index` gives."""
        size = self.stored_type.itemsize
        return np.arange(256**size, dtype=f"u{size}").view(self.stored_type)

    def table_index(self, stored: Any) -> Any:
        """Where stored values stand in `every_value`."""
        return stored.view(f"u{self.stored_type.itemsize}")

    def _as_meant(self, values: Any) -> Any:
        """The classic format has no unsigned types, and marks such variables instead."""
        unsigned = str(self.attributes.get("_Unsigned")).lower() == "true"
        if unsigned and values.dtype.kind == "i":
            return values.view(f"u{values.dtype.itemsize}")
        return values

    def _number(self, name: str) -> float | None:
        """By its shortest decimal, so that a single-precision 0.1 is 0.1."""
        value = self.attributes.get(name)
        return None if value is None else float(str(np.ravel(value)[0]))

    def _stored(self, *names: str) -> Any:
        """The numbers of some attributes, as the variable stores them."""
        found = []
        for value in (v for name in names for v in np.ravel(self.attributes.get(name, ()))):
            try:
                number = float(value)
            except ValueError:  # Such as the missing_value 'NA', which no number can equal.
                continue
            if self.stored_type.kind == "f" or number.is_integer():
                found.append(number if isinstance(value, str) else value)
        with np.errstate(over="ignore", invalid="ignore"):
            return self._as_meant(np.array(found).astype(self.stored_type))

    @cached_property
    def _missing_values(self) -> Any:
        """What was never written holds the library's default, except in bytes, which have none."""
        stated = self._stored("_FillValue", "missing_value")
        stated = stated[stated == stated]  # NaN needs no looking for.
        # A float's default, about 1e37, is no measurement even where a writer names another fill.
        has_own = "_FillValue" in self.attributes and self.stored_type.kind != "f"
        if has_own or self.stored_type.itemsize == 1:
            return stated
        default = import_extra("netCDF4", "campaign").default_fillvals[self.stored_type.str[1:]]
        return np.append(stated, self._as_meant(np.array([default], self.stored_type)))

    @cached_property
    def _valid_range(self) -> tuple[Any, Any]:
        """The limits in stored values. Limits in floats on packed integers mean real values."""
        names = ("valid_min", "valid_max")
        given = self.attributes.get("valid_range", [self.attributes.get(n) for n in names])
        if np.size(given) != 2 or any(isinstance(limit, str) for limit in given):
            return None, None
        low, high = (None if limit is None else self._as_stored(limit) for limit in given)
        scale = self._number("scale_factor") or 1
        reversed_by_scale = scale < 0 and any(self._is_real(limit) for limit in given)
        return (high, low) if reversed_by_scale else (low, high)

    def _is_real(self, limit: Any) -> bool:
        return self.stored_type.kind in "iu" and np.asarray(limit).dtype.kind == "f"

    def _as_stored(self, limit: Any) -> Any:
        if self._is_real(limit):
            unpacked = float(limit) - (self._number("add_offset") or 0)
            return round(unpacked / (self._number("scale_factor") or 1), 3)
        limit = np.asarray(limit)
        if self.stored_type.kind == "f":
            return limit.astype(self.stored_type)
        return self._as_meant(limit) if limit.dtype == self.stored_type else limit


# The HDF5 library is not thread-safe, not even for opening and closing.
_LOCK = threading.RLock()
_MAPPED = "mapped.nc"  # What the library calls a file that it reads from memory.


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
        self.shape: tuple[int, ...] = source.shape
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

    def box(self, *part: slice) -> Any:
        """Undecoded numbers by position, for plain HDF5, whose axes have no names of their own."""
        return np.asarray(self._source[(*part, ...)], self.packing.stored_type)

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
    attributes: dict[str, Any]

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
    attributes = {}
    # Only ODIM keeps what we need there, and netCDF4 cannot read every type of attribute.
    is_of_odim = re.fullmatch(r"what|where|data(set)?\d+", source.name)
    for name in source.ncattrs() if is_of_odim else ():
        with suppress(KeyError, AttributeError):
            attributes[name] = source.getncattr(name)
    group = Group(path, source.path.strip("/"), inherited | own, list(own), attributes)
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
def _dataset(path: Path) -> Iterator[Any]:
    """On Windows the C library may not find a name with accents, so Python maps such a file."""
    netcdf4 = import_extra("netCDF4", "campaign")
    on_disk = os.fspath(path)  # For a file from an archive, that is its unpacked copy.
    if sys.platform != "win32" or str(Path(on_disk).absolute()).isascii():
        with netcdf4.Dataset(on_disk) as dataset:
            yield dataset
        return
    with path.open("rb") as handle:
        mapped = mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ)
    # The map is closed when the library lets go of it, which it may not do after a failure.
    with netcdf4.Dataset(_MAPPED, memory=mapped) as dataset:
        yield dataset


@contextmanager
def opened(path: Path) -> Iterator[list[Group]]:
    """A file's root and then its groups. Nothing is loaded until it is asked for."""
    try:
        with _LOCK, _dataset(path) as dataset:
            _refuse_cut_off(dataset, path)
            yield list(_groups(dataset, path, {}))
    except (OSError, RuntimeError, UnicodeError) as error:
        raise_if_out_of_memory(error)
        names = (None, path, os.fspath(path), os.fsencode(path), _MAPPED)
        if getattr(error, "filename", None) not in names:
            raise  # It is of another file, such as one being written on a full disk.
        raise InputError(
            f"{path} is not a readable NetCDF file ({getattr(error, 'strerror', None) or error}). "
            "It may be cut off: copy it again."
        ) from None
