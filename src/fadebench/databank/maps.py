"""Rain curves from the ITU-R P.837-7 climate maps, which the itur package holds."""

import importlib.util
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from fadebench.arrays import Floats
from fadebench.databank.bank import Databank
from fadebench.databank.points import Links, with_rain
from fadebench.physics import p837
from fadebench.physics.curves import Curves
from fadebench.support import notices
from fadebench.support.errors import InputError, SetupError, import_extra
from fadebench.support.notices import Code
from fadebench.support.quantities import ALL_LEVELS
from fadebench.support.text import some

MAP_CAVEAT = notices.caveat(
    Code.MAP_RAIN,
    "Rain comes from the ITU-R P.837-7 maps (an average year), not from local measurements.",
)


_MONTHS = range(1, 13)
_PLACES_AT_ONCE = 5000


@cache
def _map(latitudes: str, longitudes: str, *layers: str) -> Callable[[Floats], Floats]:
    """Some of itur's maps on one grid. They are only read: importing itur takes seconds."""
    from scipy.interpolate import RegularGridInterpolator

    spec = importlib.util.find_spec("itur")
    folder = (
        Path((spec and spec.origin) or import_extra("itur", "maps").__file__ or "").parent / "data"
    )

    def read(name: str) -> Floats:
        try:
            with np.load(folder / f"{name}.npz") as stored:
                return stored["arr_0"]
        except (KeyError, OSError) as error:
            raise SetupError(
                f"This itur lacks the map {name} ({error}). Install version 0.4 of it."
            ) from None

    axes = read(latitudes)[:, 0].copy(), read(longitudes)[0].copy()
    return RegularGridInterpolator(axes, np.stack([read(name) for name in layers], axis=-1))


def map_rain_rate(latitude_deg: Floats, longitude_deg: Floats, levels: Sequence[float]) -> Floats:
    """Rain rates in mm/h, a row per place and a column per percentage of an average year."""
    east_deg = np.where(
        np.asarray(longitude_deg) > 180, np.subtract(longitude_deg, 360), longitude_deg
    )
    places, index = np.unique(np.c_[latitude_deg, east_deg], axis=0, return_inverse=True)
    percent = np.array(levels, float)
    rates, at_001 = np.empty((len(places), percent.size)), percent == 0.01
    if at_001.any():  # The Recommendation has a finer map for this one level.
        rates[:, at_001] = _map("837/v7_lat_r001", "837/v7_lon_r001", "837/v7_r001")(places)
    for first in range(0, len(places), _PLACES_AT_ONCE) if not at_001.all() else ():
        rain = _map("837/v7_lat_mt", "837/v7_lon_mt", *(f"837/v7_mt_month{m:02d}" for m in _MONTHS))
        warmth = _map("1510/v1_lat", "1510/v1_lon", *(f"1510/v1_t_month{m:02d}" for m in _MONTHS))
        at = slice(first, first + _PLACES_AT_ONCE)
        rates[at, ~at_001] = p837.rain_rate_mm_h(
            rain(places[at]), warmth(places[at]), percent[~at_001]
        )
    return rates[index.ravel()]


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
