"""Weibull, lognormal and gamma fits to each link's rain curve.

Livieratos et al. rest their model on the claim that rain rates follow a Weibull distribution. This
tests it. Each distribution has two parameters, and is fitted by least squares in ln R from 0.001 to
1 %, with q = p/100:

    Weibull     R = scale (-ln q)^(1/shape)
    lognormal   ln R = mu + sigma z,  where a standard normal value exceeds z with the probability q
    gamma       R = scale Q^-1(shape, q),  with Q the regularised upper incomplete gamma function

The first two are straight lines in suitable axes. Their errors are compared with the same bootstrap
of sites as the models' scores.

References
----------
[1] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new prediction
    method of rain attenuation along millimeter wave links based on a bivariate model for the
    effective path length and Weibull distribution", Progress In Electromagnetics Research C, vol.
    97, 2019, eq. 16, 34 and 35.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank.about import data_flags
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, load_databank
from fadebench.databank.where import Where, choice_flags
from fadebench.physics.curves import Curves, weibull_value
from fadebench.readers.tables.options import TableOptions
from fadebench.scoring import bootstrap
from fadebench.scoring.scores import interval_columns, with_intervals
from fadebench.support import defaults, notices
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count

NAMES = ("weibull", "lognormal", "gamma")
_LN_SHAPES = np.linspace(np.log(1e-4), np.log(100), 57)


@dataclass(frozen=True, eq=False, repr=False)
class Distributions(Result):
    """What `fit_rain_distributions` returns.

    Attributes
    ----------
    table : DataFrame
        A row per distribution, best first, with its RMS error in ln R.
    links : DataFrame
        A row per link, with the parameters of each distribution.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    databank : dict
        The databank's name, hash, credit and caveats.
    seed : int
        The seed of the bootstrap.
    row_counts : list of RowCount
        For each input, the rows read, used, and left out by reason.
    """

    table: pd.DataFrame
    links: pd.DataFrame
    flags: list[Notice]
    notes: list[Notice]
    databank: dict[str, Any]
    seed: int
    row_counts: Sequence[RowCount] = ()

    def _parts(self) -> list[Part]:
        return [self.verdict, self.table]

    @property
    def verdict(self) -> str:
        """Which distribution fits best, and whether that is more than chance."""
        best = self.table.iloc[0]
        rest = self.table.iloc[1:]
        text = f"The {best['name']} distribution fits best (RMS error {best.rms_ln:.3f} in ln R)."
        if rest.difference_low.isna().any():
            return f"{text} There are too few sites for intervals."
        tied = " and ".join(rest.name[rest.difference_low <= 0])
        if tied:
            return f"{text} It is not significantly better than {tied}."
        return f"{text} The others are significantly worse."

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        return self._as_json(
            *("databank", "verdict", "links"),
            options={"seed": self.seed},
            distributions=with_intervals(self.table),
        )


def _gamma(curves: Curves, ln_rain: Floats) -> tuple[Floats, Floats, Floats]:
    """Shape, scale and mean squared error. The shape is searched on a grid, then refined."""
    from scipy.interpolate import CubicSpline
    from scipy.special import gammainccinv

    level, levels = pd.factorize(curves.percent_time)
    quantiles = gammainccinv(np.exp(_LN_SHAPES)[:, None], levels / 100)
    # The tail is smooth in ln(shape), so a spline per level stands in for the slow inverse.
    pieces = CubicSpline(_LN_SHAPES, np.log(np.maximum(quantiles, 1e-300))).c

    def trial(ln_shape: Floats) -> tuple[Floats, Floats]:
        """Each link's mean squared error at a shape, and its best ln(scale) there."""
        piece = np.clip(np.searchsorted(_LN_SHAPES, ln_shape) - 1, 0, _LN_SHAPES.size - 2)
        offset = (ln_shape - _LN_SHAPES[piece])[curves.link]
        misfit = ln_rain - np.polyval(pieces[:, piece[curves.link], level], offset)
        ln_scale = curves.mean(misfit)
        return curves.mean((misfit - ln_scale[curves.link]) ** 2), ln_scale

    # Each round tries nine shapes about the best so far, and then narrows their span to a quarter.
    best = np.full(curves.count, _LN_SHAPES.mean())
    step = np.ptp(_LN_SHAPES) / 8
    for _ in range(8):
        candidates = np.clip(best + step * np.arange(-4, 5)[:, None], *_LN_SHAPES[[0, -1]])
        errors = np.nan_to_num([trial(candidate)[0] for candidate in candidates])
        best = candidates[errors.argmin(axis=0), np.arange(curves.count)]
        step /= 4
    error, ln_scale = trial(best)
    return np.exp(best), np.exp(ln_scale), error


