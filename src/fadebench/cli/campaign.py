"""The commands that make a databank from raw measurements: `ingest`, `fetch` and `synthesize`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import fadebench
from fadebench.cli import options, values
from fadebench.cli.options import AboutFlags, Format, TableFlags, option
from fadebench.cli.output import emit, say, with_notices
from fadebench.support import defaults
from fadebench.support.counts import in_words
from fadebench.support.files import suffix_of
from fadebench.support.text import count, percentages

CHAIN = "The chain"
RECORDS = "Records, sites and pools"
RADAR = "From radar fields"
ZR = Annotated[
    str | None, option("Take rain from reflectivity, by Z = A R^B.", metavar="A,B", group=RADAR)
]


@dataclass
class ChainFlags:
    """The fields of `fadebench.Chain`. One that is not given keeps its default."""

    levels: Annotated[str | None, option("Percentages of time.", metavar="P,Q", group=RECORDS)] = (
        None
    )
    channels: Annotated[
        str | None,
        option(
            f"A record per channel, or per link. [default: {defaults.CHANNELS}]",
            metavar="all|first",
            group=RECORDS,
        ),
    ] = None
    timezone: options.Timezone = defaults.TIMEZONE
    rain_timezone: Annotated[
        str | None,
        option(
            "The same for rain and weather, if it differs.", metavar="ZONE", group=options.STAMPS
        ),
    ] = None
    date_order: options.DateOrder = None
    signal_stamp: Annotated[
        str | None,
        option(
            f"Where in its interval a signal stamp lies. [default: {defaults.SIGNAL_STAMP}]",
            metavar="start|end",
            group=options.STAMPS,
        ),
    ] = None
    rain_stamp: options.RainStamp = None
    gauge: options.Gauge = None
    bucket_mm: options.BucketMm = None
    z_r: ZR = None
    spike_db: Annotated[
        float | None,
        option(
            f"The least height of a spike. [default: {defaults.SPIKE_DB:g}]",
            metavar="DB",
            group=CHAIN,
        ),
    ] = None
    max_gap_min: Annotated[
        float | None,
        option(
            f"The longest gap to interpolate. [default: {defaults.MAX_GAP_MIN:g}]",
            metavar="MIN",
            group=CHAIN,
        ),
    ] = None
    floor_dbm: Annotated[
        float | None,
        option("The receiver's floor. [default: found per link]", metavar="DBM", group=CHAIN),
    ] = None
    trust_floor: Annotated[
        bool, option("Take a reading at the floor as a lower bound.", "--trust-floor", group=CHAIN)
    ] = False
    event_margin_min: Annotated[
        float | None,
        option(
            f"Widen events. [default: {defaults.EVENT_MARGIN_MIN:g}, or 0 beside the sensor]",
            metavar="MIN",
            group=CHAIN,
        ),
    ] = None
    wet_antenna: Annotated[
        str | None,
        option(
            "radar, fit, luini-73, luini-83, or a,b. [default: none]", metavar="METHOD", group=CHAIN
        ),
    ] = None
    radar_gain: Annotated[
        float | None,
        option(
            "For --wet-antenna radar, a factor on the radar's attenuation. [default: "
            f"{defaults.RADAR_GAIN:g}]",
            metavar="G",
            group=CHAIN,
        ),
    ] = None
    local_coefficients: Annotated[
        bool, option("Take k and alpha from the disdrometer.", "--local-coefficients", group=CHAIN)
    ] = False
    convert_rain: Annotated[
        bool,
        option("Convert rain statistics to 1-minute integration.", "--convert-rain", group=CHAIN),
    ] = False
    min_availability: Annotated[
        float | None,
        option(
            f"The least valid share of the time. [default: {defaults.MIN_AVAILABILITY}]",
            metavar="SHARE",
            group=CHAIN,
        ),
    ] = None
    max_gauge_km: Annotated[
        float | None,
        option(
            f"The farthest gauge from mid-path. [default: {defaults.MAX_GAUGE_KM:g}]",
            metavar="KM",
            group=CHAIN,
        ),
    ] = None
    site_km: Annotated[
        float | None,
        option(
            f"The side of a site's square. [default: {defaults.SITE_KM:g}]",
            metavar="KM",
            group=RECORDS,
        ),
    ] = None
    min_pool: Annotated[
        int | None,
        option(
            f"The fewest links in a pool. [default: {defaults.MIN_POOL}]",
            metavar="N",
            group=RECORDS,
        ),
    ] = None
    nominal_latitude_deg: Annotated[
        float | None,
        option(
            "Store this latitude and no position.",
            "--nominal-latitude",
            metavar="DEG",
            group=RECORDS,
        ),
    ] = None

    def chain(self) -> "fadebench.Chain":
        """As the API takes them."""
        given: dict[str, Any] = vars(self) | {
            "levels": values.levels(self.levels),
            "z_r": values.numbers("--z-r", self.z_r),
        }
        return fadebench.Chain(
            **{name: value for name, value in given.items() if value is not None}
        )


@options.examples("fadebench ingest links.nc --rain rain.nc --out bank.parquet")
def ingest(
    settings: ChainFlags,
    about: AboutFlags,
    table: TableFlags,
    links: options.Inputs,
    out: options.BankFile,
    rain: Annotated[
        list[str] | None,
        option(
            "Gauges and their positions, radar, a disdrometer, or none. [default: the logs' own]",
            metavar="FILE",
        ),
    ] = None,
    weather: Annotated[
        list[Path] | None, option("Pressure, temperature and humidity, for gases.", metavar="FILE")
    ] = None,
    details: Annotated[
        Path | None,
        option(
            "A table of the links' frequency, length, polarization or ends.",
            metavar="FILE",
            group=options.LINK,
        ),
    ] = None,
    dry: options.Dry = None,
    frequency: options.Frequency = None,
    length: options.Length = None,
    polarization: options.Polarization = None,
    pool: Annotated[
        bool, option("Join like links into longer records.", "--pool", group=RECORDS)
    ] = False,
    scheduler: options.Scheduler = None,
    series: Annotated[
        Path | None,
        option(
            "Also write the series, events and links here.", metavar="DIR", group=options.OUTPUT
        ),
    ] = None,
    quality: Annotated[
        Path | None,
        option(
            "The quality page. [default: BANK.quality.html]", metavar="FILE", group=options.OUTPUT
        ),
    ] = None,
    plot_link: Annotated[
        list[str] | None,
        option("Draw this link's deepest fade there.", metavar="ID", group=options.OUTPUT),
    ] = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Make a databank from signal time series."""
    page = quality or _quality_page_of(out)
    suffix_of(page, ".html")
    campaign = fadebench.ingest(
        links,
        rain=rain,
        out=out,
        pool=pool,
        weather=weather,
        details=details,
        chain=settings.chain(),
        table=table.options(
            frequency_ghz=frequency, length_km=length, tilt_deg=polarization
        ).updated(dry=dry),
        scheduler=scheduler,
        series=series,
        plot_links=plot_link or (),
        **about.arguments(),
    )
    _show_campaign(campaign, out, page, format_)


