"""The rules that turn predictions into places.

1. A model that predicts under 90 % of the points is not ranked.
2. The others are scored on their *common* points, those that all of them predict.
3. Common points alone would reward a model for declining its worst ones. So the order goes by
   `rank_score`, in which each declined point counts as a tenfold error. With s their share of the
   weight,

       rank_score = sqrt((1 - s) rho_V^2 + s ln(10)^2)

   For a model that declines nothing, that is its rho_V.
4. A model that was fitted on this data comes after all that were not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.bank import Databank
from fadebench.registry.evaluate import Prediction
from fadebench.registry.model import Model
from fadebench.scoring.in_sample import in_sample_flag
from fadebench.scoring.sample import Sample
from fadebench.scoring.scores import Scores

MIN_COVERAGE = 0.9
DECLINED_V = float(np.log(10))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a ranking was worked out from.

    `bank` is the databank that the user named. The sample's own differs where its points were
    derived, as in a test of transformations. `common` marks the points that every ranked model
    predicts. `files` were read, so that no output may replace them. `fits` has, for each model
    that the ranking fitted, its `fitting.result.FullFit` on all the data.
    """

    bank: Databank
    sample: Sample
    predictions: list[Prediction]
    common: Bools
    files: list[Path]
    fits: dict[str, Any] = field(default_factory=dict)

    @property
    def ranked(self) -> list[Prediction]:
        """The predictions of the models that have a place."""
        return list(filter(is_ranked, self.predictions))

    @property
    def models(self) -> list[Model]:
        """Every model that ran."""
        return [prediction.model for prediction in self.predictions]


def coverage(prediction: Prediction) -> float:
    """The share of the points that have a prediction."""
    n_gaps = sum(positions.size for positions in prediction.gaps.values())
    return 1 - n_gaps / prediction.attenuation_db.size


def is_ranked(prediction: Prediction) -> bool:
    """Whether a model predicts enough points to be compared, and may be."""
    return not prediction.barred and coverage(prediction) >= MIN_COVERAGE - 1e-12


def common_points(ranked: Sequence[Prediction], n_points: int) -> Bools:
    """The points that every ranked model predicts."""
    common = np.ones(n_points, bool)
    for prediction in ranked:
        for positions in prediction.gaps.values():
            common[positions] = False
    return common


def charged_rho_v(rho_v: Floats, share: Floats) -> Floats:
    """rho_V once a share of declined points is counted, each as a tenfold error."""
    return np.sqrt((1 - share) * rho_v**2 + share * DECLINED_V**2)


def _charged_points(prediction: Prediction, ranked: Sequence[Prediction], within: Bools) -> Ints:
    """The points that a model declined and another ranked model predicted."""
    declined = prediction.declined
    is_predicted = [~np.isnan(other.attenuation_db[declined]) for other in ranked]
    return declined[np.any(is_predicted, axis=0) & within[declined]]


class _Order(NamedTuple):
    """Some models' scores, and their places with all that decides them."""

    scores: Scores
    rank_score: Floats
    n_declined: list[int]
    is_in_sample: Bools
    place: pd.Series


def _order(
    sample: Sample, ranked: Sequence[Prediction], common: Ints, seed: int, within: Bools | None
) -> _Order:
    by_name = {prediction.model.name: prediction for prediction in ranked}
    scores = Scores.of(sample, by_name, common, seed)

    if within is None:
        within = np.ones(len(sample), bool)
    charged = [_charged_points(prediction, ranked, within) for prediction in ranked]
    charged_weight = np.array([sample.weight[points].sum() for points in charged])
    rank_score = charged_rho_v(scores.rho_v, charged_weight / (charged_weight + scores.weight))

    is_in_sample = np.array(
        [in_sample_flag(prediction.model, sample) is not None for prediction in ranked]
    )
    # Rounded, so that two forms of one formula share their place.
    place_in_kind = pd.Series(rank_score).round(12).groupby(is_in_sample).rank(method="min")
    place = place_in_kind + is_in_sample * np.count_nonzero(~is_in_sample)
    n_declined = [points.size for points in charged]
    return _Order(scores, rank_score, n_declined, is_in_sample, place.astype("Int64"))


def places(sample: Sample, ranked: Sequence[Prediction], common: Ints) -> pd.DataFrame:
    """Only each `name`, `rank`, `rho_v` and `in_sample`, which need no resampling."""
    order = _order(sample, ranked, common, 0, None)
    columns = {"name": order.scores.names, "rank": order.place, "rho_v": order.scores.rho_v}
    return pd.DataFrame(columns | {"in_sample": order.is_in_sample}).sort_values(
        "rank", kind="stable"
    )


def standings(
    sample: Sample,
    ranked: Sequence[Prediction],
    common: Ints,
    seed: int,
    within: Bools | None = None,
) -> tuple[pd.DataFrame, Scores]:
    """The models in order, scored on the `common` points. `within` marks a group's points.

    `could_be_best` is the one rule for ties that readers are shown. `tied_with_leader` only says
    whether a model's own interval of its difference holds zero, and is kept for programs.
    """
    order = _order(sample, ranked, common, seed, within)
    leader = int(order.place.fillna(len(ranked)).idxmin())  # With too few exact points, none leads.
    table = order.scores.overall(leader)
    table.insert(1, "rank", order.place)
    holds_zero = (table.difference_low <= 0) & (table.difference_high >= 0)
    table["tied_with_leader"] = holds_zero.astype("boolean").mask(table.difference_low.isna())
    table["could_be_best"] = pd.Series(pd.NA, table.index, "boolean")
    if table.difference_low.notna().all() and not order.is_in_sample.all():
        could_be_best = order.scores.could_be_best(order.rank_score, ~order.is_in_sample)
        table["could_be_best"] = pd.array(could_be_best, "boolean")
    table = table.assign(declined=order.n_declined, rank_score=order.rank_score)
    return table.sort_values("rank", kind="stable").reset_index(drop=True), order.scores
