"""`ingest`: the steps from a campaign's raw files to a databank."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from fadebench.campaign import checkpoints
from fadebench.campaign.checks import findings
from fadebench.campaign.chunks import (
    PLOTTED_LINKS,
    Chunk,
    ChunkOptions,
    Facts,
    ProcessedChunk,
    ProcessedLink,
    RainSource,
    make_chunk,
    process_chunk,
)
from fadebench.campaign.matching import GaugeRain, RadarRain
from fadebench.campaign.network import Network, SignalFiles, survey
from fadebench.campaign.radar_antennas import RadarAntennas, fit_radar_antennas
from fadebench.campaign.result import (
    LINK_COLUMNS,
    NO_RAIN_CAVEAT,
    Campaign,
    describe,
    guard_series_folder,
    no_rain_note,
    place_and_pool,
    pooled_records,
    single_records,
    to_databank,
    write_series,
)
from fadebench.campaign.settings import Chain, needs_drops, rain_clock, rain_options
from fadebench.databank.about import About
from fadebench.databank.bank import Databank
from fadebench.databank.write import write_parquet
from fadebench.rain.sensors import read_sensors
from fadebench.readers.files import Files, merged, passed_over, source_id
from fadebench.readers.headings import check_options
from fadebench.readers.kinds import RainKind, kind_of
from fadebench.readers.radar.archive import survey_radar
from fadebench.readers.radar.scans import RadarOptions
from fadebench.readers.rain import ZR
from fadebench.readers.signals.logs import AuxiliaryColumns
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.unpacking import Source, find_sources, unpacking
from fadebench.readers.weather import Weather, read_weather
from fadebench.support import notices
from fadebench.support.advice import advice, settings_held_by
from fadebench.support.counts import RowCount
from fadebench.support.display import track
from fadebench.support.errors import AmbiguityError, InputError, choose
from fadebench.support.files import PathLike, refuse_input, refuse_same_output, suffix_of
from fadebench.support.notices import Code, Notice, Severity
from fadebench.support.parallel import Runner, runner_for
from fadebench.support.text import listed, some

_MANY_SAMPLES = 10_000_000  # Less work than this is done before another process has started.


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
    """Make a databank from links' signal series and their rain (Luini et al., section III).

    Parameters
    ----------
    links : path or list of paths
        Files, folders or patterns of signals: NetCDF, or logs as tables. Any input may be packed
        with tar, zip or gzip, and "data.zip/links" names a part of an archive.
    rain : path, list of paths or "none", optional
        Gauges, with any table of their positions; radar; or a disdrometer. The default is the rain
        column of each link's log. "none" gives the attenuation alone, with no rain sensor.
    out : path, optional
        The Parquet databank to write. With it, an interrupted run resumes when called again.
    pool : bool
        Join like links into longer records.
    weather : path or list of paths, optional
        One station's pressure, temperature and humidity, for the attenuation by gases.
    details : path, optional
        A table of the links' frequency, length, polarization or ends, by link or by channel.
    chain : Chain, optional
        The settings of the processing.
    table : TableOptions, optional
        How to read tables that do not explain themselves.
    scheduler : str, optional
        The address of a Dask scheduler. The default is this machine's cores.
    series : path, optional
        A folder for the attenuation series, the rain events and the table of links.
    plot_links : list of str
        The links whose deepest fade the quality page shows. The default is the three deepest.
    title : str
        What the data is.
    credit : str
        Who measured it.
    licence : str
        Its terms of use.
    caveats : list of str
        Warnings to show with every result from it.

    Returns
    -------
    Campaign
        The databank, with each link's quality and the reason for any rejection.

    Examples
    --------
    A made-up link that loses 0.5 dB for each mm/h, with an hour of 8 to 20 mm/h in every ten:

    >>> minute = np.arange(6000)
    >>> rain = np.where(minute % 600 >= 540, 8 + minute % 60 / 5, 0).round()
    >>> time = pd.Timestamp("2024-06-01") + pd.to_timedelta(minute, "min")
    >>> log = pd.DataFrame({"Time": time, "RSL (dBm)": -40 - rain / 2, "Rain (mm/h)": rain})
    >>> log.to_csv("log.csv", index=False)
    >>> link = {"frequency_ghz": 38, "length_km": 1.5, "polarization": "V"}
    >>> campaign = fadebench.ingest("log.csv", table=fadebench.TableOptions(constants=link))
    >>> campaign.databank.rows[["percent_time", "rain_rate_mm_h", "attenuation_db"]].tail(1)
       percent_time  rain_rate_mm_h  attenuation_db
    3           1.0            19.0             9.5
    """
    chain, table = chain or Chain(), table or TableOptions()
    without_rain = _says_no_rain(rain, chain)
    rain = None if without_rain else rain
    sources = [find_sources(links), *map(_sources, (rain, weather, details))]
    inputs = list(dict.fromkeys(source.path for kind in sources for source in kind))
    if out is not None:
        suffix_of(out, ".parquet")
        refuse_input(out, inputs)
    if series is not None:
        refuse_same_output({advice("--out"): out, advice("--series"): series})
        guard_series_folder(Path(series), inputs)
    broken: list[Notice] = []  # Each step adds the files that it had to pass over.
    notes: list[Notice] = []
    parts = [[source.part for source in kind] for kind in sources]
    settings = (chain, table, series is None, without_rain, parts)
    with (
        settings_held_by(Chain),
        checkpoints.work_folder(None if out is None else Path(out), inputs, settings) as folder,
        unpacking(folder / "unpacked", broken, notes) as unpacker,
        ExitStack() as stack,
    ):
        link_paths, rain_paths, weather_paths, detail_paths = map(unpacker.files, sources)
        read_paths = [*detail_paths, *_first_of_each(link_paths, rain_paths, weather_paths)]
        check_options(read_paths, table)
        runner = stack.enter_context(runner_for(scheduler, link_paths))

        # Find the links, and the rain and weather that go with them.
        auxiliary = AuxiliaryColumns(
            rain=not (rain_paths or without_rain), weather=not weather_paths
        )
        signals = SignalFiles(link_paths, _only_table(detail_paths), auxiliary)
        network = survey(signals, table, chain, runner, folder, broken)
        if series is not None:
            network = network.sized_for_series()
        if scheduler is None and network.links.samples.sum() >= _MANY_SAMPLES:
            runner.local.start_helpers(__name__)
        plotted = [choose("link", name, network.links.link_id) for name in plot_links]
        source = _rain_source(rain_paths, network, table, chain, runner, folder, broken)
        notes += [*network.notes, *(source.notes if source else ())]
        row_counts = list(source.row_counts if source else ())
        station = _weather(weather_paths, table, chain, notes, row_counts, broken)

        # Run the chain on every link, a chunk at a time.
        options = ChunkOptions(chain, table, series is not None, plotted, without_rain)
        make = partial(make_chunk, network=network, source=source, weather=station, options=options)
        files = _run_chunks(network.chunks, make, runner, folder, notes)
        processed = network.links.merge(checkpoints.load_links(files), on="link_id")
        broken += notices.loads(processed.broken)
        link_notes, link_caveats = findings(processed)
        if without_rain:
            link_notes.append(no_rain_note())
            link_caveats.append(NO_RAIN_CAVEAT)
        row_counts = [*network.row_counts(processed), *row_counts]

        # Turn the links' histograms into a databank.
        with _with_warnings(notes, broken):
            usable = place_and_pool(processed, chain, pool=pool)
        antennas = None
        if chain.wet_antenna == "radar":
            antennas = fit_radar_antennas(usable, checkpoints.load_histograms(files), chain)
        bank = _build_databank(usable, files, chain, antennas, pool=pool)
        # Before any correction, since the chunks kept the deepest fades as measured.
        traces = _traces(processed, plotted, network.chunks, files)
        processed = _corrected(
            _with_outcome(processed, usable, bank, pool=pool), "peak_db", antennas
        )
        given = About(
            title,
            credit,
            licence,
            (*listed(caveats), *network.caveats, *link_caveats),
            source_id=source_id(link_paths),
            rain_id=source_id(rain_paths) if rain_paths else "",
        )
        bank = replace(
            bank,
            name="ingested" if out is None else Path(out).name,
            about=describe(given, processed, chain, antennas, broken, pool=pool),
            row_counts=tuple(row_counts),
        )
        campaign = Campaign(
            databank=bank,
            links=processed.reindex(columns=LINK_COLUMNS).dropna(axis=1, how="all"),
            gauges=source.dead_gauges if source else pd.DataFrame(columns=["name", "fault"]),
            events=_corrected(checkpoints.load_events(files), "peak_db", antennas),
            traces=_corrected(traces, "attenuation_db", antennas),
            broken=broken,
            notes=merged([*notes, *link_notes, *bank.notes], read_paths),
            chain=chain,
            files=inputs,
            wet_antenna=antennas.to_dict() if antennas else None,
        )
        if series is not None:
            write_series(campaign, (_series(file, antennas) for file in files), Path(series))
        if out is not None:
            write_parquet(bank, out, inputs)
    return campaign


@contextmanager
def _with_warnings(notes: list[Notice], broken: list[Notice]) -> Iterator[None]:
    """A run that fails gives no notes, but a warning among them may be the very cause."""
    try:
        yield
    except InputError as error:
        warnings = [note for note in dict.fromkeys(notes) if note.level is Severity.WARNING]
        passed = passed_over(broken)
        raise InputError("\n".join([str(error), *passed[:5], *warnings[:5]])) from None


def _says_no_rain(rain: Files | None, chain: Chain) -> bool:
    """Whether `rain` is the word "none". A file of that name is "./none", or a Path."""
    given = list(rain) if isinstance(rain, list | tuple) else [rain]
    if "none" not in given:
        return False
    no_rain = advice("--rain none")
    if len(set(given)) > 1:
        raise InputError(f"{no_rain} takes no rain files. Give either, and not both.")
    if chain.convert_rain:
        raise InputError(f"{no_rain} leaves no rain for {advice('--convert-rain')}. Leave it out.")
    return True


def _sources(files: Files | None) -> list[Source]:
    return find_sources(files) if files else []


def _only_table(details: list[Path]) -> Path | None:
    if len(details) > 1:
        raise InputError(f"{advice('--details')} takes one table. Name one of {some(details)}.")
    return details[0] if details else None


def _first_of_each(*kinds: list[Path]) -> list[Path]:
    """All the files, with one of each kind in front: those most often settle a question."""
    return [
        *(paths[0] for paths in kinds if paths),
        *(path for paths in kinds for path in paths[1:]),
    ]


def _for_other_tables(table: TableOptions) -> TableOptions:
    """Constants such as --frequency describe the links, and not the gauges or the station."""
    return replace(table, constants={})


def _rain_source(
    paths: list[Path],
    network: Network,
    table: TableOptions,
    chain: Chain,
    runner: Runner,
    folder: Path,
    broken: list[Notice],
) -> RainSource | None:
    """None if no rain files are given, and each link's log must hold its own."""
    table = _for_other_tables(table)
    z_r = ZR.of(chain.z_r)
    kind = kind_of(paths, table, z_r) if paths else None
    _refuse_settings_for_other_rain(chain, kind)
    if kind is None:
        return None
    if kind is RainKind.RADAR:
        archive = survey_radar(paths, RadarOptions(table, chain.rain_stamp, z_r), broken)
        archive.refuse_unless_series()
        return RadarRain(archive, network.chunks, chain, runner, folder, broken)
    return GaugeRain(read_sensors(paths, rain_options(chain, table), broken), chain)


