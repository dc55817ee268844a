"""The chain of stages for one link, from top to bottom.

A link's signal passes through these stages in turn. Each is a function in `fadebench.stages`, which
you can also call on your own arrays. `tsl` and `rsl` are the transmitted and the received signal
level.

- `mask_missing`: -99.9, 255, -999, -9999 and `--missing` are gaps. `ingest` also blanks 0 dBm, and
  any other level 15 dB above the usual one to which the signal jumps.
- `path_loss_db`: the loss is `tsl - rsl`.
- `remove_spikes`: at 10 s or faster: over 5 dB (`--spike-db`) from the median of five. Up to a
  minute: one sample that also stands out three times as far as its neighbours have faded. Slower
  series are left alone.
- `minute_means`: faster samples are averaged by the minute, in dB.
- `find_events`: an event is rain over 0.05 mm/h, and 60 dry minutes end it.
- `gas_attenuation_db`: gases are worked out every 10 minutes by ITU-R P.676 Annex 1, if weather is
  given.
- `dry_baseline`: the loss without rain is an hour's moving mean of the dry samples, interpolated
  through the events.
- `fill_gaps`: gaps of up to 5 minutes are interpolated (`--max-gap-min`). Longer ones do not count
  as observed time.
- `rain_attenuation`: this is the loss above the dry baseline within events, and 0 outside them.
  Outages get lower bounds.
- `WetAntenna`, `fit_wet_antenna`: wet antennas are corrected, if you give `--wet-antenna`.
- `exceedance_levels`: the curves of attenuation and rain are counted over the time when both are
  valid.
- `one_minute_rain`: with `--convert-rain`, the rain curve is converted to 1 minute, by a law that
  we could not confirm.

Three things differ from Luini et al., who had a disdrometer beside a 325 m link:

- Unless a 1-minute sensor other than a bucket is within 1 km of the whole path, rain in any radar
  pixel on the path, or at any gauge within 15 km, makes an event. Events are then widened by 30
  minutes (`--event-margin-min`).
- The filter runs before the interpolation, so that no single noisy sample anchors an event.
- Gases are subtracted before the dry baseline is found. In the paper's eq. 1 to 3 they cancel out
  of the rain attenuation, which then keeps any change in them during an event.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.campaign.checks import (
    Quality,
    RejectedLink,
    assess,
    assess_without_rain,
    check_rain,
    check_signal,
    lacks_power_extremes,
)
from fadebench.campaign.link import LinkRain, LinkSeries, RainSamples, Signal
from fadebench.campaign.processing.baseline import dry_baseline, median_baseline
from fadebench.campaign.processing.events import find_events
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.processing.extremes import (
    Levels,
    fades_by_minute,
    with_lost_signal_at_floor,
)
from fadebench.campaign.processing.fades import Fades, rain_attenuation
from fadebench.campaign.processing.gases import gas_series_db
from fadebench.campaign.processing.outages import FADED_DB, at_floor
from fadebench.campaign.processing.wet_antenna import WetAntenna, fit_wet_antenna
from fadebench.campaign.settings import Chain
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.weather import Weather
from fadebench.support import defaults
from fadebench.support.advice import advice
from fadebench.support.errors import InputError


class Link(NamedTuple):
    """What the chain needs to know of a link."""

    link_id: str
    frequency_ghz: float
    length_km: float
    tilt_deg: float
    has_rsl: bool
    stamp: str  # The end of its interval that a stamp of the signal marks.


@dataclass(frozen=True, eq=False)
class LinkResult:
    """A usable link after the chain."""

    histograms: Histograms
    quality: Quality
    series: LinkSeries
    wet_antenna: WetAntenna | None


def process_link(
    link: Link, logged: Signal, link_rain: LinkRain | None, weather: Weather | None, chain: Chain
) -> LinkResult:
    """One link, from received power to exceedance statistics (Luini et al., section III).

    `link_rain` is None without a rain sensor. Raises InputError with the reason if the link cannot
    be used.
    """
    check_signal(logged, chain)
    signal = logged.by_minute()
    step = signal.step_min
    per_interval = logged.step_min // step  # Over 1 only for extremes.
    gas_db = _gases(link, logged, weather)

    if link_rain is None:
        unknown = np.full(signal.minutes.size, np.nan)
        rain = RainSamples(unknown, unknown, None, None)
        fades, in_event = _fades_without_rain(logged, gas_db, chain)
        in_event = in_event.repeat(per_interval)
        quality = assess_without_rain(signal, fades, chain)
    else:
        rain = link_rain.at(signal.minutes)
        check_rain(rain.point_mm_h, chain)
        nearby_mm_h = rain.nearby_mm_h
        if per_interval > 1:
            nearby_mm_h = np.fmax.reduce(nearby_mm_h.reshape(-1, per_interval), axis=1)
        margin_min = _margin(chain, collocated=link_rain.collocated)
        in_event = find_events(nearby_mm_h, step_min=logged.step_min, margin_min=margin_min)
        fades = _fades_in_rain(logged, in_event, gas_db, nearby_mm_h, chain)
        in_event = in_event.repeat(per_interval)
        quality = assess(signal, fades, rain.point_mm_h, in_event, chain)
    quality = replace(quality, lacks_power_extremes=lacks_power_extremes(logged))

    antenna = _wet_antenna(link, fades, rain, in_event, chain, quality)
    attenuation_db = antenna.correct(fades.attenuation_db) if antenna else fades.attenuation_db
    histograms = Histograms.of(
        attenuation_db,
        rain.point_mm_h,
        fades.lower_bound,
        step,
        0 if link_rain is None else link_rain.point.step,
        rain.radar_db,
        day=signal.minutes // MINUTES_PER_DAY,
    )
    series = LinkSeries(
        signal.minutes,
        signal.loss_db,
        fades.baseline_db,
        gas_db.repeat(per_interval) if per_interval > 1 else gas_db,
        attenuation_db,
        rain.point_mm_h,
        in_event,
        fades.lower_bound,
    )
    return LinkResult(histograms, quality, series, antenna)


def _fades_in_rain(
    signal: Signal, in_event: Bools, gas_db: Floats, rain_mm_h: Floats, chain: Chain
) -> Fades:
    """The loss above the dry baseline within the events that a sensor saw, and 0 outside them."""
    if signal.shallowest is None:
        return _fades(signal, in_event, gas_db, rain_mm_h, None, chain)
    # Both extremes need the same baseline, or the noise between them would drop out.
    middle_db = _measured_loss_db(signal, chain).middle - gas_db
    may_be_wet = in_event | np.isnan(rain_mm_h)
    baseline_db = dry_baseline(middle_db, may_be_wet, step_min=signal.step_min) + gas_db
    fades = _fades(signal, in_event, gas_db, rain_mm_h, baseline_db, chain)
    counts = in_event.repeat(signal.step_min) | fades.lower_bound
    return fades._replace(attenuation_db=fades.attenuation_db * counts)


def _fades_without_rain(signal: Signal, gas_db: Floats, chain: Chain) -> tuple[Fades, Bools]:
    """All the loss above the running median, and the events, which are then the clear fades."""
    loss_db = _measured_loss_db(signal, chain)
    baseline_db = median_baseline(loss_db.middle - gas_db, signal.step_min) + gas_db
    is_faded = loss_db.greatest - baseline_db >= FADED_DB
    margin_min = _margin(chain, collocated=False)
    in_event = find_events(is_faded, step_min=signal.step_min, margin_min=margin_min)
    return _fades(signal, in_event, gas_db, None, baseline_db, chain), in_event


class _MeasuredLoss(NamedTuple):
    """The `middle` of each interval's range of loss, and the `greatest` that was measured in it."""

    middle: Floats
    greatest: Floats


