"""`fadebench dsd`."""

from pathlib import Path
from typing import Annotated

import fadebench
from fadebench.cli.shared import options
from fadebench.cli.shared.options import Format, option
from fadebench.cli.shared.output import emit, say, show
from fadebench.support.errors import InputError
from fadebench.support.files import plain
from fadebench.support.text import count

TELEGRAMS = "Layout of the telegrams"
EXAMPLES = ("fadebench dsd drops.txt --frequency 73 --polarization V",)


def dsd(
    files: options.Inputs,
    frequency: Annotated[float, option("The link's frequency.", metavar="GHZ", group=options.LINK)],
    polarization: options.Polarization = None,
    temperature: Annotated[
        float, option("The water's temperature, in degrees C.", metavar="C")
    ] = 20.0,
    min_rain: Annotated[
        float, option("Fit minutes with at least this rain, in mm/h.", metavar="MM/H")
    ] = 1.0,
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
    timezone: options.Timezone = "UTC",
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
    plot: options.Plot = None,
    format_: options.FormatOption = Format.table,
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