def _refuse_settings_for_other_rain(chain: Chain, kind: RainKind | None) -> None:
    """A setting that this kind of rain cannot serve would otherwise go unheeded."""
    rain = advice("--rain")
    if chain.z_r is not None and kind is not RainKind.RADAR:
        raise InputError(
            f"{advice('--z-r')} is for radar reflectivity as {rain}. Give that, or leave it out."
        )
    if needs_drops(chain) and kind is not RainKind.DROPS:
        raise InputError(
            f"{advice('--wet-antenna fit')} and {advice('--local-coefficients')} need a "
            f"disdrometer as {rain}."
        )
    if chain.wet_antenna == "radar" and kind is not RainKind.RADAR:
        raise InputError(
            f"{advice('--wet-antenna radar')} needs radar fields as {rain}, to follow each path."
        )
    if chain.gauge is not None and kind in (None, RainKind.RADAR):
        raise InputError(
            f"{advice('--gauge')} chooses among the gauges of {rain}. Give those, or leave it out."
        )


def _weather(
    paths: list[Path],
    table: TableOptions,
    chain: Chain,
    notes: list[Notice],
    row_counts: list[RowCount],
    broken: list[Notice],
) -> Weather | None:
    if not paths:
        return None
    station, said, rows = read_weather(paths, _for_other_tables(table), rain_clock(chain), broken)
    notes += said
    row_counts += rows
    return station


