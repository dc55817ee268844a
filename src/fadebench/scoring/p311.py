"""The test variable of ITU-R P.311 and the scores built on it."""

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.support.errors import InputError


def low_fade_weight(measured_db: Floats) -> Floats:
    """(Am/10)^0.2 below 10 dB, else 1."""
    return np.minimum(measured_db / 10, 1.0) ** 0.2


def _pairs(predicted_db: ArrayLike, measured_db: ArrayLike) -> tuple[Floats, Floats]:
    predicted, measured = np.broadcast_arrays(np.asarray(predicted_db), np.asarray(measured_db))
    both = np.stack([predicted, measured]).astype(float)
    if not (both.size and np.isfinite(both).all() and (both > 0).all()):
        raise InputError("Attenuations must be finite and above 0 dB. Leave the others out.")
    return both[0], both[1]


def rho_v(
    predicted_db: ArrayLike, measured_db: ArrayLike, *, weights: ArrayLike | None = None
) -> float:
    """The score of ITU-R P.311: sqrt(mean(V)^2 + std(V)^2).

    V is ln(Ap/Am), times (Am/10)^0.2 where Am is below 10 dB.

    Parameters
    ----------
    predicted_db : array_like
        The predicted attenuation Ap, in dB.
    measured_db : array_like
        The measured attenuation Am, in dB.
    weights : array_like, optional
        The weight of each pair, such as its years of measurement.

    Returns
    -------
    float
        The score. 0.2 is a typical error of about 20 %.

    References
    ----------
    [1] Recommendation ITU-R P.311-13, "Acquisition, presentation and analysis of data in studies of
        tropospheric propagation", 2009.
    [2] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new
        prediction method of rain attenuation along millimeter wave links based on a bivariate model
        for the effective path length and Weibull distribution", Progress In Electromagnetics
        Research C, vol. 97, 2019, eq. 37 to 39, which we follow.

    Examples
    --------
    For 22 dB against 20 and 4 against 5, V is 0.0953 and -0.1943:

    >>> round(fadebench.rho_v([22, 4], [20, 5]), 4)
    0.153
    """
    predicted, measured = _pairs(predicted_db, measured_db)
    v = low_fade_weight(measured) * np.log(predicted / measured)
    return float(
        np.sqrt(np.average(v**2, weights=None if weights is None else np.asarray(weights)))
    )


def eps_rms_db(
    predicted_db: ArrayLike, measured_db: ArrayLike, *, weights: ArrayLike | None = None
) -> float:
    """The root mean square of Am - Ap (Livieratos et al. 2019).

    Parameters
    ----------
    predicted_db : array_like
        The predicted attenuation Ap, in dB.
    measured_db : array_like
        The measured attenuation Am, in dB.
    weights : array_like, optional
        The weight of each pair, such as its years of measurement.

    Returns
    -------
    float
        The error, in dB.

    References
    ----------
    [1] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new
        prediction method of rain attenuation along millimeter wave links based on a bivariate model
        for the effective path length and Weibull distribution", Progress In Electromagnetics
        Research C, vol. 97, 2019, eq. 40.

    Examples
    --------
    For errors of 2 and 1 dB, it is sqrt((4 + 1)/2):

    >>> round(fadebench.eps_rms_db([22, 4], [20, 5]), 4)
    1.5811
    """
    predicted, measured = _pairs(predicted_db, measured_db)
    squares = (measured - predicted) ** 2
    return float(
        np.sqrt(np.average(squares, weights=None if weights is None else np.asarray(weights)))
    )
