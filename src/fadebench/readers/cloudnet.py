"""Disdrometers in the NetCDF files of ACTRIS Cloudnet."""

from pathlib import Path

import numpy as np

from fadebench.arrays import Ints
from fadebench.errors import InputError
from fadebench.readers import netcdf
from fadebench.readers.disdrometer import DropCounts
from fadebench.readers.parsivel import PARSIVEL
from fadebench.readers.thies import THIES

_COUNTS = "data_raw"
_BY_SHAPE = {instrument.shape: instrument for instrument in (THIES, PARSIVEL)}
# SYNOP table 4680: rain with snow, snow and ice, snow showers, hail.
_SOLID_SYNOP = (45, 46, 67, 68, *range(70, 79), 85, 86, 87, 89, 93, 96)
_MM_H_PER_M_S = 3.6e6


def holds_counts(path: Path) -> bool:
    """Whether a NetCDF file holds drop counts."""
    with netcdf.opened(path) as dataset:
        return _COUNTS in dataset.variables


def read_cloudnet(path: Path) -> DropCounts:
    """Read a file's counts. Intervals with a missing count are left out."""
    with netcdf.opened(path) as dataset:
        raw = netcdf.find(dataset, _COUNTS)
        sizes = {} if raw is None else raw.sizes
        instrument = _BY_SHAPE.get((sizes.get("diameter", 0), sizes.get("velocity", 0)))
        if instrument is None:
            raise InputError(
                f"{path} is not a Cloudnet disdrometer file: it needs 'data_raw' over time, "
                "diameter and velocity."
            )
        counts = netcdf.decoded(raw.transpose("time", "diameter", "velocity"))
        time_ns = netcdf.times_ns(dataset, path)
        reported, solid = np.full((2, time_ns.size), np.nan)
        if (rate := netcdf.find(dataset, "rainfall_rate")) is not None:
            reported[:] = netcdf.decoded(rate) * _MM_H_PER_M_S
        if (code := netcdf.find(dataset, "synop_WaWa")) is not None:
            solid[:] = np.isin(netcdf.decoded(code), _SOLID_SYNOP)
    whole = ((counts >= 0) & (counts < 1e6)).all(axis=(1, 2))  # Fill values lie outside.
    counts, solid, notes = counts[whole].astype(np.int32), solid[whole], []
    if instrument is PARSIVEL and _axes_are_swapped(counts[solid != 1].sum(axis=0)):
        counts = counts.transpose(0, 2, 1)
        notes.append(
            "The size and speed axes of data_raw are the reverse of their labels, and were swapped."
        )
    return DropCounts(instrument, time_ns[whole], counts, reported[whole], solid, notes)


def _axes_are_swapped(liquid: Ints) -> bool:
    """Files from CloudnetPy 1.47 label their axes (diameter, velocity) but hold the transpose.

    The right way round puts more drops at raindrop speeds.
    """
    return bool(liquid.T[PARSIVEL.raindrop_bins].sum() > liquid[PARSIVEL.raindrop_bins].sum())
