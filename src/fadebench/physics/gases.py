"""Attenuation by oxygen and water vapour, line by line: ITU-R P.676, Annex 1.

References
----------
[1] Recommendation ITU-R P.676-12, "Attenuation by atmospheric gases", Annex 1, with the lines of
    its Tables 1 and 2. Taken from implementations, and checked against the ITU-R validation
    examples.
"""

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Floats

# f0 in GHz, then a1 to a6.
OXYGEN = (
    (50.474214, 0.975, 9.651, 6.69, 0.0, 2.566, 6.85),
    (50.987745, 2.529, 8.653, 7.17, 0.0, 2.246, 6.8),
    (51.50336, 6.193, 7.709, 7.64, 0.0, 1.947, 6.729),
    (52.021429, 14.32, 6.819, 8.11, 0.0, 1.667, 6.64),
    (52.542418, 31.24, 5.983, 8.58, 0.0, 1.388, 6.526),
    (53.066934, 64.29, 5.201, 9.06, 0.0, 1.349, 6.206),
    (53.595775, 124.6, 4.474, 9.55, 0.0, 2.227, 5.085),
    (54.130025, 227.3, 3.8, 9.96, 0.0, 3.17, 3.75),
    (54.67118, 389.7, 3.182, 10.37, 0.0, 3.558, 2.654),
    (55.221384, 627.1, 2.618, 10.89, 0.0, 2.56, 2.952),
    (55.783815, 945.3, 2.109, 11.34, 0.0, -1.172, 6.135),
    (56.264774, 543.4, 0.014, 17.03, 0.0, 3.525, -0.978),
    (56.363399, 1331.8, 1.654, 11.89, 0.0, -2.378, 6.547),
    (56.968211, 1746.6, 1.255, 12.23, 0.0, -3.545, 6.451),
    (57.612486, 2120.1, 0.91, 12.62, 0.0, -5.416, 6.056),
    (58.323877, 2363.7, 0.621, 12.95, 0.0, -1.932, 0.436),
    (58.446588, 1442.1, 0.083, 14.91, 0.0, 6.768, -1.273),
    (59.164204, 2379.9, 0.387, 13.53, 0.0, -6.561, 2.309),
    (59.590983, 2090.7, 0.207, 14.08, 0.0, 6.957, -0.776),
    (60.306056, 2103.4, 0.207, 14.15, 0.0, -6.395, 0.699),
    (60.434778, 2438.0, 0.386, 13.39, 0.0, 6.342, -2.825),
    (61.150562, 2479.5, 0.621, 12.92, 0.0, 1.014, -0.584),
    (61.800158, 2275.9, 0.91, 12.63, 0.0, 5.014, -6.619),
    (62.41122, 1915.4, 1.255, 12.17, 0.0, 3.029, -6.759),
    (62.486253, 1503.0, 0.083, 15.13, 0.0, -4.499, 0.844),
    (62.997984, 1490.2, 1.654, 11.74, 0.0, 1.856, -6.675),
    (63.568526, 1078.0, 2.108, 11.34, 0.0, 0.658, -6.139),
    (64.127775, 728.7, 2.617, 10.88, 0.0, -3.036, -2.895),
    (64.67891, 461.3, 3.181, 10.38, 0.0, -3.968, -2.59),
    (65.224078, 274.0, 3.8, 9.96, 0.0, -3.528, -3.68),
    (65.764779, 153.0, 4.473, 9.55, 0.0, -2.548, -5.002),
    (66.302096, 80.4, 5.2, 9.06, 0.0, -1.66, -6.091),
    (66.836834, 39.8, 5.982, 8.58, 0.0, -1.68, -6.393),
    (67.369601, 18.56, 6.818, 8.11, 0.0, -1.956, -6.475),
    (67.900868, 8.172, 7.708, 7.64, 0.0, -2.216, -6.545),
    (68.431006, 3.397, 8.652, 7.17, 0.0, -2.492, -6.6),
    (68.960312, 1.334, 9.65, 6.69, 0.0, -2.773, -6.65),
    (118.750334, 940.3, 0.01, 16.64, 0.0, -0.439, 0.079),
    (368.498246, 67.4, 0.048, 16.4, 0.0, 0.0, 0.0),
    (424.76302, 637.7, 0.044, 16.4, 0.0, 0.0, 0.0),
    (487.249273, 237.4, 0.049, 16.0, 0.0, 0.0, 0.0),
    (715.392902, 98.1, 0.145, 16.0, 0.0, 0.0, 0.0),
    (773.83949, 572.3, 0.141, 16.2, 0.0, 0.0, 0.0),
    (834.145546, 183.1, 0.145, 14.7, 0.0, 0.0, 0.0),
)

