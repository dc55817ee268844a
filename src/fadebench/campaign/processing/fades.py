"""From path loss to rain attenuation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Bools, Floats
from fadebench.campaign.processing.baseline import dry_baseline
from fadebench.campaign.processing.cleaning import fill_gaps
from fadebench.campaign.processing.outages import Outages, at_floor, lost_in_rain, shows_marker
from fadebench.support import defaults


class Fades(NamedTuple):
    """Rain attenuation (NaN where unknown), where it is only a lower bound, and the baseline."""

    attenuation_db: Floats
    lower_bound: Bools
    baseline_db: Floats


def rain_attenuation(
    rsl_dbm: ArrayLike,
    in_event: ArrayLike,
    *,
    loss_db: ArrayLike | None = None,
    gas_db: ArrayLike = 0.0,
    rain_mm_h: ArrayLike | None = None,
    logged: ArrayLike = True,
    floor_dbm: float | None = None,
    step_min: float = 1,
    max_gap_min: float = defaults.MAX_GAP_MIN,
    trust_floor: bool = False,
    baseline_db: ArrayLike | None = None,
) -> Fades:
    """The loss above the dry baseline within rain events, and 0 outside them.

    A stretch that is lost to a fade, at the floor or missing, gets a lower bound if it is under two
    hours or the rain lasts. Other short gaps are filled.

    Parameters
    ----------
    rsl_dbm : array_like
        The received level in dBm, evenly spaced, with NaN in gaps.
    in_event : array of bool
        The samples inside rain events, from `find_events`.
    loss_db : array_like, optional
        The path loss, in dB. The default is minus the received level.
    gas_db : array_like
        The attenuation by gases, in dB. It is taken out before the baseline is interpolated, so
        that its change during an event is not counted as rain.
    rain_mm_h : array_like, optional
        The rain on or near the path in mm/h, which tells a fade from a failure.
    logged : array of bool
        False where the logger itself was down, which is never a fade.
    floor_dbm : float, optional
        The receiver's floor, in dBm. The default is to find it for each link.
    step_min : float
        The time between samples, in minutes.
    max_gap_min : float
        The longest gap to interpolate across, in minutes.
    trust_floor : bool
        Take a reading at the floor as the bound. By default a bound rests on levels that the link
        measured, since a radio that has lost its link may show any low number.
    baseline_db : array_like, optional
        The loss without rain in dB, if it was found in another way. Fades then count outside the
        events too, which serve only to tell an outage from a failure.

    Returns
    -------
    Fades
        `attenuation_db` (NaN where unknown), where that is only a `lower_bound`, and `baseline_db`.

    References
    ----------
    [1] L. Luini, G. Roveda, M. Zaffaroni, M. Costa and C. Riva, "The impact of rain on short E-band
        radio links for 5G mobile systems: experimental results and prediction models", section III,
        eq. 1 to 3. The lower bounds are our own.

    Examples
    --------
    >>> fades = fadebench.stages.rain_attenuation([-40, -43, -47, -40], [False, True, True, False])
    >>> fades.attenuation_db.tolist()
    [0.0, 3.0, 7.0, 0.0]
    """
    rsl, wet, gas = np.asarray(rsl_dbm, float), np.asarray(in_event, bool), np.asarray(gas_db)
    loss = (-rsl if loss_db is None else np.asarray(loss_db, float)) - gas
    rain = np.zeros(rsl.size) if rain_mm_h is None else np.asarray(rain_mm_h)

    is_floor = at_floor(rsl, rain, floor_dbm)
    if floor_dbm is None and not trust_floor:
        is_floor |= shows_marker(rsl, rain)
    measured = np.where(is_floor, np.nan, loss)
    if baseline_db is None:
        # Where the rain is unknown it may be raining, so those samples cannot set the baseline.
        baseline = dry_baseline(measured, wet | np.isnan(rain), step_min=step_min)
    else:
        baseline = np.broadcast_to(baseline_db, rsl.shape) - gas
    fade = fill_gaps(measured - baseline, step_min=step_min, max_gap_min=max_gap_min)

    known_rain = None if rain_mm_h is None else rain
    outages = Outages(
        rsl, loss - baseline, is_floor, known_rain, floor_dbm, step_min, max_gap_min, trust_floor
    )
    lower_bound = np.zeros(rsl.size, bool)
    for stretch in lost_in_rain(np.isnan(measured) & np.asarray(logged), wet, rain, step_min):
        if (bound := outages.bound_db(stretch)) is not None:
            fade[stretch], lower_bound[stretch] = bound, True

    # A product, so that a gap stays NaN outside events too, and leaves the valid time.
    attenuation = np.maximum(fade, 0) * (wet | lower_bound | (baseline_db is not None))
    return Fades(attenuation, lower_bound, baseline + gas)
