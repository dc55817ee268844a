"""Is a refit really better? The test, and its outcome in numbers and in words.

A refit is held against two *rivals*: the published model, and that model times one fitted factor
(`factor.py`). The second shows whether the new coefficients do more than rescale the model. A
*trial* scores all three on the same points by rho_V, the root mean square of ITU-R P.311's weighted
ln(predicted/measured). Lower is better. For each rival it takes the paired difference, refit less
rival, with the 95 % interval of `scoring/bootstrap.py`:

    the interval is below 0     better
    the interval is above 0     worse
    it holds 0                  cannot tell; so too with fewer than 8 sites, which give no interval

A fade that is only a lower bound counts by its likelihood (`scoring/censored.py`). With any such
bounds, a score needs at least 3 exact points.

The intervals do not know how fair the trial was. So "better" is *withheld*, with a reason, where
the test was not independent or could have been won by luck. An unfair test never cancels "worse": a
refit that loses an easy test has lost. `validate` applies three rules to the training data:

1. The first trial is on held-out sites. Those still share their storms with the training sites.
   "Better" is withheld if the published model was itself fitted on this data (IN_SAMPLE).
2. If the days can be cut in halves (`weather.in_halves`), a second trial holds out both sites and
   days. "Better" must then hold in both trials, and neither half may be "worse" (NOT_BOTH).
3. If they cannot, "better" is withheld for pooled records (POOLED), and for a *short fit*
   (NO_OTHER_DAYS). That is a fit to less than a year's storms, of a model that reads the percentage
   of time, R01 (the rain rate exceeded for 0.01 % of it) or the whole rain curve.

Pools draw their links from the same areas, and so from the very same storms. Like a short fit, a
fit to pools could win by learning the storms that it is tested on, which rule 2 prevents. Beside a
"better", `refit.py` still says that pools share their areas, and that other days are not a year.

Any trial withholds "better" from a refit that owes its lead to the points that it fails to predict
(LOST_POINTS), and either verdict where the interval all but touches 0 (WITHIN_TOLERANCE). In trials
on other databanks, `refit.py` applies IN_SAMPLE, SAME_RAIN and WORSE_ON_OTHER_DAYS.

A model with no published values starts from a guess, so `refit` prints its score with no verdict.

In JSON a withheld verdict is "cannot tell", with its reason in `withheld`. Readers see "withheld".
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.points import WHOLE_CURVE_INPUTS
from fadebench.fitting.factor import held_out_with_factor
from fadebench.registry.declarations import is_unpublished
from fadebench.registry.evaluate import NO_POINTS, Prediction, evaluate
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.censored import is_determined
from fadebench.scoring.evaluation import charged_rho_v
from fadebench.scoring.folds import Folding, has_pooled_records
from fadebench.scoring.in_sample import in_sample_flag
from fadebench.scoring.p311 import Statistics, variable_v
from fadebench.scoring.sample import Sample
from fadebench.scoring.scores import Scores
from fadebench.scoring.verdict import difference_says_nothing, says_nothing
from fadebench.scoring.weather import halves_of, in_halves
from fadebench.support import notices
from fadebench.support.files import plain
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count

# Why a verdict is withheld although its interval excludes zero.
POOLED = "the pools that are held out draw on the same areas as the others"
IN_SAMPLE = "the coefficients have already seen these measurements"
NO_OTHER_DAYS = (
    "the model rests on R01 or on the percentage, and this short record has no days to hold out"
)
NOT_BOTH = "a gain must show both on other sites and on other days, and this one does not"
SAME_RAIN = "this data has the rain that the coefficients were fitted on"
WORSE_ON_OTHER_DAYS = "the refit is worse on held-out days of its own data"
LOST_POINTS = "the refit would lose its lead if the points that it fails to predict were counted"
WITHIN_TOLERANCE = "the interval ends within the solver's tolerance of zero"

_TOO_WIDE = "its 95 % interval is too wide to say anything"

# The reason for a gap in held-out predictions that is no fault of the model.
UNFITTED = "the other sites are too few for a fit"
_SOLVER_TOLERANCE = 1e-4  # In rho_V. Two fits of the same thing can differ by this much.
# A model that reads any of these can learn the shape of the record's rain curve.
_INPUTS_FROM_RAIN_CURVE = WHOLE_CURVE_INPUTS | {"r001_mm_h", "percent_time"}
_MAX_REPEATS_ON_HALVES = 10  # Each fold is fitted twice there, once for each half.
Interval = tuple[float, float] | None


class Verdict(StrEnum):
    """What a refit is, against a rival."""

    BETTER = "better"
    WORSE = "worse"
    CANNOT_TELL = "cannot tell"


def verdict_in_words(verdict: str, withheld: object) -> str:
    """A verdict as readers see it. `withheld` is its reason for being so, if that is a text."""
    return "withheld" if isinstance(withheld, str) else verdict


class Rivals(NamedTuple):
    """The predictions of the published model, and of that model times a fitted factor."""

    published: Prediction
    one_factor: Prediction


class PairedDifference(NamedTuple):
    """A refit against one rival.

    `rho_v` is the rival's score. `difference` is the refit's score less that, and `interval` is the
    difference's 95 % interval.
    """

    rho_v: float = np.nan
    difference: float = np.nan
    interval: Interval = None
    verdict: Verdict = Verdict.CANNOT_TELL
    withheld: str | None = None


class LevelScore(NamedTuple):
    """The scores of the refit and of the published model at one percentage of time."""

    percent_time: float
    n: int
    rho_v: float
    published_rho_v: float | None


class Trial(NamedTuple):
    """A refit's score on `n` points, and its difference from each rival's.

    Two kinds of point are not among those. The published model predicts the `lost` ones, but the
    refit does not. For the `unfitted` ones, the other sites were too few to make a refit at all.
    """

    n: int
    n_censored: int
    lost: int
    levels: list[LevelScore]
    sites: int = 0
    rho_v: float = np.nan
    interval: Interval = None
    published: PairedDifference = PairedDifference()
    one_factor: PairedDifference = PairedDifference()
    unfitted: int = 0

    def rivals_where(self, verdict: Verdict) -> set[str]:
        """The rivals, by their names in `Rivals`, against which the refit has this verdict."""
        return {rival for rival in Rivals._fields if getattr(self, rival).verdict is verdict}

    def withholding(self, reason: str, *, except_against: Collection[str] = ()) -> "Trial":
        """The trial with the verdict "better" withheld for a reason; as it is for an empty one."""
        if not reason:
            return self
        changed = {
            rival: getattr(self, rival)._replace(verdict=Verdict.CANNOT_TELL, withheld=reason)
            for rival in self.rivals_where(Verdict.BETTER).difference(except_against)
        }
        return self._replace(**changed)

    def to_dict(self) -> dict[str, Any]:
        """As `Refit.held_out` and JSON hold it."""
        published = self.published
        one_factor = self.one_factor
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
                # Against either rival. The two keys below say against which.
                "withheld": published.withheld or one_factor.withheld,
                "difference": published.difference,
                "difference_interval": published.interval,
                "verdict": published.verdict,
                "published_withheld": published.withheld,
                "one_factor_difference": one_factor.difference,
                "one_factor_difference_interval": one_factor.interval,
                "one_factor_verdict": one_factor.verdict,
                "one_factor_withheld": one_factor.withheld,
                "levels": [level._asdict() for level in self.levels],
            }
        )


def run_trial(
    sample: Sample, refitted: Prediction, rivals: Rivals, within: Bools | bool = True
) -> Trial:
    """Score a refit and its rivals on the points that all predict, among those `within` a mask.

    Lost points are counted whatever the mask: a ranking's mask has already dropped them. The scores
    by level ignore it too. The bootstrap always has the same seed, so that no choice of seed can
    tip a verdict.
    """
    has_refit = ~np.isnan(refitted.attenuation_db)
    has_published = ~np.isnan(rivals.published.attenuation_db)
    if is_unpublished(rivals.published.model) and (has_refit & ~has_published).any():
        # Where a poor guess has gaps, they must not take points from the fit's score.
        alone = run_trial(sample, refitted, Rivals(refitted, refitted), within)
        return alone._replace(published=PairedDifference(), one_factor=PairedDifference())
    is_scored = has_refit & has_published & within
    unfitted = refitted.gaps.get(UNFITTED, NO_POINTS)
    is_lost = has_published & ~has_refit
    is_lost[unfitted] = False
    trial = Trial(
        n=int(is_scored.sum()),
        n_censored=int(sample.censored[is_scored].sum()),
        lost=int(is_lost.sum()),
        unfitted=unfitted.size,
        levels=_scores_by_level(sample, refitted, rivals.published),
    )
    if not (is_scored.any() and is_determined(sample.censored[is_scored])):
        return trial

    scores = Scores.of(sample, {"refit": refitted} | rivals._asdict(), np.flatnonzero(is_scored))
    # A refit must not win by failing to predict its worst points. As in a ranking, each of those
    # is charged as a tenfold error, with V = ln(10).
    lost_share = np.array(trial.lost / (trial.lost + trial.n))
    charged = float(charged_rho_v(scores.rho_v[0], lost_share))
    differences = {}
    for rival in Rivals._fields:
        position = scores.names.index(rival)
        of_refit = scores.overall(reference=position).iloc[0]
        rival_rho_v = float(scores.rho_v[position])
        interval = _interval(of_refit.difference_low, of_refit.difference_high)
        verdict, withheld = _judge(interval, keeps_lead=charged < rival_rho_v)
        differences[rival] = PairedDifference(
            rival_rho_v, float(of_refit.difference), interval, verdict, withheld
        )
    return trial._replace(
        sites=scores.sites,
        rho_v=float(of_refit.rho_v),
        interval=_interval(of_refit.rho_v_low, of_refit.rho_v_high),
        published=differences["published"],
        one_factor=differences["one_factor"],
    )


def _interval(low: float, high: float) -> Interval:
    return (float(low), float(high)) if np.isfinite([low, high]).all() else None


def _judge(interval: Interval, *, keeps_lead: bool) -> tuple[Verdict, str | None]:
    """The verdict that the interval of a difference gives, and any reason to withhold it."""
    if interval is None or interval[0] <= 0 <= interval[1]:
        return Verdict.CANNOT_TELL, None
    low, high = interval
    if low > _SOLVER_TOLERANCE:
        return Verdict.WORSE, None
    if high < -_SOLVER_TOLERANCE:
        return (Verdict.BETTER, None) if keeps_lead else (Verdict.CANNOT_TELL, LOST_POINTS)
    return Verdict.CANNOT_TELL, WITHIN_TOLERANCE


def _scores_by_level(
    sample: Sample, refitted: Prediction, published: Prediction
) -> list[LevelScore]:
    """At a level where the published model predicts nothing, the refit is scored alone."""
    levels = []
    for index, percent_time in enumerate(sample.levels):
        has_refit = (sample.level == index) & ~np.isnan(refitted.attenuation_db)
        has_both = has_refit & ~np.isnan(published.attenuation_db)
        points = np.flatnonzero(has_both if has_both.any() else has_refit)
        if points.size and is_determined(sample.censored[points]):
            rho_v = _rho_v(sample, refitted, points)
            published_rho_v = _rho_v(sample, published, points) if has_both.any() else None
            levels.append(LevelScore(percent_time, points.size, rho_v, published_rho_v))
    return levels


def _rho_v(sample: Sample, prediction: Prediction, points: Ints) -> float:
    """Of held-out predictions, it is the root mean square of the repeats' scores."""
    repeats = prediction.repeats
    repeats_db: Floats = repeats.attenuation_db if repeats else prediction.attenuation_db[None]
    v = variable_v(repeats_db[:, points], sample.measured_db[points], sample.v_weight[points])
    scores = Statistics.of(v, sample.weight[points], sample.censored[points]).rms
    return float(np.sqrt(np.mean(np.square(scores))))


