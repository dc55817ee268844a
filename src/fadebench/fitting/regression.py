"""Least squares with lower bounds, and the regression behind Table 1 of Livieratos et al.

Residuals are predicted less measured, so a censored one is an upper bound. They are taken as normal
about zero. With no censored point, each function here leaves least squares as it is.

References
----------
[1] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new prediction
    method of rain attenuation along millimeter wave links based on a bivariate model for the
    effective path length and Weibull distribution", Progress In Electromagnetics Research C, vol.
    97, 2019, eq. 27 to 29. The treatment of lower bounds is our own.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.physics import bivariate
from fadebench.physics.curves import weibull_value
from fadebench.scoring.censored import FAR, mills_ratio
from fadebench.scoring.sample import Sample

_MOST_STEPS, _TOLERANCE = 100, 1e-7
_LEAST_SPREAD = 1e-6  # Of residuals in logarithms. A fit that is exact has no likelihood.


def spread(residual: Floats, censored: Bools, weight: Floats) -> float:
    """The standard deviation about zero of greatest likelihood."""
    from scipy.optimize import brentq

    exact_weight, bound_weight = weight[~censored].sum(), weight[censored]
    exact_squares, bounds = weight[~censored] @ residual[~censored] ** 2, residual[censored]

    def slope(ln_spread: float) -> float:
        z = np.minimum(bounds / np.exp(ln_spread), FAR)
        of_bounds = bound_weight @ (z * mills_ratio(z))
        return float(exact_squares / np.exp(2 * ln_spread) - exact_weight - of_bounds)

    low, high = np.log(_LEAST_SPREAD), np.log(1e6)
    return _LEAST_SPREAD if slope(low) <= 0 else float(np.exp(brentq(slope, low, high)))


def likelihood_residuals(residual: Floats, censored: Bools, std: float) -> Floats:
    """Residuals whose sum of squares is least where the likelihood is greatest.

    A prediction far under its bound keeps its residual, and one far above it costs nothing.
    """
    from scipy.special import log_ndtr

    if not censored.any():
        return residual
    found = residual.copy()
    found[censored] = -std * np.sqrt(-2 * log_ndtr(residual[censored] / std))
    return found


class WorkingData(NamedTuple):
    """Targets on which least squares gives the fit of greatest likelihood.

    `information` multiplies each point's weight: 1 for an exact point, and less for a bound.
    """

    target: Floats
    information: Floats


def working_data(
    fit: Callable[[WorkingData], Floats],
    target: Floats,
    censored: Bools,
    weight: Floats,
    scale: Floats,
) -> WorkingData:
    """Newton's method for a linear model, by repeated least squares.

    `fit` gives the fitted values for some working data. The residuals times `scale` are the
    ones that have a common spread.
    """
    data = WorkingData(target, np.ones(target.size))
    if not censored.any():
        return data
    fitted = fit(data)
    for _ in range(_MOST_STEPS):
        residual = scale * (fitted - target)
        std = spread(residual, censored, weight)
        z = np.maximum(residual[censored] / std, -1e4)
        ratio = mills_ratio(z)
        data = WorkingData(target.copy(), np.ones(target.size))
        data.target[censored] = fitted[censored] + std / scale[censored] / (z + ratio)
        data.information[censored] = np.clip(ratio * (z + ratio), 1e-12, 1)
        fitted, earlier = fit(data), fitted
        if np.abs(fitted - earlier).max() < _TOLERANCE:
            break
    return data


def expected_values(
    features: Floats, target: Floats, censored: Bools, weight: Floats, scale: Floats
) -> Floats:
    """The targets, with each lower bound replaced by the value that is expected above it.

    This is for an estimator that knows nothing of bounds. The expectation is that of a linear
    Tobit model on the same features.
    """
    if not censored.any():
        return target
    design = np.c_[np.ones(target.size), features - features.mean(axis=0)]

    def fit(data: WorkingData) -> Floats:
        root = np.sqrt(weight * data.information) * scale
        return design @ np.linalg.lstsq(design * root[:, None], data.target * root)[0]

    fitted = fit(working_data(fit, target, censored, weight, scale))
    residual = scale * (fitted - target)
    std = spread(residual, censored, weight)
    above = fitted + std / scale * mills_ratio(np.maximum(residual / std, -1e4))
    return np.where(censored, np.maximum(above, target), target)


# A level has a point for each link. Three coefficients are determined by four, but with fewer than
# eight they swing too wildly to be worth having. A fold must make do with what is left of those.
MIN_LINKS, MIN_LINKS_OF_A_FOLD = 8, 4


@dataclass(frozen=True, eq=False)
class Observations:
    """Points as the regression sees them, in logarithms.

    `design` has rows (1, ln d_ITU, ln L). `measured` is the paper's target, its eq. 28.
    `weibull` is the length at which the model's own Weibull rain gives the measured
    attenuation; its residual times `v_weight` is V. Both are lower bounds where `censored`.
    """

    design: Floats
    measured: Floats
    weibull: Floats
    weight: Floats
    v_weight: Floats
    site: Ints
    link: Ints
    percent_time: Floats
    censored: Bools

    @classmethod
    def of(cls, sample: Sample, d_itu: str) -> "Observations":
        """One observation per point. Values that cannot be had are not finite."""
        points = sample.points
        with np.errstate(all="ignore"):
            weibull_rain = weibull_value(
                points.percent_time, points.weibull_scale_mm_h, points.weibull_shape
            )
            itu_km = bivariate.itu_length_km(
                points.frequency_ghz,
                points.length_km,
                points.r001_mm_h,
                points.alpha,
                reading=d_itu,
                percent_time=points.percent_time,
                rain_mm_h=points.rain_rate_mm_h,
            )
            ln_length_times_rain = np.log(sample.measured_db / points.k)
            return cls(
                design=np.c_[np.ones(len(points)), np.log(itu_km), np.log(points.length_km)],
                measured=ln_length_times_rain - points.alpha * np.log(points.rain_rate_mm_h),
                weibull=ln_length_times_rain - points.alpha * np.log(weibull_rain),
                weight=sample.weight,
                v_weight=sample.v_weight,
                site=sample.site,
                link=points.link_index,
                percent_time=points.percent_time,
                censored=sample.censored,
            )

    def __len__(self) -> int:
        return self.weight.size

    def __getitem__(self, keep: Bools | Ints) -> "Observations":
        at = np.flatnonzero(keep) if keep.dtype == bool else keep
        return Observations(*(np.take(values, at, axis=0) for values in vars(self).values()))

    def target(self, method: str) -> tuple[Floats, Floats]:
        """The logarithm that a method fits, and the weight of each observation."""
        if method in ("rho", "joint"):
            return self.weibull, self.weight * self.v_weight**2
        return self.measured, self.weight

    def completed(self, method: str, fit: "Fit | None" = None) -> "Observations":
        """With each lower bound turned into a value and a weight that least squares can use.

        `fit` gives the fitted values of observations; the default is the regression at one level.
        """
        of_v = method in ("rho", "joint")

        def with_working(data: WorkingData) -> "Observations":
            weight = self.weight * data.information
            if of_v:
                return replace(self, weibull=data.target, weight=weight)
            return replace(self, measured=data.target, weight=weight)

        def fitted(data: WorkingData) -> Floats:
            return (fit or _least_squares)(with_working(data), method)

        scale = self.v_weight if of_v else np.ones(len(self))
        target, _ = self.target(method)
        return with_working(working_data(fitted, target, self.censored, self.weight, scale))

    def usable(self, method: str) -> Bools:
        """Where the method has all that it needs."""
        return np.isfinite(self.design[:, 1] + self.target(method)[0])


Fit = Callable[[Observations, str], Floats]


def _least_squares(data: Observations, method: str) -> Floats:
    target, weight = data.target(method)
    root = np.sqrt(weight)
    return data.design @ np.linalg.lstsq(data.design * root[:, None], target * root)[0]


def obstacle(at_level: Observations, fewest: int = MIN_LINKS) -> str:
    """Why a level cannot be fitted, or ''. Lower bounds alone do not determine a fit."""
    exact = at_level.design[~at_level.censored]
    if len(exact) < fewest:
        kind = " with an exact attenuation" if at_level.censored.any() else ""
        return f"fewer than {fewest} links{kind}"
    spread = np.linalg.eigvalsh(np.cov(exact[:, 1:].T))
    return "too few different links" if spread[0] < 1e-10 else ""


def covariance(site: Ints | None, censored: Bools) -> dict[str, Any]:
    """statsmodels' options for standard errors, given `clusters`."""
    if site is not None:
        return {"cov_type": "cluster", "cov_kwds": {"groups": site}}
    # Bounds vary less than exact values do, so the classical covariance would not hold.
    return {"cov_type": "HC3"} if censored.any() else {}


