"""`rain_statistics`: the rain curve and totals of a gauge or a disdrometer alone."""

import calendar
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank import maps
from fadebench.databank.about import SHORT_DAYS, About, source_caveats
from fadebench.databank.write import write_table
from fadebench.rain.sensors import RainOptions, Sensor, read_sensors, sensor_caveats
from fadebench.rain.tally import (
    MIN_RAIN_INTERVALS,
    MIN_SAMPLES,
    Tally,
    exceedance_curve,
    least_minutes,
)
from fadebench.readers.files import Files, expand, passed_over, source_id
from fadebench.readers.headings import check_options
from fadebench.readers.rain import implausible_rain
from fadebench.readers.series import MINUTES_PER_DAY, to_times
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock
from fadebench.readers.vocabulary import ABOUT_COLUMN
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result
from fadebench.support.errors import InputError, SetupError
from fadebench.support.files import PathLike, refuse_input, refuse_same_output, suffix_of
from fadebench.support.notices import Code, Notice
from fadebench.support.text import percentages, some

_DAYS_PER_YEAR = 365.25
_WETTEST_YEAR_MM = 13_000  # About the wettest place on Earth.
_CURVE = ["sensor", "percent_time", "rain_rate_mm_h"]


@dataclass(frozen=True, eq=False, repr=False)
class RainStatistics(Result):
    """What `rain_statistics` returns. Years are calendar years in UTC.

    Attributes
    ----------
    curves : DataFrame
        For each `sensor`, the `rain_rate_mm_h` exceeded for each `percent_time` of its valid time.
    sensors : DataFrame
        Each sensor's `valid_days`, `total_mm`, `r001_mm_h` and, from a year on, `yearly_mm`.
    years : DataFrame
        The same for each `year`, with the `valid_share` of that year.
    yearly_curves : DataFrame
        The curve of each sensor and `year`.
    map_curve : DataFrame
        The P.837-7 curve of the place; empty if none is known.
    options : dict
        The options in force.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    files : list of Path
        The files that were read.
    row_counts : list of RowCount
        For each input, the rows read, used, and left out by reason.
    """

    curves: pd.DataFrame
    sensors: pd.DataFrame
    years: pd.DataFrame
    yearly_curves: pd.DataFrame
    map_curve: pd.DataFrame
    options: dict[str, Any]
    flags: list[Notice]
    notes: list[Notice]
    files: list[Path]
    row_counts: Sequence[RowCount] = ()

    def _parts(self) -> list[Part]:
        return [self.sensors, self.curves]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        return self._as_json(*(name for name in vars(self) if name != "files"))


