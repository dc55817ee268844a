"""One-minute fades from the lowest and the highest level of each interval.

Network management systems keep only those two, most often for each 15 minutes. They give the
interval's deepest fade `hi` and its shallowest `lo`, and its minutes are taken to be

    A(u) = lo + (hi - lo) u^1.6 ,  u from 0 to 1 in as many equal steps as there are minutes

The power is over 1 because a fade's peak is brief. The law is our own, and was tuned on German
1-minute logs; docs/validation.md has its error. It gives an interval's statistics, and not the
order of its minutes.

If the receiver lost the signal in an interval, `hi` is known only by a lower bound. A(u) rises with
both `lo` and `hi`, so all the minutes of that interval are lower bounds too.
"""

from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.campaign.processing.cleaning import NOISE_FLOOR_DBM, typical
from fadebench.campaign.processing.fades import Fades
from fadebench.campaign.processing.outages import FLAT_DEPTH_DB, FLAT_SAMPLES

POWER = 1.6
# Real fades get rarer with depth, so no one level outnumbers all those within this much above it.
_PILE_UP_DB = 3.0


class Levels(NamedTuple):
    """The received level and the path loss at one extreme of each interval."""

    rsl_dbm: Floats
    loss_db: Floats


def minutes_between(shallowest_db: Floats, deepest_db: Floats, step_min: int) -> Floats:
    """A value for each minute of each interval, by the law.

    They rise or fall with the intervals on either side, which only makes a plot easier to read.
    """
    # An interval of one minute has no minutes to tell apart, and takes the middle of its range.
    share = np.linspace(0, 1, step_min) ** POWER if step_min > 1 else np.array([0.5])
    padded_db = np.pad(deepest_db, 1, mode="edge")
    is_falling = padded_db[2:] < padded_db[:-2]
    shares = np.where(is_falling[:, None], share[::-1], share)  # (intervals, minutes)
    return (shallowest_db[:, None] + (deepest_db - shallowest_db)[:, None] * shares).ravel()


def with_lost_signal_at_floor(
    deepest: Levels, shallowest: Levels, floor_dbm: float | None
) -> Levels:
    """The deepest levels, set to the receiver's floor wherever it lost the signal.

    A radio that gives an interval's highest level and no lowest was running, and so had lost its
    link. A floor seldom lasts for three intervals running, as `at_floor` asks of samples, so it is
    also known by the minima that pile up on it.
    """
    is_lost = np.isnan(deepest.rsl_dbm) & ~np.isnan(shallowest.rsl_dbm)
    if floor_dbm is None:
        is_lost |= _piles_up(deepest.rsl_dbm)
        return deepest._replace(rsl_dbm=np.where(is_lost, NOISE_FLOOR_DBM, deepest.rsl_dbm))
    loss_at_floor_db = shallowest.loss_db + shallowest.rsl_dbm - floor_dbm
    return Levels(
        np.where(is_lost, floor_dbm, deepest.rsl_dbm),
        np.where(is_lost, loss_at_floor_db, deepest.loss_db),
    )


def _piles_up(rsl_dbm: Floats) -> Bools:
    lowest_dbm = np.fmin.reduce(rsl_dbm)
    is_lowest = rsl_dbm <= lowest_dbm + 0.01
    n_lowest = np.count_nonzero(is_lowest)
    n_just_above = np.count_nonzero(rsl_dbm <= lowest_dbm + _PILE_UP_DB) - n_lowest
    is_deep = lowest_dbm <= typical(rsl_dbm) - FLAT_DEPTH_DB
    return is_lowest & (is_deep and n_lowest >= FLAT_SAMPLES and n_lowest > n_just_above)


def fades_by_minute(shallowest: Fades, deepest: Fades, in_event: Bools, step_min: int) -> Fades:
    """The fades of every minute, from those at the two extremes of each interval."""
    has_one_extreme = np.isnan(shallowest.attenuation_db) != np.isnan(deepest.attenuation_db)
    lower_bound = shallowest.lower_bound | deepest.lower_bound | (has_one_extreme & in_event)
    # A bound claims no more than is known: 0 dB for a missing lo, and lo for a missing hi.
    lo_db = np.where(lower_bound, np.fmax(shallowest.attenuation_db, 0), shallowest.attenuation_db)
    hi_db = np.where(lower_bound, np.fmax(deepest.attenuation_db, lo_db), deepest.attenuation_db)
    # A fade that took the signal away was deeper than those that the receiver measured beside it.
    measured_db = np.pad(np.where(lower_bound, 0, hi_db), 1)
    beside_db = np.fmax(measured_db[:-2], measured_db[2:])
    is_partly_lost = lower_bound & ~shallowest.lower_bound & ~np.isnan(shallowest.attenuation_db)
    hi_db = np.where(is_partly_lost, np.fmax(hi_db, beside_db), hi_db)
    return Fades(
        minutes_between(lo_db, hi_db, step_min),
        lower_bound.repeat(step_min),
        deepest.baseline_db.repeat(step_min),
    )
