"""`transform` and `neighbours`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import fadebench
from fadebench.cli import options, values
from fadebench.cli.options import BankFlags, Format, ModelFlags, PointFlags, TableFlags, option
from fadebench.cli.output import MOST_LINKS_SHOWN, emit, marked, say, show
from fadebench.cli.screen import emit_ranking
from fadebench.support import defaults
from fadebench.support.errors import InputError

TARGET = "The target link"


@options.examples("fadebench transform germany-2018 --link 7 --to-frequency 80")
def transform(
    sources: ModelFlags,
    table: TableFlags,
    databank: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DATABANK]...", help="A databank, or a table of one link's curve."),
    ] = None,
    curve: Annotated[
        str | None,
        option("A measured curve: percentages with dB, as 0.01:17,0.1:6.", metavar="CURVE"),
    ] = None,
    series: Annotated[
        Path | None, option("A table of time and attenuation.", metavar="FILE")
    ] = None,
    frequency: options.Frequency = None,
    length: options.Length = None,
    polarization: options.Polarization = None,
    interpolate: options.Interpolate = False,
    latitude: Annotated[
        float | None,
        option("The link's latitude, for itu-p530-13.", metavar="DEG", group=options.LINK),
    ] = None,
    to_frequency: Annotated[
        float | None, option("The target's frequency.", metavar="GHZ", group=TARGET)
    ] = None,
    to_length: Annotated[
        float | None, option("The target's length.", metavar="KM", group=TARGET)
    ] = None,
    to_polarization: Annotated[
        str | None, option("The target's polarization.", metavar="P", group=TARGET)
    ] = None,
    method: Annotated[
        str,
        option(
            "A model, or frequency-scaling.",
            "--method",
            "--model",
            metavar="NAME",
            group=options.MODELS,
        ),
    ] = defaults.TRANSFORM_METHOD,
    link: Annotated[
        list[str] | None, option("Only this link of the databank.", metavar="ID")
    ] = None,
    where: options.Where = None,
    r001: Annotated[
        float | None,
        option(
            "The place's R01, if known; else it is solved for.", metavar="MM/H", group=options.LINK
        ),
    ] = None,
    out: Annotated[
        Path | None,
        option(
            "Write the databank or series: Parquet, CSV or xlsx.",
            metavar="FILE",
            group=options.OUTPUT,
        ),
    ] = None,
    plot: options.Plot = None,
    timezone: options.Timezone = defaults.TIMEZONE,
    date_order: options.DateOrder = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Carry measured attenuation to another link."""
    import pandas as pd

    if sum(map(bool, (databank, curve, series))) != 1:
        raise InputError("Give one of DATABANK, --curve and --series.")
    if where and not databank:
        raise InputError("--where chooses records of a databank. Give one, or leave it out.")
    common: dict[str, Any] = {"method": method, "r001_mm_h": r001, **sources.arguments()}
    common |= {
        "to_frequency_ghz": to_frequency,
        "to_length_km": to_length,
        "to_polarization": to_polarization,
    }
    details: dict[str, Any] = {
        "frequency_ghz": frequency,
        "length_km": length,
        "polarization": polarization,
    }
    if not databank and None in details.values():
        raise InputError(
            "Give the measured link's --frequency, --length and --polarization (H, V, C or a tilt)."
        )
    details["latitude_deg"] = latitude
    if series:
        stamps: dict[str, Any] = {"timezone": timezone, "date_order": date_order}
        result = fadebench.transform_series(
            series, table=table.options(), **details | common | stamps
        )
    else:
        measured = (
            pd.DataFrame(
                values.curve("--curve", curve).items(), columns=["percent_time", "attenuation_db"]
            )
            if curve
            else databank
        )
        reading = table.options(**details, link_id="link" if frequency is not None else None)
        reading = reading.updated(interpolate=interpolate)
        result = fadebench.transform(
            measured, links=link or (), where=where or (), table=reading, **common
        )
    if out:
        result.save(out)
    if plot:
        fadebench.plot(result, plot)
    frame = result.points if result.series is None else result.series.reset_index()
    notes = [*result.notes, f"Wrote {out}"] if out else result.notes
    emit(
        format_,
        result.to_dict,
        frame,
        partial(_print_transformed, result),
        flags=result.flags,
        notes=notes,
    )


def _print_transformed(result: "fadebench.Transformed") -> None:
    from fadebench.report.tables import listing

    points = result.points
    if result.series is not None:  # The levels nearest to each power of ten.
        nearest = {
            (points.percent_time / 10.0**power).map(lambda r: max(r, 1 / r)).idxmin()
            for power in range(-3, 2)
        }
        points = points.loc[sorted(nearest)]
    links = list(points.groupby("link_id", sort=False))
    for index, (link_id, own) in enumerate(links[:MOST_LINKS_SHOWN]):
        first = own.iloc[0]
        if index:
            print()
        say(
            f"{link_id}: {first.from_frequency_ghz:g} GHz, {first.from_length_km:g} km, tilt "
            f"{first.from_tilt_deg:g} to {first.frequency_ghz:g} GHz, {first.length_km:g} km, "
            f"tilt {first.tilt_deg:g}"
        )
        status = own.status + own.censored.map({True: ", lower bound", False: ""})
        frame = own[
            ["percent_time", "status", "measured_db", "rain_rate_mm_h", "path_factor"]
        ].assign(status=status, transformed=marked(own, "attenuation_db", ".2f"))
        frame.columns = [
            "p %",
            "status",
            "measured dB",
            "implied mm/h",
            "target r",
            "transformed dB",
        ]
        show(listing("", "", frame, 2))
    if len(links) > MOST_LINKS_SHOWN:
        say(f"\nThe first {MOST_LINKS_SHOWN} of {len(links):,} links; --format csv gives all.")
    if points.outside_range.any():
        say("* outside the method's range")
    if points.poorly_determined.any():
        say("? poorly determined by the model's fit")


@options.examples("fadebench neighbours italy-2022 --methods lin,unchanged")
def neighbours(
    sources: ModelFlags,
    table: BankFlags,
    databank: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DATABANK]...",
            help=f"A databank with sites. [default: {defaults.NEIGHBOURS_DATABANK}]",
        ),
    ] = None,
    methods: Annotated[
        str | None,
        option(
            "Models, frequency-scaling or unchanged.",
            "--methods",
            "--models",
            metavar="A,B",
            group=options.MODELS,
        ),
    ] = None,
    most: Annotated[
        int,
        option("The most neighbours that a link is transformed to.", "--neighbours", metavar="N"),
    ] = defaults.NEIGHBOURS,
    levels: options.Levels = None,
    weights: options.Weights = None,
    censored: options.Censored = None,
    where: options.Where = None,
    by: options.By = None,
    points: options.PointsFile = None,
    seed: options.Seed = defaults.SEED,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Rank the transformations between neighbouring links."""
    ranking = fadebench.rank_transformations(
        databank or defaults.NEIGHBOURS_DATABANK,
        methods=values.names(methods),
        neighbours=most,
        by=by,
        seed=seed,
        table=table.options(),
        **PointFlags(levels, weights, censored=censored, where=where).arguments()
        | sources.arguments(),
    )
    emit_ranking(ranking, format_, points, details)
