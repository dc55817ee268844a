"""The exponential rain-cell model, with cell sizes fitted on links drawn over radar rain."""

import fadebench
from fadebench import Floats


@fadebench.model(
    "excell-radar",
    label="EXCELL radar fit",
    reference="excell, refitted on links drawn over radar rain",
    evidence="fitted on simulated links over 11 days of German radar rain",
    fitted_on="germany-2018-radar",
    bounds={
        "stratiform_size": (0.05, 20),
        "convective_size": (0.05, 20),
        "threshold_mm_h": (5, 50),
        "plateau_mm_h": (0, 5),
    },
)
def excell_radar(
    points: fadebench.Points,
    *,
    stratiform_size: float = 2.79,
    convective_size: float = 2.79,
    threshold_mm_h: float = 10.0,
    plateau_mm_h: float = 0.0,
) -> Floats:
    """`excell` with the larger cells that radar shows. No measured link entered the fit.

    Each size is a factor on the EXCELL cell's mean radius, for cells that peak below and above
    `threshold_mm_h`. Radar smooths rain over a kilometre and five minutes, which enlarges cells.
    Those links determine only `convective_size`. Weak cells take the same size, so that the
    attenuation has no jump at the threshold.

    References
    ----------
    [1] `excell.py`, for the cell and its sources. The sizes are our own fit, described in
        docs/studies/models.md.
    """
    return fadebench.get_model("excell").function(
        points,
        stratiform_size=stratiform_size,
        convective_size=convective_size,
        threshold_mm_h=threshold_mm_h,
        plateau_mm_h=plateau_mm_h,
    )
