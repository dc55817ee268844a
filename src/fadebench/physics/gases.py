"""Attenuation by oxygen and water vapour, line by line: ITU-R P.676, Annex 1."""

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.physics.gas_lines import OXYGEN, WATER_VAPOUR


def _line_shape(f: Floats, centre: float, width: Floats, mixing: Floats | float) -> Floats:
    sides = ((width - mixing * gap) / (gap**2 + width**2) for gap in (centre - f, centre + f))
    return f / centre * sum(sides)


def gas_specific_attenuation(
    frequency_ghz: ArrayLike,
    dry_pressure_hpa: ArrayLike,
    temperature_k: ArrayLike,
    vapour_g_m3: ArrayLike,
) -> tuple[Floats, Floats]:
    """The specific attenuation of air, line by line: ITU-R P.676, Annex 1.

    Parameters
    ----------
    frequency_ghz : array_like
        The frequency, in GHz.
    dry_pressure_hpa : array_like
        The pressure without that of the water vapour, in hPa.
    temperature_k : array_like
        The air's temperature, in kelvin.
    vapour_g_m3 : array_like
        The density of water vapour, in g/m^3.

    Returns
    -------
    dry_air, water_vapour : ndarray
        Each in dB/km.
    """
    f, p, t, density = (
        np.asarray(x, float) for x in (frequency_ghz, dry_pressure_hpa, temperature_k, vapour_g_m3)
    )
    theta, e = 300 / t, density * t / 216.7
    broadening = 1e-4 * (p + e) * theta**0.8
    debye = 5.6 * broadening
    oxygen = 6.14e-5 / (debye * (1 + (f / debye) ** 2))
    oxygen = f * p * theta**2 * (oxygen + 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5))
    for centre, a1, a2, a3, a4, a5, a6 in OXYGEN:
        strength = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta))
        width = np.sqrt((a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)) ** 2 + 2.25e-6)
        oxygen = oxygen + strength * _line_shape(f, centre, width, (a5 + a6 * theta) * broadening)
    water = np.zeros_like(oxygen)
    for centre, b1, b2, b3, b4, b5, b6 in WATER_VAPOUR:
        strength = b1 * 0.1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
        width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
        width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * centre**2 / theta)
        water = water + strength * _line_shape(f, centre, width, 0.0)
    return 0.1820 * f * oxygen, 0.1820 * f * water


def gas_attenuation_db(
    frequency_ghz: ArrayLike,
    length_km: ArrayLike,
    pressure_hpa: ArrayLike,
    temperature_k: ArrayLike,
    humidity_percent: ArrayLike,
) -> Floats:
    """A path's attenuation by gases, from a weather station's readings.

    Saturation pressure over water follows Buck's 1996 formula.

    Parameters
    ----------
    frequency_ghz : array_like
        The frequency, in GHz.
    length_km : array_like
        The path's length, in km.
    pressure_hpa : array_like
        The total pressure, in hPa.
    temperature_k : array_like
        The air's temperature, in kelvin.
    humidity_percent : array_like
        The relative humidity, in percent.

    Returns
    -------
    ndarray
        The attenuation, in dB.
    """
    kelvin = np.asarray(temperature_k, float)
    celsius = kelvin - 273.15
    saturation_hpa = 6.1121 * np.exp((18.678 - celsius / 234.5) * celsius / (celsius + 257.14))
    vapour_hpa = np.asarray(humidity_percent, float) / 100 * saturation_hpa
    dry_hpa = np.asarray(pressure_hpa, float) - vapour_hpa
    parts = gas_specific_attenuation(frequency_ghz, dry_hpa, kelvin, 216.7 * vapour_hpa / kelvin)
    return sum(parts) * np.asarray(length_km, float)