def _run_chunks(
    chunks: Sequence[pd.DataFrame],
    make: Callable[[int], Chunk],
    runner: Runner,
    folder: Path,
    notes: list[Notice],
) -> list[Path]:
    """Process the chunks that no earlier run has finished, and give each chunk's file."""
    files = [folder / f"chunk-{number}.parquet" for number in range(len(chunks))]
    todo = [number for number, file in enumerate(files) if not file.exists()]
    if len(todo) < len(files):
        notes.append(
            notices.note(
                Code.RESUMED,
                f"Resumed: {len(files) - len(todo)} of {len(files)} chunks were already done.",
            )
        )
    tasks = ((number, partial(process_chunk, make(number))) for number in todo)
    for number, result in track(runner.run(tasks), "Processing links", len(todo)):
        if isinstance(result, AmbiguityError):
            raise result
        failed = isinstance(result, InputError)
        if failed:
            reason, facts = f"its chunk failed: {result}", Facts(chunk_failed=True)
            lost = [ProcessedLink(link_id, reason, facts) for link_id in chunks[number].link_id]
            result = ProcessedChunk(lost, broken=[])
        if failed or result.broken:  # Under another name, so that a resumed run tries it again.
            files[number] = folder / f"failed-{number}.parquet"
        checkpoints.save_chunk(files[number], result)
    return files


