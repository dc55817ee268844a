"""What holds over several databanks, in numbers and in words.

Scores on different data cannot be averaged: each has its own floor of noise. Regret removes that
floor. A *case* is one databank under one assumption, and in each case

    regret of a model = its rho_V - the lowest rho_V there

A model's *worst regret* is the largest over the cases, and the advice is the model for which that
is least (the minimax regret rule). The other findings go by places, and name only what is true of
every databank. An in-sample score is no evidence, and enters none of this.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from fadebench.scoring.verdict import CLEAR_BIAS, fairly_placed
from fadebench.support import defaults
from fadebench.support.text import together

_RUNNERS_UP = 3


class Placings(NamedTuple):
    """The parts of a `Ranking` that a regret needs: the order, and the same under assumptions.

    The `table` has at least `name`, `rank`, `rho_v` and `in_sample`.
    """

    table: pd.DataFrame
    sensitivity: pd.DataFrame | None


def regrets_in(placings: Mapping[str, Placings]) -> pd.DataFrame:
    """A row per model and case. Each databank is a case, and so is each of its assumptions."""
    cases = []
    for databank, (table, tried) in placings.items():
        fair = fairly_placed(table)
        scores_by_assumption = {"": dict(zip(fair.name, fair.rho_v, strict=True))}
        if tried is not None:
            scores_by_assumption |= dict(zip(tried.assumption, tried.rho_v, strict=True))
        for assumption, scores in scores_by_assumption.items():
            rho_v = pd.Series(scores, dtype=float).reindex(fair.name).dropna()
            case = {
                "databank": databank,
                "assumption": assumption,
                "name": rho_v.index,
                "rho_v": rho_v.array,
                "regret": (rho_v - rho_v.min()).array,
            }
            cases.append(pd.DataFrame(case))
    return pd.concat(cases, ignore_index=True)


def worst_regrets(regrets: pd.DataFrame, n_databanks: int) -> pd.Series:
    """By model. One that has no fair place on some of the data has no worst regret."""
    by_model = regrets.groupby("name")
    return by_model.regret.max()[by_model.databank.nunique() == n_databanks]


def regret_in_words(regrets: pd.DataFrame, table: pd.DataFrame) -> str:
    """'' unless there are several models and several cases. `table` is in the order of regret."""
    worst = table.drop_duplicates("name").set_index("name").worst_regret.dropna()
    n_cases = len(regrets[["databank", "assumption"]].drop_duplicates())
    if len(worst) < 2 or n_cases < 2:
        return ""
    safest = worst.index[0]
    its_scores = regrets.rho_v[regrets.name == safest]
    runners_up = worst.iloc[1 : 1 + _RUNNERS_UP]
    listing = together(f"{name} ({regret:.3f})" for name, regret in runners_up.items())
    text = (
        f"{safest} has the least worst regret: in {n_cases} cases its rho_V is at most "
        f"{worst.iloc[0]:.3f} above the best model's, and runs from {its_scores.min():.2f} to "
        f"{its_scores.max():.2f}. Next: {listing}."
    )
    if defaults.REFERENCE_MODEL in worst.index[1 + _RUNNERS_UP :]:
        text += f" That of {defaults.REFERENCE_MODEL} is {worst[defaults.REFERENCE_MODEL]:.3f}."
    return text


def findings(table: pd.DataFrame, counted: list[str]) -> list[str]:
    """From `Comparison.table`. Only the `counted` databanks are evidence."""
    fair = fairly_placed(table)
    evidence = fair[fair.databank.isin(counted)]
    if evidence.empty:
        return ["No model is ranked on data that it was not fitted on."]
    sentences = [_leaders(evidence, counted)]
    if len(counted) > 1 and evidence.name.nunique() > 1:
        n_ranked = table[table["rank"].notna()].databank.value_counts()
        everywhere = _on_every_databank(evidence, counted)
        sentences += _places(everywhere.assign(n_ranked=everywhere.databank.map(n_ranked)))
    for name, rows in fair[~fair.databank.isin(counted)].groupby("databank", sort=False):
        sentences.append(f"On {name}, which is shown for contrast only, {_first(rows)} leads.")
    return sentences


def _on_every_databank(table: pd.DataFrame, counted: list[str]) -> pd.DataFrame:
    """The rows of the models that have one for each databank."""
    return table.groupby("name").filter(lambda rows: len(rows) == len(counted))


def _first(of_databank: pd.DataFrame) -> str:
    """The best model, and any whose score is the same."""
    return " = ".join(of_databank.name[of_databank["rank"] == of_databank["rank"].min()])


def _leaders(evidence: pd.DataFrame, counted: list[str]) -> str:
    leads = evidence["rank"] == evidence.groupby("databank")["rank"].transform("min")
    always_first = _on_every_databank(evidence[leads], counted)
    if always_first.empty:
        by_databank = {name: evidence[evidence.databank == name] for name in counted}
        leaders = (f"{_first(rows)} on {name}" for name, rows in by_databank.items() if len(rows))
        return f"No model leads on every databank. The leaders are {'; '.join(leaders)}."
    leader = " = ".join(always_first.name.unique())
    if always_first.worst_rank.isna().all():  # No other assumption was tried.
        return f"{leader} leads on every databank."
    if (always_first.worst_rank > always_first["rank"]).any():
        return f"{leader} leads on every databank, but not under every assumption."
    return f"{leader} leads on every databank, under every assumption."


def _places(table: pd.DataFrame) -> Iterator[str]:
    """`table` has the models that are ranked everywhere, and each databank's `n_ranked`."""
    scope = "on every databank"
    if table.worst_rank.notna().any():
        scope += ", under every assumption"
    best_place = table.best_rank.fillna(table["rank"])
    worst_place = table.worst_rank.fillna(table["rank"])
    middle = (table.n_ranked + 1) / 2

    def always(condition: pd.Series) -> list[str]:
        holds = condition.groupby(table.name, sort=False).all()
        return list(holds.index[holds])

    better_half = always(worst_place < middle)
    worse_half = always(best_place > middle)
    yield f"In the better half {scope}: {together(better_half) or 'no model'}."
    yield f"In the worse half {scope}: {together(worse_half) or 'no model'}."

    too_low = always(table.mean_v < -CLEAR_BIAS)
    too_high = always(table.mean_v > CLEAR_BIAS)
    if too_low:
        yield f"Too little attenuation on every databank, as the data stands: {together(too_low)}."
    if too_high:
        yield f"Too much attenuation on every databank, as the data stands: {together(too_high)}."

    spans = pd.DataFrame({"best": best_place, "worst": worst_place})
    moving = [
        f"{name} ({span.best.min()} to {span.worst.max()})"
        for name, span in spans.groupby(table.name, sort=False)
        if name not in (*better_half, *worse_half) and span.best.min() < span.worst.max()
    ]
    if moving:
        yield f"No place holds for the others: {', '.join(moving)}."
