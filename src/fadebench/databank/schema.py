"""The columns of a databank."""

from collections.abc import Iterable

import pandas as pd

from fadebench.physics.wet_antenna import AntennaLaw
from fadebench.support.quantities import LINK_REQUIRED, MEASURES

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
CARRIED_TO = "carried_to"  # Names the annual rain curve of a record that was carried to one.
MADE_FROM = "raw_files_id"  # A record's own `source_id`, in a databank of several sources.
LINK_TEXTS = ("site", "kind")
ROW_COLUMNS = ("percent_time", *MEASURES, "censored")
COLUMNS = ("link_id", *LINK_REQUIRED, *ROW_COLUMNS, *LINK_TEXTS, *LINK_NUMBERS[3:])


def in_order(names: Iterable[str]) -> list[str]:
    """Column names as a databank lists them: ours first, then the user's own by name."""
    given = set(names)
    return [name for name in COLUMNS if name in given] + sorted(given - {*COLUMNS})


# A radar's gain is seldom known to better than this, and the fitted law trades against it.
OTHER_GAINS = {"low_gain": 0.85, "high_gain": 1.15}
NO_ANTENNA = AntennaLaw(0.0, 1.0)


def law_columns(law: AntennaLaw, gain: str = "") -> dict[str, float]:
    """A law as columns of a link. `gain` names one of `OTHER_GAINS`, whose law was not applied."""
    return dict(zip(_names(gain), map(float, law), strict=True))


def stored_law(links: pd.DataFrame, gain: str = "") -> AntennaLaw:
    """Each link's law; NaN where it records none."""
    columns = links.reindex(columns=_names(gain)).apply(pd.to_numeric, errors="coerce")
    return AntennaLaw(*columns.to_numpy(float).T)


def _names(gain: str) -> list[str]:
    return [f"wet_antenna_{name}_{gain}".rstrip("_") for name in AntennaLaw._fields]
