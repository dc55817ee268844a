"""The regression behind Table 1 of Livieratos et al., at one percentage of time.

Their effective length is d_eff = c1 d_ITU^c2 L^c3, for a path L whose effective length in P.530 is
d_ITU. In logarithms that is linear:

    ln d_eff = ln c1 + c2 ln d_ITU + c3 ln L

The methods differ in what they take as the measured d_eff, and in what they minimise:

    log        ln(Am/(k Rp^alpha)) with the measured rain, as in the paper; least squares
    robust     the same, with Huber's loss
    nonlinear  least squares in d_eff itself
    rho        the same logarithm with the model's own Weibull rain, weighted to minimise rho_V

statsmodels does the fitting, and `tobit.py` deals with lower bounds. Links at one site share their
errors, so standard errors are clustered by site. The folds of a linear method need no errors, and
are all solved at once.

References
----------
[1] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new prediction
    method of rain attenuation along millimeter wave links based on a bivariate model for the
    effective path length and Weibull distribution", Progress In Electromagnetics Research C, vol.
    97, 2019, eq. 27 to 29. The methods other than `log` are our own.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints, renumbered
from fadebench.fitting.tobit import (
    WorkingData,
    linear_parameters,
    weighted_least_squares,
    working_data,
)
from fadebench.physics import bivariate
from fadebench.physics.curves import weibull_value
from fadebench.scoring.bootstrap import student_t
from fadebench.scoring.sample import Sample

# A level has a point for each link. Three coefficients are determined by four, but with fewer than
# eight they swing too wildly to be worth having. A fold must make do with what is left of those.
MIN_LINKS = 8
MIN_LINKS_OF_A_FOLD = 4
LINEAR_METHODS = ("log", "rho")
_N_COEFFICIENTS = 3
_MIN_VARIANCE = 1e-10  # Of any mix of the two lengths' logarithms.
_METHODS_OF_RHO_V = ("rho", "joint")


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
        kept = np.flatnonzero(keep) if keep.dtype == bool else keep
        return Observations(*(np.take(values, kept, axis=0) for values in vars(self).values()))

    def target(self, method: str) -> tuple[Floats, Floats]:
        """The logarithm that a method fits, and the weight of each observation."""
        if method in _METHODS_OF_RHO_V:
            return self.weibull, self.weight * self.v_weight**2
        return self.measured, self.weight

    def scale(self, method: str) -> Floats:
        """The factor on each residual that gives them all one standard deviation."""
        return self.v_weight if method in _METHODS_OF_RHO_V else np.ones(len(self))

    def completed(self, method: str, fit: "Fit | None" = None) -> "Observations":
        """With each lower bound turned into a value and a weight that least squares can use.

        `fit` gives the fitted values of observations; the default is the regression at one level.
        """
        minimises_rho_v = method in _METHODS_OF_RHO_V

        def with_working_data(data: WorkingData) -> "Observations":
            weight = self.weight * data.information
            if minimises_rho_v:
                return replace(self, weibull=data.target, weight=weight)
            return replace(self, measured=data.target, weight=weight)

        def fitted(data: WorkingData) -> Floats:
            return (fit or _least_squares)(with_working_data(data), method)

        scale = self.scale(method)
        target, _ = self.target(method)
        return with_working_data(working_data(fitted, target, self.censored, self.weight, scale))

    def usable(self, method: str) -> Bools:
        """Where the method has all that it needs."""
        return np.isfinite(self.design[:, 1] + self.target(method)[0])


Fit = Callable[[Observations, str], Floats]


def _least_squares(data: Observations, method: str) -> Floats:
    return weighted_least_squares(data.design, *data.target(method))


def obstacle(at_level: Observations, min_links: int = MIN_LINKS) -> str:
    """Why a level cannot be fitted, or ''. Lower bounds alone do not determine a fit."""
    exact = at_level.design[~at_level.censored]
    if len(exact) < min_links:
        kind = " with an exact attenuation" if at_level.censored.any() else ""
        return f"fewer than {min_links} links{kind}"
    is_varied = _least_variance(at_level, ~at_level.censored[None])[0] >= _MIN_VARIANCE
    return "" if is_varied else "too few different links"


def can_be_fitted(at_level: Observations, is_training: Bools) -> Bools:
    """Which folds have no `obstacle`. `is_training` has the shape (folds, observations)."""
    is_exact = is_training & ~at_level.censored
    can = is_exact.sum(axis=1) >= MIN_LINKS_OF_A_FOLD
    can[can] = _least_variance(at_level, is_exact[can]) >= _MIN_VARIANCE
    return can


def _least_variance(at_level: Observations, is_counted: Bools) -> Floats:
    """Of any mix of the two lengths' logarithms, over the observations of each row of a mask."""
    ln_lengths = at_level.design[:, 1:].T
    n_counted = is_counted.sum(axis=1)[:, None, None]
    mean = (is_counted @ ln_lengths.T)[..., None] / n_counted
    deviation = (ln_lengths - mean) * is_counted[:, None]  # The shape is (rows, 2, observations).
    return np.linalg.eigvalsh(deviation @ deviation.mT / (n_counted - 1))[:, 0]


