"""Stored numbers to real ones, by CF's rules for missing and packed data (sections 2.5 and 8.1).

netCDF4 applies these rules only to all that it reads. Most of a radar's grid is never used, and
decoding just the picked pixels is many times faster, so they are applied here. A property test
holds the result to netCDF4's own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fadebench.arrays import Floats
from fadebench.errors import import_extra


@dataclass(frozen=True, eq=False)
class Packing:
    """How a variable of some type and attributes is stored. It outlives the open file."""

    stored_type: Any
    attributes: Mapping[str, Any]

    def decode(self, stored: Any) -> Floats:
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
            values, missing = np.where(dry, 0, values), missing & ~dry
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
