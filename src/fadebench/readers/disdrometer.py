"""What describes a disdrometer, and the counts that any of its files gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.physics.drops import fall_speed_m_s

LARGEST_DROP_MM = 8.0  # Larger drops break up as they fall.
SPEED_TOLERANCE = 0.6
# SYNOP table 4680: rain with snow, snow and ice, snow showers, hail. OTT adds 88, soft hail.
SOLID_SYNOP = (45, 46, 67, 68, *range(70, 79), 85, 86, 87, 88, 89, 93, 96)


def class_edges(first: float, *classes: tuple[int, float]) -> Floats:
    """The edges of classes given as pairs of (how many, how wide), from the `first` edge up."""
    return first + np.cumsum([0, *(width for number, width in classes for _ in range(number))])


def middles(edges: Floats) -> Floats:
    """The middle of each class."""
    return (edges[1:] + edges[:-1]) / 2


class Places(NamedTuple):
    """Which fields of a telegram hold its rain rate, sample interval, serial number and code.

    `status` is where it reports on its own laser.
    """

    rate: int | None = None
    interval: int | None = None
    serial: int | None = None
    synop: int | None = None
    status: int | None = None


@dataclass(frozen=True, eq=False)
class Instrument:
    """A make of disdrometer: its classes, its sampling area, and the habits of its telegram.

    `arrange` turns rows of counts in telegram order into (telegram, diameter, speed).
    `find_places` looks at the fields before the counts, given the METAR code's place.
    `counts_start` says where the counts begin within a longer run of integers, if it can.
    A status of `failed_from` or more says that it cannot measure.
    """

    name: str
    diameter_edges_mm: Floats
    speed_edges_m_s: Floats
    area_mm2: Floats
    arrange: Callable[[Ints], Ints]
    find_places: Callable[[list[list[str]], int | None], Places]
    counts_start: Callable[[list[str], slice], int | None]
    failed_from: int
    fixed_interval_s: float | None = None

    @property
    def diameter_mm(self) -> Floats:
        """The middle of each diameter class."""
        return middles(self.diameter_edges_mm)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of diameter classes and of speed classes."""
        return self.diameter_edges_mm.size - 1, self.speed_edges_m_s.size - 1

    @property
    def bins(self) -> int:
        """The number of counts in a telegram."""
        return self.shape[0] * self.shape[1]

    def alarm(self, status: Floats) -> Floats:
        """The status where it says that the instrument cannot measure, and else 0."""
        return np.where(status >= self.failed_from, status, 0)

    @property
    def raindrop_bins(self) -> Bools:
        """The (diameter, speed) bins that can hold raindrops: to 8 mm, and near terminal speed."""
        terminal, edges = fall_speed_m_s(self.diameter_mm)[:, None], self.speed_edges_m_s
        slack = np.maximum(SPEED_TOLERANCE * terminal, 1.0)  # Wind moves small, slow drops most.
        near = (edges[1:] > terminal - slack) & (edges[:-1] < terminal + slack)
        return near & (terminal > 0) & (self.diameter_mm <= LARGEST_DROP_MM)[:, None]


class DropCounts(NamedTuple):
    """One file's counts, as (telegram, diameter, speed). Stamps mark the end of each interval.

    `seconds` is the time over which each counted, and `solid` is 1 where the instrument reports
    snow or hail and 0 where not. Both are NaN, and `serial` is '', if the file does not say.
    `alarm` is not 0 where it reports that its laser has failed.
    """

    instrument: Instrument
    time_ns: Ints
    seconds: Floats
    counts: Ints
    reported_mm_h: Floats
    solid: Floats
    alarm: Floats
    serial: Any
    notes: list[str]
