"""The commands for raw measurements: ingest, dsd and cells."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import fadebench
from fadebench.cli import groups
from fadebench.cli.groups import AboutFlags, Format, TableFlags, option
from fadebench.cli.output import emit, say, show
from fadebench.errors import InputError
from fadebench.files import plain
from fadebench.phrases import count, percentages

Inputs = Annotated[list[Path], typer.Argument(help="Files, folders or quoted patterns.")]
Stamp = Annotated[str | None, option("Where in its interval a stamp lies.", metavar="start|end")]


@dataclass
class ChainFlags:
    """The fields of `fadebench.Chain`. One that is not given keeps its default."""

    levels: groups.Levels = None
    channels: Annotated[
        str | None, option("A record per channel, or per link. [default: all]", metavar="all|first")
    ] = None
    timezone: groups.Timezone = "UTC"
    rain_timezone: Annotated[
        str | None, option("The same for rain and weather, if it differs.", metavar="ZONE")
    ] = None
    date_order: groups.DateOrder = None
    signal_stamp: Stamp = None
    rain_stamp: Stamp = None
    spike_db: Annotated[float | None, option("The least height of a spike. [default: 5]")] = None
    max_gap_min: Annotated[float | None, option("The longest gap to interpolate. [default: 5]")] = (
        None
    )
    floor_dbm: Annotated[
        float | None, option("The receiver's floor. [default: found per link]")
    ] = None
    event_margin_min: Annotated[
        float | None, option("Widen events. [default: 30, or 0 beside the sensor]")
    ] = None
    wet_antenna: Annotated[
        str | None, option("luini-73, luini-83, fit, or a,b. [default: none]")
    ] = None
    local_coefficients: Annotated[
        bool, option("Take k and alpha from the disdrometer.", "--local-coefficients")
    ] = False
    convert_rain: Annotated[
        bool, option("Convert rain statistics to 1-minute integration.", "--convert-rain")
    ] = False
    min_availability: Annotated[
        float | None, option("The least valid share of the time. [default: 0.5]")
    ] = None
    max_gauge_km: Annotated[
        float | None, option("The farthest gauge from mid-path. [default: 5]")
    ] = None
    site_km: Annotated[float | None, option("The side of a site's square. [default: 25]")] = None
    min_pool: Annotated[int | None, option("The fewest links in a pool. [default: 5]")] = None
    nominal_latitude_deg: Annotated[
        float | None, option("Store this latitude and no position.", "--nominal-latitude")
    ] = None

    def chain(self) -> "fadebench.Chain":
        """As the API takes them."""
        given: dict[str, Any] = vars(self) | {"levels": groups.numbers("--levels", self.levels)}
        return fadebench.Chain(
            **{name: value for name, value in given.items() if value is not None}
        )


def ingest(
    settings: ChainFlags,
    about: AboutFlags,
    table: TableFlags,
    links: Inputs,
    out: Annotated[Path, option("The databank to write.", metavar="BANK.parquet")],
    rain: Annotated[
        list[Path] | None, option("Gauges, radar or a disdrometer. [default: the logs' own]")
    ] = None,
    weather: Annotated[
        list[Path] | None, option("Pressure, temperature and humidity, for gases.")
    ] = None,
    details: Annotated[
        Path | None, option("A table of the links' frequency, length and polarization.")
    ] = None,
    frequency: groups.Frequency = None,
    length: groups.Length = None,
    polarization: groups.Polarization = None,
    pool: Annotated[bool, option("Join like links into longer records.", "--pool")] = False,
    scheduler: Annotated[
        str | None, option("A Dask scheduler. [default: local cores]", metavar="ADDRESS")
    ] = None,
    series: Annotated[
        Path | None, option("Also write the series, events and links here.", metavar="DIR")
    ] = None,
    quality: Annotated[
        Path | None, option("The quality page. [default: BANK.quality.html]", metavar="FILE")
    ] = None,
    plot_link: Annotated[
        list[str] | None, option("Draw this link's deepest fade there.", metavar="ID")
    ] = None,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Make a databank from signal time series."""
    from fadebench.databank.flags import data_flags
    from fadebench.databank.write import suffix_of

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
        table=table.options(frequency_ghz=frequency, length_km=length, tilt_deg=polarization),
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
    flags = [*data_flags(bank), *bank.about.caveats]
    emit(format_, campaign.to_dict, campaign.links, as_table, flags=flags, notes=notes)


