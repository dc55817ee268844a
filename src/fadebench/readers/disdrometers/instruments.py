"""The disdrometers that are known, and the counts that any of their files gives."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.physics.drops import fall_speed_m_s
from fadebench.support.counts import RowCount
from fadebench.support.notices import Notice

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
    notes: list[Notice]
    counted: RowCount


_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_DIAMETER_EDGES_MM = class_edges(0, (10, 0.125), (5, 0.25), (5, 0.5), (5, 1.0), (5, 2.0), (2, 3.0))


def _parsivel_arrange(counts: Ints) -> Ints:
    """A telegram runs through the 32 diameters of each of the 32 speeds."""
    return counts.reshape(len(counts), 32, 32).transpose(0, 2, 1)


def _parsivel_find_places(telegrams: list[list[str]], _: int | None) -> Places:
    """Owners choose their fields, so each is known by its form and by those before it."""
    columns = list(zip(*telegrams[:: len(telegrams) // 200 + 1], strict=True))

    def first(*forms: str) -> int | None:
        """The last of the first few fields in a row that mostly have these forms."""
        for start in range(len(columns) - len(forms) + 1):
            matches = (
                sum(bool(re.fullmatch(form, text)) for text in column) > len(column) / 2
                for form, column in zip(forms, columns[start:], strict=False)
            )
            if all(matches):
                return start + len(forms) - 1
        return None

    rate = first(r"\d{4}\.\d{3}")
    if rate is None:  # Without its padding, the rate is the first field that ever has decimals.
        with_decimals = (i for i, own in enumerate(columns) if any(map(_DECIMAL.fullmatch, own)))
        rate = next(with_decimals, None)
        rate = None if rate is None or any("-" in text for text in columns[rate]) else rate
    # The sample interval follows the reflectivity and the visibility, and is 5 s to an hour.
    interval = first(r"-?\d{1,2}\.\d{3}", r"\d{4,5}", r"0[0-3]\d{3}")
    if interval is not None and not _is_a_setting(columns[interval]):
        interval = None
    status = first(r"\d\.\d\d", r"\d\d\.\d", r"[0-3]")  # After the heating current and the voltage.
    version = first(r"\d{6}", r"\d\.\d+\.\d+")
    return Places(rate, interval, serial=None if version is None else version - 1, status=status)


def _is_a_setting(texts: tuple[str, ...]) -> bool:
    """A polled instrument's interval jitters. A count of particles, in its place, varies freely."""
    values = np.array([int(text) for text in texts if text.isdecimal()])
    usual = np.median(values)
    return bool(usual > 0 and np.mean(np.abs(values - usual) <= 0.1 * usual + 1) > 0.8)


def _parsivel_counts_start(_: list[str], run: slice) -> int:
    """The counts have the highest number of all the values, and so are sent last."""
    return run.stop - PARSIVEL.bins


PARSIVEL = Instrument(
    name="parsivel",
    diameter_edges_mm=_DIAMETER_EDGES_MM,
    speed_edges_m_s=class_edges(0, (10, 0.1), (5, 0.2), (5, 0.4), (5, 0.8), (5, 1.6), (2, 3.2)),
    # The beam is 180 by 30 mm, and drops that cut its edge are not counted.
    area_mm2=180 * (30 - middles(_DIAMETER_EDGES_MM) / 2),
    arrange=_parsivel_arrange,
    find_places=_parsivel_find_places,
    counts_start=_parsivel_counts_start,
    failed_from=2,  # The glass is too dirty to measure, or with 3 the laser is damaged.
)


_DATE_TO_COUNTS = 76  # In telegrams 4 and 5, the date is field 3 and the first count field 79.
_DATE_TO_LASER = 17


def _thies_arrange(counts: Ints) -> Ints:
    """A telegram runs through the 20 speeds of each of the 22 diameters."""
    return counts.reshape(len(counts), 22, 20)


def _date_field(fields: list[str]) -> int | None:
    dates = (i for i, text in enumerate(fields) if re.fullmatch(r"\d\d\.\d\d\.\d\d", text))
    return next(dates, None)


def _thies_find_places(telegrams: list[list[str]], weather_code: int | None) -> Places:
    """The 1-minute intensity follows the 1-minute weather code."""
    first, date = telegrams[0], _date_field(telegrams[0])
    # The serial number and the software's version come just before the date.
    has_serial = date is not None and re.fullmatch(r"\d+;\d\.\d+", ";".join(first[date - 2 : date]))
    is_whole = len(first) - _DATE_TO_COUNTS == date
    return Places(
        rate=None if weather_code is None else weather_code + 1,
        serial=date - 2 if date is not None and has_serial else None,
        status=date + _DATE_TO_LASER if date is not None and is_whole else None,
    )


def _thies_counts_start(fields: list[str], _: slice) -> int | None:
    date = _date_field(fields)
    return None if date is None else date + _DATE_TO_COUNTS


THIES = Instrument(
    name="thies",
    diameter_edges_mm=class_edges(0.125, (3, 0.125), (6, 0.25), (12, 0.5), (1, 2.0)),
    speed_edges_m_s=class_edges(0, (5, 0.2), (6, 0.4), (7, 0.8), (1, 1.0), (1, 2.0)),
    area_mm2=np.full(22, 4560.0),
    arrange=_thies_arrange,
    find_places=_thies_find_places,
    counts_start=_thies_counts_start,
    failed_from=1,  # The laser is off.
    fixed_interval_s=60,  # However often it is asked, it answers with its last whole minute.
)
