"""Chunks of links: gathering what each link needs, and a worker running the chain on them."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple, Protocol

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
from fadebench.readers.files import unreadable
from fadebench.readers.identity import Rows, concurrent
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE
from fadebench.readers.signals.netcdf import Channels, read_signals
from fadebench.readers.signals.samples import SignalMinutes
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.vocabulary import WEATHER
from fadebench.readers.weather import Weather
from fadebench.support import notices
from fadebench.support.counts import Reason, RowCount, RowCounter
from fadebench.support.errors import AmbiguityError, InputError, SetupError
from fadebench.support.notices import Notice

PLOTTED_LINKS = 3
Unused = dict[str, Counter[str]]  # The number of a link's samples, by file and reason.


class RainSource(Protocol):
    """Gauges or a radar, matched to links."""

    notes: list[Notice]
    row_counts: list[RowCount]

    @property
    def dead_gauges(self) -> pd.DataFrame:
        """The `name` and `fault` of each gauge that is not used."""

    def for_links(self, links: pd.DataFrame, chunk: int) -> list[LinkRain | str]:
        """Each link's rain, or the reason that it has none."""


class ChunkOptions(NamedTuple):
    """What is the same for every chunk. `plotted` names links whose deepest fade is drawn.

    `without_rain` says that the links have no rain sensor, and need none.
    """

    chain: Chain
    table: TableOptions
    keep_series: bool
    plotted: Sequence[str]
    without_rain: bool


Stretches = list[tuple[str, SignalMinutes]]  # Each with the file that it is from.


@dataclass(frozen=True, eq=False)
class Job:
    """One link with all that it needs but its signal in NetCDF files, which the worker reads."""

    link: Link
    rain: LinkRain | None
    weather: Weather | None
    logged: Stretches


@dataclass(frozen=True)
class Facts:
    """What was found out about a link, as far as its processing came. Each becomes a column."""

    chunk_failed: bool | None = None
    sensor: str | None = None
    sensor_km: float | None = None
    spikes: int | None = None
    zero_readings: int | None = None
    rain_notes: str | None = None  # These two are from `notices.dumps`.
    rain_caveats: str | None = None
    k: float | None = None
    alpha: float | None = None
    peak_db: float | None = None
    lower_bound_min: float | None = None
    unused_samples: str | None = None  # JSON: those of this link, by file and reason.
    has_stray_stamps: bool | None = None
    usual_rsl_dbm: float | None = None
    heavy_rain_mm_h: float | None = None
    heavy_fade_db: float | None = None
    wet_antenna_a_db: float | None = None
    wet_antenna_b_per_db: float | None = None


@dataclass(frozen=True, eq=False)
class ProcessedLink:
    """What is kept of a link. `reason` says why it was rejected, and is empty if it is usable."""

    link_id: str
    reason: str = ""
    facts: Facts = field(default_factory=Facts)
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
    broken: list[Notice]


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
        rain = row.fault or found
        if rain is None and not options.without_rain:
            rain = rain_from_log(log, row, options.chain, options.table)
        if isinstance(rain, str):
            rejected.append(ProcessedLink(row.link_id, reason=rain))
            continue
        link = Link(
            row.link_id,
            row.frequency_ghz,
            row.length_km,
            row.tilt_deg,
            has_rsl="rsl" in row.signals,
            stamp=row.stamp or options.chain.signal_stamp,
        )
        if log is None:
            jobs.append(Job(link, rain, weather, []))
        else:
            logged = [
                (file, _logged_signal(rows, has_extremes="rsl_max_dbm" in row.signals))
                for file, rows in log.groupby("file", observed=True)
            ]
            jobs.append(Job(link, rain, weather or _logged_weather(log), logged))
    return Chunk(jobs, network.channels_of([job.link.link_id for job in jobs]), rejected, options)


def _logged_signal(log: pd.DataFrame, *, has_extremes: bool) -> SignalMinutes:
    columns = (log[name].to_numpy() for name in ("minute", "rsl", "loss", "samples"))
    minute, rsl_dbm, loss_db, samples = columns
    signal = SignalMinutes(
        minute, rsl_dbm, loss_db, samples, int(log.spikes.sum()), int(log.zeros.sum())
    )
    if not has_extremes:
        return signal
    return signal._replace(
        rsl_max_dbm=log.rsl_max.to_numpy(), least_loss_db=log.least_loss.to_numpy()
    )


def _logged_weather(log: pd.DataFrame) -> Weather | None:
    readings = log.set_index("minute").reindex(columns=WEATHER).dropna()
    return Weather.of(readings) if len(readings) else None


