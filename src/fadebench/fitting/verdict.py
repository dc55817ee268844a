"""Whether a refit beats the published model, and one factor on it, in numbers and in words."""

from collections.abc import Callable, Collection
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.about import has_short_curve
from fadebench.fitting.regression import WorkingData, working_data
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.censored import is_determined, moments
from fadebench.scoring.evaluation import charged_rho_v
from fadebench.scoring.folds import Folding, held_out, in_sample_flag, shares_areas
from fadebench.scoring.sample import Sample
from fadebench.scoring.scores import Scores
from fadebench.scoring.weather import halves_of, in_halves
from fadebench.support import notices
from fadebench.support.files import plain
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count


def best_factor(sample: Sample, predicted_db: Floats, train: Bools) -> float:
    """The factor on the predictions that minimises rho_V at the training points."""
    at = np.flatnonzero(train & ~np.isnan(predicted_db))
    censored, weight, v_weight = sample.censored[at], sample.weight[at], sample.v_weight[at]
    if censored.all():  # Lower bounds alone would drive it up without end.
        return 1.0

    def ln_factor(data: WorkingData) -> float:
        return float(np.average(data.target, weights=weight * v_weight**2 * data.information))

    shortfall = np.log(sample.measured_db[at] / predicted_db[at])
    completed = working_data(
        lambda data: np.full(at.size, ln_factor(data)), shortfall, censored, weight, v_weight
    )
    return float(np.exp(ln_factor(completed)))


def scaled(published: Prediction, factor: float) -> Prediction:
    """The predictions times a factor."""
    return replace(published, attenuation_db=factor * published.attenuation_db)


def held_out_with_factor(sample: Sample, published: Prediction, folding: Folding) -> Prediction:
    """Each fold times the factor that the other folds give."""

    def predict(train: Bools, at: Ints) -> Prediction:
        factor = best_factor(sample, published.attenuation_db, train)
        return Prediction(published.model, factor * published.attenuation_db[at], {}, frozenset())

    found = held_out(sample, published.model, predict, folding)
    return replace(found, gaps=published.gaps, inputs=published.inputs)


# Why a refit that scores clearly better is still not called so.
POOLED = "the pools that are held out draw on the same areas as the others"
IN_SAMPLE = "the coefficients have already seen these measurements"
NO_OTHER_DAYS = (
    "the model rests on R01 or on the percentage, and this short record has no days to hold out"
)
NOT_BOTH = "it must show both on other sites and on other days, and does not"
SAME_RAIN = "this data has the rain that the coefficients were fitted on"
WORSE_ON_OTHER_DAYS = "the refit is worse on held-out days of its own data"
# The reason for a gap in held-out predictions that is no fault of the model.
UNFITTED = "the other sites are too few for a fit"
_NO_DIFFERENCE = 1e-4  # Two fits of the same thing differ by this, through the solver's tolerance.
Interval = tuple[float, float] | None


class Verdict(StrEnum):
    """What a refit is, against a rival."""

    BETTER = "better"
    WORSE = "worse"
    CANNOT_TELL = "cannot tell"


class Rivals(NamedTuple):
    """What a refit is held against: the published model, and that model times a fitted factor."""

    published: Prediction
    one_factor: Prediction


class Against(NamedTuple):
    """A rival's rho_V, and the refit's less that, with its 95 % interval."""

    rho_v: float = np.nan
    difference: float = np.nan
    interval: Interval = None
    verdict: Verdict = Verdict.CANNOT_TELL


class AtLevel(NamedTuple):
    """The scores at one percentage of time."""

    percent_time: float
    n: int
    rho_v: float
    published_rho_v: float | None


class Trial(NamedTuple):
    """A refit beside its rivals. `lost` points are predicted by the published model alone.

    `withheld` says why the verdict "better" is not given. At `unfitted` points there was no refit
    to score.
    """

    n: int
    n_censored: int
    lost: int
    levels: list[AtLevel]
    sites: int = 0
    rho_v: float = np.nan
    interval: Interval = None
    published: Against = Against()
    one_factor: Against = Against()
    withheld: str | None = None
    unfitted: int = 0

    def to_dict(self) -> dict[str, Any]:
        """As `Refit.held_out` and JSON hold it."""
        published, one_factor = self.published, self.one_factor
        return plain(
            {
                "rho_v": self.rho_v,
                "rho_v_interval": self.interval,
                "published_rho_v": published.rho_v,
                "one_factor_rho_v": one_factor.rho_v,
                "ratio": published.rho_v and self.rho_v / published.rho_v,
                "n": self.n,
                "n_censored": self.n_censored,
                "sites": self.sites,
                "lost": self.lost,
                "unfitted": self.unfitted,
                "withheld": self.withheld,
                "difference": published.difference,
                "difference_interval": published.interval,
                "verdict": published.verdict,
                "one_factor_difference": one_factor.difference,
                "one_factor_difference_interval": one_factor.interval,
                "one_factor_verdict": one_factor.verdict,
                "levels": [level._asdict() for level in self.levels],
            }
        )


