"""Rebuild the built-in databanks, and check them against those here: `nox -s datasets -- FOLDER`.

FOLDER holds `germany-2018`, `italy-2022` and `radar`, with the public files named below.
NOTICE.md says where they come from.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import fadebench
from fadebench.databank import days
from fadebench.databank.about import About
from fadebench.databank.schema import MADE_FROM
from fadebench.support import notices
from fadebench.support.notices import Code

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
LINKS: dict[str, Any] = {
    "frequency_ghz": [11, 18, 23, 38, 83],
    "length_km": [2, 5, 10, 20, 30],
    "polarization": ["H", "V"],
}
_GERMAN_PIXEL_KM = 0.94  # Judged by the links' lengths, since the coordinates are false.
RADAR_LINKS: dict[str, Any] = LINKS | {
    "pixel_km": _GERMAN_PIXEL_KM,
    "nominal_latitude_deg": 51,
    "title": "Simulated links over German radar rain, 10 to 20 May 2018",
    "credit": f"{_RADAR_CREDIT} Taken from the {_PYCOMLINK}",
    "licence": _PYCOMLINK_LICENCE,
}

# Scans 14 minutes apart, so that no moment counts more than another.
_MRMS = [
    f"radar/mrms/PrecipRate_00.00_20190610-{time}00.grib2"
    for time in ("0000", "0014", "0028", "0042", "0056", "0110")
]
# Each region's files and options, with the place whose annual rain stands for it.
REGIONS: dict[str, dict[str, Any]] = {
    "us-southeast": {"rain": _MRMS, "region": "24:37:-92:-75", "annual": "map:33,-82"},
    "us-plains": {"rain": _MRMS, "region": "25:37:-107:-92", "annual": "map:31,-98"},
    "us-north": {"rain": _MRMS, "region": "37:50:-102:-70", "annual": "map:42,-86"},
    "europe-2018": {"rain": ["radar/opera-2018/T_PAAH*"], "annual": "map:47,14"},
    "europe-2024": {"rain": ["radar/opera-2024/T_PAAH*"], "annual": "map:47,5"},
    "italy": {"rain": ["radar/openrainer_RAD.nc"], "averaging_min": 15, "annual": "map:44.6,11.2"},
    "france": {"rain": ["radar/meteonet_se.nc"], "averaging_min": 5, "annual": "map:44,5"},
    "finland": {"rain": ["radar/fmi_dbz.nc"], "z_r": (223, 1.53), "annual": "map:62,25"},
    "germany": {
        "rain": [f"germany-2018/{_RADAR}"],
        "pixel_km": _GERMAN_PIXEL_KM,
        "averaging_min": 5,
        "annual": "map:51,10",
    },
}
_REGIONS_ABOUT = About(
    title="Simulated links over radar rain in nine regions of Europe and the US, carried to annual "
    "rain curves",
    credit="Radar: NOAA/NSSL MRMS; EUMETNET OPERA; OpenRainER v1.1, doi:10.5281/zenodo.10593848, "
    "by Elia Covi (ARPAE-SIMC) and Giacomo Roversi (Ca' Foscari, CNR-ISAC); Météo-France, "
    "MeteoNet, as updated on 2021-08-24; Finnish Meteorological Institute; Deutscher Wetterdienst, "
    "RADOLAN YW, through pycomlink.",
    licence="MRMS: no restrictions. OPERA, OpenRainER and FMI: CC BY 4.0. MeteoNet: Etalab Open "
    "Licence 2.0. pycomlink: BSD-3-Clause.",
    method="fadebench synthesize --whole-map --annual: the integral of k R^alpha along paths "
    "sampled over the whole of each region's scans; point rain from the same pixels; k and alpha "
    "of P.838-3.",
    caveats=(
        notices.caveat(
            Code.SIMULATED,
            "The links are drawn over radar rain, with no antenna, receiver floor or sensor "
            "mismatch. Every region but Germany is one or two spells of weather.",
        ),
        notices.caveat(
            Code.CARRIED_TO_ANNUAL,
            "Carried to the annual rain of the P.837-7 maps at one place in each region; Germany's "
            "is a guess. This assumes that those storms are like the year's.",
        ),
        notices.caveat(
            Code.COARSE_RAIN,
            "Radar smooths rain, which goes against models that predict little, P.530 among them. "
            "Pixels twice as large, or means over 10 minutes, move scores by up to 0.03, which can "
            "change the leader. Pixels are of 1 or 2 km, so paths of 2 km are not resolved.",
        ),
        notices.caveat(
            Code.RADAR_CAP,
            "Clutter is left out, and so are the levels that a cap on the US rain rates spoils: "
            "nearly all of us-plains from 0.001 to 0.1 %.",
        ),
    ),
)


def draw_region(raw: Path, name: str, **changes: Any) -> fadebench.Databank:
    """One region's links, as `synthesize` gives them."""
    recipe = LINKS | REGIONS[name]
    recipe["rain"] = [raw / file for file in recipe["rain"]]
    return fadebench.synthesize(**recipe | changes, whole_map=True)


