"""Turning a campaign's raw files into a databank."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from fadebench.campaign import results, sensors
from fadebench.campaign.chain import PLOTTED_LINKS, Chunk, process_chunk
from fadebench.campaign.inputs import Files, expand, first_readable, source_id
from fadebench.campaign.jobs import jobs_for
from fadebench.campaign.link_rain import GaugeRain, RadarRain, is_radar
from fadebench.campaign.network import survey
from fadebench.campaign.options import Chain
from fadebench.campaign.outcome import (
    LINK_COLUMNS,
    Campaign,
    build_databank,
    describe,
    write_series,
)
from fadebench.campaign.runner import Runner, runner_for, save_rows, work_folder
from fadebench.databank.bank import About
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.write import suffix_of, write_parquet
from fadebench.errors import InputError, choose
from fadebench.files import PathLike, refuse_input
from fadebench.phrases import some
from fadebench.progress import track


def _run(
    chunks: Sequence[pd.DataFrame],
    make: Callable[[int], Chunk],
    runner: Runner,
    folder: Path,
    notes: list[str],
) -> list[Path]:
    files = [folder / f"chunk-{number}.parquet" for number in range(len(chunks))]
    todo = [number for number, file in enumerate(files) if not file.exists()]
    if len(todo) < len(files):
        notes.append(f"Resumed: {len(files) - len(todo)} of {len(files)} chunks were already done.")
    tasks = ((number, partial(process_chunk, make(number))) for number in todo)
    for number, rows in track(runner.run(tasks), "Processing links", len(todo)):
        if isinstance(rows, InputError):
            files[number] = folder / f"failed-{number}.parquet"
            failure = {"reason": f"its chunk failed: {rows}", "broken": ""}
            rows = [{"link_id": link_id} | failure for link_id in chunks[number].link_id]
        save_rows(files[number], rows)
    return files


def ingest(
    links: Files,
    *,
    rain: Files | None = None,
    out: PathLike | None = None,
    pool: bool = False,
    weather: Files | None = None,
    details: PathLike | None = None,
    chain: Chain | None = None,
    table: TableOptions | None = None,
    scheduler: str | None = None,
    series: PathLike | None = None,
    plot_links: Iterable[str] = (),
    title: str = "",
    credit: str = "",
    licence: str = "",
    caveats: Iterable[str] = (),
) -> Campaign:
    """Make a databank from link signals (NetCDF or logs) and rain (gauges, radar or drops).

    `details` is a table of the links' frequency, length and polarization. `series` is a folder
    for the attenuation series, the events and the table of links. With `out`, an interrupted
    run resumes when it is called again.
    """
    chain, table = chain or Chain(), table or TableOptions()
    link_paths, rain_paths, weather_paths = (
        expand(links),
        *(expand(f) if f else [] for f in (rain, weather)),
    )
    inputs = [
        *link_paths,
        *rain_paths,
        *weather_paths,
        *([] if details is None else expand(details)),
    ]
    if out is not None:
        suffix_of(out, ".parquet")
        refuse_input(out, inputs)
    broken: list[str] = []
    others, settings = replace(table, constants={}), (chain, table, series is None)
    with (
        work_folder(None if out is None else Path(out), inputs, settings) as folder,
        runner_for(scheduler) as runner,
    ):
        network = survey(link_paths, details, table, chain, runner, folder, broken)
        chunks, plotted = (
            network.chunks(),
            [choose("link", n, network.links.link_id) for n in plot_links],
        )
        source: GaugeRain | RadarRain | None = None
        gridded = bool(rain_paths) and bool(
            first_readable(rain_paths, partial(is_radar, table=others))
        )
        if gridded:
            source = RadarRain(rain_paths, chunks, others, chain, folder, broken)
        elif rain_paths:
            source = GaugeRain(sensors.read_gauges(rain_paths, others, chain, broken), chain)
        has_drops = isinstance(source, GaugeRain) and source.gauges.drops
        if (chain.wet_antenna == "fit" or chain.local_coefficients) and not has_drops:
            raise InputError(
                "--wet-antenna fit and --local-coefficients need a disdrometer as --rain."
            )
        air = sensors.read_weather(weather_paths, others, chain, broken) if weather_paths else None
        notes = [*network.notes, *(source.notes if source else ())]

        def make(number: int) -> Chunk:
            jobs = list(jobs_for(number, chunks[number], network, source, air, chain))
            wanted = [job.link["link_id"] for job in jobs if not isinstance(job.rain, str)]
            stored = network.stored[network.stored.link_id.isin(wanted)]
            return Chunk(jobs, stored, chain, table, series is not None, plotted)

        files = _run(chunks, make, runner, folder, notes)
        found = network.links.merge(results.link_rows(files), on="link_id")
        broken += dict.fromkeys(
            line for text in found.broken.unique() for line in text.splitlines()
        )
        astray = found.reindex(columns=["astray"]).astray.eq(True) & (found.reason == "")
        if astray.any():
            notes.append(
                f"Warning: most fades of {some(found.link_id[astray])} fall outside the rain, "
                "and count as 0 dB. Check the clocks, time zones and gauges."
            )
        bank = build_databank(found, files, chain, pool)
        about = About(title, credit, licence, tuple(caveats), source_id=source_id(link_paths))
        name = "ingested" if out is None else Path(out).name
        bank = replace(bank, name=name, about=describe(about, found, chain, broken, pool))
        plotted = plotted or list(found.nlargest(PLOTTED_LINKS, "peak_db").link_id)
        own = (f for f, c in zip(files, chunks, strict=True) if c.link_id.isin(plotted).any())
        traces = [trace for file in own for trace in results.series(file, "trace", plotted)]
        campaign = Campaign(
            bank,
            found.reindex(columns=LINK_COLUMNS).dropna(axis=1, how="all"),
            source.places.query("fault != ''")[["name", "fault"]] if source else RadarRain.places,
            results.events(files),
            pd.concat(traces) if traces else pd.DataFrame(columns=["link_id"]),
            broken,
            [*notes, *bank.notes],
            chain,
            inputs,
        )
        if series is not None:
            write_series(campaign, files, Path(series))
        if out is not None:
            write_parquet(bank, out, inputs)
    return campaign
