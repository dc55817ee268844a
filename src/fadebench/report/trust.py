"""How far a ranking can be trusted, in the few lines that stand beside its verdict."""

from fadebench.databank.about import as_shown
from fadebench.phrases import count
from fadebench.scoring.ranking import Ranking

_URGENT = ("Warning:", "In-sample:", "Models are refitted", "Trained afresh")


def extent(ranking: Ranking) -> str:
    """How much data there is, and of what kind."""
    first = ranking.table.iloc[0]
    text = f"{ranking._bank.name}: {ranking.data}."
    if not ranking.table["rank"].notna().any():
        return text
    text += f" {count(first.n, 'point')} at {count(ranking.sites, 'site')}"
    return f"{text}, {first.n_censored:,} of them lower bounds." if first.n_censored else f"{text}."


def steadiness(ranking: Ranking) -> str:
    """Whether the lead survives other assumptions; '' if none was tried."""
    tried = ranking.sensitivity
    if tried is None or tried.empty:
        return ""
    first, changes = ranking.table.iloc[0], int(tried.changes_leader.sum())
    if not changes:
        return f"{first['name']} stays first under all {count(len(tried), 'other assumption')}."
    return (
        f"The leader changes under {changes} of {count(len(tried), 'other assumption')}, and "
        f"{first['name']} falls as far as place {first.worst_rank}."
    )


def caveats(ranking: Ranking) -> list[str]:
    """All that limits the result: the ranking's own flags, and then those of its databank."""
    return list(dict.fromkeys([*ranking.flags, *as_shown(ranking._bank.about.caveats)]))


def is_urgent(caveat: str) -> bool:
    """Whether a caveat changes what the scores mean, so that it must not be folded away."""
    return caveat.startswith(_URGENT)
