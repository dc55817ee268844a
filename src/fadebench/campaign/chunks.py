"""Chunks of links: gathering what each link needs, and a worker running the chain on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from fadebench.campaign.chain import Link, process_link
from fadebench.campaign.checks import Quality, RejectedLink, in_heavy_rain
from fadebench.campaign.link import (
    Events,
    LinkRain,
    LinkSeries,
    join_signal,
    list_events,
    rain_from_log,
    signal_cleaner,
)
from fadebench.campaign.network import Network
from fadebench.campaign.processing.cleaning import typical
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.settings import Chain
from fadebench.rain.drop_analysis import fit_power_law
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.signals.levels import SignalMinutes
from fadebench.readers.signals.netcdf import Channels, read_signals
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.vocabulary import WEATHER
from fadebench.readers.weather import Weather
from fadebench.support.errors import AmbiguityError, InputError, SetupError

PLOTTED_LINKS = 3


class RainSource(Protocol):
    """Gauges or a radar, matched to links."""

    notes: list[str]

    @property
    def dead_gauges(self) -> pd.DataFrame:
        """The `name` and `fault` of each gauge that is not used."""

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""


class ChunkOptions(NamedTuple):
    """What is the same for every chunk. `plotted` names links whose deepest fade is drawn."""

    chain: Chain
    table: TableOptions
    keep_series: bool
    plotted: Sequence[str]


@dataclass(frozen=True, eq=False)
class Job:
    """One link with all that it needs but its signal in NetCDF files, which the worker reads."""

    link: Link
    rain: LinkRain
    weather: Weather | None
    logged: list[SignalMinutes]


@dataclass(frozen=True, eq=False)
class ProcessedLink:
    """What is kept of a link. `reason` says why it was rejected, and is empty if it is usable.

    `facts` are columns of `Campaign.links`.
    """

    link_id: str
    reason: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    quality: Quality | None = None
    histograms: Histograms | None = None
    events: Events | None = None
    trace: LinkSeries | None = None
    series: LinkSeries | None = None


@dataclass(frozen=True, eq=False)
class Chunk:
    """Links to process together, the files that hold them, and those rejected beforehand."""

    jobs: list[Job]
    files: list[Channels]
    rejected: list[ProcessedLink]
    options: ChunkOptions


class ProcessedChunk(NamedTuple):
    """A chunk's links, and the error of each file that could not be read."""

    links: list[ProcessedLink]
    broken: list[str]


def make_chunk(
    number: int,
    network: Network,
    source: RainSource | None,
    weather: Weather | None,
    options: ChunkOptions,
) -> Chunk:
    """Gather a chunk on the calling machine. Without `source` or `weather`, logs give their own."""
    links = network.chunks[number]
    logs = network.logged(links)
    matched = [None] * len(links) if source is None else source.for_links(links, number)
    jobs, rejected = [], []
    for row, found in zip(links.itertuples(), matched, strict=True):
        log = logs.get(row.link_id)
        rain = row.fault or found or rain_from_log(log, row, options.chain, options.table)
        if isinstance(rain, str):
            rejected.append(ProcessedLink(row.link_id, reason=rain))
            continue
        link = Link(
            row.link_id, row.frequency_ghz, row.length_km, row.tilt_deg, "rsl" in row.levels
        )
        if log is None:
            jobs.append(Job(link, rain, weather, []))
        else:
            jobs.append(Job(link, rain, weather or _logged_weather(log), [_logged_signal(log)]))
    return Chunk(jobs, network.channels_of([job.link.link_id for job in jobs]), rejected, options)


def _logged_signal(log: pd.DataFrame) -> SignalMinutes:
    columns = (log[name].to_numpy() for name in ("minute", "rsl", "loss", "samples"))
    minute, rsl_dbm, loss_db, samples = columns
    return SignalMinutes(
        minute, rsl_dbm, loss_db, samples, int(log.spikes.sum()), int(log.zeros.sum())
    )


def _logged_weather(log: pd.DataFrame) -> Weather | None:
    readings = log.set_index("minute").reindex(columns=WEATHER).dropna()
    return Weather.of(readings) if len(readings) else None


