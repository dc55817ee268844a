"""Drop size distributions by minute, and the attenuation that they cause."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats, Ints
from fadebench.physics import drops, p838
from fadebench.readers.disdrometers import read_drop_counts
from fadebench.readers.disdrometers.instruments import LARGEST_DROP_MM, DropCounts, Instrument
from fadebench.readers.disdrometers.telegrams import Fields, without_delays
from fadebench.readers.files import merged, passed_over, read_each
from fadebench.readers.series import NS_PER_MINUTE, step_seconds
from fadebench.readers.timestamps import Clock
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, less
from fadebench.support.display import track
from fadebench.support.errors import AmbiguityError, InputError, import_extra
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, interval, some, together

_LIGHT_MM_GHZ = 299.792458


@lru_cache(maxsize=4096)
def _extinction(frequency_ghz: float, diameter_mm: float, kelvin: float) -> tuple[float, float]:
    rustmatrix = import_extra("rustmatrix", "campaign")
    drop = rustmatrix.Scatterer(
        radius=diameter_mm / 2,
        wavelength=_LIGHT_MM_GHZ / frequency_ghz,
        m=complex(np.sqrt(drops.water_permittivity(frequency_ghz, kelvin))),
        axis_ratio=1 / float(drops.axis_ratio(diameter_mm)),  # It wants horizontal over vertical.
        ddelt=1e-4,
    )
    drop.set_geometry(rustmatrix.tmatrix_aux.geom_horiz_forw)
    try:
        horizontal, vertical = (rustmatrix.scatter.ext_xsect(drop, h_pol=h) for h in (True, False))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A solver that fails to converge panics, which is no Exception.
        raise InputError(
            f"The T-matrix does not converge for {diameter_mm:g} mm drops at {frequency_ghz:g} GHz "
            f"({error}). Give a lower frequency."
        ) from None
    return horizontal, vertical


def extinction_mm2(
    frequency_ghz: float,
    diameter_mm: ArrayLike,
    *,
    temperature_c: float = defaults.WATER_TEMPERATURE_C,
) -> tuple[Floats, Floats]:
    """The extinction cross-sections of upright Beard-Chuang drops on a level path.

    Parameters
    ----------
    frequency_ghz : float
        The frequency, in GHz.
    diameter_mm : array_like
        The diameters of spheres of the same volume, in mm.
    temperature_c : float
        The water's temperature, in degrees Celsius.

    Returns
    -------
    horizontal, vertical : ndarray
        For each polarization, in mm^2.
    """
    sizes = np.asarray(diameter_mm, float)
    both = [
        _extinction(float(frequency_ghz), d, temperature_c + 273.15) for d in sizes.ravel().tolist()
    ]
    horizontal, vertical = np.reshape(both, (-1, 2)).T
    return horizontal.reshape(sizes.shape), vertical.reshape(sizes.shape)


_FEWEST_CLASHES, _CLASHING_SHARE = 3, 0.02
# Sound instruments agree with their own counts to some tens of percent.
_GROSS_RATIO, _LEAST_COMPARED_MM = 1.5, 0.05


def without_failures(telegrams: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    """A failed laser sees no drops, which is not dry time. Some report it and still count."""
    counts_anyway = (telegrams.all_bins_mm_h > 0).groupby(telegrams.alarm).transform("any")
    alarmed, notes = telegrams.alarm > 0, []
    if (alarmed & ~counts_anyway).all():
        raise InputError(f"{telegrams.file[0]}: the laser has failed throughout. Give other files.")
    if failed := int((alarmed & ~counts_anyway).sum()):
        notes.append(
            notices.note(
                Code.INSTRUMENT_FAULT,
                f"Left out {count(failed, 'telegram')} in which the laser has failed.",
            )
        )
    if suspect := int((alarmed & counts_anyway).sum()):
        notes.append(
            notices.warning(
                Code.INSTRUMENT_FAULT,
                f"{count(suspect, 'telegram')} report a failed laser or dirty glass. They are "
                "kept, since drops were still counted, but may miss small ones.",
            )
        )
    return telegrams[~alarmed | counts_anyway], notes


def refuse_two_instruments(telegrams: pd.DataFrame) -> None:
    """Files may overlap, but then hold the same drops. Different drops at one time are two logs."""
    by_stamp = telegrams.groupby("time_ns").agg(
        minute=("minute", "first"), kinds=("all_bins_mm_h", "nunique")
    )
    clashing = set(by_stamp.minute[by_stamp.kinds > 1])
    by_log = telegrams.groupby(["minute", "file", "serial"]).agg(
        seconds=("seconds", "sum"), rate=("all_bins_mm_h", "mean")
    )
    whole_minutes = by_log.rate[by_log.seconds > 55].round(4).groupby("minute").nunique()
    clashing |= set(whole_minutes.index[whole_minutes > 1])
    wet_minutes = telegrams.minute[telegrams.all_bins_mm_h > 0].nunique()
    if clashing and len(clashing) >= min(
        max(_FEWEST_CLASHES, _CLASHING_SHARE * wet_minutes), wet_minutes
    ):
        involved = telegrams[telegrams.minute.isin(clashing)]
        raise AmbiguityError(
            f"{some(involved.file.unique())}: {count(len(clashing), 'minute')} from "
            f"{np.datetime64(int(min(clashing)), 'm')} come twice with different drops. If these "
            "are two instruments, give one's files at a time; if the clocks went back, give "
            f"{advice('--timezone')}."
        )


def against_own_rate(minutes: pd.DataFrame) -> list[Notice]:
    """A warning if the counts are far from the rate that the instrument worked out from them."""
    both = minutes[~minutes.solid & minutes.reported_mm_h.notna()]
    counted, any_speed, reported = (
        both[name].sum() / 60 for name in ("raindrops_mm_h", "all_bins_mm_h", "reported_mm_h")
    )

    def agrees(depth_mm: float) -> bool:
        small, large = sorted((depth_mm, reported))
        return large <= max(_GROSS_RATIO * small, _LEAST_COMPARED_MM)

    if agrees(counted):
        return []
    causes = (
        "The rest falls too slowly or too fast for rain, as in strong wind, splashes or ice."
        if agrees(any_speed)
        else "Likely causes are a wrong sample interval, or the wrong fields for counts or rate."
    )
    return [
        notices.warning(
            Code.INSTRUMENT_FAULT,
            f"the disdrometer's counts give {counted:.3g} mm of rain, but its own rate gives "
            f"{reported:.3g} mm. {causes}",
        )
    ]


_SLOWEST_INTERVAL_S = 65
_QUICKEST_INTERVAL_S = 5  # Stamps that are closer are a logger's, catching up.
_BURST = 10  # Where the steps between stamps are uneven, the interval is a mean over so many.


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
    notes: list[Notice]
    row_counts: list[RowCount]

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
        self,
        frequency_ghz: float,
        tilt_deg: float,
        temperature_c: float = defaults.WATER_TEMPERATURE_C,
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


def _minutes(end_ns: Ints, step_s: float) -> Ints:
    """The minute that holds the middle of the time since the telegram before."""
    middle = end_ns - int(min(step_s, 60) * 5e8)
    if step_s < 55:
        return middle // NS_PER_MINUTE
    # Stamps that jitter around half past would fall two to a minute, so all follow the first.
    first = middle.min()
    return first // NS_PER_MINUTE + np.rint((middle - first) / NS_PER_MINUTE).astype(int)


class _Screened(NamedTuple):
    """One file. `telegrams` has a column of flux for each diameter class, and some named ones."""

    instrument: Instrument
    telegrams: pd.DataFrame
    notes: list[Notice]
    counted: RowCount


def _seconds_by_stamps(time_ns: Ints, step_s: float) -> float:
    """The time between telegrams, which a logger may stamp in bursts and with some jitter."""
    steps_s = np.diff(time_ns) / 1e9
    if steps_s.size and np.mean(np.abs(steps_s - step_s) <= 0.1 * step_s) < 0.6:
        reach = min(_BURST, steps_s.size)
        step_s = min(float(np.median(time_ns[reach:] - time_ns[:-reach])) / reach / 1e9, 60)
    return _as_a_setting(step_s, time_ns.size)


def _as_a_setting(step_s: float, telegrams: int) -> float:
    """The interval that the instrument was set to, from a step between stamps that jitter."""
    is_a_minute = step_s > 55 and (step_s <= _SLOWEST_INTERVAL_S or telegrams <= 5)
    return 60.0 if is_a_minute else max(float(round(step_s)), 1.0)


def _with_bursts_spread(read: DropCounts) -> DropCounts:
    """When telegrams were sent, if they state no interval and were stamped in quick bursts.

    A burst holds what was sent since the burst before. So the interval is the time between their
    ends, divided by the telegrams in the later one.
    """
    time_ns = np.sort(read.time_ns)
    if not np.isnan(read.seconds).all() or step_seconds(time_ns) >= _QUICKEST_INTERVAL_S:
        return read
    is_last = np.append(np.diff(time_ns) >= _QUICKEST_INTERVAL_S * 1e9, True)
    if is_last.sum() < 2:
        return read
    each_s = np.diff(time_ns[is_last]) / 1e9 / np.diff(np.flatnonzero(is_last))
    interval_s = _as_a_setting(float(np.median(each_s)), time_ns.size)
    return read._replace(time_ns=without_delays(read.time_ns, interval_s))


def _seconds(path: Path, read: DropCounts, step_s: float) -> tuple[Floats, list[Notice]]:
    """The time over which each telegram counted: as it states, or else as its stamps show."""
    seconds, notes = read.seconds, []
    if np.isnan(seconds).all():
        seconds = np.full(seconds.size, _seconds_by_stamps(np.sort(read.time_ns), step_s))
        assumed = f"{path}: no sample interval is stated, so {seconds[0]:g} s is assumed."
        if seconds[0] >= _QUICKEST_INTERVAL_S:
            notes.append(notices.note(Code.TIME_STAMPS, assumed))
        else:
            doubt = (
                "That is quicker than a Parsivel counts. If the logger held telegrams back, the "
                "rates read high: add the sample interval (value 09) to the telegram."
            )
            notes.append(notices.warning(Code.TIME_STAMPS, f"{assumed} {doubt}"))
    usual_s = float(np.nanmedian(seconds))
    if usual_s > _SLOWEST_INTERVAL_S:
        raise InputError(
            f"{path}: each telegram covers {usual_s:g} s, and drops are read by the minute. Set "
            "the instrument to 60 s or less, or give its rain rates as a table."
        )
    if usual_s < step_s / 2:
        notes.append(
            notices.warning(
                Code.TIME_STAMPS,
                f"{path}: each telegram counts for {usual_s:g} s of every {interval(step_s)}, so "
                "rates scatter more than true 1-minute means, and rare levels read high.",
            )
        )
    return np.where(np.isnan(seconds), usual_s, seconds), notes


def _screen(path: Path, fields: Fields, clock: Clock) -> _Screened:
    """Read a file, and keep the counts that can be raindrops as drops per mm^2 and second."""
    read = read_drop_counts(path, fields, clock)
    if not read.time_ns.size:
        raise InputError(f"{path} holds no whole telegram with a readable time.")
    read = _with_bursts_spread(read)
    instrument, step_s = read.instrument, step_seconds(np.sort(read.time_ns))
    seconds, notes = _seconds(path, read, step_s)
    diameter, exposure = instrument.diameter_mm, instrument.area_mm2 * seconds[:, None]
    raindrops = (read.counts * instrument.raindrop_bins).sum(axis=2) / exposure
    any_speed = read.counts.sum(axis=2) * (diameter <= LARGEST_DROP_MM) / exposure
    telegrams = pd.DataFrame(raindrops).assign(
        all_bins_mm_h=drops.rain_rate_mm_h(any_speed, diameter),
        reported_mm_h=read.reported_mm_h,
        solid=read.solid,
        minute=_minutes(read.time_ns, max(step_s, float(np.median(seconds)))),
        time_ns=read.time_ns,
        seconds=seconds,
        alarm=read.alarm,
        serial=read.serial,
        file=str(path),
    )
    return _Screened(instrument, telegrams, [*read.notes, *notes], read.counted)


def read_drop_sizes(paths: Sequence[Path], fields: Fields, clock: Clock) -> DropSizes:
    """Read and screen a disdrometer's files. One that is broken is noted and passed over."""
    broken: list[Notice] = []
    read = partial(_screen, fields=fields, clock=clock)
    files = read_each(track(paths, "Reading drops"), read, broken)
    instrument = files[0].instrument
    if any(file.instrument is not instrument for file in files):
        raise InputError("The files come from both a Thies and a Parsivel. Give one's at a time.")
    as_read = pd.concat((file.telegrams for file in files), ignore_index=True)
    working, alarm_notes = without_failures(as_read)
    refuse_two_instruments(working)
    telegrams = working.drop_duplicates(["time_ns", "all_bins_mm_h"])
    dropped = {
        Reason.FAULT: Counter(as_read.file.drop(working.index)),
        Reason.REPEATED: Counter(working.file.drop(telegrams.index)),
    }
    row_counts = [
        less(file.counted, {why: by_file[file.counted.origin] for why, by_file in dropped.items()})
        for file in files
    ]
    every = together(f"every {interval(s)}" for s in _usual_intervals(files))
    means = (
        telegrams.drop(columns=["time_ns", "seconds", "alarm", "serial", "file"])
        .groupby("minute")
        .mean()
    )
    named = ["all_bins_mm_h", "reported_mm_h", "solid"]
    flux, minutes = means.drop(columns=named).to_numpy(), means[named]
    rain = drops.rain_rate_mm_h(flux, instrument.diameter_mm)
    # Where the instrument gives no weather code, ice shows as volume away from raindrop speeds.
    looks_solid = minutes.solid.isna() & (rain < minutes.all_bins_mm_h / 2)
    minutes = minutes.assign(raindrops_mm_h=rain, solid=(minutes.solid > 0) | looks_solid)
    notes = [
        *(note for file in files for note in file.notes),
        notices.note(
            Code.TIME_STAMPS,
            f"Drops are counted {every}, and averaged by minute. A stamp marks the end of its "
            "interval.",
        ),
        *alarm_notes,
        *against_own_rate(minutes),
        *passed_over(broken),
    ]
    return DropSizes(instrument, minutes.reset_index(), flux, merged(notes, paths), row_counts)


def _usual_intervals(files: list[_Screened]) -> list[float]:
    return sorted({float(file.telegrams.seconds.median()) for file in files})
