"""The size and speed classes of the Thies LPM and OTT Parsivel disdrometers."""

from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.physics.drops import fall_speed_m_s

LARGEST_DROP_MM = 8.0
SPEED_TOLERANCE = 0.6


def _edges(first: float, *classes: tuple[int, float]) -> Floats:
    return first + np.cumsum([0, *(width for number, width in classes for _ in range(number))])


class Instrument(NamedTuple):
    """The class limits of a disdrometer."""

    name: str
    diameter_edges_mm: Floats
    speed_edges_m_s: Floats

    @property
    def diameter_mm(self) -> Floats:
        """The middle of each diameter class."""
        return (self.diameter_edges_mm[1:] + self.diameter_edges_mm[:-1]) / 2

    @property
    def area_mm2(self) -> Floats:
        """The sampling area for each diameter class."""
        size = self.diameter_mm
        return np.full(size.size, 4560.0) if self.name == "thies" else 180 * (30 - size / 2)

    @property
    def raindrop_bins(self) -> Bools:
        """The (diameter, speed) bins that can hold raindrops: to 8 mm, and near terminal speed."""
        terminal, edges = fall_speed_m_s(self.diameter_mm)[:, None], self.speed_edges_m_s
        slack = np.maximum(SPEED_TOLERANCE * terminal, 1.0)
        near = (edges[1:] > terminal - slack) & (edges[:-1] < terminal + slack)
        return near & (terminal > 0) & (self.diameter_mm <= LARGEST_DROP_MM)[:, None]

    @property
    def bins(self) -> int:
        """The number of counts in a telegram."""
        return (self.diameter_edges_mm.size - 1) * (self.speed_edges_m_s.size - 1)


THIES = Instrument(
    "thies",
    _edges(0.125, (3, 0.125), (6, 0.25), (12, 0.5), (1, 2.0)),
    _edges(0, (5, 0.2), (6, 0.4), (7, 0.8), (1, 1.0), (1, 2.0)),
)
PARSIVEL = Instrument(
    "parsivel",
    _edges(0, (10, 0.125), (5, 0.25), (5, 0.5), (5, 1.0), (5, 2.0), (2, 3.0)),
    _edges(0, (10, 0.1), (5, 0.2), (5, 0.4), (5, 0.8), (5, 1.6), (2, 3.2)),
)
INSTRUMENTS = {"thies": THIES, "parsivel": PARSIVEL}
