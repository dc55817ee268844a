"""Where a model's predictions cannot be trusted, and the warnings that say so.

There are four causes:

- The point is outside the model's stated range, or the range that it was fitted on.
- The fit is *poorly determined* there. Its margin is a delete-a-group jackknife over the K folds
  of the cross-validation, with A_k the prediction of the fit that lacks fold k:

      margin of ln A = 1.96 sqrt((K - 1) mean_k (ln A_k - ln A)^2)

  The factor K - 1 is there because any two of those fits share most of their data, and so differ
  less than fits on fresh data would.
- R01 lies beyond the measured rain curve, and was extrapolated.
- P.530's distance factor is over 1, which Luini et al. found a large overestimate.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats
from fadebench.databank.points import Links, Points, with_links, with_rain
from fadebench.registry.declarations import has_livieratos_table, is_like_p530
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.model import Model
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.notices import Code, Notice, Severity
from fadebench.support.text import count, some

# Good models err by about 20 %, so a fit that is less sure than this adds more than it removes.
MAX_FIT_MARGIN = 0.2
# R01 is tried at these powers of its factor of uncertainty.
_R01_EXPONENTS = np.linspace(-1, 1, 5)


class UnreliablePoints(NamedTuple):
    """For each point, the two reasons to distrust a prediction. Results have them as columns."""

    outside_range: Bools
    poorly_determined: Bools


def fit_margin(model: Model, points: Points) -> Floats:
    """The 95 % margin of ln A that comes from the fit alone; NaN where it is not known."""
    fold_fits = model.training and model.training.fold_fits
    if not fold_fits:
        return np.full(len(points), np.nan)
    whole_fit_db = model(points, **fold_fits.whole)
    sum_of_squares = np.zeros(len(points))
    with np.errstate(all="ignore"):
        for settings in fold_fits.settings:
            deviation = np.log(model(points, **settings) / whole_fit_db)
            # Where a fold's fit gives no prediction at all, nothing is determined.
            sum_of_squares += np.where(np.isfinite(deviation), deviation**2, np.inf)
    variance = (fold_fits.folds - 1) * sum_of_squares / len(fold_fits.settings)
    is_predicted = (whole_fit_db > 0) & (whole_fit_db < np.inf)
    return np.where(is_predicted, 1.96 * np.sqrt(variance), np.nan)


def has_wide_margin(model: Model, points: Points) -> Bools:
    """Where the fit alone leaves the attenuation uncertain by more than `MAX_FIT_MARGIN`."""
    return fit_margin(model, points) > np.log1p(MAX_FIT_MARGIN)


def unreliable_points(model: Model, points: Points) -> UnreliablePoints:
    """Mark the points. Every one is poorly determined by a short fit that no other days tested."""
    is_untested = model.training is not None and model.training.is_untested
    return UnreliablePoints(model.outside(points), has_wide_margin(model, points) | is_untested)


def short_fit_flags(model: Model) -> list[Notice]:
    """A few rainy days have a flatter rain curve than a year, and a fit learns that."""
    if not (model.training and model.training.is_short_fit):
        return []
    text = (
        f"{model.name} rests on R01 or on the percentage, and was fitted on less than a year's "
        "rain, so it can be far out for a year."
    )
    if model.training.was_on_annual_rain:
        text += " An annual rain curve does not give it a year's storms."
    else:
        text += f" To predict for one, refit with {advice('--annual')}."
    if model.training.is_untested:
        text += " No other days could test it, so all its predictions are marked."
    return [notices.warning(Code.SHORT_FIT, text)]


def fit_warnings(
    model: Model, n_outside: int, n_poorly_determined: int, noun: str = "point"
) -> list[Notice]:
    """What to tell the user of a fitted model, given how many of its results are unreliable."""
    if model.training is None:
        return []
    inherited = [_inherited(model, caveat) for caveat in model.training.caveats_on_fades]
    return [*inherited, *_reliability_warnings(model, n_outside, n_poorly_determined, noun)]


def _inherited(model: Model, caveat: Notice) -> Notice:
    """A caveat on the fades of a fit, as one on its predictions."""
    said = caveat.removeprefix(notices.WARNING_PREFIX)
    text = f"{model.name} has this limit from the fades that it was fitted on. "
    text += said[0].upper() + said[1:]
    is_warning = caveat.level is Severity.WARNING
    return (notices.warning if is_warning else notices.caveat)(caveat.code, text)


def _reliability_warnings(
    model: Model, n_outside: int, n_poorly_determined: int, noun: str
) -> list[Notice]:
    assert model.training is not None
    if model.training.formula_changed:
        text = (
            f"the formula behind {model.name} has changed since it was fitted, so its coefficients "
            "and its held-out score no longer hold. Run the refit again."
        )
        return [notices.warning(Code.FORMULA_CHANGED, text)]
    if not model.training.ranges:
        text = (
            f"the file of {model.name} does not record the range of its fit, so unreliable "
            "predictions are not marked. Run the refit again."
        )
        return [notices.warning(Code.OUTSIDE_RANGE, text)]
    warnings = short_fit_flags(model)
    if n_outside:
        text = (
            f"{model.name} is outside its range at {count(n_outside, noun)}. It was fitted "
            f"on {model.training.ranges_in_words()}."
        )
        if has_livieratos_table(model):
            text += " Beyond the levels of that data it keeps the published coefficients."
        warnings.append(notices.warning(Code.OUTSIDE_RANGE, text))
    if n_poorly_determined and not model.training.is_untested:
        text = (
            f"{model.name} is poorly determined at {count(n_poorly_determined, noun)}: its fit "
            f"alone leaves the attenuation there uncertain by more than {100 * MAX_FIT_MARGIN:g} %."
        )
        warnings.append(notices.warning(Code.POORLY_DETERMINED, text))
    return warnings


def origin_flag(model: Model) -> Notice:
    """What a refitted or a trained model was fitted on."""
    return notices.caveat(Code.FITTED_ON, f"{model.name} was fitted on {model.fitted_on}")


def warnings_at(model: Model, points: Points) -> list[Notice]:
    """`fit_warnings` for some points."""
    if model.training is None:
        return []
    is_outside, is_poorly_determined = unreliable_points(model, points)
    return fit_warnings(model, int(is_outside.sum()), int(is_poorly_determined.sum()))


def r001_uncertainty_factor(links: Links) -> Floats:
    """By what factor each link's R01 could be out; 1 where it is known.

    On the German pools and radar links, cutting the rain curve at 0.03, 0.1 and 0.3 % made the
    extrapolated R01 miss the measured one by up to 1.4, 1.8 and 2.1 times. One plus the number of
    decades covers those.
    """
    curves = links.rain_curves
    decades_to_nearest_level = np.full(len(links), np.inf)
    decades = np.abs(np.log10(curves.percent_time / 0.01))
    np.minimum.at(decades_to_nearest_level, curves.link, decades)
    return np.where(links.r001_extrapolated, 1 + decades_to_nearest_level, 1.0)


def with_other_r001(prediction: Prediction, points: Points) -> Floats | None:
    """The attenuation as R01 crosses its uncertainty, with the shape (steps, points).

    None for a model that does not use R01. Where another R01 gives no prediction, the one that was
    made stands.
    """
    if "r001_mm_h" not in prediction.inputs:
        return None
    links = points.links
    factor = r001_uncertainty_factor(links)
    steps_db = []
    for exponent in _R01_EXPONENTS:
        other_links = with_rain(links, links.rain_curves, links.r001_mm_h * factor**exponent)
        step_db = evaluate(prediction.model, with_links(points, other_links)).attenuation_db
        has_gap = np.isnan(step_db + prediction.attenuation_db)
        steps_db.append(np.where(has_gap, prediction.attenuation_db, step_db))
    return np.array(steps_db)


def r001_uncertainty_in_words(links: Links) -> str:
    """'2', or '1.5 to 2.5': the factors on the links that have one."""
    factor = r001_uncertainty_factor(links)[links.r001_extrapolated]
    return " to ".join(dict.fromkeys(f"{end:.2g}" for end in (factor.min(), factor.max())))


def distance_factor_flags(
    models: Iterable[Model], links: Links, noun: str = "link"
) -> list[Notice]:
    """Warn where an edition of P.530 makes a path longer than it is."""
    points = Points(links, np.arange(len(links)), percent_time=np.full(len(links), 0.01))
    editions = []
    highest_factor = np.zeros(len(links))
    for model in filter(is_like_p530, models):
        with np.errstate(all="ignore"):
            uniform_rain_db = links.k * links.r001_mm_h**links.alpha * links.length_km
            factor = model(points, percentage_law=False, overall_factor=1.0) / uniform_rain_db
        if (factor > 1).any():
            editions.append(model.name)
            highest_factor = np.fmax(highest_factor, factor)
    if not editions:
        return []
    text = (
        f"the distance factor of {some(editions)} is over 1 on "
        f"{count(int((highest_factor > 1).sum()), noun)}, and up to {highest_factor.max():.2f}. "
        "That is more fade than even rain along the path would give. Luini et al. measured such a "
        "link, and found it a large overestimate."
    )
    return [notices.warning(Code.DISTANCE_FACTOR_OVER_1, text)]
