"""One link's whole signal, joined from the stretches in its files."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.campaign.processing.cleaning import clean_signal, remove_spikes, shows_zero, typical
from fadebench.campaign.settings import Chain
from fadebench.readers.series import Series
from fadebench.readers.signals import ReduceSignal, SignalMinutes


@dataclass(frozen=True, eq=False)
class Signal:
    """Received level and path loss at regular times, each the start of its interval.

    `logged` is false where the logger itself was down. Where only a loss was logged, `rsl_dbm` is
    the level relative to its usual one.
    """

    minutes: Ints
    step_min: int
    rsl_dbm: Floats
    loss_db: Floats
    logged: Bools | bool
    has_rsl: bool


def signal_cleaner(chain: Chain) -> ReduceSignal:
    """The cleaning that every stretch gets, whether it comes from a log or from NetCDF."""
    return partial(
        clean_signal,
        spike_db=chain.spike_db,
        floor_dbm=chain.floor_dbm,
        trust_floor=chain.trust_floor,
    )


def join_signal(
    stretches: list[SignalMinutes], chain: Chain, *, on_shared_axis: bool, has_rsl: bool
) -> Signal:
    """`on_shared_axis` says that the link shares its stamps with others, in a NetCDF file."""
    minute = np.concatenate([stretch.minute for stretch in stretches])
    levels = np.concatenate([[each.rsl_dbm, each.loss_db] for each in stretches], axis=1)
    samples = np.concatenate([stretch.samples for stretch in stretches])
    grid = Series.gridded(minute, levels, samples).stamped_at_start(chain.signal_stamp)
    rsl, loss = grid.values
    if len(stretches) > 1 and (is_zero := shows_zero(rsl)).any():  # A whole file may be an outage.
        rsl, loss = np.where(is_zero, np.nan, rsl), np.where(is_zero, np.nan, loss)
    if not has_rsl:  # A loss of 100 dB must not pass for a level at the receiver's floor.
        rsl = rsl - typical(rsl)
    if np.isnan(loss).all():  # The file has transmit levels, but none for this link.
        loss = remove_spikes(-rsl, step_s=60 * grid.step, threshold_db=chain.spike_db)
    logged: Bools | bool = True
    # A minute that a shared axis lacks was lost for all links. In a log, it can be a fade.
    if on_shared_axis and minute.size != rsl.size:
        logged = ~np.isnan(Series.gridded(minute, np.zeros(minute.size)).values)
    return Signal(grid.minutes, grid.step, rsl, loss, logged, has_rsl)