def regress(data: Observations, method: str, *, errors: bool = False) -> Any:
    """A statsmodels result whose parameters are ln c1, c2 and c3.

    `data` must be `completed`. With `errors`, the covariance is clustered by site wherever
    sites hold several links.
    """
    from statsmodels.regression.linear_model import WLS

    target, weight = data.target(method)
    options: dict[str, Any] = {"use_t": True}
    if errors:
        options |= covariance(clusters(data.site), data.censored)
    with warnings.catch_warnings(action="ignore"):
        plain = WLS(target, data.design, weight, hasconst=True)
        if method in ("log", "rho"):
            return plain.fit(**options)
        start = plain.fit().params
        if method == "nonlinear":
            from statsmodels.genmod import families
            from statsmodels.genmod.generalized_linear_model import GLM

            # Errors in km grow with the length, so the classical covariance would not hold.
            options.setdefault("cov_type", "HC0")
            family = families.Gaussian(families.links.Log())
            nonlinear = GLM(np.exp(target), data.design, family, var_weights=weight)
            return nonlinear.fit(start_params=start, tol=1e-10, **options)
        from statsmodels.robust.robust_linear_model import RLM

        root = np.sqrt(weight)
        return RLM(target * root, data.design * root[:, None]).fit(
            start_params=start, conv="coefs", tol=1e-6
        )


