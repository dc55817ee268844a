"""Turning a campaign's raw files into a databank."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.campaign import records, results, sensors
from fadebench.campaign.chain import Chunk, Job, process_chunk
from fadebench.campaign.inputs import Files, expand, read_each, source_id
from fadebench.campaign.link_rain import GaugeRain, LinkRain, RadarRain, is_radar
from fadebench.campaign.log_words import WEATHER
from fadebench.campaign.network import Network, survey
from fadebench.campaign.options import Chain
from fadebench.campaign.runner import Runner, runner_for, save_rows, work_folder
from fadebench.campaign.series import Piece, Series
from fadebench.databank.bank import About, Databank
from fadebench.databank.load import load_databank
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.write import suffix_of, write_parquet, write_table
from fadebench.errors import InputError, choose
from fadebench.files import PathLike, plain, refuse_input
from fadebench.phrases import count, some
from fadebench.progress import track
from fadebench.version import __version__

_PLOTTED_LINKS = 3
_LINK_COLUMNS = (
    *("link_id", "reason", "frequency_ghz", "length_km", "tilt_deg", "site", "pool", "sensor"),
    *("sensor_km", "period_days", "availability", "rain_probability", "peak_db", "spikes"),
    *("lower_bound_min", "unexplained_fade_min", "dry_noise_db"),
    *("wet_antenna_a_db", "wet_antenna_b_per_db", "k", "alpha"),
)


@dataclass(frozen=True, eq=False)
class Campaign:
    """What `ingest` returns.

    `links` has a row per link, with the `reason` if it was rejected; `gauges` has the dead
    gauges, `events` the rain events, and `traces` the series around a few deep fades.
    `broken` lists the files that could not be read.
    """

    databank: Databank
    links: pd.DataFrame
    gauges: pd.DataFrame
    events: pd.DataFrame
    traces: pd.DataFrame
    broken: list[str]
    notes: list[str]
    chain: Chain
    files: list[Path]

    @property
    def rejected(self) -> dict[str, int]:
        """The number of rejected links by reason."""
        return dict(self.links.reason[self.links.reason != ""].value_counts().items())

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, without the events and series."""
        return plain(
            {
                "version": __version__,
                "databank": self.databank.summary(),
                "options": asdict(self.chain),
            }
            | {
                name: getattr(self, name)
                for name in ("rejected", "broken", "notes", "links", "gauges")
            }
        )


def _own_rain(minutes: pd.DataFrame | None, link: Any, chain: Chain) -> LinkRain | str:
    """The rain column of a link's own log."""
    for name in ("rain_rate", "rain_amount"):
        if minutes is not None and name in minutes and len(known := minutes.dropna(subset=name)):
            rain = sensors.to_rates(
                known.minute.to_numpy(),
                known[[name, name]].to_numpy().T,
                amount=name == "rain_amount",
                stamp=chain.rain_stamp or ("end" if name == "rain_amount" else chain.signal_stamp),
                where=f"link {link.link_id}",
            )
            return LinkRain(
                rain, f"log of {link.link_id}", collocated=link.length_km <= 2 and rain.step == 1
            )
    return "no rain: give --rain, or a rain column in its log"


def _jobs(
    number: int,
    links: pd.DataFrame,
    network: Network,
    rain: GaugeRain | RadarRain | None,
    weather: Series | None,
    chain: Chain,
) -> Iterator[Job]:
    logged = network.logged(links)
    rains = rain.for_links(links, number) if rain else [None] * len(links)
    for link, found in zip(links.itertuples(index=False), rains, strict=True):
        minutes, own_weather, pieces = logged.get(link.link_id), weather, []
        if minutes is not None:
            values = minutes[["rsl", "loss"]].to_numpy().T
            spikes = int(minutes.spikes.sum())
            pieces = [Piece(minutes.minute.to_numpy(), values, minutes.samples.to_numpy(), spikes)]
            air = minutes.reindex(columns=["minute", *WEATHER]).dropna()
            if weather is None and len(air):
                own_weather = Series.gridded(air.minute.to_numpy(), air[list(WEATHER)].to_numpy().T)
        yield Job(
            link._asdict(),
            link.fault or found or _own_rain(minutes, link, chain),
            own_weather,
            pieces,
        )


