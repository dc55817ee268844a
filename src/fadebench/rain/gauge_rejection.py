"""The rules that reject a rain gauge as dead."""

from collections.abc import Sequence

import numpy as np

from fadebench.arrays import Floats
from fadebench.readers.series import Series

_NEIGHBOURS = 5
_BLOCKED_SHARE = 0.05


def gauge_faults(rain: Sequence[Series], position_km: Floats) -> list[str]:
    """Why each gauge is dead, or '' if it is not. Each has some known rain, in mm/h."""
    known_share = np.array([np.mean(~np.isnan(each.values)) for each in rain])
    mean_mm_h = np.array([np.nanmean(each.values) for each in rain])
    constant = [np.nanmax(each.values) == np.nanmin(each.values) for each in rain]
    # Where several rules hold, the later and more basic one names the fault.
    faults = np.full(len(rain), "", object)
    faults[constant] = "is stuck at one value"
    faults[mean_mm_h == 0] = "recorded no rain"
    faults[known_share < known_share.max(initial=0) / 2] = "is missing most of the time"
    live = np.flatnonzero((faults == "") & ~np.isnan(position_km[:, 0]))
    if live.size > _NEIGHBOURS:
        from scipy.spatial import KDTree

        _, nearest = KDTree(position_km[live]).query(position_km[live], _NEIGHBOURS + 1)
        around = np.median(mean_mm_h[live][nearest[:, 1:]], axis=1)  # The nearest is itself.
        blocked = live[mean_mm_h[live] < _BLOCKED_SHARE * around]
        faults[blocked] = f"recorded under {_BLOCKED_SHARE:.0%} of its neighbours' rain"
    return faults.tolist()
