"""Where the paths of real links lie on a radar's grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.readers.link_variables import ends_km

_EVENT_STEPS_PER_KM = 2  # Enough to notice rain anywhere on a path.
_INTEGRAL_STEPS_PER_KM = 20
_LONGEST_KM = 300


class _Nearest:
    """Finds the nearest pixel to any position."""

    def __init__(self, pixels_km: Floats) -> None:
        from scipy.spatial import KDTree

        self._known = np.flatnonzero(~np.isnan(pixels_km[:, 0]))
        # These options build the tree of a million pixels several times faster.
        self._tree = KDTree(pixels_km[self._known], balanced_tree=False, compact_nodes=False)
        distances, _ = self._tree.query(self._tree.data[:: self._known.size // 200 + 1], 2)
        self.reach_km = 2 * np.median(distances[:, 1])  # Further than this is off the grid.

    def __call__(self, positions_km: Floats) -> tuple[Floats, Ints]:
        distance_km, index = self._tree.query(positions_km)
        return distance_km, self._known[index]


def _ends(links: pd.DataFrame) -> tuple[Floats, Floats]:
    """A path without coordinates goes to the Earth's centre, which no grid covers."""
    a, b = ends_km(links)
    placed = ~np.isnan(a + b)
    return np.where(placed, a, 0), np.where(placed, b, 0)


def _along(a: Floats, b: Floats, steps_per_km: int) -> tuple[Ints, Floats]:
    """Evenly spaced positions from end to end of each path, and the path that each is on."""
    length_km = np.minimum(np.linalg.norm(a - b, axis=1), _LONGEST_KM)
    samples = np.maximum(length_km * steps_per_km, 1).astype(int) + 1
    path = np.repeat(np.arange(len(a)), samples)
    step = np.arange(path.size) - (np.cumsum(samples) - samples)[path]
    return path, a[path] + (step / (samples - 1)[path])[:, None] * (b - a)[path]


@dataclass(frozen=True, eq=False)
class PathPixels:
    """The pixels of some paths.

    `middle` has each path's mid-path pixel, `distance_km` away. `along` lists the pixels of one
    path after another, and `starts` says where each path's begin.
    """

    middle: Ints
    distance_km: Floats
    covered: Bools
    along: Ints
    starts: Ints

    @classmethod
    def locate(cls, paths: pd.DataFrame, pixels_km: Floats) -> "PathPixels":
        """Find the pixels nearest to mid-path, and to every half kilometre along each path."""
        nearest, (a, b) = _Nearest(pixels_km), _ends(paths)
        path, positions = _along(a, b, _EVENT_STEPS_PER_KM)
        path, along = np.unique(np.stack([path, nearest(positions)[1]]), axis=1)
        distance_km, middle = nearest((a + b) / 2)
        starts = np.flatnonzero(np.diff(path, prepend=-1))
        return cls(middle, distance_km, distance_km <= nearest.reach_km, along, starts)


@dataclass(frozen=True, eq=False)
class PathShares:
    """For one link after another, each pixel that it crosses and its `share` of the length."""

    link: Ints
    pixels: Ints
    share: Floats

    @classmethod
    def locate(cls, links: pd.DataFrame, pixels_km: Floats) -> "PathShares":
        """Walk along each link in steps of 50 m. The part on the grid stands for any beyond it."""
        nearest = _Nearest(pixels_km)
        link, positions = _along(*_ends(links), _INTEGRAL_STEPS_PER_KM)
        distance_km, pixel = nearest(positions)
        on_grid = distance_km <= nearest.reach_km
        # A link that is wholly outside is rejected later, but must keep its place in the list.
        kept = on_grid | (np.bincount(link, on_grid) == 0)[link]
        link, pixel = link[kept], pixel[kept]
        (own, pixels), steps = np.unique(np.stack([link, pixel]), axis=1, return_counts=True)
        return cls(own, pixels, steps / np.bincount(link)[own])

    def even_rain(self, rain: Floats, alpha: Floats) -> Floats:
        """The even rain with the same integral of R^alpha, for each scan and link.

        `rain` has a column for each of `pixels`. The result is in the same unit, so depths can be
        turned into rates afterwards. The known pixels stand for any that are missing.
        """
        known = rain >= 0
        starts = np.flatnonzero(np.diff(self.link, prepend=-1))
        powered = np.power(rain, alpha[self.link], where=rain > 0, out=np.zeros(rain.shape))
        sums = np.add.reduceat(powered * self.share, starts, axis=1)
        known_share = np.add.reduceat(known * self.share, starts, axis=1)
        return (sums / np.where(known_share > 0, known_share, np.nan)) ** (1 / alpha)
