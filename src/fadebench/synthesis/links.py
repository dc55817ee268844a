"""`synthesize`: a databank of links that are drawn over measured rain."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.databank import days
from fadebench.databank.about import About, source_caveats
from fadebench.databank.bank import Databank
from fadebench.databank.load import load_databank
from fadebench.databank.schema import CARRIED_TO
from fadebench.databank.write import write_parquet
from fadebench.physics import p838
from fadebench.rain.annual import Annual, AnnualRain, annual_rain, has_place, no_place
from fadebench.rain.cell_sizes import FASTEST_STORM_M_S
from fadebench.rain.sensors import RainOptions
from fadebench.rain.tally import MIN_SAMPLES
from fadebench.readers.files import Files, passed_over, source_id
from fadebench.readers.headings import check_options
from fadebench.readers.kinds import RainKind, kind_of
from fadebench.readers.radar.archive import as_files, survey_radar
from fadebench.readers.radar.scans import RadarOptions
from fadebench.readers.rain import ZR, implausible_rain
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, refuse_input, suffix_of
from fadebench.support.notices import Code, Notice
from fadebench.support.parallel import runner_for
from fadebench.support.text import listed, percentages, some
from fadebench.synthesis.over_radar import draw_over_radar
from fadebench.synthesis.storm import draw_by_storm
from fadebench.synthesis.tallies import Drawn, Wave, at_levels, in_a_year, periods, records
from fadebench.synthesis.whole_map import LEAST_AREA_KM2, MapChoice, Region, draw_over_map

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
    whole_map: bool = False,
    region: Sequence[float] | str | None = None,
    z_r: Sequence[float] | None = None,
    averaging_min: float | None = None,
    unscreened: bool = False,
    annual: AnnualRain | None = None,
) -> Databank:
    """Make a simulated databank by drawing links over measured rain.

    Over radar fields, the attenuation is the integral of k R^alpha along paths at many positions
    and directions. Each block of the map is a site, or with `whole_map` all of it is one. With
    `speed_m_s`, a gauge's or disdrometer's series passes along the path instead. Each site gets a
    record for every combination of frequency, length and polarization.

    Parameters
    ----------
    rain : path, list of paths, or xarray object
        Files, folders or patterns: radar maps in CF NetCDF, ODIM HDF5 or MRMS GRIB2, or gauges or a
        disdrometer. An xarray object is read as the NetCDF file that it would make.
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
    whole_map : bool
        Make one site of the whole map, from one scan or many at any spacing.
    region : (south, north, west, east), optional
        For `whole_map`, the part of the map to use, in degrees north and east.
    z_r : (a, b), optional
        For reflectivity, the relation Z = a R^b that gives the rain, such as (200, 1.6).
    averaging_min : float, optional
        For `whole_map`, the minutes that a scan is the mean or the sum of, with 0 for a snapshot.
        The default is what the files say. For blocks too, the minutes of sums that are stamped
        with the times of a sweep.
    unscreened : bool
        For `whole_map`, keep clutter and the levels that a cap spoils.
    annual : str, path or dict, optional
        Carry each record to an annual rain curve: "map" for P.837-7 at its place, "map:LAT,LON", a
        curve as ``{percent: mm/h}`` or as a table, or a gauge's long record.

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
    relation, year = ZR.of(z_r), None if annual is None else annual_rain(annual)
    if year and year.is_by_place and nominal_latitude_deg is not None:
        raise no_place(f"With {advice('--nominal-latitude')} the records have no position")
    of_map = {"region": region, "averaging_min": averaging_min, "unscreened": unscreened or None}
    broken: list[Notice] = []
    with as_files(rain) as files:
        inputs = [*files, *(year.files if year else ())]
        if out is not None:
            suffix_of(out, ".parquet")
            refuse_input(out, inputs)
        check_options(files, table)
        if kind_of(files, table, relation) is RainKind.RADAR:
            holds = f"{files[0]} holds radar fields"
            _refuse_unused(holds, speed=speed_m_s, gauge=gauge, bucket_mm=bucket_mm)
            _refuse_not_positive(pixel_km=pixel_km, site_km=site_km)
            if whole_map:
                _refuse_unused(f"{advice('--whole-map')} makes one site", site_km=site_km)
            elif region is not None or unscreened:
                raise _only_for_whole_map(of_map)
            part = None if region is None else Region.of(region)
            with runner_for(scheduler, files) as runner:
                reading = RadarOptions(table, None, relation)
                archive = survey_radar(files, reading, broken, averaging_min)
                if year and year.is_by_place and not archive.one_grid().geographic:
                    raise no_place(f"{files[0]} gives no latitudes and longitudes")
                if whole_map:
                    choice = MapChoice(part, pixel_km, averaging_min, unscreened)
                    drawn = draw_over_map(archive, lengths, alphas, choice, runner)
                elif averaging_min is not None and not archive.options.sum_interval:
                    raise _only_for_whole_map(of_map)
                else:
                    drawn = draw_over_radar(archive, lengths, alphas, pixel_km, site_km, runner)
        else:
            _refuse_unused(
                f"{files[0]} holds point rain",
                pixel_km=pixel_km,
                site_km=site_km,
                scheduler=scheduler,
                z_r=z_r,
                whole_map=whole_map or None,
                **of_map,
            )
            speed = _checked_speed(speed_m_s, files[0])
            options = RainOptions(table, clock, None, bucket_mm, gauge)
            drawn = draw_by_storm(files, lengths, alphas, speed, options, broken)
        _refuse_if_dry(drawn, files)
        fingerprint = source_id(files)

    rows, notes = _rows(drawn, waves, wanted, year, whole_map)
    if nominal_latitude_deg is not None:
        rows = rows.assign(latitude_deg=float(nominal_latitude_deg), longitude_deg=np.nan)
    of_sources = [
        *_implausible_rain(drawn),
        *source_caveats(nominal_latitude_deg, broken),
        *(year.caveats if year else [_share_of_map()] if whole_map else []),
    ]
    bank = replace(
        load_databank(rows),
        about=About(
            title=title,
            credit=credit,
            licence=licence,
            caveats=(*listed(caveats), *drawn.caveats, *of_sources),
            method=f"fadebench synthesize: {drawn.method}; k and alpha of P.838-3.",
            source_id=fingerprint,
            nominal_coordinates=nominal_latitude_deg is not None,
            rain_id=fingerprint,
        ),
        name="synthesized" if out is None else Path(out).name,
        files=tuple(filter(Path.exists, inputs)),
        notes=(*drawn.notes, *notes, *passed_over(broken)),
        readings=(),
        days=days.joined(own for site in drawn.sites for own in periods(site, waves)),
        row_counts=(*drawn.row_counts, *(year.row_counts if year else ())),
    )
    if out is not None:
        write_parquet(bank, out, inputs)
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


