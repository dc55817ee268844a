"""Giving the sites to the group splitters inside an estimator, however deep they lie.

An estimator that tunes or stacks itself has *inner folds*, made by the splitter in its `cv`. They
must hold out whole sites, for the reason that the outer folds do (`scoring/folds.py`). But of
scikit-learn's estimators only a search passes `groups` on to its splitter, and only to its own.

So each group splitter is wrapped in one that finds the sites itself. It may be asked to split any
subset of the training points, in any order, and after a pipeline has changed their features. What
such steps leave alone is the target. So the targets are made distinct, and each names its point.

- `GroupKFold`, `LeaveOneGroupOut`, `GroupShuffleSplit`, or a splitter of the user's own holds out
  sites.
- So does a `cv` of None or a number, in a `StackingRegressor` with no `final_estimator`. Its
  default final `RidgeCV` still picks its penalty by leaving out single points.
- Anything else, or such a stack inside a vote or made by a function, keeps its own folds, with a
  warning. They split sites, which favours overfitting, but the held-out score is still fair.

A `TransformedTargetRegressor` changes the targets, so it cannot stand between one set of folds and
another. Training stops if it does.
"""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fadebench.arrays import Floats, Ints

_USUAL_FOLDS = 5  # scikit-learn's default.


@dataclass(frozen=True, eq=False)
class SiteSplitter:
    """A group splitter with the `site` of every training point, and its distinct `target`."""

    splitter: Any
    target: Floats
    site: Ints

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Any:
        """The positions of the training and the test points of each inner fold."""
        return self.splitter.split(X, y, self._sites_of(X, y))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> Any:
        """The number of inner folds."""
        return self.splitter.get_n_splits(X, y, self._sites_of(X, y))

    def _sites_of(self, x: Any, y: Any) -> Ints:
        if y is None and (x is None or len(x) == self.site.size):  # A few show only the features.
            return self.site
        asked = np.ravel([np.nan] if y is None else y)
        rising = np.argsort(self.target)
        position = np.searchsorted(self.target[rising], asked)
        point = rising[np.minimum(position, rising.size - 1)]
        if np.array_equal(self.target[point], asked):
            return self.site[point]
        # A target that was scaled is still that of all the points, if it has kept their order.
        if asked.size == rising.size and (np.diff(asked[rising]) >= 0).all():
            return self.site
        raise ValueError(
            "a step changes or hides the target before the inner folds are made, so their "
            "sites are unknown. Put the estimator that has the folds outside that step."
        )


@dataclass(frozen=True)
class FoldsOfSites:
    """`GroupKFold`, with fewer folds than the `most` where there are fewer sites."""

    most: int

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Any:
        """The positions of the training and the test points of each inner fold."""
        from sklearn.model_selection import GroupKFold

        return GroupKFold(self.get_n_splits(X, y, groups)).split(X, y, groups)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of inner folds."""
        return min(self.most, np.unique(groups).size)


def with_stacks_by_site(estimator: Any) -> Any:
    """A copy of an estimator in which each stack that names no splitter holds out whole sites."""
    estimator = copy.deepcopy(estimator)
    for part in _parts_with_folds(estimator):
        if hasattr(part, "final_estimator") and isinstance(part.cv, int | None):
            part.cv = FoldsOfSites(part.cv or _USUAL_FOLDS)
    return estimator


def with_sites(estimator: Any, y: Floats, site: Ints, seed: int) -> tuple[Any, Floats]:
    """A copy of an estimator whose group splitters know the sites, and the target to fit it to."""
    estimator = copy.deepcopy(estimator)  # A function that makes it may reuse its parts.
    target = _distinct(y)
    for part in _parts_with_folds(estimator):
        if uses_groups(part.cv):
            if getattr(part.cv, "random_state", seed) is None:
                part.cv.random_state = seed
            part.cv = SiteSplitter(part.cv, target, site)
    return estimator, target


def uses_groups(splitter: Any) -> bool:
    """Whether a `cv` wants groups. A user's own splitter is given them, in case it does."""
    routing = getattr(splitter, "get_metadata_routing", None)
    if routing is None:
        return hasattr(splitter, "split") and not isinstance(splitter, str)
    return "groups" in routing().consumes("split", ["groups"])


def has_group_splitter(estimator: Any) -> bool:
    """Whether any inner folds are to be made by site."""
    return any(uses_groups(part.cv) for part in _parts_with_folds(estimator))


def splits_sites(estimator: Any) -> bool:
    """Whether any inner folds are made without regard to the sites."""
    return not all(uses_groups(part.cv) for part in _parts_with_folds(estimator))


def _parts_with_folds(estimator: Any) -> list[Any]:
    return [part for part in _parts(estimator, set()) if hasattr(part, "cv")]


def _parts(value: Any, visited: set[int]) -> Iterator[Any]:
    """Every estimator in a value, once: itself, its steps and members, and those in its grid."""
    if id(value) in visited:
        return
    visited.add(id(value))
    if isinstance(value, Mapping):
        inside = list(value.values())
    elif isinstance(value, list | tuple):
        inside = list(value)
    elif hasattr(value, "fit") and not isinstance(value, type):
        yield value
        inside = list(getattr(value, "__dict__", {}).values())
    else:
        return
    for item in inside:
        yield from _parts(item, visited)


def _distinct(y: Floats) -> Floats:
    """The values, with each that repeats another raised by the least that a float can tell."""
    rising = np.argsort(y, kind="stable")
    values = y[rising]
    if (np.diff(values) == 0).any():
        for at in range(1, values.size):
            values[at] = max(values[at], np.nextafter(values[at - 1], np.inf))
    return values[np.argsort(rising)]
