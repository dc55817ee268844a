"""The step that all transformations share: measured curves carried to a target link.

For P.530, the default, R01 is solved from the measured A01, or given by `--r001`. Then
`R = (A/(k d r))^(1/alpha)` on the measured link and `A = k R^alpha d r` on the target, with each r
at R01. If the curve lacks 0.01 %, A01 is extrapolated from the nearest level, taking rain to follow
P.530's percentage law at 10 GHz. A series too short to reach 0.01 % gives its deepest fade.

Any other model, plugins included, is scanned over rain rates up to 500 mm/h, in steps of 12 % above
1 mm/h, and the first crossing is refined. For a model that reads R01 or the whole curve, the
implied curve is fed back until it reproduces itself. Each point has a status:

- `solved`: one rain rate gives this attenuation.
- `not unique`: the model is not monotonic here. The lowest rate is taken, so the way back may
  differ.
- `no solution`: no rate gives it.
- `no prediction on the target`: the model has no value for the target link.

A series is solved at about 200 of its own values, and the samples are interpolated between them.

References
----------
[1] P. Kántor, J. Bitó and Á. Drozdy, "Characteristics of 5G wireless millimeter wave propagation:
    transformation of rain attenuation applying different prediction models", section III, eq. 7 and
    8.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.points import (
    WHOLE_CURVE_INPUTS,
    Links,
    Points,
    no_curves,
    take_links,
    with_rain,
)
from fadebench.physics import p530, p838
from fadebench.physics.curves import Curves, weibull_value
from fadebench.registry.crossings import crossings
from fadebench.registry.declarations import is_like_p530
from fadebench.registry.discovery import Plugins, is_consensus
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model
from fadebench.registry.reliability import distance_factor_flags, fit_warnings, unreliable_points
from fadebench.registry.selection import Fitted, Selection, Settings, select_models
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count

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
    if is_consensus(model):  # There and back, it missed by up to 10 %.
        raise InputError(
            "consensus cannot transform: where its middle member rests on R01 alone, a fade does "
            "not tell the rain rate. Choose one of its members, such as uk-ral."
        )
    if is_like_p530(model):
        return _kantor(model, links, measured, measured.where(exact), r001_mm_h)
    link = measured.link
    # The first guess is rain that is even along the path.
    first: Floats = (measured.value / (links.k * links.length_km)[link]) ** (1 / links.alpha[link])
    rain = first
    links = with_rain(links, replace(measured, value=rain).where(exact), r001_mm_h)
    read = evaluate(model, Points(links, link, percent_time=measured.percent_time)).inputs
    # What the model reads decides what is solved for: each point's rate, or a whole curve's scale.
    by_point, whole_curve = "rain_rate_mm_h" in read, bool(read & WHOLE_CURVE_INPUTS)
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


FREQUENCY_SCALING = "frequency-scaling"
SCALING_RANGE_GHZ = (7, 50)
NO_PREDICTION = "no prediction on the target"


def select_method(
    method: str | Model, plugins: Plugins, coefficients: Fitted, settings: Settings
) -> Selection:
    """The model behind a method, or no model for frequency scaling."""
    if method == FREQUENCY_SCALING:
        return Selection([], {}, [], [])
    selection = select_models(method, plugins, coefficients, settings)
    last = selection.only()  # Raises if its plugin failed.
    named = selection.models[0]
    if named.training is not None or last is named:
        return replace(selection, models=[named])
    # Coefficient files were given. Each is listed after the model that it refits.
    refits = [m for m in selection.models if m.training and m.function is named.function]
    if not refits and method != defaults.TRANSFORM_METHOD:
        raise InputError(
            f"{advice('--coefficients')} holds no refit of {named.name}. Give "
            f"{advice(f'--method {last.name}')}, or leave out {advice('--coefficients')}."
        )
    return replace(selection, models=[refits[-1] if refits else last])


def target_of(
    frequency_ghz: float | None, length_km: float | None, polarization: Any
) -> dict[str, float]:
    """The details in which the target differs from the measured link."""
    given = {"frequency_ghz": frequency_ghz, "length_km": length_km}
    target = {
        name: float(quantities.checked(name, v)) for name, v in given.items() if v is not None
    }
    if polarization is not None:
        target["tilt_deg"] = float(quantities.tilt_deg(polarization))
    if not target:
        raise InputError(
            f"No target was given. Give {advice('--to-length')}, {advice('--to-frequency')} or "
            f"{advice('--to-polarization')}."
        )
    return target


def _moved(links: Links, target: Mapping[str, float]) -> Links:
    """The links with the target's details. Local k and alpha hold only for the same wave."""
    columns = {name: np.full(len(links), value) for name, value in target.items()}
    same_wave = np.ones(len(links), bool)
    for name in columns.keys() - {"length_km"}:
        same_wave &= links[name] == columns[name]
    local = {name: np.where(same_wave, links[name], np.nan) for name in ("k", "alpha")}
    return take_links(links, np.arange(len(links)), **columns, **local)


