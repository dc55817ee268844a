"""Drop size distributions by minute, and the attenuation that they cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats, Ints
from fadebench.campaign import series
from fadebench.campaign.inputs import read_each
from fadebench.campaign.instruments import LARGEST_DROP_MM, Instrument
from fadebench.campaign.signal import NS_PER_MINUTE
from fadebench.campaign.telegrams import Fields, read_telegrams
from fadebench.errors import InputError, import_extra
from fadebench.physics import drops, p838
from fadebench.progress import track

_LIGHT_MM_GHZ = 299.792458


@lru_cache(maxsize=4096)
def _extinction(frequency_ghz: float, diameter_mm: float, kelvin: float) -> tuple[float, float]:
    rustmatrix = import_extra("rustmatrix", "campaign")
    drop = rustmatrix.Scatterer(
        radius=diameter_mm / 2,
        wavelength=_LIGHT_MM_GHZ / frequency_ghz,
        m=complex(np.sqrt(drops.water_permittivity(frequency_ghz, kelvin))),
        axis_ratio=1 / float(drops.axis_ratio(diameter_mm)),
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
    frequency_ghz: float, diameter_mm: ArrayLike, *, temperature_c: float = 20.0
) -> tuple[Floats, Floats]:
    """Extinction cross-sections, H and V, of upright Beard-Chuang drops on a level path."""
    sizes = np.asarray(diameter_mm, float)
    both = [
        _extinction(float(frequency_ghz), d, temperature_c + 273.15) for d in sizes.ravel().tolist()
    ]
    horizontal, vertical = np.reshape(both, (-1, 2)).T
    return horizontal.reshape(sizes.shape), vertical.reshape(sizes.shape)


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
    def rain_mm_h(self) -> Floats:
        """The rain rate; NaN in minutes of snow or hail."""
        return np.where(self.minutes.solid, np.nan, self.minutes.raindrops_mm_h)

    @property
    def concentration(self) -> Floats:
        """N(D) in drops per m^3 per mm, a row per minute."""
        widths = np.diff(self.instrument.diameter_edges_mm)
        found = np.abs(drops.concentration(self.flux, self.instrument.diameter_mm, widths))
        return np.where(self.minutes.solid.to_numpy()[:, None], np.nan, found)

    def gamma_db_km(
        self, frequency_ghz: float, tilt_deg: float, temperature_c: float = 20.0
    ) -> Floats:
        """The specific attenuation in each minute."""
        sizes, widths = self.instrument.diameter_mm, np.diff(self.instrument.diameter_edges_mm)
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


def read_drop_sizes(
    paths: Sequence[Path], fields: Fields, zone: str = "UTC", date_order: str | None = None
) -> DropSizes:
    """Read and screen a disdrometer's files. One that is broken is noted and passed over."""
    instruments: dict[str, Instrument] = {}
    notes: list[str] = []

    def screened(path: Path) -> pd.DataFrame:
        read = read_telegrams(path, fields, zone, date_order)
        if not read.time_ns.size:
            raise InputError(f"{path} holds no whole telegram with a readable time.")
        size, area = read.instrument.diameter_mm, read.instrument.area_mm2
        instruments[read.instrument.name] = read.instrument
        notes.extend(read.notes)
        seconds = round(series.step_seconds(np.sort(read.time_ns)))
        if seconds > 65 and read.time_ns.size > 5:
            raise InputError(f"{path}: telegrams come every {seconds} s; up to 60 s is supported.")
        seconds = 60 if seconds > 55 else max(seconds, 1)
        kept = (read.counts * read.instrument.raindrop_bins).sum(axis=2) / area / seconds
        every = read.counts.sum(axis=2) * (size <= LARGEST_DROP_MM) / area / seconds
        return pd.DataFrame(kept).assign(
            minute=_minutes(read.time_ns, seconds),
            time=read.time_ns,
            every=drops.rain_rate_mm_h(every, size),
            reported=read.reported_mm_h,
            solid=read.solid,
        )

    frames = read_each(track(paths, "Reading drops"), screened, notes)
    if len(instruments) > 1:
        raise InputError("The files come from both a Thies and a Parsivel. Give one's at a time.")
    (instrument,) = instruments.values()
    means = pd.concat(frames).drop_duplicates("time").drop(columns="time").groupby("minute").mean()
    flux = means.iloc[:, :-3].to_numpy()
    rain, every = drops.rain_rate_mm_h(flux, instrument.diameter_mm), means.every
    # Where the instrument gives no weather code, ice shows as volume away from raindrop speeds.
    solid = (means.solid > 0) | (means.solid.isna() & (rain < every / 2))
    minutes = pd.DataFrame(
        {
            "raindrops_mm_h": rain,
            "all_bins_mm_h": every,
            "reported_mm_h": means.reported,
            "solid": solid,
        }
    )
    return DropSizes(
        instrument, minutes.rename_axis("minute").reset_index(), flux, [*dict.fromkeys(notes)]
    )
