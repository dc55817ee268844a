"""What both methods find for a site, and the databank rows that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank import schema as antennas
from fadebench.rain.tally import MIN_SAMPLES, Tally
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
    has, for each wave, the mean of R^alpha along a path.
    """

    samples: int
    rain: Tally
    rain_weight: int
    path_means: list[Tally]

    def __add__(self, other: "PathTallies") -> "PathTallies":
        means = [own + more for own, more in zip(self.path_means, other.path_means, strict=True)]
        samples = self.samples + other.samples
        return PathTallies(samples, self.rain + other.rain, self.rain_weight, means)


class SiteLength(NamedTuple):
    """The paths of one length at one site, with further columns of their records.

    `distinct_share` is the share of the samples that count as separate measurements.
    """

    site: str
    length_km: float
    tallies: PathTallies
    latitude_deg: float
    longitude_deg: float
    duration_days: float
    rain_integration_min: float
    distinct_share: float = 1.0


def records(found: SiteLength, waves: list[Wave], levels: Floats) -> Iterator[pd.DataFrame]:
    """A record for each wave, at the levels that have enough samples and some rain."""
    tallies = found.tallies
    samples = levels / 100 * tallies.samples
    rain_mm_h = tallies.rain.exceeded(samples * tallies.rain_weight)
    kept = (samples * found.distinct_share >= MIN_SAMPLES * (1 - 1e-9)) & (rain_mm_h > 0)
    if not kept.any():
        return
    for wave, means in zip(waves, tallies.path_means, strict=True):
        link = (
            f"{wave.frequency_ghz:g}GHz {polarization_letter(wave.tilt_deg)} {found.length_km:g}km"
        )
        attenuation_db = wave.k * found.length_km * means.exceeded(samples[kept])
        yield pd.DataFrame(
            {
                "link_id": f"{found.site} {link}",
                "site": found.site,
                "kind": "simulated",
                "frequency_ghz": wave.frequency_ghz,
                "length_km": found.length_km,
                "tilt_deg": wave.tilt_deg,
                "percent_time": levels[kept],
                "rain_rate_mm_h": rain_mm_h[kept],
                "attenuation_db": np.round(attenuation_db, 4),
                "latitude_deg": found.latitude_deg,
                "longitude_deg": found.longitude_deg,
                "duration_days": found.duration_days,
                "rain_integration_min": found.rain_integration_min,
                **antennas.law_columns(antennas.NO_ANTENNA),
            }
        )


class Drawn(NamedTuple):
    """What a method finds, with its description for the databank and its notes for the user."""

    sites: list[SiteLength]
    method: str
    caveats: list[Notice]
    notes: list[Notice]
    broken: list[Notice]
    row_counts: list[RowCount]


def site_name(first_minute: int, place: str) -> str:
    """With the first day, so that databanks of other periods can be joined to this one."""
    return f"{np.datetime64(first_minute, 'm').astype('datetime64[D]')} {place}"
