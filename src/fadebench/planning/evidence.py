"""Each model's measured error on links like the ones being planned."""

import numpy as np
import pandas as pd

from fadebench.databank.bank import Databank
from fadebench.phrases import percentages, some
from fadebench.registry.model import Model
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.in_sample import fitted_flags
from fadebench.scoring.predictions import learned_flags, predict_all, ranking_folds
from fadebench.scoring.sample import Choice, draw_sample
from fadebench.scoring.scores import BOUND_COUNTS, Scores
from fadebench.scoring.standings import common_points

FREQUENCY_RATIO = 1.25
LENGTH_RATIO = 1.5


def errors_on_like_links(
    planned: pd.DataFrame, models: list[Model], bank: Databank, censored: str
) -> tuple[pd.DataFrame, list[str]]:
    """Scores on records within 25 % of a planned link's frequency and 50 % of its length.

    Models are scored on the same points: those which all that predict any of them predict.
    """
    sample = draw_sample(bank, Choice(censored=censored))
    predictions, _ = predict_all(models, sample, ranking_folds(sample, seed=0))
    points, frames, alone = sample.points, [], []
    for (frequency, length), same in planned.groupby(["frequency_ghz", "length_km"], dropna=False):
        like = np.abs(np.log(points.frequency_ghz / frequency)) <= np.log(FREQUENCY_RATIO) + 1e-9
        # Negated, so that a link without a length is like links of every length.
        like &= ~(np.abs(np.log(points.length_km / length)) > np.log(LENGTH_RATIO) + 1e-9)
        able = [p for p in predictions if not np.isnan(p.attenuation_db[like]).all()]
        at = np.flatnonzero(like & common_points(able, len(sample)))
        if not (able and at.size):
            alone += list(same.link_id)
            continue
        table = Scores(sample, {p.model.name: p.to_score for p in able}, at).overall()
        table = table[
            ["name", "n", "rho_v", "rho_v_low", "rho_v_high", "mean_v", "eps_rms_db", *BOUND_COUNTS]
        ]
        table.insert(1, "records", np.unique(points.link_index[at]).size)
        frames.append(same[["link_id"]].merge(table.sort_values("rho_v"), how="cross"))
    flags = []
    if alone:
        flags.append(
            f"{bank.name} has no scored link like {some(alone)} (within 25 % in frequency and 50 % "
            "in length), so it says nothing about the models' errors there."
        )
    if not frames:
        return pd.DataFrame(), flags
    if any(frame.records.min() < MIN_SITES for frame in frames):
        flags.append(f"Errors from fewer than {MIN_SITES} records are a hint only.")
    if any(frame.rho_v.isna().any() for frame in frames):
        flags.append("Where nearly all like points are lower bounds, they give no score.")
    flags.append(f"Measured errors are from {bank.name}, at {percentages(sample.levels)}.")
    flags += fitted_flags([each.model for each in predictions], sample)
    flags += [*learned_flags(predictions, sample), *sample.flags]
    return pd.concat(frames, ignore_index=True).rename(columns={"name": "model"}), flags
