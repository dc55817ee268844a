"""The columns of a databank."""

from collections.abc import Iterable

from fadebench.quantities import LINK_REQUIRED, MEASURES

KINDS = ("measured", "pooled", "transformed", "simulated")

LINK_NUMBERS = (
    *LINK_REQUIRED,
    "duration_days",
    "rain_integration_min",
    "latitude_deg",
    "longitude_deg",
    "elevation_deg",
    "r001_mm_h",
    "k",
    "alpha",
)
LINK_TEXTS = ("site", "kind")
ROW_COLUMNS = ("percent_time", *MEASURES, "censored")
COLUMNS = ("link_id", *LINK_REQUIRED, *ROW_COLUMNS, *LINK_TEXTS, *LINK_NUMBERS[3:])


def in_order(names: Iterable[str]) -> list[str]:
    """Column names as a databank lists them: ours first, then the user's own by name."""
    given = set(names)
    return [name for name in COLUMNS if name in given] + sorted(given - {*COLUMNS})
