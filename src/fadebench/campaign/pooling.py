"""Grouping links: into sites, and into pools of like links (the station-year method).

A site is a 25 km square (`--site-km`), or without coordinates the rain sensor, or else the path. If
coordinates are false, `--nominal-latitude` stores that latitude and nothing else.

A short record cannot reach the rare levels. `--pool` therefore adds up the samples of similar
links, as if they were one longer record. Links are similar if they have the same polarization, and
are within 10 % in frequency and 35 % in length. A pool needs five links (`--min-pool`), takes one
channel of a path, and has its members' mean frequency and length. `period_days` keeps the true span
of its weather.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Ints
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.settings import Chain
from fadebench.physics import geometry
from fadebench.readers.signals.netcdf import ends_km
from fadebench.support.quantities import LINK_REQUIRED
from fadebench.support.text import polarization_letter


def with_sites(links: pd.DataFrame, chain: Chain) -> pd.DataFrame:
    """Add mid-path coordinates, and a site for links that were given none.

    A site is a square of a fixed grid; without coordinates, the rain sensor; and without that, the
    path. Sites are only numbered, so that they do not give a position away.
    """
    a, b = ends_km(links)
    latitude, longitude = geometry.coordinates_deg((a + b) / 2)
    latitude = np.where(np.isnan(latitude), links.latitude_deg, latitude)
    row, column = geometry.blocks(latitude, longitude, chain.site_km).T
    sensor = pd.factorize(links.get("sensor", links.path_id), sort=True)[0]
    # One number that sorts squares from south to north and west to east, and sensors after them.
    square = row * 1e6 + column
    numbers = pd.factorize(np.where(np.isnan(square), 1e12 + sensor, square), sort=True)[0] + 1
    digits = len(str(numbers.max(initial=0)))
    site = links.site.where(links.site.notna(), [f"site-{n:0{digits}d}" for n in numbers])
    if chain.nominal_latitude_deg is not None:
        return links.assign(
            site=site, latitude_deg=float(chain.nominal_latitude_deg), longitude_deg=np.nan
        )
    return links.assign(site=site, latitude_deg=latitude, longitude_deg=longitude)


FREQUENCY_RATIO = 1.1
LENGTH_RATIO = 1.35


def pools_of(links: pd.DataFrame, min_pool: int) -> pd.Series:
    """Each link's pool, or NaN. Pools follow from frequency, polarization and length alone."""
    classed = links.assign(band=_classes(links.frequency_ghz, FREQUENCY_RATIO))
    # A path's channels repeat the same rain, so only one joins any pool.
    classed = classed.drop_duplicates(["path_id", "band", "tilt_deg"])
    lengths = classed.groupby(["band", "tilt_deg"]).length_km
    classed["length_class"] = lengths.transform(_classes, LENGTH_RATIO)
    groups = classed.groupby(["band", "tilt_deg", "length_class"])
    large_enough = [members for _, members in groups if len(members) >= min_pool]
    pools = pd.Series(np.nan, links.index, dtype=object)
    for number, members in enumerate(large_enough, 1):
        tilt = members.tilt_deg.iloc[0]
        pools[members.index] = (
            f"pool-{number:02d} {members.frequency_ghz.mean():.0f}GHz "
            f"{polarization_letter(tilt)} {members.length_km.mean():.1f}km"
        )
    return pools


def _classes(values: pd.Series, ratio: float) -> Ints:
    """From the smallest value up, start a new class wherever the spread would pass `ratio`."""
    ordered, lows = np.sort(values), [values.min()]
    while (index := np.searchsorted(ordered, lows[-1] * ratio, "right")) < ordered.size:
        lows.append(ordered[index])
    return np.searchsorted(lows, values, "right")


def pooled_histograms(
    pool_of_link: dict[str, str], histograms: Iterable[tuple[str, Histograms]]
) -> dict[str, Histograms]:
    """Each pool's histograms: the sum of its members'."""
    totals: dict[str, Histograms] = {}
    for link_id, own in histograms:
        if pool := pool_of_link.get(link_id):
            totals[pool] = totals[pool] + own if pool in totals else own
    return totals


def describe_pool(members: pd.DataFrame) -> dict[str, Any]:
    """A pool's columns in a databank. Its details are its members' means, by valid time."""
    details = members.reindex(columns=[*LINK_REQUIRED, "latitude_deg", "k", "alpha"]).astype(float)
    means = details.mul(members.valid_min, axis=0).sum(skipna=False) / members.valid_min.sum()
    return means.round(4).to_dict() | {
        "kind": "pooled",
        "links_pooled": len(members),
        "period_days": members.period_days.max(),
    }
