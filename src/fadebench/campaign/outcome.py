"""What a run of `ingest` ends with: the databank, its description and the side files."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.campaign import records, results
from fadebench.campaign.options import Chain
from fadebench.databank.bank import About, Databank
from fadebench.databank.load import load_databank
from fadebench.databank.write import write_table
from fadebench.errors import InputError
from fadebench.files import plain
from fadebench.phrases import count, some
from fadebench.version import __version__

LINK_COLUMNS = (
    *("link_id", "reason", "frequency_ghz", "length_km", "tilt_deg", "site", "pool", "sensor"),
    *("sensor_km", "period_days", "availability", "rain_probability", "peak_db", "spikes"),
    *("lower_bound_min", "unexplained_fade_min", "dry_noise_db"),
    *("wet_antenna_a_db", "wet_antenna_b_per_db", "k", "alpha"),
)


@dataclass(frozen=True, eq=False)
class Campaign:
    """What `ingest` returns.

    `links` has a row per link, with the `reason` if it was rejected; `gauges` has the dead
    gauges, `events` the rain events, and `traces` the series around a few deep fades.
    `broken` lists the files that could not be read.
    """

    databank: Databank
    links: pd.DataFrame
    gauges: pd.DataFrame
    events: pd.DataFrame
    traces: pd.DataFrame
    broken: list[str]
    notes: list[str]
    chain: Chain
    files: list[Path]

    @property
    def rejected(self) -> dict[str, int]:
        """The number of rejected links by reason."""
        return dict(self.links.reason[self.links.reason != ""].value_counts().items())

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, without the events and series."""
        return plain(
            {
                "version": __version__,
                "databank": self.databank.summary(),
                "options": asdict(self.chain),
            }
            | {
                name: getattr(self, name)
                for name in ("rejected", "broken", "notes", "links", "gauges")
            }
        )


def describe(
    given: About, links: pd.DataFrame, chain: Chain, broken: list[str], pool: bool
) -> About:
    """Add what was done, and what limits the result, to the user's own description."""
    used = links[links.pool.notna()] if pool else links[links.reason == ""]
    antenna = chain.wet_antenna
    caveats = [
        "No wet-antenna correction was made, so attenuation reads high, most on short links."
        if antenna is None
        else f"Wet-antenna attenuation was removed ({antenna})."
    ]
    if used.lower_bound_min.sum():
        caveats.append(
            "Fades beyond a receiver's range are censored, which removes the deepest from scores."
        )
    if chain.convert_rain:
        caveats.append("Rain rates were converted to 1-minute integration by an unconfirmed law.")
    if chain.nominal_latitude_deg is not None:
        caveats.append(
            f"The latitude, {chain.nominal_latitude_deg:g}, is nominal; no position is stored."
        )
    if broken:
        caveats.append(f"{count(len(broken), 'input file')} could not be read.")
    changed = {k: v for k, v in asdict(chain).items() if v != getattr(Chain, k)}
    method = (
        f"fadebench ingest, on {len(used):,} of {count(len(links), 'link')}: missing markers and "
        "spikes removed; dry baseline interpolated through rain events; outages in rain kept as "
        "lower bounds; exceedance of attenuation and point rain over their common valid time"
        + ("; like links pooled" if pool else "")
        + (f". Settings: {some((f'{k}={v}' for k, v in changed.items()), 20)}." if changed else ".")
    )
    nominal = pool or chain.nominal_latitude_deg is not None
    return replace(
        given, caveats=(*given.caveats, *caveats), method=method, nominal_coordinates=nominal
    )


def build_databank(links: pd.DataFrame, files: list[Path], chain: Chain, pool: bool) -> Databank:
    """Build the databank, and note in `links` each link's site, pool or further reason."""
    usable = links.reason == ""
    if not usable.any():
        reasons = "; ".join(f"{why}: {n}" for why, n in links.reason.value_counts().items())
        raise InputError(f"No link is usable ({reasons}).")
    placed = records.place(links[usable], chain)
    placed["pool"] = records.pools_of(placed, chain.min_pool) if pool else None
    if pool and placed.pool.isna().all():
        raise InputError(
            f"No {chain.min_pool} links are alike enough to pool. Lower --min-pool, or leave out "
            "--pool."
        )
    frame = records.records(placed, results.histograms(files), chain, pool=pool)
    if frame.empty:
        raise InputError(
            "The records are too short for any level: one needs 10 signal samples and 2 rain "
            "intervals above it. Give more data, --pool, or commoner --levels such as 5,10."
        )
    links["site"], links["pool"] = placed.site, placed.pool
    if not pool:
        links.loc[usable & ~links.link_id.isin(frame.link_id), "reason"] = "too short for any level"
    return load_databank(frame)


def write_series(campaign: Campaign, files: list[Path], folder: Path) -> None:
    written = []
    for number, file in enumerate(files):
        if frames := list(results.series(file, "series")):
            written.append(folder / "series" / f"part-{number:05d}.parquet")
            write_table(pd.concat(frames), written[-1], campaign.files)
    for stale in set(folder.glob("series/part-?????.parquet")) - {*written, *campaign.files}:
        stale.unlink()
    write_table(campaign.events, folder / "rain-events.csv", campaign.files)
    write_table(campaign.links, folder / "link-quality.csv", campaign.files)
