"""Whether a refit beats the published model, and one factor on it, in numbers and in words."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.fitting.regression import WorkingData, working_data
from fadebench.registry.evaluate import Prediction
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.censored import is_determined, moments
from fadebench.scoring.evaluation import charged_rho_v
from fadebench.scoring.folds import Folding, held_out, in_sample_flag, shares_areas
from fadebench.scoring.sample import Sample
from fadebench.scoring.scores import Scores, with_intervals
from fadebench.support.files import plain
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
_NO_DIFFERENCE = 1e-4  # Two fits of the same thing differ by this, through the solver's tolerance.
_DIFFERENCES = ("difference", "difference_interval")


class Rivals(NamedTuple):
    """What a refit is held against: the published model, and that model times a fitted factor."""

    published: Prediction
    one_factor: Prediction


def doubt_of_hold_out(sample: Sample, rivals: Rivals) -> str:
    """Why held-out sites cannot show that a refit is better, or ''."""
    if in_sample_flag(rivals.published.model, sample):  # The fit starts from those coefficients.
        return IN_SAMPLE
    return POOLED if shares_areas(sample) else ""


def compare(
    sample: Sample,
    refitted: Prediction,
    rivals: Rivals,
    doubt: str = "",
    within: Bools | bool = True,
) -> dict[str, Any]:
    """The refit's rho_V beside its rivals', on the points that all predict.

    With a `doubt`, the verdict "better" is withheld. Keys without a prefix are against the
    published model. The resamples are always the same, so that no seed can tip a verdict.
    """
    own, other = refitted.attenuation_db, rivals.published.attenuation_db
    both, lost = ~np.isnan(own + other) & within, np.isnan(own) & ~np.isnan(other)
    result: dict[str, Any] = dict.fromkeys(("rho_v", "rho_v_interval", "published_rho_v", "ratio"))
    result |= {"n": int(both.sum()), "sites": 0, "lost": int(lost.sum()), "withheld": None}
    result |= {"n_censored": int(sample.censored[both].sum()), "one_factor_rho_v": None}
    for prefix in ("", "one_factor_"):
        result |= {prefix + key: None for key in _DIFFERENCES} | {f"{prefix}verdict": "cannot tell"}
    if not (both.any() and is_determined(sample.censored[both])):
        return dict(plain(result | {"levels": _by_level(sample, refitted, other)}))

    named = {"refit": refitted} | rivals._asdict()
    scores = Scores(sample, {n: p.to_score for n, p in named.items()}, np.flatnonzero(both))
    for position, prefix in ((1, ""), (2, "one_factor_")):
        rows = with_intervals(scores.overall(reference=position))
        new, old = rows[0], rows[position]
        verdict = _verdict(new, old, lost_share=lost.sum() / (lost | both).sum())
        if doubt and verdict == "better":
            verdict, result["withheld"] = "cannot tell", doubt
        result |= {prefix + key: new[key] for key in _DIFFERENCES}
        result |= {f"{prefix}verdict": verdict, f"{old['name']}_rho_v": old["rho_v"]}
    result |= {"rho_v": new["rho_v"], "rho_v_interval": new["rho_v_interval"]}
    result["ratio"] = result["published_rho_v"] and new["rho_v"] / result["published_rho_v"]
    return dict(
        plain(result | {"sites": scores.sites, "levels": _by_level(sample, refitted, other)})
    )


def _verdict(new: dict[str, Any], old: dict[str, Any], lost_share: Floats) -> str:
    low, high = new["difference_interval"] or (0, 0)
    if low > _NO_DIFFERENCE:
        return "worse"
    # A refit must not win by failing to predict its worst points.
    keeps_lead = charged_rho_v(new["rho_v"], lost_share) < old["rho_v"]
    return "better" if high < -_NO_DIFFERENCE and keeps_lead else "cannot tell"


def _by_level(sample: Sample, refitted: Prediction, published_db: Floats) -> list[dict[str, Any]]:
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
            row = {"percent_time": level, "n": at.size, "rho_v": rho_v(repeats, at)}
            rows.append(row | {"published_rho_v": published})
    return rows


def sentence(where: str, result: dict[str, Any]) -> str:
    """A comparison in words."""
    if result["rho_v"] is None:
        scored = [f"{row['rho_v']:.3f} at {row['percent_time']:g} %" for row in result["levels"]]
        if scored:
            return f"{where}, rho_V is {', '.join(scored)}; the published model has none there."
        return f"{where}, there is no point to score."
    text = (
        f"{where}, rho_V is {result['rho_v']:.3f} refitted, {result['published_rho_v']:.3f} "
        f"published and {result['one_factor_rho_v']:.3f} with one factor "
        f"({count(result['n'], 'point')}, {count(result['sites'], 'site')}). "
    )
    if result["lost"]:
        text += f"The refit fails to predict {count(result['lost'], 'other point')}. "
    if result["difference_interval"] is None:
        return (
            f"{text}With fewer than {MIN_SITES} sites there is no interval. Verdict: cannot tell."
        )
    for prefix, rival in (("", "the published model"), ("one_factor_", "one factor")):
        low, high = result[f"{prefix}difference_interval"]
        text += (
            f"Verdict against {rival}: {result[f'{prefix}verdict']} (difference "
            f"{result[f'{prefix}difference']:+.3f}, 95 % interval {low:+.3f} to {high:+.3f}). "
        )
    if result["withheld"]:
        text += f"The verdict 'better' is withheld, since {result['withheld']}."
    return text.rstrip()
