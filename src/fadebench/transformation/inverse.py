"""The rain that measured attenuation implies, and what that rain does to another link."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.points import Links, Points, no_curves, take_links, with_rain
from fadebench.physics import p530
from fadebench.physics.curves import Curves, weibull_value
from fadebench.registry.crossings import crossings
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model

HIGHEST_RAIN_MM_H = 500.0
SOLVED, NOT_UNIQUE, NO_SOLUTION = "solved", "not unique", "no solution"
# Dense where rain rates lie, and reaching far down so that the smallest fade has a root.
_RAIN_GRID = np.concatenate(
    [
        np.geomspace(1e-18, 1e-4, 5),
        np.geomspace(1.3e-3, 0.6, 11),
        np.geomspace(1, HIGHEST_RAIN_MM_H, 56),
    ]
)
_WHOLE_CURVE = {"rain_curves", "weibull_scale_mm_h", "weibull_shape"}
_ROUNDS, _SETTLED = 12, 1e-5


@dataclass(frozen=True, eq=False)
class Solution:
    """The rain rate behind each point of some measured curves, and how many rates would do.

    `links` are the measured links under the rain that was found. Where a point has several
    solutions, the lowest is taken.
    """

    model: Model
    measured: Curves
    links: Links
    rain_mm_h: Floats
    solutions: Ints

    @property
    def status(self) -> NDArray[np.str_]:
        """SOLVED, NOT_UNIQUE or NO_SOLUTION for each point."""
        several = np.where(self.solutions > 1, NOT_UNIQUE, SOLVED)
        return np.where(np.isnan(self.rain_mm_h), NO_SOLUTION, several)

    def carry(self, targets: Links, target: Ints, point: Ints) -> Floats:
        """The attenuation of measured `point[i]` on link `target[i]` of `targets`.

        `targets` must come from `take_links(self.links, ...)`, so that they keep the rain.
        """
        raise NotImplementedError


def _scaled(links: Links, which: Ints, factor: Floats) -> Links:
    """A link for each of `which`, with all its rain multiplied by a factor."""
    own = take_links(links, which)
    curves = own.rain_curves
    rain = replace(curves, value=curves.value * factor[curves.link])
    return with_rain(own, rain, links.r001_mm_h[which] * factor)


def _rain_at(links: Links, link: Ints, percent_time: Floats, weibull: bool) -> Floats:
    if weibull:
        return weibull_value(
            percent_time, links.weibull_scale_mm_h[link], links.weibull_shape[link]
        )
    return Points(links, link, percent_time=percent_time).rain_rate_mm_h


@dataclass(frozen=True)
class _Forward:
    """A model as a function of the rain rate at each point.

    With `whole`, the link's entire rain curve is scaled along with that rate.
    """

    model: Model
    whole: bool
    weibull: bool

    def __call__(self, links: Links, link: Ints, percent_time: Floats, rain: Floats) -> Floats:
        if self.whole:
            links = _scaled(links, link, rain / _rain_at(links, link, percent_time, self.weibull))
            link = np.arange(link.size)
        points = Points(links, link, percent_time=percent_time, rain_rate_mm_h=rain)
        with np.errstate(invalid="ignore"):
            values = self.model(points)
            return np.where((values >= 0) & (values < np.inf) & ~np.isnan(rain), values, np.nan)

    def solve(self, links: Links, measured: Curves) -> tuple[Floats, Ints]:
        def curve(rain: Floats, at: Ints) -> Floats:
            return self(links, measured.link[at], measured.percent_time[at], rain)

        found = crossings(curve, measured.value, _RAIN_GRID)
        # A jump in the model is bracketed like a root, but gives no solution.
        error = curve(found.first, np.arange(found.first.size)) / measured.value - 1
        return np.where(np.abs(error) < 1e-4, found.first, np.nan), found.number


@dataclass(frozen=True, eq=False)
class _Numerical(Solution):
    forward: _Forward

    def carry(self, targets: Links, target: Ints, point: Ints) -> Floats:
        return self.forward(
            targets, target, self.measured.percent_time[point], self.rain_mm_h[point]
        )


class _Kantor(Solution):
    def carry(self, targets: Links, target: Ints, point: Ints) -> Floats:
        """Eq. 8: A = k R^alpha d r, with the target's r at the R01 that was found."""
        a001 = self.model(
            Points(targets, np.arange(len(targets)), percent_time=np.full(len(targets), 0.01))
        )
        ratio = self.rain_mm_h[point] / targets.r001_mm_h[target]
        return a001[target] * ratio ** targets.alpha[target]


