"""A link's signal as readers give it, and once it is reduced to minutes."""

from collections.abc import Callable
from typing import NamedTuple

from fadebench.arrays import Floats, Ints

LOWEST_DBM, HIGHEST_DBM = -200.0, 100.0  # No radio reports a level beyond these.


class RawSignal(NamedTuple):
    """A stretch of one link's samples in time order, with the radio's missing markers left in.

    It has the received level, the transmit level, both, or else the loss.
    `tsl_may_be_sparse` says that the transmit level may be logged only when it changes.
    """

    minute: Ints
    step_s: float
    rsl_dbm: Floats | None
    tsl_dbm: Floats | None
    loss_db: Floats | None = None
    tsl_may_be_sparse: bool = False


class SignalMinutes(NamedTuple):
    """A stretch of one link's signal by minute, with the number of samples behind each.

    Where no received level is logged, `rsl_dbm` is minus the loss. `spikes` and `zeros` count the
    samples that were removed as spikes, and as what a lost link shows.
    """

    minute: Ints
    rsl_dbm: Floats
    loss_db: Floats
    samples: Floats
    spikes: int
    zeros: int


# A file can hold a year at 20 samples a second, so readers hand over each stretch as they go.
ReduceSignal = Callable[[RawSignal], SignalMinutes]
