"""A ranking in words: which model leads, which others could be the best, and what limits that.

The verdict says no more than the table supports. It names no leader among in-sample models, claims
no order without intervals, and calls no model worse where nearly all share one bias, since that
may be the data's. Ties are by `could_be_best` alone, so that the words and the table agree.
"""

from typing import Any

import numpy as np
import pandas as pd

from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.evaluation import MIN_COVERAGE
from fadebench.scoring.sample import Sample
from fadebench.scoring.scores import Scores
from fadebench.support import notices
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, together

CLEAR_BIAS = 0.05  # A mean error of 5 %.
# An offset is common if this share of at least so many models has a clear bias to one side.
_SHARE_WITH_OFFSET = 0.8
_MIN_MODELS_FOR_OFFSET = 3
_MAX_RIVALS_NAMED = 3
_MAX_INTERVAL_RATIO = 25  # A factor of five either way.
_MAX_DIFFERENCE_WIDTH = 2.0  # In rho_V. No model worth ranking is so far from another.


def says_nothing(low: float, high: float) -> bool:
    """Whether the interval of a positive quantity is too wide to be worth printing."""
    return bool(low >= 0 and high > _MAX_INTERVAL_RATIO * low)


def difference_says_nothing(low: float, high: float) -> bool:
    """The same for a difference of scores. One that excludes zero always says something."""
    return bool(low < 0 < high and high - low > _MAX_DIFFERENCE_WIDTH)


def verdict_of(
    table: pd.DataFrame, n_sites: int, sensitivity: pd.DataFrame | None, *, is_barred: bool
) -> str:
    """From a ranking's table. `is_barred` says that some model may not be ranked."""
    placed = table[table["rank"].notna()]
    if placed.empty and is_barred:
        return "No model can be ranked; each one's reason is given."
    if placed.empty:
        return f"No model predicts {MIN_COVERAGE:.0%} of the points, so none is ranked."
    if placed.in_sample.all():
        return f"No model leads, since each was fitted on this data. {_in_sample_scores(placed)}"
    sentences = [_leader(placed), _certainty(placed, n_sites), _in_sample_scores(placed)]
    if sensitivity is not None and len(sensitivity):
        sentences.append(_under_other_assumptions(sensitivity))
    return " ".join(filter(None, sentences))


