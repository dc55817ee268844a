"""A link's own k and alpha, which replace P.838-3's and so scale every prediction."""

import numpy as np
import pandas as pd

from fadebench.errors import InputError
from fadebench.phrases import count, some
from fadebench.physics import p838

_RAIN_MM_H = 25.0
# Drop sizes move the specific attenuation by tens of percent. A column that moves it by more than
# this may be another K, such as the factor on the earth's radius.
_PLAUSIBLE, _POSSIBLE = 2.0, 3.0


def local_law_notes(links: pd.DataFrame, *, refuse_in: str = "") -> list[str]:
    """Announce local values, and warn of unlikely ones.

    In the tables named by `refuse_in`, a k that is far out and has no alpha beside it is an error.
    """
    if "k" not in links and "alpha" not in links:
        return []
    table = links.reindex(columns=["link_id", "frequency_ghz", "tilt_deg", "k", "alpha"])
    own = table[table.k.notna() | table.alpha.notna()]
    if own.empty:
        return []
    k, alpha = p838.coefficients(own.frequency_ghz.to_numpy(float), own.tilt_deg.to_numpy(float))
    ratio = (own.k / k).fillna(1) * _RAIN_MM_H ** (own.alpha - alpha).fillna(0)
    off = np.maximum(ratio, 1 / ratio)
    given = " and ".join(name for name in ("k", "alpha") if own[name].notna().any())
    notes = [
        f"A local {given} replaces P.838-3's on {count(len(own), 'link')}: {some(own.link_id)}."
    ]
    if not (odd := off > _PLAUSIBLE).any():
        return notes
    cause = (
        f"the local {given} gives {ratio[off.idxmax()]:.2g} times the specific attenuation of "
        f"P.838-3 at {_RAIN_MM_H:g} mm/h ({some(own.link_id[odd])})."
    )
    mend = "If it is another quantity, such as the earth-radius factor, drop it with --ignore."
    if refuse_in and given == "k" and (off > _POSSIBLE).any():
        raise InputError(f"{refuse_in}: {cause} {mend} If it is meant, add its alpha.")
    return [*notes, f"Warning: {cause} {mend}"]
