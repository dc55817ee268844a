"""Grouping links into sites, the units that intervals resample and refits hold out."""

import numpy as np
import pandas as pd

from fadebench.campaign.settings import Chain
from fadebench.physics import geometry
from fadebench.readers.link_variables import ends_km


def with_sites(links: pd.DataFrame, chain: Chain) -> pd.DataFrame:
    """Add mid-path coordinates, and a site for links that were given none.

    A site is a square of a fixed grid, or without coordinates the rain sensor. Sites are
    only numbered, so that they do not give a position away.
    """
    a, b = ends_km(links)
    latitude, longitude = geometry.coordinates_deg((a + b) / 2)
    latitude = np.where(np.isnan(latitude), links.latitude_deg, latitude)
    row, column = geometry.blocks(latitude, longitude, chain.site_km).T
    sensor = pd.factorize(links.sensor, sort=True)[0]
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
