"""Weibull, lognormal and gamma fits to each link's rain curve.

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
from fadebench.databank.load import Source, load_databank
from fadebench.databank.where import Where, choice_flags
from fadebench.physics.curves import Curves, weibull_value
from fadebench.readers.tables.options import TableOptions
from fadebench.scoring import bootstrap
from fadebench.scoring.scores import bounds, with_intervals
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
        best, rest = self.table.iloc[0], self.table.iloc[1:]
        text = f"The {best['name']} distribution fits best (RMS error {best.rms_ln:.3f} in ln R)."
        if rest.difference_low.isna().any():
            return f"{text} There are too few sites for intervals."
        tied = " and ".join(rest.name[rest.difference_low <= 0])
        return (
            f"{text} It cannot be told from {tied}."
            if tied
            else f"{text} The others are measurably worse."
        )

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
        piece = np.clip(np.searchsorted(_LN_SHAPES, ln_shape) - 1, 0, _LN_SHAPES.size - 2)
        offset = (ln_shape - _LN_SHAPES[piece])[curves.link]
        misfit = ln_rain - np.polyval(pieces[:, piece[curves.link], level], offset)
        ln_scale = curves.mean(misfit)
        return curves.mean((misfit - ln_scale[curves.link]) ** 2), ln_scale

    best, step = np.full(curves.count, _LN_SHAPES.mean()), np.ptp(_LN_SHAPES) / 8
    for _ in range(8):
        candidates = np.clip(best + step * np.arange(-4, 5)[:, None], *_LN_SHAPES[[0, -1]])
        errors = np.nan_to_num([trial(candidate)[0] for candidate in candidates])
        best, step = candidates[errors.argmin(axis=0), np.arange(curves.count)], step / 4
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
    from scipy.special import ndtri

    bootstrap.check_seed(seed)
    bank = load_databank(databank, table, where=where)
    links = bank.inputs()
    curves, scale, shape = links.rain_curves.fittable, links.weibull_scale_mm_h, links.weibull_shape
    known = ~np.isnan(shape)
    if not known.any():
        raise InputError(
            f"{bank.name} has no falling rain curve with three levels from 0.001 to 1 %. Add "
            "levels."
        )
    ln_rain, link = np.log(curves.value), curves.link
    weibull = ln_rain - np.log(weibull_value(curves.percent_time, scale[link], shape[link]))
    deviate = -ndtri(curves.percent_time / 100)
    mu, sigma = curves.line(deviate, ln_rain)
    gamma_shape, gamma_scale, gamma_error = _gamma(curves, ln_rain)
    lognormal = ln_rain - mu[link] - sigma[link] * deviate
    squares = np.column_stack([curves.mean(weibull**2), curves.mean(lognormal**2), gamma_error])
    each = pd.DataFrame(
        {"link_id": bank.links.link_id, "kind": bank.links.kind, "levels": curves.sizes}
        | {"weibull_shape": shape, "weibull_scale_mm_h": scale}
        | {"specific_attenuation_shape": shape / links.alpha}
        | {"specific_attenuation_scale_db_km": links.k * scale**links.alpha}
        | {"lognormal_mu": mu, "lognormal_sigma": sigma}
        | {"gamma_shape": gamma_shape, "gamma_scale_mm_h": gamma_scale}
        | {f"{name}_rms_ln": np.sqrt(squares[:, i]) for i, name in enumerate(NAMES)}
    )[known].reset_index(drop=True)
    squares = squares[known]
    each["best"] = np.array(NAMES)[squares.argmin(axis=1)]
    unit, _ = bootstrap.units_of(pd.factorize(bank.links.site[known], sort=True)[0], seed)
    sums = np.column_stack([np.bincount(unit, column) for column in squares.T]).astype(float)
    score = squares.mean(axis=0) ** 0.5
    own, difference = bootstrap.intervals(
        sums, np.bincount(unit).astype(float), seed, int(score.argmin())
    )
    summary = pd.DataFrame(
        {"name": NAMES, "rms_ln": score, **bounds("rms_ln", own), "difference": score - score.min()}
        | bounds("difference", difference)
        | {"best_on_links": [int((each.best == name).sum()) for name in NAMES]}
    ).sort_values("rms_ln", ignore_index=True)
    notes = list(bank.notes)
    if not known.all():
        notes.append(
            notices.note(
                Code.LINKS_LEFT_OUT,
                f"Left out {count(int((~known).sum()), 'link')} without three falling rain levels.",
            )
        )
    return Distributions(
        summary,
        each,
        [*data_flags(bank.links[known]), *choice_flags(bank)],
        notes,
        bank.summary(),
        seed,
        bank.row_counts,
    )
