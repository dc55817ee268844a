"""The synthetic storm: a point's rain passes along the path at a steady speed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fadebench.arrays import Floats
from fadebench.errors import InputError, choose
from fadebench.phrases import some
from fadebench.progress import track
from fadebench.rain.gauge_rejection import gauge_faults
from fadebench.rain.sensors import read_sensors
from fadebench.rain.tally import Tally
from fadebench.readers.logs import ONLY_LINK
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock
from fadebench.synthesis.tallies import Drawn, PathTallies, SiteLength, site_name

_LEAST_KNOWN_SHARE = 0.5
_COARSE_MM_H = 2.0  # A 0.2 mm bucket counted every 5 minutes moves in steps of 2.4 mm/h.


def tally_storm(rain_mm_h: Floats, window: float, alphas: list[float]) -> PathTallies:
    """Tally a series whose rain takes `window` samples, or part of one, to cross the path.

    A window with a gap in it is left out, and so is the point rain at its start.
    """
    whole_samples, part = divmod(max(window, 1.0), 1)
    reach = int(whole_samples)
    starts = max(rain_mm_h.size - reach + (part == 0), 0)

    def window_means(values: Floats) -> Floats:
        sums = np.concatenate([[0.0], np.cumsum(values)])
        inside = sums[reach : reach + starts] - sums[:starts]
        if part:
            inside += part * values[reach : reach + starts]
        return inside / (reach + part)

    known = window_means(np.isnan(rain_mm_h).astype(float)) == 0
    rain = np.nan_to_num(rain_mm_h).astype(float)
    means = [Tally.of(window_means(rain**alpha)[known]) for alpha in alphas]
    return PathTallies(int(known.sum()), Tally.of(rain[:starts][known]), 1, means)


def draw_by_storm(
    files: Sequence[Path],
    lengths_km: list[float],
    alphas: list[float],
    speed_m_s: float,
    gauge: str | None,
    table: TableOptions,
    clock: Clock,
) -> Drawn:
    """Tally each length at each live gauge, or at the one named."""
    broken: list[str] = []
    sensors = read_sensors(files, table, clock, "start", broken)  # Only the stamps' order matters.
    places, rain = sensors.places, sensors.rain
    names = places.name.replace(ONLY_LINK, "gauge")  # A log without names holds one gauge.
    places = places.assign(name=names, fault=gauge_faults(rain.values, sensors.positions_km))
    if gauge is not None:
        places = places[places.name == choose("gauge", gauge, places.name)]
    dead = [f"{row.name} {row.fault}" for row in places.itertuples() if row.fault]
    live = places[places.fault == ""]
    if live.empty:
        raise InputError(f"{files[0]} has no live gauge: {some(dead)}. Check the file.")
    step_km = speed_m_s * rain.step * 60 / 1e3

    sites = []
    for place in track(list(live.itertuples()), "Passing storms"):
        series = rain.values[place.Index]
        _refuse_wet_minutes_only(series, place.name, files[0])
        for length_km in lengths_km:
            tallies = tally_storm(series, length_km / step_km, alphas)
            details = {
                "latitude_deg": place.latitude_deg,
                "longitude_deg": place.longitude_deg,
                "duration_days": tallies.samples * rain.step / MINUTES_PER_DAY,
                "rain_integration_min": rain.step,
            }
            sites.append(SiteLength(site_name(rain.start, place.name), length_km, tallies, details))

    caveats = [
        f"The links are drawn over point rain that is assumed to pass, unchanged, at {speed_m_s:g} "
        "m/s. A lower speed gives less attenuation on long paths."
    ]
    if short := [f"{length:g}" for length in lengths_km if length < 2 * step_km]:
        caveats.append(
            f"Warning: rain moves {step_km:.3g} km in one sample, so on paths of {some(short)} km "
            "it looks more even than it is."
        )
    if (tip_mm_h := max(_tip_mm_h(rain.values[index]) for index in live.index)) >= _COARSE_MM_H:
        caveats.append(
            f"Warning: the rain moves in steps of {tip_mm_h:.3g} mm/h, as a tipping bucket's does. "
            "Single tips then overstate point rain but not the path's, so models seem to predict "
            "too much. Sum the log to longer intervals."
        )
    return Drawn(
        sites=sites,
        method=f"the synthetic storm at {speed_m_s:g} m/s: d times the mean of k R^alpha over the "
        "time that rain takes to cross the path",
        caveats=caveats,
        notes=[*sensors.notes, *([f"Left out: {some(dead, 20)}."] if dead else [])],
        broken=broken,
    )


def _tip_mm_h(series: Floats) -> float:
    """The rate of one bucket tip, if every rate is a whole number of them; else 0."""
    rates = np.unique(series[series > 0])
    tips = rates / rates[0]
    return float(rates[0]) if np.allclose(tips, np.round(tips), atol=0.05) else 0.0


def _refuse_wet_minutes_only(series: Floats, name: str, path: Path) -> None:
    """A log that skips dry time would give percentages of the rainy time, not of all time."""
    known = np.flatnonzero(~np.isnan(series))
    mostly_missing = known.size < _LEAST_KNOWN_SHARE * (known[-1] - known[0] + 1)
    if mostly_missing and (series[known] > 0).mean() > 0.5:
        raise InputError(
            f"{path}: {name!r} has no value at most times, and rain at most of the others. "
            "The log must include the dry intervals: give each a rain of 0."
        )