def _run(
    chunks: Sequence[pd.DataFrame], make: Any, runner: Runner, folder: Path, notes: list[str]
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


def _about(given: About, links: pd.DataFrame, chain: Chain, broken: list[str], pool: bool) -> About:
    """Add what was done, and what limits the result, to the user's own description."""
    used = links[links.pool.notna()] if pool else links[links.reason == ""]
    antenna = chain.wet_antenna
    caveats = [
        "No wet-antenna correction was made, so attenuation reads high, most on short links."
        if antenna is None
        else f"Wet-antenna attenuation was removed ({antenna})."
    ]
    if used.lower_bound_min.sum():
        caveats.append(
            "Fades beyond a receiver's range are censored, which removes the deepest from scores."
        )
    if chain.convert_rain:
        caveats.append("Rain rates were converted to 1-minute integration by an unconfirmed law.")
    if chain.nominal_latitude_deg is not None:
        caveats.append(
            f"The latitude, {chain.nominal_latitude_deg:g}, is nominal; no position is stored."
        )
    if broken:
        caveats.append(f"{count(len(broken), 'input file')} could not be read.")
    changed = {k: v for k, v in asdict(chain).items() if v != getattr(Chain, k)}
    method = (
        f"fadebench ingest, on {len(used):,} of {count(len(links), 'link')}: missing markers and "
        "spikes removed; dry baseline interpolated through rain events; outages in rain kept as "
        "lower bounds; exceedance of attenuation and point rain over their common valid time"
        + ("; like links pooled" if pool else "")
        + (f". Settings: {some((f'{k}={v}' for k, v in changed.items()), 20)}." if changed else ".")
    )
    nominal = pool or chain.nominal_latitude_deg is not None
    return replace(
        given, caveats=(*given.caveats, *caveats), method=method, nominal_coordinates=nominal
    )


def _databank(links: pd.DataFrame, files: list[Path], chain: Chain, pool: bool) -> Databank:
    """Build the databank, and note in `links` each link's site, pool or further reason."""
    usable = links.reason == ""
    if not usable.any():
        reasons = "; ".join(f"{why}: {n}" for why, n in links.reason.value_counts().items())
        raise InputError(f"No link is usable ({reasons}).")
    placed = records.place(links[usable], chain)
    placed["pool"] = records.pools_of(placed, chain.min_pool) if pool else None
    if pool and placed.pool.isna().all():
        raise InputError(
            f"No {chain.min_pool} links are alike enough to pool. Lower --min-pool, or leave out "
            "--pool."
        )
    frame = records.records(placed, results.histograms(files), chain, pool=pool)
    if frame.empty:
        raise InputError(
            "The records are too short for any level: one needs 10 signal samples and 2 rain "
            "intervals above it. Give more data, --pool, or commoner --levels such as 5,10."
        )
    links["site"], links["pool"] = placed.site, placed.pool
    if not pool:
        links.loc[usable & ~links.link_id.isin(frame.link_id), "reason"] = "too short for any level"
    return load_databank(frame)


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
        if rain_paths and read_each(rain_paths[:3], partial(is_radar, table=others), [])[0]:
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
            jobs = list(_jobs(number, chunks[number], network, source, air, chain))
            wanted = [job.link["link_id"] for job in jobs if not isinstance(job.rain, str)]
            stored = network.stored[network.stored.link_id.isin(wanted)]
            return Chunk(jobs, stored, chain, table.missing, series is not None)

        files = _run(chunks, make, runner, folder, notes)
        found = network.links.merge(results.link_rows(files), on="link_id")
        broken += dict.fromkeys(
            line for text in found.broken.unique() for line in text.splitlines()
        )
        bank = _databank(found, files, chain, pool)
        about = About(title, credit, licence, tuple(caveats), source_id=source_id(link_paths))
        name = "ingested" if out is None else Path(out).name
        bank = replace(bank, name=name, about=_about(about, found, chain, broken, pool))
        plotted = plotted or list(found.nlargest(_PLOTTED_LINKS, "peak_db").link_id)
        own = (f for f, c in zip(files, chunks, strict=True) if c.link_id.isin(plotted).any())
        traces = [trace for file in own for trace in results.series(file, "trace", plotted)]
        campaign = Campaign(
            bank,
            found.reindex(columns=_LINK_COLUMNS).dropna(axis=1, how="all"),
            source.places.query("fault != ''")[["name", "fault"]] if source else RadarRain.places,
            results.events(files),
            pd.concat(traces) if traces else pd.DataFrame(columns=["link_id"]),
            broken,
            [*notes, *bank.notes],
            chain,
            inputs,
        )
        if series is not None:
            _write_series(campaign, files, Path(series))
        if out is not None:
            write_parquet(bank, out, inputs)
    return campaign


def _write_series(campaign: Campaign, files: list[Path], folder: Path) -> None:
    written = []
    for number, file in enumerate(files):
        if frames := list(results.series(file, "series")):
            written.append(folder / "series" / f"part-{number:05d}.parquet")
            write_table(pd.concat(frames), written[-1], campaign.files)
    for stale in set(folder.glob("series/part-?????.parquet")) - {*written, *campaign.files}:
        stale.unlink()
    write_table(campaign.events, folder / "rain-events.csv", campaign.files)
    write_table(campaign.links, folder / "link-quality.csv", campaign.files)
