"""The rain that belongs to one link, whatever measured it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.campaign.settings import Chain
from fadebench.rain.gauge_series import UnusableGauge, gauge_series
from fadebench.rain.sensors import Sensor, sensor_caveats
from fadebench.readers.gauge_logs import GaugeLog
from fadebench.readers.rain import Stamp, stamp_note
from fadebench.readers.series import NS_PER_MINUTE, Series
from fadebench.readers.tables.options import TableOptions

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
    `radar_attenuation` the integral of k R^alpha along the path, in dB. `notes` and `caveats`
    are what the run and the databank must say of this link's rain in particular.
    """

    point: Series
    nearby: Series
    sensor: str
    distance_km: float = np.nan
    collocated: bool = False
    drop_gamma: Series | None = None
    radar_attenuation: Series | None = None
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()

    def at(self, minutes: Ints) -> RainSamples:
        """The values in force at some times; NaN outside the sensor's record."""
        gamma = None if self.drop_gamma is None else self.drop_gamma.at(minutes)
        radar = None if self.radar_attenuation is None else self.radar_attenuation.at(minutes)
        return RainSamples(self.point.at(minutes), self.nearby.at(minutes), gamma, radar)


def rain_from_log(
    logged: pd.DataFrame | None, link: Any, chain: Chain, table: TableOptions
) -> LinkRain | str:
    """The rain column of a link's own log, or the reason that there is none."""
    both = pd.DataFrame(logged).reindex(columns=["minute", "rain_rate", "rain_amount"])
    has_rates, has_depths = both.rain_rate.notna().any(), both.rain_amount.notna().any()
    if has_rates and has_depths:
        return "some of its logs give rain as a depth and some as a rate"
    if not (has_rates or has_depths):
        return "no rain: give --rain, or a rain column in its log"
    values = (both.rain_amount if has_depths else both.rain_rate).to_numpy()
    # A depth is what has fallen by its stamp. A rate is sampled along with the signal.
    stamp = Stamp(chain.rain_stamp, usual="end" if has_depths else chain.signal_stamp)
    time_ns = both.minute.to_numpy() * NS_PER_MINUTE
    log = GaugeLog(link.link_id, Path(link.file), time_ns, values, has_depths, stamp)
    try:
        found = gauge_series([log], chain.bucket_mm, missing_is_dry="missing" in table.dry)
    except UnusableGauge as fault:
        return f"its rain {fault}"
    rain = found.rain
    sensor = Sensor(
        f"log of {link.link_id}", np.nan, np.nan, rain, "", found.bucket_mm, found.dry_assumed
    )
    return LinkRain(
        rain,
        rain,
        sensor.name,
        collocated=link.length_km <= _COLLOCATED_LENGTH_KM and sensor.is_prompt,
        notes=(stamp_note([60.0 * rain.step], stamp.position, stamp.source()), *found.notes),
        caveats=tuple(sensor_caveats([sensor])),
    )