def rain_statistics(
    rain: Files,
    *,
    out: PathLike | None = None,
    series: PathLike | None = None,
    bucket_mm: float | None = None,
    gauge: str | None = None,
    levels: Iterable[float] | float = quantities.ALL_LEVELS,
    latitude_deg: float | None = None,
    longitude_deg: float | None = None,
    table: TableOptions | None = None,
    timezone: str = defaults.TIMEZONE,
    date_order: str | None = None,
    rain_stamp: str | None = None,
) -> RainStatistics:
    """The rain curve, R0.01, total and valid time of point rain, by year and overall.

    Parameters
    ----------
    rain : path or list of paths
        Files, folders or patterns: gauges, a bucket's tips, or a disdrometer.
    out : path, optional
        A CSV, xlsx or Parquet file for the overall curves. It serves as the `rain_curve` of
        `predict`, and as the rain beside a table of attenuation.
    series : path, optional
        A CSV or Parquet file for the rain rates over time, which any command reads as a gauge.
    bucket_mm : float, optional
        The depth of one tip of a bucket gauge, in mm. The default is to find it, and 0 leaves tips
        as they were counted.
    gauge : str, optional
        Use only this gauge. The default is every live one.
    levels : float or list of float
        The percentages of time to give, where the record is long enough.
    latitude_deg : float, optional
        The place for the P.837-7 curve, in degrees north. The default is a lone sensor's own.
    longitude_deg : float, optional
        The same in degrees east.
    table : TableOptions, optional
        How to read tables that do not explain themselves.
    timezone : str
        The zone of stamps that carry no offset, such as "Europe/Rome".
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2021.
    rain_stamp : {"start", "end"}, optional
        Where in its interval a stamp lies. The default is the end.

    Returns
    -------
    RainStatistics
        The curves and totals.

    Examples
    --------
    A 0.2 mm bucket that tips every two minutes is in rain of 6 mm/h:

    >>> tips = pd.date_range("2024-06-01 10:00:07", periods=60, freq="2min")
    >>> tips = tips.append(tips + pd.Timedelta(hours=10))
    >>> pd.DataFrame({"Time": tips}).to_csv("tips.csv", index=False)
    >>> fadebench.rain_statistics("tips.csv", bucket_mm=0.2, levels=1).curves
      sensor  percent_time  rain_rate_mm_h
    0  gauge           1.0             6.0
    """
    paths, table, wanted = expand(rain), table or TableOptions(), quantities.levels_of(levels)
    if (latitude_deg is None) != (longitude_deg is None):
        raise InputError(f"A place needs both {advice('--latitude')} and {advice('--longitude')}.")
    for target in filter(None, (out, series)):
        suffix_of(target, ".csv", ".parquet", *([".xlsx"] if target is out else []))
        refuse_input(target, paths)
    refuse_same_output({advice("--out"): out, advice("--series"): series})
    check_options(paths, table)
    broken: list[Notice] = []
    reading = RainOptions(table, Clock(timezone, date_order), rain_stamp, bucket_mm, gauge)
    sensors = read_sensors(paths, reading, broken)
    live, left_out = sensors.live()

    totals = pd.DataFrame(_overall(sensor) for sensor in live)
    curves = pd.concat([_curve(sensor, sensor.rain.values, wanted) for sensor in live])
    by_year = [(sensor, year, rates) for sensor in live for year, rates in _years(sensor)]
    years = pd.DataFrame(_of_year(*each) for each in by_year)
    yearly = pd.concat([_curve(s, rates, wanted).assign(year=year) for s, year, rates in by_year])
    if curves.empty:
        raise InputError(
            f"{paths[0]} is too short for {percentages(wanted)}: a level needs {MIN_SAMPLES} "
            f"minutes and {MIN_RAIN_INTERVALS} intervals above it. Give more, or commoner "
            f"{advice('--levels')}."
        )
    notes = [*sensors.notes, *left_out, *passed_over(broken)]
    map_curve, place = _map_curve(live, latitude_deg, longitude_deg, wanted, notes)
    flags = [*_flags(totals), *sensor_caveats(live), *source_caveats(None, broken)]
    flags += implausible_rain(curves.percent_time.to_numpy(), curves.rain_rate_mm_h.to_numpy())
    result = RainStatistics(
        curves=curves.reset_index(drop=True),
        sensors=totals,
        years=years,
        yearly_curves=yearly[["sensor", "year", *_CURVE[1:]]].reset_index(drop=True),
        map_curve=map_curve,
        options={"bucket_mm": bucket_mm, "gauge": gauge, "levels": wanted, **place},
        flags=flags,
        notes=notes,
        files=paths,
        row_counts=sensors.row_counts,
    )
    if out is not None:
        write_table(_as_rain_table(result), out, paths)
    if series is not None:
        write_table(_as_log(live), series, paths)
    return result


def _curve(sensor: Sensor, rates_mm_h: Floats, levels: Floats) -> pd.DataFrame:
    """The levels that have enough of the valid time above them."""
    step = sensor.rain.step
    valid_min = int(np.count_nonzero(~np.isnan(rates_mm_h))) * step
    least_min = least_minutes(step_min=1, rain_step_min=step)
    curve = exceedance_curve(Tally.of(rates_mm_h, step), levels, valid_min, least_min)
    columns = (sensor.name, levels[curve.reached], curve.value[curve.reached])
    return pd.DataFrame(dict(zip(_CURVE, columns, strict=True)))


class _Totals(NamedTuple):
    valid_days: float
    total_mm: float
    r001_mm_h: float


def _totals(sensor: Sensor, rates_mm_h: Floats) -> _Totals:
    step = sensor.rain.step
    return _Totals(
        valid_days=np.count_nonzero(~np.isnan(rates_mm_h)) * step / MINUTES_PER_DAY,
        total_mm=round(float(np.nansum(rates_mm_h, dtype=float)) * step / 60, 3),
        r001_mm_h=_curve(sensor, rates_mm_h, np.array([0.01])).rain_rate_mm_h.max(),
    )


def _overall(sensor: Sensor) -> dict[str, Any]:
    rain = sensor.rain
    found, known = _totals(sensor, rain.values), rain.minutes[~np.isnan(rain.values)]
    # Scaling part of a year up to a whole one would pass a season off as a climate.
    is_a_year = found.valid_days >= SHORT_DAYS
    per_year = found.total_mm * _DAYS_PER_YEAR / found.valid_days if is_a_year else np.nan
    start, end = to_times([known[0], known[-1] + rain.step])
    return {
        "sensor": sensor.name,
        "start": start,
        "end": end,
        "rain_integration_min": rain.step,
        "bucket_mm": sensor.bucket_mm or np.nan,
        **found._asdict(),
        "valid_share": known.size * rain.step / (known[-1] + rain.step - known[0]),
        "yearly_mm": round(per_year, 1),
    }


