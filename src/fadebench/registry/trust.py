"""Where the predictions of a fitted model cannot be trusted, though it gives a number."""

from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.databank.points import Points
from fadebench.phrases import count
from fadebench.registry.model import Model

# Good models err by about 20 %, so a fit that is less sure than this adds more than it mends.
MOST_MARGIN = 0.2


class Doubts(NamedTuple):
    """For each point, the two reasons to doubt a prediction. Results have them as columns."""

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


def doubts(model: Model, points: Points) -> Doubts:
    """Outside the stated or the fitted range; uncertain by more than `MOST_MARGIN`."""
    return Doubts(model.outside(points), fit_margin(model, points) > np.log1p(MOST_MARGIN))


def fit_warnings(model: Model, outside: int, poor: int, noun: str = "point") -> list[str]:
    """What to tell the user of a fitted model, given how many of its results are in doubt."""
    if model.training is None:
        return []
    if not model.training.ranges:
        return [
            f"Warning: the file of {model.name} does not record the range of its fit, so doubtful "
            "predictions are not marked. Run the refit again."
        ]
    found = []
    if outside:
        found.append(
            f"Warning: {model.name} is outside its range at {count(outside, noun)}. It was fitted "
            f"on {model.training.ranges_in_words()}."
        )
        if "table" in model.settings:
            found[-1] += " Beyond the levels of that data it keeps the published coefficients."
    if poor:
        found.append(
            f"Warning: {model.name} is poorly determined at {count(poor, noun)}: its fit alone "
            f"leaves the attenuation there uncertain by more than {100 * MOST_MARGIN:g} %."
        )
    return found


def warnings_at(model: Model, points: Points) -> list[str]:
    """`fit_warnings` for some points."""
    if model.training is None:
        return []
    outside, poor = doubts(model, points)
    return fit_warnings(model, int(outside.sum()), int(poor.sum()))
