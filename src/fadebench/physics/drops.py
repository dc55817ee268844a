"""Raindrops: shape, speed, permittivity, and sums over a size distribution. D is in mm.

References
----------
[1] L. Luini, G. Roveda, M. Zaffaroni, M. Costa and C. Riva, "The impact of rain on short E-band
    radio links for 5G mobile systems: experimental results and prediction models", eq. 5 (N(D)) and
    eq. 6 (gamma).
[2] K. Beard and C. Chuang, "A new model for the equilibrium shape of raindrops", Journal of the
    Atmospheric Sciences, vol. 44, no. 11, pp. 1509-1524, 1987.
[3] Recommendation ITU-R P.840, for the permittivity. That, the axis ratio and Atlas's fall speed
    are taken from implementations.
"""

import numpy as np
from numpy.typing import NDArray

from fadebench.arrays import Floats, Number


def axis_ratio(diameter_mm: Number) -> Floats:
    """Vertical over horizontal axis, after Beard and Chuang."""
    return np.polynomial.polynomial.polyval(
        diameter_mm, (1.0048, 5.7e-4, -2.628e-2, 3.682e-3, -1.677e-4)
    )


def fall_speed_m_s(diameter_mm: Number) -> Floats:
    """Terminal speed, after Atlas. It is negative below 0.11 mm."""
    return 9.65 - 10.3 * np.exp(-0.6 * diameter_mm)


def water_permittivity(frequency_ghz: Number, temperature_k: Number) -> NDArray[np.complex128]:
    """The double-Debye model of ITU-R P.840. The imaginary part is positive."""
    t = 300 / np.asarray(temperature_k) - 1
    static = 77.66 + 103.3 * t
    middle, high = 0.0671 * static, 3.52
    relaxation_ghz = 20.20 - 146 * t + 316 * t**2
    x = 1j * frequency_ghz / relaxation_ghz
    return (static - middle) / (1 - x) + (middle - high) / (1 - x / 39.8) + high


def rain_rate_mm_h(flux_per_mm2_s: Floats, diameter_mm: Floats) -> Floats:
    """The rain rate from drops per mm^2 per second in each class (last axis)."""
    return 3600 * np.pi / 6 * flux_per_mm2_s @ diameter_mm**3


def concentration(flux_per_mm2_s: Floats, diameter_mm: Floats, width_mm: Floats) -> Floats:
    """N(D), in drops per m^3 per mm."""
    return 1e6 * flux_per_mm2_s / (fall_speed_m_s(diameter_mm) * width_mm)


def specific_attenuation(n_d: Floats, extinction_mm2: Floats, width_mm: Floats) -> Floats:
    """gamma in dB/km."""
    return 4.343e-3 * n_d @ (extinction_mm2 * width_mm)
