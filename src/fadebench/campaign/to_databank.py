"""From processed links to the rows and the metadata of a databank."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.campaign import pooling
from fadebench.campaign.processing.exceedance import Histograms, Levels
from fadebench.campaign.radar_antennas import RadarAntennas
from fadebench.campaign.settings import Chain
from fadebench.campaign.sites import with_sites
from fadebench.databank.about import (
    CENSORING_CAVEAT,
    CORRECTION_CAVEAT,
    NO_CORRECTION_CAVEAT,
    About,
    source_caveats,
)
from fadebench.databank.bank import Databank
from fadebench.databank.load import load_databank
from fadebench.errors import InputError
from fadebench.phrases import count, some
from fadebench.physics.time_bases import one_minute_rain
from fadebench.readers.series import MINUTES_PER_DAY

_KEPT_COLUMNS = (
    *("site", "path_id", *quantities.LINK_REQUIRED, "latitude_deg", "longitude_deg"),
    *("elevation_deg", "k", "alpha", "availability", "rain_probability"),
)


class Record(NamedTuple):
    """A link or a pool: its columns in the databank, and the histograms behind its levels."""

    link_id: str
    details: dict[str, Any]
    histograms: Histograms


def place_and_pool(links: pd.DataFrame, chain: Chain, *, pool: bool) -> pd.DataFrame:
    """The usable links, each with its `site` and `pool`."""
    usable = links[links.reason == ""]
    if usable.empty:
        by_reason = links.groupby("reason", sort=False)
        lines = (
            f"  {some(own.link_id)} in {some(own.file.unique(), 2)}: {why}."
            for why, own in by_reason
        )
        raise InputError("\n".join(["No link is usable:", *lines]))
    usable = with_sites(usable, chain)
    usable["pool"] = pooling.pools_of(usable, chain.min_pool) if pool else None
    if pool and usable.pool.isna().all():
        raise InputError(
            f"No {chain.min_pool} links are alike enough to pool. Lower --min-pool, or leave out "
            "--pool."
        )
    return usable


def single_records(
    usable: pd.DataFrame, histograms: Iterable[tuple[str, Histograms]]
) -> Iterator[Record]:
    """A record for each link."""
    kept = usable.set_index("link_id").reindex(columns=_KEPT_COLUMNS)
    # In a databank, 'availability' would be read as 100 less the percentage of time.
    details = kept.rename(columns={"availability": "valid_share"}).to_dict("index")
    return (Record(link_id, details[link_id], own) for link_id, own in histograms)


def pooled_records(
    usable: pd.DataFrame, histograms: Iterable[tuple[str, Histograms]]
) -> Iterator[Record]:
    """A record for each pool."""
    pool_of_link = usable.set_index("link_id").pool.dropna().to_dict()
    totals = pooling.pooled_histograms(pool_of_link, histograms)
    for pool, members in usable.groupby("pool"):
        yield Record(pool, pooling.describe_pool(members), totals[pool])


def to_databank(
    records: Iterable[Record], chain: Chain, antennas: RadarAntennas | None
) -> Databank:
    """A databank of the records' levels. Those too short for any level are left out."""
    wanted = quantities.levels_of(chain.levels)
    described, curves = [], []
    for link_id, details, histograms in records:
        levels, integration_min = histograms.levels(wanted), histograms.rain_step_min
        if chain.convert_rain:
            converted = one_minute_rain(levels.rain_rate_mm_h, integration_min)
            levels, integration_min = levels._replace(rain_rate_mm_h=converted), 1
        curves.append(levels)
        described.append(
            {
                "link_id": link_id,
                **details,
                "duration_days": histograms.valid_min / MINUTES_PER_DAY,
                "rain_integration_min": integration_min,
            }
        )
    record_of_row = np.repeat(np.arange(len(curves)), [c.percent_time.size for c in curves])
    if not record_of_row.size:
        raise InputError(
            "The records are too short for any level: one needs 10 signal samples and 2 rain "
            "intervals above it. Give more data, --pool, or commoner --levels such as 5,10."
        )
    rows = pd.DataFrame(described).take(record_of_row).reset_index(drop=True)
    for name in Levels._fields:
        rows[name] = np.concatenate([getattr(curve, name) for curve in curves])
    bank = load_databank(rows.assign(**antennas.columns()) if antennas else rows)
    # Notes on how our own columns were read would mean nothing to the user.
    return replace(bank, notes=tuple(note for note in bank.notes if note.startswith("Warning:")))


def describe(
    given: About,
    links: pd.DataFrame,
    chain: Chain,
    antennas: RadarAntennas | None,
    broken: list[str],
    *,
    pool: bool,
) -> About:
    """Add what was done, and what limits the result, to the user's own description."""
    used = links[links.pool.notna()] if pool else links[links.reason == ""]
    method = (
        f"fadebench ingest, on {len(used):,} of {count(len(links), 'link')}: missing markers and "
        "spikes removed; dry baseline interpolated through rain events; outages in rain kept as "
        "lower bounds; exceedance of attenuation and point rain over their common valid time"
    )
    method += "; like links pooled." if pool else "."
    changed = [f"{k}={v}" for k, v in asdict(chain).items() if v != getattr(Chain, k)]
    if changed:
        method += f" Settings: {some(changed, 20)}."
    return replace(
        given,
        caveats=(*given.caveats, *_caveats(used, chain, antennas, broken)),
        method=method,
        nominal_coordinates=pool or chain.nominal_latitude_deg is not None,
    )


def _caveats(
    used: pd.DataFrame, chain: Chain, antennas: RadarAntennas | None, broken: list[str]
) -> Iterator[str]:
    if antennas is not None:
        yield antennas.caveat()
    elif chain.wet_antenna is None:
        yield NO_CORRECTION_CAVEAT
    else:
        yield f"{CORRECTION_CAVEAT} ({chain.wet_antenna})."
    if used.lower_bound_min.sum():
        yield CENSORING_CAVEAT
        if chain.trust_floor:
            yield "Readings at a receiver's floor were taken as lower bounds; some may be too high."
    if chain.convert_rain:
        yield "Rain rates were converted to 1-minute integration by an unconfirmed law."
    yield from source_caveats(chain.nominal_latitude_deg, broken)
