"""The parts of ITU-R P.530's rain method that several editions share."""

import numpy as np

from fadebench.arrays import Floats, Number
from fadebench.errors import choose

# Coefficients of the distance factor, editions 15 to 19.
SCALE = 0.477
LENGTH_POWER = 0.633
RAIN_POWER = 0.073
FREQUENCY_POWER = 0.123
OFFSET = 10.579
DECAY_PER_KM = 0.024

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
    """1/r before any cap. It is negative on long paths in light rain."""
    with np.errstate(divide="ignore"):
        powers = (
            length_power * np.log(length_km)
            + rain_power * alpha * np.log(r001_mm_h)
            + frequency_power * np.log(frequency_ghz)
        )
    return scale * np.exp(powers) + offset * np.expm1(-decay_per_km * length_km)


def capped_distance_factor(denominator: Floats) -> Floats:
    """r of editions 15 to 17. Capping the denominator keeps r positive where min(r, 2.5) is not."""
    return 1 / np.maximum(denominator, 0.4)


def c0(frequency_ghz: Number, form: str = "outer") -> Floats:
    """C0 of the percentage law. Implementations put the exponent 0.8 outside or inside the log."""
    decades = np.log10(np.maximum(frequency_ghz, 10) / 10)
    if choose("c0_form", form, ("outer", "inner")) == "outer":
        return 0.12 + 0.4 * decades**0.8
    return 0.12 + 0.32 * decades


def percentage_law(percent_time: Number, c0: Number) -> Floats:
    """Ap/A01 = C1 p^-(C2 + C3 log p). It is 0.998 at 0.01 %.

    C0 = 0 and C0 = 1 give the two laws of edition 13, for high and low latitudes.
    """
    ln_p = np.log(percent_time)
    # C1, C2 and C3 are each geometric or linear in C0, so the logarithm of the law is linear in it.
    high_latitudes = np.log(0.12) - (0.546 + 0.043 / np.log(10) * ln_p) * ln_p
    low_latitudes = np.log(0.07) - (0.855 + 0.139 / np.log(10) * ln_p) * ln_p
    return np.exp(high_latitudes + c0 * (low_latitudes - high_latitudes))


def scale_frequency(attenuation_db: Number, from_ghz: Number, to_ghz: Number) -> Floats:
    """The equally probable attenuation on the same path at another frequency (7 to 50 GHz)."""
    phi_from, phi_to = (np.square(f) / (1 + 1e-4 * np.square(f)) for f in (from_ghz, to_ghz))
    ratio = phi_to / phi_from
    h = 1.12e-3 * np.sqrt(ratio) * (phi_from * attenuation_db) ** 0.55
    return attenuation_db * ratio ** (1 - h)