def is_short_fit(sample: Sample, published: Prediction) -> bool:
    """Whether a fit could learn the shape of the curves that a few days' storms gave.

    In a few rainy days, the rain rate rises less towards small percentages than it does in a year.
    A model that uses each level's own rain rate is blind to that, but one that scales R01 by a law
    of the percentage is not.
    """
    return bool(sample.has_short_weather and published.inputs & _INPUTS_FROM_RAIN_CURVE)


class Validation(NamedTuple):
    """A refit's trial on held-out sites, and on held-out sites and days where there are days.

    `is_worse_on_other_days` is against the published model, on both halves or on either.
    """

    on_sites: Trial
    on_days: Trial | None = None
    is_worse_on_other_days: bool = False


def validate(
    sample: Sample,
    refitted: Prediction,
    rivals: Rivals,
    cross_validate_refit: Callable[[Sample, Folding], Prediction],
    folding: Folding,
    ranked_points: Bools | None = None,
) -> Validation:
    """Judge a refit from its held-out predictions, by the three rules at the top of this module.

    `cross_validate_refit` makes such predictions for another sample, which is this one with its
    days in halves. A ranking gives the `ranked_points` that it scores. It shows no score on other
    days, so that costly trial is then run only if there is a "better" to confirm.
    """
    published = rivals.published
    # The fit starts from the published coefficients, so it has seen whatever they have.
    flaw = IN_SAMPLE if in_sample_flag(published.model, sample) else ""
    within = True if ranked_points is None else ranked_points
    on_sites = run_trial(sample, refitted, rivals, within).withholding(flaw)
    is_settled = ranked_points is not None and not on_sites.rivals_where(Verdict.BETTER)
    if np.isnan(on_sites.rho_v) or is_settled:
        return Validation(on_sites)

    halved = in_halves(sample)
    if halved is None:
        if is_short_fit(sample, published):
            return Validation(on_sites.withholding(NO_OTHER_DAYS))
        return Validation(on_sites.withholding(POOLED if has_pooled_records(sample) else ""))

    folding = folding._replace(repeats=min(folding.repeats, _MAX_REPEATS_ON_HALVES))
    published = evaluate(published.model, halved.points)
    rivals = Rivals(published, held_out_with_factor(halved, published, folding))
    refitted = replace(cross_validate_refit(halved, folding), model=refitted.model)
    on_days = run_trial(halved, refitted, rivals).withholding(flaw)
    on_each_half = [run_trial(halved, refitted, rivals, half) for half in halves_of(halved)]
    return combine_trials(on_sites, on_days, on_each_half)