def dsd(
    files: Inputs,
    frequency: Annotated[float, option("The link's frequency.", metavar="GHZ")],
    polarization: groups.Polarization = None,
    temperature: Annotated[float, option("The water's temperature, in degrees C.")] = 20.0,
    min_rain: Annotated[float, option("Fit minutes with at least this rain, in mm/h.")] = 1.0,
    instrument: Annotated[str | None, option("[default: found]", metavar="thies|parsivel")] = None,
    counts_field: Annotated[
        int | None, option("The first count's field, from 0. [default: found]")
    ] = None,
    rate_field: Annotated[
        int | None, option("The instrument's rain rate. [default: found]")
    ] = None,
    time_field: Annotated[int | None, option("The time stamp. [default: found]")] = None,
    timezone: groups.Timezone = "UTC",
    date_order: groups.DateOrder = None,
    series: Annotated[
        Path | None, option("Write each minute's rain, attenuation and N(D).", metavar="FILE")
    ] = None,
    databank: Annotated[str | None, option("Put k and alpha into a copy of this databank.")] = None,
    out: Annotated[Path | None, option("Where to write that copy.", metavar="BANK.parquet")] = None,
    plot: groups.Plot = None,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Turn drop counts into attenuation and local k and alpha."""
    import pandas as pd

    from fadebench.databank.write import write_table
    from fadebench.report.document import interval, number
    from fadebench.report.tables import listing

    if bool(databank) != bool(out):
        raise InputError("--databank and --out go together. For the minutes, give --series.")
    result = fadebench.analyse_drops(
        files,
        frequency_ghz=frequency,
        polarization=polarization,
        temperature_c=temperature,
        min_rain_mm_h=min_rain,
        instrument=instrument,
        counts_field=counts_field,
        rate_field=rate_field,
        time_field=time_field,
        timezone=timezone,
        date_order=date_order,
    )
    fit, totals, notes = result.fit, result.totals, list(result.notes)
    if databank and out:
        notes += [
            *fadebench.export_databank(result.applied_to(databank), out).notes,
            f"Wrote {out}",
        ]
    if series:
        sizes = result.n_d.reset_index(drop=True).rename(columns="n_d_{:g}_mm".format)
        write_table(result.minutes.join(sizes), series, result.files)
    if plot:
        fadebench.plot(result, plot)
    rows = [
        (n, fit[n], interval(*plain(fit[f"{n}_interval"]) or (None, None)), fit[f"p838_{n}"])
        for n in ("k", "alpha")
    ]
    frame = pd.DataFrame(rows, columns=["coefficient", "local", "95 % interval", "P.838-3"])

    def as_table() -> None:
        say(
            f"{totals['instrument'].capitalize()}, {count(totals['minutes'], 'minute')}, less "
            f"{totals['solid_minutes']:,} with snow or hail: {totals['rain_mm']:.1f} mm of "
            f"raindrops, {totals['unscreened_bins_mm']:.1f} mm before screening, and "
            f"{number(totals['reported_mm'], '.1f')} mm by the instrument."
        )
        show(
            listing("", "", frame),
            f"gamma = k R^alpha at {frequency:g} GHz, from {count(fit['minutes'], 'minute')}:",
        )

    emit(format_, result.to_dict, frame, as_table, flags=result.flags, notes=notes)


def cells(
    table: TableFlags,
    rain: Inputs,
    speed: Annotated[float, option("The speed at which storms pass.", metavar="M/S")],
    thresholds: Annotated[
        str | None, option("Rain rates that bound a cell, in mm/h.", metavar="R,S")
    ] = None,
    gauge: Annotated[str | None, option("Which gauge, if there are several.")] = None,
    out: Annotated[
        Path | None, option("Save the fit as coefficients of akuon.", metavar="FILE.json")
    ] = None,
    timezone: groups.Timezone = "UTC",
    date_order: groups.DateOrder = None,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Find rain cell sizes from a point rain series."""
    from fadebench.report.tables import listing

    result = fadebench.rain_cell_sizes(
        rain,
        speed_m_s=speed,
        gauge=gauge,
        out=out,
        chain=fadebench.Chain(timezone=timezone, date_order=date_order),
        table=table.options(),
        **{"thresholds_mm_h": groups.numbers("--thresholds", thresholds)} if thresholds else {},
    )

    def as_table() -> None:
        say(f"D = {result.cell_km:.4g} R^{-result.cell_power:.3f} km, with R2 {result.r2:.2f}")
        show(listing("", "", result.table))

    emit(format_, result.to_dict, result.table, as_table, flags=result.flags, notes=result.notes)
