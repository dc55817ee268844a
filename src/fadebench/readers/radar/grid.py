"""Where a radar's pixels are. Positions are worked out on demand, since a mosaic has millions."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.physics.geometry import position_km
from fadebench.support.errors import import_extra
from fadebench.support.notices import Notice

Pick = slice | Ints
_ALL = slice(None)
_COMPARED_PER_SIDE = 200
_FEW_PIXELS = 250_000
_CELL = 16  # A large grid is searched in cells of this many pixels a side.


@dataclass(frozen=True, eq=False)
class Grid:
    """The coordinates of the pixels' centres, as arrays that broadcast to (row, column).

    With a `projection`, as pyproj takes it, they are in its unit. Without one they are longitudes
    and latitudes if `geographic`, and else kilometres on a plane. They are None if the file does
    not say. `warning` tells why distances may be wrong, and `note` what was assumed.
    """

    shape: tuple[int, ...]
    x: Floats | None = None
    y: Floats | None = None
    geographic: bool = False
    projection: str = ""
    warning: Notice | None = None
    note: Notice | None = None

    def degrees(self, rows: Pick = _ALL, columns: Pick = _ALL) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of part of a geographic grid. They may need broadcasting."""
        x, y = self._picked(rows, columns)
        if not self.projection:
            return y, x
        found = _to_degrees(self.projection).transform(*np.broadcast_arrays(x, y))
        longitude, latitude = (np.where(np.isfinite(each), each, np.nan) for each in found)
        return latitude, longitude

    def points_km(self, rows: Pick = _ALL, columns: Pick = _ALL) -> Floats:
        """Positions as (row, column, coordinate): Earth-centred if `geographic`."""
        if self.geographic:
            return position_km(*self.degrees(rows, columns))
        return np.stack(np.broadcast_arrays(*self._picked(rows, columns)), axis=-1)

    def _picked(self, rows: Pick, columns: Pick) -> tuple[Floats, Floats]:
        def pick(values: Any) -> Floats:
            values = values[rows] if values.shape[0] > 1 else values
            return values[:, columns] if values.shape[1] > 1 else values

        return pick(self.x), pick(self.y)

    def is_same(self, other: "Grid") -> bool:
        """Whether two files have the same pixels, to ten metres."""
        if self.shape != other.shape or self.x is None or other.x is None:
            return self.shape == other.shape
        if self.geographic != other.geographic:
            return False
        pairs: Any = ((self.x, other.x), (self.y, other.y))
        if self.projection == other.projection and all(np.array_equal(*two) for two in pairs):
            return True  # Most are the very same, which is quick to see.
        spread = [np.linspace(0, size - 1, _COMPARED_PER_SIDE).astype(int) for size in self.shape]
        own, others = self.points_km(*spread), other.points_km(*spread)
        return np.allclose(own, others, rtol=0, atol=0.01, equal_nan=True)

    def pixels_around(self, positions_km: Floats) -> tuple[Ints, Floats]:
        """Some pixels, by number and position, among which are the nearest to places on the map."""
        from scipy.spatial import KDTree

        numbers = np.arange(np.prod(self.shape), dtype=np.int32).reshape(self.shape)
        if numbers.size <= _FEW_PIXELS:
            return numbers.ravel(), self.points_km().reshape(numbers.size, -1)
        edges = [np.r_[0 : size - 1 : _CELL, size - 1] for size in self.shape]
        corners = self.points_km(*edges)
        diagonal_km = np.linalg.norm(corners[1:, 1:] - corners[:-1, :-1], axis=-1)
        away_km, _ = KDTree(positions_km).query(np.nan_to_num(corners[:-1, :-1]))
        is_near = ~(away_km > 2 * diagonal_km)  # A cell without a position may be near too.
        is_near.flat[np.argmin(away_km)] = True
        found, points = [], []
        for row in np.flatnonzero(is_near.any(axis=1)):
            rows = _in_cells(np.arange(len(is_near)) == row, self.shape[0])
            columns = _in_cells(is_near[row], self.shape[1])
            found.append(numbers[np.ix_(rows, columns)].ravel())
            points.append(self.points_km(rows, columns).reshape(found[-1].size, -1))
        return np.concatenate(found), np.concatenate(points)


def _in_cells(chosen: Any, size: int) -> Ints:
    """The pixels of some cells along an axis. The last cell takes any pixel that is left over."""
    return np.flatnonzero(chosen[np.minimum(np.arange(size) // _CELL, chosen.size - 1)])


@lru_cache(maxsize=16)
def _to_degrees(projection: str) -> Any:
    pyproj = import_extra("pyproj", "campaign")
    crs = pyproj.CRS(projection)
    # A rotated pole is geographic itself, and derives from the true latitudes and longitudes.
    earth = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
    return pyproj.Transformer.from_crs(crs, earth, always_xy=True)
