"""The rules that reject a link, and the measures of quality that they go by.

A new rule raises `RejectedLink` from the check that has its inputs. The reason then appears in
the command's output and on the quality page. No rule may ask whether a link agrees with a model.
"""

import math
from dataclasses import dataclass

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.campaign.link_signal import Signal
from fadebench.campaign.processing.cleaning import NOISE_FLOOR_DBM, typical
from fadebench.campaign.processing.events import WET_MM_H
from fadebench.campaign.processing.fades import Fades
from fadebench.campaign.processing.outages import FADED_DB
from fadebench.campaign.settings import Chain
from fadebench.errors import InputError
from fadebench.readers.series import MINUTES_PER_DAY

SLOWEST_STEP_MIN = 15
UNSTABLE_DB = 3.0
CLEAR_FADE_DB = 5.0
_LEAST_OUTSIDE_MIN = 30  # Any link has some minutes of multipath or missed showers.
_LEAST_RAIN_FADE_DB = 0.3  # One step of a typical receiver's scale.
_LEAST_GAIN_DB = 1.0
_NOISE_CAP_DB = 10.0  # So that a few missed showers do not pass for a noisy link.


@dataclass(frozen=True)
class Quality:
    """How good a link's record is. The last measures are None if too little of it is valid."""

    period_days: float
    availability: float
    dry_noise_db: float | None = None
    unexplained_fade_min: int | None = None
    rain_probability: float | None = None
    fades_outside_rain: bool = False


class RejectedLink(InputError):
    """A link that cannot be used. The message is the reason; `quality` is what is known of it."""

    def __init__(self, reason: str, quality: Quality | None = None) -> None:
        super().__init__(reason)
        self.quality = quality


def check_signal(signal: Signal, chain: Chain) -> None:
    """The rules that need the signal alone."""
    if np.isnan(signal.rsl_dbm).all():
        raise RejectedLink("no signal")
    if signal.step_min > SLOWEST_STEP_MIN:
        raise RejectedLink(f"sampled less than once in {SLOWEST_STEP_MIN} minutes")
    floor_dbm = NOISE_FLOOR_DBM if chain.floor_dbm is None else chain.floor_dbm
    if typical(signal.rsl_dbm) <= floor_dbm:
        raise RejectedLink("at the receiver floor most of the time")
    if np.fmax.reduce(signal.loss_db) == np.fmin.reduce(signal.loss_db):
        raise RejectedLink("the signal never changes")


def check_rain(rain_mm_h: Floats, chain: Chain) -> None:
    """The rules that need the rain alone, at the signal's times."""
    known = np.count_nonzero(~np.isnan(rain_mm_h))
    if not known:
        raise RejectedLink("the rain does not overlap the signal in time; check the dates of both")
    if known < chain.min_availability * _samples_in_period(rain_mm_h):
        raise RejectedLink(
            "its rain is mostly missing; a log must include the dry intervals, so if all the "
            "missing time was dry, give --dry missing"
        )


def assess(
    signal: Signal, fades: Fades, rain_mm_h: Floats, in_event: Bools, chain: Chain
) -> Quality:
    """Measure a link's quality, and apply the rules that need its fades."""
    valid = ~np.isnan(fades.attenuation_db + rain_mm_h)
    period = _samples_in_period(rain_mm_h)
    period_days = period * signal.step_min / MINUTES_PER_DAY
    valid_samples = np.count_nonzero(valid)
    availability = valid_samples / period
    if not valid_samples or availability < chain.min_availability:
        raise RejectedLink(
            f"signal and rain are both valid under {chain.min_availability:.0%} of the time",
            Quality(period_days, availability),
        )

    dry = valid & ~in_event
    dry_residual_db = (signal.loss_db - fades.baseline_db)[dry]
    dry_noise_db = _capped_rms(dry_residual_db)
    outside_min = _minutes(dry_residual_db > CLEAR_FADE_DB, signal)
    inside_min = _minutes(fades.attenuation_db > CLEAR_FADE_DB, signal)
    mostly_outside = outside_min > max(inside_min, _LEAST_OUTSIDE_MIN)
    heavy = _heaviest_rain(rain_mm_h, valid)
    responds = typical(fades.attenuation_db[heavy]) > _LEAST_RAIN_FADE_DB
    quality = Quality(
        period_days,
        availability,
        dry_noise_db,
        unexplained_fade_min=outside_min,
        rain_probability=np.count_nonzero(valid & (rain_mm_h > WET_MM_H)) / valid_samples,
        fades_outside_rain=mostly_outside or (not responds and _has_slow_fades(signal, dry)),
    )

    if _rises(signal, fades, heavy, dry_noise_db):
        raise RejectedLink(
            "its level rises in rain. If it is a loss, give --column loss=NAME; if a level without "
            "its minus sign, --unit rsl=minus-dBm"
            if signal.has_rsl
            else "its loss falls in rain. If it is logged as a negative number, give --unit "
            "loss=minus-dB --unit attenuation=minus-dB",
            quality,
        )
    if mostly_outside and not responds:
        raise RejectedLink(
            "it fades only outside the rain; check the clocks and time zones", quality
        )
    if dry_noise_db > UNSTABLE_DB:
        raise RejectedLink(f"the dry signal varies by over {UNSTABLE_DB:g} dB", quality)
    if not quality.rain_probability:
        raise RejectedLink("no rain while the signal was valid", quality)
    return quality


def _samples_in_period(rain_mm_h: Floats) -> int:
    """From the first to the last sample that has rain data: the time that both sensors share."""
    known = ~np.isnan(rain_mm_h)
    return int(known.size - known[::-1].argmax() - known.argmax())


def _minutes(where: Bools, signal: Signal) -> int:
    return int(np.count_nonzero(where)) * signal.step_min


def _capped_rms(values_db: Floats) -> float:
    squares = np.minimum(values_db**2, _NOISE_CAP_DB**2)
    known = ~np.isnan(squares)
    return float(np.sqrt(squares.sum(where=known) / max(np.count_nonzero(known), 1)))


def _heaviest_rain(rain_mm_h: Floats, valid: Bools) -> Ints:
    """The positions of the heaviest tenth of the rain."""
    raining = np.flatnonzero(valid & (rain_mm_h > 0))
    if not raining.size:
        return raining
    rates_mm_h = rain_mm_h[raining]
    return raining[rates_mm_h >= np.sort(rates_mm_h)[math.ceil(0.9 * (raining.size - 1))]]


def _rises(signal: Signal, fades: Fades, heavy: Ints, dry_noise_db: float) -> bool:
    """Whether the signal clearly gains in heavy rain, which no rain can cause."""
    gain_db = fades.baseline_db[heavy] - signal.loss_db[heavy]
    return typical(gain_db) > max(_LEAST_GAIN_DB, 3 * dry_noise_db)


def _has_slow_fades(signal: Signal, dry: Bools) -> bool:
    """The baseline follows slow fades outside events, so look for them against the usual level."""
    faded = signal.loss_db[dry] > typical(signal.loss_db) + FADED_DB
    return _minutes(faded, signal) > _LEAST_OUTSIDE_MIN
