"""Attenuation by water on the antennas: eq. 8 to 11 of Luini et al.

References
----------
[1] L. Luini, G. Roveda, M. Zaffaroni, M. Costa and C. Riva, "The impact of rain on short E-band
    radio links for 5G mobile systems: experimental results and prediction models", section IV.D:
    eq. 8 (the law), eq. 9 (its fit), and eq. 10 and 11 (the presets).
"""

import math
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, runs
from fadebench.support.errors import InputError

STRATIFORM_MM_H = 10.0
_MIN_FIT_SAMPLES = 60
_MIN_FIT_RAIN_MM_H = 0.2
PowerLaw = tuple[float, float]  # k and alpha.


class WetAntenna(NamedTuple):
    """The loss on wet antennas, a (1 - exp(-b A)): eq. 8 of Luini et al.

    Parameters
    ----------
    a_db : float
        The loss that it tends to, in dB.
    b_per_db : float
        How fast it gets there, in 1/dB of measured attenuation.
    limit_db : float
        The measured attenuation up to which the law holds, in dB.
    plateau_db : float
        The loss beyond that limit, in dB.
    """

    a_db: float
    b_per_db: float
    limit_db: float = math.inf
    plateau_db: float = 0.0

    def loss_db(self, attenuation_db: Floats) -> Floats:
        """The part of a measured attenuation that is due to the antennas.

        Parameters
        ----------
        attenuation_db : ndarray
            The measured attenuation, in dB.

        Returns
        -------
        ndarray
            The loss, in dB.
        """
        rising = -self.a_db * np.expm1(-self.b_per_db * attenuation_db)
        return np.where(attenuation_db > self.limit_db, self.plateau_db, rising)

    def correct(self, attenuation_db: Floats) -> Floats:
        """The attenuation that is left for the rain on the path.

        Parameters
        ----------
        attenuation_db : ndarray
            The measured attenuation, in dB.

        Returns
        -------
        ndarray
            In dB, and never below 0.
        """
        return np.maximum(attenuation_db - self.loss_db(attenuation_db), 0)

    @classmethod
    def of(cls, given: "str | WetAntenna | None") -> "WetAntenna":
        """A correction from the text of `--wet-antenna`.

        Parameters
        ----------
        given : str or WetAntenna
            "luini-73", "luini-83", or "a,b" in dB and 1/dB.

        Returns
        -------
        WetAntenna
            The correction.
        """
        if isinstance(given, WetAntenna):
            return given
        if given in PRESETS:
            return PRESETS[given]
        try:
            a_db, b_per_db = map(float, str(given).split(","))
        except ValueError:
            a_db = b_per_db = math.nan
        if not (0 <= a_db < math.inf and 0 < b_per_db < math.inf):
            raise InputError(
                f"{given!r} is no wet-antenna correction. Give {', '.join(PRESETS)}, fit, "
                "radar, or a,b with a in dB and b in 1/dB."
            )
        return cls(a_db, b_per_db)


# The paper's fits for its own E-band antennas, eq. 10 and 11.
PRESETS = {
    "luini-73": WetAntenna(0.3528, 1.815, 1.5, 0.33),
    "luini-83": WetAntenna(0.1068, 4.167, 0.7, 0.1),
}


def wet_antenna_from_laws(link: PowerLaw, drops: PowerLaw, length_km: float) -> WetAntenna:
    """Fit eq. 8 to eq. 9: the link's power law (k, alpha) less the drops', in stratiform rain.

    The difference is followed only to its peak; its fall beyond is not the antennas'.
    """
    from scipy.optimize import curve_fit

    rain = np.linspace(0, STRATIFORM_MM_H, 400)[1:]
    (link_k, link_alpha), (drops_k, drops_alpha) = link, drops
    measured = link_k * rain**link_alpha * length_km
    excess = measured - drops_k * rain**drops_alpha * length_km
    peak = max(int(excess.argmax()), 2)
    if excess[peak] <= 0:
        return WetAntenna(0.0, 1.0)
    (a_db, b_per_db), _ = curve_fit(
        lambda x, a, b: -a * np.expm1(-b * x),
        measured[: peak + 1],
        excess[: peak + 1],
        p0=(excess[peak], 2 / measured[peak]),
        bounds=(0, np.inf),
    )
    limit = float(measured[peak])
    return WetAntenna(float(a_db), float(b_per_db), limit, -a_db * math.expm1(-b_per_db * limit))


def _power_law(rain: Floats, gamma: Floats) -> PowerLaw:
    # In linear terms: logarithms would drop the noise that falls below zero, and so bias k.
    from scipy.optimize import curve_fit

    (k, alpha), _ = curve_fit(
        lambda r, k, a: k * r**a, rain, gamma, p0=(np.mean(gamma / rain), 0.8)
    )
    return float(k), float(alpha)


def fit_wet_antenna(
    attenuation_db: Floats,
    rain_mm_h: Floats,
    drop_gamma_db_km: Floats,
    in_event: Bools,
    length_km: float,
) -> WetAntenna:
    """Fit the correction by eq. 9 of Luini et al., on events whose rain stays under 10 mm/h.

    Parameters
    ----------
    attenuation_db : ndarray
        The measured attenuation in dB, with NaN where it is unknown or a lower bound.
    rain_mm_h : ndarray
        The disdrometer's rain at the same times, in mm/h.
    drop_gamma_db_km : ndarray
        The specific attenuation of its drops, in dB/km.
    in_event : array of bool
        The samples inside rain events, from `find_events`.
    length_km : float
        The path's length, in km.

    Returns
    -------
    WetAntenna
        The law that best explains the link's attenuation beyond that of the drops.
    """
    stratiform = np.zeros(in_event.size, bool)
    for start, end in zip(*runs(in_event), strict=True):
        stratiform[start:end] = not (rain_mm_h[start:end] >= STRATIFORM_MM_H).any()
    used = stratiform & (rain_mm_h >= _MIN_FIT_RAIN_MM_H)
    used &= np.isfinite(attenuation_db + drop_gamma_db_km)
    if used.sum() < _MIN_FIT_SAMPLES:
        raise InputError(
            f"the wet-antenna fit needs {_MIN_FIT_SAMPLES} samples of stratiform rain, and there "
            f"are {used.sum()}"
        )
    rain = rain_mm_h[used].astype(float)
    link = _power_law(rain, attenuation_db[used] / length_km)
    return wet_antenna_from_laws(link, _power_law(rain, drop_gamma_db_km[used]), length_km)
