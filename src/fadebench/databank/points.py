"""What a model is given: the inputs of each link, spread over the points to predict."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.schema import LINK_NUMBERS
from fadebench.physics import p838
from fadebench.physics.curves import Curves
from fadebench.support import quantities
from fadebench.support.errors import InputError

_DERIVED = ("weibull_scale_mm_h", "weibull_shape", "r001_extrapolated")
# The inputs by which a model reads a link's whole rain curve, and not one rate of it.
WHOLE_CURVE_INPUTS = frozenset({"rain_curves", "weibull_scale_mm_h", "weibull_shape"})


def _frozen(values: Any) -> NDArray[Any]:
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def no_curves(count: int) -> Curves:
    """Rain curves for links that have none."""
    return Curves(count, np.empty(0, int), np.empty(0), np.empty(0))


class _Inputs:
    """Read-only arrays by name. Each is computed once, when first read."""

    __slots__ = ("_cache", "_read")

    link_id: NDArray[Any]
    site: NDArray[Any]
    frequency_ghz: Floats
    length_km: Floats
    tilt_deg: Floats
    latitude_deg: Floats
    longitude_deg: Floats
    elevation_deg: Floats
    duration_days: Floats
    rain_integration_min: Floats
    k: Floats
    alpha: Floats
    r001_mm_h: Floats
    r001_extrapolated: Bools
    weibull_scale_mm_h: Floats
    weibull_shape: Floats

    def __init__(self, read: set[str]) -> None:
        self._cache: dict[str, NDArray[Any]] = {}
        self._read = read

    def _compute(self, name: str) -> Any:
        raise NotImplementedError

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._cache:
            self._cache[name] = _frozen(self._compute(name))
        self._read.add(name)
        return self._cache[name]

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]


class Links(_Inputs):
    """The inputs of a model, one value per link."""

    __slots__ = ("_columns", "_curves")

    def __init__(self, columns: Mapping[str, Any], curves: Curves) -> None:
        super().__init__(set())
        self._columns = dict(columns)
        self._curves = curves

    def __len__(self) -> int:
        return self._curves.count

    @property
    def rain_curves(self) -> Curves:
        """Every known point of every link's rain curve, scored or not."""
        self._read.add("rain_curves")
        return self._curves

    def _compute(self, name: str) -> Any:
        if name in ("k", "alpha"):
            for key, derived in zip(("k", "alpha"), self._p838(), strict=True):
                self._cache[key] = _frozen(self._or(key, derived))
            return self._cache[name]
        if name in ("r001_mm_h", "r001_extrapolated"):
            given = self._or("r001_mm_h", np.full(len(self), np.nan))
            missing = np.isnan(given)
            if not missing.any():
                return given if name == "r001_mm_h" else missing
            derived, extrapolated = self._curves.at_or_beyond(0.01)
            self._cache["r001_mm_h"] = _frozen(np.where(missing, derived, given))
            self._cache["r001_extrapolated"] = _frozen(missing & extrapolated)
            return self._cache[name]
        if name in ("weibull_scale_mm_h", "weibull_shape"):
            return self._curves.weibull[name == "weibull_shape"]
        if name == "elevation_deg":
            return self._or(name, np.zeros(len(self)))
        if name in self._columns:
            return self._columns[name]
        if name in LINK_NUMBERS:
            return np.full(len(self), np.nan)
        if name in ("link_id", "site"):
            return np.arange(len(self)).astype(str)
        known = {*self._columns, *LINK_NUMBERS, *_DERIVED, "percent_time", "rain_rate_mm_h"}
        raise AttributeError(f"there is no input {name!r}; there are {', '.join(sorted(known))}")

    def _or(self, name: str, fallback: Floats) -> Floats:
        given = self._columns.get(name)
        return fallback if given is None else np.where(np.isnan(given), fallback, given)

    def _p838(self) -> tuple[Floats, Floats]:
        frequency = self.frequency_ghz
        # A network uses a few channels many times over; then each is worked out once.
        if np.unique(frequency[:512]).size * 4 < min(frequency.size, 512):
            codes, distinct = pd.factorize(frequency)
            linear = [values[codes] for values in p838.linear_coefficients(distinct)]
        else:
            linear = list(p838.linear_coefficients(frequency))
        elevation = self.elevation_deg if "elevation_deg" in self._columns else 0.0
        k_h, k_v, alpha_h, alpha_v = linear
        return p838.mix(k_h, k_v, alpha_h, alpha_v, p838.horizontal_share(self.tilt_deg, elevation))


