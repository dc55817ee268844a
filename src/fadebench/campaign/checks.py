"""The rules that reject a link, and the checks of a whole campaign against physics.

A new rule raises `RejectedLink` from the check that has its inputs. The reason then appears in
the command's output and on the quality page. No rule may ask whether a link agrees with a model.

The limits are wide enough to catch only a wrong unit, column or clock. A link that fails the check
of its fades is warned of and never left out, so no databank is selected for agreeing with a model.

These are the checks, each with its limit and what follows:

- The fade against `k R^alpha d`, both as exceeded for a tenth of the wet time: under a third of it
  less 1 dB, or over three times it plus 3 dB. A warning, which the databank keeps if it holds for
  most links. The margins allow for a receiver's steps and for wet antennas. The table of links has
  the two levels, as `heavy_rain_mm_h` and `heavy_fade_db`.
- The growth of that fade with the length, across 8 links or more: its power is within two standard
  errors of 0 or below, and more than two under 1. A warning that the series may be on the wrong
  links, which the databank keeps.
- The length against the distance between the ends: a warning at a factor of 1.5 and 0.5 km, and
  rejection at a factor of 30.
- The level in the heaviest tenth of the rain: it rises by 1 dB, and by three times the dry noise.
  Rejection.
- A disdrometer's counts against its own rate: a factor of 1.5 in the total. A warning.

A link is also rejected, with the reason, if:

- It has no signal, never changes, sits at the floor, or is sampled less than once in 15 minutes.
- It varies by over 3 dB RMS when dry, is valid under half the time (`--min-availability`), or is
  too short for any level.
- It has no live gauge, its middle is off the radar's grid, or its rain is mostly missing.
- It saw no rain, or fades only outside the rain, as with a wrong clock.

With `--rain none`, the rules that need rain fall away, and a link is rejected if its level rises by
over 5 dB and three times as far as it fades, both for 0.1 % of the time.

A link whose fades mostly miss the rain is kept with a warning.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.campaign.link import Signal
from fadebench.campaign.processing.cleaning import NOISE_FLOOR_DBM, typical
from fadebench.campaign.processing.events import WET_MM_H
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.processing.fades import Fades
from fadebench.campaign.processing.outages import FADED_DB
from fadebench.campaign.settings import Chain
from fadebench.physics import p838
from fadebench.rain.tally import least_minutes
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.signals.netcdf import span_km
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import LINK_REQUIRED
from fadebench.support.text import count, some

SLOWEST_STEP_MIN = 15
UNSTABLE_DB = 3.0
CLEAR_FADE_DB = 5.0
_LEAST_OUTSIDE_MIN = 30  # Any link has some minutes of multipath or missed showers.
_LEAST_RAIN_FADE_DB = 0.3  # One step of a typical receiver's scale.
_LEAST_GAIN_DB = 1.0
_RMS_PER_MEDIAN_DEVIATION = 1.4826  # For normal noise.
_RARE_SHARE = 0.001  # Of the time: rain shows there, and a few odd samples do not.
_LEAST_POWER_CHANGES = 4  # Fewer may be an engineer's settings, and not power control.
_NOISE_CAP_DB = 10.0  # So that a few missed showers do not pass for a noisy link.


@dataclass(frozen=True)
class Quality:
    """How good a link's record is. A measure is None if too little is valid, or it needs rain."""

    period_days: float
    availability: float
    dry_noise_db: float | None = None
    unexplained_fade_min: int | None = None
    rain_probability: float | None = None
    fades_outside_rain: bool = False
    lacks_power_extremes: bool = False


class RejectedLink(InputError):
    """A link that cannot be used. The message is the reason; `quality` is what is known of it."""

    def __init__(self, reason: str, quality: Quality | None = None) -> None:
        super().__init__(reason)
        self.quality = quality


def check_signal(signal: Signal, chain: Chain) -> None:
    """The rules that need the signal alone."""
    if np.isnan(signal.rsl_dbm).all():
        raise RejectedLink("no signal")
    if signal.shallowest is not None and np.isnan(signal.shallowest.rsl_dbm).all():
        raise RejectedLink(
            "its highest level is never logged; to use the lowest alone, name it with "
            f"{advice('--column rsl=HEADER')}"
        )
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
            f"missing time was dry, give {advice('--dry missing')}"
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
        raise RejectedLink(_wrong_sign(has_rsl=signal.has_rsl), quality)
    if mostly_outside and not responds:
        raise RejectedLink(
            "it fades only outside the rain; check the clocks and time zones", quality
        )
    if dry_noise_db > UNSTABLE_DB:
        raise RejectedLink(f"the dry signal varies by over {UNSTABLE_DB:g} dB", quality)
    if not quality.rain_probability:
        raise RejectedLink("no rain while the signal was valid", quality)
    return quality


