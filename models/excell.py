"""An exponential rain-cell model after the description of SC EXCELL."""

import numpy as np

import fadebench
from fadebench import Floats
from fadebench.physics import rain_cells


@fadebench.model(
    "excell",
    label="EXCELL cells",
    reference="The EXCELL cell, after the description of SC EXCELL by Luini et al., section VI",
    evidence="unconfirmed: not checked against SC EXCELL's published numbers",
    bounds={
        "stratiform_size": (0.05, 20),
        "convective_size": (0.05, 20),
        "threshold_mm_h": (5, 50),
        "plateau_mm_h": (0, 5),
    },
)
def excell(
    points: fadebench.Points,
    *,
    stratiform_size: float = 1.0,
    convective_size: float = 1.0,
    threshold_mm_h: float = 10.0,
    plateau_mm_h: float = 0.0,
) -> Floats:
    """Exponential rain cells, as many as reproduce the link's rain curve. Not SC EXCELL.

    Cells that peak below `threshold_mm_h` are stratiform; each kind's radius is the
    EXCELL mean times its size. Cells stand in uniform rain of `plateau_mm_h`, whose
    specific attenuation adds to theirs. The defaults are the plain EXCELL cell.

    References
    ----------
    [1] L. Luini, G. Roveda, M. Zaffaroni, M. Costa and C. Riva, "The impact of rain on short E-band
        radio links for 5G mobile systems: experimental results and prediction models", section VI,
        which describes SC EXCELL in words only.
    [2] C. Capsoni, F. Fedi, C. Magistroni, A. Paraboni and A. Pawlina, "Data and theory for a new
        model of the horizontal structure of rain cells for propagation applications", Radio
        Science, vol. 22, no. 3, pp. 395-404, 1987. The origin of the cell; we have not read it.
    [3] L. Luini and C. Capsoni, "The SC EXCELL model for the prediction of rain attenuation on
        terrestrial radio links", Electronics Letters, vol. 49, no. 4, pp. 307-308, 2013. We have
        not read it.
    """
    links, rain, alpha = points.links, points.rain_rate_mm_h, points.alpha
    # The rain curve, as P(R) = P0 ln^n(Ra/R), says how many cells there are of each peak rate.
    top_mm_h, power = rain_cells.fit_cell_rain(links.rain_curves, links.alpha, plateau_mm_h)
    # Their attenuation, relative to rain that is even along the path.
    excess = rain_cells.above_plateau(rain, alpha, plateau_mm_h)
    sizes = rain_cells.Sizes(stratiform_size, convective_size, threshold_mm_h)
    factor = rain_cells.path_factor(
        excess, points.spread(top_mm_h), points.spread(power), alpha, points.length_km, sizes
    )
    cells = np.where(excess == 0, 0.0, excess**alpha * factor)
    return points.k * points.length_km * (np.minimum(rain, plateau_mm_h) ** alpha + cells)