@options.examples("fadebench fetch openrainer --out bank.parquet")
def fetch(
    name: Annotated[str, typer.Argument(metavar="NAME", help="openrainer or openmrg.")],
    out: options.BankFile,
    folder: Annotated[
        Path | None,
        option("Take the archives from here, and download nothing.", "--from", metavar="FOLDER"),
    ] = None,
    accept_checksum: Annotated[
        list[str] | None,
        option("Use archives that are not the published ones, by their MD5.", metavar="A,B"),
    ] = None,
    scheduler: options.Scheduler = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Download a public campaign and make its databank."""
    campaign = fadebench.fetch(
        name,
        out=out,
        folder=folder,
        accept_checksums=",".join(accept_checksum or ()).split(","),
        scheduler=scheduler,
    )
    _show_campaign(campaign, out, _quality_page_of(out), format_)


def _quality_page_of(out: Path) -> Path:
    return out.with_name(f"{out.stem}.quality.html")


def _show_campaign(campaign: "fadebench.Campaign", out: Path, page: Path, format_: Format) -> None:
    """Write the quality page, and print what became of the links."""
    from fadebench.databank.about import data_flags
    from fadebench.readers.files import passed_over

    fadebench.write_quality_page(campaign, page)
    bank, usable = campaign.databank, campaign.links[campaign.links.reason == ""]

    def as_table() -> None:
        say(f"Wrote {out}: {count(len(bank.links), 'record')} at {percentages(bank.levels)}.")
        raining = ""
        if "rain_probability" in usable:
            raining = f"and raining {usable.rain_probability.mean():.2%} "
        say(
            f"{len(usable):,} of {count(len(campaign.links), 'link')} usable: valid "
            f"{usable.availability.mean():.1%} "
            f"{raining}of the time on average. "
            f"{int(bank.rows.censored.sum()):,} of {count(len(bank.rows), 'level')} censored."
        )
        for reason, number in campaign.rejected.items():
            say(f"Rejected {count(number, 'link')}: {reason}.")

    notes = [
        *campaign.notes,
        *passed_over(campaign.broken),
        *in_words(campaign.row_counts),
        f"Quality page: {page}",
    ]
    flags = [*data_flags(bank.links), *bank.about.caveats]
    emit(format_, campaign.to_dict, campaign.links, as_table, flags=flags, notes=notes)


LINKS = "The links to draw"
WHOLE_MAP = "A whole map as one site"
POINT = "From a gauge or disdrometer"


@options.examples(
    "fadebench synthesize radar.nc --frequency 23,38 --length 2,10 --polarization H,V \\",
    "    --out drawn.parquet",
    "fadebench synthesize radar.nc --whole-map --annual map:51,10 --frequency 23 \\",
    "    --length 2,10 --polarization V --out drawn.parquet",
    "fadebench synthesize gauge.csv --speed 10 --frequency 23 --length 5 \\",
    "    --polarization V --out drawn.parquet",
)
def synthesize(
    about: AboutFlags,
    table: TableFlags,
    rain: options.Inputs,
    out: options.BankFile,
    frequency: Annotated[str, option("Frequencies, in GHz.", metavar="F,G", group=LINKS)],
    length: Annotated[str, option("Lengths, in km.", metavar="L,M", group=LINKS)],
    polarization: Annotated[
        str, option("H, V, C or tilts in degrees.", metavar="P,Q", group=LINKS)
    ],
    levels: Annotated[
        str | None, option("Percentages of time.", metavar="P,Q", group=LINKS)
    ] = None,
    nominal_latitude: Annotated[
        float | None, option("Store this latitude and no position.", metavar="DEG", group=LINKS)
    ] = None,
    annual: Annotated[
        str | None, option(options.ANNUAL, metavar="map[:LAT,LON]|FILE", group=LINKS)
    ] = None,
    z_r: ZR = None,
    pixel_km: Annotated[
        float | None,
        option("A pixel's side. [default: from the coordinates]", metavar="KM", group=RADAR),
    ] = None,
    site_km: Annotated[
        float | None,
        option(
            f"The least side of a site. [default: {defaults.RADAR_SITE_KM:g}]",
            metavar="KM",
            group=RADAR,
        ),
    ] = None,
    scheduler: options.Scheduler = None,
    whole_map: Annotated[
        bool, option("Pool all pixels of one scan or many.", "--whole-map", group=WHOLE_MAP)
    ] = False,
    region: Annotated[
        str | None,
        option("Only this part, in degrees north and east.", metavar="S:N:W:E", group=WHOLE_MAP),
    ] = None,
    averaging_min: Annotated[
        float | None,
        option(
            "A scan's averaging time; 0 for snapshots. [default: the files']",
            metavar="MIN",
            group=WHOLE_MAP,
        ),
    ] = None,
    unscreened: Annotated[
        bool, option("Keep clutter, and what a cap spoils.", "--unscreened", group=WHOLE_MAP)
    ] = False,
    speed: Annotated[
        float | None, option("The speed at which storms pass.", metavar="M/S", group=POINT)
    ] = None,
    gauge: options.Gauge = None,
    bucket_mm: options.BucketMm = None,
    dry: options.Dry = None,
    timezone: options.Timezone = defaults.TIMEZONE,
    date_order: options.DateOrder = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Make a simulated databank by drawing links over measured rain."""
    from fadebench.databank.about import data_flags

    links: dict[str, Any] = {
        "frequency_ghz": values.numbers("--frequency", frequency),
        "length_km": values.numbers("--length", length),
        "polarization": values.names(polarization),
    }
    if levels is not None:
        links["levels"] = values.levels(levels)
    method: dict[str, Any] = {
        "pixel_km": pixel_km,
        "site_km": site_km,
        "speed_m_s": speed,
        "gauge": gauge,
        "bucket_mm": bucket_mm,
        "whole_map": whole_map,
        "region": region,
        "z_r": values.numbers("--z-r", z_r),
        "averaging_min": averaging_min,
        "unscreened": unscreened,
        "annual": annual,
    }
    bank = fadebench.synthesize(
        rain,
        out=out,
        nominal_latitude_deg=nominal_latitude,
        scheduler=scheduler,
        table=table.options().updated(dry=dry),
        timezone=timezone,
        date_order=date_order,
        **links | method | about.arguments(),
    )
    flags, sites = [*data_flags(bank.links), *bank.about.caveats], bank.links.site.nunique()

    def as_table() -> None:
        records = f"{count(len(bank.links), 'simulated record')} at {count(sites, 'site')}"
        say(f"Wrote {out}: {records}, at {percentages(bank.levels)}.")

    def document() -> dict[str, object]:
        return {
            "databank": bank.summary(),
            "options": links | method,
            "sites": sites,
            "levels": bank.levels,
            "flags": flags,
            "notes": bank.notes,
        }

    emit(
        format_,
        lambda: with_notices(document(), flags, bank.notes, rows=bank.row_counts),
        bank.to_frame(),
        as_table,
        flags=flags,
        notes=[*bank.notes, *in_words(bank.row_counts)],
    )
