"""What each method finds for a site, and the databank rows that follow from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from operator import add
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank import days, schema
from fadebench.databank.days import ByDay, Period
from fadebench.physics.curves import Curves
from fadebench.rain.annual import carry
from fadebench.rain.tally import MIN_SAMPLES, Tally, exceedance_curve
from fadebench.readers.radar.archive import Part
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE
from fadebench.support.counts import RowCount
from fadebench.support.notices import Notice
from fadebench.support.text import polarization_letter


class Wave(NamedTuple):
    """A frequency and a polarization, with their k and alpha."""

    frequency_ghz: float
    tilt_deg: float
    k: float
    alpha: float


@dataclass(frozen=True, eq=False)
class PathTallies:
    """The paths of one length at one site, over the samples at which a whole path is known.

    `rain` is point rain along those paths, counted `rain_weight` times a sample. `path_means`
    has, for each wave, the mean of R^alpha along a path. `by_day` has both in coarse bins, for each
    wave.
    """

    samples: int
    rain: Tally
    rain_weight: int
    path_means: list[Tally]
    by_day: tuple[ByDay, ...] = ()

    @property
    def rain_samples(self) -> int:
        """The valid time of `rain`, dry time included."""
        return self.samples * self.rain_weight

    def on_day(self, day: int) -> "PathTallies":
        """The same, known to be all of one day."""
        rain, by_day = _binned(self.rain, self.rain_samples), []
        for means in self.path_means:
            time = np.array([[rain, _binned(means, self.samples), np.zeros(days.BINS, int)]])
            by_day.append(ByDay(np.array([day]), 1, time))
        return replace(self, by_day=tuple(by_day))

    def __add__(self, other: "PathTallies") -> "PathTallies":
        means = [own + more for own, more in zip(self.path_means, other.path_means, strict=True)]
        samples = self.samples + other.samples
        by_day = tuple(map(add, self.by_day, other.by_day))
        return PathTallies(samples, self.rain + other.rain, self.rain_weight, means, by_day)


def _binned(tally: Tally, total: int) -> Ints:
    time = np.bincount(days.bins_of(tally.values), tally.time, days.BINS).astype(np.int64)
    time[0] = max(total - time[1:].sum(), 0)
    return time


def days_of(parts: list[Part]) -> Ints:
    """The day of each of some scans, since 1970."""
    return np.concatenate([part.time_ns for part in parts]) // (MINUTES_PER_DAY * NS_PER_MINUTE)


class SiteLength(NamedTuple):
    """The paths of one length at one site, with further columns of their records.

    `place` is a latitude and a longitude. A level needs `least_samples` above it, and a rain rate
    of at most `highest_mm_h`.
    """

    site: str
    length_km: float
    tallies: PathTallies
    place: tuple[float, float]
    duration_days: float
    rain_integration_min: float
    least_samples: float = MIN_SAMPLES
    highest_mm_h: float = np.inf
    columns: Mapping[str, float] = {}


def _pairs(
    found: SiteLength, waves: list[Wave], percent_time: Floats, rain_mm_h: Floats
) -> pd.DataFrame:
    """Rain rates with the attenuation that is exceeded as often. Each wave is a `link`."""
    curves = [
        exceedance_curve(means, percent_time, found.tallies.samples, found.least_samples)
        for means in found.tallies.path_means
    ]
    is_sound = curves[0].reached & (rain_mm_h > 0) & (rain_mm_h <= found.highest_mm_h)
    kept = np.flatnonzero(is_sound)
    attenuation_db = [
        wave.k * found.length_km * curve.value[kept]
        for wave, curve in zip(waves, curves, strict=True)
    ]
    return pd.DataFrame(
        {
            "link": np.repeat(np.arange(len(waves)), kept.size),
            "rain_rate_mm_h": np.tile(rain_mm_h[kept], len(waves)),
            "attenuation_db": np.concatenate(attenuation_db),
        },
        index=np.tile(kept, len(waves)),
    )


def at_levels(found: SiteLength, waves: list[Wave], levels: Floats) -> pd.DataFrame:
    """Each wave's rows at the levels that have enough samples and some rain."""
    rain = exceedance_curve(found.tallies.rain, levels, found.tallies.rain_samples)
    rows = _pairs(found, waves, levels, rain.value)
    return rows.assign(percent_time=levels[rows.index])


def in_a_year(found: SiteLength, waves: list[Wave], levels: Floats, year: Curves) -> pd.DataFrame:
    """Each wave's rows on one annual rain curve, with attenuation at the levels that are reached.

    A sensor's rates come in steps. Each step is paired with the attenuation at its middle.
    """
    rain = found.tallies.rain
    samples_above_middle = np.cumsum(rain.time[::-1])[::-1] - rain.time / 2
    percent_time = 100 * samples_above_middle / found.tallies.rain_samples
    pairs = _pairs(found, waves, percent_time, rain.values)
    rows = carry(pairs.assign(censored=False), year.take(np.zeros(len(waves), int)))
    rows["attenuation_db"] = rows.attenuation_db.where(rows.percent_time.isin(levels))
    return rows[rows.groupby("link").attenuation_db.transform("count") > 0].drop(columns="censored")


def _link_id(found: SiteLength, wave: Wave) -> str:
    tilt = polarization_letter(wave.tilt_deg)
    return f"{found.site} {wave.frequency_ghz:g}GHz {tilt} {found.length_km:g}km"


def periods(found: SiteLength, waves: list[Wave]) -> Iterator[Period]:
    """Each record's tallies by day, with its means of R^alpha turned into dB."""
    for wave, own in zip(waves, found.tallies.by_day, strict=True):
        in_db = own.with_fades_moved(wave.k * found.length_km * days.EDGES)
        yield Period.of(_link_id(found, wave), in_db)


def records(found: SiteLength, waves: list[Wave], rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Those rows with the details of their links."""
    for number, own in rows.groupby("link"):
        wave = waves[number]
        yield pd.DataFrame(
            {
                "link_id": _link_id(found, wave),
                "site": found.site,
                "kind": "simulated",
                "frequency_ghz": wave.frequency_ghz,
                "length_km": found.length_km,
                "tilt_deg": wave.tilt_deg,
                "percent_time": own.percent_time,
                "rain_rate_mm_h": own.rain_rate_mm_h,
                "attenuation_db": own.attenuation_db.round(4),
                "latitude_deg": found.place[0],
                "longitude_deg": found.place[1],
                "duration_days": found.duration_days,
                "rain_integration_min": found.rain_integration_min,
                **schema.law_columns(schema.NO_ANTENNA),
                **found.columns,
            }
        )


class Drawn(NamedTuple):
    """What a method finds, with its description for the databank and its notes for the user."""

    sites: list[SiteLength]
    method: str
    caveats: list[Notice]
    notes: list[Notice]
    row_counts: list[RowCount]


def site_name(first_minute: int, place: str) -> str:
    """With the first day, so that databanks of other periods can be joined to this one."""
    return f"{np.datetime64(first_minute, 'm').astype('datetime64[D]')} {place}"
