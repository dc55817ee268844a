"""`fadebench cells`."""

from pathlib import Path
from typing import Annotated

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import Format, TableFlags, option
from fadebench.cli.shared.output import emit, say, show

EXAMPLES = ("fadebench cells gauge.csv --speed 10 --out cells.json",)


def cells(
    table: TableFlags,
    rain: options.Inputs,
    speed: Annotated[float, option("The speed at which storms pass.", metavar="M/S")],
    thresholds: Annotated[
        str | None, option("Rain rates that bound a cell, in mm/h.", metavar="R,S")
    ] = None,
    gauge: options.Gauge = None,
    bucket_mm: options.BucketMm = None,
    dry: options.Dry = None,
    out: Annotated[
        Path | None,
        option("Save the fit as coefficients of akuon.", metavar="FILE.json", group=options.OUTPUT),
    ] = None,
    timezone: options.Timezone = "UTC",
    date_order: options.DateOrder = None,
    rain_stamp: options.RainStamp = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Find rain cell sizes from a point rain series."""
    from fadebench.report.tables import listing

    given = {"thresholds_mm_h": values.numbers("--thresholds", thresholds)} if thresholds else {}
    result = fadebench.rain_cell_sizes(
        rain,
        speed_m_s=speed,
        gauge=gauge,
        out=out,
        chain=fadebench.Chain(
            timezone=timezone, date_order=date_order, rain_stamp=rain_stamp, bucket_mm=bucket_mm
        ),
        table=table.options().updated(dry=dry),
        **given,
    )

    def as_table() -> None:
        say(f"D = {result.cell_km:.4g} R^{-result.cell_power:.3f} km, with R2 {result.r2:.2f}")
        show(listing("", "", result.table))

    emit(format_, result.to_dict, result.table, as_table, flags=result.flags, notes=result.notes)
