"""The test variable V of ITU-R P.311, and its statistics. Every score and fit takes them from here.

For a predicted attenuation Ap and a measured one Am, in dB:

    V       = ln(Ap/Am) (Am/10)^0.2      where Am < 10 dB
    V       = ln(Ap/Am)                  elsewhere
    rho_V   = sqrt(mean(V)^2 + std(V)^2)
    eps_RMS = the same statistic of Am - Ap

The logarithm makes an error of a factor count alike in both directions. The weight below 10 dB
lessens the say of shallow fades, whose relative errors of measurement are large. `std` is that of
the population, so rho_V is the root mean square of V. The source is eq. 37 to 40 of Livieratos et
al. 2019, which follow Recommendation ITU-R P.311-13.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Bools, Floats, Number
from fadebench.scoring.censored import moments
from fadebench.support.errors import InputError


def low_fade_weight(measured_db: Floats) -> Floats:
    """The factor on ln(Ap/Am) in V: (Am/10)^0.2 below 10 dB, else 1."""
    return np.minimum(measured_db / 10, 1.0) ** 0.2


def variable_v(predicted_db: Floats, measured_db: Floats, v_weight: Floats | None = None) -> Floats:
    """V at each point. A caller with many models passes `low_fade_weight` as `v_weight`, once."""
    if v_weight is None:
        v_weight = low_fade_weight(measured_db)
    return v_weight * np.log(predicted_db / measured_db)


class Statistics(NamedTuple):
    """Of V, these are the bias, the spread and rho_V. Of Am - Ap, `rms` is eps_RMS."""

    mean: Floats
    std: Floats
    rms: Floats

    @classmethod
    def from_sums(cls, total: Floats, total_of_squares: Floats, weight: Number) -> "Statistics":
        """From weighted sums. Those add up over sites and levels, which resampling relies on."""
        mean = total / weight
        mean_square = total_of_squares / weight
        variance = np.maximum(mean_square - mean**2, 0)  # Rounding can take it below 0.
        return cls(mean, np.sqrt(variance), np.sqrt(mean_square))

    @classmethod
    def of(cls, error: Floats, weight: Floats, censored: Bools | None = None) -> "Statistics":
        """From each point's error, which is an upper bound where `censored`. It may have rows."""
        if censored is None:
            censored = np.zeros(error.size, bool)
        terms = moments(error, censored, weight)
        return cls.from_sums(terms.error @ weight, terms.square @ weight, weight.sum())


def _checked(
    predicted_db: ArrayLike, measured_db: ArrayLike, weights: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    """The arguments of a public score, as flat arrays of one length."""
    predicted, measured = np.broadcast_arrays(
        np.asarray(predicted_db, float), np.asarray(measured_db, float)
    )
    both = np.stack([predicted, measured])
    if not (both.size and np.isfinite(both).all() and (both > 0).all()):
        raise InputError("Attenuations must be finite and above 0 dB. Leave the others out.")
    weight = np.ones(measured.shape) if weights is None else np.asarray(weights, float)
    if weight.shape != measured.shape or weight.sum() == 0:
        raise InputError("Give one weight for each pair of attenuations, and not all of them 0.")
    return predicted.ravel(), measured.ravel(), weight.ravel()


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
    predicted, measured, weight = _checked(predicted_db, measured_db, weights)
    return float(Statistics.of(variable_v(predicted, measured), weight).rms)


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
    predicted, measured, weight = _checked(predicted_db, measured_db, weights)
    return float(Statistics.of(measured - predicted, weight).rms)