def _build_databank(
    usable: pd.DataFrame,
    files: list[Path],
    chain: Chain,
    antennas: RadarAntennas | None,
    *,
    pool: bool,
) -> Databank:
    histograms = checkpoints.load_histograms(files)
    if antennas is not None:
        histograms = antennas.corrected_histograms(histograms)
    records = pooled_records if pool else single_records
    return to_databank(records(usable, histograms), chain, antennas)


def _with_outcome(
    processed: pd.DataFrame, usable: pd.DataFrame, bank: Databank, *, pool: bool
) -> pd.DataFrame:
    """The table of links, with each one's site, pool or further reason."""
    processed = processed.assign(site=usable.site, pool=usable.pool)
    if not pool:
        too_short = (processed.reason == "") & ~processed.link_id.isin(bank.links.link_id)
        processed.loc[too_short, "reason"] = "too short for any level"
    return processed


def _corrected(table: pd.DataFrame, column: str, antennas: RadarAntennas | None) -> pd.DataFrame:
    """Chunks are kept as measured, since the radar's law is known only once all are done."""
    return table if antennas is None else antennas.corrected_column(table, column)


def _series(file: Path, antennas: RadarAntennas | None) -> list[pd.DataFrame]:
    frames = checkpoints.load_series(file, "series")
    return [_corrected(frame, "attenuation_db", antennas) for frame in frames]


def _traces(
    processed: pd.DataFrame, plotted: list[str], chunks: Sequence[pd.DataFrame], files: list[Path]
) -> pd.DataFrame:
    """The series around the deepest fade of the links asked for, or else of the deepest links."""
    plotted = plotted or list(processed.nlargest(PLOTTED_LINKS, "peak_db").link_id)
    traces = [
        trace
        for links, file in zip(chunks, files, strict=True)
        if links.link_id.isin(plotted).any()
        for trace in checkpoints.load_series(file, "trace", plotted)
    ]
    return pd.concat(traces) if traces else pd.DataFrame(columns=["link_id"])
