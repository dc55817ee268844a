"""Giving each link the rain of a gauge or a disdrometer."""

from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.campaign.link_rain import LinkRain
from fadebench.campaign.settings import Chain, needs_drops
from fadebench.rain.gauge_rejection import gauge_faults
from fadebench.rain.sensors import Sensors
from fadebench.readers.links import ends_km
from fadebench.readers.series import Series

NEARBY_KM = 15.0  # Rain at any gauge this close may be on the path too.
COLLOCATED_KM = 1.0


class GaugeRain:
    """A link takes the nearest live gauge, or without coordinates its namesake or the only one."""

    def __init__(self, sensors: Sensors, chain: Chain) -> None:
        self.sensors, self.notes, self._chain = sensors, sensors.notes, chain
        self._names = sensors.places.name.tolist()
        self._by_name = {name: index for index, name in enumerate(self._names)}
        self._position_km = sensors.positions_km
        self._faults = gauge_faults(sensors.rain.values, self._position_km)
        self._live = np.array(self._faults) == ""

    @property
    def dead_gauges(self) -> pd.DataFrame:
        """The `name` and `fault` of each gauge that is not used."""
        return self.sensors.places[["name"]].assign(fault=self._faults)[~self._live]

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""
        a, b = ends_km(links)
        found: list[LinkRain | str] = []
        for link, middle in zip(links.itertuples(), (a + b) / 2, strict=True):
            distance_km = np.linalg.norm(self._position_km - middle, axis=1)
            gauge = link.fault or self._choose(link.path_id, distance_km)
            found.append(gauge if isinstance(gauge, str) else self._rain(link, gauge, distance_km))
        return found

    def _choose(self, path_id: str, distance_km: Floats) -> int | str:
        """The index of a link's gauge, or the reason that it has none."""
        if not np.isnan(distance_km).all():
            usable = np.where(self._live & ~np.isnan(distance_km), distance_km, np.inf)
            if usable.min() > self._chain.max_gauge_km or np.isinf(usable.min()):
                return f"no live gauge within {self._chain.max_gauge_km:g} km of mid-path"
            return int(usable.argmin())
        if path_id not in self._by_name and len(self._names) > 1:
            return "no coordinates, and no gauge bears its name"
        gauge = self._by_name.get(path_id, 0)
        return gauge if self._live[gauge] else f"its gauge {self._faults[gauge]}"

    def _rain(self, link: Any, gauge: int, distance_km: Floats) -> LinkRain:
        every, drops = self.sensors.rain, self.sensors.drops
        point = nearby = every.holding(every.values[gauge])
        farthest_km = np.nan_to_num(distance_km[gauge]) + link.length_km / 2
        collocated = bool(farthest_km <= COLLOCATED_KM and every.step == 1)
        if not collocated:
            around = [gauge, *np.flatnonzero(self._live & (distance_km <= NEARBY_KM))]
            nearby = every.holding(np.fmax.reduce(every.values[around]))
        gamma = None
        if drops is not None and needs_drops(self._chain):
            gamma_db_km = drops.gamma_db_km(link.frequency_ghz, link.tilt_deg)
            gamma = Series.gridded(drops.minute, gamma_db_km)
        return LinkRain(point, nearby, self._names[gauge], distance_km[gauge], collocated, gamma)
