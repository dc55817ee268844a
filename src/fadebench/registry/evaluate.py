"""Running models, forwards and backwards, and saying where their predictions cannot be trusted."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.points import Links, Points, inputs_read, with_links, with_rain
from fadebench.registry.model import Model
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

SHORT_CURVE = "no falling rain curve of three levels from 0.001 to 1 %"
NO_RAIN_RATE = "no rain rate at this percentage"
DRY = "the rain rate is 0"
OUTSIDE = "outside its range"
DECLINED = "no finite positive value"
UNSOLVED = "no solution"
NO_R001 = "no R01, nor a rain curve to derive it"
RAIN_GAPS = (SHORT_CURVE, NO_RAIN_RATE, NO_R001)
_OWN_GAPS = (OUTSIDE, DECLINED, UNSOLVED)
_LACKING = {
    "r001_mm_h": NO_R001,
    "rain_rate_mm_h": NO_RAIN_RATE,
    "weibull_scale_mm_h": SHORT_CURVE,
    "weibull_shape": SHORT_CURVE,
}


class Repeats(NamedTuple):
    """Predictions on held-out sites, with a row for each time that the sites were split."""

    attenuation_db: Floats
    folds: int


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's attenuation in dB, NaN where it is not finite and positive.

    `gaps` gives the points without a prediction by reason. `inputs` are the
    names that the model read. After cross-validation the attenuation is the geometric mean of the
    `repeats`. `barred` is a reason to give the model no place, whatever its score.
    """

    model: Model
    attenuation_db: Floats
    gaps: dict[str, Ints]
    inputs: frozenset[str]
    repeats: Repeats | None = None
    barred: str = ""

    @property
    def to_score(self) -> Floats | Repeats:
        """Repeats are scored one by one: their mean would be a better model than any one fit."""
        return self.attenuation_db if self.repeats is None else self.repeats

    def with_dry(self) -> Floats:
        """The attenuation with 0 dB, rather than NaN, where there is no rain."""
        if DRY not in self.gaps:
            return self.attenuation_db
        values = self.attenuation_db.copy()
        values[self.gaps[DRY]] = 0.0
        return values

    @property
    def declined(self) -> Ints:
        """The points left unpredicted although every input that the model read was there."""
        return np.concatenate([self.gaps.get(why, np.empty(0, int)) for why in _OWN_GAPS])


def _gaps(model: Model, points: Points, missing: Bools, read: frozenset[str]) -> dict[str, Ints]:
    gaps: dict[str, Ints] = {}

    def blame(reason: str, where: Bools) -> None:
        if (found := missing & where).any():
            gaps[reason] = np.union1d(gaps.get(reason, np.empty(0, int)), np.flatnonzero(found))
            missing[found] = False

    for name in sorted(read - {"rain_curves"}):
        if points[name].dtype.kind == "f":
            blame(_LACKING.get(name, f"no {name}"), np.isnan(points[name]))
        if name in ("rain_rate_mm_h", "r001_mm_h"):
            blame(DRY, points[name] == 0)
    if "rain_curves" in read:
        blame(SHORT_CURVE, np.isnan(points.weibull_shape))
    blame(OUTSIDE, model.outside(points))
    blame(DECLINED, np.ones_like(missing))
    return gaps


def evaluate(model: Model, points: Points) -> Prediction:
    """Run one model. Raises PluginError if it fails."""
    inputs_read(points).clear()
    values = model(points)
    read = frozenset(inputs_read(points))
    missing = ~((values > 0) & (values < np.inf))
    if not missing.any():
        return Prediction(model, values, {}, read)
    values = np.where(missing, np.nan, values)
    return Prediction(model, values, _gaps(model, points, missing, read), read)


# Good models err by about 20 %, so a fit that is less sure than this adds more than it removes.
MOST_MARGIN = 0.2


class UnreliablePoints(NamedTuple):
    """For each point, the two reasons to distrust a prediction. Results have them as columns."""

    outside_range: Bools
    poorly_determined: Bools


