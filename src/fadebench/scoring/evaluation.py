"""`Evaluation`: the sample, the predictions and their common points, and how models are placed."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.bank import Databank
from fadebench.registry.evaluate import Prediction
from fadebench.registry.model import Model
from fadebench.scoring.folds import in_sample_flag
from fadebench.scoring.sample import Sample
from fadebench.scoring.scores import Scores

MIN_COVERAGE = 0.9
DECLINED_V = float(np.log(10))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a ranking was worked out from.

    `bank` is the databank that the user named. The sample's own differs where its points were
    derived, as in a test of transformations. `common` marks the points that every ranked model
    predicts. `files` were read, so that no output may replace them.
    """

    bank: Databank
    sample: Sample
    predictions: list[Prediction]
    common: Bools
    files: list[Path]

    @property
    def ranked(self) -> list[Prediction]:
        """The predictions of the models that have a place."""
        return [each for each in self.predictions if is_ranked(each)]

    @property
    def models(self) -> list[Model]:
        """Every model that ran."""
        return [each.model for each in self.predictions]


def coverage(prediction: Prediction) -> float:
    """The share of the points that have a prediction."""
    return 1 - sum(at.size for at in prediction.gaps.values()) / prediction.attenuation_db.size


def is_ranked(prediction: Prediction) -> bool:
    """Whether a model predicts enough points to be compared, and may be."""
    return not prediction.barred and coverage(prediction) >= MIN_COVERAGE - 1e-12


def common_points(ranked: Sequence[Prediction], size: int) -> Bools:
    """The points that every ranked model predicts."""
    common = np.ones(size, bool)
    for prediction in ranked:
        for at in prediction.gaps.values():
            common[at] = False
    return common


def charged_rho_v(rho_v: Floats, share: Floats) -> Floats:
    """rho_V once a share of declined points is counted, each as a tenfold error."""
    return np.sqrt((1 - share) * rho_v**2 + share * DECLINED_V**2)


def _charged(prediction: Prediction, ranked: Sequence[Prediction]) -> Ints:
    """The points that a model declined and another ranked model predicted."""
    at = prediction.declined
    return at[np.logical_or.reduce([~np.isnan(other.attenuation_db[at]) for other in ranked])]


def _rank_scores(
    sample: Sample, ranked: Sequence[Prediction], common: Ints, seed: int, within: Bools | None
) -> tuple[Scores, Floats, list[int]]:
    """The scores, what each model is ranked by, and how many points it is charged for."""
    scores = Scores.of(sample, {p.model.name: p for p in ranked}, common, seed)
    charged = [_charged(prediction, ranked) for prediction in ranked]
    charged = [at if within is None else at[within[at]] for at in charged]
    share = np.array([sample.weight[at].sum() for at in charged])
    share /= share + scores.weight
    return scores, charged_rho_v(scores.rho_v, share), [at.size for at in charged]


def _has_seen(sample: Sample, ranked: Sequence[Prediction]) -> Bools:
    return np.array([in_sample_flag(each.model, sample) is not None for each in ranked])


def _order(has_seen: Bools, rank_score: Floats) -> pd.Series:
    """Each model's place. One that has seen this data comes after all that have not."""
    score = pd.Series(rank_score).round(12)
    among_its_like = score.groupby(has_seen).rank(method="min")
    return (among_its_like + has_seen * np.count_nonzero(~has_seen)).astype("Int64")


def places(sample: Sample, ranked: Sequence[Prediction], common: Ints) -> pd.DataFrame:
    """Only the `name`, `rank` and `rho_v` of `standings`, which need no resampling."""
    scores, rank_score, _ = _rank_scores(sample, ranked, common, 0, None)
    place = _order(_has_seen(sample, ranked), rank_score)
    table = pd.DataFrame({"name": scores.names, "rank": place, "rho_v": scores.rho_v})
    return table.sort_values("rank", kind="stable")


def standings(
    sample: Sample,
    ranked: Sequence[Prediction],
    common: Ints,
    seed: int,
    within: Bools | None = None,
) -> tuple[pd.DataFrame, Scores]:
    """Models in order, scored on the common points.

    Common points alone would reward a model for declining its worst ones. So the
    order goes by `rank_score`: rho_V with each declined point charged as a tenfold
    error. For a model that declines nothing, that is its rho_V.
    """
    scores, rank_score, declined = _rank_scores(sample, ranked, common, seed, within)
    has_seen = _has_seen(sample, ranked)
    place = _order(has_seen, rank_score)
    leader = int(place.fillna(len(ranked)).idxmin())  # With too few exact points, none has one.
    table = scores.overall(leader)
    table.insert(1, "rank", place)
    tied = (table.difference_low <= 0) & (table.difference_high >= 0)
    table["tied_with_leader"] = tied.astype("boolean").mask(table.difference_low.isna())
    table["could_be_best"] = pd.Series(pd.NA, table.index, "boolean")
    if table.difference_low.notna().all() and not has_seen.all():
        table["could_be_best"] = pd.array(scores.could_be_best(rank_score, ~has_seen), "boolean")
    table = table.assign(declined=declined, rank_score=rank_score)
    return table.sort_values("rank", kind="stable").reset_index(drop=True), scores
