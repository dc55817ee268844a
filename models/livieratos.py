"""The model of Livieratos et al.: Weibull rain over a bivariate effective path length."""

import fadebench
from fadebench.arrays import Floats
from fadebench.physics import bivariate
from fadebench.physics.curves import weibull_value


@fadebench.model(
    "livieratos",
    reference="Livieratos et al. 2019, PIER C 97, eq. 29 and 36 and Table 1",
    ranges={"frequency_ghz": (7, 137), "length_km": (0.5, 58), "percent_time": (0.001, 0.1)},
    evidence="as printed, with four readings",
    fitted_on="the ITU-R databank",
)
def livieratos(
    points: fadebench.Points, *, table: bivariate.Table = bivariate.TABLE_1, falling: bool = False
) -> Floats:
    """Weibull-fitted rain over the path length c1 d_ITU^c2 d^c3.

    `table` has rows of (percent_time, c1, c2, c3); outside its span there is no
    prediction. With `falling`, each link's curve is made to fall with the percentage.
    """
    links, rows = points.links, bivariate.checked(table)
    itu_km = bivariate.itu_length_km(
        links.frequency_ghz, links.length_km, links.r001_mm_h, links.alpha
    )
    inputs = (links.k, links.alpha, links.weibull_scale_mm_h, links.weibull_shape, itu_km)

    def attenuation_db(percent_time: Floats, *per_point: Floats) -> Floats:
        k, alpha, scale, shape, itu_length_km, length_km = per_point
        c1, c2, c3 = bivariate.at(rows, percent_time)
        rain = weibull_value(percent_time, scale, shape)
        return k * rain**alpha * c1 * itu_length_km**c2 * length_km**c3

    if not falling:
        return attenuation_db(points.percent_time, *map(points.spread, (*inputs, links.length_km)))
    at_levels = attenuation_db(rows[:, 0], *(a[:, None] for a in (*inputs, links.length_km)))
    return bivariate.falling_curve(rows[:, 0], at_levels, points.link_index, points.percent_time)
