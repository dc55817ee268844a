"""Disdrometers in the NetCDF files of ACTRIS Cloudnet.

Some Cloudnet files label `data_raw` as (diameter, velocity) but hold the transpose. The orientation
that puts more drops at raindrop speeds is taken, with a note.
"""

from pathlib import Path

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.readers import cf, netcdf
from fadebench.readers.disdrometers.instruments import PARSIVEL, SOLID_SYNOP, THIES, DropCounts
from fadebench.readers.netcdf import Group
from fadebench.readers.timestamps import NO_TIME
from fadebench.support import notices
from fadebench.support.counts import Reason, counted
from fadebench.support.errors import InputError
from fadebench.support.notices import Code

_COUNTS = "data_raw"
_BY_SHAPE = {instrument.shape: instrument for instrument in (THIES, PARSIVEL)}


def holds_counts(path: Path) -> bool:
    """Whether a NetCDF file holds drop counts."""
    with netcdf.opened(path) as groups:
        return _COUNTS in groups[0].variables


def read_cloudnet(path: Path) -> DropCounts:
    """Read a file's counts. Intervals with a missing count are left out."""
    with netcdf.opened(path) as (root, *_):
        raw = root.find(_COUNTS)
        sizes = {} if raw is None else raw.sizes
        instrument = _BY_SHAPE.get((sizes.get("diameter", 0), sizes.get("velocity", 0)))
        time = None if raw is None else cf.time_of(root, raw)
        if raw is None or instrument is None or time is None:
            raise InputError(
                f"{path} is not a Cloudnet disdrometer file: it needs 'data_raw' over time, "
                "diameter and velocity."
            )
        along = {cf.axis_of(time): sizes[cf.axis_of(time)]}
        counts = raw.packing.decode(raw.stored([*along, "diameter", "velocity"]))
        time_ns = cf.intervals(root, time, "end").time_ns
        reported = _series(root, "rainfall_rate", along, "m s-1") * 3.6e6
        seconds = _series(root, "interval", along, "s")
        status = _series(
            root, "status_laser" if instrument is THIES else "state_sensor", along, "1"
        )
        codes = _series(root, "synop_WaWa", along, "1")
    seconds = np.where(seconds > 0, seconds, instrument.fixed_interval_s or np.nan)
    whole = (counts >= 0).all(axis=(1, 2)) & (time_ns != NO_TIME)
    left_out = {
        Reason.NO_STAMP: int(np.count_nonzero(time_ns == NO_TIME)),
        Reason.NO_VALUE: int(np.count_nonzero(~whole & (time_ns != NO_TIME))),
    }
    solid = np.where(np.isnan(codes), np.nan, np.isin(codes, SOLID_SYNOP))[whole]
    counts = counts[whole].astype(np.int32)
    notes = [
        notices.note(
            Code.READ_AS,
            f"Read {path}: {_COUNTS!r} as a {instrument.name.capitalize()}'s counts, in UTC.",
        )
    ]
    if instrument is PARSIVEL and _axes_are_swapped(counts[solid != 1].sum(axis=0)):
        counts = counts.transpose(0, 2, 1)
        notes.append(
            notices.note(
                Code.LAYOUT_ASSUMED,
                "The size and speed axes of data_raw are the reverse of their labels, and were "
                "swapped.",
            )
        )
    return DropCounts(
        instrument,
        time_ns[whole],
        seconds[whole],
        counts,
        reported[whole],
        solid,
        alarm=instrument.alarm(status[whole]),
        serial=np.full(len(counts), ""),
        notes=notes,
        counted=counted(path, "telegram", time_ns.size, len(counts), left_out),
    )


def _series(root: Group, name: str, along: dict[str, int], cloudnet_unit: str) -> Floats:
    """A variable in the unit that Cloudnet gives it; NaN if the file lacks it."""
    variable = root.find(name)
    if variable is None:
        return np.full(tuple(along.values()), np.nan)
    unit = cf.conversion(variable.units or cloudnet_unit, cloudnet_unit, "")
    values = variable.values(along).astype(float)
    return unit.convert(values) if unit else values


def _axes_are_swapped(liquid: Ints) -> bool:
    """Files from CloudnetPy 1.47 label their axes (diameter, velocity) but hold the transpose.

    The right way round puts more drops at raindrop speeds.
    """
    return bool(liquid.T[PARSIVEL.raindrop_bins].sum() > liquid[PARSIVEL.raindrop_bins].sum())