def fairly_placed(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the models that have a place, but for those that are in-sample."""
    return table[table["rank"].notna() & ~table.in_sample]


def _leader(placed: pd.DataFrame) -> str:
    fair = fairly_placed(placed)
    leader = fair.iloc[0]
    others = fair.iloc[1:]
    text = f"{leader['name']} {'leads with' if len(others) else 'has'} rho_V {leader.rho_v:.3f}"
    if says_nothing(leader.rho_v_low, leader.rho_v_high):
        text += " (its 95 % interval is too wide to say anything)"
    elif pd.notna(leader.rho_v_low):
        text += f" (95 % interval {leader.rho_v_low:.3f} to {leader.rho_v_high:.3f})"
    equals = others[others["rank"] == leader["rank"]]
    if len(equals):
        text += f", equal with {together(equals.name)}"
    behind = _behind_leader(placed)
    if len(behind):
        text += f"; next is {behind.name.iloc[0]} with {behind.rho_v.iloc[0]:.3f}"
    return f"{text}."


def _behind_leader(table: pd.DataFrame) -> pd.DataFrame:
    """The ranked models after the first place, but for those that are in-sample."""
    fair = fairly_placed(table)
    return fair[fair["rank"] > fair["rank"].min()]


def _certainty(placed: pd.DataFrame, n_sites: int) -> str:
    """How sure the lead is; '' if there is nothing to lead."""
    if n_sites < MIN_SITES:
        return (
            f"With {count(n_sites, 'site')} (fewer than {MIN_SITES}) there are no intervals, and "
            "any order may be chance."
        )
    behind = _behind_leader(placed)
    if behind.empty or pd.isna(placed.rho_v_low.iloc[0]):
        return ""
    rivals = behind[behind.could_be_best.fillna(False)]
    if len(rivals) > _MAX_RIVALS_NAMED:
        how_many = "Any" if len(rivals) == len(behind) else str(len(rivals))
        return f"{how_many} of the {len(behind)} others could also be the best."
    if len(rivals):
        return f"{together(rivals.name)} could also be the best."
    if offset_flags(placed):
        return "But nearly all models share an offset, so the order may be the data's."
    if (behind.difference_low > 0).all():
        others = "model that is new to this data" if placed.in_sample.any() else "ranked model"
        return f"Every other {others} is significantly worse."
    return "No other is likely to be the best."


def _in_sample_scores(placed: pd.DataFrame) -> str:
    scores = [f"{row.name} has {row.rho_v:.3f}" for row in placed[placed.in_sample].itertuples()]
    return f"An in-sample score is no evidence: {together(scores)}." if scores else ""


def _under_other_assumptions(sensitivity: pd.DataFrame) -> str:
    upsets = sensitivity[sensitivity.changes_leader]
    if upsets.empty:
        return f"It stays first under all {count(len(sensitivity), 'other assumption')}."
    other_leaders = "; ".join(f"{row.assumption} ({row.leader})" for row in upsets.itertuples())
    return f"The leader changes with: {other_leaders}."


def offset_flags(table: pd.DataFrame) -> list[Notice]:
    """Warn where the order comes from an error that the models share, and so may be the data's."""
    ranked = table[table["rank"].notna()]
    too_low = ranked.mean_v < -CLEAR_BIAS
    too_high = ranked.mean_v > CLEAR_BIAS
    is_mostly_low = too_low.sum() >= too_high.sum()
    has_offset = too_low if is_mostly_low else too_high
    if len(ranked) < _MIN_MODELS_FOR_OFFSET or has_offset.mean() < _SHARE_WITH_OFFSET:
        return []
    bias = ranked.mean_v[has_offset]
    steadiest = ranked.loc[ranked.std_v.idxmin()]
    text = (
        f"{has_offset.sum()} of {len(ranked)} models predict too "
        f"{'little' if is_mostly_low else 'much'} (bias {bias.min():+.2f} to {bias.max():+.2f}), "
        "so the order mostly reflects a common offset, which may be the data's. "
        f"{steadiest['name']} has the least spread ({steadiest.std_v:.3f})."
    )
    return [notices.warning(Code.COMMON_OFFSET, text)]


def days_behind_intervals(
    table: pd.DataFrame, scores: Scores | None, sample: Sample
) -> tuple[dict[str, Any] | None, list[Notice]]:
    """`Ranking.days`, and a flag on what the intervals resample."""
    if scores is None or scores.sites < MIN_SITES:
        return None, []
    replicates = scores.day_replicates
    if replicates is None:
        text = (
            "The intervals resample sites alone, and not days. If the sites saw the same storms, "
            "they are too narrow."
        )
        flag = notices.caveat(Code.DAYS_NOT_RESAMPLED, text)
        return None, [flag] if sample.has_short_weather else []

    n_days = replicates.n_days
    effective_days = replicates.effective_runs * n_days / replicates.n_runs
    in_runs = f", in {replicates.n_runs} runs" if replicates.n_runs < n_days else ""
    decimals = 1 if effective_days < 10 else 0
    sentences = [
        f"The intervals resample sites and {count(n_days, 'day')}{in_runs}, which by their share "
        f"of the rain count as about {effective_days:,.{decimals}f}."
    ]
    if replicates.n_without_tallies:
        records = count(replicates.n_without_tallies, "record")
        sentences.append(f"{records} with no days to draw stay as they are.")
    more_days, remedy = _days_to_distinguish(table, scores, n_days)
    days = {"count": n_days, "effective": round(effective_days, 1), "more_to_part": more_days}
    return days, [notices.caveat(Code.DAYS_RESAMPLED, " ".join([*sentences, remedy]).strip())]


def _days_to_distinguish(
    table: pd.DataFrame, scores: Scores, n_days: int
) -> tuple[int | None, str]:
    """How many more days would distinguish the leader from the next, as a number and in words.

    The number is 0 if they are distinguished already, and None if no number of days would do.
    """
    behind = _behind_leader(table)
    if behind.empty or not behind.could_be_best.fillna(False).iloc[0]:
        return 0, ""
    leader = table.name.iloc[0]
    second = behind.name.iloc[0]
    times = scores.times_as_many_days(scores.names.index(second), scores.names.index(leader))
    if not np.isfinite(times):
        return None, f"To distinguish {leader} from {second} would take more sites, not only days."
    more_days = int(float(f"{max((times - 1) * n_days, 1):.1g}"))  # It is good to one digit.
    return more_days, (
        f"If its lead is real, about {more_days:,} more such days would distinguish {leader} from "
        f"{second}."
    )