class _Carried(NamedTuple):
    """What a method finds for each measured point. NaN stands for what it does not find."""

    rain_rate_mm_h: Floats | float
    r001_mm_h: Floats | float
    attenuation_db: Floats
    path_factor: Floats | float
    status: Any
    outside_range: Bools
    poorly_determined: Bools | bool = False


def carry_curves(
    selection: Selection,
    links: Links,
    measured: Curves,
    exact: Bools,
    target: Mapping[str, float],
    r001_mm_h: float | None,
) -> tuple[pd.DataFrame, list[Notice]]:
    """A row per measured point, and what must be said about the result."""
    if selection.models:
        name = selection.only().name
        known_r001 = None
        if r001_mm_h is not None:
            known_r001 = np.full(len(links), float(quantities.checked("r001_mm_h", r001_mm_h)))
        solution = invert(selection.only(), links, measured, exact, known_r001)
        targets = _moved(solution.links, target)
        carried = _by_model(solution, targets)
        flags = [*_model_flags(solution, target), *_wave_flags(links, targets)]
        flags += distance_factor_flags(selection.models, solution.links, "measured link")
        flags += distance_factor_flags(selection.models, targets, "target")
        unreliable = int(carried.outside_range.sum()), int(np.sum(carried.poorly_determined))
        flags += fit_warnings(solution.model, *unreliable)
        if r001_mm_h is None and is_like_p530(solution.model):
            flags += _a001_flags(links, measured.where(exact))
    else:
        name, targets, flags = FREQUENCY_SCALING, _moved(links, target), []
        carried = _by_frequency_scaling(links, measured, target)
    link = measured.link
    table = pd.DataFrame(
        {"link": link, "percent_time": measured.percent_time, "measured_db": measured.value}
        | carried._asdict()
    )
    curves = replace(measured, value=table.attenuation_db.to_numpy())
    table["theoretical_db"] = _by_percentage_law(targets, curves, exact)
    for key in quantities.LINK_REQUIRED:
        table[f"from_{key}"], table[key] = links[key][link], targets[key][link]
    first = notices.caveat(
        Code.TRANSFORMED,
        f"Transformed by {name}: these values are computed from measurements, not measured.",
    )
    return table.assign(censored=~exact, kind="transformed"), [first, *flags]


def _by_frequency_scaling(links: Links, measured: Curves, target: Mapping[str, float]) -> _Carried:
    if any((links[name] != target[name]).any() for name in target.keys() - {"frequency_ghz"}):
        raise InputError(
            "Frequency scaling keeps the length and polarization. Choose a model to change those."
        )
    from_ghz = links.frequency_ghz[measured.link]
    to_ghz = target.get("frequency_ghz", from_ghz)
    low, high = SCALING_RANGE_GHZ
    return _Carried(
        rain_rate_mm_h=np.nan,
        r001_mm_h=np.nan,
        attenuation_db=p530.scale_frequency(measured.value, from_ghz, to_ghz),
        path_factor=np.nan,
        status=SOLVED,
        outside_range=(np.minimum(from_ghz, to_ghz) < low) | (np.maximum(from_ghz, to_ghz) > high),
    )


