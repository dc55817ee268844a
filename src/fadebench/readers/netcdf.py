"""Safe, lazy access to NetCDF files."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fadebench.arrays import Ints
from fadebench.errors import InputError, import_extra
from fadebench.readers import cf
from fadebench.readers.file_types import first_bytes
from fadebench.readers.log_words import LOGS
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.vocabulary import Quantity, Unit

# The HDF5 library is not thread-safe, not even for opening and closing.
_LOCK = threading.RLock()


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """An undecoded dataset that loads nothing until it is asked."""
    xarray = import_extra("xarray", "campaign")
    import_extra("netCDF4", "campaign")
    try:
        with (
            _LOCK,
            xarray.open_dataset(
                path, engine="netcdf4", decode_cf=False, cache=False, create_default_indexes=False
            ) as dataset,
        ):
            # The classic format reads whatever is missing from a cut-off file as zeros.
            if first_bytes(path, 3) == b"CDF" and path.stat().st_size < dataset.nbytes:
                raise OSError("it is shorter than its header says")
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, IndexError) as error:
        raise InputError(
            f"{path} is not a readable NetCDF file ({error}). It may be cut off: copy it again."
        ) from None


def decoded(variable: Any, values: Any = None) -> Any:
    """A variable's values, or some picked from it, with scales and fill values applied.

    Picking first matters for radar, where decoding the whole grid would take most of the time.
    """
    values = np.asarray(variable.values if values is None else values)
    if values.dtype.kind in "SO":
        return _as_text(variable, values)
    xarray = import_extra("xarray", "campaign")
    axes = [f"axis{index}" for index in range(values.ndim)]
    bare = xarray.Dataset({"values": (axes, values, variable.attrs)})
    return xarray.decode_cf(bare, decode_timedelta=False, decode_coords=False)["values"].values


def _as_text(variable: Any, values: Any) -> Any:
    if values.dtype.kind == "O":
        return values.astype(str)
    # The classic format stores text as single letters along an axis such as 'string8'.
    if values.dtype.itemsize == 1 and "str" in "".join(variable.dims[-1:]):
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    return np.char.decode(values)


def find(dataset: Any, *names: str) -> Any:
    """The first of these variables that the file has, or None."""
    return next((dataset.variables[name] for name in names if name in dataset.variables), None)


def times_ns(dataset: Any, path: Path, part: slice = slice(None)) -> Ints:
    """Part of the time axis, in nanoseconds since 1970, UTC."""
    variable = find(dataset, "time")
    return _as_nanoseconds(None if variable is None else decoded(variable[part]), path)


def bounds_ns(dataset: Any, path: Path) -> tuple[Ints, Ints] | None:
    """The start and the end of each time's interval, if the file gives them."""
    bounds = cf.time_bounds(dataset)
    if bounds is None:
        return None
    # Bounds are in the units of their axis, and need not repeat them.
    ends = _as_nanoseconds(decoded(dataset.variables["time"], bounds.values.astype(float)), path)
    return ends.min(axis=-1), ends.max(axis=-1)


def _as_nanoseconds(times: Any, path: Path) -> Ints:
    if times is None or times.dtype.kind != "M" or np.isnat(times).any():
        raise InputError(
            f"{path} needs a variable 'time' without gaps, in units such as 'seconds since "
            "1970-01-01' on the standard calendar."
        )
    return times.astype("datetime64[ns]").astype(np.int64)


def stated_unit(variable: Any, quantity: Quantity, table: TableOptions) -> Unit | None:
    """The unit that --unit gives a quantity, or else the variable's own; None if neither does."""
    stated = LOGS.by_quantity(table.units).get(quantity.name) or variable.attrs.get("units")
    if not stated:
        return None
    own = next(iter(quantity.units.values())).label
    return cf.conversion(str(stated), own, str(stated)) or quantity.unit(str(stated))