_OF_A_YEAR = {"r001_mm_h", "percent_time", "rain_curves", "weibull_scale_mm_h", "weibull_shape"}
_REPEATS_ON_HALVES = 10


def is_short_fit(sample: Sample, published: Prediction) -> bool:
    """Whether a fit would learn the shape of a rain curve that is not a year's."""
    is_short = (has_short_curve(sample.bank.links) & sample.links).any()
    return bool(is_short and published.inputs & _OF_A_YEAR)


class Validation(NamedTuple):
    """A refit's trials on held-out sites, and on held-out sites and days where there are days."""

    on_sites: Trial
    on_days: Trial | None = None
    is_worse_on_other_days: bool = False


def validate(
    sample: Sample,
    refitted: Prediction,
    rivals: Rivals,
    hold_out: Callable[[Sample, Prediction, Folding], Prediction],
    folding: Folding,
    within: Bools | None = None,
) -> Validation:
    """Judge a refit. It is better only if it is so on other days as well as on other sites.

    `hold_out` refits and predicts another sample, given the published predictions there. A
    ranking, which names its points as `within`, needs that only to confirm a "better".
    """
    published, at = rivals.published, True if within is None else within
    # The fit starts from the published coefficients.
    flaw = IN_SAMPLE if in_sample_flag(published.model, sample) else ""
    on_sites = try_refit(sample, refitted, rivals, flaw, at)
    if np.isnan(on_sites.rho_v) or (within is not None and not _better_than(on_sites)):
        return Validation(on_sites)
    if (halved := in_halves(sample)) is None:
        if is_short_fit(sample, published):
            return Validation(withheld(on_sites, NO_OTHER_DAYS))
        return Validation(withheld(on_sites, POOLED) if shares_areas(sample) else on_sites)

    folding = folding._replace(repeats=min(folding.repeats, _REPEATS_ON_HALVES))
    before = evaluate(published.model, halved.points)
    rivals = Rivals(before, held_out_with_factor(halved, before, folding))
    unseen = replace(hold_out(halved, before, folding), model=refitted.model)
    on_days = try_refit(halved, unseen, rivals, flaw)
    every = [
        on_days,
        *(try_refit(halved, unseen, rivals, flaw, half) for half in halves_of(halved)),
    ]
    worse_than = {n for each in every for n in Rivals._fields if _is(each, n, Verdict.WORSE)}
    kept = (_better_than(on_sites) & _better_than(on_days)) - worse_than
    return Validation(
        withheld(on_sites, NOT_BOTH, kept),
        withheld(on_days, NOT_BOTH, kept),
        "published" in worse_than,
    )


def _is(trial: Trial, rival: str, verdict: Verdict) -> bool:
    return getattr(trial, rival).verdict is verdict


def _better_than(trial: Trial) -> set[str]:
    return {rival for rival in Rivals._fields if _is(trial, rival, Verdict.BETTER)}


def withheld(trial: Trial, reason: str, kept: Collection[str] = ()) -> Trial:
    """The trial without the verdict "better", but against the rivals that are `kept`."""
    for rival in _better_than(trial).difference(kept) if reason else ():
        unsure = getattr(trial, rival)._replace(verdict=Verdict.CANNOT_TELL)
        trial = trial._replace(**{rival: unsure}, withheld=reason)
    return trial


