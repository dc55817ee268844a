"""The rain that belongs to one link, whatever measured it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.campaign.settings import Chain
from fadebench.readers.rain import to_rates
from fadebench.readers.series import Series

_COLLOCATED_LENGTH_KM = 2.0


class RainSamples(NamedTuple):
    """A link's rain at the times of its signal."""

    point_mm_h: Floats
    nearby_mm_h: Floats
    drop_gamma_db_km: Floats | None
    radar_db: Floats | None


@dataclass(frozen=True, eq=False)
class LinkRain:
    """Rain in mm/h at one `point`, which models take, and the most seen `nearby`, for events.

    `collocated` says that the sensor sees all the rain on the path as it falls.
    `drop_gamma` is the specific attenuation of a disdrometer's drops, in dB/km, and
    `radar_attenuation` the integral of k R^alpha along the path, in dB.
    """

    point: Series
    nearby: Series
    sensor: str
    distance_km: float = np.nan
    collocated: bool = False
    drop_gamma: Series | None = None
    radar_attenuation: Series | None = None

    def at(self, minutes: Ints) -> RainSamples:
        """The values in force at some times; NaN outside the sensor's record."""
        gamma = None if self.drop_gamma is None else self.drop_gamma.at(minutes)
        radar = None if self.radar_attenuation is None else self.radar_attenuation.at(minutes)
        return RainSamples(self.point.at(minutes), self.nearby.at(minutes), gamma, radar)


def rain_from_log(
    logged: pd.DataFrame | None, link_id: str, length_km: float, chain: Chain
) -> LinkRain | str:
    """The rain column of a link's own log, or the reason that there is none."""
    both = pd.DataFrame(logged).reindex(columns=["minute", "rain_rate", "rain_amount"])
    has_rates, has_depths = both.rain_rate.notna().any(), both.rain_amount.notna().any()
    if has_rates and has_depths:
        return "some of its logs give rain as a depth and some as a rate"
    if not (has_rates or has_depths):
        return "no rain: give --rain, or a rain column in its log"
    column = "rain_amount" if has_depths else "rain_rate"
    known = both.dropna(subset=column)
    # A depth is what has fallen by its stamp. A rate is sampled along with the signal.
    stamp = chain.rain_stamp or ("end" if has_depths else chain.signal_stamp)
    rain = to_rates(
        known.minute.to_numpy(),
        known[column].to_numpy(),
        is_depth=has_depths,
        stamp=stamp,
        where=f"link {link_id}",
    )
    collocated = length_km <= _COLLOCATED_LENGTH_KM and rain.step == 1
    return LinkRain(rain, rain, f"log of {link_id}", collocated=collocated)