def _years(sensor: Sensor) -> Iterator[tuple[int, Floats]]:
    year = sensor.rain.minutes.astype("datetime64[m]").astype("datetime64[Y]").astype(int) + 1970
    if year.size > 1:  # The first stamp of a year ends an interval of the year before.
        year[0] = year[1]
    for each in np.unique(year[~np.isnan(sensor.rain.values)]):
        yield int(each), sensor.rain.values[year == each]


def _of_year(sensor: Sensor, year: int, rates_mm_h: Floats) -> dict[str, Any]:
    found = _totals(sensor, rates_mm_h)
    share = found.valid_days / (365 + calendar.isleap(year))
    return {"sensor": sensor.name, "year": year, **found._asdict(), "valid_share": share}


def _flags(totals: pd.DataFrame) -> Iterator[Notice]:
    if len(short := totals.valid_days[totals.valid_days < SHORT_DAYS]):
        span = " to ".join(dict.fromkeys(f"{days:.3g}" for days in (short.min(), short.max())))
        yield notices.caveat(
            Code.SHORT_RECORD, f"Short record: {span} days of rain data are not annual statistics."
        )
    if (slowest := totals.rain_integration_min.max()) > 1:
        yield notices.caveat(
            Code.RAIN_INTEGRATED,
            f"Rain is integrated over up to {slowest} minutes; most models expect 1.",
        )
    a_month = totals[totals.valid_days >= 30]
    soaked = a_month[a_month.total_mm / a_month.valid_days * _DAYS_PER_YEAR > _WETTEST_YEAR_MM]
    if len(soaked):
        yield notices.warning(
            Code.VALUE_SUSPECT,
            f"{some(soaked.sensor)} had more rain than the wettest places on Earth. If a rate was "
            f"read as a depth, give {advice('--unit rain=mm/h')}.",
        )


def _map_curve(
    live: list[Sensor],
    latitude_deg: float | None,
    longitude_deg: float | None,
    levels: Floats,
    notes: list[Notice],
) -> tuple[pd.DataFrame, dict[str, float | None]]:
    """The curve of the place that was given, or else of a lone sensor's own; and that place."""
    nothing = pd.DataFrame(columns=_CURVE[1:]), dict.fromkeys(("latitude_deg", "longitude_deg"))
    asked = latitude_deg is not None
    if latitude_deg is None or longitude_deg is None:
        latitude_deg, longitude_deg = live[0].latitude_deg, live[0].longitude_deg
        if len(live) > 1 or np.isnan(latitude_deg + longitude_deg):
            return nothing
    latitude = quantities.checked("latitude_deg", [latitude_deg])
    longitude = quantities.checked("longitude_deg", [longitude_deg])
    try:
        rates = maps.map_rain_rate(latitude, longitude, levels.tolist())[0]
    except SetupError as error:
        if asked:
            raise
        notes.append(notices.note(Code.MAP_RAIN, f"There is no P.837 curve. {error}"))
        return nothing
    curve = pd.DataFrame({"percent_time": levels, "rain_rate_mm_h": rates})
    return curve, {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg}


def _as_rain_table(result: RainStatistics) -> pd.DataFrame:
    """The curves under a databank's headers. Several sensors are sites, which links can name."""
    steps = result.sensors.set_index("sensor").rain_integration_min
    frame = result.curves.assign(rain_integration_min=result.curves.sensor.map(steps))
    frame = frame.rename(columns={"sensor": "site"})
    caveats = tuple(flag for flag in result.flags if flag.code is not Code.RAIN_INTEGRATED)
    about = About(caveats=caveats, rain_id=source_id(result.files))
    frame[ABOUT_COLUMN] = pd.Series([json.dumps(about.to_dict())], dtype=object)
    return frame if len(steps) > 1 else frame.drop(columns="site")


def _as_log(live: list[Sensor]) -> pd.DataFrame:
    """Stamped at the end of each interval, as gauges are read."""
    frames = [
        pd.DataFrame(
            {
                "time": to_times(sensor.rain.minutes + sensor.rain.step),
                "gauge": sensor.name,
                "latitude_deg": sensor.latitude_deg,
                "longitude_deg": sensor.longitude_deg,
                "rain_rate_mm_h": sensor.rain.values.astype(float).round(4),
            }
        )
        for sensor in live
    ]
    log = pd.concat(frames, ignore_index=True)
    return log.assign(caveat=pd.Series(sensor_caveats(live), dtype=object)).dropna(
        axis=1, how="all"
    )
