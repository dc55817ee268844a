"""`fadebench ingest`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import AboutFlags, Format, TableFlags, option
from fadebench.cli.shared.output import emit, say
from fadebench.support.files import suffix_of
from fadebench.support.text import count, percentages

EXAMPLES = ("fadebench ingest links.nc --rain rain.nc --out bank.parquet",)
CHAIN = "The chain"
RECORDS = "Records, sites and pools"


@dataclass
class ChainFlags:
    """The fields of `fadebench.Chain`. One that is not given keeps its default."""

    levels: Annotated[str | None, option("Percentages of time.", metavar="P,Q", group=RECORDS)] = (
        None
    )
    channels: Annotated[
        str | None,
        option(
            "A record per channel, or per link. [default: all]", metavar="all|first", group=RECORDS
        ),
    ] = None
    timezone: options.Timezone = "UTC"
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
            "Where in its interval a signal stamp lies. [default: start]",
            metavar="start|end",
            group=options.STAMPS,
        ),
    ] = None
    rain_stamp: options.RainStamp = None
    gauge: options.Gauge = None
    bucket_mm: options.BucketMm = None
    spike_db: Annotated[
        float | None, option("The least height of a spike. [default: 5]", metavar="DB", group=CHAIN)
    ] = None
    max_gap_min: Annotated[
        float | None,
        option("The longest gap to interpolate. [default: 5]", metavar="MIN", group=CHAIN),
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
        option("Widen events. [default: 30, or 0 beside the sensor]", metavar="MIN", group=CHAIN),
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
            "For --wet-antenna radar, a factor on the radar's attenuation. [default: 1]",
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
        option("The least valid share of the time. [default: 0.5]", metavar="SHARE", group=CHAIN),
    ] = None
    max_gauge_km: Annotated[
        float | None,
        option("The farthest gauge from mid-path. [default: 5]", metavar="KM", group=CHAIN),
    ] = None
    site_km: Annotated[
        float | None,
        option("The side of a site's square. [default: 25]", metavar="KM", group=RECORDS),
    ] = None
    min_pool: Annotated[
        int | None, option("The fewest links in a pool. [default: 5]", metavar="N", group=RECORDS)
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
        given: dict[str, Any] = vars(self) | {"levels": values.numbers("--levels", self.levels)}
        return fadebench.Chain(
            **{name: value for name, value in given.items() if value is not None}
        )


def ingest(
    settings: ChainFlags,
    about: AboutFlags,
    table: TableFlags,
    links: options.Inputs,
    out: Annotated[Path, option("The databank to write.", metavar="BANK.parquet")],
    rain: Annotated[
        list[Path] | None,
        option(
            "Gauges and their positions, radar or a disdrometer. [default: the logs' own]",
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
    scheduler: Annotated[
        str | None, option("A Dask scheduler. [default: local cores]", metavar="ADDRESS")
    ] = None,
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
    from fadebench.databank.about import data_flags

    page = quality or out.with_name(f"{out.stem}.quality.html")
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
    fadebench.write_quality_page(campaign, page)
    bank, usable = campaign.databank, campaign.links[campaign.links.reason == ""]

    def as_table() -> None:
        say(f"Wrote {out}: {count(len(bank.links), 'record')} at {percentages(bank.levels)}.")
        say(
            f"{len(usable):,} of {count(len(campaign.links), 'link')} usable: valid "
            f"{usable.availability.mean():.1%} "
            f"and raining {usable.rain_probability.mean():.2%} of the time on average. "
            f"{int(bank.rows.censored.sum()):,} of {count(len(bank.rows), 'level')} censored."
        )
        for reason, number in campaign.rejected.items():
            say(f"Rejected {count(number, 'link')}: {reason}.")

    notes = [
        *campaign.notes,
        *(f"Passed over: {text}" for text in campaign.broken),
        f"Quality page: {page}",
    ]
    flags = [*data_flags(bank.links), *bank.about.caveats]
    emit(format_, campaign.to_dict, campaign.links, as_table, flags=flags, notes=notes)
