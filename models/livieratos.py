"""The model of Livieratos et al.: Weibull rain over a bivariate effective path length."""

from typing import Any

import numpy as np

import fadebench
from fadebench import Floats
from fadebench.physics import bivariate, curves


@fadebench.model(
    "livieratos",
    label="Livieratos",
    reference="Livieratos et al. 2019, PIER C 97, eq. 29 and 36 and Table 1",
    ranges={"frequency_ghz": (7, 137), "length_km": (0.5, 58), "percent_time": (0.001, 0.1)},
    evidence="as printed, with four readings",
    fitted_on="the ITU-R databank",
    fitter="table",
)
def livieratos(
    points: fadebench.Points,
    *,
    table: bivariate.Table = bivariate.TABLE_1,
    falling: bool = False,
    d_itu: str = "r001",
) -> Floats:
    """Weibull-fitted rain over the path length c1 d_ITU^c2 d^c3.

    `table` has rows of (percent_time, c1, c2, c3), by default the paper's Table 1. Outside its
    span there is no prediction. With `falling`, each link's curve is made to fall with p.
    `d_itu` chooses among the readings of d_ITU: "r001", "rp" or "ap".

    References
    ----------
    [1] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new
        prediction method of rain attenuation along millimeter wave links based on a bivariate model
        for the effective path length and Weibull distribution", Progress In Electromagnetics
        Research C, vol. 97, 2019, eq. 29 (the path length), eq. 36 (the attenuation) and Table 1.
    """
    links, rows = points.links, bivariate.checked(table)

    def itu_length_km(p: Floats, link: Any, weibull_rain: Floats) -> Floats:
        """d_ITU, the effective length d r of P.530-16."""
        inputs = (links.frequency_ghz, links.length_km, links.r001_mm_h, links.alpha)
        if d_itu == "r001":  # The same at every level.
            return bivariate.itu_length_km(*inputs)[link]
        rain = links.rain_curves.at(link, p)
        rain = np.where(np.isnan(rain), weibull_rain, rain)
        own = (values[link] for values in inputs)
        return bivariate.itu_length_km(*own, reading=d_itu, percent_time=p, rain_mm_h=rain)

    def attenuation_db(p: Floats, link: Any) -> Floats:
        rain = curves.weibull_value(p, links.weibull_scale_mm_h[link], links.weibull_shape[link])
        c1, c2, c3 = bivariate.at(rows, p)
        effective_km = c1 * itu_length_km(p, link, rain) ** c2 * links.length_km[link] ** c3
        return links.k[link] * rain ** links.alpha[link] * effective_km

    if not falling:
        return attenuation_db(points.percent_time, points.link_index)
    levels = rows[:, 0]
    every_link = attenuation_db(levels, np.arange(len(links))[:, None])
    return bivariate.falling_curve(levels, every_link, points.link_index, points.percent_time)
