"""What is not rain in a radar's map: clutter, and a cap on the values.

The rules look at the rain alone. They were fixed before any model was scored on their results.

- Clutter is a pixel with over 500 mm/h. Or it has 10 mm/h or more, is at most 2.5 km wide, and is
  ten times as heavy as seven of its eight neighbours. It counts as missing.
- A cap is one rate of 10 mm/h or more that holds 20 pixels, a tenth of those from there upward, and
  2.5 times as many as all but one of the rates within 30 % below. Levels from the cap upward are
  left out, and so are those where the capped share of the heavier pixels is over `0.6/sqrt(d)`, for
  `d` km, or over half.

That limit comes from clipping the rain of three regions at 30 mm/h. The fade fell by 5 % when the
clipped share was about 0.1 on paths of 30 km, 0.2 on 10 km, and over 0.5 on 2 km. Broad patches of
clutter under 500 mm/h, spokes, and the bright band are not found.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.rain.tally import Tally
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count
from fadebench.synthesis.paths import Pixel

HEAVY_MM_H = 10.0  # Nothing lighter is taken for clutter or for a cap.
HEAVIEST_RAIN_MM_H = 500.0  # About 66 dBZ, which is hail or the ground.
_SPIKE_RATIO = 10  # 16 dB of reflectivity.
_WIDEST_SPIKE_KM = 2.5  # A real shower may fill only one pixel that is wider.

_PILE_RATIO = 2.5
_PILE_PIXELS = 20
_PILE_SHARE = 0.1
_PILE_NEIGHBOURS = 3
_NEAR_BELOW = 0.7


def clutter(rain_mm_h: Floats, pixel: Pixel) -> Ints:
    """The flat positions of echoes that rain could not give, in a map with a missing border.

    They are heavier than any rain; or heavy, and ten times as heavy as seven of the eight pixels
    around them.
    """
    values, width = rain_mm_h.ravel(), rain_mm_h.shape[1]
    heavy = np.flatnonzero(values >= HEAVY_MM_H)
    is_clutter = values[heavy] > HEAVIEST_RAIN_MM_H
    if max(pixel.row_km, pixel.column_km) <= _WIDEST_SPIKE_KM:
        around = [row * width + column for row in (-1, 0, 1) for column in (-1, 0, 1)]
        tenth = values[heavy] / _SPIKE_RATIO
        is_clutter |= sum(values[heavy + step] < tenth for step in around) >= 7
    return heavy[is_clutter]


class Cap(NamedTuple):
    """A rate at which pixels pile up; and each lower rate, with the pixels from it upward."""

    rate_mm_h: float
    pixels: int
    lower_mm_h: Floats
    upward: Ints

    def sound_up_to_mm_h(self, length_km: float) -> float:
        """The highest rain rate whose fade on such a path the cap lowers by under about 5 %.

        A cap flattens the cores of storms, and long paths cross them at lighter levels too. The
        limit on the capped share comes from clipping radar rain that has no cap.
        """
        is_sound = self.pixels <= min(0.6 / length_km**0.5, 0.5) * self.upward
        return float(np.max(self.lower_mm_h, where=is_sound, initial=0))


def find_cap(rain: Tally) -> Cap | None:
    """The lowest heavy rate at which pixels pile up, if any.

    It holds a tenth of the pixels from there upward, and far more than the rates just below it.
    The commonest of those does not count, since a mosaic's radars may have caps of their own.
    """
    rates, pixels = rain.values, rain.time
    upward = np.cumsum(pixels[::-1])[::-1]
    is_large = (pixels >= _PILE_PIXELS) & (pixels >= _PILE_SHARE * upward)
    for at in np.flatnonzero(is_large & (rates >= HEAVY_MM_H)):
        below = pixels[:at][rates[:at] >= _NEAR_BELOW * rates[at]]
        if below.size >= _PILE_NEIGHBOURS and pixels[at] >= _PILE_RATIO * np.sort(below)[-2]:
            return Cap(float(rates[at]), int(pixels[at]), rates[:at], upward[:at])
    return None


def caveats(
    cluttered: Tally, cap: Cap | None, lengths_km: list[float], are_kept: bool
) -> Iterator[Notice]:
    """What was found, and what became of it."""
    keeps = f"{advice('--unscreened')} keeps them."
    if cluttered.total:
        yield notices.warning(
            Code.RADAR_CLUTTER,
            f"clutter fills {count(cluttered.total, 'pixel')}, with up to "
            f"{cluttered.values[-1]:,.0f} mm/h. "
            + ("They were kept." if are_kept else f"They count as missing; {keeps}"),
        )
    if cap is not None:
        ends = dict.fromkeys((min(lengths_km), max(lengths_km)))
        limits = (f"{cap.sound_up_to_mm_h(km):.3g} mm/h at {km:g} km" for km in ends)
        yield notices.warning(
            Code.RADAR_CAP,
            f"{cap.pixels:,} pixels pile up at {cap.rate_mm_h:g} mm/h, a cap that flattens the "
            f"cores of storms. It spoils the levels above {', and '.join(limits)}. "
            + ("They were kept." if are_kept else f"They are left out; {keeps}"),
        )
