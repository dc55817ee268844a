"""`synthesize`: a databank of links that are drawn over measured rain."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.databank.about import About, source_caveats, stated_caveat
from fadebench.databank.bank import Databank
from fadebench.databank.load import load_databank
from fadebench.databank.write import write_parquet
from fadebench.physics import p838
from fadebench.rain.cell_sizes import FASTEST_STORM_M_S
from fadebench.rain.sensors import RainOptions
from fadebench.rain.tally import MIN_SAMPLES
from fadebench.readers.files import Files, passed_over, source_id
from fadebench.readers.headings import check_options
from fadebench.readers.radar.archive import as_files
from fadebench.readers.rain import RainKind, implausible_rain, kind_of
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock
from fadebench.support import defaults, notices, quantities
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, refuse_input, suffix_of
from fadebench.support.notices import Code, Notice
from fadebench.support.parallel import runner_for
from fadebench.support.text import some
from fadebench.synthesis.over_radar import draw_over_radar
from fadebench.synthesis.storm import draw_by_storm
from fadebench.synthesis.tallies import Drawn, Wave, records

if TYPE_CHECKING:
    import xarray as xr


def synthesize(
    rain: "Files | xr.Dataset | xr.DataArray",
    *,
    frequency_ghz: ArrayLike,
    length_km: ArrayLike,
    polarization: ArrayLike,
    out: PathLike | None = None,
    pixel_km: float | None = None,
    site_km: float | None = None,
    speed_m_s: float | None = None,
    gauge: str | None = None,
    levels: Iterable[float] | float = quantities.ALL_LEVELS,
    nominal_latitude_deg: float | None = None,
    scheduler: str | None = None,
    table: TableOptions | None = None,
    timezone: str = defaults.TIMEZONE,
    date_order: str | None = None,
    title: str = "",
    credit: str = "",
    licence: str = "",
    caveats: Iterable[str] = (),
    bucket_mm: float | None = None,
) -> Databank:
    """Make a simulated databank by drawing links over measured rain.

    Over radar fields, the attenuation is the integral of k R^alpha along paths at many positions
    and directions, and each block of the map is a site. With `speed_m_s`, a gauge's or
    disdrometer's series passes along the path instead. Each site gets a record for every
    combination of frequency, length and polarization.

    Parameters
    ----------
    rain : path, list of paths, or xarray object
        Files, folders or patterns: radar fields in NetCDF, or gauges or a disdrometer. An xarray
        object is read as the NetCDF file that it would make.
    frequency_ghz : float or list of float
        The frequencies, in GHz.
    length_km : float or list of float
        The lengths, in km.
    polarization : str, float, or a list of them
        "H", "V", "C" (circular), or tilts in degrees.
    out : path, optional
        The Parquet databank to write.
    pixel_km : float, optional
        The side of a radar pixel, in km. The default is to take it from the file's coordinates.
    site_km : float, optional
        The least side of a block of the map, in km. The default is 50, or 1.5 times the longest
        path if that is more.
    speed_m_s : float, optional
        For point rain, the speed at which storms pass, in m/s.
    gauge : str, optional
        Use only this gauge. The default is every live one, each as a site.
    levels : float or list of float
        The percentages of time to give, where the rain is long enough.
    nominal_latitude_deg : float, optional
        A latitude in degrees north to store in place of the sites' positions.
    scheduler : str, optional
        For radar, the address of a Dask scheduler. The default is this machine's cores.
    table : TableOptions, optional
        How to read tables that do not explain themselves.
    timezone : str
        The zone of stamps that carry no offset, such as "Europe/Rome".
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2021.
    title : str
        What the data is.
    credit : str
        Who measured it.
    licence : str
        Its terms of use.
    caveats : list of str
        Warnings to show with every result from it.
    bucket_mm : float, optional
        The depth of one tip of a bucket gauge, in mm. The default is to find it, and 0 leaves tips
        as they were counted.

    Returns
    -------
    Databank
        Records of the kind "simulated". Its `notes` say what was assumed.

    Examples
    --------
    Rain of 10 mm/h that lasts longer than it takes to cross the path gives k R^alpha d:

    >>> time = pd.date_range("2024-06-01", periods=6000, freq="min")
    >>> rain = np.where(np.arange(6000) % 600 < 60, 10, 0)
    >>> pd.DataFrame({"Time": time, "Rain (mm/h)": rain}).to_csv("gauge.csv", index=False)
    >>> link = {"frequency_ghz": 20, "length_km": 3, "polarization": "H"}
    >>> bank = fadebench.synthesize("gauge.csv", speed_m_s=10, levels=1, **link)
    >>> print(f"{bank.rows.attenuation_db[0]:.2f} {0.09164 * 10**1.0568 * 3:.2f}")
    3.13 3.13
    """
    waves, wanted = _waves(frequency_ghz, polarization), quantities.levels_of(levels)
    lengths = _distinct("length_km", quantities.checked("length_km", length_km))
    alphas = [wave.alpha for wave in waves]
    if nominal_latitude_deg is not None:
        quantities.checked("latitude_deg", nominal_latitude_deg)
    table, clock = table or TableOptions(), Clock(timezone, date_order)
    with as_files(rain) as files:
        if out is not None:
            suffix_of(out, ".parquet")
            refuse_input(out, files)
        check_options(files, table)
        if kind_of(files, table) is RainKind.RADAR:
            _refuse_unused(
                files[0], "radar fields", speed=speed_m_s, gauge=gauge, bucket_mm=bucket_mm
            )
            _refuse_not_positive(pixel_km=pixel_km, site_km=site_km)
            with runner_for(scheduler, files) as runner:
                drawn = draw_over_radar(files, lengths, alphas, pixel_km, site_km, table, runner)
        else:
            _refuse_unused(
                files[0], "point rain", pixel_km=pixel_km, site_km=site_km, scheduler=scheduler
            )
            speed = _checked_speed(speed_m_s, files[0])
            options = RainOptions(table, clock, None, bucket_mm, gauge)
            drawn = draw_by_storm(files, lengths, alphas, speed, options)
        fingerprint = source_id(files)

    rows, notes = _rows(drawn, waves, wanted)
    if nominal_latitude_deg is not None:
        rows = rows.assign(latitude_deg=float(nominal_latitude_deg), longitude_deg=np.nan)
    of_sources = [
        *implausible_rain(rows.percent_time.to_numpy(), rows.rain_rate_mm_h.to_numpy()),
        *source_caveats(nominal_latitude_deg, drawn.broken),
    ]
    bank = replace(
        load_databank(rows),
        about=About(
            title=title,
            credit=credit,
            licence=licence,
            caveats=(*map(stated_caveat, caveats), *drawn.caveats, *of_sources),
            method=f"fadebench synthesize: {drawn.method}; k and alpha of P.838-3.",
            source_id=fingerprint,
            nominal_coordinates=nominal_latitude_deg is not None,
            rain_id=fingerprint,
        ),
        name="synthesized" if out is None else Path(out).name,
        files=tuple(filter(Path.exists, files)),
        notes=(*drawn.notes, *notes, *passed_over(drawn.broken)),
        readings=(),
        row_counts=tuple(drawn.row_counts),
    )
    if out is not None:
        write_parquet(bank, out, files)
    return bank


def _distinct(name: str, values: ArrayLike) -> list[float]:
    if not np.size(values):
        raise InputError(f"No {name} was given. Give at least one.")
    return np.unique(values).tolist()


def _waves(frequency_ghz: ArrayLike, polarization: ArrayLike) -> list[Wave]:
    frequencies = _distinct("frequency_ghz", quantities.checked("frequency_ghz", frequency_ghz))
    tilts = _distinct("polarization", quantities.tilt_deg(polarization))
    return [
        Wave(frequency, tilt, *map(float, p838.coefficients(frequency, tilt)))
        for frequency in frequencies
        for tilt in tilts
    ]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _refuse_unused(path: Path, holds: str, **options: object) -> None:
    if given := [_flag(name) for name, value in options.items() if value is not None]:
        raise InputError(f"{path} holds {holds}, so leave out {' and '.join(given)}.")


def _refuse_not_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{_flag(name)} must be above 0, not {value:g}.")


def _checked_speed(speed_m_s: float | None, path: Path) -> float:
    if speed_m_s is None:
        raise InputError(
            f"{path} holds rain at a point, and not radar fields. Give --speed, the speed in m/s "
            "at which storms pass, such as 10."
        )
    if not 0 < speed_m_s <= FASTEST_STORM_M_S:
        raise InputError(f"--speed is in m/s, above 0 and up to {FASTEST_STORM_M_S:g}.")
    return speed_m_s


def _rows(drawn: Drawn, waves: list[Wave], levels: ArrayLike) -> tuple[pd.DataFrame, list[Notice]]:
    """The databank's long table, and a note on the sites that have no record."""
    frames, filled = [], set()
    for site in drawn.sites:
        if own := list(records(site, waves, np.asarray(levels))):
            frames += own
            filled.add(site.site)
    if not any(site.tallies.rain.total for site in drawn.sites):
        raise InputError(
            "No path has any rain: all is dry or missing. Give a rainy period, or shorter paths "
            "if they all cross a gap."
        )
    if not frames:
        raise InputError(
            f"The rain is too short or too dry for any level: one needs {MIN_SAMPLES} samples of "
            "rain above it. Give a longer period, or --levels that are common enough, but at "
            "which it still rains."
        )
    empty = list(dict.fromkeys(site.site for site in drawn.sites if site.site not in filled))
    notes = (
        [
            notices.note(
                Code.LINKS_LEFT_OUT,
                f"Left out, as too short or too dry for any level: {some(empty)}.",
            )
        ]
        if empty
        else []
    )
    return pd.concat(frames, ignore_index=True), notes
