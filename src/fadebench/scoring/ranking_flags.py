"""What a reader must be told about a ranking's order, beyond the facts of its data."""

import numpy as np
import pandas as pd

from fadebench.phrases import count, percentages, together
from fadebench.registry.evaluate import NO_RAIN_RATE, Prediction
from fadebench.registry.model import Model
from fadebench.registry.trust import fit_warnings
from fadebench.scoring.in_sample import fitted_flags
from fadebench.scoring.sample import Sample
from fadebench.scoring.standings import MIN_COVERAGE, is_ranked

_NEARLY_ALL = 0.8
_FEWEST_MODELS = 3
CLEAR_BIAS = 0.05  # A mean error of 5 %.


def offset_flags(table: pd.DataFrame) -> list[str]:
    """Warn where the order comes from an error that the models share, and so may be the data's."""
    ranked = table[table["rank"].notna()]
    too_low, too_high = ranked.mean_v < -CLEAR_BIAS, ranked.mean_v > CLEAR_BIAS
    alike, way = (too_low, "little") if too_low.sum() >= too_high.sum() else (too_high, "much")
    if len(ranked) < _FEWEST_MODELS or alike.mean() < _NEARLY_ALL:
        return []
    bias, steadiest = ranked.mean_v[alike], ranked.loc[ranked.std_v.idxmin()]
    return [
        f"Warning: {alike.sum()} of {len(ranked)} models predict too {way} (bias {bias.min():+.2f} "
        f"to {bias.max():+.2f}), so the order mostly reflects a common offset, which may be the "
        f"data's. {steadiest['name']} has the least spread ({steadiest.std_v:.3f})."
    ]


def declined_flags(table: pd.DataFrame) -> list[str]:
    """Say where a model's place does not follow from its rho_V."""
    return [
        f"{row.name} declines {count(row.declined, 'point')} that others predict. Each "
        f"counts as a tenfold error for its place ({row.rank_score:.3f}), not its rho_V."
        for row in table[table.declined.fillna(0) > 0].itertuples()
    ]


def training_flags(models: list[Model], table: pd.DataFrame, sample: Sample) -> list[str]:
    """What fitted models were fitted on, with those that have seen these links first."""
    flags, rows = fitted_flags(models, sample), table.set_index("name")
    for model in models:
        row = rows.loc[model.name]
        if model.training and not row.in_sample:
            flags.append(f"{model.name} was fitted on {model.fitted_on}")
        flags += fit_warnings(model, row.outside_range, row.poorly_determined)
    return flags


def short_rain_flags(predictions: list[Prediction], sample: Sample) -> list[str]:
    """Name the levels to ask for, where a short rain curve keeps models out of the ranking."""
    barred = [p for p in predictions if not is_ranked(p) and NO_RAIN_RATE in p.gaps]
    if not barred:
        return []
    lacking = np.bincount(sample.level[barred[0].gaps[NO_RAIN_RATE]], minlength=sample.levels.size)
    has_rain = lacking <= (1 - MIN_COVERAGE) * np.bincount(sample.level)
    mend = "Give a longer rain curve, or --rain map."
    there = has_rain[sample.level]
    least = max(1, MIN_COVERAGE * there.sum())
    if helped := [p for p in barred if np.isfinite(p.attenuation_db[there]).sum() >= least]:
        whom = "them" if len(helped) == len(barred) else together(p.model.name for p in helped)
        levels = ",".join(f"{p:g}" for p in sample.levels[has_rain])
        mend = f"Give --levels {levels} to rank {whom}."
    return [
        f"Warning: the rain curve does not reach {percentages(sample.levels[lacking > 0])}, so "
        f"{together(p.model.name for p in barred)} cannot be ranked. {mend}"
    ]
