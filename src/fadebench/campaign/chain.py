"""The whole chain for a chunk of links. This is what a worker runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.campaign import events, fades, signal
from fadebench.campaign.disdrometer import MIN_FIT_RAIN_MM_H, fit_power_law
from fadebench.campaign.exceedance import Histograms
from fadebench.campaign.link_files import read_signals
from fadebench.campaign.link_rain import LinkRain
from fadebench.campaign.options import Chain
from fadebench.campaign.series import Piece, Series, join_pieces
from fadebench.campaign.wet_antenna import WetAntenna, fit_wet_antenna
from fadebench.databank.tables.options import TableOptions
from fadebench.errors import InputError
from fadebench.physics.gases import gas_attenuation_db

REMOTE_MARGIN_MIN = 30
SLOWEST_STEP_MIN = 15
UNSTABLE_DB = 3.0
UNEXPLAINED_DB = 5.0
PLOTTED_LINKS = 3
_LEAST_UNEXPLAINED_MIN = 30
_GAS_STEP_MIN = 10
_TRACE_MIN = 240


@dataclass(eq=False)
class Job:
    """One link and all that it needs. `pieces` is empty where its signal is in NetCDF files."""

    link: dict[str, Any]
    rain: LinkRain | str
    weather: Series | None
    pieces: list[Piece]
    on_shared_axis: bool = False


@dataclass(eq=False)
class Chunk:
    """Links to process together. `stored` has the rows of `describe_links` that hold them."""

    jobs: list[Job]
    stored: pd.DataFrame
    chain: Chain
    table: TableOptions
    keep_series: bool
    plotted: Sequence[str]


def _gas_db(job: Job, levels: Series) -> Floats | float:
    """Gases change slowly, so they are worked out every ten minutes and carried over gaps."""
    if job.weather is None:
        return 0.0
    known = np.flatnonzero(~np.isnan(job.weather.values).any(axis=0))
    known = known[:: max(_GAS_STEP_MIN // job.weather.step, 1)]
    minutes = job.weather.minutes[known]
    if not known.size or minutes[0] > levels.minutes[-1] or minutes[-1] < levels.start:
        raise InputError("the weather does not overlap the signal in time")
    pressure, temperature, humidity = job.weather.values[:, known]
    frequency, length = job.link["frequency_ghz"], job.link["length_km"]
    gas = gas_attenuation_db(frequency, length, pressure, temperature, humidity)
    return np.interp(levels.minutes, minutes, gas)


def _check_signal(levels: Series, chain: Chain) -> tuple[Floats, Floats]:
    rsl, loss = levels.values
    if np.isnan(rsl).all():
        raise InputError("no signal")
    if np.isnan(loss).all():  # The file has transmit levels, but none for this link.
        loss = signal.remove_spikes(-rsl, step_s=60 * levels.step, threshold_db=chain.spike_db)
    if levels.step > SLOWEST_STEP_MIN:
        raise InputError(f"sampled less than once in {SLOWEST_STEP_MIN} minutes")
    if signal.typical(rsl) <= (
        fades.NOISE_FLOOR_DBM if chain.floor_dbm is None else chain.floor_dbm
    ):
        raise InputError("at the receiver floor most of the time")
    if np.fmax.reduce(loss) == np.fmin.reduce(loss):
        raise InputError("the signal never changes")
    return rsl, loss


def _logged(job: Job, levels: Series) -> Bools | bool:
    """A minute that a NetCDF time axis lacks was lost for all links. In a log, it can be a fade."""
    if not job.on_shared_axis or sum(p.minute.size for p in job.pieces) == levels.values.shape[1]:
        return True
    minute = np.concatenate([piece.minute for piece in job.pieces])
    return ~np.isnan(Series.gridded(minute, np.zeros(minute.size)).values)


def _correct(
    job: Job, chain: Chain, found: fades.Fades, rain: Floats, wet: Bools, row: Any
) -> Floats:
    if chain.wet_antenna is None:
        return found.attenuation_db
    if chain.wet_antenna == "fit":
        exact = np.where(found.lower_bound, np.nan, found.attenuation_db)
        antenna = fit_wet_antenna(exact, rain[0], rain[2], wet, job.link["length_km"])
    else:
        antenna = WetAntenna.of(chain.wet_antenna)
    row |= {"wet_antenna_a_db": antenna.a_db, "wet_antenna_b_per_db": antenna.b_per_db}
    return antenna.correct(found.attenuation_db)


def _events(levels: Series, wet: Bools, attenuation: Floats, rain: Floats, bound: Bools) -> Floats:
    """Rows of start, end, peak attenuation, peak rain, rain depth and lower-bound minutes."""
    starts, ends = events.runs(wet)
    step, first = levels.step, np.cumsum(ends - starts) - (ends - starts)
    peaks = [np.fmax.reduceat(values[wet], first) for values in (attenuation, rain)]
    depth = np.add.reduceat(np.fmax(rain[wet], 0), first) * step / 60
    lost = np.add.reduceat(bound[wet], first, dtype=int) * step
    return np.stack([levels.start + starts * step, levels.start + ends * step, *peaks, depth, lost])


def _fades_in_rain(attenuation_db: Floats, rain_mm_h: Floats) -> bool:
    """Whether the link shows any fade in the heaviest tenth of its rain."""
    wet = rain_mm_h[rain_mm_h > 0]
    return bool(wet.size and np.median(attenuation_db[rain_mm_h >= np.quantile(wet, 0.9)]) > 0.3)


def _process(job: Job, chunk: Chunk, row: dict[str, Any]) -> None:
    """Fill in a link's row. Raises InputError with the reason for rejecting it."""
    chain = chunk.chain
    if isinstance(job.rain, str) or not job.pieces:
        raise InputError(job.rain if isinstance(job.rain, str) else "its file could not be read")
    levels = join_pieces(job.pieces).shifted(chain.signal_stamp)
    step, rain_step = levels.step, job.rain.rain.step
    row |= {"sensor": job.rain.sensor, "sensor_km": float(job.rain.distance_km)}
    row["spikes"] = sum(piece.spikes for piece in job.pieces)
    rsl, loss = _check_signal(levels, chain)
    rain = job.rain.rain.on(levels)
    if np.isnan(rain[0]).all():
        raise InputError("the rain does not overlap the signal in time")
    covered = np.flatnonzero(~np.isnan(rain[0]))
    period = int(covered[-1] - covered[0]) + 1
    if covered.size < chain.min_availability * period:
        raise InputError("its rain is mostly missing; a gauge's log must include the dry intervals")
    margin = chain.event_margin_min
    if margin is None:
        margin = 0 if job.rain.collocated else REMOTE_MARGIN_MIN
    wet = events.find_events(rain[1], step_min=step, margin_min=margin)
    gas = _gas_db(job, levels)
    found = fades.rain_attenuation(
        rsl,
        wet,
        loss_db=loss,
        gas_db=gas,
        rain_mm_h=rain[1],
        logged=_logged(job, levels),
        floor_dbm=chain.floor_dbm,
        step_min=step,
        max_gap_min=chain.max_gap_min,
    )
    valid = ~np.isnan(found.attenuation_db + rain[0])
    row |= {"period_days": period * step / 1440, "availability": float(valid.sum() / period)}
    if not valid.any() or row["availability"] < chain.min_availability:
        raise InputError(
            f"signal and rain are both valid under {chain.min_availability:.0%} of the time"
        )
    residual = (loss - found.baseline_db)[valid & ~wet]
    row["dry_noise_db"] = (
        float(np.sqrt(np.nanmean(np.minimum(residual**2, 100)))) if residual.size else 0.0
    )
    row["unexplained_fade_min"] = int((residual > UNEXPLAINED_DB).sum()) * step
    row["rain_probability"] = float((rain[0][valid] > events.WET_MM_H).mean())
    explained_min = np.count_nonzero(found.attenuation_db > UNEXPLAINED_DB) * step
    row["astray"] = bool(row["unexplained_fade_min"] > max(explained_min, _LEAST_UNEXPLAINED_MIN))
    if not _fades_in_rain(found.attenuation_db[valid], rain[0][valid]):
        if row["astray"]:
            raise InputError("it fades only outside the rain; check the clocks and time zones")
        # The baseline follows slow fades, so look for them against the usual level.
        slow = loss[valid & ~wet] > signal.typical(loss) + fades.FADED_DB
        row["astray"] = bool(slow.sum() * step > _LEAST_UNEXPLAINED_MIN)
    if row["dry_noise_db"] > UNSTABLE_DB:
        raise InputError(f"the dry signal varies by over {UNSTABLE_DB:g} dB")
    if not row["rain_probability"]:
        raise InputError("no rain while the signal was valid")
    attenuation = _correct(job, chain, found, rain, wet, row)
    counted = Histograms.of(attenuation, rain[0], found.lower_bound, step, rain_step)
    row |= {
        name: np.ravel(value) if np.ndim(value) else value for name, value in vars(counted).items()
    }
    row["events"] = _events(levels, wet, attenuation, rain[0], found.lower_bound).ravel()
    row["lower_bound_min"] = int(counted.bounded[1].sum())
    if chain.local_coefficients:
        own = job.rain.rain
        fit = fit_power_law(own.minutes, own.values[0], own.values[2], MIN_FIT_RAIN_MM_H)
        row |= {"k": float(fit["k"]), "alpha": float(fit["alpha"])}
    peak = int(np.nanargmax(attenuation))
    row["peak_db"] = float(attenuation[peak])
    columns = (levels.minutes, loss, found.baseline_db, np.broadcast_to(gas, loss.shape))
    columns += (attenuation, rain[0], wet, found.lower_bound)  # type: ignore[assignment]
    near = slice(max(peak - _TRACE_MIN // step, 0), peak + _TRACE_MIN // step + 1)
    row["trace"] = np.concatenate([values[near] for values in columns], dtype=float)
    if chunk.keep_series:
        row["series"] = np.concatenate(columns, dtype=float)


SERIES_COLUMNS = (
    *("time", "loss_db", "baseline_db", "gas_db"),
    *("attenuation_db", "rain_rate_mm_h", "in_event", "lower_bound"),
)
EVENT_COLUMNS = ("start", "end", "peak_db", "peak_mm_h", "rain_mm", "lower_bound_min")


def process_chunk(chunk: Chunk) -> list[dict[str, Any]]:
    """A row per link. A link that fails has its `reason`, and does not stop the others."""
    broken = []
    jobs = {job.link["link_id"]: replace(job, pieces=list(job.pieces)) for job in chunk.jobs}
    for file, wanted in chunk.stored.groupby("file"):
        try:
            read = read_signals(Path(file), wanted, chunk.table, chunk.chain.spike_db)
        except InputError as error:
            broken.append(str(error))
            continue
        for link_id, pieces in read.items():
            jobs[link_id].pieces += pieces
            jobs[link_id].on_shared_axis = bool(wanted.links_in_file.iloc[0] > 1)
    rows = []
    for link_id, job in jobs.items():
        row = {"link_id": link_id, "reason": "", "broken": "\n".join(broken)}
        try:
            _process(job, chunk, row)
        except InputError as error:
            row["reason"] = str(error)
        except (ArithmeticError, LookupError, RuntimeError, ValueError) as error:
            row["reason"] = f"processing failed ({type(error).__name__}: {error})"
        job.pieces.clear()
        rows.append(row)
    deepest = sorted(rows, key=lambda row: -row.get("peak_db", 0))[:PLOTTED_LINKS]
    for row in rows:
        if row["link_id"] not in (*chunk.plotted, *(own["link_id"] for own in deepest)):
            row.pop("trace", None)
    return rows