def process_chunk(chunk: Chunk) -> ProcessedChunk:
    """Read a chunk's signals and run the chain. A link or file that fails stops no other."""
    options, broken = chunk.options, []
    stretches = {job.link.link_id: list(job.logged) for job in chunk.jobs}
    clean = signal_cleaner(options.chain)
    on_shared_axis: dict[str, bool] = {}
    for file in chunk.files:
        try:
            signals = read_signals(file, options.table, options.chain.signal_stamp)
            cleaned = [(link_id, clean(raw)) for link_id, raw in signals]
        except (AmbiguityError, SetupError):  # The file is whole, and must not be left out.
            raise
        except InputError as error:
            broken.append(str(error))
            continue
        for link_id, stretch in cleaned:
            stretches[link_id].append(stretch)
            on_shared_axis[link_id] = file.holds_several_links
    links = []
    for job in chunk.jobs:
        link_id = job.link.link_id
        links.append(_run(job, stretches.pop(link_id), on_shared_axis.get(link_id, False), options))
    return ProcessedChunk([*_with_few_traces(links, options.plotted), *chunk.rejected], broken)


def _run(
    job: Job, stretches: list[SignalMinutes], on_shared_axis: bool, options: ChunkOptions
) -> ProcessedLink:
    """Run the chain on one link, and turn whatever stops it into the link's reason."""
    link_id, chain = job.link.link_id, options.chain
    if not stretches:
        return ProcessedLink(link_id, "its file could not be read")
    facts: dict[str, Any] = {
        "sensor": job.rain.sensor,
        "sensor_km": float(job.rain.distance_km),
        "spikes": sum(stretch.spikes for stretch in stretches),
        "zero_readings": sum(stretch.zeros for stretch in stretches),
        "rain_notes": "\n".join(job.rain.notes),
        "rain_caveats": "\n".join(job.rain.caveats),
    }
    try:
        signal = join_signal(
            stretches, chain, on_shared_axis=on_shared_axis, has_rsl=job.link.has_rsl
        )
        result = process_link(job.link, signal, job.rain, job.weather, chain)
        facts |= _local_coefficients(job.rain) if chain.local_coefficients else {}
    except RejectedLink as rejection:
        return ProcessedLink(link_id, str(rejection), facts, rejection.quality)
    except InputError as error:
        return ProcessedLink(link_id, str(error), facts)
    except (ArithmeticError, LookupError, RuntimeError, ValueError) as error:
        return ProcessedLink(link_id, f"processing failed ({type(error).__name__}: {error})", facts)
    facts["peak_db"] = float(np.fmax.reduce(result.series.attenuation_db))
    facts["lower_bound_min"] = result.histograms.bounded.total
    first, last = signal.minutes[0] - MINUTES_PER_DAY, signal.minutes[-1] + MINUTES_PER_DAY
    facts["has_stray_stamps"] = any(s.minute[0] < first or s.minute[-1] > last for s in stretches)
    facts["usual_rsl_dbm"] = typical(signal.rsl_dbm)
    facts |= in_heavy_rain(result.histograms)._asdict()
    if antenna := result.wet_antenna:
        facts |= {"wet_antenna_a_db": antenna.a_db, "wet_antenna_b_per_db": antenna.b_per_db}
    return ProcessedLink(
        link_id,
        facts=facts,
        quality=result.quality,
        histograms=result.histograms,
        events=list_events(result.series, signal.step_min),
        trace=result.series.around_deepest_fade(signal.step_min),
        series=result.series if options.keep_series else None,
    )


def _local_coefficients(rain: LinkRain) -> dict[str, float]:
    if rain.drop_gamma is None:
        return {}
    fit = fit_power_law(rain.point.minutes, rain.point.values, rain.drop_gamma.values)
    return {"k": float(fit.k), "alpha": float(fit.alpha)}


def _with_few_traces(links: list[ProcessedLink], plotted: Sequence[str]) -> list[ProcessedLink]:
    """Keep the traces that were asked for, and those that could be the campaign's deepest."""
    deepest = sorted(links, key=lambda link: -link.facts.get("peak_db", 0))[:PLOTTED_LINKS]
    kept = {*plotted, *(link.link_id for link in deepest)}
    return [link if link.link_id in kept else replace(link, trace=None) for link in links]
