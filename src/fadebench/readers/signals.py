"""A link's signal as readers give it, and once it is reduced to minutes."""

from collections.abc import Callable
from typing import NamedTuple

from fadebench.arrays import Floats, Ints


class RawSignal(NamedTuple):
    """A stretch of one link's samples in time order, with the radio's missing markers left in.

    `tsl_may_be_sparse` says that the transmit level may be logged only when it changes.
    """

    minute: Ints
    step_s: float
    rsl_dbm: Floats
    tsl_dbm: Floats | None
    tsl_may_be_sparse: bool = False


class SignalMinutes(NamedTuple):
    """A stretch of one link's signal by minute, with the number of samples behind each."""

    minute: Ints
    rsl_dbm: Floats
    loss_db: Floats
    samples: Floats
    spikes: int


# A file can hold a year at 20 samples a second, so readers hand over each stretch as they go.
ReduceSignal = Callable[[RawSignal], SignalMinutes]
