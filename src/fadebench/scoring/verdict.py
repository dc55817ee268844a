"""A ranking in words: which model leads, which could be the best, and what limits that."""

from typing import Any

import numpy as np
import pandas as pd

from fadebench.databank.about import has_short_curve
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.evaluation import MIN_COVERAGE
from fadebench.scoring.sample import Sample
from fadebench.scoring.scores import Scores
from fadebench.support import notices
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, together

_NEARLY_ALL = 0.8
_FEWEST_MODELS = 3
CLEAR_BIAS = 0.05  # A mean error of 5 %.
_MOST_NAMED = 6


def verdict_of(
    table: pd.DataFrame, sites: int, sensitivity: pd.DataFrame | None, *, is_barred: bool
) -> str:
    """From a ranking's table. `is_barred` says that some model may not be ranked."""
    placed = table[table["rank"].notna()]
    if placed.empty and is_barred:
        return "No model can be ranked; each one's reason is given."
    if placed.empty:
        return f"No model predicts {MIN_COVERAGE:.0%} of the points, so none is ranked."
    seen = together(
        f"{row.name} has {row.rho_v:.3f}" for row in placed[placed.in_sample].itertuples()
    )
    in_sample = f" An in-sample score is no evidence: {seen}." if seen else ""
    if placed.in_sample.all():
        return f"No model leads, since each was fitted on this data.{in_sample}"
    text = _leader(placed, sites) + in_sample
    if sensitivity is None or sensitivity.empty:
        return text
    upsets = sensitivity[sensitivity.changes_leader]
    if upsets.empty:
        return f"{text} It stays first under all {count(len(sensitivity), 'other assumption')}."
    others = "; ".join(f"{row.assumption} ({row.leader})" for row in upsets.itertuples())
    return f"{text} The leader changes with: {others}."


def _leader(placed: pd.DataFrame, sites: int) -> str:
    ranked = placed[~placed.in_sample]
    first, rest = ranked.iloc[0], ranked.iloc[1:]
    text = f"{first['name']} {'leads with' if len(rest) else 'has'} rho_V {first.rho_v:.3f}"
    if has_intervals := pd.notna(first.rho_v_low):
        text += f" (95 % interval {first.rho_v_low:.3f} to {first.rho_v_high:.3f})"
    is_equal = rest["rank"] == first["rank"]
    if is_equal.any():
        text += f", equal with {together(list(rest.name[is_equal]))}"
    if len(behind := rest[~is_equal]):
        text += f"; next is {behind.iloc[0]['name']} with {behind.iloc[0].rho_v:.3f}"
    if sites < MIN_SITES:
        return (
            f"{text}. With {count(sites, 'site')} (fewer than {MIN_SITES}) there are no "
            "intervals, and any order may be chance."
        )
    if not has_intervals or behind.empty:
        return f"{text}."
    if len(rivals := behind[behind.could_be_best.fillna(False)]):
        return f"{text}. {_rivals(rivals)}"
    if offset_flags(placed):
        return f"{text}. But nearly all models share an offset, so the order may be the data's."
    if (behind.difference_low > 0).all():
        others = "ranked model" if len(ranked) == len(placed) else "model that is new to this data"
        return f"{text}. Every other {others} is measurably worse."
    return f"{text}. No other is likely to be the best."


def _rivals(rivals: pd.DataFrame) -> str:
    """Those with the least to lose come first, so that an erratic model does not look safe."""
    ordered = rivals.sort_values("difference_high", kind="stable")
    named = [f"{row.name} ({row.difference_high:.2f})" for row in ordered.itertuples()]
    if len(named) > _MOST_NAMED:
        more = f"{len(named) - _MOST_NAMED + 1} more (up to {ordered.difference_high.max():.2f})"
        named[_MOST_NAMED - 1 :] = [more]
    return (
        f"These could also be the best, or be worse by up to the amount given: {together(named)}."
    )


def offset_flags(table: pd.DataFrame) -> list[Notice]:
    """Warn where the order comes from an error that the models share, and so may be the data's."""
    ranked = table[table["rank"].notna()]
    too_low, too_high = ranked.mean_v < -CLEAR_BIAS, ranked.mean_v > CLEAR_BIAS
    alike, way = (too_low, "little") if too_low.sum() >= too_high.sum() else (too_high, "much")
    if len(ranked) < _FEWEST_MODELS or alike.mean() < _NEARLY_ALL:
        return []
    bias, steadiest = ranked.mean_v[alike], ranked.loc[ranked.std_v.idxmin()]
    return [
        notices.warning(
            Code.COMMON_OFFSET,
            f"{alike.sum()} of {len(ranked)} models predict too {way} (bias {bias.min():+.2f} to "
            f"{bias.max():+.2f}), so the order mostly reflects a common offset, which may be the "
            f"data's. {steadiest['name']} has the least spread ({steadiest.std_v:.3f}).",
        )
    ]


def weather_behind(
    table: pd.DataFrame, scores: Scores | None, sample: Sample
) -> tuple[dict[str, Any] | None, list[Notice]]:
    """`Ranking.days`, and a flag on what the intervals resample."""
    if scores is None or scores.sites < MIN_SITES:
        return None, []
    if (draws := scores.draws) is None:
        text = (
            "The intervals resample sites alone, and not days. If the sites saw the same storms, "
            "they are too narrow."
        )
        is_short = (has_short_curve(sample.bank.links) & sample.links).any()
        return None, [notices.caveat(Code.DAYS_NOT_RESAMPLED, text)] if is_short else []
    effective = draws.effective_runs * draws.days / draws.runs
    days: dict[str, Any] = {
        "count": draws.days,
        "effective": round(effective, 1),
        "more_to_part": 0,
    }
    text = f"The intervals resample sites and {count(draws.days, 'day')}"
    text += f", in {draws.runs} runs" if draws.runs < draws.days else ""
    text += (
        f". By their share of the rain, those count as about {effective:,.{int(effective < 10)}f}."
    )
    if effective < draws.days / 2:
        text += " With days so unequal, the intervals are still somewhat too narrow."
    if draws.without_tallies:
        text += f" {count(draws.without_tallies, 'record')} with no days to draw stay as they are."
    fair = table[table["rank"].notna() & ~table.in_sample]
    behind = fair[fair["rank"] > fair["rank"].min()]
    if len(behind) and behind.tied_with_leader.fillna(False).iloc[0]:
        leader, second = fair.name.iloc[0], behind.name.iloc[0]
        times = scores.times_as_many_days(scores.names.index(second), scores.names.index(leader))
        if np.isfinite(times):
            days["more_to_part"] = more = int(float(f"{max((times - 1) * draws.days, 1):.1g}"))
            text += f" If its lead is real, about {more:,} more such days would part {leader} from "
            text += f"{second}."
        else:
            days["more_to_part"] = None
            text += (
                f" To part {leader} from {second} would take more sites, and not only more days."
            )
    return days, [notices.caveat(Code.DAYS_RESAMPLED, text)]
