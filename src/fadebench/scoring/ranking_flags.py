"""What a reader must be told about a ranking's order, beyond the facts of its data."""

import pandas as pd

from fadebench.databank.sources import share_weather
from fadebench.phrases import count
from fadebench.registry.model import Model
from fadebench.registry.training import Training, built_in_training
from fadebench.scoring.sample import Sample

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


def training_flags(models: list[Model], sample: Sample) -> list[str]:
    """What fitted models were fitted on, with those that have seen these links first."""
    in_sample, others = [], []
    for model in models:
        training = _training(model)
        if flag := in_sample_flag(model, sample):
            in_sample.append(flag)
        elif model.training:
            others.append(f"{model.name} was fitted on {model.fitted_on}")
        elif training and share_weather(training.about, vars(sample.bank.about)):
            others.append(
                f"{model.name} was fitted on {model.fitted_on}, which has the same rain as this "
                "data. Its score here is not an independent test."
            )
    return [*in_sample, *others]


def in_sample_flag(model: Model, sample: Sample) -> str | None:
    """Say so if a model was fitted on what it is being scored on."""
    training = _training(model)
    if training is None:
        return None
    if seen := int((training.links_seen(sample.bank) & sample.links).sum()):
        return f"In-sample: {model.name} was fitted on {seen:,} of these links."
    if training.same_source(sample.bank):
        return f"In-sample: {model.name} was fitted on data from the same measurements."
    return None


def _training(model: Model) -> Training | None:
    """From a refit, or else from a `fitted_on` that names a built-in databank."""
    return model.training or built_in_training(model.fitted_on)
