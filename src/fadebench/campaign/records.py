"""From processed links to the records of a databank, singly or in pools."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Ints
from fadebench.campaign.exceedance import Histograms
from fadebench.campaign.link_files import ends_km
from fadebench.campaign.options import Chain
from fadebench.databank import schema
from fadebench.physics import geometry, time_bases

POOL_FREQUENCY_RATIO = 1.1
POOL_LENGTH_RATIO = 1.35
_POLARIZATIONS = {0.0: "H", 45.0: "C", 90.0: "V"}


def place(links: pd.DataFrame, chain: Chain) -> pd.DataFrame:
    """Add mid-path coordinates, and a site for links that were given none.

    A site is a square of a fixed grid, or without coordinates the rain sensor. Sites are
    only numbered, so that they do not give a position away.
    """
    a, b = ends_km(links)
    latitude, longitude = geometry.coordinates_deg((a + b) / 2)
    latitude = np.where(np.isnan(latitude), links.latitude_deg, latitude)
    row, column = geometry.blocks(latitude, longitude, chain.site_km).T
    block = pd.Series(row * 1e6 + column, links.index)
    sensor = pd.factorize(links.sensor, sort=True)[0]
    number = pd.factorize(block.fillna(pd.Series(1e12 + sensor, links.index)), sort=True)[0] + 1
    names = [f"site-{n:0{len(str(number.max(initial=0)))}d}" for n in number]
    if chain.nominal_latitude_deg is not None:
        latitude, longitude = np.outer([chain.nominal_latitude_deg, np.nan], np.ones(len(links)))
    site = links.site.where(links.site.notna(), names)
    return links.assign(site=site, latitude_deg=latitude, longitude_deg=longitude)


def _classes(values: pd.Series, ratio: float) -> Ints:
    """From the smallest value up, start a new class wherever the spread would pass `ratio`."""
    ordered, lows = np.sort(values), [values.min()]
    while (index := np.searchsorted(ordered, lows[-1] * ratio, "right")) < ordered.size:
        lows.append(ordered[index])
    return np.searchsorted(lows, values, "right")


def pools_of(links: pd.DataFrame, min_pool: int) -> pd.Series:
    """Each link's pool, or NaN. Pools follow from frequency, polarization and length alone.

    A path's channels repeat the same rain, so only one joins any pool.
    """
    keys = links.assign(band=_classes(links.frequency_ghz, POOL_FREQUENCY_RATIO))
    keys = keys.drop_duplicates(["path_id", "band", "tilt_deg"])
    keys["size"] = keys.groupby(["band", "tilt_deg"]).length_km.transform(
        _classes, POOL_LENGTH_RATIO
    )
    pools = pd.Series(np.nan, links.index, dtype=object)
    groups = [g for _, g in keys.groupby(["band", "tilt_deg", "size"]) if len(g) >= min_pool]
    for number, members in enumerate(groups, 1):
        tilt = members.tilt_deg.iloc[0]
        pools[members.index] = (
            f"pool-{number:02d} {members.frequency_ghz.mean():.0f}GHz "
            f"{_POLARIZATIONS.get(tilt, f'{tilt:g}deg')} {members.length_km.mean():.1f}km"
        )
    return pools


def _pooled(
    links: pd.DataFrame, counted: Iterable[tuple[str, Histograms]]
) -> Iterator[tuple[dict[str, Any], Histograms]]:
    totals: dict[str, Histograms] = {}
    pool_of = links.set_index("link_id").pool.dropna().to_dict()
    for link_id, histograms in counted:
        if pool := pool_of.get(link_id):
            totals[pool] = totals[pool] + histograms if pool in totals else histograms
    for pool, members in links.groupby("pool"):
        means = members.reindex(columns=[*schema.LINK_REQUIRED, "latitude_deg", "k", "alpha"])
        means = means.astype(float).mul(members.valid_min, axis=0).sum(skipna=False)
        record = (means / members.valid_min.sum()).round(4).to_dict()
        record |= {"link_id": pool, "kind": "pooled", "links_pooled": len(members)}
        yield record | {"period_days": members.period_days.max()}, totals[pool]


def records(
    links: pd.DataFrame, counted: Iterable[tuple[str, Histograms]], chain: Chain, *, pool: bool
) -> pd.DataFrame:
    """The long table of a databank, from usable links and their histograms."""
    kept = ["site", "path_id", *schema.LINK_REQUIRED, "latitude_deg", "longitude_deg"]
    kept += ["elevation_deg", "k", "alpha", "availability", "rain_probability"]
    facts = (
        links.set_index("link_id")
        .reindex(columns=kept)
        .rename(columns={"availability": "valid_share"})
    )
    singles = facts.to_dict("index")
    source = (
        _pooled(links, counted)
        if pool
        else ((singles[link_id] | {"link_id": link_id}, found) for link_id, found in counted)
    )
    described, levels, wanted = [], [], schema.levels_of(chain.levels)
    for record, found in source:
        levels.append(found.levels(wanted))
        integration = found.rain_step_min
        if chain.convert_rain:
            rain = levels[-1]["rain_rate_mm_h"]
            levels[-1]["rain_rate_mm_h"], integration = (
                time_bases.one_minute_rain(rain, integration),
                1,
            )
        described.append(
            record | {"duration_days": found.valid_min / 1440, "rain_integration_min": integration}
        )
    sizes = [own["percent_time"].size for own in levels]
    frame = pd.DataFrame(described).take(np.repeat(np.arange(len(sizes)), sizes))
    frame = frame.assign(
        **{name: np.concatenate([own[name] for own in levels]) for name in levels[0]}
    )
    return frame.reset_index(drop=True)