def fit_rain_distributions(
    databank: Source = defaults.DATABANK,
    *,
    seed: int = defaults.SEED,
    where: Where = (),
    table: TableOptions | None = None,
) -> Distributions:
    """Fit Weibull, lognormal and gamma distributions to each link's rain curve.

    The fits are by least squares in ln R, from 0.001 to 1 %. The Weibull parameters of specific
    attenuation follow by eq. 34 and 35 of Livieratos et al. 2019.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    seed : int
        The seed of the bootstrap.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    Distributions
        Which fits best, and each link's parameters.
    """
    bootstrap.check_seed(seed)
    bank = load_databank(databank, table, where=where)
    has_curve = ~np.isnan(bank.inputs().weibull_shape)
    if not has_curve.any():
        raise InputError(
            f"{bank.name} has no falling rain curve with three levels from 0.001 to 1 %. Add "
            "levels."
        )
    of_links = _fit_links(bank)[has_curve].reset_index(drop=True)
    mean_squares = of_links[[f"{name}_rms_ln" for name in NAMES]].to_numpy() ** 2
    of_links["best"] = np.array(NAMES)[mean_squares.argmin(axis=1)]
    summary = _summary(mean_squares, bank.links.site[has_curve], seed)

    flags = [*data_flags(bank.links[has_curve]), *choice_flags(bank)]
    notes = list(bank.notes)
    if not has_curve.all():
        text = (
            f"Left out {count(int((~has_curve).sum()), 'link')} without three falling rain levels."
        )
        notes.append(notices.note(Code.LINKS_LEFT_OUT, text))
    return Distributions(summary, of_links, flags, notes, bank.summary(), seed, bank.row_counts)


def _fit_links(bank: Databank) -> pd.DataFrame:
    """A row for each link, with each distribution's parameters and its RMS error in ln R."""
    from scipy.special import ndtri

    links = bank.inputs()
    curves = links.rain_curves.fittable
    link = curves.link
    ln_rain = np.log(curves.value)

    scale_mm_h = links.weibull_scale_mm_h
    shape = links.weibull_shape
    weibull_mm_h = weibull_value(curves.percent_time, scale_mm_h[link], shape[link])
    weibull_error = ln_rain - np.log(weibull_mm_h)

    z = -ndtri(curves.percent_time / 100)
    mu, sigma = curves.line(z, ln_rain)
    lognormal_error = ln_rain - mu[link] - sigma[link] * z

    gamma_shape, gamma_scale_mm_h, gamma_mean_square = _gamma(curves, ln_rain)
    return pd.DataFrame(
        {
            "link_id": bank.links.link_id,
            "kind": bank.links.kind,
            "levels": curves.sizes,
            "weibull_shape": shape,
            "weibull_scale_mm_h": scale_mm_h,
            "specific_attenuation_shape": shape / links.alpha,
            "specific_attenuation_scale_db_km": links.k * scale_mm_h**links.alpha,
            "lognormal_mu": mu,
            "lognormal_sigma": sigma,
            "gamma_shape": gamma_shape,
            "gamma_scale_mm_h": gamma_scale_mm_h,
            "weibull_rms_ln": np.sqrt(curves.mean(weibull_error**2)),
            "lognormal_rms_ln": np.sqrt(curves.mean(lognormal_error**2)),
            "gamma_rms_ln": np.sqrt(gamma_mean_square),
        }
    )


def _summary(mean_squares: Floats, site: pd.Series, seed: int) -> pd.DataFrame:
    """A row for each distribution, best first. `mean_squares` has the shape (links, 3)."""
    rms = np.sqrt(mean_squares.mean(axis=0))
    cluster, _ = bootstrap.clusters_of(pd.factorize(site, sort=True)[0], seed)
    sums = np.column_stack([np.bincount(cluster, column) for column in mean_squares.T])
    n_links = np.bincount(cluster).astype(float)
    intervals = bootstrap.intervals(sums.astype(float), n_links, seed, int(rms.argmin()))
    summary = pd.DataFrame(
        {"name": NAMES, "rms_ln": rms}
        | interval_columns("rms_ln", intervals.score)
        | {"difference": rms - rms.min()}
        | interval_columns("difference", intervals.difference)
        | {"best_on_links": np.bincount(mean_squares.argmin(axis=1), minlength=len(NAMES))}
    )
    return summary.sort_values("rms_ln", ignore_index=True)