def clusters(site: Ints) -> Ints | None:
    """Sites numbered from 0, if there are several and some hold more than one point."""
    sizes = np.bincount(site)
    if sizes.max() == 1 or np.count_nonzero(sizes) == 1:
        return None
    return (np.cumsum(sizes > 0) - 1)[site]


def uncertainty(data: Observations, method: str, result: Any) -> tuple[Floats, Floats]:
    """Standard errors of the parameters, and their 95 % intervals."""
    from scipy.special import stdtrit

    site, errors = clusters(data.site), np.asarray(result.bse)
    if method == "robust" and site is not None:
        from statsmodels.stats.sandwich_covariance import cov_cluster

        norm, design = result.model.M, result.model.exog
        scores = design * (result.scale * norm.psi(result.sresid))[:, None]
        bread = np.linalg.inv(design.T @ (design * norm.psi_deriv(result.sresid)[:, None]))
        errors = np.sqrt(np.diag(cov_cluster((scores, bread), site)))
    freedom = len(data) - 3 if site is None else site.max()
    return errors, result.params[:, None] + np.outer(errors * stdtrit(freedom, 0.975), [-1, 1])


def r_squared(observed: Floats, fitted: Floats, weight: Floats) -> float:
    """The share of the weighted variance that a fit explains."""
    total = np.average((observed - np.average(observed, weights=weight)) ** 2, weights=weight)
    return (
        float(1 - np.average((observed - fitted) ** 2, weights=weight) / total) if total else np.nan
    )


class Quality(NamedTuple):
    """How well one level is fitted. `correlation` is that of the two lengths' logarithms."""

    r2: float
    r2_linear: float
    correlation: float
    residual_std: float
    residual_skew: float
    max_cooks_distance: float


def diagnose(data: Observations, method: str, parameters: Floats) -> tuple[Quality, pd.DataFrame]:
    """The quality of a level's fit, and each point's residual and influence.

    Leverage and Cook's distance are those of weighted least squares in logarithms.
    """
    target, weight = data.target(method)
    fitted = data.design @ parameters
    residual, scaled = target - fitted, data.design * np.sqrt(weight)[:, None]
    leverage = np.einsum("ij,ij->i", scaled @ np.linalg.pinv(scaled.T @ scaled), scaled)
    with np.errstate(all="ignore"):
        squares = weight * residual**2
        cooks = squares / (3 * squares.sum() / (len(data) - 3)) * leverage / (1 - leverage) ** 2
        correlation = float(np.corrcoef(data.design[:, 1], data.design[:, 2])[0, 1])
        centred = residual - residual.mean()
        skew = np.mean(centred * centred * centred) / centred.std() ** 3
    quality = Quality(
        r2=r_squared(target, fitted, weight),
        r2_linear=r_squared(np.exp(target), np.exp(fitted), data.weight),
        correlation=correlation,
        residual_std=float(np.sqrt(np.average(residual**2, weights=weight))),
        residual_skew=float(skew),
        max_cooks_distance=float(np.fmax.reduce(cooks)),
    )
    each = pd.DataFrame({"link": data.link, "percent_time": data.percent_time})
    return quality, each.assign(
        residual=residual, leverage=leverage, cooks_distance=cooks, censored=data.censored
    )