def combine_trials(on_sites: Trial, on_days: Trial, on_each_half: list[Trial]) -> Validation:
    """Rule 2: "better" stands against a rival if both trials say so, and no half says "worse"."""
    worse_than: set[str] = set()
    for trial in (on_days, *on_each_half):
        worse_than |= trial.rivals_where(Verdict.WORSE)
    better_in_both = on_sites.rivals_where(Verdict.BETTER) & on_days.rivals_where(Verdict.BETTER)
    confirmed = better_in_both - worse_than
    return Validation(
        on_sites.withholding(NOT_BOTH, except_against=confirmed),
        on_days.withholding(NOT_BOTH, except_against=confirmed),
        is_worse_on_other_days="published" in worse_than,
    )


def trial_in_words(where: str, trial: Trial, *, brief: bool = False) -> str:
    """A trial as sentences that begin with `where`. If `brief`, they lack counts and intervals."""
    if np.isnan(trial.rho_v):
        return _why_no_score(where, trial)
    extent = "" if brief else f" ({count(trial.n, 'point')}, {count(trial.sites, 'site')})"
    sentences = [
        f"{where}, rho_V is {trial.rho_v:.3f} refitted, {trial.published.rho_v:.3f} published and "
        f"{trial.one_factor.rho_v:.3f} with one factor{extent}."
    ]
    if trial.lost:
        sentences.append(f"The refit fails to predict {count(trial.lost, 'other point')}.")
    if trial.unfitted and not brief:
        sentences.append(f"For {count(trial.unfitted, 'other point')}, {UNFITTED}.")
    return " ".join([*sentences, *_verdicts_in_words(trial, brief)])


