"""The Thies Laser Precipitation Monitor."""

import numpy as np

from fadebench.arrays import Ints
from fadebench.readers.disdrometer import Instrument, class_edges


def _arrange(counts: Ints) -> Ints:
    """A telegram runs through the 20 speeds of each of the 22 diameters."""
    return counts.reshape(len(counts), 22, 20)


def _rate_field(_: list[str], weather_code: int | None) -> int | None:
    """The 1-minute intensity follows the 1-minute weather code."""
    return None if weather_code is None else weather_code + 1


THIES = Instrument(
    name="thies",
    diameter_edges_mm=class_edges(0.125, (3, 0.125), (6, 0.25), (12, 0.5), (1, 2.0)),
    speed_edges_m_s=class_edges(0, (5, 0.2), (6, 0.4), (7, 0.8), (1, 1.0), (1, 2.0)),
    area_mm2=np.full(22, 4560.0),
    arrange=_arrange,
    rate_field=_rate_field,
)