def clusters(site: Ints) -> Ints | None:
    """Sites numbered from 0, if there are several and some hold more than one point."""
    sizes = np.bincount(site)
    if sizes.max() == 1 or np.count_nonzero(sizes) == 1:
        return None
    return renumbered(site)


def covariance_options(cluster: Ints | None, censored: Bools) -> dict[str, Any]:
    """statsmodels' options for standard errors, given the result of `clusters`."""
    if cluster is not None:
        return {"cov_type": "cluster", "cov_kwds": {"groups": cluster}}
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
        options |= covariance_options(clusters(data.site), data.censored)
    with warnings.catch_warnings(action="ignore"):  # Our own notes report a poor fit.
        linear = WLS(target, data.design, weight, hasconst=True)
        if method == "nonlinear":
            return _regress_lengths(data.design, target, weight, linear.fit().params, options)
        if method == "robust":
            return _regress_robustly(data.design, target, weight, linear.fit().params)
        return linear.fit(**options)


def regress_folds(data: Observations, method: str, is_training: Bools) -> Floats:
    """ln c1, c2 and c3 by one of the `LINEAR_METHODS`, for each row of `is_training`."""
    target, _ = data.target(method)
    weight = is_training * data.weight
    return linear_parameters(data.design, target, data.censored, weight, data.scale(method))


def _regress_lengths(
    design: Floats, target: Floats, weight: Floats, start: Floats, options: dict[str, Any]
) -> Any:
    """Least squares in km is a Gaussian generalised linear model with a logarithmic link."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    # Errors in km grow with the length, so the classical covariance would not hold.
    options = {"cov_type": "HC0"} | options
    family = families.Gaussian(families.links.Log())
    model = GLM(np.exp(target), design, family, var_weights=weight)
    return model.fit(start_params=start, tol=1e-10, **options)


def _regress_robustly(design: Floats, target: Floats, weight: Floats, start: Floats) -> Any:
    from statsmodels.robust.robust_linear_model import RLM

    root_weight = np.sqrt(weight)  # RLM takes no weights, so they go into the data.
    model = RLM(target * root_weight, design * root_weight[:, None])
    return model.fit(start_params=start, conv="coefs", tol=1e-6)


def uncertainty(data: Observations, method: str, result: Any) -> tuple[Floats, Floats]:
    """Standard errors of the parameters, and their 95 % intervals."""
    cluster = clusters(data.site)
    errors = np.asarray(result.bse)
    if method == "robust" and cluster is not None:
        errors = _clustered_robust_errors(result, cluster)
    freedom = len(data) - _N_COEFFICIENTS if cluster is None else cluster.max()
    half_width = errors * student_t(freedom)
    return errors, result.params[:, None] + np.outer(half_width, [-1, 1])


def _clustered_robust_errors(result: Any, cluster: Ints) -> Floats:
    """RLM cannot cluster, so its sandwich estimator is put together here."""
    from statsmodels.stats.sandwich_covariance import cov_cluster

    loss = result.model.M
    design = result.model.exog
    scores = design * (result.scale * loss.psi(result.sresid))[:, None]
    inverse_hessian = np.linalg.inv(design.T @ (design * loss.psi_deriv(result.sresid)[:, None]))
    return np.sqrt(np.diag(cov_cluster((scores, inverse_hessian), cluster)))


def r_squared(observed: Floats, fitted: Floats, weight: Floats) -> float:
    """The share of the weighted variance that a fit explains."""
    mean = np.average(observed, weights=weight)
    total = np.average((observed - mean) ** 2, weights=weight)
    unexplained = np.average((observed - fitted) ** 2, weights=weight)
    return float(1 - unexplained / total) if total else np.nan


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
    residual = target - fitted
    weighted_design = data.design * np.sqrt(weight)[:, None]
    inverse = np.linalg.pinv(weighted_design.T @ weighted_design)
    leverage = np.einsum("ij,ij->i", weighted_design @ inverse, weighted_design)
    with np.errstate(all="ignore"):  # An exact fit has no spread.
        squares = weight * residual**2
        variance = squares.sum() / (len(data) - _N_COEFFICIENTS)
        cooks_distance = squares / (_N_COEFFICIENTS * variance) * leverage / (1 - leverage) ** 2
        correlation = np.corrcoef(data.design[:, 1], data.design[:, 2])[0, 1]
        skew = np.mean((residual - residual.mean()) ** 3) / residual.std() ** 3
    quality = Quality(
        r2=r_squared(target, fitted, weight),
        r2_linear=r_squared(np.exp(target), np.exp(fitted), data.weight),
        correlation=float(correlation),
        residual_std=float(np.sqrt(np.average(residual**2, weights=weight))),
        residual_skew=float(skew),
        max_cooks_distance=float(np.fmax.reduce(cooks_distance)),
    )
    influence = {
        "link": data.link,
        "percent_time": data.percent_time,
        "residual": residual,
        "leverage": leverage,
        "cooks_distance": cooks_distance,
        "censored": data.censored,
    }
    return quality, pd.DataFrame(influence)