def fit_margin(model: Model, points: Points) -> Floats:
    """The 95 % margin of ln A that comes from the fit alone; NaN where it is not known.

    This is a jackknife. Each fold's fit lacks only a part of the sites, so the fits differ less
    than fits on fresh data would: by a factor of folds - 1 in variance.
    """
    fits = model.training and model.training.fold_fits
    if not fits:
        return np.full(len(points), np.nan)
    whole, squares = model(points, **fits.whole), np.zeros(len(points))
    with np.errstate(all="ignore"):
        for settings in fits.settings:
            # Where a fold's fit gives no prediction at all, nothing is determined.
            shift = np.log(model(points, **settings) / whole)
            squares += np.where(np.isfinite(shift), shift**2, np.inf)
    margin = 1.96 * np.sqrt((fits.folds - 1) * squares / len(fits.settings))
    return np.where((whole > 0) & (whole < np.inf), margin, np.nan)


def is_loose(model: Model, points: Points) -> Bools:
    """Where the fit alone leaves the attenuation uncertain by more than `MOST_MARGIN`."""
    return fit_margin(model, points) > np.log1p(MOST_MARGIN)


def unreliable_points(model: Model, points: Points) -> UnreliablePoints:
    """Outside the stated or the fitted range; loose, or from a short fit that no days tested."""
    is_untested = model.training is not None and model.training.is_untested
    return UnreliablePoints(model.outside(points), is_loose(model, points) | is_untested)


def short_fit_flags(model: Model) -> list[Notice]:
    """A few rainy days have a flatter rain curve than a year, and a fit learns that."""
    if not (model.training and model.training.is_short_fit):
        return []
    text = (
        f"{model.name} rests on R01 or on the percentage, and was fitted on less than a year's "
        "rain, so it can be far out for a year. To predict for one, refit with "
        f"{advice('--annual')}."
    )
    if model.training.is_untested:
        text += " No other days could test it, so all its predictions are marked."
    return [notices.warning(Code.SHORT_FIT, text)]


def fit_warnings(model: Model, outside: int, poor: int, noun: str = "point") -> list[Notice]:
    """What to tell the user of a fitted model, given how many of its results are unreliable."""
    if model.training is None:
        return []
    if not model.training.ranges:
        return [
            notices.warning(
                Code.OUTSIDE_RANGE,
                f"the file of {model.name} does not record the range of its fit, so unreliable "
                "predictions are not marked. Run the refit again.",
            )
        ]
    found = short_fit_flags(model)
    if outside:
        text = (
            f"{model.name} is outside its range at {count(outside, noun)}. It was fitted "
            f"on {model.training.ranges_in_words()}."
        )
        if "table" in model.settings:
            text += " Beyond the levels of that data it keeps the published coefficients."
        found.append(notices.warning(Code.OUTSIDE_RANGE, text))
    if poor and not model.training.is_untested:
        found.append(
            notices.warning(
                Code.POORLY_DETERMINED,
                f"{model.name} is poorly determined at {count(poor, noun)}: its fit alone leaves "
                f"the attenuation there uncertain by more than {100 * MOST_MARGIN:g} %.",
            )
        )
    return found


def origin_flag(model: Model) -> Notice:
    """What a refitted or a trained model was fitted on."""
    return notices.caveat(Code.FITTED_ON, f"{model.name} was fitted on {model.fitted_on}")


def warnings_at(model: Model, points: Points) -> list[Notice]:
    """`fit_warnings` for some points."""
    if model.training is None:
        return []
    outside, poor = unreliable_points(model, points)
    return fit_warnings(model, int(outside.sum()), int(poor.sum()))


_STEPS = np.linspace(-1, 1, 5)


def r001_uncertainty_factor(links: Links) -> Floats:
    """By what factor each link's R01 could be out; 1 where it is known.

    On the German pools and radar links, cutting the rain curve at 0.03, 0.1 and 0.3 % made the
    extrapolated R01 miss the measured one by up to 1.4, 1.8 and 2.1 times. One plus the number of
    decades covers those.
    """
    curves, decades = links.rain_curves, np.full(len(links), np.inf)
    np.minimum.at(decades, curves.link, np.abs(np.log10(curves.percent_time / 0.01)))
    return np.where(links.r001_extrapolated, 1 + decades, 1.0)


