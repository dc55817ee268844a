"""A loss on wet antennas that grows with the rain, c R^e, and how to take it out of a fade.

R is the even rain that would give the path's own attenuation, k R^alpha d. Unlike a law in the
attenuation, this holds for links of any length at once.

References
----------
[1] The law is our own: docs/ingest.md. L. Luini, G. Roveda, M. Zaffaroni, M. Costa and C. Riva,
    "The impact of rain on short E-band radio links for 5G mobile systems: experimental results and
    prediction models", eq. 8, has one for a single link.
"""

from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats, Number

_NEWTON_STEPS = 60


class Path(NamedTuple):
    """A link's law of rain attenuation in even rain, k R^alpha d."""

    k: Number
    alpha: Number
    length_km: Number

    def even_rain_mm_h(self, attenuation_db: Number) -> Floats:
        """The rain that gives an attenuation if it is the same all along the path."""
        return np.power(attenuation_db / (self.k * self.length_km), 1 / self.alpha)


class AntennaLaw(NamedTuple):
    """c R^e dB for both antennas together, with R in mm/h."""

    c: Number
    e: Number

    def loss_db(self, rain_mm_h: Number) -> Floats:
        """The loss at a rain rate."""
        return self.c * np.power(rain_mm_h, self.e)

    def added_to(self, rain_db: Floats, path: Path) -> Floats:
        """What a link with these antennas measures, given the rain's own attenuation."""
        return rain_db + self.loss_db(path.even_rain_mm_h(rain_db))

    def removed_from(self, measured_db: Floats, path: Path) -> Floats:
        """The inverse of `added_to`. It keeps the order of fades, so a lower bound stays one."""
        faded = measured_db > 0
        measured = np.where(faded, measured_db, 1.0)
        # In logarithms the sum of two powers is convex, so Newton's steps from above never
        # overshoot the root.
        rain_db = measured
        for _ in range(_NEWTON_STEPS):
            antenna_db = self.loss_db(path.even_rain_mm_h(rain_db))
            total = rain_db + antenna_db
            step = np.log(total / measured) * total / (rain_db + self.e / path.alpha * antenna_db)
            rain_db = rain_db * np.exp(-step)
            if not (np.abs(step) > 1e-12).any():
                break
        return np.where(faded, rain_db, measured_db)