def try_refit(
    sample: Sample,
    refitted: Prediction,
    rivals: Rivals,
    flaw: str = "",
    within: Bools | bool = True,
) -> Trial:
    """The refit's rho_V beside its rivals', on the points that all predict.

    With a `flaw` in the test, the verdict "better" is withheld. The resamples are always the same,
    so that no seed can tip a verdict.
    """
    own, other = refitted.attenuation_db, rivals.published.attenuation_db
    both, lost = ~np.isnan(own + other) & within, np.isnan(own) & ~np.isnan(other)
    unfitted = refitted.gaps.get(UNFITTED, np.empty(0, int))
    lost[unfitted] = False
    trial = Trial(
        n=int(both.sum()),
        n_censored=int(sample.censored[both].sum()),
        lost=int(lost.sum()),
        unfitted=unfitted.size,
        levels=_by_level(sample, refitted, other),
    )
    if not (both.any() and is_determined(sample.censored[both])):
        return trial

    named = {"refit": refitted} | rivals._asdict()
    scores = Scores.of(sample, named, np.flatnonzero(both))
    against = []
    for rival in (1, 2):
        new = scores.overall(reference=rival).iloc[0]
        found = Against(
            rho_v=float(scores.rho_v[rival]),
            difference=float(new.difference),
            interval=_interval(new.difference_low, new.difference_high),
        )
        verdict = _verdict(new.rho_v, found, lost_share=lost.sum() / (lost | both).sum())
        against.append(found._replace(verdict=verdict))
    trial = trial._replace(
        sites=scores.sites,
        rho_v=float(new.rho_v),
        interval=_interval(new.rho_v_low, new.rho_v_high),
        published=against[0],
        one_factor=against[1],
    )
    return withheld(trial, flaw)


def _interval(low: float, high: float) -> Interval:
    return (float(low), float(high)) if np.isfinite([low, high]).all() else None


def _verdict(rho_v: Floats, rival: Against, lost_share: Floats) -> Verdict:
    low, high = rival.interval or (0, 0)
    if low > _NO_DIFFERENCE:
        return Verdict.WORSE
    # A refit must not win by failing to predict its worst points.
    keeps_lead = charged_rho_v(rho_v, lost_share) < rival.rho_v
    return Verdict.BETTER if high < -_NO_DIFFERENCE and keeps_lead else Verdict.CANNOT_TELL


def _by_level(sample: Sample, refitted: Prediction, published_db: Floats) -> list[AtLevel]:
    """At a level where the published model predicts nothing, the refit is scored alone."""
    refitted_db = refitted.attenuation_db
    repeats = refitted_db[None] if refitted.repeats is None else refitted.repeats.attenuation_db

    def rho_v(repeats_db: Floats, at: Ints) -> float:
        censored, weight = sample.censored[at], sample.weight[at]
        squares = [moments(sample.v(each, at), censored, weight).square for each in repeats_db]
        return float(np.sqrt(np.average(np.mean(squares, axis=0), weights=weight)))

    rows = []
    for index, level in enumerate(sample.levels):
        here = (sample.level == index) & ~np.isnan(refitted_db)
        both = here & ~np.isnan(published_db)
        at = np.flatnonzero(both if both.any() else here)
        if at.size and is_determined(sample.censored[at]):
            published = rho_v(published_db[None], at) if both.any() else None
            rows.append(AtLevel(level, at.size, rho_v(repeats, at), published))
    return rows


def sentence(where: str, trial: Trial) -> str:
    """A trial in words."""
    if np.isnan(trial.rho_v):
        if scored := [f"{each.rho_v:.3f} at {each.percent_time:g} %" for each in trial.levels]:
            return f"{where}, rho_V is {', '.join(scored)}; the published model has none there."
        if trial.unfitted:
            return f"{where}, there is no score, since {UNFITTED}."
        return f"{where}, there is no point to score."
    text = (
        f"{where}, rho_V is {trial.rho_v:.3f} refitted, {trial.published.rho_v:.3f} "
        f"published and {trial.one_factor.rho_v:.3f} with one factor "
        f"({count(trial.n, 'point')}, {count(trial.sites, 'site')}). "
    )
    if trial.lost:
        text += f"The refit fails to predict {count(trial.lost, 'other point')}. "
    if trial.unfitted:
        text += f"For {count(trial.unfitted, 'other point')}, {UNFITTED}. "
    for name, rival in (("the published model", trial.published), ("one factor", trial.one_factor)):
        if rival.interval is None:
            too_few = f"With fewer than {MIN_SITES} sites there is no interval."
            return f"{text}{too_few} Verdict: {Verdict.CANNOT_TELL}."
        low, high = rival.interval
        text += (
            f"Verdict against {name}: {rival.verdict} (difference {rival.difference:+.3f}, 95 % "
            f"interval {low:+.3f} to {high:+.3f}). "
        )
    if trial.withheld:
        text += f"The verdict 'better' is withheld, since {trial.withheld}."
    return text.rstrip()


def in_sample_flag_of(trial: Trial) -> Notice:
    """The score of a fit on its own points, which must never stand without these words."""
    return notices.caveat(
        Code.IN_SAMPLE,
        f"In-sample, on the {count(trial.n, 'point')} that it was fitted to, the refit has rho_V "
        f"{trial.rho_v:.3f}. That shows how closely it can follow them, and is no test.",
    )
