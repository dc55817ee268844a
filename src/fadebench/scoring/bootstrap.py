"""Intervals for root-mean-square scores, from a paired bootstrap of whole sites.

The intervals are studentised and symmetric: plain percentile intervals cover
too rarely at the few dozen sites that databanks have.
"""

from functools import lru_cache

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.errors import InputError

MIN_SITES = 8
MAX_UNITS = 1000
RESAMPLES = 2000
# A resample that happens to have almost no spread would otherwise blow up the interval.
_LEAST_SPREAD = 0.2


def check_seed(seed: object) -> None:
    """Refuse a seed that the generator would."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed!r}.")


def units_of(site: Ints, seed: int) -> tuple[Ints, int]:
    """The resampling unit of each point, and how many there are.

    Beyond MAX_UNITS, whole sites are dealt at random into that many bundles. Sums
    over bundles are as independent as sums over sites, and far quicker to resample.
    """
    present = np.bincount(site) > 0
    sites = int(present.sum())
    number = np.arange(sites)
    if sites > MAX_UNITS:
        number = np.random.default_rng(seed).permutation(sites) % MAX_UNITS
    return number[np.cumsum(present) - 1][site], min(sites, MAX_UNITS)


@lru_cache(maxsize=2)
def _counts(units: int, seed: int) -> Floats:
    """How often each resample draws each unit. Row 0 is the sample itself."""
    draws = np.random.default_rng(seed).integers(units, size=(RESAMPLES, units))
    draws += units * np.arange(RESAMPLES)[:, None]
    counts = np.bincount(draws.ravel(), minlength=RESAMPLES * units).reshape(RESAMPLES, units)
    return np.vstack([np.ones(units), counts])


def _half_width(value: Floats, variance: Floats) -> Floats:
    error = np.sqrt(np.maximum(variance, 0))
    scale = np.maximum(error[1:], _LEAST_SPREAD * error[0])
    pivots = np.nan_to_num(np.abs(value[1:] - value[0]) / scale, nan=0.0)
    return np.where(error[0] > 0, np.quantile(pivots, 0.95, axis=0) * error[0], 0.0)


def intervals(
    squares: Floats, weight: Floats, seed: int, reference: int | None = None
) -> tuple[Floats, Floats]:
    """95 % intervals of each model's score, and of its difference from the `reference` model.

    `squares` holds weighted sums of squared errors, a row per unit and a column per
    model; `weight` holds each unit's total weight. Both results have a row of (low,
    high) per model, and are NaN with too few sites.
    """
    squares, weight = squares[weight > 0], weight[weight > 0, None]
    own, difference = np.full((2, squares.shape[1], 2), np.nan)
    if len(weight) < MIN_SITES:
        return own, difference
    counts, sides = _counts(len(weight), seed), np.array([-1, 1])
    total = counts @ weight

    def variance(*terms: tuple[Floats, Floats]) -> Floats:
        """The variance, in every resample, of the mean of a sum of factor * column."""
        products = (
            (1 if i == j else 2) * a * b * (counts @ (x * y))
            for i, (a, x) in enumerate(terms)
            for j, (b, y) in enumerate(terms[: i + 1])
        )
        return sum(products) / total**2

    with np.errstate(all="ignore"):
        score = np.sqrt(counts @ squares / total)
        spread = variance((0.5 / score**2, squares), (np.array(-0.5), weight))
        own = score[0, :, None] * np.exp(sides * _half_width(np.log(score), spread)[:, None])
        if reference is not None:
            base, base_score = squares[:, [reference]], score[:, [reference]]
            half, base_half = (np.where(s > 0, 0.5 / s, 0) for s in (score, base_score))
            gap = score - base_score
            spread = variance((half, squares - base), (half - base_half, base), (-gap / 2, weight))
            difference = gap[0, :, None] + sides * _half_width(gap, spread)[:, None]
    return own, difference
