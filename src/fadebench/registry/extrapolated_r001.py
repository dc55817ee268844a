"""How far predictions could move where R01 is only extrapolated from the rain curve."""

import numpy as np

from fadebench.arrays import Floats
from fadebench.databank.points import Links, Points, with_links, with_rain
from fadebench.registry.evaluate import Prediction, evaluate

_STEPS = np.linspace(-1, 1, 5)


def doubt_factor(links: Links) -> Floats:
    """By what factor each link's R01 could be out; 1 where it is known.

    On the German pools and radar links, cutting the rain curve at 0.03, 0.1 and 0.3 % made the
    extrapolated R01 miss the measured one by up to 1.4, 1.8 and 2.1 times. One plus the number of
    decades covers those.
    """
    curves, decades = links.rain_curves, np.full(len(links), np.inf)
    np.minimum.at(decades, curves.link, np.abs(np.log10(curves.percent_time / 0.01)))
    return np.where(links.r001_extrapolated, 1 + decades, 1.0)


def with_other_r001(made: Prediction, points: Points) -> Floats | None:
    """A row for each step of R01 across its doubt; None for a model that does not use R01.

    Where another R01 gives no prediction, the one that was made stands.
    """
    if "r001_mm_h" not in made.inputs:
        return None
    links, factor = points.links, doubt_factor(points.links)
    moved = (with_rain(links, links.rain_curves, links.r001_mm_h * factor**s) for s in _STEPS)
    steps = np.array(
        [evaluate(made.model, with_links(points, each)).attenuation_db for each in moved]
    )
    return np.where(np.isnan(steps + made.attenuation_db), made.attenuation_db, steps)


def doubt_in_words(links: Links) -> str:
    """'2', or '1.5 to 2.5': the factors on the links that have one."""
    factor = doubt_factor(links)[links.r001_extrapolated]
    return " to ".join(dict.fromkeys(f"{end:.2g}" for end in (factor.min(), factor.max())))
