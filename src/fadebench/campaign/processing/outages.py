"""Stretches in which a fade took the signal away, and how deep each fade was at least.

A receiver that has lost the signal logs a gap, or a lowest reading that we call its *floor*. The
stretches below are taken for such fades, if they are under two hours long or it rains through nine
tenths of them. Their depth is unknown, so each gets a lower bound. A failure of the equipment in
rain looks the same.

- At or under a floor that you give with `--floor-dbm`, the bound is that floor.
- For a gap or a floor beside a fade of 10 dB or more, within 10 dB of the lowest level that the
  link measured, it is that lowest level.
- For any other floor in rain, and another long gap within a fade or mostly in rain of 10 mm/h or
  more, it is the stretch's shallower edge.

A radio that has lost its link may show any low number, so a reading at the floor is never itself a
bound, unless you give `--trust-floor`. A floor is any of these:

- -95 dBm or less.
- A lowest level, 15 dB or more down, at which the link rests for three samples while the rain
  varies.
- A lowest level over 10 dB under all others, to which it jumps without a jump in the rain. It must
  appear three times; once or twice it passes for a fade, so give `--floor-dbm` if you know it.

Fast samples at the floor are left out of a minute's mean.

A long gap counts as within a fade only if both its edges are known, and 3 dB down. Minutes absent
from the time axis of a multi-link NetCDF file are the logger's, never a fade. A level is censored
if raising all these samples without limit would raise it by over 5 %.

In a log of minima and maxima:

- An interval of an event that has lost one extreme is a lower bound, from its own other extreme or
  the fades beside it. One that has lost both is judged as a gap. `--floor-dbm` gives closer bounds.
- A lowest level, 15 dB or more down, is also a floor if three minima or more lie on it, and fewer
  in the 3 dB above it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, runs
from fadebench.campaign.processing.cleaning import MARKER_JUMP_DB, NOISE_FLOOR_DBM, typical

DEEP_DB = 10.0
FADED_DB = 3.0
HEAVY_MM_H = 10.0
LONGEST_OUTAGE_MIN = 120  # A longer loss is a failure, unless it rains throughout.
FLAT_SAMPLES = 3
FLAT_DEPTH_DB = 15.0
_STEADY_RAIN_RATIO = 1.1


def at_floor(rsl_dbm: Floats, rain_mm_h: Floats, floor_dbm: float | None) -> Bools:
    """Where the receiver reports its own floor rather than the signal.

    Unless given, that is -95 dBm and below, or a link's lowest level if it rests there
    for three samples running, 15 dB or more into a fade, unless the rain holds steady too.
    """
    if floor_dbm is not None:
        return rsl_dbm <= floor_dbm + 1e-3  # Levels are stored in single precision.
    lowest = np.fmin.reduce(rsl_dbm)
    if lowest <= typical(rsl_dbm) - FLAT_DEPTH_DB:
        flat = rsl_dbm <= lowest + 0.01
        starts, ends = runs(flat)
        steady_rain = rain_mm_h[flat].max() < _STEADY_RAIN_RATIO * rain_mm_h[flat].min()
        if (ends - starts).max() >= FLAT_SAMPLES and not steady_rain:
            return flat | (rsl_dbm <= NOISE_FLOOR_DBM)
    return rsl_dbm <= NOISE_FLOOR_DBM


def shows_marker(rsl_dbm: Floats, rain_mm_h: Floats) -> Bools:
    """Where the link jumps to one lowest level, far under all others, without a jump in the rain.

    That is what a radio shows when its link is lost. The samples need not be consecutive.
    """
    lowest = rsl_dbm <= np.fmin.reduce(rsl_dbm) + 0.01
    jump_db = np.fmin.reduce(rsl_dbm[~lowest], initial=np.inf) - np.fmin.reduce(rsl_dbm)
    if lowest.sum() >= FLAT_SAMPLES and MARKER_JUMP_DB < jump_db < np.inf:
        beside = (np.roll(lowest, 1) | np.roll(lowest, -1)) & ~lowest
        if np.fmax.reduce(rain_mm_h[beside]) > np.fmax.reduce(rain_mm_h[lowest]) / 2:
            return lowest
    return np.zeros(rsl_dbm.size, bool)


def lost_in_rain(
    lost: Bools, in_event: Bools, rain_mm_h: Floats, step_min: float
) -> Iterator[slice]:
    """The stretches without a signal that rain could have caused."""
    starts, ends = runs(lost)
    touches_rain = in_event[starts] | in_event[ends - 1]
    for start, end in zip(starts[touches_rain].tolist(), ends[touches_rain].tolist(), strict=True):
        brief = (end - start) * step_min <= LONGEST_OUTAGE_MIN
        if brief or np.count_nonzero(rain_mm_h[start:end] > 0) >= 0.9 * (end - start):
            yield slice(start, end)


class _Edges(NamedTuple):
    """The fades just before and after a stretch, and the received level at the deeper one."""

    shallow_db: float = 0.0
    deep_db: float = 0.0
    deep_rsl_dbm: float = np.nan


@dataclass(frozen=True, eq=False)
class Outages:
    """The rules for a lower bound. `fade_db` is the reported loss above the dry baseline.

    A radio that has lost its link may show any low number, so a reading at the floor says only
    that the link was lost. With `trust_floor` it is taken for the level itself.
    """

    rsl_dbm: Floats
    fade_db: Floats
    is_floor: Bools
    rain_mm_h: Floats | None
    floor_dbm: float | None
    step_min: float
    max_gap_min: float
    trust_floor: bool

    def bound_db(self, stretch: slice) -> Floats | float | None:
        """The least that the fade was during a stretch; None if it does not look like a fade."""
        edges = self._edges(stretch)
        long = (stretch.stop - stretch.start) * self.step_min > self.max_gap_min
        if not (long or edges.deep_db >= DEEP_DB or self.is_floor[stretch].any()):
            return None  # Most gaps are a sample or two that the logger missed.
        # One faded edge is enough for a short gap. A long one may have outlasted the fade.
        within_fade = edges.deep_db >= DEEP_DB and (edges.shallow_db >= FADED_DB or not long)
        rain = None if self.rain_mm_h is None else self.rain_mm_h[stretch]
        floored = self.is_floor[stretch].any() and (within_fade or rain is None or (rain > 0).any())
        if floored and (self.trust_floor or self.floor_dbm is not None):
            return self._known_floor_db(stretch, edges)
        if within_fade and edges.deep_rsl_dbm <= self._lowest_dbm + DEEP_DB:
            # The link was near the end of its range, and so fell below its lowest level.
            return edges.deep_db + max(edges.deep_rsl_dbm - self._lowest_dbm, 0)
        heavy_rain = rain is not None and np.mean(rain >= HEAVY_MM_H) >= 0.5
        if floored or (long and (within_fade or heavy_rain)):
            return edges.shallow_db  # It may be a failure: claim no more than the edges show.
        return None

    def _known_floor_db(self, stretch: slice, edges: _Edges) -> Floats:
        """The fade at which the level reaches the floor."""
        fade_db = self.fade_db[stretch]
        if self.floor_dbm is not None and not self.trust_floor:
            fade_db = fade_db - np.maximum(self.floor_dbm - self.rsl_dbm[stretch], 0)
        bound = np.fmax(fade_db, np.fmin.reduce(fade_db))  # Gaps take the least of the readings.
        return np.where(np.isnan(bound), edges.deep_db, bound)

    @cached_property
    def _lowest_dbm(self) -> float:
        """The lowest level that the link is known to be able to measure."""
        if self.floor_dbm is not None:
            return self.floor_dbm
        return np.fmin.reduce(self.rsl_dbm if self.trust_floor else self.rsl_dbm[~self.is_floor])

    def _edges(self, stretch: slice) -> _Edges:
        beside = (stretch.start - 1, stretch.stop)
        known = [
            i for i in beside if 0 <= i < self.fade_db.size and not math.isnan(self.fade_db[i])
        ]
        if not known:
            return _Edges()
        known.sort(key=lambda index: self.fade_db[index])
        shallow, deep = known[0], known[-1]
        # Where the record stops, nothing shows that the fade lasted.
        shallow_db = self.fade_db[shallow] if len(known) == 2 or self.trust_floor else 0.0
        return _Edges(shallow_db, self.fade_db[deep], self.rsl_dbm[deep])