class Points(_Inputs):
    """The points that a model must predict: one link at one percentage of time each.

    Every databank column but the measured attenuation is an attribute, as a
    read-only array of length `len(points)`. So are `k`, `alpha`, `r001_mm_h`,
    `weibull_scale_mm_h` and `weibull_shape`. An unknown value is NaN.
    """

    __slots__ = ("_given", "_index", "_links")

    percent_time: Floats
    rain_rate_mm_h: Floats

    def __init__(self, links: Links, link_index: Ints, **given: Any) -> None:
        super().__init__(links._read)
        self._links = links
        self._index = _frozen(link_index)
        self._given = given

    def __len__(self) -> int:
        return self._index.size

    @property
    def links(self) -> Links:
        """The same inputs once per link, for work that does not depend on the percentage."""
        return self._links

    @property
    def link_index(self) -> Ints:
        """The position in `links` of each point's link."""
        return self._index

    def spread(self, per_link: NDArray[Any]) -> NDArray[Any]:
        """Turn one value per link into one per point.

        Parameters
        ----------
        per_link : ndarray
            A value for each of `links`.

        Returns
        -------
        ndarray
            The value of each point's link.
        """
        return per_link[self._index]

    def combine(self, formula: Callable[..., Floats], *per_link: Floats) -> Floats:
        """Evaluate a formula of the percentage of time and of values per link.

        Where every link has the same levels, this is faster than spreading the values first.

        Parameters
        ----------
        formula : callable
            Called as ``formula(percent_time, *per_link)``. It must broadcast.
        *per_link : ndarray
            Arrays with a value for each of `links`.

        Returns
        -------
        ndarray
            The formula's value at each point.
        """
        percent, links = self.percent_time, len(self._links)
        if links and len(self) % links == 0:
            grid, index = percent.reshape(links, -1), self._index.reshape(links, -1)
            if (index == np.arange(links)[:, None]).all() and (grid == grid[0]).all():
                return formula(grid[0, :, None], *per_link).T.ravel()
        return formula(percent, *map(self.spread, per_link))

    def rain_rate_at(self, percent_time: Floats | float) -> Floats:
        """The rain rate of each point's link at another percentage.

        Parameters
        ----------
        percent_time : array_like
            The percentage of time.

        Returns
        -------
        ndarray
            In mm/h, interpolated in logarithms; NaN outside the link's curve.
        """
        return self._links.rain_curves.at(self._index, percent_time)

    def _compute(self, name: str) -> Any:
        if name != "rain_rate_mm_h":
            return self._given[name] if name in self._given else self.spread(self._links[name])
        rain = np.array(self._given.get(name, np.full(len(self), np.nan)))
        gaps = np.flatnonzero(np.isnan(rain))
        if gaps.size:
            link, percent_time = self._index[gaps], self._given["percent_time"][gaps]
            found = self._links._curves.at(link, percent_time)
            r001 = self._links._or("r001_mm_h", np.full(len(self._links), np.nan))
            rain[gaps] = np.where(np.isnan(found) & (percent_time == 0.01), r001[link], found)
        return rain


def inputs_read(points: Points) -> set[str]:
    """The live record of the inputs that were read; clear it before running a model."""
    return points._read


def take_links(links: Links, index: Ints, **replaced: Any) -> Links:
    """Some of the links, in the order given, with some columns replaced or (by None) dropped."""
    columns = {name: np.asarray(values)[index] for name, values in links._columns.items()}
    columns = {name: v for name, v in (columns | replaced).items() if v is not None}
    return Links(columns, links._curves.take(index))


def with_rain(links: Links, curves: Curves, r001_mm_h: Floats | None = None) -> Links:
    """The same links under other rain."""
    columns = {name: v for name, v in links._columns.items() if name != "r001_mm_h"}
    return Links(columns if r001_mm_h is None else columns | {"r001_mm_h": r001_mm_h}, curves)


def with_links(points: Points, links: Links) -> Points:
    """The same points, on links that were changed."""
    return Points(links, points.link_index, **points._given)


def take_points(points: Points, keep: Bools | Ints) -> Points:
    """Some of the points. Links left without a point are dropped, rain curve and all."""
    index = points.link_index[keep]
    used = np.bincount(index, minlength=len(points.links)) > 0
    given = {name: np.asarray(values)[keep] for name, values in points._given.items()}
    links = take_links(points.links, np.flatnonzero(used))
    return Points(links, (np.cumsum(used) - 1)[index], **given)


def repeated(points: Points, curves: Curves, rain_mm_h: Floats) -> Points:
    """The points once for each row of `rain_mm_h`, on copies of their links with those `curves`."""
    times, links = len(rain_mm_h), len(points.links)
    bare = with_rain(points.links, no_curves(links))
    copies = with_rain(take_links(bare, np.tile(np.arange(links), times)), curves)
    given = {name: np.tile(values, times) for name, values in points._given.items()}
    index = points.link_index + links * np.arange(times)[:, None]
    return Points(copies, index.ravel(), **given | {"rain_rate_mm_h": rain_mm_h.ravel()})


RainCurve = Mapping[float, float]


def shared_curve(rain_curve: RainCurve | None, count: int) -> Curves:
    """One rain curve, {percent_time: mm/h}, for each of `count` links."""
    if rain_curve is None:
        return no_curves(count)
    percent = quantities.snap(quantities.checked("percent_time", list(rain_curve.keys())))
    rain = quantities.checked("rain_rate_mm_h", [rate for _, rate in rain_curve.items()])
    order = np.argsort(percent)
    if np.unique(percent).size < percent.size or (np.diff(rain[order]) > 0).any():
        raise InputError(
            "The rain curve must give each percentage once, and fall as the percentage rises. "
            "Give pairs of percentage and mm/h, such as 0.01: 42."
        )
    one = Curves(1, np.zeros(order.size, int), percent[order], rain[order])
    return one.take(np.zeros(count, int))


def broadcast_links(
    given: Mapping[str, ArrayLike | None], rain_curve: RainCurve | None
) -> tuple[Links, tuple[int, ...]]:
    """Links from arguments that broadcast, and their common shape."""
    arrays = {"tilt_deg": quantities.tilt_deg(given["polarization"])}
    for name, values in given.items():
        if name in quantities.LINK_REQUIRED or (name != "polarization" and values is not None):
            arrays[name] = quantities.checked(name, np.nan if values is None else values)
    shape = common_shape({name: array.shape for name, array in arrays.items()})
    columns = {name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()}
    return Links(columns, shared_curve(rain_curve, int(np.prod(shape)))), shape


def common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape to which named arguments broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(
            f"The arguments do not broadcast: {found}. For every link at every level, "
            "give the links as a column, such as frequency[:, None]."
        ) from None
