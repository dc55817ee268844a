"""The parts of ITU-R P.530's rain method that several editions share.

References
----------
[1] Recommendation ITU-R P.530, editions 15 to 19, "Propagation data and prediction methods required
    for the design of terrestrial line-of-sight systems".
[2] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new prediction
    method of rain attenuation along millimeter wave links based on a bivariate model for the
    effective path length and Weibull distribution", Progress In Electromagnetics Research C, vol.
    97, 2019, eq. 3 (the distance factor and its cap) and eq. 5 (the percentage law).
[3] P. O. Akuon, "Rain cell ratio technique in path attenuation for terrestrial radio links",
    section V.C (frequency scaling), which misprints an exponent and a subscript.
"""

import numpy as np

from fadebench.arrays import Floats, Number
from fadebench.support.errors import choose

__all__ = [
    "RANGES",
    "c0",
    "capped_distance_factor",
    "distance_denominator",
    "percentage_law",
    "scale_frequency",
]

# Coefficients of the distance factor, editions 15 to 19.
SCALE = 0.477
LENGTH_POWER = 0.633
RAIN_POWER = 0.073
FREQUENCY_POWER = 0.123
OFFSET = 10.579
DECAY_PER_KM = 0.024

LARGEST_DISTANCE_FACTOR = 2.5  # The cap on r, editions 15 to 17.

RANGES = {"length_km": (0.0, 60.0), "percent_time": (0.001, 1.0)}


def distance_denominator(
    frequency_ghz: Number,
    length_km: Number,
    r001_mm_h: Number,
    alpha: Number,
    scale: float = SCALE,
    length_power: float = LENGTH_POWER,
    rain_power: float = RAIN_POWER,
    frequency_power: float = FREQUENCY_POWER,
    offset: float = OFFSET,
    decay_per_km: float = DECAY_PER_KM,
) -> Floats:
    """1/r of editions 15 to 18, before any cap.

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
    scale : float
        The factor on the first term.
    length_power : float
        The power of the length.
    rain_power : float
        The power of R01, to be multiplied by alpha.
    frequency_power : float
        The power of the frequency.
    offset : float
        The factor on the second term.
    decay_per_km : float
        The rate in its exponential, in 1/km.

    Returns
    -------
    ndarray
        0.477 d^0.633 R01^(0.073 alpha) f^0.123 - 10.579 (1 - exp(-0.024 d)) by default. It is
        negative on long paths in light rain.
    """
    with np.errstate(divide="ignore"):
        powers = (
            length_power * np.log(length_km)
            + rain_power * alpha * np.log(r001_mm_h)
            + frequency_power * np.log(frequency_ghz)
        )
    return scale * np.exp(powers) + offset * np.expm1(-decay_per_km * length_km)


def capped_distance_factor(denominator: Floats) -> Floats:
    """r of editions 15 to 17.

    Capping the denominator keeps r positive, where min(r, 2.5) would not.

    Parameters
    ----------
    denominator : ndarray
        From `distance_denominator`.

    Returns
    -------
    ndarray
        r, at most 2.5.
    """
    return 1 / np.maximum(denominator, 1 / LARGEST_DISTANCE_FACTOR)


def c0(frequency_ghz: Number, form: str = "outer") -> Floats:
    """C0 of the percentage law. It is 0.12 up to 10 GHz.

    Parameters
    ----------
    frequency_ghz : array_like
        The frequency, in GHz.
    form : {"outer", "inner"}
        Implementations read 0.12 + 0.4 log(f/10)^0.8 with the exponent outside the logarithm
        (itur), or inside it (MATLAB).

    Returns
    -------
    ndarray
        C0.
    """
    decades = np.log10(np.maximum(frequency_ghz, 10) / 10)
    if choose("c0_form", form, ("outer", "inner")) == "outer":
        return 0.12 + 0.4 * decades**0.8
    return 0.12 + 0.32 * decades


def percentage_law(percent_time: Number, c0: Number) -> Floats:
    """Ap/A01 = C1 p^-(C2 + C3 log p).

    Parameters
    ----------
    percent_time : array_like
        The percentage of time.
    c0 : array_like
        From `c0`. The values 0 and 1 give edition 13's laws for high and low latitudes.

    Returns
    -------
    ndarray
        The ratio. It is 0.998 at 0.01 %.
    """
    ln_p = np.log(percent_time)
    # C1, C2 and C3 are each geometric or linear in C0, so the logarithm of the law is linear in it.
    high_latitudes = np.log(0.12) - (0.546 + 0.043 / np.log(10) * ln_p) * ln_p
    low_latitudes = np.log(0.07) - (0.855 + 0.139 / np.log(10) * ln_p) * ln_p
    return np.exp(high_latitudes + c0 * (low_latitudes - high_latitudes))


def scale_frequency(attenuation_db: Number, from_ghz: Number, to_ghz: Number) -> Floats:
    """Carry attenuation to another frequency on the same path, from 7 to 50 GHz.

    Parameters
    ----------
    attenuation_db : array_like
        The known attenuation, in dB.
    from_ghz : array_like
        Its frequency, in GHz.
    to_ghz : array_like
        The other frequency, in GHz.

    Returns
    -------
    ndarray
        The equally probable attenuation, in dB.
    """
    phi_from, phi_to = (np.square(f) / (1 + 1e-4 * np.square(f)) for f in (from_ghz, to_ghz))
    ratio = phi_to / phi_from
    h = 1.12e-3 * np.sqrt(ratio) * (phi_from * attenuation_db) ** 0.55
    return attenuation_db * ratio ** (1 - h)
