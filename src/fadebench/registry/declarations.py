"""How a model is fitted and how it is inverted. The harness asks here, and nowhere else.

A model declares both, with `fitter=` and `inversion=`. One that declares nothing has its numeric
coefficients fitted, and is inverted numerically. Its `reference` says whether the defaults of those
are published values, which a fit should stay near, or only where the search starts.

The exception is users' copies of the model files up to release 0.3.0, which had no declarations
and must keep their results. The name of a keyword would be no proof of such a copy, since any
author may choose the same. So a copy is recognised by what it holds or does.

A copy gets the table fitter if the default of its `table` is `bivariate.TABLE_1`. It gets Kántor's
inversion if `percentage_law=False` really leaves one value for all levels, from R01 alone.
"""

import numpy as np

from fadebench.databank.points import WHOLE_CURVE_INPUTS, Points, broadcast_links, inputs_read
from fadebench.physics.bivariate import TABLE_1
from fadebench.registry.model import FACTOR, KANTOR_INVERSION, TABLE_FITTER, Model
from fadebench.support.errors import InputError, PluginError

_TRIAL_LINK: dict[str, float | str] = {
    "frequency_ghz": 23,
    "length_km": 5,
    "polarization": "H",
    "latitude_deg": 45,
}
_TRIAL_RAIN_MM_H = {0.001: 88.0, 0.01: 42.0, 0.1: 14.0}
_RAIN_BEYOND_R01 = WHOLE_CURVE_INPUTS | {"rain_rate_mm_h"}


def is_unpublished(model: Model) -> bool:
    """Whether a model's coefficients have no source, so that their defaults are only a guess."""
    return not model.reference and bool(model.coefficients.keys() - {FACTOR})


def has_livieratos_table(model: Model) -> bool:
    """Whether a model's setting `table` has the rows (percent_time, c1, c2, c3) of that paper."""
    if model.fitter is not None:
        return model.fitter == TABLE_FITTER
    # A released copy has our own Table 1 as its default, and not merely something named so.
    defaults = Model(model.name, model.function).parameters
    return defaults.get("table") is TABLE_1


def is_like_p530(model: Model) -> bool:
    """Whether a model is A01 times a law of the percentage, which `percentage_law` switches off.

    Kántor's inversion rests on that, and so does the distance factor that we report.
    """
    if model.inversion is not None:
        return model.inversion == KANTOR_INVERSION
    return "percentage_law" in model.parameters and _switch_leaves_a001(model)


def _switch_leaves_a001(model: Model) -> bool:
    """Whether, with the switch off, a trial link gets one value at every level, from R01 alone."""
    links, _ = broadcast_links(_TRIAL_LINK, _TRIAL_RAIN_MM_H)
    levels = np.array(list(_TRIAL_RAIN_MM_H))
    points = Points(links, np.zeros(levels.size, int), percent_time=levels)
    try:
        attenuation_db = model(points, percentage_law=False)
    except (InputError, PluginError):
        return False
    rests_on_r01_alone = not inputs_read(points) & _RAIN_BEYOND_R01
    return rests_on_r01_alone and np.unique(attenuation_db).size == 1
