"""Whether a refit is better than the published coefficients, in numbers and in words."""

from typing import Any

import numpy as np

from fadebench.files import plain
from fadebench.phrases import count
from fadebench.registry.evaluate import Prediction
from fadebench.scoring.bootstrap import MIN_SITES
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
    if both.any():
        scores = Scores(sample, {"refit": own, "published": other}, np.flatnonzero(both), seed)
        new, old = with_intervals(scores.overall(reference=1))
        result |= {key: new[key] for key in result if key in new} | {"sites": scores.sites}
        result |= {
            "published_rho_v": old["rho_v"],
            "ratio": old["rho_v"] and new["rho_v"] / old["rho_v"],
        }
        low, high = new["difference_interval"] or (0, 0)
        share = lost.sum() / (lost | both).sum()
        keeps_lead = charged_rho_v(new["rho_v"], share) < old["rho_v"]
        result["verdict"] = (
            "worse" if low > 0 else "better" if high < 0 and keeps_lead else "cannot tell"
        )
    levels = []
    for index, level in enumerate(sample.levels):
        here = (sample.level == index) & ~np.isnan(own)
        at = np.flatnonzero(here & both if (here & both).any() else here)
        if at.size:
            new_v, old_v = (
                np.average(sample.v(a, at) ** 2, weights=sample.weight[at]) for a in (own, other)
            )
            levels.append(
                {
                    "percent_time": level,
                    "n": at.size,
                    "rho_v": new_v**0.5,
                    "published_rho_v": old_v**0.5,
                }
            )
    return dict(plain(result | {"levels": levels}))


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
