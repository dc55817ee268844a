"""What is lost in an operator's logs: `nox -s operator -- FOLDER_OF_RAW_DATA`.

The truth is `ingest` on the German and Italian 1-minute logs with their rain, first channels only.
The same logs are then reduced to the lowest and highest levels of each 15 minutes, or ingested
with no rain sensor. Each link's fade is divided by its true one, at every level at which both are
exact and the true one is at least 1 dB. Under that, a ratio shows only the receiver's steps.
Where only the truth is exact, the other is a lower bound, and is checked for being one.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import fadebench
from fadebench import stages

LEVELS = (1, 0.3, 0.1)
INTERVAL = "15min"
LEAST_FADE_DB = 1.0
CHAIN = fadebench.Chain(channels="first", levels=LEVELS)
CAMPAIGNS = {
    "Germany": ("germany-2018/example_cml_data.nc", "germany-2018/example_areal_reference_data.nc"),
    "Italy": ("italy-2022/openrainer_cml_8d.nc", "italy-2022/openrainer_gauges_8d.nc"),
}


def write_extremes(minutes: Path, both: Path, minima: Path) -> None:
    """Reduce a file of 1-minute levels as a management system would. It skips missing samples."""
    links = xr.load_dataset(minutes)
    extremes = links.drop_dims("time")
    for name in ("rsl", "tsl"):
        levels = links[name].copy(data=stages.mask_missing(links[name].to_numpy()))
        by_interval = levels.resample(time=INTERVAL)
        extremes[f"{name}_min"] = by_interval.min()
        extremes[f"{name}_max"] = by_interval.max()
    extremes = extremes.drop_encoding()
    extremes.to_netcdf(both)
    extremes.drop_vars(["rsl_max", "tsl_min"]).to_netcdf(minima)


def fades(signals: Path, rain: Any, folder: Path) -> pd.DataFrame:
    """`attenuation_db` and `censored`, by link and level.

    They are counted from the series that `ingest` writes. A databank would lack 0.1 %, which in so
    few days is under two of a gauge's intervals, or ten of a signal's.
    """
    chain = replace(CHAIN, levels=[10])
    fadebench.ingest(signals, rain=rain, chain=chain, series=folder)
    curves = {}
    for part in (folder / "series").glob("*.parquet"):
        for link_id, series in pd.read_parquet(part).groupby("link_id"):
            step_min = series.time.diff().min() // pd.Timedelta(minutes=1)
            minutes = series.loc[series.index.repeat(step_min)]
            rain_mm_h = (
                minutes.rain_rate_mm_h.fillna(0) if rain == "none" else minutes.rain_rate_mm_h
            )
            curve = stages.exceedance_levels(
                minutes.attenuation_db, rain_mm_h, lower_bound=minutes.lower_bound, levels=LEVELS
            )
            curves[link_id] = curve.set_index("percent_time")
    return pd.concat(curves, names=["link_id"])


def ratios(minutes: Path, rain: Path, folder: Path) -> pd.DataFrame:
    """The `ratio` to the truth and whether it is `censored`, by kind of log, link and level."""
    both, minima = folder / "extremes.nc", folder / "minima.nc"
    write_extremes(minutes, both, minima)
    truth = fades(minutes, rain, folder)
    true_db = truth.attenuation_db[~truth.censored & (truth.attenuation_db >= LEAST_FADE_DB)]
    kinds = {
        "Minimum and maximum": (both, rain),
        "Minimum alone": (minima, rain),
        "Minutes, no rain": (minutes, "none"),
        "Minimum and maximum, no rain": (both, "none"),
    }
    by_kind = {}
    for kind, (signals, its_rain) in kinds.items():
        estimate = fades(signals, its_rain, folder)
        by_kind[kind] = estimate.assign(ratio=estimate.attenuation_db / true_db)
    return pd.concat(by_kind, names=["log"]).dropna(subset="ratio")


def summary(every: pd.DataFrame) -> pd.DataFrame:
    """The median and the scatter over the links, and how many have only a bound."""
    keys = ["log", "country", "percent_time"]
    by_level = every.ratio[~every.censored].groupby(keys)
    table = pd.DataFrame(
        {
            "links": by_level.size(),
            "median": by_level.median().round(3),
            "10th percentile": by_level.quantile(0.1).round(2),
            "90th percentile": by_level.quantile(0.9).round(2),
            "% within 10 %": by_level.agg(lambda r: round(100 * r.between(0.9, 1.1).mean())),
            "bounds": every.censored.groupby(keys).sum(),
            "bounds over 1.1": (every.censored & (every.ratio > 1.1)).groupby(keys).sum(),
        }
    )
    return table.sort_index(ascending=[True, True, False])


if __name__ == "__main__":
    raw = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        by_country = {
            country: ratios(raw / signals, raw / rain, Path(scratch))
            for country, (signals, rain) in CAMPAIGNS.items()
        }
    print(summary(pd.concat(by_country, names=["country"])).to_string())
