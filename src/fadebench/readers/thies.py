"""The Thies Laser Precipitation Monitor."""

import re

import numpy as np

from fadebench.arrays import Ints
from fadebench.readers.disdrometer import Instrument, Places, class_edges

_DATE_TO_COUNTS = 76  # In telegrams 4 and 5, the date is field 3 and the first count field 79.
_DATE_TO_LASER = 17


def _arrange(counts: Ints) -> Ints:
    """A telegram runs through the 20 speeds of each of the 22 diameters."""
    return counts.reshape(len(counts), 22, 20)


def _date_field(fields: list[str]) -> int | None:
    dates = (i for i, text in enumerate(fields) if re.fullmatch(r"\d\d\.\d\d\.\d\d", text))
    return next(dates, None)


def _find_places(telegrams: list[list[str]], weather_code: int | None) -> Places:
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


def _counts_start(fields: list[str], _: slice) -> int | None:
    date = _date_field(fields)
    return None if date is None else date + _DATE_TO_COUNTS


THIES = Instrument(
    name="thies",
    diameter_edges_mm=class_edges(0.125, (3, 0.125), (6, 0.25), (12, 0.5), (1, 2.0)),
    speed_edges_m_s=class_edges(0, (5, 0.2), (6, 0.4), (7, 0.8), (1, 1.0), (1, 2.0)),
    area_mm2=np.full(22, 4560.0),
    arrange=_arrange,
    find_places=_find_places,
    counts_start=_counts_start,
    failed_from=1,  # The laser is off.
    fixed_interval_s=60,  # However often it is asked, it answers with its last whole minute.
)
