"""Specific attenuation of rain, gamma = k R^alpha: ITU-R P.838-3, 1 to 1000 GHz.

References
----------
[1] Recommendation ITU-R P.838-3, "Specific attenuation model for rain for use in prediction
    methods", 2005.
[2] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new prediction
    method of rain attenuation along millimeter wave links based on a bivariate model for the
    effective path length and Weibull distribution", Progress In Electromagnetics Research C, vol.
    97, 2019, eq. 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Floats

__all__ = ["coefficients"]


class _Fit(NamedTuple):
    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    offset: float

    def at(self, log_frequency: Floats) -> Floats:
        total = self.slope * log_frequency + self.offset
        for height, centre, width in zip(self.heights, self.centres, self.widths, strict=True):
            total += height * np.exp(np.square(log_frequency - centre) * (-1 / width**2))
        return total


_LOG_K_H = _Fit(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_K_V = _Fit(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_ALPHA_H = _Fit(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_ALPHA_V = _Fit(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)


def linear_coefficients(frequency_ghz: ArrayLike) -> tuple[Floats, Floats, Floats, Floats]:
    """k_H, k_V, alpha_H and alpha_V."""
    x = np.log10(np.asarray(frequency_ghz, dtype=float))
    k_h, k_v = np.exp(np.log(10) * _LOG_K_H.at(x)), np.exp(np.log(10) * _LOG_K_V.at(x))
    return k_h, k_v, _ALPHA_H.at(x), _ALPHA_V.at(x)


def horizontal_share(tilt_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Floats:
    """The weight of the horizontal component: 1 at tilt 0, 0.5 for circular, 0 at tilt 90."""
    return (1 + np.cos(np.radians(elevation_deg)) ** 2 * np.cos(2 * np.radians(tilt_deg))) / 2


def mix(
    k_h: Floats, k_v: Floats, alpha_h: Floats, alpha_v: Floats, share: Floats
) -> tuple[Floats, Floats]:
    """k and alpha for a wave with the given horizontal share."""
    horizontal, vertical = share * k_h, (1 - share) * k_v
    k = horizontal + vertical
    return k, (horizontal * alpha_h + vertical * alpha_v) / k


def coefficients(
    frequency_ghz: ArrayLike, tilt_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """The law of specific attenuation, gamma = k R^alpha.

    Parameters
    ----------
    frequency_ghz : array_like
        The frequency, in GHz.
    tilt_deg : array_like
        The polarization's tilt in degrees: 0 horizontal, 45 circular, 90 vertical.
    elevation_deg : array_like
        The path's angle above the horizontal, in degrees.

    Returns
    -------
    k, alpha : ndarray
        For gamma in dB/km and R in mm/h.
    """
    return mix(*linear_coefficients(frequency_ghz), horizontal_share(tilt_deg, elevation_deg))
