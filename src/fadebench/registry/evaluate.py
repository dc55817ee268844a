"""Running models on points, and explaining the points that they do not predict."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.points import Points, inputs_read
from fadebench.registry.model import Model

SHORT_CURVE = "no falling rain curve of three levels from 0.001 to 1 %"
NO_RAIN_RATE = "no rain rate at this percentage"
DRY = "the rain rate is 0"
OUTSIDE = "outside its range"
DECLINED = "no finite positive value"
UNSOLVED = "no solution"
_OWN_GAPS = (OUTSIDE, DECLINED, UNSOLVED)
_LACKING = {
    "r001_mm_h": "no R01, nor a rain curve to derive it",
    "rain_rate_mm_h": NO_RAIN_RATE,
    "weibull_scale_mm_h": SHORT_CURVE,
    "weibull_shape": SHORT_CURVE,
}


class Repeats(NamedTuple):
    """Predictions on held-out sites, with a row for each time that the sites were dealt."""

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
