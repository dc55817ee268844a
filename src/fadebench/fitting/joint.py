"""One fit over all levels: smooth in ln p and shrunk toward Table 1."""

import numpy as np

from fadebench.arrays import Floats
from fadebench.fitting.regression import Observations
from fadebench.physics.bivariate import TABLE_1

PENALTIES = np.logspace(-5, 1, 13)
_UNTUNED = 0.01
# Each site is left out in turn, or each of this many groups. No seed enters the coefficients.
_MOST_FOLDS = 50
# A constant factor on c1 goes free, so the fit is shrunk toward Table 1 times one factor.
_PENALISED = np.diag([1e-6, *[1.0] * 8])
_TABLE = np.array(TABLE_1)


def _basis(percent_time: Floats) -> Floats:
    """1, x and x^2, where x runs from -1 at 0.001 % to 1 at 0.1 %."""
    return np.vander(np.log10(percent_time) + 2, 3, increasing=True)


def smoothed_table(percent_time: Floats) -> Floats:
    """ln c1, c2 and c3 of Table 1 as parabolas in ln p, held level beyond its ends."""
    published = np.column_stack([np.log(_TABLE[:, 1]), _TABLE[:, 2:]])
    parabolas = np.linalg.lstsq(_basis(_TABLE[:, 0]), published, rcond=None)[0]
    return _basis(np.clip(percent_time, _TABLE[0, 0], _TABLE[-1, 0])) @ parabolas


def fit_joint(data: Observations, levels: Floats) -> tuple[Floats, float]:
    """ln c1, c2 and c3 at each level, and the penalty that was chosen.

    Each is its smoothed published value plus a parabola in ln p. The parabolas minimise
    rho_V^2 plus a penalty on their squared coefficients, chosen by cross-validation over
    the sites in `data` alone.
    """
    parameters, penalty = _fit(data, levels)
    if not data.censored.any():
        return parameters, penalty
    level = np.searchsorted(levels, data.percent_time)

    def completed(penalty: float) -> Observations:
        def fitted(working: Observations, method: str) -> Floats:
            found, _ = _fit(working, levels, penalty)
            return np.einsum("ij,ij->i", data.design, found[level])

        return data.completed("joint", fitted)

    # The penalty was chosen with bounds taken as exact, so choose it once more without that.
    _, penalty = _fit(completed(penalty), levels)
    return _fit(completed(penalty), levels, penalty)


def _fit(data: Observations, levels: Floats, penalty: float | None = None) -> tuple[Floats, float]:
    level, basis = np.searchsorted(levels, data.percent_time), _basis(levels)
    prior = smoothed_table(levels)
    target, weight = data.target("joint")
    residual = target - np.einsum("ij,ij->i", data.design, prior[level])
    fold = (np.cumsum(np.bincount(data.site) > 0)[data.site] - 1) % _MOST_FOLDS
    folds = int(fold.max()) + 1
    group, columns = fold * levels.size + level, np.vstack([data.design.T, residual])
    # All that follows needs only the cross-products of the columns, by fold and level.
    products = np.empty((folds, levels.size, 4, 4))
    for i, j in zip(*np.triu_indices(4), strict=True):
        sums = np.bincount(group, weight * columns[i] * columns[j], folds * levels.size)
        products[..., i, j] = products[..., j, i] = sums.reshape(folds, -1)
    gram = np.einsum("flij,la,lb->fiajb", products[..., :3, :3], basis, basis).reshape(folds, 9, 9)
    moment = np.einsum("fli,la->fia", products[..., :3, 3], basis).reshape(folds, 9)
    mass = np.bincount(fold, data.weight)

    def solve(penalty: float, gram: Floats, moment: Floats, mass: Floats) -> Floats:
        ridge = penalty * np.multiply.outer(mass, _PENALISED)
        return np.linalg.solve(gram + ridge, moment[..., None])[..., 0]

    def errors(penalty: float) -> Floats:
        """Each fold's sum of squares when it is left out, less a part that no fit changes."""
        b = solve(penalty, gram.sum(0) - gram, moment.sum(0) - moment, mass.sum() - mass)
        return np.einsum("fi,fij,fj->f", b, gram, b) - 2 * np.sum(b * moment, axis=1)

    if penalty is None:
        penalty = _safest(np.array([errors(each) for each in PENALTIES])) if folds > 1 else _UNTUNED
    whole = solve(penalty, gram.sum(0), moment.sum(0), mass.sum())
    return prior + basis @ whole.reshape(3, 3).T, penalty


def _safest(errors: Floats) -> float:
    """The heaviest penalty that is within a standard error of the best. A row is one penalty.

    The very best would change with every site that is left out, and the predictions with it.
    """
    excess = errors - errors[errors.sum(axis=1).argmin()]
    standard_error = excess.std(axis=1, ddof=1) * np.sqrt(excess.shape[1])
    return float(PENALTIES[excess.sum(axis=1) <= standard_error].max())
