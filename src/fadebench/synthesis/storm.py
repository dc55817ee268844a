"""The synthetic storm: a point's rain passes along the path at a steady speed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.databank.days import ByDay
from fadebench.rain.sensors import RainOptions, read_sensors, sensor_caveats
from fadebench.rain.tally import Tally
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.support import notices
from fadebench.support.display import track
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some
from fadebench.synthesis.tallies import Drawn, PathTallies, SiteLength, site_name


def tally_storm(
    rain_mm_h: Floats, window: float, alphas: list[float], day: Ints | None = None
) -> PathTallies:
    """Tally a series whose rain takes `window` samples, or part of one, to cross the path.

    A window with a gap in it is left out, and so is the point rain at its start. With each
    sample's `day`, it is tallied by day too.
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
    at_start, means, by_day = rain[:starts][known], [], []
    for alpha in alphas:
        means.append(Tally.of(along := window_means(rain**alpha)[known]))
        if day is not None:
            by_day.append(
                ByDay.of(day[:starts][known], at_start, along, np.zeros(along.size, bool))
            )
    return PathTallies(int(known.sum()), Tally.of(at_start), 1, means, tuple(by_day))


def draw_by_storm(
    files: Sequence[Path],
    lengths_km: list[float],
    alphas: list[float],
    speed_m_s: float,
    options: RainOptions,
    broken: list[Notice],
) -> Drawn:
    """Tally each length at each live gauge, or at the one named."""
    sensors = read_sensors(files, options, broken)
    live, left_out = sensors.live()
    first_minute = min(sensor.rain.start + sensor.rain.step for sensor in live)

    sites = []
    for sensor in track(live, "Passing storms"):
        rain = sensor.rain
        for length_km in lengths_km:
            window = length_km / _step_km(rain.step, speed_m_s)
            tallies = tally_storm(rain.values, window, alphas, rain.minutes // MINUTES_PER_DAY)
            days = tallies.samples * rain.step / MINUTES_PER_DAY
            name, place = (
                site_name(first_minute, sensor.name),
                (sensor.latitude_deg, sensor.longitude_deg),
            )
            sites.append(SiteLength(name, length_km, tallies, place, days, rain.step))

    step_km = _step_km(max(sensor.rain.step for sensor in live), speed_m_s)
    caveats = [
        notices.caveat(
            Code.STORM_SPEED_ASSUMED,
            "The links are drawn over point rain that is assumed to pass, unchanged, at "
            f"{speed_m_s:g} m/s. A lower speed gives less attenuation on long paths.",
        )
    ]
    if short := [f"{length:g}" for length in lengths_km if length < 2 * step_km]:
        caveats.append(
            notices.warning(
                Code.COARSE_RAIN,
                f"rain moves {step_km:.3g} km in one sample, so on paths of {some(short)} km it "
                "looks more even than it is.",
            )
        )
    return Drawn(
        sites=sites,
        method=f"the synthetic storm at {speed_m_s:g} m/s: d times the mean of k R^alpha over the "
        "time that rain takes to cross the path",
        caveats=[*caveats, *sensor_caveats(live)],
        notes=[*sensors.notes, *left_out],
        row_counts=sensors.row_counts,
    )


def _step_km(step_min: int, speed_m_s: float) -> float:
    return speed_m_s * step_min * 60 / 1e3