def _anchors(curves: Curves) -> Curves:
    """The point of each curve that is nearest to 0.01 %."""
    order = np.lexsort((np.abs(np.log(curves.percent_time / 0.01)), curves.link))
    keep = np.zeros(order.size, bool)
    keep[order[np.diff(curves.link[order], prepend=-1) > 0]] = True
    return curves.where(keep)


def a001_db(links: Links, measured: Curves) -> tuple[Floats, Bools]:
    """Each curve's attenuation at 0.01 %, and where it had to be extrapolated.

    That is done from the nearest level, taking rain to follow P.530's percentage law at 10 GHz.
    A law for the rain rather than the attenuation gives the same R01 on every link.
    """
    a001, nearest = measured.at(np.arange(len(links)), 0.01), _anchors(measured)
    rain_ratio = p530.percentage_law(nearest.percent_time, p530.c0(10.0))
    by_law = nearest.mean(nearest.value / rain_ratio ** links.alpha[nearest.link])
    return np.where(np.isnan(a001), by_law, a001), np.isnan(a001) & ~np.isnan(by_law)


def _kantor(
    model: Model, links: Links, measured: Curves, exact: Curves, r001: Floats | None
) -> Solution:
    """Section III.A of Kántor et al.: R01 from A01, then eq. 7 with r held at its R01 value."""
    model = model.with_settings(percentage_law=False)
    every, at_001 = np.arange(len(links)), np.full(len(links), 0.01)
    count = np.ones(len(links), int)
    if r001 is None:
        unit = with_rain(links, no_curves(len(links)), np.ones(len(links)))
        anchors = Curves(len(links), every, at_001, a001_db(links, exact)[0])
        r001, count = _Forward(model, whole=True, weibull=False).solve(unit, anchors)
    links, link = with_rain(links, no_curves(len(links)), r001), measured.link
    a001 = model(Points(links, every, percent_time=at_001))
    rain = r001[link] * (measured.value / a001[link]) ** (1 / links.alpha[link])
    return _Kantor(model, measured, links, rain, count[link])


def invert(
    model: Model, links: Links, measured: Curves, exact: Bools, r001_mm_h: Floats | None = None
) -> Solution:
    """Find the rain behind positive measured attenuation. Measured rain is never used.

    Only `exact` (uncensored) points shape R01 and the rain curve. For a model that reads those,
    the curve that was found is fed back until it reproduces itself.
    """
    if "percentage_law" in model.parameters:
        return _kantor(model, links, measured, measured.where(exact), r001_mm_h)
    link = measured.link
    # The first guess is rain that is even along the path.
    first: Floats = (measured.value / (links.k * links.length_km)[link]) ** (1 / links.alpha[link])
    rain = first
    links = with_rain(links, replace(measured, value=rain).where(exact), r001_mm_h)
    read = evaluate(model, Points(links, link, percent_time=measured.percent_time)).inputs
    # What the model reads decides what is solved for: each point's rate, or a whole curve's scale.
    by_point, whole_curve = "rain_rate_mm_h" in read, bool(read & _WHOLE_CURVE)
    forward = _Forward(model, whole=not by_point, weibull=whole_curve and not by_point)
    anchored = by_point and r001_mm_h is None and (whole_curve or "r001_mm_h" in read)
    anchors = _anchors(measured.where(exact))
    for round_ in range(_ROUNDS):
        if round_:
            # A curve with too few solved points to be fitted keeps the shape that it began with.
            solved = exact & ~np.isnan(rain)
            enough = (measured.where(solved).fittable.sizes > 0)[link]
            curves = replace(measured, value=np.where(enough, rain, first))
            links = with_rain(links, curves.where(np.where(enough, solved, exact)), r001_mm_h)
        if anchored:
            found = replace(forward, whole=True).solve(links, anchors)[0]
            factor = np.ones(len(links))
            factor[anchors.link] = found / _rain_at(
                links, anchors.link, anchors.percent_time, False
            )
            links = _scaled(links, np.arange(len(links)), np.nan_to_num(factor, nan=1.0))
        earlier, (rain, count) = rain, forward.solve(links, measured)
        if not (anchored or whole_curve) or not (np.abs(rain / earlier - 1) > _SETTLED).any():
            break
    return _Numerical(model, measured, links, rain, count, forward)
