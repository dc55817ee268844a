"""The columns that record which wet-antenna law was taken out of a databank's attenuation."""

import pandas as pd

from fadebench.physics.wet_antenna import AntennaLaw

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