def _option(name: str) -> str:
    """An option as the caller writes it, from its flag's name with underscores."""
    return advice("--" + name.replace("_", "-"))


def _given_options(options: Mapping[str, object]) -> str:
    """Those that are not None, as the caller writes them."""
    return " and ".join(_option(name) for name, value in options.items() if value is not None)


def _only_for_whole_map(options: Mapping[str, object]) -> InputError:
    given = _given_options(options)
    return InputError(f"Only a whole map takes {given}. Add {advice('--whole-map')}.")


def _refuse_unused(cause: str, **options: object) -> None:
    if given := _given_options(options):
        raise InputError(f"{cause}, so leave out {given}.")


def _refuse_not_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{_option(name)} must be above 0, not {value:g}.")


def _checked_speed(speed_m_s: float | None, path: Path) -> float:
    if speed_m_s is None:
        raise InputError(
            f"{path} holds rain at a point, and not radar fields. Give {advice('--speed')}, the "
            "speed in m/s at which storms pass, such as 10."
        )
    if not 0 < speed_m_s <= FASTEST_STORM_M_S:
        raise InputError(
            f"{advice('--speed')} is in m/s, above 0 and up to {FASTEST_STORM_M_S:g}, not "
            f"{speed_m_s:g}."
        )
    return speed_m_s


def _refuse_if_dry(drawn: Drawn, files: Sequence[Path]) -> None:
    if not any(site.tallies.rain.total for site in drawn.sites):
        raise InputError(
            f"No path has any rain in {some(files, 2)}: all is dry or missing. Give a rainy "
            "period, or shorter paths if they all cross a gap."
        )


def _share_of_map() -> Notice:
    return notices.warning(
        Code.SHARE_OF_MAP,
        "the percentages are shares of the map's area, and depend on how much of it was dry. "
        f"Before scoring models, extrapolate the records to a year with {advice('--annual')}.",
    )


def _implausible_rain(drawn: Drawn) -> list[Notice]:
    """Judged by the records' own rain, which an annual curve would hide."""
    every = [site.tallies for site in drawn.sites if site.tallies.samples]
    rates = [own.rain.exceeded(np.array(own.rain_samples / 100)) for own in every]
    return implausible_rain(np.ones(len(rates)), np.array(rates))


def _rows(
    drawn: Drawn, waves: list[Wave], levels: Floats, year: Annual | None, whole_map: bool
) -> tuple[pd.DataFrame, list[Notice]]:
    """The databank's long table, and notes on the sites and levels that it lacks."""
    sites = [site for site in drawn.sites if site.tallies.rain.total]
    if year is None:
        found = [at_levels(site, waves, levels) for site in sites]
    else:
        sites = [site._replace(place=year.place or site.place) for site in sites]
        places = pd.DataFrame([s.place for s in sites], columns=["latitude_deg", "longitude_deg"])
        if year.is_by_place and not has_place(places).all():
            raise no_place(f"No position is known for {sites[np.argmin(has_place(places))].site}")
        curves = year.curves(places, levels)
        found = [
            in_a_year(site, waves, levels, curves.take(np.array([number])))
            for number, site in enumerate(sites)
        ]
    frames = [r for site, own in zip(sites, found, strict=True) for r in records(site, waves, own)]
    if not frames:
        needed = f"{LEAST_AREA_KM2} km2 of scans" if whole_map else f"{MIN_SAMPLES} samples of rain"
        raise InputError(
            "\n".join(
                [
                    f"The rain is too short or too dry for any level: one needs {needed} above it. "
                    f"Give a longer period, or {advice('--levels')} that are common enough, but at "
                    "which it still rains.",
                    *(each for each in drawn.caveats if each.code is Code.RADAR_CAP),
                ]
            )
        )
    rows, notes = pd.concat(frames, ignore_index=True), list(year.notes if year else ())
    filled = set(rows.site)
    if empty := dict.fromkeys(site.site for site in drawn.sites if site.site not in filled):
        text = f"Left out, as too short or too dry for any level: {some(empty)}."
        notes.append(notices.note(Code.LINKS_LEFT_OUT, text))
    absent = np.setdiff1d(levels, rows.percent_time[rows.attenuation_db.notna()])
    if absent.size and (year or whole_map):
        text = f"The rain does not give {percentages(absent)}, and nothing is extrapolated."
        notes.append(notices.note(Code.LEVELS_MISSING, text))
    return (rows.assign(**{CARRIED_TO: year.name}) if year else rows), notes
