"""The OTT Parsivel and Parsivel2."""

import re

import numpy as np

from fadebench.arrays import Ints
from fadebench.readers.disdrometer import Instrument, Places, class_edges, middles

_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_DIAMETER_EDGES_MM = class_edges(0, (10, 0.125), (5, 0.25), (5, 0.5), (5, 1.0), (5, 2.0), (2, 3.0))


def _arrange(counts: Ints) -> Ints:
    """A telegram runs through the 32 diameters of each of the 32 speeds."""
    return counts.reshape(len(counts), 32, 32).transpose(0, 2, 1)


def _find_places(telegrams: list[list[str]], _: int | None) -> Places:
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


def _counts_start(_: list[str], run: slice) -> int:
    """The counts have the highest number of all the values, and so are sent last."""
    return run.stop - PARSIVEL.bins


PARSIVEL = Instrument(
    name="parsivel",
    diameter_edges_mm=_DIAMETER_EDGES_MM,
    speed_edges_m_s=class_edges(0, (10, 0.1), (5, 0.2), (5, 0.4), (5, 0.8), (5, 1.6), (2, 3.2)),
    # The beam is 180 by 30 mm, and drops that cut its edge are not counted.
    area_mm2=180 * (30 - middles(_DIAMETER_EDGES_MM) / 2),
    arrange=_arrange,
    find_places=_find_places,
    counts_start=_counts_start,
    failed_from=2,  # The glass is too dirty to measure, or with 3 the laser is damaged.
)
