"""Running a model, and accounting for every point that it leaves without a prediction.

A prediction is a finite attenuation above 0 dB, since V takes its logarithm. Any other value is a
*gap*, and is counted under the first reason that fits:

1. An input that the model read is missing there, or the rain rate is 0. That is the data's fault.
2. The point lies outside the model's range.
3. None of those: the model just gave no value.

For the last two the model has *declined* the point, and a ranking charges it for that. `Points`
records which inputs a model reads, so no model has to list them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.points import Points, inputs_read
from fadebench.registry.model import Model

# The reasons for a gap. Results have them as keys, so they stay as they are.
SHORT_CURVE = "no falling rain curve of three levels from 0.001 to 1 %"
NO_RAIN_RATE = "no rain rate at this percentage"
NO_R001 = "no R01, nor a rain curve to derive it"
DRY = "the rain rate is 0"
OUTSIDE = "outside its range"
DECLINED = "no finite positive value"
UNSOLVED = "no solution"

RAIN_GAPS = (SHORT_CURVE, NO_RAIN_RATE, NO_R001)
_FAULTS_OF_THE_MODEL = (OUTSIDE, DECLINED, UNSOLVED)
_REASON_BY_MISSING_INPUT = {
    "r001_mm_h": NO_R001,
    "rain_rate_mm_h": NO_RAIN_RATE,
    "weibull_scale_mm_h": SHORT_CURVE,
    "weibull_shape": SHORT_CURVE,
}
NO_POINTS: Ints = np.empty(0, int)


class Repeats(NamedTuple):
    """Held-out predictions of a repeated cross-validation, with the shape (repeats, points)."""

    attenuation_db: Floats
    folds: int


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's attenuation in dB at each point, NaN in its gaps.

    `gaps` has the positions of those points by reason, and `inputs` the names that the model read.
    After cross-validation the attenuation is the geometric mean of the `repeats`. `barred` is a
    reason to give the model no place in a ranking, whatever its score.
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
        return np.concatenate([self.gaps.get(reason, NO_POINTS) for reason in _FAULTS_OF_THE_MODEL])


def evaluate(model: Model, points: Points) -> Prediction:
    """Run one model. Raises PluginError if it fails."""
    inputs_read(points).clear()
    attenuation_db = model(points)
    inputs = frozenset(inputs_read(points))
    is_gap = ~((attenuation_db > 0) & (attenuation_db < np.inf))
    if not is_gap.any():
        return Prediction(model, attenuation_db, {}, inputs)
    gaps = _gaps_by_reason(model, points, is_gap, inputs)
    return Prediction(model, np.where(is_gap, np.nan, attenuation_db), gaps, inputs)


def _gaps_by_reason(
    model: Model, points: Points, is_gap: Bools, inputs: frozenset[str]
) -> dict[str, Ints]:
    gaps: dict[str, Ints] = {}
    unexplained = is_gap.copy()

    def explain(reason: str, fits: Bools) -> None:
        explained = np.flatnonzero(unexplained & fits)
        if explained.size:
            gaps[reason] = np.union1d(gaps.get(reason, NO_POINTS), explained)
            unexplained[explained] = False

    for name in sorted(inputs - {"rain_curves"}):
        if points[name].dtype.kind == "f":
            explain(_REASON_BY_MISSING_INPUT.get(name, f"no {name}"), np.isnan(points[name]))
        if name in ("rain_rate_mm_h", "r001_mm_h"):
            explain(DRY, points[name] == 0)
    if "rain_curves" in inputs:
        explain(SHORT_CURVE, np.isnan(points.weibull_shape))
    explain(OUTSIDE, model.outside(points))
    explain(DECLINED, is_gap)
    return gaps
