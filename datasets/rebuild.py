"""Rebuild the built-in databanks: `nox -s datasets -- FOLDER`.

FOLDER holds `germany-2018` and `italy-2022`, with the public files named below.
NOTICE.md says where they come from.
"""

import sys
from pathlib import Path
from typing import Any

import fadebench

RECIPES: dict[str, dict[str, Any]] = {
    "germany-2018": {
        "links": "example_cml_data.nc",
        "rain": "example_areal_reference_data.nc",
        # The published coordinates were moved into the North Sea. They match the radar grid only.
        "chain": fadebench.Chain(channels="first", rain_stamp="start", nominal_latitude_deg=51),
        "title": "Commercial links in Germany with radar rain, 10 to 20 May 2018",
        "credit": "Links: example data of pycomlink 0.6.0, by Christian Chwala and contributors. "
        "Radar: Deutscher Wetterdienst, RADOLAN YW.",
        "licence": "BSD-3-Clause (the package states no separate terms for its data)",
        "caveats": ["Rain is one radar pixel at mid-path, not a gauge."],
    },
    "italy-2022": {
        "links": "openrainer_cml_8d.nc",
        "rain": "openrainer_gauges_8d.nc",
        "chain": fadebench.Chain(channels="first", rain_stamp="end"),
        "title": "Commercial links in Emilia-Romagna with rain gauges, 14 to 21 August 2022",
        "credit": "OpenRainER v1.1, doi:10.5281/zenodo.10593848, by Elia Covi (ARPAE-SIMC) and "
        "Giacomo Roversi (Ca' Foscari, CNR-ISAC); links by Lepida ScpA.",
        "licence": "CC BY 4.0",
        "caveats": ["Rain is the nearest gauge, up to 5 km from mid-path."],
    },
}


def rebuild(raw: Path, out: Path) -> None:
    """Write every databank, single and pooled, into `out`."""
    for name, recipe in RECIPES.items():
        files = {key: raw / name / recipe[key] for key in ("links", "rain")}
        for pool in (False, True):
            target = out / f"{name}{'-pooled' * pool}.parquet"
            title = recipe["title"] + ", pooled" * pool
            campaign = fadebench.ingest(**recipe | files | {"title": title}, pool=pool, out=target)
            print(campaign.databank, "rejected:", campaign.rejected)


if __name__ == "__main__":
    rebuild(Path(sys.argv[1]), Path(__file__).parent)
