"""The words that only a planner's sheet has."""

import re
from collections.abc import Iterable

from fadebench.readers.meanings import Quantity, Vocabulary
from fadebench.readers.vocabulary import AVAILABILITY, ENDS, PERCENT, end_coordinate, of_links


class _PlansVocabulary(Vocabulary):
    def labelled_in(self, headers: Iterable[str]) -> set[str]:
        return {"margin_db"} if any(map(MARGIN_WORDS.search, headers)) else set()


def plans_vocabulary(margins: Iterable[Quantity] = ()) -> Vocabulary:
    """Of a planner's sheet, which gives links by their ends, and may have several margins."""
    target = Quantity(
        "availability",
        f"{AVAILABILITY}, availability target, availability objective, availability requirement, "
        "design availability, req avail, target avail",
        PERCENT,
        with_unit="target, objective, SLA",  # Alone, 'Target' may be the far site.
        assume=None,
    )
    return of_links(_PlansVocabulary, *map(end_coordinate, ENDS), target, *margins, has_groups=True)


PLANS = plans_vocabulary()
MARGIN_WORDS = re.compile(
    r"(?<![a-z])((flat|thermal|rain|available)[\s_-]*)?((fade[\s_-]*)?margin|FM)(?![a-z])", re.I
)
# Margins against something else, and the answers of an earlier run.
NO_RAIN_MARGIN = re.compile(r"dispers|interfer|selectiv|needed|required|multipath|%", re.I)
ALLOWED_OUTAGE = re.compile(r"(?=.*(unavail|outage))(?=.*(objective|target|req|allow|max))", re.I)
# Of a planner's many other columns, only these need a word that they are not used.
LIKE_A_PLANNING_INPUT = re.compile(r"margin|avail|\brain|climatic", re.I)
