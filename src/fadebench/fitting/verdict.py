"""Whether a refit is better than the published coefficients, in numbers and in words."""

from typing import Any

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.files import plain
from fadebench.phrases import count
from fadebench.registry.evaluate import Prediction
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.censored import is_determined, moments
from fadebench.scoring.interval_columns import with_intervals
from fadebench.scoring.sample import Sample
from fadebench.scoring.scores import Scores
from fadebench.scoring.standings import charged_rho_v


def compare(
    sample: Sample, refitted: Prediction, published: Prediction, seed: int
) -> dict[str, Any]:
    """The refit's rho_V beside the published coefficients', on the points that both predict."""
    own, other = refitted.attenuation_db, published.attenuation_db
    both, lost = ~np.isnan(own + other), np.isnan(own) & ~np.isnan(other)
    result: dict[str, Any] = dict.fromkeys(
        ("rho_v", "rho_v_interval", "published_rho_v", "ratio", "difference", "difference_interval")
    )
    result |= {"n": int(both.sum()), "sites": 0, "lost": int(lost.sum()), "verdict": "cannot tell"}
    result["n_censored"] = int(sample.censored[both].sum())
    if both.any() and is_determined(sample.censored[both]):
        scores = Scores(sample, {"refit": own, "published": other}, np.flatnonzero(both), seed)
        new, old = with_intervals(scores.overall(reference=1))
        result |= {key: new[key] for key in result if key in new}
        result |= {
            "sites": scores.sites,
            "published_rho_v": old["rho_v"],
            "ratio": old["rho_v"] and new["rho_v"] / old["rho_v"],
            "verdict": _verdict(new, old, lost_share=lost.sum() / (lost | both).sum()),
        }
    return dict(plain(result | {"levels": _by_level(sample, own, other)}))


def _verdict(new: dict[str, Any], old: dict[str, Any], lost_share: Floats) -> str:
    low, high = new["difference_interval"] or (0, 0)
    if low > 0:
        return "worse"
    # A refit must not win by failing to predict its worst points.
    keeps_lead = charged_rho_v(new["rho_v"], lost_share) < old["rho_v"]
    return "better" if high < 0 and keeps_lead else "cannot tell"


def _by_level(sample: Sample, refitted_db: Floats, published_db: Floats) -> list[dict[str, Any]]:
    """At a level where the published model predicts nothing, the refit is scored alone."""

    def rho_v(predicted_db: Floats, at: Ints) -> float:
        found = moments(sample.v(predicted_db, at), sample.censored[at], sample.weight[at])
        return float(np.sqrt(np.average(found.square, weights=sample.weight[at])))

    rows = []
    for index, level in enumerate(sample.levels):
        here = (sample.level == index) & ~np.isnan(refitted_db)
        both = here & ~np.isnan(published_db)
        at = np.flatnonzero(both if both.any() else here)
        if at.size and is_determined(sample.censored[at]):
            published = rho_v(published_db, at) if both.any() else None
            row = {"percent_time": level, "n": at.size, "rho_v": rho_v(refitted_db, at)}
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
        f"{where}, rho_V is {result['rho_v']:.3f} refitted and {result['published_rho_v']:.3f} "
        f"published ({count(result['n'], 'point')}, {count(result['sites'], 'site')}). "
    )
    if result["lost"]:
        text += f"The refit fails to predict {count(result['lost'], 'other point')}. "
    if result["difference_interval"] is None:
        return (
            f"{text}With fewer than {MIN_SITES} sites there is no interval. Verdict: cannot tell."
        )
    low, high = result["difference_interval"]
    return (
        f"{text}The difference is {result['difference']:+.3f} (95 % interval {low:+.3f} to "
        f"{high:+.3f}). Verdict: {result['verdict']}."
    )
