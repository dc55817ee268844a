"""The public campaigns that `fetch` knows: their archives, and how each is to be ingested.

Sizes, checksums and layouts are second-hand, from projects that have downloaded the archives.
As for the built-in databanks, a link gives one record, since its channels see the same rain, and
nothing is corrected: `rank --sensitivity` shows what wet antennas and slow gauges could change.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from fadebench.campaign.settings import Chain
from fadebench.readers.tables.options import TableOptions


class PublishedFile(NamedTuple):
    """An archive as its Zenodo record lists it."""

    name: str
    size_bytes: int
    md5: str


@dataclass(frozen=True, kw_only=True)
class PublicSet:
    """`links`, `rain` and `details` are paths into the `archives`, as `ingest` takes them."""

    zenodo_record: int
    archives: tuple[PublishedFile, ...]
    links: str
    rain: tuple[str, ...]
    details: str | None = None
    chain: Chain
    table: TableOptions = field(default_factory=TableOptions)
    title: str
    credit: str
    licence: str


PUBLIC_SETS = {
    "openrainer": PublicSet(
        zenodo_record=22829808,
        archives=(
            PublishedFile("CML.tar", 107_171_840, "c350cfdd0a73227f027598b2ef674480"),
            PublishedFile("AWS.tar", 22_190_080, "0939289f05dae011379e3968f434c978"),
        ),
        links="CML.tar/*.nc.gz",
        rain=("AWS.tar/*.nc.gz",),
        chain=Chain(channels="first", rain_stamp="end"),
        title="Commercial links in Emilia-Romagna with rain gauges, 2021 and 2022",
        credit="OpenRainER 2.0.3, doi:10.5281/zenodo.22829808, by Elia Covi (ARPAE-SIMC) and "
        "Giacomo Roversi (Ca' Foscari, CNR-ISAC); links by Lepida ScpA.",
        licence="CC BY 4.0",
    ),
    "openmrg": PublicSet(
        zenodo_record=7107689,
        archives=(PublishedFile("OpenMRG.zip", 317_994_487, "4e4cdf6ced4d45a084c348f245b8d690"),),
        links="OpenMRG.zip/cml/cml.nc",
        details="OpenMRG.zip/cml/cml_metadata.csv",
        # The city's ten gauges log every minute. SMHI's one, every 15, stands among them.
        rain=(
            "OpenMRG.zip/gauges/city/CityGauges-2015JJA.csv",
            "OpenMRG.zip/gauges/city/CityGauges-metadata.csv",
        ),
        chain=Chain(channels="first", rain_stamp="end"),
        table=TableOptions(units={"rain": "mm"}),  # The headers are the gauges' bare names.
        title="Commercial links in Gothenburg with rain gauges, June to August 2015",
        credit="OpenMRG, doi:10.5281/zenodo.7107689, by SMHI, Ericsson and the City of Gothenburg.",
        licence="CC BY-SA 4.0",
    ),
}