def renamed(bank: fadebench.Databank, name: str, link_id: pd.Series) -> pd.Series:
    """The names of a region's records, with its own in front."""
    return name + link_id.str.removeprefix(bank.links.site[0])


def named(bank: fadebench.Databank, name: str) -> pd.DataFrame:
    """A region's rows, with its name as their site."""
    rows = bank.to_frame()
    link_id = renamed(bank, name, rows.link_id)
    return rows.assign(site=name, link_id=link_id, **{MADE_FROM: bank.about.source_id})


def rebuild_regions(raw: Path, out: Path) -> None:
    """Write `europe-us-radar`."""
    banks = {name: draw_region(raw, name) for name in REGIONS}
    rows = pd.concat([named(bank, name) for name, bank in banks.items()], ignore_index=True)
    ids = About.joined([bank.about for bank in banks.values()])
    about = replace(_REGIONS_ABOUT, source_id=ids.source_id, rain_id=ids.rain_id)
    periods = [
        replace(period, link_id=renamed(bank, name, pd.Series(period.link_id)).to_numpy(object))
        for name, bank in banks.items()
        for period in bank.days
    ]
    joined = replace(fadebench.load_databank(rows), about=about, days=days.joined(periods))
    print(fadebench.export_databank(joined, out / "europe-us-radar.parquet"))


def rebuild(raw: Path, out: Path) -> None:
    """Write the German and Italian databanks into `out`."""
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


def has_same_days(rebuilt: fadebench.Databank, shipped: fadebench.Databank) -> bool:
    """Whether their tallies agree, but for the few samples that rounding moves to the next bin."""
    return len(rebuilt.days) == len(shipped.days) and all(
        list(new.link_id) == list(old.link_id)
        and list(new.day) == list(old.day)
        and abs(new.time[..., 1:] - old.time[..., 1:].astype(float)).sum()
        <= 0.01 * old.time[..., 1:].sum(dtype=float)
        for new, old in zip(rebuilt.days, shipped.days, strict=True)
    )


def add_or_verify(rebuilt: Path, shipped: Path) -> None:
    """Add the databanks that are new. One that exists must come out the same, and is kept.

    Tallies by day are no part of a databank's hash, so one that lacks them is given them.
    """
    changed = []
    for file in sorted(rebuilt.glob("*.parquet")):
        target = shipped / file.name
        if not target.exists():
            target.write_bytes(file.read_bytes())
        new, old = fadebench.load_databank(file), fadebench.load_databank(target)
        if is_same(new, old) and not old.days:
            fadebench.export_databank(replace(old, days=new.days, files=()), target)
        elif not (is_same(new, old) and has_same_days(new, old)):
            changed.append(file.stem)
    if changed:
        sys.exit(f"{', '.join(changed)} would change. Give better processing a new name.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rebuild(Path(sys.argv[1]), Path(folder))
        rebuild_regions(Path(sys.argv[1]), Path(folder))
        add_or_verify(Path(folder), Path(__file__).parent)