def assess_without_rain(signal: Signal, fades: Fades, chain: Chain) -> Quality:
    """The same without a rain sensor, where only the signal's own shape can show a fault."""
    period = _samples_in_period(signal.loss_db)
    period_days = period * signal.step_min / MINUTES_PER_DAY
    availability = min(np.count_nonzero(~np.isnan(fades.attenuation_db)) / period, 1.0)
    is_measured = ~np.isnan(fades.attenuation_db + signal.loss_db) & ~fades.lower_bound
    if not is_measured.any() or availability < chain.min_availability:
        raise RejectedLink(
            f"the signal is valid under {chain.min_availability:.0%} of the time",
            Quality(period_days, availability),
        )
    residual_db = (signal.loss_db - fades.baseline_db)[is_measured]
    # Most of the time is dry, so the median deviation is that of the dry signal.
    dry_noise_db = _RMS_PER_MEDIAN_DEVIATION * typical(np.abs(residual_db))
    quality = Quality(period_days, availability, dry_noise_db)
    gain_db, fade_db = np.abs(np.quantile(residual_db, [_RARE_SHARE, 1 - _RARE_SHARE]))
    if gain_db > max(CLEAR_FADE_DB, FADE_FACTOR * fade_db):
        reason = _wrong_sign(has_rsl=signal.has_rsl, when="far more than it fades")
        raise RejectedLink(reason, quality)
    if dry_noise_db > UNSTABLE_DB:
        raise RejectedLink(f"the dry signal varies by over {UNSTABLE_DB:g} dB", quality)
    return quality


def lacks_power_extremes(signal: Signal) -> bool:
    """Whether both extremes of an interval share one transmit level, though that level varies."""
    if signal.shallowest is None:
        return False
    most_dbm = signal.loss_db + signal.rsl_dbm
    least_dbm = signal.shallowest.loss_db + signal.shallowest.rsl_dbm
    n_changes = np.count_nonzero(np.abs(np.diff(most_dbm)) > RECEIVER_STEP_DB)
    return bool(n_changes >= _LEAST_POWER_CHANGES and not (most_dbm - least_dbm > 0.01).any())


def _samples_in_period(values: Floats) -> int:
    """From the first to the last known value. For rain, it is the time that both sensors share."""
    known = ~np.isnan(values)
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


# Rain that is passed for a tenth of the wet time is heavy enough to measure, and widespread enough
# that every model's path factor is near 1.
HEAVY_SHARE = 0.1
FADE_FACTOR = 3.0
WET_ANTENNA_DB, RECEIVER_STEP_DB = 3.0, 1.0
LENGTH_FACTOR, LENGTH_SLACK_KM = 1.5, 0.5  # Coordinates are often rounded, or blurred on purpose.
WRONG_UNIT_FACTOR = 30.0


def _causes(*, too_deep: bool) -> str:
    if too_deep:
        return (
            f"a depth of rain read as a rate ({advice('--unit rain=mm')}), rain in inches "
            f"({advice('--unit rain=in')}), a wrong frequency or length, or a gauge that missed "
            "the rain"
        )
    return (
        f"a rain rate read as a depth ({advice('--unit rain=mm/h')}), a transmit level that was "
        f"not read ({advice('--column tsl=NAME')}), a wrong frequency or length, or rain from "
        "another time or place"
    )


class HeavyRain(NamedTuple):
    """A link's heavier rain, and its fade at the same percentage of time."""

    heavy_rain_mm_h: float
    heavy_fade_db: float


def in_heavy_rain(histograms: Histograms) -> HeavyRain:
    """Both are NaN if there is too little rain, or if outages hide the fade."""
    least_min = least_minutes(histograms.step_min, histograms.rain_step_min)
    minutes = np.array([max(HEAVY_SHARE * histograms.rain.total, least_min)])
    rain_mm_h, outage_min = histograms.rain.exceeded(minutes)[0], histograms.bounded.total
    if not rain_mm_h or outage_min >= minutes[0]:
        return HeavyRain(np.nan, np.nan)
    fade_db = histograms.exact.exceeded(minutes, time_above=outage_min)[0]
    return HeavyRain(float(rain_mm_h), float(fade_db))