def _by_model(solution: Solution, targets: Links) -> _Carried:
    link, percent, rain = solution.measured.link, solution.measured.percent_time, solution.rain_mm_h
    result = solution.carry(targets, link, np.arange(link.size))
    result = np.where((result > 0) & (result < np.inf), result, np.nan)
    source = Points(solution.links, link, percent_time=percent, rain_rate_mm_h=rain)
    target = Points(targets, link, percent_time=percent, rain_rate_mm_h=rain)
    here, there = (
        unreliable_points(solution.model, source),
        unreliable_points(solution.model, target),
    )
    return _Carried(
        rain_rate_mm_h=rain,
        r001_mm_h=target.r001_mm_h,
        attenuation_db=result,
        path_factor=result / (target.k * rain**target.alpha * target.length_km),
        status=np.where(np.isnan(result) & ~np.isnan(rain), NO_PREDICTION, solution.status),
        outside_range=here.outside_range | there.outside_range,
        poorly_determined=here.poorly_determined | there.poorly_determined,
    )


def _by_percentage_law(targets: Links, carried: Curves, exact: Bools) -> Floats:
    """P.530's percentage law through each carried curve's A01, within the law's range."""
    a001, _ = a001_db(targets, carried.where(exact & ~np.isnan(carried.value)))
    link, percent = carried.link, carried.percent_time
    law = p530.percentage_law(percent, p530.c0(targets.frequency_ghz)[link])
    low, high = p530.RANGES["percent_time"]
    return np.where((percent >= low) & (percent <= high), a001[link] * law, np.nan)


def _model_flags(solution: Solution, target: Mapping[str, float]) -> Iterator[Notice]:
    model, measured = solution.model, solution.measured
    for key, (low, high) in model.ranges.items():
        if key in target and not low <= target[key] <= high:
            yield notices.warning(
                Code.OUTSIDE_RANGE,
                f"the target's {key} of {target[key]:g} is outside the range of {model.name} "
                f"({low:g} to {high:g}). Do not rely on the result.",
            )
    points = Points(solution.links, measured.link, percent_time=measured.percent_time)
    for reason, at in evaluate(model, points).gaps.items():
        if unsolved := int(np.isnan(solution.rain_mm_h[at]).sum()):
            yield notices.caveat(
                Code.NO_PREDICTION,
                f"{model.name} has no prediction for {count(unsolved, 'point')}: {reason}.",
            )


def _wave_flags(links: Links, targets: Links) -> Iterator[Notice]:
    standard_k, _ = p838.coefficients(links.frequency_ghz, links.tilt_deg, links.elevation_deg)
    if (~np.isclose(links.k, standard_k) & (targets.k != links.k)).any():
        yield notices.caveat(
            Code.LOCAL_COEFFICIENTS,
            "Local k and alpha hold only for the measured wave; the target takes P.838-3's.",
        )


def _a001_flags(links: Links, exact: Curves) -> Iterator[Notice]:
    _, extrapolated = a001_db(links, exact)
    if number := int(extrapolated.sum()):
        yield notices.caveat(
            Code.R01_EXTRAPOLATED,
            f"A01 is extrapolated on {count(number, 'link')} whose curve lacks 0.01 %.",
        )


def status_flags(table: pd.DataFrame, noun: str) -> list[Notice]:
    """How many points or samples were not simply solved, and why."""
    meanings = {
        NOT_UNIQUE: "the model is not monotonic and several rain rates fit; the lowest was taken",
        NO_SOLUTION: "the model gives that attenuation at no rain rate up to "
        f"{HIGHEST_RAIN_MM_H:g} mm/h",
        NO_PREDICTION: "the model has no prediction on the target",
    }
    counts = table.status.value_counts()
    flags = [
        notices.caveat(Code.NO_PREDICTION, f"For {count(counts[s], noun)}, {why}.")
        for s, why in meanings.items()
        if counts.get(s)
    ]
    if outside := int(table.outside_range.sum()):
        flags.append(
            notices.caveat(
                Code.OUTSIDE_RANGE, f"Outside the method's range: {count(outside, noun)}."
            )
        )
    return flags
