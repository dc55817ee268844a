"""How much a ranking depends on an R01 that is extrapolated, and not measured."""

from dataclasses import replace

import numpy as np

from fadebench.errors import PluginError
from fadebench.phrases import count
from fadebench.registry.evaluate import Prediction
from fadebench.registry.extrapolated_r001 import doubt_in_words, with_other_r001
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.scores import Scores
from fadebench.scoring.standings import is_ranked

_NOTICEABLE = 0.05  # In rho_V: enough to move a model by several places.


def with_r001_doubt(ranking: Ranking) -> Ranking:
    """Add the range of each score as R01 moves across its doubt, and warn of those that move."""
    sample, ranges = ranking._sample, {}
    doubted = int((sample.points.links.r001_extrapolated & sample.links).sum())
    for each in ranking._predictions if doubted else ():
        try:
            steps = with_other_r001(each, sample.points) if _is_formula(each) else None
        except PluginError:
            continue
        if steps is None:
            continue
        named = {str(step): values for step, values in enumerate(steps)}
        scores = Scores(sample, named, np.flatnonzero(ranking._common)).rho_v
        ranges[each.model.name] = (scores.min(), scores.max())
    names = ranking.table.name
    low, high = np.array([ranges.get(name, (np.nan, np.nan)) for name in names]).T
    table = ranking.table.assign(r001_rho_v_low=low, r001_rho_v_high=high)
    moved = table[high - low > _NOTICEABLE]
    if moved.empty:
        return replace(ranking, table=table)
    spans = [f"{r.r001_rho_v_low:.2f} to {r.r001_rho_v_high:.2f}" for r in moved.itertuples()]
    by_span = moved.name.groupby(np.array(spans), sort=False).agg(", ".join)
    warning = (
        f"Warning: some models rest on R01, which is extrapolated on {count(doubted, 'link')} and "
        f"could be {doubt_in_words(sample.points.links)} times too low or too high. Their rho_V "
        f"would then run from {'; '.join(f'{span} ({own})' for span, own in by_span.items())}. "
        "Give the measured R01 in a column R001, if you have it."
    )
    return replace(ranking, table=table, flags=[*ranking.flags, warning])


def _is_formula(prediction: Prediction) -> bool:
    return is_ranked(prediction) and prediction.repeats is None