def fade_warnings(links: pd.DataFrame) -> tuple[list[Notice], list[Notice]]:
    """Warnings on the usable links; and as caveats, those that hold for most of them."""
    usable = links[links.reason == ""].reindex(
        columns=["link_id", *LINK_REQUIRED, *HeavyRain._fields]
    )
    k, alpha = p838.coefficients(usable.frequency_ghz.to_numpy(), usable.tilt_deg.to_numpy())
    measured, expected = usable.heavy_fade_db, k * usable.heavy_rain_mm_h**alpha * usable.length_km
    warnings, caveats = [], []
    for odd, word, causes in (
        (measured + RECEIVER_STEP_DB < expected / FADE_FACTOR, "shallow", _causes(too_deep=False)),
        (measured - WET_ANTENNA_DB > expected * FADE_FACTOR, "deep", _causes(too_deep=True)),
    ):
        if not odd.any():
            continue
        first = usable[odd].iloc[0]
        finding = (
            f"fades and rain disagree on {odd.sum():,} of {count(len(usable), 'link')}: "
            f"the fades are far too {word} for the rain"
        )
        warnings.append(
            notices.warning(
                Code.FADES_IMPLAUSIBLE,
                f"{finding} ({some(usable.link_id[odd])}). On {first.link_id}, k R^alpha d is "
                f"{expected[first.name]:.1f} dB where {first.heavy_fade_db:.1f} dB was measured. "
                f"Likely causes are {causes}. Such links are kept.",
            )
        )
        if odd.sum() > measured.notna().sum() / 2:
            caveats.append(
                notices.warning(
                    Code.FADES_IMPLAUSIBLE, f"{finding}. A unit or a column may have been misread."
                )
            )
    return warnings, caveats


_FEWEST_FOR_A_TREND = 8


def length_trend_warnings(links: pd.DataFrame) -> list[Notice]:
    """A warning if a network's fades do not grow with length, as when its series are mixed up.

    Every model has them grow. A wet antenna flattens the trend, but does not remove it.
    """
    usable = links[links.reason == ""].reindex(columns=[*LINK_REQUIRED, *HeavyRain._fields])
    usable = usable[usable.heavy_fade_db > 0]
    if len(usable) < _FEWEST_FOR_A_TREND or usable.length_km.nunique() < 3:
        return []
    k, alpha = p838.coefficients(usable.frequency_ghz.to_numpy(), usable.tilt_deg.to_numpy())
    effective_km = usable.heavy_fade_db / (k * usable.heavy_rain_mm_h**alpha)
    (slope, _), covariance = np.polyfit(np.log(usable.length_km), np.log(effective_km), 1, cov=True)
    margin = 2 * np.sqrt(covariance[0, 0])
    # The power of the length is 1 in even rain. Warn if it could be 0, and is clearly under 1.
    if slope > margin or slope + margin > 1:
        return []
    text = (
        f"across {count(len(usable), 'link')}, the fades do not grow with the length (they go as "
        f"its power {slope:.2f}, where even rain gives 1). The series or the lengths may be "
        "on the wrong links: check that the files list them in the same order."
    )
    return [notices.warning(Code.FADES_IMPLAUSIBLE, text)]


def _length_ratio(links: pd.DataFrame) -> pd.Series:
    """The larger of the stated length and the distance between the ends, over the smaller."""
    between_km = pd.Series(span_km(links), links.index).where(lambda km: km > 0.01)
    ratio = links.length_km.where(links.length_km > 0) / between_km
    return np.maximum(ratio, 1 / ratio)


def _wrong_sign(*, has_rsl: bool, when: str = "in rain") -> str:
    """The reason for a link whose signal gets stronger in rain."""
    if has_rsl:
        return (
            f"its level rises {when}. If it is a loss, give {advice('--column loss=NAME')}; if a "
            f"level without its minus sign, {advice('--unit rsl=minus-dBm')}"
        )
    negated = advice("--unit loss=minus-dB", "--unit attenuation=minus-dB")
    return f"its loss falls {when}. If it is logged as a negative number, give {negated}"


