"""Warnings about a databank's values that are possible, but more likely slips."""

import numpy as np

from fadebench.arrays import Ints
from fadebench.databank.bank import Databank
from fadebench.phrases import count, some

DEEP_FADE_DB = 100.0
HEAVY_RAIN_MM_H = 500.0
_MOST_COMPARED_NAMES = 20_000  # Longer lists are not typed by hand.


def oddities(bank: Databank) -> list[str]:
    """Warnings about values that are possible but unlikely, naming the links."""
    found = []

    def warn(links: Ints, what: str) -> None:
        if links.size:
            names = bank.links.link_id.take(np.unique(links))
            found.append(f"Warning: {what} on {count(len(names), 'link')}: {some(names)}.")

    if len(bank.links) <= _MOST_COMPARED_NAMES:
        alike = (
            bank.links.link_id.str.lower().str.replace(r"\s", "", regex=True).duplicated(keep=False)
        )
        warn(np.flatnonzero(alike), "the names differ only in case or spacing")
        commented = bank.links.link_id.str.startswith("#")
        if not commented.all():
            warn(np.flatnonzero(commented), "a name starts with '#', which does not leave it out,")
    table = bank.links.reindex(columns=["tilt_deg", "duration_days"])
    warn(
        np.flatnonzero(table.tilt_deg.isin([1, 2, 3])),
        "a tilt of 1 to 3 degrees may be a code for the polarization",
    )
    ancient = (table.duration_days > 100 * 365.25) & (bank.links.kind != "pooled")
    warn(np.flatnonzero(ancient), "a duration of over 100 years may be a calendar year")
    measured = ~bank.rows.censored.to_numpy()
    # No receiver limits a simulated fade.
    simulated = (bank.links.kind == "simulated").to_numpy()
    for word, curves, limit, unit in (
        ("rain rate", bank.curves("rain_rate_mm_h"), HEAVY_RAIN_MM_H, "mm/h"),
        ("attenuation", bank.curves("attenuation_db", measured), DEEP_FADE_DB, "dB"),
    ):
        rises = (curves.link[1:] == curves.link[:-1]) & (curves.value[1:] > curves.value[:-1])
        warn(curves.link[1:][rises], f"the {word} rises with the percentage of time")
        beyond = (curves.value > limit) & ~(simulated[curves.link] & (unit == "dB"))
        warn(curves.link[beyond], f"the {word} is over {limit:g} {unit}")
    return found
