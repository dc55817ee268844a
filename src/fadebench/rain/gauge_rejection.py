"""The rules that reject a rain gauge as dead."""

import numpy as np

from fadebench.arrays import Floats

_NEIGHBOURS = 5
_BLOCKED_SHARE = 0.05


def gauge_faults(rain_mm_h: Floats, position_km: Floats) -> list[str]:
    """Why each gauge is dead, or '' if it is not. Both arguments have a row per gauge."""
    known = ~np.isnan(rain_mm_h)
    known_share = known.mean(axis=1)
    mean_mm_h = np.nansum(rain_mm_h, axis=1) / np.maximum(known.sum(axis=1), 1)
    constant = np.fmax.reduce(rain_mm_h, axis=1) == np.fmin.reduce(rain_mm_h, axis=1)
    # Where several rules hold, the later and more basic one names the fault.
    faults = np.full(len(rain_mm_h), "", object)
    faults[constant] = "is stuck at one value"
    faults[mean_mm_h == 0] = "recorded no rain"
    faults[known_share < known_share.max() / 2] = "is missing most of the time"
    faults[known_share == 0] = "has no data"
    live = np.flatnonzero((faults == "") & ~np.isnan(position_km[:, 0]))
    if live.size > _NEIGHBOURS:
        from scipy.spatial import KDTree

        _, nearest = KDTree(position_km[live]).query(position_km[live], _NEIGHBOURS + 1)
        around = np.median(mean_mm_h[live][nearest[:, 1:]], axis=1)  # The nearest is itself.
        blocked = live[mean_mm_h[live] < _BLOCKED_SHARE * around]
        faults[blocked] = f"recorded under {_BLOCKED_SHARE:.0%} of its neighbours' rain"
    return faults.tolist()
