"""One link's records: its signal, its rain, and the series that the chain makes of them."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints, runs
from fadebench.campaign.processing.cleaning import clean_signal, remove_spikes, shows_zero, typical
from fadebench.campaign.processing.extremes import Levels, minutes_between
from fadebench.campaign.settings import Chain
from fadebench.rain.gauges import UnusableGauge, gauge_series
from fadebench.rain.sensors import Sensor, sensor_caveats
from fadebench.readers.gauges.records import GaugeLog
from fadebench.readers.rain import Stamp, stamp_note
from fadebench.readers.series import NS_PER_MINUTE, Series
from fadebench.readers.signals.samples import ReduceSignal, SignalMinutes
from fadebench.readers.tables.options import TableOptions
from fadebench.support.advice import advice
from fadebench.support.notices import Notice


@dataclass(frozen=True, eq=False)
class Signal:
    """Received level and path loss at regular times, each the start of its interval.

    `logged` is false where the logger itself was down. Where only a loss was logged, `rsl_dbm` is
    the level relative to its usual one. Where both extremes of each interval were logged, the
    levels are those of its deepest fade, and `shallowest` has the others.
    """

    minutes: Ints
    step_min: int
    rsl_dbm: Floats
    loss_db: Floats
    logged: Bools | bool
    has_rsl: bool
    shallowest: Levels | None = None

    def by_minute(self) -> "Signal":
        """With the minutes between the extremes of each interval; without those, itself."""
        if self.shallowest is None:
            return self
        step = self.step_min
        return Signal(
            minutes=self.minutes[0] + np.arange(self.minutes.size * step),
            step_min=1,
            rsl_dbm=-minutes_between(-self.shallowest.rsl_dbm, -self.rsl_dbm, step),
            loss_db=minutes_between(self.shallowest.loss_db, self.loss_db, step),
            logged=np.broadcast_to(self.logged, self.minutes.shape).repeat(step),
            has_rsl=self.has_rsl,
        )


def signal_cleaner(chain: Chain) -> ReduceSignal:
    """The cleaning that every stretch gets, whether it comes from a log or from NetCDF."""
    return partial(
        clean_signal,
        spike_db=chain.spike_db,
        floor_dbm=chain.floor_dbm,
        trust_floor=chain.trust_floor,
    )


def join_signal(
    stretches: list[SignalMinutes],
    chain: Chain,
    *,
    stamp: str,
    on_shared_axis: bool,
    has_rsl: bool,
) -> Signal:
    """One link's stretches on a regular grid.

    `stamp` is the end of its interval that a stamp marks. `on_shared_axis` says that the link
    shares its stamps with others, in a NetCDF file.
    """
    minute = np.concatenate([stretch.minute for stretch in stretches])
    both = np.concatenate([[each.rsl_dbm, each.loss_db] for each in stretches], axis=1)
    samples = np.concatenate([stretch.samples for stretch in stretches])
    grid = Series.gridded(minute, both, samples).stamped_at_start(stamp)
    rsl, loss = grid.values
    if len(stretches) > 1 and (is_zero := shows_zero(rsl)).any():  # A whole file may be an outage.
        rsl, loss = np.where(is_zero, np.nan, rsl), np.where(is_zero, np.nan, loss)
    if not has_rsl:  # A loss of 100 dB must not pass for a level at the receiver's floor.
        rsl = rsl - typical(rsl)
    if np.isnan(loss).all():  # The file has transmit levels, but none for this link.
        loss = remove_spikes(-rsl, step_s=60 * grid.step, threshold_db=chain.spike_db)
    logged: Bools | bool = True
    # A minute that a shared axis lacks was lost for all links. In a log, it can be a fade.
    if on_shared_axis and minute.size != rsl.size:
        logged = ~np.isnan(Series.gridded(minute, np.zeros(minute.size)).values)
    shallowest = _shallowest(stretches, minute)
    return Signal(grid.minutes, grid.step, rsl, loss, logged, has_rsl, shallowest)


def _shallowest(stretches: list[SignalMinutes], minute: Ints) -> Levels | None:
    if stretches[0].rsl_max_dbm is None:
        return None
    by_stretch = [np.array([each.rsl_max_dbm, each.least_loss_db]) for each in stretches]
    rsl, loss = Series.gridded(minute, np.concatenate(by_stretch, axis=1)).values
    is_zero = shows_zero(rsl)  # A short file cannot show by itself what is usual.
    loss = -rsl if np.isnan(loss).all() else loss  # This link has no transmit level.
    return Levels(np.where(is_zero, np.nan, rsl), np.where(is_zero, np.nan, loss))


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
    notes: tuple[Notice, ...] = ()
    caveats: tuple[Notice, ...] = ()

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
        return (
            f"no rain: give {advice('--rain')}, or a rain column in its log; or "
            f"{advice('--rain none')} for its fades alone"
        )
    values = (both.rain_amount if has_depths else both.rain_rate).to_numpy()
    # A depth is what has fallen by its stamp. A rate is sampled along with the signal.
    usual = link.stamp or ("end" if has_depths else chain.signal_stamp)
    stamp = Stamp(chain.rain_stamp, usual)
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


TRACE_MIN = 240


class LinkSeries(NamedTuple):
    """The columns that `ingest --series` writes. `time` is in minutes since 1970."""

    time: Ints
    loss_db: Floats
    baseline_db: Floats
    gas_db: Floats
    attenuation_db: Floats
    rain_rate_mm_h: Floats
    in_event: Bools
    lower_bound: Bools

    def around_deepest_fade(self, step_min: int) -> "LinkSeries":
        """Four hours either side, copied so that the whole series can be freed."""
        peak = int((self.attenuation_db == np.fmax.reduce(self.attenuation_db)).argmax())
        reach = TRACE_MIN // step_min
        near = slice(max(peak - reach, 0), peak + reach + 1)
        columns: list[Any] = [values[near].copy() for values in self]
        return LinkSeries(*columns)


class Events(NamedTuple):
    """A value for each rain event. `start` and `end` are in minutes since 1970."""

    start: Ints
    end: Ints
    peak_db: Floats
    peak_mm_h: Floats
    rain_mm: Floats
    lower_bound_min: Ints


def list_events(series: LinkSeries, step_min: int) -> Events:
    """Sum up each event of a link."""
    wet = series.in_event
    starts, ends = runs(wet)
    # With the dry samples taken out, each event begins where the one before it ends.
    first = np.cumsum(ends - starts) - (ends - starts)
    rain = series.rain_rate_mm_h[wet]
    peak_mm_h = np.fmax.reduceat(rain, first)  # NaN without a rain sensor.
    rain_mm = np.add.reduceat(np.fmax(rain, 0), first) * step_min / 60
    return Events(
        start=series.time[0] + starts * step_min,
        end=series.time[0] + ends * step_min,
        peak_db=np.fmax.reduceat(series.attenuation_db[wet], first),
        peak_mm_h=peak_mm_h,
        rain_mm=np.where(np.isnan(peak_mm_h), np.nan, rain_mm),
        lower_bound_min=np.add.reduceat(series.lower_bound[wet], first, dtype=int) * step_min,
    )
