"""The bivariate effective path length of Livieratos et al. 2019, c1 d_ITU^c2 d^c3.

References
----------
[1] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new prediction
    method of rain attenuation along millimeter wave links based on a bivariate model for the
    effective path length and Weibull distribution", Progress In Electromagnetics Research C, vol.
    97, 2019: eq. 29 and Table 1, and eq. 3 and 4 for d_ITU.
"""

from collections.abc import Sequence

import numpy as np

from fadebench.arrays import Floats, Ints, Number
from fadebench.physics import p530
from fadebench.support.errors import InputError, choose

__all__ = ["TABLE_1", "Table", "at", "checked", "falling_curve", "itu_length_km"]

Table = Sequence[Sequence[float]]

# The paper's Table 1: percent_time, c1, c2, c3; and its R^2.
TABLE_1: Table = (
    (0.001, 1.381, 0.5136, 0.15230),
    (0.002, 1.154, 0.7017, 0.10540),
    (0.003, 1.139, 0.7823, 0.06675),
    (0.006, 1.165, 0.7949, 0.08788),
    (0.01, 1.176, 0.9280, 0.00720),
    (0.02, 1.206, 0.8342, 0.11490),
    (0.03, 1.081, 1.0080, 0.04603),
    (0.06, 1.296, 0.8431, 0.17980),
    (0.1, 1.531, 0.6182, 0.34860),
)
TABLE_1_R2 = (0.889, 0.903, 0.906, 0.920, 0.893, 0.883, 0.861, 0.824, 0.794)
READINGS = ("r001", "rp", "ap")
_LEAST_FALL = 0.02


def checked(table: Table) -> Floats:
    """A table of coefficients as an array, refused unless it is well formed.

    Parameters
    ----------
    table : list of rows
        Rows of percent_time, c1, c2 and c3, in rising order of percentage.

    Returns
    -------
    ndarray
        The same rows.
    """
    try:
        rows = np.array(table, dtype=float).reshape(len(table), 4)
    except (TypeError, ValueError):
        rows = np.empty((0, 4))
    ordered = (np.diff(rows[:, 0]) > 0).all() and (rows[:, :2] > 0).all()
    if not (rows.size and np.isfinite(rows).all() and ordered):
        raise InputError(
            "the table must have rows of percent_time, c1, c2 and c3, in rising order of "
            "percentage and with c1 above 0. Correct it, or run the refit again."
        )
    return rows


def at(rows: Floats, percent_time: Floats) -> tuple[Floats, Floats, Floats]:
    """The coefficients at any percentage: linear in ln p between the table's levels.

    Parameters
    ----------
    rows : ndarray
        A table from `checked`.
    percent_time : array_like
        The percentage of time.

    Returns
    -------
    c1, c2, c3 : ndarray
        NaN beyond the table's levels.
    """
    ln_p, knots = np.log(percent_time), np.log(rows[:, 0])
    inside = np.where((ln_p >= knots[0] - 1e-9) & (ln_p <= knots[-1] + 1e-9), 1.0, np.nan)
    c1, c2, c3 = (inside * np.interp(ln_p, knots, column) for column in rows[:, 1:].T)
    return c1, c2, c3


def itu_length_km(
    frequency_ghz: Floats,
    length_km: Floats,
    r001_mm_h: Floats,
    alpha: Floats,
    *,
    reading: str = "r001",
    percent_time: Number = np.nan,
    rain_mm_h: Number = np.nan,
) -> Floats:
    """d_ITU: the effective length d r of P.530-16.

    Parameters
    ----------
    frequency_ghz : array_like
        The frequency, in GHz.
    length_km : array_like
        The path's length, in km.
    r001_mm_h : array_like
        The rain rate exceeded for 0.01 % of the time, in mm/h.
    alpha : array_like
        The exponent of gamma = k R^alpha.
    reading : {"r001", "rp", "ap"}
        The paper leaves open how d_ITU depends on the percentage. "r001" takes r at R01 for every
        level, "rp" takes r at the level's own rain, and "ap" is P.530's Ap/(k Rp^alpha).
    percent_time : array_like
        The level, in percent. Only "ap" needs it.
    rain_mm_h : array_like
        The rain rate Rp at that level, in mm/h. "rp" and "ap" need it.

    Returns
    -------
    ndarray
        The length, in km.
    """
    rain = rain_mm_h if choose("d_itu", reading, READINGS) == "rp" else r001_mm_h
    denominator = p530.distance_denominator(frequency_ghz, length_km, rain, alpha)
    effective_km = length_km * p530.capped_distance_factor(denominator)
    if reading != "ap":
        return effective_km
    ap_over_a001 = p530.percentage_law(percent_time, p530.c0(frequency_ghz))
    return effective_km * ap_over_a001 * (r001_mm_h / rain_mm_h) ** alpha


def falling_curve(levels: Floats, at_levels: Floats, link: Ints, percent_time: Floats) -> Floats:
    """Interpolate each link's attenuation so that it falls with the percentage.

    A level that would lie below a commoner one is raised to just above it.

    Parameters
    ----------
    levels : ndarray
        Rising percentages of time.
    at_levels : ndarray
        Attenuation in dB, with a row per link and a column per level.
    link : array of int
        Each point's link.
    percent_time : ndarray
        Each point's percentage of time.

    Returns
    -------
    ndarray
        The attenuation at each point, in dB; NaN beyond the levels.
    """
    ln_p, knots = np.log(percent_time), np.log(levels)
    tilted = np.log(at_levels) + _LEAST_FALL * knots
    curve = np.maximum.accumulate(tilted[:, ::-1], axis=1)[:, ::-1] - _LEAST_FALL * knots
    position = np.interp(ln_p, knots, np.arange(knots.size))
    below = np.nan_to_num(position).astype(int)  # A margin that is never met has no percentage.
    above = np.minimum(below + 1, knots.size - 1)
    value = curve[link, below] + (position - below) * (curve[link, above] - curve[link, below])
    return np.where((ln_p >= knots[0] - 1e-9) & (ln_p <= knots[-1] + 1e-9), np.exp(value), np.nan)
