"""The `joint` fit of the Livieratos model: all levels at once, by ridge regression. It is our own.

Fitted level by level, c2 and c3 swing wildly, since the two lengths are nearly collinear. Here each
of ln c1, c2 and c3 is smooth in x = log10(p) + 2:

    coefficient(p) = Table 1, smoothed to a parabola in x  +  b0 + b1 x + b2 x^2

The nine b minimise rho_V^2 + penalty * sum(b^2). The b0 of ln c1 is all but free of the penalty, so
the fit is shrunk toward Table 1 times one factor.

The penalty is chosen by leaving out each of the training sites in turn. We take the heaviest one
that is within a standard error of the best (Breiman's one-standard-error rule). The very best would
change with every site that is left out, and the predictions with it.
"""

from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats, renumbered
from fadebench.fitting.regression import Observations
from fadebench.physics.bivariate import TABLE_1

PENALTIES = np.logspace(-5, 1, 13)
_PENALTY_FOR_ONE_SITE = 0.01  # Nothing can be left out to choose one.
MIN_POINTS = 4  # The penalty stands in for whatever the points do not determine.
# With more sites than this, they are left out in this many groups. No seed enters the coefficients.
_MAX_FOLDS = 50
_PENALISED = np.diag([1e-6, *[1.0] * 8])
_PUBLISHED = np.array(TABLE_1)


def _basis(percent_time: Floats) -> Floats:
    """1, x and x^2, where x runs from -1 at 0.001 % to 1 at 0.1 %."""
    return np.vander(np.log10(percent_time) + 2, 3, increasing=True)


def smoothed_table(percent_time: Floats) -> Floats:
    """ln c1, c2 and c3 of Table 1 as parabolas in ln p, held level beyond its ends."""
    published = np.column_stack([np.log(_PUBLISHED[:, 1]), _PUBLISHED[:, 2:]])
    parabolas = np.linalg.lstsq(_basis(_PUBLISHED[:, 0]), published, rcond=None)[0]
    return _basis(np.clip(percent_time, _PUBLISHED[0, 0], _PUBLISHED[-1, 0])) @ parabolas


def fit_joint(data: Observations, levels: Floats) -> tuple[Floats, float]:
    """ln c1, c2 and c3 with the shape (levels, 3), and the penalty that was chosen."""
    parameters, penalty = _ridge_fit(data, levels)
    if not data.censored.any():
        return parameters, penalty
    level = np.searchsorted(levels, data.percent_time)

    def completed(penalty: float) -> Observations:
        def fitted(working: Observations, method: str) -> Floats:
            parameters, _ = _ridge_fit(working, levels, penalty)
            return np.einsum("ij,ij->i", data.design, parameters[level])

        return data.completed("joint", fitted)

    # The penalty was chosen with bounds taken as exact, so choose it once more without that.
    _, penalty = _ridge_fit(completed(penalty), levels)
    return _ridge_fit(completed(penalty), levels, penalty)


class _NormalEquations(NamedTuple):
    """X'WX, X'Wy and the total weight, for the nine b. Each may have a first axis for the folds."""

    gram: Floats
    moment: Floats
    weight: Floats

    def total(self) -> "_NormalEquations":
        """Over all the folds."""
        return _NormalEquations(*(part.sum(axis=0) for part in self))

    def solve(self, penalty: float) -> Floats:
        """The b."""
        ridge = penalty * np.multiply.outer(self.weight, _PENALISED)
        return np.linalg.solve(self.gram + ridge, self.moment[..., None])[..., 0]

    def held_out_errors(self, penalty: float) -> Floats:
        """Each fold's sum of squares when it is left out, less a part that no fit changes."""
        without_fold = _NormalEquations(*(part.sum(axis=0) - part for part in self))
        b = without_fold.solve(penalty)
        return np.einsum("fi,fij,fj->f", b, self.gram, b) - 2 * np.sum(b * self.moment, axis=1)


def _ridge_fit(
    data: Observations, levels: Floats, penalty: float | None = None
) -> tuple[Floats, float]:
    """As `fit_joint`, with every observation taken as exact. A given penalty is kept."""
    prior = smoothed_table(levels)
    by_fold = _normal_equations(data, levels, prior)
    if penalty is None:
        penalty = _choose_penalty(by_fold) if len(by_fold.weight) > 1 else _PENALTY_FOR_ONE_SITE
    b = by_fold.total().solve(penalty)
    return prior + _basis(levels) @ b.reshape(3, 3).T, penalty


def _normal_equations(data: Observations, levels: Floats, prior: Floats) -> _NormalEquations:
    """For each fold, of the regression of what the prior leaves unexplained."""
    level = np.searchsorted(levels, data.percent_time)
    target, weight = data.target("joint")
    unexplained = target - np.einsum("ij,ij->i", data.design, prior[level])
    fold = renumbered(data.site) % _MAX_FOLDS
    n_folds = int(fold.max()) + 1

    # Within a level the basis is constant. So the cross-products of these four columns, by fold and
    # level, are all that is needed of millions of points.
    columns = np.vstack([data.design.T, unexplained])
    fold_and_level = fold * levels.size + level
    products = np.empty((n_folds, levels.size, 4, 4))
    for i, j in zip(*np.triu_indices(4), strict=True):
        sums = np.bincount(fold_and_level, weight * columns[i] * columns[j], n_folds * levels.size)
        products[..., i, j] = products[..., j, i] = sums.reshape(n_folds, -1)

    # The indices: f for a fold, l for a level, i and j for coefficients, a and b for powers of x.
    basis = _basis(levels)
    gram = np.einsum("flij,la,lb->fiajb", products[..., :3, :3], basis, basis)
    moment = np.einsum("fli,la->fia", products[..., :3, 3], basis)
    fold_weight = np.bincount(fold, data.weight).astype(float)
    return _NormalEquations(gram.reshape(n_folds, 9, 9), moment.reshape(n_folds, 9), fold_weight)


def _choose_penalty(by_fold: _NormalEquations) -> float:
    errors = np.array([by_fold.held_out_errors(penalty) for penalty in PENALTIES])
    excess = errors - errors[errors.sum(axis=1).argmin()]  # The shape is (penalties, folds).
    standard_error = excess.std(axis=1, ddof=1) * np.sqrt(excess.shape[1])
    return float(PENALTIES[excess.sum(axis=1) <= standard_error].max())
