"""The commands for rain by itself: `rain` and `dsd`."""

from pathlib import Path
from typing import Annotated, Any

import fadebench
from fadebench.cli import options, values
from fadebench.cli.options import Format, TableFlags, option
from fadebench.cli.output import emit, say, show
from fadebench.support import defaults
from fadebench.support.counts import in_words
from fadebench.support.errors import InputError
from fadebench.support.files import plain, suffix_of
from fadebench.support.text import count

PLACE = "The P.837 curve"
_MOST_CURVES = 12
_HEADERS = {
    "valid_days": "valid days",
    "valid_share": "valid %",
    "total_mm": "total mm",
    "yearly_mm": "mm a year",
    "r001_mm_h": "R0.01 mm/h",
}


@options.examples(
    "fadebench rain gauge.csv --plot rain.png --out curve.csv",
    "fadebench rain tips.csv --bucket-mm 0.2 --latitude 45.5 --longitude 9.2",
)
def rain(
    table: TableFlags,
    files: options.Inputs,
    levels: Annotated[str | None, option("Percentages of time.", metavar="P,Q")] = None,
    gauge: options.Gauge = None,
    bucket_mm: options.BucketMm = None,
    dry: options.Dry = None,
    latitude: Annotated[
        float | None, option("Degrees north. [default: the gauge's]", metavar="DEG", group=PLACE)
    ] = None,
    longitude: Annotated[float | None, option("Degrees east.", metavar="DEG", group=PLACE)] = None,
    out: Annotated[
        Path | None,
        option("Write the curve, for predict and rank.", metavar="FILE", group=options.OUTPUT),
    ] = None,
    series: Annotated[
        Path | None,
        option("Write the rates over time, for synthesize.", metavar="FILE", group=options.OUTPUT),
    ] = None,
    plot: options.Plot = None,
    timezone: options.Timezone = defaults.TIMEZONE,
    date_order: options.DateOrder = None,
    rain_stamp: options.RainStamp = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Find the rain curve and totals of a gauge or a disdrometer."""
    if plot:
        suffix_of(plot, ".png", ".svg", ".pdf")
    given = {} if levels is None else {"levels": values.levels(levels)}
    result = fadebench.rain_statistics(
        files,
        out=out,
        series=series,
        bucket_mm=bucket_mm,
        gauge=gauge,
        latitude_deg=latitude,
        longitude_deg=longitude,
        table=table.options().updated(dry=dry),
        timezone=timezone,
        date_order=date_order,
        rain_stamp=rain_stamp,
        **given,
    )
    if plot:
        fadebench.plot(result, plot)
    notes = [
        *result.notes,
        *in_words(result.row_counts),
        *(f"Wrote {path}" for path in (out, series, plot) if path),
    ]
    emit(
        format_,
        result.to_dict,
        result.curves,
        lambda: _print(result),
        flags=result.flags,
        notes=notes,
    )


def _print(result: "fadebench.RainStatistics") -> None:
    import pandas as pd

    from fadebench.report.tables import listing

    sensors, years = result.sensors, result.years
    start, end = sensors.start.min(), sensors.end.max()
    say(f"Rain from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC.")
    _show_totals(sensors, ["sensor"], "Overall:")
    _show_totals(
        years.astype({"year": str}), ["sensor", "year"], "By year, with the valid part of it:"
    )

    columns = dict(iter(result.curves.groupby("sensor", sort=False)))
    if len(sensors) == 1 and len(years) > 1:
        columns |= {str(year): own for year, own in result.yearly_curves.groupby("year")}
    shown = dict(list(columns.items())[:_MOST_CURVES])
    if len(result.map_curve):
        shown["P.837-7"] = result.map_curve
    wide = pd.DataFrame(
        {n: own.set_index("percent_time").rain_rate_mm_h for n, own in shown.items()}
    )
    specs: dict[str, Any] = dict.fromkeys(shown, ".1f")
    frame = wide.sort_index().rename(index="{:g}".format).reset_index(names="% of time")
    show(listing("", "", frame, 1, **specs), "Rain rate exceeded, in mm/h:")
    if len(columns) > _MOST_CURVES:
        say(f"\nThe first {_MOST_CURVES} of {len(columns):,} curves; --format json gives all.")
    if sensors.r001_mm_h.isna().any():
        say("\nR0.01 needs 70 valid days at one value a minute, and more at longer intervals.")


def _show_totals(totals: Any, labels: list[str], title: str) -> None:
    from fadebench.report.tables import listing

    frame = totals.assign(valid_share=100 * totals.valid_share)
    frame = frame[[*labels, *(name for name in _HEADERS if name in frame)]].rename(columns=_HEADERS)
    specs: dict[str, Any] = dict.fromkeys(_HEADERS.values(), ".1f")
    show(listing("", "", frame, len(labels), **specs), title)


TELEGRAMS = "Layout of the telegrams"


@options.examples("fadebench dsd drops.txt --frequency 73 --polarization V")
def dsd(
    files: options.Inputs,
    frequency: Annotated[float, option("The link's frequency.", metavar="GHZ", group=options.LINK)],
    polarization: options.Polarization = None,
    temperature: Annotated[
        float, option("The water's temperature, in degrees C.", metavar="C")
    ] = defaults.WATER_TEMPERATURE_C,
    min_rain: Annotated[
        float, option("Fit minutes with at least this rain, in mm/h.", metavar="MM/H")
    ] = defaults.MIN_FIT_RAIN_MM_H,
    instrument: Annotated[
        str | None, option("The make. [default: found]", metavar="thies|parsivel", group=TELEGRAMS)
    ] = None,
    counts_field: Annotated[
        int | None,
        option("The first count's field, from 0. [default: found]", metavar="N", group=TELEGRAMS),
    ] = None,
    rate_field: Annotated[
        int | None,
        option("The instrument's rain rate. [default: found]", metavar="N", group=TELEGRAMS),
    ] = None,
    time_field: Annotated[
        int | None, option("The time stamp. [default: found]", metavar="N", group=TELEGRAMS)
    ] = None,
    timezone: options.Timezone = defaults.TIMEZONE,
    date_order: options.DateOrder = None,
    series: Annotated[
        Path | None,
        option(
            "Write each minute's rain, attenuation and N(D).", metavar="FILE", group=options.OUTPUT
        ),
    ] = None,
    databank: Annotated[
        str | None,
        option(
            "Put k and alpha into a copy of this databank.",
            metavar="DATABANK",
            group=options.OUTPUT,
        ),
    ] = None,
    out: Annotated[
        Path | None,
        option("Where to write that copy.", metavar="BANK.parquet", group=options.OUTPUT),
    ] = None,
    where: options.Where = None,
    plot: options.Plot = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Turn drop counts into attenuation and local k and alpha."""
    import pandas as pd

    from fadebench.databank.where import choice_flags
    from fadebench.databank.write import write_table
    from fadebench.report.document import interval, number
    from fadebench.report.tables import listing

    if bool(databank) != bool(out):
        raise InputError("--databank and --out go together. For the minutes, give --series.")
    if where and not databank:
        raise InputError("--where chooses records of --databank. Give that too.")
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
    fit, totals = result.fit, result.totals
    notes: list[str] = [*result.notes, *in_words(result.row_counts)]
    if databank and out:
        bank = result.applied_to(fadebench.load_databank(databank, where=where or ()))
        fadebench.export_databank(bank, out)
        notes += [*bank.notes, *choice_flags(bank), f"Wrote {out}"]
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