def score_in_words(where: str, trial: Trial) -> str:
    """A trial without its rivals, for a fit that started from a guess."""
    if np.isnan(trial.rho_v):
        return _why_no_score(where, trial._replace(levels=[]))
    interval = f"no interval with fewer than {MIN_SITES} sites"
    if trial.interval is not None:
        interval = "95 % interval {:.3f} to {:.3f}".format(*trial.interval)
        if says_nothing(*trial.interval):
            interval = _TOO_WIDE
    text = (
        f"{where}, the fit has rho_V {trial.rho_v:.3f} ({interval}; {count(trial.n, 'point')}, "
        f"{count(trial.sites, 'site')})."
    )
    n_unscored = trial.lost + trial.unfitted
    return f"{text} It has no prediction at {count(n_unscored, 'other')}." if n_unscored else text


def _why_no_score(where: str, trial: Trial) -> str:
    if trial.n:
        return (
            f"{where}, there is no score, since {trial.n_censored:,} of "
            f"{count(trial.n, 'point')} are only lower bounds."
        )
    if trial.levels:
        scores = (f"{level.rho_v:.3f} at {level.percent_time:g} %" for level in trial.levels)
        return f"{where}, rho_V is {', '.join(scores)}; the published model has none there."
    if trial.unfitted:
        return f"{where}, there is no score, since {UNFITTED}."
    return f"{where}, there is no point to score."


def _verdicts_in_words(trial: Trial, brief: bool) -> list[str]:
    rivals = {"the published model": trial.published, "one factor": trial.one_factor}
    sentences = []
    for name, rival in rivals.items():
        if rival.interval is None:
            no_interval = f"With fewer than {MIN_SITES} sites there is no interval."
            return [no_interval, f"Verdict: {Verdict.CANNOT_TELL}."]
        low, high = rival.interval
        interval = f"95 % interval {low:+.3f} to {high:+.3f}"
        if difference_says_nothing(low, high):
            interval = _TOO_WIDE
        evidence = f" (difference {rival.difference:+.3f}, {interval})"
        verdict = verdict_in_words(rival.verdict, rival.withheld)
        sentences.append(f"Verdict against {name}: {verdict}{'' if brief else evidence}.")
    words = {verdict_in_words(rival.verdict, rival.withheld) for rival in rivals.values()}
    if brief and len(words) == 1:
        sentences = [f"Verdict against both: {words.pop()}."]
    reasons = dict.fromkeys(rival.withheld for rival in rivals.values() if rival.withheld)
    return [*sentences, *(f"It is withheld since {reason}." for reason in reasons)]


def in_sample_flag_of(trial: Trial) -> Notice:
    """The score of a fit on its own points, which must never stand without these words."""
    return notices.caveat(
        Code.IN_SAMPLE,
        f"In-sample, on the {count(trial.n, 'point')} that it was fitted to, the refit has rho_V "
        f"{trial.rho_v:.3f}. That shows how closely it can follow them, and is no test.",
    )