def process_chunk(chunk: Chunk) -> ProcessedChunk:
    """Read a chunk's signals and run the chain. A link or file that fails stops no other."""
    options, broken = chunk.options, []
    stretches = {job.link.link_id: list(job.logged) for job in chunk.jobs}
    clean = signal_cleaner(options.chain)
    on_shared_axis: set[str] = set()
    unused: dict[str, Unused] = defaultdict(lambda: defaultdict(Counter))
    for file in chunk.files:
        counter = RowCounter(file.origin, "sample")
        try:
            signals = read_signals(file, options.table, options.chain.signal_stamp, counter)
            cleaned = [(link_id, clean(raw)) for link_id, raw in signals]
            left_out = counter.finished().left_out
        except (AmbiguityError, SetupError):  # The file is whole, and must not be left out.
            raise
        except InputError as error:
            broken.append(unreadable(error))
            cleaned, left_out = [], {Reason.UNREADABLE: file.samples * len(file.link_ids)}
        for link_id, (reason, number) in product(file.link_ids, left_out.items()):
            unused[link_id][file.origin][reason] += number // len(file.link_ids)
        for link_id, stretch in cleaned:
            stretches[link_id].append((file.origin, stretch))
            if file.holds_several_links:  # In any month, though in another it may be alone.
                on_shared_axis.add(link_id)
    links = []
    for job in chunk.jobs:
        link_id = job.link.link_id
        is_shared = link_id in on_shared_axis
        links.append(_run(job, stretches.pop(link_id), unused[link_id], is_shared, options))
    return ProcessedChunk([*_with_few_traces(links, options.plotted), *chunk.rejected], broken)


def _run(
    job: Job, by_file: Stretches, unused: Unused, on_shared_axis: bool, options: ChunkOptions
) -> ProcessedLink:
    """Run the chain on one link, and turn whatever stops it into the link's reason."""
    link_id, chain, stretches = job.link.link_id, options.chain, [each for _, each in by_file]
    if not stretches:
        return ProcessedLink(link_id, "its file could not be read")
    link, rain = job.link, job.rain
    facts = Facts(
        spikes=sum(stretch.spikes for stretch in stretches),
        zero_readings=sum(stretch.zeros for stretch in stretches),
    )
    if rain is not None:
        facts = replace(
            facts,
            sensor=rain.sensor,
            sensor_km=float(rain.distance_km),
            rain_notes=notices.dumps(rain.notes),
            rain_caveats=notices.dumps(rain.caveats),
        )
    try:
        _refuse_two_links(by_file)
        signal = join_signal(
            stretches, chain, stamp=link.stamp, on_shared_axis=on_shared_axis, has_rsl=link.has_rsl
        )
        result = process_link(link, signal, rain, job.weather, chain)
        if chain.local_coefficients and rain is not None and rain.drop_gamma is not None:
            fit = fit_power_law(rain.point.minutes, rain.point.values, rain.drop_gamma.values)
            facts = replace(facts, k=float(fit.k), alpha=float(fit.alpha))
    except RejectedLink as rejection:
        return ProcessedLink(link_id, str(rejection), facts, rejection.quality)
    except InputError as error:
        return ProcessedLink(link_id, str(error), facts)
    except (ArithmeticError, LookupError, RuntimeError, ValueError) as error:
        return ProcessedLink(link_id, f"processing failed ({type(error).__name__}: {error})", facts)
    first, last = signal.minutes[0] - MINUTES_PER_DAY, signal.minutes[-1] + MINUTES_PER_DAY
    strays = [(file, s) for file, s in by_file if s.minute[0] < first or s.minute[-1] > last]
    for file, stretch in strays:
        is_stray = (stretch.minute < first) | (stretch.minute > last)
        unused[file][Reason.STRAY] += int(stretch.samples[is_stray].sum())
    facts = replace(
        facts,
        unused_samples=json.dumps(unused) if unused else None,
        peak_db=float(np.fmax.reduce(result.series.attenuation_db)),
        lower_bound_min=result.histograms.bounded.total,
        has_stray_stamps=bool(strays),
        usual_rsl_dbm=typical(signal.rsl_dbm),
        **in_heavy_rain(result.histograms)._asdict(),
    )
    if antenna := result.wet_antenna:
        facts = replace(facts, wet_antenna_a_db=antenna.a_db, wet_antenna_b_per_db=antenna.b_per_db)
    return ProcessedLink(
        link_id,
        facts=facts,
        quality=result.quality,
        histograms=result.histograms,
        events=list_events(result.series, result.histograms.step_min),
        trace=result.series.around_deepest_fade(result.histograms.step_min),
        series=result.series if options.keep_series else None,
    )


def _refuse_two_links(by_file: Stretches) -> None:
    if len({file for file, _ in by_file}) < 2:
        return
    levels = [Rows(each.minute * NS_PER_MINUTE, each.rsl_dbm) for _, each in by_file]
    if (pair := concurrent(levels)) is not None:
        raise RejectedLink(
            f"{by_file[pair[0]][0]} and {by_file[pair[1]][0]} give it different levels at the same "
            "time; if they are two links or channels, give each a name of its own"
        )


def _with_few_traces(links: list[ProcessedLink], plotted: Sequence[str]) -> list[ProcessedLink]:
    """Keep the traces that were asked for, and those that could be the campaign's deepest."""
    deepest = sorted(links, key=lambda link: -(link.facts.peak_db or 0))[:PLOTTED_LINKS]
    kept = {*plotted, *(link.link_id for link in deepest)}
    return [link if link.link_id in kept else replace(link, trace=None) for link in links]
