"""The OTT Parsivel and Parsivel2."""

import re

from fadebench.arrays import Ints
from fadebench.readers.disdrometer import Instrument, class_edges, middles

_DIAMETER_EDGES_MM = class_edges(0, (10, 0.125), (5, 0.25), (5, 0.5), (5, 1.0), (5, 2.0), (2, 3.0))


def _arrange(counts: Ints) -> Ints:
    """A telegram runs through the 32 diameters of each of the 32 speeds."""
    return counts.reshape(len(counts), 32, 32).transpose(0, 2, 1)


def _rate_field(fields: list[str], _: int | None) -> int | None:
    """Owners choose their fields, but only the rain rate has the form 0000.000."""
    return next((i for i, text in enumerate(fields) if re.fullmatch(r"\d{4}\.\d{3}", text)), None)


PARSIVEL = Instrument(
    name="parsivel",
    diameter_edges_mm=_DIAMETER_EDGES_MM,
    speed_edges_m_s=class_edges(0, (10, 0.1), (5, 0.2), (5, 0.4), (5, 0.8), (5, 1.6), (2, 3.2)),
    # The beam is 180 by 30 mm, and drops that cut its edge are not counted.
    area_mm2=180 * (30 - middles(_DIAMETER_EDGES_MM) / 2),
    arrange=_arrange,
    rate_field=_rate_field,
)
