"""Drop size distributions by minute, and the attenuation that they cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.errors import InputError
from fadebench.physics import drops, p838
from fadebench.progress import track
from fadebench.rain.extinction import extinction_mm2
from fadebench.readers.disdrometer import LARGEST_DROP_MM, Instrument
from fadebench.readers.drops import read_drop_counts
from fadebench.readers.inputs import read_each
from fadebench.readers.series import NS_PER_MINUTE, step_seconds
from fadebench.readers.telegrams import Fields
from fadebench.readers.timestamps import Clock

_SLOWEST_INTERVAL_S = 65


@dataclass(frozen=True, eq=False)
class DropSizes:
    """A disdrometer's record by minute.

    `minutes` has the start of each (`minute`), the rain rate from the raindrop bins, from
    all bins up to 8 mm and by the instrument, and whether it was `solid`. `flux` has the
    raindrops per mm^2 and second in each diameter class.
    """

    instrument: Instrument
    minutes: pd.DataFrame
    flux: Floats
    notes: list[str]

    @property
    def minute(self) -> Ints:
        """The start of each minute."""
        return self.minutes.minute.to_numpy()

    @property
    def rain_mm_h(self) -> Floats:
        """The rain rate; NaN in minutes of snow or hail."""
        return np.where(self.minutes.solid, np.nan, self.minutes.raindrops_mm_h)

    @property
    def concentration(self) -> Floats:
        """N(D) in drops per m^3 per mm, a row per minute."""
        widths = np.diff(self.instrument.diameter_edges_mm)
        # The smallest class has a negative fall speed and no drops, which gives -0.0.
        found = np.abs(drops.concentration(self.flux, self.instrument.diameter_mm, widths))
        return np.where(self.minutes.solid.to_numpy()[:, None], np.nan, found)

    def gamma_db_km(
        self, frequency_ghz: float, tilt_deg: float, temperature_c: float = 20.0
    ) -> Floats:
        """The specific attenuation in each minute."""
        sizes, widths = self.instrument.diameter_mm, np.diff(self.instrument.diameter_edges_mm)
        # Each size costs a T-matrix, so only those that occur are worked out.
        seen = (self.flux[~self.minutes.solid.to_numpy()] > 0).any(axis=0)
        horizontal, vertical = extinction_mm2(
            frequency_ghz, sizes[seen], temperature_c=temperature_c
        )
        share, extinction = p838.horizontal_share(tilt_deg), np.zeros(sizes.size)
        extinction[seen] = share * horizontal + (1 - share) * vertical
        return drops.specific_attenuation(self.concentration, extinction, widths)


def _minutes(end_ns: Ints, seconds: int) -> Ints:
    """The minute that holds the middle of each telegram's interval."""
    middle = end_ns - seconds * 10**9 // 2
    if seconds < 60:
        return middle // NS_PER_MINUTE
    # Stamps that jitter around half past would fall two to a minute, so all follow the first.
    return middle[0] // NS_PER_MINUTE + np.rint((middle - middle[0]) / NS_PER_MINUTE).astype(int)


class _Screened(NamedTuple):
    """One file. `telegrams` has a column of flux for each diameter class, and some named ones."""

    instrument: Instrument
    telegrams: pd.DataFrame
    notes: list[str]


def _interval_s(path: Path, time_ns: Ints) -> int:
    seconds = round(step_seconds(np.sort(time_ns)))
    if seconds > _SLOWEST_INTERVAL_S and time_ns.size > 5:
        raise InputError(f"{path}: telegrams come every {seconds} s; up to 60 s is supported.")
    return 60 if seconds > 55 else max(seconds, 1)  # A logger's stamps jitter by some seconds.


def _screen(path: Path, fields: Fields, clock: Clock) -> _Screened:
    """Read a file, and keep the counts that can be raindrops as drops per mm^2 and second."""
    read = read_drop_counts(path, fields, clock)
    if not read.time_ns.size:
        raise InputError(f"{path} holds no whole telegram with a readable time.")
    instrument, seconds = read.instrument, _interval_s(path, read.time_ns)
    diameter, area = instrument.diameter_mm, instrument.area_mm2
    raindrops = (read.counts * instrument.raindrop_bins).sum(axis=2) / area / seconds
    any_speed = read.counts.sum(axis=2) * (diameter <= LARGEST_DROP_MM) / area / seconds
    telegrams = pd.DataFrame(raindrops).assign(
        minute=_minutes(read.time_ns, seconds),
        time_ns=read.time_ns,
        all_bins_mm_h=drops.rain_rate_mm_h(any_speed, diameter),
        reported_mm_h=read.reported_mm_h,
        solid=read.solid,
    )
    return _Screened(instrument, telegrams, read.notes)


def read_drop_sizes(paths: Sequence[Path], fields: Fields, clock: Clock) -> DropSizes:
    """Read and screen a disdrometer's files. One that is broken is noted and passed over."""
    broken: list[str] = []
    read = partial(_screen, fields=fields, clock=clock)
    files = read_each(track(paths, "Reading drops"), read, broken)
    instrument = files[0].instrument
    if any(file.instrument is not instrument for file in files):
        raise InputError("The files come from both a Thies and a Parsivel. Give one's at a time.")
    telegrams = pd.concat(file.telegrams for file in files).drop_duplicates("time_ns")
    means = telegrams.drop(columns="time_ns").groupby("minute").mean()
    named = ["all_bins_mm_h", "reported_mm_h", "solid"]
    flux, minutes = means.drop(columns=named).to_numpy(), means[named]
    rain = drops.rain_rate_mm_h(flux, instrument.diameter_mm)
    # Where the instrument gives no weather code, ice shows as volume away from raindrop speeds.
    looks_solid = minutes.solid.isna() & (rain < minutes.all_bins_mm_h / 2)
    minutes = minutes.assign(raindrops_mm_h=rain, solid=(minutes.solid > 0) | looks_solid)
    notes = [*(note for file in files for note in file.notes), *broken]
    return DropSizes(instrument, minutes.reset_index(), flux, list(dict.fromkeys(notes)))