def _measured_loss_db(signal: Signal, chain: Chain) -> _MeasuredLoss:
    """Without the readings at the floor. Dry noise is symmetric, so the middle is its level."""

    def above_floor(levels: Levels) -> Floats:
        is_floor = at_floor(levels.rsl_dbm, np.zeros(levels.rsl_dbm.size), chain.floor_dbm)
        return np.where(is_floor, np.nan, levels.loss_db)

    deepest = Levels(signal.rsl_dbm, signal.loss_db)
    if signal.shallowest is None:
        loss_db = above_floor(deepest)
        return _MeasuredLoss(loss_db, loss_db)
    greatest_db = above_floor(
        with_lost_signal_at_floor(deepest, signal.shallowest, chain.floor_dbm)
    )
    least_db = above_floor(signal.shallowest)
    return _MeasuredLoss((least_db + greatest_db) / 2, np.fmax(least_db, greatest_db))


def _fades(
    signal: Signal,
    in_event: Bools,
    gas_db: Floats,
    rain_mm_h: Floats | None,
    baseline_db: Floats | None,
    chain: Chain,
) -> Fades:
    """The fade of each sample; or, from the extremes of intervals, that of each minute."""
    attenuation = partial(
        rain_attenuation,
        in_event=in_event,
        gas_db=gas_db,
        rain_mm_h=rain_mm_h,
        logged=signal.logged,
        floor_dbm=chain.floor_dbm,
        step_min=signal.step_min,
        max_gap_min=chain.max_gap_min,
        trust_floor=chain.trust_floor,
        baseline_db=baseline_db,
    )
    deepest, shallowest = Levels(signal.rsl_dbm, signal.loss_db), signal.shallowest
    if shallowest is None:
        return attenuation(deepest.rsl_dbm, loss_db=deepest.loss_db)
    deepest = with_lost_signal_at_floor(deepest, shallowest, chain.floor_dbm)
    return fades_by_minute(
        attenuation(shallowest.rsl_dbm, loss_db=shallowest.loss_db),
        attenuation(deepest.rsl_dbm, loss_db=deepest.loss_db),
        in_event,
        signal.step_min,
    )


def _margin(chain: Chain, *, collocated: bool) -> float:
    """The minutes by which events are widened, for rain that the sensor saw early or late."""
    if chain.event_margin_min is not None:
        return chain.event_margin_min
    return 0 if collocated else defaults.EVENT_MARGIN_MIN


def _gases(link: Link, signal: Signal, weather: Weather | None) -> Floats:
    if weather is None:
        return np.broadcast_to(0.0, signal.minutes.shape)
    return gas_series_db(weather, signal.minutes, link.frequency_ghz, link.length_km)


def _wet_antenna(
    link: Link, fades: Fades, rain: RainSamples, in_event: Bools, chain: Chain, quality: Quality
) -> WetAntenna | None:
    if chain.wet_antenna in (None, "radar"):  # That law needs all the links, and comes afterwards.
        return None
    if chain.wet_antenna != "fit" or rain.drop_gamma_db_km is None:
        return WetAntenna.of(chain.wet_antenna)
    exact_db = np.where(fades.lower_bound, np.nan, fades.attenuation_db)
    try:
        return fit_wet_antenna(
            exact_db, rain.point_mm_h, rain.drop_gamma_db_km, in_event, link.length_km
        )
    except InputError as error:
        # The fit is also a public stage, whose callers have no such option.
        reason = f"{error}; give {advice('--wet-antenna a,b')} or leave it out"
        raise RejectedLink(reason, quality) from None