# f0 in GHz, then b1 to b6.
WATER_VAPOUR = (
    (22.23508, 0.1079, 2.144, 26.38, 0.76, 5.087, 1.0),
    (67.80396, 0.0011, 8.732, 28.58, 0.69, 4.93, 0.82),
    (119.99594, 0.0007, 8.353, 29.48, 0.7, 4.78, 0.79),
    (183.310087, 2.273, 0.668, 29.06, 0.77, 5.022, 0.85),
    (321.22563, 0.047, 6.179, 24.04, 0.67, 4.398, 0.54),
    (325.152888, 1.514, 1.541, 28.23, 0.64, 4.893, 0.74),
    (336.227764, 0.001, 9.825, 26.93, 0.69, 4.74, 0.61),
    (380.197353, 11.67, 1.048, 28.11, 0.54, 5.063, 0.89),
    (390.134508, 0.0045, 7.347, 21.52, 0.63, 4.81, 0.55),
    (437.346667, 0.0632, 5.048, 18.45, 0.6, 4.23, 0.48),
    (439.150807, 0.9098, 3.595, 20.07, 0.63, 4.483, 0.52),
    (443.018343, 0.192, 5.048, 15.55, 0.6, 5.083, 0.5),
    (448.001085, 10.41, 1.405, 25.64, 0.66, 5.028, 0.67),
    (470.888999, 0.3254, 3.597, 21.34, 0.66, 4.506, 0.65),
    (474.689092, 1.26, 2.379, 23.2, 0.65, 4.804, 0.64),
    (488.490108, 0.2529, 2.852, 25.86, 0.69, 5.201, 0.72),
    (503.568532, 0.0372, 6.731, 16.12, 0.61, 3.98, 0.43),
    (504.482692, 0.0124, 6.731, 16.12, 0.61, 4.01, 0.45),
    (547.67644, 0.9785, 0.158, 26.0, 0.7, 4.5, 1.0),
    (552.02096, 0.184, 0.158, 26.0, 0.7, 4.5, 1.0),
    (556.935985, 497.0, 0.159, 30.86, 0.69, 4.552, 1.0),
    (620.700807, 5.015, 2.391, 24.38, 0.71, 4.856, 0.68),
    (645.766085, 0.0067, 8.633, 18.0, 0.6, 4.0, 0.5),
    (658.00528, 0.2732, 7.816, 32.1, 0.69, 4.14, 1.0),
    (752.033113, 243.4, 0.396, 30.86, 0.68, 4.352, 0.84),
    (841.051732, 0.0134, 8.177, 15.9, 0.33, 5.76, 0.45),
    (859.965698, 0.1325, 8.055, 30.6, 0.68, 4.09, 0.84),
    (899.303175, 0.0547, 7.914, 29.85, 0.68, 4.53, 0.9),
    (902.611085, 0.0386, 8.429, 28.65, 0.7, 5.1, 0.95),
    (906.205957, 0.1836, 5.11, 24.08, 0.7, 4.7, 0.53),
    (916.171582, 8.4, 1.441, 26.73, 0.7, 5.15, 0.78),
    (923.112692, 0.0079, 10.293, 29.0, 0.7, 5.0, 0.8),
    (970.315022, 9.009, 1.919, 25.5, 0.64, 4.94, 0.67),
    (987.926764, 134.6, 0.257, 29.85, 0.68, 4.55, 0.9),
    (1780.0, 17506.0, 0.952, 196.3, 2.0, 24.15, 5.0),
)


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
