"""`fadebench synthesize`."""

from pathlib import Path
from typing import Annotated, Any

import fadebench
from fadebench.cli.shared import options, values
from fadebench.cli.shared.options import AboutFlags, Format, TableFlags, option
from fadebench.cli.shared.output import emit, say
from fadebench.support.text import count, percentages
from fadebench.version import __version__

LINKS = "The links to draw"
RADAR = "From radar fields"
POINT = "From a gauge or disdrometer"
EXAMPLES = (
    "fadebench synthesize radar.nc --frequency 23,38 --length 2,10 --polarization H,V \\",
    "    --out drawn.parquet",
    "fadebench synthesize gauge.csv --speed 10 --frequency 23 --length 5 \\",
    "    --polarization V --out drawn.parquet",
)


def synthesize(
    about: AboutFlags,
    table: TableFlags,
    rain: options.Inputs,
    out: Annotated[Path, option("The databank to write.", metavar="BANK.parquet")],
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
    pixel_km: Annotated[
        float | None,
        option("A pixel's side. [default: from the coordinates]", metavar="KM", group=RADAR),
    ] = None,
    site_km: Annotated[
        float | None, option("The least side of a site. [default: 50]", metavar="KM", group=RADAR)
    ] = None,
    scheduler: Annotated[
        str | None,
        option("A Dask scheduler. [default: local cores]", metavar="ADDRESS", group=RADAR),
    ] = None,
    speed: Annotated[
        float | None, option("The speed at which storms pass.", metavar="M/S", group=POINT)
    ] = None,
    gauge: options.Gauge = None,
    bucket_mm: options.BucketMm = None,
    dry: options.Dry = None,
    timezone: options.Timezone = "UTC",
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
        links["levels"] = values.numbers("--levels", levels)
    method: dict[str, Any] = {
        "pixel_km": pixel_km,
        "site_km": site_km,
        "speed_m_s": speed,
        "gauge": gauge,
        "bucket_mm": bucket_mm,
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
            "version": __version__,
            "databank": bank.summary(),
            "options": links | method,
            "sites": sites,
            "levels": bank.levels,
            "flags": flags,
            "notes": bank.notes,
        }

    emit(format_, document, bank.to_frame(), as_table, flags=flags, notes=bank.notes)
