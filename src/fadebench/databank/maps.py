"""Rain curves from the ITU-R P.837-7 climate maps, through the itur package."""

from collections.abc import Sequence

import numpy as np

from fadebench.arrays import Floats
from fadebench.databank.bank import Databank
from fadebench.databank.points import Links, with_rain
from fadebench.physics.curves import Curves
from fadebench.support import notices
from fadebench.support.display import track
from fadebench.support.errors import InputError, import_extra
from fadebench.support.notices import Code
from fadebench.support.quantities import ALL_LEVELS
from fadebench.support.text import some

MAP_CAVEAT = notices.caveat(
    Code.MAP_RAIN,
    "Rain comes from the ITU-R P.837-7 maps (an average year), not from local measurements.",
)


def map_rain_rate(latitude_deg: Floats, longitude_deg: Floats, levels: Sequence[float]) -> Floats:
    """Rain rates in mm/h, a row per place and a column per percentage of an average year."""
    places, index = np.unique(np.c_[latitude_deg, longitude_deg], axis=0, return_inverse=True)
    # Importing itur changes NumPy's error state; leaving this block restores it.
    with np.errstate(all="ignore"):
        p837 = import_extra("itur.models.itu837", "maps")
        # One place a call: itur's root finder mixes up the places of an array.
        rates = [
            [float(p837.rainfall_rate(lat, lon, level).value) for level in levels]
            for lat, lon in track(places, "Reading rain maps")
        ]
    return np.array(rates)[index.ravel()]


def with_map_rain(links: Links, levels: Floats) -> Links:
    """The links with each one's rain curve and R01 taken from the maps."""
    lost = np.isnan(links.latitude_deg) | np.isnan(links.longitude_deg)
    if lost.any():
        raise InputError(
            f"Map rain needs latitude_deg and longitude_deg, which are missing for link "
            f"{some(links.link_id[lost])}. Add them, or use local rain."
        )
    grid = np.union1d(ALL_LEVELS, levels)
    rates = map_rain_rate(links.latitude_deg, links.longitude_deg, grid.tolist())
    link = np.repeat(np.arange(len(links)), grid.size)
    return with_rain(links, Curves(len(links), link, np.tile(grid, len(links)), rates.ravel()))


def refuse_nominal(bank: Databank) -> None:
    """Stop before false coordinates reach a map."""
    if bank.about.nominal_coordinates:
        raise InputError(
            f"The coordinates in {bank.name} are nominal, so the maps would give another place's "
            "rain. Use local rain."
        )
