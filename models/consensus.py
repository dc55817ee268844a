"""The median of nine published models."""

import numpy as np

import fadebench
from fadebench import Floats

# One model of each published family whose formula has a source. Users' baselines hold the result,
# so this list never changes.
MEMBERS = (
    "akuon",
    "crane-global",
    "itu-p2001",
    "itu-p530-17",
    "lin",
    "livieratos",
    "moupfouma-2009",
    "stutzman-sam",
    "uk-ral",
)
FEWEST_MEMBERS = 5


@fadebench.model(
    "consensus",
    label="Consensus",
    reference=f"our own: the median of {', '.join(MEMBERS)}",
    ranges={"percent_time": (0.001, 1)},  # Few of its members are stated to hold beyond.
    evidence="nothing is fitted, but the members were chosen with scores on the built-in data seen",
)
def consensus(points: fadebench.Points) -> Floats:
    """The median of ln A over nine families, wherever five of them give a value.

    The members' disagreement does not predict the error, so their range is no interval.

    References
    ----------
    [1] The file of each member, in this folder. The median is our own.
    """
    each_db = np.array(
        [fadebench.get_model(name, built_in=True)(points) for name in MEMBERS], float
    )
    gives_value = (each_db >= 0) & (each_db < np.inf)
    members = gives_value.sum(axis=0, keepdims=True)
    # Sorting puts the missing ones last. It is several times as fast as np.nanmedian.
    each_db[~gives_value] = np.inf
    each_db.sort(axis=0)
    lower = np.take_along_axis(each_db, (members - 1) // 2, axis=0)
    upper = np.take_along_axis(each_db, members // 2, axis=0)
    return np.where(members >= FEWEST_MEMBERS, np.sqrt(lower * upper), np.nan).ravel()