def length_faults(links: pd.DataFrame) -> pd.Series:
    """The reason for each link whose length can only be in another unit; else ''."""
    is_short = links.length_km < span_km(links)
    reasons = (
        "its length is far "
        + is_short.map({True: "under", False: "over"})
        + " the distance between its ends; if the coordinates are right, give "
        + is_short.map({True: advice("--unit length=km"), False: advice("--unit length=m")})
    )
    return reasons.where(_length_ratio(links) > WRONG_UNIT_FACTOR, "")


def length_warnings(links: pd.DataFrame) -> list[Notice]:
    """A warning on links whose length and ends disagree by more than rounding can explain."""
    between_km = pd.Series(span_km(links), links.index)
    far = (links.length_km - between_km).abs() > LENGTH_SLACK_KM
    odd = links[(_length_ratio(links) > LENGTH_FACTOR) & far & (links.fault == "")]
    if odd.empty:
        return []
    return [
        notices.warning(
            Code.DETAILS_DISAGREE,
            f"the length and the coordinates disagree on {count(len(odd), 'link')} "
            f"({some(odd.link_id)}). {odd.link_id.iloc[0]} is {odd.length_km.iloc[0]:.3g} km long, "
            f"but its ends are {between_km[odd.index[0]]:.3g} km apart. The length is used. Likely "
            f"causes are miles for km ({advice('--unit length=mi')}), swapped latitude and "
            "longitude, or blurred coordinates.",
        )
    ]


_STRONGEST_DBM = 10
_FACTS = (
    "chunk_failed",
    "fades_outside_rain",
    "lacks_power_extremes",
    "zero_readings",
    "usual_rsl_dbm",
    "has_stray_stamps",
    "rain_notes",
    "rain_caveats",
)


def findings(processed: pd.DataFrame) -> tuple[list[Notice], list[Notice]]:
    """Notes for the user, and caveats that the databank keeps."""
    links = processed.reindex(columns=["link_id", "reason", *_FACTS])
    usable = links[links.reason == ""]
    notes, caveats = (
        sorted(notices.loads(usable[n].dropna())) for n in ("rain_notes", "rain_caveats")
    )
    if len(zeroed := usable[usable.zero_readings > 0]):
        notes.append(
            notices.note(
                Code.VALUES_MISSING,
                f"{count(int(zeroed.zero_readings.sum()), 'reading')} of 0 dBm, or otherwise far "
                f"above the usual level, count as a lost link ({some(zeroed.link_id)}).",
            )
        )
    if len(stray := usable.link_id[usable.has_stray_stamps.eq(True)]):
        notes.append(
            notices.note(
                Code.STRAY_STAMPS,
                f"Stamps far from all others, as of a reset clock, are not used: {some(stray)}.",
            )
        )
    if len(strong := usable.link_id[usable.usual_rsl_dbm > _STRONGEST_DBM]):
        notes.append(
            notices.warning(
                Code.SIGNAL_SUSPECT,
                f"the received level of {some(strong)} is over {_STRONGEST_DBM} dBm, which no "
                "receiver is fed. If it lacks its minus sign, give "
                f"{advice('--unit rsl=minus-dBm')}.",
            )
        )
    if len(suspect := usable.link_id[usable.fades_outside_rain.eq(True)]):
        notes.append(
            notices.warning(
                Code.CLOCK_SUSPECT,
                f"most fades of {some(suspect)} fall outside the rain, and count as 0 dB. Check "
                "the clocks, time zones and gauges.",
            )
        )
    if len(unpaired := usable.link_id[usable.lacks_power_extremes.eq(True)]):
        caveats.append(
            notices.warning(
                Code.SIGNAL_SUMMARY,
                f"the transmit level of {some(unpaired)} varies, but has one value for each "
                "interval, so under power control the fades are wrong. Export its minimum and "
                "maximum too.",
            )
        )
    if lost := int(links.chunk_failed.eq(True).sum()):
        warning = notices.warning(
            Code.LINKS_LEFT_OUT, f"{count(lost, 'link')} could not be processed, and are missing."
        )
        notes, caveats = [*notes, warning], [*caveats, warning]
    warnings, widespread = fade_warnings(processed)
    mixed_up = length_trend_warnings(processed)
    return [*notes, *warnings, *mixed_up], [*caveats, *widespread, *mixed_up]