def with_other_r001(made: Prediction, points: Points) -> Floats | None:
    """A row for each step of R01 across its uncertainty; None for a model that does not use R01.

    Where another R01 gives no prediction, the one that was made stands.
    """
    if "r001_mm_h" not in made.inputs:
        return None
    links, factor = points.links, r001_uncertainty_factor(points.links)
    moved = (with_rain(links, links.rain_curves, links.r001_mm_h * factor**s) for s in _STEPS)
    steps = np.array(
        [evaluate(made.model, with_links(points, each)).attenuation_db for each in moved]
    )
    return np.where(np.isnan(steps + made.attenuation_db), made.attenuation_db, steps)


def r001_uncertainty_in_words(links: Links) -> str:
    """'2', or '1.5 to 2.5': the factors on the links that have one."""
    factor = r001_uncertainty_factor(links)[links.r001_extrapolated]
    return " to ".join(dict.fromkeys(f"{end:.2g}" for end in (factor.min(), factor.max())))


Curve = Callable[[Floats, Ints], Floats]
_BLOCK = 200_000


class Crossings(NamedTuple):
    """For each curve: its first crossing (NaN if none), how many it has, and its scan."""

    first: Floats
    number: Ints
    excess: Floats


def crossings(curve: Curve, target: Floats, grid: Floats) -> Crossings:
    """Scan every curve along a positive grid, in the grid's order, and refine the first crossing.

    `curve(x, which)` gives the value of curve `which[i]` at `x[i]`, or NaN where it has none.
    """
    from scipy.optimize.elementwise import find_root

    excess = np.empty((target.size, grid.size))
    step = max(_BLOCK // grid.size, 1)
    for start in range(0, target.size, step):
        which = np.arange(start, min(start + step, target.size))
        values = curve(np.tile(grid, which.size), np.repeat(which, grid.size))
        excess[which] = values.reshape(which.size, -1) - target[which, None]
    crossed = ((excess[:, :-1] >= 0) != (excess[:, 1:] >= 0)) & ~np.isnan(np.diff(excess))
    first, found = np.full(target.size, np.nan), np.flatnonzero(crossed.any(axis=1))
    if found.size:
        interval = crossed[found].argmax(axis=1)
        ends = np.sort([grid[interval], grid[interval + 1]], axis=0)
        with np.errstate(all="ignore"):
            root = find_root(
                lambda x, which: curve(x, which.astype(int)) - target[which.astype(int)],
                tuple(ends),
                args=(found,),
                tolerances={"xrtol": 1e-12, "xatol": 0},
            )
        first[found] = root.x
    return Crossings(first, crossed.sum(axis=1), excess)


def distance_factor_flags(
    models: Iterable[Model], links: Links, noun: str = "link"
) -> list[Notice]:
    """Warn where an edition of P.530 makes a path longer than it is."""
    points = Points(links, np.arange(len(links)), percent_time=np.full(len(links), 0.01))
    editions, highest = [], np.zeros(len(links))
    for model in (each for each in models if "percentage_law" in each.parameters):
        with np.errstate(all="ignore"):
            even_db = links.k * links.r001_mm_h**links.alpha * links.length_km
            factor = model(points, percentage_law=False, overall_factor=1.0) / even_db
        if (factor > 1).any():
            editions.append(model.name)
            highest = np.fmax(highest, factor)
    if not editions:
        return []
    text = (
        f"the distance factor of {some(editions)} is over 1 on "
        f"{count(int((highest > 1).sum()), noun)}, and up to {highest.max():.2f}. That is more "
        "fade than even rain along the path would give. Luini et al. measured such a link, and "
        "found it a large overestimate."
    )
    return [notices.warning(Code.DISTANCE_FACTOR_OVER_1, text)]
