"""Rebuild the built-in databanks, and check them against those here: `nox -s datasets -- FOLDER`.

FOLDER holds `germany-2018` and `italy-2022`, with the public files named below.
NOTICE.md says where they come from.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import fadebench

_RADAR = "example_areal_reference_data.nc"
_RADAR_CREDIT = "Radar: Deutscher Wetterdienst, RADOLAN YW."
_PYCOMLINK = "example data of pycomlink 0.6.0, by Christian Chwala and contributors."
_PYCOMLINK_LICENCE = "BSD-3-Clause (the package states no separate terms for its data)"
# The published coordinates were moved into the North Sea. They match the radar grid only.
_GERMAN = fadebench.Chain(channels="first", rain_stamp="start", nominal_latitude_deg=51)
_GERMANY: dict[str, Any] = {
    "links": "germany-2018/example_cml_data.nc",
    "rain": f"germany-2018/{_RADAR}",
    "title": "Commercial links in Germany with radar rain, 10 to 20 May 2018",
    "credit": f"Links: {_PYCOMLINK} {_RADAR_CREDIT}",
    "licence": _PYCOMLINK_LICENCE,
    "caveats": ["Rain is one radar pixel at mid-path, not a gauge."],
}
# Each gives a databank of single links and one of pools. Those with `trust_floor` were released
# with that rule, and a released databank never changes.
CAMPAIGNS: dict[str, dict[str, Any]] = {
    "germany-2018": _GERMANY | {"chain": replace(_GERMAN, trust_floor=True)},
    "germany-2018-corrected": _GERMANY
    | {
        "chain": replace(_GERMAN, wet_antenna="radar"),
        "title": f"{_GERMANY['title']}, corrected for wet antennas",
    },
    "italy-2022": {
        "links": "italy-2022/openrainer_cml_8d.nc",
        "rain": "italy-2022/openrainer_gauges_8d.nc",
        "chain": fadebench.Chain(channels="first", rain_stamp="end", trust_floor=True),
        "title": "Commercial links in Emilia-Romagna with rain gauges, 14 to 21 August 2022",
        "credit": "OpenRainER v1.1, doi:10.5281/zenodo.10593848, by Elia Covi (ARPAE-SIMC) and "
        "Giacomo Roversi (Ca' Foscari, CNR-ISAC); links by Lepida ScpA.",
        "licence": "CC BY 4.0",
        "caveats": ["Rain is the nearest gauge, up to 5 km from mid-path."],
    },
}
RADAR_LINKS: dict[str, Any] = {
    "frequency_ghz": [11, 18, 23, 38, 83],
    "length_km": [2, 5, 10, 20, 30],
    "polarization": ["H", "V"],
    "pixel_km": 0.94,  # Judged by the links' lengths, since the coordinates are false.
    "nominal_latitude_deg": 51,
    "title": "Simulated links over German radar rain, 10 to 20 May 2018",
    "credit": f"{_RADAR_CREDIT} Taken from the {_PYCOMLINK}",
    "licence": _PYCOMLINK_LICENCE,
}


def rebuild(raw: Path, out: Path) -> None:
    """Write every databank into `out`."""
    for name, recipe in CAMPAIGNS.items():
        files = {key: raw / recipe[key] for key in ("links", "rain")}
        for pool, ending, remark in ((False, "", ""), (True, "-pooled", ", pooled")):
            described = recipe | files | {"title": recipe["title"] + remark}
            campaign = fadebench.ingest(**described, pool=pool, out=out / f"{name}{ending}.parquet")
            print(campaign.databank, "rejected:", campaign.rejected)
    target = out / "germany-2018-radar.parquet"
    print(fadebench.synthesize(raw / "germany-2018" / _RADAR, out=target, **RADAR_LINKS))


def is_same(rebuilt: fadebench.Databank, shipped: fadebench.Databank) -> bool:
    """Whether two databanks agree to one bin, which another processor's rounding can move."""
    try:
        pd.testing.assert_frame_equal(
            rebuilt.to_frame(), shipped.to_frame(), atol=0.011, rtol=0.005
        )
    except AssertionError:
        return False
    return True


def add_or_verify(rebuilt: Path, shipped: Path) -> None:
    """Add the databanks that are new. One that exists must come out the same, and is kept."""
    changed = []
    for file in sorted(rebuilt.glob("*.parquet")):
        target = shipped / file.name
        if not target.exists():
            target.write_bytes(file.read_bytes())
        elif not is_same(fadebench.load_databank(file), fadebench.load_databank(target)):
            changed.append(file.stem)
    if changed:
        sys.exit(f"{', '.join(changed)} would change. Give better processing a new name.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rebuild(Path(sys.argv[1]), Path(folder))
        add_or_verify(Path(folder), Path(__file__).parent)
