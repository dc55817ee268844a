"""What holds on several databanks and what does not, in words."""

from collections.abc import Iterator

import pandas as pd

from fadebench.phrases import together
from fadebench.scoring.ranking_flags import CLEAR_BIAS


def findings(table: pd.DataFrame, counted: list[str]) -> list[str]:
    """From `Comparison.table`. A score on a model's own training data is no evidence."""
    fair = table[table["rank"].notna() & ~table.in_sample]
    evidence = fair[fair.databank.isin(counted)]
    if evidence.empty:
        return ["No model is ranked on data that it was not fitted on."]
    found = [_leaders(evidence, counted)]
    if len(counted) > 1 and evidence.name.nunique() > 1:
        ranked = table[table["rank"].notna()].databank.value_counts()
        everywhere = evidence.groupby("name").filter(lambda own: len(own) == len(counted))
        found += _places(everywhere.assign(models=everywhere.databank.map(ranked)))
    for name, own in fair[~fair.databank.isin(counted)].groupby("databank", sort=False):
        found.append(f"On {name}, which is shown for contrast only, {_first(own)} leads.")
    return found


def _first(own: pd.DataFrame) -> str:
    """The best model, and any whose score is the same."""
    return " = ".join(own.name[own["rank"] == own["rank"].min()])


def _leaders(evidence: pd.DataFrame, counted: list[str]) -> str:
    banks = {name: own for name in counted if len(own := evidence[evidence.databank == name])}
    first = evidence[evidence["rank"] == evidence.groupby("databank")["rank"].transform("min")]
    own = first.groupby("name").filter(lambda leads: len(leads) == len(counted))
    if own.empty:
        each = "; ".join(f"{_first(rows)} on {name}" for name, rows in banks.items())
        return f"No model leads on every databank. The leaders are {each}."
    leader = " = ".join(own.name.unique())
    if own.worst_rank.isna().all():
        return f"{leader} leads on every databank."
    if (own.worst_rank > own["rank"]).any():
        return f"{leader} leads on every databank, but not under every assumption."
    return f"{leader} leads on every databank, under every assumption."


def _places(table: pd.DataFrame) -> Iterator[str]:
    """`table` has the models that are ranked everywhere, and how many `models` each bank ranks."""
    tried = table.worst_rank.notna().any()
    scope = "on every databank, under every assumption" if tried else "on every databank"
    best, worst = table.best_rank.fillna(table["rank"]), table.worst_rank.fillna(table["rank"])
    middle = (table.models + 1) / 2

    def always(condition: pd.Series) -> list[str]:
        holds = condition.groupby(table.name, sort=False).all()
        return list(holds.index[holds])

    better, worse = always(worst < middle), always(best > middle)
    yield f"In the better half {scope}: {together(better) or 'no model'}."
    yield f"In the worse half {scope}: {together(worse) or 'no model'}."
    if low := always(table.mean_v < -CLEAR_BIAS):
        yield f"Too little attenuation on every databank, as the data stands: {together(low)}."
    if high := always(table.mean_v > CLEAR_BIAS):
        yield f"Too much attenuation on every databank, as the data stands: {together(high)}."
    spans = pd.DataFrame({"best": best, "worst": worst}).groupby(table.name, sort=False)
    moving = [
        f"{name} ({own.best.min()} to {own.worst.max()})"
        for name, own in spans
        if name not in (*better, *worse) and own.best.min() < own.worst.max()
    ]
    if moving:
        yield f"No place holds for the others: {', '.join(moving)}."
